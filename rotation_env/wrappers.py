"""Wrappers that assign one task in each step, with exact action masks.

A mask for each task on its own cannot keep two tasks from taking the same worker. So
these wrappers split an hour into one *choice* for each task, as an autoregressive
policy would. An action is then a single worker's index, which suits DQN and masked PPO.

In a stack of wrappers, *below* means nearer to the env, and *above* means nearer to the
agent.
"""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from rotation_env.engine.simulator import Simulator
from rotation_env.env import INFO_KEYS, single_info
from rotation_env.observation import ObservationLayout
from rotation_env.support import Array
from rotation_env.support.errors import InputError, shown
from rotation_env.vector import vector_info
from rotation_env.workplace.arrays import ProblemArrays

_MASK_TYPE = np.int8  # what `Discrete.sample` asks for


class Choices:
    """One hour's assignments under construction, for days that all choose in step.

    Tasks come in order of required skill, highest first. Anyone who is qualified for an
    earlier task is qualified for the later ones too, so no choice leads to a dead end.

    Args:
        problems: One problem that all days share, or one for each.
        present: Who is there, shape (days, workers).

    Attributes:
        assignment: Each task's worker, shape (days, tasks), once it is `complete`.
        repaired: Whether a masked choice has been made, shape (days,).
    """

    def __init__(self, problems: ProblemArrays, present: Array) -> None:
        self._qualified = problems.qualified
        self._task_order = problems.task_order
        self._present = present
        self._days = np.arange(len(present))
        self._problem_of_day = self._days % len(problems.qualified)
        self._taken = np.zeros(present.shape, bool)
        self._made = 0
        self._tasks = problems.task_order.shape[1]
        self.assignment = np.zeros((len(present), self._tasks), np.int64)
        self.repaired = np.zeros(len(present), bool)

    @property
    def complete(self) -> bool:
        """Whether every task has its worker."""
        return self._made == self._tasks

    def masks(self) -> Array:
        """Return who may take the next task, shape (days, workers)."""
        qualified = self._qualified[self._problem_of_day, :, self._next_task()]
        return qualified & self._present & ~self._taken

    def choose(self, workers: Array) -> None:
        """Give the next task to `workers`, shape (days,).

        A masked choice is repaired: it goes to the allowed worker of the lowest index.
        """
        masks = self.masks()
        allowed = masks[self._days, workers]
        workers = np.where(allowed, workers, masks.argmax(axis=1))
        self.assignment[self._days, self._next_task()] = workers
        self._taken[self._days, workers] = True
        self.repaired |= ~allowed
        self._made += 1

    def extend(self, observations: Array, day_over: bool = False) -> Array:
        """Append the next task, one-hot, and who is taken, to each day's observation.

        Once the day is over there is no next task, which is shown as zeros. The result
        has the shape (days, numbers + tasks + workers).
        """
        flat = np.reshape(observations, (len(self._days), -1))
        next_task = np.zeros(self.assignment.shape, np.float32)
        if not day_over:
            next_task[self._days, self._next_task()] = 1.0
        return np.concatenate([flat, next_task, self._taken], axis=1, dtype=np.float32)

    def _next_task(self) -> Array:
        """Return the task that each day fills next, shape (days,)."""
        return self._task_order[self._problem_of_day, self._made]


