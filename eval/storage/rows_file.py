"""`results.csv`, as we write it and as a spreadsheet saves it again.

A spreadsheet may change the encoding, the delimiter, the decimal mark and the order of
the columns, and a user may add columns or a title. All that is read. Each line is read
by itself, so that one which a crash cut short cannot spoil the next. A line whose
numbers cannot be right is left out, so that it is never taken for a score.
"""

import codecs
import csv
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from eval.storage.results import Row
from rotation_env import INFORMATION_LEVELS, lost_days
from rotation_env.support.errors import InputError, check_choice, shown
from rotation_env.support.text import (
    DELIMITERS,
    csv_text,
    folded,
    from_cell,
    read_text,
    to_cell,
)

HEADER = csv_text([Row._fields])

# Each format has added columns at the end. Those of format 1 are required.
_REQUIRED = [name for name in Row._fields if name not in Row._field_defaults]
_DTYPES = {
    name: {str: object, int: int}.get(kind, float)
    for name, kind in Row.__annotations__.items()
}
_KEY = ["problem", "policy", "scenario"]
_LAST_LINE_FOR_A_HEADER = 49
_LONGEST_HEADER = 4096  # characters
_MOST_BYTES_TO_CONVERT = 2**30
_ROWS_AT_A_TIME = 10_000
_ROUNDING = 0.006  # a spreadsheet may keep only two decimals
_ROUNDING_OF_A_SUM = 10 * _ROUNDING
_SCHEDULE = re.compile(r"\[\[[\d,\[\] ]*\]\]")


class RowsFile(NamedTuple):
    """What a `results.csv` holds.

    Attributes:
        rows: The rows that can be trusted, with the columns of `Row`.
        faults: What is wrong with each line that is left out, by its number.
        has_more: Whether a user may have added to it, as a title or a column.
    """

    rows: pd.DataFrame
    faults: dict[int, str]
    has_more: bool


def frame_of(rows: Iterable[Row]) -> pd.DataFrame:
    """Return rows as a table, with NaN for the numbers that they lack."""
    return pd.DataFrame(rows, columns=Row._fields, dtype=object).astype(_DTYPES)


def text_of(rows: pd.DataFrame) -> Iterator[str]:
    """Yield a whole file of these rows, piece by piece."""
    yield HEADER
    texts = [name for name, dtype in _DTYPES.items() if dtype is object]
    for first in range(0, len(rows), _ROWS_AT_A_TIME):
        some = rows.iloc[first : first + _ROWS_AT_A_TIME].copy()
        some[texts] = some[texts].map(to_cell)
        yield some.to_csv(header=False, index=False, lineterminator="\n")


def read_rows(
    path: Path, names: Sequence[str], complete: Callable[[Row], Row]
) -> RowsFile:
    """Read a file, which need not exist.

    Args:
        names: Names that it is known to hold, which help to tell its encoding.
        complete: Fills in what a row lacks, or raises `ValueError` to leave it out.
    """
    lines = _lines_of(path, names)
    header_line, delimiter, columns = _find_header(lines)
    rows = {}  # by line
    faults = {}
    for number, line in enumerate(lines[header_line:], header_line + 1):
        if not line.strip(f' "{delimiter}'):
            continue
        try:
            rows[number] = complete(_row_of(_cells_of(line, delimiter), columns))
        except (ValueError, csv.Error) as error:
            faults[number] = f"is incomplete or damaged ({error})"

    frame = frame_of(rows.values()).set_axis(list(rows))
    trusted, repeats = _without_repeats(frame)
    has_more = header_line > 1 or not set(columns) <= set(Row._fields)
    return RowsFile(trusted, dict(sorted((faults | repeats).items())), has_more)


def _lines_of(path: Path, names: Sequence[str]) -> list[str]:
    data = path.read_bytes() if path.exists() else b""
    try:
        # This decoder leaves out a last character that was cut in two.
        text = codecs.getincrementaldecoder("utf-8-sig")().decode(data)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text[:_LONGEST_HEADER]:  # as UTF-16 without a byte order mark has
        text = read_text(path, _MOST_BYTES_TO_CONVERT, names)
    if HEADER.startswith(text.strip()):  # it ends before its first row
        text = HEADER
    return re.split("\r\n|\r|\n", text)


