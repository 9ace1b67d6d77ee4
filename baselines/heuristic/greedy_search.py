"""The 2004 report's greedy search with diversification: an iterated local search.

It takes each worker's final JSI to be normal, and minimises

    the largest, over the workers, of their expected lost days.

A *swap* exchanges two workers' places in one hour. Each round has two parts:

1. Descend: make the worst worker's best swap, until none improves.
2. Diversify: in each hour, swap two random workers with `SWAP_PROBABILITY`.

The search stops after some rounds without a new best. It is kept as the 2004 report
describes it, but for two limits that only large problems reach: `SHAKEN_HOURS` and
`MOST_SWAPS_TRIED`.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.search.annealing import largest
from baselines.search.encoding import plan_of, schedule_of
from baselines.search.remaining_horizon import LARGE, Outlook
from rotation_env.ergonomics.injury import expected_lost_days_at, lost_days_at
from rotation_env.support import Array
from rotation_env.support.compiled import copy_into, inline_kernel, kernel
from rotation_env.support.random_bits import next_below, next_uniform
from rotation_env.support.status import waiting

SWAP_PROBABILITY = 0.4
# A longer day gets only as many random swaps as one of this length, because each of
# them costs a pass over the whole day to undo.
SHAKEN_HOURS = 12
MOST_SWAPS_TRIED = 10**9  # in all of one day's searches

_PATIENCE = 150  # rounds
_SMALL_CREW_PATIENCE = 50
_SMALL_CREW = 4  # workers

_LEAST_IMPROVEMENT = 1e-10  # in lost days; less is rounding
_LEAST_VARIANCE = 1e-14  # a JSI with less is certain
# No change in a JSI's standard deviation makes up for a rise in its mean of this many
# times as much. That holds for any curve whose slopes are within a factor of 1,000.
_MEAN_PER_STD = 2.5
_NONE = -1  # in place of an hour or a worker


class _Totals(NamedTuple):
    """Where each worker ends the day under the current plan. Each is (workers,)."""

    mean: Array  # of the JSI
    variance: Array  # of the JSI
    lost_days: Array  # expected


def patience_for(workers: int) -> int:
    """Return the number of rounds without a new best after which the search stops."""
    return _SMALL_CREW_PATIENCE if workers <= _SMALL_CREW else _PATIENCE


def search(start: Array, outlook: Outlook, state: Array, searches: int = 1) -> Array:
    """Return the best schedule that the search finds, shape (hours, tasks).

    Args:
        start: A legal schedule to start from, which names each task's worker.
        outlook: The mean and the variance of the hours' loads, and the JSI so far.
        state: A generator's state from `random_state`. It is advanced.
        searches: How many searches of one day share `MOST_SWAPS_TRIED`.
    """
    hours, tasks = start.shape
    workers = len(outlook.jsi)
    # A pass tries each of the worst worker's swaps once.
    passes = MOST_SWAPS_TRIED // (searches * hours * workers)
    plan = plan_of(start, workers)
    best_plan = plan.copy()
    with waiting(
        "the report's heuristic is searching a large problem",
        likely=outlook.mean.size > LARGE,
    ):
        _search(outlook, plan, best_plan, patience_for(workers), passes, state)
    return schedule_of(best_plan, tasks)


@inline_kernel
def expected_lost_days(mean: float, variance: float) -> float:
    """Return the expected lost days of a normal JSI, which may be certain."""
    if variance < _LEAST_VARIANCE:
        return lost_days_at(mean)
    return expected_lost_days_at(mean, math.sqrt(variance))


@kernel
def _search(
    outlook: Outlook,
    plan: Array,
    best_plan: Array,
    patience: int,
    passes: int,
    state: Array,
) -> None:
    """Change `plan` round by round, and copy each new best into `best_plan`."""
    workers = plan.shape[1]
    totals = _Totals(np.empty(workers), np.empty(workers), np.empty(workers))
    best = np.inf
    rounds_since_best = 0
    while rounds_since_best < patience and passes > 0:
        value, passes = _descend(outlook, plan, passes, totals)
        rounds_since_best += 1
        if value < best - _LEAST_IMPROVEMENT:
            copy_into(plan, best_plan)
            best = value
            rounds_since_best = 0
        _diversify(outlook, plan, state)


@inline_kernel
def _descend(
    outlook: Outlook, plan: Array, passes: int, totals: _Totals
) -> tuple[float, int]:
    """Make the worst worker's best swap until none improves.

    Returns:
        The largest expected lost days, and the number of passes that are left.
    """
    for worker in range(plan.shape[1]):
        _add_up(outlook, plan, worker, totals)
    while True:
        worst = largest(totals.lost_days)
        hour, other = _best_swap(outlook, plan, worst, totals)
        passes -= 1
        if hour == _NONE or passes <= 0:
            return totals.lost_days[worst], passes
        plan[hour, worst], plan[hour, other] = plan[hour, other], plan[hour, worst]
        _add_up(outlook, plan, worst, totals)
        _add_up(outlook, plan, other, totals)


@inline_kernel
def _add_up(outlook: Outlook, plan: Array, worker: int, totals: _Totals) -> None:
    """Work out one worker's totals anew."""
    mean = outlook.jsi[worker]
    variance = 0.0
    for hour in range(len(plan)):
        place = plan[hour, worker]
        mean += outlook.mean[hour, worker, place]
        variance += outlook.variance[hour, worker, place]
    totals.mean[worker] = mean
    totals.variance[worker] = variance
    totals.lost_days[worker] = expected_lost_days(mean, variance)


