"""Specs, Gymnasium's wrappers, and a fixed problem in the random env's layout."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers.vector import RecordEpisodeStatistics

from rotation_env import (
    DEFAULT_CAPACITY,
    INFORMATION_LEVELS,
    InputError,
    JobRotationEnv,
    OneChoiceAtATime,
    VectorOneChoiceAtATime,
    generate_problem,
    play_day,
    save_days,
)
from tests.helpers import ROOT


def test_a_spec_survives_json(depot, tmp_path):
    capacity = replace(DEFAULT_CAPACITY, female=DEFAULT_CAPACITY.male)
    own_capacity = replace(generate_problem(seed=1), capacity=capacity)
    save_days(depot.scenarios(2, "fresh"), tmp_path / "days.csv")
    for arguments in [
        {"problem": own_capacity, "forecast": np.True_},
        {"problem": depot, "days": depot.scenarios(3, "fresh")},
        {"problem": ROOT / "examples/depot.toml", "days": tmp_path / "days.csv"},
    ]:
        inner = gym.make("JobRotation-v1", information="known", **arguments)
        env = OneChoiceAtATime(inner)
        again = gym.make(EnvSpec.from_json(env.spec.to_json()))
        assert again.unwrapped.problem == env.unwrapped.problem
        observation, _ = env.reset(options={"scenario": 1})
        assert np.array_equal(again.reset(options={"scenario": 1})[0], observation)
    with pytest.raises(InputError, match="fields of a Problem"):
        gym.make("JobRotation-v1", problem={"name": "p"})


@pytest.mark.slow
def test_minari_recovers_an_env_made_from_a_problem(depot, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gym.make("JobRotation-v1", problem=depot))
    env.reset(options={"minari_autoseed": False, "scenario": 3})
    rewards = [env.step(np.array([1, 3, 0]))[1] for _ in range(8)]
    with pytest.warns(UserWarning, match="set to None"):
        env.create_dataset("depot/test-v0")

    again = minari.load_dataset("depot/test-v0").recover_environment()
    again.reset(options={"scenario": 3})
    assert [again.step([1, 3, 0])[1] for _ in range(8)] == rewards


@pytest.mark.parametrize("frames_inside", [True, False])
def test_one_choice_at_a_time_works_over_and_under_stacked_frames(frames_inside):
    env = gym.make("JobRotation-v1")
    if frames_inside:
        env = OneChoiceAtATime(gym.wrappers.FrameStackObservation(env, 3))
    else:
        env = gym.wrappers.FrameStackObservation(OneChoiceAtATime(env), 3)

    assert env.reset(seed=0)[0] in env.observation_space
    action_masks = env.get_wrapper_attr("action_masks")
    for choice in range(1, 33):
        observation, _, terminated, _, _ = env.step(action_masks().argmax())
        assert observation in env.observation_space
        assert terminated == (choice == 32)


def test_one_choice_at_a_time_refuses_wrappers_that_belong_above_it():
    shifts = gym.wrappers.TransformAction(
        gym.make("JobRotation-v1"),
        lambda shift: np.roll(range(4), shift),
        gym.spaces.Discrete(4),
    )
    with pytest.raises(InputError, match="go above it"):
        OneChoiceAtATime(shifts)

    limited = gym.wrappers.TimeLimit(gym.make("JobRotation-v1"), 9)
    dictionaries = gym.wrappers.TimeAwareObservation(limited, flatten=False)
    with pytest.raises(InputError, match="above it"):
        OneChoiceAtATime(dictionaries)


@pytest.mark.parametrize("recorder_inside", [True, False])
def test_a_finished_day_is_reported_once(recorder_inside):
    envs = gym.make_vec("JobRotation-v1", 1, autoreset_mode="SameStep")
    if recorder_inside:
        envs = VectorOneChoiceAtATime(RecordEpisodeStatistics(envs))
    else:
        envs = RecordEpisodeStatistics(VectorOneChoiceAtATime(envs))

    envs.reset(seed=0)
    reported_lengths = {}
    for step in range(1, 70):
        *_, info = envs.step([0])
        if "episode" in info:
            reported_lengths[step] = info["episode"]["l"][0]
    length = 8 if recorder_inside else 32
    assert reported_lengths == {32: length, 64: length}


@pytest.mark.parametrize("information", INFORMATION_LEVELS)
def test_with_a_forecast_a_fixed_problem_looks_like_a_random_one(information):
    mode = {"information": information, "actions": "index"}
    size = {"workers": 4, "tasks": 3, "skill_levels": 3}
    random = gym.make("RandomJobRotation-v1", **size, **mode)
    first, _ = random.reset(seed=3)
    days = random.unwrapped.simulator.day(0)
    fixed = gym.make_vec(
        "JobRotation-v1", 2, problem=days.problem, days=days, forecast=True, **mode
    )

    assert fixed.single_observation_space == random.observation_space
    assert fixed.single_action_space == random.action_space
    assert np.array_equal(fixed.reset()[0], [first, first])
    for action in range(0, 24, 3):
        observation, *_ = random.step(action)
        observations, *_ = fixed.step([action, action])
        assert np.array_equal(observations, [observation, observation])


def test_other_lifts_are_merged_into_that_layout():
    # A generated problem has a task with two lifts, then one with one. Swap them.
    generated = generate_problem(2, 2, hours=2)
    with_two, with_one = generated.tasks
    tasks = [
        replace(with_two, lifts=with_one.lifts),
        replace(with_one, lifts=with_two.lifts),
    ]
    problem = replace(generated, tasks=tasks)
    env = JobRotationEnv(problem, forecast=True)
    random = gym.make("RandomJobRotation-v1", workers=2, tasks=2, hours=2)
    assert env.observation_space == random.observation_space
    check_env(env, skip_render_check=True)

    env.reset(options={"scenario": 0})
    seen = env.layout.split(env.step([0, 1])[0])
    only, first, second = problem.scenarios(1).demands[0, 0]
    frequencies = [first[1], second[1]]
    weight, _, distance = np.average([first, second], axis=0, weights=frequencies)
    expected = np.array([only, [0, 0, 0], [weight, sum(frequencies), distance]])
    assert seen.last_hour == pytest.approx(expected)
    assert seen.mean == pytest.approx(problem.forecast().mean)


class Forgetful(gym.Wrapper):
    def reset(self, **_):
        return self.env.reset()


class Flattering(gym.Wrapper):
    def step(self, action):
        return *self.env.step(action)[:4], {"max_lost_days": 0.0}


def asks_for_a_worker_twice(_observation):
    return [0, 0, 2, 3]


def test_play_day_scores_a_wrapped_env_by_the_env_underneath():
    plain = play_day(JobRotationEnv(), asks_for_a_worker_twice, 3)
    flattering = Flattering(gym.make("JobRotation-v1"))
    wrapped = play_day(flattering, asks_for_a_worker_twice, 3)
    assert wrapped.max_lost_days == plain.max_lost_days
    assert wrapped.repairs == 8


def test_play_day_refuses_an_env_that_would_play_another_day():
    for env, message in [
        (Forgetful(JobRotationEnv()), "hand on reset's options"),
        (gym.make("JobRotation-v1", max_episode_steps=5), "after 5 hours"),
        (gym.make("CartPole-v1"), "rotation env"),
    ]:
        with pytest.raises(InputError, match=message):
            play_day(env, asks_for_a_worker_twice, 3)
