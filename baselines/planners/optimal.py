"""`optimal`: the best real-time policy for up to 4 workers, by backward induction.

`value_function.py` has the recursion. This file turns a problem into its model, chooses
its grids, and plays by the result. The grids are adaptive: coarse pilot solutions show
which JSI good play visits, and the final grid is densest there.
"""

from functools import lru_cache

import numpy as np

from baselines.day_by_day import DayByDay
from baselines.planners.q_values import QValues
from baselines.planners.value_function import (
    Model,
    ValueFunction,
    check_objective,
    induct,
)
from baselines.search.encoding import plan_of
from rotation_env import (
    InputError,
    ObservationLayout,
    Problem,
    jsi_of,
    legal_assignments,
)
from rotation_env.ergonomics.objectives import Objective, as_objective
from rotation_env.support import Array
from rotation_env.support.errors import check_number
from rotation_env.support.status import waiting

MAX_WORKERS = 4
POINTS = {1: 400, 2: 300, 3: 100, 4: 36}  # on each axis, by the number of workers

# Each load's distribution is a few equally likely values, from many simulated days.
_SAMPLES = 8192
_QUANTILES = 32

_PILOT_PASSES = 2
_PILOT_SHARE = 0.45  # of the points on each axis
_PILOT_DAYS = 200
# Pilots also take choices about this share worse, which a finer grid may prefer.
_EXPLORATION = 0.01

_LEAST_WIDTH_SHARE = 0.3  # of a grid's dense part, beside what one hour's choice moves
_TINY_JSI = 1e-6  # keeps a grid's points apart where nothing varies


def check_solvable(problem: Problem, objective: str | Objective = "max") -> None:
    """Raise `InputError` if backward induction cannot serve this request."""
    if problem.disrupted:
        raise InputError(
            f"it assumes independent hours, and {problem.name!r} is disrupted"
        )
    if problem.active_rule is not None:
        raise InputError(
            f"it assumes that loads simply add up, and {problem.name!r} has a rule; "
            "`lookahead` plans under it"
        )
    workers = len(problem.workers)
    if workers > MAX_WORKERS:
        raise InputError(
            f"backward induction serves up to {MAX_WORKERS} workers, and "
            f"{problem.name!r} has {workers}; `lookahead` plans for larger crews"
        )
    check_objective(objective)


def q_function(
    problem: Problem, objective: str | Objective = "max", fineness: float = 1.0
) -> QValues:
    """Solve a problem. The arguments are those of `Optimal`.

    The last answer is kept, and shared between callers, who must not write to it.
    """
    check_solvable(problem, objective)
    fineness = check_number("fineness", fineness, 0.25, 2)
    with waiting("solving each small problem by backward induction"):
        return _solve(problem, as_objective(objective).name, fineness)


class Optimal(DayByDay):
    """The real-time policy that is optimal up to the error of its grid.

    Args:
        problem: It must have at most `MAX_WORKERS` workers, no disruptions and no rule.
        objective: `max` or `total`, whose expectation it minimises.
        fineness: A factor on the number of points on each axis of the grid.
    """

    information = "realtime"

    def __init__(
        self,
        problem: Problem,
        objective: str | Objective = "max",
        fineness: float = 1.0,
    ) -> None:
        self._q = q_function(problem, objective, fineness)
        self._layout = ObservationLayout.of(problem, self.information)
        self._assignments = legal_assignments(problem.qualified)

    def decide(self, observation: Array) -> Array:
        """Return this hour's assignment, shape (tasks,)."""
        seen = self._layout.split(observation)
        assert seen.jsi is not None
        choice = self._q.choice(int(seen.hour), seen.jsi)
        return self._assignments[choice].copy()

    def q_values(self, observation: Array) -> Array:
        """Return the expected lost days of each row of `legal_assignments`.

        They assume the best play afterwards. A finished day has its own lost days
        throughout. The shape is (assignments,), or (days, assignments) for a batch.
        """
        seen = self._layout.split(observation)
        assert seen.jsi is not None
        *batch_shape, workers = seen.jsi.shape
        hours = np.ravel(seen.hour).tolist()
        states = zip(hours, seen.jsi.reshape(-1, workers), strict=True)
        values = np.array([self._q(hour, jsi) for hour, jsi in states], np.float64)
        return values.reshape(*batch_shape, len(self._assignments))


