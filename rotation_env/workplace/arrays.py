"""Problems as arrays, which is the form in which kernels and policies read them.

`arrays_of` converts a problem to `ProblemArrays`, as a stack of one. Those hold its
`Forecast` too, which is all that can be expected before a day starts. `jsi_of` and
`added_jsi` apply the equation of `ergonomics/severity.py` to a problem.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rotation_env.ergonomics.capacity import HEIGHTS
from rotation_env.ergonomics.moments import jsi_moments
from rotation_env.ergonomics.severity import (
    FREQUENCY,
    FREQUENCY_LIMIT,
    Lifting,
    assigned_severity,
    hourly_severity,
)
from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel
from rotation_env.workplace.crew_and_tasks import Workplace
from rotation_env.workplace.disruptions import (
    RUNNING,
    WORKING,
    Disruptions,
    mixture_moments,
)
from rotation_env.workplace.pricing import even_paces

_LEAST_DIVISOR = 1e-9  # lifts a minute, for a task without lifting


class Forecast(NamedTuple):
    """What is known of a problem before its day starts.

    The chance that a task is stopped is averaged in. The chance of absence is not.

    The *even pace* is everyone's JSI so far, if the mean load could be shared evenly.
    A worker's *price* weighs their JSI against the others', and the prices sum to 1.
    `rotation_env.workplace.pricing` defines both.
    """

    mean: Array  # The mean JSI of an hour's work, shape (hours, workers, tasks).
    spread: Array  # The standard deviation of that JSI, of the same shape.
    qualified: Array  # Who has the skill for which task, shape (workers, tasks).
    prices: Array  # Each worker's price, shape (workers,).
    pace: Array  # The even pace after 0, 1, 2, ... hours, shape (hours + 1,).


class ProblemArrays(NamedTuple):
    """A stack of problems of one size.

    The lifts of all tasks are numbered together, task after task.

    Attributes:
        ranges: The low and high end of each lift's weight, frequency and distance,
            shape (problems, hours, lifts, 3, 2).
        heights: Each lift's index in `HEIGHTS`, shape (problems, lifts).
        first_lift: The number of each task's first lift, and lastly the count of all
            lifts, shape (problems, tasks + 1).
        strain: The JSI that one kg adds, shape (problems, workers, heights).
        factors: The coefficients of how each worker's capacity depends on frequency and
            distance (`GenderCapacity.factors`), shape (problems, workers, 5).
        worker_order: The workers, most skilled first, shape (problems, workers).
        task_order: The tasks, most skill needed first, shape (problems, tasks).
        mean, spread, qualified, prices, pace: The fields of each problem's `Forecast`,
            with problems as a first axis.
    """

    ranges: Array
    heights: Array
    first_lift: Array
    strain: Array
    factors: Array
    worker_order: Array
    task_order: Array
    mean: Array
    spread: Array
    qualified: Array
    prices: Array
    pace: Array

    def forecast(self, index: int) -> Forecast:
        """Return a copy of the forecast of the problem at this index."""
        stacks = [getattr(self, name) for name in Forecast._fields]
        return Forecast(*(stack[index].copy() for stack in stacks))

    def lifting(self, index: int) -> Lifting:
        """Return what the JSI equation needs of the problem at this index."""
        return Lifting(*(stack[index] for stack in Lifting.of(self)))


@inline_kernel
def problem_of(env: int, stack: Array) -> int:
    """Return an env's index in a stack of one problem for all, or of one for each."""
    return env if len(stack) > 1 else 0


@lru_cache(maxsize=16)
def arrays_of(problem: Workplace) -> ProblemArrays:
    """Return a problem as a stack of one. Callers share it, so never write to it."""
    lifts = [lift for task in problem.tasks for lift in task.lifts]
    heights = [HEIGHTS.index(lift.height) for lift in lifts]
    strength = []
    factors = []
    for worker in problem.workers:
        capacity = problem.capacity.of(worker.gender)
        strength.append(capacity.strength(worker.percentile))
        factors.append(capacity.factors())
    worker_skill = [worker.skill for worker in problem.workers]
    task_skill = [task.skill for task in problem.tasks]

    lifting = stack_lifting(
        problem.hours,
        strength=np.array([strength]),
        factors=np.array([factors]),
        heights=np.array([heights]),
        lifts=np.array([len(task.lifts) for task in problem.tasks]),
    )
    return stack_problems(
        lifting,
        ranges=problem.ranges()[None],
        block_of_hour=np.arange(problem.hours),
        skills=(np.array([worker_skill]), np.array([task_skill])),
        disruptions=Disruptions.of(problem) if problem.disrupted else None,
    )


def stack_lifting(
    hours: int, *, strength: Array, factors: Array, heights: Array, lifts: Array
) -> Lifting:
    """Return the `Lifting` of a stack, whose fields have a first axis of problems.

    Args:
        hours: The length of the day.
        strength: `GenderCapacity.strength` in kg, shape (problems, workers, heights).
        factors: `GenderCapacity.factors`, shape (problems, workers, 5).
        heights: Each lift's index in `HEIGHTS`, shape (problems, lifts).
        lifts: How many lifts each task has, shape (tasks,).
    """
    first_lift = np.concatenate([[0], np.cumsum(lifts)])
    return Lifting(
        strain=1 / (hours * strength),
        factors=factors,
        heights=heights.astype(np.uint8, order="C"),
        first_lift=np.tile(first_lift, (len(heights), 1)),
    )


