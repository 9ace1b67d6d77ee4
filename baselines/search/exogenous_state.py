"""The exogenous state of a disrupted day: the part that no assignment changes.

A `Situation` holds that state before an hour. `Situations` holds a problem's forecasts
as tables that are linear in the situation's features, which makes them cheap for many
states at once. `matching-q` and the control variates of the luck-free score use them.

A task's *status* is running (0), catching up (1) or stopped (2). Its *surprise* is how
heavy its last hour's demands were, in standard deviations from their mean. A *priced*
JSI is a mean over the workers, weighted by the forecast's prices.
"""

from typing import NamedTuple

import numpy as np

from rotation_env import Observation, Problem
from rotation_env.days.disrupted import Moment, Process
from rotation_env.ergonomics.severity import first_workers_jsi
from rotation_env.support import Array
from rotation_env.workplace.arrays import arrays_of, moments_by_status
from rotation_env.workplace.disruptions import RUNNING, status_of

_STATUSES = 3
_TERMS = 2  # for each status: a constant, and a slope in the surprise
_FEATURES = _TERMS * _STATUSES
_LARGEST_SURPRISE = 4
_LEAST_STD_SHARE = 1e-4  # of the mean, so that rounding is no surprise on a steady task


class Situation(NamedTuple):
    """The exogenous state before an hour.

    Attributes:
        surprise: Each task's surprise in the hour before, shape (..., tasks).
        status: Each task's status in the coming hour, shape (..., tasks).
        present: Who is there in the coming hour, shape (..., workers).
    """

    surprise: Array
    status: Array
    present: Array

    def features(self) -> Array:
        """Return each task's six features, shape (..., features, tasks).

        The first three are its status, one-hot. The rest are those × its surprise.
        """
        each_status = np.arange(_STATUSES)[:, None]
        one_hot = self.status[..., None, :] == each_status
        with_surprise = one_hot * self.surprise[..., None, :]
        return np.concatenate([one_hot, with_surprise], axis=-2)


class Situations:
    """One problem's linear forecasts, and the ways to make its situations.

    To get a forecast, multiply a table by `Situation.features`, and sum over the
    features. For the whole crew's `now` and `to_come`, sum over the tasks too.

    Attributes:
        coming: The JSI that an hour adds, shape (hours, features, workers, tasks).
        now: The crew's priced JSI in an hour, shape (hours, features, tasks).
        to_come: The same, summed from that hour to the end of the day.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.process = Process.of(problem)
        # Each has the shape (running or catching up, hours, workers, tasks).
        self._means, self._stds = moments_by_status(problem)
        self.coming = self._jsi_in_each_hour()
        self.now = self._priced_jsi_in_each_hour()
        self.to_come = self._priced_jsi_to_come()

    def surprise(self, hour: int, demands: Array) -> Array:
        """Return each task's surprise, shape (..., tasks).

        Args:
            hour: The hour that the demands were drawn for.
            demands: Each lift's weight, frequency and distance, as they were drawn,
                shape (..., lifts, 3).
        """
        jsi = first_workers_jsi(arrays_of(self.problem).lifting(0), demands)
        mean = self._means[RUNNING, hour, 0]
        least_std = _LEAST_STD_SHARE * mean + 1e-12
        std = np.maximum(self._stds[RUNNING, hour, 0], least_std)
        return ((jsi - mean) / std).clip(-_LARGEST_SURPRISE, _LARGEST_SURPRISE)

    def of(self, hour: int, moment: Moment) -> Situation:
        """Convert the simulator's state before this hour to a situation."""
        if hour == 0:
            surprise = np.zeros_like(moment.status, np.float64)
        else:
            demands = self.process.demands(hour - 1, moment.shares)
            surprise = self.surprise(hour - 1, demands)
        return Situation(surprise, moment.status, moment.present)

    def seen(self, hour: int, seen: Observation, rows: Array) -> Situation:
        """Read the situation from a batch of `realtime` observations.

        Args:
            hour: The coming hour, which must be the same in all the rows.
            seen: The batch, split into its parts.
            rows: The rows to read.
        """
        assert seen.last_hour is not None and seen.present is not None
        assert seen.stopped is not None and seen.catching_up is not None
        status = status_of(seen.catching_up[rows], seen.stopped[rows])
        if hour == 0:
            surprise = np.zeros_like(status, np.float64)
        else:
            surprise = self.surprise(hour - 1, seen.last_hour[rows])
        return Situation(surprise, status, seen.present[rows])

    def _jsi_in_each_hour(self) -> Array:
        """Return `coming`: JSI = mean + persistence × std × the last surprise."""
        slopes = self.process.disruptions.persistence * self._stds
        # A stopped task, which is the last status, adds nothing.
        table = np.zeros((_TERMS, _STATUSES, *self.problem.shape))
        table[0, :-1] = self._means
        table[1, :-1] = slopes
        return table.reshape(_FEATURES, *self.problem.shape).swapaxes(0, 1)

    def _priced_jsi_in_each_hour(self) -> Array:
        """Return `now`. The einsums' axes are hours, features, workers and tasks."""
        forecast = self.problem.forecast()
        workers = len(self.problem.workers)
        # A task's priced load is about the same for all workers, so take their mean.
        priced = np.einsum("w,hfwt->hft", forecast.prices, self.coming) / workers
        usual_day = np.einsum("w,hwt->", forecast.prices, forecast.mean) / workers
        # Good matchings add less than that mean. The pace ends on their day's total.
        share_left = forecast.pace[-1] / usual_day if usual_day else 1.0
        return priced * share_left

    def _priced_jsi_to_come(self) -> Array:
        """Return `to_come`, by adding up what is expected of each later hour."""
        hours, _, tasks = self.problem.shape
        disruptions = self.process.disruptions
        to_come = np.zeros_like(self.now)
        # `chances` has the shape (tasks, status now, status `later` hours on).
        for later, chances in enumerate(disruptions.status_chances(hours - 1)):
            # The constant stays, and the effect of a surprise fades.
            fading = np.array([np.ones(tasks), disruptions.persistence**later])
            then = self.now[later:].reshape(-1, _TERMS, _STATUSES, tasks)
            faded = then * fading[:, None]
            # The axes are tasks, status now, status then (n), hours and terms (k).
            expected = np.einsum("tsn,hknt->hkst", chances, faded)
            to_come[: hours - later] += expected.reshape(-1, _FEATURES, tasks)
        return to_come
