"""Forecasts the rest of a day, given all that an observation shows.

`problem.forecast()` says what is known before a day starts. During the day a policy may
know more: hours that are revealed in advance, and in a disrupted problem also which
tasks are stopped, who has left, and demands that may persist. `Forecaster` conditions
on these, for planners. It forecasts the JSI that an hour at a task would add.
"""

from typing import NamedTuple

import numpy as np

from rotation_env.days.disrupted import Process
from rotation_env.observation import Observation, ObservationLayout
from rotation_env.problems.problem_file import ProblemSource, load_problem
from rotation_env.support import Array
from rotation_env.support.errors import InputError
from rotation_env.workplace.arrays import jsi_of, moments_by_status
from rotation_env.workplace.disruptions import (
    RUNNING,
    WORKING,
    day_status,
    mixture_moments,
    status_of,
)

_MIDDLE_OF_RANGE = 0.5


class ConditionalForecast(NamedTuple):
    """The forecast for the hours that are left, with the coming hour first.

    Attributes:
        mean: The mean JSI of an hour's work, shape (hours left, workers, tasks).
        spread: Its standard deviation, which is 0 for an hour that is known.
        presence: The chance that a worker is there, shape (hours left, workers). It
            leaves out that a worker stays if a task would otherwise lack cover.
    """

    mean: Array
    spread: Array
    presence: Array


class Forecaster:
    """Turns one observation into a `ConditionalForecast`, when it is called.

    Where hours are independent, the hidden ones are as in `problem.forecast()`. A
    demand that *persists* stays the same share of the way through each hour's range. If
    the last range shown was a single value, that share is unknown, and 1/2 is assumed.

    Args:
        problem: The problem that the observations come from.
        information: Their level of information.
    """

    def __init__(self, problem: ProblemSource, information: str = "realtime") -> None:
        self._problem = load_problem(problem)
        self._layout = ObservationLayout.of(self._problem, information)
        self._process = Process.of(self._problem)
        self._overall = self._problem.forecast()

        # A stopped task adds no JSI, so only two statuses count from here on: running
        # and catching up. Means and stds have the shape (2, hours, workers, tasks).
        self._moments = moments_by_status(self._problem)
        chances = self._process.disruptions.status_chances(self._problem.hours)
        self._chances = chances[..., WORKING]  # (hours later, tasks, status now, 2)

    def __call__(self, observation: Array) -> ConditionalForecast:
        """Forecast the hours that are left, of which a finished day has none."""
        if np.ndim(observation) != 1:
            raise InputError(
                "a forecast is for one observation; "
                f"got the shape {np.shape(observation)}"
            )
        seen = self._layout.split(observation)
        rest = slice(seen.hour, None)
        if seen.whole_day is not None:
            jsi, present = known_day(self._problem, seen)
            no_uncertainty = np.zeros_like(jsi[rest])
            presence = present[rest].astype(np.float64)
            return ConditionalForecast(jsi[rest], no_uncertainty, presence)

        hours_later = np.arange(self._problem.hours - seen.hour)
        stays_an_hour = 1 - self._process.disruptions.absence  # (workers,)
        presence = stays_an_hour ** hours_later[:, None]
        if seen.present is not None:
            presence = presence * seen.present

        shows_no_demands = seen.last_hour is None
        if shows_no_demands or len(hours_later) == 0:
            mean = self._overall.mean[rest]
            std = self._overall.spread[rest]
        else:
            mean, std = self._conditional_moments(seen, hours_later)
        return ConditionalForecast(mean, std, presence)

    def _conditional_moments(
        self, seen: Observation, hours_later: Array
    ) -> tuple[Array, Array]:
        """Return the mean and std of the JSI, each (hours left, workers, tasks).

        The JSI is a mixture: over the task's status, and over whether the task has kept
        the demands that were last seen or has drawn new ones. `mixture_moments` takes
        each case's chance, mean and std along the first axis, and returns those of the
        mixture.
        """
        chances = self._status_chances(seen, len(hours_later))
        means, stds = self._moments
        fresh_means = means[:, seen.hour :]  # (2, hours left, workers, tasks)
        fresh_stds = stds[:, seen.hour :]
        if seen.coming_hour is None and seen.hour == 0:  # no demands have been seen
            return mixture_moments(chances, fresh_means, fresh_stds)

        kept_jsi = self._jsi_if_kept(seen, hours_later)  # the shape of `fresh_means`
        hours_since_seen = hours_later + (1 if seen.coming_hour is None else 0)
        persistence = self._process.disruptions.persistence  # (tasks,)
        kept = persistence ** hours_since_seen[:, None, None]  # (hours left, 1, tasks)
        return mixture_moments(
            np.concatenate([chances * kept, chances * (1 - kept)]),
            np.concatenate([kept_jsi, fresh_means]),
            np.concatenate([np.zeros_like(kept_jsi), fresh_stds]),
        )

    def _status_chances(self, seen: Observation, hours_left: int) -> Array:
        """Return the chances to run and catch up, shape (2, hours left, 1, tasks)."""
        status_now: Array | int = RUNNING
        if seen.stopped is not None and seen.catching_up is not None:
            status_now = status_of(seen.catching_up, seen.stopped)
        each_task = np.arange(len(self._problem.tasks))
        chances = self._chances[:hours_left, each_task, status_now]  # (hours, tasks, 2)
        return np.moveaxis(chances, -1, 0)[:, :, None, :]

    def _jsi_if_kept(self, seen: Observation, hours_later: Array) -> Array:
        """Return the JSI if the demands last seen persist, running and catching up.

        A demand that persists keeps its share of the way through each hour's range.
        """
        process = self._process
        if seen.coming_hour is not None:
            shares = process.shares(seen.hour, seen.coming_hour, _MIDDLE_OF_RANGE)
        else:
            assert seen.last_hour is not None
            shares = process.shares(seen.hour - 1, seen.last_hour, _MIDDLE_OF_RANGE)

        hours = seen.hour + hours_later
        demands = np.array([process.demands(hour, shares) for hour in hours])
        if seen.coming_hour is not None:
            demands[0] = seen.coming_hour
        running = jsi_of(self._problem, demands)
        catching_up = jsi_of(self._problem, demands, process.disruptions.catch_up)
        return np.array([running, catching_up])


def known_day(problem: ProblemSource, seen: Observation) -> tuple[Array, Array]:
    """Return the whole day that an observation at the level `known` shows.

    Returns:
        The JSI of an hour's work, shape (hours, workers, tasks), and who is present,
        shape (hours, workers).
    """
    loaded = load_problem(problem)
    assert seen.whole_day is not None
    if seen.day_stopped is None or seen.day_present is None:
        hours, workers, _ = loaded.shape
        return jsi_of(loaded, seen.whole_day), np.ones((hours, workers), bool)
    speeds = Process.of(loaded).disruptions.speeds(day_status(seen.day_stopped))
    return jsi_of(loaded, seen.whole_day, speeds), seen.day_present
