"""Read a record's cells as an `Entry`, in our own units.

A unit can stand in the header, in a row of units below it, in a column of units, or in
the demand's own cell. A stop is a yes or a no, in any usual spelling. An absence is a
list of workers' names, with separators between them or in JSON.
"""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rotation_env.days.reading import Warnings
from rotation_env.days.reading.header import ANY_DEMAND, COLUMNS, Header, rate_warning
from rotation_env.days.reading.times import (
    HOUR,
    Hour,
    day_label,
    hour_rule,
    read_hour,
    read_span,
)
from rotation_env.days.reading.units import (
    Unit,
    assumed_rate,
    is_far,
    known_units,
    likely_unit,
    own_unit,
    quantity,
    unit_of_cell,
    units_in,
    words_of,
)
from rotation_env.support.errors import InputError, check_number, shown
from rotation_env.support.text import folded, from_cell
from rotation_env.workplace.crew_and_tasks import Workplace
from rotation_env.workplace.demands import DEMAND_LIMITS, DEMANDS

_SPAN_TOLERANCE = 15  # minutes by which a span such as 8:00-8:50 may miss an hour
_YES = ("1", "1.0", "true", "yes", "y", "x", "stopped")
_NO = ("", "0", "0.0", "false", "no", "n", "-", "running")
_NOTHING = ("", "-", "–", "—", "n/a", "na", "none", "nobody")
_NAME_SEPARATOR = re.compile(r"[;,|\n]")

UnitsByDemand = dict[str, list[Unit]]


class Entry(NamedTuple):
    """What one record says."""

    day: str  # its label
    hour: Hour
    lifts: list[int]  # the indices of all lifts that have its task and its height
    demands: list[float]  # NaN where a stopped task's cell is empty
    stopped: bool
    absent: list[int]  # workers' indices


