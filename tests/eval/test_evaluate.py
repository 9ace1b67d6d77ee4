"""`evaluate` scores live policies on any problems, and plays each baseline once."""

from dataclasses import replace

import numpy as np
import pytest

from eval import evaluate, load_results
from eval.evaluation import BASELINE_ROWS
from eval.execution import collecting, jobs
from rotation_env import InputError, declare, load_problem
from tests.helpers import read_rows

pytestmark = pytest.mark.usefixtures("workspace", "without_measures")


def never_rotates(observation):
    return [0, 1, 2, 3]


def by_policy(table):
    return {record["policy"]: record for record in table.records()}


@pytest.fixture
def played(monkeypatch):
    """The names of the policies whose jobs have been played."""
    names = []
    play_job = jobs.Job.run

    def play_and_note(job):
        names.append(job.spec.name)
        return play_job(job)

    monkeypatch.setattr(jobs.Job, "run", play_and_note)
    return names


@pytest.mark.slow
def test_a_live_policy_is_scored_and_the_global_generators_are_left_alone():
    state = np.random.get_state()[1].copy()
    policy = declare("historical")(lambda observation: [0, 1, 2, 3])
    records = by_policy(evaluate(policy, against=["fixed", "recourse"], scenarios=10))
    assert records["mine"]["mean"] == records["fixed"]["mean"]
    assert records["mine"]["knows"] == "historical"
    assert records["mine"]["vs recourse"].mean > 0
    assert np.array_equal(np.random.get_state()[1], state)


def test_a_list_of_policies_is_the_seeds_of_one_agent():
    seeds = [lambda _: 0, lambda _: 5]
    table = evaluate(seeds, actions="index", against=[], scenarios=3)
    assert "mine (2 seeds)" in str(table)


def test_a_policy_that_fails_raises_with_its_scenario():
    with pytest.raises(RuntimeError, match=r"(?s)scenario 0.*outside the space"):
        evaluate(lambda observation: [9, 9, 9, 9], against=[])


def test_several_problems_get_a_column_each_with_the_scores_of_single_calls():
    problems = ["lifting-1", load_problem("lifting-2")]
    options = {"against": ["cyclic"], "scenarios": 3, "information": "known"}
    together = by_policy(evaluate(never_rotates, problems, **options))
    for name in ("lifting-1", "lifting-2"):
        alone = by_policy(evaluate(never_rotates, name, **options))
        assert together["mine"][name].mean == pytest.approx(alone["mine"]["mean"])
    assert together.keys() == {"mine", "cyclic"}


def test_a_list_of_problems_must_hold_some_that_the_policy_fits():
    with pytest.raises(InputError, match="at least one problem"):
        evaluate(never_rotates, [])
    with pytest.raises(RuntimeError, match="'mine' failed on problem 'lifting-6'"):
        evaluate(never_rotates, ["lifting-1", "lifting-6"], against=[], scenarios=1)


@pytest.mark.slow
def test_a_second_call_plays_only_the_live_policy_and_gives_the_same_rows(played):
    options = {"against": ["random", "cyclic"], "scenarios": 12}
    evaluate(never_rotates, out="first", **options)
    played.clear()
    evaluate(never_rotates, out="second", **options)
    assert set(played) == {"mine"}
    assert read_rows("second") == read_rows("first")
    assert load_results("second").rows == 36

    evaluate(never_rotates, out="second", overwrite=True, **options)
    assert set(played) == {"mine", "random", "cyclic"}


LIFTING_1 = load_problem("lifting-1")
RECORDED = LIFTING_1.scenarios(2, "fresh")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {"days": "fresh"}),
        ({}, {"objective": "total"}),
        ({}, {"scenarios": 3}),
        ({}, {"problem": replace(LIFTING_1, workers=LIFTING_1.workers[::-1])}),
        ({}, {"against": ["group=cyclic"]}),
        ({"days": RECORDED}, {"days": LIFTING_1.scenarios(2, "fresh", first=2)}),
    ],
)
def test_a_baseline_is_played_again_when_anything_that_bears_on_it_changes(
    played, first, second
):
    usual = {"against": ["cyclic"], "scenarios": 2}
    for change in (first, first, second):
        evaluate(never_rotates, **usual | change)
    assert played == ["cyclic", "mine", "mine", "cyclic", "mine"]


def test_a_users_factory_is_never_taken_from_memory(played):
    for _ in range(2):
        evaluate(never_rotates, against=["mine:illegal"], scenarios=2)
    assert played.count("mine:illegal") == 2


def test_the_rows_that_were_used_longest_ago_make_room(played, monkeypatch):
    monkeypatch.setattr(collecting, "MOST_CACHED_JOBS", 2)
    for baseline in ("cyclic", "fixed", "cyclic", "random", "cyclic", "fixed"):
        evaluate(never_rotates, against=[baseline], scenarios=2)
    baselines = [name for name in played if name != "mine"]
    assert baselines == ["cyclic", "fixed", "random", "fixed"]

    BASELINE_ROWS.clear()
    evaluate(never_rotates, against=["fixed"], scenarios=2)
    assert played[-2:] == ["fixed", "mine"]
