"""A trial scores the last policy, and stores how it ended."""

import csv
from argparse import Namespace
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3 import PPO

from eval import Trial, ValidationRun, evaluate, load_trials
from eval.learning.budget import budget_text, milestones_of, parse_budget
from eval.learning.folder import SHIPPED_TRIALS, TrialFolder
from rotation_env import InputError, play_days
from tests.eval.tiny_trials import PROBLEM, always, plain_mean, spend


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_the_last_policy_is_scored_though_an_earlier_one_was_better(tmp_path):
    policies = [always(0, 1, 2), always(4, 3, 2)]
    better, worse = sorted(
        policies, key=lambda each: plain_mean(each, "validation", 100)
    )
    with Trial("=mine", PROBLEM, seed=2, budget="4k", out=tmp_path) as trial:
        while not trial.finished:
            trial.report(better if trial.steps < 2000 else worse)
            spend(trial, 10)

    curve = rows_of(tmp_path / "curves.csv")
    assert [int(row["steps"]) for row in curve] == [10 * k**2 for k in range(21)]
    for row, policy in ((curve[0], better), (curve[-1], worse)):
        expected = plain_mean(policy, "validation", 1000)
        assert float(row["lost_days"]) == pytest.approx(expected, abs=1e-4)

    (row,) = rows_of(tmp_path / "scores.csv")
    table = evaluate(worse, PROBLEM, against=[], days="fresh", scenarios=2000)
    (evaluated,) = table.records()
    expected_scores = {
        "lost_days": plain_mean(worse, "fresh", 2000),
        "protocol_lost_days": plain_mean(worse, "protocol", 100),
        "adjusted_lost_days": evaluated["luck-free"].mean,
    }
    for column, expected in expected_scores.items():
        assert float(row[column]) == pytest.approx(expected)
    assert (row["agent"], row["seed"], row["kind"]) == ("'=mine", "2", "model-free")
    assert row["excess"] == row["mark"] == ""

    loaded = load_trials(tmp_path)
    assert list(loaded.scores.columns) == list(row)
    assert list(loaded.curves.columns) == list(curve[0])
    assert loaded.curves.lost_days.tolist() == [float(r["lost_days"]) for r in curve]
    envs = gym.make_vec("JobRotation-v1", 2000, problem=PROBLEM, days="fresh")
    each_day = play_days(envs, worse)["max_lost_days"]
    assert loaded.days.day.tolist() == list(range(2000))
    np.testing.assert_allclose(loaded.days.lost_days, each_day, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("steps", "mark"),
    [(979, "short of budget"), (980, ""), (1020, ""), (1021, "over budget")],
)
def test_a_trial_outside_its_budget_is_marked(steps, mark):
    with Trial("mine", PROBLEM, budget=1000, out=None) as trial:
        spend(trial, steps)
        trial.report(always(0, 1, 2))
    assert (trial.record.steps, trial.record.mark) == (steps, mark)


def test_a_policy_that_sees_ahead_is_marked():
    with Trial("mine", PROBLEM, budget=10, out=None) as trial:
        spend(trial, 10)
        trial.report(always(0, 1, 2), information="known")
    assert (trial.record.mark, trial.record.adjusted_lost_days) == ("sees ahead", None)


def test_a_report_returns_the_newest_score_and_at_the_end_the_policys_own():
    first, second = always(0, 1, 2), always(4, 3, 2)
    scores = [plain_mean(each, "validation", 1000) for each in (first, second)]
    run = ValidationRun(PROBLEM, budget=4000)
    assert run.report(first) == run.report(second) == pytest.approx(scores[0], abs=1e-4)
    spend(run, 4000)
    assert [run.report(first), run.report(second)] == pytest.approx(scores, abs=1e-4)
    assert [point.steps for point in run.curve] == [0, 4000]


def test_a_misspelt_keyword_of_a_report_is_named():
    with pytest.raises(InputError, match=r"keyword.*'action'"):
        ValidationRun(PROBLEM).report(always(0, 1, 2), action="scores")


def reports_nan(trial):
    scores = np.zeros(15)
    trial.report(lambda observations: scores, actions="scores")
    scores[:] = np.nan


@pytest.mark.parametrize(
    ("train", "cause"),
    [
        (lambda trial: spend(trial, 5), "never reported"),
        (lambda trial: trial.report(always(0, 1)), "after 0 steps: the action"),
        (reports_nan, "nan|finite"),
        (lambda trial: 1 / 0, "division by zero"),
    ],
)
def test_a_trial_that_raises_is_stored_as_failed(tmp_path, train, cause):
    with (
        pytest.raises(Exception, match=cause),
        Trial("a", PROBLEM, out=tmp_path) as run,
    ):
        train(run)
    (row,) = rows_of(tmp_path / "scores.csv")
    assert (row["mark"], row["lost_days"]) == ("failed", "")
    assert not Trial("a", PROBLEM, out=tmp_path).is_stored


def test_ctrl_c_is_no_failure_and_the_next_attempt_starts_from_nothing(tmp_path):
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt), Trial("a", PROBLEM, out=tmp_path) as run:
            assert run.folder.is_relative_to(tmp_path)
            (run.folder / "weights").touch(exist_ok=False)
            raise KeyboardInterrupt
    assert not list(tmp_path.rglob("*.json"))
    assert len(list(tmp_path.rglob("weights"))) == 2


