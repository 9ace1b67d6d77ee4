"""Users' text: reading it from files, comparing and listing names, and writing CSV."""

import csv
import io
import json
import math
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from charset_normalizer import CharsetMatch, from_bytes

from rotation_env.support.errors import InputError

DELIMITERS = ",;\t|"  # what may stand between the cells of a CSV file
SAVE_AS_UTF8 = "the text is not UTF-8 or UTF-16; save the file as UTF-8"

# The encodings that editors and spreadsheets write. Only the wide ones have zero bytes.
_WIDE = "utf_16 utf_32 utf_16_le utf_16_be"
_NARROW = """utf_8 utf_16 cp1250 cp1251 cp1252 cp1253 cp1254 cp1255 cp1256 cp1257
    cp850 cp874 cp932 cp949 cp950 gb18030 iso8859_2 mac_roman"""

# A spreadsheet runs a cell that starts like a formula, unless an apostrophe is put in
# front. A cell's own apostrophe gets one too, so that `from_cell` can tell them apart.
_NEEDS_ESCAPE = ("=", "+", "-", "@", "'")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Return a file's content, unless it has more than `max_bytes`."""
    try:
        with path.open("rb") as file:
            size = path.stat().st_size or max_bytes  # a pipe gives 0
            data = file.read(size + 1) if size <= max_bytes else b""
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if max(size, len(data)) > max_bytes:
        raise InputError(f"the file is larger than the limit of {max_bytes >> 20} MiB")
    return data


def decode(data: bytes, names: Sequence[str] = ()) -> tuple[str, bool]:
    """Return a file's text with Unix line ends, and whether it is Unicode.

    If it is not, the code page is a guess, which may garble all but ASCII. The guess
    that spells the most of `names` is taken.
    """

    def merit(guess: CharsetMatch) -> tuple[bool, int]:
        # The library's own ranking can put a code page above valid UTF-8.
        text = str(guess).casefold()
        spelt = [name for name in names if name.casefold() in text]
        return guess.encoding.startswith("utf"), len(spelt)

    encodings = _WIDE if data[:200].count(0) > 3 else _NARROW
    guesses = from_bytes(data, cp_isolation=encodings.split(), threshold=math.inf)
    if not guesses:
        raise InputError(SAVE_AS_UTF8)
    best = max(guesses, key=merit)
    text = str(best).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return text, best.encoding.startswith("utf")


def read_text(path: Path, max_bytes: int, known_words: Sequence[str] = ()) -> str:
    """Return a file's text. A code page must spell `known_words`, and needs some."""
    data = read_bytes(path, max_bytes)
    text, is_unicode = decode(data, known_words)
    if is_unicode or (known_words and all(word in text for word in known_words)):
        return text
    valid_start, _, _ = data.decode(errors="replace").partition("\ufffd")
    line = valid_start.count("\n") + 1
    raise InputError(f"line {line}: {SAVE_AS_UTF8}")


def folded(text: str) -> str:
    """Return text without the case, spacing and Unicode form that editors change."""
    words = unicodedata.normalize("NFKC", text).casefold().split()
    return " ".join(words)


def listed(names: Sequence[str]) -> str:
    """Join names with commas, or as `lifting-1 to lifting-5` if they form a run."""
    stem, _, number = names[0].rpartition("-")
    first = int(number) if number.isdecimal() else 0
    run = [f"{stem}-{first + offset}" for offset in range(len(names))]
    if len(names) > 2 and list(names) == run:
        return f"{names[0]} to {names[-1]}"
    return ", ".join(names)


def to_cell(text: str) -> str:
    """Return text as a CSV cell that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip().startswith(_NEEDS_ESCAPE) else text


def from_cell(cell: str) -> str:
    """Return the text that `to_cell` was given."""
    text = cell.removeprefix("'")
    return text if to_cell(text) == cell else cell


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Return rows as the lines of a CSV file, with strings made safe by `to_cell`."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in rows:
        cells = [to_cell(cell) if isinstance(cell, str) else cell for cell in row]
        writer.writerow(cells)
    return buffer.getvalue()


def described(instance: object) -> str:
    """Return a user's object as its class's name and its attributes, without code."""

    def plain(value: object) -> object:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        return getattr(value, "__qualname__", type(value).__qualname__)

    parts = [type(instance).__name__, instance.__getstate__()]
    return json.dumps(parts, default=plain, skipkeys=True)
