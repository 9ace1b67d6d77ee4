"""Fits text to a terminal: aligned columns, wrapped sentences, short names, commands.

Widths are in the terminal's columns, of which a Chinese character takes two.
"""

import os
import re
import shlex
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

WIDTH = 100  # columns
GAP = "  "  # between the columns of a table
INDENT = "  "
_ELLIPSIS = "…"
_CONTEXT = 6  # characters that are kept before the place where two names differ


def width_of(text: str) -> int:
    """Return how many columns `text` takes."""
    if text.isascii():
        return len(text)
    width = 0
    for character in text:
        if unicodedata.east_asian_width(character) in ("W", "F"):
            width += 2
        elif unicodedata.category(character) != "Mn":  # an accent takes no room
            width += 1
    return width


def padded(text: str, width: int, right: bool = False) -> str:
    """Fill `text` with spaces up to `width`. With `right` the spaces come first."""
    spaces = " " * (width - width_of(text))
    return spaces + text if right else text + spaces


def aligned(
    cells: Sequence[Sequence[str]], numeric: Sequence[bool], rule: bool = False
) -> list[str]:
    """Return a line for each row, with numbers to the right of their columns.

    Args:
        cells: Text by row and column, with the headings first.
        numeric: Whether each column holds numbers.
        rule: Whether to underline the headings.
    """
    widths = [max(map(width_of, column)) for column in zip(*cells, strict=True)]
    rows = list(cells)
    if rule:
        rows.insert(1, ["-" * width for width in widths])
    return [GAP.join(map(padded, row, widths, numeric)).rstrip() for row in rows]


def wrapped(text: str) -> list[str]:
    """Break sentences into lines of at most `WIDTH`. Later lines are indented."""
    words = re.findall(r"\S+(?: ± \S+)?", text)  # a number stays with its interval
    return _filled(words, WIDTH)


def command_lines(words: Sequence[str]) -> list[str]:
    """Return a shell command that can be pasted whole, broken between its words."""
    quoted = [shlex.quote(word) for word in words]
    *lines, last = _filled(quoted, WIDTH - len(INDENT + " \\"))
    return [f"{INDENT}{line} \\" for line in lines] + [INDENT + last]


def shortened(names: Sequence[str], width: int) -> dict[str, str]:
    """Return a form of each name within `width`. Different names stay different."""
    sharing_a_form = defaultdict(list)
    for name in dict.fromkeys(names):
        sharing_a_form[_without_middle(name, width)].append(name)

    forms: dict[str, str] = {}
    for form, alike in sharing_a_form.items():
        start = len(os.path.commonprefix(alike)) - _CONTEXT  # noqa: RUF071
        if len(alike) == 1 or start <= len(_ELLIPSIS):
            forms |= dict.fromkeys(alike, form)
            continue
        # They differ in what was cut out, so start again just before the difference.
        tails = {name: _ELLIPSIS + name[start:] for name in alike}
        tail_forms = shortened(list(tails.values()), width)
        forms |= {name: tail_forms[tail] for name, tail in tails.items()}
    return forms


def _filled(words: Sequence[str], width: int) -> list[str]:
    """Join words into lines. A word that is too long stays whole, to be copied."""
    lines = list(words[:1])
    for word in words[1:]:
        if width_of(f"{lines[-1]} {word}") <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(INDENT + word)
    return lines


def _without_middle(name: str, width: int) -> str:
    if width_of(name) <= width:
        return name
    kept = (width - 1) // 2  # characters at each end
    while width_of(form := name[:kept] + _ELLIPSIS + name[-kept:]) > width:
        kept -= 1
    return form
