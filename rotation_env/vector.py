"""The native vector environments, which `gymnasium.make_vec` returns.

They play a whole batch of days in one call to the engine, which is far faster than
Gymnasium's `SyncVectorEnv` of single envs. The manual of `JobRotationEnv` in `env.py`
holds here too, with a leading axis of envs on every array.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from rotation_env.engine import mdp
from rotation_env.engine.day_pool import DaySource
from rotation_env.engine.simulator import Simulator
from rotation_env.env import INFO_KEYS, STEP_WATCHERS, RotationEnv, SimulatedEnv
from rotation_env.ergonomics.objectives import Objective
from rotation_env.problems.problem_file import ProblemSource, load_problem
from rotation_env.problems.recipe import Recipe
from rotation_env.support import Array
from rotation_env.support.errors import InputError, check_choice, check_whole, shown

MAX_ENVS = 2**20


class RotationVectorEnv(SimulatedEnv, VectorEnv):  # type: ignore[misc]
    """The base of both vector environments, which plays a batch of days at once.

    Seeds:
        `reset(seed=[a, b, ...])` gives each env the days of a single env with that
        seed. One number gives every env a random sequence of days of its own, which no
        other seed shares.

    Reset options:
        `scenario` and `start` are as for a single env. Give one for all envs, or one
        for each. They hold until the env's next automatic reset. `reset_mask`, of the
        shape (envs,), resets only the envs that it marks.

    Automatic resets:
        Under `NextStep`, the step after a day's end ignores the action and starts a new
        day. Under `SameStep`, the day's last step starts the new day, and
        `info["final_obs"]` is a plain array of the shape (envs, numbers). Under
        `Disabled`, the caller resets the finished envs, as TorchRL does.
    """

    metadata = RotationEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        simulator: Simulator,
        render_mode: str | None,
        autoreset_mode: str | AutoresetMode,
    ) -> None:
        super().__init__(simulator, render_mode)
        self.num_envs = simulator.size
        self.single_observation_space = simulator.layout.space()
        self.single_action_space = simulator.action_form.space
        self.observation_space = batch_space(
            self.single_observation_space, self.num_envs
        )
        self.action_space = batch_space(self.single_action_space, self.num_envs)

        if not isinstance(autoreset_mode, AutoresetMode):
            names = [mode.value for mode in AutoresetMode]
            check_choice("autoreset_mode", autoreset_mode, names)
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Start days. Return the observations, shape (envs, numbers), and the info."""
        options = dict(options or {})
        all_envs = np.ones(self.num_envs, bool)
        starting = self._checked_mask(options.pop("reset_mask", all_envs))
        self._begin_days(starting, options, seed)
        return self.simulator.observe(), vector_info(self.simulator, starting)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Work one hour in every env. The rewards, shape (envs,), are in lost days."""
        simulator = self.simulator
        self._check_started()
        was_over = simulator.state.hour == simulator.hours
        idle = int(np.count_nonzero(was_over))
        if idle and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(
                f"the day is over in env {was_over.argmax()}: call reset()"
            )

        observations = simulator.step(actions, (self.num_envs,))
        rewards = simulator.figures[mdp.REWARD].copy()
        if idle:
            simulator.reset(was_over)
            observations = simulator.observe()

        terminated = simulator.state.hour == simulator.hours
        ended = np.count_nonzero(terminated)
        final_info = {}
        if ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            final_info = {
                "final_obs": observations,
                "_final_obs": terminated.copy(),
                "final_info": vector_info(simulator, terminated),
                "_final_info": terminated.copy(),
            }
            simulator.reset(terminated)
            observations = simulator.observe()

        for watch in STEP_WATCHERS:
            watch(self, self.num_envs - idle)
        truncated = np.zeros(self.num_envs, bool)
        info = vector_info(simulator) | final_info
        return observations, rewards, terminated, truncated, info

    def render(self) -> Any:
        """Return a tuple with one frame for each env."""
        if self.render_mode is None:
            return None
        return tuple(self._frame(self.render_mode, env) for env in range(self.num_envs))

    def _checked_mask(self, reset_mask: Any) -> Array:
        """Return a copy of the option `reset_mask`, if it is a valid one."""
        mask = np.asarray(reset_mask).copy()
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise InputError(
                f"reset_mask must be {self.num_envs} booleans, some true; "
                f"got {shown(mask)}"
            )
        if not self._started and not mask.all():
            raise gym.error.ResetNeeded("the first reset() must start every env")
        return mask

    def _seed_streams(self, seed: Any, starting: Array) -> None:
        """Also take a list, with a seed or None for each env."""
        if not isinstance(seed, Sequence | np.ndarray):
            super()._seed_streams(seed, starting)
            return
        if len(seed) != self.num_envs:
            raise InputError(
                f"seed must be one number, or one for each of {self.num_envs} envs; "
                f"got {len(seed)}"
            )
        if not self._started:
            super()._seed_streams(None, starting)
        for env, own_seed in enumerate(seed):
            if own_seed is not None and starting[env]:
                generator, _ = seeding.np_random(int(own_seed))
                self.simulator.streams[env] = generator.bit_generator.random_raw()


class JobRotationVectorEnv(RotationVectorEnv):
    """A batch of `JobRotationEnv`, whose manual holds here and has the other arguments.

    `RotationVectorEnv` explains seeds, reset options and automatic resets.

    Args:
        num_envs: The number of days that are played at once.
        autoreset_mode: `NextStep`, `SameStep` or `Disabled`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        problem: ProblemSource = "lifting-1",
        information: str = "realtime",
        objective: str | Objective = "max",
        actions: str = "assignment",
        render_mode: str | None = None,
        days: DaySource = "protocol",
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        forecast: bool = False,
        reward: str = "projected",
    ) -> None:
        size = check_whole("num_envs", num_envs, 1, MAX_ENVS)
        simulator = Simulator(
            load_problem(problem),
            size,
            information,
            objective,
            actions,
            days,
            forecast,
            reward,
        )
        super().__init__(simulator, render_mode, autoreset_mode)


