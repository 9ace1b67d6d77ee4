"""Prices that weigh one worker's load against another's.

For any prices that sum to 1, the worst worker's load is at least the priced sum of loads, and the
least priced sum is one matching for each hour. So prices give a lower bound on the best maximum.
The best prices are the duals of the linear relaxation; strong workers are dear.
"""

import math

import numpy as np

from rotation_env.compiled import Array, kernel
from rotation_env.matching import match_priced, new_matcher

_PACE_ROUNDS = 40
_FIRST_STEP, _LAST_STEP = 0.2, 0.002


@kernel
def starting_prices(loads: Array) -> Array:
    """Prices in proportion to strength, which are best when workers differ in nothing else."""
    prices = np.empty(loads.shape[1])
    for worker in range(len(prices)):
        prices[worker] = loads[:, worker].sum()
    floor = max(prices.max() * 1e-6, 1e-300)
    prices = floor / np.maximum(prices, floor)
    return prices / prices.sum()


@kernel
def price_workers(loads: Array, qualified: Array, carried: Array, rounds: int) -> tuple[Array, float]:
    """The best prices found by subgradient ascent, and their lower bound.

    Args:
        loads: [hour, worker, task], not negative.
        qualified: [worker, task].
        carried: [worker], the load from before these hours.
        rounds: how many prices to try.
    """
    hours, workers, tasks = loads.shape
    matcher = new_matcher(workers, tasks)
    prices = starting_prices(loads)
    best_prices, best_bound = prices.copy(), -np.inf
    totals, direction = np.empty(workers), np.zeros(workers)
    for round_ in range(rounds):
        bound = 0.0
        for worker in range(workers):
            totals[worker] = carried[worker]
            bound += prices[worker] * carried[worker]
        for hour in range(hours):
            bound += match_priced(matcher, loads[hour], prices, qualified)
            for task in range(tasks):
                totals[matcher.worker_of[task]] += loads[hour, matcher.worker_of[task], task]
        if bound > best_bound:
            best_bound = bound
            best_prices[:] = prices
        step = _FIRST_STEP * (_LAST_STEP / _FIRST_STEP) ** (round_ / rounds)
        for worker in range(workers):
            excess = min(totals[worker] / max(bound, 1e-300) - 1, 2.0)
            direction[worker] = 0.5 * direction[worker] + excess  # momentum damps the zigzag
            prices[worker] *= math.exp(step * direction[worker])
        prices /= prices.sum()
    return best_prices, best_bound


@kernel
def even_pace(mean: Array, qualified: Array) -> tuple[Array, Array]:
    """Prices[worker], and pace[hour + 1]: everyone's JSI so far if the mean load could be shared evenly."""
    hours, workers, tasks = mean.shape
    whole_day = mean.sum(axis=0).reshape(1, workers, tasks)
    prices, _ = price_workers(whole_day, qualified, np.zeros(workers), _PACE_ROUNDS)
    matcher = new_matcher(workers, tasks)
    pace = np.zeros(hours + 1)
    for hour in range(hours):
        pace[hour + 1] = pace[hour] + match_priced(matcher, mean[hour], prices, qualified)
    return prices, pace
