"""Repeats Stable-Baselines3's `VecNormalize` and `VecFrameStack` while a model plays.

Each of the two is a *stage* that changes observations on their way to the model. They
wrap a whole `VecEnv`, and scoring has none, so a `Pipeline` applies them itself.
"""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecNormalize
from stable_baselines3.common.vec_env.stacked_observations import StackedObservations


class Normalise(NamedTuple):
    """The stage of a `VecNormalize`.

    Attributes:
        statistics: The `VecNormalize`, whose means and variances are never updated.
        source: Where it came from, in words for a message.
    """

    statistics: VecNormalize
    source: str = "the model's env"

    def describe(self) -> str:
        """Name this stage for a result."""
        return f"VecNormalize (statistics from {self.source})"


class Stack(NamedTuple):
    """The stage of a `VecFrameStack`, with that wrapper's arguments."""

    frames: int
    channels_order: str | None = None

    def describe(self) -> str:
        """Name this stage for a result."""
        return f"VecFrameStack({self.frames})"


Stage = Normalise | Stack


class Pipeline:
    """Applies some stages to the observations of a batch of days.

    Args:
        steps: The stages, from the env outwards.
        space: The observation space of one env.

    Attributes:
        space: The observation space as the model sees it, after all stages.
        fits: Whether all statistics have the shape of what they would be given.
    """

    def __init__(self, steps: tuple[Stage, ...], space: gym.Space[Any]) -> None:
        self._stages = steps
        self._input_spaces = []
        self.fits = True
        for stage in steps:
            self._input_spaces.append(space)
            if isinstance(stage, Stack):
                space = _new_stack(stage, space, days=1).stacked_observation_space
            elif not have_same_shape(stage.statistics.observation_space, space):
                self.fits = False
        self.space = space

        # The earlier frames of each `Stack`, by its position among the stages.
        self._stacks: dict[int, StackedObservations[Any]] = {}

    def clear(self) -> None:
        """Forget the earlier frames, because new days begin."""
        self._stacks = {}

    def __call__(self, observations: Any, days: int) -> Any:
        """Convert the env's observations, shape (days, ...), to the model's."""
        for position, stage in enumerate(self._stages):
            if isinstance(stage, Normalise):
                observations = stage.statistics.normalize_obs(observations)
            else:
                observations = self._stacked(position, stage, observations, days)
        return observations

    def _stacked(
        self, position: int, stage: Stack, observations: Any, days: int
    ) -> Any:
        """Add the observations to a stack as its newest frame, and return the stack."""
        if position not in self._stacks:
            stack = _new_stack(stage, self._input_spaces[position], days)
            self._stacks[position] = stack
            return stack.reset(observations)

        dones = np.zeros(days, bool)
        stacked, _ = self._stacks[position].update(observations, dones, [{}] * days)
        return stacked


def have_same_shape(first: gym.Space[Any], second: gym.Space[Any]) -> bool:
    """Return whether two spaces, which may be dicts, hold arrays of the same shapes."""
    return bool(_shape_of(first) == _shape_of(second))


def _shape_of(space: gym.Space[Any]) -> Any:
    if isinstance(space, gym.spaces.Dict):
        return {key: _shape_of(part) for key, part in space.items()}
    return space.shape


def _new_stack(stage: Stack, space: Any, days: int) -> StackedObservations[Any]:
    return StackedObservations(days, stage.frames, space, stage.channels_order)
