"""Simulated annealing that balances additive loads between workers.

`hindsight`, `static`, `lookahead` and the generalist agent share it. It changes a plan
so as to minimise a smooth stand-in for the largest total:

    cost = sum over workers i of weight[i] * soft_exp(total[i])
    total[i] = offset[i] + sum over hours h of loads[h, i, plan[h, i]]

Its move is a trade. A trade takes two workers, and weighs every way to swap their
places in up to 8 hours at once. A way is a subset of those hours, written as the bits
of a number. One way is drawn with a chance in proportion to exp(-cost / temperature),
which is a heat-bath (Gibbs) step. Single swaps would be too coarse: a good trade is
usually several swaps that nearly cancel.

This file has the move. The cooling schedules belong to its callers: `planning.py` for
`lookahead` and the generalist, and `planners/hindsight.py`.

The generalist's stored weights were trained on this search, so a change here changes
how well they play.
"""

from typing import NamedTuple

import numpy as np

from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel, kernel, lean_kernel
from rotation_env.support.matching import match_priced, new_matcher
from rotation_env.support.random_bits import next_below, next_uniform

_MOST_HOURS = 8  # in one trade
_WAYS = 1 << _MOST_HOURS
_NOISE_STARTS = 4096  # a trade reads its noise from one of this many positions on
_NOISE_SHIFT = 10  # keeps nearly all noisy costs positive, for `_draw_way`
_LARGEST_INT32 = 2**31 - 1

_FIRST_HOURS = 5  # of a trade, for `_subset_sums`
# 1 if a way swaps an hour, and otherwise 0, shape (_FIRST_HOURS, ways).
_SWAPS = np.array(
    [np.arange(1 << _FIRST_HOURS) >> index & 1 for index in range(_FIRST_HOURS)],
    np.float32,
)


class Balance(NamedTuple):
    """What the annealer minimises.

    The caller divides the loads by a *softness*, so that one unit more multiplies a
    worker's cost by about e. The lower the softness, the more the worst worker counts.

    Attributes:
        loads: Shape (hours, workers, places). Infinite at an absent worker's tasks.
        allowed: Whether a worker may take a place, shape (workers, places).
        offset: Each worker's total before any load, shape (workers,).
        weight: Each worker's weight in the cost, shape (workers,). They sum to about 1.
    """

    loads: Array
    allowed: Array
    offset: Array
    weight: Array


class Workspace(NamedTuple):
    """The random generator and the buffers of one annealer.

    Attributes:
        state: The random generator's state.
        noise: `_NOISE_SHIFT` less Gumbel draws, made once and read by every trade.
        totals: Each worker's total under the current plan, shape (workers,).
        hours: The hours of the current trade, shape (_MOST_HOURS,).
        changes: What swapping each adds to the two totals, shape (2, _MOST_HOURS).
        sums: The two totals after each way, shape (2, ways).
    """

    state: Array
    noise: Array
    totals: Array
    hours: Array
    changes: Array
    sums: Array


def new_workspace(workers: int, state: Array) -> Workspace:
    """Make a workspace for a crew of this size. `state` is from `random_state`."""
    noise = np.empty(_NOISE_STARTS + _WAYS, np.float32)
    _fill_with_noise(noise, state)
    return Workspace(
        state=state,
        noise=noise,
        totals=np.empty(workers),
        hours=np.empty(_MOST_HOURS, np.int64),
        changes=np.zeros((2, _MOST_HOURS), np.float32),
        sums=np.empty((2, _WAYS), np.float32),
    )


@kernel
def _fill_with_noise(noise: Array, state: Array) -> None:
    for index in range(len(noise)):
        uniform = next_uniform(state) + 1e-300  # never zero
        noise[index] = _NOISE_SHIFT + np.log(-np.log(uniform))


@kernel
def priced_plan(loads: Array, qualified: Array, prices: Array) -> Array:
    """Return the plan with the least priced load, shape (hours, workers).

    It is efficient but not yet even, which makes it a good start for annealing.

    Args:
        loads: Shape (hours, workers, tasks).
        qualified: Shape (workers, tasks).
        prices: What a unit of each worker's load costs, shape (workers,).
    """
    hours, workers, tasks = loads.shape
    matcher = new_matcher(workers, tasks)
    plan = np.empty((hours, workers), np.int64)
    for hour in range(hours):
        match_priced(matcher, loads[hour], prices, qualified)
        for worker in range(workers):
            plan[hour, worker] = tasks  # rest
        for task in range(tasks):
            plan[hour, matcher.worker_of[task]] = task
    return plan


@inline_kernel
def soft_exp(value: np.float32) -> np.float32:
    """Return (1 + value / 8) ** 8, which is close to exp near zero, and cheaper."""
    base = np.float32(1) + value * np.float32(0.125)
    base = base if base > np.float32(0) else np.float32(0)
    squared = base * base
    fourth_power = squared * squared
    return fourth_power * fourth_power


@inline_kernel
def add_up(balance: Balance, plan: Array, totals: Array) -> None:
    """Fill `totals`, shape (workers,), with the offsets plus the plan's loads."""
    for worker in range(len(totals)):
        totals[worker] = balance.offset[worker]
        for hour in range(len(plan)):
            place = plan[hour, worker]
            totals[worker] += balance.loads[hour, worker, place]


