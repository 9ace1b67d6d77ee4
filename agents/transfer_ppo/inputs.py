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

ACTOR_INPUTS = 25
CRITIC_INPUTS = 23

_LEAST_UNIT = 1e-9  # in JSI, for a day without lifting
_MOST_INPUT = 4.0
_SOFTNESS = 0.125  # in units, of the maximum over workers: about an hour's luck
_TEMPERATURE = 0.03  # in units, of a worker's liking for cheap places
_MOST_EXPONENT = 30.0
_TINY = 1e-30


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

        # These columns are of all the later hours. The first two bound a worker's gain.
        self._lightest = _later(np.where(allowed, self._gain, np.inf).min(axis=3))
        self._heaviest = _later(np.where(allowed, self._gain, -np.inf).max(axis=3))

        # At likely places: the gain, how far choices can move it, and how far luck can.
        costs = np.where(allowed, self._priced - self._usual, np.inf)
        self._shares = likely_shares(costs, self._spare)
        drift = (self._shares * self._gain).sum(axis=3)
        variance = (self._shares * (self._gain - drift[..., None]) ** 2).sum(axis=3)
        self._drift = _later(drift)
        self._room = _later(variance).clip(0) ** 0.5
        self._luck = _later((self._shares * self._spread**2).sum(axis=3)).clip(0) ** 0.5

    def leads(self, jsi: Array) -> Array:
        """Convert JSI of shape (days, workers) to leads, shape (days, workers, 1)."""
        loads = (jsi / self._unit)[:, :, None].astype(np.float32)
        return loads - self._crew_mean(loads)

    def actor_table(self, hour: int, leads: Array) -> Array:
        """Describe every pair, shape (days, workers, places, `ACTOR_INPUTS`)."""
        after = leads + self._gain[:, hour]
        usual = self._usual[:, hour]
        inputs = self._describe(hour, after, self._spread[:, hour])
        inputs += [10 * (self._priced[:, hour] - usual), usual - 1]
        inputs.append(np.log(self._workers * self._shares[:, hour] + 0.02) / 2)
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
        return _stacked(inputs), waste[:, 0], _SOFTNESS * floor[:, 0]

    def _describe(self, hour: int, after: Array, spread: Array) -> list[Any]:
        """Return what both read, from the mean and the spread of leads after the hour.

        Fine detail fades with the hours that are left, since those can undo it.
        """
        left = self.hours - 1 - hour
        worth = self._workers * self._prices
        lightest = self._lightest[:, hour]
        heaviest = self._heaviest[:, hour]
        room = self._room[:, hour]
        final = after + self._drift[:, hour]
        return [
            2 * after / (1 + left) ** 0.5,
            2 * worth * after / (1 + left),
            np.tanh(6 * after) * 0.5**left,
            6 * spread * 0.6**left,
            np.tanh(2 * (after + lightest)),
            np.tanh(2 * (after + heaviest)),
            2 * final,
            np.tanh(final / (room + 0.1)),
            np.abs(final) / (room + 0.2),
            # Of the worker.
            room,
            3 * self._luck[:, hour],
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

    def _crew_mean(self, by_worker: Array) -> Array:
        return (self._prices * by_worker).sum(axis=1, keepdims=True)


def likely_shares(costs: Array, spare: int) -> Array:
    """Share each worker's hour among the places, by a softmax of their `costs`.

    A forbidden place costs infinity. A place counts for less if many workers like it.
    """
    above_least = (costs - costs.min(axis=3, keepdims=True)) / _TEMPERATURE
    shares = np.exp(-above_least.clip(max=_MOST_EXPONENT)) * np.isfinite(costs)
    shares /= shares.sum(axis=2, keepdims=True) + _TINY
    shares[..., -1] *= spare
    return shares / shares.sum(axis=3, keepdims=True)


def _later(by_hour: Array) -> Array:
    """Sum (days, hours, workers) over the hours after each, and add a last axis."""
    total = by_hour.sum(axis=1, keepdims=True)
    return (total - by_hour.cumsum(axis=1))[..., None]


def _stacked(inputs: list[Any]) -> Array:
    """Broadcast the inputs to the shape of the first, and put them on a last axis."""
    table = np.empty((len(inputs), *inputs[0].shape), np.float32)
    for index, values in enumerate(inputs):
        table[index] = values
    return np.moveaxis(table.clip(-_MOST_INPUT, _MOST_INPUT), 0, -1)
