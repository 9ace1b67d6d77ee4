"""Days as a tidy CSV: one row for each day, hour and lift."""

import csv
import io
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rotation_env.days.scenarios import Scenarios
from rotation_env.support import Array
from rotation_env.support.errors import InputError, check_number, located, shown
from rotation_env.support.files import write_whole
from rotation_env.support.text import csv_text, folded, from_cell, read_text
from rotation_env.support.waiting import waiting
from rotation_env.workplace.model import DEMAND_LIMITS, DEMANDS, Workplace, check_total_frequency

COLUMNS = ("day", "hour", "task", "height", *DEMANDS)
MAX_FILE_BYTES = 256 << 20
_MOST_TITLE_ROWS = 50
_UNITS = {"weight": ("kg",), "frequency": ("lifts/min", "per min", "1/min", "/min"), "distance": ("cm",)}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d{1,3})?")


def save_days(scenarios: Scenarios, path: str | os.PathLike[str]) -> None:
    """Write days so that `load_days` reads back the same numbers. Days count from 0, and hours from 1."""
    lifts = [(task.name, lift.height) for task in scenarios.problem.tasks for lift in task.lifts]

    def pieces() -> Iterator[str]:
        yield csv_text([COLUMNS])
        for day, demands in enumerate(scenarios.demands):
            hours = enumerate(demands.tolist(), 1)
            yield csv_text(
                (day, hour, *lift, *row) for hour, rows in hours for lift, row in zip(lifts, rows, strict=True)
            )

    with waiting(f"writing the days to {path}"):
        write_whole(Path(path), pieces())


def load_days(problem: Workplace, path: str | os.PathLike[str]) -> Scenarios:
    """Read recorded days of `problem`.

    Days that are all numbered are put in order of their numbers. Other labels, such as dates, keep the
    order in which they first appear.
    """
    with located(str(path)), waiting(f"reading the days in {path}"):
        text = read_text(Path(path), MAX_FILE_BYTES, [task.name for task in problem.tasks])
        days = _Days(problem)
        for number, cells in _data_rows(text):
            try:
                days.add(number, cells)
            except InputError as error:
                raise InputError(f"row {number}: {error}") from None
        return Scenarios(problem, days.finish(), Path(path).name)


def _data_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's number, and its cells in the order of `COLUMNS`."""
    delimiter, header_row, header = _find_header(text)
    places = [header.index(column) for column in COLUMNS]
    width = max(index for index, name in enumerate(header, 1) if name)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            number = reader.line_num
            if number <= header_row or not "".join(cells).strip():
                continue
            if len(cells) <= max(places) or "".join(cells[width:]).strip():
                hint = "; a decimal comma needs quotes, or semicolons between cells" * (len(cells) > width)
                raise InputError(f"row {number}: it has {len(cells)} cells and the header has {width}{hint}")
            yield number, [cells[place].strip() for place in places]
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: {error}") from None


def _find_header(text: str) -> tuple[str, int, list[str]]:
    """The delimiter, the row and the column names of the line that is most like a header."""
    lines = text[: 1 << 16].split("\n")[:_MOST_TITLE_ROWS]
    candidates = (
        (delimiter, number, [_column_name(cell) for cell in cells])
        for number, line in enumerate(lines, 1)
        for delimiter in ",;\t|"
        for cells in csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True)
    )
    delimiter, number, header = max(candidates, key=lambda found: len(set(found[2]) & set(COLUMNS)))
    if len(set(header) & set(COLUMNS)) < 2:
        raise InputError(f"no header with the columns {', '.join(COLUMNS)} in the first {_MOST_TITLE_ROWS} rows")
    for column in COLUMNS:
        if column not in header:
            raise InputError(f"row {number}: the column {column!r} is missing; the header has {shown(header)}")
        if header.count(column) > 1:
            raise InputError(f"row {number}: the column {column!r} appears twice")
    return delimiter, number, header


def _column_name(cell: str) -> str:
    name, _, unit = folded(cell).replace("[", "(").partition("(")
    return name.strip() if unit.strip(" )]") in _UNITS.get(name.strip(), ()) else folded(cell)


