"""Open a CSV file or an Excel workbook, and find the table of days in it."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, takewhile
from typing import NamedTuple

from rotation_env.days.reading import Aside, Row, Warnings
from rotation_env.days.reading.header import (
    COLUMNS,
    Header,
    count_named_columns,
    read_header,
)
from rotation_env.days.reading.workbook import read_workbook
from rotation_env.support.errors import InputError, located, shown
from rotation_env.support.text import DELIMITERS, decode

MAX_FILE_BYTES = 256 * 2**20
_TOP_ROWS = 50  # the header must be among these
_TOP_CHARACTERS = 2**16  # of a CSV file, in which its delimiter is looked for

# The first bytes of a file tell its kind.
_XLSX_START = b"PK\x03\x04"
_OLD_EXCEL_START = b"\xd0\xcf\x11\xe0"


class Sheet(NamedTuple):
    """All the rows of a CSV file, or of the sheet of a workbook that holds days."""

    rows: Iterator[Row]
    delimiter: str = ""  # a workbook has none
    asides: Sequence[Aside] = ()
    is_unicode: bool = True  # if not, its code page is a guess


def open_sheet(data: bytes, names: Sequence[str], warnings: Warnings) -> Sheet:
    """Open a file's content. The `names` that it may hold help to tell a code page."""
    if data.startswith(_OLD_EXCEL_START):
        raise InputError(
            "this is an old or password-protected workbook; "
            "save it as .xlsx or CSV, with no password"
        )
    if data.startswith(_XLSX_START):
        return _sheet_with_days(data, warnings)

    text, is_unicode = decode(data, names)
    text = text.replace("\0", "")
    lines = text[:_TOP_CHARACTERS].replace('"', "").split("\n")[:_TOP_ROWS]

    def named_columns(delimiter: str) -> int:
        return max(count_named_columns(line.split(delimiter)) for line in lines)

    delimiter = max(DELIMITERS, key=named_columns)
    return Sheet(_csv_rows(text, delimiter), delimiter, is_unicode=is_unicode)


def split_at_header(sheet: Sheet, warnings: Warnings) -> tuple[Header, Sheet]:
    """Return the header, and the sheet below it. The rows above it become asides."""
    top = list(islice(sheet.rows, _TOP_ROWS))
    if _most_named_columns(top) < 2:  # such a row is no header, not even a faulty one
        raise InputError(
            f"no header with the columns {', '.join(COLUMNS)} "
            f"in the first {_TOP_ROWS} rows"
        )
    best = max(top, key=lambda row: count_named_columns(row.cells))
    with located(f"row {best.number}"):
        header = read_header(best.cells, warnings)
    best.check(header.read_columns)
    index = top.index(best)
    titles = [
        Aside(f"row {row.number}, above the header,", row.cells) for row in top[:index]
    ]
    below = chain(top[index + 1 :], sheet.rows)
    return header, sheet._replace(rows=below, asides=[*titles, *sheet.asides])


def _most_named_columns(rows: Iterable[Row]) -> int:
    return max((count_named_columns(row.cells) for row in rows), default=0)


def _csv_rows(text: str, delimiter: str) -> Iterator[Row]:
    """Yield each row with the number of its last line, or refuse an unclosed quote."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    first_line = 1  # of the row that is being read
    try:
        for cells in reader:
            spans_lines = reader.line_num > first_line
            if spans_lines and any(_holds_rows(cell, delimiter) for cell in cells):
                raise InputError(
                    f"row {first_line}: a quote is not closed, "
                    "so its cell takes in the rows below it"
                )
            yield Row(reader.line_num, cells)
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {first_line}: {error}; is a quote not closed?") from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    """Return whether a cell's later lines have as many delimiters as a record has."""
    later_lines = cell.split("\n")[1:]
    return any(line.count(delimiter) >= len(COLUMNS) - 1 for line in later_lines)


def _sheet_with_days(data: bytes, warnings: Warnings) -> Sheet:
    """Choose a workbook's sheet with the best header. Others' tops become asides."""
    sheets = read_workbook(data, MAX_FILE_BYTES)
    tops = {
        title: list(takewhile(lambda row: row.number <= _TOP_ROWS, sheet.rows()))
        for title, sheet in sheets.items()
    }
    counts = {title: _most_named_columns(top) for title, top in tops.items()}
    with_days = [title for title, count in counts.items() if count == len(COLUMNS)]
    if len(with_days) > 1:
        raise InputError(
            f"the sheets {shown(with_days)} all hold days; put them in one"
        )
    if not sheets:
        raise InputError("the workbook has no sheet of cells")
    chosen = max(counts, key=counts.__getitem__)
    sheets[chosen].warn_of_conditional_formats(warnings)

    asides = [comment for sheet in sheets.values() for comment in sheet.comments()]
    for title, top in tops.items():
        texts = [cell for row in top for cell in row.cells if cell]
        if title != chosen and texts:
            asides.append(Aside(f"the sheet {shown(title)}", [*texts, title]))
    return Sheet(sheets[chosen].rows(), asides=asides)
