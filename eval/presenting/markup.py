"""Writes a table's text as Markdown, LaTeX or HTML, with pandas.

A user's text stays text. We escape it before pandas sees it, since tabulate escapes
nothing, and `Styler` leaves LaTeX's `<`, `|` and `--` as they are. pandas is imported
on first use, so that a table which is only printed does not wait for it.
"""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence, Set
from functools import partial
from html import escape
from typing import Any, NamedTuple

from eval.presenting.terminal import aligned

_LATEX_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    # A row must not start like an option of the \\ that ends the row before it.
    **{character: "{" + character + "}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "`": r"\textasciigrave{}",
    "±": r"$\pm$",
    "×": r"$\times$",
    "−": "$-$",
    "\n": " ",
}
# TeX measures the tabular's width, and then the height of all that the float holds.
# It scales either down only if the page cannot hold it.
_FLOAT = r"""\begin{table}[htbp]
\centering\footnotesize\setlength{\tabcolsep}{%(gap)s}
\def\stacked#1#2{\begin{tabular}[t]{@{}r@{}}#1\\[-2pt]\scriptsize#2\\[1pt]\end{tabular}}
\sbox0{%(tabular)s}
\ifdim\wd0>\linewidth \sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi
\sbox0{\parbox[b]{\linewidth}{\centering
\caption{%(caption)s}
\label{tab:%(label)s}
\smallskip\usebox0\par\smallskip\raggedright
%(note)s\strut}}
\ifdim\ht0>.98\textheight \resizebox{!}{.98\textheight}{\usebox0}\else\usebox0\fi
\end{table}"""
_LINES_IN_A_FLOAT = 48
# These limits are in characters. They keep TeX from scaling a table down very far.
_WIDEST_TABLE = 90  # in a wider one, headings break and intervals go below their means
_WIDEST_CELL = 26  # longer text is wrapped
_LONGEST_NOTE = 1200  # a longer note follows its float as a paragraph


class Grid(NamedTuple):
    """What a table shows, as text. Row 0 holds the headings.

    Attributes:
        cells: Text by row and column.
        numeric: Whether each column holds numbers.
        bold: The row and column of each cell that is stressed.
        sections: Titles, by the row above which each stands.
    """

    cells: list[list[str]]
    numeric: list[bool]
    bold: Set[tuple[int, int]]
    sections: Mapping[int, str]


def _frame(
    grid: Grid, headings: list[str], marked_up: Callable[[str, bool, bool], str]
) -> Any:
    """Return a DataFrame of `marked_up(text, is_number, is_bold)` for each cell."""
    import pandas as pd

    rows = {}
    for row, texts in enumerate(grid.cells[1:], start=1):
        rows[row] = [
            marked_up(text, grid.numeric[column], (row, column) in grid.bold)
            for column, text in enumerate(texts)
        ]
    return pd.DataFrame(list(rows.values()), list(rows), headings, dtype=object)


def markdown(grid: Grid, title: str, note: str) -> str:
    """Return a table in GitHub's Markdown, between its title and its note."""
    headings = [_markdown_line(heading) for heading in grid.cells[0]]
    frame = _frame(grid, headings, _markdown_cell)
    # Cells are not padded, and a policy named 1e3 must not become 1000.
    text = frame.to_markdown(index=False, stralign=None, disable_numparse=True)
    sides = ["--:" if is_number else "---" for is_number in grid.numeric]
    head = [f"| {' | '.join(line)} |" for line in (headings, sides)]
    table = "\n".join([*head, *text.splitlines()[2:]])
    return f"**{_markdown_line(title)}**\n\n{table}\n\n{markdown_text(note)}".rstrip()


def markdown_text(text: str) -> str:
    """Escape a paragraph, so that Markdown shows it as it is, and not as a list."""
    return re.sub(r"^(\d*)([-+.)])(?!\d)", r"\1\\\2", _markdown_line(text))


def _markdown_line(text: str) -> str:
    escaped = re.sub(r"[\\`*_\[\]|~$#]", r"\\\g<0>", " ".join(text.split()))
    return escape(escaped, quote=False)


def _markdown_cell(text: str, is_number: bool, is_bold: bool) -> str:
    return f"**{_markdown_line(text)}**" if is_bold else _markdown_line(text)


def html(grid: Grid, title: str, note: str) -> str:
    """Return a table in a box that scrolls. `page.html` has the styles for it."""
    first, *others = grid.cells[0]
    headings = [
        escape(text) if is_number else f"<span>{escape(text)}</span>"
        for text, is_number in zip(others, grid.numeric[1:], strict=True)
    ]
    names = escape(first)
    frame = _frame(grid, [names, *headings], _html_cell)
    # As the index, the first column becomes the rows' headings.
    frame = frame.set_index(names).rename_axis(index=None, columns=names)

    opening, *rows = frame.style.to_html(exclude_styles=True).split("<tr>")
    for row, section in grid.sections.items():
        cell = f'<th colspan="{len(grid.numeric)}"><span>{escape(section)}</span></th>'
        rows[row - 1] += f'<tr class="section">{cell}</tr>'
    table = "<tr>".join([opening, *rows])
    box = f'<div class="scroll" tabindex="0">\n{table}</div>'
    return f'<h3>{escape(title)}</h3>\n{box}\n<p class="quiet">{escape(note)}</p>'


def _html_cell(text: str, is_number: bool, is_bold: bool) -> str:
    if not is_number:
        content = f"<b>{escape(text)}</b>" if is_bold else escape(text)
        return f"<span>{content}</span>"
    mean, sign, margin = escape(text).partition(" ± ")
    mean = f"<b>{mean}</b>" if is_bold else mean
    return f"{mean}<small>{sign}{margin}</small>" if margin else mean


def latex(grid: Grid, title: str, note: str, label: str) -> str:
    """Return a float for a table, or several if it has more rows than a page holds."""
    is_wide = _is_wide(grid.cells, grid.numeric)
    headings = [_latex_heading(heading, is_wide) for heading in grid.cells[0]]
    stacks = _is_wide(grid.cells[1:], grid.numeric)
    frame = _frame(grid, headings, partial(_latex_cell, stacks=stacks))
    row_count = _LINES_IN_A_FLOAT // 2 if stacks else _LINES_IN_A_FLOAT

    floats = []
    note_follows = len(note) > _LONGEST_NOTE
    for page, start in enumerate(range(0, max(len(frame), 1), row_count), start=1):
        parts = {
            "caption": _breakable(title if page == 1 else f"{title}, continued"),
            "label": label if page == 1 else f"{label}-page-{page}",
            "gap": "2.5pt" if stacks else "4.5pt",
            "tabular": _tabular(grid, frame.iloc[start : start + row_count]),
            "note": _breakable(note if page == 1 and not note_follows else ""),
        }
        floats.append(_FLOAT % parts)
    if note_follows:
        floats.append(latex_paragraphs([f"{title}: {note}"]))
    text = "\n\n".join(floats)
    return f"{_font_advice(text)}% Needs \\usepackage{{booktabs,graphicx}}\n{text}"


def latex_paragraphs(texts: Sequence[str]) -> str:
    """Return paragraphs that are not justified, since they may hold long paths."""
    paragraphs = map(_breakable, texts)
    return "\n\n".join([r"\begin{flushleft}", *paragraphs, r"\end{flushleft}"])


def _is_wide(cells: list[list[str]], numeric: list[bool]) -> bool:
    return any(len(line) > _WIDEST_TABLE for line in aligned(cells, numeric))


def _latex_text(text: str) -> str:
    escaped = "".join(_LATEX_ESCAPES.get(character, character) for character in text)
    return re.sub(r"-(?=-)", "-{}", escaped)  # TeX joins two hyphens into a dash


def _breakable(text: str, longest_word: int = 22) -> str:
    """Escape `text`, and let its long words break, at punctuation if they can."""
    words = []
    for word in text.split():
        pieces = [word]
        if len(word) > longest_word:
            pieces = re.findall(".{0,9}?[-/_:@.]|.{1,10}", word)
        words.append(r"\allowbreak{}".join(map(_latex_text, pieces)))
    return " ".join(words)


def _boxed(text: str, most_characters: int, width: str) -> str:
    """Escape `text`, and wrap it at `width` if it is long."""
    if len(text) <= most_characters:
        return _latex_text(text)
    return rf"\parbox[t]{{{width}}}{{\raggedright {_breakable(text, 11)}\strut}}"


def _latex_heading(heading: str, is_wide: bool) -> str:
    """In a wide table, break a heading at spaces, hyphens and slashes."""
    lines = re.findall(r".{1,8}(?:[ /-]|$)|.{1,12}?(?:[ /-]|$)|.{1,12}", heading)
    if not is_wide or len(lines) < 2:
        return _latex_text(heading)
    stacked = r"\\".join(_latex_text(line.strip()) for line in lines)
    return rf"\shortstack[r]{{{stacked}}}"


def _latex_cell(text: str, is_number: bool, is_bold: bool, stacks: bool) -> str:
    below = ""
    if is_number:
        text = re.sub("^-", "−", text)
        if stacks and (second_line := re.search(" (± |to |or more).*", text)):
            text, below = text[: second_line.start()], second_line[0]
            below = _latex_text(below.strip().replace("± ", "±"))
    content = _boxed(text, _WIDEST_CELL, "12em")
    if is_bold:
        content = rf"\textbf{{{content}}}"
    return rf"\stacked{{{content}}}{{{below}}}" if below else content


def _tabular(grid: Grid, rows: Any) -> str:
    """Return a tabular of some of the grid's rows, with the titles of its sections."""
    kinds = "".join("r" if is_number else "l" for is_number in grid.numeric)
    styler = rows.style.hide(axis="index")
    tabular = styler.to_latex(column_format=f"@{{}}{kinds}@{{}}", hrules=True)

    head, rule, body = tabular.partition("\\midrule\n")
    lines = body.splitlines()
    for place, row in enumerate(rows.index):
        starts = [start for start in grid.sections if start <= row]
        if starts and (place == 0 or row in grid.sections):
            title = _boxed(grid.sections[max(starts)], _WIDEST_TABLE, r"\linewidth")
            cell = rf"\multicolumn{{{len(grid.numeric)}}}{{@{{}}l}}{{\emph{{{title}}}}}"
            above = rule if place else ""
            lines[place] = f"{above}{cell} \\\\\n{lines[place]}"
    return head + rule + "\n".join(lines)


def _font_advice(text: str) -> str:
    """Return a comment that names the scripts which pdfLaTeX cannot set, if any."""
    letters = filter(str.isalpha, set(text))
    scripts = {unicodedata.name(letter, "?").split()[0].title() for letter in letters}
    others = ", ".join(sorted(scripts - {"Latin"}))
    if not others:
        return ""
    return (
        f"% pdfLaTeX has no font for {others}: "
        "use LuaLaTeX, with fontspec and a font that has it.\n"
    )
