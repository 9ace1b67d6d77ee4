"""What every baseline that needs no solver must do, and the three simple rules."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from baselines import BASELINES, make_policy
from baselines.registry import MIP_POLICIES, REGISTRY
from rotation_env import InputError, Scenarios, generate_problem
from rotation_env.policy import play_together
from tests.helpers import all_assignments, play

SIMPLE_RULES = ("fixed", "cyclic", "random")
WITHOUT_SOLVER = [name for name in BASELINES if name not in MIP_POLICIES]
UNAWARE_OF_THE_DAY = [
    name for name in WITHOUT_SOLVER if REGISTRY[name].information != "known"
]


def for_each_policy(names):
    """Run a test on each policy. Those that compile a search are slow."""
    cases = [
        pytest.param(name, marks=() if name in SIMPLE_RULES else pytest.mark.slow)
        for name in names
    ]
    return pytest.mark.parametrize("name", cases)


def schedules_of(days):
    return np.array([day.schedule for day in days])


@for_each_policy(WITHOUT_SOLVER)
@pytest.mark.parametrize(
    ("workers", "tasks", "hours"), [(1, 1, 1), (3, 2, 11), (4, 3, 3)]
)
def test_baselines_are_legal_and_repeat(name, workers, tasks, hours):
    problem = generate_problem(workers, tasks, hours=hours, skill_levels=2, seed=5)
    policy = make_policy(name, problem)
    first = play(policy, problem, 2)
    again = play(policy, problem, 2)
    assert [day.repairs for day in first] == [0, 0]
    assert np.array_equal(schedules_of(first), schedules_of(again))


@for_each_policy(WITHOUT_SOLVER)
def test_a_day_without_lifting_costs_the_least(name):
    problem = generate_problem(3, 2, hours=2)
    no_lifting = Scenarios(problem, 0 * problem.scenarios(1).demands)
    (day,) = play(make_policy(name, problem), problem, 1, no_lifting)
    assert day.max_lost_days == 0.888


@for_each_policy(UNAWARE_OF_THE_DAY)
def test_no_baseline_acts_on_an_unrevealed_demand(name):
    problem = generate_problem(3, 3, seed=2, hours=6, task_mix=[2, 1, 1.5])
    policy = make_policy(name, problem)
    usual = problem.scenarios(4).demands
    changed = usual.copy()
    changed[:, 3:, :2, 0] *= 3  # two lifts are heavier from the fourth hour on

    before = schedules_of(play(policy, problem, 4, Scenarios(problem, usual)))
    after = schedules_of(play(policy, problem, 4, Scenarios(problem, changed)))
    unaware = {"historical": 6, "realtime": 4, "hour-ahead": 3}[policy.information]
    assert np.array_equal(before[:, :unaware], after[:, :unaware])
    assert np.array_equal(before, after) == (policy.information == "historical")


@for_each_policy(WITHOUT_SOLVER)
def test_a_batch_of_days_is_played_as_single_days_are_and_a_finished_one_legally(name):
    problem = generate_problem(3, 2, hours=3, seed=2, skill_levels=2)
    policy = make_policy(name, problem)
    envs = gym.make_vec(
        "JobRotation-v0",
        3,
        problem=problem,
        information=policy.information,
        days="fresh",
    )
    together = play_together(envs, policy, range(3))
    alone = play(policy, problem, 3)
    assert not any(day.repairs for day in together)
    # These two draw from one generator for the whole batch.
    if not name.startswith(("random", "lookahead")):
        assert np.array_equal(schedules_of(together), schedules_of(alone))

    finished = envs.simulator.observe()
    for action in policy(finished):
        assert tuple(action) in all_assignments(problem.qualified)
    with pytest.raises(InputError, match="one observation or"):
        policy(np.zeros((2, 2, envs.layout.size)))


def test_fixed_keeps_each_task_and_cyclic_moves_everyone_on():
    problem = generate_problem(3, 2, hours=3)
    assert make_policy("fixed", problem).schedule.tolist() == [[0, 1], [0, 1], [0, 1]]
    assert make_policy("cyclic", problem).schedule.tolist() == [[0, 1], [2, 0], [1, 2]]


def test_random_is_uniform_over_legal_assignments(depot):
    days = play(make_policy("random", depot), depot, 150)
    assignments = np.vstack(schedules_of(days))
    _, counts = np.unique(assignments, axis=0, return_counts=True)
    assert len(counts) == 12
    assert stats.chisquare(counts).pvalue > 0.001


def test_an_unknown_policy_is_refused():
    with pytest.raises(InputError, match="policy must be one of"):
        make_policy("recurse", "lifting-1")
