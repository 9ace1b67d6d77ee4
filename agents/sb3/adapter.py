"""Turns a user's Stable-Baselines3 model into a policy that can be scored.

A model acts well only on observations like those of its training. If a wrapper or a
`VecNormalize` were left out, it would get a wrong score and no error. So `ModelPolicy`

1. learns what lay between the env and the model (`preprocessing.py`),
2. finds the env whose spaces are the model's (`match_spaces.py`),
3. refuses the model if anything is in doubt (`check_preprocessing.py`), and
4. repeats the normalising and the frame stacking while it plays (`pipeline.py`).
"""

import inspect
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from agents.sb3.match_spaces import find_fit
from agents.sb3.pipeline import Pipeline
from agents.sb3.preprocessing import Provenance, provenance_of
from agents.sb3.training_traces import with_batch_axis
from agents.sb3.wrapper_kinds import wrappers_that_matter
from rotation_env import InputError, OneChoiceAtATime, Problem
from rotation_env.declarations import Wrap
from rotation_env.support import Array
from rotation_env.workplace.arrays import arrays_of
from rotation_env.wrappers import assign_in_turn

_LIBRARIES = ("stable_baselines3", "sb3_contrib")
_ENV_UNSEEN = (
    "the env of its training cannot be seen, and is taken to have had no other wrappers"
)


class ModelPolicy:
    """Plays the model's deterministic action, for one observation or a batch.

    It repeats the `VecNormalize` and `VecFrameStack` of the model's env, and keeps a
    recurrent model's state until `reset`.

    A model that makes one choice at a time returns the hour's whole assignment, by the
    code that `OneChoiceAtATime` runs. If it takes no masks, it gets that wrapper as its
    `wrap`, so that its illegal choices are counted as repairs. With masks it makes
    none, and a batch is far quicker without the wrapper.

    Args:
        model: A model of any algorithm, its policy network, or a `SavedModel`.
        problem: The problem to play.
        information: The env's level of information. This and the next two are read
            from the model if they are None.
        actions: The env's form of action.
        forecast: Whether the env's observations hold the forecast.
        wrap: A function that puts the wrappers of the model's training around an env.

    Attributes:
        preprocessing: What is applied between the env and the model, from the env
            outwards, or "none".
        trained_on: The name of the problem that it was trained on, or None where that
            is not certain.
        assumed: What could not be checked, as a clause for a result's note, or "".

    Raises:
        InputError: If the model might be shown, or might do, something else than in its
            training.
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
        wrap = wrap or seen.wrap
        fit = find_fit(
            model,
            problem,
            seen,
            wrap,
            information=information,
            actions=actions,
            forecast=forecast,
        )
        self._model = model
        self._arrays = arrays_of(problem)
        self._layout = fit.env.get_wrapper_attr("layout")
        self._space = fit.env.observation_space
        self._in_turn = fit.in_turn
        self._masked = _gets_masks(model, fit.env, seen, wrap)
        self._pipeline = Pipeline(seen.steps, self._space)
        self._envs: Sequence[gym.Env[Any, Any]] = ()

        # These tell the scorer which envs to make.
        self.information = fit.information
        self.actions = fit.actions
        self.forecast = fit.forecast
        self.wrap = OneChoiceAtATime if fit.in_turn and not self._masked else wrap
        # A user's wrappers or `predict` may share something between days.
        self.batched = wrap is None and model.predict.__module__.startswith(_LIBRARIES)

        # These go into the results.
        self.preprocessing = _describe_preprocessing(seen, fit.env)
        self.trained_on = seen.env.problem
        self.assumed = "" if seen.wrappers_known else _ENV_UNSEEN

        self.reset(0)

    def attach(self, envs: Sequence[gym.Env[Any, Any]]) -> None:
        """Read action masks from these wrapped envs, if the model takes any."""
        self._envs = envs

    def reset(self, seed: int) -> None:
        """Begin a day, or a batch of days, with no memory and no earlier frames."""
        self._memory = None
        self._pipeline.clear()

    def __call__(self, observation: Any) -> Any:
        """Return the action, or one for each day of a batch."""
        # An observation from under `OneChoiceAtATime` is longer than the plain env's.
        if self._in_turn and np.shape(observation)[-1] == self._layout.size:
            batch = np.atleast_2d(observation)
            actions = assign_in_turn(self._arrays, self._layout, batch, self._predict)
            return actions if np.ndim(observation) == 2 else actions[0]

        array, space = _first_array(observation, self._space)
        is_single = np.shape(array) == space.shape
        if is_single:
            actions = self._predict(with_batch_axis(observation), self._masks())
            return actions[0]
        return self._predict(observation, self._masks())

    def _masks(self) -> Array | None:
        """Return the attached envs' masks, shape (days, choices), if any are needed."""
        if not self._masked:
            return None
        if not self._envs:
            raise InputError(
                "a maskable model reads its masks from the wrapped envs; "
                "call `attach(envs)` first"
            )
        return np.array([env.get_wrapper_attr("action_masks")() for env in self._envs])

    def _predict(self, observations: Any, masks: Array | None) -> Any:
        """Preprocess a batch of observations, and return the model's actions."""
        array, _ = _first_array(observations, self._space)
        inputs = self._pipeline(observations, days=len(array))
        mask_argument = {"action_masks": masks} if self._masked else {}
        actions, self._memory = self._model.predict(
            inputs, state=self._memory, deterministic=True, **mask_argument
        )
        return actions


def _gets_masks(
    model: Any, env: gym.Env[Any, Any], seen: Provenance, wrap: Wrap | None
) -> bool:
    """Return whether the model plays with masks. Refuse it if they may be missing."""
    takes_masks = "action_masks" in inspect.signature(model.predict).parameters
    if not takes_masks:
        return False
    if env.has_wrapper_attr("action_masks"):
        return True
    if wrap is None or seen.env.has_masks:
        raise InputError(
            "a maskable model needs the masks that it was trained with; pass `wrap=`, "
            "a function that gives an env its `action_masks`, "
            "or `wrap=lambda env: env` if it had none"
        )
    return False


def _first_array(observation: Any, space: gym.Space[Any]) -> tuple[Any, gym.Space[Any]]:
    """Return one array of an observation that may be a dict, and that array's space."""
    if isinstance(space, gym.spaces.Dict):
        key = next(iter(space))
        return observation[key], space[key]
    return observation, space


def _describe_preprocessing(seen: Provenance, env: gym.Env[Any, Any]) -> str:
    names = [type(wrapper).__name__ for wrapper in wrappers_that_matter(env)]
    names += [step.describe() for step in seen.steps]
    description = ", ".join(names) or "none"
    if seen.traces is None and not seen.stated and not seen.steps:
        description += " (assumed: a bare network keeps no record of its training)"
    return description
