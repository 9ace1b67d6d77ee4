"""Gathers what lay between the env and a model in training: the model's *provenance*.

A model that still holds the env of its training shows all of it. Any other has only
two private attributes of Stable-Baselines3, which its `.zip` holds too:

- `_last_obs` is what its network saw last. Another env wipes it.
- `_last_original_obs` is an observation from beneath any `VecNormalize`. An on-policy
  model sets it only under one, and an off-policy model always does.

No other file reads those two. If they are missing, nothing is taken as shown.
"""

import copy
import gc
import os
import pickle
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import (
    VecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecNormalize,
)

from agents.sb3.training_env import (
    Layer,
    TrainingEnv,
    classes_that_play,
    is_harmless,
    read_envs,
)
from rotation_env import InputError
from rotation_env.declarations import Wrap
from rotation_env.support import Array
from rotation_env.support.errors import shown

PASS_WRAP = "pass `wrap=`, a function that puts the same wrappers around an env"

_ROUNDING = 1e-6  # of float32 numbers near 1


class Normalise(NamedTuple):
    """The stage of a `VecNormalize`, and where that came from, in words."""

    statistics: VecNormalize
    source: str

    def __str__(self) -> str:
        return f"VecNormalize (statistics from {self.source})"


class Stack(NamedTuple):
    """The stage of a `VecFrameStack`, with that wrapper's arguments."""

    frames: int
    channels_order: str | None = None

    def __str__(self) -> str:
        return f"VecFrameStack({self.frames})"


Stage = Normalise | Stack


class Provenance(NamedTuple):
    """What is known of a model's training. What cannot be seen is empty or None.

    Attributes:
        env: The env that the model holds, or what an RL Zoo run says of its env.
        env_is_certain: Whether that is the env of its training.
        wrap: A function that puts its wrappers back, where they can be made again.
        outer_wrappers: The names of unknown wrappers that lie outside a stage, where
            `wrap` cannot reach.
        stages: Those that it would be played with, from the env outwards.
        doubt: Why its statistics, or its lack of them, may not be those of training.
        stated: Whether the user has said which statistics to use.
        last_seen: Its `_last_obs`, shape (envs, ...).
        original: Its `_last_original_obs`, shape (envs, ...).
    """

    env: TrainingEnv = TrainingEnv()
    env_is_certain: bool = False
    wrap: Wrap | None = None
    outer_wrappers: tuple[str, ...] = ()
    stages: tuple[Stage, ...] = ()
    doubt: str = ""
    stated: bool = False
    last_seen: Any = None
    original: Any = None

    @property
    def stacks(self) -> tuple[Stage, ...]:
        """The stages without any statistics."""
        return tuple(stage for stage in self.stages if isinstance(stage, Stack))

    @property
    def statistics(self) -> list[VecNormalize]:
        """Those of the other stages."""
        return [each.statistics for each in self.stages if isinstance(each, Normalise)]

    def normalised_by(
        self, statistics: VecNormalize | None, source: str, space: gym.Space[Any]
    ) -> "Provenance":
        """Return it with these statistics alone, for a model that reads this space."""
        if statistics is None or not statistics.norm_obs:
            stages = self.stacks
        elif shape_of(statistics.observation_space) == shape_of(space):
            # Statistics of the model's own shape were gathered after any stacking.
            stages = (*self.stacks, Normalise(statistics, source))
        else:
            stages = (Normalise(statistics, source), *self.stacks)
        return self._replace(stages=stages, doubt="")


