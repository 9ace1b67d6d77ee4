"""How often the 95% intervals cover the truth: of a mean, `over-limit` and `cvar`.

It simulates scores whose truth is known, and takes about a minute.
"""

import itertools

import numpy as np
from scipy.special import ndtr, ndtri

from eval.presenting.tables import Table
from eval.statistics.intervals import estimate
from eval.statistics.risk import share_of_days, tail_mean, tail_terms, unseen_rise
from rotation_env import lost_days
from rotation_env.ergonomics.injury import CLIFF_START

DAYS = 100
TRIALS = 10_000
# Standard deviations, beside a residual one of 1.
DAY_SDS = (0.0, 1.5, 5.0)
SEED_SDS = (0.0, 0.2, 0.6, 1.5, 5.0)

RISK_TRIALS = 2000
JSI_SD = 0.04  # of the worst worker's JSI, between days
SEED_JSI_SD = 0.01
SHARES_OVER_LIMIT = (1e-9, 0.001, 0.01, 0.05, 0.1, 0.5, 0.98)


def simulate(seeds: int, day_sd: float, seed_sd: float) -> tuple[float, float]:
    """Return the interval's coverage, and its mean margin."""
    rng = np.random.default_rng(0)
    margins = np.zeros(TRIALS)
    for trial in range(TRIALS):
        scores = rng.normal(0, 1, (seeds, DAYS))
        scores += rng.normal(0, day_sd, DAYS)
        scores += rng.normal(0, seed_sd, (seeds, 1))
        margins[trial] = estimate(scores).margin
    # A normal mean is independent of its margin, so each margin's chance of
    # covering the truth is known exactly.
    mean_sd = np.sqrt(seed_sd**2 / seeds + day_sd**2 / DAYS + 1 / (seeds * DAYS))
    chances = 2 * ndtr(margins / mean_sd) - 1
    return float(chances.mean()), float(margins.mean())


def coverage() -> Table:
    """Return the least and the most coverage over all mixes of the variances."""
    columns = {"seeds": "d", "least coverage": ".1%", "most coverage": ".1%"}
    columns["margin, with sd 1.5 for days and 0.6 for seeds"] = ".2f"
    table = Table(f"Coverage in {TRIALS:,} trials of each mix", columns)
    for seeds in (2, 3, 5):
        trials = {
            mix: simulate(seeds, *mix) for mix in itertools.product(DAY_SDS, SEED_SDS)
        }
        covered = [share for share, _ in trials.values()]
        _, margin = trials[1.5, 0.6]
        table.rows.append([seeds, min(covered), max(covered), margin])
    return table


def simulate_risk(
    share: float, seeds: int, days: int, trials: int = RISK_TRIALS
) -> list[float]:
    """Return the coverage of `over-limit` and of `cvar`, for a normal worst JSI.

    `share` is how often the mean seed passes the limit. Several seeds differ in their
    mean JSI, and share half of each day's variance.
    """
    rng = np.random.default_rng(0)
    mean_jsi = CLIFF_START + JSI_SD * ndtri(share)
    seed_sd = SEED_JSI_SD if seeds > 1 else 0.0

    normal = ndtri((np.arange(20_000) + 0.5) / 20_000)  # in rising order
    all_days = mean_jsi + seed_sd * normal[100::200, None] + JSI_SD * normal
    true_share = (all_days > CLIFF_START).mean()
    true_cvar = lost_days(all_days[:, -2000:]).mean()

    covered = []
    for _ in range(trials):
        luck = rng.normal(size=days) + rng.normal(size=(seeds, days))
        jsi = mean_jsi + rng.normal(0, seed_sd, (seeds, 1)) + JSI_SD * luck / np.sqrt(2)
        over_limit = share_of_days(jsi > CLIFF_START)
        cvar = tail_mean(tail_terms(lost_days(jsi)), unseen_rise(jsi))
        pairs = [(over_limit, true_share), (cvar, true_cvar)]
        covered.append([abs(mean - truth) <= margin for (mean, margin), truth in pairs])
    return np.mean(covered, axis=0).tolist()


def risk_coverage() -> Table:
    """Return the coverage of the two columns on risk, from safe crews to unsafe."""
    columns = {"days over the limit": ".1%", "seeds": "d", "days": "d"}
    columns |= {"over-limit": ".1%", "cvar": ".1%"}
    table = Table(f"Coverage in {RISK_TRIALS:,} trials of each case", columns)
    for share in SHARES_OVER_LIMIT:
        for size in [(1, DAYS), (5, DAYS), (1, 2000)]:
            table.rows.append([share, *size, *simulate_risk(share, *size)])
    return table


if __name__ == "__main__":
    print(coverage().markdown(), risk_coverage().markdown(), sep="\n\n")