def _number(name: str, cell: str) -> float:
    if not _NUMBER.fullmatch(cell.lower()):
        raise InputError(f"{name} is missing" if not cell else f"{name} must be a number; got {shown(cell)}")
    # A mark is a decimal one: the only quantity that could be grouped in thousands is at its limit.
    if name == "weight" and cell == "1,000":
        raise InputError("weight '1,000' is ambiguous; write 1 or 1000")
    return float(cell.replace(",", "."))


class _Days:
    """Collects rows, and refuses any that are unknown, repeated or missing."""

    def __init__(self, problem: Workplace) -> None:
        self._problem = problem
        self._lifts = [(task.name, lift.height) for task in problem.tasks for lift in task.lifts]
        self._places: dict[tuple[str, str], list[int]] = {}  # as spelt in the file
        self._demands: dict[str, Array] = defaultdict(lambda: np.zeros((problem.hours, len(self._lifts), 3)))
        self._rows: dict[str, Array] = defaultdict(lambda: np.zeros((problem.hours, len(self._lifts)), np.int32))

    def add(self, number: int, cells: list[str]) -> None:
        label, hour_cell, task, height = cells[:4]
        if not label:
            raise InputError("day is missing")
        day = f"{_number('day', label):.15g}" if _NUMBER.fullmatch(label) else folded(label)
        hour = _number("hour", hour_cell)
        if not (hour.is_integer() and 1 <= hour <= self._problem.hours):
            raise InputError(f"hour must be a whole number from 1 to {self._problem.hours}; got {hour_cell}")
        if (task, height) not in self._places:
            self._places[task, height] = self._find_lifts(task, height)
        places, rows = self._places[task, height], self._rows[day][int(hour) - 1]
        place = next((place for place in places if not rows[place]), None)
        if place is None:
            raise InputError(f"day {day}, hour {hour:g}, task {task!r}, {height} repeats row {rows[places[-1]]}")
        rows[place] = number
        self._demands[day][int(hour) - 1, place] = [
            check_number(name, _number(name, cell), 0, DEMAND_LIMITS[name])
            for name, cell in zip(DEMANDS, cells[4:], strict=True)
        ]

    def finish(self) -> Array:
        if not self._rows:
            raise InputError("there are no rows below the header")
        labels = list(self._rows)
        if all(_NUMBER.fullmatch(label) for label in labels):
            labels.sort(key=float)
        for label in labels:
            self._check_day(label)
        return np.stack([self._demands[label] for label in labels])

    def _find_lifts(self, task: str, height: str) -> list[int]:
        names = [known.name for known in self._problem.tasks]
        spellings = (from_cell(task), task)
        found = [name for name in names if name == spellings[0]]
        found = found or [name for name in names if folded(name) in map(folded, spellings)]
        if len(found) != 1:
            cause = f"could be any of {found}" if found else f"is not one of {self._problem.name!r}: {shown(names)}"
            raise InputError(f"task {shown(task)} {cause}")
        places = [place for place, lift in enumerate(self._lifts) if lift == (found[0], height.upper())]
        if not places:
            heights = ", ".join(known for name, known in self._lifts if name == found[0])
            raise InputError(f"task {found[0]!r} has no lift of height {shown(height)}; it has {heights}")
        return places

    def _check_day(self, label: str) -> None:
        rows = self._rows[label]
        if not rows.all():
            hour, place = np.argwhere(rows == 0)[0]
            task, height = self._lifts[place]
            raise InputError(
                f"day {label} (from row {rows[rows > 0].min()}): the row for hour {hour + 1}, "
                f"task {task!r}, height {height} is missing"
            )
        starts = np.cumsum([0] + [len(task.lifts) for task in self._problem.tasks[:-1]])
        totals = np.add.reduceat(self._demands[label][:, :, DEMANDS.index("frequency")], starts, axis=1)
        hour, task_index = np.unravel_index(totals.argmax(), totals.shape)
        with located(f"row {rows[hour, starts[task_index]]}"):
            check_total_frequency(totals.max())
