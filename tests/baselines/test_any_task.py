"""`lookahead` under handover, under a user's rule, and for another objective."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines import make_policy
from baselines.search.annealing import new_workspace
from baselines.search.handover import HandoverSettings, plan_for_handover
from baselines.search.plan_cost import PlanCost
from baselines.search.planning import PRICE_POWER, softness_for
from baselines.search.remaining_horizon import Outlook
from rotation_env import JobRotationEnv, Objective, Rule, generate_problem, lost_days
from rotation_env.ergonomics.objectives import WORST_WORKER
from rotation_env.policy import play_days, play_together
from rotation_env.support.random_bits import random_state
from rotation_env.vector import JobRotationVectorEnv
from rotation_env.workplace.rules import Handover
from tests.helpers import (
    DISRUPTIONS,
    Tiring,
    all_assignments,
    play,
    tiny_problems,
    with_handover,
    worst_days,
)

pytestmark = pytest.mark.slow


class Helping(Rule):
    """Couples the workers: each bears a third of the next one's load, even at rest."""

    def __call__(self, loads, places, memory):
        return loads + np.roll(loads, -1, axis=1) / 3, memory


class TwoWorst(Objective):
    def combine(self, worker_lost_days):
        return np.sort(worker_lost_days)[..., -2:].mean(axis=-1)


def all_plans(problem):
    """Return every legal plan, shape (plans, hours, workers)."""
    hours, workers, tasks = problem.shape
    rows = [
        [order.index(worker) if worker in order else tasks for worker in range(workers)]
        for order in all_assignments(problem.qualified)
    ]
    return np.array(list(itertools.product(rows, repeat=hours)))


def handover_factors(plans, handovers, last_places):
    """Return what multiplies each load, shape (plans, hours, workers)."""
    before = np.roll(plans, 1, axis=1)
    before[:, 0] = last_places
    return 1 + np.append(handovers, 0)[plans] * (plans != before)


def planned(table, plans):
    """Look the plans up in a table of the shape (hours, workers, places)."""
    hour, worker = np.indices(plans.shape[1:])
    return table[hour, worker, plans]


def mid_day(problem, seed):
    """Make up an outlook, the tasks' handovers, the last places and their memory."""
    rng = np.random.default_rng(seed)
    _, workers, tasks = problem.shape
    forecast = problem.forecast()
    jsi = rng.uniform(0, 0.1, workers)
    outlook = Outlook.of(forecast.mean, forecast.spread**2, problem.qualified, jsi)
    last_places = np.minimum(rng.permutation(workers), tasks)
    memory = 1.0 * (last_places[:, None] != np.arange(tasks))
    return outlook, rng.uniform(0, 0.5, tasks), last_places, memory


@given(tiny_problems(most_workers=3, most_hours=4), st.integers(0, 1000))
def test_the_handover_search_finds_the_plan_that_brute_force_does(problem, seed):
    outlook, handovers, last_places, memory = mid_day(problem, seed)
    hours, workers, _ = problem.shape
    settings = HandoverSettings(caution=0, first_caution=0, softness=1)
    space = new_workspace(workers, random_state(seed))
    plans = all_plans(problem)
    found = plan_for_handover(
        outlook, handovers, memory, plans[:1], 20_000, settings, space
    )

    loads = planned(outlook.mean, plans)
    jsi = outlook.jsi + (loads * handover_factors(plans, handovers, last_places)).sum(1)
    strength = 1 / outlook.mean.sum(axis=(0, 2))
    prices = strength / strength.sum()
    level = ((outlook.jsi + loads.sum(axis=1)) @ prices).min()
    softness = softness_for(hours) * level / 1.5
    costs = softness * np.log(np.exp(jsi / softness) @ prices**PRICE_POWER)

    (cost,) = costs[(plans == found).all(axis=(1, 2))]
    assert cost == pytest.approx(costs.min(), abs=1e-3)  # in JSI


