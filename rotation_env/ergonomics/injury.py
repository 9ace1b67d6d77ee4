"""The injury curve, which turns the JSI of a worker's whole day into lost days.

These are the unrounded coefficients of the 2004 report's third appended paper. The
curve has three straight pieces, and the steep one is called the *cliff*::

    lost days =     0.888  +   8.633 × JSI    up to a JSI of 1.5
                 -547.5405 + 374.252 × JSI    from 1.5 to 1.6
                   20.0467 +  19.51  × JSI    past 1.6

Functions whose names end in `_at` can be called from kernels.

To change the curve, edit the three pieces, and set `CLIFF_START` and `CLIFF_END` to
where they now cross. `lost_days` reads only the pieces, but `expected_lost_days` and
the planners read the ends too. Keep the curve rising, since the kernels take the worker
with the most JSI to have the most lost days, and keep the cliff its steepest piece.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rotation_env.support.compiled import inline_kernel

CLIFF_START = 1.5
CLIFF_END = 1.6

# Each is (intercept, slope).
LOW_PIECE = (0.888, 8.633)
CLIFF_PIECE = (-547.5405, 374.252)
HIGH_PIECE = (20.0467, 19.51)

# How the slope changes at each end of the cliff.
_BEND_AT_START = CLIFF_PIECE[1] - LOW_PIECE[1]
_BEND_AT_END = HIGH_PIECE[1] - CLIFF_PIECE[1]

_NEGLIGIBLE_TAIL = 7  # standard deviations


def lost_days(jsi: ArrayLike) -> Any:
    """Return the lost days for the JSI of a worker's whole day.

    A number gives a float, and an array gives an array of the same shape.
    """
    result = lost_days_at(np.asarray(jsi, dtype=np.float64))
    return result if result.ndim else float(result)


@inline_kernel
def lost_days_at(jsi: Any) -> Any:
    """Return `lost_days` of a float or of an array of floats."""
    low = LOW_PIECE[0] + LOW_PIECE[1] * jsi
    cliff = CLIFF_PIECE[0] + CLIFF_PIECE[1] * jsi
    high = HIGH_PIECE[0] + HIGH_PIECE[1] * jsi
    return np.maximum(low, np.minimum(cliff, high))


def _build_expected_lost_days(
    expected_excess: Callable[[Any], Any],
) -> Callable[[Any, Any], Any]:
    """Build `expected_lost_days`, so that arrays and kernels share one formula.

    `expected_excess(z)` gives E[max(z + Z, 0)] for a standard normal Z.
    """

    def expected_lost_days(mean: Any, spread: Any) -> Any:
        """Return the expected lost days of a worker whose JSI is normally distributed.

        The curve is its low piece plus a hinge at each end of the cliff. With the
        normal distribution function Φ and density φ, a hinge at k has the mean::

            E[max(JSI - k, 0)] = std × (z Φ(z) + φ(z)),    z = (mean - k) / std

        `spread` is the standard deviation, which must be above zero.
        """
        low_piece = LOW_PIECE[0] + LOW_PIECE[1] * mean
        start = _BEND_AT_START * spread * expected_excess((mean - CLIFF_START) / spread)
        end = _BEND_AT_END * spread * expected_excess((mean - CLIFF_END) / spread)
        return low_piece + start + end

    return expected_lost_days


@inline_kernel
def _expected_excess_at(z: float) -> float:
    """Return z Φ(z) + φ(z) for one number."""
    if abs(z) > _NEGLIGIBLE_TAIL:
        return max(z, 0.0)
    twice_cdf = math.erfc(-z / math.sqrt(2))
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return z * 0.5 * twice_cdf + density


def _expected_excess(z: Any) -> Any:
    """Return z Φ(z) + φ(z) for a NumPy array or a torch tensor."""
    from scipy.special import erfc  # slow to import, and the env does without it

    scaled = z / -math.sqrt(2)
    exponent = -z * z / 2
    is_tensor = hasattr(z, "erfc")
    twice_cdf = scaled.erfc() if is_tensor else erfc(scaled)
    bell = exponent.exp() if is_tensor else np.exp(exponent)
    return z * 0.5 * twice_cdf + bell / math.sqrt(2 * math.pi)


# The first takes NumPy arrays and torch tensors. The second is for use inside kernels.
expected_lost_days = _build_expected_lost_days(_expected_excess)
expected_lost_days_at = inline_kernel(_build_expected_lost_days(_expected_excess_at))