class OneChoiceAtATime(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Each step picks the worker for one task.

    The observation is the env's, followed by the next task, one-hot, and by which
    workers are taken. `action_masks()` and `info["action_mask"]` say who may be picked.
    Any other choice is repaired, and sets `info["repaired"]` for the rest of the hour.
    An hour's last choice earns the hour's reward, and the others earn 0.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._simulator = _checked_simulator(env, env.action_space)
        self._choices = _new_choices(self._simulator)
        self.observation_space = _extended_space(self._simulator, env.observation_space)
        self.action_space = _choice_space(self._simulator, env.action_space)
        # The env's latest observation, or None when no day is running.
        self._observation: Array | None = None
        self._added_info: dict[str, Any] = {}  # by the wrappers below, in this hour

    def action_masks(self) -> Array:
        """Return who may take the next task, shape (workers,)."""
        return self._choices.masks()[0]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start a day, at its first choice."""
        options = _inner_options(options, self._simulator, self.observation_space)
        observation, info = self.env.reset(seed=seed, options=options)
        self._begin_hour(observation, info)
        return self._show(observation, info)

    def step(self, action: Any) -> tuple[Array, Any, bool, bool, dict[str, Any]]:
        """Give the next task to the worker with this index."""
        if self._observation is None:
            raise gym.error.ResetNeeded(
                "the day is over or has not begun: call reset()"
            )
        worker = _checked_workers(action, self.action_space)
        self._choices.choose(worker[None])
        repaired = bool(self._choices.repaired[0])
        if not self._choices.complete:
            info = self._added_info | single_info(self._simulator)
            info["repaired"] = repaired
            observation, info = self._show(self._observation, info)
            return observation, 0.0, False, False, info

        assignment = self._choices.assignment[0]
        observation, reward, terminated, truncated, info = self.env.step(assignment)
        self._begin_hour(None if terminated or truncated else observation, info)
        observation, info = self._show(observation, info | {"repaired": repaired})
        return observation, reward, terminated, truncated, info

    def _begin_hour(self, observation: Array | None, info: dict[str, Any]) -> None:
        self._choices = _new_choices(self._simulator)
        self._observation = observation
        # The env's own keys are not kept, or a copy would have the original's JSI.
        self._added_info = {key: info[key] for key in info if key not in INFO_KEYS}

    def _show(
        self, observation: Array, info: dict[str, Any]
    ) -> tuple[Array, dict[str, Any]]:
        """Add the state of the choices to the env's observation and info."""
        day_over = self._observation is None
        extended = self._choices.extend(observation[None], day_over)
        mask = self.action_masks().astype(_MASK_TYPE)
        return extended[0], info | {"action_mask": mask}


class VectorOneChoiceAtATime(VectorWrapper):
    """`OneChoiceAtATime` for a native vector env with `autoreset_mode="SameStep"`.

    All envs choose in step, so they cannot be reset apart.
    """

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        if env.metadata["autoreset_mode"] is not AutoresetMode.SAME_STEP:
            raise InputError(
                "one choice at a time needs a vector env made with "
                "autoreset_mode='SameStep'"
            )
        simulator = _checked_simulator(env, env.single_action_space)
        self._simulator = simulator
        self._choices = _new_choices(simulator)
        extended_space = _extended_space(simulator, env.single_observation_space)
        self.single_observation_space = extended_space
        self.single_action_space = _choice_space(simulator, env.action_space)
        self.observation_space = batch_space(extended_space, env.num_envs)
        self.action_space = batch_space(self.single_action_space, env.num_envs)
        # The envs' latest observations, or None before the first reset.
        self._observations: Array | None = None

    def action_masks(self) -> Array:
        """Return who may take the next task, shape (envs, workers)."""
        return self._choices.masks()

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start every env's day, at its first choice."""
        if options and "reset_mask" in options:
            raise InputError(
                "reset_mask is not available with one choice at a time: "
                "all envs choose in step"
            )
        space = self.single_observation_space
        options = _inner_options(options, self._simulator, space)
        observations, info = self.env.reset(seed=seed, options=options)
        self._observations = observations
        self._choices = _new_choices(self._simulator)
        return self._choices.extend(observations), info | self._mask_info()

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Give each env's next task to its worker in `actions`, shape (envs,)."""
        if self._observations is None:
            raise gym.error.ResetNeeded("the days have not begun: call reset()")
        self._choices.choose(_checked_workers(actions, self.action_space))
        if self._choices.complete:
            observations, rewards, terminated, truncated, info = self._work_hour()
        else:
            observations = self._observations
            rewards = np.zeros(self.num_envs)
            terminated = np.zeros(self.num_envs, bool)
            truncated = np.zeros(self.num_envs, bool)
            info = vector_info(self._simulator)
            info["repaired"] = self._choices.repaired.copy()
        extended = self._choices.extend(observations)
        return extended, rewards, terminated, truncated, info | self._mask_info()

    def _work_hour(self) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Step the envs with the complete assignments, and begin the next hour."""
        repaired = self._choices.repaired
        assignment = self._choices.assignment
        observations, rewards, terminated, truncated, info = self.env.step(assignment)
        self._observations = observations
        self._choices = _new_choices(self._simulator)

        if "final_obs" in info:  # the days have ended, and new ones have begun
            if np.size(info["final_obs"]) != np.size(observations):
                raise InputError(
                    "the wrapper below does not change `final_obs` as it does "
                    "observations; put it above"
                )
            info["final_obs"] = self._choices.extend(info["final_obs"], day_over=True)
            info["final_info"]["repaired"] = repaired
            repaired = np.zeros_like(repaired)
        info = info | {"repaired": repaired}
        return observations, rewards, terminated, truncated, info

    def _mask_info(self) -> dict[str, Array]:
        return {
            "action_mask": self.action_masks().astype(_MASK_TYPE),
            "_action_mask": np.ones(self.num_envs, bool),
        }


def assign_in_turn(
    arrays: ProblemArrays,
    layout: ObservationLayout,
    observations: Array,
    pick: Callable[[Array, Array], Array],
) -> Array:
    """Make an hour's choices as the wrappers would, from the plain env's observations.

    This lets an agent that was trained through the wrappers play without them.

    Args:
        arrays: The arrays of the one problem that all days share.
        layout: The layout of `observations`, which say who is present.
        observations: Shape (days, numbers).
        pick: Maps extended observations and masks, shape (days, workers), to the chosen
            workers, shape (days,).

    Returns:
        The assignments, shape (days, tasks).
    """
    present = np.ones((len(observations), arrays.qualified.shape[1]), bool)
    if layout.disrupted:
        present &= np.asarray(layout.split(observations).present)
    choices = Choices(arrays, present)
    while not choices.complete:
        choices.choose(pick(choices.extend(observations), choices.masks()))
    return choices.assignment


def _checked_simulator(env: Any, action_space: spaces.Space[Any]) -> Simulator:
    """Return the simulator under `env`, if `env` hands assignments on to it."""
    simulator = getattr(env.unwrapped, "simulator", None)
    if (
        not isinstance(simulator, Simulator)
        or simulator.action_form.name != "assignment"
    ):
        raise InputError(
            "one choice at a time needs a rotation env with actions='assignment'"
        )
    if action_space != simulator.action_form.space:
        raise InputError(
            "one choice at a time hands on assignments, "
            "so wrappers that change actions go above it"
        )
    return simulator


def _new_choices(simulator: Simulator) -> Choices:
    return Choices(simulator.problems, simulator.present())


def _choice_space(simulator: Simulator, inner: spaces.Space[Any]) -> spaces.Space[Any]:
    """Return the space of one choice, which is seeded if the inner space was."""
    _, workers, _ = simulator.problems.qualified.shape
    return spaces.Discrete(workers, seed=inner.np_random)


def _extended_space(simulator: Simulator, inner: spaces.Space[Any]) -> spaces.Box:
    """Return the space of one env's observations after `Choices.extend`."""
    if not isinstance(inner, spaces.Box):
        raise InputError(
            "one choice at a time extends a Box observation, "
            "so put this observation wrapper above it"
        )
    _, workers, tasks = simulator.problems.qualified.shape
    low = np.pad(inner.low.ravel(), (0, tasks + workers), constant_values=0)
    high = np.pad(inner.high.ravel(), (0, tasks + workers), constant_values=1)
    return spaces.Box(low.astype(np.float32), high.astype(np.float32), dtype=np.float32)


def _inner_options(
    options: dict[str, Any] | None,
    simulator: Simulator,
    extended_space: spaces.Space[Any],
) -> dict[str, Any] | None:
    """Return reset options for the env below, with an extended `start` cut back."""
    if not options:
        return options
    start = np.asarray(options.get("start", ()))
    if start.shape[-1:] != extended_space.shape:
        return options

    _, workers, tasks = simulator.problems.qualified.shape
    taken = start[..., -workers:]
    if taken.any():
        raise InputError("start: a day can only begin at an hour's first choice")
    return options | {"start": start[..., : -(tasks + workers)]}


def _checked_workers(actions: Any, space: spaces.Space[Any]) -> Array:
    """Return one choice or a batch of them as an array, if it lies in the space."""
    workers = np.asarray(actions)
    is_whole = workers.dtype.kind in "iu"
    if not is_whole or not space.contains(workers.astype(np.int64)):
        raise InputError(
            "the action is outside the space: expected a worker's index; "
            f"got {shown(actions)}"
        )
    return workers.astype(np.int64)
