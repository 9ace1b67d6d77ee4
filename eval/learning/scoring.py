"""Scores a trial's policy, by the same code that plays a comparison.

The objective of a trial is always the worst worker's lost days.
"""

import inspect
from typing import Any, NamedTuple

import numpy as np

from eval.execution.jobs import played_days
from eval.policies.policy_specs import PolicySpec, live_spec
from eval.statistics.adjusted_scores import measure_days
from eval.statistics.dynamics import is_benchmark
from rotation_env import Problem
from rotation_env.days.guard import judging
from rotation_env.ergonomics.objectives import WORST_WORKER
from rotation_env.support.errors import check_choice

VALIDATION_DAYS = 1000
FRESH_DAYS = 2000
PROTOCOL_DAYS = 100
DECIMALS = 6  # of a final score

_DAYS_OF = {"validation": VALIDATION_DAYS, "fresh": FRESH_DAYS}
_KEYWORDS = inspect.getfullargspec(live_spec).kwonlyargs


class FinalScores(NamedTuple):
    """The fields of a `TrialRecord` that its final policy decides."""

    information: str
    days: list[float]
    lost_days: float
    adjusted_lost_days: float | None
    protocol_lost_days: float | None
    other_dynamics: bool


def spec_of(policy: Any, problem: Problem, declared: dict[str, Any]) -> PolicySpec:
    """Prepare for play any policy that `evaluate` takes, with its keywords."""
    for keyword in declared:
        check_choice("a keyword that describes a policy", keyword, _KEYWORDS)
    return live_spec(policy, [problem], "reported", "reported", **declared)


def validation_score(spec: PolicySpec, problem: Problem) -> float:
    """Return the mean lost days on the days of the learning curves."""
    played, _ = played_days(spec, problem, "validation", VALIDATION_DAYS)
    return _mean([day.max_lost_days for day in played])


def final_scores(spec: PolicySpec, problem: Problem, stream: str) -> FinalScores:
    """Score a policy on `validation` days, or on `fresh` days and the protocol's."""
    protocol_score = None
    with judging():
        played, information = played_days(spec, problem, stream, _DAYS_OF[stream])
        if stream == "fresh":
            protocol, _ = played_days(spec, problem, "protocol", PROTOCOL_DAYS)
            protocol_score = _rounded_mean([day.max_lost_days for day in protocol])
        measures = measure_days(
            problem, stream, 0, played, information, WORST_WORKER.name, regret=False
        )

    days = [float(day.max_lost_days) for day in played]
    luck_free = measures.adjusted
    return FinalScores(
        information=information,
        days=[round(lost_days, DECIMALS) for lost_days in days],
        lost_days=_rounded_mean(days),
        adjusted_lost_days=None if luck_free is None else _rounded_mean(luck_free),
        protocol_lost_days=protocol_score,
        other_dynamics=measures.other_dynamics or not is_benchmark(problem),
    )


def _mean(scores: Any) -> float:
    return float(np.mean(scores))


def _rounded_mean(scores: Any) -> float:
    return round(_mean(scores), DECIMALS)
