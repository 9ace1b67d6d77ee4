"""Checks that the env's dynamics are those that a statistic describes.

Luck-free scores and regret rest on a *model* of a day: its demands are drawn, and add
JSI, as in the published benchmark and under the problem's rule, and `lost_days` scores
each worker's sum. An edit to the source, or a wrapper that reaches into the env, plays
something else. So a statistic is given only if

- `model_holds`: the plain env plays some trial schedules as the model does, and
- `matches`: the days that are scored ended as the model says.

Bounds and best known scores were worked out once, so they need `is_benchmark` too.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from rotation_env import (
    InputError,
    Objective,
    Problem,
    Scenarios,
    load_problem,
    lost_days,
)
from rotation_env.policy import Day, play_together
from rotation_env.support import Array
from rotation_env.vector import JobRotationVectorEnv
from rotation_env.workplace.arrays import added_jsi
from rotation_env.workplace.rules import places_of, replay_rule

_ROUNDING = 1e-9  # relative: the env and the model add up in different orders
_TRIAL_DAYS = 32
_CURVE_POINTS = np.linspace(0, 10, 1001)  # JSI

# Checksums of the benchmark as it was published. Its days are stood in for by a few of
# two problems, of which one has every kind of disruption.
_WITNESSES = ("lifting-9", "disrupted-8")
_PUBLISHED_DAYS = 12354.981359611746
_PUBLISHED_CURVE = 113429.87885


def jsi_by_hour(days: Scenarios, schedules: Array) -> Array:
    """Return the model's JSI before each hour, and after the last.

    Schedules of the shape (days, hours, tasks) give (days, hours + 1, workers).
    """
    added = added_jsi(days.problem, days.demands, schedules, days.speeds)
    rule = days.problem.active_rule
    if rule is not None:
        places = places_of(schedules, len(days.problem.workers))
        added, _ = replay_rule(rule, added, places)
    from_zero = np.pad(added, [(0, 0), (1, 0), (0, 0)])
    return from_zero.cumsum(axis=1)


def matches(played: Sequence[Day], final_jsi: Array) -> bool:
    """Return whether all the days ended on the model's JSI, and with its lost days.

    `final_jsi` is the last hour of `jsi_by_hour`, shape (days, workers).
    """
    by_worker = lost_days(final_jsi)
    return (
        _agree([day.jsi for day in played], final_jsi)
        and _agree([day.max_lost_days for day in played], by_worker.max(axis=1))
        and _agree([day.total_lost_days for day in played], by_worker.sum(axis=1))
    )


def model_holds(problem: Problem) -> bool:
    """Return whether the model describes the plain env, whatever is played in it."""
    # Backward induction takes the worker with the most JSI to be the worst.
    curve_never_falls = bool((np.diff(lost_days(_CURVE_POINTS)) >= 0).all())
    return (
        curve_never_falls
        and _agree(_checksum_of_days(), _PUBLISHED_DAYS)
        and _env_follows_model(problem)
    )


def is_benchmark(problem: Problem) -> bool:
    """Return whether published scores may be set against this env's.

    An edit to the injury curve changes the env and the model alike. Luck-free scores
    and regret follow it, but a stored number cannot.
    """
    curve = lost_days(_CURVE_POINTS).sum()
    return _agree(curve, _PUBLISHED_CURVE) and model_holds(problem)


def check_users_code(problem: Problem, objective: Objective) -> None:
    """Try a user's rule and objective on some days, and refuse one that is faulty."""
    played = play_at_random(problem, objective)  # the env checks what they return
    days = problem.scenarios(_TRIAL_DAYS, "planning")
    schedules = np.array([day.schedule for day in played])
    if problem.rule is not None and not _rule_repeats(days, schedules):
        raise InputError(
            f"the rule {type(problem.rule).__name__} gave other loads when a day was "
            "played again by itself. It must treat each day of a batch apart, draw no "
            "random numbers, and keep all that it remembers in `memory`"
        )


@lru_cache(maxsize=64)
def _env_follows_model(problem: Problem) -> bool:
    """Play random schedules in the plain env, and hold them against the model.

    A policy's own days cannot show this. `fixed` never meets a cost of changing tasks,
    and yet that cost moves the optimum from which its regret is measured.
    """
    played = play_at_random(problem)
    days = problem.scenarios(_TRIAL_DAYS, "planning")
    schedules = np.array([day.schedule for day in played])
    final_jsi = jsi_by_hour(days, schedules)[:, -1]
    return matches(played, final_jsi) and _rule_repeats(days, schedules)


def play_at_random(problem: Problem, objective: str | Objective = "max") -> list[Day]:
    """Play days that range from never rotating to rotating in every hour."""
    _, workers, tasks = problem.shape
    rng = np.random.default_rng(0)
    crews = np.tile(np.arange(workers), (_TRIAL_DAYS, 1))
    chance_of_rotating = np.linspace(0, 1, _TRIAL_DAYS)

    def at_random(observations: Array) -> Array:
        rotates = rng.random(_TRIAL_DAYS) < chance_of_rotating
        crews[rotates] = rng.permuted(crews[rotates], axis=1)
        return crews[:, :tasks].copy()  # the env repairs what is illegal

    envs = JobRotationVectorEnv(
        _TRIAL_DAYS, problem=problem, objective=objective, days="planning"
    )
    return play_together(envs, at_random, range(_TRIAL_DAYS))


def _rule_repeats(days: Scenarios, schedules: Array) -> bool:
    """Return whether each day has the same JSI by itself as in a batch."""
    together = jsi_by_hour(days, schedules)
    alone = [
        jsi_by_hour(days.part(range(day, day + 1)), schedules[[day]])[0]
        for day in range(len(days))
    ]
    return _agree(alone, together)


@lru_cache(maxsize=1)
def _checksum_of_days() -> float:
    """Return a sum that changes with the drawing of days, and with the JSI equation."""
    total = 0.0
    for name in _WITNESSES:
        days = load_problem(name).scenarios(_TRIAL_DAYS, "planning")
        total += days.jsi.sum() + days.stopped.sum() + days.present.sum()
    return total


def _agree(found: ArrayLike, expected: Array | float) -> bool:
    return np.allclose(found, expected, rtol=_ROUNDING, atol=_ROUNDING)
