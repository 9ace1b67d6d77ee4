"""Plots learning curves: lost days on validation days, against steps.

A plot has a panel for each case. In a panel each agent has a line, the mean over its
seeds, in a band from its best seed to its worst. A marked trial is a thin line alone.
"""

import io
import math
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from eval.learning.budget import budget_text
from eval.learning.folder import SHIPPED_TRIALS
from eval.learning.record import TrialRecord
from eval.learning.rows import LEARNED_MODEL, MODEL_BASED, Case, Gathered
from eval.learning.suite import FITTED_LOOKAHEAD, SHORT_BUDGET
from eval.presenting.terminal import shortened
from rotation_env.rendering import plain_text
from rotation_env.support import Array

Style = dict[str, Any]  # Matplotlib's keywords for a line

_MOST_COLUMNS = 3
_LONGEST_PROBLEM_NAME = 24
_LONGEST_AGENT_NAME = 28

# These are in inches.
_PANEL_WIDTH = 3.7
_PANEL_HEIGHT = 2.8
_LEAST_PLOT_WIDTH = 4.6
_LEGEND_ROW_HEIGHT = 0.25

# Above its lowest score, a panel has room for this many lost days, and for this
# multiple of the way to the highest end of a curve.
_HEADROOM = 14.0
_ROOM_FOR_ENDS = 1.25
_MARGIN_SHARE = 0.05
_LEAST_MARGIN = 0.1  # in lost days

# Okabe and Ito's palette, which colour-blind readers can tell apart, and three more.
_COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#6A3D9A",
    "#8C564B",
    "#56B4E9",
    "#E69F00",
    "#999933",
)
_LONG_DASHES = (0, (7, 1.5))
_DASHES_OF_KIND = {LEARNED_MODEL: _LONG_DASHES, MODEL_BASED: "-."}

# The label and the style of each field of `References`.
_REFERENCE_LINES: dict[str, tuple[str, Style]] = {
    "recourse": (
        "recourse, the 2004 heuristic",
        {"color": "0.25", "linestyle": "--", "linewidth": 1.0},
    ),
    "best_known": (
        "the best known policy",
        {"color": "0.25", "linestyle": ":", "linewidth": 1.2},
    ),
    "lookahead": (
        "lookahead, which searches",
        {"color": "0.55", "linestyle": "-", "linewidth": 1.0},
    ),
    "fitted_lookahead": (
        f"{FITTED_LOOKAHEAD} after {budget_text(SHORT_BUDGET)} steps",
        {"color": "0.55", "linestyle": _LONG_DASHES, "linewidth": 1.0},
    ),
}
_MARKED_STYLE: Style = {"linewidth": 0.6, "marker": "x", "markersize": 3}
_DOT_AT_THE_END: Style = {"marker": "o", "markersize": 3, "markevery": [-1]}


class Band(NamedTuple):
    """Several seeds' curves as one. Each array has the shape (points,)."""

    steps: Array
    mean: Array
    lowest: Array
    highest: Array


def band_over_seeds(trials: list[TrialRecord]) -> Band:
    """Interpolate the seeds' curves onto common steps, where all of them have one."""
    curves = [_curve_of(record) for record in trials]
    latest_start = max(steps[0] for steps, _ in curves)
    earliest_end = min(steps[-1] for steps, _ in curves)
    # Seeds that report only at their ends may not overlap at all. Their one common
    # point is then the latest start.
    end = max(latest_start, earliest_end)

    all_steps = np.unique(np.concatenate([steps for steps, _ in curves]))
    common = all_steps[(all_steps >= latest_start) & (all_steps <= end)]
    rows = [np.interp(common, steps, lost_days) for steps, lost_days in curves]
    scores = np.array(rows)  # shape (seeds, points)
    return Band(common, scores.mean(axis=0), scores.min(axis=0), scores.max(axis=0))


def _curve_of(record: TrialRecord) -> tuple[Array, Array]:
    """Return a curve's steps and its lost days, each of the shape (points,)."""
    steps = np.array([point.steps for point in record.curve], float)
    lost_days = np.array([point.lost_days for point in record.curve], float)
    return steps, lost_days


def draw_curves(
    gathered: Gathered, cases: list[Case], file_format: str, dpi: int = 130
) -> bytes:
    """Plot a panel for each case, and return the contents of a `png` or `pdf` file."""
    columns = min(len(cases), _MOST_COLUMNS)
    rows = math.ceil(len(cases) / columns)
    legend = _legend_entries(gathered, cases)
    legend_rows = math.ceil(len(legend) / columns)
    width = max(columns * _PANEL_WIDTH, _LEAST_PLOT_WIDTH)
    height = rows * _PANEL_HEIGHT + legend_rows * _LEGEND_ROW_HEIGHT

    names = shortened([case.problem for case in cases], _LONGEST_PROBLEM_NAME)
    with plain_text(*legend, *names, gathered.other_objective):
        figure = Figure(figsize=(width, height), layout="constrained")
        if gathered.other_objective:
            figure.suptitle(gathered.other_objective, fontsize=10, wrap=True)
        for index, case in enumerate(cases):
            axes = figure.add_subplot(rows, columns, index + 1)
            _draw_panel(axes, gathered, case)
            title = f"{names[case.problem]}, {budget_text(case.budget)} steps"
            axes.set_title(title, fontsize=10)
            if index % columns == 0:
                axes.set_ylabel("lost days on validation days")
        figure.legend(
            legend.values(),
            legend.keys(),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
            fontsize=9,
        )
        contents = io.BytesIO()
        figure.savefig(contents, format=file_format, dpi=dpi)
    return contents.getvalue()


