"""Means with 95% intervals. Policies play the same days, so their differences are paired."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from rotation_env.support import Array

_QUANTILE = 0.975


class Estimate(NamedTuple):
    """A mean and its 95% interval."""

    mean: float
    margin: float  # half the interval's width; NaN for a single day

    @property
    def clear_of_zero(self) -> bool:
        """Whether the interval leaves zero out."""
        return abs(self.mean) > self.margin

    def __format__(self, spec: str) -> str:
        margin = "" if math.isnan(self.margin) else f" ± {self.margin:{spec.lstrip('+')}}"
        return f"{self.mean:{spec}}{margin}"


def estimate(values: Array) -> Estimate:
    """The mean of values[day] or values[seed, day], with Student's interval.

    Seeds and days are crossed random effects: the variance of the mean has a part from each, and the
    degrees of freedom are Satterthwaite's.
    """
    table = np.atleast_2d(values)
    seeds, days = table.shape
    mean = float(table.mean())
    if days < 2:
        return Estimate(mean, math.nan)
    from_days = table.mean(axis=0).var(ddof=1) / days
    from_seeds = 0.0
    if seeds > 1:
        residual = table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + mean
        counted_twice = (residual**2).sum() / ((seeds - 1) * (days - 1)) / table.size
        from_seeds = max(table.mean(axis=1).var(ddof=1) / seeds - counted_twice, 0.0)
    variance = from_days + from_seeds
    if variance < 1e-100:
        return Estimate(mean, 0.0)
    freedom = variance**2 / (from_days**2 / (days - 1) + from_seeds**2 / max(seeds - 1, 1))
    return Estimate(mean, float(stdtrit(freedom, _QUANTILE)) * math.sqrt(variance))


def share_of_gap(policy: Array, reference: Array, yardstick: Array) -> Estimate | None:
    """How much of the way from `reference` to `yardstick` the policy goes, by the delta method.

    None unless the yardstick is clearly the better of the two: a share of nothing means nothing.
    """
    gap = estimate(reference - yardstick)
    if not (gap.mean > 0 and gap.clear_of_zero):
        return None
    share = float((reference - policy).mean()) / gap.mean
    return Estimate(share, estimate(reference - policy - share * (reference - yardstick)).margin / gap.mean)


def proportion_interval(hits: int, trials: int) -> tuple[float, float]:
    """Wilson's."""
    z = float(ndtri(_QUANTILE))
    centre = (hits + z * z / 2) / (trials + z * z)
    margin = z * math.sqrt(hits * (trials - hits) / trials + z * z / 4) / (trials + z * z)
    return max(centre - margin, 0.0), min(centre + margin, 1.0)
