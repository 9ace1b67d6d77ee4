"""A model scores as in its own env or is refused, however it was trained and loaded."""

import re
import tempfile
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    VecCheckNan,
    VecMonitor,
    VecNormalize,
)

from agents.sb3 import with_statistics
from agents.sb3.load_zip import SavedModel
from agents.vec_env import RotationVecEnv
from rotation_env import (
    InputError,
    JobRotationEnv,
    OneChoiceAtATime,
    VectorOneChoiceAtATime,
    load_problem,
)
from rotation_env.vector import JobRotationVectorEnv
from tests.agents.sb3_models import (
    Flip,
    Halve,
    VecFlip,
    VecLog,
    VectorFlip,
    plain_loop,
    scored,
    trained,
    two_frames,
)

pytestmark = pytest.mark.slow


class Bonus(gym.RewardWrapper):
    def reward(self, reward):
        return reward + 1


def rewards_normalised(envs):
    return VecNormalize(envs, norm_obs=False)


HARMLESS = [
    Monitor,
    Bonus,
    gym.wrappers.FlattenObservation,
    gym.wrappers.NormalizeReward,
]


VECTOR_HARMLESS = [
    gym.wrappers.vector.RecordEpisodeStatistics,
    lambda env: gym.wrappers.vector.ClipReward(env, -1, 1),
]


VEC_HARMLESS = [VecCheckNan, VecLog, VecMonitor]


class Player(NamedTuple):
    algorithm: type
    actions: str
    in_turn: bool = False  # whether it picks one worker at a time


PLAYERS = [
    Player(PPO, "assignment"),
    Player(PPO, "assignment", in_turn=True),
    Player(MaskablePPO, "assignment", in_turn=True),
    Player(RecurrentPPO, "scores"),
    Player(A2C, "scores"),
    Player(DQN, "assignment", in_turn=True),
    Player(SAC, "scores"),
]


OFF_POLICY = (DQN, SAC)
LOADINGS = [
    "live",
    "network",
    "alone",
    "own env",
    "own env, not reset",
    "own env, stated",
    "plain env",
    "new statistics",
    "file",
    "file, other statistics",
    "stated",
]


class Setup(NamedTuple):
    """How a user trains: on the native vector env or on single ones, under wrappers."""

    problem: str
    player: Player
    native: bool
    wrappers: list
    vec_wrappers: list

    def envs(self, vec_wrappers):
        _, actions, in_turn = self.player
        if self.native:
            env = JobRotationVectorEnv(
                1, self.problem, actions=actions, autoreset_mode="SameStep"
            )
            env = VectorOneChoiceAtATime(env) if in_turn else env
        else:
            env = JobRotationEnv(self.problem, actions=actions)
            env = OneChoiceAtATime(env) if in_turn else env
        for wrapper in self.wrappers:
            env = wrapper(env)
        envs = RotationVecEnv(env) if self.native else DummyVecEnv([lambda: env])
        for wrapper in vec_wrappers:
            envs = wrapper(envs)
        return envs

    def changing(self):
        """Return the wrappers that change observations or actions."""
        wrappers = self.wrappers + self.vec_wrappers
        return [each for each in wrappers if each in (Flip, VectorFlip, VecFlip, Halve)]

    def wrap(self, env):
        """Do what the user would pass as `wrap`."""
        env = OneChoiceAtATime(env) if self.player.in_turn else env
        for wrapper in self.changing():
            env = Halve(env) if wrapper is Halve else Flip(env)
        return env


def up_to_two_of(choices):
    return st.lists(st.sampled_from(choices), max_size=2, unique=True)


