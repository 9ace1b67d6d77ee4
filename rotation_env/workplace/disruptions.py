"""How a problem's days are disrupted, and the probabilities that follow from it.

These rules are ours, and not the 2004 report's; docs/environment.md gives them in full.
In each hour a task has a *status*, which follows a Markov chain::

    from, to       RUNNING         CATCHING_UP    STOPPED
    RUNNING        1 - breakdown   0              breakdown
    CATCHING_UP    1 - breakdown   0              breakdown
    STOPPED        0               repair         1 - repair

A stopped task adds no JSI, and one that is catching up is worked faster. This file
holds the arithmetic. `days/disrupted.py` draws what happens on a given day.

A new kind of disruption has these parts:

- Its chance is a field of `Task` or `Worker` in `crew_and_tasks.py`, which that file's
  `disrupted` must read. `Disruptions` here collects it, and `problems/recipe.py` and
  `problems/generator.py` give it to generated problems.
- `days/disrupted.py` draws it. The three draws of each event slot are taken, so it
  needs new slots (`days/streams.py`).
- `engine/mdp.py` applies it and shows it, in the layout of `observation.py`.
- `arrays.py` and `forecasting.py` average it into forecasts, and
  `engine/determinize.py` hides and redraws it.
"""

from typing import NamedTuple

import numpy as np

from rotation_env.support import Array
from rotation_env.workplace.crew_and_tasks import Workplace

_STATUSES = 3
RUNNING, CATCHING_UP, STOPPED = range(_STATUSES)
WORKING = slice(STOPPED)  # the two statuses in which a task adds JSI


class Disruptions(NamedTuple):
    """The fields of these names of every `Task` and `Worker`, as arrays."""

    persistence: Array  # shape (tasks,)
    breakdown: Array  # shape (tasks,)
    repair: Array  # shape (tasks,)
    catch_up: Array  # shape (tasks,)
    absence: Array  # shape (workers,)

    @classmethod
    def of(cls, problem: Workplace) -> "Disruptions":
        """Collect them from a problem, which need not be a disrupted one."""
        return cls(
            persistence=np.array([task.persistence for task in problem.tasks]),
            breakdown=np.array([task.breakdown for task in problem.tasks]),
            repair=np.array([task.repair for task in problem.tasks]),
            catch_up=np.array([task.catch_up for task in problem.tasks]),
            absence=np.array([worker.absence for worker in problem.workers]),
        )

    def speeds(self, status: Array) -> Array:
        """Return what each task's frequencies are multiplied by, shape (..., tasks).

        That is 1 while it runs, `catch_up` while it catches up and 0 while it is
        stopped. `status` has the same shape.
        """
        return np.where(status == CATCHING_UP, self.catch_up, status == RUNNING)

    def status_chances(self, hours: int) -> Array:
        """Return each task's transition matrices for 0, 1, ... up to `hours` hours.

        The shape is (hours + 1, tasks, 3, 3). Element [n, task, now, then] is the
        chance of the status `then`, n hours after the status `now`.
        """
        one_hour = np.zeros((len(self.repair), _STATUSES, _STATUSES))
        for working in (RUNNING, CATCHING_UP):
            one_hour[:, working, RUNNING] = 1 - self.breakdown
            one_hour[:, working, STOPPED] = self.breakdown
        one_hour[:, STOPPED, CATCHING_UP] = self.repair
        one_hour[:, STOPPED, STOPPED] = 1 - self.repair
        powers = [np.linalg.matrix_power(one_hour, n) for n in range(hours + 1)]
        return np.array(powers)


def status_of(was_stopped: Array, stopped: Array) -> Array:
    """Return tasks' statuses, from whether they were stopped an hour ago and are now.

    Both arguments are booleans of one shape, which is also that of the result.
    """
    if_working = np.where(was_stopped, CATCHING_UP, RUNNING)
    return np.where(stopped, STOPPED, if_working).astype(np.uint8)


def day_status(stopped: Array) -> Array:
    """Convert whole days' stops to statuses, both of the shape (..., hours, tasks).

    Before the first hour, every task counts as running.
    """
    was_stopped = np.zeros_like(stopped)
    was_stopped[..., 1:, :] = stopped[..., :-1, :]
    return status_of(was_stopped, stopped)


def tasks_short_of_workers(present: Array, qualified: Array) -> Array:
    """Return which tasks are short of workers, shape (..., tasks).

    A task is short if those who are present and qualified for it are too few for it
    and for all other tasks that need as much skill. Skills are ordered, so every task
    can have a worker exactly when none is short (Hall's condition).

    Args:
        present: Whether each worker is there, shape (..., workers).
        qualified: Who has the skill for which task, shape (workers, tasks).
    """
    for_task = qualified[:, :, None]  # (workers, tasks, 1)
    for_other = qualified[:, None, :]  # (workers, 1, tasks)
    other_needs_as_much = (for_other <= for_task).all(axis=0)  # (tasks, tasks)
    needed = other_needs_as_much.sum(axis=1)  # (tasks,)
    available = present.astype(np.int64) @ qualified  # (..., tasks)
    return available < needed


def mixture_moments(
    chances: Array, means: Array, spreads: Array
) -> tuple[Array, Array]:
    """Return the mean and the standard deviation of a mixture of distributions.

    The arguments broadcast to the shape (components, ...), and both results have the
    shape (...).

    Args:
        chances: Each component's probability. With the rest, the value is zero.
        means: Each component's mean.
        spreads: Each component's standard deviation.
    """
    mean = (chances * means).sum(axis=0)
    mean_square = (chances * (means**2 + spreads**2)).sum(axis=0)
    variance = np.maximum(mean_square - mean**2, 0.0)
    return mean, np.sqrt(variance)
