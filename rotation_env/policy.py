"""What a policy is, and how one plays a day.

A policy is a callable from observation to action, made by a factory that is called with the `Problem`.
The factory, or the policy itself, may have the attributes that `declare` sets. A policy may also have

    reset(seed)  called before each day, with a seed that depends on the scenario's number alone
    proof()      called after each day, returning a `Proof`
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from rotation_env.actions import ACTION_FORMS
from rotation_env.compiled import Array
from rotation_env.env import RotationEnv
from rotation_env.errors import check_choice
from rotation_env.observation import INFORMATION_LEVELS
from rotation_env.problem import Problem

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
    observation, info = env.reset(options={"scenario": scenario})
    started = time.perf_counter()
    if hasattr(policy, "reset"):
        policy.reset(scenario if seed is None else seed)
    seconds, repairs, terminated = time.perf_counter() - started, 0, False
    while not terminated:
        started = time.perf_counter()
        action = policy(observation)
        seconds += time.perf_counter() - started
        observation, _, terminated, _, info = env.step(action)
        repairs += info["repaired"]
    proof = policy.proof() if hasattr(policy, "proof") else None
    return Day(env.schedule, info["jsi"], info["max_lost_days"], info["total_lost_days"], repairs, seconds, proof)
