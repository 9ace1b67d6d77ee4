"""A table, as plain text, Markdown or LaTeX. Cells stay text in each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # a row must not start like an option of \\
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "±": r"$\pm$", "×": r"$\times$", "`": r"\textasciigrave{}"},
}


@dataclass
class Table:
    """`rows` hold values, with None for an empty cell. `columns` maps each heading to its format.

    A column without a format is text. Columns that are empty throughout are not shown.
    """

    title: str
    columns: dict[str, str]
    rows: list[Sequence[Any]] = field(default_factory=list)
    note: str = ""

    def records(self) -> list[dict[str, Any]]:
        """One dictionary for each row, as `pandas.DataFrame` takes them."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def cells(self) -> tuple[list[list[str]], list[bool]]:
        """The heading and the rows as text, and which columns are numbers."""
        shown = [
            ([heading, *("" if row[index] is None else format(row[index], spec) for row in self.rows)], bool(spec))
            for index, (heading, spec) in enumerate(self.columns.items())
            if any(row[index] is not None for row in self.rows) or index == 0
        ]
        return [list(row) for row in zip(*(column for column, _ in shown), strict=True)], [n for _, n in shown]

    def __str__(self) -> str:
        cells, numeric = self.cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        lines = (
            "  ".join(
                cell.rjust(width) if right else cell.ljust(width)
                for cell, width, right in zip(row, widths, numeric, strict=True)
            )
            for row in cells
        )
        return "\n".join(filter(None, [self.title, *(line.rstrip() for line in lines), self.note]))

    __repr__ = __str__

    def markdown(self) -> str:
        """As a GitHub table, under its title."""
        cells, numeric = self.cells()
        lines = [" | ".join(map(markdown_text, row)) for row in cells]
        lines.insert(1, " | ".join("--:" if right else "---" for right in numeric))
        body = "\n".join(f"| {line} |" for line in lines)
        return "\n\n".join(filter(None, [f"**{markdown_text(self.title)}**", body, markdown_text(self.note)]))

    def latex(self) -> str:
        """Needs no package."""
        cells, numeric = self.cells()
        heading, *rows = (" & ".join(map(latex_text, row)) + r" \\" for row in cells)
        alignment = "".join("r" if right else "l" for right in numeric)
        caption = latex_text(f"{self.title}. {self.note}".strip())
        opening = [
            r"\begin{table}",
            r"\centering\small",
            rf"\caption{{{caption}}}",
            rf"\begin{{tabular}}{{{alignment}}}",
        ]
        return "\n".join([*opening, r"\hline", heading, r"\hline", *rows, r"\hline", r"\end{tabular}", r"\end{table}"])


def markdown_text(text: str) -> str:
    """`text`, escaped so that Markdown shows it as it is."""
    escaped = re.sub(r"[\\`*_\[\]|~$#]", r"\\\g<0>", text)
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex_text(text: str) -> str:
    """`text`, escaped so that LaTeX shows it as it is."""
    return "".join(_LATEX.get(character, character) for character in text)
