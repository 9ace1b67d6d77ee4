"""No statistic is given for dynamics that it does not describe."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import make_policy
from eval.statistics import dynamics
from eval.statistics.adjusted_scores import measure_days
from eval.statistics.dynamics import is_benchmark, model_holds
from eval.statistics.known_bounds import known_optimum
from rotation_env import Problem, generate_problem, load_problem, lost_days
from tests.helpers import DISRUPTIONS, play, tiny_problems

PROBLEM = generate_problem(5, 4, hours=3, seed=0, load=1.4)
REFUSED = (None, None, True)


@pytest.fixture(autouse=True)
def no_verdicts_from_other_tests():
    """The checks are cached, and these tests change what they check."""
    caches = (dynamics._env_follows_model, dynamics._checksums)
    for cached in caches:
        cached.cache_clear()
    yield
    for cached in caches:
        cached.cache_clear()


def measured(days, problem=PROBLEM):
    return measure_days(problem, "fresh", 0, days, "realtime", "max")


def ending_on(day, jsi):
    by_worker = lost_days(jsi)
    return day._replace(
        jsi=jsi, max_lost_days=by_worker.max(), total_lost_days=by_worker.sum()
    )


@settings(max_examples=10)
@given(st.one_of(tiny_problems(), tiny_problems(**DISRUPTIONS)))
def test_the_env_as_it_is_has_the_benchmarks_dynamics(problem):
    assert is_benchmark(problem)


@pytest.mark.parametrize("field", ["jsi", "max_lost_days", "total_lost_days"])
def test_one_day_that_ends_otherwise_takes_the_measures_from_all(field):
    days = play(make_policy("cyclic", PROBLEM), PROBLEM, 120)
    assert measured(days).adjusted.shape == (120,)
    last = days[-1]
    days[-1] = last._replace(**{field: getattr(last, field) * 1.000001})
    assert measured(days) == REFUSED


def test_a_cost_of_changing_tasks_is_found_though_the_policy_never_pays_it(monkeypatch):
    days = play(make_policy("fixed", PROBLEM), PROBLEM, 3)
    as_it_is = dynamics.play_together

    def with_handover(*arguments):
        played = []
        for day in as_it_is(*arguments):
            changes = np.count_nonzero(np.diff(day.schedule, axis=0))
            played.append(ending_on(day, day.jsi + 0.01 * changes))
        return played

    monkeypatch.setattr(dynamics, "play_together", with_handover)
    assert measured(days) == REFUSED
    assert known_optimum(load_problem("lifting-9"), 100) is None


def test_days_that_are_drawn_otherwise_have_no_measures(monkeypatch):
    as_it_is = Problem.scenarios

    def with_all_hours_alike(problem, *arguments):
        days = as_it_is(problem, *arguments)
        if problem.name != "lifting-9":
            return days
        return replace(days, demands=days.demands[:, :1].repeat(problem.hours, axis=1))

    monkeypatch.setattr(Problem, "scenarios", with_all_hours_alike)
    assert not model_holds(PROBLEM)
