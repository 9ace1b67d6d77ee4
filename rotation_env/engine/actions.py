"""The three forms of action, and how each becomes a request for workers.

An *assignment* names one worker for each task, shape (tasks,). It is *legal* if no
worker has two tasks, and each is qualified and present. Workers without a task rest.
A *request* has the same shape, and `mdp.py` repairs it if it is illegal.

    assignment   The action is the request.
    scores       The action scores each pair of worker and task. The request is the
                 legal assignment with the greatest total (a linear assignment problem).
    index        The request is that row of the table `legal_assignments`.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from gymnasium import spaces

from rotation_env.engine.mdp import State
from rotation_env.support import Array
from rotation_env.support.compiled import lean_kernel
from rotation_env.support.errors import InputError, check_choice, shown
from rotation_env.support.matching import FORBIDDEN, Matcher, match, new_matcher
from rotation_env.workplace.arrays import ProblemArrays, problem_of

ACTION_FORMS = ("assignment", "scores", "index")
MAX_INDEXED_ASSIGNMENTS = math.factorial(8)
MAX_SCORE = 1  # the numbers of a `scores` action lie from -1 to 1


class ActionForm:
    """An action space, and the conversion of its actions to requests.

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
            self._low, self._high = 0, workers - 1
            self._expected = (
                f"{tasks} whole numbers from 0 to {workers - 1}, "
                "a worker's index for each task"
            )
        elif name == "scores":
            self.space = spaces.Box(
                -MAX_SCORE, MAX_SCORE, (workers * tasks,), np.float32
            )
            self._low, self._high = -MAX_SCORE, MAX_SCORE
            self._expected = f"a flat row of {workers} x {tasks} numbers from -1 to 1"
            self._matcher = tuple(new_matcher(workers, tasks))  # Numba reads it faster
        else:
            self._table = legal_assignments(qualified)
            self.space = spaces.Discrete(len(self._table))
            self._low, self._high = 0, len(self._table) - 1
            self._expected = f"a whole number from 0 to {len(self._table) - 1}"

        self._shape = self.space.shape or ()
        self._type = np.dtype(np.float64 if name == "scores" else np.int64)
        self._kinds = "iuf" if name == "scores" else "iu"  # signed, unsigned and float

    def requests(
        self,
        actions: Any,
        batch: tuple[int, ...],
        problems: ProblemArrays,
        state: State,
    ) -> Array:
        """Return requests, shape (envs, tasks), or refuse actions outside the space.

        `batch` is the actions' leading shape: () for one action, or else (envs,).
        """
        try:
            array = np.asarray(actions)
        except (ValueError, TypeError):
            raise self.refusal(actions) from None
        wanted = batch + self._shape
        if array.shape != wanted or array.dtype.kind not in self._kinds:
            detail = f" (shape {array.shape}, {array.dtype}; wanted {wanted})"
            raise self.refusal(actions, detail)

        # This gives Numba just one type to compile for.
        rows: Array = np.ascontiguousarray(array if batch else array[None], self._type)
        if not _all_inside(rows, self._low, self._high):
            if not batch:
                raise self.refusal(actions)
            is_inside = (self._low <= rows) & (rows <= self._high)
            env = np.argwhere(~is_inside)[0, 0]
            raise self.refusal(array[env], f" in env {env}")

        if self.name == "index":
            return self._table[rows]
        if self.name == "scores":
            best = np.empty(state.schedule.shape[1:], np.int64)
            qualified = problems.qualified
            _match_best(self._matcher, rows, qualified, state.present, state.hour, best)
            return best
        return rows

    def refusal(self, action: Any, detail: str = "") -> InputError:
        """Return the error to raise for an action that is outside the space."""
        return InputError(
            f"the action is outside the space: expected {self._expected}; "
            f"got {shown(action)}{detail}"
        )


@lean_kernel
def _all_inside(rows: Array, low: int, high: int) -> bool:
    """Return whether all values lie in [low, high], which NaN does not."""
    inside = 0
    for position in range(rows.size):
        inside += (low <= rows.flat[position]) & (rows.flat[position] <= high)
    return inside == rows.size


@lean_kernel
def _match_best(
    workspace: tuple[Array, ...],
    scores: Array,
    qualified: Array,
    present: Array,
    hour: Array,
    assignments: Array,
) -> None:
    """Fill `assignments`, shape (envs, tasks), with the legal ones of greatest score.

    `workspace` has the arrays of a `Matcher`, and `scores` the shape (envs, workers *
    tasks). The rest are the batch's arrays.
    """
    _, workers, tasks = qualified.shape
    matcher = Matcher(*workspace)
    for env in range(len(scores)):
        problem = problem_of(env, qualified)
        for worker in range(workers):
            is_present = present[hour[env], env, worker]
            for task in range(tasks):
                is_allowed = is_present & qualified[problem, worker, task]
                score = scores[env, worker * tasks + task]
                matcher.cost[task, worker] = -score if is_allowed else FORBIDDEN
        match(matcher)
        for task in range(tasks):
            assignments[env, task] = matcher.worker_of[task]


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
