"""Decide whether a problem's regret needs the correction for the grid's error.

`regret.py` describes the two forms of regret. Here a few *probes*, which are simple
rules from poor to nearly optimal, play planning days, and both forms are worked out
for each. If they agree, the uncorrected form serves. The verdict depends on no day or
policy that is scored.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from baselines.planners.optimal import q_function
from baselines.planners.q_values import QValues
from eval.statistics.dynamics import is_benchmark
from eval.statistics.intervals import estimate
from eval.statistics.regret import (
    Choose,
    corrected_gaps,
    hourly_regret,
    optimal_rule,
    roll_out,
)
from rotation_env import Problem, load_problem
from rotation_env.ergonomics.objectives import WORST_WORKER, objective_named
from rotation_env.support import Array
from rotation_env.support.status import waiting

# The default comparison is spared the probes. These are their verdicts for the worst
# worker's lost days, on more days than a run could afford. They come from
# `python -m benchmarks.regret verdicts`.
STORED_VERDICTS = {
    "lifting-1": False,
    "lifting-2": False,
    "lifting-3": True,
    "lifting-4": True,
    "lifting-5": False,
}
PROBE_DAYS = 400
# In lost days. The rest of the promised 0.2 is for policies unlike any probe.
TOLERANCE = 0.15
_FIRST_DAY = 100_000  # past the planning days that `optimal`'s model is built from
_SLIP_CHANCE = 0.5  # how often the best probe takes the second-best assignment


@lru_cache(maxsize=64)
def needs_correction(problem: Problem, objective: str = "max") -> bool:
    """Return whether the grid's error could move regret by more than `TOLERANCE`.

    This solves the problem and plays for a few seconds, so `optimal` must apply to it.
    In doubt the answer is True, since the correction only adds some variance.
    """
    if _has_stored_verdict(problem, objective):
        return STORED_VERDICTS[problem.name]
    errors = probe_errors(problem, objective, PROBE_DAYS)
    with waiting("preparing regret, by testing each small problem's solution"):
        return any(error > TOLERANCE for error in errors)


def probe_errors(problem: Problem, objective: str, count: int) -> Iterator[float]:
    """Yield how far each probe's uncorrected regret may be off, over `count` days.

    Each number is the far end of a 95% interval, in lost days and without its sign.
    """
    q = q_function(problem, objective)
    days = problem.scenarios(count, "planning", _FIRST_DAY)
    of_optimal = corrected_gaps(q, *roll_out(days, optimal_rule(q)))
    for rule in _probes(q):
        played = roll_out(days, rule)
        corrected = corrected_gaps(q, *played) - of_optimal
        hourly_errors = hourly_regret(q, *played) - corrected  # (days, hours)
        error = estimate(hourly_errors.sum(axis=1))
        yield abs(error.mean) + error.margin


def _has_stored_verdict(problem: Problem, objective: str) -> bool:
    return (
        objective_named(objective) is WORST_WORKER
        and problem.name in STORED_VERDICTS
        and problem == load_problem(problem.name)
        and is_benchmark(problem)
    )


def _probes(q: QValues) -> list[Choose]:
    """Return rules that, between them, visit most of the grid."""
    model = q.played.model
    places = model.places  # (assignments, workers)
    workers = np.arange(places.shape[1])
    mean_by_place = model.increments.mean(axis=-1)  # (hours, workers, places)
    mean_loads = mean_by_place[:, workers, places]  # (hours, assignments, workers)
    rng = np.random.default_rng(0)

    def at_random(hour: int, jsi: Array) -> Array:
        return rng.integers(len(places), size=len(jsi))

    def never_rotate(hour: int, jsi: Array) -> Array:
        return np.arange(len(jsi)) % len(places)

    def even_out(hour: int, jsi: Array) -> Array:
        after = jsi[:, None] + mean_loads[hour]  # (days, assignments, workers)
        return (after**2).sum(axis=2).argmin(axis=1)

    def nearly_optimal(hour: int, jsi: Array) -> Array:
        values = q.on_played_grid(hour, jsi)  # (days, assignments)
        best_two = values.argsort(axis=1, kind="stable")[:, :2]
        slips = rng.random(len(jsi)) < _SLIP_CHANCE
        return np.where(slips, best_two[:, -1], best_two[:, 0])

    return [even_out, at_random, never_rotate, nearly_optimal]
