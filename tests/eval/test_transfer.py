"""On the suite `transfer`, a trial trains on random crews and meets 13 unseen ones."""

import json
import runpy
from contextlib import chdir

import gymnasium as gym
import numpy as np
import pytest
import tomli_w

from baselines import make_policy
from eval import Trial, ValidationRun, learn, load_trials
from eval.learning import scoring, suite, validation_run
from eval.learning.folder import TrialFolder
from eval.learning.learners import our_learner
from eval.learning.rows import gather
from eval.learning.tables import summary_tables
from eval.learning.transfer import (
    TEST_PROBLEMS,
    TRANSFER,
    TUNING_PROBLEMS,
    scored_problems,
)
from eval.policies.resolve import resolve
from eval.statistics import adjusted_scores
from rotation_env import InputError, declare, generate_problem, load_problem, play_days
from scripts.make_generated import FIRST_SEED, SIZES
from tests.helpers import ROOT

DAYS = 6
LEARNER = """
import numpy as np

def train(trial, shift=0):
    def factory(problem):
        seen.add(problem.name)
        workers = np.roll(np.arange(len(problem.workers)), shift)[: len(problem.tasks)]
        return lambda observations: np.tile(workers, (len(observations), 1))

    seen = trial.settings["seen"] = set()
    envs = trial.make_vec(100, workers=5, tasks=3, skill_levels=2)
    envs.reset()
    while not trial.finished:
        envs.step(envs.action_space.sample())
        trial.report(factory, batched=True, forecast=True)
    if trial.seed == 2:
        raise ValueError("my own fault")
"""


@declare(batched=True)
def first_workers(problem):
    return lambda observations: [range(len(problem.tasks))] * len(observations)


@pytest.fixture(scope="module", autouse=True)
def few_days():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scoring, "_DAYS_OF", {"validation": DAYS, "fresh": DAYS})
        patch.setattr(scoring, "PROTOCOL_DAYS", 2)
        patch.setattr(scoring, "TRANSFER_CURVE_DAYS", 2)
        patch.setattr(adjusted_scores, "has_regret", lambda *_: False)  # a slow solver
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds the learner, and in `runs` two of its seeds."""
    path = tmp_path_factory.mktemp("transfer")
    (path / "crews.py").write_text(LEARNER)
    assert command(path, "--seeds 2") == 0
    return path


def command(folder, words):
    usual = "--suite transfer --agents mine=crews:train --budget 200 --jobs 1"
    with chdir(folder):
        return learn.main([*usual.split(), *words.split()])


def mean_of_first_workers(problem, stream, days):
    envs = gym.make_vec("JobRotation-v1", days, problem=problem, days=stream)
    return play_days(envs, first_workers(problem))["max_lost_days"]


def test_each_test_problem_has_a_row_with_the_score_of_its_own_fresh_days(folder):
    scores, curves, days = load_trials(folder / "runs")
    assert list(scores.problem) == [*TEST_PROBLEMS] * 2
    assert set(scores.steps) == {200}
    assert set(scores.kind) == {"model-based"}
    assert (scores.decision_seconds > 0).all()
    for row in scores.query("seed == 1").itertuples():
        expected = mean_of_first_workers(load_problem(row.problem), "fresh", DAYS)
        own_days = days[(days.problem == row.problem) & (days.seed == 1)]
        assert list(own_days.lost_days) == pytest.approx(expected, abs=1e-5)
        assert row.lost_days == pytest.approx(expected.mean(), abs=1e-5)

    tuning = scored_problems(is_tuning=True)
    expected = np.mean(
        [mean_of_first_workers(each, "validation", 2) for each in tuning]
    )
    assert set(curves.problem) == {"transfer"}
    assert list(curves.lost_days) == pytest.approx([expected] * 4, abs=1e-3)


def test_a_finished_trial_is_kept_and_a_failed_one_has_its_rows(folder, capsys):
    assert command(folder, "--seeds 1") == 0
    assert "Ran 0 trials, kept 1" in capsys.readouterr().out

    assert command(folder, "--first-seed 2 --seeds 1 --out failed") == 1
    scores = load_trials(folder / "failed").scores
    assert list(scores.problem) == list(TEST_PROBLEMS)
    assert set(scores.mark) == {"failed"}


def test_tuning_ranks_settings_and_shows_the_learner_no_test_problem(folder):
    assert command(folder, "--tune --set shift=0,1 --seeds 1 --out sweep") == 0
    scores = load_trials(folder / "sweep").scores
    assert list(scores.problem) == [*TUNING_PROBLEMS] * 2
    assert scores.excess.isna().all()
    best = scores.groupby("agent").adjusted_lost_days.mean().idxmin()
    assert f"| {best} | 1 |" in (folder / "sweep/tables.md").read_text()

    seen = set()

    def factory(problem):
        seen.add(problem.name)
        return first_workers(problem)

    with Trial("mine", suite="transfer", out=None, tune=True) as trial:
        trial.report(factory, batched=True)
    assert seen == set(TUNING_PROBLEMS)


def test_no_key_of_a_scored_problem_can_be_a_training_days():
    """A problem follows from its key, and only a training day's has the top bit."""
    for name in TEST_PROBLEMS:
        index = int(name.removeprefix("generated-")) - 1
        workers, tasks, levels = SIZES[index]
        seed = FIRST_SEED + index
        made = generate_problem(
            workers, tasks, seed=seed, name=name, skill_levels=levels
        )
        assert made == load_problem(name)
    with pytest.raises(InputError, match="seed"):
        generate_problem(seed=2**63)

    run = ValidationRun(suite="transfer", budget="1M")
    envs = run.make_vec(64, workers=3, tasks=3, autoreset_mode="SameStep")
    for seed in (None, 0, FIRST_SEED):
        envs.reset(seed=seed)
        for _ in range(9):
            assert (envs.simulator.day_ids >= 2**63).all()
            envs.step(envs.action_space.sample())
    assert run.steps == 3 * 9 * 64


