"""Workers' prices and the even pace, for one problem and for many at once."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotation_env.problems.generator import Recipe, arrays_from_keys, problem_from_key
from rotation_env.workplace.arrays import arrays_of
from rotation_env.workplace.pricing import even_pace

PROBLEMS = 150  # more than one chunk, and enough for some to have twins, who tie


def test_a_worker_who_is_twice_as_strong_is_twice_as_dear():
    # An hour's tasks would add 0.5 in all to the strong worker, and 1 to the weak.
    # If the strong one does two thirds of the work, each gets a third.
    one_hour = [[0.1, 0.4], [0.2, 0.8]]
    mean = np.array([one_hour] * 3)
    prices, pace = even_pace(mean, np.ones((2, 2), bool))
    assert prices == pytest.approx([2 / 3, 1 / 3])
    assert pace == pytest.approx([0, 1 / 3, 2 / 3, 1])


@pytest.mark.slow
def test_adding_up_every_assignment_gives_the_solvers_prices():
    @given(
        tasks=st.integers(1, 4),
        spare_workers=st.integers(0, 2),
        hours=st.integers(1, 9),
        skills=st.integers(1, 3),
        first_key=st.integers(0, 2**60),
    )
    def check(tasks, spare_workers, hours, skills, first_key):
        recipe = Recipe(tasks + spare_workers, tasks, hours, skill_levels=skills)
        keys = first_key + np.arange(PROBLEMS, dtype=np.uint64)
        stack = arrays_from_keys(recipe, keys)
        for index in range(PROBLEMS):
            solved = even_pace(stack.mean[index], stack.qualified[index])
            np.testing.assert_equal(solved, (stack.prices[index], stack.pace[index]))

        last = problem_from_key(recipe, first_key + PROBLEMS - 1, "the last")
        for alone, stacked in zip(arrays_of(last), stack, strict=True):
            np.testing.assert_equal(alone[0], stacked[-1])

    check()
