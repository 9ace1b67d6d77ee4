"""Warn of what a file holds beside the columns that are read, if it could matter.

A column `Minutes worked`, or a title that says `All weights in pounds`, would change
what the days mean. Two things cannot: free text that speaks of no unit, stop or worker,
and a column that counts the rows. Everything else that is not read is named.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import isclose

from rotation_env.days.reading import Aside
from rotation_env.days.reading.header import EVENT_COLUMNS, Header
from rotation_env.days.reading.units import Unit, quantity, units_mentioned, words_of
from rotation_env.ergonomics.capacity import HEIGHTS
from rotation_env.support.errors import InputError, shown
from rotation_env.support.text import folded
from rotation_env.workplace.crew_and_tasks import Workplace
from rotation_env.workplace.demands import DEMANDS

_NUMBER_AND_UNIT = re.compile(r"[+-]?(?:\d+(?:[.,]\d+)?|[.,]\d+) ?(?:%|[^\W\d]{1,7})?")
_COUNT = re.compile(r"\d{1,18}")
_FLAGS = ("y", "n", "yes", "no", "true", "false", "x", "✓", "✔")
_EVENT_WORD = re.compile(
    r"stop(?:s|ped|pages?)?|(?:break)?down(?:s|time)?|broken?|absen\w+|away|sick"
)
_EVENT_CELLS_HOLD = {"stopped": "1 or 0", "absent": "workers' names"}
_ROUNDING = 0.02  # the share by which one demand may differ between two units' columns

_Cell = tuple[int, str]  # its row's number, and its text


class Ignored:
    """Watches the columns that are not read. Call `add` for each record."""

    def __init__(self, problem: Workplace, header: Header) -> None:
        self._problem = problem
        self._header = header
        # A name may be in any case, unless it is one letter: worker A is not `a`.
        names = [re.escape(worker.name) for worker in problem.workers]
        either = "|".join(f"(?i:{name})" if name[1:] else name for name in names)
        self._worker_name = re.compile(rf"(?<!\w)(?:{either})(?!\w)")

        self._records = 0
        # The keys of these are columns that are not read.
        self._unread = {
            column for column, cell in enumerate(header.cells) if cell.strip()
        }
        self._unread -= header.read_columns
        self._number_counts: Counter[int] = Counter()
        self._first_value: dict[int, _Cell] = {}
        self._could_matter: dict[int, _Cell] = {}
        # A unit matters unless the demands were read in it, which is known at the end.
        self._mentions: dict[tuple[int, Unit], _Cell] = {}

    def add(self, number: int, cells: list[str], demands: list[float]) -> None:
        """Look at the unread cells of the row from which `demands` were read."""
        self._records += 1
        for column, text in enumerate(cells):
            if text and column not in self._header.read_columns:
                self._unread.add(column)
                is_known = column in self._could_matter
                if not is_known and self._matters(column, (number, text), demands):
                    self._could_matter[column] = (number, text)

    def column_names(self) -> str:
        """List the columns that are not read, for a message."""
        return ", ".join(map(self._name, sorted(self._unread)))

    def warnings(self, units: set[Unit], asides: Sequence[Aside]) -> Iterator[str]:
        """Name all that could matter, given the units that the demands were read in."""
        lacking = [name for name in EVENT_COLUMNS if name not in self._header.places]
        unknown = sorted(self._unread - self._header.rivals.keys())
        if self._problem.disrupted and lacking and unknown:
            wanted = [f"{name!r} ({_EVENT_CELLS_HOLD[name]})" for name in lacking]
            yield (
                "the problem has disruptions, but there is no column "
                f"{' or '.join(wanted)}, so the days have none of those. "
                f"These columns are not read: {', '.join(map(self._name, unknown))}. "
                "If one holds them, rename it"
            )

        examples = dict(self._could_matter)
        for (column, unit), cell in self._mentions.items():
            if unit not in units:
                examples.setdefault(column, cell)
        for column, count in self._number_counts.items():
            if count < self._records:  # a count of the rows would have no gaps
                examples.setdefault(column, self._first_value[column])
        if examples:
            named = ", ".join(
                f"{self._name(column)} (row {row} has {shown(text)})"
                for column, (row, text) in examples.items()
            )
            yield f"these columns are not read, though they could matter: {named}"

        for where, texts in asides:
            for text in filter(None, texts):
                is_of_a_record = text.strip().upper() in HEIGHTS
                has_other_unit = not units.issuperset(units_mentioned(text))
                if is_of_a_record or has_other_unit or self._speaks_of_events(text):
                    yield f"{where} is not read, though it holds {shown(text)}"
                    break

    def _name(self, column: int) -> str:
        headings = self._header.cells
        if column < len(headings) and headings[column].strip():
            return shown(headings[column].strip())
        return f"column {column + 1}, which has no name"

    def _matters(self, column: int, cell: _Cell, demands: list[float]) -> bool:
        _, text = cell
        if column in self._header.rivals:
            return self._rival_differs(column, cell, demands)
        if _NUMBER_AND_UNIT.fullmatch(text):
            return not self._counts_the_rows(column, cell)
        for unit in units_mentioned(text):
            self._mentions.setdefault((column, unit), cell)
        return folded(text) in _FLAGS or self._speaks_of_events(text)

    def _rival_differs(self, column: int, cell: _Cell, demands: list[float]) -> bool:
        """Return whether a second column of a demand disagrees with the one read."""
        rival = self._header.rivals[column]
        if rival.name not in DEMANDS:
            return False  # the first day, hour, task and height tell all rows apart
        _, text = cell
        _, first_text = self._first_value.setdefault(column, cell)
        if text == first_text:
            return False  # one value throughout is no record of the hours
        try:
            value = quantity(rival.name, text, [rival.unit] if rival.unit else [])
        except InputError:
            return True
        return not isclose(value, demands[DEMANDS.index(rival.name)], rel_tol=_ROUNDING)

    def _counts_the_rows(self, column: int, cell: _Cell) -> bool:
        """Return whether a column's number has risen by one with each record."""
        _, text = cell
        _, first_text = self._first_value.setdefault(column, cell)
        self._number_counts[column] += 1
        if not (_COUNT.fullmatch(text) and _COUNT.fullmatch(first_text)):
            return False
        return int(text) == int(first_text) + self._records - 1

    def _speaks_of_events(self, text: str) -> bool:
        if _has_event_word(text):
            return True
        return self._problem.disrupted and self._worker_name.search(text) is not None


@lru_cache(maxsize=1024)
def _has_event_word(text: str) -> bool:
    return any(_EVENT_WORD.fullmatch(word) for word in words_of(text))
