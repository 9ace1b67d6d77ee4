"""Policies that do not learn, by name."""

from collections.abc import Callable

from baselines.records import record_of
from baselines.report.policies import Clairvoyant, Recourse, robust
from baselines.simple import RandomPolicy, cyclic, fixed
from baselines.yardsticks.bound import realtime_bound
from baselines.yardsticks.hindsight import HindsightPolicy, solve_hindsight
from baselines.yardsticks.lookahead import Lookahead
from baselines.yardsticks.optimal import Optimal
from baselines.yardsticks.static import static
from rotation_env import Policy, Problem, load_problem
from rotation_env.problems.problem_file import ProblemSource
from rotation_env.support.errors import check_choice
from rotation_env.support.moved import keep_old_paths

__all__ = ["BASELINES", "DEFAULT_TIME_LIMIT", "make_policy", "realtime_bound", "record_of", "solve_hindsight"]
__getattr__ = keep_old_paths(__name__)

DISTRIBUTION = "rotation-env"  # another project has a top-level `baselines` too
DEFAULT_TIME_LIMIT = 10.0


def _mip(problem: Problem, time_limit: float, *, total: bool) -> Policy:
    from baselines.mip.policies import Mip, MipTotal  # only these need PuLP

    return (MipTotal if total else Mip)(problem, time_limit)


# Each takes the problem, the objective and the time limit.
_FACTORIES: dict[str, Callable[[Problem, str, float], Policy]] = {
    "fixed": lambda problem, *_: fixed(problem),
    "cyclic": lambda problem, *_: cyclic(problem),
    "random": lambda problem, *_: RandomPolicy(problem),
    "robust": lambda problem, *_: robust(problem),
    "static": lambda problem, *_: static(problem),
    "recourse": lambda problem, *_: Recourse(problem),
    "optimal": lambda problem, objective, _: Optimal(problem, objective),
    "lookahead": lambda problem, *_: Lookahead(problem),
    "recourse@hour-ahead": lambda problem, *_: Recourse(problem, "hour-ahead"),
    "lookahead@hour-ahead": lambda problem, *_: Lookahead(problem, "hour-ahead"),
    "lookahead@independent": lambda problem, *_: Lookahead(problem, informed=False),
    "clairvoyant": lambda problem, *_: Clairvoyant(problem),
    "hindsight": lambda problem, *_: HindsightPolicy(problem),
    "mip": lambda problem, _, time_limit: _mip(problem, time_limit, total=False),
    "mip-total": lambda problem, _, time_limit: _mip(problem, time_limit, total=True),
}
BASELINES = tuple(_FACTORIES)


def make_policy(
    name: str, problem: ProblemSource, *, objective: str = "max", time_limit: float = DEFAULT_TIME_LIMIT
) -> Policy:
    """A baseline. Play it in an env at its `information` level.

    Only `optimal` adapts to `objective`, and only the MIPs have a `time_limit`, in seconds for each solve.
    """
    return _FACTORIES[check_choice("policy", name, BASELINES)](load_problem(problem), objective, time_limit)
