"""`mip` and `mip-total`: the models as policies for a known day."""

from baselines.mip.models import model_i, model_ii
from baselines.mip.solution import OPTIMAL, TIME_LIMIT, KnownDay, Solution
from baselines.report.policies import Clairvoyant
from rotation_env import Problem
from rotation_env.policy import Proof
from rotation_env.support import Array


class Mip(Clairvoyant):
    """Model I, started from the report's heuristic. Its bound is on the maximum JSI."""

    def __init__(self, problem: Problem, time_limit: float) -> None:
        super().__init__(problem)
        self.time_limit = time_limit

    def plan(self, jsi: Array) -> Array:
        """The best schedule [hour, task] found for jsi[hour, worker, task]."""
        self._stages = self.solve(KnownDay.of(self.problem, jsi, self.present), start=super().plan(jsi))
        assert self._stages[-1].score is not None  # a solve is never worse than its start
        return self._stages[-1].score.schedule

    def solve(self, day: KnownDay, start: Array) -> list[Solution]:
        """Model I, as the only stage."""
        return [model_i(day, self.time_limit, start)]

    def proof(self) -> Proof:
        """What the last day's solves showed."""
        last = self._stages[-1]
        assert last.bound is not None and last.gap is not None
        proven = all(stage.status == OPTIMAL for stage in self._stages)
        return Proof(OPTIMAL if proven else TIME_LIMIT, last.bound, last.gap)


class MipTotal(Mip):
    """Model I, then Model II with Model I's value as its cap. Its bound is on the total lost days."""

    def solve(self, day: KnownDay, start: Array) -> list[Solution]:
        """Both stages."""
        (first,) = super().solve(day, start)
        assert first.score is not None
        return [first, model_ii(day, first.score.max_jsi, self.time_limit, first.score.schedule)]
