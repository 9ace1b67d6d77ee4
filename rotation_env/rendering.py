"""A day as a worker × hour chart, with each worker's JSI against the 1.5 line."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from rotation_env.days.scenarios import Scenarios
from rotation_env.ergonomics.injury import CLIFF_START, lost_days
from rotation_env.schedule import hourly_jsi
from rotation_env.support import Array
from rotation_env.support.errors import InputError
from rotation_env.workplace.model import Workplace

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

RENDER_MODES = ("ansi", "rgb_array")
_BAR_TO_CLIFF, _BAR_PAST_CLIFF = 20, 7  # characters
_MOST_LABELLED_WORKERS = 24


def render_day(mode: str, day: Scenarios, schedule: Array) -> Any:
    """The hours in `schedule` of the first day in `day`, as text or as an RGB array."""
    problem = day.problem
    if (schedule < 0).any():
        raise InputError("a day that began from an observation cannot be drawn: its earlier hours are unknown")
    added = hourly_jsi(schedule, day.jsi[0, : len(schedule)], problem.qualified)
    if mode == "ansi":
        return day_text(problem, schedule, added.sum(axis=0))

    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with plain_text():
        figure = Figure(figsize=(9.6, chart_height(problem)), dpi=100, layout="constrained")
        draw_day(figure, problem, schedule, added, f"{problem.name}, hour {len(schedule)} of {problem.hours}")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    return np.asarray(canvas.buffer_rgba())[:, :, :3].copy()


def day_text(problem: Workplace, schedule: Array, jsi: Array) -> str:
    """A table of schedule[hour, task] by worker, with each one's jsi[worker] against the cliff."""
    tasks = tasks_by_worker(problem, schedule)
    header = ["worker", *(str(hour + 1) for hour in range(problem.hours)), "JSI", "lost days"]
    rows = [[*header, f"{CLIFF_START:>{_BAR_TO_CLIFF + 2}}"]]
    for index, worker in enumerate(problem.workers):
        cells = [problem.tasks[task].name if task >= 0 else "-" for task in tasks[index]]
        cells += ["."] * (problem.hours - len(schedule))
        bar = "#" * min(round(jsi[index] / CLIFF_START * _BAR_TO_CLIFF), _BAR_TO_CLIFF + _BAR_PAST_CLIFF)
        gauge = f"{bar[:_BAR_TO_CLIFF]:<{_BAR_TO_CLIFF}}|{bar[_BAR_TO_CLIFF:]}"
        rows.append([worker.name, *cells, f"{jsi[index]:.3f}", f"{lost_days(jsi[index]):.2f}", gauge])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows) + "\n"


@contextmanager
def plain_text() -> Iterator[None]:
    """Draw users' names as they are: a `$` starts no formula, and a missing glyph is no warning."""
    import matplotlib

    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing from")
        yield


def clipped(name: str, length: int) -> str:
    """`name` in at most `length` characters."""
    return name if len(name) <= length else name[: length - 1] + "…"


def chart_height(problem: Workplace) -> float:
    """In inches."""
    return 1.6 + 0.32 * min(len(problem.workers), _MOST_LABELLED_WORKERS)


def draw_day(figure: "FigureBase", problem: Workplace, schedule: Array, added: Array, title: str) -> None:
    """Draw who did what, and beside it how added[hour, worker] built up each worker's JSI."""
    from matplotlib import colormaps

    hours, workers, _ = problem.shape
    chart, gauge = figure.subplots(1, 2, sharey=True, width_ratios=[1.2, 1])
    task_of = tasks_by_worker(problem, schedule)
    colours = np.ones((workers, hours, 4))
    colours[:, : len(schedule)] = np.where(task_of[..., None] < 0, 1.0, colormaps["Set3"](task_of % 12))
    chart.imshow(colours, aspect="auto", extent=(0.5, hours + 0.5, workers - 0.5, -0.5), interpolation="nearest")
    chart.set(xlabel="hour", xticks=range(1, hours + 1, 1 + hours // 16))

    so_far = np.zeros(workers)
    for hour, amounts in enumerate(added):
        gauge.barh(range(workers), amounts, left=so_far, color=colours[:, hour], edgecolor="0.35", linewidth=0.4)
        so_far = so_far + amounts
    gauge.axvline(CLIFF_START, color="crimson", linestyle="--")
    right = max(1.2 * so_far.max(), 1.9)
    gauge.set(xlabel=f"JSI, hour by hour; the cliff starts at {CLIFF_START}", xlim=(0, right))

    if workers <= _MOST_LABELLED_WORKERS:
        chart.set_yticks(range(workers), [clipped(worker.name, 16) for worker in problem.workers])
        for worker, jsi in enumerate(so_far):
            colour = "crimson" if jsi > CLIFF_START else "black"
            gauge.text(0.99 * right, worker, f"{jsi:.3f}", ha="right", va="center", fontsize=9, color=colour)
        for (worker, hour), task in np.ndenumerate(task_of if hours <= 12 else task_of[:, :0]):
            name = clipped(problem.tasks[task].name, 56 // max(hours, 4)) if task >= 0 else "rest"
            chart.text(hour + 1, worker, name, ha="center", va="center", fontsize=8)
    figure.suptitle(clipped(title, 90), fontsize=11)


def tasks_by_worker(problem: Workplace, schedule: Array) -> Array:
    """[worker, hour]; -1 when resting."""
    task_of = np.full((len(problem.workers), len(schedule)), -1)
    hours, tasks = np.indices(schedule.shape)
    task_of[schedule, hours] = tasks
    return task_of
