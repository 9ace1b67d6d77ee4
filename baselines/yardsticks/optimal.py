"""`optimal`: the best real-time policy for up to 4 workers, by backward induction on a grid.

The state is the hour and each worker's JSI. Once an assignment is chosen, the workers' increments are
independent, so the expected value of the next hour is one matrix product along each worker's axis.
Coarse pilot solutions show where good play goes, and the final grid is densest there.

Linear interpolation blurs JSI a little in every hour. That hardly changes a choice, but it overvalues the
well-balanced states by up to half a day. So `QValues` reports from a second, unblurred solution.
"""

from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np

from baselines.search.day_by_day import DayByDay
from baselines.search.places import plan_of
from rotation_env import OBJECTIVES, InputError, ObservationLayout, Problem, jsi_of, legal_assignments, lost_days
from rotation_env.support import Array
from rotation_env.support.compiled import kernel
from rotation_env.support.errors import check_choice, check_number
from rotation_env.support.waiting import waiting

MAX_WORKERS = 4
POINTS = {1: 400, 2: 300, 3: 100, 4: 36}  # on each axis, by the number of workers
_PILOT_SHARE, _PILOT_PASSES, _PILOT_DAYS = 0.45, 2, 200
_SAMPLES, _QUANTILES = 8192, 32
_CORE = 1.0  # the half-width of the grid's dense part, in spreads of visited JSI
_EXPLORATION = 0.01  # pilots also take choices that are about this share worse, which a finer grid may prefer


class _Model(NamedTuple):
    increments: Array  # [hour, worker, place, quantile]: equally likely JSI
    places: Array  # [assignment, worker]
    objective: str


class ValueFunction(NamedTuple):
    """The expected objective, in lost days, of the best play from each hour and JSI."""

    model: _Model
    grids: list[list[Array]]  # [hour][worker]: the JSI at each point
    values: list[Array]  # [hour]: the expected objective on that hour's grid

    @staticmethod
    def spread(grid: Array, outcomes: Array) -> Array:
        """[row, point]: the weights that average a function on the grid over outcomes[row, :].

        Outcomes past the grid, which only recorded days can have, count as its edge.
        """
        return _spread_linearly(grid, outcomes)

    def expected_objective(self, hour: int, jsi: Array) -> Array:
        """[assignment]: for this hour's choices, with the best play afterwards."""
        increments, places, objective = self.model
        if hour == len(increments):
            return _final_values(np.tile(jsi[:, None], (len(places), 1, 1)), objective)
        after = jsi[:, None, None] + increments[hour]
        if hour + 1 == len(increments):
            return _final_values(after[np.arange(len(jsi)), places], objective)
        weights = [self.spread(grid, outcomes) for grid, outcomes in zip(self.grids[hour + 1], after, strict=True)]
        spans = [slice(used[0], used[-1] + 1) for used in (np.flatnonzero(weight.any(axis=0)) for weight in weights)]
        value = self.values[hour + 1][tuple(spans)]
        for done, (weight, span) in enumerate(zip(weights, spans, strict=True)):
            value = weight[:, span] @ value.reshape(len(weight) ** done, span.stop - span.start, -1)
        return value.reshape((after.shape[1],) * len(jsi))[tuple(places.T)]

    def at(self, hour: int, jsi: Array) -> Array:
        """[...]: the expected objective for jsi[..., worker] after `hour` hours, from 1 on, read off the grid."""
        from scipy.ndimage import map_coordinates

        along = zip(np.moveaxis(jsi, -1, 0), self.grids[hour], strict=True)
        positions = [np.interp(own, grid, np.arange(len(grid))) for own, grid in along]
        return map_coordinates(self.values[hour], positions, np.float64, order=1, mode="nearest")


class _Unblurred(ValueFunction):
    @staticmethod
    def spread(grid: Array, outcomes: Array) -> Array:
        """These weights keep the outcomes' variance too. Cubic ones would as well, but overshoot at the cliff."""
        return _spread_linearly(grid, _narrowed(grid, outcomes))


class QValues:
    """Expected lost days for an hour's choices, in the order of `legal_assignments`.

    `optimal`'s choice is always the least. One that the unblurred solution rates better counts as level with it.
    """

    def __init__(self, played: ValueFunction) -> None:
        self.played = played

    def __call__(self, hour: int, jsi: Array) -> Array:
        """[assignment], for jsi[worker]."""
        values, chosen = self._unblurred.expected_objective(hour, jsi).astype(np.float64), self.choice(hour, jsi)
        values = np.maximum(values, values[chosen])
        values[:chosen] = np.maximum(values[:chosen], np.nextafter(values[chosen], np.inf))  # argmin takes the first
        return values

    def choice(self, hour: int, jsi: Array) -> int:
        """The assignment that `optimal` plays."""
        return int(self.played.expected_objective(hour, jsi).argmin())

    def regret(self, hour: int, jsi: Array, assignment: int) -> float:
        """This assignment's value, less the least."""
        values = self._unblurred.expected_objective(hour, jsi)
        if values[assignment] == values.min():  # whatever `optimal` plays
            return 0.0
        return max(float(values[assignment] - values[self.choice(hour, jsi)]), 0.0)

    @cached_property
    def _unblurred(self) -> ValueFunction:
        return _induct(self.played.model, self.played.grids, _Unblurred)


