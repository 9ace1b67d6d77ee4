"""Problems as the arrays that kernels read."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rotation_env.capacity import HEIGHTS
from rotation_env.compiled import Array, kernel
from rotation_env.pricing import even_pace
from rotation_env.problem import Problem
from rotation_env.severity import Lifting, jsi_moments, jsi_tables


class Forecast(NamedTuple):
    """What is known of a problem before its day starts."""

    mean: Array  # [hour, worker, task]: JSI
    spread: Array  # [hour, worker, task]: its standard deviation
    qualified: Array  # [worker, task]
    prices: Array  # [worker]: see `rotation_env.pricing`
    pace: Array  # [hour + 1]: everyone's JSI so far, if the mean load could be shared evenly


class ProblemArrays(NamedTuple):
    """A stack of problems of one size. The first axis of every array counts the problems."""

    ranges: Array  # [hour, lift, demand, (low, high)]
    heights: Array  # [lift]
    first_lift: Array  # [task + 1]
    strain: Array  # [worker, height]: see `rotation_env.severity`
    factors: Array  # [worker, 5]
    worker_order: Array  # [worker]: the most skilled first
    task_order: Array  # [task]: the highest required skill first
    mean: Array  # this and the rest: see `Forecast`
    spread: Array
    qualified: Array
    prices: Array
    pace: Array

    def forecast(self, index: int) -> Forecast:
        return Forecast(*(getattr(self, name)[index].copy() for name in Forecast._fields))


def stack_problems(
    *, ranges: Array, heights: Array, lifts: Array, strength: Array, factors: Array, skills: tuple[Array, Array]
) -> ProblemArrays:
    """Complete a stack from its givens: lifts[task] counts, strength in kg, and (worker, task) skills."""
    worker_skill, task_skill = skills
    first_lift = np.tile(np.concatenate([[0], np.cumsum(lifts)]), (len(ranges), 1))
    strain = 1 / (ranges.shape[1] * strength)
    qualified = worker_skill[:, :, None] >= task_skill[:, None, :]
    ranges, heights = np.ascontiguousarray(ranges), np.ascontiguousarray(heights, np.uint8)
    mean, spread, prices, pace = _forecast_each(strain, factors, heights, first_lift, ranges, qualified)
    worker_order, task_order = (np.argsort(-skill, kind="stable") for skill in skills)
    return ProblemArrays(
        ranges, heights, first_lift, strain, factors, worker_order, task_order, mean, spread, qualified, prices, pace
    )


@lru_cache(maxsize=16)
def arrays_of(problem: Problem) -> ProblemArrays:
    """A stack of one. It is shared between callers, who must not write to it."""
    models = [(problem.capacity.of(worker.gender), worker) for worker in problem.workers]
    return stack_problems(
        ranges=problem.ranges()[None],
        heights=np.array([[HEIGHTS.index(lift.height) for task in problem.tasks for lift in task.lifts]]),
        lifts=np.array([len(task.lifts) for task in problem.tasks]),
        strength=np.array([[model.strength(worker.percentile) for model, worker in models]]),
        factors=np.array([[model.factors() for model, _ in models]]),
        skills=(np.array([[w.skill for w in problem.workers]]), np.array([[t.skill for t in problem.tasks]])),
    )


def jsi_of(problem: Problem, demands: Array) -> Array:
    """JSI [..., worker, task] of an hour's work, for demands[..., lift, demand]."""
    arrays = arrays_of(problem)
    if demands.shape[-2:] != arrays.ranges.shape[2:4]:
        raise ValueError(f"demands must end in the shape {arrays.ranges.shape[2:4]}; got {demands.shape}")
    by_day = np.moveaxis(demands.reshape(-1, *demands.shape[-2:]), 0, -1)
    lifting = Lifting(arrays.strain[0], arrays.factors[0], arrays.heights[0], arrays.first_lift[0])
    tables = jsi_tables(lifting, np.array(by_day, np.float64, order="C"))
    return tables.reshape(demands.shape[:-2] + tables.shape[1:])


@kernel
def _forecast_each(
    strain: Array, factors: Array, heights: Array, first_lift: Array, ranges: Array, qualified: Array
) -> tuple[Array, Array, Array, Array]:
    (count, workers, tasks), hours = qualified.shape, ranges.shape[1]
    mean, spread = np.empty((count, hours, workers, tasks)), np.empty((count, hours, workers, tasks))
    prices, pace = np.empty((count, workers)), np.empty((count, hours + 1))
    for index in range(count):
        moments = jsi_moments(Lifting(strain[index], factors[index], heights[index], first_lift[index]), ranges[index])
        mean[index], spread[index] = moments[0], moments[1]
        prices[index], pace[index] = even_pace(mean[index], qualified[index])
    return mean, spread, prices, pace
