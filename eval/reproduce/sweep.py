"""Ask whether it is variability, as the 2004 report says, that gives information worth.

This part generates problems over a grid of two knobs. *Load* is the JSI of an evenly
shared mean day. *Variability* is how far weights range around their means. In each
cell, the *worth* of information is what a policy that knows the whole day saves on one
that knows nothing. An analysis of variance then says which knob decides the worth.
"""

from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from eval.presenting.notes import days_used
from eval.presenting.plots import picture
from eval.presenting.tables import Table
from eval.reproduce.request import Request, scores_of
from eval.storage.results import Results
from rotation_env import Problem, generate_problem
from rotation_env.support import Array

LOADS = (1.1, 1.3, 1.4, 1.5, 1.6, 1.8)
VARIABILITIES = (0.1, 0.2, 0.35, 0.5)
SEEDS = (1, 2)  # each is one 4×4 crew and set of tasks, the same in every cell
# Each worth is a column of the results, a policy that knows nothing, and one that knows
# the whole day.
WORTHS = {
    "lost days, the report's heuristic": ("max_lost_days", "robust", "clairvoyant"),
    "lost days, our best policies": ("max_lost_days", "static", "hindsight"),
    "JSI, our best policies": ("max_jsi", "static", "hindsight"),
}
_POLICIES = ("robust", "clairvoyant", "static", "hindsight")
_TIMING = 0.4  # the knob of `generate_problem`, which is not swept
_COLOUR_HEADROOM = 1.4  # keeps the darkest cell light enough for black text


def tables(request: Request) -> list[Table]:
    """Play the grid of problems, plot the worths, and return the tables."""
    results = request.play("sweep", _problems(), _POLICIES)
    worths = {name: _worth(results, *measure) for name, measure in WORTHS.items()}
    _plot(worths, request.folder / "load-and-variability.png")
    return [_grid_table(results, worths), _shares_table(worths)]


def variance_shares(table: Array) -> tuple[float, float, float]:
    """Return the shares of a table's variance due to rows, columns and interaction."""
    row_means = table.mean(axis=1)
    column_means = table.mean(axis=0)
    of_rows = float(row_means.var() / table.var())
    of_columns = float(column_means.var() / table.var())
    return of_rows, of_columns, 1 - of_rows - of_columns


def _problems() -> list[Problem]:
    return [
        generate_problem(
            seed=seed,
            name=f"{load} ±{variability} #{seed}",
            load=load,
            variability=variability,
            timing=_TIMING,
        )
        for load, variability, seed in product(LOADS, VARIABILITIES, SEEDS)
    ]


def _worth(results: Results, column: str, uninformed: str, informed: str) -> Array:
    """Return the mean saving in each cell, shape (loads, variabilities)."""
    without = scores_of(results, uninformed, figure=column)  # (problems, days)
    saved = without - scores_of(results, informed, figure=column)
    by_cell = saved.reshape(len(LOADS), len(VARIABILITIES), -1)
    return by_cell.mean(axis=2)


def _variability_labels() -> list[str]:
    return [f"±{variability:.0%}" for variability in VARIABILITIES]


def _grid_table(results: Results, worths: dict[str, Array]) -> Table:
    table = Table(
        "What knowing the whole day saves, by load and variability, "
        f"on {days_used(results)}",
        {"saved": "", "load": "g", **dict.fromkeys(_variability_labels(), ".3g")},
        note="Load is the JSI of an evenly shared mean day; "
        "the cliff runs from 1.5 to 1.6.",
    )
    for name, worth in worths.items():
        for load, row in zip(LOADS, worth, strict=True):
            table.rows.append([name, load, *row])
    return table


def _shares_table(worths: dict[str, Array]) -> Table:
    return Table(
        "Shares of the variance across those cells",
        {"saved": "", "load": ".0%", "variability": ".0%", "the two together": ".0%"},
        [[name, *variance_shares(worth)] for name, worth in worths.items()],
        note="The shares depend on the ranges that are swept.",
    )


def _plot(worths: dict[str, Array], path: Path) -> None:
    with picture(path, width=12, height=4) as figure:
        figure.suptitle("What knowing the whole day saves")
        panels = figure.subplots(1, len(worths))
        for axes, (name, worth) in zip(panels, worths.items(), strict=True):
            _plot_heat_map(axes, name, worth)


def _plot_heat_map(axes: Axes, name: str, worth: Array) -> None:
    axes.imshow(
        worth.T,
        origin="lower",
        cmap="Blues",
        vmin=0,
        vmax=_COLOUR_HEADROOM * worth.max(),
        aspect="auto",
    )
    number_format = ".3f" if "JSI" in name else ".1f"
    for (x, y), value in np.ndenumerate(worth):
        axes.text(x, y, format(value, number_format), ha="center", va="center")
    axes.set_xticks(range(len(LOADS)), map(str, LOADS))
    axes.set_yticks(range(len(VARIABILITIES)), _variability_labels())
    axes.set(
        title=f"In {name}",
        xlabel="load (the cliff: 1.5 to 1.6)",
        ylabel="variability of weights",
    )
