"""The files that 52dd720 wrote keep opening. They must never be written again."""

import csv
import json
import shutil
from pathlib import Path

import gymnasium as gym
import pytest

from agents import train
from agents.loading import load_agent
from eval import Trial, compare, learn, load_results
from rotation_env import JobRotationEnv, load_days, load_problem, play_day
from tests.helpers import ROOT, play

AGENTS = ["ppo", "maskable-ppo", "matching-ppo"]


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(
        shutil.copytree(ROOT / "tests/data/release-52dd720", tmp_path / "stored")
    )


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_problems_and_recorded_days_open():
    described = load_results("results").run["problems"]
    for path in ("problem.toml", "disrupted.toml"):
        problem = load_problem(path)
        assert problem.digest == described[problem.name]["digest"]

    days = load_days(problem, "days.csv")
    drawn = problem.scenarios(3)
    assert days.jsi == pytest.approx(drawn.jsi)
    assert (days.present == drawn.present).all()


def test_every_row_of_the_results_opens():
    scores = load_results("results").scores
    rows = rows_of("results/results.csv")
    assert sum(map(len, scores.values())) == len(rows) == 18
    for row in rows:
        days = scores[row["problem"], row["policy"]]
        for column in ("lost_days", "adjusted_lost_days", "regret", "bound"):
            expected = pytest.approx(float(row[column] or "nan"), nan_ok=True)
            assert days[column][int(row["scenario"])] == expected


@pytest.mark.slow
def test_a_stored_comparison_grows_and_loses_no_score():
    def scores():
        columns = ("problem", "policy", "scenario", "lost_days", "schedule")
        rows = rows_of("results/results.csv")
        return {tuple(row[column] for column in columns) for row in rows}

    before = scores()
    command = "--problems problem.toml --policies cyclic fixed --scenarios 3"
    command += " --days validation --out results --jobs 1"
    assert compare.main(command.split()) == 0
    assert before < scores()


@pytest.mark.parametrize("agent", AGENTS)
def test_a_checkpoint_plays_its_stored_results(agent):
    problem = load_problem("problem.toml")
    played = play(load_agent(f"runs/{agent}", problem), problem, 3, "validation")
    expected = load_results("checkpoint-results").scores["stored", f"runs/{agent}"]
    assert [day.max_lost_days for day in played] == pytest.approx(expected["lost_days"])


@pytest.mark.parametrize("agent", AGENTS)
@pytest.mark.slow
def test_a_stored_run_goes_on(agent):
    card = json.loads(Path(f"runs/{agent}/agent.json").read_text())
    before = rows_of(f"runs/{agent}/learning-curve.csv")
    assert train.main([*card["command"].split()[3:], "--steps", "2048"]) == 0
    *earlier, last = rows_of(f"runs/{agent}/learning-curve.csv")
    assert earlier == before
    assert int(last["steps"]) >= 2048


@pytest.mark.slow
def test_stored_trials_give_the_same_scores_and_curves():
    paths = [Path("learning/scores.csv"), Path("learning/curves.csv")]
    before = [rows_of(path) for path in paths]
    for path in paths:
        path.unlink()

    assert learn.main(["--out", "learning", "--jobs", "1"]) == 0
    for path, old_rows in zip(paths, before, strict=True):
        for old, new in zip(old_rows, rows_of(path), strict=True):
            del old["format"]
            assert old.items() <= new.items()
    again = Trial("steady", "problem.toml", 1, 240, out="learning", code="version 1")
    assert again.is_stored


@pytest.mark.parametrize(
    ("name", "problem"), [("named", "lifting-1"), ("object", "disrupted.toml")]
)
@pytest.mark.slow
def test_a_zip_of_a_matching_policy_plays_as_it_did(name, problem):
    from stable_baselines3 import PPO

    model = PPO.load(f"matching-{name}.zip")

    def policy(observation):
        return model.predict(observation, deterministic=True)[0]

    env = JobRotationEnv(problem, days="validation")
    played = [play_day(env, policy, day).schedule.tolist() for day in range(3)]
    assert played == json.loads(Path("matching-schedules.json").read_text())[name]


def test_a_stored_spec_makes_an_env_with_the_reward_of_v0():
    spec = gym.envs.registration.EnvSpec.from_json(Path("spec.json").read_text())
    rewards = []
    for env in (gym.make(spec), gym.make("JobRotation-v0", problem="lifting-3")):
        env.reset(seed=0)
        rewards.append([env.step([0, 1, 2, 3])[1] for _ in range(8)])
    assert rewards[0] == rewards[1]
