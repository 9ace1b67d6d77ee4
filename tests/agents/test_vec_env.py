"""Stable-Baselines3 can use our envs, and our `VecEnv` behaves as its own do."""

import copy
import itertools
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from agents.vec_env import RotationVecEnv, make_vec_env
from eval import evaluate
from rotation_env import (
    ACTION_FORMS,
    INFORMATION_LEVELS,
    OBJECTIVES,
    InputError,
    JobRotationEnv,
    OneChoiceAtATime,
    load_problem,
)


@pytest.mark.slow
@pytest.mark.parametrize("env_id", ["JobRotation-v1", "RandomJobRotation-v1"])
def test_sb3s_checker_has_nothing_to_say_on_any_mode(env_id):
    modes = itertools.product(INFORMATION_LEVELS, OBJECTIVES, ACTION_FORMS)
    for level, objective, form in modes:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            env = gym.make(env_id, information=level, objective=objective, actions=form)
            check_env(env)


@pytest.mark.parametrize("masked", [False, True])
def test_the_adapter_agrees_with_sb3s_own_vec_env(depot, masked):
    def single_env():
        env = gym.make("JobRotation-v1", problem=depot)
        return OneChoiceAtATime(env) if masked else env

    ours = make_vec_env(num_envs=2, masked=masked, problem=depot)
    theirs = VecMonitor(DummyVecEnv([single_env, single_env]))
    for envs in (ours, theirs):
        envs.set_options([{"scenario": 4}, {"scenario": 9}])
    assert np.array_equal(ours.reset(), theirs.reset())
    assert is_masking_supported(ours) == masked

    calls_in_a_day = 24 if masked else 8
    for _ in range(calls_in_a_day):
        if masked:
            assert np.array_equal(get_action_masks(ours), get_action_masks(theirs))
        actions = np.array([ours.action_space.sample() for _ in range(2)])
        observations, rewards, dones, infos = ours.step(actions)
        their_observations, their_rewards, their_dones, their_infos = theirs.step(
            actions
        )
        assert np.array_equal(rewards, their_rewards)
        assert np.array_equal(dones, their_dones)
        assert infos[0].keys() ^ their_infos[0].keys() <= {"action_mask"}
        assert dones.all() or np.array_equal(observations, their_observations)

    assert (observations[:, 0] == 1).all()  # the first hour of a new day
    for info, their_info in zip(infos, their_infos, strict=True):
        for key in ("r", "l"):
            assert info["episode"][key] == pytest.approx(their_info["episode"][key])
        for key in ("terminal_observation", "jsi", "max_lost_days", "repaired"):
            assert np.array_equal(info[key], their_info[key])


def test_the_adapter_needs_same_step_resets():
    with pytest.raises(InputError, match="SameStep"):
        RotationVecEnv(gym.make_vec("JobRotation-v1", 2))


def test_the_adapter_answers_for_each_env_as_a_single_env_would():
    arguments = {"information": "known", "render_mode": "ansi"}
    envs = make_vec_env("RandomJobRotation-v1", 3, **arguments)
    single = gym.make("RandomJobRotation-v1", **arguments)
    envs.set_options([{}, {"scenario": 5}, {}])
    observation, _ = single.reset(options={"scenario": 5})
    assert np.array_equal(envs.reset()[1], observation)

    for name in ("problem", "observation_space", "action_space"):
        expected = [single.get_wrapper_attr(name)]
        assert envs.get_attr(name, 1) == expected
        assert envs.env_method("get_wrapper_attr", name, indices=1) == expected
    assert len(set(envs.get_attr("problem"))) == 3
    assert envs.env_method("render", indices=[1]) == [single.render()]
    assert envs.env_is_wrapped(Monitor, 0) == [True]
    assert envs.env_is_wrapped(OneChoiceAtATime, 0) == [False]


def test_the_adapter_keeps_a_users_attribute_and_refuses_to_change_an_envs_own():
    envs = make_vec_env("RandomJobRotation-v1", 3)
    envs.set_attr("stage", 2, indices=[0])
    assert envs.get_attr("stage", 0) == [2]
    assert not envs.has_attr("stage")
    assert not envs.has_attr("nothing")
    for name in ("problem", "objective", "simulator"):
        with pytest.raises(InputError, match="make new ones"):
            envs.set_attr(name, None)
    with pytest.raises(InputError, match="on the VecEnv itself"):
        envs.env_method("reset")


def test_gymnasiums_methods_for_attributes_answer_as_in_sb3s_own_vec_env():
    def answers(envs):
        return [
            envs.env_method("has_wrapper_attr", "mu"),
            envs.env_method("set_wrapper_attr", "mu", 1, force=False),
            envs.env_method("set_wrapper_attr", "mu", 2, indices=-1),
            envs.env_method("has_wrapper_attr", "mu"),
            envs.env_method("set_wrapper_attr", "mu", 3, force=False),
            envs.env_method("get_wrapper_attr", "mu", indices=[1]),
            envs.get_attr("mu", 1),
            envs.has_attr("mu"),
        ]

    theirs = DummyVecEnv([lambda: gym.make("JobRotation-v1")] * 2)
    assert answers(make_vec_env(num_envs=2)) == answers(theirs)


