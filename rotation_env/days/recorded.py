"""Days as a tidy table: one row for each day, hour and lift."""

import os
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rotation_env.days.reading.calendar import Hour, as_clock, clock_order, day_orders
from rotation_env.days.reading.cells import Entry, RowReader, absence_cell, hour_rule
from rotation_env.days.reading.header import COLUMNS, EVENT_COLUMNS
from rotation_env.days.reading.plausible import doubts
from rotation_env.days.reading.sheets import MAX_FILE_BYTES, read_sheet
from rotation_env.days.scenarios import Scenarios
from rotation_env.support import Array
from rotation_env.support.errors import InputError, located, shown
from rotation_env.support.files import write_whole
from rotation_env.support.text import csv_text
from rotation_env.support.waiting import waiting
from rotation_env.workplace.arrays import arrays_of
from rotation_env.workplace.disruptions import uncovered
from rotation_env.workplace.model import DEMANDS, Workplace, check_total_frequency

__all__ = ["COLUMNS", "MAX_FILE_BYTES", "load_days", "read_days", "save_days"]


def save_days(scenarios: Scenarios, path: str | os.PathLike[str]) -> None:
    """Write days as CSV, so that `load_days` reads back the same numbers. Days count from 0, and hours from 1."""
    problem = scenarios.problem
    lifts = [(index, task.name, lift.height) for index, task in enumerate(problem.tasks) for lift in task.lifts]
    columns = COLUMNS + EVENT_COLUMNS * problem.disrupted

    def rows(day: int) -> Iterator[tuple[object, ...]]:
        for hour, demands in enumerate(scenarios.demands[day].tolist()):
            absent = absence_cell([problem.workers[w].name for w in np.flatnonzero(~scenarios.present[day, hour])])
            for (task, *lift), row in zip(lifts, demands, strict=True):
                yield (day, hour + 1, *lift, *row, int(scenarios.stopped[day, hour, task]), absent)[: len(columns)]

    def pieces() -> Iterator[str]:
        yield csv_text([columns])
        yield from (csv_text(rows(day)) for day in range(len(scenarios)))

    with waiting(f"writing the days to {path}"):
        write_whole(Path(path), pieces())


def load_days(problem: Workplace, path: str | os.PathLike[str]) -> Scenarios:
    """Read recorded days of `problem` from a CSV file or an .xlsx workbook.

    Whole numbers and dates are put in order; other labels keep the order in which they first appear. What
    is read but may be wrong, such as a column far outside the problem's ranges, gets a `UserWarning`.
    """
    scenarios, found = read_days(problem, path)
    for doubt in found:
        warnings.warn(doubt, stacklevel=2)
    return scenarios


def read_days(problem: Workplace, path: str | os.PathLike[str]) -> tuple[Scenarios, list[str]]:
    """As `load_days`, with its warnings as a list."""
    with located(str(path)), waiting(f"reading the days in {path}"):
        reader = RowReader(problem, read_sheet(Path(path), [task.name for task in problem.tasks]))
        days = _Days(problem, reader.lifts)
        for number, entry in reader:
            days.add(number, entry)
        scenarios, found = days.finish(Path(path).name)
    return scenarios, [f"{path}: {doubt}" for doubt in [*reader.doubts.values(), *found]]


class _Hours(NamedTuple):
    """One hour of one day, or a stack of them."""

    rows: Array  # [lift]: where each was read, or 0
    demands: Array  # [lift, demand]
    stopped: Array  # [lift]
    present: Array  # [worker]

    @property
    def first_row(self) -> int:
        return int(self.rows[self.rows > 0].min())


