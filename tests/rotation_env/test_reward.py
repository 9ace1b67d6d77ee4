"""The reward follows its equation, for every objective, and has one home."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from rotation_env import load_problem, lost_days, schedule_jsi
from rotation_env.ergonomics import objectives
from tests.helpers import DISRUPTIONS


class TwoWorst(objectives.WorstWorker):
    """It inherits from an objective that the kernels know, but is not that one."""

    name = "two-worst"
    description = "the mean lost days of the two worst workers"

    def combine(self, worker_lost_days):
        return np.sort(worker_lost_days, axis=-1)[..., -2:].mean(axis=-1)


# Each objective's score, from a list of each worker's lost days.
SCORES = {
    "max": max,
    "total": sum,
    "two-worst": lambda each: sum(sorted(each)[-2:]) / 2,
}


@pytest.fixture(autouse=True)
def third_objective(monkeypatch):
    monkeypatch.setitem(objectives._OBJECTIVES, TwoWorst.name, TwoWorst())
    monkeypatch.setattr(objectives, "OBJECTIVES", tuple(objectives._OBJECTIVES))


def score(objective, jsi):
    return SCORES[objective]([lost_days(own) for own in jsi])


def projection(objective, problem, hour, jsi):
    """Compute the projected lost days by the equation in reward.py's docstring."""
    forecast = problem.forecast()
    lasting = (hour / problem.hours) ** 3
    mean_jsi = forecast.prices @ jsi
    pace_to_come = forecast.pace[-1] - forecast.pace[hour]
    return score(objective, (1 - lasting) * mean_jsi + pace_to_come + lasting * jsi)


@pytest.mark.parametrize("objective", SCORES)
@pytest.mark.parametrize("name", ["lifting-1", "staffing-9", "disrupted-3"])
def test_each_reward_is_the_fall_in_the_projection(objective, name):
    problem = load_problem(name)
    env = gym.make("JobRotation-v0", problem=problem, objective=objective, days="fresh")
    env.action_space.seed(0)
    _, info = env.reset(options={"scenario": 0})
    first = projection(objective, problem, 0, np.zeros(len(problem.workers)))
    assert info["projected_lost_days"] == pytest.approx(first)

    before = first
    episode_return = 0.0
    for hour in range(1, problem.hours + 1):
        _, reward, _, _, info = env.step(env.action_space.sample())
        after = projection(objective, problem, hour, info["jsi"])
        assert info["projected_lost_days"] == pytest.approx(after)
        assert reward == pytest.approx(before - after, abs=1e-9)
        before = after
        episode_return += reward

    day_jsi = problem.scenarios(1, "fresh").jsi[0]
    jsi = schedule_jsi(env.unwrapped.schedule, day_jsi, problem.qualified)
    assert episode_return == pytest.approx(first - score(objective, jsi))


@pytest.mark.parametrize("autoreset", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    "arguments",
    [
        {"id": "JobRotation-v0", "problem": "lifting-9"},
        pytest.param(
            {"id": "RandomJobRotation-v0", "workers": 5, "disruptions": DISRUPTIONS},
            marks=pytest.mark.slow,
        ),
    ],
    ids=["fixed", "random"],
)
def test_a_third_objective_gives_each_env_of_a_batch_its_return(arguments, autoreset):
    envs = gym.make_vec(
        num_envs=3, objective="two-worst", autoreset_mode=autoreset, **arguments
    )
    envs.action_space.seed(0)
    envs.reset(seed=0)
    envs.step(envs.action_space.sample())
    _, info = envs.reset(options={"reset_mask": np.array([False, True, False])})
    envs = pickle.loads(pickle.dumps(envs))

    # The first projection less the rewards since. At a day's end it must be the score.
    left = info["projected_lost_days"].copy()
    restarting = np.zeros(3, bool)
    days_checked = 0
    for _ in range(17):
        _, rewards, terminated, _, info = envs.step(envs.action_space.sample())
        assert not rewards[restarting].any()
        left -= rewards
        final_jsi = info.get("final_info", info)["jsi"]
        for row in np.flatnonzero(terminated):
            assert left[row] == pytest.approx(score("two-worst", final_jsi[row]))
            days_checked += 1
        new_day = terminated if autoreset == "SameStep" else restarting
        left[new_day] = info["projected_lost_days"][new_day]
        if autoreset == "NextStep":
            restarting = terminated
    assert days_checked == 6
