"""An approximate value function in closed form, for problems of any size.

It says how many lost days a day will end with under good play, from the state after
some hours. `control_variates.py` measures luck with it where `optimal`'s values are
not at hand. Its errors change the variance of a luck-free score, and never its mean.

It takes each worker's final JSI to be normal, and averages the curve of lost days over
that distribution. These terms are used:

- The *crew's JSI* is the mean of the workers' JSI, weighted by the forecast's prices.
- A worker's *lead* is how far their JSI lies above the crew's.
- A worker's *heading* is the JSI that they are expected to end the day with.
- A worker's *own noise* is the standard deviation of what their last hour adds. No
  later rotation can even it out.
- A *premium* is how far the worst worker is expected to end above their heading.
"""

from typing import NamedTuple

import numpy as np

from baselines.search.exogenous_state import Situation, Situations
from baselines.simple import cyclic, fixed
from rotation_env import Forecast, Problem
from rotation_env.ergonomics.injury import CLIFF_START, expected_lost_days
from rotation_env.ergonomics.objectives import (
    CREW_TOTAL,
    WORST_WORKER,
    require_objective,
)
from rotation_env.schedule import hourly_jsi
from rotation_env.support import Array
from rotation_env.support.matching import FORBIDDEN, match_each

SERVED_OBJECTIVES = (WORST_WORKER, CREW_TOTAL)


class _Constants(NamedTuple):
    """How one part of an undisrupted day is valued."""

    premium: float  # in units of own noise
    extra_std: float  # of the final JSI, in units of own noise
    softness: float  # of the soft maximum over the workers, in scaled JSI


# These were chosen on validation days. Scaled JSI is JSI on a problem whose evenly
# shared load ends at the start of the cliff, and is in proportion on any other.
_BY_ROTATION = _Constants(premium=3.1, extra_std=0.8, softness=0.065)
_BY_MATCHING = _Constants(premium=2.2, extra_std=0.6, softness=0.033)
_MATCHING_SOFTNESS = 0.05  # scaled JSI
_LEAST_OWN_NOISE = 0.005  # scaled JSI
_DISRUPTED_PREMIUM = 0.06  # scaled JSI
_DISRUPTED_EXTRA_STD = 0.04  # scaled JSI
_LASTING_SHARE = 0.05  # of a lead, with one hour left to even it out
_UNAVOIDED_SHARE = 0.03  # of the usual load, for one who is given the lightest tasks

_MOST_MATCHED_WORKERS = 32  # a matching for each state is too slow beyond this
_LARGEST_EXPONENT = 30
_LEAST_STAYING_SHARE = 0.05  # of the crew, which keeps a divisor away from zero


