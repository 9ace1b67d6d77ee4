"""What the actor and the critic of `transfer-ppo` read. Nothing here is learned.

Both read a table with a row for each worker. The actor's has a column for each place.
The critic's has one for each matching that it judges, with the worker's place in that.
A place's *gain* is the lead that it adds on a mean day. Stored weights depend on the
order of the inputs, and on their factors, which only bring each to about ±1.
"""

from typing import Any

import numpy as np

from agents.common.array_ops import log_sum_exp
from baselines.search.encoding import with_rest
from rotation_env.support import Array
from rotation_env.workplace.pricing import even_paces

ACTOR_INPUTS = 26
CRITIC_INPUTS = 22

_LEAST_UNIT = 1e-9  # in JSI, for a day without lifting
_MOST_INPUT = 4.0
_SUITED_COST = 0.05  # in units. A worker is suited to places this near their cheapest.
_SOFTNESS = 0.125  # in units, of the maximum over workers: about an hour's luck


class Crews:
    """The forecasts of problems of one size: one for each day, or one for all days.

    Args:
        mean: The JSI that an hour adds, shape (days, hours, workers, tasks).
        spread: Its standard deviation, of the same shape.
        qualified: Shape (days, workers, tasks).

    Attributes:
        allowed: Whether a worker may take a place, shape (days, workers, places).
    """

    def __init__(self, mean: Array, spread: Array, qualified: Array) -> None:
        _, self.hours, self._workers, self._tasks = mean.shape
        self._spare = self._workers - self._tasks
        self.allowed = with_rest(qualified, self._spare > 0)
        prices, pace = even_paces(mean, qualified)  # as in the problem's `Forecast`
        self._prices = prices[:, :, None].astype(np.float32)
        self._unit = np.maximum(pace[:, -1:] / self.hours, _LEAST_UNIT)

        # These have the shape (days, hours, workers, places).
        unit = self._unit[:, :, None, None]
        loads = with_rest(mean / unit).astype(np.float32)
        self._spread = with_rest(spread / unit).astype(np.float32)
        self._gain = loads - (np.diff(pace)[:, :, None, None] / unit).astype(np.float32)
        self._priced = self._workers * self._prices[:, None] * loads

        # How heavy each place is for those who may take it, as a row for all workers.
        allowed = self.allowed[:, None]
        takers = np.maximum(allowed.sum(axis=2, keepdims=True), 1, dtype=np.float32)
        self._usual = (self._priced * allowed).sum(axis=2, keepdims=True) / takers

        # What each worker could gain in all the later hours, as a column.
        self._lightest = _later(np.where(allowed, self._gain, np.inf).min(axis=3))
        self._heaviest = _later(np.where(allowed, self._gain, -np.inf).max(axis=3))
        costs = np.where(allowed, self._priced - self._usual, np.inf)
        suited = np.exp((costs.min(axis=3, keepdims=True) - costs) / _SUITED_COST)
        self._suited = _later((suited * self._gain).sum(axis=3) / suited.sum(axis=3))

    def leads(self, jsi: Array) -> Array:
        """Convert JSI of shape (days, workers) to leads, shape (days, workers, 1)."""
        loads = (jsi / self._unit)[:, :, None].astype(np.float32)
        return loads - self._crew_mean(loads)

    def actor_table(self, hour: int, leads: Array) -> Array:
        """Describe every pair, shape (days, workers, places, `ACTOR_INPUTS`)."""
        after = leads + self._gain[:, hour]
        priced = self._priced[:, hour]
        usual = self._usual[:, hour]
        inputs = self._describe(hour, after, self._spread[:, hour])
        inputs += [10 * (priced - usual), priced - 1, usual - 1]

        # Two ways to share out the next hour: the lightest place goes to the worker who
        # is furthest ahead now, or to whoever takes the heaviest place now.
        inputs += self._one_hour_on(hour, after, _ranks(-self._prices * leads, axis=1))
        inputs += self._one_hour_on(hour, after, _ranks(-usual, axis=2))
        return _stacked(inputs) * self.allowed[..., None]

    def critic_table(
        self, hour: int, leads: Array, places: Array
    ) -> tuple[Array, Array, Array]:
        """Describe matchings, given as places of the shape (days, workers, matchings).

        Returns:
            The table, shape (days, workers, matchings, `CRITIC_INPUTS`), and two
            estimates of the shape (days, matchings). The *waste* is how far a matching
            lifts the crew mean above the even pace. The *floor* is the greatest final
            lead if everyone could have their lightest places from then on.
        """
        gain = np.take_along_axis(self._gain[:, hour], places, axis=2)
        spread = np.take_along_axis(self._spread[:, hour], places, axis=2)
        waste = self._crew_mean(gain)
        after = leads + gain - waste

        least = (after + self._lightest[:, hour]) / _SOFTNESS
        floor = np.logaddexp(log_sum_exp(least, axis=1), 0)
        chance_of_worst = np.exp(least - floor)

        inputs = self._describe(hour, after, spread)
        inputs.append(3 * chance_of_worst)
        ranks = _ranks(-self._prices * after, axis=1)
        fading = 0.4 ** (self.hours - 2 - hour)
        inputs += [fading * each for each in self._one_hour_on(hour, after, ranks)]
        return _stacked(inputs), waste[:, 0], _SOFTNESS * floor[:, 0]

    def _describe(self, hour: int, after: Array, spread: Array) -> list[Any]:
        """Return what both read, from the mean and the spread of leads after the hour.

        Fine detail fades with the hours that are left, since those can undo it.
        """
        left = self.hours - 1 - hour
        worth = self._workers * self._prices
        lightest = self._lightest[:, hour]
        heaviest = self._heaviest[:, hour]
        return [
            2 * after / (1 + left) ** 0.5,
            2 * worth * after / (1 + left),
            np.tanh(6 * after) * 0.5**left,
            6 * spread * 0.6**left,
            np.tanh(5 * self._best_fit(after)) if left == 1 else 0,
            np.tanh(2 * (after + lightest)),
            np.tanh(2 * (after + heaviest)),
            # Of the worker.
            self._suited[:, hour] / max(left, 1),
            lightest / max(left, 1),
            heaviest / max(left, 1),
            6 * self._spread[:, -1, :, :-1].mean(axis=2, keepdims=True),
            2 * (worth - 1),
            self.allowed[:, :, :-1].mean(axis=2, keepdims=True),
            # Of the hour and the crew.
            left == 0,
            left == 1,
            2 / (1 + left),
            4 / self._workers,
            3 * self._spare / self._workers,
            1,
        ]

    def _best_fit(self, after: Array) -> Array:
        """Return the lead nearest zero that any place of the last hour would leave."""
        gains = np.where(self.allowed, self._gain[:, -1], np.inf)
        final = after[..., None] + gains[:, :, None]
        nearest = np.abs(final).argmin(axis=3, keepdims=True)
        return np.take_along_axis(final, nearest, axis=3)[..., 0]

    def _one_hour_on(self, hour: int, after: Array, ranks: Array) -> list[Any]:
        """Return the lead after the next hour, and whether its place is forbidden.

        `ranks` names that place: 0 is the lightest, and each spare worker has a rest.
        """
        if hour == self.hours - 1:
            return [0, 0]
        tasks = self._usual[:, hour + 1, :, :-1].argsort(axis=2)
        rests = np.full((len(tasks), 1, self._spare), self._tasks)
        lightest_first = np.concatenate([rests, tasks], axis=2)
        ranks = np.minimum(ranks, self._workers - 1)  # a crew may have no rest
        places = np.take_along_axis(lightest_first, ranks, axis=2)
        gain = np.take_along_axis(self._gain[:, hour + 1], places, axis=2)
        return [2.5 * (after + gain), ~np.take_along_axis(self.allowed, places, axis=2)]

    def _crew_mean(self, by_worker: Array) -> Array:
        return (self._prices * by_worker).sum(axis=1, keepdims=True)


def _later(by_hour: Array) -> Array:
    """Sum (days, hours, workers) over the hours after each, and add a last axis."""
    total = by_hour.sum(axis=1, keepdims=True)
    return (total - by_hour.cumsum(axis=1))[..., None]


def _ranks(values: Array, axis: int) -> Array:
    """Number the values along an axis, from 0 for the least."""
    return values.argsort(axis, kind="stable").argsort(axis)


def _stacked(inputs: list[Any]) -> Array:
    """Broadcast the inputs to the shape of the first, and put them on a last axis."""
    table = np.empty((len(inputs), *inputs[0].shape), np.float32)
    for index, values in enumerate(inputs):
        table[index] = values
    return np.moveaxis(table.clip(-_MOST_INPUT, _MOST_INPUT), 0, -1)
