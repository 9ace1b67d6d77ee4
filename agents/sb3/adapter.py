"""Turns a user's Stable-Baselines3 model into a policy that can be scored.

A model does not record the arguments of its env, but it does keep its observation and
action spaces. So an env is made for each set of arguments that is still possible, and
the one whose spaces are the model's is its *fit*. Scoring has no `VecEnv`, so the
policy applies the stages itself.
"""

import inspect
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.stacked_observations import StackedObservations

from agents.sb3.provenance import (
    PASS_WRAP,
    Normalise,
    Provenance,
    Stack,
    Stage,
    provenance_of,
    shape_of,
    stages_for,
)
from agents.sb3.training_env import IN_TURN, wrappers_that_matter
from rotation_env import (
    ACTION_FORMS,
    INFORMATION_LEVELS,
    InputError,
    JobRotationEnv,
    OneChoiceAtATime,
    Problem,
)
from rotation_env.declarations import Wrap
from rotation_env.support import Array
from rotation_env.workplace.arrays import arrays_of
from rotation_env.wrappers import assign_in_turn

_LIBRARIES = ("stable_baselines3", "sb3_contrib")
_ENV_UNSEEN = (
    "the env of its training cannot be seen, and is taken to have had no other wrappers"
)
_DECLARE = (
    "If a wrapper or a subclass leaves observations, actions and masks alone, "
    "say so with agents.sb3.declare_harmless(IT)"
)


