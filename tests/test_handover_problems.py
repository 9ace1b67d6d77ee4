"""The bundled handover problems, and the stored results on them."""

import csv

import numpy as np
import pytest

from baselines import make_policy
from baselines.search.handover import HandoverSettings
from benchmarks.handover import (
    CANDIDATES,
    LEARNER,
    POLICIES,
    SAMPLE,
    SAMPLE_DAYS,
    validation_days,
)
from eval.learning.folder import SHIPPED_TRIALS
from rotation_env import HANDOVER_PROBLEMS, load_problem, lost_days
from scripts.make_handover import handover_problems
from scripts.save_tables import DATA_FOLDER
from tests.helpers import ROOT, worst_days


def stored(name):
    with (DATA_FOLDER / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_script_remakes_the_bundled_files():
    bundled = [load_problem(name) for name in HANDOVER_PROBLEMS]
    assert handover_problems() == bundled
    assert [each.shape[1:] for each in bundled] == [(4, 4), (4, 4), (8, 8), (10, 8)]
    assert all(task.handover for each in bundled for task in each.tasks)


def test_the_default_settings_are_the_best_candidate_on_validation_days():
    rows = stored("handover-settings.csv")
    fields = HandoverSettings._fields
    assert [tuple(float(row[key]) for key in fields) for row in rows] == CANDIDATES
    best = np.argmin([float(row["mean"]) for row in rows])
    assert HandoverSettings() == CANDIDATES[best]
    for name in HANDOVER_PROBLEMS:  # its mean day is on the cliff
        assert lost_days(1.52) < float(rows[best][name]) < lost_days(1.58)


@pytest.mark.slow
def test_a_sample_of_the_tuning_is_made_again():
    scores = [
        day.max_lost_days
        for name in HANDOVER_PROBLEMS
        for day in validation_days(name, CANDIDATES[-1], SAMPLE_DAYS)
    ]
    expected = float(stored("handover-settings.csv")[-1][SAMPLE])
    assert np.mean(scores) == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("policy", POLICIES)
def test_a_sample_of_the_scores_is_made_again(policy):
    rows = [row for row in stored("handover.csv") if row["policy"] == policy]
    assert [row["problem"] for row in rows] == list(HANDOVER_PROBLEMS)
    for row in rows:
        problem = row["problem"]
        scores = worst_days(make_policy(policy, problem), problem, SAMPLE_DAYS)
        assert scores.mean() == pytest.approx(float(row[SAMPLE]), abs=0.01)


def test_the_learners_rows_are_those_of_its_shipped_trials():
    rows = [row for row in stored("handover.csv") if row["policy"] == LEARNER]
    assert [row["problem"] for row in rows] == list(HANDOVER_PROBLEMS)
    for row in rows:
        trials = SHIPPED_TRIALS.records_on(row["problem"], 1_000_000)
        scores = [trial.adjusted_lost_days for trial in trials]
        assert np.mean(scores) == pytest.approx(float(row["luck-free"]), abs=0.01)


def test_the_manual_shows_the_stored_scores():
    page = (ROOT / "docs/results.md").read_text("utf-8")
    for row in stored("handover.csv"):
        assert (
            f"{row['luck-free']} ± {row['luck-free margin']} ({row['changes']})" in page
        )
