"""What a policy is, and how one plays a day.

A policy is a callable from observation to action, made by a factory that is called with the `Problem`.
The factory, or the policy itself, may have the attributes that `declare` sets. A policy may also have

    reset(seed)  called before each day, with a seed that depends on the scenario's number alone
    proof()      called after each day, returning a `Proof`
"""

import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from rotation_env.engine.actions import ACTION_FORMS
from rotation_env.env import RotationEnv
from rotation_env.observation import INFORMATION_LEVELS
from rotation_env.problems.problem import Problem
from rotation_env.support import Array
from rotation_env.support.errors import InputError, check_choice

Policy = Callable[[Array], Any]
PolicyFactory = Callable[[Problem], Policy]
Declared = TypeVar("Declared")


class Proof(NamedTuple):
    """What a solver has shown about the schedule it played."""

    status: str  # "optimal", or why it stopped short: "time-limit" or "iteration-limit"
    bound: float  # no schedule does better, in the solver's own objective
    gap: float  # (value - bound) / value


class Day(NamedTuple):
    """A day as it was played."""

    schedule: Array  # [hour, task], after any repair
    jsi: Array  # [worker]
    max_lost_days: float
    total_lost_days: float
    repairs: int  # hours whose action was illegal
    seconds: float  # inside the policy
    proof: Proof | None


def declare(information: str = "realtime", actions: str = "assignment") -> Callable[[Declared], Declared]:
    """Decorate a factory or a policy with the information level and the action form that it needs."""
    check_choice("information", information, INFORMATION_LEVELS)
    check_choice("actions", actions, ACTION_FORMS)

    def decorate(target: Any) -> Any:
        target.information, target.actions = information, actions
        return target

    return decorate


def needs_of(*candidates: object) -> dict[str, str]:
    """The env arguments that a policy needs, each from the first candidate that declares it."""
    needs = {}
    for name, default in (("information", "realtime"), ("actions", "assignment")):
        declared = (getattr(candidate, name, None) for candidate in candidates)
        needs[name] = next((value for value in declared if isinstance(value, str)), default)
    return needs


def play_day(env: RotationEnv, policy: Policy, scenario: int, seed: int | None = None) -> Day:
    """Play one scenario. The policy is shown observations and nothing else. `seed` defaults to `scenario`."""
    seconds = 0.0

    def timed(call: Callable[[Any], Any], argument: Any) -> Any:
        nonlocal seconds
        started = time.perf_counter()
        result = call(argument)
        seconds += time.perf_counter() - started
        return result

    first, _ = env.reset(options={"scenario": scenario})
    if hasattr(policy, "reset"):
        timed(policy.reset, scenario if seed is None else seed)
    infos = list(_play_to_the_end(env, lambda observation: timed(policy, observation), first))
    last, repairs = infos[-1], sum(info["repaired"] for info in infos)
    proof = policy.proof() if hasattr(policy, "proof") else None
    return Day(env.schedule, last["jsi"], last["max_lost_days"], last["total_lost_days"], repairs, seconds, proof)


def play_days(envs: VectorEnv, policy: Policy, first: int = 0) -> dict[str, Array]:
    """Play scenario `first` + k in env k, with a policy that takes batches. Returns the last hour's info.

    The envs must not reset within their last step, as they do with `autoreset_mode="SameStep"`.
    """
    if envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP:
        raise InputError("play_days needs envs that keep their last hour; leave autoreset_mode at its default")
    observations, _ = envs.reset(options={"scenario": first + np.arange(envs.num_envs)})
    return deque(_play_to_the_end(envs, policy, observations), maxlen=1)[0]


def _play_to_the_end(env: Any, policy: Policy, observation: Array) -> Iterator[dict[str, Any]]:
    """Each hour's info."""
    terminated = False
    while not np.all(terminated):
        observation, _, terminated, _, info = env.step(policy(observation))
        yield info
