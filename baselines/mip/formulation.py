"""The variables and constraints that the four integer programs of `models.py` share.

The rules of a legal schedule are in `Formulation.cover_tasks`. Each model adds its own
objective and further constraints in `models.py`. A *row* is a constraint.

The notation is that of the 2004 report: i is a worker, j a task and k an hour.

    x[i, j, k] = 1 if worker i takes task j in hour k
    y[i] = 1 if worker i is hired

It is tighter than the 2004 report in three ways, which leave every optimum as it is:

- An unqualified worker has no x[i, j, k] at all. There, further variables z[i, j] and
  big-M rows rule such a worker out.
- y[i] bounds each hour's work and the worker's JSI. There, it bounds the day's hours.
- The curve of lost days ends at the highest JSI that a worker may reach. There, it ends
  at a JSI of 5.

HiGHS's search depends on the variables' names and on the order of the rows. A change to
either can change a solve that stops short of a proof, such as the stored ones.
"""

import time
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import pulp

from baselines.mip.highs import Run, run_highs
from baselines.mip.solution import (
    INFEASIBLE,
    NODE_LIMIT,
    OPTIMAL,
    SLACK,
    TIME_LIMIT,
    KnownDay,
    Score,
    Solution,
)
from rotation_env import lost_days
from rotation_env.ergonomics.injury import CLIFF_END, CLIFF_START
from rotation_env.support import Array

_PROOF_TOLERANCE = 1e-5  # between HiGHS's bound and our own score of its schedule


