"""The Job Severity Index (JSI) that an hour's work adds, once its demands are drawn.

This equation is a reconstruction. The 2004 report, which is the study that this project
follows (see docs/benchmark.md), does not print its own.

A task has several lifts. Each has three *demands*: a weight w in kg, a frequency f in
lifts a minute, and a distance d in cm. With F the sum of the task's frequencies::

    JSI of the hour = (1 / hours) × Σ over lifts of (f / F) × w / capacity
    capacity        = strength × frequency_factor(F) × reach_factor(d)

    frequency_factor(F) = constant + linear × ln F + quadratic × (ln F)²
    reach_factor(d)     = reach_base + reach_slope × d

JSI has no unit, and a worker's JSI for the day is the sum over its hours. The code
writes *strain* for 1 / (hours × strength), which is the JSI that one kg adds where both
factors are 1. `capacity.py` gives the strengths and the factors' coefficients.

The equation is here in three forms, since each use needs its own to be fast. A change
to it must be made in all three, and in `moments.py`.

- `hourly_severity` is for every pair of a worker and a task.
- `assigned_severity` is for one worker on each task.
- `task_jsi` is a kernel for one task, on many days at once.
"""

from typing import Any, NamedTuple

import numpy as np

from rotation_env.ergonomics.capacity import LEAST_FREQUENCY
from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel
from rotation_env.support.portable_math import portable_log

WEIGHT, FREQUENCY, DISTANCE = range(3)  # along an axis of demands
LOW, HIGH = range(2)  # along an axis of a range's two ends
# Along an axis of the five coefficients that `GenderCapacity.factors` returns.
CONSTANT, LINEAR, QUADRATIC, REACH_BASE, REACH_SLOPE = range(5)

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
def frequency_factor(factors: Any, log_frequency: Any) -> Any:
    """Return what capacity is multiplied by, at the log of a task's total frequency."""
    slope = factors[LINEAR] + log_frequency * factors[QUADRATIC]
    return factors[CONSTANT] + log_frequency * slope


@inline_kernel
def reach_factor(factors: Array, distance: Any) -> Any:
    """Return what capacity is multiplied by, at a distance in cm."""
    return factors[REACH_BASE] + factors[REACH_SLOPE] * distance


def hourly_severity(
    lifting: Lifting, demands: Array, speeds: Array | None = None
) -> Array:
    """Return the JSI that an hour on each task would add to each worker.

    Args:
        lifting: The problem's workers and lifts.
        demands: Each lift's weight, frequency and distance, shape (..., lifts, 3).
        speeds: What each task's frequencies are multiplied by, up to their limit,
            shape (..., tasks). A task at speed zero is stopped.

    Returns:
        The JSI, shape (..., workers, tasks).
    """
    batch_shape = demands.shape[:-2]
    workers = len(lifting.strain)
    tasks = len(lifting.first_lift) - 1
    task_of_lift = np.repeat(range(tasks), np.diff(lifting.first_lift))
    factors = lifting.factors.T  # (5, workers)
    by_demand = np.moveaxis(demands, (-1, -2), (0, 1))  # (3, lifts, ...)
    weight, frequency, distance = by_demand[..., None]  # the new axis is for workers

    jsi = np.zeros((tasks, *batch_shape, workers))
    total_frequency = np.zeros((tasks, *batch_shape, 1))
    for lift, task in enumerate(task_of_lift):
        strain = lifting.strain[:, lifting.heights[lift]]  # (workers,)
        reach = reach_factor(factors, distance[lift])  # (..., workers)
        jsi[task] += frequency[lift] * weight[lift] * strain / reach
        total_frequency[task] += frequency[lift]
    jsi /= np.maximum(total_frequency, _TINY)

    if speeds is not None:
        speeds = np.broadcast_to(speeds, (*batch_shape, tasks))
        by_task = np.moveaxis(speeds, -1, 0)[..., None]  # (tasks, ..., 1)
        jsi, total_frequency = _at_speed(by_task, jsi, total_frequency)

    floored = np.maximum(total_frequency, LEAST_FREQUENCY)
    log_frequency = portable_log(floored)
    jsi /= frequency_factor(factors, log_frequency)
    return np.ascontiguousarray(np.moveaxis(jsi, 0, -1))


