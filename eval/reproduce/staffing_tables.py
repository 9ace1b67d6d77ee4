"""Reproduce Tables 4 and 5 of the 2004 report, and the four averages drawn from them.

They come from Models I to IV, which `baselines/mip/staffing.py` describes and solves.
This file sets our answers beside the printed ones.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from baselines.mip import KnownDay
from baselines.mip.models import worst_tie
from baselines.mip.solution import OPTIMAL, Score, Solution
from baselines.mip.staffing import (
    Staffing,
    lower_base_crew_total,
    staff_base_crew,
    staff_from_pool,
)
from eval.execution.runner import in_processes
from eval.presenting.tables import Table
from eval.reproduce.printed import PRINTED
from eval.reproduce.request import Request
from rotation_env import STAFFING_PROBLEMS, load_problem
from rotation_env.ergonomics.injury import CLIFF_START, LOW_PIECE
from rotation_env.support.progress import Progress

# The columns of numbers, in the order of `printed.toml`.
_TABLE_4_NUMBERS = ("I: max JSI", "I: lost days", "II under I's value", "II under 1.5")
_TABLE_5_NUMBERS = (
    "I: cost",
    "III: cost",
    "III: workers",
    "III: max JSI",
    "III: lost days",
    "IV: max JSI",
    "IV: lost days",
)
# The label of each average, by its key in `printed.toml`.
_AVERAGES = {
    "second_at_own_cap": "Model II under Model I's value, on Model I",
    "second_at_threshold": "Model II under 1.5, on Model I",
    "third": "Model III on Model I",
    "fourth": "Model IV on Model III",
}
_SECOND_AVERAGES = ("second_at_own_cap", "second_at_threshold")  # in the order solved
_LEAST_SAVING = 0.005  # lost days; less would be printed as 0.00
_AGREEING_FACTOR = 2
_SHARE_OF_TIME_LIMIT = 1 / 12  # that each search for a worst tie gets
_TIE_HEADINGS = (
    "printed",
    "on the tie that we return",
    "on the worst tie found",
    "bound on any tie",
)


def tables(request: Request) -> list[Table]:
    """Solve the staffing problems, and return our answers beside the printed ones."""
    solve = partial(follow_report, time_limit=request.time_limit)
    solved = in_processes(solve, STAFFING_PROBLEMS, request.jobs)
    plans = {}
    with Progress(len(STAFFING_PROBLEMS), "problem") as progress:
        for problem, plan in zip(STAFFING_PROBLEMS, solved, strict=True):
            plans[problem] = plan
            progress.advance()
    note = (
        "Each cell is ours (printed). A gap is to the solver's bound after "
        f"{request.time_limit:g} s for each solve."
    )
    return [
        _table_4(plans, note),
        _table_5(plans, note),
        _averages_table(plans),
        _ties_table(plans, request),
    ]


def follow_report(name: str, time_limit: float) -> Staffing:
    """Staff the protocol's first day of a bundled problem, as the 2004 report does.

    Model I is solved first. If the base crew stays at or under a JSI of 1.5, Model II
    follows, and otherwise Models III and IV do. `time_limit` is in seconds a solve.
    """
    problem = load_problem(name)
    jsi = problem.scenarios(1).jsi[0]
    staffing = Staffing()
    staff_base_crew(staffing, problem, jsi, time_limit)
    if _score(staffing.models["I"]).max_jsi <= CLIFF_START:
        lower_base_crew_total(staffing, problem, jsi, time_limit)
    else:
        staff_from_pool(staffing, problem, jsi, time_limit)
    return staffing


def _table_4(plans: dict[str, Staffing], note: str) -> Table:
    table = Table(
        "Table 4: Models I and II, on the base crew",
        dict.fromkeys(("problem", *_TABLE_4_NUMBERS, "proof"), ""),
        note=note,
    )
    for name, plan in plans.items():
        first = plan.models["I"]
        solutions = [first, *plan.second_by_cap.values()]
        ours = [_score(first).max_jsi, *map(_lost_days, solutions)]
        cells = _side_by_side(ours, PRINTED["table_4"][name], len(_TABLE_4_NUMBERS))
        table.rows.append([name, *cells, _proofs(solutions)])
    return table


def _table_5(plans: dict[str, Staffing], note: str) -> Table:
    table = Table(
        "Table 5: Models III and IV, on the whole pool",
        dict.fromkeys(("problem", *_TABLE_5_NUMBERS, "proof"), ""),
        note=f"{note} Lost days are over all workers, as the report counts them.",
    )
    width = len(_TABLE_5_NUMBERS)
    for name, plan in plans.items():
        if "IV" in plan.models:
            printed = PRINTED["table_5"].get(name, [])
            cells = _side_by_side(_table_5_numbers(plan), printed, width)
            proofs = _proofs([plan.models["III"], plan.models["IV"]])
            table.rows.append([name, *cells, proofs])
        elif "III" in plan.models:  # it found no crew
            empty_cells = [None] * width
            table.rows.append([name, *empty_cells, plan.reasons["III"]])
    return table


def _table_5_numbers(plan: Staffing) -> list[float]:
    first = _score(plan.models["I"])
    third = _score(plan.models["III"])
    fourth = _score(plan.models["IV"])
    return [
        round(first.labor_cost),
        round(third.labor_cost),
        len(third.hired),
        third.max_jsi,
        third.total_lost_days_all,
        fourth.max_jsi,
        fourth.total_lost_days_all,
    ]


def _averages_table(plans: dict[str, Staffing]) -> Table:
    table = Table(
        "The report's four averages: lost days saved",
        {"by": "", "printed": ".2f", "ours": ".2f", "problems": "d", "verdict": ""},
        note="Only the problems' task mix, the base crew's cost and, roughly, "
        "Model I's value were fitted. Models I and III do not look at total lost days, "
        "so what II and IV save depends on which of many equally good schedules a "
        "solver happens to return.",
    )
    by_problem = [_savings(plan) for plan in plans.values()]
    for key, label in _AVERAGES.items():
        savings = [saved[key] for saved in by_problem if key in saved]
        ours = float(np.mean(savings)) if savings else np.nan
        printed = PRINTED["averages"][key]
        table.rows.append([label, printed, ours, len(savings), _verdict(ours, printed)])
    return table


def _savings(plan: Staffing) -> dict[str, float]:
    """Return the lost days that each model saved, by the keys of `_AVERAGES`."""
    first = _lost_days(plan.models["I"])
    saved = {}
    for key, second in zip(_SECOND_AVERAGES, plan.second_by_cap.values(), strict=False):
        saved[key] = first - _lost_days(second)
    if "IV" in plan.models:
        third = _lost_days(plan.models["III"])
        saved["third"] = first - third
        saved["fourth"] = third - _lost_days(plan.models["IV"])
    return saved


def _ties_table(plans: dict[str, Staffing], request: Request) -> Table:
    """Show how much Model IV's saving depends on which answer Model III returns.

    Many schedules are as cheap as Model III's, and we call them its *ties*. Model IV
    takes the tie with the least total lost days. Here we also look for the worst one.
    """
    seconds = _SHARE_OF_TIME_LIMIT * request.time_limit
    jobs = [
        (name, plan.models["III"], plan.models["IV"], seconds)
        for name, plan in plans.items()
        if "IV" in plan.models
    ]
    by_problem = list(in_processes(tie_savings, jobs, request.jobs))
    table = Table(
        "Lost days that Model IV saves, over Model III's ties",
        dict.fromkeys(_TIE_HEADINGS, ".2f"),
        note="The least is 0, since Model IV's own answer is one of the ties. "
        f"Each worst tie had {seconds:.3g} s.",
    )
    if by_problem:
        printed = PRINTED["averages"]["fourth"]
        table.rows.append([printed, *np.mean(by_problem, axis=0)])
    return table


def tie_savings(
    job: tuple[str, Solution, Solution, float],
) -> tuple[float, float, float]:
    """Return the lost days that Model IV saves on the protocol's first day.

    Args:
        job: A bundled problem's name, its solutions of Models III and IV, and the
            seconds that the search for the worst tie may take.

    Returns:
        The saving on the tie that Model III returned, the saving on the worst tie that
        was found, and an upper bound on the saving on any tie.
    """
    name, third, fourth, seconds = job
    assert third.score is not None
    assert fourth.score is not None and fourth.bound is not None
    problem = load_problem(name)
    day = KnownDay.of(problem, problem.scenarios(1).jsi[0])
    worst = worst_tie(day, third.score.labor_cost, seconds, third.score.schedule)
    # A solve is never worse than its start, so it has a schedule.
    assert worst.score is not None and worst.bound is not None

    # Under 1.5, lost days are linear in JSI. So the solver's bound, which is on the
    # crew's spare JSI, converts to one on lost days.
    _, slope = LOW_PIECE
    unproven_jsi = worst.score.spare_jsi - worst.bound
    most_lost_days = worst.score.total_lost_days_all + slope * unproven_jsi
    after_fourth = fourth.score.total_lost_days_all
    return (
        third.score.total_lost_days_all - after_fourth,
        worst.score.total_lost_days_all - after_fourth,
        most_lost_days - fourth.bound,
    )


def _verdict(ours: float, printed: float) -> str:
    if np.isnan(ours) or ours < _LEAST_SAVING:
        return "DOES NOT AGREE: no saving"
    if 1 / _AGREEING_FACTOR <= ours / printed <= _AGREEING_FACTOR:
        return "agrees in kind and size"
    return f"a saving too, but not within a factor of {_AGREEING_FACTOR}"


def _score(solution: Solution) -> Score:
    """Return the score of a solve that is known to have found a schedule."""
    assert solution.score is not None
    return solution.score


def _lost_days(solution: Solution) -> float:
    """Return the total lost days over all workers, as the 2004 report counts them."""
    return _score(solution).total_lost_days_all


def _proofs(solutions: list[Solution]) -> str:
    """Say, for each solve, that it is proven optimal, or else how large its gap is."""
    return ", ".join(
        "proven" if solution.status == OPTIMAL else f"gap {solution.gap:.2%}"
        for solution in solutions
    )


def _side_by_side(
    ours: Sequence[float], printed: Sequence[float], width: int
) -> list[str | None]:
    """Return `width` cells of the form `ours (printed)`. Either list may end early."""
    cells: list[str | None] = []
    for index in range(width):
        if index < max(len(ours), len(printed)):
            cells.append(f"{_number_at(ours, index)} ({_number_at(printed, index)})")
        else:
            cells.append(None)
    return cells


def _number_at(values: Sequence[float], index: int) -> str:
    if index >= len(values):
        return "-"
    value = values[index]
    return str(value) if isinstance(value, int) else f"{value:.2f}"
