"""The three forms of action, and how each becomes a legal assignment."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from rotation_env.compiled import Array, inline_kernel
from rotation_env.errors import InputError, check_choice, shown
from rotation_env.matching import FORBIDDEN, Matcher, match

ACTION_FORMS = ("assignment", "scores", "index")
MAX_INDEXED_ASSIGNMENTS = math.factorial(8)


def count_assignments(qualified: Array) -> int:
    """Skills are levels, so whoever can do a demanding task can do every less demanding one."""
    return math.prod(able - taken for taken, able in enumerate(sorted(qualified.sum(axis=0).tolist())))


def legal_assignments(qualified: Array) -> Array:
    """[index, task]: every legal assignment, in lexicographic order. `index` actions count these."""
    able = [np.flatnonzero(column).tolist() for column in qualified.T]
    order = sorted(range(len(able)), key=lambda task: len(able[task]))  # the demanding first: no dead ends
    if count_assignments(qualified) > MAX_INDEXED_ASSIGNMENTS:
        raise InputError(
            f"'index' actions need a small crew, with at most {MAX_INDEXED_ASSIGNMENTS} legal assignments; "
            "use 'assignment' or 'scores'"
        )

    def extend(taken: list[int]) -> Iterator[list[int]]:
        if len(taken) == len(order):
            yield taken
            return
        for worker in able[order[len(taken)]]:
            if worker not in taken:
                yield from extend([*taken, worker])

    table = np.array(list(extend([])))[:, np.argsort(order)]
    return np.ascontiguousarray(table[np.lexsort(table.T[::-1])])


class ActionForm:
    """An action space, and the check that turns a batch of actions into what the kernel reads."""

    def __init__(self, name: str, qualified: Array) -> None:
        workers, tasks = qualified.shape
        self.name = check_choice("actions", name, ACTION_FORMS)
        self.space: spaces.Space[Any]
        if name == "assignment":
            self.space = spaces.MultiDiscrete([workers] * tasks)
            self._expected = f"{tasks} whole numbers from 0 to {workers - 1}, a worker's index for each task"
        elif name == "scores":
            self.space = spaces.Box(-1.0, 1.0, (workers * tasks,), np.float32)
            self._expected = f"a flat row of {workers} x {tasks} numbers from -1 to 1"
        else:
            self._table = legal_assignments(qualified)
            self.space = spaces.Discrete(len(self._table))
            self._expected = f"a whole number from 0 to {len(self._table) - 1}"
        self._shape = self.space.shape or ()
        self._kinds = "fiu" if name == "scores" else "iu"
        self._rows: Array = np.empty(0, np.float64 if name == "scores" else np.int64)

    def as_rows(self, actions: Any, batch: tuple[int, ...]) -> Array:
        """[day, task] requested workers, or [day, worker * task] scores. The kernel checks their range."""
        try:
            array = np.asarray(actions)
        except (ValueError, TypeError):
            raise self.refusal(actions) from None
        if array.shape != batch + self._shape or array.dtype.kind not in self._kinds:
            raise self.refusal(actions, f" (shape {array.shape}, {array.dtype}; wanted {batch + self._shape})")
        if not self._shape:
            if not 0 <= array.min() <= array.max() < len(self._table):
                raise self.refusal(actions)
            array = self._table[array]
        # A copy gives Numba one type to compile for. Keeping its room spares a large batch fresh memory.
        if self._rows.size != array.size:
            self._rows = np.empty((*(batch or (1,)), array.shape[-1]), self._rows.dtype)
        self._rows[:] = array
        return self._rows

    def refusal(self, action: Any, detail: str = "") -> InputError:
        return InputError(f"the action is outside the space: expected {self._expected}; got {shown(action)}{detail}")


class Crew(NamedTuple):
    """One problem's rows of the `ProblemArrays` fields of the same names."""

    qualified: Array
    worker_order: Array
    task_order: Array


@inline_kernel
def first_outside(actions: Array, low: float, high: float) -> int:
    """The first row with a value outside [low, high], or -1."""
    inside = True
    for index in range(actions.size):  # all of them first, without a branch, which is several times faster
        inside &= (low <= actions.flat[index]) & (actions.flat[index] <= high)
    for row, column in np.ndindex(0 if inside else len(actions), actions.shape[1]):
        if not low <= actions[row, column] <= high:
            return row
    return -1


@inline_kernel
def assign_scores(scores: Array, crew: Crew, matcher: Matcher) -> None:
    """Put the legal assignment with the greatest total score in `matcher.worker_of`."""
    workers, tasks = crew.qualified.shape
    for task in range(tasks):
        for worker in range(workers):
            score = scores[np.uint64(worker * tasks + task)]
            matcher.cost[task, worker] = -score if crew.qualified[worker, task] else FORBIDDEN
    match(matcher)


@inline_kernel
def assign_requested(requested: Array, crew: Crew, matcher: Matcher) -> bool:
    """Put the request in `matcher.worker_of`, repaired if it is illegal, and say whether it was.

    1. In task order, a task keeps its worker if that worker is qualified and not yet taken.
    2. The open tasks, highest skill first, each take the most skilled free worker. Ties go by index.
    3. If that worker is not qualified, the task takes a qualified worker from the least demanding
       task that has one, and that task is filled in its turn.
    """
    worker_of, task_of = matcher.worker_of, matcher.task_of
    for worker in range(len(task_of)):
        task_of[worker] = -1
    for task in range(len(worker_of) - 1, -1, -1):  # backwards, so that the first claim is written last
        wanted = np.uint64(requested[np.uint64(task)])
        if crew.qualified[wanted, np.uint64(task)]:
            task_of[wanted] = task
    repaired = False
    for task in range(len(worker_of)):  # without branches: an exploring agent's requests are unpredictable
        lost = task_of[np.uint64(requested[task])] != task
        worker_of[task] = np.int64(requested[task]) | -np.int64(lost)
        repaired |= lost
    if repaired:
        _fill_open_tasks(crew, worker_of, task_of, matcher.passed)
    return repaired


@inline_kernel
def _fill_open_tasks(crew: Crew, worker_of: Array, task_of: Array, free: Array) -> None:
    count = 0
    for rank in range(len(task_of)):
        free[np.uint64(count)] = crew.worker_order[rank]
        count -= task_of[np.uint64(crew.worker_order[rank])] >> 63
    used = 0
    for rank in range(len(worker_of)):
        task = np.uint64(crew.task_order[rank])
        is_open = worker_of[task] >> 63  # all ones or all zeros
        worker = worker_of[task] + (is_open & (free[np.uint64(used)] + 1))
        if crew.qualified[np.uint64(worker), task]:
            worker_of[task] = worker
            used -= is_open
            continue
        for donor_rank in range(len(worker_of) - 1, rank, -1):
            donor = crew.task_order[donor_rank]
            if worker_of[donor] >= 0 and crew.qualified[worker_of[donor], task]:
                worker_of[task], worker_of[donor] = worker_of[donor], -1
                break
