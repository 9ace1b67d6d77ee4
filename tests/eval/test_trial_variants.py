"""Trials under a user's rule or objective are scored by it, and are kept apart."""

import importlib
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import cloudpickle
import numpy as np
import pytest

from eval import Trial, ValidationRun, learn, load_trials
from eval.learning import scoring
from eval.learning.folder import SHIPPED_TRIALS, TrialFolder
from eval.learning.rows import gather, shipped_cases, standings
from eval.learning.variant import variant_of
from rotation_env import (
    InputError,
    JobRotationEnv,
    Objective,
    Rule,
    load_problem,
    lost_days,
)
from rotation_env.ergonomics.objectives import WORST_WORKER
from scripts.ship_curves import is_baseline
from tests.helpers import Tiring, python

DAYS = 20
TASK = """
import dataclasses
import numpy as np
import rotation_env

RATE = 0.5
UNUSED = 1

def capped(loads):
    return np.minimum(loads, 99)

class Tiring(rotation_env.Rule):
    memory = 1
    def __call__(self, loads, places, memory):
        return capped(loads * (1 + RATE * memory[..., 0])), memory + loads[..., None]

class TwoWorst(rotation_env.Objective):
    description = "the <two> worst workers' $ lost days"
    def combine(self, days):
        return np.sort(days)[..., -2:].mean(axis=-1).clip(0, 1e5)

plain = rotation_env.generate_problem(5, 3, seed=0, hours=2, name="small")
problem = dataclasses.replace(plain, name="tiring", rule=Tiring())
objective = TwoWorst()

def train(trial):
    envs = trial.make_vec(50)
    envs.reset()
    while not trial.finished:
        envs.step(envs.action_space.sample())
    workers = np.arange(len(trial.problem.tasks))
    trial.report(lambda seen: np.tile(workers, (len(seen), 1)), batched=True)
"""


@pytest.fixture(autouse=True)
def task(tmp_path, monkeypatch):
    """A user's folder with `my_task.py`, and few days to a score in this process."""
    (tmp_path / "my_task.py").write_text(TASK)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("eval.learning.outputs.draw_curves", lambda *_, **__: b"")
    for name in ("VALIDATION_DAYS", "PROTOCOL_DAYS"):
        monkeypatch.setattr(scoring, name, DAYS)
    monkeypatch.setattr(scoring, "_DAYS_OF", {"validation": DAYS, "fresh": DAYS})
    yield importlib.import_module("my_task")
    sys.modules.pop("my_task", None)


def run(more="", problems="my_task:problem", agents="a=my_task:train"):
    command = f"--agents {agents} --problems {problems} --budget 100 --seeds 1 --jobs 1"
    return learn.main(f"{command} {more}".split())


def edit(old, new):
    path = Path("my_task.py")
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def by_hand(problem, stream, days):
    """Return each worker's lost days under `TASK`'s rule, if worker k keeps task k."""
    loads = np.diagonal(problem.scenarios(days, stream).jsi, axis1=2, axis2=3)
    return lost_days(loads[:, 0] + loads[:, 1] * (1 + 0.5 * loads[:, 0]))


