"""The JSI that an hour's work adds, once its demands are drawn.

A task has several lifts. Each has three *demands*: a weight w in kg, a frequency f in
lifts a minute, and a distance d in cm. With F the sum of the task's frequencies::

    JSI of the hour = (1 / hours) × Σ over lifts of (f / F) × w / capacity
    capacity        = strength × frequency_factor(F) × reach_factor(d)

The code writes *strain* for 1 / (hours × strength), which is the JSI that one kg adds
where both factors are 1. `capacity.py` gives the strengths and the two factors.

`jsi_of_task` is the equation. The envs, the baselines and the statistics all call it.
`moments.py` integrates it, so a change to its form needs a change there too.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rotation_env.ergonomics.capacity import (
    LEAST_FREQUENCY,
    frequency_factor,
    reach_factor,
)
from rotation_env.support import Array
from rotation_env.support.compiled import as_cases, inline_kernel, lean_kernel
from rotation_env.support.portable_math import portable_log

WEIGHT, FREQUENCY, DISTANCE = range(3)  # along an axis of demands
LOW, HIGH = range(2)  # along an axis of a range's two ends

# The most lifts a minute in one task, and the same with room for rounding in their sum.
FREQUENCY_LIMIT = 30.0
MOST_TOTAL_FREQUENCY = FREQUENCY_LIMIT + 1e-9

_TINY = 1e-300  # divides in place of zero, so that a task without lifting adds no JSI


class Lifting(NamedTuple):
    """All that the JSI equation needs of one problem, besides the demands.

    The lifts of all tasks are numbered together, task after task.

    Attributes:
        strain: The JSI that one kg adds, shape (workers, heights).
        factors: Each worker's `GenderCapacity.factors`, shape (workers, 5).
        heights: Each lift's index in `HEIGHTS`, shape (lifts,).
        first_lift: The number of each task's first lift, and lastly the count of all
            lifts, shape (tasks + 1,).
    """

    strain: Array
    factors: Array
    heights: Array
    first_lift: Array

    @classmethod
    def of(cls, problem: Any) -> "Lifting":
        """Take these four fields from any object that has them."""
        return cls(*(getattr(problem, name) for name in cls._fields))


@inline_kernel
def jsi_of_task(
    lifting: Lifting, demands: Array, task: int, worker: int, speed: float
) -> float:
    """Return the JSI that an hour on a task adds to a worker.

    `demands` has the shape (lifts, 3). `speed` multiplies the task's frequencies, up to
    their limit. It is 1 as a rule, and 0 for a task that is stopped.
    """
    jsi, frequency = weigh_lifts(lifting, demands, task, worker, speed)
    return jsi / frequency_factor(lifting.factors[worker], portable_log(frequency))


@inline_kernel
def weigh_lifts(
    lifting: Lifting, demands: Array, task: int, worker: int, speed: float
) -> tuple[float, float]:
    """Return `jsi_of_task` before it is divided by the frequency factor, and F."""
    factors = lifting.factors[worker]
    weighted_sum = 0.0
    total_frequency = 0.0
    first_lift = np.uint64(lifting.first_lift[task])  # unsigned indices are quicker
    for lift in range(first_lift, np.uint64(lifting.first_lift[task + 1])):
        weight = demands[lift, WEIGHT]
        frequency = demands[lift, FREQUENCY]
        strain = lifting.strain[worker, lifting.heights[lift]]
        reach = reach_factor(factors, demands[lift, DISTANCE])
        weighted_sum += frequency * weight * strain / reach
        total_frequency += frequency
    jsi = weighted_sum / max(total_frequency, _TINY)

    # Speed leaves each lift's share f / F as it is, so it acts only through capacity.
    jsi *= speed > 0
    total_frequency = min(total_frequency * speed, MOST_TOTAL_FREQUENCY)
    return jsi, max(total_frequency, LEAST_FREQUENCY)


def hourly_severity(
    lifting: Lifting, demands: Array, speeds: Array | None = None
) -> Array:
    """Return the JSI of every worker on every task, shape (..., workers, tasks).

    `demands` has the shape (..., lifts, 3), and `speeds` broadcasts to (..., tasks).
    """
    batch = demands.shape[:-2]
    workers = len(lifting.strain)
    tasks = len(lifting.first_lift) - 1
    jsi = np.empty((math.prod(batch), workers, tasks))
    _fill_every_pair(
        lifting,
        _demands_as_cases(lifting, demands, batch),
        as_cases(1.0 if speeds is None else speeds, batch, (tasks,)),
        jsi,
    )
    return jsi.reshape(*batch, workers, tasks)


def assigned_severity(
    lifting: Lifting, demands: Array, workers: Array, speeds: Array | None = None
) -> Array:
    """Return the JSI that an assignment adds to each worker, shape (..., workers).

    `demands` has the shape (..., lifts, 3). Each task's worker and speed have the shape
    (..., tasks). The leading axes of all three broadcast together.
    """
    crew = len(lifting.strain)
    tasks = len(lifting.first_lift) - 1
    if np.size(workers) and not 0 <= np.min(workers) <= np.max(workers) < crew:
        raise IndexError(f"each task's worker must be from 0 to {crew - 1}")
    speeds = np.ones(tasks) if speeds is None else speeds
    batch = np.broadcast_shapes(
        demands.shape[:-2], np.shape(workers)[:-1], np.shape(speeds)[:-1]
    )
    jsi = np.zeros((math.prod(batch), crew))
    _fill_assigned(
        lifting,
        _demands_as_cases(lifting, demands, batch),
        as_cases(workers, batch, (tasks,), np.int64),
        as_cases(speeds, batch, (tasks,)),
        jsi,
    )
    return jsi.reshape(*batch, crew)


def first_workers_jsi(lifting: Lifting, demands: Array) -> Array:
    """Return `hourly_severity` for the first worker alone, shape (..., tasks).

    It repeats the equation in NumPy, whose sums and logarithm round differently. It is
    only a feature of `matching-q` on disrupted days, and never a score. The shipped
    training runs repeat bit for bit only with this rounding.
    """
    factors = lifting.factors[0]
    weight, frequency, distance = np.moveaxis(demands, -1, 0)  # each is (..., lifts)
    strain = lifting.strain[0, lifting.heights]
    by_lift = frequency * weight * strain / reach_factor(factors, distance)
    weighted_sum = np.add.reduceat(by_lift, lifting.first_lift[:-1], axis=-1)
    total_frequency = np.add.reduceat(frequency, lifting.first_lift[:-1], axis=-1)
    jsi = weighted_sum / np.maximum(total_frequency, _TINY)
    log_frequency = np.log(np.maximum(total_frequency, LEAST_FREQUENCY))
    return jsi / frequency_factor(factors, log_frequency)


@lean_kernel
def _fill_every_pair(
    lifting: Lifting, demands: Array, speeds: Array, jsi: Array
) -> None:
    cases, workers, tasks = jsi.shape
    for case in range(cases):
        for task in range(tasks):
            for worker in range(workers):
                jsi[case, worker, task] = jsi_of_task(
                    lifting, demands[case], task, worker, speeds[case, task]
                )


@lean_kernel
def _fill_assigned(
    lifting: Lifting, demands: Array, workers: Array, speeds: Array, jsi: Array
) -> None:
    cases, tasks = workers.shape
    for case in range(cases):
        for task in range(tasks):
            worker = workers[case, task]
            jsi[case, worker] = jsi_of_task(
                lifting, demands[case], task, worker, speeds[case, task]
            )


def _demands_as_cases(
    lifting: Lifting, demands: Array, batch: tuple[int, ...]
) -> Array:
    shape = (len(lifting.heights), 3)
    if demands.shape[-2:] != shape:
        raise ValueError(f"demands must end in the shape {shape}; got {demands.shape}")
    return as_cases(demands, batch, shape)
