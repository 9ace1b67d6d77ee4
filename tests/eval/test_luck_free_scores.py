"""Luck-free scores have the plain score's expectation, and vary less."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from baselines import make_policy
from baselines.search.exogenous_state import Situations
from eval import compare, evaluate
from eval.statistics import control_variates
from eval.statistics.adjusted_scores import measure_days
from eval.statistics.approximate_value import ClosedFormValue
from eval.statistics.control_variates import disrupted_luck, luck, other_draws
from eval.statistics.dynamics import jsi_by_hour
from rotation_env import Lift, Problem, Scenarios, Task, Worker, generate_problem
from rotation_env.days.disrupted import DisruptedDays, Process
from rotation_env.workplace.rules import Handover
from tests.helpers import DISRUPTIONS, Tiring, play, read_rows

HALVES = (0.25, 0.75)  # the only values of a draw, where all days are listed


def tiny_problem(breakdown=0.0, persistence=0.0, absence=0.0):
    crew = (Worker("a", "male", 50, absence=absence), Worker("b", "male", 30))
    lifts = (Lift("FK", (60, 130), 4, 20),)
    task = Task("box", lifts, 1, persistence, breakdown, 0.5, 1.5)
    return Problem("tiny", crew, (task,), hours=2)


def every_tiny_day(breakdown=0.0, persistence=0.0, absence=0.0):
    """List all days of `tiny_problem`, by the rules written out again."""
    shares = []
    stopped = []
    present = []
    for draws in itertools.product(HALVES, repeat=7):
        first, fresh, keep, stop, change, early, late = draws
        shares.append([first, first if keep < persistence else fresh])
        stops_first = stop < breakdown
        stops_second = change >= 0.5 if stops_first else change < breakdown
        stopped.append([[stops_first], [stops_second]])
        stays_first = early >= absence
        stays_second = stays_first and late >= absence
        present.append([[stays_first, True], [stays_second, True]])
    shares = np.array(shares)[..., None, None].repeat(3, axis=-1)
    demands = np.array([60, 4, 20]) + np.array([70, 0, 0]) * shares
    return DisruptedDays(demands, np.array(stopped), np.array(present), shares)


def every_other_draw(ids, hour, slots):
    """Stand in for `other_draws`, with all 16 ways that an hour can go."""
    ways = np.array(list(itertools.product(HALVES, repeat=4)))
    draws = np.full((16, 3, 3), 0.5)
    draws[:, 0, 0] = ways[:, 0]  # the weight
    draws[:, 1] = ways[:, 1:]  # the events
    return np.broadcast_to(draws[:, :slots], (len(ids), 16, slots, 3))


def greedy_schedules(days):
    """Give the task to whoever is there and has had least. This sees only the past."""
    rows = np.arange(len(days))
    jsi = np.zeros(days.present[:, 0].shape)
    schedules = np.zeros((len(days), days.problem.hours, 1), np.int64)
    for hour in range(days.problem.hours):
        chosen = np.where(days.present[:, hour], jsi, np.inf).argmin(axis=1)
        schedules[:, hour, 0] = chosen
        jsi[rows, chosen] += days.jsi[rows, hour, chosen, 0]
    return schedules


@pytest.mark.parametrize(
    "knobs",
    [{}, {"persistence": 0.5}, {"breakdown": 0.5, "persistence": 0.5, "absence": 0.5}],
)
@pytest.mark.parametrize("rule", [None, Tiring(), Handover([0.3])])
def test_luck_adds_up_to_nothing_over_every_day_of_a_tiny_problem(
    monkeypatch, knobs, rule
):
    problem = replace(tiny_problem(**knobs), rule=rule)
    listed = every_tiny_day(**knobs)
    days = Scenarios(problem, listed.demands, "listed", listed.stopped, listed.present)
    monkeypatch.setattr(control_variates, "other_draws", every_other_draw)
    monkeypatch.setattr(Process, "draw", lambda *_: listed)

    value = ClosedFormValue(problem, "max")
    ids = np.arange(len(days))
    schedules = greedy_schedules(days)
    jsi = jsi_by_hour(days, schedules)
    if knobs:
        day_luck = disrupted_luck(Situations(problem), days, value, ids, schedules, jsi)
    else:
        day_luck = luck(days, value, ids, schedules, jsi)
    assert day_luck.std() > 3
    assert day_luck.mean() == pytest.approx(0, abs=1e-9)


def test_each_of_the_other_draws_is_uniform_and_the_same_for_every_policy():
    count = 4000
    draws = other_draws(np.arange(count, dtype=np.uint64), hour=2, slots=2)
    quantiles = np.sort(draws[:, :3], axis=0).T
    assert np.abs(quantiles - np.linspace(0, 1, count)).max() < 2.1 / count**0.5
    (alone,) = other_draws(np.array([7], np.uint64), hour=2, slots=2)
    assert np.array_equal(alone, draws[7])


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["max", "total"])
@pytest.mark.parametrize(
    "knobs", [{"workers": 3}, {"workers": 5}, {"workers": 4, **DISRUPTIONS}]
)
def test_the_luck_free_score_has_the_plain_mean_and_varies_less(knobs, objective):
    problem = generate_problem(tasks=3, hours=4, seed=1, load=1.4, **knobs)
    days = play(make_policy("recourse", problem), problem, 400)
    plain = np.array([getattr(day, f"{objective}_lost_days") for day in days])
    arguments = (problem, "fresh", 0, days, "realtime", objective)
    adjusted = measure_days(*arguments, regret=False).adjusted

    day_luck = plain - adjusted
    assert abs(day_luck.mean()) < 3 * day_luck.std() / len(days) ** 0.5
    assert adjusted.std() < (0.9 if problem.disrupted else 0.75) * plain.std()


@pytest.mark.slow
def test_the_measures_are_empty_where_they_are_not_valid_and_one_screen_says_so(
    workspace, capsys
):
    policies = "--policies recourse lookahead mine:noisy clairvoyant"
    command = f"--problems lifting-1 lifting-2 --scenarios 10 --jobs 1 {policies}"
    assert compare.main(command.split()) == 0
    filled = {
        row["policy"]: (bool(row["regret"]), bool(row["adjusted_lost_days"]))
        for row in read_rows("results")
    }
    assert filled == {
        name: (name != "clairvoyant",) * 2 for name in policies.split()[1:]
    }
    screen = capsys.readouterr().out
    assert len(screen.splitlines()) <= 24
    for words in ("(luck-free means)", "(plain means;", "in real time", "report.html"):
        assert words in screen
    tables = (workspace / "results/tables.md").read_text("utf-8")
    assert "| regret |" in tables and "Neither is valid" in tables
    assert "gap closed" not in screen + tables
    page = (workspace / "results/report.html").read_text("utf-8")
    assert "mean regret in each hour" in page


@pytest.mark.slow
def test_evaluate_gives_a_users_policy_the_measures_and_keeps_the_old_column():
    records = evaluate(lambda _: [0, 1, 2, 3], scenarios=5).records()
    mine = next(record for record in records if record["policy"] == "mine")
    assert mine["regret"].mean > 10
    assert mine["luck-free"].mean > 10
    assert "gap closed" in mine
