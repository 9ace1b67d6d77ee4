"""Put a table's entries together as whole days, and check that nothing is missing.

Every number keeps the row that it came from, so that a refusal can name the row.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rotation_env.days.reading import Warnings
from rotation_env.days.reading.records import Entry
from rotation_env.days.reading.rows import is_total
from rotation_env.days.reading.shifts import hours_in_order, night_shifts
from rotation_env.days.reading.times import (
    DAY,
    HOUR,
    NUMBERED,
    Hour,
    as_clock,
    day_orders,
    hour_rule,
    numbered_hours,
)
from rotation_env.days.reading.units import is_far, likely_unit, own_unit
from rotation_env.days.scenarios import Scenarios
from rotation_env.support import Array
from rotation_env.support.errors import InputError, located, shown
from rotation_env.workplace.crew_and_tasks import Workplace
from rotation_env.workplace.demands import DEMANDS, check_total_frequency
from rotation_env.workplace.disruptions import tasks_short_of_workers

_FiledHour = tuple[str, Hour]  # an hour, after the label that the file gives it


class _Readings(NamedTuple):
    """What was read for one hour. A stack adds the axes (hours,) or (days, hours)."""

    rows: Array  # (..., lifts): the number of each lift's row, or 0 if it has none
    demands: Array  # (..., lifts, 3)
    stopped: Array  # (..., lifts)
    present: Array  # (..., workers)


def _stack(parts: Sequence[_Readings]) -> _Readings:
    return _Readings(*(np.stack(field) for field in zip(*parts, strict=True)))


class WholeDays:
    """Collects entries with `add`, and turns them into days with `finish`."""

    def __init__(self, problem: Workplace, warnings: Warnings) -> None:
        self._problem = problem
        self._warnings = warnings
        self._lifts = [(task, lift) for task in problem.tasks for lift in task.lifts]
        self._lift_counts = [len(task.lifts) for task in problem.tasks]
        self._first_lifts = np.cumsum([0, *self._lift_counts[:-1]])  # (tasks,)
        self._readings: dict[_FiledHour, _Readings] = defaultdict(self._empty_hour)
        # By the day's label and then by the hour, both in the file's order.
        self._first_rows: dict[str, dict[Hour, int]] = defaultdict(dict)

    def add(self, number: int, entry: Entry, unread: Callable[[], str]) -> None:
        """Take the entry of a row, or refuse a repeat and name the `unread` columns."""
        hour = self._readings[entry.day, entry.hour]
        unfilled = [lift for lift in entry.lifts if not hour.rows[lift]]
        if not unfilled:
            lift = entry.lifts[-1]
            cause = (
                f"day {entry.day}, {self._name(entry.hour, lift)} "
                f"repeats row {hour.rows[lift]}"
            )
            if columns := unread():
                cause += (
                    "; each shift needs a `day` of its own, "
                    f"and these columns are not read: {columns}"
                )
            raise InputError(cause)
        self._first_rows[entry.day].setdefault(entry.hour, number)
        lift = unfilled[0]
        hour.rows[lift] = number
        hour.demands[lift] = entry.demands
        hour.stopped[lift] = entry.stopped
        for worker in entry.absent:
            hour.present[worker] = False

    def finish(self, source: str, has_filled_in: bool) -> Scenarios:
        """Return the days, under the name `source`."""
        days = _stack([self._whole_day(hours) for hours in self._days_in_order()])
        # A stopped task's empty demands count as the middle of their ranges.
        ranges = self._problem.ranges()  # (hours, lifts, 3, 2)
        demands = np.where(np.isnan(days.demands), ranges.mean(axis=-1), days.demands)
        if has_filled_in:
            self._warn_of_returns(days)
        for index, name in enumerate(DEMANDS):
            self._warn_if_far(name, demands[..., index], ranges[:, :, index], days.rows)
        stopped = days.stopped[..., self._first_lifts]  # (days, hours, tasks)
        return Scenarios(self._problem, demands, source, stopped, days.present)

    def _empty_hour(self) -> _Readings:
        lifts = len(self._lifts)
        return _Readings(
            rows=np.zeros(lifts, np.int32),
            demands=np.zeros((lifts, len(DEMANDS))),
            stopped=np.zeros(lifts, bool),
            present=np.ones(len(self._problem.workers), bool),
        )

    def _name(self, hour: Hour, index: int) -> str:
        task, lift = self._lifts[index]
        return f"hour {as_clock(hour)}, task {task.name!r}, height {lift.height}"

    def _where(self, label: str) -> str:
        return f"day {label} (from row {min(self._first_rows[label].values())})"

    def _days_in_order(self) -> list[list[_FiledHour]]:
        if not self._first_rows:
            raise InputError("there are no rows below the header")
        logged = {label: list(hours) for label, hours in self._first_rows.items()}
        length = self._problem.hours
        is_uneven = any(len(hours) != length for hours in logged.values())
        if is_uneven and (nights := night_shifts(logged, length)):
            return nights

        numbers = numbered_hours(length)
        all_numbered = all(set(hours) <= set(numbers) for hours in logged.values())
        days = []
        for label in self._labels_in_order():
            where = self._where(label)
            if len(logged) > 1 and is_total(label):
                self._warnings.setdefault(
                    "totals",
                    f"{where}: it is read as a day; "
                    "if it sums up the others, remove its rows",
                )
            if all_numbered and len(logged[label]) < length:
                hours = numbers  # so that the first missing row can be named
            else:
                self._check_hours(label)
                with located(where):
                    hours, warning = hours_in_order(label, logged[label])
                if warning:
                    self._warnings.setdefault("order", f"{where}: {warning}")
            days.append([(label, hour) for hour in hours])
        return days

    def _labels_in_order(self) -> list[str]:
        given = list(self._first_rows)
        orders = day_orders(given)
        if len(orders) == 1:
            return orders[0]
        if given not in orders:
            label = next(
                one for one, other in zip(*orders, strict=True) if one != other
            )
            row = min(self._first_rows[label].values())
            self._warnings["dates"] = (
                f"row {row}: {shown(label)} could have the day or the month first, so "
                "the days keep the file's order; "
                "write dates as 2026-03-01 to have them sorted"
            )
        return given

    def _check_hours(self, label: str) -> None:
        """Refuse a day with the wrong number of hours, or one that no clock shows."""
        rows = self._first_rows[label]
        length = self._problem.hours
        # Numbers outside 1 to n are in order only as a clock's hours.
        numbers = [hour for hour in rows if hour.kind == NUMBERED]
        strays = [hour for hour in numbers if not 0 < hour.minutes <= length * HOUR]
        if len(rows) == length and all(0 <= hour.minutes <= DAY for hour in strays):
            return
        row = rows[strays[0]] if strays else min(rows.values())
        cause = (
            f"row {row}: {hour_rule(length)}. Day {label} needs {length} of them, "
            f"and has {shown(as_clock(*rows))}"
        )
        if any(hour.kind != NUMBERED and hour.minutes + HOUR >= DAY for hour in rows):
            cause += (
                ". A night shift may go on under the next date, but only if every "
                "shift in the file is whole, and a rest parts it from the next; "
                "otherwise give each shift a `day` of its own"
            )
        raise InputError(cause)

    def _whole_day(self, hours: list[_FiledHour]) -> _Readings:
        """Stack one day's hours, or refuse them if they cannot be played."""
        day = _stack([self._readings[hour] for hour in hours])
        label, _ = hours[0]
        clock = [hour for _, hour in hours]
        for hour, lift in np.argwhere(day.rows == 0):
            missing = self._name(clock[hour], lift)
            raise InputError(f"{self._where(label)}: the row for {missing} is missing")

        task_rows = day.rows[:, self._first_lifts]  # (hours, tasks)
        frequencies = np.nan_to_num(day.demands[..., DEMANDS.index("frequency")])
        totals = np.add.reduceat(frequencies, self._first_lifts, axis=1)
        with located(f"row {task_rows.flat[totals.argmax()]}"):
            check_total_frequency(totals.max())
        if not self._problem.disrupted:
            return day

        first_of_task = self._first_lifts.repeat(self._lift_counts)  # (lifts,)
        for hour, lift in np.argwhere(day.stopped != day.stopped[:, first_of_task]):
            task, _ = self._lifts[lift]
            rows = day.rows[hour]
            raise InputError(
                f"rows {rows[first_of_task[lift]]} and {rows[lift]} "
                f"differ on whether task {task.name!r} is stopped"
            )
        is_short = tasks_short_of_workers(day.present, self._problem.qualified)
        for hour, index in np.argwhere(is_short):
            raise InputError(
                f"row {task_rows[hour, index]}: on day {label}, "
                f"hour {as_clock(clock[hour])}, too few workers are present "
                f"to cover task {self._problem.tasks[index].name!r}"
            )
        return day

    def _warn_of_returns(self, days: _Readings) -> None:
        """Whoever wrote each day only once may have written an absence once too."""
        returns = np.argwhere(days.present[:, 1:] & ~days.present[:, :-1])
        if len(returns):
            day, last_hour_away, worker = returns[0]
            self._warnings["returns"] = (
                f"row {days.rows[day, last_hour_away + 1].min()}: "
                f"{self._problem.workers[worker].name!r} is read as back at work. "
                "An empty day or hour stands for the one above it, "
                "but an absent worker must be named in every hour"
            )

    def _warn_if_far(
        self, name: str, values: Array, ranges: Array, rows: Array
    ) -> None:
        """Warn of a demand so far from its ranges that it may be in another unit.

        Shapes: values and rows (days, hours, lifts); ranges (hours, lifts, 2).
        """
        far = is_far(values, ranges)
        if not far.any():
            return
        far_ranges = np.broadcast_to(ranges, (*values.shape, 2))[far]
        first = rows[far].argmin()
        low, high = far_ranges[first]
        unit = own_unit(name).name
        self._warnings[f"far {name}"] = (
            f"{name} is far outside the problem's range in {far.sum()} of {far.size} "
            f"rows: row {rows[far][first]} gives {values[far][first]:.4g} {unit}, "
            f"where the range is {low:g} to {high:g} {unit}. "
            f"{likely_unit(name, values[far], far_ranges)}"
        )
