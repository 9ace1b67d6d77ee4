"""Scores a trial's policy, by the same code that plays a comparison."""

import inspect
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from baselines import record_of
from eval.execution.jobs import played_days, score_of
from eval.learning.counting import without_steps
from eval.learning.record import SCORES_OF_A_PROBLEM
from eval.learning.transfer import RandomCrews, Subject, scored_problems
from eval.policies.declared_policy import as_policy, is_model
from eval.policies.policy_specs import PolicySpec, Ready, live_spec
from eval.statistics.adjusted_scores import measure_days
from eval.statistics.dynamics import is_benchmark
from rotation_env import InputError, Objective, Problem, declare
from rotation_env.days.guard import judging
from rotation_env.ergonomics.objectives import WORST_WORKER
from rotation_env.support.errors import check_choice, located

VALIDATION_DAYS = 1000
FRESH_DAYS = 2000
PROTOCOL_DAYS = 100
TRANSFER_CURVE_DAYS = 100  # on each tuning problem
DECIMALS = 6  # of a final score

_DAYS_OF = {"validation": VALIDATION_DAYS, "fresh": FRESH_DAYS}
_KEYWORDS = inspect.getfullargspec(live_spec).kwonlyargs
_HOW_TO_REPORT = (
    "On the suite `transfer`, `report` takes a factory, from a problem to a policy. "
    "Add `forecast=True` if that policy reads what the trial's envs show"
)


class FinalScores(NamedTuple):
    """The fields of a `TrialRecord` that its final policy decides."""

    information: str
    days: list[float]
    lost_days: float
    adjusted_lost_days: float | None
    protocol_lost_days: float | None
    other_dynamics: bool
    decision_seconds: float | None
    by_problem: dict[str, Any]


@dataclass(frozen=True)
class _Factory(PolicySpec):
    """A function from a problem to a policy, with the keywords that describe it."""

    factory: Any
    declared: dict[str, Any]

    def build(self, problem: Problem, objective: Objective) -> Ready:
        with without_steps():
            policy = self.factory(problem)
        if not callable(policy) and not is_model(policy):
            raise InputError(f"it returned {type(policy).__name__}, and no policy")
        overriding = SimpleNamespace(**self.declared)
        return as_policy(policy, problem, self.factory, overriding=overriding)


def spec_of(policy: Any, subject: Subject, declared: dict[str, Any]) -> PolicySpec:
    """Prepare for play what was reported, with the keywords that `evaluate` takes."""
    for keyword in declared:
        check_choice("a keyword that describes a policy", keyword, _KEYWORDS)
    if isinstance(subject, Problem):
        return live_spec(policy, [subject], "reported", "reported", **declared)
    if not callable(policy):
        raise InputError(f"{type(policy).__name__} is not callable. {_HOW_TO_REPORT}")
    given = {key: value for key, value in declared.items() if value is not None}
    declare(**given)  # which refuses a wrong value
    return _Factory("reported", "reported", "", policy, given)


def validation_score(
    spec: PolicySpec, subject: Subject, objective: Objective = WORST_WORKER
) -> float:
    """Return the mean lost days on the days of the learning curves."""
    if isinstance(subject, Problem):
        played, _ = played_days(spec, subject, "validation", VALIDATION_DAYS, objective)
    else:
        played = []
        for problem in scored_problems(is_tuning=True):
            with _playing_one_of_many(problem):
                days, _ = played_days(spec, problem, "validation", TRANSFER_CURVE_DAYS)
            played += days
    return _mean([score_of(day, objective) for day in played])


def final_scores(
    spec: PolicySpec, subject: Subject, stream: str, objective: Objective = WORST_WORKER
) -> FinalScores:
    """Score a policy on `validation` days, or on `fresh` days and the protocol's."""
    if isinstance(subject, RandomCrews):
        return _transfer_scores(spec, stream)
    # Without a time, a seed gives the same scores in every run.
    return timed_scores(spec, subject, stream, objective)._replace(
        decision_seconds=None
    )


def timed_scores(
    spec: PolicySpec, problem: Problem, stream: str, objective: Objective = WORST_WORKER
) -> FinalScores:
    """Return one problem's `final_scores`, with the processor time for a decision.

    That covers making the policy, so that no search can hide there, and the env's step.
    """
    protocol_score = None
    with judging():
        started = time.process_time()
        played, information = played_days(
            spec, problem, stream, _DAYS_OF[stream], objective
        )
        seconds = time.process_time() - started
        if stream == "fresh":
            protocol, _ = played_days(
                spec, problem, "protocol", PROTOCOL_DAYS, objective
            )
            protocol_score = _rounded_mean(
                [score_of(day, objective) for day in protocol]
            )
        measures = measure_days(
            problem, stream, 0, played, information, objective, regret=False
        )

    days = [score_of(day, objective) for day in played]
    luck_free = measures.adjusted
    return FinalScores(
        information=information,
        days=[round(lost_days, DECIMALS) for lost_days in days],
        lost_days=_rounded_mean(days),
        adjusted_lost_days=None if luck_free is None else _rounded_mean(luck_free),
        protocol_lost_days=protocol_score,
        other_dynamics=measures.other_dynamics or not is_benchmark(problem),
        decision_seconds=round(seconds / (len(days) * problem.hours), 9),
        by_problem={},
    )


def _transfer_scores(spec: PolicySpec, stream: str) -> FinalScores:
    """Score a policy on each problem of the suite `transfer`, and take the means."""
    is_tuning = stream == "validation"
    problems = scored_problems(is_tuning)
    parts = []
    by_problem = {}
    for problem in problems:
        with _playing_one_of_many(problem):
            part = timed_scores(spec, problem, stream)
        parts.append(part)
        scores = {name: getattr(part, name) for name in SCORES_OF_A_PROBLEM}
        by_problem[problem.name] = scores

    def mean_of(name: str) -> Any:
        scores = [getattr(part, name) for part in parts]
        return None if None in scores else round(_mean(scores), 9)

    was_edited = not is_tuning and None in map(record_of, problems)
    return FinalScores(
        information=", ".join(sorted({part.information for part in parts})),
        days=[],
        lost_days=mean_of("lost_days"),
        adjusted_lost_days=mean_of("adjusted_lost_days"),
        protocol_lost_days=mean_of("protocol_lost_days"),
        other_dynamics=was_edited or any(part.other_dynamics for part in parts),
        decision_seconds=mean_of("decision_seconds"),
        by_problem=by_problem,
    )


@contextmanager
def _playing_one_of_many(problem: Problem) -> Iterator[None]:
    """Add to any error the problem, and the two likely causes."""
    try:
        with located(problem.name):
            yield
    except InputError as error:
        raise InputError(f"{error}\n{_HOW_TO_REPORT}") from None
    except Exception as error:
        error.add_note(f"It was playing {problem.name}. {_HOW_TO_REPORT}")
        raise


def _mean(scores: Any) -> float:
    return float(np.mean(scores))


def _rounded_mean(scores: Any) -> float:
    return round(_mean(scores), DECIMALS)
