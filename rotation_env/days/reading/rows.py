"""Tell a table's records from its other rows, and fill in cells that are written once.

The other kinds of row are a row of units, a repeated header, a row of totals, and a
*note*, which is anything else. A note that holds only a day, just above that day's
records, is their *day line*. Leaving a row out cannot go unseen: notes are named in a
warning, and `whole_days.py` demands a record for every hour and lift.
"""

from collections.abc import Iterator

from rotation_env.days.reading import Row
from rotation_env.days.reading.header import (
    COLUMNS,
    EVENT_COLUMNS,
    KEY_COLUMNS,
    Header,
    count_named_columns,
)
from rotation_env.days.reading.sheets import Sheet
from rotation_env.days.reading.times import read_hour
from rotation_env.days.reading.units import units_in, words_of
from rotation_env.ergonomics.capacity import HEIGHTS
from rotation_env.support.errors import InputError, shown
from rotation_env.support.text import folded, from_cell
from rotation_env.workplace.crew_and_tasks import Workplace
from rotation_env.workplace.demands import DEMANDS

_DITTO = ("", '"', "''", "”", "〃", "ditto")
_SUM_WORDS = {"total", "totals", "subtotal", "sum"}
_STATISTIC_WORDS = {"average", "averages", "avg", "mean", "median", "min", "max"}
_VALUES = DEMANDS + EVENT_COLUMNS
_MOST_NOTES_SHOWN = 5


def is_total(cell: str) -> bool:
    """Return whether a cell is a short label such as `Total` or `Day 3 average`."""
    words = [word for word in words_of(cell) if word.isalpha()]
    return len(words) <= 3 and not (_SUM_WORDS | _STATISTIC_WORDS).isdisjoint(words)


