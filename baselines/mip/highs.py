"""HiGHS through PuLP 3 or 4. The two report differently, so everything is read from HiGHS itself."""

from typing import Any, NamedTuple

import highspy
import numpy as np
import pulp

from baselines.mip.solution import INFEASIBLE, OPTIMAL, TIME_LIMIT
from rotation_env.support.waiting import waiting

# One thread: HiGHS's MIP search is serial, and by default every job would start half the machine's threads.
_OPTIONS = {"threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 1e-8, "mip_feasibility_tolerance": 1e-8}
_STATUSES = {
    highspy.HighsModelStatus.kOptimal: OPTIMAL,
    highspy.HighsModelStatus.kTimeLimit: TIME_LIMIT,
    highspy.HighsModelStatus.kInfeasible: INFEASIBLE,
    highspy.HighsModelStatus.kUnboundedOrInfeasible: INFEASIBLE,  # no model here is unbounded
}


class Run(NamedTuple):
    """What HiGHS found."""

    status: str
    values: dict[str, float] | None  # by variable name; None without a solution
    bound: float  # minus infinity if there is none yet


class _WarmHiGHS(pulp.HiGHS):
    """PuLP 3 ignores `warmStart` for HiGHS, so the start is handed over here."""

    def __init__(self, time_limit: float, start: dict[str, float]) -> None:
        super().__init__(msg=False, timeLimit=time_limit, **_OPTIONS)
        self._start = start

    def callSolver(self, lp: Any, **_: Any) -> None:
        if self._start:
            solution = highspy.HighsSolution()
            solution.col_value = [self._start.get(variable.name, 0.0) for variable in lp.variables()]
            lp.solverModel.setSolution(solution)
        # A process has one pool of threads, and HiGHS solves nothing if it was made for another number.
        highspy.Highs.resetGlobalScheduler(True)
        try:
            lp.solverModel.run()
        finally:
            highspy.Highs.resetGlobalScheduler(True)


def run_highs(program: pulp.LpProblem, time_limit: float, start: dict[str, float]) -> Run:
    """Minimise an objective that has no constant, from `start`, whose missing variables are zero."""
    with waiting(f"HiGHS is solving MIPs, for up to {time_limit:g} s each"):
        program.solve(_WarmHiGHS(time_limit, start))
    highs: Any = program.solverModel
    if highs.getModelStatus() not in _STATUSES:
        raise RuntimeError(f"HiGHS stopped with: {highs.modelStatusToString(highs.getModelStatus())}")
    info, values = highs.getInfo(), None
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        values = dict(zip((v.name for v in program.variables()), highs.getSolution().col_value, strict=True))
    bound = info.mip_dual_bound if np.isfinite(info.mip_dual_bound) else -np.inf
    return Run(_STATUSES[highs.getModelStatus()], values, bound)
