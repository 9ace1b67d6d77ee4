"""The heuristic of the 2004 report as three policies, one for each of its levels.

- `robust` searches once, on the mean and the variance of each load.
- `recourse` searches again each hour, from the JSI so far: a rolling horizon.
- `clairvoyant` searches once, on the day's real loads.

The search itself is in `greedy_search.py`.
"""

import math
from functools import lru_cache

import numpy as np

from baselines.day_by_day import DayByDay, KnownDayPolicy
from baselines.heuristic.greedy_search import search
from baselines.search.remaining_horizon import Outlook, OutlookReader
from baselines.simple import ScheduledPolicy, closest_legal, random_assignment
from rotation_env import Problem, declare, jsi_of
from rotation_env.support import Array
from rotation_env.support.random_bits import random_state

SIMULATED_DAYS = 1000
MOST_SIMULATED_CELLS = 16_384  # hours × workers × tasks


@lru_cache(maxsize=8)
def simulated_moments(problem: Problem) -> tuple[Array, Array]:
    """Estimate the JSI's mean and variance on simulated days, as the 2004 report does.

    A large problem gets the exact moments instead, which are quicker to work out.

    Returns:
        The mean and the variance, each of the shape (hours, workers, tasks).
    """
    if math.prod(problem.shape) > MOST_SIMULATED_CELLS:
        forecast = problem.forecast()
        return forecast.mean, forecast.spread**2

    days = problem.scenarios(SIMULATED_DAYS, "planning")
    speeds = days.speeds
    mean = np.empty(problem.shape)
    variance = np.empty(problem.shape)
    for hour in range(problem.hours):
        hour_speeds = None if speeds is None else speeds[:, hour]
        jsi = jsi_of(problem, days.demands[:, hour], hour_speeds)
        mean[hour] = jsi.mean(axis=0)
        variance[hour] = jsi.var(axis=0, ddof=1)
    return mean, variance


def search_whole_day(
    mean: Array, variance: Array, qualified: Array, seed: int = 0
) -> Array:
    """Search from a random schedule, and return the best, shape (hours, tasks).

    Args:
        mean: The mean JSI that an hour adds, shape (hours, workers, tasks). It is
            infinite where a worker is absent.
        variance: Its variance, of the same shape.
        qualified: Who may take which task, shape (workers, tasks).
        seed: For the random schedule and for the search.
    """
    rng = np.random.default_rng(seed)
    allowed_by_hour = qualified & np.isfinite(mean)
    start = np.array([random_assignment(allowed, rng) for allowed in allowed_by_hour])
    outlook = Outlook.of(mean, variance, qualified, jsi=np.zeros(len(qualified)))
    return search(start, outlook, random_state(seed))


@lru_cache(maxsize=8)
def robust_schedule(problem: Problem) -> Array:
    """Return the schedule of `robust`, shape (hours, tasks).

    It is shared between callers, who must not write to it.
    """
    mean, variance = simulated_moments(problem)
    return search_whole_day(mean, variance, problem.qualified)


@declare("historical")
def robust(problem: Problem) -> ScheduledPolicy:
    """Build the policy that plays one schedule, found from the moments alone."""
    return ScheduledPolicy(problem, robust_schedule(problem))


class Recourse(DayByDay):
    """Starts from the schedule of `robust`, and searches again after each hour.

    Args:
        problem: The problem to play.
        information: `realtime`, as in the 2004 report, or `hour-ahead`. At that level
            the search also knows the coming hour's loads.
    """

    remembers = True

    def __init__(self, problem: Problem, information: str = "realtime") -> None:
        self.information = information
        mean, variance = simulated_moments(problem)
        self._reader = OutlookReader(problem, information, mean, variance)
        self._robust = robust_schedule(problem)
        self.reset(0)

    def reset(self, seed: int) -> None:
        """Begin a day."""
        super().reset(seed)
        self._schedule = self._robust.copy()
        self._state = random_state(seed)

    def decide(self, observation: Array) -> Array:
        """Return this hour's assignment, shape (tasks,)."""
        hour, outlook = self._reader.read(observation)
        if hour == 0:
            self._schedule = self._robust.copy()
        crew = self._reader.present(observation)
        someone_is_absent = len(crew) < len(self._reader.qualified)
        # Otherwise nothing is known that `robust` did not know.
        if hour > 0 or self.information == "hour-ahead" or someone_is_absent:
            self._replan(hour, outlook, crew)
        return self._schedule[hour].copy()

    def _replan(self, hour: int, outlook: Outlook, crew: Array) -> None:
        """Search the schedule from `hour` on, for the workers with these indices."""
        start = self._schedule[hour:]
        if not np.isin(start, crew).all():
            present = np.isin(np.arange(len(self._reader.qualified)), crew)
            allowed = self._reader.qualified & present[:, None]
            start = np.array([closest_legal(wanted, allowed) for wanted in start])
        # The search knows each worker by their position in `crew`.
        found = search(
            crew.searchsorted(start),
            outlook.only(crew),
            self._state,
            searches=len(self._schedule),
        )
        self._schedule[hour:] = crew[found]


class Clairvoyant(KnownDayPolicy):
    """Runs the search once, on the day's real loads."""

    def plan(self, jsi: Array) -> Array:
        """Return a schedule for a day's JSI, shape (hours, workers, tasks)."""
        loads = np.where(self.present[..., None], jsi, np.inf)
        no_variance = np.zeros_like(jsi)
        return search_whole_day(loads, no_variance, self.problem.qualified, self.seed)