@given(tiny_problems(most_workers=3), st.integers(0, 1000))
def test_plans_pass_through_a_rule_as_sums_by_hand_say(problem, seed):
    outlook, handovers, last_places, memory = mid_day(problem, seed)
    plans = all_plans(problem)
    rng = np.random.default_rng(0)
    cost = PlanCost(outlook, Handover(handovers), memory, WORST_WORKER, rng)
    mean, std = cost.loads(plans)
    factors = handover_factors(plans, handovers, last_places)
    assert mean == pytest.approx(factors * planned(outlook.mean, plans))
    assert std**2 == pytest.approx(factors**2 * planned(outlook.variance, plans))


@pytest.mark.parametrize("seed", range(2))
def test_a_certain_day_is_played_at_its_best_for_a_users_rule_and_objective(seed):
    plain = generate_problem(3, 2, hours=4, seed=seed, variability=0, load=1.15)
    problem = replace(plain, rule=Helping())
    loads = planned(mid_day(plain, 0)[0].mean, all_plans(plain)).sum(axis=1)
    scores = TwoWorst().score(loads + loads[:, [1, 2, 0]] / 3)

    (day,) = play(make_policy("lookahead", problem, objective=TwoWorst()), problem, 1)
    assert TwoWorst().score(day.jsi) == pytest.approx(scores.min(), rel=0.005)


def test_under_total_it_gives_up_a_worker_if_that_is_best():
    problem = generate_problem(3, 3, hours=4, seed=0, variability=0, load=1.6)
    jsi = planned(mid_day(problem, 0)[0].mean, all_plans(problem)).sum(axis=1)
    least = lost_days(jsi).sum(axis=1).min()

    (for_total,) = play(
        make_policy("lookahead", problem, objective="total"), problem, 1
    )
    (for_max,) = play(make_policy("lookahead", problem), problem, 1)
    assert for_total.total_lost_days == pytest.approx(least, rel=1e-4)
    assert for_max.total_lost_days > least + 10


@pytest.mark.parametrize(
    ("name", "objective", "size"),
    [
        ("lookahead", "max", (1, 1, 2)),
        ("lookahead", "total", (5, 3, 3)),
        ("lookahead@hour-ahead", "max", (5, 3, 3)),
    ],
)
def test_disrupted_days_under_a_rule_are_legal_and_repeat(name, objective, size):
    workers, tasks, hours = size
    knobs = DISRUPTIONS | {"hours": hours, "skill_levels": 2, "absence": 0.4}
    plain = generate_problem(workers, tasks, seed=5, **knobs)
    for problem in (with_handover(plain, [0.3] * tasks), replace(plain, rule=Tiring())):
        policy = make_policy(name, problem, objective=objective)
        first, again = play(policy, problem, 2), play(policy, problem, 2)
        assert [day.repairs for day in first] == [0, 0]
        assert np.array_equal(first[1].schedule, again[1].schedule)


def test_a_batch_is_played_as_single_days_are_and_legally_without_a_reset():
    problem = with_handover(generate_problem(4, 3, hours=4, seed=2), [0.3] * 3)
    policy = make_policy("lookahead", problem)
    envs = JobRotationVectorEnv(3, problem=problem, days="fresh")
    together = play_together(envs, policy, range(3))
    assert not play_days(envs, policy)["repaired"].any()
    for day, alone in zip(together, play(policy, problem, 3), strict=True):
        assert np.array_equal(day.schedule, alone.schedule)


def test_the_blind_variant_decides_as_if_there_were_no_rule():
    plain = generate_problem(4, 4, seed=1)
    problem = with_handover(plain, [0.3] * 4)
    blind, usual = (
        make_policy("lookahead@blind", problem),
        make_policy("lookahead", plain),
    )
    env = JobRotationEnv(problem)
    observation, _ = env.reset(seed=0)
    for _ in range(problem.hours):
        action = blind(observation)
        without_memory = observation[: env.layout.slices["memory"].start]
        assert np.array_equal(action, usual(without_memory))
        observation, *_ = env.step(action)


def test_knowing_a_users_rule_saves_days():
    class OwnHandover(Handover):
        """It may do anything, for all that the planner knows."""

    problem = replace(
        generate_problem(4, 4, hours=5, seed=1, load=1.4), rule=OwnHandover([0.3] * 4)
    )
    knowing = worst_days(make_policy("lookahead", problem), problem, 4)
    blind = worst_days(make_policy("lookahead@blind", problem), problem, 4)
    assert knowing.mean() < blind.mean() - 5
