"""Offers the native vector env to Stable-Baselines3, as a `VecEnv`.

Stable-Baselines3 has its own interface for a batch of envs, which differs from
Gymnasium's. It wants a list with an info for each env, a reset within the step that
ends a day, and access to each env's attributes. Our batch is one object that steps all
its days at once, so this adapter answers as the single envs would.
"""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import (
    VecEnvIndices,
    VecEnvStepReturn,
)

from rotation_env import InputError, OneChoiceAtATime, VectorOneChoiceAtATime
from rotation_env.support import Array

# These decide what an env plays, so `set_attr` refuses them.
_FIXED_ATTRIBUTES = (
    "problem",
    "information",
    "objective",
    "actions",
    "days",
    "forecast",
    "workers",
    "tasks",
    "hours",
    "schedule",
)

# These may be set, but only for the whole batch.
_SHARED_ATTRIBUTES = ("render_mode", "np_random")


def make_vec_env(
    env_id: str = "JobRotation-v0",
    num_envs: int = 256,
    *,
    masked: bool = False,
    **arguments: Any,
) -> "RotationVecEnv":
    """Make a batch of envs for Stable-Baselines3.

    Args:
        env_id: The id of one of our envs.
        num_envs: How many days are played side by side.
        masked: Whether the agent picks one worker at a time, under action masks. This
            is the form that `MaskablePPO` needs.
        arguments: The env's own arguments, such as `problem`.
    """
    env = gym.make_vec(
        env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments
    )
    if masked:
        env = VectorOneChoiceAtATime(env)
    return RotationVecEnv(env)


