"""Reading a user's TOML file, such as a problem or an agent's settings.

Python's parser recurses into each bracket, and its memory grows with the square of the
length of a dotted key, such as `a.b.c`. A small file could exhaust either. So the
nesting is measured first, in one pass that builds nothing.
"""

import re
import tomllib
from pathlib import Path
from typing import Any

from rotation_env.support.errors import InputError, shown
from rotation_env.support.text import read_text

# The most brackets inside one another, and the most parts of one dotted key.
MAX_DEPTH = 16
# The most tables that all of a file's dotted keys may make. Each takes about 1 kB.
MAX_DOTTED_TABLES = 10_000

# A *mark* is a bracket, a dot, a comma, an equals sign or a line end. TOML's four kinds
# of string, and comments, are matched first and whole, so that marks inside them do not
# count. `++` and `*+` never backtrack, which keeps the time linear.
_TOKEN = re.compile(
    r'''
      """ (?: [^"\\]++ | \\. | "(?!"") )*+ "{0,5}
    | '{3} (?: [^']++ | '(?!'{2}) )*+ '{0,5}
    | " (?: [^"\\\n]++ | \\. )*+ "?
    | ' [^'\n]*+ '?
    | \# [^\n]*+
    | (?P<mark> [][{}.,=\n] )
    ''',
    re.VERBOSE | re.DOTALL,
)


def read_toml(path: Path, max_bytes: int) -> dict[str, Any]:
    """Read a TOML file in any Unicode encoding, unless it is too large or nested."""
    text = read_text(path, max_bytes)
    _check_nesting(text)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        # The line is quoted, since its fault may be unseen, such as a no-break space.
        place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
        line = ": " + shown(text.split("\n")[int(place[1]) - 1]) if place else ""
        raise InputError(f"not valid TOML: {error}{line}") from None


def _check_nesting(text: str) -> None:
    """Refuse text at the first line on which it passes a limit."""
    brackets = dots = tables = 0
    in_value = False  # where a dot is a decimal point
    word_start = 0  # of the key, header or value whose dots are being counted
    headers = set()
    for token in _TOKEN.finditer(text):
        mark = token["mark"]
        if mark is None:
            continue
        if mark == "=":
            in_value = True
            tables += dots
        elif mark == "\n" and brackets == 0:
            in_value = False
        elif mark in "[{":
            brackets += 1
        elif mark in "]}":
            brackets = max(brackets - 1, 0)
            word = text[word_start : token.start()]
            # A repeated header, such as [[tasks.lifts]], counts once.
            if dots and not in_value and word not in headers:
                headers.add(word)
                tables += dots
        if mark == ".":
            dots += 1
        else:
            dots, word_start = 0, token.end()

        if brackets > MAX_DEPTH or dots >= MAX_DEPTH or tables > MAX_DOTTED_TABLES:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(
                f"line {line}: brackets or dotted keys are nested deeper than the "
                f"limit of {MAX_DEPTH}, or make over {MAX_DOTTED_TABLES:,} tables"
            )
