"""Measure the value of information: the lost days that each further level saves.

A *ladder* has one *rung* for each level of information, from `historical` to `known`,
and a policy for each rung. One ladder is the 2004 report's heuristic. The other has our
best policies, and shows how much of the value remains under good play.
"""

from itertools import pairwise
from pathlib import Path
from typing import Any

from eval.presenting.notes import days_used
from eval.presenting.plots import grouped_bars, picture
from eval.presenting.summary import distance_table
from eval.presenting.tables import Table
from eval.reproduce.request import Request, scores_of
from eval.statistics.intervals import estimate
from eval.storage.results import Results
from rotation_env import LIFTING_PROBLEMS
from rotation_env.support import Array

# What each rung after the first comes to know.
STEPS = ("the past", "the hour ahead", "the whole day")
# A rung lists its policies in order of preference.
LADDERS = {
    "the report's heuristic": (
        ["robust"],
        ["recourse"],
        ["recourse@hour-ahead"],
        ["clairvoyant"],
    ),
    "our best policies": (
        ["static"],
        ["optimal", "lookahead"],
        ["lookahead@hour-ahead"],
        ["hindsight"],
    ),
}
_COLOURS = ("tab:blue", "tab:purple", "tab:orange")  # one for each of `STEPS`

# For each ladder, the lost days on each of its rungs, shape (problems, days).
_LostDays = dict[str, list[Array]]


def tables(request: Request) -> list[Table]:
    """Play both ladders on the lifting problems, plot them, and return the tables."""
    policies = []
    for ladder in LADDERS.values():
        for rung in ladder:
            policies += rung
    results = request.play("information", LIFTING_PROBLEMS, policies)
    lost_days = {}
    for name, ladder in LADDERS.items():
        lost_days[name] = [scores_of(results, *rung) for rung in ladder]
    _plot(results, lost_days, request.folder / "value-of-information.png")
    return [_savings_table(results, lost_days), distance_table(results)]


def _savings_table(results: Results, lost_days: _LostDays) -> Table:
    table = Table(
        "The value of information: lost days saved by each further level, "
        f"on {days_used(results)}",
        {
            "under": "",
            "problem": "",
            "historical": ".2f",
            **dict.fromkeys(STEPS, "+.2f"),
            "known": ".2f",
        },
        note="Our best policies are static; optimal, or lookahead past 4 workers; "
        "lookahead@hour-ahead; and hindsight. At 4×4, hindsight is proven best, and "
        "optimal is best up to its grid. The other steps are estimates.",
    )
    for ladder, rungs in lost_days.items():
        for index, problem in enumerate(results.problems):
            of_problem = [rung[index] for rung in rungs]
            table.rows.append([ladder, problem, *_climb(of_problem)])
        of_all = [rung.mean(axis=0) for rung in rungs]
        table.rows.append([ladder, "all", *_climb(of_all)])
    return table


def _climb(rungs: list[Array]) -> list[Any]:
    """Return the first rung's mean, each further rung's saving, and the last's mean.

    Each rung has the lost days of each day, shape (days,).
    """
    savings = [estimate(before - after) for before, after in pairwise(rungs)]
    return [rungs[0].mean(), *savings, rungs[-1].mean()]


def _plot(results: Results, lost_days: _LostDays, path: Path) -> None:
    """Plot what each rung saves on the first one, with a panel for each ladder."""
    with picture(path, width=11, height=6.4) as figure:
        panels = figure.subplots(len(lost_days), sharey=True)
        for axes, (ladder, rungs) in zip(panels, lost_days.items(), strict=True):
            uninformed, *informed = rungs
            bars = {}
            for knowledge, rung in zip(STEPS, informed, strict=True):
                savings = uninformed - rung  # (problems, days)
                bars[f"knowing {knowledge}"] = [estimate(row) for row in savings]
            grouped_bars(axes, results.problems, bars, _COLOURS)
            axes.set_title(f"Under {ladder}")
            axes.set_ylabel("lost days saved on knowing nothing")
