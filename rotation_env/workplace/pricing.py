"""Workers' prices and the even pace, by Lagrangian relaxation of the worst load.

A worker's *load* is the JSI that their tasks add up to. It is hard to make the greatest
load as small as possible, because that ties all hours together. But for any *prices* p
that are not negative and sum to 1::

    max over workers of load  ≥  Σ over workers of p × load

The right side falls apart into hours, and one matching minimises each. So any prices
give a lower bound on the greatest load of every schedule::

    bound(p) = Σ over hours of (min over assignments of Σ p × JSI)

The prices are the Lagrange multipliers. `price_workers` looks for those with the
highest bound, which are the duals of the linear relaxation. Strong workers come out
dear, since a unit of their JSI gets more work done.

The *even pace* is that sum over the hours so far, for the mean JSI. It estimates
everyone's JSI so far, if the work could be shared evenly::

    pace[0] = 0
    pace[h + 1] = pace[h] + (min over assignments of Σ p × mean JSI in hour h)

The pace reaches observations and rewards, so a change to this arithmetic, even to the
order of a sum, changes what every env shows.
"""

import math

import numpy as np

from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel, kernel, lean_kernel
from rotation_env.support.matching import Matcher, match_priced, new_matcher

_PACE_ROUNDS = 40  # of subgradient ascent, for the prices of a forecast
_FIRST_STEP = 0.2  # in log prices; the steps then shrink geometrically
_LAST_STEP = 0.002
_MOMENTUM = 0.5  # damps the zigzag between matchings
_MOST_EXCESS = 2.0  # clips the subgradient

_TINY = 1e-300  # divides in place of zero
_LEAST_LOAD_RATIO = 1e-6  # to the greatest load, so that no price starts at zero


def even_paces(mean: Array, qualified: Array) -> tuple[Array, Array]:
    """Return the prices and the even pace of each problem in a stack.

    Args:
        mean: The mean JSI of an hour's work, shape (problems, hours, workers, tasks).
        qualified: Who has the skill for which task, shape (problems, workers, tasks).

    Returns:
        The prices, shape (problems, workers), and pace, shape (problems, hours + 1).
    """
    problems, hours, workers, tasks = mean.shape
    # Pricing the day as one long hour takes one matching in each round.
    whole_day = np.zeros((problems, 1, workers, tasks))
    for hour in range(hours):
        whole_day[:, 0] += mean[:, hour]
    prices, _ = _price_stack(whole_day, qualified, np.zeros(workers), _PACE_ROUNDS)

    pace = np.zeros((problems, hours + 1))
    _fill_pace(new_matcher(workers, tasks), mean, qualified, prices, pace)
    return prices, pace


@lean_kernel
def _fill_pace(
    matcher: Matcher, mean: Array, qualified: Array, prices: Array, pace: Array
) -> None:
    problems, hours, _, _ = mean.shape
    for problem in range(problems):
        for hour in range(hours):
            priced_load = match_priced(
                matcher, mean[problem, hour], prices[problem], qualified[problem]
            )
            pace[problem, hour + 1] = pace[problem, hour] + priced_load


def price_workers(
    loads: Array, qualified: Array, carried: Array, rounds: int
) -> tuple[Array, float]:
    """Search for the prices with the highest bound, by subgradient ascent.

    Args:
        loads: The JSI of an hour's work, shape (hours, workers, tasks). It is not
            negative, and it is infinite in the hours when a worker is absent.
        qualified: Who has the skill for which task, shape (workers, tasks).
        carried: Each worker's JSI from before these hours, shape (workers,).
        rounds: How many prices to try.

    Returns:
        The best prices, shape (workers,), and their lower bound on the greatest load.
    """
    prices, bounds = _price_stack(loads[None], qualified[None], carried, rounds)
    return prices[0], float(bounds[0])


def _price_stack(
    loads: Array, qualified: Array, carried: Array, rounds: int
) -> tuple[Array, Array]:
    """Return `price_workers` for `loads` and `qualified` with an axis of problems."""
    problems, _, workers, tasks = loads.shape
    prices = np.zeros((problems, workers))
    bounds = np.full(problems, -np.inf)
    # A kernel that allocates nothing compiles sooner, and an env waits for this one.
    matcher = new_matcher(workers, tasks)
    scratch = np.zeros((3, workers))
    shrinkage = _LAST_STEP / _FIRST_STEP
    steps = np.array([_FIRST_STEP * shrinkage ** (k / rounds) for k in range(rounds)])
    _ascend(matcher, scratch, loads, qualified, carried, steps, prices, bounds)
    return prices, bounds


@lean_kernel
def _ascend(
    matcher: Matcher,
    scratch: Array,
    loads: Array,
    qualified: Array,
    carried: Array,
    steps: Array,
    best_prices: Array,
    best_bounds: Array,
) -> None:
    problems, hours, workers, tasks = loads.shape
    prices = scratch[0]
    totals = scratch[1]  # each worker's load under this round's matchings
    direction = scratch[2]  # in which the log prices move
    for problem in range(problems):
        allowed = qualified[problem]
        _fill_starting_prices(loads[problem], prices)
        for worker in range(workers):
            direction[worker] = 0.0
        for step in steps:
            bound = 0.0
            for worker in range(workers):
                totals[worker] = carried[worker]
                bound += prices[worker] * carried[worker]
            for hour in range(hours):
                bound += match_priced(matcher, loads[problem, hour], prices, allowed)
                for task in range(tasks):
                    worker = matcher.worker_of[task]
                    totals[worker] += loads[problem, hour, worker, task]

            if bound > best_bounds[problem]:
                best_bounds[problem] = bound
                for worker in range(workers):
                    best_prices[problem, worker] = prices[worker]

            # A worker whose load is above the bound becomes dearer. A multiplicative
            # update keeps the prices above zero.
            for worker in range(workers):
                excess = min(totals[worker] / max(bound, _TINY) - 1, _MOST_EXCESS)
                direction[worker] = _MOMENTUM * direction[worker] + excess
                prices[worker] *= math.exp(step * direction[worker])
            _scale_to_one(prices)


@kernel
def starting_prices(loads: Array) -> Array:
    """Return prices in proportion to the workers' strength, shape (workers,).

    They are the best ones if workers differ in nothing else, and the load can be shared
    evenly. Strength is measured as the inverse of the load that all tasks together
    would put on a worker. `loads` is as for `price_workers`.
    """
    prices = np.zeros(loads.shape[1])
    _fill_starting_prices(loads, prices)
    return prices


@inline_kernel
def _fill_starting_prices(loads: Array, prices: Array) -> None:
    hours, workers, tasks = loads.shape
    least_load = _TINY
    for worker in range(workers):
        prices[worker] = 0.0  # it holds the worker's load until the last loop
        hours_present = 0
        for hour in range(hours):
            if loads[hour, worker, 0] < np.inf:
                hours_present += 1
                for task in range(tasks):
                    prices[worker] += loads[hour, worker, task]
        prices[worker] *= hours / max(hours_present, 1)
        least_load = max(least_load, prices[worker] * _LEAST_LOAD_RATIO)

    for worker in range(workers):
        prices[worker] = least_load / max(prices[worker], least_load)
    _scale_to_one(prices)


@inline_kernel
def _scale_to_one(prices: Array) -> None:
    """Divide the prices by their sum."""
    total = 0.0
    for worker in range(len(prices)):
        total += prices[worker]
    for worker in range(len(prices)):
        prices[worker] /= total
