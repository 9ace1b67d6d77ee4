"""The wrappers that make one choice at a time, and their action masks."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given

from rotation_env import (
    InputError,
    JobRotationEnv,
    OneChoiceAtATime,
    VectorOneChoiceAtATime,
)
from tests.helpers import all_assignments, tiny_problems


def reachable(env):
    """Yield every assignment that the masks lead to, in a day of one hour."""
    assert env.action_masks().any()
    for worker in np.flatnonzero(env.action_masks()):
        branch = copy.deepcopy(env)
        _, _, terminated, _, info = branch.step(worker)
        assert not info["repaired"]
        assert np.array_equal(info["action_mask"], branch.action_masks())
        if terminated:
            yield tuple(branch.unwrapped.schedule[0])
        else:
            yield from reachable(branch)


@pytest.mark.slow
@given(tiny_problems(most_hours=1))
def test_masks_are_exact_and_have_no_dead_end(problem):
    env = OneChoiceAtATime(JobRotationEnv(problem))
    env.reset(seed=0)
    assert sorted(reachable(env)) == all_assignments(problem.qualified)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
def test_a_masked_choice_is_repaired_and_flagged(depot):
    env = OneChoiceAtATime(gym.make("JobRotation-v1", problem=depot))
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    repaired = [env.step(worker)[4]["repaired"] for worker in (3, 2, 1, 1)]
    assert repaired == [True, True, True, False]
    assert env.unwrapped.schedule.tolist() == [[0, 2, 1]]
    with pytest.raises(InputError, match="outside the space"):
        env.step(4)


def test_only_an_env_that_takes_assignments_can_be_wrapped():
    with pytest.raises(InputError, match="actions='assignment'"):
        OneChoiceAtATime(JobRotationEnv(actions="scores"))


def test_vector_wrapper_agrees_with_single_ones():
    arguments = {
        "id": "RandomJobRotation-v1",
        "num_envs": 3,
        "workers": 5,
        "tasks": 3,
        "hours": 2,
        "skill_levels": 3,
    }
    native = VectorOneChoiceAtATime(
        gym.make_vec(autoreset_mode="SameStep", **arguments)
    )
    singles = gym.make_vec(
        vectorization_mode="sync",
        vector_kwargs={"autoreset_mode": "SameStep"},
        wrappers=[OneChoiceAtATime],
        **arguments,
    )
    seeds = [5, 6, 7]
    assert np.array_equal(native.reset(seed=seeds)[0], singles.reset(seed=seeds)[0])

    for actions in np.random.default_rng(0).integers(5, size=(20, 3)):
        observations, rewards, terminated, _, info = native.step(actions)
        *expected, _, expected_info = singles.step(actions)
        np.testing.assert_equal([observations, rewards, terminated], expected)
        keys = ["action_mask", "repaired", "jsi"]
        if terminated.any():
            keys.append("final_obs")
        for key in keys:
            assert np.array_equal(info[key], np.stack(expected_info[key]))
