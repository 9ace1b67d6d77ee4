"""Pooling: the relaxation that lets load move freely between the workers.

A policy could then only do better, and the state is one number, the pooled JSI x. An
assignment's *priced load* is what it adds to x in an hour.

A *floor* F is a lower bound on the expected lost days, for each x on a grid of points.
`realtime.py` carries it back through an hour by

    F[h](x) = min over assignments a of E[ F[h + 1](x + the priced load of a) ].

There are too many assignments to try, so there are two ways to stay below that minimum:

- `before_any_assignment` hands out the tasks one by one. It suits crews up to 8×8.
- `before_load` takes the one load of `least_priced_load`. It suits any crew.
"""

from math import comb

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.optimize import linear_sum_assignment

from baselines.planners.bound.sample_average import rounded_down, split_between
from rotation_env.support import Array

_BINS = 1 << 14  # from an hour's least priced load to its greatest
# The expectations that `before_any_assignment` may take. A crew of 8×8 needs 1,024.
_MOST_EXPECTATIONS = 1100

# For `fit_credits`. The temperatures are shares of a usual priced load.
_QUANTILES = 32
_MOST_ROUNDS = 300
_MOST_WORK = 1e7  # rounds × workers × places × quantiles
_HOT = 2e-2
_COLD = 2e-4
_LEAST_USE = 1e-3  # keeps the step finite for a worker who is cheapest nowhere


def has_few_subsets(workers: int, tasks: int) -> bool:
    """Return whether `before_any_assignment` is quick for a crew of this size."""
    # It takes one for each set of busy workers and each worker who is still free.
    expectations = sum(comb(workers, busy) * (workers - busy) for busy in range(tasks))
    return expectations <= _MOST_EXPECTATIONS


def before_any_assignment(
    floors: Array, step: float, priced: Array, qualified: Array
) -> Array:
    """Carry floors back through an hour, by a dynamic program over sets of workers.

    The tasks are handed out one by one, each to the best of the workers who are still
    free. That may use what the earlier tasks brought, which only lowers the floors.

    Args:
        floors: In lost days after the hour, shape (floors, points). A floor is straight
            between its points.
        step: The pooled JSI from one point to the next.
        priced: Each worker's price times their JSI, shape (workers, tasks, samples).
        qualified: Who may take which task, shape (workers, tasks).

    Returns:
        The floors before the hour, of the same shape.
    """
    points = floors.shape[-1]
    by_busy_workers = {frozenset[int](): floors}
    for task in range(qualified.shape[1]):
        loads = _Loads(priced[:, task], None, step, points)
        able = np.flatnonzero(qualified[:, task]).tolist()
        with_this_task: dict[frozenset[int], Array] = {}
        for busy, after in by_busy_workers.items():
            free = [worker for worker in able if worker not in busy]
            for worker, before in zip(free, loads.before(after, free), strict=True):
                now_busy = busy | {worker}
                least_so_far = with_this_task.get(now_busy, np.inf)
                with_this_task[now_busy] = np.minimum(least_so_far, before)
        by_busy_workers = with_this_task
    return np.min(list(by_busy_workers.values()), axis=0)


def before_load(floors: Array, step: float, values: Array, chances: Array) -> Array:
    """Carry floors back through an hour that adds the load of `least_priced_load`.

    `floors` and `step` are as for `before_any_assignment`.
    """
    load = _Loads(values[None], chances, step, floors.shape[-1])
    return load.before(floors, [0])[0]


class _Loads:
    """Distributions of priced load, ready to average a floor over by FFT.

    Args:
        values: Shape (loads, samples).
        chances: Each sample's chance, or None if they are equally likely.
        step: The pooled JSI from one point of a floor to the next.
        points: The number of a floor's points.
    """

    def __init__(
        self, values: Array, chances: Array | None, step: float, points: int
    ) -> None:
        reach = int(values.max() / step) + 2  # the points that a load can span
        self._length = next_fast_len(points + reach, real=True)
        distributions = split_between(values, step, reach, chances)
        self._spectra = rfft(distributions, self._length).conj()

    def before(self, floors: Array, loads: list[int]) -> Array:
        """Return the floors before each listed load, shape (loads, floors, points)."""
        points = floors.shape[-1]
        # A floor is flat past its last point. Without that value, zeros can pad it.
        last = floors[:, -1:]
        spectrum = rfft(floors - last, self._length)
        means = irfft(self._spectra[loads, None] * spectrum, self._length)
        # The means are exact at the points. Between two of them, a straight line is too
        # high by at most a quarter of the largest second difference.
        sag = np.diff(floors, 2).max(axis=-1, keepdims=True, initial=0.0) / 4
        return means[..., :points] + (last - sag)