@lru_cache(maxsize=1)
def _solve(problem: Problem, objective: str, fineness: float) -> QValues:
    model = _model_of(problem, objective)
    points = POINTS[len(problem.workers)]
    visited = None
    for _ in range(_PILOT_PASSES):
        pilot_grids = _grids(model, visited, round(points * _PILOT_SHARE))
        visited = _simulate(induct(model, pilot_grids))
    grids = _grids(model, visited, round(points * fineness))
    return QValues(induct(model, grids))


def _model_of(problem: Problem, objective: str) -> Model:
    """Stand in for each load by the means of equal slices of its sorted samples."""
    hours, workers, tasks = problem.shape
    demands = problem.scenarios(_SAMPLES, "planning").demands
    exact_means = problem.forecast().mean
    increments = np.zeros((hours, workers, tasks + 1, _QUANTILES))  # rest adds nothing
    for hour in range(hours):
        samples = jsi_of(problem, demands[:, hour])  # (samples, workers, tasks)
        ascending = np.sort(np.moveaxis(samples, 0, -1))
        quantiles = ascending.reshape(workers, tasks, _QUANTILES, -1).mean(axis=-1)
        correction = exact_means[hour] - quantiles.mean(axis=-1)
        increments[hour, :, :tasks] = quantiles + correction[..., None]
    places = plan_of(legal_assignments(problem.qualified), workers)
    return Model(increments, places, objective)


def _grids(model: Model, visited: Array | None, points: int) -> list[list[Array]]:
    """Return each worker's grid after each number of hours, as `induct` takes them.

    A grid covers every JSI that can be reached. If it did not, JSI past its edge would
    vanish, and the policy would dump load there.

    Args:
        model: The problem.
        visited: A pilot's JSI after each hour, shape (days, hours, workers).
            Without it, the points are evenly spaced.
        points: The number of points in each grid.
    """
    hours, workers, _, _ = model.increments.shape
    # Shape (hours, assignments, workers, quantiles).
    possible = model.increments[:, np.arange(workers), model.places]
    lowest = possible.min(axis=(1, 3)).cumsum(axis=0)  # (hours, workers)
    highest = possible.max(axis=(1, 3)).cumsum(axis=0) + _TINY_JSI
    std_by_choice = possible.mean(axis=3).std(axis=1)  # (hours, workers)
    least_width = _LEAST_WIDTH_SHARE * std_by_choice.mean(axis=0) + _TINY_JSI

    grids = [[np.zeros(1) for _ in range(workers)]]
    for hour in range(hours):
        low = lowest[hour]
        high = highest[hour]
        if visited is None:
            grid = np.linspace(low, high, points)
        else:
            centre = visited[:, hour].mean(axis=0)
            width = np.maximum(visited[:, hour].std(axis=0), least_width)
            grid = _dense_around(centre, width, low, high, points)
        grids.append(list(grid.T))
    return grids


def _dense_around(
    centre: Array, width: Array, low: Array, high: Array, points: int
) -> Array:
    """Return points from `low` to `high`, shape (points, workers).

    They are about even within `width` of the centre, and thin out exponentially beyond.
    """
    first, last = np.arcsinh((np.array([low, high]) - centre) / width)
    return centre + width * np.sinh(np.linspace(first, last, points))


def _simulate(pilot: ValueFunction) -> Array:
    """Play days of the pilot's own model, with a little exploration.

    Returns:
        The JSI after each hour, shape (days, hours, workers).
    """
    increments, places, _ = pilot.model
    hours, workers, _, _ = increments.shape
    each_worker = np.arange(workers)
    rng = np.random.default_rng(0)
    quantiles = rng.integers(_QUANTILES, size=(_PILOT_DAYS, hours, workers))
    jsi = np.zeros((_PILOT_DAYS, hours + 1, workers))
    for day in range(_PILOT_DAYS):
        for hour in range(hours):
            values = pilot.expected_objective(hour, jsi[day, hour])
            noisy_values = values * (1 - _EXPLORATION * rng.gumbel(size=len(values)))
            chosen = places[noisy_values.argmin()]
            added = increments[hour, each_worker, chosen, quantiles[day, hour]]
            jsi[day, hour + 1] = jsi[day, hour] + added
    return jsi[:, 1:]
