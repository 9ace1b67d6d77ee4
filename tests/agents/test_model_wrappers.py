"""A model's wrappers are repeated when it is scored, or it is refused with a remedy."""

import os

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize

from agents.sb3 import declare_harmless
from agents.sb3.adapter import ModelPolicy
from agents.sb3.load_zip import SavedModel
from agents.vec_env import RotationVecEnv, make_vec_env
from eval import evaluate
from rotation_env import InputError, JobRotationEnv, OneChoiceAtATime, load_problem
from rotation_env.policy import play_together
from rotation_env.vector import JobRotationVectorEnv
from tests.agents.sb3_models import (
    DAYS,
    LIFTING,
    STEPS,
    Flip,
    Halve,
    VecFlip,
    VecLog,
    VecPassOn,
    VectorFlip,
    flipped,
    plain_envs,
    plain_loop,
    scored,
    trained,
    two_frames,
)
from tests.helpers import python


class FlippingEnv(JobRotationEnv):
    def step(self, action):
        return super().step(flipped(action, self.action_space))


class CountingEnvs(JobRotationVectorEnv):
    hours = 0

    def step(self, actions):
        self.hours += self.num_envs
        return super().step(actions)


class PolicyOfOneProblem(ActorCriticPolicy):
    def __init__(self, *arguments, problem, **options):
        super().__init__(*arguments, **options)


def vector_flipped_envs():
    return RotationVecEnv(VectorFlip(make_vec_env(num_envs=1, actions="index").env))


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: plain_envs(Flip), "Flip"),
        (lambda: VecFlip(plain_envs()), "VecFlip"),
        (vector_flipped_envs, "VectorFlip"),
        (lambda: DummyVecEnv([lambda: FlippingEnv(actions="index")]), "FlippingEnv"),
    ],
)
def test_an_unknown_wrapper_is_refused_by_name_until_wrap_repeats_it(make, name):
    model = trained(PPO, make())
    for wrap in (None, Monitor):
        with pytest.raises(InputError, match=rf"under {name}\b.*declare_harmless"):
            scored(model, wrap=wrap)
    assert scored(model, wrap=Flip) == plain_loop(model)


def test_wrap_must_keep_the_order_and_cannot_reach_outside_normalising():
    model = trained(PPO, plain_envs(lambda env: Halve(Flip(env))))
    with pytest.raises(InputError, match="does not repeat Halve"):
        scored(model, wrap=lambda env: Flip(Halve(env)))
    with pytest.raises(InputError, match="VecFlip, outside VecNormalize"):
        scored(trained(PPO, VecFlip(VecNormalize(plain_envs()))), wrap=Flip)
    mixed = DummyVecEnv([JobRotationEnv, lambda: Flip(JobRotationEnv())])
    with pytest.raises(InputError, match=r"envs differ.*Flip"):
        scored(trained(PPO, mixed))


def test_a_declaration_holds_for_one_wrapper_or_one_class_and_not_for_a_subclass():
    class Sly(VecLog, VecFlip):
        pass

    with pytest.raises(InputError, match="Sly"):
        scored(trained(PPO, Sly(plain_envs())))
    model = trained(PPO, VecPassOn(plain_envs()))
    with pytest.raises(InputError, match="VecPassOn"):
        scored(model)
    declare_harmless(model.get_env())
    assert scored(model) == plain_loop(model)


def test_an_own_env_class_needs_a_declaration_and_an_own_policy_class_none(tmp_path):
    env = CountingEnvs(1, "lifting-2", autoreset_mode="SameStep")
    model = trained(
        PPO, RotationVecEnv(env), policy=PolicyOfOneProblem, problem="lifting-2"
    )
    problem = load_problem("lifting-2")
    with pytest.raises(InputError, match=r"CountingEnvs.*declare_harmless"):
        scored(model, problem)
    declare_harmless(env)
    model.save(tmp_path / "model.zip")
    saved = SavedModel(tmp_path / "model.zip")
    scores = [scored(model, problem), scored(saved, problem)]
    assert env.hours == STEPS
    assert scores == [plain_loop(model)] * 2


