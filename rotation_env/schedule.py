"""Checks and scores a whole schedule, without an env.

A *schedule* holds the index of each task's worker in each hour, shape (hours, tasks).
It is *legal* if each hour gives every task a worker of its own, who is qualified and
present. Its result is each worker's JSI, which an `Objective` turns into a score.
"""

import numpy as np
from numpy.typing import ArrayLike

from rotation_env.support import Array
from rotation_env.support.errors import InputError
from rotation_env.workplace.rules import Rule, places_of, replay_rule


def schedule_jsi(
    schedule: ArrayLike,
    jsi: Array,
    qualified: Array,
    present: Array | None = None,
    rule: Rule | None = None,
) -> Array:
    """Return each worker's JSI at the end of a legal schedule, shape (workers,).

    Args:
        schedule: Each task's worker, shape (hours, tasks).
        jsi: What an hour at a task adds to a worker, shape (hours, workers, tasks).
        qualified: Whether a worker may take a task, shape (workers, tasks).
        present: Who is there on a disrupted day, shape (hours, workers).
        rule: The problem's `active_rule`.

    Raises:
        InputError: If the schedule is illegal, or is not as long as the day.
    """
    return hourly_jsi(schedule, jsi, qualified, present, rule).sum(axis=0)


def hourly_jsi(
    schedule: ArrayLike,
    jsi: Array,
    qualified: Array,
    present: Array | None = None,
    rule: Rule | None = None,
) -> Array:
    """Return the JSI that each hour of a legal schedule adds, shape (hours, workers).

    The arguments are those of `schedule_jsi`.
    """
    worker = check_schedule(schedule, qualified, present)  # (hours, tasks)
    if len(worker) != len(jsi):
        raise InputError(
            f"the schedule has {len(worker)} hours and the day has {len(jsi)}"
        )
    hour, task = np.indices(worker.shape)
    added = np.zeros(jsi.shape[:2])
    added[hour, worker] = jsi[hour, worker, task]
    if rule is None:
        return added
    places = places_of(worker, workers=len(qualified))
    ruled, _ = replay_rule(rule, added[None], places[None])
    return ruled[0]


def check_schedule(
    schedule: ArrayLike, qualified: Array, present: Array | None = None
) -> Array:
    """Return a legal schedule as an array, and raise `InputError` for any other.

    The arguments are those of `schedule_jsi`. The schedule may have any length.
    """
    table = np.asarray(schedule)
    workers, tasks = qualified.shape
    if table.ndim != 2 or table.shape[1] != tasks or table.dtype.kind not in "iu":
        raise InputError(
            f"a schedule must be whole numbers [hour, {tasks} tasks]; "
            f"got the shape {table.shape}"
        )
    for hour, assignment in enumerate(table):
        where = f"hour {hour + 1}"
        if assignment.min() < 0 or assignment.max() >= workers:
            raise InputError(f"{where}: a worker's index is outside 0 to {workers - 1}")
        if len(set(assignment)) < tasks:
            raise InputError(f"{where}: a worker has two tasks")
        if not qualified[assignment, np.arange(tasks)].all():
            raise InputError(f"{where}: a worker lacks the task's skill")
        if present is None or hour >= len(present):
            continue
        if not present[hour, assignment].all():
            raise InputError(f"{where}: a worker is absent")
    return table