@pytest.mark.slow
def test_another_process_scores_a_trial_by_the_users_rule_and_objective(task, tmp_path):
    # `recourse` is slow on 1,000 days, so its line is made here on a few.
    TrialFolder(Path("runs")).keep_recourse_score(
        task.problem, task.objective, variant_of(task.problem, task.objective)
    )
    command = "-m eval.learn --agents a=my_task:train --problems my_task:problem"
    command += " --objective my_task:objective --budget 100 --seeds 1"
    done = python(*command.split(), cwd=tmp_path)
    assert done.returncode == 0, done.stderr

    Path("my_task.py").write_text("raise SystemExit")  # reading runs no code
    del sys.modules["my_task"]
    trials = load_trials("runs")
    expected = np.sort(by_hand(task.plain, "fresh", 2000))[:, -2:].mean(axis=1)
    assert trials.days.lost_days.to_numpy() == pytest.approx(expected, abs=1e-5)
    on_curve = np.sort(by_hand(task.plain, "validation", 1000))[:, -2:].mean()
    assert trials.curves.lost_days.iloc[-1] == pytest.approx(on_curve, abs=1e-3)
    (score,) = trials.scores.itertuples()
    assert (score.objective, score.kind, score.mark) == ("TwoWorst", "model-free", "")
    assert np.isnan(score.adjusted_lost_days)

    assert learn.main(["--out", "runs"]) == 0
    assert "my_task" not in sys.modules
    assert f"{expected.mean():.1f}" in done.stdout
    for said in ("<two> worst workers", "Plain means", "Ignoring the rule"):
        assert said in " ".join(done.stdout.split())
    assert "luck-free" not in Path("runs/tables.md").read_text().lower()
    page = Path("runs/report.html").read_text()
    assert "<two>" not in page
    assert "worst-off" not in page


def test_a_rule_keeps_the_luck_free_score_and_tuning_ranks_without_one(task):
    assert run() == 0
    (score,) = load_trials("runs").scores.itertuples()
    expected = by_hand(task.plain, "fresh", DAYS).max(axis=1).mean()
    assert score.lost_days == pytest.approx(expected)
    assert score.adjusted_lost_days > 0

    assert run("--tune --objective my_task:objective --out tuning") == 0
    expected = np.sort(by_hand(task.plain, "validation", DAYS))[:, -2:].mean()
    (standing,) = standings(gather(TrialFolder(Path("tuning"))), 100)
    assert (standing.rank, standing.score.mean) == (1, pytest.approx(expected))


@pytest.mark.parametrize(
    ("old", "new", "is_another"),
    [
        ("RATE = 0.5", "RATE = 0.6", True),
        ("loads, 99", "loads, 98", True),  # no played day shows these two
        ("1e5", "1e6", True),
        ("UNUSED = 1", "UNUSED = 2  # a comment", False),
        ("make_vec(50)", "make_vec(25)", False),
    ],
)
def test_two_versions_of_a_task_never_share_a_folder(old, new, is_another):
    assert run("--objective my_task:objective") == 0
    edit(old, new)
    second = {"more": "--objective my_task:objective", "agents": "b=my_task:train"}
    if is_another:
        with pytest.raises(InputError, match="another version"):
            run(**second)
        second["more"] += " --overwrite"
    assert run(**second) == 0
    assert list(load_trials("runs").scores.agent) == ["a", "b"][is_another:]
    assert Path("runs/replaced").exists() == is_another


def test_a_closure_tells_two_rules_apart(task):
    def problem_with(factor):
        class Scaled(Rule):
            def __call__(self, loads, places, memory):
                return loads * factor, memory

        return replace(task.plain, rule=Scaled())

    with Trial("a", problem_with(1.1), budget=100) as trial:
        task.train(trial)
    assert Trial("a", problem_with(1.1), budget=100).is_stored
    assert not Trial("a", problem_with(1.2), budget=100).is_stored


def test_another_objective_gets_no_shipped_trials_and_a_folder_of_its_own(task):
    with Trial("a", "lifting-9", budget="1M", objective="total") as trial:
        assert trial.make().simulator.objective.name == "total"
        trial.use_model(simulated_hours=trial.budget)
        task.train(trial)
    (score,) = load_trials("runs").scores.itertuples()
    loads = np.diagonal(trial.problem.scenarios(DAYS, "fresh").jsi, axis1=2, axis2=3)
    expected = lost_days(loads.sum(axis=1)).sum(axis=1).mean()
    assert score.lost_days == pytest.approx(expected)
    assert np.isnan(score.excess)
    assert learn.main([]) == 0
    for of_the_suite in ("best known", "ppo", "edited"):
        assert of_the_suite not in Path("runs/tables.md").read_text()

    with pytest.raises(InputError, match="objective 'total'"):
        learn.main(["--problems", "lifting-9"])
    with pytest.raises(InputError, match="objective 'total'"):
        run(agents="b=my_task:train")
    assert run("--out other", agents="b=my_task:train") == 0
    shutil.copytree("other/trials/b", "runs/trials/b")
    with pytest.raises(InputError, match="different objectives"):
        load_trials("runs")


