"""The frame: the forecasts of a stack of problems, as `matching-q` reads them."""

from typing import NamedTuple

import numpy as np

from agents.common.array_ops import AnyArray, constant, normalized
from baselines.search.encoding import with_rest
from rotation_env.ergonomics.injury import CLIFF_END, CLIFF_START
from rotation_env.support import Array

# In units. On a day of eight hours that ends at the cliff, a unit is one JSI.
_USUAL_LOAD = CLIFF_START / 8
CLIFF_MIDDLE = (CLIFF_START + CLIFF_END) / 2
_LEAST_END_STD = 0.01  # in units; keeps Q smooth where demands are fixed


class Frame(NamedTuple):
    """The forecasts of a stack of problems of one size, in NumPy or in torch.

    Attributes:
        mean: The JSI that a pair adds, shape (problems, hours, workers, places).
        spread: Its standard deviation, of the same shape.
        allowed: Whether a worker may take a place, shape (problems, workers, places).
        prices: The weights of the crew mean, shape (problems, workers).
        pace: In JSI, before each hour and after the last, shape (problems, hours + 1).
        unit: In JSI, shape (problems,).
        tasks: The number of tasks.
    """

    mean: AnyArray
    spread: AnyArray
    allowed: AnyArray
    prices: AnyArray
    pace: AnyArray
    unit: AnyArray
    tasks: int

    @classmethod
    def of(
        cls, mean: Array, spread: Array, qualified: Array, prices: Array, pace: Array
    ) -> "Frame":
        """Build a frame from a `Forecast`'s fields, with a first axis of problems."""
        _, _, workers, tasks = mean.shape
        unit = _unit_of(mean)
        if workers > tasks:
            mean = with_rest(mean)
            spread = with_rest(spread)
            qualified = with_rest(qualified, True)
        return cls(mean, spread, qualified, prices, pace, unit, tasks)

    def in_units(self, jsi: AnyArray) -> AnyArray:
        """Convert JSI of shape (problems, any, any, any) to each problem's units."""
        return jsi / self.unit[:, None, None, None]

    def gains(self) -> AnyArray:
        """Return the gains, in units, shape (problems, hours, workers, places)."""
        hourly_pace = self.pace[:, 1:] - self.pace[:, :-1]
        return self.in_units(self.mean - hourly_pace[:, :, None, None])

    def pace_to_come(self) -> AnyArray:
        """Return the JSI that the pace adds from each hour on, (problems, hours)."""
        return self.pace[:, -1:] - self.pace[:, :-1]

    def end_std(self, variance: AnyArray) -> AnyArray:
        """Return the standard deviation of the final crew mean, seen from each hour.

        `variance` is that of the JSI that each worker gains in each hour, shape
        (problems, hours, workers). The result is in JSI, shape (problems, hours).
        """
        hours = variance.shape[1]
        hourly = (variance * self.prices[:, None] ** 2).sum(axis=-1)
        to_come = hourly @ constant(np.tri(hours), variance)  # sums the later hours
        least = (_LEAST_END_STD * self.unit[:, None]) ** 2
        return (to_come + least) ** 0.5

    def usual_end_std(self) -> AnyArray:
        """Return `end_std` for workers who take every place equally often."""
        return self.end_std((self.spread**2).mean(axis=-1))

    def workers_needed(self) -> Array:
        """Return how many workers each place takes, shape (places,), in NumPy."""
        _, workers, places = self.allowed.shape
        is_task = np.arange(places) < self.tasks
        return np.where(is_task, 1, workers - self.tasks)


def _unit_of(mean: Array) -> Array:
    """Return each problem's unit, from JSI (problems, hours, workers, tasks)."""
    # A strong worker gains little JSI from a task, and so does more of the work.
    strength = 1 / np.maximum(mean.sum(axis=(1, 3)), 1e-12)  # (problems, workers)
    task_loads = np.einsum("pw,phwt->pht", normalized(strength), mean)
    usual_load = task_loads.mean(axis=(1, 2))
    return np.maximum(usual_load, 1e-9) / _USUAL_LOAD
