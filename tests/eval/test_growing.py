"""A folder keeps every row that still holds, however the run or its file changes."""

import csv
import io
from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eval import Comparison, load_results
from rotation_env import load_problem, save_days
from tests.helpers import read_rows

ROWS = Path("out/results.csv")


def run(
    problems=("lifting-6",),
    policies=("random", "cyclic"),
    scenarios=3,
    out="out",
    **options,
):
    return Comparison(problems, policies, scenarios=scenarios, **options).run(
        out, report=False
    )


def some_of(*names):
    return st.lists(st.sampled_from(names), min_size=1, unique=True)


# Each is the problems, the policies and the number of days of a run.
REQUESTS = st.tuples(
    some_of("lifting-6", "lifting-7"), some_of("random", "fixed"), st.integers(1, 14)
)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.lists(REQUESTS, max_size=4))
def test_any_series_of_runs_plays_each_row_once_and_as_a_single_run_does(
    tmp_path_factory, requests
):
    folder = tmp_path_factory.mktemp("runs")
    everything = (["lifting-6", "lifting-7"], ["random", "fixed"], 14)
    held = set()
    for problems, policies, scenarios in [*requests, everything]:
        wanted = set(product(problems, policies, range(scenarios)))
        results = run(problems, policies, scenarios, folder / "grown")
        assert (results.kept, results.rows) == (len(wanted & held), len(wanted))
        held |= wanted
        assert len(read_rows(folder / "grown")) == len(held)
    run(problems, policies, scenarios, folder / "single")
    assert read_rows(folder / "grown") == read_rows(folder / "single")


@pytest.mark.slow
def test_only_what_has_changed_is_played_again_and_its_rows_are_set_aside(
    workspace, without_measures
):
    problem = load_problem("lifting-1")
    run([problem, "lifting-2"], ["fixed", "mine:illegal"], days="validation")
    before = ROWS.read_bytes()
    changed = [replace(problem, workers=problem.workers[::-1]), "lifting-2"]
    again = Comparison(
        changed, ["fixed", "mine:illegal"], scenarios=3, days="validation"
    )
    assert again.run("out", resume=True, report=False).kept == 6
    assert Path("out/results-earlier-1.csv").read_bytes() == before


def test_recorded_days_may_be_added_to_but_not_changed(workspace):
    for count, first, kept in [(2, 0, 0), (4, 0, 4), (4, 1, 0)]:
        save_days(
            load_problem("lifting-6").scenarios(count, "fresh", first), "days.csv"
        )
        assert run(scenarios=None, days="days.csv").kept == kept


def saved_again(change=lambda rows: rows, encoding="utf-8", **dialect):
    rows = change(list(csv.reader(io.StringIO(ROWS.read_text("utf-8")))))
    with ROWS.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows(rows)


def bits_of(results):
    return {pair: scores.tobytes() for pair, scores in results.scores.items()}


def with_decimal_commas(rows):
    return [
        [cell if "[" in cell else cell.replace(".", ",") for cell in row]
        for row in rows
    ]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "save",
    [
        lambda: saved_again(encoding="utf-8-sig"),
        lambda: saved_again(with_decimal_commas, delimiter=";"),
        lambda: saved_again(encoding="utf-16", delimiter="\t", quoting=csv.QUOTE_ALL),
        lambda: saved_again(
            lambda rows: [
                ["My results"],
                [],
                *(["note", *row[::-1]] for row in rows),
                [""] * 20,
            ]
        ),
        lambda: saved_again(lambda rows: [rows[0], *rows[:0:-1]]),
        lambda: ROWS.write_bytes(ROWS.read_bytes().rstrip()),
    ],
)
def test_results_that_a_spreadsheet_saved_open_with_the_same_scores(workspace, save):
    scores = bits_of(run())
    rows = read_rows("out")
    save()
    assert bits_of(load_results("out")) == scores
    assert run().kept == 6
    assert read_rows("out") == rows


@pytest.mark.parametrize(
    ("change", "flag", "kept"),
    [
        (
            lambda rows: [*rows, rows[2]],
            "line 8 repeats the row of random on lifting-6, scenario 1$",
            6,
        ),
        (
            lambda rows: [*rows, [*rows[1][:2], "1", *rows[1][3:]]],
            "line 8 repeats .* so neither counts",
            5,
        ),
        (
            lambda rows: [*rows[:3], rows[3][:5], *rows[4:]],
            r"line 4 is incomplete or damaged \(it has 5 cells",
            5,
        ),
        (
            lambda rows: [*rows[:-1], [*rows[-1][:4], "", *rows[-1][5:]]],
            "line 7 .*max_lost_days is missing",
            5,
        ),
        (
            lambda rows: [*rows[:-1], [*rows[-1][:3], "1523", *rows[-1][4:]]],
            "line 7 .*read as thousands",
            5,
        ),
    ],
)
def test_a_doubtful_row_is_flagged_set_aside_and_played_again(
    workspace, capsys, change, flag, kept
):
    run()
    rows = read_rows("out")
    saved_again(change)
    damaged = ROWS.read_bytes()
    with pytest.warns(UserWarning, match=flag):
        assert load_results("out").rows == kept
    assert run().kept == kept
    assert read_rows("out") == rows
    assert Path("out/results-earlier-1.csv").read_bytes() == damaged
    said = capsys.readouterr().err
    assert "--overwrite" not in said
    assert "results-earlier-1.csv" in said


def test_a_doubt_about_recorded_days_stands_in_the_runs_notes(workspace):
    save_days(load_problem("lifting-6").scenarios(2, "validation"), "days.csv")
    text = Path("days.csv").read_text("utf-8")
    Path("days.csv").write_text(text.replace("weight", "weight (lb)"), "utf-8")
    with pytest.warns(UserWarning, match="weight is far outside"):
        results = run(days="days.csv", scenarios=2)
    assert any("weight is far outside" in note for note in results.notes)
