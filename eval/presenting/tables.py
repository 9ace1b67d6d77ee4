"""A table of values, which can be written as plain text, Markdown, LaTeX or HTML.

Every command of the project prints its tables through `Table`. A user's text stays
text in each format. `latex.py` writes the LaTeX, and `tables.html` the HTML.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from eval.presenting.latex import Grid, label_for, latex_grid, latex_notes, latex_text
from eval.presenting.terminal import aligned
from eval.statistics.intervals import Estimate
from rotation_env.support.errors import InputError, shown

__all__ = ["Table", "latex_text", "markdown_text"]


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
    """

    title: str
    columns: dict[str, str]
    rows: list[Sequence[Any]] = field(default_factory=list)
    note: str = ""
    printed: Sequence[str] = ()
    label: str = ""
    sections: Mapping[str, str] = field(default_factory=dict)
    bold: set[tuple[int, str]] = field(default_factory=set)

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
        printed = tuple(dict.fromkeys([*naming, *chosen]))
        return replace(self, rows=list(self.rows), printed=printed)

    def cells(self) -> tuple[list[list[str]], list[bool]]:
        """Return the headings and the rows as text, and which columns hold numbers."""
        grid = self.grid()
        return grid.cells, grid.numeric

    def grid(self, with_sections: bool = False) -> Grid:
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

        section_titles = {}
        if with_sections and self.sections and len(headings) > 1:
            section_titles = self._section_titles([each[first] for each in records])
            headings.remove(first)

        cells = [headings]
        for record in records:
            cells.append([self._text(record[each], each) for each in headings])
        numeric = [bool(self.columns[heading]) for heading in headings]
        bold = {
            (index + 1, headings.index(heading))
            for index, heading in self.bold
            if heading in headings
        }
        return Grid(cells, numeric, bold, section_titles)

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
        grid = self.grid()
        rows = [[markdown_text(cell) for cell in row] for row in grid.cells]
        for row, column in grid.bold:
            rows[row][column] = f"**{rows[row][column]}**"
        rows.insert(1, ["--:" if is_number else "---" for is_number in grid.numeric])

        blocks = [f"**{markdown_text(self.title)}**"]
        blocks.append("\n".join(f"| {' | '.join(row)} |" for row in rows))
        if self.note:
            blocks.append(markdown_text(self.note))
        return "\n\n".join(blocks)

    def latex(self) -> str:
        """Return a labelled float with one `booktabs` tabular, which fits a page."""
        grid = self.grid(with_sections=True)
        return latex_grid(self.title, self.note, grid, self.latex_label)

    @property
    def latex_label(self) -> str:
        """The label of the LaTeX table, without its prefix."""
        return label_for(self.label or self.title)

    def _text(self, value: Any, heading: str) -> str:
        if value is None:
            return ""
        if isinstance(value, FloatWithMargin):
            value = Estimate(float(value), value.margin)
        return format(value, self.columns[heading])

    def _section_titles(self, first_column: list[str]) -> dict[int, str]:
        """Return each section's title, by the row of the grid at which it starts."""
        titles = {}
        previous = None
        for row, value in enumerate(first_column, start=1):
            if value != previous:
                titles[row] = self.sections.get(value, value)
            previous = value
        return titles


def hyphenated(heading: str) -> str:
    """Return a heading as one word for a command line, such as `worth-days`."""
    return re.sub(r"[ ,/]+", "-", heading)


def headings_named(names: Sequence[str], known: Sequence[str]) -> list[str]:
    """Return the headings that a user means by these names, or refuse one of them."""
    if isinstance(names, str):
        names = [names]
    spellings = {hyphenated(heading): heading for heading in known}
    headings = []
    for name in names:
        heading = name if name in known else spellings.get(name)
        if heading is None:
            raise InputError(
                f"there is no column {shown(name)}; "
                f"the columns are {', '.join(spellings)}"
            )
        headings.append(heading)
    return headings


def markdown_text(text: str) -> str:
    """Escape `text`, so that Markdown shows it as it is."""
    escaped = re.sub(r"[\\`*_\[\]|~$#]", r"\\\g<0>", text)
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown_file(tables: Sequence[Table], notes: Sequence[str]) -> str:
    """Return the text of a `tables.md`: the tables, and then the notes."""
    blocks = [table.markdown() for table in tables]
    blocks += [markdown_text(note) for note in notes]
    return "\n\n".join(blocks) + "\n"


def latex_file(tables: Sequence[Table], notes: Sequence[str]) -> str:
    """Return the text of a `tables.tex`, in which no two tables share a label."""
    blocks = []
    taken = set()
    for table in tables:
        label = table.latex_label
        number = 1
        while label in taken:
            number += 1
            label = f"{table.latex_label}-{number}"
        taken.add(label)
        grid = table.grid(with_sections=True)
        blocks.append(latex_grid(table.title, table.note, grid, label))
    blocks.append(latex_notes(notes))
    return "\n\n".join(blocks) + "\n"
