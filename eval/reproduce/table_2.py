"""Reproduce Table 2 and Figure 1 of the 2004 report, and the claims that rest on them.

Both give the worst worker's lost days on the ten lifting problems, under the 2004
report's heuristic at three levels of information.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from eval.presenting.notes import days_used
from eval.presenting.plots import grouped_bars, picture
from eval.presenting.tables import Table
from eval.reproduce.printed import PRINTED, REPORT_POLICIES, tolerance
from eval.reproduce.request import Request, scores_of
from eval.statistics.intervals import estimate
from eval.storage.results import Results
from rotation_env import LIFTING_PROBLEMS
from rotation_env.support import Array

_SCENARIOS = 1000
_AGREES = "agrees"
_MISS = "MISS"
_COLOURS = ("tab:gray", "tab:blue", "tab:orange")  # one for each policy


class _Summary(NamedTuple):
    """The four numbers that Table 2 gives for one policy on one problem."""

    least: float
    mean: float
    most: float
    std: float

    def __str__(self) -> str:
        return ", ".join(f"{value:.1f}" for value in self)


def tables(request: Request) -> list[Table]:
    """Play the heuristic, plot Figure 1, and return Table 2 and the claims."""
    results = request.play("table-2", LIFTING_PROBLEMS, REPORT_POLICIES, _SCENARIOS)
    lost_days = {policy: scores_of(results, policy) for policy in REPORT_POLICIES}
    _plot(results, lost_days, request.folder / "figure-1.png")
    means = _means_table(results, lost_days)
    verdicts = [record["verdict"] for record in means.records()]
    return [means, _claims_table(lost_days, verdicts)]


def _plot(results: Results, lost_days: dict[str, Array], path: Path) -> None:
    bars = {policy: list(map(estimate, days)) for policy, days in lost_days.items()}
    with picture(path, width=11, height=4.6) as figure:
        axes = figure.subplots()
        grouped_bars(axes, results.problems, bars, _COLOURS)
        axes.set_ylabel("the worst worker's lost days")
        axes.set_title(f"Plain means and 95% intervals on {days_used(results)}")


def _means_table(results: Results, lost_days: dict[str, Array]) -> Table:
    """Return Table 2, from each policy's lost days of the shape (problems, days)."""
    table = Table(
        f"Table 2: the worst worker's lost days, on {days_used(results)}",
        {
            "problem": "",
            "policy": "",
            "printed: min, mean, max, s": "",
            "ours: min, mean, max, s": "",
            "off by": "+.2f",
            "allowed": ".2f",
            "verdict": "",
        },
        note="A mean agrees if it lies within 0.3 of the printed s, or 0.3 lost days "
        "if that is more. Minima and maxima spread with the number of days, of which "
        "the 2004 report had 100.",
    )
    for index, problem in enumerate(results.problems):
        printed_row = PRINTED["table_2"][problem]
        for policy in REPORT_POLICIES:
            printed = _Summary(*printed_row[policy])
            ours = _summarise(lost_days[policy][index])
            off = ours.mean - printed.mean
            allowed = tolerance(printed.std)
            verdict = _AGREES if abs(off) <= allowed else _MISS
            row = [problem, policy, str(printed), str(ours), off, allowed, verdict]
            table.rows.append(row)
    return table


def _summarise(scores: Array) -> _Summary:
    return _Summary(scores.min(), scores.mean(), scores.max(), scores.std(ddof=1))


def _claims_table(lost_days: dict[str, Array], verdicts: list[str]) -> Table:
    """Return the claims that the 2004 report draws from Table 2, beside our numbers."""
    claims = PRINTED["information"]
    robust = lost_days["robust"]  # (problems, days)
    recourse = lost_days["recourse"]
    clairvoyant = lost_days["clairvoyant"]
    recourse_gain = estimate((robust - recourse).mean(axis=0))
    clairvoyant_gain = estimate((recourse - clairvoyant).mean(axis=0))
    recourse_wins = np.mean(recourse < robust)
    clairvoyant_wins = np.mean(clairvoyant < np.minimum(robust, recourse))

    table = Table(
        "The report's headline figures", {"figure": "", "printed": "", "ours": ""}
    )
    table.rows = [
        ["means that agree", "", f"{verdicts.count(_AGREES)} of {len(verdicts)}"],
        [
            "lost days that recourse gains on robust",
            str(claims["recourse_gain"]),
            f"{recourse_gain:.2f}",
        ],
        [
            "lost days that clairvoyant gains on recourse",
            str(claims["clairvoyant_gain"]),
            f"{clairvoyant_gain:.2f}",
        ],
        [
            "scenarios on which recourse beats robust",
            f"{claims['recourse_wins']:.1%}",
            f"{recourse_wins:.1%}",
        ],
        [
            "scenarios on which clairvoyant beats both",
            "100%",
            f"{clairvoyant_wins:.1%}",
        ],
    ]
    return table
