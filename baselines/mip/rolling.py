"""`mip-rolling`: a rolling-horizon MIP, which plays in real time.

Each hour it solves Model I for the hours that are left, as if their JSI would be the
forecast's means (a determinization). It plays the first hour of that schedule, and
keeps the rest as the start of the next solve.
"""

import math

import numpy as np
import pulp

from baselines.day_by_day import DayByDay
from baselines.heuristic.policies import search_whole_day
from baselines.mip.models import build_model_i, price_day
from baselines.mip.solution import KnownDay, Score, Solution, overall_status
from baselines.mip.solver_limits import Limits, without_last_bits
from baselines.simple import closest_legal
from rotation_env import Forecaster, ObservationLayout, Problem
from rotation_env.policy import Proof
from rotation_env.support import Array
from rotation_env.support.errors import check_number

TIE_BREAK = 0.01  # chosen on validation days, by `python -m benchmarks.rolling_mip`


def plan_hours_left(
    day: KnownDay, start: Array, limits: Limits, tie_break: float = TIE_BREAK
) -> Solution:
    """Solve Model I, with a tie-break that prefers a light first hour.

    Only the first hour is played, so a poor match of workers to tasks costs most there.
    The objective is

        the maximum JSI + tie_break * sum over workers of price * the first hour's JSI.

    The prices are Model I's Lagrange multipliers, which are highest for strong workers.

    Args:
        day: The hours that are left, with each worker's JSI so far as `carried`.
        start: A legal schedule for those hours, shape (hours, tasks).
        limits: When HiGHS stops short of a proof.
        tie_break: The weight of the first hour in the objective.
    """
    model, max_jsi = build_model_i(day)
    prices, floor = price_day(day)
    # The tie-break's term for each first task of each worker, shape (workers, tasks).
    charges = without_last_bits(tie_break * prices[:, None] * day.jsi[0])
    charge = pulp.lpSum(
        float(charges[i, j]) * x for (i, j, k), x in model.x.items() if k == 0
    )

    def value_of(score: Score) -> float:
        first_hour = score.schedule[0]
        return score.max_jsi + float(charges[first_hour, model.tasks].sum())

    return model.minimise(
        max_jsi + charge, value_of, floor, start, limits.seconds, limits.nodes
    )


class MipRolling(DayByDay):
    """The rolling-horizon policy.

    On a disrupted day it uses the conditional forecast, and expects nobody to leave.

    Args:
        problem: The problem to play.
        time_limit: Seconds for each hour's solve, or None for no such limit.
        node_limit: Nodes for each hour's solve, or None for no such limit.
        tie_break: As for `plan_hours_left`.

    Attributes:
        solves: The outcome of each of the day's solves so far.
    """

    information = "realtime"
    remembers = True

    def __init__(
        self,
        problem: Problem,
        time_limit: float | None,
        node_limit: int | None = None,
        tie_break: float = TIE_BREAK,
    ) -> None:
        self.problem = problem
        self.time_limit, self.node_limit = Limits(time_limit, node_limit).checked()
        self._tie_break = check_number("the tie-break", tie_break, 0, 1)
        self._layout = ObservationLayout.of(problem, self.information)
        self._forecaster = Forecaster(problem, self.information)

        # A day's first solve starts from the 2004 heuristic.
        mean = without_last_bits(problem.forecast().mean)
        no_variance = np.zeros_like(mean)
        self._first_start = search_whole_day(mean, no_variance, problem.qualified)
        self._first_solves: dict[bytes, Solution] = {}  # by observation
        self.reset(0)

    def reset(self, seed: int) -> None:
        """Begin a day."""
        super().reset(seed)
        self._schedule = self._first_start.copy()  # (hours, tasks)
        self.solves: list[Solution] = []

    def decide(self, observation: Array) -> Array:
        """Return this hour's assignment, shape (tasks,)."""
        seen = self._layout.split(observation)
        hour = seen.hour
        if hour == self.problem.hours:  # a finished day needs only a legal action
            return self._schedule[-1].copy()
        present = seen.present
        if present is None:
            present = np.ones(len(self.problem.workers), bool)

        if hour == 0:
            self.reset(self.seed)
            # Most days begin alike, so their first solve is made once.
            key = observation.tobytes()
            if key not in self._first_solves:
                self._first_solves[key] = self._solve(observation, present)
            solution = self._first_solves[key]
        else:
            solution = self._solve(observation, present)

        assert solution.score is not None  # a solve is never worse than its start
        self.solves.append(solution)
        crew = np.flatnonzero(present)
        self._schedule[hour:] = crew[solution.score.schedule]
        return self._schedule[hour].copy()

    def proof(self) -> Proof | None:
        """Return the status of the day's solves, and their largest gap.

        The solves are about forecasts, so the day itself has no bound.
        """
        if self.problem.active_rule is not None:
            return None  # its plans leave out the rule
        largest_gap = max(solve.gap or 0.0 for solve in self.solves)
        return Proof(overall_status(self.solves), math.nan, largest_gap)

    def _solve(self, observation: Array, present: Array) -> Solution:
        """Schedule the hours that are left, for the workers who are present.

        Whoever has left stays away, and is left out of the model. So the solution
        knows each worker by their position among those present.
        """
        seen = self._layout.split(observation)
        assert seen.jsi is not None
        qualified = self.problem.qualified
        crew = np.flatnonzero(present)
        mean = without_last_bits(self._forecaster(observation).mean)
        hours_left = KnownDay(
            jsi=np.ascontiguousarray(mean[:, crew]),
            qualified=qualified[crew],
            costs=np.zeros(len(crew)),
            carried=without_last_bits(seen.jsi[crew]),
        )

        allowed = qualified & present[:, None]
        planned = self._schedule[seen.hour :]
        legal = np.array([closest_legal(wanted, allowed) for wanted in planned])
        start = crew.searchsorted(legal)  # each worker's position in `crew`
        limits = Limits(self.time_limit, self.node_limit)
        return plan_hours_left(hours_left, start, limits, self._tie_break)
