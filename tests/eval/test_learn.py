"""`python -m eval.learn` runs each trial once, and survives those that fail."""

import csv
import re
import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from eval import compare, learn, load_results, load_trials
from eval.learning.folder import TrialFolder
from eval.learning.learners import learners_named
from eval.learning.outputs import OUTPUT_FILES
from rotation_env import InputError, generate_problem, load_problem, save_problem
from tests.helpers import ROOT, cluster_of_one_worker, python, start_python, wait_until

LEARNERS = """
import os, pathlib, time
import numpy as np

WORKERS = [0, 1, 2]

def train(trial):
    with open("calls", "a") as file:
        print(trial.problem.name, trial.seed, file=file)
    envs = trial.make_vec(50)
    envs.reset()
    workers = np.random.permutation(WORKERS)
    policy = lambda observations: np.tile(workers, (len(observations), 1))
    while not trial.finished:
        envs.step(envs.action_space.sample())
        trial.report(policy, batched=True)

def silent(trial):
    pass

def breaks(trial):
    train(trial)
    if trial.seed == 0 and not pathlib.Path("mended").exists():
        raise ValueError("my own fault")

def dies(trial):
    train(trial)
    if trial.seed == 0 and not pathlib.Path("mended").exists():
        os._exit(3)

def spoils(trial):
    print("starts with", WORKERS)
    train(trial)
    WORKERS[:] = [2, 3, 4]

def edits(trial):
    train(trial)
    pathlib.Path("settings.txt").write_text("edited")

edits.files = list(pathlib.Path().glob("settings.txt"))

def hides(trial):
    __import__("hidden")
    train(trial)

def stops(trial):
    (trial.folder / "weights").write_text(str(trial.seed))
    if str(trial.seed) == os.environ.get("STOP_AT"):
        raise KeyboardInterrupt
    train(trial)

def waits(trial):
    while trial.seed and not pathlib.Path("mended").exists():
        time.sleep(0.1)
    train(trial)

def from_outside(trial):
    trial.settings["rate"] = os.environ["RATE"]
    train(trial)

def as_cleanrl(trial, first=0, note="", batch=33):
    trial.settings = {"seed": trial.seed, "run_name": f"run-{trial.seed}"}
    envs = trial.make_vec(batch)
    envs.reset()
    for _ in range(trial.budget // batch):
        envs.reset()
        envs.step(envs.action_space.sample())
    workers = (np.arange(3) + first) % 5
    trial.report(lambda seen: np.tile(workers, (len(seen), 1)), batched=True)
"""


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    (tmp_path / "learners.py").write_text(LEARNERS)
    for seed, name in enumerate(["<b>one_$", "two"]):
        problem = generate_problem(5, 3, seed=seed, hours=2, name=name)
        save_problem(problem, tmp_path / f"problem-{seed}.toml")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    sys.modules.pop("learners", None)


@pytest.fixture
def without_plots(monkeypatch):
    monkeypatch.setattr("eval.learning.outputs.draw_curves", lambda *_, **__: b"")


def run(*more, agents="learners:train", seeds=2):
    command = f"--agents {agents} --seeds {seeds}"
    command += " --problems problem-0.toml --budget 100 --jobs 1"
    return learn.main([*command.split(), *more])


