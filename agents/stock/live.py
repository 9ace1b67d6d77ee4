"""A Stable-Baselines3 model that is still in memory, as a policy."""

from typing import Any

from gymnasium import spaces
from sb3_contrib import MaskablePPO

from rotation_env import InputError, ObservationLayout, Problem
from rotation_env.support import Array
from rotation_env.workplace.arrays import arrays_of
from rotation_env.wrappers import Choices


class ModelPolicy:
    """Plays the model's deterministic action. The action form is read from the model's spaces."""

    def __init__(self, model: Any, problem: Problem, information: str) -> None:
        self._model, self._arrays, self.information = model, arrays_of(problem), information
        _, workers, tasks = problem.shape
        size, discrete = (
            ObservationLayout.of(problem, information).size,
            isinstance(model.action_space, spaces.Discrete),
        )
        self._in_turn = discrete and model.observation_space.shape == (size + tasks + workers,)
        if not self._in_turn and model.observation_space.shape != (size,):
            raise InputError(
                f"the model reads observations of shape {model.observation_space.shape}, and {problem.name!r} at the "
                f"level {information!r} gives ({size},); pass the problem and the `information` it was trained on"
            )
        self.actions = "index" if discrete and not self._in_turn else "assignment"
        if isinstance(model.action_space, spaces.Box):
            self.actions = "scores"

    def __call__(self, observation: Array) -> Any:
        """The action for one observation."""
        if not self._in_turn:
            return self._predict(observation)
        choices = Choices(1, self._arrays.qualified, self._arrays.task_order)
        return choices.complete_by(observation[None], self._predict)[0]

    def _predict(self, observation: Array, masks: Array | None = None) -> Any:
        maskable = {"action_masks": masks} if isinstance(self._model, MaskablePPO) else {}
        if (normaliser := self._model.get_vec_normalize_env()) is not None:
            observation = normaliser.normalize_obs(observation)
        return self._model.predict(observation, deterministic=True, **maskable)[0]
