import csv
import io
from dataclasses import replace

import numpy as np
import pytest

from rotation_env import InputError, JobRotationEnv, load_days, save_days


@pytest.fixture
def problem(depot):
    names = ("Büro, Süd", "=1+1", "loading")
    return replace(depot, tasks=tuple(replace(task, name=name) for task, name in zip(depot.tasks, names, strict=True)))


@pytest.fixture
def rows(problem, tmp_path):
    save_days(problem.scenarios(2), tmp_path / "days.csv")
    return list(csv.reader(io.StringIO((tmp_path / "days.csv").read_text(encoding="utf-8"))))


def saved(tmp_path, rows, encoding="utf-8", **dialect):
    with (tmp_path / "saved.csv").open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows(rows)
    return tmp_path / "saved.csv"


def edited(rows, row, column, value):
    rows[row][column] = value
    return rows


def test_export_is_tidy_and_holds_no_formula(rows):
    assert rows[0] == ["day", "hour", "task", "height", "weight", "frequency", "distance"]
    assert [row[:4] for row in rows[2:4]] == [["0", "1", "Büro, Süd", "SR"], ["0", "1", "'=1+1", "KR"]]
    assert len(rows) == 1 + 2 * 8 * 4


VARIANTS = {
    "as written": (lambda rows: rows, {}),
    **{name: (lambda rows: rows, {"encoding": name}) for name in ("utf-8-sig", "utf-16", "cp1252", "mac_roman")},
    "tabs": (lambda rows: rows, {"delimiter": "\t", "encoding": "utf-16"}),
    "quoted": (lambda rows: rows, {"quoting": csv.QUOTE_ALL, "lineterminator": "\r"}),
    "decimal commas": (lambda rows: [[cell.replace(".", ",") for cell in row] for row in rows], {"delimiter": ";"}),
    "upper case": (lambda rows: [[f" {cell.upper()} " for cell in row] for row in rows], {}),
    "other columns": (lambda rows: [["", "note", *row[::-1]] for row in rows], {}),
    "other rows": (lambda rows: [rows[0], *rows[:0:-1]], {}),
    "title and gaps": (lambda rows: [["Demands by day, hour"], [], rows[0], [""] * 7, *rows[1:], [], []], {}),
    "units": (lambda rows: edited(rows, 0, 4, "Weight (kg)"), {}),
    "dates": (lambda rows: [rows[0], *([f"{9 + int(row[0])} May", *row[1:]] for row in rows[1:])], {}),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_spreadsheets_ways_read_the_same(problem, rows, tmp_path, variant):
    change, options = VARIANTS[variant]
    assert np.array_equal(
        load_days(problem, saved(tmp_path, change(rows), **options)).demands, problem.scenarios(2).demands
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda rows: rows[:4] + rows[5:],
            r"day 0 \(from row 2\): the row for hour 1, task 'loading', height FS is missing",
        ),
        (lambda rows: [*rows, rows[4]], "row 66: .* repeats row 5"),
        (lambda rows: [row[:-1] for row in rows], "row 1: the column 'distance' is missing"),
        (lambda rows: [[*row, row[4]] for row in rows], "row 1: the column 'weight' appears twice"),
        (lambda rows: edited(rows, 0, 4, "weight (lb)"), "the column 'weight' is missing"),
        (lambda rows: rows[:1], "no rows"),
        (lambda rows: [], "no header"),
        (lambda rows: [*rows[:3], [*rows[3], "5"]], "row 4: it has 8 cells"),
        (lambda rows: edited(rows, 3, 4, ""), "row 4: weight is missing"),
        (lambda rows: edited(rows, 3, 4, "nan"), "row 4: weight must be a number"),
        (lambda rows: edited(rows, 3, 4, "1.234,5"), "row 4: weight must be a number"),
        (lambda rows: edited(rows, 3, 6, "-1"), "row 4: distance must be a finite number from 0 to 60"),
        (lambda rows: edited(rows, 1, 5, "29"), "row 2: the task's total frequency"),
        (lambda rows: edited(rows, 3, 1, "0"), "row 4: hour must be a whole number from 1 to 8"),
        (lambda rows: edited(rows, 3, 2, "packing"), "row 4: task 'packing' is not one of"),
        (lambda rows: edited(rows, 4, 3, "SR"), "row 5: task 'loading' has no lift of height 'SR'"),
    ],
)
def test_faults_name_the_row_and_the_cause(problem, rows, tmp_path, change, message):
    with pytest.raises(InputError, match=rf"saved\.csv: .*{message}"):
        load_days(problem, saved(tmp_path, change(rows)))


def test_recorded_days_replay_in_the_env(problem, rows, tmp_path):
    outcomes = []
    for days in ("protocol", saved(tmp_path, rows)):
        env = JobRotationEnv(problem, days=days)
        env.reset(options={"scenario": 1})
        outcomes.append([env.step([0, 1, 2])[1] for _ in range(8)])
    assert outcomes[0] == outcomes[1]
    with pytest.raises(InputError, match="from 0 to 1"):
        env.reset(options={"scenario": 2})