def check_solvable(problem: Problem) -> None:
    """Refuse a crew that is too large for a grid, and days whose hours depend on each other."""
    if problem.disrupted:
        raise InputError(f"it assumes independent hours, and {problem.name!r} is disrupted")
    if len(problem.workers) > MAX_WORKERS:
        raise InputError(
            f"backward induction serves up to {MAX_WORKERS} workers, and {problem.name!r} has "
            f"{len(problem.workers)}; `lookahead` plans for larger crews"
        )


def q_function(problem: Problem, objective: str = "max", fineness: float = 1.0) -> QValues:
    """Solve a problem. The last answer is kept, and shared between callers, who must not write to it."""
    check_solvable(problem)
    check_choice("objective", objective, OBJECTIVES)
    with waiting("solving each small problem by backward induction"):
        return _solve(problem, objective, check_number("fineness", fineness, 0.25, 2))


class Optimal(DayByDay):
    """Optimal up to the error of its grid. `fineness` multiplies the number of points on each axis."""

    information = "realtime"

    def __init__(self, problem: Problem, objective: str = "max", fineness: float = 1.0) -> None:
        self._q = q_function(problem, objective, fineness)
        self._layout = ObservationLayout.of(problem, self.information)
        self._assignments = legal_assignments(problem.qualified)

    def decide(self, observation: Array) -> Array:
        """This hour's assignment [task]."""
        seen = self._layout.split(observation)
        assert seen.jsi is not None
        return self._assignments[self._q.choice(int(seen.hour), seen.jsi)].copy()

    def q_values(self, observation: Array) -> Array:
        """Expected lost days [assignment] for each row of `legal_assignments`, or [day, assignment] for a batch.

        They assume the best play afterwards. A finished day has its own lost days throughout.
        """
        seen = self._layout.split(observation)
        assert seen.jsi is not None
        states = zip(np.ravel(seen.hour).tolist(), seen.jsi.reshape(-1, seen.jsi.shape[-1]), strict=True)
        values = np.array([self._q(hour, jsi) for hour, jsi in states], np.float64)
        return values.reshape(*seen.jsi.shape[:-1], len(self._assignments))


@lru_cache(maxsize=1)
def _solve(problem: Problem, objective: str, fineness: float) -> QValues:
    model = _model_of(problem, objective)
    points = POINTS[len(problem.workers)]
    visited = None
    for _ in range(_PILOT_PASSES):
        visited = _simulate(_induct(model, _grids(model, visited, round(points * _PILOT_SHARE))))
    return QValues(_induct(model, _grids(model, visited, round(points * fineness))))


def _model_of(problem: Problem, objective: str) -> _Model:
    hours, workers, tasks = problem.shape
    demands, forecast = problem.scenarios(_SAMPLES, "planning").demands, problem.forecast()
    increments = np.zeros((hours, workers, tasks + 1, _QUANTILES))
    for hour in range(hours):
        ordered = np.sort(np.moveaxis(jsi_of(problem, demands[:, hour]), 0, -1))
        quantiles = ordered.reshape(workers, tasks, _QUANTILES, -1).mean(axis=-1)
        increments[hour, :, :tasks] = quantiles + (forecast.mean[hour] - quantiles.mean(axis=-1))[..., None]
    return _Model(increments, plan_of(legal_assignments(problem.qualified), workers), objective)


def _grids(model: _Model, visited: Array | None, points: int) -> list[list[Array]]:
    """Even over all that can be reached at first, and then dense around visited[day, hour, worker]."""
    workers = np.arange(model.places.shape[1])
    possible = model.increments[:, workers, model.places]  # [hour, assignment, worker, quantile]
    lows, highs = possible.min(axis=(1, 3)).cumsum(axis=0), possible.max(axis=(1, 3)).cumsum(axis=0) + 1e-6
    least_spread = 0.3 * possible.mean(axis=3).std(axis=1).mean(axis=0) + 1e-6
    grids = [[np.zeros(1) for _ in workers]]
    for hour, (low, high) in enumerate(zip(lows, highs, strict=True)):
        if visited is None:
            grids.append(list(np.linspace(low, high, points).T))
            continue
        centre, spread = visited[:, hour].mean(axis=0), np.maximum(visited[:, hour].std(axis=0), least_spread)
        # Nothing reachable is cut off: JSI past an edge would vanish, and the policy would dump load there.
        ends = np.arcsinh((np.array([low, high]) - centre) / spread / _CORE)
        grids.append(list((centre + _CORE * spread * np.sinh(np.linspace(ends[0], ends[1], points))).T))
    return grids


