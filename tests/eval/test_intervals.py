import numpy as np
import pytest
from scipy import stats

from eval.reproduce.sweep import variance_shares
from eval.statistics.intervals import estimate, proportion_interval, share_of_gap


def test_one_seed_gives_students_interval():
    values = np.random.default_rng(0).normal(3, 2, 30)
    mean, margin = estimate(values)
    assert (mean - margin, mean + margin) == pytest.approx(tuple(stats.ttest_1samp(values, 0).confidence_interval()))
    assert (f"{estimate(values[:1] * 0):.1f}", f"{estimate(np.ones(5)):+.1f}") == ("0.0", "+1.0 ± 0.0")


@pytest.mark.parametrize("between_seeds", [0.0, 0.5, 3.0])
def test_interval_over_seeds_and_days_covers_the_truth(between_seeds):
    rng = np.random.default_rng(1)
    trials = (
        rng.normal(0, between_seeds, (1500, 5, 1)) + rng.normal(0, 2, (1500, 1, 50)) + rng.normal(0, 2, (1500, 5, 50))
    )
    assert 0.925 < np.mean([not estimate(trial).clear_of_zero for trial in trials]) < 0.975


def test_share_of_gap_covers_the_truth():
    rng, covered = np.random.default_rng(2), []
    for _ in range(1000):
        reference, policy, yardstick = rng.normal(30, 10, 200) + rng.normal([[0], [-3], [-4]], 3, (3, 200))
        share = share_of_gap(policy, reference, yardstick)
        covered.append(abs(share.mean - 0.75) < share.margin)
    assert 0.925 < np.mean(covered) < 0.975
    assert share_of_gap(policy, yardstick, reference) is None


@pytest.mark.parametrize("hits", [0, 17, 100])
def test_proportions_are_wilsons(hits):
    assert proportion_interval(hits, 100) == pytest.approx(
        tuple(stats.binomtest(hits, 100).proportion_ci(method="wilson"))
    )


def test_variance_shares():
    assert variance_shares(np.add.outer([-2, 2], [-1, 1])) == pytest.approx((0.8, 0.2, 0))
