"""An Excel workbook is read as a person sees it."""

import io
import tracemalloc
import zipfile
from datetime import date, timedelta

import numpy as np
import openpyxl
import pytest
import xlsxwriter
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.chart import BarChart
from openpyxl.comments import Comment
from openpyxl.formatting.rule import FormulaRule
from openpyxl.styles import Font
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from rotation_env import InputError
from tests.rotation_env.typed_tables import (
    DISRUPTED,
    HEADER,
    WEIGHTS,
    assert_true_demands,
    read,
)

SHEET = "xl/worksheets/sheet1.xml"
LINKS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
POUND = 0.45359237  # kg


def edited(book, *replacements, new_parts=()):
    """Return a workbook's bytes, with each (old, new) replaced in its XML."""
    if isinstance(book, openpyxl.Workbook):
        book.save(saved := io.BytesIO())
        book = saved.getvalue()
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    for old, new in replacements:
        assert any(old in text for text in parts.values())
        parts = {name: text.replace(old, new) for name, text in parts.items()}
    with zipfile.ZipFile(output := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in (parts | dict(new_parts)).items():
            archive.writestr(name, text)
    return output.getvalue()


def by_xlsxwriter(formulas, mode="auto"):
    """Return the bytes of a table with {cell: (formula, perhaps its value)} in it."""
    with xlsxwriter.Workbook(output := io.BytesIO(), {"in_memory": True}) as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [*HEADER.split(","), "stopped", "absent"])
        for row in range(8):
            sheet.write_row(row + 1, 0, [row // 4, row % 4 + 1, "box", "FK", 21 + row])
            sheet.write_row(row + 1, 5, [2, 28])
        for cell, (formula, *value) in formulas.items():
            sheet.write_formula(cell, formula, None, *value)
    return output.getvalue()


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    book.active.append([*HEADER.split(","), "stopped", "absent"])
    for day, weights in enumerate(WEIGHTS):
        for hour, weight in enumerate(weights, 1):
            book.active.append(
                [date(2026, 3, 2 + day), hour, "box", "FK", weight, 2, 28]
            )
    return book


def test_merged_cells_count_for_all_their_rows(book):
    book.active["H2"] = "yes"
    book.active["I7"] = "W1"
    for cells in ("A2:A5", "A6:A9", "C2:C9", "D2:D9", "G2:G9", "H2:H3", "I7:I8"):
        book.active.merge_cells(cells)
    book.create_sheet("Cover", 0).merge_cells("H2:H9")
    days, warnings = read(book, DISRUPTED)
    assert_true_demands(days)
    assert np.argwhere(days.stopped).tolist() == [[0, 0, 0], [0, 1, 0]]
    assert np.argwhere(~days.present).tolist() == [[1, 1, 0], [1, 2, 0]]
    assert not warnings


def test_a_header_may_be_merged_over_its_row_of_units(book):
    book.active.insert_rows(2)
    book.active["E2"] = "kg"
    for column in "ABCDFGHI":
        book.active.merge_cells(f"{column}1:{column}2")
    days, warnings = read(book)
    assert_true_demands(days)
    assert not warnings


def test_the_rest_of_a_workbook_is_named_if_it_could_matter(book):
    book.create_sheet("Leave").append(["W2", "from 10:00"])
    book.create_sheet("Read me").append(["Recorded in March"])
    book.active["E3"].comment = Comment("This one is in pounds", "Al")
    book.active["K4"] = 0.5
    _, warnings = read(book, DISRUPTED)
    assert "the sheet 'Leave'" in warnings
    assert "comment on cell E3" in warnings
    assert "column 11, which has no name" in warnings
    assert "Read me" not in warnings


@pytest.mark.parametrize(
    "number_format", ['0 "st"', r"0\ \s\t", "0%", '0"#"', "0 [$st]"]
)
def test_an_unknown_unit_in_a_number_format_is_refused(book, number_format):
    book.active["E3"].number_format = number_format
    with pytest.raises(InputError, match="row 3: weight must be a number, in kg"):
        read(book)


def test_a_number_format_without_a_unit_changes_nothing(book):
    book.active["H2"] = 1
    book.active["B2"].number_format = '0":00"'
    book.active["E2"].number_format = r"#,##0.00\ _€"
    book.active["F2"].number_format = r"\(0\)"
    book.active["H2"].number_format = '"yes";;"no"'
    days, warnings = read(book, DISRUPTED)
    assert_true_demands(days)
    assert days.stopped.sum() == 1
    assert not warnings


@pytest.mark.parametrize(
    ("number_format", "kilograms"),
    [
        ('0.0" lb"', 22 * POUND),
        (r"0.0\ \l\b", 22 * POUND),
        ("0.0 lb", 22 * POUND),
        ("0.0 lbs", 22 * POUND),
        ("#,##0.0\\ [$lb-409]", 22 * POUND),
        ('"lb "0', 22 * POUND),
        ('"Weight (lb): "0', 22 * POUND),
        ('general" Lbs."', 22 * POUND),
        ('0.0E+00_ "lb"_)', 22 * POUND),
        ('# ?/?" lb"', 22 * POUND),
        ('@" lb"', 22 * POUND),
        ('[Blue]0" lb";[Red]-0" lb";"-"', 22 * POUND),
        ('[=0]"none; n/a";0" lb"', 22 * POUND),
        ('[<22]0" oz";[<=22]0" lb";0" kg"', 22 * POUND),
        ('0.000,"㎏"', 0.022),
    ],
)
def test_a_unit_in_a_number_format_is_honoured(book, number_format, kilograms):
    book.active["E3"].number_format = number_format
    days, _ = read(book)
    assert days.demands[0, 1, 0, 0] == pytest.approx(kilograms)


@pytest.mark.parametrize(
    ("cell", "value", "number_format"),
    [
        ("F3", 30, '0" per 15 min"'),
        ("F3", 120, '0" 1/h"'),
        ("F3", 120, "0/h"),
        ("G3", 280, "0 mm"),
        ("G3", "280", '0" mm"'),
        ("G3", 28 / 2.54, r"0.0\""),
        ("G3", 28 / 2.54, '0.0"″"'),
    ],
)
def test_so_are_rates_and_distances(book, cell, value, number_format):
    book.active[cell] = value
    book.active[cell].number_format = number_format
    assert_true_demands(read(book)[0])


def test_dates_from_1904_and_durations_are_read(book):
    book.epoch = CALENDAR_MAC_1904
    for row in range(2, 10):
        book.active.cell(row, 2, timedelta(hours=6 + (row - 2) % 4))
    assert_true_demands(read(book)[0])
    book.active.delete_rows(9)
    with pytest.raises(InputError, match=r"Day 2026-03-03 .* '6:00, 7:00, 8:00'"):
        read(book)


@pytest.mark.parametrize("cells", [["H4"], ["F4"], ["A4"], ["B4", "C4", "D4"]])
def test_a_formula_that_was_never_calculated_is_refused_by_its_cell(book, cells):
    for cell in cells:
        book.active[cell] = "=Plan!A1"
    formulas = {cell: ["=Plan!A1"] for cell in cells}
    for file in (book, by_xlsxwriter(formulas), by_xlsxwriter(formulas, "manual")):
        with pytest.raises(InputError, match=f"cell ({'|'.join(cells)}) .*calculated"):
            read(file, DISRUPTED)


def test_a_formula_is_read_if_it_has_its_value_or_is_not_needed():
    given = {"F3": ["=120/60", 2], "A10": ['="Total"', "Total"], "E10": ["=SUM(E2:E9)"]}
    days, warnings = read(by_xlsxwriter(given))
    assert_true_demands(days)
    assert not warnings

    # A spreadsheet that has calculated its formulas does not ask for it again.
    file = by_xlsxwriter({"F3": ["=1-1", 0], "I3": ['=""', "gone"]})
    days, _ = read(edited(file, (' fullCalcOnLoad="1"', ""), ("gone", "")), DISRUPTED)
    assert days.demands[0, :, 0, 1].tolist() == [2, 0, 2, 2]


@pytest.mark.parametrize("layout", ['hidden="1"', 'ht="0" customHeight="1"'])
def test_a_hidden_record_is_refused(book, layout):
    with pytest.raises(InputError, match="A6 is hidden"):
        read(edited(book, ('<row r="6"', f'<row r="6" {layout}')))


@pytest.mark.parametrize("cell", ["A6", "E6", "E1"])
def test_a_struck_cell_is_refused(book, cell):
    book.active[cell].font = Font(strike=True)
    with pytest.raises(InputError, match=f"{cell} is struck"):
        read(book)


def test_a_name_that_is_struck_within_its_cell_is_refused(book):
    book.active["I3"] = CellRichText("W1; ", TextBlock(InlineFont(b=True), "W2"))
    assert read(book, DISRUPTED)[0].present[0, 1].tolist() == [False, False, True]
    book.active["I3"] = CellRichText("W1; ", TextBlock(InlineFont(strike=True), "W2"))
    with pytest.raises(InputError, match="I3 is struck"):
        read(book, DISRUPTED)


def test_what_is_not_read_may_be_hidden_or_struck(book):
    book.active.append(["Total", None, None, None, 196])
    book.active.row_dimensions[10].hidden = True
    book.active.row_dimensions[11].hidden = True
    book.active["K3"] = "an old remark"
    for cell in ("K3", "H3", "E10"):
        book.active[cell].font = Font(strike=True)
    book.active["E3"].font = Font(strike=False)
    assert_true_demands(read(book)[0])


def test_a_rule_that_may_strike_rows_is_named(book):
    rule = FormulaRule(formula=["$E2>27"], font=Font(strike=True))
    book.active.conditional_formatting.add("A2:G9", rule)
    assert "conditional format of A2:G9" in read(book)[1]


def test_far_cells_take_no_memory(book):
    read(book)  # which imports what it needs
    book.active["XFD1"].font = Font(bold=True)
    book.active["A1048576"] = "The end"
    tracemalloc.start()
    try:
        days, _ = read(book)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert_true_demands(days)
    assert peak < 5e6


@pytest.mark.parametrize(
    "ranges",
    [
        '<mergeCells><mergeCell ref="K1:XFD1048576"/></mergeCells>',
        "<mergeCells>" + '<mergeCell ref="K1:K9000"/>' * 100 + "</mergeCells>",
        '<hyperlinks><hyperlink ref="K1:XFD1048576" location="A1"/></hyperlinks>',
    ],
    ids=["one merge", "many merges", "a link"],
)
def test_vast_ranges_are_refused_before_they_are_loaded(book, monkeypatch, ranges):
    monkeypatch.delattr("rotation_env.days.reading.workbook._load")
    with pytest.raises(InputError, match=r"merged ranges .* limit"):
        read(edited(book, ("</sheetData>", f"</sheetData>{ranges}")))


def test_a_workbook_that_unpacks_past_the_limit_is_refused(book, monkeypatch):
    monkeypatch.setattr("rotation_env.days.reading.sheets.MAX_FILE_BYTES", 2**20)
    with pytest.raises(InputError, match=r"unpacked.* limit"):
        read(edited(book, new_parts={"padding": " " * 2**20}))


def test_a_workbook_is_read_wherever_its_parts_are(book):
    file = edited(book)
    with zipfile.ZipFile(io.BytesIO(file)) as archive:
        moved = {"days.xml": archive.read(SHEET), SHEET: "not this one"}
    assert_true_demands(
        read(edited(file, (f"/{SHEET}", "../days.xml"), new_parts=moved))[0]
    )


def test_drawings_and_pivot_tables_are_not_opened(book):
    book.active.add_chart(BarChart())
    cache = f'<pivotCache xmlns:r="{LINKS}" cacheId="1" r:id="unread"/>'
    pivot = f'<Relationship Type="{LINKS}/pivotTable" Target="/unread" Id="unread"/>'
    file = edited(
        book,
        ("</workbook>", f"<pivotCaches>{cache}</pivotCaches></workbook>"),
        ("</Relationships>", f"{pivot}</Relationships>"),
        new_parts={"xl/drawings/drawing1.xml": "unread", "unread": "unread"},
    )
    assert_true_demands(read(file)[0])