def stack_problems(
    lifting: Lifting,
    *,
    ranges: Array,
    block_of_hour: Array,
    skills: tuple[Array, Array],
    disruptions: Disruptions | None,
) -> ProblemArrays:
    """Build a stack, with its forecasts, from the arrays that define its problems.

    Args:
        lifting: As `stack_lifting` returns it.
        ranges: The ends of each demand's range, shape (problems, blocks, lifts, 3, 2).
        block_of_hour: Each hour's block, shape (hours,).
        skills: The workers' skills, shape (problems, workers), and the skills that the
            tasks need, shape (problems, tasks).
        disruptions: Those of every problem in the stack, if there are any.
    """
    if disruptions is None:
        moments = jsi_moments(lifting, ranges)
        mean, std = (part.take(block_of_hour, axis=1) for part in moments)
    else:
        by_block = _moments_by_status(lifting, ranges, disruptions.catch_up)
        means, stds = by_block.take(block_of_hour, axis=3)
        chances = _chances_of_work(disruptions, hours=len(block_of_hour))
        mean, std = mixture_moments(chances[:, None, :, None, :], means, stds)

    worker_skill, task_skill = skills
    qualified = qualified_by_skill(worker_skill, task_skill)
    prices, pace = even_paces(mean, qualified)
    arrays = ProblemArrays(
        ranges=ranges.take(block_of_hour, axis=1),
        heights=lifting.heights,
        first_lift=lifting.first_lift,
        strain=lifting.strain,
        factors=lifting.factors,
        worker_order=np.argsort(-worker_skill, kind="stable"),
        task_order=np.argsort(-task_skill, kind="stable"),
        mean=mean,
        spread=std,
        qualified=qualified,
        prices=prices,
        pace=pace,
    )
    # Another memory layout would make Numba compile every kernel again.
    return ProblemArrays(*map(np.ascontiguousarray, arrays))


def qualified_by_skill(worker_skill: Array, task_skill: Array) -> Array:
    """Return who has the skill for which task, shape (problems, workers, tasks)."""
    return np.ascontiguousarray(worker_skill[:, :, None] >= task_skill[:, None, :])


def _chances_of_work(disruptions: Disruptions, hours: int) -> Array:
    """Return the chances that a task runs and catches up, shape (2, hours, tasks)."""
    # Every task is running one hour before the day's first.
    transitions = disruptions.status_chances(hours)  # (hours later, tasks, from, to)
    return np.moveaxis(transitions[1:, :, RUNNING, WORKING], -1, 0)


def _moments_by_status(lifting: Lifting, ranges: Array, catch_up: Array) -> Array:
    """Return `moments_by_status` of a stack, (2, 2, problems, blocks, workers, tasks).

    Where catching up meets the limit on frequency, this is close and not exact.
    """
    first_lift = lifting.first_lift[0]
    mean_frequency = ranges[:, :, :, FREQUENCY].mean(axis=-1)
    mean_total = np.add.reduceat(mean_frequency, first_lift[:-1], axis=2)
    top_speed = FREQUENCY_LIMIT / np.maximum(mean_total, _LEAST_DIVISOR)
    task_speed = np.minimum(catch_up, top_speed)  # (problems, blocks, tasks)
    lift_speed = task_speed.repeat(np.diff(first_lift), axis=2)
    faster_ranges = ranges.copy()
    faster_ranges[:, :, :, FREQUENCY] *= lift_speed[..., None]

    running = jsi_moments(lifting, ranges)
    catching_up = jsi_moments(lifting, faster_ranges)
    return np.stack([running, catching_up], axis=1)


def moments_by_status(problem: Workplace) -> Array:
    """Return the moments of the JSI of tasks that run as usual, and that catch up.

    The shape is (2, 2, hours, workers, tasks). The first axis is the mean and the
    standard deviation. The second is `RUNNING` and `CATCHING_UP`.
    """
    arrays = arrays_of(problem)
    catch_up = Disruptions.of(problem).catch_up
    return _moments_by_status(Lifting.of(arrays), arrays.ranges, catch_up)[:, :, 0]


def jsi_of(problem: Workplace, demands: Array, speeds: Array | None = None) -> Array:
    """Return the JSI that an hour on each task would add to each worker.

    Args:
        problem: The problem that the demands belong to.
        demands: Each lift's weight in kg, frequency in lifts a minute and distance in
            cm, shape (..., lifts, 3).
        speeds: What each task's frequencies are multiplied by, shape (..., tasks).
            That is 0 for a stopped task, and its `catch_up` in the hour after a stop.

    Returns:
        The JSI, shape (..., workers, tasks).
    """
    return hourly_severity(arrays_of(problem).lifting(0), demands, speeds)


def added_jsi(
    problem: Workplace, demands: Array, workers: Array, speeds: Array | None = None
) -> Array:
    """Return the JSI that an assignment adds to each worker, shape (..., workers).

    `workers` gives each task's worker, shape (..., tasks). The rest is as in `jsi_of`.
    """
    return assigned_severity(arrays_of(problem).lifting(0), demands, workers, speeds)
