"""The Q-values of `optimal`: what each of an hour's assignments is worth.

`optimal` solves the day by backward induction on a grid of each worker's JSI. Linear
interpolation between the grid's points *blurs* JSI: it adds some variance in every
hour. That hardly changes a choice, but it overstates the lost days of well-balanced
states. So there are two solutions on the same grids:

- The played one, with the blur, makes the choices.
- The unblurred one gives the values. It narrows each load by the variance that the grid
  adds. Rest and steady loads have no variance to give up, so they keep some blur.
"""

from functools import cached_property

import numpy as np

from baselines.planners.value_function import (
    ValueFunction,
    induct,
    interpolation_weights,
)
from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel, kernel

_ROUNDING = 1e-6  # the share by which two ways of adding up one value may differ

_NARROWING_ROUNDS = 3

_AXES = 4  # a smaller crew is filled up, in front, with axes of one point


class _Unblurred(ValueFunction):
    """A solution whose interpolation adds as little variance as it can."""

    @staticmethod
    def spread(grid: Array, outcomes: Array) -> Array:
        """Return weights that keep the outcomes' variance, as well as their mean."""
        return interpolation_weights(grid, narrowed(grid, outcomes))


class QValues:
    """The expected lost days of an hour's choices, in the order of `legal_assignments`.

    The choice of `optimal` always has the least. If the unblurred solution rates
    another better, that one's value is raised to that of `optimal`'s choice.

    Attributes:
        played: The solution that `optimal` chooses by.
    """

    def __init__(self, played: ValueFunction) -> None:
        self.played = played

    def __call__(self, hour: int, jsi: Array) -> Array:
        """Return the values, shape (assignments,), for a JSI of shape (workers,)."""
        unblurred = self._unblurred.expected_objective(hour, jsi).astype(np.float64)
        chosen = self.choice(hour, jsi)
        values = np.maximum(unblurred, unblurred[chosen])
        # `argmin` takes the first of equal values, and must find the chosen one.
        just_above = np.nextafter(values[chosen], np.inf)
        values[:chosen] = np.maximum(values[:chosen], just_above)
        return values

    def choice(self, hour: int, jsi: Array) -> int:
        """Return the index of the assignment that `optimal` plays."""
        return int(self.played.expected_objective(hour, jsi).argmin())

    def on_played_grid(self, hour: int, jsi: Array) -> Array:
        """Return the values that `optimal` chooses by, up to rounding, with their blur.

        Args:
            hour: The number of hours worked.
            jsi: Each worker's JSI so far, shape (days, workers).

        Returns:
            Expected lost days, shape (days, assignments).
        """
        if self._is_last(hour):
            return np.array([self.played.expected_objective(hour, day) for day in jsi])
        all_choices = self.played.model.places[None]
        return expected_objectives(self.played, hour, jsi, all_choices)

    def regret(self, hour: int, jsi: Array, assignments: Array) -> Array:
        """Return how much worse each day's assignment is than that of `optimal`.

        Args:
            hour: The number of hours worked.
            jsi: Each worker's JSI so far, shape (days, workers).
            assignments: Indices into `legal_assignments`, shape (days,).

        Returns:
            Expected lost days, not negative, shape (days,).
        """
        blurred = self.on_played_grid(hour, jsi)
        blurred_own = blurred[np.arange(len(jsi)), assignments]
        blurred_least = blurred.min(axis=1)
        if self._is_last(hour):
            return blurred_own - blurred_least

        pairs = np.stack([assignments, blurred.argmin(axis=1)], axis=1)  # (days, 2)
        places = self.played.model.places[pairs]
        own, least = expected_objectives(self._unblurred, hour, jsi, places).T
        # `optimal` may play any of the assignments that tie.
        ties = blurred_own <= blurred_least * (1 + _ROUNDING)
        return np.where(ties, 0.0, np.maximum(own - least, 0.0))

    def _is_last(self, hour: int) -> bool:
        """Return whether this is the last hour, whose values need no grid."""
        return hour + 1 == len(self.played.model.increments)

    @cached_property
    def _unblurred(self) -> ValueFunction:
        return induct(self.played.model, self.played.grids, _Unblurred)


@kernel
def narrowed(grid: Array, outcomes: Array) -> Array:
    """Draw outcomes in towards their mean, by the variance that interpolation adds.

    Sharing x between the points a and b adds the variance (x - a) * (b - x). After
    narrowing, interpolation gives back the true variance, unless that is less than
    what it adds. Cubic weights would keep the variance too, but overshoot at the cliff.

    Args:
        grid: Shape (points,).
        outcomes: Each row holds equally likely JSI, ascending, shape (rows, outcomes).

    Returns:
        New outcomes, of the same shape.
    """
    rows, count = outcomes.shape
    result = np.empty((rows, count))
    for row in range(rows):
        mean = 0.0
        for column in range(count):
            mean += outcomes[row, column] / count
        variance = 1e-18  # never zero
        for column in range(count):
            deviation = outcomes[row, column] - mean
            variance += deviation * deviation / count

        # The added variance depends a little on where the outcomes then fall.
        scale = 1.0
        for _ in range(_NARROWING_ROUNDS):
            added = 0.0
            above = 1
            for column in range(count):
                outcome = mean + scale * (outcomes[row, column] - mean)
                while above < len(grid) - 1 and grid[above] < outcome:
                    above += 1
                blur = (outcome - grid[above - 1]) * (grid[above] - outcome)
                added += max(blur, 0.0) / count
            scale = max(1 - added / variance, 0.0) ** 0.5

        for column in range(count):
            result[row, column] = mean + scale * (outcomes[row, column] - mean)
    return result


