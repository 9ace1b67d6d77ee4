"""The 2004 report's two-stage staffing procedure, for one known day.

1. Models I and II schedule the base crew: the first workers, one for each task.
2. If there are spare workers, Models III and IV choose a crew from the whole pool.

In each function `jsi` is the day's JSI, shape (hours, workers, tasks), and `time_limit`
is the seconds for each solve. `python -m eval.staffing` is the command for it.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from baselines.mip.models import model_i, model_ii, model_iii, model_iv, price_day
from baselines.mip.solution import (
    INFEASIBLE,
    OPTIMAL,
    SLACK,
    KnownDay,
    Score,
    Solution,
    check_no_rule,
)
from baselines.planners.hindsight import solve_hindsight
from rotation_env import InputError, Problem
from rotation_env.ergonomics.injury import CLIFF_START
from rotation_env.support import Array

_MOST_CREWS_TRIED = 300

# The effort of `solve_hindsight` on one crew. A large crew gets less.
_MOST_EFFORT = 0.3
_EFFORT_TIMES_WORKERS = 4

Crew = frozenset[int]


@dataclass
class Staffing:
    """The results of the models that have run.

    Attributes:
        models: Their solutions, under "I", "II", "III" and "IV".
        second_by_cap: Model II's solution under each cap. The first is `models["II"]`.
        reasons: For a model that has no schedule, why not.
    """

    models: dict[str, Solution] = field(default_factory=dict)
    second_by_cap: dict[float, Solution] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)

    @property
    def recommended(self) -> Score | None:
        """The schedule of the last model that has one."""
        for name in ("IV", "III", "II", "I"):
            solution = self.models.get(name)
            if solution is not None and solution.score is not None:
                return solution.score
        return None


def plan_staffing(
    problem: Problem, jsi: Array, time_limit: float, cap: float | None = None
) -> Staffing:
    """Run both stages. `cap` is a further cap on the JSI to try in Model II."""
    check_no_rule(problem)
    staffing = Staffing()
    staff_base_crew(staffing, problem, jsi, time_limit)
    if "I" in staffing.models:
        lower_base_crew_total(staffing, problem, jsi, time_limit, cap)
    if len(problem.workers) > len(problem.tasks):
        staff_from_pool(staffing, problem, jsi, time_limit)
    return staffing


def staff_base_crew(
    staffing: Staffing, problem: Problem, jsi: Array, time_limit: float
) -> None:
    """Solve Model I for the base crew, and add the result to `staffing`."""
    try:
        day = _base_day(problem, jsi)
    except InputError as error:
        staffing.reasons["I"] = f"the base crew cannot cover the tasks: {error}"
    else:
        staffing.models["I"] = _least_maximum(day, time_limit)


def lower_base_crew_total(
    staffing: Staffing,
    problem: Problem,
    jsi: Array,
    time_limit: float,
    cap: float | None = None,
) -> None:
    """Solve Model II for the base crew, and add the results to `staffing`.

    It is solved under `cap` if one is given, under the value of Model I, and under 1.5
    if that is higher.
    """
    first = staffing.models["I"]
    assert first.score is not None
    least_maximum = first.score.max_jsi
    caps = [] if cap is None else [cap]
    caps.append(least_maximum)
    if least_maximum < CLIFF_START:
        caps.append(CLIFF_START)

    day = _base_day(problem, jsi)
    start = first.score.schedule
    for limit in dict.fromkeys(caps):  # each once, in order
        second = model_ii(day, limit, time_limit, start)
        staffing.second_by_cap[limit] = second
        staffing.models.setdefault("II", second)
        if second.score is None:
            staffing.reasons["II"] = _why_not(second, "the base crew", limit, first)
        elif limit == least_maximum:
            start = second.score.schedule


def staff_from_pool(
    staffing: Staffing, problem: Problem, jsi: Array, time_limit: float
) -> None:
    """Solve Models III and IV for the whole pool, and add the results to `staffing`."""
    day = KnownDay.of(problem, jsi)
    third = model_iii(day, time_limit, _cheap_safe_schedule(day))
    staffing.models["III"] = third
    if third.score is None:
        least = _least_maximum(day, time_limit)
        staffing.reasons["III"] = _why_not(third, "the whole pool", CLIFF_START, least)
        return
    budget = third.score.labor_cost
    staffing.models["IV"] = model_iv(day, budget, time_limit, third.score.schedule)


def _base_day(problem: Problem, jsi: Array) -> KnownDay:
    """Return the base crew's day. Raise `InputError` if they lack a skill."""
    size = len(problem.tasks)
    base_problem = replace(problem, workers=problem.workers[:size])
    return KnownDay.of(base_problem, np.ascontiguousarray(jsi[:, :size]))


