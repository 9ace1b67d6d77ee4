"""The report's heuristic at its three levels of information: `robust`, `recourse` and `clairvoyant`."""

from functools import lru_cache

import numpy as np

from baselines.report.heuristic import search
from baselines.search.day_by_day import DayByDay
from baselines.search.outlook import Outlook, OutlookReader
from baselines.simple import ScheduledPolicy, random_assignment
from rotation_env import ObservationLayout, Problem, declare, jsi_of
from rotation_env.support import Array
from rotation_env.support.random_bits import random_state

SIMULATED_DAYS = 1000


@lru_cache(maxsize=8)
def simulated_moments(problem: Problem) -> tuple[Array, Array]:
    """Mean and variance [hour, worker, task] of JSI over simulated days, as the report estimates them."""
    demands = problem.scenarios(SIMULATED_DAYS, "planning").demands
    mean, variance = np.empty(problem.shape), np.empty(problem.shape)
    for hour in range(problem.hours):
        jsi = jsi_of(problem, demands[:, hour])
        mean[hour], variance[hour] = jsi.mean(axis=0), jsi.var(axis=0, ddof=1)
    return mean, variance


def search_whole_day(mean: Array, variance: Array, qualified: Array, seed: int = 0) -> Array:
    """The report's search from a random schedule."""
    rng = np.random.default_rng(seed)
    start = np.array([random_assignment(qualified, rng) for _ in mean])
    return search(start, Outlook.of(mean, variance, qualified, np.zeros(len(qualified))), random_state(seed))


@lru_cache(maxsize=8)
def robust_schedule(problem: Problem) -> Array:
    """[hour, task]. It is shared between callers, who must not write to it."""
    return search_whole_day(*simulated_moments(problem), problem.qualified)


@declare("historical")
def robust(problem: Problem) -> ScheduledPolicy:
    """One schedule for every day, from the means and spreads alone."""
    return ScheduledPolicy(problem, robust_schedule(problem))


class Recourse(DayByDay):
    """Starts from `robust`. After each hour it fixes the past and searches the remaining hours again.

    The report has it at the `realtime` level. At `hour-ahead` the coming hour is fixed too.
    """

    remembers = True

    def __init__(self, problem: Problem, information: str = "realtime") -> None:
        self.information = information
        self._reader = OutlookReader(problem, information, *simulated_moments(problem))
        self._robust = robust_schedule(problem)
        self.reset(0)

    def reset(self, seed: int) -> None:
        """Begin a day."""
        super().reset(seed)
        self._schedule = self._robust.copy()
        self._state = random_state(seed)

    def decide(self, observation: Array) -> Array:
        """This hour's assignment [task]."""
        hour, outlook = self._reader.read(observation)
        if hour == 0:
            self._schedule = self._robust.copy()
        if hour > 0 or self.information == "hour-ahead":
            self._schedule[hour:] = search(self._schedule[hour:], outlook, self._state)
        return self._schedule[hour].copy()


class KnownDayPolicy(DayByDay):
    """Plans once, when it is shown a new day, and then plays the plan."""

    information, remembers = "known", True

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._layout = ObservationLayout.of(problem, self.information)
        self.reset(0)

    def plan(self, jsi: Array) -> Array:
        """A schedule [hour, task] for the day's jsi[hour, worker, task]."""
        raise NotImplementedError

    def reset(self, seed: int) -> None:
        """Begin a day."""
        super().reset(seed)
        self._day = np.empty(0)

    def decide(self, observation: Array) -> Array:
        """This hour's assignment [task]."""
        seen = self._layout.split(observation)
        assert seen.whole_day is not None
        if not np.array_equal(seen.whole_day, self._day):
            self._schedule = self.plan(jsi_of(self.problem, seen.whole_day))
            self._day = seen.whole_day
        return self._schedule[min(seen.hour, self.problem.hours - 1)].copy()


class Clairvoyant(KnownDayPolicy):
    """The same search on the day's real values."""

    def plan(self, jsi: Array) -> Array:
        """A schedule [hour, task] for jsi[hour, worker, task]."""
        return search_whole_day(jsi, np.zeros_like(jsi), self.problem.qualified, self.seed)
