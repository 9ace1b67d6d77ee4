"""Draws plots with Matplotlib. `draw_lost_days` makes `lost-days.png`."""

import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import Patch

from eval.presenting.notes import capitalized, days_used, objective_words
from eval.presenting.standings import everyone
from eval.presenting.terminal import shortened
from eval.statistics.intervals import Estimate, estimate
from eval.storage.results import Results
from rotation_env.rendering import plain_text
from rotation_env.support.files import write_atomically

LEVEL_COLOURS = {
    "historical": "#8a93a1",
    "realtime": "#3b86c4",
    "hour-ahead": "#8f6bc7",
    "known": "#e0802b",
}
_DOTS_PER_INCH = 110
_THIN = 0.6  # points, for an interval
_PANELS_IN_A_ROW = 5
_LONGEST_PROBLEM_NAME = 22
_LONGEST_AGENT_NAME = 36


@contextmanager
def picture(
    path: Path, width: float, height: float, names: Iterable[str] = ()
) -> Iterator[Figure]:
    """Yield a figure of this size in inches, and save it as a PNG when the block ends.

    Args:
        names: The users' texts that it shows, so that fonts are found for them.
    """
    with plain_text(*names):
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        # Lay it out here, or saving would draw it twice.
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)
        contents = io.BytesIO()
        figure.savefig(contents, format="png", dpi=_DOTS_PER_INCH)
    write_atomically(path, contents.getvalue())


def grouped_bars(
    axes: Axes,
    groups: Sequence[str],
    bars: Mapping[str, Sequence[Estimate]],
    colours: Sequence[str],
) -> None:
    """Draw a group of bars for each of `groups`. `bars` has a value for each group."""
    width = 0.84 / len(bars)
    for index, (name, values) in enumerate(bars.items()):
        means, margins = np.transpose(values)
        centres = np.arange(len(groups)) + (index - (len(bars) - 1) / 2) * width
        axes.bar(centres, means, width, color=colours[index], label=name)
        axes.vlines(centres, means - margins, means + margins, "black", lw=_THIN)
    axes.set_xticks(range(len(groups)), groups)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.spines[["top", "right"]].set_visible(False)


def draw_lost_days(results: Results, path: Path) -> None:
    """Plot each agent's plain mean, with a panel for each problem."""
    agents = everyone(results)
    short = shortened([each.label for each in agents], _LONGEST_AGENT_NAME)
    names = [each.caption.replace(each.label, short[each.label], 1) for each in agents]
    titles = shortened(results.problems, _LONGEST_PROBLEM_NAME)
    colours = [LEVEL_COLOURS[each.information] for each in agents]
    places = np.arange(len(agents))
    title = f"Plain means and 95% intervals on {days_used(results)}"
    (score,) = shortened([objective_words(results)], _LONGEST_AGENT_NAME).values()

    columns = min(len(titles), _PANELS_IN_A_ROW)
    rows = math.ceil(len(titles) / columns)
    width = max(2.5 + 2.0 * columns, 7.5)
    height = 1.0 + rows * (0.7 + 0.17 * len(agents))
    with picture(path, width, height, [*names, *titles, title, score]) as figure:
        for index, problem in enumerate(results.problems):
            finished = results.series(problem)
            means, margins = np.full((2, len(agents)), np.nan)
            axes = figure.add_subplot(rows, columns, index + 1)
            for place, each in enumerate(agents):
                if each.agent in finished:
                    scores = finished[each.agent].scores[results.objective]
                    means[place], margins[place] = estimate(scores)
                else:
                    axes.text(0, place, " no score", va="center", size=7, color="grey")
            # Thick lines are drawn several times faster than bars.
            axes.hlines(places, 0, means, colours, lw=9)
            axes.hlines(places, means - margins, means + margins, "black", lw=_THIN)
            axes.set_xlim(left=0)
            axes.set_ylim(len(agents), -1)  # the first agent is at the top
            axes.set_yticks([])
            if index % columns == 0:
                axes.set_yticks(places, names)
            if index + columns >= len(titles):
                axes.set_xlabel(capitalized(score), size=8)
            axes.set_title(titles[problem], size=10, y=1.0)
            axes.tick_params(labelsize=8)
            axes.locator_params("x", nbins=4)
            axes.spines[["top", "right"]].set_visible(False)

        levels = dict.fromkeys(each.information for each in agents)
        keys = [Patch(color=LEVEL_COLOURS[level], label=level) for level in levels]
        figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)
        figure.suptitle(title)
