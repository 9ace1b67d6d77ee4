"""What one row says: its lift, its demands, and any stop or absence."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rotation_env.days.reading.calendar import Hour, day_label, read_hour
from rotation_env.days.reading.header import COLUMNS, EVENT_COLUMNS
from rotation_env.days.reading.plausible import is_far, likely_unit
from rotation_env.days.reading.sheets import Sheet
from rotation_env.days.reading.units import Unit, known_units, quantity, unit_in, units_in, words_of
from rotation_env.support.errors import InputError, check_number, shown
from rotation_env.support.text import folded, from_cell
from rotation_env.workplace.arrays import arrays_of
from rotation_env.workplace.model import DEMAND_LIMITS, DEMANDS, Workplace

_YES, _NO = ("1", "1.0", "true", "yes", "y", "x", "stopped"), ("", "0", "0.0", "false", "no", "n", "-", "running")
_NAME_SEPARATORS = r"[;,|]"


class Entry(NamedTuple):
    """One row."""

    day: str
    hour: Hour
    lifts: list[int]  # those of its task and height, among all tasks' lifts in a row
    demands: list[float]  # kg, lifts a minute and cm; NaN if a stopped task's are left empty
    stopped: bool
    absent: list[int]  # workers


def absence_cell(names: Sequence[str]) -> str:
    """Workers' names with semicolons between, or as JSON if that would be unclear."""
    unclear = any(re.search(_NAME_SEPARATORS, name) or name.startswith("[") or folded(name) in _NO for name in names)
    return json.dumps(list(names), ensure_ascii=False) if unclear else "; ".join(names)


def hour_rule(problem: Workplace) -> str:
    """For a message."""
    return f"hour must be a whole number from 1 to {problem.hours}, or a time such as 8:00"


