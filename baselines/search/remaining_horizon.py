"""The remaining horizon: the rest of a day, as a real-time policy sees it.

An `Outlook` holds it, and is what the searches take as their input. An
`OutlookReader` makes one from each observation.
"""

from typing import NamedTuple

import numpy as np

from baselines.search.encoding import with_rest
from rotation_env import Observation, ObservationLayout, Problem, jsi_of
from rotation_env.support import Array
from rotation_env.support.errors import check_choice
from rotation_env.workplace.disruptions import Disruptions, status_of

LARGE = 2000  # cells of an outlook, past which a search may take seconds


class Outlook(NamedTuple):
    """The hours that are left, and where the workers stand before them.

    Attributes:
        mean: The mean JSI that an hour adds, shape (hours, workers, places). It is
            infinite at the tasks of a worker who is absent.
        variance: Its variance, of the same shape. A known hour has none.
        allowed: Whether a worker may take a place, shape (workers, places).
        jsi: Each worker's JSI from the hours before, shape (workers,).
    """

    mean: Array
    variance: Array
    allowed: Array
    jsi: Array

    @classmethod
    def of(
        cls, mean: Array, variance: Array, qualified: Array, jsi: Array
    ) -> "Outlook":
        """Make an outlook from tables by task. Leading axes, for a batch, are kept."""
        allowed = with_rest(qualified, True)
        return cls(with_rest(mean), with_rest(variance), allowed, jsi)

    def only(self, workers: Array) -> "Outlook":
        """Return the outlook of the workers with these ascending indices."""
        if len(workers) == len(self.jsi):
            return self
        # Kernels would be compiled again for arrays of another memory layout.
        return Outlook(
            mean=np.ascontiguousarray(self.mean[:, workers]),
            variance=np.ascontiguousarray(self.variance[:, workers]),
            allowed=self.allowed[workers],
            jsi=self.jsi[workers],
        )


class OutlookReader:
    """Joins each observation to a forecast of the whole day.

    Args:
        problem: The problem that the observations come from.
        information: Their level, `realtime` or `hour-ahead`.
        mean: The mean JSI that an hour adds, shape (hours, workers, tasks).
        variance: Its variance, of the same shape.
        layout: That of the observations, if it is not to come from the problem.
    """

    def __init__(
        self,
        problem: Problem,
        information: str,
        mean: Array,
        variance: Array,
        layout: ObservationLayout | None = None,
    ) -> None:
        check_choice("information", information, ("realtime", "hour-ahead"))
        self._problem = problem
        self._mean = mean
        self._variance = variance
        self._qualified = problem.qualified
        self._layout = layout or ObservationLayout.of(problem, information)

    @property
    def qualified(self) -> Array:
        """Return who may do each task, shape (workers, tasks)."""
        return self._qualified

    def read(self, observation: Array) -> tuple[int, Outlook]:
        """Return the number of hours worked, and the outlook on the others.

        A finished day is read as if its last hour were left.
        """
        seen = self._layout.split(observation)
        assert seen.jsi is not None
        hour = min(seen.hour, len(self._mean) - 1)
        outlook = Outlook.of(
            self._mean[hour:], self._variance[hour:], self._qualified, seen.jsi
        )
        if seen.coming_hour is not None:
            known_jsi = jsi_of(self._problem, seen.coming_hour, self._speeds(seen))
            outlook.mean[0, :, :-1] = known_jsi
            outlook.variance[0] = 0.0
        return hour, outlook

    def present(self, observation: Array) -> Array:
        """Return the indices of the workers who are there in the coming hour."""
        if not self._layout.disrupted:
            return np.arange(len(self._qualified))
        present = self._layout.split(observation).present
        assert present is not None
        return np.flatnonzero(present)

    def memory(self, observation: Array) -> Array:
        """Return what a rule remembers, shape (workers, numbers)."""
        memory = self._layout.split(observation).memory
        return np.zeros((len(self._qualified), 0)) if memory is None else memory

    def _speeds(self, seen: Observation) -> Array | None:
        """Return each task's speed in the coming hour, or None if nothing stops."""
        if seen.stopped is None or seen.catching_up is None:
            return None
        status = status_of(seen.catching_up, seen.stopped)
        return Disruptions.of(self._problem).speeds(status)
