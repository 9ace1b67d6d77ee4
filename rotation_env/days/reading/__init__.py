"""Read recorded days from a table, in the many ways that people type one.

A *record* is a row about one lift in one hour. Its *keys* are the day, hour, task and
height, its *demands* the weight, frequency and distance, and its *events* a stop of its
task and any absent workers. A *column* is a position in a row, counted from 0, and a
*heading* is the header's cell there. A day's *label* is what the day column holds.

`days/recorded.py` is the way in. A file passes through four stages:

1. `sheets` turns it into rows of text, with `workbook` and `header`.
2. `rows` tells the records from notes and totals.
3. `records` reads their cells, with `units` and `times`.
4. `whole_days` puts the records together, in the order that `shifts` finds.

Nothing that could change the days is assumed or left out in silence. It is refused, or
named in a warning, as `ignored` does for what is not read. docs/formats.md has the
format.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from rotation_env.support.errors import InputError

# The first warning of each kind, under a name for that kind.
Warnings = dict[str, str]


class Row(NamedTuple):
    """A row of a table. Only a workbook's rows can have faults."""

    number: int  # from 1, as a spreadsheet shows it
    cells: list[str]
    faults: Mapping[int, str] = {}  # by column: why its cell must not be read
    is_hidden: bool = False

    def check(self, columns: Iterable[int]) -> None:
        """Refuse the row if its cell in any of these columns has a fault."""
        if self.faults and (faulty := self.faults.keys() & columns):
            raise InputError(f"row {self.number}: {self.faults[min(faulty)]}")


class Aside(NamedTuple):
    """Some text outside the table."""

    where: str  # as a message names it
    texts: list[str]