def test_a_level_that_a_wrapper_hides_is_asked_for(tmp_path):
    def first_numbers(env):
        space = gym.spaces.Box(-3, 3, (13,))
        return gym.wrappers.TransformObservation(env, lambda seen: seen[:13], space)

    envs = DummyVecEnv(
        [lambda: first_numbers(JobRotationEnv("lifting-1", "historical"))]
    )
    model = trained(PPO, envs)
    model.save(tmp_path / "model.zip")
    saved = SavedModel(tmp_path / "model.zip")
    with pytest.raises(InputError, match="`information`"):
        scored(saved, wrap=first_numbers)
    score = scored(saved, wrap=first_numbers, information="historical")
    assert score == plain_loop(model)


def test_a_dict_of_observations_is_normalised_and_stacked_as_in_training(tmp_path):
    def as_dict(env):
        space = gym.spaces.Dict(all=env.observation_space)
        return gym.wrappers.TransformObservation(env, lambda seen: {"all": seen}, space)

    envs = VecNormalize(plain_envs(as_dict))
    model = trained(PPO, envs, policy="MultiInputPolicy")
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "vecnormalize.pkl")
    assert scored(SavedModel(tmp_path), wrap=as_dict) == plain_loop(model)
    model = trained(PPO, two_frames(envs), policy="MultiInputPolicy")
    assert scored(model, wrap=as_dict) == plain_loop(model)


@pytest.mark.slow
@pytest.mark.skipif(
    os.name != "posix", reason="it forks, since a fresh process takes seconds to start"
)
def test_wrappers_in_other_processes_are_seen_while_those_run():
    def make():
        # The lambda keeps this env from being pickled.
        env = gym.wrappers.TransformReward(JobRotationEnv(), lambda reward: reward)
        return Flip(env)

    envs = SubprocVecEnv([make], start_method="fork")
    try:
        model = trained(PPO, envs)
        with pytest.raises(InputError, match="under Flip;"):
            scored(model)
        expected = plain_loop(model)
        assert scored(model, wrap=Flip) == expected
    finally:
        envs.close()
    with pytest.raises(InputError, match="SubprocVecEnv is closed"):
        scored(model)
    assert scored(model, wrap=Flip) == expected


def test_a_masked_choice_counts_as_a_repair_in_the_table():
    model = trained(PPO, make_vec_env(num_envs=1, masked=True))
    scores, repairs = zip(*plain_loop(model), strict=True)
    (row,) = evaluate(model, against=[], days=LIFTING.scenarios(DAYS)).records()
    assert row["repairs"] == sum(repairs) > 0
    assert row["mean"] == pytest.approx(np.mean(scores))


@pytest.mark.slow
def test_whole_assignments_for_a_plain_env_are_those_of_the_wrapper():
    problem = load_problem("disrupted-3")
    model = trained(MaskablePPO, make_vec_env(num_envs=1, masked=True, problem=problem))
    policy = ModelPolicy(model, problem)
    plain = JobRotationVectorEnv(20, problem)
    whole = play_together(plain, policy, range(20))
    wrapped = [OneChoiceAtATime(JobRotationEnv(problem)) for _ in range(20)]
    with pytest.raises(InputError, match="attach"):
        play_together(wrapped, policy, range(20))
    policy.attach(wrapped)
    in_turn = play_together(wrapped, policy, range(20))
    assert np.array_equal(
        [day.schedule for day in whole], [day.schedule for day in in_turn]
    )
    assert not any(day.repairs for day in whole + in_turn)


@pytest.mark.slow
def test_the_short_paths_import_the_library_only_when_they_are_used(tmp_path):
    code = """
import sys
import agents.sb3
from agents.loading import load_agent

load_agent("ppo", "lifting-1")
assert not {"torch", "stable_baselines3"} & sys.modules.keys()
print(agents.sb3.declare_harmless.__name__, agents.sb3.with_statistics.__name__)
"""
    done = python("-c", code, cwd=tmp_path)
    assert done.stdout.split() == ["declare_harmless", "with_statistics"], done.stderr
