"""How a policy says what it needs from the env, and how that is read back.

`declare` sets attributes on a policy or on its factory. The evaluation reads them with
the other functions here, to make the right env. Those take several *candidates*,
usually the policy and its factory, since either may carry the declaration.
"""

import inspect
import os
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, TypeVar

import gymnasium as gym

from rotation_env.engine.actions import ACTION_FORMS
from rotation_env.engine.reward import REWARDS
from rotation_env.observation import INFORMATION_LEVELS
from rotation_env.support.errors import InputError, check_choice, shown

Wrap = Callable[[Any], gym.Env[Any, Any]]  # from an env to a wrapped env
Declared = TypeVar("Declared")  # whatever `declare` decorates


def declare(
    information: str = "realtime",
    actions: str = "assignment",
    *,
    batched: bool = False,
    forecast: bool = False,
    files: Sequence[str | os.PathLike[str]] = (),
    wrap: Wrap | None = None,
    reward: str | None = None,
) -> Callable[[Declared], Declared]:
    """Return a decorator that marks a factory or a policy with what it needs.

    Args:
        information: The level of information of the env underneath any wrappers.
        actions: The form of action of that env.
        batched: Whether the policy takes the observations of many days at one hour,
            shape (days, numbers), and returns an action for each. Its `reset(seed)` is
            then called once for all those days.
        forecast: Whether it reads the problem in the layout of `RandomJobRotation-v1`.
        files: The files or folders that it loads. A change in one of them has its
            days played again, even if a comparison is asked to resume.
        wrap: A function from the env to the wrapped env through which it plays. Scores
            still come from the env underneath.
        reward: That env's reward, which matters only to a wrapper that shows it to the
            policy. By default it is that of a model's training, or else `hourly`.
    """
    check_choice("information", information, INFORMATION_LEVELS)
    check_choice("actions", actions, ACTION_FORMS)
    if reward is not None:
        check_choice("reward", reward, REWARDS)
    if wrap is not None and not callable(wrap):
        raise InputError(
            f"wrap must be a function from an env to a wrapped env; got {shown(wrap)}"
        )
    paths = (files,) if isinstance(files, str | os.PathLike) else tuple(files)

    def decorate(target: Any) -> Any:
        target.information = information
        target.actions = actions
        if batched:
            target.batched = batched
        if forecast:
            target.forecast = forecast
        if paths:
            target.files = paths
        if reward:
            target.reward = reward
        if wrap:
            # On a class, a plain function would become a method.
            target.wrap = staticmethod(wrap) if isinstance(target, type) else wrap
        return target

    return decorate


def needs_of(*candidates: object) -> dict[str, Any]:
    """Return the env's arguments, each from the first candidate that declares it."""
    needs: dict[str, Any] = {
        "information": _first_declared("information", candidates, "realtime"),
        "actions": _first_declared("actions", candidates, "assignment"),
    }
    if is_declared("forecast", *candidates):
        needs["forecast"] = True
    if reward := reward_of(*candidates):
        needs["reward"] = reward
    return needs


def is_declared(name: str, *candidates: object) -> bool:
    """Return whether any candidate declares `name`, which is "batched" or "forecast".

    Only the value True counts, since a policy may use that name for something else.
    """
    return any(getattr(candidate, name, None) is True for candidate in candidates)


def reward_of(*candidates: object) -> str | None:
    """Return the `reward` of the first candidate that declares one of ours, or None."""
    for candidate in candidates:
        reward = getattr(candidate, "reward", None)
        if isinstance(reward, str) and reward in REWARDS:
            return reward
    return None


def wrap_of(*candidates: object) -> Wrap | None:
    """Return the `wrap` of the first candidate that declares one, or None."""
    for candidate in candidates:
        wrap = getattr(candidate, "wrap", None)
        if callable(wrap) and not _is_own_method(wrap, candidates):
            return wrap
    return None


def _first_declared(name: str, candidates: Sequence[object], default: str) -> str:
    """Return the first candidate's attribute of this name that is a string."""
    for candidate in candidates:
        value = getattr(candidate, name, None)
        if isinstance(value, str):
            return value
    return default


def _is_own_method(wrap: Any, owners: Sequence[object]) -> bool:
    """Return whether `wrap` is only a method of that name, and no declaration."""
    if inspect.ismethod(wrap):
        return any(wrap.__self__ is owner for owner in owners)
    if isinstance(wrap, FunctionType):  # this is how a class shows its methods
        classes = [owner for owner in owners if isinstance(owner, type)]
        return any(inspect.getattr_static(cls, "wrap", None) is wrap for cls in classes)
    return False