def _induct(model: _Model, grids: list[list[Array]], kind: type[ValueFunction] = ValueFunction) -> ValueFunction:
    hours, workers = model.increments.shape[:2]
    days = np.meshgrid(*(lost_days(grid).astype(np.float32) for grid in grids[hours]), indexing="ij", sparse=True)
    values = [reduce(np.maximum if model.objective == "max" else np.add, days)]
    for hour in range(hours - 1, 0, -1):
        moves = [
            [
                kind.spread(grids[hour + 1][worker], grids[hour][worker][:, None] + increments)
                for increments in model.increments[hour, worker]
            ]
            for worker in range(workers)
        ]
        best = np.full(values[0].shape, np.inf, np.float32)
        _lower_to_best(values[0], moves, model.places, best)
        values.insert(0, best)
    return kind(model, grids, [np.empty(0), *values])


def _lower_to_best(value: Array, moves: list[list[Array]], places: Array, best: Array) -> None:
    """Take expectations one worker at a time, so that assignments which start alike share the work."""
    if not moves:
        np.minimum(best, value.reshape(best.shape), out=best)
        return
    for place in np.unique(places[:, 0]):
        move = moves[0][place]
        # Contracts the first axis and puts the new one last, so a turn of all workers restores the order.
        expected = value.reshape(move.shape[1], -1).T @ move.T
        _lower_to_best(expected, moves[1:], places[places[:, 0] == place, 1:], best)


def _simulate(values: ValueFunction) -> Array:
    """JSI [day, hour, worker] after each hour, under the values' own model."""
    increments, places, _ = values.model
    hours, workers = increments.shape[:2]
    rng = np.random.default_rng(0)
    quantiles = rng.integers(_QUANTILES, size=(_PILOT_DAYS, hours, workers))
    visited = np.zeros((_PILOT_DAYS, hours + 1, workers))
    for day, hour in np.ndindex(_PILOT_DAYS, hours):
        expected = values.expected_objective(hour, visited[day, hour])
        chosen = places[(expected * (1 - _EXPLORATION * rng.gumbel(size=len(expected)))).argmin()]
        visited[day, hour + 1] = visited[day, hour] + increments[hour, np.arange(workers), chosen, quantiles[day, hour]]
    return visited[:, 1:]


def _final_values(jsi: Array, objective: str) -> Array:
    """[assignment]: the expected objective of jsi[assignment, worker, quantile], without a grid."""
    days = lost_days(jsi)
    return _expected_maxima(days) if objective == "max" else days.mean(axis=2).sum(axis=1)


@kernel
def _expected_maxima(outcomes: Array) -> Array:
    """Of independent workers, each with equally likely, ascending outcomes[assignment, worker, :]."""
    count, workers, quantiles = outcomes.shape
    means = np.zeros(count)
    for row in range(count):
        passed, below = np.zeros(workers, np.int64), 0.0
        for _ in range(workers * quantiles):
            lowest, value = 0, np.inf
            for worker in range(workers):
                if passed[worker] < quantiles and outcomes[row, worker, passed[worker]] < value:
                    lowest, value = worker, outcomes[row, worker, passed[worker]]
            passed[lowest] += 1
            probability = passed.prod() / quantiles**workers
            means[row] += value * (probability - below)
            below = probability
    return means


@kernel
def _spread_linearly(grid: Array, outcomes: Array) -> Array:
    weights = np.zeros((len(outcomes), len(grid)), np.float32)
    for row, column in np.ndindex(outcomes.shape):
        above = min(max(int(np.searchsorted(grid, outcomes[row, column])), 1), len(grid) - 1)
        share = min(max((outcomes[row, column] - grid[above - 1]) / (grid[above] - grid[above - 1]), 0.0), 1.0)
        weights[row, above] += share / outcomes.shape[1]
        weights[row, above - 1] += (1 - share) / outcomes.shape[1]
    return weights


@kernel
def _narrowed(grid: Array, outcomes: Array) -> Array:
    """outcomes[row, :], drawn in to their mean by the variance that interpolation will add, as far as they can be."""
    narrowed, count = np.empty_like(outcomes), outcomes.shape[1]
    for row in range(len(outcomes)):
        mean, variance, scale = 0.0, 1e-18, 1.0
        for outcome in outcomes[row]:
            mean += outcome / count
        for outcome in outcomes[row]:
            variance += (outcome - mean) ** 2 / count
        for _ in range(3):  # what it adds depends a little on where they fall
            added, above = 0.0, 1
            for outcome in outcomes[row]:  # ascending
                place = mean + scale * (outcome - mean)
                while above < len(grid) - 1 and grid[above] < place:
                    above += 1
                added += max((place - grid[above - 1]) * (grid[above] - place), 0.0) / count
            scale = max(1 - added / variance, 0.0) ** 0.5
        for column in range(count):
            narrowed[row, column] = mean + scale * (outcomes[row, column] - mean)
    return narrowed