def test_two_runs_cannot_train_one_trial_at_once(tmp_path):
    with pytest.raises(KeyboardInterrupt), Trial("mine", PROBLEM, out=tmp_path):
        second = Trial("mine", PROBLEM, out=tmp_path)
        with pytest.raises(InputError, match="another run is training"), second:
            pass
        raise KeyboardInterrupt


def quick_trial(out, workers=(0, 1, 2), budget=5, before=None, **options):
    with Trial("mine", PROBLEM, budget=budget, out=out, **options) as trial:
        if before:
            before(trial)
        spend(trial, budget)
        trial.report(always(*workers))
    return trial.record


@pytest.mark.slow
def test_a_stored_trial_is_moved_aside_only_when_asked_and_never_deleted(tmp_path):
    first = quick_trial(tmp_path)
    longer = quick_trial(tmp_path, budget=6)
    assert Trial("mine", PROBLEM, budget=5, out=tmp_path).is_stored
    assert not Trial("mine", PROBLEM, budget=5, out=tmp_path, code="second").is_stored
    with pytest.raises(InputError, match="holds seed 0 of 'mine' on tiny already"):
        quick_trial(tmp_path)
    with pytest.raises(InputError, match="other code"):
        quick_trial(tmp_path, seed=1, code="second")
    with pytest.raises(InputError, match="holds test trials"):
        quick_trial(tmp_path, seed=1, tune=True)

    again = quick_trial(tmp_path, [4, 3, 2], overwrite=True)
    assert TrialFolder(tmp_path).records() == [again, longer]
    other = quick_trial(tmp_path, seed=1, code="second", overwrite=True)
    assert TrialFolder(tmp_path).records() == [other]
    assert TrialFolder(tmp_path / "replaced/1").records() == [first]
    assert TrialFolder(tmp_path / "replaced/2").records() == [again, longer]


@pytest.mark.slow
def test_a_trials_files_are_those_that_it_read_and_did_not_write(tmp_path, monkeypatch):
    def reads(trial):
        assert (tmp_path / "config.json").read_text()
        for path in (tmp_path / "best", trial.folder / "log"):
            path.write_text(str(trial.seed))
            path.read_text()
        (tmp_path / ".git/HEAD").read_text()
        torch.save(trial.seed, "best.pt")
        torch.load("best.pt")

    monkeypatch.chdir(tmp_path)
    (tmp_path / "config.json").write_text("1")
    (tmp_path / ".git").mkdir()
    (tmp_path / ".git/HEAD").touch()
    for seed in (0, 1):
        assert list(quick_trial("runs", before=reads, seed=seed).files) == [
            "config.json"
        ]
    (tmp_path / "config.json").write_text("2")
    assert not Trial("mine", PROBLEM, budget=5).is_stored
    with pytest.raises(InputError, match=r"config\.json, which has changed"):
        quick_trial("runs", before=reads, seed=2)


@dataclass
class Config:
    rate: float
    seed: int
    run_name: str
    logs: object
    odd: object


class Unprintable:
    def __repr__(self):
        raise RuntimeError


@pytest.mark.slow
def test_any_settings_are_stored_and_equal_ones_share_a_row(tmp_path):
    def configure(trial):
        loop = []
        loop += [loop] * 9
        odd = {(1, 2): np.inf, "sizes": {3, 4}, "f": lambda: 0, "n": Namespace(a=PPO)}
        odd |= {
            "array": np.ones(2),
            "bad": Unprintable(),
            "big": 10**9999,
            "loop": loop,
        }
        name = f"run-{trial.seed}"
        trial.settings = Config(np.float32(0.5), trial.seed, name, trial.folder, odd)

    for seed in (0, 1):
        quick_trial(tmp_path, before=configure, seed=seed)
    assert [row["mark"] for row in rows_of(tmp_path / "scores.csv")] == ["", ""]
    settings = TrialFolder(tmp_path).records()[1].settings
    assert (settings["rate"], settings["odd"]["sizes"]) == (0.5, [3, 4])


@given(st.integers(1, 10**9))
def test_a_budget_reads_as_it_is_written_and_its_milestones_end_at_it(steps):
    assert parse_budget(budget_text(steps)) == steps
    assert parse_budget(float(steps)) == steps
    assert milestones_of(steps)[-1] == steps


def test_a_shipped_baselines_name_is_refused(tmp_path):
    name = SHIPPED_TRIALS.records()[0].agent
    trial = Trial(name, PROBLEM, out=tmp_path)
    with pytest.raises(InputError, match=f"call yours 'my-{name}'"), trial:
        pass


def test_budgets_are_read_as_people_write_them():
    written = {"50k": 5e4, "1M": 1e6, "2.5m": 2.5e6, "1e6": 1e6, "50_000": 5e4}
    for text, steps in written.items():
        assert parse_budget(text) == steps
    for bad in ("1001M", "0", "-5", "1.5", "many", "1,000", "100.000", 0.5, True, None):
        with pytest.raises(InputError, match="budget"):
            parse_budget(bad)