def scores(folder="runs"):
    with Path(folder, "scores.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def marks():
    return [row["mark"] for row in scores()]


def edit(workspace, old, new):
    path = workspace / "learners.py"
    path.write_text(path.read_text().replace(old, new))
    sys.modules.pop("learners", None)


@pytest.mark.slow
def test_every_output_is_written_and_a_users_text_stays_text(workspace, capsys):
    assert run(agents="<i>&=learners:train") == 0
    assert all((workspace / "runs" / name).stat().st_size for name in OUTPUT_FILES)
    assert (workspace / "runs/curves.pdf").read_bytes().startswith(b"%PDF")
    for name in ("report.html", "tables.md", "tables.tex"):
        text = (workspace / "runs" / name).read_text(encoding="utf-8")
        assert "one" in text and "<b>" not in text and "<i>" not in text
    mean = np.mean([float(row["adjusted_lost_days"]) for row in scores()])
    assert f"{mean:.1f} ±" in capsys.readouterr().out


@pytest.mark.slow
def test_a_log_gets_a_line_for_each_trial_and_no_bar(workspace, without_plots, capsys):
    run()
    log = capsys.readouterr().err
    assert "trial 2 of 2: learners:train on <b>one_$, seed 1, finished\n" in log
    assert "\r" not in log


@pytest.mark.slow
def test_a_run_gains_seeds_problems_and_agents_and_repeats_no_trial(
    workspace, without_plots
):
    run(seeds=1)
    first = scores()
    second_learner = "# A comment.\ndef second(trial):\n    train(trial)\n\n"
    edit(workspace, "def silent", second_learner + "def silent")
    run("--problems", "problem-0.toml", "problem-1.toml")
    run(agents="learners:train learners:second", seeds=1)
    assert learn.main([]) == 0
    assert len(scores()) == len((workspace / "calls").read_text().splitlines()) == 5
    assert first[0] in scores()


@pytest.mark.slow
def test_other_code_under_the_same_name_is_refused_until_it_is_overwritten(
    workspace, without_plots
):
    run()
    before = scores()
    edit(workspace, "[0, 1, 2]", "[2, 3, 4]")
    with pytest.raises(InputError, match="other code made"):
        run(seeds=3)
    assert scores() == before
    assert run("--overwrite", seeds=1) == 0
    assert len(TrialFolder(Path("runs/replaced/1")).records()) == 2
    (after,) = scores()
    assert after["lost_days"] != before[0]["lost_days"]

    namesake = replace(load_problem("problem-1.toml"), name="<b>one_$")
    save_problem(namesake, workspace / "problem-0.toml")
    with pytest.raises(InputError, match="another problem with the name"):
        run()


@pytest.mark.slow
def test_a_trial_that_raises_costs_only_itself_and_is_named(
    workspace, without_plots, capsys
):
    assert run(agents="learners:breaks learners:silent") == 1
    said = capsys.readouterr().err
    assert "learners:breaks on <b>one_$, seed 0, failed" in said
    assert "my own fault" in said and "never reported a policy" in said
    assert marks() == ["failed", "another seed failed", "failed", "failed"]
    assert "my own fault" in (workspace / "runs/tables.md").read_text()

    (workspace / "mended").touch()
    assert run(agents="learners:breaks") == 0
    assert marks()[:2] == ["", ""]
    assert (workspace / "calls").read_text().split()[1::2] == ["0", "1", "0"]


@pytest.mark.slow
def test_a_learner_that_only_failed_is_drawn_and_can_be_mended(workspace):
    assert run(agents="learners:silent", seeds=1) == 1
    edit(workspace, "    pass", "    train(trial)")
    assert run(agents="learners:silent", seeds=1) == 0


@pytest.mark.slow
def test_a_killed_trial_starts_again_and_processes_give_the_same_scores(
    workspace, without_plots, capsys
):
    assert run("--jobs", "2", agents="learners:dies") == 1
    assert "seed 0, failed: the process that ran it died" in capsys.readouterr().err
    assert marks() == ["failed", "another seed failed"]
    (workspace / "mended").touch()
    assert run(agents="learners:dies") == 0
    assert run("--out", "here", agents="learners:dies") == 0
    assert scores() == scores("here")


@pytest.mark.slow
def test_an_interrupted_overwrite_goes_on_and_deletes_nothing(
    workspace, without_plots, monkeypatch
):
    run(agents="learners:stops")
    monkeypatch.setenv("STOP_AT", "1")
    with pytest.raises(KeyboardInterrupt):
        run("--overwrite", agents="learners:stops")
    monkeypatch.delenv("STOP_AT")
    assert run("--overwrite", agents="learners:stops") == 0
    assert (workspace / "calls").read_text().split()[1::2] == ["0", "1", "0", "1"]
    for folder in ("runs", "runs/replaced/1"):
        assert len(TrialFolder(Path(folder)).records()) == 2
        assert len(list(Path(folder).glob("trials/*/*/weights"))) == 2


@pytest.mark.slow
def test_a_killed_command_keeps_its_trials_and_a_second_one_is_refused_meanwhile(
    workspace, without_plots
):
    arguments = "--agents learners:waits --problems problem-0.toml --budget 100"
    process = start_python(
        "-m", "eval.learn", *arguments.split(), "--jobs", "1", cwd="."
    )
    try:
        wait_until(lambda: list(workspace.glob("runs/trials/*/*.json")))
        with pytest.raises(InputError, match="another process"):
            run("--overwrite", agents="learners:waits")
    finally:
        process.kill()
        process.wait()
    (workspace / "mended").touch()
    assert run(agents="learners:waits") == 0
    assert (workspace / "calls").read_text().split()[1::2] == ["0", "1"]


@pytest.mark.slow
def test_a_trial_that_a_full_disk_cannot_hold_is_printed(
    workspace, without_plots, monkeypatch, capsys
):
    def full_disk(*_):
        raise OSError("No space left on device")

    run(seeds=1)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr("eval.learning.folder.write_record", full_disk)
        run()
    _, printed = capsys.readouterr().err.split("save it as ")
    path, text = printed.split(":\n", 1)
    Path(path).write_text(text)
    assert [each.seed for each in TrialFolder(Path("runs")).records()] == [0, 1]


@pytest.mark.slow
def test_seeds_with_other_settings_are_kept_but_not_ranked(
    workspace, without_plots, monkeypatch, capsys
):
    for seeds, rate in enumerate(["0.1", "0.5"], start=1):
        monkeypatch.setenv("RATE", rate)
        assert run(agents="learners:from_outside", seeds=seeds) == seeds - 1
    assert "the setting rate" in capsys.readouterr().err
    assert marks() == ["mixed", "mixed"]
    assert learn.main([]) == 1


@pytest.mark.slow
def test_a_sweep_has_a_row_for_each_setting_and_tuning_plays_no_test_day(
    workspace, without_plots, monkeypatch, capsys
):
    sweep = ["--set", "first=0,2", "note=x", "--tune"]
    with monkeypatch.context() as patch:
        patch.setattr("eval.learning.scoring.judging", nullcontext)
        patch.setattr("eval.execution.jobs.judging", nullcontext)
        assert run(*sweep, agents="mine=learners:as_cleanrl") == 0
    loaded = load_trials("runs")
    by_row = loaded.scores.groupby("agent")
    assert dict(by_row.size()) == {"mine first=0": 2, "mine first=2": 2}
    assert marks() == [""] * 4 and set(loaded.scores.steps) == {99}
    assert loaded.scores.lost_days.tolist() == pytest.approx(
        loaded.curves.lost_days.tolist(), abs=1e-4
    )
    assert len(loaded.days) == 4000
    best = by_row.adjusted_lost_days.mean().idxmin()
    assert re.search(rf"{best} +1 ", capsys.readouterr().out)

    with pytest.raises(InputError, match="holds tuning trials"):
        run(*sweep[:-1], agents="mine=learners:as_cleanrl")
    with pytest.raises(InputError, match="other values of --set"):
        run("--set", "first=0,2", "note=y", "--tune", agents="mine=learners:as_cleanrl")


@pytest.mark.slow
def test_a_mark_is_announced_with_the_first_trial(workspace, without_plots, capsys):
    run("--set", "batch=60", agents="learners:as_cleanrl")
    log = capsys.readouterr().err
    assert re.search("trial 1 of 2: .*60 of 100 steps.*short of budget", log)


def test_the_values_of_set_are_read_by_their_form(workspace):
    learners = learners_named(["learners:train"], ["a=1,1e-3,true,relu,[8,8]"])
    values = [learner.arguments["a"] for learner in learners]
    assert repr(values) == "[1, 0.001, True, 'relu', [8, 8]]"
    assert learners[1].name == "learners:train a=0.001"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_our_agents_take_settings_and_leave_the_checkpoint_that_was_scored(
    workspace, without_plots
):
    sweep = ["--set", "reward=projected,hourly", "model.n_epochs=1", "--budget", "200"]
    assert run(*sweep, "--first-seed", "7", agents="ppo", seeds=1) == 0
    folder = TrialFolder(Path("runs"))
    hourly, projected = folder.records()
    assert (hourly.agent, hourly.reward, hourly.seed) == (
        "ppo reward=hourly",
        "hourly",
        7,
    )
    assert (projected.reward, projected.settings["model"]["n_epochs"]) == (
        "projected",
        1,
    )

    command = "--problems problem-0.toml --out compared --jobs 1 --policies"
    assert compare.main([*command.split(), str(folder.own_folder(hourly.key))]) == 0
    (played,) = load_results("compared").scores.values()
    assert np.mean(played["lost_days"]) == pytest.approx(hourly.protocol_lost_days)


@pytest.mark.slow
def test_a_cluster_gives_the_same_scores(workspace, without_plots):
    with cluster_of_one_worker(threads=2) as address:
        assert run("--scheduler", address) == 0
    run("--out", "here")
    assert scores() == scores("here")


@pytest.mark.slow
def test_a_cluster_that_stays_up_trains_the_edited_learner(workspace, without_plots):
    with cluster_of_one_worker() as address:
        run("--scheduler", address, "--out", "before", seeds=1)
        edit(workspace, "[0, 1, 2]", "[2, 3, 4]")
        assert run("--scheduler", address, seeds=1) == 0
    run("--out", "here", seeds=1)
    assert scores() == scores("here") != scores("before")


@pytest.mark.slow
def test_no_trial_starts_from_what_another_left_in_a_module(workspace):
    arguments = "--problems problem-0.toml --budget 100 --seeds 2 --jobs 1"
    done = python(
        "-m", "eval.learn", "--agents", "learners:spoils", *arguments.split(), cwd="."
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("starts with [0, 1, 2]") == 2


@pytest.mark.slow
def test_a_trial_that_starts_after_an_edit_is_refused(workspace, without_plots, capsys):
    (workspace / "settings.txt").write_text("first")
    assert run(agents="learners:edits") == 1
    said = capsys.readouterr().err
    assert "seed 1, failed: its code or its files are not as they were" in said
    assert marks() == ["another seed failed", "failed"]


@pytest.mark.slow
def test_a_module_that_is_loaded_without_an_import_statement_counts(
    workspace, without_plots
):
    (workspace / "hidden.py").write_text("RATE = 1")
    assert run(agents="learners:hides", seeds=1) == 0
    del sys.modules["hidden"]
    (workspace / "hidden.py").write_text("RATE = 2")
    with pytest.raises(InputError, match=r"hidden\.py, which has changed"):
        run(agents="learners:hides")


def test_a_module_cannot_draw_test_days_as_it_is_imported(workspace):
    code = "import rotation_env\nrotation_env.load_problem('lifting-1').scenarios(2)\n"
    edit(workspace, "WORKERS = ", f"{code}WORKERS = ")
    with pytest.raises(InputError, match="test days"):
        run()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            "--budget 2000M",
            "budget of steps must be a whole number from 1 to 1000000000",
        ),
        ("--seeds 0", "--seeds must be"),
        ("--set rate=1", "unexpected keyword argument 'rate'"),
        ("--set rate", "KEY=V1,V2"),
        ("--agents ppo --set envz=1", "a setting must be one of"),
        ("--agents ppo --set steps=1", "a trial fixes `steps`"),
        ("--agents dqn", "must be one of ppo, maskable-ppo"),
        ("--agents learners:absent", "cannot be imported"),
        ("--agents os:getcwd", "must take the trial"),
        ("--agents ppo=learners:train", "choose another label"),
        ("--agents recourse=learners:train", "the tables have a row 'recourse'"),
        ("--agents a=learners:train a=learners:silent", "the label 'a' too"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(
    workspace, arguments, message
):
    with pytest.raises(InputError, match=message):
        run(*arguments.split())
    assert not (workspace / "runs").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "agent", ["trial_torch:train", "trial_sb3:plain", "trial_sb3:matching"]
)
def test_the_examples_run_in_small(workspace, without_plots, monkeypatch, agent):
    monkeypatch.syspath_prepend(ROOT / "examples")
    assert run("--budget", "4096", agents=agent, seeds=1) == 0
    (row,) = scores()
    assert (row["steps"], row["mark"]) == ("4096", "")
    curve = TrialFolder(workspace / "runs").records()[0].curve
    assert curve[0].steps == 0
    assert len({point.lost_days for point in curve}) > 1


@pytest.mark.slow
def test_the_shipped_baselines_are_drawn_without_torch(tmp_path):
    code = """
import sys
sys.modules["torch"] = None

from eval import learn
sys.exit(learn.main(["--out", "shipped", "--problems", "lifting-9"]))
"""
    done = python("-c", code, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert {row["source"] for row in scores(tmp_path / "shipped")} == {"shipped"}
    assert "Stored results" in done.stdout
