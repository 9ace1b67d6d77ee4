"""The measures of bad days, with 95% intervals: how many they are, and how bad.

All arrays have the shape (seeds, days). The *tail* is a seed's worst tenth of days, and
its mean is the conditional value at risk (CVaR). `python -m benchmarks.intervals`
measures how often the intervals cover the truth.
"""

import math

import numpy as np

from eval.statistics.intervals import Estimate, estimate, student_quantile
from rotation_env import lost_days
from rotation_env.support import Array

_DAYS_PER_TAIL_DAY = 10
# In mean excesses. In an exponential tail, 98% of records pass the last one by less.
_REACH = 4


def share_of_days(hits: Array) -> Estimate:
    """Return the mean of `hits`, which are 0 or 1, or means of those over problems.

    `estimate` would give 0 ± 0 to what was never seen. So, after Agresti and Coull, the
    interval is that of the days with two hits and two misses added. It is not centred
    on the share, and the margin reaches to its further end.
    """
    share = float(hits.mean())
    added = np.tile([0, 0, 1, 1], (len(hits), 1))
    padded = estimate(np.hstack([hits, added]))
    return Estimate(share, abs(padded.mean - share) + padded.margin)


def tail_terms(scores: Array) -> Array:
    """Return Rockafellar and Uryasev's term for each day. Their mean is the tail's."""
    threshold = _value_at_risk(scores)
    return threshold + _DAYS_PER_TAIL_DAY * np.maximum(scores - threshold, 0)


def unseen_rise(max_jsi: Array) -> Array:
    """Return the lost days by which a day not yet seen may pass the worst, (seeds, 1).

    Days that stop just short of the cliff have lost days that hardly vary, and give no
    sign of it. So the tail is carried on in JSI, which has no cliff.
    """
    worst = max_jsi.max(axis=1, keepdims=True)
    tail_jsi = tail_terms(max_jsi).mean(axis=1, keepdims=True)
    mean_excess = tail_jsi - _value_at_risk(max_jsi)
    return lost_days(worst + _REACH * mean_excess) - lost_days(worst)


def tail_mean(terms: Array, rise: Array) -> Estimate:
    """Return the CVaR from `tail_terms` and `unseen_rise`.

    The margin is that of `estimate`, but with the degrees of freedom of the tail's
    days, since only they vary. To that is added what one unseen day would change.
    """
    mean, margin = estimate(terms)
    days = terms.shape[1]
    tail_days = days // _DAYS_PER_TAIL_DAY
    if tail_days < 2:
        return Estimate(mean, math.nan)

    error_from_days = terms.mean(axis=0).std(ddof=1) / math.sqrt(days)
    margin += error_from_days * (student_quantile(tail_days) - student_quantile(days))
    return Estimate(mean, float(margin + rise.mean() / tail_days))


def _value_at_risk(values: Array) -> Array:
    """Return the worst value that is not wholly in the tail, shape (seeds, 1)."""
    tail_days = values.shape[1] // _DAYS_PER_TAIL_DAY
    return np.sort(values)[:, [-tail_days - 1]]
