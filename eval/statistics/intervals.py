"""Means, shares and proportions with their 95% confidence intervals.

Every "mean ± margin" in the tables comes from here. Policies play the same days, so
to compare two, pass `estimate` the difference of their scores: that pairs the days.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from rotation_env.support import Array

_QUANTILE = 0.975  # leaves 2.5% on each side
_NO_VARIANCE = 1e-100  # a variance below this counts as none


class Estimate(NamedTuple):
    """A mean and its 95% interval."""

    mean: float
    margin: float  # half the interval's width; NaN for a single day

    @property
    def clear_of_zero(self) -> bool:
        """Return whether the interval leaves zero out."""
        return abs(self.mean) > self.margin

    def __format__(self, spec: str) -> str:
        mean = format(self.mean, spec)
        if math.isnan(self.margin):
            return mean
        margin = format(self.margin, spec.lstrip("+"))
        return f"{mean} ± {margin}"


def estimate(values: Array) -> Estimate:
    """Return the mean of a table of scores, with its 95% interval.

    One seed gives Student's interval over the days. Several seeds and the days are
    crossed random effects, and the interval is Banerjee's:

        margin = sqrt(t_seeds^2 * v_seeds + t_days^2 * v_days)

    Each v is one part of the mean's variance, and each t is Student's quantile for
    that part's own count. Pooled degrees of freedom would make the interval too narrow
    whenever a few seeds happen to agree.

    Args:
        values: Scores, shape (days,) or (seeds, days).
    """
    table = np.atleast_2d(values)
    seeds, days = table.shape
    mean = float(table.mean())
    if days < 2:
        return Estimate(mean, math.nan)

    day_means = table.mean(axis=0)
    from_days = day_means.var(ddof=1) / days
    if seeds == 1:
        return Estimate(mean, _margin(from_days, days))

    seed_means = table.mean(axis=1)
    from_seeds = seed_means.var(ddof=1) / seeds
    residuals = table - day_means - seed_means[:, None] + mean
    residual_variance = (residuals**2).sum() / ((seeds - 1) * (days - 1))
    from_noise = residual_variance / table.size
    # Both parts hold the residual noise. It stays in the one with the smaller count.
    if seeds <= days:
        from_days = max(from_days - from_noise, 0.0)
    else:
        from_seeds = max(from_seeds - from_noise, 0.0)
    margin = math.hypot(_margin(from_seeds, seeds), _margin(from_days, days))
    return Estimate(mean, margin)


def student_quantile(count: int) -> float:
    """Return how many standard errors make the margin of a mean of `count` values."""
    return float(stdtrit(count - 1, _QUANTILE))


def _margin(variance: float, count: int) -> float:
    """Return Student's margin for a mean of `count` values, given its variance."""
    if variance < _NO_VARIANCE:
        return 0.0
    return student_quantile(count) * math.sqrt(variance)


def share_of_gap(policy: Array, reference: Array, yardstick: Array) -> Estimate | None:
    """Return how much of the way from `reference` to `yardstick` a policy goes.

    The share is a ratio of two means, and its interval is by the delta method.

    Args:
        policy: The policy's lost days, shape (days,) or (seeds, days).
        reference: The lost days that count as a share of 0, on the same days.
        yardstick: The lost days that count as a share of 1, on the same days.

    Returns:
        The share, or None unless the yardstick is clearly better than the reference.
    """
    whole_way = reference - yardstick
    gap = estimate(whole_way)
    if not (gap.mean > 0 and gap.clear_of_zero):
        return None
    gain = reference - policy
    share = float(gain.mean()) / gap.mean
    residuals = gain - share * whole_way
    return Estimate(share, estimate(residuals).margin / gap.mean)


def proportion_interval(hits: int, trials: int) -> tuple[float, float]:
    """Return the two ends of Wilson's 95% interval for the chance of a hit."""
    z = float(ndtri(_QUANTILE))
    padded_trials = trials + z * z
    centre = (hits + z * z / 2) / padded_trials
    variance_of_hits = hits * (trials - hits) / trials
    margin = z * math.sqrt(variance_of_hits + z * z / 4) / padded_trials
    return max(centre - margin, 0.0), min(centre + margin, 1.0)
