"""The native vector envs agree with single envs, and any vector env can be scored."""

import copy
import itertools
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from rotation_env import ACTION_FORMS, INFORMATION_LEVELS, OBJECTIVES, InputError
from rotation_env.policy import play_day, play_days, play_together
from rotation_env.vector import RotationVectorEnv

MODES = [
    {"information": information, "objective": objective, "actions": actions}
    for information, objective, actions in itertools.product(
        INFORMATION_LEVELS, OBJECTIVES, ACTION_FORMS
    )
]


def name_of(mode):
    return "-".join(mode.values())


def assert_same_info(info, expected):
    """Values are compared where their masks are set."""
    assert info.keys() == expected.keys()
    for key in expected:
        if key.startswith("_"):
            continue
        mask = expected[f"_{key}"]
        np.testing.assert_array_equal(info[f"_{key}"], mask)
        if key == "final_info":
            assert_same_info(info[key], expected[key])
        else:
            np.testing.assert_array_equal(
                info[key][mask], np.stack(expected[key][mask])
            )


def assert_same(result, expected):
    """Compare what two resets or two steps returned."""
    for array, expected_array in zip(result[:-1], expected[:-1], strict=True):
        np.testing.assert_array_equal(array, expected_array, strict=True)
    assert_same_info(result[-1], expected[-1])


def assert_follows_single_envs(env_id, count, autoreset, steps, **arguments):
    native = gym.make_vec(env_id, count, autoreset_mode=autoreset, **arguments)
    singles = gym.make_vec(
        env_id, count, "sync", {"autoreset_mode": autoreset}, **arguments
    )
    assert isinstance(native, RotationVectorEnv)
    assert native.observation_space == singles.observation_space
    assert native.action_space == singles.action_space

    def reset_both(**reset):  # with copies, since Gymnasium's env changes its options
        result = native.reset(**copy.deepcopy(reset))
        assert_same(result, singles.reset(**copy.deepcopy(reset)))

    reset_both(seed=list(range(count)), options={"scenario": 3})
    native.action_space.seed(0)
    for step in range(steps):
        actions = native.action_space.sample()
        result = native.step(actions)
        assert_same(result, singles.step(actions))
        if step == 2:  # puts the envs at different hours
            reset_both(options={"reset_mask": np.arange(count) % 100 == 1})
        terminated = result[2]
        if autoreset is AutoresetMode.DISABLED and terminated.any():
            reset_both(options={"reset_mask": terminated})


@pytest.mark.parametrize("autoreset", AutoresetMode)
@pytest.mark.parametrize("mode", MODES, ids=name_of)
def test_agrees_with_single_envs_across_episode_ends(depot, mode, autoreset):
    assert_follows_single_envs(
        "JobRotation-v1", 3, autoreset, 21, problem=depot, **mode
    )


@pytest.mark.slow
@pytest.mark.parametrize("autoreset", AutoresetMode)
@pytest.mark.parametrize("mode", MODES[::5], ids=name_of)
def test_random_problems_agree_with_single_envs(mode, autoreset):
    assert_follows_single_envs(
        "RandomJobRotation-v1", 3, autoreset, 13, workers=5, skill_levels=2, **mode
    )


@pytest.mark.slow
def test_a_batch_longer_than_a_span_agrees_too():
    assert_follows_single_envs(
        "JobRotation-v1", 170, AutoresetMode.SAME_STEP, 12, information="hour-ahead"
    )


def test_each_env_can_have_its_own_scenario(depot):
    envs = gym.make_vec("JobRotation-v1", 3, problem=depot, information="known")
    observations, _ = envs.reset(options={"scenario": [4, 0, 2]})
    expected = depot.scenarios(5).demands[[4, 0, 2]]
    assert envs.layout.split(observations).whole_day == pytest.approx(expected)


def test_neighbouring_seeds_share_no_days():
    envs = gym.make_vec("JobRotation-v1", 50, information="known")
    days = [envs.reset(seed=seed)[0] for seed in (0, 1, 0)]
    assert np.array_equal(days[0], days[2])
    assert len(np.unique(np.vstack(days), axis=0)) == 100


def test_a_wrong_action_and_a_step_outside_a_day_are_refused():
    envs = gym.make_vec("JobRotation-v1", 2, autoreset_mode="Disabled")
    legal = [[0, 1, 2, 3]] * 2
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(legal)
    envs.reset(seed=0)
    with pytest.raises(InputError, match="in env 1"):
        envs.step([[0, 1, 2, 3], [0, 1, 2, 9]])
    assert [envs.step(legal)[2].any() for _ in range(8)] == [False] * 7 + [True]
    with pytest.raises(gym.error.ResetNeeded, match="env 0"):
        envs.step(legal)


def test_nothing_is_drawn_before_the_first_reset():
    envs = gym.make_vec("JobRotation-v1", 2, render_mode="ansi")
    with pytest.raises(gym.error.ResetNeeded, match="not begun"):
        envs.render()


def test_a_batch_that_is_too_large_for_memory_is_refused():
    with pytest.raises(InputError, match="limit"):
        gym.make_vec("RandomJobRotation-v1", 10**6, workers=40, tasks=40)


@pytest.mark.parametrize(
    "mode",
    ["vector_entry_point", "sync", pytest.param("async", marks=pytest.mark.slow)],
)
def test_any_vector_env_plays_the_days_of_a_single_env(mode):
    env = gym.make("JobRotation-v1", problem="disrupted-1")

    def least_loaded_first(observations):
        jsi = env.unwrapped.layout.split(observations).jsi
        return np.argsort(jsi, axis=-1, kind="stable")

    alone = [play_day(env, least_loaded_first, scenario) for scenario in (5, 6, 7)]
    envs = gym.make_vec("JobRotation-v1", 3, mode, problem="disrupted-1")
    envs = gym.wrappers.vector.RecordEpisodeStatistics(envs)

    info = play_days(envs, least_loaded_first, first=5)
    assert info["max_lost_days"].tolist() == [day.max_lost_days for day in alone]
    assert np.array_equal(info["jsi"], [day.jsi for day in alone])

    together = play_together(envs, least_loaded_first, [7, 6, 5])
    for day, expected in zip(together, reversed(alone), strict=True):
        np.testing.assert_equal(day._replace(seconds=0), expected._replace(seconds=0))
    envs.close()


class DropsOptions(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=seed)


stops_after_three_hours = partial(gym.wrappers.TimeLimit, max_episode_steps=3)


@pytest.mark.parametrize(
    ("inner", "outer", "message"),
    [
        (DropsOptions, gym.vector.VectorWrapper, "a wrapper changed the day"),
        (stops_after_three_hours, gym.vector.VectorWrapper, "ended a day early"),
        (gym.Wrapper, gym.wrappers.vector.NormalizeObservation, "wrap the native env"),
    ],
)
def test_wrappers_that_would_spoil_a_sync_envs_days_are_refused(inner, outer, message):
    envs = outer(gym.make_vec("JobRotation-v1", 2, "sync", wrappers=[inner]))
    with pytest.raises(InputError, match=message):
        play_days(envs, lambda observations: [[0, 1, 2, 3]] * 2)
