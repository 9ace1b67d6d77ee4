"""A comparison serves a user's objective."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from agents.common.checkpoint import load_checkpoint, save_checkpoint
from agents.loading import folder_of
from eval import Comparison, load_results
from eval.presenting.screen import OwnProblem, next_steps
from rotation_env import load_problem, lost_days, schedule_jsi
from rotation_env.ergonomics import objectives
from tests.helpers import read_rows

pytestmark = pytest.mark.usefixtures("workspace")
DAYS = 3


class TwoWorst(objectives.Objective):
    name = "two-worst"
    description = "the mean lost days of the two worst workers"

    def combine(self, worker_lost_days):
        return np.sort(worker_lost_days)[..., -2:].mean(axis=-1)


def run(policies=("cyclic", "random"), report=False):
    comparison = Comparison(
        ["lifting-1"], policies, scenarios=DAYS, objective=TwoWorst()
    )
    results = comparison.run("out", report=report, resume=True)
    assert not results.failures
    return results


def lost_days_by_worker(policy):
    """Work them out from the stored schedules, shape (days, workers)."""
    problem = load_problem("lifting-1")
    days = problem.scenarios(DAYS)
    rows = [row for row in read_rows("out") if row["policy"] == policy]
    jsi = [
        schedule_jsi(json.loads(row["schedule"]), day_jsi, problem.qualified)
        for row, day_jsi in zip(rows, days.jsi, strict=True)
    ]
    return lost_days(np.array(jsi))


def test_its_scores_are_stored_beside_those_of_the_other_objectives():
    for results in (run(), load_results("out")):
        scores = results.scores["lifting-1", "random"]
        by_worker = np.sort(lost_days_by_worker("random"))
        two_worst = (by_worker[:, -1] + by_worker[:, -2]) / 2
        assert scores[results.objective] == pytest.approx(two_worst)
        assert scores["max_lost_days"] == pytest.approx(by_worker[:, -1])
        assert scores["total_lost_days"] == pytest.approx(by_worker.sum(axis=1))
        assert np.isnan([scores["regret"], scores["adjusted_lost_days"]]).all()


@pytest.mark.slow
def test_what_cannot_serve_it_says_so_and_the_report_names_it():
    results = run(["cyclic", "optimal", "mine:illegal", "ppo"], report=True)
    assert set(results.series("lifting-1")) == {"cyclic", "mine:illegal"}
    assert "optimal sits out every problem" in results.notes[0]
    assert "two-worst" in results.notes[0]
    assert "two-worst" in results.run["no_regret"]["lifting-1"]
    assert results.run["bounds"] == {}
    assert results.notes[-1].startswith("ppo sits out every problem")
    tables = Path("out/tables.md").read_text("utf-8")
    assert "two worst workers" in tables
    assert "No bound on the optimum is shown" in tables


@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        ("max", {"trained": "total"}),
        ("total", {"recourse": "max"}),
        (TwoWorst(), {"recourse": "max", "trained": "total"}),
    ],
)
def test_a_run_records_the_policies_made_for_another_objective(
    without_measures, objective, expected
):
    card, weights = load_checkpoint(folder_of("ppo", load_problem("lifting-1")))
    Path("trained").mkdir()
    save_checkpoint(Path("trained"), replace(card, objective="total"), weights)
    policies = ["cyclic", "recourse", "trained"]
    comparison = Comparison(["lifting-1"], policies, scenarios=1, objective=objective)
    results = comparison.run("out", report=False)
    aims = {
        name: results.details("lifting-1", name).get("aims_at") for name in policies
    }
    assert aims == dict.fromkeys(policies) | expected


@pytest.mark.parametrize("lost_bytes", [2, 3, 6])
def test_a_last_line_that_is_cut_within_its_score_is_played_again(lost_bytes):
    run()
    rows = read_rows("out")
    path = Path("out/results.csv")
    path.write_bytes(path.read_bytes()[:-lost_bytes])
    assert run().kept == 2 * DAYS - 1
    assert read_rows("out") == rows


def test_rows_that_have_lost_the_column_of_its_scores_are_not_used():
    run()
    path = Path("out/results.csv")
    path.write_text(path.read_text().replace(",lost_days,", ",renamed,"))
    with pytest.warns(UserWarning, match="lost_days is missing"):
        assert load_results("out").rows == 0


@pytest.mark.parametrize("objective", ["max", "total"])
def test_the_column_lost_days_repeats_an_objectives_own(without_measures, objective):
    comparison = Comparison(["lifting-1"], ["cyclic"], scenarios=2, objective=objective)
    assert comparison.run("out", report=False).objective == f"{objective}_lost_days"
    for row in read_rows("out"):
        assert row["lost_days"] == row[f"{objective}_lost_days"]


def test_the_agent_that_is_suggested_for_training_serves_it():
    lines = next_steps(run(), [OwnProblem("lifting-1", "mine.toml")])
    words = " ".join(lines).split()
    assert words[words.index("--agent") + 1] == "matching-ppo"
