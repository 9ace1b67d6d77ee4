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
    "reward",
    "actions",
    "days",
    "forecast",
    "workers",
    "tasks",
    "hours",
    "schedule",
)

# These are the env's own too, but may be set for the whole batch.
_SHARED_ATTRIBUTES = ("render_mode", "np_random")

# These methods change nothing, so they may be called for some of the envs.
_QUESTIONS = ("action_masks", "render")


def make_vec_env(
    env_id: str = "JobRotation-v1",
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
        arguments: The env's own arguments, such as `problem`, and `reward`, which is
            `hourly` unless you name another.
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
        self._next_seed = _NextSeed(None)
        self._users_attributes: list[dict[str, Any]] = [{} for _ in range(env.num_envs)]

        # What `Monitor` would keep of each env's present day.
        self._returns = np.zeros(env.num_envs)
        self._lengths = np.zeros(env.num_envs, np.int64)
        self._created_at = time.time()

        super().__init__(
            env.num_envs, env.single_observation_space, env.single_action_space
        )
        self.metadata = env.metadata

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Set the seed of the next reset. Without one, NumPy's generator draws it."""
        if seed is None:
            seed = np.random.randint(2**31)
        # The usual seed, seed + 1, ... would give neighbouring runs the same days in
        # all their envs but one.
        self._next_seed = _NextSeed(int(seed))
        return [self._next_seed.value] * self.num_envs

    def reset(self) -> Array:
        """Start every env's day, and return observations, shape (envs, numbers)."""
        observations, info = self.env.reset(
            seed=self._next_seed.value, options=self._options_of_batch()
        )
        self._returns[:] = 0
        self._lengths[:] = 0
        self._next_seed = _NextSeed(None)
        self._reset_options()
        self.reset_infos = self._info_of_each_env(info)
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
        observations, rewards, ended, truncated, info = self.env.step(self._actions)
        dones = ended | truncated
        was_cut_short = {"TimeLimit.truncated": truncated & ~ended}
        infos = self._info_of_each_env(info | was_cut_short)
        self._returns += rewards
        self._lengths += 1
        if "final_info" in info:
            final_infos = self._info_of_each_env(info["final_info"] | was_cut_short)
            for row in np.flatnonzero(dones).tolist():
                # The step's info is that of the new day's start.
                self.reset_infos[row] = infos[row]
                del infos[row]["TimeLimit.truncated"]
                infos[row] = final_infos[row]
                infos[row]["terminal_observation"] = info["final_obs"][row]
                infos[row]["episode"] = self._end_day(row)
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """Close the vector env."""
        self.env.close()

    def get_images(self) -> Sequence[Array | None]:
        """Return a picture of each env, or None unless the mode is `rgb_array`."""
        if self._attribute_of_batch("render_mode") != "rgb_array":
            return [None] * self.num_envs
        return self.env_method("render")

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Return, for each env, what a single env would have under this name."""
        return [self._attribute_of_env(row, attr_name) for row in self._rows(indices)]

    def set_attr(
        self, attr_name: str, value: Any, indices: VecEnvIndices = None
    ) -> None:
        """Set a wrapper's attribute, or keep a user's value with some envs.

        Raises:
            InputError: If the attribute is an env's own, or if all envs share it and
                only some are named.
        """
        base = self.env.unwrapped
        is_envs_own = hasattr(base, attr_name) or attr_name in _FIXED_ATTRIBUTES
        if is_envs_own and attr_name not in _SHARED_ATTRIBUTES:
            raise InputError(
                f"setting `{attr_name}` would not change what these envs play; "
                "make new ones instead"
            )
        holder = base if is_envs_own else self._holder_of(attr_name)
        if holder is None:
            for row in self._rows(indices):
                self._users_attributes[row][attr_name] = value
            return
        self._check_is_for_all(attr_name, indices)
        setattr(holder, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call a method, and return each env's answer.

        A method of the batch is called once. If it returns an entry for each env, as
        `action_masks` does, each gets its own, and otherwise each gets the whole.
        """
        rows = self._rows(indices)
        if method_name == "get_wrapper_attr":
            return [self._attribute_of_env(row, *args, **kwargs) for row in rows]
        if method_name == "has_wrapper_attr":
            return [self._env_has(row, *args, **kwargs) for row in rows]
        if method_name == "set_wrapper_attr":
            return self._set_wrapper_attr(rows, *args, **kwargs)
        if method_name in ("reset", "step", "close"):
            raise InputError(
                f"the envs move in step, so call `{method_name}` on the VecEnv itself"
            )

        method = self._attribute_of_batch(method_name)
        if method_name not in _QUESTIONS:
            self._check_is_for_all(method_name, rows)
        answer = method(*args, **kwargs)
        is_sequence = isinstance(answer, list | tuple) or np.ndim(answer) > 0
        if is_sequence and len(answer) == self.num_envs:
            return [answer[row] for row in rows]
        return [answer] * len(rows)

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
        return [is_wrapped] * len(self._rows(indices))

    def _rows(self, indices: VecEnvIndices) -> list[int]:
        """Return these envs' positions. An index may count from the end."""
        every_row = range(self.num_envs)
        return [every_row[index] for index in self._get_indices(indices)]

    def _check_is_for_all(self, name: str, indices: VecEnvIndices) -> None:
        if len(set(self._rows(indices))) < self.num_envs:
            raise InputError(f"all the envs share `{name}`, so leave out `indices`")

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

    def _info_of_each_env(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        """Turn a vector env's dict of arrays into a list with a dict for each env."""
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for name, values in info.items():
            if not isinstance(values, np.ndarray) or name.startswith(("_", "final_")):
                continue
            column = values.tolist() if values.ndim == 1 else values
            # Gymnasium's mask, under the name with an underscore, says who has a value.
            has_value = info.get(f"_{name}", np.ones(self.num_envs, bool)).tolist()
            for own_info, value, has_it in zip(infos, column, has_value, strict=True):
                if has_it:
                    own_info[name] = value
        return infos

    def _end_day(self, row: int) -> dict[str, float]:
        """Return what `Monitor` reports of this env's day, and begin a new count."""
        episode = {
            "r": self._returns.item(row),
            "l": self._lengths.item(row),
            "t": time.time() - self._created_at,
        }
        self._returns[row] = 0
        self._lengths[row] = 0
        return episode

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

    def _env_has(self, row: int, name: str) -> bool:
        try:
            self._attribute_of_env(row, name)
        except AttributeError:
            return False
        return True

    def _set_wrapper_attr(
        self, rows: list[int], name: str, value: Any, *, force: bool = True
    ) -> list[bool]:
        """Return whether each env was set. Without `force`, it must have had it."""
        is_set = {row: force or self._env_has(row, name) for row in rows}
        self.set_attr(name, value, [row for row in rows if is_set[row]])
        return [is_set[row] for row in rows]

    def _attribute_of_batch(self, name: str) -> Any:
        return getattr(self._holder_of(name) or self.env, name)

    def _holder_of(self, name: str) -> Any:
        """Return the outermost wrapper or the env that has this attribute, or None."""
        env: Any = self.env
        while env is not None and not hasattr(env, name):
            env = getattr(env, "env", None)
        return env


class _NextSeed:
    """The seed that waits for the next reset, or None.

    Each copy gets a seed of its own from it, since with the same one it would play the
    original's days before the original does. The `VecEnv` itself cannot see to that:
    a `VecEnvWrapper` around it would take over its `__deepcopy__`.
    """

    def __init__(self, value: int | None) -> None:
        self.value = value
        self._copies = 0

    def __deepcopy__(self, memo: dict[int, Any]) -> "_NextSeed":
        if self.value is None:
            return _NextSeed(None)
        self._copies += 1
        (seed,) = np.random.SeedSequence([self.value, self._copies]).generate_state(1)
        return _NextSeed(int(seed))
