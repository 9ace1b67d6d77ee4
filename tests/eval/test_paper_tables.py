"""The tables for a paper: policy by problem, every seed, and a choice of columns."""

import re

import numpy as np
import pytest
from scipy import stats

from eval import Comparison
from eval.presenting import summary
from eval.presenting.by_problem import policy_by_problem
from eval.presenting.columns import COLUMNS, Column
from eval.presenting.tables import Table, write_tables
from rotation_env import InputError
from tests.eval.made_up_runs import add, around, default_run, empty_run


def in_every_format(table):
    return [str(table), table.markdown(), table.latex(), table.html()]


@pytest.fixture
def results():
    results = empty_run(("a", "b"))
    add(results, "recourse", around(30))
    add(results, "hindsight", around(10))
    add(results, "mine", around(25, seeds=3), problems=["a"])
    add(results, "mine", around(37, seeds=3), problems=["b"])
    return results


def test_the_best_among_those_that_know_the_same_is_bold_in_each_column(results):
    table = policy_by_problem(results)
    assert {(table.rows[row][1], heading) for row, heading in table.bold} == {
        ("mine (3 seeds)", "a"),
        ("recourse", "b"),
        ("recourse", "all"),
        ("hindsight", "a"),
        ("hindsight", "b"),
        ("hindsight", "all"),
    }
    stresses = ("*25.00", "**25.00", r"\textbf{25.00", "<b>25.00")
    for text, stress in zip(in_every_format(table), stresses, strict=True):
        assert stress in text
        assert stress.replace("25", "37") not in text
    assert r"\label{tab:policy-by-problem}" in table.latex()


def test_a_policy_that_missed_a_problem_has_no_mean_over_all(results):
    add(results, "optimal", around(20), problems=["a"])
    records = {row["policy"]: row for row in policy_by_problem(results).records()}
    assert records["optimal"]["a"].mean == pytest.approx(20)
    assert records["optimal"]["b"] is records["optimal"]["all"] is None


def test_a_second_table_has_the_protocols_plain_means():
    results = add(empty_run(), "recourse", around(31), around(30))
    luck_free, plain = summary.overview_tables(results)
    assert "30.00" in str(luck_free) and "31.00" in str(plain)


def test_a_run_that_has_only_plain_means_has_one_such_table():
    results = add(empty_run(), "hindsight", around(20))
    (table,) = summary.overview_tables(results)
    assert table.note.startswith("Plain means")


def test_a_problem_may_be_named_like_a_column():
    results = add(empty_run(("policy", "all")), "recourse", around(30))
    (row,) = policy_by_problem(results).records()
    assert len(row) == 5 and row["policy"] == "recourse"


def test_each_seed_has_a_row_with_its_own_interval():
    scores = around(25, seeds=3, std=2)
    results = add(add(empty_run(), "recourse", around(30)), "mine", scores)
    *seeds, together = summary.seeds_table(results, "lifting-1").records()
    assert [row["seed"] for row in seeds] == ["mine/0", "mine/1", "mine/2"]
    for row, days in zip(seeds, scores, strict=True):
        low, high = stats.ttest_1samp(days, 0).confidence_interval()
        assert row["mean"] == pytest.approx((days.mean(), (high - low) / 2))
    assert together["mean"].mean == pytest.approx(25)
    assert together["vs recourse"].mean == pytest.approx(-5)


def test_every_mean_has_an_interval(results):
    means = ("mean", "luck-free", "vs recourse", "luck-free difference", "a", "all")
    for table in summary.all_tables(results):
        (headings, *rows), _ = table.cells()
        cells = [row[headings.index(x)] for row in rows for x in means if x in headings]
        assert cells and all(" ± " in cell for cell in cells if cell), table.title


def test_one_problems_mean_is_a_plain_number_to_a_program(results):
    table = summary.problem_table(results, "a")
    mean = table.records()[0]["mean"]
    assert (f"{mean:.1f}", mean + 1) == ("25.0", pytest.approx(26))
    assert "25.00 ±" in str(table)


def test_every_table_with_a_shipped_agent_or_a_stored_schedule_says_so():
    results = default_run([f"lifting-{number}" for number in range(1, 7)])
    for table in summary.all_tables(results):
        policies = [row.get("policy") for row in table.records()]
        for agent in ("dqn", "matching-q"):
            assert (f"{agent} 1.5M" in table.note) == (agent in policies)
        assert "played stored schedules" in table.note


def test_chosen_columns_come_in_the_order_asked_after_the_names(results):
    table = summary.problem_table(results, "a").select(["worth-days", "vs recourse"])
    (headings, *_), _ = table.cells()
    assert headings == ["knows", "policy", "worth, days", "vs recourse"]
    assert "mean" in table.records()[0]


def test_repairs_are_noted_even_if_their_column_is_not_chosen(results):
    add(results, "illegal", around(50), repairs=2)
    table = summary.problem_table(results, "a").select(["mean"])
    assert "the env repaired: illegal 40." in table.latex()


def test_an_unknown_column_is_refused_with_the_known_ones_before_any_play(
    results, tmp_path
):
    known = "there is no column 'maen'; the columns are knows, policy, .*vs-recourse"
    with pytest.raises(InputError, match=known):
        summary.problem_table(results, "a").select(["maen"])
    with pytest.raises(InputError, match=known):
        Comparison(["lifting-1"], ["fixed"]).run(tmp_path / "out", columns=["maen"])
    assert not (tmp_path / "out").exists()


def test_one_entry_adds_a_column_to_every_format(results, monkeypatch):
    entry = Column("top decile", ".4f", "", lambda each: np.quantile(each.days, 0.9))
    monkeypatch.setattr(summary, "COLUMNS", [*COLUMNS, entry])
    expected = f"{np.quantile(around(30), 0.9):.4f}"
    for table in (
        summary.problem_table(results, "a"),
        summary.ranking_table(results, ["a", "b"]).select(["top-decile"]),
    ):
        for text in in_every_format(table):
            assert "decile" in text and expected in text


def test_labels_are_readable_and_tables_with_one_title_do_not_share_one(tmp_path):
    table = Table("Lost days after 1M steps, on the suite", {"agent": ""}, [["ppo"]])
    write_tables(tmp_path, [table, table], [])
    labels = re.findall(r"\\label\{(.*)\}", (tmp_path / "tables.tex").read_text())
    assert labels == ["tab:lost-days-after-1m-steps", "tab:lost-days-after-1m-steps-2"]
