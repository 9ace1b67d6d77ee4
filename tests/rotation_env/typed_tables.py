"""Small tables of two days, for the tests of reading recorded days."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import openpyxl
import pytest

from rotation_env import Lift, Problem, Task, Worker
from rotation_env.days.recorded import read_days

BOX = Task("box", (Lift("FK", (18, 30), (0.2, 4), (25, 30)),))
CREW = (Worker("W1", "female", 90), Worker("W2", "male", 50), Worker("W3", "male", 50))
STEADY = Problem("steady", CREW, (BOX,), hours=4)
DISRUPTED = replace(STEADY, tasks=(replace(BOX, breakdown=0.1),))
HEADER = "day,hour,task,height,weight,frequency,distance"
WEIGHTS = [[21, 22, 23, 24], [25, 26, 27, 28]]  # by day and hour


def table(days="1,1,1,1,2,2,2,2", hours="1,2,3,4", header=HEADER, **columns):
    """Return the lines of a table whose weights rise by one an hour.

    Each argument lists a column's cells, which repeat if there are fewer than eight.
    """
    usual = {
        "day": days,
        "hour": hours,
        "task": "box",
        "height": "FK",
        "weight": "21,22,23,24,25,26,27,28",
        "frequency": "2",
        "distance": "28",
    }
    by_column = [cells.split(",") for cells in (usual | columns).values()]
    lines = [header]
    for row in range(8):
        lines.append(",".join(cells[row % len(cells)] for cells in by_column))
    return lines


def renamed(old, new, **columns):
    """Return the table with one heading changed."""
    return table(header=HEADER.replace(old, new), **columns)


def beside(headings, *columns):
    """Return the table with further columns on its right."""
    more = {f"more{index}": cells for index, cells in enumerate(columns)}
    return table(header=f"{HEADER},{headings}", **more)


def inserted(lines, index, *more):
    return [*lines[:index], *more, *lines[index:]]


def read(content, problem=STEADY):
    """Save lines, bytes or a workbook, and return its days and its warnings."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "days")
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        elif isinstance(content, bytes):
            path.write_bytes(content)
        else:
            path.write_text("\n".join(content), encoding="utf-8")
        days, warnings = read_days(problem, path)
    return days, "\n".join(warnings)


def assert_true_demands(days):
    expected = np.dstack(np.broadcast_arrays(WEIGHTS, 2, 28))
    assert days.demands[:, :, 0] == pytest.approx(expected)
