"""The expected lost days of the best real-time play, by backward induction on a grid.

The state is the hour h and each worker's JSI x so far. An *increment* is the JSI that
an hour adds. With H hours in a day,

    V[H](x) = the objective of the lost days at x
    V[h](x) = min over assignments a of E[ V[h + 1](x + increments of hour h under a) ]

V is linear between the points of a grid, so its mean over some outcomes is a weighted
sum of its values there. Once an assignment is chosen, the workers' increments are
independent. So the expectation is one matrix product along each worker's axis of the
grid. `optimal.py` chooses the grids, and plays by the result.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from rotation_env import lost_days
from rotation_env.ergonomics.objectives import (
    CREW_TOTAL,
    WORST_WORKER,
    Objective,
    require_objective,
)
from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel, kernel


class Model(NamedTuple):
    """A problem, as backward induction sees it.

    Attributes:
        increments: Equally likely values of the JSI that an hour adds, ascending,
            shape (hours, workers, places, quantiles).
        places: Each worker's place in each legal assignment, shape
            (assignments, workers).
        objective: The objective's name.
    """

    increments: Array
    places: Array
    objective: str


class ValueFunction(NamedTuple):
    """The expected objective, in lost days, of the best play from each hour and JSI.

    Attributes:
        model: The problem that was solved.
        grids: `grids[hour][worker]` is the JSI at each point, after `hour` hours.
        values: `values[hour]` is V on those grids, with one axis for each worker. That
            of hour 0 is empty.
    """

    model: Model
    grids: list[list[Array]]
    values: list[Array]

    @staticmethod
    def spread(grid: Array, outcomes: Array) -> Array:
        """Share outcomes, shape (rows, outcomes), between the points of a grid.

        Only recorded days can have outcomes past the grid. They count as its edge.

        Returns:
            Weights that average a function over the outcomes, shape (rows, points).
        """
        return interpolation_weights(grid, outcomes)

    def expected_objective(self, hour: int, jsi: Array) -> Array:
        """Value this hour's assignments, given the best play afterwards.

        Args:
            hour: The number of hours worked.
            jsi: Each worker's JSI so far, shape (workers,).

        Returns:
            Expected lost days, shape (assignments,).
        """
        increments, places, objective = self.model
        hours, workers, place_count, _ = increments.shape
        if hour == hours:
            final_jsi = np.tile(jsi[:, None], (len(places), 1, 1))
            return _final_values(final_jsi, objective)
        after = jsi[:, None, None] + increments[hour]  # (workers, places, quantiles)
        if hour + 1 == hours:
            final_jsi = after[np.arange(workers), places]
            return _final_values(final_jsi, objective)

        # Only the points that a worker can reach in this hour need to be read.
        spans = []
        weights = []  # for each worker, shape (places, points in the span)
        for grid, outcomes in zip(self.grids[hour + 1], after, strict=True):
            weight = self.spread(grid, outcomes)
            reached = np.flatnonzero(weight.any(axis=0))
            span = slice(reached[0], reached[-1] + 1)
            spans.append(span)
            weights.append(weight[:, span])

        # Worker by worker, an axis of points becomes an axis of places.
        value = self.values[hour + 1][tuple(spans)]
        for worker, weight in enumerate(weights):
            value = weight @ value.reshape(place_count**worker, weight.shape[1], -1)
        by_places = value.reshape((place_count,) * workers)
        return by_places[tuple(places.T)]

    def at(self, hour: int, jsi: Array) -> Array:
        """Interpolate V after 1 or more hours: shape (..., workers) to (...)."""
        from scipy.ndimage import map_coordinates  # slow to import

        positions = []  # along each axis, counted in points
        for worker, grid in enumerate(self.grids[hour]):
            positions.append(np.interp(jsi[..., worker], grid, np.arange(len(grid))))
        return map_coordinates(
            self.values[hour], positions, np.float64, order=1, mode="nearest"
        )


def induct(
    model: Model, grids: list[list[Array]], kind: type[ValueFunction] = ValueFunction
) -> ValueFunction:
    """Solve a model by backward induction.

    Args:
        model: The problem.
        grids: As in `ValueFunction`.
        kind: The class of the result. Its method `spread` gives the chances of going
            from point to point, so a subclass can interpolate in another way.
    """
    hours, workers, _, _ = model.increments.shape
    final_lost_days = [lost_days(grid).astype(np.float32) for grid in grids[hours]]
    along_own_axes = np.meshgrid(*final_lost_days, indexing="ij", sparse=True)
    # This is V[H]: the objective at every combination of the workers' points.
    value = reduce(_rule_for(model.objective).join, along_own_axes)

    values = [value]
    for hour in range(hours - 1, 0, -1):
        transitions = []
        for worker in range(workers):
            before = grids[hour][worker][:, None]
            after = grids[hour + 1][worker]
            by_place = model.increments[hour, worker]
            transitions.append([kind.spread(after, before + each) for each in by_place])
        best = np.full(value.shape, np.inf, np.float32)
        _lower_to_best(value, transitions, model.places, best)
        value = best
        values.insert(0, value)
    return kind(model, grids, [np.empty(0), *values])


def _lower_to_best(
    value: Array, transitions: list[list[Array]], places: Array, best: Array
) -> None:
    """Lower `best` to the expectation of `value` under each of some assignments.

    It takes the expectation for one worker, and calls itself for the others. So the
    assignments that start alike share their work.

    Args:
        value: The next hour's values, with the axes of the workers still to do first.
        transitions: For each of those workers and each place, the chances of going
            from point to point, shape (points now, points next).
        places: Those workers' places, shape (assignments, workers to do).
        best: This hour's least values so far, with one axis for each worker.
    """
    if not transitions:
        np.minimum(best, value.reshape(best.shape), out=best)
        return
    first_worker, *other_workers = transitions
    for place in np.unique(places[:, 0]):
        transition = first_worker[place]
        # This sums over the first axis and puts the new one last, so the axes are in
        # order again once every worker has had a turn.
        expected = value.reshape(transition.shape[1], -1).T @ transition.T
        others_places = places[places[:, 0] == place, 1:]
        _lower_to_best(expected, other_workers, others_places, best)


def _final_values(jsi: Array, objective: str) -> Array:
    """Return the expected objective at the end of the day, which needs no grid.

    The shape goes from (assignments, workers, quantiles) to (assignments,).
    """
    return _rule_for(objective).expectation(lost_days(jsi))


def _expected_totals(outcomes: Array) -> Array:
    return outcomes.mean(axis=2).sum(axis=1)


@kernel
def _expected_maxima(outcomes: Array) -> Array:
    """Return the expected maximum of independent workers' ascending outcomes.

    It walks through all the outcomes in ascending order. At each, the chance that the
    maximum is no higher is the product of the shares that each worker has passed.
    """
    assignments, workers, quantiles = outcomes.shape
    means = np.empty(assignments)
    passed = np.empty(workers, np.int64)
    for assignment in range(assignments):
        own = outcomes[assignment]
        all_combinations = 1
        for worker in range(workers):
            passed[worker] = 0
            all_combinations *= quantiles

        mean = 0.0
        chance_below = 0.0
        for _ in range(workers * quantiles):
            next_worker = 0
            value = np.inf
            for worker in range(workers):
                if passed[worker] < quantiles and own[worker, passed[worker]] < value:
                    next_worker = worker
                    value = own[worker, passed[worker]]
            passed[next_worker] += 1

            combinations = 1
            for worker in range(workers):
                combinations *= passed[worker]
            chance = combinations / all_combinations
            mean += value * (chance - chance_below)
            chance_below = chance
        means[assignment] = mean
    return means


class _Rule(NamedTuple):
    """What backward induction needs of an objective.

    Attributes:
        join: Combines two workers' lost days, element by element.
        expectation: Takes independent workers' equally likely lost days, shape
            (assignments, workers, quantiles), to the objective's mean, (assignments,).
    """

    join: Callable[[Array, Array], Array]
    expectation: Callable[[Array], Array]


_RULES = {
    WORST_WORKER: _Rule(np.maximum, _expected_maxima),
    CREW_TOTAL: _Rule(np.add, _expected_totals),
}


def check_objective(objective: str | Objective) -> None:
    """Raise `InputError` unless backward induction serves this objective."""
    _rule_for(objective)


def _rule_for(objective: str | Objective) -> _Rule:
    return _RULES[require_objective(objective, _RULES, "backward induction")]


@kernel
def interpolation_weights(grid: Array, outcomes: Array) -> Array:
    """Return the weights that average a function on the grid over some outcomes.

    Each outcome is shared between the two points next to it. One that lies past the
    grid counts as its edge.

    Args:
        grid: Shape (points,).
        outcomes: Each row holds equally likely JSI, shape (rows, outcomes).

    Returns:
        Weights that sum to 1 in each row, shape (rows, points).
    """
    rows, count = outcomes.shape
    weights = np.zeros((rows, len(grid)), np.float32)
    for row in range(rows):
        for column in range(count):
            outcome = outcomes[row, column]
            above = _point_above(grid, outcome)
            below = above - 1
            share_above = (outcome - grid[below]) / (grid[above] - grid[below])
            share_above = min(max(share_above, 0.0), 1.0)
            weights[row, above] += share_above / count
            weights[row, below] += (1 - share_above) / count
    return weights


@inline_kernel
def _point_above(grid: Array, value: float) -> int:
    """Return the upper end of the grid's interval that is nearest to `value`.

    This bisection compiles much faster than `np.searchsorted`.
    """
    low = 1
    high = len(grid) - 1
    while low < high:
        middle = (low + high) >> 1
        if grid[middle] < value:
            low = middle + 1
        else:
            high = middle
    return high
