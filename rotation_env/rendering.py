"""Shows a day as text or as a plot, for the env's `render` and for the HTML report.

Both have two halves. The *chart* says which task each worker had in each hour. The
*gauge* shows each worker's JSI against the cliff. Matplotlib is slow to import, so only
plots import it.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from rotation_env.days.scenarios import Scenarios
from rotation_env.ergonomics.injury import CLIFF_START, lost_days
from rotation_env.schedule import hourly_jsi
from rotation_env.support import Array
from rotation_env.support.errors import InputError, check_choice
from rotation_env.support.fonts import fallback_fonts
from rotation_env.workplace.crew_and_tasks import Workplace
from rotation_env.workplace.rules import REST, places_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

RENDER_MODES = ("ansi", "rgb_array")

# The gauge in text, in characters.
_BAR_TO_CLIFF = 20
_BAR_PAST_CLIFF = 7

# The plot's size, in inches.
_WIDTH = 9.6
_MARGINS_HEIGHT = 1.6
_WORKER_HEIGHT = 0.32

# Labels are left out or clipped where they would not fit. Lengths are in characters.
_MOST_LABELLED_WORKERS = 24
_MOST_LABELLED_HOURS = 12
_MOST_HOUR_TICKS = 16
_TITLE_LENGTH = 90
_WORKER_NAME_LENGTH = 16
_TASK_NAME_LENGTH = 14
_CHART_LENGTH = 56

_ABSENT_COLOUR = (0.3, 0.3, 0.3, 1.0)
_GAUGE_HEADROOM = 1.2  # the gauge reaches this times the greatest JSI,
_LEAST_GAUGE_JSI = 1.9  # and at least this far


def check_render_mode(mode: str | None) -> str | None:
    """Return an env's `render_mode`, which must be None or one of `RENDER_MODES`."""
    return None if mode is None else check_choice("render_mode", mode, RENDER_MODES)


def render_day(mode: str, day: Scenarios, schedule: Array) -> Any:
    """Return a day so far, as text or as an image of the shape (height, width, 3).

    Args:
        mode: One of `RENDER_MODES`.
        day: Days, of which the first is shown.
        schedule: Each task's worker so far, shape (hours worked, tasks).
    """
    problem = day.problem
    if (schedule < 0).any():
        raise InputError(
            "a day that began from an observation cannot be drawn: "
            "its earlier hours are unknown"
        )
    jsi = day.jsi[0, : len(schedule)]
    added = hourly_jsi(schedule, jsi, problem.qualified, rule=problem.active_rule)
    if mode == "ansi":
        return day_text(problem, schedule, added.sum(axis=0), day)

    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    worker_names = [worker.name for worker in problem.workers]
    task_names = [task.name for task in problem.tasks]
    title = f"{problem.name}, hour {len(schedule)} of {problem.hours}"
    with plain_text(problem.name, *worker_names, *task_names):
        size = (_WIDTH, chart_height(problem))
        figure = Figure(figsize=size, dpi=100, layout="constrained")
        draw_day(figure, problem, schedule, added, title, day)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()


def tasks_by_worker(problem: Workplace, schedule: Array) -> Array:
    """Return each worker's task, or -1 at rest, shape (workers, hours worked)."""
    return places_of(schedule, len(problem.workers)).T


def marks_by_worker(
    problem: Workplace, schedule: Array, day: Scenarios | None
) -> tuple[Array, Array]:
    """Return who stands by at a stopped task, and who is absent, on the first of `day`.

    Both have the shape (workers, hours worked). Without a `day` nobody is marked.
    """
    task_of = tasks_by_worker(problem, schedule)
    if day is None:
        return np.zeros(task_of.shape, bool), np.zeros(task_of.shape, bool)
    hours = np.arange(len(schedule))
    stopped = day.stopped[0, hours, task_of] & (task_of != REST)
    absent = ~day.present[0, hours].T
    return stopped, absent


def day_text(
    problem: Workplace, schedule: Array, jsi: Array, day: Scenarios | None = None
) -> str:
    """Return the chart and the gauge as a table in text, with a line for each worker.

    Args:
        problem: The problem that is played.
        schedule: Each task's worker so far, shape (hours worked, tasks).
        jsi: Each worker's JSI so far, shape (workers,).
        day: If it is given, its stops and absence are marked.
    """
    task_of = tasks_by_worker(problem, schedule)
    stopped, absent = marks_by_worker(problem, schedule, day)

    hour_labels = [str(hour + 1) for hour in range(problem.hours)]
    cliff_label = str(CLIFF_START).rjust(
        _BAR_TO_CLIFF + 2
    )  # centred over the bar's `|`
    rows = [["worker", *hour_labels, "JSI", "lost days", cliff_label]]
    for index, worker in enumerate(problem.workers):
        cells = ["."] * problem.hours
        for hour, task in enumerate(task_of[index]):
            cells[hour] = "-" if task == REST else problem.tasks[task].name
            if absent[index, hour]:
                cells[hour] = "(away)"
            elif stopped[index, hour]:
                cells[hour] += " (stopped)"
        numbers = [f"{jsi[index]:.3f}", f"{lost_days(jsi[index]):.2f}"]
        rows.append([worker.name, *cells, *numbers, _text_gauge(jsi[index])])

    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join(lines) + "\n"


def _text_gauge(jsi: float) -> str:
    """Return a bar of `#` whose length follows the JSI, with a `|` at the cliff."""
    length = round(jsi / CLIFF_START * _BAR_TO_CLIFF)
    bar = "#" * min(length, _BAR_TO_CLIFF + _BAR_PAST_CLIFF)
    return bar[:_BAR_TO_CLIFF].ljust(_BAR_TO_CLIFF) + "|" + bar[_BAR_TO_CLIFF:]


