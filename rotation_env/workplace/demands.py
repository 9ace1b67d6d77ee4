"""The demands of a lift, the forms in which they may be given, and their limits.

A lift has three *demands*: its weight, its frequency and its distance. In every hour,
each is drawn uniformly from a *range*, which is a low and a high end. A user gives a
demand in one of three forms::

    20                                            # the same in every hour
    (15, 25)                                      # one range for the whole day
    (Block(1, 4, 15, 25), Block(5, 8, 10, 12))    # a range for each block of hours
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rotation_env.ergonomics.severity import FREQUENCY_LIMIT, MOST_TOTAL_FREQUENCY
from rotation_env.support import Array
from rotation_env.support.errors import (
    InputError,
    check_number,
    check_whole,
    located,
    shown,
    whole_if_equal,
)

MAX_HOURS = 96
DEMAND_LIMITS = {
    "weight": 1000.0,  # kg
    "frequency": FREQUENCY_LIMIT,  # lifts a minute, also for a task's lifts together
    "distance": 60.0,  # cm
}
DEMANDS = tuple(DEMAND_LIMITS)  # in the order that arrays hold them


class Block(NamedTuple):
    """The range of a demand during some consecutive hours."""

    first: int  # The first of the hours, counted from 1.
    last: int  # The last of the hours, which is included.
    low: float  # The least that can be drawn.
    high: float  # The most that can be drawn.


Demand = float | tuple[float, float] | tuple[Block, ...]


def check_demand(name: str, demand: Any) -> Demand:
    """Return a demand as floats and tuples, or refuse it. `name` is in `DEMANDS`."""
    if not isinstance(demand, tuple | list):
        return check_number(name, demand, 0, DEMAND_LIMITS[name])
    if not demand or not all(isinstance(block, Block) for block in demand):
        return _check_range(name, demand)

    blocks = []
    for number, block in enumerate(demand, 1):
        with located(f"{name}, block {number}"):
            blocks.append(_check_block(name, block))
    return tuple(blocks)


def _check_block(name: str, block: Block) -> Block:
    first = check_whole("an hour", whole_if_equal(block.first), 1, MAX_HOURS)
    last = check_whole("an hour", whole_if_equal(block.last), 1, MAX_HOURS)
    if first > last:
        raise InputError(f"hours [{first}, {last}] are reversed")
    low, high = _check_range(name, (block.low, block.high))
    return Block(first, last, low, high)


def _check_range(name: str, ends: Sequence[Any]) -> tuple[float, float]:
    if len(ends) != 2:
        raise InputError(
            f"{name} must be a number, a [low, high] range or a list of blocks; "
            f"got {shown(ends)}"
        )
    low, high = (check_number(name, end, 0, DEMAND_LIMITS[name]) for end in ends)
    if low > high:
        raise InputError(f"{name} range [{low:g}, {high:g}] is reversed")
    return low, high


def check_total_frequency(total: float) -> None:
    """Refuse the lifts a minute of a whole task if they are past the limit."""
    if total > MOST_TOTAL_FREQUENCY:
        raise InputError(
            f"the task's total frequency reaches {total:g} lifts a minute; "
            f"the limit is {FREQUENCY_LIMIT:g}"
        )


def hourly_ranges(demand: Any, hours: int) -> Array:
    """Return a checked demand's low and high end in each hour, shape (hours, 2).

    Blocks are refused unless they cover each hour of the day exactly once.
    """
    ranges = np.full((hours, 2), np.nan)
    is_in_blocks = isinstance(demand, tuple) and isinstance(demand[0], Block)
    if not is_in_blocks:
        ranges[:] = demand
        return ranges

    times_covered = [0] * hours
    for first, last, low, high in demand:
        if last > hours:
            raise InputError(f"hour {last} is past the day's {hours} hours")
        ranges[first - 1 : last] = low, high
        for hour in range(first - 1, last):
            times_covered[hour] += 1

    for hour, times in enumerate(times_covered, 1):
        if times == 0:
            raise InputError(f"hour {hour} is not covered by any block")
        if times > 1:
            raise InputError(f"hour {hour} is covered twice")
    return ranges
