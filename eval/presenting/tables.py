"""A table of values, which can be written as plain text, Markdown, LaTeX or HTML.

Every command of the project prints its tables through `Table`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from eval.presenting import markup
from eval.presenting.terminal import aligned
from eval.statistics.intervals import Estimate
from rotation_env.support.errors import InputError, shown
from rotation_env.support.files import write_atomically

_LONGEST_LABEL = 60  # characters


class FloatWithMargin(float):
    """A mean that is a plain number to a program, and has its interval in a table."""

    margin: float

    @classmethod
    def of(cls, estimate: Estimate) -> "FloatWithMargin":
        """Return the estimate's mean, with its margin attached."""
        mean = cls(estimate.mean)
        mean.margin = estimate.margin
        return mean


@dataclass
class Table:
    """Rows of values under headings. Columns that are empty throughout are not shown.

    Attributes:
        title: What stands above the table.
        columns: Each heading with its format, such as ".2f". Without one it is text.
        rows: A value for each of `columns`, with None for an empty cell.
        note: What stands below the table.
        printed: If given, only these headings are shown, in this order.
        label: The name after `tab:` in LaTeX. By default the title's first clause.
        sections: A title for each value of the first column. LaTeX and HTML then
            show those titles between the rows, in place of that column.
        bold: The cells to stress, each as its index in `rows` and its heading.
        always: Headings that `select` never leaves out.
    """

    title: str
    columns: dict[str, str]
    rows: list[Sequence[Any]] = field(default_factory=list)
    note: str = ""
    printed: Sequence[str] = ()
    label: str = ""
    sections: Mapping[str, str] = field(default_factory=dict)
    bold: set[tuple[int, str]] = field(default_factory=set)
    always: Sequence[str] = ()

    def records(self) -> list[dict[str, Any]]:
        """Return a dictionary for each row, with every column, as pandas takes them."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def select(self, columns: Sequence[str]) -> "Table":
        """Return a copy that shows only these columns, after those that name a row.

        A heading may be written with hyphens: `vs-recourse` stands for "vs recourse".

        Raises:
            InputError: If a column is unknown. The message lists the known ones.
        """
        chosen = headings_named(columns, list(self.columns))
        naming_count = 2 if self.sections else 1
        naming = list(self.printed or self.columns)[:naming_count]
        printed = tuple(dict.fromkeys([*naming, *self.always, *chosen]))
        return replace(self, rows=list(self.rows), printed=printed)

    def cells(self) -> tuple[list[list[str]], list[bool]]:
        """Return the headings and the rows as text, and which columns hold numbers."""
        grid = self.grid()
        return grid.cells, grid.numeric

    def grid(self, with_sections: bool = False) -> markup.Grid:
        """Return all that is shown, as text.

        Args:
            with_sections: Replace the first column by the titles in `sections`.
        """
        records = self.records()
        first, *others = self.printed or self.columns
        headings = [first]
        for heading in others:
            if any(record[heading] is not None for record in records):
                headings.append(heading)

        titles = {}
        if with_sections and self.sections and len(headings) > 1:
            headings.remove(first)
            keys = [record[first] for record in records]
            for index, key in enumerate(keys):
                if index == 0 or key != keys[index - 1]:
                    titles[index + 1] = self.sections.get(key, key)

        cells = [list(headings)]
        for record in records:
            cells.append([self._text(record[each], each) for each in headings])
        numeric = [bool(self.columns[heading]) for heading in headings]
        bold = {
            (index + 1, headings.index(heading))
            for index, heading in self.bold
            if heading in headings
        }
        return markup.Grid(cells, numeric, bold, titles)

    def __str__(self) -> str:
        """Return the table as plain text, where a star stands for bold."""
        grid = self.grid()
        for row, column in grid.bold:
            grid.cells[row][column] = "*" + grid.cells[row][column]
        lines = [self.title, *aligned(grid.cells, grid.numeric, rule=True), self.note]
        return "\n".join(line for line in lines if line)

    __repr__ = __str__

    def markdown(self) -> str:
        """Return the table as GitHub's Markdown, under its title."""
        return markup.markdown(self.grid(), self.title, self.note)

    def latex(self) -> str:
        """Return a labelled float with a `booktabs` tabular, which fits a page."""
        grid = self.grid(with_sections=True)
        return markup.latex(grid, self.title, self.note, self.latex_label)

    def html(self) -> str:
        """Return the table as a piece of HTML, under its title."""
        return markup.html(self.grid(with_sections=True), self.title, self.note)

    @property
    def latex_label(self) -> str:
        """The label of the LaTeX table, without its prefix."""
        clause = re.split(r", |: | \(", self.label or self.title)[0]
        words = re.findall(r"[a-z0-9]+", clause.lower().replace("'", ""))
        return "-".join(words)[:_LONGEST_LABEL].rstrip("-") or "table"

    def _text(self, value: Any, heading: str) -> str:
        if isinstance(value, FloatWithMargin):
            value = Estimate(float(value), value.margin)
        return "" if value is None else format(value, self.columns[heading])


def hyphenated(heading: str) -> str:
    """Return a heading as one word for a command line, such as `worth-days`."""
    return re.sub(r"[ ,/]+", "-", heading)


def headings_named(names: Sequence[str], known: Sequence[str]) -> list[str]:
    """Return the headings that a user means by these names, or refuse one of them."""
    if isinstance(names, str):
        names = [names]
    spellings = {hyphenated(heading): heading for heading in known}
    for name in names:
        if name not in known and name not in spellings:
            raise InputError(
                f"there is no column {shown(name)}; "
                f"the columns are {', '.join(spellings)}"
            )
    return [name if name in known else spellings[name] for name in names]


def write_tables(folder: Path, tables: Sequence[Table], notes: Sequence[str]) -> None:
    """Write `tables.md` and `tables.tex`: the tables, and then the notes."""
    blocks = [table.markdown() for table in tables]
    blocks += map(markup.markdown_text, notes)
    write_atomically(folder / "tables.md", "\n\n".join(blocks) + "\n")

    by_label: dict[str, str] = {}
    for table in tables:
        label = table.latex_label
        number = 1
        while label in by_label:
            number += 1
            label = f"{table.latex_label}-{number}"
        grid = table.grid(with_sections=True)
        by_label[label] = markup.latex(grid, table.title, table.note, label)
    blocks = [*by_label.values(), markup.latex_paragraphs(notes)]
    write_atomically(folder / "tables.tex", "\n\n".join(blocks) + "\n")
