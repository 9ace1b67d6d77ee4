"""The stored comparison of the rewards is what its command gives."""

import pytest

from benchmarks import rewards
from benchmarks.rewards import Run
from tests.helpers import ROOT


@pytest.mark.parametrize(
    "run",
    [
        Run("MatchingPolicy", "lifting-1", "hourly", 0),
        Run("MatchingPolicy", "lifting-1", "terminal", 0),
        Run("MlpPolicy", "lifting-9", "projected", 0),
    ],
)
@pytest.mark.slow
def test_a_runs_early_score_is_made_again(run):
    score = rewards.score_after(rewards.EARLY_STEPS, rewards.new_model(run), run)
    stored = float(rewards.stored_rows()[run]["early_lost_days"])
    assert score == pytest.approx(stored, abs=0.2)  # processors round differently


def test_the_manual_shows_the_stored_means():
    assert rewards.table().markdown() in (ROOT / "docs/results.md").read_text("utf-8")
