"""Writes the HTML report of a comparison, with the tables and the plot beside it.

The report is one self-contained page. Its template, `report.html`, draws the charts
whose numbers are prepared here.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
from matplotlib.ticker import MaxNLocator

from eval.presenting import notes, summary
from eval.presenting.columns import COLUMNS
from eval.presenting.plots import LEVEL_COLOURS, draw_lost_days
from eval.presenting.screen import NOTHING_TO_RANK, headline_table
from eval.presenting.standings import (
    REFERENCE,
    Standing,
    everyone,
    main_problems,
    standings,
)
from eval.presenting.tables import write_tables
from eval.presenting.verdict import verdict_on
from eval.statistics.intervals import Estimate
from eval.storage.store import Store
from rotation_env import Problem, Scenarios
from rotation_env.ergonomics.injury import CLIFF_START
from rotation_env.rendering import marks_by_worker, tasks_by_worker
from rotation_env.schedule import hourly_jsi
from rotation_env.support import Array
from rotation_env.support.files import write_atomically
from rotation_env.support.text import listed

DayOf = Callable[[Problem, int], Scenarios]  # one day of a problem, by its number

_MOST_WORKERS_SHOWN = 16
_PADDING = 1e-3  # lost days, so that a scale has a length even for a single value


class Mark(NamedTuple):
    """An agent's row in a `StripChart`."""

    standing: Standing
    points: Sequence[float]  # low, middle and high; or the five points of a box plot
    text: str = ""


class StripChart(NamedTuple):
    """Marks on one horizontal scale."""

    marks: list[Mark]
    caption: str

    @property
    def ticks(self) -> list[float]:
        """Round numbers, of which the first and the last enclose every mark."""
        lowest = min(mark.points[0] for mark in self.marks) - _PADDING
        highest = max(mark.points[-1] for mark in self.marks) + _PADDING
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(lowest, highest)
        return [round(float(tick), 6) + 0.0 for tick in ticks]  # -0.0 + 0.0 is 0.0


class WorkersDay(NamedTuple):
    """One worker's day under one policy. Each list has an entry for each hour."""

    name: str
    tasks: list[int]  # -1 at rest
    stopped: list[bool]
    absent: list[bool]
    jsi: list[float]  # after that hour


def write_page(path: Path, package: str, **values: Any) -> None:
    """Fill in a package's `report.html`, which extends `page.html`, and write it."""
    loaders = [jinja2.PackageLoader(each, "") for each in (package, "eval.presenting")]
    templates = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,  # so a user's text stays text
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    write_atomically(path, templates.get_template("report.html").render(values))


def write_report(
    folder: Path,
    store: Store,
    problems: list[Problem],
    day_of: DayOf,
    columns: Sequence[str] | None = None,
) -> None:
    """Write `report.html`, `tables.md`, `tables.tex` and `lost-days.png`."""
    results = store.results
    overview = summary.overview_tables(results, columns)
    sections = [
        _section(store, problem, day_of, columns)
        for problem in problems
        if results.series(problem.name)
    ]
    on_the_optimum = summary.optimum_tables(results)
    of_problems = [table for section in sections for table in section["tables"]]
    tables = [*overview, *of_problems, *on_the_optimum]
    legend = notes.legend(results)
    write_tables(folder, tables, legend)
    draw_lost_days(results, folder / "lost-days.png")

    ranked = standings(results, main_problems(results))
    headline = None
    if ranked:
        headline = headline_table(ranked)
        headline.note = " ".join(notes.policy_notes(ranked))
        tables.append(headline)
    headings = {heading for table in tables for heading in table.grid().cells[0]}
    in_headline = {each.agent for each in ranked}
    write_page(
        folder / "report.html",
        "eval.presenting",
        results=results,
        notes=notes,
        listed=listed,
        verdict=verdict_on(ranked).text() if ranked else NOTHING_TO_RANK,
        ranked=ranked,
        chart=verdict_chart(ranked) if ranked else None,
        headline=headline,
        elsewhere=[each for each in everyone(results) if each.agent not in in_headline],
        overview=overview,
        sections=sections,
        on_the_optimum=on_the_optimum,
        legend=legend,
        columns=[column for column in COLUMNS if column.heading in headings],
        cliff=CLIFF_START,
        most_workers=_MOST_WORKERS_SHOWN,
        level_colours=LEVEL_COLOURS,
    )


def verdict_chart(ranked: Sequence[Standing]) -> StripChart:
    """Draw the agents that the verdict is on, in the measure that ranks them.

    Other levels would stretch the scale until these looked alike, so they are drawn
    only if the leader has no rival. Where the reference played, the chart shows the
    paired differences from it, whose intervals are the telling ones.
    """
    verdict = verdict_on(ranked)
    drawn = verdict.contenders if verdict.rivals else ranked
    is_paired = len(drawn) > 1 and any(each.agent == REFERENCE for each in drawn)

    marks = []
    for each in drawn:
        value: Estimate | None = each.score
        if is_paired:
            value = each.from_reference(each.luck_free)  # None for the reference
        text = format(value, "+.2f" if is_paired else ".2f") if value else "0"
        mean, margin = np.nan_to_num(value or (0.0, 0.0))  # one day has no interval
        marks.append(Mark(each, [mean - margin, mean, mean + margin], text))

    measures = dict.fromkeys(notes.measure_name(each.luck_free) for each in drawn)
    what = f"Lost days less those of {REFERENCE}" if is_paired else "Lost days"
    caption = f"{what}: {' or '.join(measures)}, with 95% intervals. Left is better."
    return StripChart(marks, caption)


def _section(
    store: Store, problem: Problem, day_of: DayOf, columns: Sequence[str] | None
) -> dict[str, Any]:
    """Return what the page shows of one problem."""
    ranked = standings(store.results, [problem.name])
    by_agent = [each.days.mean(axis=0) for each in ranked]  # shape (agents, days)
    easiest_first = np.mean(by_agent, axis=0).argsort(kind="stable")
    scenario = int(easiest_first[len(easiest_first) // 2])
    day = day_of(problem, scenario)

    boxes = []
    days = []
    for each in ranked:
        boxes.append(Mark(each, np.quantile(each.days, np.linspace(0, 1, 5)).tolist()))
        if any(each.detail("other_dynamics")):
            continue  # its JSI cannot be worked out from its schedule
        first_seed = each.series[0].policies[0]
        schedule = store.schedule(problem.name, first_seed, scenario)
        days.append((each, _workers_days(problem, day, schedule)))
    caption = "Lost days on single days: the least, the quartiles, and the most."
    return {
        "problem": problem,
        "tables": summary.tables_of_problem(store.results, problem.name, columns),
        "quartiles": StripChart(boxes, caption),
        "scenario": scenario,
        "days": days,
    }


def _workers_days(
    problem: Problem, day: Scenarios, schedule: Array
) -> list[WorkersDay]:
    """Return each worker's day. Of a large crew, only those with the highest JSI."""
    rule = problem.active_rule
    added = hourly_jsi(schedule, day.jsi[0], problem.qualified, day.present[0], rule)
    jsi = added.cumsum(axis=0).T  # shape (workers, hours), as are the next three
    tasks = tasks_by_worker(problem, schedule)
    stopped, absent = marks_by_worker(problem, schedule, day)

    highest_first = np.argsort(-jsi[:, -1], kind="stable")
    shown = []
    for worker in np.sort(highest_first[:_MOST_WORKERS_SHOWN]):
        by_hour = [table[worker].tolist() for table in (tasks, stopped, absent, jsi)]
        shown.append(WorkersDay(problem.workers[worker].name, *by_hour))
    return shown