class Formulation:
    """One model under construction.

    Each variable also knows its value under a given schedule, so that any schedule can
    be a warm start.

    Args:
        name: The model's name.
        day: The day to schedule.
        cap: The highest JSI that a worker may reach.
        budget: The highest labour cost of a schedule that is accepted. The row for it
            is the caller's to add.

    Attributes:
        program: The PuLP problem.
        hours: The range of k. `workers` and `tasks` are those of i and j.
        x: The assignment variables, by (i, j, k).
        jsi: Each worker's JSI at the end of the day, as an expression in x.
    """

    def __init__(
        self, name: str, day: KnownDay, *, cap: float = np.inf, budget: float = np.inf
    ) -> None:
        self._started = time.perf_counter()
        self.day = day
        self._cap = cap
        self._budget = budget
        self.program = pulp.LpProblem(name, pulp.LpMinimize)
        self._value_under: dict[str, Callable[[Score], Any]] = {}
        self.hours, self.workers, self.tasks = map(range, day.jsi.shape)
        self._tasks_of = [np.flatnonzero(row).tolist() for row in day.qualified]

        self.x: dict[tuple[int, int, int], Any] = {}
        for i in self.workers:
            for j in self._tasks_of[i]:
                for k in self.hours:
                    self.x[i, j, k] = self.variable(
                        f"x_{i}_{j}_{k}", partial(_is_assigned, i, j, k), binary=True
                    )
        self.jsi = [self._final_jsi(i) for i in self.workers]

    def variable(
        self, name: str, value_under: Callable[[Score], Any], *, binary: bool = False
    ) -> Any:
        """Add a variable that is not negative, and return it.

        Args:
            name: Its name in the model.
            value_under: Gives its value under a scored schedule.
            binary: Whether it is 0 or 1. Otherwise it is continuous.
        """
        self._value_under[name] = value_under
        if binary:
            return self.program.add_variable(name, 0, 1, pulp.LpInteger)
        return self.program.add_variable(name, 0, None, pulp.LpContinuous)

    def require(self, constraint: Any) -> None:
        """Add a constraint."""
        self.program += constraint

    def cover_tasks(self, y: list[Any]) -> None:
        """Add the rows of a legal schedule.

        Each task has one worker in each hour. Worker i has at most y[i] tasks in an
        hour, none while absent, and a JSI of at most y[i] times the cap.

        Args:
            y: For each worker, a variable from `hiring`, or the number 1.
        """
        x = self.x
        for k in self.hours:
            for j in self.tasks:
                takers = pulp.lpSum(x[i, j, k] for i in self.workers if (i, j, k) in x)
                self.require(takers == 1)

        present = self.day.present
        for i in self.workers:
            if not self._tasks_of[i]:
                continue
            for k in self.hours:
                taken = pulp.lpSum(x[i, j, k] for j in self._tasks_of[i])
                if present is None or present[k, i]:
                    self.require(taken <= y[i])
                else:
                    self.require(taken <= 0)
            if self._cap < np.inf:
                self.require(self.jsi[i] <= self._cap * y[i])

    def hiring(self) -> tuple[list[Any], Any]:
        """Add the variables y. Return them, and the labour cost as an expression."""
        y = [
            self.variable(f"y_{i}", partial(_is_hired, i), binary=True)
            for i in self.workers
        ]
        for i in self.workers:
            if not self._tasks_of[i]:
                # PuLP 4.0 cannot solve with a variable that stands in no row.
                self.require(y[i] == 0)
        labor_cost = pulp.lpSum(float(self.day.costs[i]) * y[i] for i in self.workers)
        return y, labor_cost

    def injury_loss(self, i: int) -> Any:
        """Add worker i's piecewise linear lost days, and return their expression.

        This is the convex combination model. The JSI is a mean of the curve's break
        points, under weights w. The binaries ww pick one piece of the curve, and only
        its two ends may have weight. The index o counts the points, and the pieces.
        """
        points = self._break_points(i)
        w = [
            self.variable(f"w_{o}_{i}", partial(_weight_on_point, i, points, o))
            for o in range(len(points))
        ]
        ww = [
            self.variable(
                f"ww_{o}_{i}", partial(_is_on_piece, i, points, o), binary=True
            )
            for o in range(len(points) - 1)
        ]
        weighted = list(zip(points, w, strict=True))

        mean_point = pulp.lpSum(point * weight for point, weight in weighted)
        self.require(self.jsi[i] == mean_point)
        self.require(pulp.lpSum(w) == 1)
        self.require(pulp.lpSum(ww) == 1)
        for o, weight in enumerate(w):
            adjoining_pieces = ww[max(o - 1, 0) : o + 1]
            self.require(weight <= pulp.lpSum(adjoining_pieces))
        return pulp.lpSum(lost_days(point) * weight for point, weight in weighted)

    def minimise(
        self,
        objective: Any,
        figure: str | Callable[[Score], float],
        floor: float,
        start: Array | None,
        time_limit: float | None,
        node_limit: int | None = None,
    ) -> Solution:
        """Solve the model, and score the schedule again apart from the solver.

        Args:
            objective: An expression in the model's variables, with no constant.
            figure: The same objective as a number: the name of an attribute of `Score`,
                or a function of a `Score`.
            floor: A lower bound that is known beforehand.
            start: A schedule to start from, shape (hours, tasks), or None.
            time_limit: In seconds, or None.
            node_limit: In nodes of the search tree, or None.
        """
        value_of = attrgetter(figure) if isinstance(figure, str) else figure
        self.program.setObjective(pulp.lpSum([objective]))
        start_score = self._score_if_within_limits(start)
        start_values = self._values_under(start_score)
        run = run_highs(self.program, time_limit, start_values, node_limit)
        found_score = self._score_if_within_limits(self._schedule_of(run))

        scores = [score for score in (found_score, start_score) if score is not None]
        seconds = time.perf_counter() - self._started
        bound = max(run.bound, floor)
        stopped_by_nodes = run.status == NODE_LIMIT or time_limit is None
        unproven = NODE_LIMIT if stopped_by_nodes else TIME_LIMIT
        if not scores and run.status == INFEASIBLE:
            return Solution(INFEASIBLE, None, None, None, seconds)
        if not scores:
            return Solution(unproven, None, None, bound, seconds)

        best = min(scores, key=value_of)
        value = value_of(best)
        meets_bound = value <= bound + _PROOF_TOLERANCE * max(value, 1.0)
        status = OPTIMAL if run.status == OPTIMAL and meets_bound else unproven
        return Solution(status, best, value, min(bound, value), seconds)

    def _final_jsi(self, i: int) -> Any:
        """Return worker i's JSI in terms of x, with any from before these hours."""
        jsi = pulp.lpSum(
            float(self.day.jsi[k, i, j]) * self.x[i, j, k]
            for j in self._tasks_of[i]
            for k in self.hours
        )
        if self.day.carried is None:
            return jsi
        return jsi + float(self.day.carried[i])

    def _break_points(self, i: int) -> list[float]:
        """Return the ends of the curve's pieces, up to worker i's highest JSI."""
        highest = self.day.jsi[:, i].max(axis=1).sum()
        if self.day.carried is not None:
            highest += self.day.carried[i]
        top = float(min(self._cap, highest)) + SLACK
        # A corner that all but meets the top would make a piece of no width.
        corners = [jsi for jsi in (CLIFF_START, CLIFF_END) if jsi < top - 2 * SLACK]
        return [0.0, *corners, top]

    def _values_under(self, score: Score | None) -> dict[str, float]:
        """Return each variable's value under a scored schedule, by its name."""
        if score is None:
            return {}
        return {name: float(value(score)) for name, value in self._value_under.items()}

    def _schedule_of(self, run: Run) -> Array | None:
        """Return the schedule that the solver found, shape (hours, tasks), if any."""
        if not run.values:
            return None
        schedule = np.full((len(self.hours), len(self.tasks)), -1)
        for (i, j, k), variable in self.x.items():
            if run.values[variable.name] > 0.5:
                schedule[k, j] = i
        return schedule

    def _score_if_within_limits(self, schedule: Array | None) -> Score | None:
        """Score a schedule, unless it breaks the cap or the budget."""
        if schedule is None:
            return None
        score = Score.of(schedule, self.day)
        within_cap = score.max_jsi <= self._cap + SLACK
        within_budget = score.labor_cost <= self._budget * (1 + SLACK)
        return score if within_cap and within_budget else None


# The values of x, y, w and ww under a scored schedule.


def _is_assigned(i: int, j: int, k: int, score: Score) -> bool:
    return score.schedule[k, j] == i


def _is_hired(i: int, score: Score) -> bool:
    return i in score.hired


def _weight_on_point(i: int, points: list[float], o: int, score: Score) -> float:
    one_at_this_point = np.eye(len(points))[o]
    return np.interp(score.jsi[i], points, one_at_this_point)


def _is_on_piece(i: int, points: list[float], o: int, score: Score) -> bool:
    corners = points[1:-1]
    return np.searchsorted(corners, score.jsi[i]) == o
