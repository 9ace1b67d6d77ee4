"""A CSV file or an Excel workbook, as a header and rows of text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, time, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from rotation_env.days.reading.header import COLUMNS, Header, likeness, read_header
from rotation_env.days.reading.units import units_in
from rotation_env.support.errors import InputError, located, shown
from rotation_env.support.text import DELIMITERS, read_text

MAX_FILE_BYTES = 256 << 20
_MOST_TITLE_ROWS = 50
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

Rows = Iterator[tuple[int, list[str]]]  # each one's number from 1, and its cells


class Sheet(NamedTuple):
    """`rows` are those below the header that are not empty."""

    header: Header
    rows: Rows
    delimiter: str  # empty for a workbook


def read_sheet(path: Path, known_words: Sequence[str]) -> Sheet:
    """The kind of file is told by its first bytes. `known_words` are as for `read_text`."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if start == _OLD_EXCEL:
        raise InputError("this is an old or password-protected workbook; save it as .xlsx or CSV, with no password")
    if start == _ZIP:
        return _sheet(_workbook_rows(path), "")
    text = read_text(path, MAX_FILE_BYTES, known_words).replace("\0", "")
    lines = text[: 1 << 16].split("\n")[:_MOST_TITLE_ROWS]
    delimiter = max(DELIMITERS, key=lambda mark: max(likeness(line.split(mark)) for line in _unquoted(lines)))
    return _sheet(_csv_rows(text, delimiter), delimiter)


def _unquoted(lines: list[str]) -> Iterator[str]:
    return (line.replace('"', "") for line in lines)


def _sheet(rows: Rows, delimiter: str) -> Sheet:
    top = list(islice(rows, _MOST_TITLE_ROWS))
    if _best_likeness(top) < 2:
        raise InputError(f"no header with the columns {', '.join(COLUMNS)} in the first {_MOST_TITLE_ROWS} rows")
    header_row, cells = max(top, key=lambda row: likeness(row[1]))
    with located(f"row {header_row}"):
        header = read_header(cells)
    below = ((number, row) for number, row in chain(top, rows) if number > header_row and "".join(row).strip())
    return Sheet(header, below, delimiter)


def _best_likeness(rows: Iterable[tuple[int, list[str]]]) -> int:
    return max((likeness(cells) for _, cells in rows), default=0)


def _csv_rows(text: str, delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: {error}") from None


def _workbook_rows(path: Path) -> Rows:
    """Of the one sheet that holds days. Formulas give the values that were saved with them."""
    import openpyxl  # slow to import

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it skips
            if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > MAX_FILE_BYTES:
                raise InputError(f"unpacked, the workbook is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
            sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            scores = [_best_likeness(islice(_cells(sheet), _MOST_TITLE_ROWS)) for sheet in sheets]
            if len(whole := [sheet.title for sheet, n in zip(sheets, scores, strict=True) if n == len(COLUMNS)]) > 1:
                raise InputError(f"the sheets {shown(whole)} all hold days; put them in one")
            return iter(list(_cells(sheets[scores.index(max(scores))])))
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in any of zipfile, the XML parser and openpyxl
        raise InputError(f"this is no .xlsx workbook that can be read ({error}); save it again, or as CSV") from None


def _cells(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # some programs write a wrong size
    width = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        width = max(width, len(row))
        yield number, [_text(cell) for cell in row] + [""] * (width - len(row))


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, time):  # a time that a formula made is often a hair short
        value = (datetime.combine(datetime.min, value) + timedelta(seconds=0.5)).time().replace(microsecond=0)
    if isinstance(value, int | float) and not isinstance(value, bool):
        unit = "".join(re.findall(r'"([^"]*)"', cell.number_format.split(";")[0]))  # as in the format 0.0 "lb"
        return f"{value} {unit}" if units_in(unit) else str(value)
    return "" if value is None else str(value)
