"""Finds the env in which a Stable-Baselines3 model sees what it was trained on, or says why there is none."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from agents.stock.provenance import Normalise, Pipeline, Provenance, Stack
from rotation_env import ACTION_FORMS, INFORMATION_LEVELS, InputError, JobRotationEnv, OneChoiceAtATime, Problem
from rotation_env.declarations import Wrap

_WRAP = "pass `wrap=`, a function that puts the same wrappers around an env"
_NORMALISED = (
    "the model was trained on observations that were normalised or otherwise changed, and it would not get those. "
    "For VecNormalize, load it with its statistics: ALGORITHM.load(path, env=VecNormalize.load(statistics, envs)), "
    f"or keep vecnormalize.pkl beside the file of `sb3:PATH`. For Gymnasium's wrappers, {_WRAP}"
)


class Fit(NamedTuple):
    """The arguments of an env whose spaces are the model's."""

    information: str
    actions: str
    forecast: bool
    in_turn: bool  # the model picks one worker at a time, as under `OneChoiceAtATime`
    env: gym.Env[Any, Any]  # with its wrappers


def find_fit(model: Any, problem: Problem, seen: Provenance, wrap: Wrap | None, **given: Any) -> Fit:
    """`given` holds `information`, `actions` and `forecast`, each None if the user has not said."""
    if given["information"] and seen.information not in (None, given["information"]):
        raise InputError(f"the model was trained at the level {seen.information!r}, not {given['information']!r}")
    if seen.wrappers and wrap is None:
        raise InputError(f"the model was trained under the wrappers {', '.join(seen.wrappers)}; {_WRAP}")
    # Without wrappers the space's bounds give the level away. With them, it is not guessed.
    level = given["information"] or seen.information or ("realtime" if wrap else None)
    forecast = given["forecast"] if given["forecast"] is not None else seen.forecast
    candidates = list(_candidates(model, problem, wrap, level, given["actions"], forecast))
    readable = [
        fit
        for fit in candidates
        if _same(Pipeline(seen.steps, fit.env.observation_space).space, model.observation_space)
    ]
    fits = [fit for fit in readable if _same(fit.env.action_space, model.action_space)]
    if len(levels := {fit.information for fit in fits}) > 1:
        raise InputError(
            f"the model could be of the levels {' or '.join(sorted(levels))}; say which with `information`"
        )
    if not fits:
        raise InputError(_why_none(model, problem, candidates, readable))
    if not any(isinstance(step, Normalise) for step in seen.steps):
        _check_last_observations(model, fits[0], seen, wrap)
    return fits[0]


def _candidates(
    model: Any, problem: Problem, wrap: Wrap | None, level: str | None, form: str | None, forecast: bool | None
) -> Iterator[Fit]:
    failure, made = None, False
    forms = [name for name in ACTION_FORMS if name != "index" or isinstance(model.action_space, spaces.Discrete)]
    choices = (
        [level] if level else INFORMATION_LEVELS,
        [form] if form else forms,
        [False, True] if forecast is None else [forecast],
    )
    for information, actions, shown in product(*choices):
        try:
            env = JobRotationEnv(problem, information, actions=actions, forecast=shown)
            wrapped = wrap(env) if wrap else env
        except Exception as error:  # a wrapper may suit one form of action only
            failure = failure or error
            continue
        made = True
        yield Fit(information, actions, shown, False, wrapped)
        if wrap is None and actions == "assignment":
            yield Fit(information, actions, shown, True, OneChoiceAtATime(env))
    if failure and not made:
        raise failure


def _same(ours: gym.Space[Any], theirs: gym.Space[Any]) -> bool:
    if isinstance(ours, spaces.Box) and isinstance(theirs, spaces.Box):  # whatever their types of number
        return ours.shape == theirs.shape and np.allclose([ours.low, ours.high], [theirs.low, theirs.high])
    return bool(ours == theirs)


def _why_none(model: Any, problem: Problem, candidates: list[Fit], readable: list[Fit]) -> str:
    if readable:
        return (
            f"the model acts in {model.action_space}, which is no action space of {problem.name!r}. "
            f"If it was trained under an action wrapper, {_WRAP}"
        )
    size, own = (
        spaces.flatdim(model.observation_space),
        [spaces.flatdim(fit.env.observation_space) for fit in candidates],
    )
    if size in own:
        return _NORMALISED
    if frames := [size // each for each in own if size % each == 0]:
        return (
            f"the model reads {frames[0]} stacked frames. Load it with its stack, as in ALGORITHM.load(path, "
            f"env=VecFrameStack(envs, {frames[0]})), or for Gymnasium's wrappers {_WRAP}"
        )
    return (
        f"the model reads observations of shape {model.observation_space.shape}, which {problem.name!r} does not give; "
        f"pass the problem and the `information` that it was trained on. If it was trained under wrappers, {_WRAP}"
    )


def _check_last_observations(model: Any, fit: Fit, seen: Provenance, wrap: Wrap | None) -> None:
    """A model keeps the last observations of its training, in its file too. Normalising shows in them."""
    last = getattr(model, "_last_obs", None)
    if not isinstance(last, np.ndarray):
        return
    if wrap is None:
        layout, frame = fit.env.unwrapped.layout, spaces.flatdim(fit.env.observation_space)  # type: ignore[attr-defined]
        if not layout.could_show(last[:, -frame:][:, : layout.size]):
            raise InputError(_NORMALISED)
        return
    # Whatever the wrappers do, the one-hot hour leaves exact zeros, unless they normalise too.
    zeros, over = [np.count_nonzero(fit.env.reset(seed=0)[0] == 0)], False
    with suppress(Exception):  # the play itself reports a wrapper that fails
        while not over:
            observation, _, over, truncated, _ = fit.env.step(fit.env.action_space.sample())
            zeros.append(np.count_nonzero(observation == 0))
            over |= truncated
    stacked = any(isinstance(step, Stack) for step in seen.steps)
    if not stacked and 2 * np.count_nonzero(last == 0) < len(last) * min(zeros):
        raise InputError(_NORMALISED)