class RandomJobRotationVectorEnv(RotationVectorEnv):
    """A batch of `RandomJobRotationEnv`, whose manual has the other arguments.

    Each env has a problem of its own. `RotationVectorEnv` explains seeds, reset options
    and automatic resets.

    Args:
        num_envs: The number of days that are played at once.
        autoreset_mode: `NextStep`, `SameStep` or `Disabled`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        workers: int = 4,
        tasks: int = 4,
        information: str = "realtime",
        objective: str | Objective = "max",
        actions: str = "assignment",
        render_mode: str | None = None,
        days: str = "protocol",
        hours: int = 8,
        skill_levels: int = 1,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        disruptions: Mapping[str, Any] | None = None,
        reward: str = "projected",
    ) -> None:
        size = check_whole("num_envs", num_envs, 1, MAX_ENVS)
        recipe = Recipe(workers, tasks, hours, skill_levels=skill_levels)
        recipe = recipe.with_disruptions(disruptions)
        simulator = Simulator(
            recipe, size, information, objective, actions, days, True, reward
        )
        super().__init__(simulator, render_mode, autoreset_mode)


def vector_info(simulator: Simulator, valid: Array | bool = True) -> dict[str, Any]:
    """Return the info in Gymnasium's form: `_key` marks the envs that have `key`."""
    masks = np.empty((len(INFO_KEYS), simulator.size), bool)
    masks[:] = valid
    figures = simulator.figures.copy()
    return {
        "jsi": simulator.state.jsi.copy(),
        "_jsi": masks[0],
        "max_lost_days": figures[mdp.MAX_LOST_DAYS],
        "_max_lost_days": masks[1],
        "total_lost_days": figures[mdp.TOTAL_LOST_DAYS],
        "_total_lost_days": masks[2],
        "projected_lost_days": figures[mdp.PROJECTED_LOST_DAYS],
        "_projected_lost_days": masks[3],
        "repaired": simulator.repaired.copy(),
        "_repaired": masks[4],
    }
