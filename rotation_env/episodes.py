"""Plays chosen days to their end, in envs that may be wrapped. `policy.py` uses this.

A wrapper could spoil a score in silence: it might drop the reset option that names the
scenario, reset the env by itself, or end the day early. So the functions here look at
the env underneath, and refuse any day but the whole one that was asked for.
"""

from collections.abc import Callable, Sequence
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorEnv

from rotation_env.engine.simulator import Simulator
from rotation_env.env import RotationEnv, single_info
from rotation_env.support import Array
from rotation_env.support.errors import InputError, shown

_GYMNASIUMS_VECTOR_ENVS = (SyncVectorEnv, AsyncVectorEnv)  # each holds single envs


class Episode:
    """One scenario in a single env, which making this resets.

    Attributes:
        base_env: The rotation env underneath any wrappers.
        observation: What the wrapped env last showed.
        over: Whether the wrapped env has ended the day.
    """

    def __init__(self, env: gym.Env[Any, Any], scenario: int) -> None:
        if not isinstance(env.unwrapped, RotationEnv):
            raise InputError(
                "a day is played in a rotation env, or a wrapper around one; "
                f"got {shown(env)}"
            )
        self._env = env
        self._scenario = scenario
        self._flagged_hours: set[int] = set()
        self.base_env = env.unwrapped
        self.over = False
        self.observation, _ = env.reset(options={"scenario": scenario})
        _check_same_day(self.base_env.simulator, scenario)
        # A wrapper that plans on copies of the env then plays this day repeatably.
        self.base_env.seed_copies(b"scenario %d" % scenario)

    def step(self, action: Any) -> None:
        """Play one action in the wrapped env."""
        hour = self.base_env.simulator.state.hour.item()
        self.observation, _, terminated, truncated, info = self._env.step(action)
        self.over = terminated or truncated
        if info.get("repaired"):
            self._flagged_hours.add(hour)

    @property
    def repairs(self) -> int:
        """The number of hours in which the env or a wrapper repaired an action."""
        return len(self._flagged_hours.union(self.base_env.repaired_hours))

    def final_info(self) -> dict[str, Any]:
        """Return the info of the env underneath, if it has played the whole day."""
        _check_whole_day(self.base_env.simulator, self._scenario)
        return single_info(self.base_env.simulator)


def play_in_step(episodes: Sequence[Episode], policy: Callable[[Any], Any]) -> None:
    """Play several single envs to their end, with a policy that takes batches."""
    while True:
        actions = policy(_stacked([episode.observation for episode in episodes]))
        if len(actions) != len(episodes):
            raise InputError(
                "a batched policy must return one action "
                f"for each of {len(episodes)} days"
            )
        for episode, action in zip(episodes, actions, strict=True):
            episode.step(action)

        over = [episode.over for episode in episodes]
        if all(over):
            return
        if any(over):
            raise InputError(
                "under these wrappers days take different numbers of steps, "
                "so they cannot be batched"
            )


def play_vector(
    envs: VectorEnv, policy: Callable[[Any], Any], scenarios: Array
) -> list[dict[str, Array]]:
    """Play `scenarios`, shape (envs,), in a vector env, and return each step's info."""
    base = envs.unwrapped
    autoreset_mode = getattr(base, "autoreset_mode", envs.metadata["autoreset_mode"])
    if autoreset_mode is AutoresetMode.SAME_STEP:
        raise InputError(
            "scoring needs envs that keep their last hour; "
            "leave autoreset_mode at its default"
        )
    if isinstance(base, _GYMNASIUMS_VECTOR_ENVS):
        observations = _reset_one_by_one(envs, scenarios)
    else:
        observations, _ = envs.reset(options={"scenario": scenarios})

    infos = []
    while True:
        observations, _, terminated, truncated, info = envs.step(policy(observations))
        infos.append(info)
        if terminated.all():
            break
        if terminated.any() or truncated.any():
            raise InputError("a wrapper ended a day early, so it has no score")

    if isinstance(base, _GYMNASIUMS_VECTOR_ENVS):
        simulators = base.get_attr("simulator")
        for simulator, scenario in zip(simulators, scenarios, strict=True):
            _check_whole_day(simulator, scenario)
    return infos


def schedules_of(envs: VectorEnv) -> list[Array]:
    """Return each env's schedule so far, shape (hours worked, tasks)."""
    base = cast(Any, envs.unwrapped)
    if isinstance(base, _GYMNASIUMS_VECTOR_ENVS):
        return [simulator.schedule(0) for simulator in base.get_attr("simulator")]
    return [base.simulator.schedule(row) for row in range(envs.num_envs)]


def _reset_one_by_one(envs: VectorEnv, scenarios: Array) -> Any:
    """Give each env its scenario, and return the first observations.

    Gymnasium's own vector envs hand the same options to all their envs, so each env
    needs a reset to itself.
    """
    if len(scenarios) != envs.num_envs:
        raise InputError(
            f"{envs.num_envs} envs need as many scenarios; got {len(scenarios)}"
        )
    observations, _ = envs.reset(options={"scenario": int(scenarios[0])})
    for row in range(1, envs.num_envs):
        only_row = np.arange(envs.num_envs) == row
        options = {"scenario": int(scenarios[row]), "reset_mask": only_row}
        try:
            observations, _ = envs.reset(options=options)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(
                f"the envs of a {type(envs.unwrapped).__name__} get their scenarios "
                f"one at a time, which a wrapper refuses ({error}); wrap the native "
                "env, from gym.make_vec without a vectorization_mode"
            ) from None
    return observations


def _check_same_day(simulator: Simulator, scenario: int) -> None:
    wanted = simulator.pool.choose({"scenario": scenario}, 1)
    if simulator.day_ids != wanted or simulator.redrawn:
        raise InputError(
            "a wrapper changed the day: "
            "it must hand on reset's options, and not reset by itself"
        )


def _check_whole_day(simulator: Simulator, scenario: int) -> None:
    _check_same_day(simulator, scenario)
    hours_worked = simulator.state.hour.item()
    if hours_worked < simulator.hours:
        raise InputError(
            f"a wrapper ended the day after {hours_worked} hours, so it has no score"
        )


def _stacked(observations: Sequence[Any]) -> Any:
    """Stack observations into a batch. A wrapper may have made them dictionaries."""
    if not isinstance(observations[0], dict):
        return np.stack(observations)
    batch = {}
    for key in observations[0]:
        batch[key] = _stacked([observation[key] for observation in observations])
    return batch
