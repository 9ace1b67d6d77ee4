"""`mip` and `mip-total`: the 2004 report's models, as policies for a known day."""

import numpy as np

from baselines.heuristic.policies import Clairvoyant
from baselines.mip.models import model_i, model_ii
from baselines.mip.solution import KnownDay, Solution, overall_status
from baselines.mip.solver_limits import Limits, is_provable, without_last_bits
from rotation_env import Problem
from rotation_env.policy import Proof
from rotation_env.support import Array


class Mip(Clairvoyant):
    """Solves Model I, starting from the schedule of `clairvoyant`.

    Its bound is on the maximum JSI.

    Args:
        problem: The problem to play.
        time_limit: Seconds for each solve, or None for no such limit.
        node_limit: Nodes of the search tree for each solve, or None for no such limit.

    Attributes:
        solves: The outcome of each solve of the last day.
    """

    def __init__(
        self, problem: Problem, time_limit: float | None, node_limit: int | None = None
    ) -> None:
        super().__init__(problem)
        self.time_limit, self.node_limit = Limits(time_limit, node_limit).checked()
        self.solves: list[Solution] = []

    def plan(self, jsi: Array) -> Array:
        """Return a schedule for a day's JSI, shape (hours, workers, tasks)."""
        start = super().plan(jsi)
        if self.time_limit is None and not is_provable(self.problem):
            jsi = without_last_bits(jsi)  # so that an unfinished search repeats
        qualified = self.problem.qualified
        day = KnownDay(jsi, qualified, np.zeros(len(qualified)), self.present)
        self.solves = self.solve(day, start)
        best = self.solves[-1].score
        assert best is not None  # a solve is never worse than its start
        return best.schedule

    def solve(self, day: KnownDay, start: Array) -> list[Solution]:
        """Solve each stage from a schedule, shape (hours, tasks). Here there is one."""
        return [model_i(day, self.time_limit, start, self.node_limit)]

    def proof(self) -> Proof | None:
        """Return the status of the last day's solves, and the last bound and gap."""
        if self.problem.active_rule is not None:
            return None  # it has solved the day without the rule
        last = self.solves[-1]
        assert last.bound is not None and last.gap is not None
        return Proof(overall_status(self.solves), last.bound, last.gap)


class MipTotal(Mip):
    """Solves Model I, and then Model II with the value of Model I as its cap.

    Its bound is on the total lost days.
    """

    def solve(self, day: KnownDay, start: Array) -> list[Solution]:
        """Solve both stages, starting from a schedule, shape (hours, tasks)."""
        (first,) = super().solve(day, start)
        return [first, self.second_stage(day, first)]

    def second_stage(self, day: KnownDay, first: Solution) -> Solution:
        """Solve Model II, from the schedule of `first` and under its maximum JSI."""
        assert first.score is not None
        cap = first.score.max_jsi
        start = first.score.schedule
        return model_ii(day, cap, self.time_limit, start, self.node_limit)
