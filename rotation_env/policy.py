"""What a policy is, and how to score one by letting it play days.

A *policy* is any callable from an observation to an action. It is made by a *factory*,
which is called with the `Problem`. Either may say what it needs from the env, such as a
level of information or a wrapper, through the decorator `declare` of `declarations.py`.
A policy may also have these methods:

    reset(seed)   Called before a day, or once for days that are played together. By
                  default the seed is the number of the day, which is its *scenario*.
                  With it a policy says that no day depends on those before it.
    proof()       Called after a day, unless the policy takes batches. It returns a
                  `Proof`.
    attach(envs)  Called by the evaluation with the list of envs that the policy will
                  play, in case it declared a wrapper and needs their action masks.

`play_day` plays one day. `play_together` and `play_days` play many at once, with a
policy that takes batches. The policy is shown observations and nothing else. All three
give each worker's final JSI, from which any `Objective.score` follows.
"""

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from rotation_env.days.guard import thread_without_test_days
from rotation_env.declarations import declare, is_declared, needs_of
from rotation_env.episodes import Episode, play_in_step, play_vector, schedules_of
from rotation_env.problems.problem import Problem
from rotation_env.support import Array

__all__ = [
    "Day",
    "Policy",
    "PolicyFactory",
    "Proof",
    "declare",
    "needs_of",
    "play_day",
    "play_days",
    "play_together",
]

Policy = Callable[[Array], Any]
PolicyFactory = Callable[[Problem], Policy]


class Proof(NamedTuple):
    """What a solver has shown about the schedule that it played.

    Attributes:
        status: "optimal", or else why the solver stopped short: "node-limit",
            "time-limit" or "iteration-limit".
        bound: No schedule does better than this, in the solver's own objective.
        gap: (value - bound) / value, where value is that of the schedule played.
    """

    status: str
    bound: float
    gap: float


class Day(NamedTuple):
    """A day as it was played.

    Attributes:
        schedule: Each task's worker after any repair, shape (hours, tasks).
        jsi: Each worker's final JSI, shape (workers,).
        max_lost_days: The worst worker's lost days.
        total_lost_days: All workers' lost days together.
        repairs: The number of hours whose action was illegal.
        seconds: The time spent inside the policy.
        proof: What the policy has shown about its schedule, if it is a solver.
    """

    schedule: Array
    jsi: Array
    max_lost_days: float
    total_lost_days: float
    repairs: int
    seconds: float
    proof: Proof | None


def play_day(
    env: gym.Env[Any, Any], policy: Policy, scenario: int, seed: int | None = None
) -> Day:
    """Play one day, and return how it went.

    Args:
        env: A rotation env. If it is wrapped, the env underneath scores the day.
        policy: Maps an observation to an action.
        scenario: Which of the env's days to play.
        seed: What the policy's `reset` is given. It defaults to `scenario`.
    """
    if is_declared("batched", policy):
        (day,) = play_together([env], policy, [scenario], seed)
        return day

    timed = _TimedPolicy(policy, scenario if seed is None else seed)
    episode = Episode(env, scenario)
    while not episode.over:
        episode.step(timed(episode.observation))
    return _day_of(episode, timed.seconds, timed.proof())


def play_together(
    envs: VectorEnv | Sequence[gym.Env[Any, Any]],
    policy: Policy,
    scenarios: Sequence[int],
    seed: int | None = None,
) -> list[Day]:
    """Play one day in each env, and return how each went.

    The days share the policy's time evenly.

    Args:
        envs: A vector env as for `play_days`, or a list of single envs.
        policy: Maps observations, shape (envs, numbers), to one action for each env.
        scenarios: The day that each env plays.
        seed: What the policy's `reset` is given. It defaults to the first scenario.
    """
    timed = _TimedPolicy(policy, scenarios[0] if seed is None else seed)
    if isinstance(envs, VectorEnv):
        infos = play_vector(envs, timed, np.array(scenarios))
        return _days_of(envs, infos, timed.seconds / len(scenarios))

    pairs = zip(envs, scenarios, strict=True)
    episodes = [Episode(env, scenario) for env, scenario in pairs]
    play_in_step(episodes, timed)
    seconds = timed.seconds / len(episodes)
    return [_day_of(episode, seconds, None) for episode in episodes]


def play_days(envs: VectorEnv, policy: Policy, first: int = 0) -> dict[str, Array]:
    """Play scenario `first` + k in env k, and return the last hour's info.

    The info has `max_lost_days` and `total_lost_days`, shape (envs,), and the final
    `jsi`, shape (envs, workers). Unlike `play_together`, this does not call the
    policy's `reset`.

    Args:
        envs: The native vector env, or Gymnasium's `SyncVectorEnv` or `AsyncVectorEnv`
            of single envs. They must not have `autoreset_mode="SameStep"`.
        policy: Maps observations, shape (envs, numbers), to one action for each env.
        first: The scenario of env 0.
    """
    scenarios = first + np.arange(envs.num_envs)
    return play_vector(envs, _TimedPolicy(policy), scenarios)[-1]


class _TimedPolicy:
    """Counts the seconds spent inside a policy, and keeps it from the test days.

    Making one with a seed resets the policy for a new day.
    """

    def __init__(self, policy: Any, seed: int | None = None) -> None:
        self._policy = policy
        self.seconds = 0.0
        if seed is not None and hasattr(policy, "reset"):
            self._call(policy.reset, seed)

    def __call__(self, observation: Any) -> Any:
        return self._call(self._policy, observation)

    def proof(self) -> Proof | None:
        return (
            self._call(self._policy.proof) if hasattr(self._policy, "proof") else None
        )

    def _call(self, method: Callable[..., Any], *arguments: Any) -> Any:
        with thread_without_test_days("a policy"):
            started = time.perf_counter()
            answer = method(*arguments)
            self.seconds += time.perf_counter() - started
        return answer


def _day_of(episode: Episode, seconds: float, proof: Proof | None) -> Day:
    """Return the record of a single env's finished day."""
    info = episode.final_info()
    return Day(
        schedule=episode.base_env.schedule,
        jsi=info["jsi"],
        max_lost_days=info["max_lost_days"],
        total_lost_days=info["total_lost_days"],
        repairs=episode.repairs,
        seconds=seconds,
        proof=proof,
    )


def _days_of(
    envs: VectorEnv, infos: list[dict[str, Array]], seconds: float
) -> list[Day]:
    """Return the records of a vector env's finished days, from each hour's info."""
    jsi = infos[-1]["jsi"]
    worst = infos[-1]["max_lost_days"].tolist()
    total = infos[-1]["total_lost_days"].tolist()
    repairs = np.sum([info["repaired"] for info in infos], axis=0).tolist()
    return [
        Day(schedule, jsi[row], worst[row], total[row], repairs[row], seconds, None)
        for row, schedule in enumerate(schedules_of(envs))
    ]
