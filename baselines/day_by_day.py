"""The base classes of the baselines.

A subclass of `DayByDay` writes `decide` for one observation. Calling the policy on a
batch decides each row in turn, so that any baseline can label states for imitation
learning. A subclass of `KnownDayPolicy` sees the whole day, and writes only `plan`.
"""

from copy import copy

import numpy as np

from rotation_env import ObservationLayout, Problem
from rotation_env.forecasting import known_day
from rotation_env.support import Array
from rotation_env.support.errors import InputError


class DayByDay:
    """A policy that decides for one day at a time.

    Row k of every batch must be the same day. A finished day gets a legal action,
    which a vector env ignores.

    Attributes:
        remembers: Whether a decision depends on the day's earlier ones. Each row of
            a batch then has its own copy of the policy.
        seed: The seed of the current day.
    """

    remembers = False
    seed = 0
    _copies: tuple["DayByDay", ...] = ()

    def decide(self, observation: Array) -> Array:
        """Return this hour's assignment for one observation, shape (tasks,)."""
        raise NotImplementedError

    def reset(self, seed: int) -> None:
        """Begin a day, or a batch of days with the seeds `seed`, `seed` + 1, ..."""
        self.seed = seed
        self._copies = ()

    def __call__(self, observation: Array) -> Array:
        """Return the assignment, shape (tasks,), or (days, tasks) for a batch."""
        if np.ndim(observation) == 1:
            return self.decide(observation)
        if np.ndim(observation) != 2 or len(observation) == 0:
            raise InputError(
                "a policy takes one observation or [day, number]; "
                f"got the shape {np.shape(observation)}"
            )
        if not self.remembers:
            return np.array([self.decide(row) for row in observation])

        if len(self._copies) != len(observation):
            self._copy_for_each_row(len(observation))
        pairs = zip(self._copies, observation, strict=True)
        return np.array([policy.decide(row) for policy, row in pairs])

    def _copy_for_each_row(self, rows: int) -> None:
        self._copies = tuple(copy(self) for _ in range(rows))
        for row, policy in enumerate(self._copies):
            policy.reset(self.seed + row)


class KnownDayPolicy(DayByDay):
    """Plans once, when it is shown a new day, and then plays that schedule.

    Attributes:
        problem: The problem that it plays.
        present: Who is there in each hour of the current day, shape (hours, workers).
    """

    information = "known"
    remembers = True

    def __init__(self, problem: Problem) -> None:
        hours, workers, _ = problem.shape
        self.problem = problem
        self.present = np.ones((hours, workers), bool)
        self._layout = ObservationLayout.of(problem, self.information)
        self.reset(0)

    def plan(self, jsi: Array) -> Array:
        """Return a schedule, shape (hours, tasks), that keeps to `self.present`.

        Args:
            jsi: What each hour of the day adds, shape (hours, workers, tasks).
        """
        raise NotImplementedError

    def reset(self, seed: int) -> None:
        """Begin a day."""
        super().reset(seed)
        self._day = np.empty(0)  # the day that was last planned

    def decide(self, observation: Array) -> Array:
        """Return this hour's assignment, shape (tasks,)."""
        seen = self._layout.split(observation)
        assert seen.whole_day is not None
        parts = (seen.whole_day, seen.day_stopped, seen.day_present)
        day = np.concatenate([part for part in parts if part is not None], axis=None)
        if not np.array_equal(day, self._day):
            jsi, self.present = known_day(self.problem, seen)
            self._schedule = self.plan(jsi)
            self._day = day
        hour = min(seen.hour, self.problem.hours - 1)  # the day may be finished
        return self._schedule[hour].copy()
