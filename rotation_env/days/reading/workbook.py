"""Read an Excel workbook's cells as the text that a person sees in them.

openpyxl is slow to import, so the functions that need it import it.
"""

import io
import operator
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from functools import lru_cache
from typing import Any
from warnings import catch_warnings
from xml.parsers import expat

from rotation_env.days.reading import Aside, Row, Warnings
from rotation_env.days.reading.units import NUMBER, units_in, units_mentioned
from rotation_env.support.errors import InputError

# A cell takes 300 bytes of memory, and a file's real cells take a byte or more each.
_FREE_CELLS = 100_000
_CELLS_PER_BYTE = 4

# A number format, such as `[>=1000]0.0,"kg";0 "g"`, has sections of elements.
_SECTION = re.compile(r'(?:"[^"]*"|[\\_*].|[^;])+')
_CONDITION = re.compile(r"\[([<>=]+)\s*(-?\d*\.?\d+)\]")
_COMPARISONS = {"<": operator.lt, "=": operator.eq, ">": operator.gt}
_ELEMENT = re.compile(
    r"""
      (?P<number> (?: [0#?@] (?: [.,/]* [0#?] | e[+-] )* | general ) ,* )
    | " (?P<quoted> [^"]* ) "
    | \\ (?P<escaped> . )
    | \[\$ (?P<currency> [^]-]* ) [^]]* \]
    | \[ [^]]* \] | [_*] .  # a colour, a condition or padding, which shows no text
    | (?P<bare> . )
    """,
    re.VERBOSE | re.IGNORECASE,
)
_COULD_BE_A_UNIT = re.compile(r"[^\W\d]|[%#\"'’]")  # a letter, or a mark such as %


class Worksheet:
    """One sheet of a workbook.

    Args:
        sheet: openpyxl's sheet, with each formula's saved value in the formula's place.
        formulas: The row and the column, from 1, of each formula.
        is_calculated: Whether the program that wrote the file calculated the formulas.
    """

    def __init__(
        self, sheet: Any, formulas: set[tuple[int, int]], is_calculated: bool
    ) -> None:
        self._sheet = sheet
        self._formulas = formulas
        self._is_calculated = is_calculated
        # openpyxl's public ways to visit cells make a cell for each empty place.
        self._filled: dict[int, dict[int, Any]] = defaultdict(dict)
        for (row, column), cell in sheet._cells.items():
            if cell.value is not None or (row, column) in formulas:
                self._filled[row][column] = cell
        for merged in sheet.merged_cells.ranges:
            first = self._filled.get(merged.min_row, {}).get(merged.min_col)
            for row in range(merged.min_row + 1, merged.max_row + 1):
                if first is not None and row in self._filled:
                    self._filled[row][merged.min_col] = first

    def rows(self) -> Iterator[Row]:
        """Yield the rows that are not empty. A merged cell is in each of its rows."""
        for number, filled in sorted(self._filled.items()):
            cells = [""] * max(filled)
            faults = {}
            for column, cell in filled.items():
                cells[column - 1] = _text(cell)
                if self._lacks_its_value(cell):
                    cells[column - 1] = cells[column - 1] or "an unsaved formula"
                    faults[column - 1] = (
                        f"cell {cell.coordinate} has a formula that was never "
                        "calculated; recalculate and save the workbook, or write values"
                    )
                elif _is_struck(cell):
                    faults[column - 1] = (
                        f"cell {cell.coordinate} is struck through; "
                        "delete its row if it should not count, or clear the format"
                    )
            layout = self._sheet.row_dimensions.get(number)
            is_hidden = layout is not None and (layout.hidden or layout.height == 0)
            yield Row(number, cells, faults, is_hidden)

    def comments(self) -> Iterator[Aside]:
        """Yield the comments on the cells."""
        for cell in self._sheet._cells.values():
            if comment := cell.comment:
                yield Aside(f"the comment on cell {cell.coordinate}", [comment.text])

    def warn_of_conditional_formats(self, warnings: Warnings) -> None:
        """Name a rule that may strike cells or show a unit. We cannot evaluate it."""
        for formatting in self._sheet.conditional_formatting:
            for style in [rule.dxf for rule in formatting.rules if rule.dxf]:
                strikes = style.font and style.font.strike
                if strikes or (style.numFmt and _unit(style.numFmt.formatCode)[0]):
                    warnings["conditional formats"] = (
                        f"the conditional format of {formatting.sqref} is not read, "
                        "though it may strike cells through or give them a unit"
                    )

    def _lacks_its_value(self, cell: Any) -> bool:
        if (cell.row, cell.column) not in self._formulas:
            return False
        if not self._is_calculated:
            return not cell.value  # XlsxWriter stores 0, unless it is given a value
        return cell.value is None and cell.data_type != "str"  # a text may be empty


