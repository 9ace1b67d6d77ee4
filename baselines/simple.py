"""The rules that need no search: `fixed`, `cyclic` and `random`.

The searches borrow `closest_legal`, `random_assignment` and `ScheduledPolicy`.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from baselines.day_by_day import DayByDay
from rotation_env import ObservationLayout, Problem, declare
from rotation_env.support import Array


def closest_legal(wanted: Array, qualified: Array) -> Array:
    """Return the legal assignment that keeps the most of another one.

    Args:
        wanted: An assignment, shape (tasks,). If it is legal, it is the answer.
        qualified: Who may take which task, shape (workers, tasks).
    """
    workers = len(qualified)
    # How far each worker comes after the wanted one, shape (workers, tasks).
    distance = (np.arange(workers)[:, None] - wanted) % workers
    # A change costs 1. The distance only breaks ties.
    cost = (distance > 0) + distance / workers**2
    _, assignment = linear_sum_assignment(np.where(qualified, cost, np.inf).T)
    return assignment


def random_assignment(qualified: Array, rng: np.random.Generator) -> Array:
    """Draw uniformly from the assignments that `qualified` allows.

    Args:
        qualified: Who may take which task, shape (workers, tasks).
        rng: The source of the draws.
    """
    workers, tasks = qualified.shape
    free = np.ones(workers, bool)
    assignment = np.empty(tasks, np.int64)
    # Skills are nested, so starting with the most demanding task never gets stuck.
    for task in np.argsort(qualified.sum(axis=0), kind="stable"):
        candidates = np.flatnonzero(free & qualified[:, task])
        worker = candidates[rng.integers(len(candidates))]
        assignment[task] = worker
        free[worker] = False
    return assignment


class ScheduledPolicy(DayByDay):
    """Plays one schedule every day, with the fewest changes where a worker is absent.

    Attributes:
        schedule: Shape (hours, tasks).
    """

    information = "historical"

    def __init__(self, problem: Problem, schedule: Array) -> None:
        self.schedule = schedule
        self._qualified = problem.qualified
        self._layout = ObservationLayout.of(problem, self.information)

    def decide(self, observation: Array) -> Array:
        """Return this hour's assignment, shape (tasks,)."""
        seen = self._layout.split(observation)
        hour = min(seen.hour, len(self.schedule) - 1)  # the day may be finished
        wanted = self.schedule[hour].copy()
        if seen.present is None:
            return wanted
        return closest_legal(wanted, self._qualified & seen.present[:, None])


@declare("historical")
def fixed(problem: Problem) -> ScheduledPolicy:
    """Build the policy without rotation: worker k keeps task k, if skills allow."""
    hours, _, tasks = problem.shape
    assignment = closest_legal(np.arange(tasks), problem.qualified)
    return ScheduledPolicy(problem, np.tile(assignment, (hours, 1)))


@declare("historical")
def cyclic(problem: Problem) -> ScheduledPolicy:
    """Build a round robin: each hour everyone moves on one place, if skills allow."""
    hours, workers, tasks = problem.shape
    qualified = problem.qualified
    schedule = []
    for hour in range(hours):
        wanted = (np.arange(tasks) - hour) % workers
        schedule.append(closest_legal(wanted, qualified))
    return ScheduledPolicy(problem, np.array(schedule))


class RandomPolicy(DayByDay):
    """Draws a legal assignment uniformly each hour."""

    information = "historical"

    def __init__(self, problem: Problem) -> None:
        self._qualified = problem.qualified
        self._layout = ObservationLayout.of(problem, self.information)
        self.reset(0)

    def reset(self, seed: int) -> None:
        """Begin a day."""
        super().reset(seed)
        self._rng = np.random.default_rng(seed)

    def decide(self, observation: Array) -> Array:
        """Return this hour's assignment, shape (tasks,)."""
        allowed = self._qualified
        if self._layout.disrupted:
            present = self._layout.split(observation).present
            assert present is not None
            allowed = allowed & present[:, None]
        return random_assignment(allowed, self._rng)
