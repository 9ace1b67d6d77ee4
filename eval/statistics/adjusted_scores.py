"""Give played days two measures that vary less than their lost days do.

- A day's *luck-free score* is its lost days less a control variate with mean zero. It
  has the expectation of the plain score. See `control_variates.py`.
- A day's *regret* is the sum of the advantages of its decisions. Its expectation is
  the policy's distance from `optimal`. See `regret.py`.

`measure_days` returns both, and leaves each None where it is not valid. Both need days
that were drawn from a stream, a policy that does not see an hour before it is worked,
an objective in `SERVED_OBJECTIVES`, and the dynamics that `dynamics.py` checks. Regret
also needs a problem that `optimal` can solve, which one with a rule is not.

In names and in `results.csv`, *adjusted* means luck-free.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from baselines.planners.optimal import check_solvable, q_function
from baselines.search.exogenous_state import Situation
from eval.statistics.approximate_value import SERVED_OBJECTIVES, ClosedFormValue
from eval.statistics.control_variates import ApproximateValue, disrupted_luck, luck
from eval.statistics.dynamics import jsi_by_hour, matches, model_holds
from eval.statistics.regret import corrected_gaps, hourly_regret, optimal_rule, roll_out
from eval.statistics.regret_check import needs_correction
from rotation_env import DAY_STREAMS, InputError, Objective, Problem, Scenarios
from rotation_env.days.streams import day_ids
from rotation_env.ergonomics.objectives import as_objective, require_objective
from rotation_env.policy import Day
from rotation_env.support import Array

# The levels of information at which a policy decides before it sees the hour's demands.
UNSEEN_HOURS = ("historical", "realtime")

_BLOCK = 100  # days that are measured at once, which bounds the memory
_GROUP = 20  # days that `optimal` plays at once, for corrected regret


class AdjustedScores(NamedTuple):
    """The measures of some played days, in lost days. One that is not valid is None.

    Attributes:
        adjusted: The luck-free scores, shape (days,).
        hourly_regret: The regret of each decision, shape (days, hours).
        other_dynamics: Whether they are None since the env did not play what they
            assume. The policy's other days on this problem must then lose their
            measures too: a mean over only the days that passed would be biased.
    """

    adjusted: Array | None = None
    hourly_regret: Array | None = None
    other_dynamics: bool = False


def measure_days(
    problem: Problem,
    stream: str,
    first: int,
    played: Sequence[Day],
    information: str,
    objective: str | Objective,
    regret: bool = True,
) -> AdjustedScores:
    """Return the luck-free scores and the regret of consecutive days of a stream.

    Args:
        problem: The problem that was played.
        stream: Where the days came from. Only a name in `DAY_STREAMS` gives measures.
        first: The number of the first day.
        played: The days, as the env scored them.
        information: The level of information that the policy played at.
        objective: What the days are scored by.
        regret: Whether the regret is wanted.
    """
    if not played or not _has_luck_free_score(stream, information, objective):
        return AdjustedScores()
    objective = as_objective(objective).name  # it is built in, and the caches' key
    if not model_holds(problem):
        return AdjustedScores(other_dynamics=True)

    luck_free = []
    regrets = []
    for offset in range(0, len(played), _BLOCK):
        block = played[offset : offset + _BLOCK]
        start = first + offset
        schedules = np.array([day.schedule for day in block])
        days = problem.scenarios(len(block), stream, start)
        jsi = jsi_by_hour(days, schedules)
        if not matches(block, jsi[:, -1]):
            return AdjustedScores(other_dynamics=True)

        ids = day_ids(stream, start, len(block))
        luck_free.append(_subtract_luck(problem, objective, days, ids, schedules, jsi))
        if regret and has_regret(problem, objective):
            regrets.append(_regret(problem, objective, stream, start, schedules, jsi))
    by_hour = np.concatenate(regrets) if regrets else None
    return AdjustedScores(np.concatenate(luck_free), by_hour)


def why_no_regret(problem: Problem, objective: str | Objective = "max") -> str | None:
    """Return why a problem's drawn days have no regret, or None if they have one."""
    try:
        require_objective(objective, SERVED_OBJECTIVES, "regret")
    except InputError as error:
        return str(error)
    try:
        check_solvable(problem)
    except InputError as error:
        return f"regret needs `optimal`, which does not apply: {error}"
    return None


def has_regret(problem: Problem, objective: str | Objective = "max") -> bool:
    """Return whether a problem's drawn days have a regret under this objective."""
    return why_no_regret(problem, objective) is None


def _has_luck_free_score(
    stream: str, information: str, objective: str | Objective
) -> bool:
    return (
        information in UNSEEN_HOURS
        and stream in DAY_STREAMS
        and as_objective(objective) in SERVED_OBJECTIVES
    )


def _subtract_luck(
    problem: Problem,
    objective: str,
    days: Scenarios,
    ids: Array,
    schedules: Array,
    jsi: Array,
) -> Array:
    """Return each day's lost days less its luck, shape (days,)."""
    value = _best_value(problem, objective)
    situations = _closed_form(problem, objective).situations
    if situations is None:
        day_luck = luck(days, value, ids, schedules, jsi)
    else:
        day_luck = disrupted_luck(situations, days, value, ids, schedules, jsi)
    return as_objective(objective).score(jsi[:, -1]) - day_luck


def _best_value(problem: Problem, objective: str) -> ApproximateValue:
    """Return `optimal`'s value function where it applies, and else the closed form."""
    closed_form = _closed_form(problem, objective)
    if not has_regret(problem, objective):
        return closed_form
    on_grid = q_function(problem, objective).played

    def value(hour: int, jsi: Array, situation: Situation | None) -> Array:
        if hour < problem.hours:
            return on_grid.at(hour, jsi)
        return closed_form(hour, jsi, situation)  # exact, since the day is over

    return value


@lru_cache(maxsize=2)
def _closed_form(problem: Problem, objective: str) -> ClosedFormValue:
    return ClosedFormValue(problem, objective)


def _regret(
    problem: Problem,
    objective: str,
    stream: str,
    first: int,
    schedules: Array,
    jsi: Array,
) -> Array:
    """Return each decision's regret in the problem's form, shape (days, hours)."""
    q = q_function(problem, objective)
    if not needs_correction(problem, objective):
        return hourly_regret(q, schedules, jsi)
    days = range(first, first + len(schedules))
    of_optimal = _gaps_of_optimal(problem, objective, stream, days)
    return corrected_gaps(q, schedules, jsi) - of_optimal


def _gaps_of_optimal(
    problem: Problem, objective: str, stream: str, days: range
) -> Array:
    """Return `corrected_gaps` of `optimal` on these days, shape (days, hours).

    All policies share them, so they are kept in groups whose borders never move.
    """
    skipped = days.start % _GROUP
    firsts = range(days.start - skipped, days.stop, _GROUP)
    groups = [_group_of_gaps(problem, objective, stream, first) for first in firsts]
    return np.concatenate(groups)[skipped : skipped + len(days)]


@lru_cache(maxsize=2048)
def _group_of_gaps(problem: Problem, objective: str, stream: str, first: int) -> Array:
    q = q_function(problem, objective)
    played = roll_out(problem.scenarios(_GROUP, stream, first), optimal_rule(q))
    return corrected_gaps(q, played.schedules, played.jsi)
