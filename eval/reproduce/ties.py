"""Measure how much Model IV's saving depends on which answer Model III returns.

Model III hires the cheapest crew that stays at or under a JSI of 1.5. Many schedules
are equally cheap, and we call them its *ties*. Model IV takes the tie with the least
total lost days, so what it saves depends on the tie that it is compared with. This file
looks for the worst tie. `staffing_tables.py` adds the result to its tables.
"""

import numpy as np

from baselines.mip import KnownDay, Solution
from baselines.mip.models import worst_tie
from baselines.mip.staffing import Staffing
from eval.execution.runner import in_processes
from eval.presenting.tables import Table
from eval.reproduce.printed import PRINTED
from eval.reproduce.request import Request
from rotation_env import load_problem
from rotation_env.ergonomics.injury import LOW_PIECE

_SHARE_OF_TIME_LIMIT = 1 / 12  # that each search for a worst tie gets
_HEADINGS = (
    "printed",
    "on the tie that we return",
    "on the worst tie found",
    "bound on any tie",
)


def ties_table(plans: dict[str, Staffing], request: Request) -> Table:
    """Return the mean `savings` over those problems on which Model IV ran.

    Args:
        plans: The solved models, by the name of a bundled problem.
        request: The command's options.
    """
    seconds = _SHARE_OF_TIME_LIMIT * request.time_limit
    jobs = [
        (name, plan.models["III"], plan.models["IV"], seconds)
        for name, plan in plans.items()
        if "IV" in plan.models
    ]
    by_problem = list(in_processes(savings, jobs, request.jobs))
    table = Table(
        "Lost days that Model IV saves, over Model III's ties",
        dict.fromkeys(_HEADINGS, ".2f"),
        note="The least is 0, since Model IV's own answer is one of the ties. "
        f"Each worst tie had {seconds:.3g} s.",
    )
    if by_problem:
        printed = PRINTED["averages"]["fourth"]
        table.rows.append([printed, *np.mean(by_problem, axis=0)])
    return table


def savings(job: tuple[str, Solution, Solution, float]) -> tuple[float, float, float]:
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