def expected_objectives(
    function: ValueFunction, hour: int, jsi: Array, places: Array
) -> Array:
    """Value some choices of assignment on each day, in an hour before the last.

    This is `ValueFunction.expected_objective` for many days, and several times faster.
    It rounds differently, so `optimal` does not play by it: ties would fall otherwise.

    Args:
        function: The solved problem.
        hour: The number of hours worked.
        jsi: Each worker's JSI so far, shape (days, workers).
        places: Each worker's place, shape (days or 1, choices, workers).

    Returns:
        Expected lost days, shape (days, choices).
    """
    days, workers = jsi.shape
    choices = places.shape[1]
    increments = function.model.increments[hour]
    _, place_count, quantiles = increments.shape
    values = function.values[hour + 1]
    points = len(values)
    fillers = _AXES - workers

    weights = np.zeros((days, _AXES, place_count, points), np.float32)
    weights[:, :fillers, 0, 0] = 1
    for worker, grid in enumerate(function.grids[hour + 1]):
        after = jsi[:, worker, None, None] + increments[worker]
        own_weights = function.spread(grid, after.reshape(-1, quantiles))
        weights[:, fillers + worker] = own_weights.reshape(days, place_count, points)
    filled_places = np.zeros((days, choices, _AXES), np.int64)
    filled_places[..., fillers:] = places

    first_points, second_points, _, _ = (1,) * fillers + values.shape
    planes = values.reshape(first_points, second_points, -1)
    return _weighted_sums(planes, weights, filled_places)


@kernel
def _weighted_sums(planes: Array, weights: Array, places: Array) -> Array:
    """Return the expected value of each day's choices, shape (days, choices).

    For four workers who take the places a, b, c and d, that is

        sum over i, j, k, m of w0[a, i] * w1[b, j] * w2[c, k] * w3[d, m] * V[i, j, k, m]

    where each w holds one worker's interpolation weights. Few of them are above zero,
    and only those points are read.

    Args:
        planes: V with its last two axes flattened: `planes[i, j, k * points + m]`.
        weights: Shape (days, axes, places, points).
        places: Shape (days, choices, axes).
    """
    days, choices, _ = places.shape
    _, _, place_count, points = weights.shape
    plane_size = planes.shape[2]
    sums = np.empty((days, choices))
    # For each axis and place, the span of the points that have weight.
    starts = np.empty((_AXES, place_count), np.int64)
    stops = np.empty((_AXES, place_count), np.int64)
    # The sums over i and j. A day's choices with the same a and b share them.
    shared = np.empty((place_count, place_count, plane_size), np.float32)
    shared_on_day = np.full((place_count, place_count), -1)

    for day in range(days):
        own = weights[day]
        _find_spans(own, starts, stops)
        # The part of a plane that any of the day's choices reads.
        low = plane_size
        high = 0
        for choice in range(choices):
            c = places[day, choice, 2]
            low = min(low, starts[2, c] * points)
            high = max(high, stops[2, c] * points)

        for choice in range(choices):
            a = places[day, choice, 0]
            b = places[day, choice, 1]
            c = places[day, choice, 2]
            d = places[day, choice, 3]
            if shared_on_day[a, b] != day:
                shared_on_day[a, b] = day
                part = shared[a, b, low:high]
                for index in range(len(part)):
                    part[index] = 0.0
                for i in range(starts[0, a], stops[0, a]):
                    for j in range(starts[1, b], stops[1, b]):
                        weight = own[0, a, i] * own[1, b, j]
                        plane = planes[i, j, low:high]
                        for index in range(len(part)):
                            part[index] += weight * plane[index]

            total = 0.0
            for k in range(starts[2, c], stops[2, c]):
                for m in range(starts[3, d], stops[3, d]):
                    total += own[2, c, k] * own[3, d, m] * shared[a, b, k * points + m]
            sums[day, choice] = total
    return sums


@inline_kernel
def _find_spans(weights: Array, starts: Array, stops: Array) -> None:
    """Note the first point with weight, and the one after the last, in each row."""
    axes, place_count, points = weights.shape
    for axis in range(axes):
        for place in range(place_count):
            start = 0
            stop = 0
            for point in range(points):
                if weights[axis, place, point] > 0:
                    if stop == 0:
                        start = point
                    stop = point + 1
            starts[axis, place] = start
            stops[axis, place] = stop
