"""No statistic is given for dynamics that it does not describe."""

import json
import shutil
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from baselines import make_policy
from eval import evaluate
from eval.statistics import dynamics
from eval.statistics.adjusted_scores import measure_days
from eval.statistics.dynamics import is_benchmark, model_holds
from eval.statistics.known_bounds import known_optimum
from rotation_env import Problem, generate_problem, load_problem, lost_days
from tests.helpers import DISRUPTIONS, ENVIRONMENT, ROOT, play, python, tiny_problems

PROBLEM = generate_problem(5, 4, hours=3, seed=0, load=1.4)
REFUSED = (None, None, True)


@pytest.fixture(autouse=True)
def no_verdicts_from_other_tests():
    """The checks are cached, and these tests change what they check."""
    caches = (dynamics._env_follows_model, dynamics._checksum_of_days)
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


class HeavierDay(gym.Wrapper):
    """Adds JSI on one day of the stream."""

    def reset(self, *, seed=None, options=None):
        self.extra = 0.1 if options and options.get("scenario") == 2 else 0.0
        return super().reset(seed=seed, options=options)

    def step(self, action):
        self.unwrapped.simulator.state.jsi[:] += self.extra
        return super().step(action)


@pytest.mark.slow
def test_a_wrapper_that_changes_one_day_leaves_the_whole_row_its_plain_score():
    table = evaluate(
        lambda _: [0, 1, 2, 3],
        PROBLEM,
        wrap=HeavierDay,
        against=["cyclic"],
        scenarios=5,
    )
    records = {record["policy"]: record for record in table.records()}
    unwrapped = play(make_policy("fixed", PROBLEM), PROBLEM, 5, "protocol")
    usual_mean = np.mean([day.max_lost_days for day in unwrapped])
    assert records["mine"]["mean"] > usual_mean + 1
    assert records["cyclic"]["luck-free"].mean > 0
    assert records["mine"].get("luck-free") is None
    assert "dynamics" in str(table)


MEASURE = """
import json
from baselines import make_policy
from eval.statistics.adjusted_scores import measure_days
from eval.statistics.known_bounds import known_optimum
from rotation_env import JobRotationEnv, generate_problem, load_problem, play_day

problem = generate_problem(5, 4, hours=2, seed=0)
env = JobRotationEnv(problem, days="fresh", information="historical")
day = play_day(env, make_policy("cyclic", problem), 0)
measures = measure_days(problem, "fresh", 0, [day], "historical", "max")
known = known_optimum(load_problem("lifting-9"), 100)
print(json.dumps([measures.adjusted is not None, known is not None]))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "has_luck_free_score"),
    [
        (
            "engine/mdp.py",
            "+= loads.flat[position]",
            "+= 1.1 * loads.flat[position]",
            False,
        ),
        ("ergonomics/injury.py", "(0.888, 8.633)", "(2.0, 8.0)", True),
    ],
)
def test_after_an_edit_there_is_no_bound_and_only_a_statistic_that_follows_it(
    tmp_path, file, old, new, has_luck_free_score
):
    without_caches = shutil.ignore_patterns("__pycache__")
    shutil.copytree(
        ROOT / "rotation_env", tmp_path / "rotation_env", ignore=without_caches
    )
    path = tmp_path / "rotation_env" / file
    source = path.read_text("utf-8")
    assert source.count(old) == 1
    path.write_text(source.replace(old, new), "utf-8")

    uncompiled = ENVIRONMENT | {"NUMBA_DISABLE_JIT": "1"}
    done = python("-c", MEASURE, cwd=tmp_path, env=uncompiled)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [has_luck_free_score, False]
