"""The columns `over-limit`, `cvar` and `changes`, against counts made by hand."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from benchmarks.intervals import simulate_risk
from eval import compare, load_results
from eval.presenting.summary import problem_table, ranking_table
from eval.statistics.risk import tail_terms
from eval.storage.results import changes_in
from tests.eval.made_up_runs import add, empty_run
from tests.helpers import ROOT, read_rows

STORED_RUNS = sorted(path.parent for path in ROOT.glob("tests/data/*/*/results.csv"))


def by_hand(rows, workers):
    """Return the three columns of one policy's rows on one problem."""
    worst_first = sorted((float(row["max_lost_days"]) for row in rows), reverse=True)
    changes = 0
    for row in rows:
        for earlier, later in pairwise(json.loads(row["schedule"])):
            changes += sum(a != b for a, b in zip(earlier, later, strict=True))
    return {
        "over-limit": np.mean([float(row["max_jsi"]) > 1.5 for row in rows]),
        "cvar": np.mean(worst_first[: max(len(rows) // 10, 1)]),
        "changes": changes / workers / len(rows),
    }


def test_the_command_shows_them_in_every_format(workspace, without_measures, capsys):
    arguments = ["--problems", "lifting-1", "--policies", "recourse", "cyclic"]
    arguments += ["--columns", "over-limit", "cvar", "changes", "--scenarios", "30"]
    assert compare.main([*arguments, "--out", "out", "--jobs", "1"]) == 0
    files = ("tables.md", "tables.tex", "report.html")
    texts = [Path("out", name).read_text("utf-8") for name in files]
    texts.append(capsys.readouterr().out)

    for record in problem_table(load_results("out"), "lifting-1").records():
        rows = [row for row in read_rows("out") if row["policy"] == record["policy"]]
        expected = by_hand(rows, workers=4)
        for heading, value in expected.items():
            assert record[heading].mean == pytest.approx(value)
        assert record["over-limit"].margin > 0 < record["cvar"].margin
        for text in texts:
            assert f"{100 * expected['over-limit']:.1f}" in text
            assert f"{expected['cvar']:.2f}" in text
            assert f"{expected['changes']:.2f}" in text


@pytest.mark.filterwarnings("ignore:an earlier release")
@pytest.mark.parametrize("folder", STORED_RUNS, ids=lambda path: path.parent.name)
def test_results_of_every_release_have_them(folder):
    results = load_results(folder)
    problem = results.problems[0]
    _, workers, _ = results.run["problems"][problem]["shape"]
    for record in problem_table(results, problem).records():
        pair = (problem, record["policy"])
        rows = [
            row for row in read_rows(folder) if (row["problem"], row["policy"]) == pair
        ]
        for heading, value in by_hand(rows, workers).items():
            assert record[heading].mean == pytest.approx(value)


def test_each_problem_and_each_seed_has_a_tail_of_its_own():
    rising = np.arange(20.0)
    results = empty_run(["a", "b"])
    add(results, "mine", [rising, 2 * rising[::-1]], problems=["a"])
    add(results, "mine", [rising[::-1], rising], problems=["b"])
    (record,) = ranking_table(results, ["a", "b"]).records()
    assert record["cvar"].mean == pytest.approx((18.5 + 37 + 18.5 + 18.5) / 4)
    assert record["over-limit"].mean == 0  # a JSI of 1.5 does not pass the limit
    assert record["over-limit"].margin > 0.1


def test_a_tail_of_two_days_and_a_half_holds_half_of_the_third():
    assert tail_terms(np.arange(25.0)[None]).mean() == (24 + 23 + 22 / 2) / 2.5


def test_to_end_a_rest_is_a_change_and_to_begin_one_is_not():
    assert changes_in("[[0,1],[0,10],[10,0]]", workers=12, tasks=2) == 3 / 12


@pytest.mark.parametrize("share_over_limit", [0.01, 0.1])
@pytest.mark.parametrize("seeds", [1, 5])
def test_the_intervals_cover_the_truth(share_over_limit, seeds):
    assert min(simulate_risk(share_over_limit, seeds, days=100, trials=300)) > 0.94
