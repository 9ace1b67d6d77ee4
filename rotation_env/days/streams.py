"""Draw a day's demands as a pure function of the day's 64-bit id.

This is a counter-based generator: each random number is a hash of the id, the hour and
a slot. No state passes from one draw to the next, so a day is the same on any machine,
in any batch and under any policy. These terms are used:

- A *stream* is a numbered series of days with one purpose. An id's top bits name its
  stream, and its low bits hold the number of the *scenario*.
- A day's *key* is the hash of its id.
- A *slot* is one 64-bit draw within an hour. Each lift has the slot of its index.
- A *share* is a uniform number between 0 and 1, which says where in its range a demand
  lies. A slot gives three: for the weight, the frequency and the distance.

Any change to these numbers changes every published score.
"""

from typing import Any

import numpy as np

from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel, lean_kernel
from rotation_env.support.errors import check_choice, check_whole
from rotation_env.support.random_bits import STRIDE, mix

# A stream's position here is part of its ids, so a new one goes at the end.
DAY_STREAMS = (
    "protocol",  # the benchmark
    "fresh",  # larger test runs
    "validation",  # choosing checkpoints and constants
    "fitting",  # building the bundled problems
    "planning",  # simulation inside policies
)
MAX_SCENARIO = 2**32 - 1
TRAINING_BIT = np.uint64(1 << 63)  # set in the id of a training day, and of no other

SHARES_PER_SLOT = 3
DEMAND_BITS = 21  # of one share, so that three fit in 64 bits
EVENT_SLOT = 1 << 15  # the first for stops, absence and persistence, past any lift's

_STREAM_SHIFT = 56  # in an id
_HOUR_SHIFT = 16  # in a counter, which leaves room for an hour's slots
_SHARE_MASK = 2**DEMAND_BITS - 1


def day_id(days: str, scenario: int) -> int:
    """Return the id of a scenario in the stream `days`. No two streams share an id."""
    stream = DAY_STREAMS.index(check_choice("days", days, DAY_STREAMS))
    number = check_whole("scenario", scenario, 0, MAX_SCENARIO)
    return stream << _STREAM_SHIFT | number


def day_ids(days: str, first: int, count: int) -> Array:
    """Return the ids of `count` scenarios in the stream `days`, from `first` on."""
    return np.uint64(day_id(days, first)) + np.arange(count, dtype=np.uint64)


def draw_days(ranges: Array, days: Array) -> Array:
    """Draw the demands of days whose hours are independent.

    Args:
        ranges: Each demand's low and high, shape (hours, lifts, 3, 2).
        days: The ids of the days, shape (days,).

    Returns:
        Weight, frequency and distance, shape (days, hours, lifts, 3).
    """
    demands = np.empty((len(days), *ranges.shape[:3]))
    _draw_each(np.array(ranges, order="C"), np.array(days, np.uint64), demands)
    return demands


@lean_kernel
def _draw_each(ranges: Array, days: Array, demands: Array) -> None:
    for index in range(len(days)):
        key = mix(days[index])
        for hour in range(len(ranges)):
            for lift in range(ranges.shape[1]):
                draw_lift(ranges[hour], key, hour, lift, demands[index, hour])


@inline_kernel
def draw_lift(ranges: Array, key: Any, hour: int, lift: int, demands: Array) -> None:
    """Draw a lift's demands by the shares of this hour, on the day with this key.

    `ranges` has the shape (lifts, 3, 2), and `demands` (lifts, 3).
    """
    bits = mix(key + counter_of(hour, lift))
    for demand in range(SHARES_PER_SLOT):
        low = ranges[lift, demand, 0]
        high = ranges[lift, demand, 1]
        demands[lift, demand] = low + (high - low) * share_of(bits, demand)


def demands_from_shares(ranges: Array, shares: Array) -> Array:
    """Convert one hour's shares to demands, both of the shape (..., lifts, 3).

    Args:
        ranges: Each demand's low and high in that hour, shape (lifts, 3, 2).
        shares: Where each demand lies in its range, from 0 to 1.
    """
    low = ranges[..., 0]
    high = ranges[..., 1]
    return low + (high - low) * shares


def draw_shares(days: Array, hour: int, count: int, first: int = 0) -> Array:
    """Return the shares of some slots of one hour, shape (days, count, 3).

    Args:
        days: The ids of the days, shape (days,).
        hour: The hour, counted from 0.
        count: How many slots to draw.
        first: The first of those slots.
    """
    keys = mix(days)
    # These are `counter_of` for many slots at once.
    slots_from_one = np.arange(first + 1, first + count + 1, dtype=np.uint64)
    counters = (np.uint64(hour << _HOUR_SHIFT) + slots_from_one) * STRIDE
    bits = mix(keys[:, None] + counters)  # (days, count)
    return share_of(bits[:, :, None], np.arange(SHARES_PER_SLOT))


@inline_kernel
def counter_of(hour: Any, slot: int) -> Any:
    """Return what is added to a day's key to draw one slot of one hour."""
    return np.uint64((np.int64(hour) << _HOUR_SHIFT) + slot + 1) * STRIDE


@inline_kernel
def share_of(bits: Any, demand: Any) -> Any:
    """Return share number `demand`, from 0 to 2, of a slot's 64 random bits."""
    shifted = bits >> np.uint64(DEMAND_BITS * demand)
    cell = np.int32(shifted & np.uint64(_SHARE_MASK))
    return (cell + 0.5) * 2.0**-DEMAND_BITS  # the cell's middle, so never 0 or 1