@inline_kernel
def _best_swap(
    outlook: Outlook, plan: Array, worst: int, totals: _Totals
) -> tuple[int, int]:
    """Return the hour and the other worker of the swap that most lowers the largest.

    Both are `_NONE` if no swap of the worst worker's lowers it.
    """
    hours, workers = plan.shape
    second, second_value, third_value = _runners_up(totals.lost_days, worst)
    best = totals.lost_days[worst] - _LEAST_IMPROVEMENT
    bar = (totals.mean[worst], totals.variance[worst])
    best_hour = _NONE
    best_other = _NONE
    for hour in range(hours):
        own = plan[hour, worst]
        for other in range(workers):
            theirs = plan[hour, other]
            # The new largest is the greatest of three parts, and any one can rule the
            # swap out. The cheapest comes first: the workers who are not touched.
            value = third_value if other == second else second_value
            if own == theirs or value >= best:
                continue
            if not (outlook.allowed[worst, theirs] and outlook.allowed[other, own]):
                continue
            lower = _after_move(outlook, totals, hour, worst, own, theirs)
            higher = _after_move(outlook, totals, hour, other, theirs, own)
            if lower[0] > higher[0]:
                lower, higher = higher, lower
            if _is_surely_worse(higher, bar):
                continue
            value = max(value, expected_lost_days(*higher))
            if value >= best:
                continue
            value = max(value, expected_lost_days(*lower))
            if value < best:
                best = value
                best_hour = hour
                best_other = other
    return best_hour, best_other


@inline_kernel
def _runners_up(lost_days: Array, worst: int) -> tuple[int, float, float]:
    """Return the second worst worker, their lost days, and those of the third worst."""
    second = _NONE
    second_value = -np.inf
    third_value = -np.inf
    for worker in range(len(lost_days)):
        if worker == worst:
            continue
        if lost_days[worker] > second_value:
            third_value = second_value
            second_value = lost_days[worker]
            second = worker
        else:
            third_value = max(third_value, lost_days[worker])
    return second, second_value, third_value


@inline_kernel
def _after_move(
    outlook: Outlook, totals: _Totals, hour: int, worker: int, old: int, new: int
) -> tuple[float, float]:
    """Return the mean and the variance of a worker's JSI after a move to `new`."""
    mean = totals.mean[worker] + outlook.mean[hour, worker, new]
    mean -= outlook.mean[hour, worker, old]
    variance = totals.variance[worker] + outlook.variance[hour, worker, new]
    variance -= outlook.variance[hour, worker, old]
    return mean, variance


@inline_kernel
def _is_surely_worse(jsi: tuple[float, float], bar: tuple[float, float]) -> bool:
    """Return whether a JSI has more expected lost days than `bar`, if that is plain.

    Each is a mean and a variance. This spares most swaps their normal integrals.
    """
    std = math.sqrt(max(jsi[1], 0.0))
    bar_std = math.sqrt(max(bar[1], 0.0))
    return jsi[0] - bar[0] > _MEAN_PER_STD * abs(std - bar_std)


@inline_kernel
def _diversify(outlook: Outlook, plan: Array, state: Array) -> None:
    """Swap two random workers in some of the hours, where that is legal."""
    hours, workers = plan.shape
    if workers == 1:
        return
    probability = SWAP_PROBABILITY * min(1.0, SHAKEN_HOURS / hours)
    for hour in range(hours):
        if next_uniform(state) >= probability:
            continue
        one = next_below(state, workers)
        other = (one + 1 + next_below(state, workers - 1)) % workers
        own = plan[hour, one]
        theirs = plan[hour, other]
        # An absent worker's load is infinite.
        new_loads = outlook.mean[hour, one, theirs] + outlook.mean[hour, other, own]
        allowed = outlook.allowed[one, theirs] and outlook.allowed[other, own]
        if allowed and new_loads < np.inf:
            plan[hour, one] = theirs
            plan[hour, other] = own
