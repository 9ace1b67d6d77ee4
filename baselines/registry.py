"""The list of baselines: the policies that do not learn.

To add a baseline, write its policy and put one `Baseline` in `_WITHOUT_SOLVER` below.
`make_policy`, the commands and the tables then know it by name. `simple.py` has the
shortest examples.

Importing this file compiles nothing, and does not need PuLP.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from baselines.heuristic.policies import Clairvoyant, Recourse, robust
from baselines.planners.hindsight import HindsightPolicy
from baselines.planners.lookahead import Lookahead
from baselines.planners.optimal import MAX_WORKERS, Optimal, check_solvable
from baselines.planners.static import static
from baselines.simple import RandomPolicy, cyclic, fixed
from rotation_env import InputError, Objective, Policy, Problem
from rotation_env.ergonomics.objectives import (
    DEFAULT_OBJECTIVE,
    WORST_WORKER,
    as_objective,
)

# Past these sizes a policy would take minutes over one day.
MOST_WORKER_HOURS = 4096  # for the searches by simulated annealing
MOST_MIP_CELLS = 65_536  # hours × workers × tasks: each is a variable


class Options(NamedTuple):
    """What a caller may choose besides the problem. Most baselines ignore it.

    Attributes:
        objective: What the policy will be scored by.
        time_limit: Seconds for each solve of a MIP, or None if none was given.
        node_limit: Nodes for each solve of a MIP, or None if none was given.
    """

    objective: Objective = WORST_WORKER
    time_limit: float | None = None
    node_limit: int | None = None


def _serves_everything(problem: Problem, objective: Objective) -> None:
    """Accept any problem and any objective."""


@dataclass(frozen=True)
class Baseline:
    """A policy that does not learn, and what a user should know of it.

    Attributes:
        name: What a user passes to `make_policy` and to `--policies`.
        summary: What it is, in at most 40 plain characters.
        information: Its level of information, which the built policy declares too.
        needs_model: Whether it reads the demands' ranges or the forecast.
        build: Makes the policy for a problem.
        limit: A few words on the problems that it serves. Empty if it serves all.
        check: Takes a problem and an objective, and raises `InputError` if the
            policy should sit them out. It enforces what `limit` says.
        aims_at: The name of the objective that it plans for, whichever it is scored
            by. None if it makes no plan, or follows `Options.objective`.
        from_report: Whether it is a method of the 2004 report. Those play under any
            objective, as references. Our own planners sit out what they cannot aim at.
        knows_rules: Whether it allows for a problem's rule. If not it plays even so,
            and its row in the tables says that it ignores the rule.
    """

    name: str
    summary: str
    information: str
    needs_model: bool
    build: Callable[[Problem, Options], Policy]
    limit: str = ""
    check: Callable[[Problem, Objective], None] = _serves_everything
    aims_at: str | None = WORST_WORKER.name
    from_report: bool = False
    knows_rules: bool = False

    def check_objective(self, objective: str | Objective) -> None:
        """Raise `InputError` if it would only seem to play for this objective."""
        if self.aims_at is not None and not self.from_report:
            check_aim(objective, self.aims_at)


def check_aim(objective: str | Objective, aims_at: str = WORST_WORKER.name) -> None:
    """Refuse any objective but the one that a method was made for."""
    aim = as_objective(aims_at)
    objective = as_objective(objective)
    if objective is not aim:
        raise InputError(
            f"it plays for {aim.description}, and cannot aim at the objective "
            f"{objective.name!r}"
        )


_ANNEALING_LIMIT = f"up to {MOST_WORKER_HOURS:,} hours × workers"
_MIP_LIMIT = f"up to {MOST_MIP_CELLS:,} hours × workers × tasks"


def check_annealing_size(problem: Problem, objective: Objective = WORST_WORKER) -> None:
    """Refuse a problem that is too large to anneal, whatever the objective."""
    hours, workers, _ = problem.shape
    if hours * workers > MOST_WORKER_HOURS:
        raise InputError(
            f"it serves {_ANNEALING_LIMIT}, and this is {hours} × {workers}"
        )


def _check_mip_size(problem: Problem, objective: Objective) -> None:
    cells = math.prod(problem.shape)
    if cells > MOST_MIP_CELLS:
        raise InputError(f"it serves {_MIP_LIMIT}, and this has {cells:,}")


# Only the next four functions need PuLP, so they import what they use.
def _solver_limits(
    name: str, problem: Problem, options: Options
) -> tuple[float | None, int | None]:
    """Return the seconds and nodes for each solve: those given, or the defaults."""
    from baselines.mip.solver_limits import Limits, limits_for

    return limits_for(name, problem, Limits(options.time_limit, options.node_limit))


def _build_mip(problem: Problem, options: Options) -> Policy:
    from baselines.mip.policies import Mip

    return Mip(problem, *_solver_limits("mip", problem, options))


def _build_mip_total(problem: Problem, options: Options) -> Policy:
    from baselines.mip.policies import MipTotal

    return MipTotal(problem, *_solver_limits("mip-total", problem, options))


def _build_mip_rolling(problem: Problem, options: Options) -> Policy:
    from baselines.mip.rolling import MipRolling

    return MipRolling(problem, *_solver_limits("mip-rolling", problem, options))


def _lookahead(
    name: str,
    summary: str,
    information: str = "realtime",
    informed: bool = True,
    blind: bool = False,
) -> Baseline:
    """Describe `lookahead`, or one of its variants."""

    def build(problem: Problem, options: Options) -> Policy:
        return Lookahead(
            problem,
            information,
            informed=informed,
            objective=options.objective,
            blind=blind,
        )

    return Baseline(
        name=name,
        summary=summary,
        information=information,
        needs_model=True,
        build=build,
        limit=_ANNEALING_LIMIT,
        check=check_annealing_size,
        aims_at=None,
        knows_rules=not blind,
    )


_WITHOUT_SOLVER = (
    Baseline(
        name="fixed",
        summary="no rotation: everyone keeps one task",
        information="historical",
        needs_model=False,
        build=lambda problem, options: fixed(problem),
        aims_at=None,
    ),
    Baseline(
        name="cyclic",
        summary="everyone moves on one task each hour",
        information="historical",
        needs_model=False,
        build=lambda problem, options: cyclic(problem),
        aims_at=None,
    ),
    Baseline(
        name="random",
        summary="a random legal assignment each hour",
        information="historical",
        needs_model=False,
        build=lambda problem, options: RandomPolicy(problem),
        aims_at=None,
    ),
    Baseline(
        name="robust",
        summary="the 2004 heuristic, planned once",
        information="historical",
        needs_model=True,
        build=lambda problem, options: robust(problem),
        from_report=True,
    ),
    Baseline(
        name="static",
        summary="one schedule, chosen on simulated days",
        information="historical",
        needs_model=True,
        build=lambda problem, options: static(problem),
        limit=_ANNEALING_LIMIT,
        check=check_annealing_size,
    ),
    Baseline(
        name="recourse",
        summary="the 2004 heuristic, replanned hourly",
        information="realtime",
        needs_model=True,
        build=lambda problem, options: Recourse(problem),
        from_report=True,
    ),
    Baseline(
        name="optimal",
        summary="dynamic programming on a grid",
        information="realtime",
        needs_model=True,
        build=lambda problem, options: Optimal(problem, options.objective),
        limit=f"up to {MAX_WORKERS} workers, no disruptions, no rule",
        check=check_solvable,
        aims_at=None,
    ),
    _lookahead("lookahead", "simulated annealing, replanned hourly"),
    Baseline(
        name="recourse@hour-ahead",
        summary="recourse that sees the coming hour",
        information="hour-ahead",
        needs_model=True,
        build=lambda problem, options: Recourse(problem, "hour-ahead"),
        from_report=True,
    ),
    _lookahead(
        "lookahead@hour-ahead", "lookahead that sees the coming hour", "hour-ahead"
    ),
    _lookahead(
        "lookahead@independent",
        "lookahead, taking hours as independent",
        informed=False,
    ),
    _lookahead("lookahead@blind", "lookahead that ignores any rule", blind=True),
    Baseline(
        name="clairvoyant",
        summary="the 2004 heuristic, knowing the day",
        information="known",
        needs_model=False,
        build=lambda problem, options: Clairvoyant(problem),
        from_report=True,
    ),
    Baseline(
        name="hindsight",
        summary="our best search, knowing the day",
        information="known",
        needs_model=False,
        build=lambda problem, options: HindsightPolicy(problem),
        limit=_ANNEALING_LIMIT,
        check=check_annealing_size,
    ),
)
_MIPS = (
    Baseline(
        name="mip",
        summary="an integer program, knowing the day",
        information="known",
        needs_model=False,
        build=_build_mip,
        limit=_MIP_LIMIT,
        check=_check_mip_size,
        from_report=True,
    ),
    Baseline(
        name="mip-total",
        summary="mip, then the least total lost days",
        information="known",
        needs_model=False,
        build=_build_mip_total,
        limit=_MIP_LIMIT,
        check=_check_mip_size,
        from_report=True,
    ),
    Baseline(
        name="mip-rolling",
        summary="an integer program, solved each hour",
        information="realtime",
        needs_model=True,
        build=_build_mip_rolling,
        limit=_MIP_LIMIT,
        check=_check_mip_size,
    ),
)

REGISTRY = {baseline.name: baseline for baseline in (*_WITHOUT_SOLVER, *_MIPS)}
MIP_POLICIES = tuple(baseline.name for baseline in _MIPS)


def check_serves(
    name: str, problem: Problem, objective: str | Objective = DEFAULT_OBJECTIVE
) -> None:
    """Raise `InputError` if this baseline should sit out the problem or the objective.

    A comparison asks this before it plays. A size that is merely slow does not stop
    `make_policy`. A name that is not in `REGISTRY` is accepted.
    """
    if name in REGISTRY:
        REGISTRY[name].check_objective(objective)
        REGISTRY[name].check(problem, as_objective(objective))