def _least_maximum(day: KnownDay, time_limit: float) -> Solution:
    start = solve_hindsight(day.jsi, day.qualified).schedule
    return model_i(day, time_limit, start)


def _why_not(failed: Solution, crew: str, cap: float, least: Solution) -> str:
    """Say why a crew has no schedule under a cap. `least` is its Model I."""
    if failed.status == INFEASIBLE:
        verdict = f"{crew} cannot stay"
    else:
        verdict = f"time ran out before {crew} was shown to stay"
    if least.status == OPTIMAL:
        proof = "proven"
    else:
        proof = f"best found; at least {least.bound:.3f}"
    return (
        f"{verdict} at or under a JSI of {cap:g}; "
        f"the lowest maximum it can reach is {least.value:.3f} ({proof})"
    )


def _cheap_safe_schedule(day: KnownDay) -> Array | None:
    """Return a warm start for Model III, shape (hours, tasks), by a greedy search.

    A crew is *safe* if it has a schedule with no JSI above 1.5. The search begins with
    the whole pool, and gives None if that is not safe. It then drops a worker, or
    replaces one by a cheaper, for as long as the crew stays safe.
    """
    crew = frozenset(range(len(day.costs)))
    schedule = _safe_schedule(day, crew)
    if schedule is None:
        return None

    tried = {crew}
    candidates = _cheaper_crews(day, crew)
    while candidates and len(tried) < _MOST_CREWS_TRIED:
        candidate = candidates.pop(0)
        if candidate in tried:
            continue
        tried.add(candidate)
        found = _safe_schedule(day, candidate)
        if found is not None:
            schedule = found
            candidates = _cheaper_crews(day, candidate)
    return schedule


def _cheaper_crews(day: KnownDay, crew: Crew) -> list[Crew]:
    """List the cheaper crews that are one change away, the greatest saving first."""
    outside = set(range(len(day.costs))) - crew
    savings = {crew - {old}: day.costs[old] for old in sorted(crew)}
    for old in sorted(crew):
        for new in sorted(outside):
            savings[(crew - {old}) | {new}] = day.costs[old] - day.costs[new]

    def priority(candidate: Crew) -> tuple[float, float]:
        # Of equal savings, dropping the weakest leaves the most room for the next.
        weakness = day.jsi[:, sorted(candidate)].sum()
        return -savings[candidate], weakness

    cheaper = [candidate for candidate, saving in savings.items() if saving > 0]
    return sorted(cheaper, key=priority)


def _safe_schedule(day: KnownDay, crew: Crew) -> Array | None:
    """Return a schedule for this crew with no JSI above 1.5, if one is found."""
    members = np.array(sorted(crew), np.int64)
    jsi = np.ascontiguousarray(day.jsi[:, members])
    qualified = day.qualified[members]

    # Skills are nested, so the n most demanding tasks need n qualified workers.
    able_by_task = np.sort(qualified.sum(axis=0))
    if (able_by_task <= np.arange(len(able_by_task))).any():
        return None
    _, lower_bound = price_day(KnownDay(jsi, qualified, day.costs[members]))
    if lower_bound > CLIFF_START:
        return None

    effort = min(_MOST_EFFORT, _EFFORT_TIMES_WORKERS / len(members))
    result = solve_hindsight(jsi, qualified, effort=effort)
    if result.value > CLIFF_START + SLACK:
        return None
    return members[result.schedule]
