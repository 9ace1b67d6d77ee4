"""A Stable-Baselines3 model as a policy, shown what it was trained on."""

import inspect
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from agents.stock.fitting import find_fit
from agents.stock.provenance import Pipeline, provenance_of
from rotation_env import InputError, Problem
from rotation_env.declarations import Wrap
from rotation_env.support import Array
from rotation_env.workplace.arrays import arrays_of
from rotation_env.wrappers import Choices


class ModelPolicy:
    """Plays the model's deterministic action, for one observation or a batch.

    It repeats the `VecNormalize` and `VecFrameStack` of the model's env, and keeps a recurrent model's state
    until `reset`. What is left at None is read from the model.

    Raises:
        InputError: if the model would be shown other observations than it was trained on.
    """

    def __init__(
        self,
        model: Any,
        problem: Problem,
        information: str | None = None,
        *,
        actions: str | None = None,
        forecast: bool | None = None,
        wrap: Wrap | None = None,
    ) -> None:
        seen = provenance_of(model)
        self._model, self._arrays, self.wrap = model, arrays_of(problem), wrap or seen.wrap
        fit = find_fit(model, problem, seen, self.wrap, information=information, actions=actions, forecast=forecast)
        self.information, self.actions, self.forecast, self._in_turn = fit[:4]
        self._layout = fit.env.unwrapped.layout  # type: ignore[attr-defined]
        self._pipeline = Pipeline(seen.steps, fit.env.observation_space)
        self._space = fit.env.unwrapped.observation_space if fit.in_turn else fit.env.observation_space
        # A user's wrappers or `predict` may share something between days.
        self.batched = self.wrap is None and model.predict.__module__.startswith(("stable_baselines3", "sb3_contrib"))
        self._masked = "action_masks" in inspect.signature(model.predict).parameters
        self._envs: Sequence[gym.Env[Any, Any]] = ()
        if self._masked and not fit.in_turn and self.wrap is None:
            raise InputError(
                "a maskable model needs the masks that it was trained with; pass `wrap=`, a function that gives an env "
                "its `action_masks`, or `wrap=lambda env: env` if it had none"
            )
        self.reset(0)

    def attach(self, envs: Sequence[gym.Env[Any, Any]]) -> None:
        """Read action masks from these wrapped envs, if they have any."""
        self._envs = envs if self._masked and envs[0].has_wrapper_attr("action_masks") else ()

    def reset(self, seed: int) -> None:
        """Begin a day, or a batch of days, with no memory and no earlier frames."""
        self._memory = None
        self._pipeline.clear()

    def __call__(self, observation: Any) -> Any:
        """The action, or one for each day of a batch."""
        part, space = observation, self._space
        if isinstance(space, gym.spaces.Dict):
            part, space = next((observation[key], space[key]) for key in space)
        single = np.shape(part) == space.shape
        batch, days = (_with_batch_axis(observation), 1) if single else (observation, len(part))
        if self._in_turn:
            choices = Choices(days, self._arrays.qualified, self._arrays.task_order)
            if self._layout.disrupted:
                choices.clear(self._layout.split(batch).present)
            actions = choices.complete_by(batch, lambda extended, masks: self._predict(extended, days, masks))
        else:
            masks = [env.get_wrapper_attr("action_masks")() for env in self._envs]
            actions = self._predict(batch, days, np.array(masks) if masks else None)
        return actions[0] if single else actions

    def _predict(self, observations: Any, days: int, masks: Array | None) -> Any:
        maskable = {"action_masks": masks} if self._masked else {}
        shown = self._pipeline(observations, days)
        actions, self._memory = self._model.predict(shown, state=self._memory, deterministic=True, **maskable)
        return actions


def _with_batch_axis(observation: Any) -> Any:
    if isinstance(observation, dict):
        return {key: _with_batch_axis(part) for key, part in observation.items()}
    return np.asarray(observation)[None]
