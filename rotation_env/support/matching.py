"""The linear assignment problem: give each task its own worker, at the least cost.

The solver is the Hungarian method with shortest augmenting paths. It adds one task at a
time. Dijkstra's search finds the cheapest chain of workers who can each move to another
task, such that the new task is covered. Dual variables keep the lengths in that search
from being negative::

    reduced cost = cost[task, worker] - task_dual[task] - worker_dual[worker]

There may be more workers than tasks, and those left over rest. From Python, call
`match_each`. In a kernel, make one `Matcher`, then fill its `cost` and call `match` as
often as needed.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel, kernel

FORBIDDEN = np.inf  # the cost of a pair that may not be matched
_UNMATCHED = -1


class Matcher(NamedTuple):
    """A cost table to fill, and the arrays that solve it without allocating.

    Attributes:
        cost: The input, shape (tasks, workers). `FORBIDDEN` rules a pair out.
        worker_of: The answer: each task's worker, shape (tasks,).
        task_of: Each worker's task, or -1 for one who rests, shape (workers,).
        task_dual: The dual variables of the tasks, shape (tasks,).
        worker_dual: The dual variables of the workers, shape (workers,).
        distance: The shortest path so far to each worker, shape (workers,).
        closed: Infinity for a worker whose distance is final, and otherwise zero,
            shape (workers,).
        reached_from: The task before each worker on that path, shape (workers,).
        passed: The closed workers, in the order of the search, shape (workers,).
    """

    cost: Array
    worker_of: Array
    task_of: Array
    task_dual: Array
    worker_dual: Array
    distance: Array
    closed: Array
    reached_from: Array
    passed: Array


@register_jitable  # kernels can call it, and from Python it needs no compiling
def new_matcher(workers: int, tasks: int) -> Matcher:
    """Allocate a `Matcher` for this many workers and tasks."""
    return Matcher(
        cost=np.empty((tasks, workers)),
        worker_of=np.empty(tasks, np.int64),
        task_of=np.empty(workers, np.int64),
        task_dual=np.empty(tasks),
        worker_dual=np.empty(workers),
        distance=np.empty(workers),
        closed=np.empty(workers),
        reached_from=np.empty(workers, np.int64),
        passed=np.empty(workers, np.int64),
    )


@inline_kernel
def match(matcher: Matcher) -> None:
    """Fill `matcher.worker_of` with the cheapest matching under `matcher.cost`.

    Some matching must cover every task without a `FORBIDDEN` pair. That is not checked.
    """
    for worker in range(len(matcher.task_of)):
        matcher.task_of[worker] = _UNMATCHED
        matcher.worker_dual[worker] = 0.0

    for new_task in range(len(matcher.worker_of)):
        matcher.task_dual[new_task] = 0.0
        matcher.worker_of[new_task] = _UNMATCHED
        # Walk the path backwards from the free worker. Each takes the task that they
        # were reached from, and its old worker moves next, until `new_task` is taken.
        worker = _nearest_free_worker(matcher, new_task)
        while worker >= 0:
            task = matcher.reached_from[worker]
            displaced = matcher.worker_of[task]
            matcher.task_of[worker] = task
            matcher.worker_of[task] = worker
            worker = displaced


@inline_kernel
def _nearest_free_worker(matcher: Matcher, new_task: int) -> int:
    """Return the unmatched worker at the end of the shortest path from `new_task`.

    The path is left in `matcher.reached_from`, and the duals are brought up to date.

    This is the planners' innermost loop, so two things are written for speed. An index
    of the type `np.uint64` spares Numba's test for a negative one. And
    `x += (y - x) & -np.int64(condition)` means `if condition: x = y`, without a branch
    that the processor would mispredict half the time.
    """
    task_of = matcher.task_of
    task_dual = matcher.task_dual
    worker_dual = matcher.worker_dual
    distance = matcher.distance
    closed = matcher.closed
    reached_from = matcher.reached_from
    for worker in range(len(task_of)):
        distance[worker] = np.inf
        closed[worker] = 0.0

    task = new_task
    nearest: Any = 0  # of the workers who are not yet closed
    shortest = 0.0  # the distance to that worker
    closed_count = 0
    while task >= 0:
        costs = matcher.cost[np.uint64(task)]
        offset = shortest - task_dual[np.uint64(task)]
        shortest = np.inf
        for worker in range(len(task_of)):
            # Shorten the path to this worker, if it is shorter by way of `task`.
            via_task = costs[worker] - worker_dual[worker] + closed[worker] + offset
            known = distance[worker]
            is_shorter = via_task < known
            change = task - reached_from[worker]
            reached_from[worker] += change & -np.int64(is_shorter)
            known = via_task if is_shorter else known
            distance[worker] = known

            open_distance = known + closed[worker]
            is_nearer = open_distance < shortest
            nearest += (worker - nearest) & -np.int64(is_nearer)
            shortest = open_distance if is_nearer else shortest

        closed[np.uint64(nearest)] = np.inf
        matcher.passed[np.uint64(closed_count)] = nearest
        closed_count += 1
        task = task_of[np.uint64(nearest)]  # the search ends at a worker who has none

    # Shift the duals, so that the path's reduced costs are zero and none is negative.
    task_dual[new_task] += shortest
    for index in range(closed_count - 1):
        busy_worker = np.uint64(matcher.passed[index])
        slack = shortest - distance[busy_worker]
        task_dual[np.uint64(task_of[busy_worker])] += slack
        worker_dual[busy_worker] -= slack
    return nearest


@inline_kernel
def match_priced(
    matcher: Matcher, loads: Array, prices: Array, qualified: Array
) -> float:
    """Match at the least sum of price × load, and return that sum.

    Args:
        matcher: Its `cost` is overwritten, and its `worker_of` gets the matching.
        loads: What each task would add to each worker, shape (workers, tasks).
        prices: The cost of a unit of each worker's load, shape (workers,).
        qualified: Which pairs are allowed, shape (workers, tasks).
    """
    workers, tasks = loads.shape
    for task in range(tasks):
        for worker in range(workers):
            priced = prices[worker] * loads[worker, task]
            is_allowed = qualified[worker, task]
            matcher.cost[task, worker] = priced if is_allowed else FORBIDDEN
    match(matcher)

    total = 0.0
    for task in range(tasks):
        total += matcher.cost[task, matcher.worker_of[task]]
    return total


def match_each(costs: Array) -> Array:
    """Solve many assignment problems of one size.

    Args:
        costs: The cost of each pair, shape (tables, workers, tasks).

    Returns:
        Each task's worker in the cheapest matching, shape (tables, tasks).
    """
    return _match_each(np.ascontiguousarray(costs, np.float64))


@kernel
def _match_each(costs: Array) -> Array:
    tables, workers, tasks = costs.shape
    matcher = new_matcher(workers, tasks)
    worker_of = np.zeros((tables, tasks), np.int64)
    for table in range(tables):
        for task in range(tasks):
            for worker in range(workers):
                matcher.cost[task, worker] = costs[table, worker, task]
        match(matcher)
        for task in range(tasks):
            worker_of[table, task] = matcher.worker_of[task]
    return worker_of
