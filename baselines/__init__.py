"""Policies that do not learn. `make_policy` builds one by name.

- `registry.py` lists them all. A new baseline is added there.
- `day_by_day.py` has their base classes, and `simple.py` the rules that need no search.
- `heuristic/` has the heuristic of the 2004 report, and `mip/` its integer programs.
- `planners/` has our own planners, and a lower bound on all real-time play.
- `search/` has the parts that the searches share.
- `records.py` has the best known scores of the bundled problems.

These terms are used throughout, besides those of `rotation_env`:

- A *place* is a task's index, or the number of tasks for rest.
- A *load* is the JSI that a place adds in an hour.
- A *schedule* names each task's worker, shape (hours, tasks). A *plan* is the same
  thing seen from the workers: it names each worker's place, shape (hours, workers).
- The *prices* weigh one worker's JSI against another's, and sum to 1.
"""

from baselines.planners.bound import realtime_bound
from baselines.planners.hindsight import solve_hindsight
from baselines.records import record_of
from baselines.registry import REGISTRY, Options
from rotation_env import Objective, Policy, load_problem
from rotation_env.ergonomics.objectives import as_objective
from rotation_env.problems.problem_file import ProblemSource
from rotation_env.support.errors import check_choice, located

__all__ = [
    "BASELINES",
    "make_policy",
    "realtime_bound",
    "record_of",
    "solve_hindsight",
]

BASELINES = tuple(REGISTRY)
DISTRIBUTION = "rotation-env"  # another project has a top-level `baselines` too


def make_policy(
    name: str,
    problem: ProblemSource,
    *,
    objective: str | Objective = "max",
    time_limit: float | None = None,
    node_limit: int | None = None,
) -> Policy:
    """Build a baseline. Play it in an env at its `information` level.

    A MIP that is made here always solves. Only a comparison plays stored schedules.

    Args:
        name: One of `BASELINES`.
        problem: A name, a path or a `Problem`.
        objective: A name or an `Objective`. A planner of ours that cannot aim at it
            refuses it. The 2004 report's methods always play as it describes.
        time_limit: Seconds for each solve of a MIP, or None for no such limit.
        node_limit: Nodes of the search tree for each solve of a MIP. With neither
            limit, a default one applies.
    """
    check_choice("policy", name, BASELINES)
    with located(name):
        REGISTRY[name].check_objective(objective)
    options = Options(as_objective(objective), time_limit, node_limit)
    return REGISTRY[name].build(load_problem(problem), options)