def read_workbook(data: bytes, max_bytes: int) -> dict[str, Worksheet]:
    """Return a workbook's sheets by their titles, unless it would take much memory."""
    try:
        with catch_warnings(action="ignore"):  # of the extensions that openpyxl skips
            survey = _Survey(data, max_bytes)
            formulas = defaultdict(set)
            if survey.has_formulas:
                for sheet in _load(data, with_formulas=True):
                    for place, cell in sheet._cells.items():
                        if cell.data_type == "f":
                            formulas[sheet.title].add(place)
            return {
                sheet.title: Worksheet(
                    sheet, formulas[sheet.title], survey.is_calculated
                )
                for sheet in _load(data, with_formulas=False)
            }
    except InputError:
        raise
    except Exception as error:  # from any of zipfile, the XML parser and openpyxl
        raise InputError(
            f"this is no .xlsx workbook that can be read ({error}); "
            "save it again, or as CSV"
        ) from None


def _load(data: bytes, with_formulas: bool) -> list[Any]:
    """Return the sheets that `openpyxl.load_workbook` would, with two differences.

    Dates stay numbers, since it would spoil one under `0 lbs`, which it takes for a
    time. And drawings and pivot tables are skipped, since it fails on some of them.
    """
    from openpyxl.reader.excel import ExcelReader

    class Reader(ExcelReader):
        def read_worksheets(self) -> None:
            self.wb._date_formats = set()
            self.parser.caches = []  # of pivot tables
            self.archive = _WithoutDrawings(io.BytesIO(data))
            super().read_worksheets()

    reader = Reader(
        io.BytesIO(data), data_only=not with_formulas, keep_links=False, rich_text=True
    )
    reader.read()
    return list(reader.wb.worksheets)


class _WithoutDrawings(zipfile.ZipFile):
    """A workbook whose sheets do not link to their drawings and pivot tables."""

    def read(self, name: Any, pwd: bytes | None = None) -> bytes:
        content = super().read(name, pwd)
        return re.sub(rb"relationships/(drawing|pivotTable)\b", b"unread", content)