class ModelPolicy:
    """Plays the model's deterministic action, for one observation or a batch.

    It keeps a recurrent model's state, and any earlier frames, until `reset`.

    A model that makes one choice at a time returns the hour's whole assignment, by the
    code that `OneChoiceAtATime` runs. If it takes no masks, it gets that wrapper as its
    `wrap`, so that its illegal choices are counted as repairs. With masks it makes
    none, and a batch is far quicker without the wrapper.

    Args:
        model: A model of any algorithm, its policy network, or a `SavedModel`.
        problem: The problem to play.
        information: The env's argument of this name, as are `actions`, `forecast` and
            `reward`. Each is read from the model if it is None.
        wrap: A function that puts the wrappers of the model's training around an env.

    Attributes:
        preprocessing: What is applied between the env and the model, or "none".
        trained_on: The name of the problem that it was trained on, if that is certain.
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
        reward: str | None = None,
    ) -> None:
        known = provenance_of(model)
        wrap = wrap or known.wrap
        arguments = _possible_arguments(model, known, information, actions, forecast)
        candidates = _make_envs(problem, wrap, arguments)
        _check_wrappers(known, candidates[0].env if wrap else None)
        fit = _only_fit(model, problem, known, candidates)

        self._model = model
        self._arrays = arrays_of(problem)
        self._layout = fit.env.unwrapped.layout
        self._space = fit.env.observation_space
        self._in_turn = fit.in_turn
        self._stages = stages_for(known, fit.env, wrapped=wrap is not None)
        self._input_spaces = _spaces_through(self._stages, self._space)
        self._masked = _gets_masks(model, fit.env, known, wrap)
        self._envs: Sequence[gym.Env[Any, Any]] = ()

        # These tell the scorer which envs to make.
        self.information = fit.information
        self.actions = fit.actions
        self.forecast = fit.forecast
        self.reward = reward or known.env.reward
        self.wrap = OneChoiceAtATime if fit.in_turn and not self._masked else wrap
        # A user's wrappers or `predict` may share something between days.
        self.batched = wrap is None and model.predict.__module__.startswith(_LIBRARIES)

        # These go into the results.
        names = [type(wrapper).__name__ for wrapper in wrappers_that_matter(fit.env)]
        self.preprocessing = ", ".join([*names, *map(str, self._stages)]) or "none"
        self.trained_on = known.env.problem
        self.assumed = "" if known.env_is_certain else _ENV_UNSEEN

        self.reset(0)

    def attach(self, envs: Sequence[gym.Env[Any, Any]]) -> None:
        """Read action masks from these wrapped envs, if the model takes any."""
        self._envs = envs

    def reset(self, seed: int) -> None:
        """Begin a day, or a batch of days, with no memory and no earlier frames."""
        self._memory = None
        self._frames: dict[int, StackedObservations[Any]] = {}  # by a stage's position

    def __call__(self, observation: Any) -> Any:
        """Return the action, or one for each day of a batch."""
        # An observation from under `OneChoiceAtATime` is longer than the plain env's.
        if self._in_turn and np.shape(observation)[-1] == self._layout.size:
            batch = np.atleast_2d(observation)
            actions = assign_in_turn(self._arrays, self._layout, batch, self._predict)
            return actions if np.ndim(observation) == 2 else actions[0]

        if _batch_shape(observation, self._space):
            return self._predict(observation, self._masks())
        return self._predict(_batch_of_one(observation), self._masks())[0]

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

    def _predict(self, inputs: Any, masks: Array | None) -> Any:
        """Pass a batch of observations through the stages, and then to the model."""
        (days,) = _batch_shape(inputs, self._space)
        for position, stage in enumerate(self._stages):
            if isinstance(stage, Normalise):
                inputs = stage.statistics.normalize_obs(inputs)
            elif position in self._frames:
                dones = np.zeros(days, bool)
                inputs, _ = self._frames[position].update(inputs, dones, [{}] * days)
            else:
                frames = _new_frames(stage, self._input_spaces[position], days)
                self._frames[position] = frames
                inputs = frames.reset(inputs)

        mask_argument = {"action_masks": masks} if self._masked else {}
        actions, self._memory = self._model.predict(
            inputs, state=self._memory, deterministic=True, **mask_argument
        )
        return actions


class _Fit(NamedTuple):
    """A wrapped env that a model might play in, and how it was made."""

    env: Any
    information: str
    actions: str
    forecast: bool
    in_turn: bool = False  # whether scoring itself adds `OneChoiceAtATime`


def _possible_arguments(
    model: Any,
    known: Provenance,
    information: str | None,
    actions: str | None,
    forecast: bool | None,
) -> list[tuple[str, str, bool]]:
    """Return each level, form of action and `forecast` that the env may have had."""
    if information and known.env.information not in (None, information):
        raise InputError(
            f"the model was trained at the level {known.env.information!r}, "
            f"not {information!r}"
        )
    information = information or known.env.information
    actions = actions or known.env.actions
    forecast = known.env.forecast if forecast is None else forecast

    # Listing all of a crew's assignments is slow, and serves only a discrete model.
    is_discrete = isinstance(model.action_space, spaces.Discrete)
    forms = [form for form in ACTION_FORMS if is_discrete or form != "index"]
    choices = product(
        [information] if information else INFORMATION_LEVELS,
        [actions] if actions else forms,
        [False, True] if forecast is None else [forecast],
    )
    return list(choices)


def _make_envs(
    problem: Problem, wrap: Wrap | None, arguments: list[tuple[str, str, bool]]
) -> list[_Fit]:
    """Make each env that can be made. If none can, raise the first error."""
    candidates = []
    errors = []
    for level, form, forecast in arguments:
        try:
            env = JobRotationEnv(problem, level, actions=form, forecast=forecast)
            candidates.append(_Fit(wrap(env) if wrap else env, level, form, forecast))
        except Exception as error:
            errors.append(error)  # a wrapper may suit one form of action only
            continue
        if wrap is None and form == "assignment":
            candidates.append(_Fit(OneChoiceAtATime(env), level, form, forecast, True))
    if not candidates:
        raise errors[0]
    return candidates


def _check_wrappers(known: Provenance, wrapped: gym.Env[Any, Any] | None) -> None:
    """Refuse unless an env from `wrap`, if any, has the training's layers, in order."""
    if known.outer_wrappers:
        raise InputError(
            f"the model was trained under {', '.join(known.outer_wrappers)}, outside "
            f"VecNormalize or VecFrameStack, where scoring cannot repeat it. {_DECLARE}"
            ". Otherwise score a function of your own that does what the wrappers do "
            "and calls model.predict"
        )
    if known.env.unreadable and wrapped is None:
        raise InputError(
            f"the model's wrappers cannot be seen, since {known.env.unreadable}; "
            f"{PASS_WRAP}, or `wrap=lambda env: env` if it had none"
        )

    layers = known.env.layers
    stand_in = " (in its place, use a Gymnasium wrapper that does the same to one env)"
    names = ", ".join(name + (stand_in if needs else "") for name, needs in layers)
    if wrapped is None:
        if layers in ((), (IN_TURN,)):
            return
        raise InputError(
            f"the model was trained under {names}; {PASS_WRAP}. {_DECLARE}"
        )

    # Each search goes on in this iterator from where the last one ended.
    offered = (
        [ancestor.__name__ for ancestor in type(wrapper).__mro__]
        for wrapper in wrappers_that_matter(wrapped)
    )
    for layer in layers:
        if not any(layer.needs_stand_in or layer.name in each for each in offered):
            raise InputError(
                f"`wrap=` does not repeat {layer.name}. From the env outwards, "
                f"the model was trained under {names}. {_DECLARE}"
            )


