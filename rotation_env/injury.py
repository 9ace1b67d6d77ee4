"""The report's curve from a day's Job Severity Index (JSI) to lost days."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rotation_env.compiled import inline_kernel

CLIFF_START = 1.5
CLIFF_END = 1.6
# (intercept, slope) below, on and past the cliff, unrounded as in the report's third appended paper.
LOW_PIECE = (0.888, 8.633)
CLIFF_PIECE = (-547.5405, 374.252)
HIGH_PIECE = (20.0467, 19.51)

OBJECTIVES = ("max", "total")


@inline_kernel
def lost_days_at(jsi: Any) -> Any:
    """`lost_days` of one number, for use inside kernels."""
    low = LOW_PIECE[0] + LOW_PIECE[1] * jsi
    cliff = CLIFF_PIECE[0] + CLIFF_PIECE[1] * jsi
    high = HIGH_PIECE[0] + HIGH_PIECE[1] * jsi
    return max(low, min(cliff, high))


def lost_days(jsi: ArrayLike) -> Any:
    """Lost days for a day's JSI: a float for a number, an array for an array."""
    values = np.asarray(jsi, dtype=np.float64)
    low, cliff, high = (start + slope * values for start, slope in (LOW_PIECE, CLIFF_PIECE, HIGH_PIECE))
    days = np.maximum(low, np.minimum(cliff, high))
    return days if days.ndim else float(days)