def with_statistics(
    model: Any, statistics: VecNormalize | str | os.PathLike[str] | None
) -> Any:
    """Say which `VecNormalize` statistics a model is scored with. Your word is taken.

    Args:
        model: A Stable-Baselines3 model, or its policy network. It is not changed.
        statistics: A `VecNormalize`, the file that its `save` wrote, or None for no
            normalising. **A file is unpickled, which can run code.**

    Returns:
        A model to give to `evaluate`, or to return from a factory. It shares the
        network of `model`.
    """
    source = "the VecNormalize that was given"
    if isinstance(statistics, str | os.PathLike):
        source = short_path(Path(statistics))
        statistics = load_statistics(Path(statistics))
    if not isinstance(statistics, VecNormalize | None):
        raise InputError(
            "statistics must be a VecNormalize, its file, or None; "
            f"got {shown(statistics)}"
        )
    known = provenance_of(model)._replace(stated=True)
    stated = copy.copy(model)
    stated.provenance = known.normalised_by(statistics, source, model.observation_space)
    return stated


def provenance_of(model: Any) -> Provenance:
    """Return the provenance that a model or a network carries, or else read it."""
    if isinstance(getattr(model, "provenance", None), Provenance):
        return model.provenance
    if hasattr(model, "num_timesteps"):
        return provenance_in(vars(model))

    # A network keeps no record of its training, but the model that holds it does.
    owners = []
    for holder in gc.get_referrers(model):
        attributes = holder if type(holder) is dict else getattr(holder, "__dict__", {})
        if "_last_obs" in attributes and "provenance" not in attributes:
            owners.append(attributes)
    if len(owners) == 1 and owners[0].get("policy") is model:
        return provenance_in(owners[0])
    return Provenance(doubt="a network without its model has no record of its training")


def provenance_in(attributes: Mapping[str, Any]) -> Provenance:
    """Return what a model's attributes show, be they in memory or from its file."""
    last_seen = attributes.get("_last_obs")
    original = attributes.get("_last_original_obs")
    envs = attributes.get("env")
    known = _read_vec_env(envs) if isinstance(envs, VecEnv) else Provenance()
    known = known._replace(last_seen=last_seen, original=original)

    # `load` makes no logger, so a model that has one has learned since.
    if envs is not None and last_seen is not None and "_logger" in attributes:
        return known._replace(env_is_certain=not known.env.unreadable)

    known = known._replace(env=known.env._replace(problem=None))
    if envs is not None and attributes.get("num_timesteps") == 0:
        return known  # it has known no other env
    if known.statistics:
        if reproduces_last_seen(known.statistics[-1], known):
            return known
        doubt = "nothing shows that it trained under the VecNormalize that it was given"
        return known._replace(doubt=doubt)
    if original is None and "_last_original_obs" in attributes:
        return known
    return known._replace(doubt="it may have been trained under VecNormalize")


def _read_vec_env(envs: VecEnv) -> Provenance:
    """Sort a `VecEnv`'s wrappers by how scoring can repeat them."""
    if not isinstance(envs, VecEnvWrapper):
        return Provenance(read_envs(envs))
    inner = _read_vec_env(envs.venv)
    players = classes_that_play(envs)
    name = type(envs).__name__

    if isinstance(envs, VecNormalize) and players == {VecNormalize}:
        stages = [Normalise(envs, "the model's env")] if envs.norm_obs else []
        return inner._replace(stages=(*inner.stages, *stages))
    if isinstance(envs, VecFrameStack) and players == {VecFrameStack}:
        frames = envs.stacked_obs
        order = "first" if getattr(frames, "channels_first", False) else None
        return inner._replace(stages=(*inner.stages, Stack(frames.n_stack, order)))
    if is_harmless(envs):
        return inner
    if inner.stages:
        return inner._replace(outer_wrappers=(*inner.outer_wrappers, name))
    return inner._replace(env=inner.env.under(Layer(name, needs_stand_in=True)))


