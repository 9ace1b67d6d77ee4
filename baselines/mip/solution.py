"""What the models take and give: a `KnownDay` goes in, and a `Solution` comes out.

Every number about a schedule is worked out here, in `Score`, apart from the solver.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rotation_env import InputError, Problem, lost_days, schedule_jsi
from rotation_env.ergonomics.injury import CLIFF_START, LOW_PIECE
from rotation_env.support import Array

# The statuses of a solve.
OPTIMAL = "optimal"
TIME_LIMIT = "time-limit"
NODE_LIMIT = "node-limit"
INFEASIBLE = "infeasible"

SLACK = 1e-7  # a schedule exactly at a limit is within it, whatever the rounding
IDLE_LOST_DAYS = LOW_PIECE[0]  # at a JSI of zero


class KnownDay(NamedTuple):
    """A day whose demands are all known.

    Attributes:
        jsi: What each hour adds, shape (hours, workers, tasks).
        qualified: Who may take which task, shape (workers, tasks).
        costs: What it costs to hire each worker, shape (workers,).
        present: Who is there, shape (hours, workers). By default everyone always is.
        carried: The JSI from before these hours, shape (workers,). By default there is
            none.
    """

    jsi: Array
    qualified: Array
    costs: Array
    present: Array | None = None
    carried: Array | None = None

    @classmethod
    def of(
        cls, problem: Problem, jsi: Array, present: Array | None = None
    ) -> "KnownDay":
        """Make a day that has the skills and the costs of a problem's workers."""
        check_no_rule(problem)
        costs = np.array([worker.cost for worker in problem.workers])
        return cls(jsi, problem.qualified, costs, present)


def check_no_rule(problem: Problem) -> None:
    """Refuse a problem under whose rule the models' optima would be none."""
    if problem.active_rule is not None:
        raise InputError(
            "the report's models assume that loads simply add up, and "
            f"{problem.name!r} has a rule"
        )


@dataclass(frozen=True, eq=False)
class Score:
    """A legal schedule, and the numbers that the models judge it by.

    Attributes:
        schedule: The worker of each task, shape (hours, tasks).
        jsi: Each worker's JSI at the end of the day, shape (workers,).
        hired: The indices of those who work at least one hour.
        labor_cost: What they cost together.
        max_jsi: The highest JSI.
        total_lost_days: The lost days of those who are hired.
        total_lost_days_all: The lost days as the 2004 report counts them, with
            `IDLE_LOST_DAYS` for each worker who is not hired.
    """

    schedule: Array
    jsi: Array
    hired: Array
    labor_cost: float
    max_jsi: float
    total_lost_days: float
    total_lost_days_all: float

    @classmethod
    def of(cls, schedule: Array, day: KnownDay) -> "Score":
        """Check and score a schedule, shape (hours, tasks)."""
        jsi = schedule_jsi(schedule, day.jsi, day.qualified, day.present)
        if day.carried is not None:
            jsi = jsi + day.carried
        hired = np.unique(schedule)
        worker_lost_days = lost_days(jsi)
        return cls(
            schedule=np.array(schedule),
            jsi=jsi,
            hired=hired,
            labor_cost=float(day.costs[hired].sum()),
            max_jsi=float(jsi.max()),
            total_lost_days=float(worker_lost_days[hired].sum()),
            total_lost_days_all=float(worker_lost_days.sum()),
        )

    @property
    def spare_jsi(self) -> float:
        """How far the workers end below 1.5, added up over all of them."""
        return float((CLIFF_START - self.jsi).sum())


@dataclass(frozen=True, eq=False)
class Solution:
    """The outcome of one solve.

    Attributes:
        status: `optimal` or `infeasible` after a finished proof, and otherwise
            `time-limit` or `node-limit`.
        score: The best schedule found, if any was.
        value: Its objective.
        bound: No schedule has a lower objective. None if the model is infeasible.
        seconds: The time on the clock that building and solving took.
    """

    status: str
    score: Score | None
    value: float | None
    bound: float | None
    seconds: float

    @property
    def gap(self) -> float | None:
        """The relative gap, (value - bound) / value, if both exist."""
        if self.value is None or self.bound is None:
            return None
        return (self.value - self.bound) / self.value if self.value else 0.0


def overall_status(solves: list[Solution]) -> str:
    """Return one status for several solves that each have a schedule.

    `time-limit` comes first, because the result then depends on the machine.
    """
    statuses = {solve.status for solve in solves}
    if TIME_LIMIT in statuses:
        return TIME_LIMIT
    if NODE_LIMIT in statuses:
        return NODE_LIMIT
    return OPTIMAL