class TableRows:
    """Yields each record and row of units, and whether it is a record.

    Their cells are stripped, and at least as many as the header's.
    """

    def __init__(self, problem: Workplace, header: Header, sheet: Sheet) -> None:
        self._header = header
        self._sheet = sheet
        self._columns = header.places
        self._task_names = {folded(task.name) for task in problem.tasks}
        self._above: dict[str, str] = {}  # the last record's day, hour and task
        self._notes: dict[int, str] = {}  # the text of each, by its row's number
        self._day_line: Row | None = None  # a note that may be one
        self.has_filled_in = False  # whether any cell stood for the one above it

    def __iter__(self) -> Iterator[tuple[Row, bool]]:
        for given in self._sheet.rows:
            cells = [cell.strip() for cell in given.cells]
            if not any(cells):
                continue
            cells += [""] * (self._header.width - len(cells))
            row = given._replace(cells=cells)
            if self._names_a_lift(cells):
                yield self._record(row, len(given.cells)), True
            elif self._holds_units(cells):
                row.check(self._header.read_columns)
                yield row, False
            elif count_named_columns(cells) >= len(KEY_COLUMNS):
                self._check_same_header(row)
            elif self._holds_totals(cells):
                continue
            elif self._has_hour(cells) and any(self._pick(cells, *_VALUES)):
                yield self._record(row, len(given.cells)), True  # though a faulty one
            else:
                self._take_note(row)

    def notes_left_out(self) -> str:
        """Return a warning that names the notes so far, or an empty string."""
        named = [
            f"row {number} ({shown(text)})" for number, text in self._notes.items()
        ]
        if len(named) > _MOST_NOTES_SHOWN:
            named[_MOST_NOTES_SHOWN:] = [f"{len(named) - _MOST_NOTES_SHOWN} more"]
        if not named:
            return ""
        return (
            f"left out as notes, since they name no task or height: {', '.join(named)}"
        )

    def _pick(self, cells: list[str], *names: str) -> list[str]:
        """Return a row's cells in those of the named columns that the table has."""
        return [cells[self._columns[name]] for name in names if name in self._columns]

    def _has_hour(self, cells: list[str]) -> bool:
        return read_hour(cells[self._columns["hour"]]) is not None

    def _names_a_lift(self, cells: list[str]) -> bool:
        """Return whether a row's keys are those of a record.

        A height with an hour settles it. Otherwise a known task or a height is enough,
        unless another key is a label such as `Total`.
        """
        day, hour, task, height = self._pick(cells, *KEY_COLUMNS)
        has_height = folded(height).upper() in HEIGHTS
        if has_height and read_hour(hour):
            return True
        if self._task_names & {folded(task), folded(from_cell(task))}:
            return not any(map(is_total, (day, hour, height)))
        return has_height and not any(map(is_total, (day, hour, task)))

    def _holds_units(self, cells: list[str]) -> bool:
        if self._has_hour(cells) or count_named_columns(cells) == len(COLUMNS):
            return False
        demands = self._pick(cells, *DEMANDS)
        if any(map(units_in, demands)):
            return True
        # Before any record, text over the demands alone is their units, known or not.
        has_keys = any(self._pick(cells, *KEY_COLUMNS))
        return not self._above and any(demands) and not has_keys

    def _check_same_header(self, row: Row) -> None:
        width = self._header.width
        first = [folded(cell) for cell in self._header.cells[:width]]
        # Where two files were joined, the second may start with a byte order mark.
        second = [folded(cell).lstrip("\ufeff") for cell in row.cells[:width]]
        if second != first or any(row.cells[width:]):
            raise InputError(
                f"row {row.number}: a second header differs from the first; "
                "give all rows the same columns"
            )

    def _holds_totals(self, cells: list[str]) -> bool:
        """Return whether a row has a total's label, numbers, and no other words."""
        if not any(map(is_total, cells)):
            return False
        keys = self._pick(cells, *KEY_COLUMNS)
        others = [
            cell for cell in cells if cell and cell not in keys and not is_total(cell)
        ]
        return bool(others) and all(cell[0].isdecimal() for cell in others)

    def _take_note(self, row: Row) -> None:
        row.check([self._columns["height"]])  # a record of formulas looks like a note
        text = ", ".join(cell for cell in row.cells if cell)
        if any(map(str.isalnum, text)):  # otherwise it is a ruled line
            self._notes[row.number] = text
            if text == row.cells[self._columns["day"]]:
                self._day_line = row

    def _record(self, row: Row, given_width: int) -> Row:
        """Check a record that was given with so many cells, and fill in its keys."""
        if row.is_hidden:
            raise InputError(
                f"row {row.number}: the row of cell A{row.number} is hidden; delete it "
                "if it should not count, or show it and clear any filter"
            )
        row.check(self._header.read_columns)
        width = self._header.width
        is_long = any(row.cells[width:])
        is_short = given_width <= self._header.last_required
        if self._sheet.delimiter and (is_long or is_short):
            advice = "; a decimal comma needs quotes, or semicolons between cells"
            raise InputError(
                f"row {row.number}: it has {given_width} cells "
                f"and the header has {width}{advice if is_long else ''}"
            )
        self._use_day_line(row.cells)
        self._fill_in(row.cells)
        return row

    def _use_day_line(self, cells: list[str]) -> None:
        """Take the note above a record for its day line, unless their days differ."""
        line, self._day_line = self._day_line, None
        column = self._columns["day"]
        if line and cells[column] in ("", line.cells[column]):
            line.check([column])
            self._above = {"day": self._notes.pop(line.number)}

    def _fill_in(self, cells: list[str]) -> None:
        """Replace an empty day, hour or task, or a ditto mark, by the one above it."""
        day, height = self._pick(cells, "day", "height")
        if day not in _DITTO and day != self._above.get("day"):
            self._above.pop("hour", None)  # a new day does not go on with the last hour
        for name in ("day", "hour", "task"):
            column = self._columns[name]
            if cells[column] in _DITTO and name in self._above and height:
                cells[column] = self._above[name]
                self.has_filled_in = True
            self._above[name] = cells[column]