def draw_day(
    figure: "FigureBase",
    problem: Workplace,
    schedule: Array,
    added: Array,
    title: str,
    day: Scenarios | None = None,
) -> None:
    """Draw the chart and the gauge side by side.

    Args:
        figure: An empty Matplotlib figure.
        problem: The problem that is played.
        schedule: Each task's worker so far, shape (hours worked, tasks).
        added: The JSI that each hour added, shape (hours worked, workers).
        title: The plot's title.
        day: If it is given, its stops are hatched and its absence is dark.
    """
    hours, workers, _ = problem.shape
    task_of = tasks_by_worker(problem, schedule)
    stopped, absent = marks_by_worker(problem, schedule, day)
    colours = _cell_colours(task_of, absent, hours)
    is_labelled = workers <= _MOST_LABELLED_WORKERS

    chart, gauge = figure.subplots(1, 2, sharey=True, width_ratios=[1.2, 1])
    _draw_chart(chart, colours, stopped)
    _draw_gauge(gauge, colours, added, is_labelled)
    if is_labelled:
        names = [clipped(each.name, _WORKER_NAME_LENGTH) for each in problem.workers]
        chart.set_yticks(range(workers), names)
    if is_labelled and hours <= _MOST_LABELLED_HOURS:
        _label_cells(chart, problem, task_of, stopped, absent)
    figure.suptitle(clipped(title, _TITLE_LENGTH), fontsize=11)


def _cell_colours(task_of: Array, absent: Array, hours: int) -> Array:
    """Return RGBA colours, shape (workers, hours, 4). Rest and the future are white."""
    from matplotlib import colormaps

    palette = colormaps["Set3"]
    workers, hours_worked = task_of.shape
    colours = np.ones((workers, hours, 4))
    worked = colours[:, :hours_worked]
    has_task = task_of != REST
    worked[has_task] = palette(task_of % palette.N)[has_task]
    worked[absent] = _ABSENT_COLOUR
    return colours


def _draw_chart(chart: "Axes", colours: Array, stopped: Array) -> None:
    """Draw a cell for each worker and hour, centred on (hour + 1, worker)."""
    from matplotlib.patches import Rectangle

    workers, hours, _ = colours.shape
    for worker, hour in np.argwhere(stopped):
        corner = (hour + 0.5, worker - 0.5)
        chart.add_patch(
            Rectangle(corner, 1, 1, fill=False, hatch="////", color="0.6", linewidth=0)
        )
    extent = (0.5, hours + 0.5, workers - 0.5, -0.5)
    chart.imshow(colours, aspect="auto", extent=extent, interpolation="nearest")
    hours_per_tick = 1 + hours // _MOST_HOUR_TICKS
    chart.set(xlabel="hour", xticks=range(1, hours + 1, hours_per_tick))


def _draw_gauge(gauge: "Axes", colours: Array, added: Array, is_labelled: bool) -> None:
    """Draw each worker's JSI as a stacked bar, in the colours of the chart."""
    workers = len(colours)
    jsi = np.zeros(workers)
    outline: dict[str, Any] = {"edgecolor": "0.35", "linewidth": 0.4}
    for hour, amounts in enumerate(added):
        gauge.barh(range(workers), amounts, left=jsi, color=colours[:, hour], **outline)
        jsi = jsi + amounts
    gauge.axvline(CLIFF_START, color="crimson", linestyle="--")
    right = max(_GAUGE_HEADROOM * jsi.max(), _LEAST_GAUGE_JSI)
    gauge.set(
        xlabel=f"JSI, hour by hour; the cliff starts at {CLIFF_START}", xlim=(0, right)
    )
    if not is_labelled:
        return
    style: dict[str, Any] = {"ha": "right", "va": "center", "fontsize": 9}
    for worker, own_jsi in enumerate(jsi):
        colour = "crimson" if own_jsi > CLIFF_START else "black"
        gauge.text(0.99 * right, worker, f"{own_jsi:.3f}", color=colour, **style)


def _label_cells(
    chart: "Axes", problem: Workplace, task_of: Array, stopped: Array, absent: Array
) -> None:
    """Write in each cell of the chart what the worker did in that hour."""
    length = min(_CHART_LENGTH // problem.hours, _TASK_NAME_LENGTH)
    style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 8}
    for (worker, hour), task in np.ndenumerate(task_of):
        label = "rest" if task == REST else clipped(problem.tasks[task].name, length)
        colour = "black"
        if absent[worker, hour]:
            label = "away"
            colour = "white"
        elif stopped[worker, hour]:
            label += "\nstopped"
        chart.text(hour + 1, worker, label, color=colour, linespacing=0.9, **style)


def chart_height(problem: Workplace) -> float:
    """Return the height of a problem's plot, in inches."""
    lines = min(len(problem.workers), _MOST_LABELLED_WORKERS)
    return _MARGINS_HEIGHT + _WORKER_HEIGHT * lines


def clipped(name: str, length: int) -> str:
    """Shorten a name to at most `length` characters, with an ellipsis if it is cut."""
    return name if len(name) <= length else name[: length - 1] + "…"


@contextmanager
def plain_text(*names: str) -> Iterator[None]:
    """Make Matplotlib draw users' names as they are, within this context.

    A `$` starts no formula, and each script that `names` use gets a font that has it.
    """
    import matplotlib

    families = [*matplotlib.rcParams["font.family"], *fallback_fonts("".join(names))]
    settings: Any = {
        "text.parse_math": False,
        "text.usetex": False,
        "font.family": families,
    }
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore",
            message="Glyph .* missing from|Matplotlib currently does not support",
        )
        yield
