"""Problems as the arrays that kernels read."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rotation_env.ergonomics.capacity import HEIGHTS
from rotation_env.ergonomics.moments import jsi_moments
from rotation_env.ergonomics.severity import Lifting, hourly_severity
from rotation_env.support import Array
from rotation_env.support.compiled import CompileWhenItPays, copy_into, interpreted, kernel
from rotation_env.workplace.model import Workplace
from rotation_env.workplace.pricing import even_pace


class Forecast(NamedTuple):
    """What is known of a problem before its day starts."""

    mean: Array  # [hour, worker, task]: JSI
    spread: Array  # [hour, worker, task]: its standard deviation
    qualified: Array  # [worker, task]
    prices: Array  # [worker]: see `rotation_env.workplace.pricing`
    pace: Array  # [hour + 1]: everyone's JSI so far, if the mean load could be shared evenly


class ProblemArrays(NamedTuple):
    """A stack of problems of one size. The first axis of every array counts the problems."""

    ranges: Array  # [hour, lift, demand, (low, high)]
    heights: Array  # [lift]
    first_lift: Array  # [task + 1]
    strain: Array  # [worker, height]: see `rotation_env.ergonomics.severity`
    factors: Array  # [worker, 5]
    worker_order: Array  # [worker]: the most skilled first
    task_order: Array  # [task]: the highest required skill first
    mean: Array  # this and the rest: see `Forecast`
    spread: Array
    qualified: Array
    prices: Array
    pace: Array

    def forecast(self, index: int) -> Forecast:
        """A copy of one problem's forecast."""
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
    forecasts = _forecasts(Lifting(strain, factors, heights, first_lift), ranges, qualified)
    worker_order, task_order = (np.argsort(-skill, kind="stable") for skill in skills)
    return ProblemArrays(ranges, heights, first_lift, strain, factors, worker_order, task_order, *forecasts)


@lru_cache(maxsize=16)
def arrays_of(problem: Workplace) -> ProblemArrays:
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


def jsi_of(problem: Workplace, demands: Array) -> Array:
    """JSI [..., worker, task] of an hour's work, for demands[..., lift, demand]."""
    arrays = arrays_of(problem)
    if demands.shape[-2:] != arrays.ranges.shape[2:4]:
        raise ValueError(f"demands must end in the shape {arrays.ranges.shape[2:4]}; got {demands.shape}")
    return hourly_severity(Lifting(*(stack[0] for stack in Lifting.of(arrays))), np.asarray(demands, np.float64))


def _forecasts(liftings: Lifting, ranges: Array, qualified: Array) -> Forecast:
    """A stack of them."""
    (count, workers, tasks), (hours, lifts) = qualified.shape, ranges.shape[1:3]
    mean, spread = np.empty((2, count, hours, workers, tasks))
    forecasts = Forecast(mean, spread, qualified, np.empty((count, workers)), np.empty((count, hours + 1)))
    plain_seconds = count * (2e-5 * hours * workers * lifts + 2e-6 * (40 + hours) * workers * tasks * tasks)
    fill = _forecast_each if _FORECASTING.pays_for(plain_seconds) else interpreted(_forecast_each)
    with np.errstate(all="ignore"):  # as in a kernel
        fill(liftings, ranges, forecasts)
    return forecasts


@kernel
def _forecast_each(liftings: Lifting, ranges: Array, forecasts: Forecast) -> None:
    strain, factors, heights, first_lift = liftings
    for index in range(len(ranges)):
        moments = jsi_moments(Lifting(strain[index], factors[index], heights[index], first_lift[index]), ranges[index])
        prices, pace = even_pace(moments[0], forecasts.qualified[index])
        copy_into(moments[0], forecasts.mean[index])
        copy_into(moments[1], forecasts.spread[index])
        copy_into(prices, forecasts.prices[index])
        copy_into(pace, forecasts.pace[index])


_FORECASTING = CompileWhenItPays(_forecast_each)
