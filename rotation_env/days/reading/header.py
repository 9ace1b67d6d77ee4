"""Which cell of a row holds what."""

from collections import defaultdict
from typing import NamedTuple

from rotation_env.days.reading.units import Unit, known_units, unit_in, words_of
from rotation_env.support.errors import InputError, shown
from rotation_env.support.text import folded
from rotation_env.workplace.model import DEMANDS

COLUMNS = ("day", "hour", "task", "height", *DEMANDS)
EVENT_COLUMNS = ("stopped", "absent")
_OTHER_NAMES = {
    "day": "date, work date, shift date, workday, work day, scenario, day no, day number, day id",
    "hour": "time, hr, period, start, start time, clock, time slot, slot, hour no, hour number, hour of day, hours",
    "task": "job, station, workstation, work station, activity, task name, job name, task id",
    "height": "lift height, lifting height, height range, lift range, lift type, lift, level, zone",
    "weight": "load, mass, wt, load weight, lift weight, box weight, weight lifted",
    "frequency": "freq, rate, lift rate, lifting rate, lift frequency, lifting frequency, lifts",
    "distance": "dist, reach, horizontal distance, load distance, lift distance, horizontal reach",
    "stopped": "stop, down",
    "absent": "absence, away, absent workers",
}
_NAMES = {tuple(other.split()): name for name, others in _OTHER_NAMES.items() for other in [name, *others.split(", ")]}
_UNIT_WORDS = (["unit"], ["units"], ["uom"], ["unit", "of", "measure"])


class Header(NamedTuple):
    """Places count a row's cells from 0."""

    cells: list[str]
    places: dict[str, int]  # of `COLUMNS`, and of those `EVENT_COLUMNS` that there are
    units: dict[str, list[Unit]]  # by demand: the one that its column names, if any
    unit_places: dict[int, str]  # of columns that hold units, and the demand that each is for, or "" for any

    @property
    def width(self) -> int:
        """Up to the last column that has a name."""
        return max(place for place, cell in enumerate(self.cells, 1) if cell.strip())


class _Column(NamedTuple):
    rank: int  # where several columns could be the same one, the lowest is meant
    name: str
    unit: Unit | None = None


def likeness(cells: list[str]) -> int:
    """How many of `COLUMNS` the cells name."""
    return len({column.name for cell in cells if (column := _column(cell))} & set(COLUMNS))


def read_header(cells: list[str]) -> Header:
    """Refuses a header from which a column is missing, or in which one appears twice."""
    found: dict[str, list[tuple[_Column, int]]] = defaultdict(list)
    unit_places = {}
    for place, cell in enumerate(cells):
        if column := _column(cell):
            found[column.name].append((column, place))
        elif (demand := _holds_units_of(cell)) is not None:
            unit_places[place] = demand
    if missing := [name for name in COLUMNS if name not in found]:
        raise InputError(_missing(missing[0], cells))
    places, units = {}, {}
    for name, candidates in found.items():
        (best, place), *others = sorted(candidates, key=lambda candidate: candidate[0].rank)
        if others and others[0][0].rank == best.rank and name in COLUMNS:
            twice = f"as {shown(cells[place])} and {shown(cells[others[0][1]])}"
            raise InputError(f"the column {name!r} appears twice, {twice}; rename or remove one")
        places[name], units[name] = place, [best.unit] if best.unit else []
    return Header(cells, places, units, unit_places)


def _column(cell: str) -> _Column | None:
    words = words_of(cell)
    for length in range(min(len(words), 3), 0, -1):
        if name := _NAMES.get(tuple(words[:length])):
            unit = unit_in(words[length:], name)
            if unit or (length == len(words) and words != ["lifts"]):  # bare `lifts` could be a count of any time
                exact = folded(cell) == name or (unit is not None and unit.factor == 1)
                return _Column(2 if words[:length] != [name] else int(not exact), name, unit)
    return None


def _holds_units_of(cell: str) -> str | None:
    words = words_of(cell)
    if words in _UNIT_WORDS:
        return ""
    others = tuple(word for word in words if word not in ("unit", "units", "uom", "of"))
    return _NAMES[others] if len(others) < len(words) and _NAMES.get(others) in DEMANDS else None


def _missing(name: str, cells: list[str]) -> str:
    near = [cell for cell in cells if _NAMES.get(tuple(words_of(cell)[:1])) == name]
    if near and name in DEMANDS:
        return f"the column {shown(near[0])} names no unit that is known; {name} may be in {known_units(name)}"
    return f"the column {name!r} is missing; the header has {shown([cell.strip() for cell in cells])}"