@inline_kernel
def largest(totals: Array) -> int:
    """Return the first index of the maximum. It compiles far faster than `argmax`."""
    found = 0
    maximum = totals[0]
    for index in range(len(totals)):
        if totals[index] > maximum:
            found = index
            maximum = totals[index]
    return found


@inline_kernel
def cost_of(balance: Balance, totals: Array) -> float:
    """Return the cost of these totals, shape (workers,)."""
    cost = 0.0
    for worker in range(len(totals)):
        cost += balance.weight[worker] * soft_exp(np.float32(totals[worker]))
    return cost


@inline_kernel
def trade(balance: Balance, plan: Array, temperature: float, space: Workspace) -> bool:
    """Call `trade_between` on two random workers, if there are two."""
    workers = plan.shape[1]
    if workers == 1:
        return False
    one = next_below(space.state, workers)
    other = one + 1 + next_below(space.state, workers - 1)
    if other >= workers:
        other -= workers
    return trade_between(balance, plan, one, other, temperature, space)


@lean_kernel
def trade_between(
    balance: Balance,
    plan: Array,
    one: int,
    other: int,
    temperature: float,
    space: Workspace,
) -> bool:
    """Redraw how two workers share their hours, and return whether `plan` changed.

    `space.totals` must match the plan, and is kept so.
    """
    count = _list_hours(balance, plan, one, other, space)
    way = _draw_way(balance, one, other, count, temperature, space)
    if way == 0:
        return False
    loads = balance.loads
    for index in range(count):
        if (way >> index) & 1:
            hour = space.hours[index]
            own = plan[hour, one]
            theirs = plan[hour, other]
            plan[hour, one] = theirs
            plan[hour, other] = own
            space.totals[one] += loads[hour, one, theirs] - loads[hour, one, own]
            space.totals[other] += loads[hour, other, own] - loads[hour, other, theirs]
    return True


@inline_kernel
def _list_hours(
    balance: Balance, plan: Array, one: int, other: int, space: Workspace
) -> int:
    """Fill `space.hours` and `space.changes` for a trade, and return their length."""
    loads = balance.loads
    hours = len(plan)
    count = 0
    for hour in range(hours):
        own = np.uint64(plan[hour, one])  # unsigned, so that it needs no test for -1
        theirs = np.uint64(plan[hour, other])
        if own == theirs:  # both rest
            continue
        if not (balance.allowed[one, theirs] and balance.allowed[other, own]):
            continue
        own_change = loads[hour, one, theirs] - loads[hour, one, own]
        their_change = loads[hour, other, own] - loads[hour, other, theirs]
        if own_change + their_change == np.inf:  # an absence
            continue
        if hours > _MOST_HOURS:
            # Selection sampling: a long day offers a random choice of its hours.
            free_slots = _MOST_HOURS - count
            if next_below(space.state, hours - hour) >= free_slots:
                continue
        space.hours[count] = hour
        space.changes[0, count] = own_change
        space.changes[1, count] = their_change
        count += 1
    return count


@inline_kernel
def _subset_sums(start: float, changes: Array, count: int, sums: Array) -> None:
    """Set `sums[way]` to `start` plus those of the first changes that `way` names.

    Each further hour doubles the ways. The first few are too short to be doubled in
    vector instructions, so they are summed outright.
    """
    for way in range(1 << _FIRST_HOURS):
        total = np.float32(start)
        for index in range(_FIRST_HOURS):
            total += changes[index] * _SWAPS[index, way]
        sums[way] = total

    for index in range(_FIRST_HOURS, count):
        change = changes[index]
        # Two slices, in place of two indices, let the loop use vector instructions.
        without = sums[: 1 << index]
        with_change = sums[1 << index :]
        for way in range(len(without)):
            with_change[way] = without[way] + change


@inline_kernel
def _draw_way(
    balance: Balance,
    one: int,
    other: int,
    count: int,
    temperature: float,
    space: Workspace,
) -> int:
    """Draw a way from the Boltzmann distribution, by the Gumbel-max trick.

    All is in float32, so that the processor weighs eight ways at a time.
    """
    own_totals = space.sums[0]
    their_totals = space.sums[1]
    _subset_sums(space.totals[one], space.changes[0], count, own_totals)
    _subset_sums(space.totals[other], space.changes[1], count, their_totals)

    noise = space.noise[next_below(space.state, _NOISE_STARTS) :]
    own_weight = np.float32(balance.weight[one])
    their_weight = np.float32(balance.weight[other])
    heat = np.float32(temperature)
    least = np.int32(_LARGEST_INT32)
    for way in range(1 << count):
        own_cost = own_weight * soft_exp(own_totals[way])
        their_cost = their_weight * soft_exp(their_totals[way])
        cost = np.float32(own_cost + their_cost + heat * noise[way])
        # This is `argmin` in vector instructions. Positive floats sort as their bits
        # do, so with the way in the lowest bits, one minimum of integers finds it.
        high_bits = cost.view(np.int32) & -_WAYS
        least = min(least, np.int32(high_bits | way))
    return int(least & (_WAYS - 1))