class RotationVecEnv(VecEnv):
    """A `VecEnv` around a native vector env. It reports each day as `Monitor` does.

    Args:
        env: A vector env that was made with `autoreset_mode="SameStep"`.
    """

    def __init__(self, env: VectorEnv) -> None:
        if env.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise InputError(
                "Stable-Baselines3 needs a vector env made with "
                "autoreset_mode='SameStep'"
            )
        self.env = env
        self._seed: int | None = None
        self._users_attributes: list[dict[str, Any]] = [{} for _ in range(env.num_envs)]

        # What `Monitor` would keep of each env's present day.
        self._returns = np.zeros(env.num_envs)
        self._lengths = np.zeros(env.num_envs, np.int64)
        self._created_at = time.time()

        super().__init__(
            env.num_envs, env.single_observation_space, env.single_action_space
        )

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Set the seed of the next reset."""
        # The usual seed, seed + 1, ... would give neighbouring runs the same days in
        # all their envs but one.
        self._seed = None if seed is None else int(seed)
        return [self._seed] * self.num_envs

    def reset(self) -> Array:
        """Start every env's day, and return observations, shape (envs, numbers)."""
        observations, info = self.env.reset(
            seed=self._seed, options=self._options_of_batch()
        )
        self._returns[:] = 0
        self._lengths[:] = 0
        self._seed = None
        self._reset_options()
        self.reset_infos = _info_of_each_env(info)
        return observations

    def step_async(self, actions: Array) -> None:
        """Hold one action for each env, until `step_wait` plays them."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play the actions that `step_async` was given.

        Returns:
            The observations, shape (envs, numbers); the rewards, shape (envs,); whether
            each day has ended, shape (envs,); and a list with each env's info.
        """
        observations, rewards, dones, _, info = self.env.step(self._actions)
        infos = _info_of_each_env(info)
        self._returns += rewards
        self._lengths += 1
        if "final_info" in info:
            self._report_finished_days(dones, info, infos)
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """Close the vector env."""
        self.env.close()

    def get_images(self) -> Sequence[Array | None]:
        """Return one rendered frame for each env."""
        frames: Any = self.env.render()
        return frames or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return, for each env, what a single env would have under this name."""
        rows = self._get_indices(indices)
        return [self._attribute_of_env(row, attr_name) for row in rows]

    def set_attr(
        self, attr_name: str, value: Any, indices: VecEnvIndices = None
    ) -> None:
        """Keep a user's value with some envs. An env's own attributes are refused."""
        rows = set(self._get_indices(indices))
        if attr_name in _SHARED_ATTRIBUTES and len(rows) == self.num_envs:
            setattr(self.env.unwrapped, attr_name, value)
            return
        if attr_name in _FIXED_ATTRIBUTES or hasattr(self.env.unwrapped, attr_name):
            raise InputError(
                f"setting `{attr_name}` would not change what these envs play; "
                "make new ones instead"
            )
        for row in rows:
            self._users_attributes[row][attr_name] = value

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method, and return each env's answer.

        The method is `get_wrapper_attr`, or one that answers for the whole batch at
        once, such as `action_masks`.
        """
        rows = list(self._get_indices(indices))
        if method_name == "get_wrapper_attr":
            return self.get_attr(*args, indices=rows, **kwargs)  # type: ignore[misc]
        if method_name in ("reset", "step", "close"):
            raise InputError(
                f"the envs move in step, so call `{method_name}` on the VecEnv itself"
            )

        method = self._attribute_of_batch(method_name)
        answers = method(*args, **kwargs)
        if answers is None:
            return [None] * len(rows)
        return [answers[row] for row in rows]

    def env_is_wrapped(
        self, wrapper_class: type, indices: VecEnvIndices = None
    ) -> list[bool]:
        """Return whether each env behaves as if it had this wrapper."""
        classes: list[type] = [Monitor]
        env = self.env
        while isinstance(env, VectorWrapper):
            classes.append(type(env))
            if isinstance(env, VectorOneChoiceAtATime):
                classes.append(OneChoiceAtATime)
            env = env.env

        is_wrapped = any(issubclass(each, wrapper_class) for each in classes)
        return [is_wrapped for _ in self._get_indices(indices)]

    def _options_of_batch(self) -> dict[str, list[Any]]:
        """Turn each env's reset options into one dict, with a list for each option."""
        options = {}
        for name in set().union(*self._options):
            options[name] = [own_options.get(name) for own_options in self._options]

        if any(start is None for start in options.get("start", [])):
            raise InputError(
                "the envs move in step, so the option `start` must be set for all of "
                "them or for none"
            )
        return options

    def _report_finished_days(
        self, dones: Array, info: dict[str, Any], infos: list[dict[str, Any]]
    ) -> None:
        """Put the end of each finished day in `infos`, in place of the new day's start.

        Args:
            dones: Whether each env's day has ended, shape (envs,).
            info: The step's info, as the vector env gave it.
            infos: The same as a list, with an entry for each env.
        """
        final_infos = _info_of_each_env(info["final_info"])
        seconds = time.time() - self._created_at
        for row in np.flatnonzero(dones).tolist():
            self.reset_infos[row] = infos[row]
            infos[row] = final_infos[row] | {
                "terminal_observation": info["final_obs"][row],
                "TimeLimit.truncated": False,
                "episode": {
                    "r": self._returns.item(row),
                    "l": self._lengths.item(row),
                    "t": seconds,
                },
            }
        self._returns[dones] = 0
        self._lengths[dones] = 0

    def _attribute_of_env(self, row: int, name: str) -> Any:
        if name in self._users_attributes[row]:
            return self._users_attributes[row][name]
        if name in ("problem", "schedule"):
            # These differ between envs, so the simulator has a method for each.
            simulator = self._attribute_of_batch("simulator")
            return getattr(simulator, name)(row)
        if name in ("observation_space", "action_space"):
            return self._attribute_of_batch(f"single_{name}")
        return self._attribute_of_batch(name)

    def _attribute_of_batch(self, name: str) -> Any:
        """Return the attribute from the outermost wrapper that has it, or the env."""
        env: Any = self.env
        while not hasattr(env, name) and hasattr(env, "env"):
            env = env.env
        return getattr(env, name)


def _info_of_each_env(info: dict[str, Any]) -> list[dict[str, Any]]:
    """Turn a vector env's dict of arrays into a list with a dict for each env."""
    names = []
    columns = []
    for name, values in info.items():
        # Gymnasium's masks start with an underscore.
        if isinstance(values, np.ndarray) and not name.startswith(("_", "final_")):
            names.append(name)
            columns.append(values.tolist() if values.ndim == 1 else values)

    rows = zip(*columns, strict=True)
    return [dict(zip(names, row, strict=True)) for row in rows]
