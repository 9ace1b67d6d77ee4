"""Stable-Baselines3's `VecEnv` over the native vector env."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from rotation_env import InputError, VectorOneChoiceAtATime
from rotation_env.support import Array


def make_vec_env(
    env_id: str = "JobRotation-v0", num_envs: int = 256, *, masked: bool = False, **arguments: Any
) -> "RotationVecEnv":
    """A `VecEnv` with the env's `arguments`. `masked` makes it one choice at a time, for MaskablePPO."""
    env = gym.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
    return RotationVecEnv(VectorOneChoiceAtATime(env) if masked else env)


class RotationVecEnv(VecEnv):
    """Adapts a native vector env with same-step resets. Attributes and methods are shared by all envs."""

    def __init__(self, env: VectorEnv) -> None:
        if env.metadata.get("autoreset_mode") is not AutoresetMode.SAME_STEP:
            raise InputError("Stable-Baselines3 needs a vector env made with autoreset_mode='SameStep'")
        self.env = env
        self._seed: int | None = None
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Seed the next reset."""
        # Not seed, seed + 1, ...: neighbouring runs would share all their streams but one.
        self._seed = None if seed is None else int(seed)
        return [self._seed] * self.num_envs

    def reset(self) -> Array:
        """Start every env's day, and return observations [env, number]."""
        options = {key: [each.get(key) for each in self._options] for key in set().union(*self._options)}
        observations, info = self.env.reset(seed=self._seed, options=options)
        self._seed = None
        self._reset_options()
        self.reset_infos = _per_env(info)
        return observations

    def step_async(self, actions: Array) -> None:
        """Hold the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Observations, rewards, whether each day ended, and an info for each env."""
        observations, rewards, dones, _, info = self.env.step(self._actions)
        infos = _per_env(info)
        if "final_info" in info:
            final_infos = _per_env(info["final_info"])
            for row in np.flatnonzero(dones).tolist():
                self.reset_infos[row] = infos[row]
                ending = {"terminal_observation": info["final_obs"][row], "TimeLimit.truncated": False}
                infos[row] = final_infos[row] | ending
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """Close the vector env."""
        self.env.close()

    def get_images(self) -> Sequence[Array | None]:
        """One frame for each env."""
        return self.env.render() or [None] * self.num_envs  # type: ignore[return-value]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The shared attribute, once for each env."""
        return [self._attribute(attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Set an attribute for all envs."""
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("the envs are one object, so an attribute can only be set for all of them")
        setattr(self.env.unwrapped, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Call a method that answers for every env at once, such as `action_masks`."""
        answers = self._attribute(method_name)(*args, **kwargs)
        return [answers[row] for row in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """False for each: the envs have no wrappers of their own."""
        return [False for _ in self._get_indices(indices)]

    def _attribute(self, name: str) -> Any:
        env: Any = self.env
        while not hasattr(env, name) and hasattr(env, "env"):
            env = env.env
        return getattr(env, name)


def _per_env(info: dict[str, Any]) -> list[dict[str, Any]]:
    keys = [key for key in info if not key.startswith(("_", "final_"))]
    columns = (info[key].tolist() if info[key].ndim == 1 else info[key] for key in keys)
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
