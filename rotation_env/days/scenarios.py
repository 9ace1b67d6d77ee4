"""Scenarios: whole days of demands, drawn from a stream or recorded."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rotation_env.days.streams import day_id, draw_days
from rotation_env.support import Array
from rotation_env.support.errors import InputError, check_whole
from rotation_env.workplace.arrays import arrays_of, jsi_of
from rotation_env.workplace.model import DEMAND_LIMITS, DEMANDS, Workplace, check_total_frequency

MAX_ARRAY_BYTES = 4 << 30


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Days of one problem.

    Attributes:
        demands: [scenario, hour, lift, (weight, frequency, distance)], with all tasks' lifts in a row.
        source: where the days came from: a stream's name, or a file's.
    """

    problem: Workplace
    demands: Array
    source: str = "recorded"

    def __post_init__(self) -> None:
        demands = np.ascontiguousarray(self.demands, np.float64)
        object.__setattr__(self, "demands", demands)
        arrays = arrays_of(self.problem)
        expected = arrays.ranges.shape[1:4]
        if demands.shape[1:] != expected or not len(demands):
            raise InputError(f"demands must have the shape (scenarios, *{expected}); got {demands.shape}")
        for index, (name, limit) in enumerate(DEMAND_LIMITS.items()):
            if not 0 <= demands[..., index].min() <= demands[..., index].max() <= limit:
                raise InputError(f"every {name} must be a finite number from 0 to {limit:g}")
        frequencies = demands[..., DEMANDS.index("frequency")]
        check_total_frequency(np.add.reduceat(frequencies, arrays.first_lift[0, :-1], axis=2).max())

    def __len__(self) -> int:
        return len(self.demands)

    @cached_property
    def jsi(self) -> Array:
        """[scenario, hour, worker, task]: what the hour would add to the worker's JSI."""
        _check_memory(len(self), int(np.prod(self.problem.shape)))
        return jsi_of(self.problem, self.demands)

    @property
    def digest(self) -> str:
        """Changes whenever a demand does."""
        return self.digests()[-1]

    def digests(self) -> list[str]:
        """The `digest` of the first day, of the first two, and so on."""
        running, found = hashlib.sha256(), []
        for demands in self.demands:
            running.update(demands.astype("<f8").tobytes())
            found.append(running.hexdigest()[:16])
        return found

    def part(self, scenarios: range) -> "Scenarios":
        """Some of the days."""
        return Scenarios(self.problem, self.demands[scenarios], self.source)


def draw_scenarios(problem: Workplace, count: int, days: str, first: int) -> Scenarios:
    """`count` days of the stream `days`, from scenario `first` on."""
    ranges = arrays_of(problem).ranges[0]
    _check_memory(check_whole("the number of scenarios", count, 1, 10**9), ranges.size // 2)
    ids = np.uint64(day_id(days, first)) + np.arange(count, dtype=np.uint64)
    return Scenarios(problem, draw_days(ranges, ids), days)


def _check_memory(count: int, numbers_each: int) -> None:
    if 8 * count * numbers_each > MAX_ARRAY_BYTES:
        most = MAX_ARRAY_BYTES // (8 * numbers_each)
        raise InputError(f"{count} scenarios pass the limit of {MAX_ARRAY_BYTES >> 30} GiB; ask for {most} or fewer")