class _Days:
    """Collects rows, and refuses any that are repeated or missing."""

    def __init__(self, problem: Workplace, lifts: list[tuple[str, str]]) -> None:
        self._problem, self._lifts = problem, lifts
        self._ranges, self._starts = arrays_of(problem).ranges[0], arrays_of(problem).first_lift[0, :-1]
        self._days: dict[str, dict[Hour, _Hours]] = defaultdict(lambda: defaultdict(self._empty_hour))

    def add(self, number: int, entry: Entry) -> None:
        hour = self._days[entry.day][entry.hour]
        place = next((place for place in entry.lifts if not hour.rows[place]), None)
        if place is None:
            task, height = self._lifts[entry.lifts[0]]
            what = f"day {entry.day}, hour {as_clock(entry.hour)}, task {task!r}, {height}"
            raise InputError(f"row {number}: {what} repeats row {hour.rows[entry.lifts[-1]]}")
        hour.rows[place], hour.demands[place], hour.stopped[place] = number, entry.demands, entry.stopped
        if entry.absent:
            hour.present[entry.absent] = False

    def finish(self, source: str) -> tuple[Scenarios, list[str]]:
        if not self._days:
            raise InputError("there are no rows below the header")
        labels, found = self._in_order()
        usual = [Hour(60 * hour, "number") for hour in range(1, self._problem.hours + 1)]
        numbered = all(day.keys() <= set(usual) for day in self._days.values())
        days = [self._whole_day(label, usual if numbered else self._by_the_clock(label, usual)) for label in labels]
        rows, demands, stopped, present = map(np.stack, zip(*days, strict=True))
        demands = np.where(np.isnan(demands), self._ranges.mean(axis=-1), demands)
        found += doubts(demands, self._ranges, rows)
        return Scenarios(self._problem, demands, source, stopped[..., self._starts], present), found

    def _empty_hour(self) -> _Hours:
        lifts, everyone = len(self._lifts), np.ones(len(self._problem.workers), bool)
        return _Hours(np.zeros(lifts, np.int32), np.zeros((lifts, len(DEMANDS))), np.zeros(lifts, bool), everyone)

    def _in_order(self) -> tuple[list[str], list[str]]:
        given = list(self._days)
        orders = day_orders(given)
        if len(orders) == 1 or given in orders:
            return orders[0] if len(orders) == 1 else given, []
        label = next(one for one, other in zip(*orders, strict=True) if one != other)
        return given, [
            f"row {self._first_row(label)}: {shown(label)} could have the day or the month first, so the days keep "
            "the file's order; write dates as 2026-03-01 to have them sorted"
        ]

    def _by_the_clock(self, label: str, usual: list[Hour]) -> list[Hour]:
        day = self._days[label]
        odd = [hour for hour in day if hour.kind == "number" and hour not in usual]
        if len(day) != len(usual) or any(not 0 <= hour.minutes <= 24 * 60 for hour in odd):
            row = day[odd[0]].first_row if odd else self._first_row(label)
            raise InputError(
                f"row {row}: {hour_rule(self._problem)}. Day {label} needs {len(usual)} of them, and has "
                f"{shown(', '.join(map(as_clock, day)))}"
            )
        with located(f"day {label} (from row {self._first_row(label)})"):
            return usual if day.keys() == set(usual) else clock_order(list(day))

    def _first_row(self, label: str) -> int:
        return next(iter(self._days[label].values())).first_row

    def _whole_day(self, label: str, hours: list[Hour]) -> _Hours:
        day = _Hours(*map(np.stack, zip(*(self._days[label][hour] for hour in hours), strict=True)))
        for hour, place in np.argwhere(day.rows == 0)[:1]:
            task, height = self._lifts[place]
            raise InputError(
                f"day {label} (from row {day.first_row}): the row for hour {as_clock(hours[hour])}, "
                f"task {task!r}, height {height} is missing"
            )
        totals = np.add.reduceat(np.nan_to_num(day.demands[:, :, DEMANDS.index("frequency")]), self._starts, axis=1)
        hour, busiest = np.unravel_index(totals.argmax(), totals.shape)
        with located(f"row {day.rows[hour, self._starts[busiest]]}"):
            check_total_frequency(totals.max())
        if self._problem.disrupted:
            self._check_events(label, hours, day)
        return day

    def _check_events(self, label: str, hours: list[Hour], day: _Hours) -> None:
        first = self._starts.repeat([len(task.lifts) for task in self._problem.tasks])
        for hour, place in np.argwhere(day.stopped != day.stopped[:, first])[:1]:
            rows = f"rows {day.rows[hour, first[place]]} and {day.rows[hour, place]}"
            raise InputError(f"{rows} differ on whether task {self._lifts[place][0]!r} is stopped")
        for hour, task in np.argwhere(uncovered(day.present, self._problem.qualified))[:1]:
            raise InputError(
                f"row {day.rows[hour, self._starts[task]]}: on day {label}, hour {as_clock(hours[hour])}, too few "
                f"workers are present to cover task {self._problem.tasks[task].name!r}"
            )