@st.composite
def setups(draw):
    native = draw(st.booleans())
    pool = [*VECTOR_HARMLESS, VectorFlip] if native else [*HARMLESS, Flip, Halve]
    normalising = draw(st.sampled_from([[VecNormalize], [], [rewards_normalised]]))
    others = draw(up_to_two_of([*VEC_HARMLESS, two_frames, VecFlip]))
    player = draw(st.sampled_from(PLAYERS))
    vec_wrappers = draw(st.permutations(normalising + others))
    # A replay buffer cannot be filled if frames are stacked outside a VecNormalize.
    if player.algorithm in OFF_POLICY and normalising and two_frames in others:
        assume(vec_wrappers.index(two_frames) < vec_wrappers.index(normalising[0]))
    return Setup(
        problem=draw(st.sampled_from(["lifting-1", "disrupted-3"])),
        player=player,
        native=native,
        wrappers=draw(up_to_two_of(pool)),
        vec_wrappers=vec_wrappers,
    )


def loaded(model, setup, loading, folder):
    """Save the model, and get it back in one of the ways of `LOADINGS`."""
    algorithm = type(model)
    file = Path(folder, "model.zip")
    statistics = Path(folder, "vecnormalize.pkl")
    model.save(file)
    normaliser = model.get_vec_normalize_env()
    if normaliser:
        normaliser.save(statistics)
    if loading == "live":
        return model
    if loading == "network":
        return model.policy
    if loading == "alone":
        return algorithm.load(file)
    if loading == "own env":
        return algorithm.load(file, env=model.get_env())
    if loading == "own env, not reset":
        return algorithm.load(file, env=model.get_env(), force_reset=False)
    if loading == "own env, stated":
        return with_statistics(algorithm.load(file, env=model.get_env()), normaliser)
    if loading in ("plain env", "new statistics"):
        normalising = (VecNormalize, rewards_normalised)
        kept = [each for each in setup.vec_wrappers if each not in normalising]
        envs = setup.envs(kept)
        if loading == "new statistics":
            envs = VecNormalize(envs)
        return algorithm.load(file, env=envs)
    if loading == "file, other statistics":
        other = trained(algorithm, VecNormalize(setup.envs([])), seed=1)
        other.get_env().save(statistics)
    if loading == "stated":
        return SavedModel(Path(f"{file}@{statistics if normaliser else 'none'}"))
    return SavedModel(file)


def is_ordinary(setup, loading, gives_wrap):
    """Return whether there is so much evidence that a refusal would be needless."""
    vec_wrappers = setup.vec_wrappers
    if VecFlip in vec_wrappers or (setup.changing() and not gives_wrap):
        return False
    normalised = VecNormalize in vec_wrappers
    never_normalised = not normalised and rewards_normalised not in vec_wrappers
    on_policy = setup.player.algorithm not in OFF_POLICY
    stacked = two_frames in vec_wrappers
    seen_plain = not normalised and Halve not in setup.wrappers
    shows_none = seen_plain or (on_policy and never_normalised)
    return {
        "live": True,
        "network": True,
        "alone": shows_none and not stacked,
        "own env": on_policy and never_normalised,
        "own env, not reset": shows_none or normalised,
        "own env, stated": True,
        "plain env": on_policy and never_normalised,
        "new statistics": False,
        "file": (shows_none or not never_normalised) and not stacked,
        "file, other statistics": shows_none and not stacked,
        "stated": not stacked,
    }[loading]


@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
@settings(max_examples=50)
@given(setups(), st.sampled_from(LOADINGS), st.booleans())
def test_any_model_scores_as_in_its_own_env_or_is_refused(setup, loading, gives_wrap):
    holds_env = not loading.startswith(("alone", "file", "stated"))
    # A change of actions leaves no trace in a file, so the user must declare it.
    if not holds_env and set(setup.changing()) - {Halve}:
        gives_wrap = True

    model = trained(setup.player.algorithm, setup.envs(setup.vec_wrappers))
    with tempfile.TemporaryDirectory() as folder:
        candidate = loaded(model, setup, loading, folder)
    wrap = setup.wrap if gives_wrap else None
    try:
        score = scored(candidate, load_problem(setup.problem), wrap=wrap)
    except InputError as refusal:
        assert re.search("wrap=|with_statistics|declare_harmless", str(refusal))
        assert not is_ordinary(setup, loading, gives_wrap)
    else:
        assert score == plain_loop(model)
