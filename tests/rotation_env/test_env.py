"""The single envs do what their manual says."""

import itertools
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

from rotation_env import (
    ACTION_FORMS,
    INFORMATION_LEVELS,
    OBJECTIVES,
    InputError,
    JobRotationEnv,
    ObservationLayout,
    Scenarios,
    lost_days,
    schedule_jsi,
)
from tests.helpers import tiny_problems

ENV_IDS = ("JobRotation-v1", "RandomJobRotation-v1")
MODES = list(itertools.product(INFORMATION_LEVELS, OBJECTIVES, ACTION_FORMS))
NEVER = 99  # as the hour at which something is first seen


def episode(env, actions, **reset):
    """Return what the reset and each step gave, all in the form of a step."""
    observation, info = env.reset(**reset)
    steps = [(observation, 0.0, False, False, info)]
    return steps + [env.step(action) for action in actions]


def random_actions(env, hours, seed=0):
    env.action_space.seed(seed)
    return [env.action_space.sample() for _ in range(hours)]


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.parametrize(("information", "objective", "form"), MODES)
def test_gymnasiums_checker_has_nothing_to_say(env_id, information, objective, form):
    env = gym.make(env_id, information=information, objective=objective, actions=form)
    env = env.unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)
    for observation, *_ in episode(env, random_actions(env, 8), seed=1):
        assert observation in env.observation_space
        assert np.abs(observation).max() < 12


@given(
    tiny_problems(most_hours=9),
    st.sampled_from([("max", np.max), ("total", np.sum)]),
    st.sampled_from(ACTION_FORMS),
)
def test_the_return_is_a_constant_minus_the_score(problem, scoring, form):
    objective, combine = scoring
    env = JobRotationEnv(problem, objective=objective, actions=form)
    constant = env.reset(seed=5)[1]["projected_lost_days"]
    for scenario, day_jsi in enumerate(problem.scenarios(3).jsi):
        actions = random_actions(env, problem.hours, scenario)
        steps = episode(env, actions, options={"scenario": scenario})
        _, rewards, terminated, _, infos = zip(*steps, strict=True)
        jsi = schedule_jsi(env.schedule, day_jsi, problem.qualified)
        score = combine(lost_days(jsi))

        assert infos[-1]["jsi"] == pytest.approx(jsi)
        assert infos[-1][f"{objective}_lost_days"] == pytest.approx(score)
        assert infos[-1]["projected_lost_days"] == pytest.approx(score)
        assert sum(rewards) == pytest.approx(constant - score)
        assert list(terminated) == [False] * problem.hours + [True]


@pytest.mark.parametrize(
    ("information", "first_seen"),
    [("historical", NEVER), ("realtime", 5), ("hour-ahead", 4), ("known", 0)],
)
@pytest.mark.parametrize("demand", range(3))
def test_a_demand_shows_when_it_is_revealed_and_no_sooner(
    depot, information, first_seen, demand
):
    days = np.repeat(depot.scenarios(1).demands, 2, axis=0)
    days[1, 4, :, demand] *= 0.9  # the two days differ in hour 4 alone
    env = JobRotationEnv(depot, information, days=Scenarios(depot, days))
    actions = random_actions(env, 8)
    one = episode(env, actions, options={"scenario": 0})
    other = episode(env, actions, options={"scenario": 1})
    for hour in range(9):
        differs = not np.array_equal(one[hour][0], other[hour][0])
        assert differs == (hour >= first_seen)


