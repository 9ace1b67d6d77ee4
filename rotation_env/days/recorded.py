"""Save days to a table, and load recorded days from one.

The table has one row for each day, hour and lift, under the headings in `COLUMNS`. A
disrupted problem's has `stopped` and `absent` too. Saving writes that one form. Loading
takes many others, and the `reading` package does that work.
"""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rotation_env.days.reading import Warnings
from rotation_env.days.reading.header import COLUMNS, EVENT_COLUMNS
from rotation_env.days.reading.ignored import Ignored
from rotation_env.days.reading.records import RecordReader, absence_cell
from rotation_env.days.reading.rows import TableRows
from rotation_env.days.reading.sheets import (
    MAX_FILE_BYTES,
    Sheet,
    open_sheet,
    split_at_header,
)
from rotation_env.days.reading.times import check_not_a_garbled_date
from rotation_env.days.reading.whole_days import WholeDays
from rotation_env.days.scenarios import Scenarios
from rotation_env.support.errors import InputError, located
from rotation_env.support.files import write_atomically
from rotation_env.support.status import waiting
from rotation_env.support.text import SAVE_AS_UTF8, csv_text, read_bytes
from rotation_env.workplace.crew_and_tasks import Workplace


def save_days(scenarios: Scenarios, path: str | os.PathLike[str]) -> None:
    """Write days as CSV, so that `load_days` reads back the same numbers.

    Days are counted from 0, and hours from 1.
    """
    with waiting(f"writing the days to {path}"):
        write_atomically(Path(path), _csv_pieces(scenarios))


def load_days(problem: Workplace, path: str | os.PathLike[str]) -> Scenarios:
    """Read recorded days of `problem` from a CSV file or an .xlsx workbook.

    Days whose labels are whole numbers or dates are put in order. Others keep the order
    in which they first appear. What is read but may be wrong, such as a column far
    outside the problem's ranges, gets a `UserWarning`. So does whatever is left out and
    could matter.
    """
    scenarios, messages = read_days(problem, path)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return scenarios


def read_days(
    problem: Workplace, path: str | os.PathLike[str]
) -> tuple[Scenarios, list[str]]:
    """Do what `load_days` does, but return the warnings beside the days."""
    names = [task.name for task in problem.tasks]
    names += [worker.name for worker in problem.workers]
    doubts: Warnings = {}
    with located(str(path)), waiting(f"reading the days in {path}"):
        sheet = open_sheet(read_bytes(Path(path), MAX_FILE_BYTES), names, doubts)
        try:
            scenarios = _read_sheet(problem, sheet, Path(path).name, doubts)
        except InputError as error:
            if sheet.is_unicode:
                raise
            raise InputError(f"{error}. A cause may be that {SAVE_AS_UTF8}") from None
    return scenarios, [f"{path}: {message}" for message in doubts.values()]


def _read_sheet(
    problem: Workplace, sheet: Sheet, source: str, doubts: Warnings
) -> Scenarios:
    header, sheet = split_at_header(sheet, doubts)
    rows = TableRows(problem, header, sheet)
    reader = RecordReader(problem, header, sheet.delimiter, doubts)
    ignored = Ignored(problem, header)
    days = WholeDays(problem, doubts)
    for row, is_record in rows:
        with located(f"row {row.number}"):
            if not is_record:
                reader.units.take_row_of_units(row.cells)
                continue
            entry = reader.read(row.number, row.cells)
            if not sheet.is_unicode:
                check_not_a_garbled_date(entry.day)
            ignored.add(row.number, row.cells, entry.demands)
            days.add(row.number, entry, ignored.column_names)

    reader.units.finish()
    for warning in ignored.warnings(reader.units.used, sheet.asides):
        doubts[warning] = warning
    if notes := rows.notes_left_out():
        doubts["notes"] = notes
    try:
        return days.finish(source, rows.has_filled_in)
    except InputError as error:
        # A record that was taken for a note may be the cause.
        raise InputError(f"{error}; {notes}" if notes else str(error)) from None


def _csv_pieces(scenarios: Scenarios) -> Iterator[str]:
    """Yield the header's text and then each day's, so that no large text is built."""
    if scenarios.problem.disrupted:
        yield csv_text([COLUMNS + EVENT_COLUMNS])
    else:
        yield csv_text([COLUMNS])
    for day in range(len(scenarios)):
        yield csv_text(_rows_of_day(scenarios, day))


def _rows_of_day(scenarios: Scenarios, day: int) -> Iterator[list[object]]:
    problem = scenarios.problem
    is_disrupted = problem.disrupted
    lifts = [
        (task_index, task.name, lift.height)
        for task_index, task in enumerate(problem.tasks)
        for lift in task.lifts
    ]
    for hour, by_lift in enumerate(scenarios.demands[day].tolist()):
        stopped = scenarios.stopped[day, hour]
        away = np.flatnonzero(~scenarios.present[day, hour])
        absent = absence_cell([problem.workers[worker].name for worker in away])
        for (task, name, height), demands in zip(lifts, by_lift, strict=True):
            row = [day, hour + 1, name, height, *demands]
            if is_disrupted:
                row += [int(stopped[task]), absent]
            yield row
