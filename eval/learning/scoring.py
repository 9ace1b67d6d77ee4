"""Scores a trial's policy, by the same code that plays a comparison.

The learning curve is on *validation days*. The final policy also plays two sets of
*test days*: the fresh days and the protocol's. The objective of a trial is always the
worst worker's lost days.
"""

import inspect
from typing import Any, NamedTuple

import numpy as np

from eval.execution.global_generators import generators_restored
from eval.execution.jobs import played_days
from eval.policies.policy_specs import PolicySpec, live_spec
from eval.statistics.adjusted_scores import luck_free_scores
from rotation_env import Problem
from rotation_env.ergonomics.objectives import WORST_WORKER
from rotation_env.support import Array
from rotation_env.support.errors import check_choice

VALIDATION_DAYS = 1000
FRESH_DAYS = 2000
PROTOCOL_DAYS = 100

_KEYWORDS = inspect.getfullargspec(live_spec).kwonlyargs


class TestScores(NamedTuple):
    """A policy's mean lost days on the test days.

    Attributes:
        lost_days: The score on the fresh days.
        adjusted_lost_days: The same, made luck-free by control variates. It is None for
            a policy that sees an hour before it is worked.
        protocol_lost_days: The score on the protocol's days.
        information: The policy's level of information.
    """

    lost_days: float
    adjusted_lost_days: float | None
    protocol_lost_days: float
    information: str


class _Played(NamedTuple):
    lost_days: Array  # shape (days,)
    schedules: Array  # shape (days, hours, tasks)
    information: str


def spec_of(policy: Any, problem: Problem, declared: dict[str, Any]) -> PolicySpec:
    """Prepare for play any policy that `evaluate` takes.

    Args:
        policy: A callable from observation to action, or a Stable-Baselines3 model.
        problem: The problem that it will play.
        declared: Further arguments of `evaluate`, such as `wrap`.
    """
    for keyword in declared:
        check_choice("a keyword that describes a policy", keyword, _KEYWORDS)
    with generators_restored():
        return live_spec(policy, [problem], "reported", "reported", **declared)


def validation_score(spec: PolicySpec, problem: Problem) -> float:
    """Return the mean lost days on the validation days."""
    played = _play(spec, problem, "validation", VALIDATION_DAYS)
    return float(played.lost_days.mean())


def scores_on_test_days(spec: PolicySpec, problem: Problem) -> TestScores:
    """Play the fresh days and the protocol's."""
    fresh = _play(spec, problem, "fresh", FRESH_DAYS)
    protocol = _play(spec, problem, "protocol", PROTOCOL_DAYS)
    luck_free = luck_free_scores(
        problem, "fresh", 0, fresh.schedules, fresh.information, WORST_WORKER.name
    )
    return TestScores(
        lost_days=float(fresh.lost_days.mean()),
        adjusted_lost_days=None if luck_free is None else float(luck_free.mean()),
        protocol_lost_days=float(protocol.lost_days.mean()),
        information=fresh.information,
    )


def _play(spec: PolicySpec, problem: Problem, stream: str, count: int) -> _Played:
    """Play the first `count` days of a stream."""
    played, information = played_days(spec, problem, stream, count)
    return _Played(
        lost_days=np.array([day.max_lost_days for day in played]),
        schedules=np.array([day.schedule for day in played]),
        information=information,
    )
