"""Each reward follows its equation, for every objective."""

import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from rotation_env import (
    REWARDS,
    InputError,
    JobRotationEnv,
    Objective,
    load_problem,
    lost_days,
    schedule_jsi,
)
from rotation_env.ergonomics.objectives import WorstWorker
from tests.helpers import DISRUPTIONS


class TwoWorst(WorstWorker):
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


def score(objective, jsi):
    return SCORES[objective]([lost_days(own) for own in jsi])


def projection(reward, objective, problem, hour, jsi):
    """Compute the projected lost days by the equations in the manual."""
    *_, prices, pace = problem.forecast()
    if hour == problem.hours:
        return score(objective, jsi)
    if reward == "hourly":
        base = 30 if len(jsi) <= 10 else 50
        return SCORES[objective](base + 19.51 * (jsi - pace[hour]))
    if reward == "terminal":
        return projection("projected", objective, problem, 0, np.zeros_like(jsi))
    lasting = (hour / problem.hours) ** 3
    common_jsi = (1 - lasting) * (prices @ jsi) + pace[-1] - pace[hour]
    return score(objective, common_jsi + lasting * jsi)


@pytest.mark.parametrize("kind", REWARDS)
@pytest.mark.parametrize("objective", SCORES)
@pytest.mark.parametrize("name", ["staffing-9", "disrupted-7", "generated-20"])
def test_each_reward_is_the_fall_in_its_projection(kind, objective, name):
    problem = load_problem(name)
    given = TwoWorst() if objective == "two-worst" else objective
    env = gym.make(
        "JobRotation-v1", problem=problem, objective=given, days="fresh", reward=kind
    )
    env.action_space.seed(0)
    _, info = env.reset(options={"scenario": 0})
    first = projection(kind, objective, problem, 0, np.zeros(len(problem.workers)))
    assert info["projected_lost_days"] == pytest.approx(first)

    before = first
    episode_return = 0.0
    for hour in range(1, problem.hours + 1):
        _, reward, _, _, info = env.step(env.action_space.sample())
        after = projection(kind, objective, problem, hour, info["jsi"])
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
        {"id": "JobRotation-v1", "problem": "lifting-9"},
        pytest.param(
            {"id": "RandomJobRotation-v1", "workers": 5, "disruptions": DISRUPTIONS},
            marks=pytest.mark.slow,
        ),
    ],
    ids=["fixed", "random"],
)
def test_a_users_objective_gives_each_env_of_a_batch_its_return(arguments, autoreset):
    envs = gym.make_vec(
        num_envs=3, objective=TwoWorst(), autoreset_mode=autoreset, **arguments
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


def rewards_of(env):
    env.reset(seed=0)
    action = np.zeros(env.action_space.shape, int)
    return [np.ravel(env.step(action)[1])[0] for _ in range(8)]


@pytest.mark.filterwarnings("ignore:.*out of date")
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("name", ["JobRotation", "RandomJobRotation"])
def test_each_version_has_its_reward_and_so_has_a_spec_that_names_none(make, name):
    stored = {
        "id": f"{name}-v0",
        "entry_point": f"rotation_env.env:{name}Env",
        "vector_entry_point": f"rotation_env.vector:{name}VectorEnv",
        "kwargs": {"information": "realtime"},
        "additional_wrappers": [],
    }
    projected = rewards_of(make(f"{name}-v1", reward="projected"))
    assert rewards_of(make(f"{name}-v0")) == projected
    assert rewards_of(make(EnvSpec.from_json(json.dumps(stored)))) == projected

    hourly = rewards_of(make(f"{name}-v0", reward="hourly"))
    spec = EnvSpec.from_json(make(f"{name}-v1").spec.to_json())
    assert rewards_of(make(f"{name}-v1")) == rewards_of(make(spec)) == hourly
    assert hourly != projected


def test_the_terminal_reward_is_exactly_zero_before_the_last_hour():
    *earlier, last = rewards_of(JobRotationEnv(reward="terminal"))
    assert earlier == [0] * 7 and last != 0


class OneForAll(Objective):
    def combine(self, worker_lost_days):
        return worker_lost_days.max()


def test_a_wrong_reward_or_objective_is_refused():
    for arguments, cause in [
        ({"reward": "dense"}, "reward"),
        ({"objective": TwoWorst}, "instance"),
        ({"objective": OneForAll()}, "OneForAll.combine"),
    ]:
        with pytest.raises(InputError, match=cause):
            JobRotationEnv(**arguments).reset()
