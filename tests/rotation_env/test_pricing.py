"""Workers' prices and the even pace, against brute force and a linear program."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from rotation_env.problems.generator import arrays_from_keys, problem_from_key
from rotation_env.problems.recipe import Recipe
from rotation_env.workplace.arrays import arrays_of
from rotation_env.workplace.pricing import even_paces, price_workers
from tests.helpers import DISRUPTIONS, all_assignments, tiny_problems


def loads_of_assignments(jsi, qualified):
    """Return each worker's JSI under each legal assignment, (assignments, workers)."""
    assignments = all_assignments(qualified)
    loads = np.zeros((len(assignments), len(qualified)))
    for row, assignment in zip(loads, assignments, strict=True):
        for task, worker in enumerate(assignment):
            row[worker] = jsi[worker, task]
    return loads


def test_a_worker_who_is_twice_as_strong_is_twice_as_dear():
    # An hour's tasks would add 0.5 in all to the strong worker, and 1 to the weak.
    # If the strong one does two thirds of the work, each gets a third.
    one_hour = [[0.1, 0.4], [0.2, 0.8]]
    (prices,), (pace,) = even_paces(
        np.array([[one_hour] * 3]), np.ones((1, 2, 2), bool)
    )
    assert prices == pytest.approx([2 / 3, 1 / 3])
    assert pace == pytest.approx([0, 1 / 3, 2 / 3, 1])


@given(tiny_problems())
def test_each_hour_adds_its_cheapest_assignment_to_the_pace(problem):
    mean, _, qualified, prices, pace = problem.forecast()
    cheapest = [(loads_of_assignments(jsi, qualified) @ prices).min() for jsi in mean]
    assert prices.sum() == pytest.approx(1)
    assert pace == pytest.approx(np.cumsum([0, *cheapest]))


@settings(max_examples=30)
@given(tiny_problems(most_hours=1), st.floats(0, 0.5))
def test_the_bound_is_just_below_the_linear_relaxations_optimum(problem, most_carried):
    mean, _, qualified, _, _ = problem.forecast()
    workers = len(qualified)
    carried = np.linspace(0, most_carried, workers)
    loads = loads_of_assignments(mean[0], qualified) + carried

    # The variables are each assignment's share of the hour, and the greatest load.
    is_share = np.append(np.ones(len(loads)), 0)
    optimum = linprog(
        1 - is_share,
        A_ub=np.column_stack([loads.T, -np.ones(workers)]),
        b_ub=np.zeros(workers),
        A_eq=[is_share],
        b_eq=[1],
    ).fun
    _, bound = price_workers(mean, qualified, carried, 2000)
    assert 0.99 * optimum <= bound <= optimum + 1e-7


@settings(max_examples=30)
@given(
    tasks=st.integers(1, 5),
    spare_workers=st.integers(0, 2),
    hours=st.integers(1, 9),
    skills=st.integers(1, 3),
    disruptions=st.sampled_from([{}, DISRUPTIONS]),
    first_key=st.integers(0, 2**60),
)
def test_a_problem_has_the_same_arrays_alone_and_in_a_stack(
    tasks, spare_workers, hours, skills, disruptions, first_key
):
    workers = tasks + spare_workers
    recipe = Recipe(workers, tasks, hours, skill_levels=skills, **disruptions)
    keys = first_key + np.arange(5, dtype=np.uint64)
    stack = arrays_from_keys(recipe, keys)
    last = problem_from_key(recipe, int(keys[-1]), "the last")
    for alone, stacked in zip(arrays_of(last), stack, strict=True):
        np.testing.assert_equal(alone[0], stacked[-1])