def stages_for(
    known: Provenance, env: gym.Env[Any, Any], wrapped: bool
) -> tuple[Stage, ...]:
    """Return the stages that a model needs in this env, or refuse it with the remedy.

    Args:
        known: The model's provenance.
        env: The env that it would play.
        wrapped: Whether that env has wrappers from `wrap`.
    """
    unnormalised = known.original
    if unnormalised is None and known.statistics:
        unnormalised = vars(known.statistics[0]).get("old_obs")
    elif unnormalised is None:
        unnormalised = known.last_seen
    if not wrapped and unnormalised is not None and not _are_plain(unnormalised, env):
        raise InputError(
            f"the model was trained on observations that a wrapper changed; {PASS_WRAP}"
        )

    if known.stated:
        return known.stages
    doubt = known.doubt
    if known.last_seen is not None:
        if _are_plain(known.last_seen, env):
            return known.stacks
        if not wrapped and not known.statistics:
            doubt = doubt or "the last observations that it saw were normalised"
    if doubt:
        raise InputError(
            f"the model's statistics are in doubt, since {doubt}. "
            "Say which VecNormalize statistics it needs, or that it needs none: "
            "write sb3:PATH@FILE.pkl or sb3:PATH@none, or in Python score "
            "agents.sb3.with_statistics(model, a VecNormalize or its file or None)"
        )
    return known.stages


def _are_plain(observations: Any, env: Any) -> bool:
    """Return whether observations, shape (envs, ...), begin as the bare env's would.

    Normalising moves every number of the one-hot hour off 0 and 1, so these were not
    normalised.
    """
    if isinstance(observations, dict):
        return False
    layout = env.unwrapped.layout
    frames = _newest_frames(observations, env.observation_space)
    return layout.could_show(frames[:, : layout.size])


def reproduces_last_seen(statistics: VecNormalize, known: Provenance) -> bool:
    """Return whether these statistics give the very numbers that the model last saw.

    Those of another run, or of another moment in the same run, give other numbers.
    """
    space = statistics.observation_space
    originals: list[Any] = [vars(statistics).get("old_obs"), known.original]
    for original in originals:
        try:
            seen = _newest_frames(known.last_seen, space)
            given = _newest_frames(statistics.normalize_obs(original), space)
        except (ValueError, LookupError, TypeError, AssertionError):
            continue  # one of the two is missing, or is of another space
        if seen.shape == given.shape and np.allclose(seen, given, _ROUNDING, _ROUNDING):
            return True
    return False


def _newest_frames(observations: Any, space: gym.Space[Any]) -> Array:
    """Return each env's newest frame of this space, flat: shape (envs, numbers)."""
    if isinstance(space, gym.spaces.Dict):
        parts = [_newest_frames(observations[key], space[key]) for key in space]
        return np.hstack(parts)

    # A stack lengthens one axis, and keeps its newest frame at the end of that axis.
    ends = [slice(-length, None) for length in space.shape or ()]
    frames = np.asarray(observations)[:, *ends]
    return frames.reshape(len(frames), -1)


def shape_of(space: gym.Space[Any]) -> Any:
    """Return a space's shape, or for a dict of spaces the dict of their shapes."""
    if isinstance(space, gym.spaces.Dict):
        return {key: shape_of(part) for key, part in space.items()}
    return space.shape


def load_statistics(path: Path) -> VecNormalize:
    """Unpickle the file that `VecNormalize.save` wrote. **That can run code.**"""
    with loading(path):
        statistics = pickle.loads(path.read_bytes())
        if not isinstance(statistics, VecNormalize):
            raise TypeError(f"it holds a {type(statistics).__name__}, no VecNormalize")
    return statistics


@contextmanager
def loading(path: Path) -> Iterator[None]:
    """Turn any error in the block into a refusal of this file. Pickles raise any."""
    try:
        yield
    except Exception as error:
        raise InputError(
            f"{path} cannot be loaded: {type(error).__name__}: {error}"
        ) from None


def short_path(path: Path) -> str:
    """Write a path from the current folder if it lies in there, or else in full."""
    whole = path.resolve()
    here = Path.cwd().resolve()
    return (whole.relative_to(here) if whole.is_relative_to(here) else whole).as_posix()