class ClosedFormValue:
    """An `ApproximateValue` that needs only the problem's forecast.

    Attributes:
        situations: The forecasts of a disrupted problem, or None for any other.
    """

    def __init__(self, problem: Problem, objective: str) -> None:
        self._objective = require_objective(
            objective, SERVED_OBJECTIVES, "the closed-form value"
        )
        self._hours = problem.hours
        self._forecast = _forecast_under_rule(problem)
        self._plain_pace = problem.forecast().pace
        self.situations = Situations(problem) if problem.disrupted else None

        mean, std, qualified, prices, pace = self._forecast
        workers, tasks = qualified.shape
        self._scale = max(pace[-1], 1e-9) / CLIFF_START

        variance = (std**2).sum(axis=2)  # (hours, workers), over all tasks
        last_hour_std = np.sqrt(prices @ variance[-1] / workers)
        self._own_noise = last_hour_std + _LEAST_OWN_NOISE * self._scale
        # The variance of what is still to be added to the crew's JSI, shape (hours,).
        self._crew_variance = _sums_to_the_end(variance @ prices**2 / workers)

        if workers == tasks:
            lightest = np.where(qualified, mean, mean.max()).min(axis=2)
        else:
            lightest = np.zeros((self._hours, workers))  # the lightest place is rest
        self._lightest_to_come = _sums_to_the_end(lightest)  # (hours, workers)

    def __call__(self, hour: int, jsi: Array, situation: Situation | None) -> Array:
        """Return the lost days that the day is expected to end with, shape (...).

        Args:
            hour: How many hours have been worked. After the last, the value is exact.
            jsi: Each worker's JSI so far, shape (..., workers).
            situation: The rest of a disrupted day's state, or None for any other day.
        """
        if hour == self._hours:
            return self._objective.score(jsi)
        if self.situations is not None and situation is not None:
            return self._disrupted_value(self.situations, hour, jsi, situation)
        return self._undisrupted_value(hour, jsi)

    def _undisrupted_value(self, hour: int, jsi: Array) -> Array:
        workers = jsi.shape[-1]
        pace = self._forecast.pace
        crew_jsi = (jsi @ self._forecast.prices)[..., None]  # (..., 1)
        crew_heading = crew_jsi + pace[-1] - pace[hour]

        if hour + 1 == self._hours and workers <= _MOST_MATCHED_WORKERS:
            constants = _BY_MATCHING
            heading, own_noise = self._heading_by_matching(jsi, crew_heading)
        else:
            constants = _BY_ROTATION
            heading = self._heading_by_rotation(hour, jsi, crew_jsi, crew_heading)
            own_noise = self._own_noise

        extra_std = constants.extra_std * self._own_noise
        std = np.sqrt(self._crew_variance[hour] + extra_std**2)
        if self._objective is WORST_WORKER:
            # The worst of more workers lies further out, and a lone one not at all.
            premium = constants.premium * own_noise * (1 - workers**-0.5)
            worst = _soft_maximum(heading + premium, constants.softness * self._scale)
            return expected_lost_days(worst, std)
        return self._objective.combine(expected_lost_days(heading, std))

    def _heading_by_rotation(
        self, hour: int, jsi: Array, crew_jsi: Array, crew_heading: Array
    ) -> Array:
        """Return each worker's heading, shape (..., workers), if the crew rotates well.

        Rotation evens out most of a lead, unless even the lightest tasks add too much.
        """
        evened_out = crew_heading + self._lasting_lead(hour, jsi, crew_jsi)
        light_load = (1 - _UNAVOIDED_SHARE) * self._lightest_to_come[hour]
        unavoided_load = _UNAVOIDED_SHARE * (crew_heading - crew_jsi)
        return np.maximum(evened_out, jsi + light_load + unavoided_load)

    def _lasting_lead(self, hour: int, jsi: Array, crew_jsi: Array) -> Array:
        """Return what is left of each worker's lead at the end of the day."""
        hours_left = self._hours - hour
        return _LASTING_SHARE / hours_left * (jsi - crew_jsi)

    def _heading_by_matching(
        self, jsi: Array, crew_heading: Array
    ) -> tuple[Array, Array]:
        """Assign the last hour so that a soft maximum of the final JSI is least.

        Returns:
            Each worker's heading and own noise, both of the shape (..., workers).
        """
        mean = self._forecast.mean[-1]  # (workers, tasks)
        std = self._forecast.spread[-1]
        qualified = self._forecast.qualified
        workers, tasks = qualified.shape
        softness = _MATCHING_SOFTNESS * self._scale

        excess = (jsi - crew_heading).reshape(-1, workers, 1)  # (states, workers, 1)
        if_resting = _clipped_exp(excess / softness)
        if_working = _clipped_exp((excess + mean + std / 2) / softness)
        costs = np.where(qualified, if_working - if_resting, FORBIDDEN)
        chosen = match_each(costs)  # (states, tasks): the worker for each task

        states = np.arange(len(chosen))[:, None]

        def by_worker(table: Array) -> Array:
            """Look up each worker's task in a table. One who rests gets zero."""
            entries = np.zeros((len(chosen), workers))
            entries[states, chosen] = table[chosen, np.arange(tasks)]
            return entries.reshape(jsi.shape)

        return jsi + by_worker(mean), by_worker(std)

    def _disrupted_value(
        self, situations: Situations, hour: int, jsi: Array, situation: Situation
    ) -> Array:
        """Share the load to come among those present, of whom some will yet leave."""
        prices = self._forecast.prices * situation.present  # (..., workers)
        price_sum = np.maximum(prices.sum(axis=-1), 1e-12)
        crew_jsi = ((prices * jsi).sum(axis=-1) / price_sum)[..., None]  # (..., 1)

        # Each worker's chance of being there halfway through the hours that are left.
        absence = situations.process.disruptions.absence
        hours_left = self._hours - hour
        staying = (1 - absence) ** ((hours_left - 1) / 2)
        staying_share = np.maximum(prices @ staying, _LEAST_STAYING_SHARE)

        features = situation.features()  # (..., features, tasks)
        loads = features * situations.to_come[hour]
        rise = loads.sum(axis=(-2, -1)) / staying_share
        if situations.problem.active_rule is not None:
            pace, plain = self._forecast.pace, self._plain_pace
            rise *= (pace[-1] - pace[hour]) / max(plain[-1] - plain[hour], 1e-12)
        crew_heading = crew_jsi + rise[..., None]
        heading = crew_heading + self._lasting_lead(hour, jsi, crew_jsi)
        heading = heading + _DISRUPTED_PREMIUM * self._scale
        # JSI never falls, and one who has left gains no more.
        heading = np.where(situation.present, np.maximum(heading, jsi), jsi)

        extra_std = _DISRUPTED_EXTRA_STD * self._scale
        std = np.sqrt(self._crew_variance[hour] + extra_std**2)
        if self._objective is WORST_WORKER:
            return expected_lost_days(heading.max(axis=-1), std)
        return self._objective.combine(expected_lost_days(heading, std))


def _forecast_under_rule(problem: Problem) -> Forecast:
    """Return the forecast, with each hour's loads grown by the problem's rule.

    Good play is taken to suffer from the rule as the better of `fixed` and `cyclic`.
    """
    forecast = problem.forecast()
    rule = problem.active_rule
    if rule is None:
        return forecast
    growths = []
    for policy in (fixed(problem), cyclic(problem)):
        day = (policy.schedule, forecast.mean, forecast.qualified)
        ruled = hourly_jsi(*day, rule=rule).sum(axis=1)
        growths.append(ruled / np.maximum(hourly_jsi(*day).sum(axis=1), 1e-12))
    growth = min(growths, key=np.sum)  # shape (hours,)
    return forecast._replace(
        mean=forecast.mean * growth[:, None, None],
        spread=forecast.spread * growth[:, None, None],
        pace=np.append(0, np.cumsum(np.diff(forecast.pace) * growth)),
    )


def _sums_to_the_end(hourly: Array) -> Array:
    """Return, for each hour on the first axis, the sum of it and all later hours."""
    backwards = hourly[::-1]
    return backwards.cumsum(axis=0)[::-1]


def _clipped_exp(exponents: Array) -> Array:
    """Return exp(exponents) within safe limits. For speed, it overwrites its input."""
    exponents.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT, out=exponents)
    return np.exp(exponents, out=exponents)


def _soft_maximum(values: Array, softness: float) -> Array:
    """Return softness * log(mean(exp(values / softness))) over the last axis."""
    top = values.max(axis=-1)
    weights = np.exp((values - top[..., None]) / softness)
    return top + softness * np.log(weights.mean(axis=-1))