def _only_fit(
    model: Any, problem: Problem, known: Provenance, candidates: list[_Fit]
) -> _Fit:
    """Return the candidate whose spaces are the model's, or say why there is none."""
    fits = []
    for fit in candidates:
        *_, space = _spaces_through(known.stacks, fit.env.observation_space)
        if _same(space, model.observation_space):
            fits.append(fit)
    if not fits:
        raise InputError(_why_unreadable(model.observation_space, problem, candidates))

    fits = [fit for fit in fits if _same(fit.env.action_space, model.action_space)]
    if not fits:
        raise InputError(
            f"the model acts in {model.action_space}, which is no action space of "
            f"{problem.name!r}. If it was trained under an action wrapper, {PASS_WRAP}"
        )

    levels = sorted({fit.information for fit in fits})
    if len(levels) > 1:
        raise InputError(
            f"the model could be of the levels {' or '.join(levels)}; "
            "say which with `information`"
        )
    return fits[0]


def _why_unreadable(
    space: gym.Space[Any], problem: Problem, candidates: list[_Fit]
) -> str:
    """Return the likeliest cause that no env has a model's observation space."""
    size = spaces.flatdim(space)
    env_sizes = [spaces.flatdim(fit.env.observation_space) for fit in candidates]
    if size in env_sizes:
        return (
            "the model reads observations with other bounds than the env's, "
            f"so a wrapper changed them; {PASS_WRAP}"
        )
    for env_size in env_sizes:
        frames, remainder = divmod(size, env_size)
        if remainder == 0:
            return (
                f"the model reads {frames} stacked frames. Load it with its stack, "
                f"as in ALGORITHM.load(path, env=VecFrameStack(envs, {frames})), "
                f"or for Gymnasium's wrappers {PASS_WRAP}"
            )
    return (
        f"the model reads observations of shape {space.shape}, which "
        f"{problem.name!r} does not give; pass the problem and the `information` that "
        f"it was trained on. If it was trained under wrappers, {PASS_WRAP}"
    )


def _gets_masks(
    model: Any, env: gym.Env[Any, Any], known: Provenance, wrap: Wrap | None
) -> bool:
    """Return whether the model plays with masks. Refuse it if they may be missing."""
    if "action_masks" not in inspect.signature(model.predict).parameters:
        return False
    if env.has_wrapper_attr("action_masks"):
        return True
    if wrap is None or known.env.has_masks:
        raise InputError(
            "a maskable model needs the masks that it was trained with; pass `wrap=`, "
            "a function that gives an env its `action_masks`, "
            "or `wrap=lambda env: env` if it had none"
        )
    return False


def _spaces_through(stages: Sequence[Stage], space: Any) -> list[gym.Space[Any]]:
    """Return the space that goes into each stage, and then that which comes out."""
    found = [space]
    for stage in stages:
        if isinstance(stage, Stack):
            space = _new_frames(stage, space, days=1).stacked_observation_space
        elif shape_of(stage.statistics.observation_space) != shape_of(space):
            raise InputError(f"{stage} is for observations of another shape")
        found.append(space)
    return found


def _new_frames(stage: Stack, space: Any, days: int) -> StackedObservations[Any]:
    return StackedObservations(days, stage.frames, space, stage.channels_order)


def _same(ours: gym.Space[Any], theirs: gym.Space[Any]) -> bool:
    """Return whether two spaces are equal. Boxes may differ in their type of number."""
    if isinstance(ours, spaces.Box) and isinstance(theirs, spaces.Box):
        if ours.shape != theirs.shape:
            return False
        return np.allclose([ours.low, ours.high], [theirs.low, theirs.high])
    return bool(ours == theirs)


def _batch_shape(observation: Any, space: gym.Space[Any]) -> tuple[int, ...]:
    """Return (days,) for a batch, and () for one observation, which may be a dict."""
    if isinstance(space, spaces.Dict):
        key = next(iter(space))
        return _batch_shape(observation[key], space[key])
    batch_axes = np.ndim(observation) - len(space.shape or ())
    return np.shape(observation)[:batch_axes]


def _batch_of_one(observation: Any) -> Any:
    if isinstance(observation, dict):
        return {key: _batch_of_one(part) for key, part in observation.items()}
    return np.asarray(observation)[None]