def _cells_of(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _find_header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Return the line, the delimiter and the names that give most of our columns."""
    candidates = []
    for number, line in enumerate(lines[:_LAST_LINE_FOR_A_HEADER], 1):
        for delimiter in DELIMITERS:
            cells = _cells_of(line[:_LONGEST_HEADER], delimiter)
            candidates.append((number, delimiter, [folded(cell) for cell in cells]))
    best = max(candidates, key=lambda each: len(set(_REQUIRED).intersection(each[2])))

    number, _, columns = best
    faults = [f"lacks {name}" for name in _REQUIRED if name not in columns]
    faults += [f"has {name} twice" for name in Row._fields if columns.count(name) > 1]
    if faults:
        raise InputError(
            f"line {number}: the header {', and '.join(faults)}; mend the header, or "
            "choose another --out"
        )
    return best


def _row_of(cells: list[str], columns: list[str]) -> Row:
    lacks_one_of_ours = any(name in _DTYPES for name in columns[len(cells) :])
    if lacks_one_of_ours or "".join(cells[len(columns) :]).strip():
        raise ValueError(
            f"it has {len(cells)} cells, and the header has {len(columns)}"
        )
    values = {
        name: _value_of(name, cell)
        for name, cell in zip(columns, cells, strict=False)
        if name in _DTYPES
    }
    row = Row(**values)
    _check_row(row)
    if row.regret is not None and "hourly_regret" in values:
        _check_hourly_regret(row)
    return row


def _value_of(column: str, cell: str) -> Any:
    """Convert a cell to the type that `Row` gives its column."""
    kind = Row.__annotations__[column]
    if kind is str:
        return from_cell(cell)
    is_optional = kind not in (int, float)
    if not cell.strip():
        if is_optional:
            return None
        raise ValueError(f"{column} is missing")

    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        raise ValueError(f"{column} is {shown(cell)}") from None
    if kind is int and number.is_integer() and abs(number) < 2**63:
        return int(number)
    # A solver may leave a bound or a gap that is not finite.
    if kind is not int and (is_optional or math.isfinite(number)):
        return number
    raise ValueError(f"{column} is {shown(cell)}")


def _check_row(row: Row) -> None:
    """Raise `ValueError` if a row's cells cannot be right, or do not fit together."""
    check_choice("information", row.information, INFORMATION_LEVELS)
    if row.stored not in (0, 1):
        raise ValueError(f"stored is {row.stored}, and must be 0 or 1")

    brackets_match = row.schedule.count("[") == row.schedule.count("]")
    if not _SCHEDULE.fullmatch(row.schedule) or not brackets_match:
        raise ValueError("its schedule is cut short")

    least, most = lost_days([row.max_jsi - _ROUNDING, row.max_jsi + _ROUNDING])
    most = min(most, row.total_lost_days)
    if not least - _ROUNDING <= row.max_lost_days <= most + _ROUNDING:
        raise ValueError(
            "its lost days do not follow from its JSI; has a decimal mark been read "
            "as thousands?"
        )


def _check_hourly_regret(row: Row) -> None:
    """Check the last cell of format 2, which also tells a line cut at its very end."""
    hours = row.schedule.count("[") - 1
    try:
        by_hour = json.loads(row.hourly_regret)
        error = abs(sum(by_hour) - (row.regret or 0))
        is_whole = len(by_hour) == hours and error < _ROUNDING_OF_A_SUM
    except (ValueError, TypeError):
        is_whole = False
    if not is_whole:
        raise ValueError(
            "its hourly_regret is cut short, or does not add up to its regret"
        )


def _without_repeats(rows: pd.DataFrame) -> tuple[pd.DataFrame, dict[int, str]]:
    """Keep one line of each row, or none if its lines disagree, and name the others."""
    distinct = rows.drop_duplicates(rows.columns.drop("seconds"))
    is_disputed = distinct.duplicated(_KEY, keep=False)
    disputed = set(distinct.loc[is_disputed, _KEY].itertuples(index=False))

    faults = {}
    for line, *key in rows.loc[rows.duplicated(_KEY), _KEY].itertuples():
        problem, policy, scenario = key
        faults[line] = f"repeats the row of {policy} on {problem}, scenario {scenario}"
        if tuple(key) in disputed:
            faults[line] += ", with other scores, so neither counts"
    return distinct[~is_disputed], faults