def least_priced_load(
    loads: Array, allowed: Array, prices: Array, credits: Array, tasks: int
) -> tuple[Array, Array]:
    """Return a load that is stochastically smaller than any assignment's priced load.

    Each task is given, at each quantile, its cheapest worker. So that one worker is not
    the cheapest everywhere, each has a credit, which is taken off their loads and added
    back once. The credits are Lagrange multipliers, and any are valid.

    Args:
        loads: One hour's ascending JSI, shape (workers, places, samples).
        allowed: Who may take which place, shape (workers, places).
        prices: The workers' prices, shape (workers,).
        credits: The workers' credits, shape (workers,).
        tasks: The number of tasks.

    Returns:
        The load's values and their chances, each of the shape (bins,).
    """
    net = prices[:, None, None] * loads - credits[:, None, None]
    cheapest = np.where(allowed[..., None], net, np.inf).min(axis=0)
    by_task = cheapest[:tasks]  # (tasks, samples)
    resting = len(prices) - tasks
    lowest = by_task[:, 0].sum() + resting * cheapest[-1, 0] + credits.sum()

    # The tasks are independent, so the distribution of their sum is a convolution.
    above_lowest = by_task - by_task[:, :1]
    step = max(above_lowest[:, -1].sum(), 1e-300) / (_BINS - 1)
    spectra = rfft(rounded_down(above_lowest, step, _BINS))
    chances = irfft(spectra.prod(axis=0), _BINS)
    values = np.maximum(lowest + step * np.arange(_BINS), 0.0)
    return values, chances


def fit_credits(loads: Array, allowed: Array, prices: Array, tasks: int) -> Array:
    """Return credits under which `least_priced_load` has a high mean, shape (workers,).

    Under the best credits, each worker is the cheapest for one place's worth of
    quantiles. Sinkhorn's iteration finds them, as its temperature falls. The arguments
    are those of `least_priced_load`.
    """
    workers, places, samples = loads.shape
    count = min(_QUANTILES, samples)
    quantiles = loads.reshape(workers, places, count, -1).mean(axis=-1)
    priced = np.where(allowed[..., None], prices[:, None, None] * quantiles, np.inf)
    workers_by_place = np.where(np.arange(places) < tasks, 1, workers - tasks)
    needed = workers_by_place[:, None] / count  # at each quantile

    credits = _matching_duals(priced.mean(axis=-1), tasks)
    usual_load = max(float(prices @ quantiles.mean(axis=(1, 2))) / workers, 1e-300)
    rounds = int(min(_MOST_WORK / priced.size, _MOST_ROUNDS))
    for temperature in usual_load * np.geomspace(_HOT, _COLD, rounds):
        merit = (credits[:, None, None] - priced) / temperature
        weights = np.exp(merit - merit.max(axis=0))
        taken = needed * weights / weights.sum(axis=0)
        use = taken.sum(axis=(1, 2))  # it should be 1 for each worker
        credits -= temperature * np.log(use + _LEAST_USE)
    return credits


def _matching_duals(costs: Array, tasks: int) -> Array:
    """Return the workers' dual variables in the cheapest matching, shape (workers,).

    As credits, they make each worker the cheapest for their own place. `costs` has the
    shape (workers, places).
    """
    workers = len(costs)
    each_worker = np.arange(workers)
    # A matching has one slot for each worker: the tasks, and then rest.
    by_slot = costs[:, np.minimum(each_worker, tasks)]
    _, slots = linear_sum_assignment(by_slot)
    # What worker i would cost in the slot of worker j, beyond what j costs there.
    extra = by_slot[:, slots] - by_slot[each_worker, slots]

    credits = np.zeros(workers)
    for _ in range(workers):  # Bellman and Ford's shortest paths
        lowered = (credits + extra).min(axis=1)
        if np.array_equal(lowered, credits):
            break
        credits = lowered
    return credits