def _draw_panel(axes: Axes, gathered: Gathered, case: Case) -> None:
    for agent, style in _styles(gathered).items():
        _draw_agent(axes, gathered.trials(agent, case), style)

    for name, (_, style) in _REFERENCE_LINES.items():
        lost_days = getattr(gathered.references[case], name)
        if lost_days is not None:
            axes.axhline(lost_days, **style)

    axes.set_ylim(_lost_days_in_view(gathered, case))
    axes.set_xlabel("steps (simulated hours)")
    axes.set_xlim(left=0)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.spines[["top", "right"]].set_visible(False)


def _draw_agent(axes: Axes, trials: list[TrialRecord], style: Style) -> None:
    colour = style["color"]
    for record in trials:
        if record.mark:
            steps, lost_days = _curve_of(record)
            axes.plot(steps, lost_days, color=colour, **_MARKED_STYLE)

    unmarked = [record for record in trials if not record.mark]
    if unmarked:
        band = band_over_seeds(unmarked)
        axes.fill_between(
            band.steps, band.lowest, band.highest, color=colour, alpha=0.2, linewidth=0
        )
        axes.plot(band.steps, band.mean, **_DOT_AT_THE_END, **style)


def _lost_days_in_view(gathered: Gathered, case: Case) -> tuple[float, float]:
    """Return the bottom and the top of a panel.

    The scores of untrained policies would flatten all else, so they may be cut off.
    The end of every curve stays in view.
    """
    references = [score for score in gathered.references[case] if score is not None]
    scores = list(references)
    ends = list(references)
    for agent in gathered.agents():
        for record in gathered.trials(agent, case):
            scores += [point.lost_days for point in record.curve]
            ends += [point.lost_days for point in record.curve[-1:]]
    if not scores:  # all the trials failed before they reported
        return 0.0, _HEADROOM

    bottom = min(scores)
    room = max(_HEADROOM, _ROOM_FOR_ENDS * (max(ends) - bottom))
    top = min(max(scores), bottom + room)
    margin = _MARGIN_SHARE * (top - bottom) + _LEAST_MARGIN
    return bottom - margin, top + margin


def _styles(gathered: Gathered) -> dict[str, Style]:
    """Give each agent a line: thick for a user's, and broken for one with a model."""
    styles = {}
    for agent, colour in colours_of(gathered.agents()).items():
        styles[agent] = {
            "color": colour,
            "linewidth": 1.3 if agent in gathered.shipped_agents else 2.2,
            "linestyle": _DASHES_OF_KIND.get(gathered.kind(agent), "-"),
        }
    return styles


def colours_of(agents: list[str]) -> dict[str, str]:
    """Return each agent's colour. Our agents keep theirs from plot to plot."""
    ours = dict(zip(SHIPPED_TRIALS.agents(), _COLOURS, strict=False))
    unclaimed = [colour for colour in _COLOURS if colour not in ours.values()]
    not_in_use = [colour for agent, colour in ours.items() if agent not in agents]
    free = cycle(unclaimed + not_in_use)
    return {agent: ours.get(agent) or next(free) for agent in agents}


def _legend_entries(gathered: Gathered, cases: list[Case]) -> dict[str, Line2D]:
    """Return a sample of each line that these cases show, by its label."""
    styles: dict[str, Style] = {}
    names = shortened(gathered.agents(), _LONGEST_AGENT_NAME)
    shown_trials = []
    for agent, style in _styles(gathered).items():
        trials = [record for case in cases for record in gathered.trials(agent, case)]
        shown_trials += trials
        if trials:
            styles[f"{names[agent]} ({gathered.kind(agent)})"] = style

    references = [gathered.references[case] for case in cases]
    for name, (label, style) in _REFERENCE_LINES.items():
        if any(getattr(each, name) is not None for each in references):
            caveat = _ignored_by_recourse(gathered, cases) if name == "recourse" else ""
            styles[f"recourse, which ignores {caveat}" if caveat else label] = style
    if any(record.mark for record in shown_trials):
        styles["a marked trial, not ranked"] = {"color": "0.4", **_MARKED_STYLE}
    return {label: Line2D([], [], **style) for label, style in styles.items()}


def _ignored_by_recourse(gathered: Gathered, cases: list[Case]) -> str:
    ignored = []
    if any(gathered.variant(case).rule for case in cases):
        ignored.append("the rule")
    if gathered.other_objective:
        ignored.append("the objective")
    return " and ".join(ignored)