class _Survey:
    """One pass over a workbook's XML, in little memory, before openpyxl loads it.

    openpyxl makes a cell for each place in a merged range, however large. Nor can it
    tell a file that asks to be calculated from one that says nothing.
    """

    def __init__(self, data: bytes, max_bytes: int) -> None:
        self.has_formulas = False
        self.is_calculated = True
        self._cells = 0
        self._most_cells = _FREE_CELLS + _CELLS_PER_BYTE * len(data)
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(part.file_size for part in archive.infolist()) > max_bytes:
            raise InputError(
                "unpacked, the workbook is larger than the limit of "
                f"{max_bytes >> 20} MiB"
            )
        for part in archive.infolist():
            parser = expat.ParserCreate()
            parser.StartElementHandler = self._see
            try:
                parser.ParseFile(archive.open(part))
            except InputError:
                raise
            except Exception:  # a picture, or damage, which openpyxl will report
                continue

    def _see(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if tag in ("c", "row"):  # `c` is a cell, and `f` a formula
            self._cells += 1
        elif tag == "f":
            self.has_formulas = True
        elif tag in ("mergeCell", "hyperlink", "comment"):
            self._cells += _area(attributes.get("ref", "A1"))
        elif tag == "calcPr":
            is_due = attributes.get("fullCalcOnLoad") in ("1", "true")
            is_left = attributes.get("calcOnSave") in ("0", "false")
            self.is_calculated = not (is_due or is_left)
        if self._cells > self._most_cells:
            raise InputError(
                f"its merged ranges and cells pass the limit of {self._most_cells:,} "
                "cells for a workbook of this size; unmerge them, or save it as CSV"
            )


def _area(cells: str) -> int:
    """Return the number of places in a range such as `A2:B9` or `A:A`."""
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(cells)
    width = 2**14 if left is None else abs(right - left) + 1
    height = 2**20 if top is None else abs(bottom - top) + 1
    return int(width * height)


def _is_struck(cell: Any) -> bool:
    """Return whether a cell's text, or a part of it, is struck through."""
    runs = cell.value if isinstance(cell.value, list) else [cell.value]
    fonts = [getattr(run, "font", cell.font) for run in runs if str(run).strip()]
    return any(font.strike for font in fonts)


def _text(cell: Any) -> str:
    """Return a cell as text, with the unit that its number format shows."""
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format
    from openpyxl.utils.datetime import from_excel

    value = cell.value
    if value is None:
        return ""
    style = cell.number_format
    if type(value) not in (int, float):
        text = str(value)
        unit, _ = _unit(_section(style, 1))
        is_a_number_as_text = units_in(unit) and re.fullmatch(NUMBER, text.strip())
        return f"{text} {unit}" if is_a_number_as_text else text

    unit, scale = _unit(_section(style, value))
    if units_in(unit) or not is_date_format(style):
        return f"{value / scale if scale > 1 else value} {unit}".strip()
    try:
        when = from_excel(value, cell.parent.parent.epoch, is_timedelta_format(style))
    except (OverflowError, ValueError):
        return "#VALUE!"
    if isinstance(when, timedelta):
        hours, minutes = divmod(round(when.total_seconds() / 60), 60)
        return f"{hours}:{minutes:02}"
    if isinstance(when, time):  # a formula's time is often a hair short
        nudged = datetime.combine(datetime.min, when) + timedelta(seconds=0.5)
        return f"{nudged:%H:%M:%S}"
    return str(when)


def _section(number_format: str, value: float) -> str:
    """Return the section of a number format that shows a value of 0 or more."""
    for section in _SECTION.findall(number_format):
        condition = _CONDITION.search(section)
        if not condition:
            return str(section)
        signs, limit = condition.groups()
        if any(_COMPARISONS[sign](value, float(limit)) for sign in signs):
            return str(section)
    return ""


@lru_cache(maxsize=256)
def _unit(section: str) -> tuple[str, int]:
    """Return the unit that a format's section shows, and what it divides a number by.

    The unit is the text after the number, and any known unit in the text before it.
    """
    texts = [""]  # those before, between and after the digits
    scale = 1
    for element in _ELEMENT.finditer(section):
        if number := element["number"]:
            texts.append("")
            scale = 1000 ** (len(number) - len(number.rstrip(",")))
        else:
            texts[-1] += "".join(filter(None, element.groups()))
    if len(texts) == 1:  # it shows a word in place of the number, as "yes";;"no" does
        return "", 1
    before = [unit.name for unit in dict.fromkeys(units_mentioned(texts[0]))]
    after = texts[-1].strip()
    if units_in(after) or _COULD_BE_A_UNIT.search(after):
        return " ".join([*before, after]), scale
    return (" ".join(before), scale) if before else ("", 1)
