"""Conversions between the env's schedules and the plans that the searches hold.

A table by place has one more column than a table by task. That column is for rest,
which adds no JSI and is open to everyone.
"""

from typing import Any

import numpy as np

from rotation_env.support import Array


def with_rest(table: Array, rest: Any = 0.0) -> Array:
    """Add a column of the value `rest`: shape (..., tasks) to (..., places)."""
    *leading, tasks = table.shape
    by_place = np.full((*leading, tasks + 1), rest, table.dtype)
    by_place[..., :tasks] = table
    return by_place


def plan_of(schedule: Array, workers: int) -> Array:
    """Convert a schedule, shape (hours, tasks), to a plan, shape (hours, workers)."""
    hours, tasks = schedule.shape
    plan = np.full((hours, workers), tasks)  # everyone rests, to begin with
    each_hour = np.arange(hours)[:, None]
    plan[each_hour, schedule] = np.arange(tasks)
    return plan


def schedule_of(plan: Array, tasks: int) -> Array:
    """Convert a plan, shape (..., workers), to a schedule, shape (..., tasks)."""
    workers_by_place = plan.argsort(kind="stable")  # those who rest come last
    return workers_by_place[..., :tasks]