class RecordReader:
    """Reads the records of one table, whose cells are parted by `delimiter`."""

    def __init__(
        self, problem: Workplace, header: Header, delimiter: str, warnings: Warnings
    ) -> None:
        self._problem = problem
        self._header = header
        self._columns = header.places
        self._delimiter = delimiter
        self._warnings = warnings
        self._crew = [worker.name for worker in problem.workers]
        self._lifts_by_spelling: dict[tuple[str, str], list[int]] = {}
        self.units = TableUnits(header, warnings)

        ranges = problem.ranges()  # (hours, lifts, 3, 2)
        lowest = ranges[..., 0].min(axis=0)
        highest = ranges[..., 1].max(axis=0)
        self._ranges = np.stack([lowest, highest], axis=-1)  # (lifts, 3, 2)

    def read(self, number: int, cells: list[str]) -> Entry:
        """Read the record in the row with this number, or refuse it."""
        required = [cells[self._columns[name]] for name in COLUMNS]
        day_cell, hour_cell, task, height, *demand_cells = required
        day = day_label(day_cell)
        hour = self._read_hour(number, hour_cell)
        lifts = self._find_lifts(task, height)
        units = self.units.of_record(number, cells)
        stopped, absent = self._read_events(number, cells)

        demands = []
        for name, cell in zip(DEMANDS, demand_cells, strict=True):
            if stopped and folded(cell) in _NOTHING:
                demands.append(np.nan)
            else:
                value = quantity(name, cell, units[name])
                demands.append(self._within_limits(name, value, lifts[0]))
        self._check_not_shifted(cells, demands, lifts[0], units)
        return Entry(day, hour, lifts, demands, stopped, absent)

    def _read_hour(self, number: int, cell: str) -> Hour:
        if not cell:
            raise InputError("hour is missing")
        hour = read_hour(cell)
        if hour is None:
            raise InputError(f"{hour_rule(self._problem.hours)}; got {shown(cell)}")
        span = read_span(cell)
        if span and abs(span.length - HOUR) > _SPAN_TOLERANCE:
            self._warnings.setdefault(
                "spans",
                f"row {number}: {shown(cell)} lasts {span.length} minutes, "
                "but counts as one hour",
            )
        return hour

    def _within_limits(self, name: str, value: float, lift: int) -> float:
        """Return a demand's value, or refuse it with advice on its unit."""
        limit = DEMAND_LIMITS[name]
        if limit < value < np.inf:
            low, high = self._ranges[lift, DEMANDS.index(name)]
            advice = likely_unit(name, np.array([value]), np.array([[low, high]]))
            raise InputError(
                f"{name} must be a finite number from 0 to {limit:g}; got {value:g}, "
                f"where the problem's range is {low:g} to {high:g}. {advice}"
            )
        return check_number(name, value, 0, limit)

    def _check_not_shifted(
        self, cells: list[str], demands: list[float], lift: int, units: UnitsByDemand
    ) -> None:
        """Refuse odd demands that would fit if two cells were one decimal number.

        An unquoted `21,5` pushes the cells after it along. A spare column at the end
        hides that, since the row is then no longer than the header.
        """
        spare = self._header.last_required + 1
        has_spare_number = spare < len(cells) and cells[spare][:1].isdecimal()
        if self._delimiter != "," or not has_spare_number:
            return
        if not is_far(np.array(demands), self._ranges[lift]).any():
            return
        lows, highs = self._ranges[lift].T
        for suspect in DEMANDS:
            column = self._columns[suspect]
            whole, fraction = cells[column : column + 2]
            joined = [*cells[:column], f"{whole}.{fraction}", *cells[column + 2 :]]
            try:
                values = [
                    quantity(name, joined[self._columns[name]], units[name])
                    for name in DEMANDS
                ]
            except InputError:
                continue
            if ((lows <= values) & (values <= highs)).all():
                raise InputError(
                    f"{suspect} looks like {whole},{fraction} with a decimal comma, "
                    "which shifts the cells after it; "
                    "put it in quotes, or semicolons between cells"
                )

    def _read_events(self, number: int, cells: list[str]) -> tuple[bool, list[int]]:
        """Return whether a record's task is stopped, and which workers are absent."""
        stop = cells[self._columns["stopped"]] if "stopped" in self._columns else ""
        is_stopped = folded(stop) not in _NO + _NOTHING
        names = []
        for column in self._header.absent_columns:
            names += _absent_names(cells[column], self._crew)

        if not self._problem.disrupted:
            if names or is_stopped:
                self._warnings.setdefault(
                    "events",
                    f"row {number}: stops and absence are ignored, "
                    "since the problem has no disruptions",
                )
            return False, []
        if is_stopped and folded(stop) not in _YES:
            raise InputError(f"stopped must be 1 or 0, or yes or no; got {shown(stop)}")
        absent = [self._find("absent worker", name, self._crew) for name in names]
        return is_stopped, absent

    def _find_lifts(self, task_cell: str, height: str) -> list[int]:
        """Return the indices of the lifts of this task and height, or refuse them."""
        if known := self._lifts_by_spelling.get((task_cell, height)):
            return known
        tasks = self._problem.tasks
        index = self._find("task", task_cell, [task.name for task in tasks])
        first_lift = sum(len(task.lifts) for task in tasks[:index])
        heights = [lift.height for lift in tasks[index].lifts]
        wanted = folded(height).upper()
        found = [
            lift for lift, each in enumerate(heights, first_lift) if each == wanted
        ]
        if not found:
            raise InputError(
                f"task {tasks[index].name!r} has no lift of height {shown(height)}; "
                f"it has {', '.join(heights)}"
            )
        self._lifts_by_spelling[task_cell, height] = found
        return found

    def _find(self, kind: str, cell: str, names: list[str]) -> int:
        """Return the index of the name that a cell spells, exactly or else loosely."""
        if not cell:
            raise InputError(f"{kind} is missing")
        if from_cell(cell) in names:
            return names.index(from_cell(cell))
        spellings = (folded(from_cell(cell)), folded(cell))
        found = [name for name in names if folded(name) in spellings]
        if not found:
            raise InputError(
                f"{kind} {shown(cell)} is not one of "
                f"{self._problem.name!r}: {shown(names)}"
            )
        if len(found) > 1:
            raise InputError(f"{kind} {shown(cell)} could be any of {found}")
        return names.index(found[0])