@pytest.mark.parametrize("information", INFORMATION_LEVELS)
def test_split_names_the_parts(depot, information):
    env = JobRotationEnv(depot, information)
    steps = episode(env, random_actions(env, 8), options={"scenario": 2})
    observations, *_, infos = zip(*steps, strict=True)
    seen = ObservationLayout.of(depot, information).split(observations)

    demands = depot.scenarios(3).demands[2]
    zeros = np.zeros_like(demands[:1])
    last_hour = np.vstack([zeros, demands])
    coming_hour = np.vstack([demands, zeros])
    expected = {
        "historical": {},
        "realtime": {"last_hour": last_hour},
        "hour-ahead": {"last_hour": last_hour, "coming_hour": coming_hour},
        "known": {"whole_day": np.array([demands] * 9)},
    }[information]
    if information == "historical":
        forecast_jsi = schedule_jsi(
            env.schedule, depot.forecast().mean, depot.qualified
        )
        assert seen.expected_jsi[-1] == pytest.approx(forecast_jsi, abs=1e-5)
    else:
        expected["jsi"] = np.array([info["jsi"] for info in infos])

    assert seen.hour.tolist() == list(range(9))
    for name in ("jsi", "last_hour", "coming_hour", "whole_day", "mean"):
        if name in expected:
            assert getattr(seen, name) == pytest.approx(expected[name], abs=1e-5)
        else:
            assert getattr(seen, name) is None


@pytest.mark.parametrize(
    ("information", "settled"),
    [("realtime", []), ("hour-ahead", [1]), ("known", range(8))],
)
def test_random_env_shows_the_forecast_of_a_new_problem_near_the_cliff(
    information, settled
):
    size = {"workers": 6, "tasks": 5, "skill_levels": 2}
    env = gym.make("RandomJobRotation-v1", information=information, **size).unwrapped
    env.reset(seed=0)
    problems = set()
    for _ in range(5):
        observation, *_ = episode(env, random_actions(env, 1))[-1]
        seen = env.layout.split(observation)
        mean, std, qualified, _, pace = env.problem.forecast()
        mean[settled] = env.simulator.day(0).jsi[0, settled]
        std[settled] = 0
        assert seen.mean == pytest.approx(mean, rel=1e-5)
        assert seen.spread == pytest.approx(std, rel=1e-5)
        assert np.array_equal(seen.qualified, qualified)
        assert 1.35 < pace[-1] < 1.6
        problems.add(env.problem)
    assert len(problems) == 5


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_a_pickle_taken_mid_episode_goes_on_alike(env_id):
    original = gym.make(env_id, actions="scores")
    actions = random_actions(original, 8)
    episode(original, actions[:3], seed=4)

    def rest_and_next_day(env):
        steps = [env.step(action) for action in actions[3:]] + episode(env, actions)
        shown = [(step[0].tolist(), *step[1:3]) for step in steps]
        return shown, env.unwrapped.schedule.tolist()

    twin = pickle.loads(pickle.dumps(original))
    assert rest_and_next_day(twin) == rest_and_next_day(original)


def test_a_step_after_the_day_and_a_wrong_reset_option_are_refused():
    env = gym.make("rotation_env:JobRotation-v1")
    episode(env, random_actions(env, 8))
    with pytest.raises(gym.error.ResetNeeded, match="the day is over"):
        env.step([0, 1, 2, 3])
    for options in ({"scenaro": 1}, {"scenario": -1}, {"scenario": 1.5}):
        with pytest.raises(InputError, match="scenar"):
            env.reset(options=options)


@pytest.mark.parametrize(
    "name", ["problem", "information", "objective", "actions", "render_mode", "days"]
)
def test_a_wrong_argument_is_refused(name):
    with pytest.raises(InputError, match="nonsense"):
        JobRotationEnv(**{name: "nonsense"})


def test_a_misspelt_argument_is_refused():
    with pytest.raises(TypeError, match="informaton"):
        gym.make("JobRotation-v1", informaton="known")


def test_the_text_shows_each_workers_tasks_and_jsi(depot):
    env = gym.make("JobRotation-v1", problem=depot, render_mode="ansi")
    env.reset(seed=0)
    *_, info = env.step([1, 3, 0])
    second_workers_line = env.render().splitlines()[2]
    assert second_workers_line.split()[:2] == ["B", "receiving"]
    assert f"{info['jsi'][1]:.3f}" in second_workers_line


@pytest.mark.slow
def test_the_image_keeps_its_size_and_changes_with_the_day(depot):
    env = gym.make("JobRotation-v1", problem=depot, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step([1, 3, 0])
    after = env.render()
    assert before.dtype == np.uint8
    assert before.shape == after.shape
    assert not np.array_equal(before, after)
