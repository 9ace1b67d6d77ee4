"""What a Stable-Baselines3 model shows of the observations that it was trained on."""

from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper, VecFrameStack, VecNormalize
from stable_baselines3.common.vec_env.stacked_observations import StackedObservations

from agents.vec_env import RotationVecEnv
from rotation_env.declarations import Wrap

_CHANGING: tuple[Any, ...] = (
    *(gym.ObservationWrapper, gym.ActionWrapper, gym.wrappers.FrameStackObservation),
    *(gym.vector.VectorObservationWrapper, gym.vector.VectorActionWrapper),
)
_HARMLESS = ("FlattenObservation", "DtypeObservation")  # on observations that are flat already


class Normalise(NamedTuple):
    """`VecNormalize`, with its statistics as they stand."""

    statistics: VecNormalize


class Stack(NamedTuple):
    """`VecFrameStack`."""

    frames: int
    channels_order: str | None = None


class Provenance(NamedTuple):
    """What lay between the env and the model. What cannot be seen is empty or None."""

    steps: tuple[Normalise | Stack, ...] = ()  # from the env outwards
    wrappers: tuple[str, ...] = ()  # of the env itself, which changed its observations or actions
    wrap: Wrap | None = None  # the same, where they can be made again
    information: str | None = None
    forecast: bool | None = None


def provenance_of(model: Any) -> Provenance:
    """From the env that the model still holds, or from what was found beside its file."""
    if isinstance(getattr(model, "provenance", None), Provenance):
        return model.provenance
    envs, steps = getattr(model, "env", None), list[Normalise | Stack]()
    if not isinstance(envs, VecEnv):
        return Provenance()
    while isinstance(envs, VecEnvWrapper):
        if isinstance(envs, VecNormalize) and envs.norm_obs:
            steps.insert(0, Normalise(envs))
        elif isinstance(envs, VecFrameStack):
            order = "first" if getattr(envs.stacked_obs, "channels_first", False) else None
            steps.insert(0, Stack(envs.stacked_obs.n_stack, order))
        envs = envs.venv
    if getattr(envs, "closed", False) or not envs.has_attr("layout"):  # other processes cannot be asked any more
        return Provenance(tuple(steps))
    layout = envs.get_attr("layout", 0)[0]
    return Provenance(tuple(steps), _changing_wrappers(envs), None, layout.information, "mean" in layout.slices)


def _changing_wrappers(envs: VecEnv) -> tuple[str, ...]:
    if not isinstance(envs, DummyVecEnv | RotationVecEnv):
        harmless = envs.env_is_wrapped(gym.wrappers.FlattenObservation, 0)[0]
        return tuple(kind.__name__ for kind in _CHANGING[harmless:3] if envs.env_is_wrapped(kind, 0)[0])
    env, names = envs.envs[0] if isinstance(envs, DummyVecEnv) else envs.env, []
    while hasattr(env, "env"):
        if isinstance(env, _CHANGING) and type(env).__name__ not in _HARMLESS:
            names.append(type(env).__name__)
        env = env.env
    return tuple(names)


class Pipeline:
    """Applies a provenance's steps to the observations of some days that are played in step."""

    def __init__(self, steps: tuple[Normalise | Stack, ...], space: gym.Space[Any]) -> None:
        self._steps, self._spaces = steps, []
        for step in steps:
            self._spaces.append(space)
            if isinstance(step, Stack):
                space = StackedObservations(1, step.frames, space, step.channels_order).stacked_observation_space  # type: ignore[arg-type]
        self.space = space  # as the model sees it
        self._stacks: dict[int, Any] = {}

    def clear(self) -> None:
        """Begin new days."""
        self._stacks = {}

    def __call__(self, observations: Any, days: int) -> Any:
        """From the env's observations of `days` days, to the model's."""
        for index, step in enumerate(self._steps):
            if isinstance(step, Normalise):
                observations = step.statistics.normalize_obs(observations)
            elif index in self._stacks:
                observations, _ = self._stacks[index].update(observations, np.zeros(days, bool), [{}] * days)
            else:
                self._stacks[index] = StackedObservations(days, step.frames, self._spaces[index], step.channels_order)  # type: ignore[arg-type]
                observations = self._stacks[index].reset(observations)
        return observations