def test_a_faulty_task_is_refused_before_any_training(task):
    class Flat(Objective):
        def combine(self, worker_lost_days):
            return worker_lost_days

    with pytest.raises(InputError, match=r"Flat\.combine"):
        Trial("a", task.plain, objective=Flat())
    with pytest.raises(InputError, match="transfer"):
        Trial("a", suite="transfer", objective="total")
    with pytest.raises(InputError, match="has a rule"):
        run(agents="fitted-lookahead")


@pytest.mark.parametrize("name", ["lifting-9", "handover-1"])
@pytest.mark.parametrize("caller", ["nobody", "learner", "policy"])
def test_calling_the_rule_is_using_the_model(name, caller):
    problem = load_problem(name)
    if problem.active_rule is None:
        problem = replace(problem, rule=Tiring())
    _, workers, tasks = problem.shape

    def call_rule():
        memory = np.zeros((1, workers, problem.memory))
        problem.active_rule(np.ones((1, workers)), np.zeros((1, workers), int), memory)

    def policy(observation):
        if caller == "policy":
            call_rule()
        return np.arange(tasks)

    with ValidationRun(problem, budget=100) as trial:
        own_env = JobRotationEnv(problem, information="historical", render_mode="ansi")
        for env in (trial.make(), own_env):
            env.reset()
            env.step(np.arange(tasks))
        own_env.render()
        if caller == "learner":
            call_rule()
        trial.report(policy)
    assert ("rule" in trial.model_use) == (caller != "nobody")


def test_a_watched_rule_is_pickled_without_the_trial(task):
    class Local(Rule):
        def __call__(self, loads, places, memory):
            return loads, memory

    with ValidationRun(replace(task.plain, rule=Local())):
        assert b"eval.learning" not in cloudpickle.dumps(Local())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:You have specified a mini-batch")
def test_matching_ppo_learns_a_users_task_without_a_model():
    more = "--objective my_task:objective --tune"
    assert run(more, agents="matching-ppo") == 0
    (score,) = load_trials("runs").scores.itertuples()
    assert (score.kind, score.mark) == ("model-free", "")


def test_handover_trials_ship_beside_a_users_and_leave_the_suite_alone(monkeypatch):
    assert run(problems="handover-1") == 0
    (mine,) = TrialFolder(Path("runs")).records()
    ours = replace(mine, agent="matching-ppo")
    assert mine.variant == variant_of(load_problem("handover-1"), WORST_WORKER)
    at_1m = replace(ours, budget=1_000_000)
    assert is_baseline(at_1m)
    for other in ({"objective": "total"}, {"problem_digest": "edited"}):
        assert not is_baseline(replace(at_1m, **other))

    monkeypatch.setattr(SHIPPED_TRIALS, "path", Path("shipped"))
    SHIPPED_TRIALS.add(ours)
    assert list(load_trials("runs").scores.source) == ["trained here", "shipped"]
    assert not shipped_cases(is_transfer=False)


def test_a_rule_that_is_edited_during_a_run_fails_the_later_trials():
    editing = "open('my_task.py', 'a').write('RATE = 0.7\\n')"
    Path("edits.py").write_text(
        f"def train(trial):\n    __import__('my_task').train(trial)\n    {editing}\n"
    )
    assert run("--seeds 2", agents="a=edits:train") == 1
    first, second = TrialFolder(Path("runs")).records()
    assert not first.failure
    assert "the rule or the objective" in second.failure