class TableUnits:
    """Follows the units through one table, row by row."""

    def __init__(self, header: Header, warnings: Warnings) -> None:
        self._header = header
        self._warnings = warnings
        self._of_all_rows = {demand: header.units[demand] for demand in DEMANDS}
        # For each column of units: its first empty row, and a unit that is not our own.
        self._first_empty_row: dict[int, int] = {}
        self._foreign_unit: dict[int, Unit] = {}
        self._first_bare_row: dict[str, int] = {}  # that gives a demand no unit at all
        self.used: set[Unit] = set()  # those that some demand was read in

    def take_row_of_units(self, cells: list[str]) -> None:
        """Apply a row such as `lb, 1/min, cm` to all the rows below it."""
        for demand, so_far in self._of_all_rows.items():
            column = self._header.places[demand]
            cell = cells[column]
            is_merged_heading = cell == self._header.cells[column].strip()
            if is_merged_heading or not words_of(cell):
                continue
            unit = self._unit_of(demand, cell)
            if self.used and unit not in (so_far or [own_unit(demand)]):
                raise InputError(
                    f"the unit of {demand} changes to {unit.name} within the table; "
                    "use a column `unit`"
                )
            self._of_all_rows[demand] = [*so_far, unit]

    def of_record(self, number: int, cells: list[str]) -> UnitsByDemand:
        """Return the units that a record has from outside its demands' own cells."""
        units = dict(self._of_all_rows)
        for column in self._header.unit_places:
            for unit in self._in_column(column, number, cells[column]):
                units[unit.demand] = [*units[unit.demand], unit]
                if unit.factor != 1:
                    self._foreign_unit[column] = unit
        for demand, named in units.items():
            cell = cells[self._header.places[demand]]
            if unit_read := named[0] if named else unit_of_cell(demand, cell):
                self.used.add(unit_read)
            elif demand not in self._first_bare_row and re.search("[1-9]", cell):
                self._first_bare_row[demand] = number  # zero is the same in all units
                self.used.add(own_unit(demand))
        return units

    def finish(self) -> None:
        """After the last row, deal with rows that give no unit where others do."""
        for column, unit in sorted(self._foreign_unit.items()):
            if number := self._first_empty_row.get(column):
                raise InputError(
                    f"row {number}: {shown(self._header.cells[column])} is empty, "
                    f"where other rows say {unit.name}"
                )
        for demand, number in self._first_bare_row.items():
            own = own_unit(demand)
            others = [unit.name for unit in self.used - {own} if unit.demand == demand]
            if others:
                self._warnings[f"bare {demand}"] = (
                    f"row {number}: {demand} has no unit and is read as {own.name}; "
                    f"other rows say {min(others)}"
                )

    def _in_column(self, column: int, number: int, cell: str) -> tuple[Unit, ...]:
        """Return the units in one row's cell of a column of units."""
        if not cell:
            self._first_empty_row.setdefault(column, number)
            return ()
        demand = self._header.unit_places[column]
        if demand != ANY_DEMAND:
            return (self._unit_of(demand, cell),)
        if not units_in(cell):  # a `unit` may be a part of the firm, so it is let pass
            heading = shown(self._header.cells[column])
            self._warnings.setdefault(
                heading,
                f"row {number}: {heading} is ignored: {shown(cell)} is no known unit",
            )
        return units_in(cell)

    def _unit_of(self, demand: str, cell: str) -> Unit:
        """Return the unit of `demand` that a cell names, or refuse the cell."""
        for unit in units_in(cell):
            if unit.demand == demand:
                return unit
        if demand == "frequency" and (rate := assumed_rate(words_of(cell))):
            self._warnings[f"rate {cell}"] = rate_warning(cell, rate)
            return rate
        raise InputError(
            f"the unit of {demand} must be {known_units(demand)}; got {shown(cell)}"
        )


def _absent_names(cell: str, crew: Sequence[str]) -> list[str]:
    """Return the names in a cell. One of the `crew` may hold a comma, or be `Na`."""
    if from_cell(cell) in crew:
        return [cell]
    if cell.startswith("["):
        with suppress(ValueError, RecursionError):
            return [str(name) for name in json.loads(cell)]
    text = folded(cell)
    if text in _NO or (text in _NOTHING and text not in map(folded, crew)):
        return []
    names = [name.strip() for name in _NAME_SEPARATOR.split(cell)]
    return [name for name in names if name]


def absence_cell(names: Sequence[str]) -> str:
    """Write names with semicolons between them, or as JSON if that would be unclear."""
    for name in names:
        if _NAME_SEPARATOR.search(name) or name.startswith("[") or folded(name) in _NO:
            return json.dumps(list(names), ensure_ascii=False)
    return "; ".join(names)
