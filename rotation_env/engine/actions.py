"""The three forms of action, and how each becomes a legal assignment.

An *assignment* names one worker for each task, shape (tasks,). It is *legal* if no
worker has two tasks, and each is qualified and present. Workers without a task rest.

    assignment   The action is a request of the same shape. An illegal one is repaired.
    scores       The action scores each pair of worker and task. The legal assignment
                 with the greatest total is played (a linear assignment problem).
    index        The action is a row of the table `legal_assignments`.

`rules.py` calls the plain functions here, and `action_kernels.py` repeats them.

To change the repair, edit `repaired_assignment` here and `assign_requested` there.
Until both agree, run with `ROTATION_ENV_COMPILE=never`, or the env may use the old
kernel. The wrappers that take one choice at a time make their own repairs, in
`choices.py`.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces

from rotation_env.support import Array
from rotation_env.support.errors import InputError, check_choice, shown
from rotation_env.support.matching import FORBIDDEN, match, new_matcher

ACTION_FORMS = ("assignment", "scores", "index")
MAX_INDEXED_ASSIGNMENTS = math.factorial(8)
MAX_SCORE = 1  # the numbers of a `scores` action lie from -1 to 1


class ActionForm:
    """An action space, and the conversion of its actions to rows for the engine.

    Args:
        name: One of `ACTION_FORMS`.
        qualified: Booleans, shape (workers, tasks). `index` counts the assignments that
            they allow.

    Attributes:
        space: The action space of one env.
    """

    def __init__(self, name: str, qualified: Array) -> None:
        workers, tasks = qualified.shape
        self.name = check_choice("actions", name, ACTION_FORMS)
        self.space: spaces.Space[Any]
        if name == "assignment":
            self.space = spaces.MultiDiscrete([workers] * tasks)
            self._expected = (
                f"{tasks} whole numbers from 0 to {workers - 1}, "
                "a worker's index for each task"
            )
        elif name == "scores":
            self.space = spaces.Box(
                -MAX_SCORE, MAX_SCORE, (workers * tasks,), np.float32
            )
            self._expected = f"a flat row of {workers} x {tasks} numbers from -1 to 1"
        else:
            self._table = legal_assignments(qualified)
            self.space = spaces.Discrete(len(self._table))
            self._expected = f"a whole number from 0 to {len(self._table) - 1}"

        self._shape = self.space.shape or ()
        # NumPy's kinds of number: float, signed integer and unsigned integer.
        self._kinds = "fiu" if name == "scores" else "iu"
        self._rows: Array = np.empty(0, np.float64 if name == "scores" else np.int64)

    def as_rows(self, actions: Any, batch: tuple[int, ...]) -> Array:
        """Check the shape and type of actions, and convert them for the engine.

        Args:
            actions: One action, or one for each env.
            batch: Their leading shape: () for one action, or else (envs,).

        Returns:
            The workers requested, shape (envs, tasks), or else scores, shape
            (envs, workers * tasks). The engine checks their values. The next call may
            overwrite this array.
        """
        try:
            array = np.asarray(actions)
        except (ValueError, TypeError):
            raise self.refusal(actions) from None
        wanted = batch + self._shape
        if array.shape != wanted or array.dtype.kind not in self._kinds:
            detail = f" (shape {array.shape}, {array.dtype}; wanted {wanted})"
            raise self.refusal(actions, detail)

        if self.name == "index":
            if array.min() < 0 or array.max() >= len(self._table):
                raise self.refusal(actions)
            array = self._table[array]

        if array.dtype == self._rows.dtype and array.ndim == 2 and array.flags.carray:
            return array
        # A copy gives Numba just one type to compile for. Its memory is used again,
        # since fresh memory is slow for a large batch.
        if self._rows.size != array.size:
            envs = math.prod(batch)
            self._rows = np.empty((envs, array.shape[-1]), self._rows.dtype)
        self._rows[:] = array
        return self._rows

    def refusal(self, action: Any, detail: str = "") -> InputError:
        """Return the error to raise for an action that is outside the space."""
        return InputError(
            f"the action is outside the space: expected {self._expected}; "
            f"got {shown(action)}{detail}"
        )


def rows_outside(actions: Array, scores: bool, workers: int) -> Array:
    """Return whether each env's action is outside the space, shape (envs,).

    Args:
        actions: Rows from `ActionForm.as_rows`.
        scores: Whether they hold scores, and not requested workers.
        workers: The size of the crew.
    """
    low = -MAX_SCORE if scores else 0
    high = MAX_SCORE if scores else workers - 1
    inside = (low <= actions) & (actions <= high)  # NaN is not inside
    return np.logical_not(inside.all(axis=1))


def best_assignment(scores: Array, qualified: Array) -> Array:
    """Return the legal assignment with the greatest total score, shape (tasks,).

    `scores` and `qualified` both have the shape (workers, tasks).
    """
    matcher = new_matcher(*scores.shape)
    matcher.cost[:] = np.where(qualified, -scores, FORBIDDEN).T
    match(matcher)
    return matcher.worker_of


def repaired_assignment(
    requested: Array, qualified: Array, worker_order: Array, task_order: Array
) -> Array:
    """Return a request made legal, shape (tasks,). A legal one is kept as it is.

    Args:
        requested: The worker whom each task asks for, shape (tasks,).
        qualified: Whether a worker may take a task, shape (workers, tasks).
        worker_order: The workers who are present, the most skilled first.
        task_order: The tasks, the highest required skill first. In both orders, ties
            go to the lower index.
    """
    # Task by task, a request is granted if the worker is qualified and not yet taken.
    worker_of: dict[int, int] = {}
    for task, worker in enumerate(requested):
        if qualified[worker, task] and worker not in worker_of.values():
            worker_of[task] = worker

    # Each task that is left takes the most skilled free worker.
    free = [worker for worker in worker_order if worker not in worker_of.values()]
    for task in task_order:
        if task in worker_of:
            continue
        if qualified[free[0], task]:
            worker_of[task] = free.pop(0)
            continue
        # Failing that, it takes a qualified worker from the least demanding task that
        # has one. That task comes later in the order, and is filled in its turn.
        for donor in task_order[::-1]:
            if donor in worker_of and qualified[worker_of[donor], task]:
                worker_of[task] = worker_of.pop(donor)
                break
    return np.array([worker_of[task] for task in range(len(requested))])


def count_assignments(qualified: Array) -> int:
    """Count the legal assignments, for `qualified` of the shape (workers, tasks).

    As in every problem, whoever can do a task must be able to do all easier ones.
    """
    able_counts = sorted(qualified.sum(axis=0).tolist())  # the hardest task first
    return math.prod(able - taken for taken, able in enumerate(able_counts))


def legal_assignments(qualified: Array) -> Array:
    """List every legal assignment. An `index` action is a row of this table.

    Args:
        qualified: Whether a worker may take a task, shape (workers, tasks).

    Returns:
        Each task's worker, shape (assignments, tasks), in lexicographic order.
    """
    if count_assignments(qualified) > MAX_INDEXED_ASSIGNMENTS:
        raise InputError(
            "'index' actions need a small crew, with at most "
            f"{MAX_INDEXED_ASSIGNMENTS} legal assignments; use 'assignment' or 'scores'"
        )
    able_workers = [np.flatnonzero(column).tolist() for column in qualified.T]
    tasks = len(able_workers)
    # Filling the hardest tasks first never leads to a dead end.
    hardest_first = sorted(range(tasks), key=lambda task: len(able_workers[task]))

    def completions(taken: list[int]) -> Iterator[list[int]]:
        if len(taken) == tasks:
            yield taken
            return
        next_task = hardest_first[len(taken)]
        for worker in able_workers[next_task]:
            if worker not in taken:
                yield from completions([*taken, worker])

    by_hardness = np.array(list(completions([])))
    table = by_hardness[:, np.argsort(hardest_first)]
    order = np.lexsort(table.T[::-1])  # `lexsort` sorts by its last key first
    return np.ascontiguousarray(table[order])
