"""The rows, the verdict, the bold cells and the picture all rest on one measure."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from eval.presenting.by_problem import policy_by_problem
from eval.presenting.html_report import verdict_chart
from eval.presenting.screen import screen_text
from eval.presenting.standings import main_problems, standings
from eval.presenting.summary import all_tables, ranking_table
from eval.presenting.verdict import days_to_tell_apart, verdict_on
from tests.eval.made_up_runs import add, around, empty_run


def ranked(results):
    return standings(results, main_problems(results))


def verdict(results):
    return verdict_on(ranked(results)).text()


@pytest.mark.slow
@given(
    seeds=st.lists(st.integers(1, 3), min_size=2, max_size=5),
    days=st.integers(1, 6),
    recorded=st.booleans(),
    with_recourse=st.booleans(),
    stream=st.integers(0, 10**6),
)
def test_the_rows_the_verdict_and_the_picture_never_disagree(
    seeds, days, recorded, with_recourse, stream
):
    rng = np.random.default_rng(stream)
    results = empty_run(("one", "two"), days, recorded=recorded)
    names = [f"agent-{number}" for number in range(len(seeds))]
    if with_recourse:
        names[0] = "recourse"
    measured = {}
    for name, count in zip(names, seeds, strict=True):
        # The two measures are unrelated here, so they usually rank differently.
        plain, luck_free = rng.uniform(10, 50, (2, 2, count, days))
        for index, problem in enumerate(results.problems):
            add(results, name, plain[index], luck_free[index], problems=[problem])
        measured[name] = plain.mean() if recorded else luck_free.mean()
    add(results, "hindsight", rng.uniform(0, 5, days))
    expected = sorted(names, key=measured.get)

    screen = screen_text(results)
    rows = re.findall(r"^  (agent-\d|recourse) .*  (\d+\.\d\d)\b", screen, re.M)
    assert rows == [(name, f"{measured[name]:.2f}") for name in expected]
    assert re.search(
        rf"^{expected[0]}( \(\d seeds\))? (is best|leads) in", screen, re.M
    )

    marks = verdict_chart(ranked(results)).marks
    origin = measured["recourse"] if with_recourse else 0
    assert [mark.standing.label.split()[0] for mark in marks] == expected
    assert [mark.points[1] for mark in marks] == pytest.approx(
        [measured[name] - origin for name in expected]
    )

    by_problem = policy_by_problem(results)
    assert (0, "all") in by_problem.bold
    for table in (by_problem, ranking_table(results, results.problems)):
        assert [row[1].split()[0] for row in table.rows] == [*expected, "hindsight"]


def test_the_verdict_gives_the_lead_over_the_second_and_over_recourse():
    results = empty_run()
    for name, mean in [("recourse", 30), ("mine", 27), ("lookahead", 28)]:
        add(results, name, around(mean))
    add(results, "clairvoyant", around(20))
    assert verdict(results) == (
        "mine is best in real time: 1.00 ± 0.00 lost days ahead of lookahead, "
        "and 3.00 ± 0.00 ahead of recourse."
    )


def test_one_policy_without_luck_free_scores_puts_the_whole_run_on_plain_means():
    results = empty_run()
    add(results, "recourse", around(30), around(20))
    add(results, "lookahead", around(29), around(25))
    assert ranked(results)[0].agent == "recourse"
    add(results, "old", around(40), np.full(20, np.nan))
    assert ranked(results)[0].agent == "lookahead"


def test_a_tie_says_how_many_days_would_settle_it_four_times_in_five():
    results = empty_run(days=30)
    gaps = around(0.2, days=30, std=1.0)
    add(results, "recourse", 30 + gaps)
    add(results, "mine", np.full(30, 30.0))
    text = verdict(results)
    assert "mine leads" in text and "cannot be told apart from recourse" in text

    days = int(re.search(r"would take about (\d+) days", text)[1])
    trials = np.random.default_rng(0).normal(0.2, gaps.std(ddof=1), (2000, days))
    power = np.mean(stats.ttest_1samp(trials, 0, axis=1).pvalue < 0.05)
    assert 0.77 < power < 0.87


def test_a_leader_is_not_called_best_while_a_noisy_third_could_be_better():
    results = empty_run()
    add(results, "lookahead", around(28))
    add(results, "recourse", around(29))
    add(results, "noisy", around(30, std=20))
    assert "is best" not in verdict(results)
    assert "cannot be told apart from noisy" in verdict(results)


def test_seeds_that_disagree_call_for_more_seeds():
    results = empty_run()
    add(results, "recourse", around(30))
    add(results, "mine", around(29.5) + np.array([[-2], [0], [2]]))
    assert days_to_tell_apart(*ranked(results)) == math.inf
    assert "would take more seeds" in verdict(results)


def test_seeds_that_differ_only_by_noise_call_for_more_days():
    noise = np.random.default_rng(0).normal(0, 3, (3, 20))
    noise -= noise.mean(axis=1, keepdims=True)
    noise += np.array([[-0.4], [0], [0.4]])  # less than 20 such days explain
    results = add(empty_run(), "recourse", around(30))
    add(results, "mine", 29.5 + noise)
    assert re.search(r"would take about \d+ days", verdict(results))


@pytest.mark.parametrize(
    ("means", "days", "expected"),
    [
        ({"recourse": 30}, 20, "In real time, there is only recourse."),
        ({"recourse": 30, "mine": 30}, 20, "their scores are the same"),
        ({"recourse": 30, "mine": 20}, 1, "One day cannot tell policies apart"),
        ({"a": 30, "b": 20}, 20, "b is best in real time: 10.00 ± 0.00 lost days"),
        ({"mine": 40, "robust": 35}, 20, "robust knows less, yet is 5.00 ± 0.00 ahead"),
        (
            {"fixed": 50, "robust": 35, "hindsight": 20},
            20,
            "No real-time policy is in this ranking. robust is best of those that know",
        ),
        ({"hindsight": 20}, 20, "Of those that see the whole day, there is only"),
    ],
)
def test_the_verdict_on_an_unusual_run(means, days, expected):
    results = empty_run(days=days)
    for name, mean in means.items():
        add(results, name, around(mean, days))
    assert expected in verdict(results)
    assert "nan" not in screen_text(results)
    assert np.isfinite(verdict_chart(ranked(results)).ticks).all()


@pytest.mark.parametrize(
    ("details", "cause"),
    [({"aims_at": "max"}, "worst worker"), ({"other_dynamics": True}, "dynamics")],
)
def test_a_policy_that_played_another_task_is_never_the_best(details, cause):
    results = add(empty_run(("a", "b"), objective="total"), "mine", around(30))
    add(results, "other", around(20), details=details)
    assert "other is first" in verdict(results) and "is best" not in verdict(results)
    assert not policy_by_problem(results).bold
    for text in (screen_text(results), *(each.note for each in all_tables(results))):
        assert re.search(f"other [^.]*{cause}", " ".join(text.split()))
