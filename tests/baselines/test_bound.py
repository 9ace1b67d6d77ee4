"""No real-time policy lies below the bound, and the records say what the code finds."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import make_policy, realtime_bound, record_of
from baselines.planners.bound import pooling, sample_average
from baselines.planners.bound.realtime import Relaxation
from rotation_env import (
    InputError,
    JobRotationEnv,
    generate_problem,
    load_problem,
    lost_days,
)
from rotation_env.problems.problem_file import BUNDLED_PROBLEMS
from tests.helpers import all_assignments, tiny_problems


def expectimax(loads, qualified, jsi):
    """Return the least expected lost days from each JSI, by a full tree.

    Args:
        loads: Equally likely JSI, shape (hours, workers, tasks, samples).
        qualified: Shape (workers, tasks).
        jsi: Shape (states, workers).
    """
    if len(loads) == 0:
        return lost_days(jsi.max(axis=1))
    workers, tasks = qualified.shape
    samples = loads.shape[-1]
    outcomes = np.array(list(itertools.product(range(samples), repeat=tasks)))
    values = []
    for assignment in map(list, all_assignments(qualified)):
        added = np.zeros((len(outcomes), workers))
        added[:, assignment] = loads[0, assignment, range(tasks), outcomes]
        after = (jsi[:, None] + added).reshape(-1, workers)
        later = expectimax(loads[1:], qualified, after)
        values.append(later.reshape(len(jsi), -1).mean(axis=1))
    return np.min(values, axis=0)


@pytest.mark.slow
@settings(max_examples=12)
@given(tiny_problems(most_workers=3, load=1.45), st.booleans())
def test_the_floor_is_under_the_exact_optimum_of_its_sample(problem, by_subsets):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sample_average, "sample_count", lambda problem: 2)
        patch.setattr(pooling, "has_few_subsets", lambda *_: by_subsets)
        loads = sample_average.sampled_loads(problem, np.random.default_rng(0))
        floor = Relaxation(problem, loads).floor(loads)
    start = np.zeros((1, len(problem.workers)))
    (optimum,) = expectimax(loads, problem.qualified, start)
    assert lost_days(1.3) < floor <= optimum + 1e-6


def small_problem(seed):
    """Return a problem whose size, skills and load all vary with the seed."""
    workers, tasks = [(2, 1), (2, 2), (3, 2), (3, 3), (4, 3)][seed % 5]
    return generate_problem(
        workers,
        tasks,
        seed=seed,
        hours=1 + seed % 3,
        skill_levels=1 + seed // 2 % 2,
        load=1.2 + 0.05 * (seed % 7),
    )


@pytest.mark.slow
@pytest.mark.parametrize("first_seed", range(0, 50, 10))
def test_the_bound_is_under_optimal_with_skills_and_spare_workers(first_seed):
    shares = []
    for seed in range(first_seed, first_seed + 10):
        problem = small_problem(seed)
        observation, _ = JobRotationEnv(problem).reset(seed=0)
        optimum = make_policy("optimal", problem).q_values(observation).min()
        shares.append(realtime_bound(problem) / optimum)
    assert max(shares) <= 1.002  # the error of `optimal`'s grid
    assert np.median(shares) > 0.5  # or a bound of nothing would pass


def test_a_disrupted_problem_has_no_bound():
    with pytest.raises(InputError, match="assumes independent hours"):
        realtime_bound("disrupted-1")


def test_every_bundled_problem_has_a_record_and_a_changed_one_has_none():
    for problem in map(load_problem, BUNDLED_PROBLEMS):
        record = record_of(problem)
        if problem.active_rule is not None:  # neither of its floors would hold
            assert record is None
            continue
        assert (record.bound is None) == problem.disrupted
        floor = max(record.bound or 0, record.hindsight - record.hindsight_margin)
        assert floor <= record.best + record.margin
        assert record_of(replace(problem, workers=problem.workers[::-1])) is None


@pytest.mark.slow
def test_the_recorded_bound_is_todays_and_reaches_18_5_on_lifting_9():
    recorded = record_of("lifting-9").bound
    assert recorded > 18.5
    assert recorded == pytest.approx(realtime_bound("lifting-9"), abs=0.05)
