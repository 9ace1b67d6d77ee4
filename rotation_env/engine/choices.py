"""Builds assignments one task at a time, with exact action masks.

A *choice* gives one task its worker. Tasks come in order of required skill, highest
first. Anyone who is qualified for an earlier task is qualified for the later ones too,
so no choice can lead to a dead end. The wrappers in `rotation_env/wrappers.py` make
each choice a step of its own.
"""

from collections.abc import Callable

import numpy as np

from rotation_env.support import Array


class Choices:
    """One hour's assignments under construction, for days that all choose in step.

    Args:
        size: The number of days.
        qualified: Whether a worker may take a task, shape (problems, workers, tasks),
            for one problem that all days share or for one problem each.
        task_order: The order in which tasks are filled, shape (problems, tasks).

    Attributes:
        assignment: Each task's worker, shape (days, tasks), once it is `complete`.
    """

    def __init__(self, size: int, qualified: Array, task_order: Array) -> None:
        problems, self._workers, self._tasks = qualified.shape
        self._qualified = qualified
        self._task_order = task_order
        self._days = np.arange(size)
        self._problem_of_day = self._days % problems
        self.assignment = np.zeros((size, self._tasks), np.int64)
        self.clear()

    def clear(self, present: Array | None = None) -> None:
        """Begin a new hour. `present`, shape (days, workers), defaults to everyone."""
        self._choices_made = 0
        self._present = True if present is None else present
        self._taken = np.zeros((len(self._days), self._workers), bool)
        self._repaired = np.zeros(len(self._days), bool)

    @property
    def complete(self) -> bool:
        """Whether every task has its worker."""
        return self._choices_made == self._tasks

    @property
    def repaired(self) -> Array:
        """Whether a masked choice was made in this hour, shape (days,)."""
        return self._repaired.copy()

    def masks(self) -> Array:
        """Return who may take the next task, shape (days, workers)."""
        qualified = self._qualified[self._problem_of_day, :, self._next_task()]
        return qualified & self._present & ~self._taken

    def choose(self, workers: Array) -> None:
        """Give the next task to `workers`, shape (days,).

        A masked choice is repaired: it goes to the allowed worker of the lowest index.
        """
        masks = self.masks()
        allowed = masks[self._days, workers]
        workers = np.where(allowed, workers, masks.argmax(axis=1))
        self.assignment[self._days, self._next_task()] = workers
        self._taken[self._days, workers] = True
        self._repaired |= ~allowed
        self._choices_made += 1

    def complete_by(
        self, observations: Array, pick: Callable[[Array, Array], Array]
    ) -> Array:
        """Make the remaining choices, and return the assignments, shape (days, tasks).

        Args:
            observations: The plain env's observations, shape (days, numbers).
            pick: Maps what `extend` and `masks` return to workers, shape (days,).
        """
        while not self.complete:
            self.choose(pick(self.extend(observations), self.masks()))
        return self.assignment

    def extend(self, observations: Array, day_over: bool = False) -> Array:
        """Append the next task, one-hot, and the workers who are taken.

        Args:
            observations: One for each day, shape (days, ...). Each is flattened.
            day_over: Whether there is no next task, which is shown as zeros.

        Returns:
            The extended observations, shape (days, numbers + tasks + workers).
        """
        flat = np.reshape(observations, (len(self._days), -1))
        next_task = np.zeros(self.assignment.shape, np.float32)
        if not day_over:
            next_task[self._days, self._next_task()] = 1.0
        return np.concatenate([flat, next_task, self._taken], axis=1, dtype=np.float32)

    def _next_task(self) -> Array:
        """Return the task that each day fills next, shape (days,)."""
        return self._task_order[self._problem_of_day, self._choices_made]
