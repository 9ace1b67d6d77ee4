"""Linear interpolation of curves, in NumPy or in torch.

A *curve* is a function of a worker's lead, stored as its values at the bins. A
*position* counts bins from the first, so 2.5 lies halfway from the third to the fourth.
"""

import numpy as np

from agents.common.array_ops import (
    AnyArray,
    constant,
    detached,
    floor_to_index,
    library_of,
    relu,
    take_last,
)


def lead_grid(bins: int, bin_width: float, like: AnyArray) -> AnyArray:
    """Return the lead of each bin, shape (bins,), in the library of `like`."""
    return constant((np.arange(bins) - (bins - 1) / 2) * bin_width, like)


def position_of(leads: AnyArray, bins: int, bin_width: float) -> AnyArray:
    """Convert leads to positions on the `lead_grid`."""
    return leads / bin_width + (bins - 1) / 2


def between(position: AnyArray, bins: int) -> tuple[AnyArray, AnyArray]:
    """Return the bin below each position, and the share of the way to the next bin.

    Past either end the share is below 0 or above 1, so a curve goes on straight.
    """
    below = floor_to_index(detached(position).clip(0, bins - 2))
    if library_of(position) is np:  # where float32 minus int64 would be float64
        return below, position - below.astype(position.dtype)
    return below, position - below


def blend(low: AnyArray, high: AnyArray, share: AnyArray) -> AnyArray:
    """Return the value that lies `share` of the way from `low` to `high`."""
    return low + share * (high - low)


def shifted(curves: AnyArray, shifts: AnyArray, bins: int) -> AnyArray:
    """Return the curves `lead -> curve(lead + shift)`, shape (..., bins).

    `shifts` is in bins, shape (...). `curves` broadcasts to (..., stored bins).
    """
    stored_bins = curves.shape[-1]
    unshifted = constant(np.arange(bins) + (stored_bins - bins) / 2, shifts)
    below, share = between(shifts[..., None] + unshifted, stored_bins)
    return blend(take_last(curves, below), take_last(curves, below + 1), share)


def hats(position: AnyArray, bins: int) -> AnyArray:
    """Encode positions by hat functions, which is also called a two-hot encoding.

    The shape is (..., bins). The two bins around a position share a weight of 1.
    """
    distance = abs(position[..., None] - constant(np.arange(bins), position))
    return relu(1 - distance)


def first_rows(table: AnyArray) -> AnyArray:
    """Return the row at which each worker's bins start, once a table is flattened.

    Args:
        table: Shape (problems, hours, workers, bins, columns), to be flattened to
            (rows, columns). `take_rows` on that is much faster than four indices.

    Returns:
        Shape (problems, hours, 1, workers), which broadcasts over days.
    """
    problems, hours, workers, bins, _ = table.shape
    curves = library_of(table).arange(problems * hours * workers)
    return bins * curves.reshape(problems, hours, 1, workers)
