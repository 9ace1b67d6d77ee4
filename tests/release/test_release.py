"""The two promises: a release's play stays the same, and its files keep opening."""

import json
import shutil

import numpy as np
import pytest
import safetensors.numpy

from agents import train
from agents.loading import load_agent
from eval import load_results
from rotation_env import load_days, load_problem, schedule_jsi
from tests.helpers import ROOT, play
from tests.release import recording

RECORDS = [ROOT / "tests/data/release-625ad8d", ROOT / "tests/data/release-a538fab"]
BEHAVIOURS = [json.loads((record / "behaviour.json").read_text()) for record in RECORDS]
BEHAVIOUR = BEHAVIOURS[-1]


def test_the_newest_record_holds_all_the_behaviour_of_the_earlier_ones():
    for earlier in BEHAVIOURS[:-1]:
        for key, value in earlier.items():
            if key.startswith("flags "):
                assert set(value) <= set(BEHAVIOUR[key]), key
            else:
                assert value == BEHAVIOUR[key], key


@pytest.mark.parametrize("command", recording.COMMANDS)
def test_every_released_flag_is_taken(command, capsys):
    def printed_by(work):
        with pytest.raises(SystemExit):
            work()
        return capsys.readouterr().out

    assert set(BEHAVIOUR[f"flags {command}"]) <= set(
        recording.flags(command, printed_by)
    )


def test_days_and_forecasts_are_the_released_ones():
    for name in (key.split()[1] for key in BEHAVIOUR if key.startswith("days ")):
        assert recording.days(name) == BEHAVIOUR[f"days {name}"], name


@pytest.mark.slow
def test_generated_problems_are_the_released_ones():
    for index, recipe in enumerate(recording.RECIPES):
        assert recording.generated(recipe) == BEHAVIOUR[f"generated {index}"], recipe
    for workers in (2, 4, 8):
        assert recording.random_problems(workers) == BEHAVIOUR[f"random {workers}"], (
            workers
        )


@pytest.mark.parametrize("case", recording.ENVS)
@pytest.mark.slow
def test_the_envs_show_what_they_did(case):
    for mode in recording.MODES:
        assert (
            recording.episodes(case, *mode)
            == BEHAVIOUR[" ".join(["episodes", case, *mode])]
        ), mode


@pytest.mark.parametrize("problem", recording.PLAYERS)
@pytest.mark.slow
def test_policies_play_the_released_schedules(problem):
    for name in recording.PLAYERS[problem]:
        # Where other weights are shipped now, a copy of the released ones plays.
        released = RECORDS[-1] / "weights" / f"{name}-{problem}"
        checkpoint = released if released.exists() else None
        assert (
            recording.schedules(problem, name, checkpoint)
            == BEHAVIOUR[f"schedules {problem} {name}"]
        ), name


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Files of format 1. They were written once, and must never be written again."""
    folder = shutil.copytree(ROOT / "tests/data/format-1", tmp_path / "stored")
    monkeypatch.chdir(folder)
    return folder


def test_a_problem_its_days_a_checkpoint_and_their_results_open(stored):
    problem, results = load_problem("problem.toml"), load_results("results")
    assert problem.digest == results.run["problems"][problem.name]["digest"]
    days = play(
        load_agent("checkpoint", problem), problem, 2, load_days(problem, "days.csv")
    )
    assert [day.max_lost_days for day in days] == pytest.approx(
        results.scores[problem.name, "checkpoint"]["max_lost_days"]
    )


def test_results_of_format_1_have_the_new_columns_empty(stored):
    (scores,) = [
        each
        for (_, policy), each in load_results("results").scores.items()
        if policy == "checkpoint"
    ]
    assert (
        np.isnan([scores["regret"], scores["adjusted_lost_days"]]).all()
        and (scores["max_lost_days"] > 0).all()
    )


@pytest.mark.parametrize("name", ["checkpoint", "generalist"])
@pytest.mark.slow
def test_a_stored_run_goes_on_from_its_own_state(stored, name):
    def adam_steps():
        state = safetensors.numpy.load_file(f"{name}/resume.safetensors")
        return state["learner/optimizer.0/step"].item(), json.loads(
            state["record"].tobytes()
        )["curve"]

    card = json.loads((stored / name / "agent.json").read_text())
    updates, curve = adam_steps()
    assert (
        train.main(
            [
                *card["command"].split()[3:],
                "--steps",
                str(2 * card["settings"]["steps"]),
            ]
        )
        == 0
    )
    more_updates, longer_curve = adam_steps()
    assert longer_curve[:-1] == curve
    assert more_updates == pytest.approx(2 * updates, rel=0.4)


@pytest.mark.slow
def test_staffing_writes_all_that_it_did(stored):
    from eval import staffing

    old = json.loads((stored / "staffing.json").read_text())
    assert staffing.main(["problem.toml", "--out", "again"]) == 0
    new, problem = (
        json.loads((stored / "again/staffing.json").read_text()),
        load_problem("problem.toml"),
    )
    assert old.keys() <= new.keys()
    for model in old.keys() & {"I", "II", "III", "IV"}:
        assert old[model].keys() <= new[model].keys()
        assert (old[model]["status"], old[model]["bound"]) == (
            new[model]["status"],
            pytest.approx(new[model]["bound"]),
        )
    jsi = schedule_jsi(
        old["I"]["schedule"], problem.scenarios(1).jsi[0], problem.qualified
    )
    assert jsi.max() == pytest.approx(old["I"]["max_jsi"])
