"""Gather what is known of a problem's optimum, for a run's `run.json`.

The optimum is the expected lost days of the best real-time policy. It lies between a
lower bound and the best known score, and the tables give each policy's distance from
both. These numbers hold only for the worst worker's lost days, and for the benchmark's
own dynamics.
"""

from typing import Any

import numpy as np

from baselines import realtime_bound, record_of
from eval.statistics.adjusted_scores import has_regret
from eval.statistics.dynamics import is_benchmark
from rotation_env import Objective, Problem
from rotation_env.ergonomics.objectives import WORST_WORKER, as_objective

FEWEST_DAYS = 50  # the bound takes seconds, which a shorter run is not worth
MOST_CELLS = 4096  # hours x workers x tasks; the bound is weak for a larger problem


def known_optimum(
    problem: Problem, scenarios: int, objective: str | Objective = "max"
) -> dict[str, Any] | None:
    """Return what is known of the optimum, or None if nothing is.

    Args:
        problem: The problem that is played.
        scenarios: How many days the run plays.
        objective: The run's objective.

    Returns:
        The problem's `digest` and a `bound`. A bundled problem has the other fields of
        its `baselines.records.Record` too.
    """
    if as_objective(objective) is not WORST_WORKER or not is_benchmark(problem):
        return None
    record = record_of(problem)
    if record is not None:
        return {"digest": problem.digest, **record._asdict()}
    if not _is_worth_bounding(problem, scenarios):
        return None
    return {"digest": problem.digest, "bound": realtime_bound(problem)}


def _is_worth_bounding(problem: Problem, scenarios: int) -> bool:
    if has_regret(problem):  # regret gives the distance itself
        return False
    if problem.disrupted or problem.active_rule is not None:  # the bound refuses these
        return False
    return scenarios >= FEWEST_DAYS and bool(np.prod(problem.shape) <= MOST_CELLS)
