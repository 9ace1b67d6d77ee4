"""The 2004 heuristic takes the steps that the report describes, to like results."""

import numpy as np
import pytest
from hypothesis import given
from scipy import integrate, stats

from baselines import make_policy
from baselines.heuristic.greedy_search import (
    _is_surely_worse,
    expected_lost_days,
    patience_for,
    search,
)
from baselines.heuristic.policies import search_whole_day
from baselines.search.encoding import plan_of, schedule_of
from baselines.search.remaining_horizon import Outlook
from eval.reproduce.printed import PRINTED, REPORT_POLICIES
from rotation_env import (
    LIFTING_PROBLEMS,
    generate_problem,
    load_problem,
    lost_days,
    schedule_jsi,
)
from rotation_env.support.random_bits import next_below, next_uniform, random_state
from tests.helpers import all_assignments, all_days, tiny_problems, worst_days


@pytest.mark.parametrize(
    ("mean", "std"), [(1.2, 0.1), (1.5, 0.02), (1.57, 0.2), (3.0, 0.01)]
)
def test_expected_lost_days_match_integration(mean, std):
    integral, _ = integrate.quad(
        lambda jsi: lost_days(jsi) * stats.norm.pdf(jsi, mean, std),
        mean - 8 * std,
        mean + 8 * std,
        points=[1.5, 1.6],
    )
    assert expected_lost_days(mean, std**2) == pytest.approx(integral)


@pytest.mark.slow
@given(tiny_problems(most_workers=3, skill_levels=1))
def test_search_finds_the_optimum_of_tiny_days(problem):
    jsi = problem.scenarios(1, "fresh").jsi[0]
    qualified = problem.qualified
    schedule = search_whole_day(jsi, 0 * jsi, qualified)
    totals, _ = all_days(jsi, qualified)
    found = schedule_jsi(schedule, jsi, qualified).max()
    assert found == pytest.approx(totals.max(axis=1).min())


def test_search_minimises_the_largest_expected_lost_days():
    problem = generate_problem(3, 3, hours=3, seed=1, skill_levels=2)
    mean, std, qualified, *_ = problem.forecast()
    variance = std**2
    expected = np.vectorize(expected_lost_days)

    all_means, _ = all_days(mean, qualified)
    all_variances, _ = all_days(variance, qualified)
    best = expected(all_means, all_variances).max(axis=1).min()

    schedule = search_whole_day(mean, variance, qualified)
    own_mean = schedule_jsi(schedule, mean, qualified)
    own_variance = schedule_jsi(schedule, variance, qualified)
    assert expected(own_mean, own_variance).max() == pytest.approx(best)


class PlainSearch:
    """The search in the 2004 report's words, with every number worked out anew."""

    def __init__(self, outlook, state):
        self.outlook = outlook
        self.state = state
        self.hours, self.workers, _ = outlook.mean.shape

    def run(self, plan):
        best_plan = None
        best = np.inf
        rounds_since_best = 0
        while rounds_since_best < patience_for(self.workers):
            plan = self.descend(plan)
            rounds_since_best += 1
            if self.largest(plan) < best - 1e-10:
                best_plan = plan
                best = self.largest(plan)
                rounds_since_best = 0
            plan = self.diversify(plan)
        return best_plan

    def descend(self, plan):
        while True:
            worst = np.argmax(self.lost_days(plan))
            neighbours = [
                self.swapped(plan, hour, worst, other)
                for hour in range(self.hours)
                for other in range(self.workers)
            ]
            better = min(neighbours, key=self.largest)
            if self.largest(better) >= self.largest(plan) - 1e-10:
                return plan
            plan = better

    def diversify(self, plan):
        for hour in range(self.hours):
            if next_uniform(self.state) < 0.4:
                one = next_below(self.state, self.workers)
                distance = 1 + next_below(self.state, self.workers - 1)
                plan = self.swapped(plan, hour, one, (one + distance) % self.workers)
        return plan

    def swapped(self, plan, hour, one, other):
        new = plan.copy()
        new[hour, [one, other]] = plan[hour, [other, one]]
        is_legal = self.outlook.allowed[range(self.workers), new[hour]].all()
        return new if is_legal else plan

    def lost_days(self, plan):
        places = plan[..., None]
        means = np.take_along_axis(self.outlook.mean, places, 2).sum(axis=(0, 2))
        variances = np.take_along_axis(self.outlook.variance, places, 2).sum(
            axis=(0, 2)
        )
        return list(map(expected_lost_days, means, variances))

    def largest(self, plan):
        return max(self.lost_days(plan))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("workers", "tasks", "variance_factor"), [(4, 4, 0), (4, 3, 1), (5, 4, 1)]
)
@pytest.mark.filterwarnings("ignore:overflow")  # the random numbers wrap on purpose
def test_search_takes_the_steps_that_the_report_describes(
    workers, tasks, variance_factor
):
    seed = workers + tasks
    problem = generate_problem(workers, tasks, hours=6, skill_levels=2, seed=seed)
    forecast = problem.forecast()
    variance = variance_factor * forecast.spread**2
    outlook = Outlook.of(forecast.mean, variance, problem.qualified, np.zeros(workers))
    start = np.tile(all_assignments(problem.qualified)[0], (6, 1))

    plain = PlainSearch(outlook, random_state(1))
    expected = schedule_of(plain.run(plan_of(start, workers)), tasks)
    state = random_state(1)
    assert np.array_equal(search(start, outlook, state), expected)
    assert np.array_equal(state, plain.state)  # so they took as many rounds


@pytest.mark.slow
@pytest.mark.parametrize("name", LIFTING_PROBLEMS)
def test_lifting_problems_behave_like_table_2(name):
    """`python -m eval.reproduce` makes the close comparison, on 1,000 days."""
    problem = load_problem(name)
    assert {worker.gender for worker in problem.workers} == {"male", "female"}
    assert problem.ranges()[:, :, 0].max() < 55

    means = []
    for policy in REPORT_POLICIES:
        scores = worst_days(make_policy(policy, problem), problem, 40)
        _, printed_mean, _, printed_std = PRINTED["table_2"][name][policy]
        tolerance = 0.3 * printed_std + 0.3 + 3 * stats.sem(scores)
        assert scores.mean() == pytest.approx(printed_mean, abs=tolerance)
        means.append(scores.mean())
    assert means[0] > means[1] > means[2]


def test_a_swap_is_skipped_only_if_it_is_worse():
    rng = np.random.default_rng(0)
    skipped = 0
    for _ in range(3000):
        means = rng.uniform(1.2, 1.9, 2)
        variances = rng.choice([0, 1], 2, p=[0.1, 0.9]) * rng.uniform(0, 0.2, 2) ** 2
        jsi, bar = zip(means, variances, strict=True)
        if _is_surely_worse(jsi, bar):
            skipped += 1
            assert expected_lost_days(*jsi) > expected_lost_days(*bar)
    assert skipped > 500
