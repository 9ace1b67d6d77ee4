"""Regret is the difference from `optimal`, also where the grid's values are off."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import make_policy
from baselines.planners.optimal import q_function
from eval import Comparison
from eval.statistics import regret_check
from eval.statistics.adjusted_scores import measure_days, why_no_regret
from eval.statistics.dynamics import jsi_by_hour
from eval.statistics.intervals import estimate
from eval.statistics.regret import corrected_gaps, hourly_regret, optimal_rule, roll_out
from eval.statistics.regret_check import needs_correction
from rotation_env import (
    JobRotationEnv,
    generate_problem,
    jsi_of,
    legal_assignments,
    load_problem,
    lost_days,
)
from tests.helpers import play

# Nothing varies, so one day gives a policy's expected lost days exactly.
STEADY = generate_problem(3, 2, hours=4, seed=2, load=1.45, variability=0.0)


def schedules_of(days):
    return np.array([day.schedule for day in days])


def regret_of(problem, days, first=0):
    return measure_days(problem, "fresh", first, days, "realtime", "max").hourly_regret


@pytest.mark.slow
def test_regret_is_the_exact_difference_from_optimal_where_no_load_varies():
    (best,) = play(make_policy("optimal", STEADY), STEADY, 1)
    days = play(make_policy("random", STEADY), STEADY, 40)
    schedules = schedules_of(days)
    differences = [day.max_lost_days - best.max_lost_days for day in days]
    regret = regret_of(STEADY, days).sum(axis=1)
    assert regret == pytest.approx(differences, abs=0.01)

    jsi = jsi_by_hour(STEADY.scenarios(40, "fresh"), schedules)
    uncorrected = hourly_regret(q_function(STEADY), schedules, jsi).sum(axis=1)
    assert np.abs(uncorrected - differences).max() > 0.2


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from(["max", "total"]))
def test_corrected_gaps_add_up_to_the_lost_days_less_the_grids_first_value(
    seed, objective
):
    problem = generate_problem(2, 1, hours=3, seed=seed, variability=0.0)
    q = q_function(problem, objective, fineness=0.25)
    rng = np.random.default_rng(seed)
    days = problem.scenarios(8, "fresh")
    played = roll_out(days, lambda hour, jsi: rng.integers(2, size=len(jsi)))
    combine = {"max": np.max, "total": np.sum}[objective]
    scores = combine(lost_days(played.jsi[:, -1]), axis=1)
    first_value = q.played.expected_objective(0, np.zeros(2)).min()
    sums = corrected_gaps(q, *played).sum(axis=1)
    assert sums == pytest.approx(scores - first_value, abs=0.01)


@pytest.mark.slow
def test_the_correction_holds_with_rest_skills_and_a_grid_that_is_far_too_coarse():
    problem = generate_problem(4, 2, hours=5, seed=2, load=1.45, skill_levels=2)
    q = q_function(problem, fineness=0.4)
    days = problem.scenarios(1500, "fresh")
    best = roll_out(days, optimal_rule(q))
    assignments = len(q.played.model.places)
    rng = np.random.default_rng(0)
    poor = roll_out(days, lambda hour, jsi: rng.integers(assignments, size=len(jsi)))

    poor_scores = lost_days(poor.jsi[:, -1].max(axis=1))
    best_scores = lost_days(best.jsi[:, -1].max(axis=1))
    plain = poor_scores - best_scores
    corrected = corrected_gaps(q, *poor) - corrected_gaps(q, *best)
    error = corrected.sum(axis=1) - plain
    allowed = 3 * error.std() / np.sqrt(len(days))
    assert abs(error.mean()) < allowed
    uncorrected_error = hourly_regret(q, *poor).sum(axis=1) - plain
    assert abs(uncorrected_error.mean()) > allowed


@pytest.mark.slow
def test_corrected_regret_is_zero_for_optimal_and_does_not_depend_on_the_batch():
    problem = generate_problem(3, 1, hours=4, seed=2, load=1.3)
    assert needs_correction(problem, "max")
    best = play(make_policy("optimal", problem), problem, 30)
    assert not regret_of(problem, best).any()
    poor = play(make_policy("random", problem), problem, 130)
    of_last_days = regret_of(problem, poor[90:], first=90)
    assert of_last_days == pytest.approx(regret_of(problem, poor)[90:])


@pytest.mark.slow
def test_regret_is_left_uncorrected_where_the_grid_is_accurate():
    problem = generate_problem(2, 2, hours=3, seed=1, load=1.4)
    days = play(make_policy("random", problem), problem, 10)
    schedules = schedules_of(days)
    jsi = jsi_by_hour(problem.scenarios(10, "fresh"), schedules)
    uncorrected = hourly_regret(q_function(problem), schedules, jsi)
    assert np.array_equal(regret_of(problem, days), uncorrected)


def test_a_stored_verdict_serves_only_the_bundled_problem_and_its_objective(
    monkeypatch,
):
    monkeypatch.setattr(regret_check, "probe_errors", lambda *_: [1.0])
    verdict = needs_correction.__wrapped__
    bundled = load_problem("lifting-1")
    assert not verdict(bundled, "max")
    assert verdict(bundled, "total")
    assert verdict(replace(STEADY, name=bundled.name), "max")


def test_a_problem_without_regret_says_why():
    assert why_no_regret(load_problem("generated-2")) is None
    assert "up to 4 workers" in why_no_regret(load_problem("lifting-9"))
    assert "disrupted" in why_no_regret(load_problem("disrupted-1"))


@pytest.mark.slow
def test_mean_regret_is_the_distance_from_optimal_for_good_and_bad_policies(tmp_path):
    problem = generate_problem(3, 3, hours=4, seed=2, load=1.38)
    policies = ["optimal", "recourse", "cyclic"]
    comparison = Comparison([problem], policies, scenarios=600, days="fresh")
    results = comparison.run(tmp_path, report=False)
    best, good, poor = (results.scores[problem.name, name] for name in policies)
    assert best["regret"].max() < 1e-3
    for own in (good, poor):
        difference = estimate(own["max_lost_days"] - best["max_lost_days"])
        assert own["regret"].mean() == pytest.approx(
            difference.mean, abs=1.5 * difference.margin
        )
    plain_std = (good["max_lost_days"] - best["max_lost_days"]).std()
    assert 0 < good["regret"].std() < 0.25 * plain_std


@pytest.mark.slow
def test_a_coarse_grids_blur_stays_out_of_q_values_and_a_poor_policys_regret():
    """Luck-free scores are the truth here: no grid's error can bias them."""
    problem = generate_problem(3, 3, hours=8, seed=3, load=1.45)
    optimal = play(make_policy("optimal", problem), problem, 400)
    cyclic = play(make_policy("cyclic", problem), problem, 400)
    best = measure_days(problem, "fresh", 0, optimal, "realtime", "max").adjusted
    poor = measure_days(problem, "fresh", 0, cyclic, "realtime", "max").adjusted

    coarse = q_function(problem, fineness=0.3)
    start = np.zeros(3)
    assert coarse.played.expected_objective(0, start).min() > best.mean() + 0.45
    assert coarse(0, start).min() == pytest.approx(best.mean(), abs=0.2)
    schedules = schedules_of(cyclic)
    jsi = jsi_by_hour(problem.scenarios(400, "fresh"), schedules)
    regret = hourly_regret(coarse, schedules, jsi).sum(axis=1)
    assert regret.mean() == pytest.approx((poor - best).mean(), abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("workers", "tasks", "hours"),
    [(1, 1, 3), (2, 2, 3), (3, 2, 5), (4, 3, 4), (4, 4, 1)],
)
def test_uncorrected_regret_is_the_advantage_by_optimals_own_q_values(
    workers, tasks, hours
):
    problem = generate_problem(workers, tasks, hours=hours, seed=1, load=1.4)
    optimal = make_policy("optimal", problem)
    env = JobRotationEnv(problem)
    legal = legal_assignments(problem.qualified)
    choices_by_day = np.random.default_rng(0).integers(len(legal), size=(30, hours))
    schedules = legal[choices_by_day]
    jsi = jsi_by_hour(problem.scenarios(30), schedules)
    regret = hourly_regret(q_function(problem), schedules, jsi)
    for day, choices in enumerate(choices_by_day):
        observation, _ = env.reset(options={"scenario": day})
        expected = []
        for choice in choices:
            values = optimal.q_values(observation)
            assert np.array_equal(legal[values.argmin()], optimal(observation))
            expected.append(values[choice] - values.min())
            observation, *_ = env.step(legal[choice])
        assert regret[day] == pytest.approx(expected, abs=1e-3)


@pytest.mark.slow
def test_q_values_are_each_legal_assignments_expected_lost_days():
    problem = generate_problem(3, 2, hours=2, seed=4, skill_levels=2, load=1.3)
    policy = make_policy("optimal", problem)
    env = JobRotationEnv(problem)
    first, _ = env.reset(seed=0)
    last, *_, info = env.step(policy(first))

    demands = problem.scenarios(20_000, "fresh").demands[:, 1]
    loads = jsi_of(problem, demands)  # (days, workers, tasks)
    expected = []
    for workers in legal_assignments(problem.qualified):
        added = loads[:, workers, range(2)] @ np.eye(3)[workers]  # (days, workers)
        worst = (info["jsi"] + added).max(axis=1)
        expected.append(lost_days(worst).mean())
    assert policy.q_values(last) == pytest.approx(expected, rel=0.01)

    one_by_one = [policy.q_values(first), policy.q_values(last)]
    assert np.array_equal(policy.q_values(np.array([first, last])), one_by_one)