class RowReader:
    """Reads a sheet's rows. `doubts` gathers, by kind, the first case of what was read but may be wrong."""

    def __init__(self, problem: Workplace, sheet: Sheet) -> None:
        self._problem, self._sheet, self._header = problem, sheet, sheet.header
        self.lifts = [(task.name, lift.height) for task in problem.tasks for lift in task.lifts]
        ranges = arrays_of(problem).ranges[0]
        self._widest = np.stack([ranges[..., 0].min(axis=0), ranges[..., 1].max(axis=0)], axis=-1)
        self._found: dict[tuple[str, str], list[int]] = {}  # as spelt in the file
        self._units = {demand: sheet.header.units[demand] for demand in DEMANDS}
        self._width, self._last = sheet.header.width, max(sheet.header.places[name] for name in COLUMNS)
        self._first_blank_unit: dict[int, int] = {}  # rows, by the place of a unit column
        self._foreign_unit: dict[int, Unit] = {}
        self.doubts: dict[str, str] = {}

    def __iter__(self) -> Iterator[tuple[int, Entry]]:
        for count, (number, cells) in enumerate(self._sheet.rows):
            cells = [cell.strip() for cell in cells]
            try:
                self._check_width(cells)
                if count or not self._take_units(cells):
                    yield number, self._entry(number, cells + [""] * (self._width - len(cells)))
            except InputError as error:
                raise InputError(f"row {number}: {error}") from None
        for place in self._first_blank_unit.keys() & self._foreign_unit.keys():
            name, unit = shown(self._header.cells[place]), self._foreign_unit[place].name
            raise InputError(f"row {self._first_blank_unit[place]}: {name} is empty, where other rows say {unit}")

    def _check_width(self, cells: list[str]) -> None:
        if len(cells) <= self._last or (self._sheet.delimiter and any(cells[self._width :])):
            hint = "; a decimal comma needs quotes, or semicolons between cells" * (len(cells) > self._width)
            raise InputError(f"it has {len(cells)} cells and the header has {self._width}{hint}")

    def _take_units(self, cells: list[str]) -> bool:
        """Whether this is a row of units, below the names."""
        places = self._header.places
        if any(character.isdecimal() for character in cells[places["hour"]] + cells[places["weight"]]):
            return False
        units = {name: unit for name in DEMANDS if (unit := unit_in(words_of(cells[places[name]]), name))}
        self._units |= {name: [*self._units[name], unit] for name, unit in units.items()}
        return bool(units)

    def _entry(self, number: int, cells: list[str]) -> Entry:
        label, hour_cell, task, height, *demand_cells = (cells[self._header.places[name]] for name in COLUMNS)
        day, hour = day_label(label), read_hour(hour_cell)
        if hour is None:
            raise InputError(f"{hour_rule(self._problem)}; got {shown(hour_cell)}" if hour_cell else "hour is missing")
        if (task, height) not in self._found:
            self._found[task, height] = self._find_lifts(task, height)
        lifts, units = self._found[task, height], self._row_units(number, cells)
        stopped, absent = self._events(number, cells)
        demands = [
            np.nan if stopped and not cell else self._within_limits(name, quantity(name, cell, units[name]), lifts[0])
            for name, cell in zip(DEMANDS, demand_cells, strict=True)
        ]
        if self._sheet.delimiter == "," and self._last + 1 < len(cells) and cells[self._last + 1][:1].isdecimal():
            self._check_not_shifted(cells, demands, lifts[0], units)
        return Entry(day, hour, lifts, demands, stopped, absent)

    def _row_units(self, number: int, cells: list[str]) -> dict[str, list[Unit]]:
        found = dict(self._units)
        for place, demand in self._header.unit_places.items():
            cell, column = cells[place], shown(self._header.cells[place])
            named = [unit for unit in units_in(cell) if demand in ("", unit.demand)]
            if not cell:
                self._first_blank_unit.setdefault(place, number)
            elif not named and demand:
                raise InputError(f"{column} must be {known_units(demand)}; got {shown(cell)}")
            elif not named:  # it may be a unit of the firm
                self.doubts.setdefault(column, f"row {number}: {column} is ignored: {shown(cell)} is no known unit")
            for unit in named:
                found[unit.demand] = [*found[unit.demand], unit]
                if unit.factor != 1:
                    self._foreign_unit[place] = unit
        return found

    def _within_limits(self, name: str, value: float, lift: int) -> float:
        if DEMAND_LIMITS[name] < value < np.inf:
            ranges = self._widest[lift, DEMANDS.index(name)]
            raise InputError(
                f"{name} must be a finite number from 0 to {DEMAND_LIMITS[name]:g}; got {value:g}, where the problem's "
                f"range is {ranges[0]:g} to {ranges[1]:g}. {likely_unit(name, np.array([value]), ranges[None])}"
            )
        return check_number(name, value, 0, DEMAND_LIMITS[name])

    def _check_not_shifted(self, cells: list[str], read: list[float], lift: int, units: dict[str, list[Unit]]) -> None:
        """An unquoted `21,5` pushes the cells after it along, and a spare column at the end hides that."""
        places, ranges = self._header.places, self._widest[lift]
        if not is_far(np.array(read), ranges).any():
            return
        for split in DEMANDS:
            whole, fraction = cells[places[split] : places[split] + 2]
            mended = [*cells[: places[split]], f"{whole}.{fraction}", *cells[places[split] + 2 :]]
            values = None
            with suppress(InputError):
                values = np.array([quantity(name, mended[places[name]], units[name]) for name in DEMANDS])
            if values is not None and ((ranges[:, 0] <= values) & (values <= ranges[:, 1])).all():
                raise InputError(
                    f"{split} looks like {whole},{fraction} with a decimal comma, which shifts the cells after it; "
                    "put it in quotes, or semicolons between cells"
                )

    def _events(self, number: int, cells: list[str]) -> tuple[bool, list[int]]:
        places = self._header.places
        if len(places) == len(COLUMNS):
            return False, []
        stop, away = (cells[places[name]] if name in places else "" for name in EVENT_COLUMNS)
        if not self._problem.disrupted:
            if folded(stop) not in _NO or folded(away) not in _NO:
                ignored = f"row {number}: stops and absence are ignored, since the problem has no disruptions"
                self.doubts.setdefault("events", ignored)
            return False, []
        if folded(stop) not in _YES + _NO:
            raise InputError(f"stopped must be 1 or 0, or yes or no; got {shown(stop)}")
        names = [worker.name for worker in self._problem.workers]
        return folded(stop) in _YES, [self._find("absent worker", name, names) for name in _names_in(away, names)]

    def _find_lifts(self, task: str, height: str) -> list[int]:
        found = self._problem.tasks[self._find("task", task, [known.name for known in self._problem.tasks])]
        places = [place for place, lift in enumerate(self.lifts) if lift == (found.name, height.upper())]
        if not places:
            heights = ", ".join(lift.height for lift in found.lifts)
            raise InputError(f"task {found.name!r} has no lift of height {shown(height)}; it has {heights}")
        return places

    def _find(self, kind: str, cell: str, names: list[str]) -> int:
        spellings = (from_cell(cell), cell)
        found = [name for name in names if name == spellings[0]]
        found = found or [name for name in names if folded(name) in map(folded, spellings)]
        if len(found) != 1:
            cause = f"could be any of {found}" if found else f"is not one of {self._problem.name!r}: {shown(names)}"
            raise InputError(f"{kind} {shown(cell)} {cause}")
        return names.index(found[0])


def _names_in(cell: str, known: list[str]) -> list[str]:
    if from_cell(cell) in known:
        return [cell]
    with suppress(ValueError, RecursionError):
        if cell.startswith("["):
            return [str(name) for name in json.loads(cell)]
    return [] if folded(cell) in _NO else [name.strip() for name in re.split(_NAME_SEPARATORS, cell) if name.strip()]
