"""Read a table's header: which column holds what, and in which unit.

A heading may use our name for the column or one of `_SYNONYMS`, and may add a unit or a
remark, as `Load (lb)` and `Hour (1-8)` do. If several headings could be the same one of
`COLUMNS`, the closest is read, and the others are its *rivals*.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from rotation_env.days.reading import Warnings
from rotation_env.days.reading.units import (
    Unit,
    assumed_rate,
    known_units,
    unit_in,
    words_of,
)
from rotation_env.support.errors import InputError, shown
from rotation_env.support.text import folded
from rotation_env.workplace.demands import DEMANDS

KEY_COLUMNS = ("day", "hour", "task", "height")  # together they tell records apart
COLUMNS = (*KEY_COLUMNS, *DEMANDS)
EVENT_COLUMNS = ("stopped", "absent")  # optional
ANY_DEMAND = ""  # what a column such as `unit` is for, unlike `weight unit`

_SYNONYMS = {
    "day": (
        "date, work date, shift date, workday, work day, scenario, day no, "
        "day number, day id"
    ),
    "hour": (
        "time, hr, period, start, start time, clock, time slot, slot, hour no, "
        "hour number, hour of day, hours"
    ),
    "task": (
        "job, station, workstation, work station, activity, task name, job name, "
        "task id"
    ),
    "height": (
        "lift height, lifting height, height range, lift range, lift type, lift, "
        "level, zone"
    ),
    "weight": "load, mass, wt, load weight, lift weight, box weight, weight lifted",
    "frequency": (
        "freq, rate, lift rate, lifting rate, lift frequency, lifting frequency, lifts"
    ),
    "distance": (
        "dist, reach, horizontal distance, load distance, lift distance, "
        "horizontal reach"
    ),
    "stopped": "stop, down, breakdown, broken down",
    "absent": "absence, away, absent worker, absent workers, absentee, absentees",
}
_NAME_BY_WORDS = {
    tuple(spelling.split()): name
    for name, synonyms in _SYNONYMS.items()
    for spelling in [name, *synonyms.split(", ")]
}
_MOST_WORDS_IN_A_NAME = max(map(len, _NAME_BY_WORDS))
_UNIT_HEADINGS = (["unit"], ["units"], ["uom"], ["unit", "of", "measure"])
_UNIT_WORDS = ("unit", "units", "uom", "of")  # as in `unit of weight`
# What an event's heading may add, as in `Stopped (Y/N)` or `Absent 2`. Each word has a
# space after it. `Stopped (min)` means something else.
_EVENT_REMARK = re.compile(
    r"(?:(?:1 = yes|0 = no|y|n|yes|no|true|false|x|per|or|if|names?|ids?|s|\d|#) )*"
)
_FROM_A_BRACKET_ON = re.compile(r"[(\[].*", re.DOTALL)
_MOST_HEADINGS_SHOWN = 20

# How close a heading is to a column's name, from the closest on.
_EXACT = 0  # `weight`, `weight (kg)`
_NAME_AND_MORE = 1  # `weight (lb)`, `Weight:`
_SYNONYM = 2  # `load`
_WITH_REMARK = 3  # `hour (1-8)`


class Heading(NamedTuple):
    """What one cell of a header was understood as."""

    rank: int
    name: str
    unit: Unit | None = None
    unit_is_assumed: bool = False


@dataclass
class Header:
    """What a table's header says."""

    cells: list[str]  # the headings, as they were written
    places: dict[str, int]  # the column of each of `COLUMNS` and `EVENT_COLUMNS` in it
    units: dict[str, list[Unit]]  # for each name, its heading's one unit or none
    unit_places: dict[int, str]  # the columns of units, each with its demand
    absent_columns: list[int]  # such as `absent 1` and `absent 2`
    rivals: dict[int, Heading]  # by their columns

    @cached_property
    def width(self) -> int:
        """Return the number of columns, up to the last that has a heading."""
        return max(count for count, cell in enumerate(self.cells, 1) if cell.strip())

    @cached_property
    def last_required(self) -> int:
        """Return the last column that holds one of `COLUMNS`."""
        return max(self.places[name] for name in COLUMNS)

    @cached_property
    def read_columns(self) -> set[int]:
        """Return the columns whose cells are read."""
        return {*self.places.values(), *self.unit_places, *self.absent_columns}


def count_named_columns(cells: list[str]) -> int:
    """Return how many of `COLUMNS` a row names. The header is the row with the most."""
    headings = [_read_heading(cell) for cell in cells if cell]
    names = {heading.name for heading in headings if heading}
    return len(names.intersection(COLUMNS))