@pytest.mark.parametrize(
    ("accident", "cause"),
    [
        (lambda run: run.make_vec(2, problem="generated-13"), "`problem`"),
        (lambda run: run.make(days="validation"), "`days`"),
        (lambda run: run.make().reset(options={"scenario": 0}), "`scenario`"),
        (lambda run: run.problem, "no one problem"),
        (lambda run: step_once("generated-13"), "generated-13 is a test problem"),
        (lambda run: run.report(step_once), "no more training"),
        (lambda run: run.report(lambda observation: [0, 1]), "factory"),
        (lambda run: run.report(first_workers, actions="score"), "actions"),
    ],
)
def test_an_accident_is_refused_with_its_cause(accident, cause):
    with pytest.raises(InputError, match=cause), ValidationRun(suite="transfer") as run:
        accident(run)


def step_once(problem):
    env = gym.make("JobRotation-v1", problem=problem)
    env.reset()
    env.step(env.action_space.sample())


def test_another_bundled_problem_may_be_trained_on_and_counts():
    with ValidationRun(suite="transfer") as run:
        step_once("generated-3")
        run.report(lambda problem: make_policy("fixed", problem))
    assert run.steps == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--suite transfer --problems lifting-1", "--problems"),
        ("--suite transfer --agents ppo", "one problem"),
        ("--agents transfer-ppo", "--suite transfer"),
        ("--agents mine=crews:train --problems lifting-1", "another suite"),
        ("--problems lifting-1", "another suite"),
    ],
)
def test_the_two_suites_are_not_mixed(folder, words, cause):
    with chdir(folder), pytest.raises(InputError, match=cause):
        learn.main(words.split())


def test_a_record_that_lacks_a_problem_is_refused(folder, tmp_path):
    record = TrialFolder(folder / "runs").records()[0]
    content = json.loads(TrialFolder(folder / "runs").file_of(record.key).read_text())
    del content["by_problem"]["generated-9"]
    file = TrialFolder(tmp_path).file_of(record.key)
    file.parent.mkdir(parents=True)
    file.write_text(json.dumps(content))
    with pytest.raises(InputError, match="generated-9"):
        load_trials(tmp_path)


@pytest.mark.parametrize("agent", ["transfer-ppo", "matching-q@any"])
def test_our_agents_use_the_budget_and_leave_the_weights_that_were_scored(
    agent, tmp_path, monkeypatch
):
    monkeypatch.setattr(validation_run, "milestones_of", lambda budget: [budget])
    learner = our_learner(agent)
    learner.load()
    with ValidationRun(suite="transfer", budget="40k" if "@" in agent else "2k") as run:
        learner.train(run)
    assert run.steps in run.ranked_steps
    (checkpoint,) = resolve([run.folder])
    score = scoring.validation_score(checkpoint, TRANSFER)
    assert score == pytest.approx(run.curve[-1].lost_days, abs=1e-3)


def test_the_example_learns(monkeypatch):
    monkeypatch.setattr(validation_run, "milestones_of", lambda budget: [0, budget])
    train = runpy.run_path(ROOT / "examples/trial_transfer.py")["train"]
    with ValidationRun(suite="transfer", budget=6400) as run:
        train(run, days=10)
    assert run.curve[-1].lost_days < run.curve[0].lost_days - 5


def test_the_ranking_has_the_mean_excess_the_references_and_every_time(
    folder, tmp_path, monkeypatch
):
    def pinned(best):
        scores = {"best_known": best, "recourse": best + 3, "lookahead": best + 1}
        seconds = {"recourse_seconds": 0.001, "lookahead_seconds": 0.002}
        return {"digest": "", "holder": ""} | scores | seconds

    best = dict(zip(TEST_PROBLEMS, range(13), strict=True))
    tables = {name: pinned(score) for name, score in (best | {"transfer": 6}).items()}
    monkeypatch.setattr(suite, "TRANSFER_FILE", tmp_path / "made-up.toml")
    suite.TRANSFER_FILE.write_text(tomli_w.dumps(tables))

    scores = load_trials(folder / "runs").scores
    excess = scores.adjusted_lost_days - scores.problem.map(best)
    assert list(scores.excess) == pytest.approx(list(excess), abs=1e-5)

    ranking, by_problem = summary_tables(gather(TrialFolder(folder / "runs")))
    mine, *references = ranking.records()
    assert (mine["rank"], mine["seeds"]) == (1, 2)
    assert mine["excess"].mean == pytest.approx(excess.mean())
    milliseconds = 1000 * scores.decision_seconds.mean()
    assert mine["ms a decision"] == pytest.approx(milliseconds, abs=1e-5)  # as rounded
    columns = ("agent", "rank", "excess", "ms a decision")
    assert [[row[column] for column in columns] for row in references] == [
        ["lookahead", None, 1, 2],
        ["recourse", None, 3, 1],
    ]
    assert [row["best known"] for row in by_problem.records()] == list(best.values())