def jsi_tables(lifting: Lifting, demands: Array) -> Array:
    """Return `hourly_severity` for demands in the order that kernels hold them.

    Demands of the shape (lifts, 3, days) give JSI of the shape (days, workers, tasks).
    """
    return hourly_severity(lifting, np.moveaxis(demands, -1, 0))


def assigned_severity(
    lifting: Lifting, demands: Array, workers: Array, speeds: Array | None = None
) -> Array:
    """Return the JSI that an hour on each task adds to the one worker who takes it.

    It agrees with `hourly_severity` to rounding error, and not bit for bit.

    Args:
        lifting: The problem's workers and lifts.
        demands: Each lift's weight, frequency and distance, shape (..., lifts, 3).
        workers: Each task's worker, shape (..., tasks).
        speeds: As for `hourly_severity`, shape (..., tasks).

    Returns:
        The JSI, shape (..., tasks).
    """
    task_starts = lifting.first_lift[:-1]
    factors = lifting.factors.T  # (5, workers)

    # Each of these has the shape (..., lifts).
    weight, frequency, distance = np.moveaxis(demands, -1, 0)
    worker_of_lift = workers.repeat(np.diff(lifting.first_lift), axis=-1)
    strain = lifting.strain[worker_of_lift, lifting.heights]
    reach = reach_factor(factors[:, worker_of_lift], distance)
    by_lift = frequency * weight * strain / reach

    # Each of these has the shape (..., tasks).
    jsi = np.add.reduceat(by_lift, task_starts, axis=-1)
    total_frequency = np.add.reduceat(frequency, task_starts, axis=-1)
    jsi /= np.maximum(total_frequency, _TINY)
    if speeds is not None:
        jsi, total_frequency = _at_speed(speeds, jsi, total_frequency)
    log_frequency = np.log(np.maximum(total_frequency, LEAST_FREQUENCY))
    return jsi / frequency_factor(factors[:, workers], log_frequency)


def _at_speed(speeds: Array, jsi: Array, total_frequency: Array) -> tuple[Array, Array]:
    """Return the JSI with stopped tasks at zero, and the total frequency at speed.

    Speed leaves each lift's share f / F as it is, so it acts only through capacity.
    """
    is_running = speeds > 0
    return jsi * is_running, np.minimum(total_frequency * speeds, MOST_TOTAL_FREQUENCY)


@inline_kernel
def task_jsi(
    lifting: Lifting,
    task: int,
    workers: Array,
    demands: Array,
    jsi: Array,
    totals: Array,
    speeds: Array | None = None,
) -> None:
    """Compute the JSI of an hour on one task, for many days side by side.

    It agrees with `hourly_severity` bit for bit.

    Args:
        lifting: The problem's workers and lifts.
        task: The task's index.
        workers: Who takes the task on each day, shape (days,).
        demands: The hour's demands, shape (lifts, 3, days).
        jsi: The output, shape (days,).
        totals: Scratch space for the total frequency and then its log, shape (days,).
        speeds: What the task's frequencies are multiplied by, shape (days,).
    """
    days = len(workers)
    for day in range(days):
        jsi[day] = 0.0
        totals[day] = 0.0

    for lift in range(lifting.first_lift[task], lifting.first_lift[task + 1]):
        weight = demands[lift, WEIGHT]
        frequency = demands[lift, FREQUENCY]
        distance = demands[lift, DISTANCE]
        height = lifting.heights[lift]
        for day in range(days):
            worker = workers[day]
            strain = lifting.strain[worker, height]
            reach = reach_factor(lifting.factors[worker], distance[day])
            jsi[day] += frequency[day] * weight[day] * strain / reach
            totals[day] += frequency[day]

    # This loop looks nothing up by worker, which lets the compiler vectorise it.
    for day in range(days):
        jsi[day] /= max(totals[day], _TINY)
        if speeds is not None:
            jsi[day] *= speeds[day] > 0
            totals[day] = min(totals[day] * speeds[day], MOST_TOTAL_FREQUENCY)
        totals[day] = portable_log(max(totals[day], LEAST_FREQUENCY))

    for day in range(days):
        factors = lifting.factors[workers[day]]
        jsi[day] /= frequency_factor(factors, totals[day])