class Weighted(gym.vector.VectorRewardWrapper):
    weight = 1.0

    def rewards(self, rewards):
        return self.weight * rewards

    def double(self):
        self.weight *= 2
        return self.weight


def test_a_wrapper_of_the_batch_is_changed_for_all_its_envs_or_for_none():
    envs = RotationVecEnv(Weighted(make_vec_env(num_envs=2).env))
    assert envs.env_method("double") == [2, 2]
    with pytest.raises(InputError, match="indices"):
        envs.env_method("double", indices=0)
    with pytest.raises(InputError, match="indices"):
        envs.set_attr("weight", 0, indices=0)
    assert envs.get_attr("weight") == [2, 2]

    envs.env_method("set_wrapper_attr", "weight", 0)
    envs.reset()
    assert not any(envs.step([[0, 1, 2, 3]] * 2)[1].any() for _ in range(8))


def test_a_day_that_is_cut_short_is_reported_as_in_sb3s_own_vec_env():
    makers = [
        lambda: gym.make("JobRotation-v1", max_episode_steps=2),
        lambda: gym.make("JobRotation-v1"),
    ]

    def outcomes(envs):
        envs.reset()
        for _ in range(8):
            _, _, dones, infos = envs.step(np.array([[0, 1, 2, 3]] * 2))
            yield [*dones, *((each["TimeLimit.truncated"], {*each}) for each in infos)]

    ours = RotationVecEnv(gym.vector.SyncVectorEnv(makers, autoreset_mode="SameStep"))
    assert list(outcomes(ours)) == list(outcomes(VecMonitor(DummyVecEnv(makers))))


def day_of(envs):
    """Play a day, and return each env's JSI after it."""
    for _ in range(8):
        *_, infos = envs.step(np.array([[0, 1, 2, 3]] * envs.num_envs))
    return tuple(np.ravel([info["jsi"] for info in infos]))


def test_copies_that_are_made_before_a_seeded_reset_play_days_of_their_own():
    def days_of(make_twins):
        envs = make_vec_env(num_envs=2)
        envs.seed(0)
        everyone = [envs, *make_twins(envs)]
        for each in everyone:
            each.reset()
        return [day_of(each) for each in everyone]

    def two_copies(envs):
        return copy.deepcopy(envs), copy.deepcopy(envs)

    days = days_of(two_copies)
    assert len(set(days)) == 3
    assert days_of(two_copies) == days
    assert days_of(lambda envs: [pickle.loads(pickle.dumps(envs))]) == [days[0]] * 2


@pytest.mark.parametrize("masked", [False, True])
def test_a_copy_keeps_the_hours_worked_and_never_sees_the_rest(masked):
    def hours_of(envs, hours):
        actions = np.arange(4)[:, None] if masked else [[[0, 1, 2, 3]]]
        for _ in range(hours):
            for action in actions:
                *_, (info,) = envs.step(np.array(action))
        return tuple(info["jsi"])

    def begun():
        envs = make_vec_env(num_envs=1, masked=masked)
        envs.seed(0)
        envs.reset()
        hours_of(envs, 3)
        return envs

    envs = begun()
    twins = [copy.deepcopy(envs), copy.deepcopy(envs)]
    for twin in twins:
        assert np.array_equal(twin.get_attr("schedule"), envs.get_attr("schedule"))
    exact = pickle.loads(pickle.dumps(envs))
    untouched = begun()
    # The rest of this day, and then the whole of the next.
    for hours in (5, 8):
        real = hours_of(envs, hours)
        assert real == hours_of(exact, hours) == hours_of(untouched, hours)
        assert len({real, *(hours_of(twin, hours) for twin in twins)}) == 3


@pytest.mark.parametrize("reward", [None, "hourly", "terminal", "projected"])
def test_the_reward_is_that_of_v1_unless_another_is_named(reward):
    envs = make_vec_env(num_envs=1, **({"reward": reward} if reward else {}))
    single = JobRotationEnv(reward=reward or "hourly")
    envs.set_options({"scenario": 2})
    envs.reset()
    single.reset(options={"scenario": 2})
    for _ in range(8):
        _, (ours,), _, _ = envs.step(np.array([[0, 1, 2, 3]]))
        assert ours == np.float32(single.step([0, 1, 2, 3])[1])


def test_a_maskable_model_never_picks_an_absent_worker():
    problem = load_problem("disrupted-3")
    envs = make_vec_env(num_envs=2, masked=True, problem=problem)
    model = MaskablePPO("MlpPolicy", envs, seed=0)
    (row,) = evaluate(model, problem, against=[], days=problem.scenarios(20)).records()
    assert row["repairs"] == 0