def read_header(cells: list[str], warnings: Warnings) -> Header:
    """Read a header, or refuse it if one of `COLUMNS` is missing or appears twice."""
    header = Header(cells, {}, {}, {}, [], {})
    headings: dict[int, Heading] = {}
    columns_by_name = defaultdict(list)
    for column, cell in enumerate(cells):
        if heading := _read_heading(cell):
            headings[column] = heading
            columns_by_name[heading.name].append(column)
        elif (demand := _demand_of_unit_column(cell)) is not None:
            header.unit_places[column] = demand
    for name in COLUMNS:
        if name not in columns_by_name:
            raise InputError(_why_missing(name, cells))

    for name, columns in columns_by_name.items():
        best, *others = sorted(columns, key=lambda column: headings[column].rank)
        rank, _, unit, unit_is_assumed = headings[best]
        header.places[name] = best
        header.units[name] = [unit] if unit else []
        if unit and unit_is_assumed:
            warnings[f"rate {cells[best]}"] = rate_warning(cells[best], unit)
        if name in COLUMNS:
            if others and headings[others[0]].rank == rank:
                raise InputError(
                    f"the column {name!r} appears twice, as {shown(cells[best])} and "
                    f"{shown(cells[others[0]])}; rename or remove one"
                )
            header.rivals |= {other: headings[other] for other in others}
        elif name == "absent":
            start = words_of(cells[best])[0]
            alike = [other for other in others if words_of(cells[other])[0] == start]
            header.absent_columns = [best, *alike]
    return header


def rate_warning(cell: str, unit: Unit) -> str:
    """Say that a bare unit of time was taken for a rate."""
    return (
        f"{shown(cell)} is read as {unit.name}, and not as the time between lifts; "
        f"write {unit.name!r} to say so"
    )


def _read_heading(cell: str) -> Heading | None:
    """Return what a heading names, or None unless all of it is understood."""
    cell = cell.strip().lstrip("# ")  # NumPy writes a header as a comment
    if cell.startswith(("'", '"')):
        quote = cell[0]
        cell = cell[1:].removesuffix(quote)
    words = words_of(cell)

    # The longest name goes first, so that `lift weight` is not taken for `lift`.
    for length in range(min(len(words), _MOST_WORDS_IN_A_NAME), 0, -1):
        name = _NAME_BY_WORDS.get(tuple(words[:length]))
        if name is None:
            continue
        if folded(cell) == name:
            return Heading(_EXACT, name)
        rank = _NAME_AND_MORE if words[:length] == [name] else _SYNONYM
        rest = words[length:]
        if not rest and words != ["lifts"]:  # bare `lifts` could count any period
            return Heading(rank, name)
        if name in DEMANDS:
            if heading := _with_unit(Heading(rank, name), words, rest):
                return heading
        elif _is_remark(name, cell, rest):
            return Heading(_WITH_REMARK, name)
    return None


def _with_unit(heading: Heading, words: list[str], rest: list[str]) -> Heading | None:
    """Add the unit in the `rest` of the words, after the name, or return None."""
    # In `lifts per hour`, the name is also the start of the unit.
    unit = unit_in(words if words[0] == "lifts" else rest, heading.name)
    if unit:
        if heading.rank == _NAME_AND_MORE and unit.factor == 1:
            return heading._replace(rank=_EXACT, unit=unit)
        return heading._replace(unit=unit)
    if heading.name == "frequency" and (rate := assumed_rate(rest)):
        return heading._replace(unit=rate, unit_is_assumed=True)
    return None


def _is_remark(name: str, cell: str, rest: list[str]) -> bool:
    """Return whether the words after a name that takes no unit can be passed over."""
    if name in EVENT_COLUMNS:
        spaced = "".join(f"{word} " for word in rest)
        return bool(_EVENT_REMARK.fullmatch(spaced))
    if not any(map(str.isalpha, rest)):
        return True
    in_brackets = _FROM_A_BRACKET_ON.search(cell)
    return in_brackets is not None and words_of(in_brackets[0]) == rest


def _demand_of_unit_column(cell: str) -> str | None:
    """Return the demand whose units a column holds, or None if it holds no units."""
    words = words_of(cell)
    if words in _UNIT_HEADINGS:
        return ANY_DEMAND
    other_words = tuple(word for word in words if word not in _UNIT_WORDS)
    name = _NAME_BY_WORDS.get(other_words)
    if name in DEMANDS and len(other_words) < len(words):
        return name
    return None


def _starts_with_name(cell: str, name: str) -> bool:
    words = tuple(words_of(cell))
    lengths = range(1, _MOST_WORDS_IN_A_NAME + 1)
    return any(_NAME_BY_WORDS.get(words[:length]) == name for length in lengths)


def _why_missing(name: str, cells: list[str]) -> str:
    for cell in cells:
        if name in DEMANDS and _starts_with_name(cell, name):
            return (
                f"the column {shown(cell)} names no unit that is known; "
                f"{name} may be in {known_units(name)}"
            )
    first_cells = [cell.strip() for cell in cells[:_MOST_HEADINGS_SHOWN]]
    named = ", ".join(shown(cell) for cell in first_cells if cell)
    return f"the column {name!r} is missing; the header has {named}"
