"""Hold some whole days of one problem, and check that they can be played.

A *scenario* is one day's demands, stops and absence: all that no policy can change.
`Problem.scenarios` draws them from a stream, `load_days` reads them from a file, and a
user can build `Scenarios` from arrays. An env plays them when they are its `days`.
"""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np

from rotation_env.days.disrupted import Process
from rotation_env.days.guard import check_stream
from rotation_env.days.streams import day_ids, draw_days
from rotation_env.support import Array
from rotation_env.support.errors import InputError, check_whole
from rotation_env.workplace.arrays import arrays_of, jsi_of
from rotation_env.workplace.crew_and_tasks import Workplace
from rotation_env.workplace.demands import DEMAND_LIMITS, DEMANDS, check_total_frequency
from rotation_env.workplace.disruptions import (
    Disruptions,
    day_status,
    tasks_short_of_workers,
)

_GIB = 1 << 30
MAX_ARRAY_BYTES = 4 * _GIB
_BYTES_PER_NUMBER = 8
_MAX_COUNT = 10**9
_DIGEST_LENGTH = 16  # hexadecimal digits
# `__post_init__` replaces this by an array, so the fields are never None to a reader.
_USUAL_FLAGS = cast(Array, None)


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Some days of one problem. `len` gives their number.

    Attributes:
        problem: The problem that the days belong to.
        demands: Weight, frequency and distance, shape (days, hours, lifts, 3), with
            the lifts task by task. They are as drawn, before any stop or catch-up.
        source: Where the days came from: a stream's name, or a file's.
        stopped: Booleans, shape (days, hours, tasks). By default no task is stopped.
        present: Booleans, shape (days, hours, workers). By default everyone is there.
    """

    problem: Workplace
    demands: Array
    source: str = "recorded"
    stopped: Array = field(default=_USUAL_FLAGS)
    present: Array = field(default=_USUAL_FLAGS)

    def __post_init__(self) -> None:
        demands = _checked_demands(self.problem, self.demands)
        hours, workers, tasks = self.problem.shape
        days = len(demands)
        stopped = _checked_flags("stopped", self.stopped, False, (days, hours, tasks))
        present = _checked_flags("present", self.present, True, (days, hours, workers))
        _check_events(self.problem, stopped, present)
        # The class is frozen, so plain assignment is refused.
        vars(self).update(demands=demands, stopped=stopped, present=present)

    def __len__(self) -> int:
        return len(self.demands)

    @cached_property
    def jsi(self) -> Array:
        """Return the JSI that each task would add to each worker in each hour.

        The shape is (days, hours, workers, tasks). A stopped task adds 0.
        """
        check_memory(len(self), int(np.prod(self.problem.shape)))
        return jsi_of(self.problem, self.demands, self.speeds)

    @property
    def speeds(self) -> Array | None:
        """Return what stops and catching up multiply each task's frequencies by.

        The shape is (days, hours, tasks). Days without any stop give None.
        """
        if not self.stopped.any():
            return None
        return Disruptions.of(self.problem).speeds(day_status(self.stopped))

    @property
    def digest(self) -> str:
        """Return a hash that changes whenever a demand, a stop or an absence does."""
        return self.digests()[-1]

    def digests(self) -> list[str]:
        """Return the `digest` of the first day, of the first two, and so on."""
        running_hash = hashlib.sha256()
        digests = []
        days = zip(self.demands, self.stopped, self.present, strict=True)
        for demands, stopped, present in days:
            running_hash.update(demands.astype("<f8").tobytes())
            if _has_events(stopped, present):
                running_hash.update(stopped.tobytes() + present.tobytes())
            digests.append(running_hash.hexdigest()[:_DIGEST_LENGTH])
        return digests

    def part(self, scenarios: range) -> "Scenarios":
        """Return the days at these positions."""
        return Scenarios(
            self.problem,
            self.demands[scenarios],
            self.source,
            self.stopped[scenarios],
            self.present[scenarios],
        )

    def of_problem(self, problem: Workplace) -> "Scenarios":
        """Return a copy of the days, for another problem with the same lifts.

        Its crew may differ, if nobody is ever absent.
        """
        stopped = self.stopped.copy() if self.stopped.any() else _USUAL_FLAGS
        present = _USUAL_FLAGS if self.present.all() else self.present.copy()
        return Scenarios(problem, self.demands.copy(), self.source, stopped, present)


def draw_scenarios(problem: Workplace, count: int, days: str, first: int) -> Scenarios:
    """Draw `count` days of the stream `days`, from the scenario `first` on."""
    check_stream(days)
    ranges = arrays_of(problem).ranges[0]  # (hours, lifts, 3, 2)
    checked_count = check_whole("the number of scenarios", count, 1, _MAX_COUNT)
    check_memory(checked_count, numbers_each=ranges[..., 0].size)
    ids = day_ids(days, first, count)
    if not problem.disrupted:
        return Scenarios(problem, draw_days(ranges, ids), days)
    drawn = Process.of(problem).draw(ids)
    return Scenarios(problem, drawn.demands, days, drawn.stopped, drawn.present)


def _checked_demands(problem: Workplace, given: Array) -> Array:
    """Return the demands as an array, or refuse a wrong shape or value."""
    demands = np.ascontiguousarray(given, np.float64)
    arrays = arrays_of(problem)
    day_shape = arrays.ranges.shape[1:4]  # (hours, lifts, 3)
    if demands.shape[1:] != day_shape or not len(demands):
        raise InputError(
            f"demands must have the shape (scenarios, *{day_shape}); "
            f"got {demands.shape}"
        )
    for index, (name, limit) in enumerate(DEMAND_LIMITS.items()):
        values = demands[..., index]
        if not 0 <= values.min() <= values.max() <= limit:  # NaN fails this too
            raise InputError(
                f"every {name} must be a finite number from 0 to {limit:g}"
            )
    frequencies = demands[..., DEMANDS.index("frequency")]  # (days, hours, lifts)
    task_starts = arrays.first_lift[0, :-1]
    task_frequencies = np.add.reduceat(frequencies, task_starts, axis=2)
    check_total_frequency(task_frequencies.max())
    return demands


def _checked_flags(name: str, flags: Any, usual: bool, shape: tuple[int, ...]) -> Array:
    """Return the flags as Booleans of this shape. None stands for all `usual`."""
    if flags is None:
        return np.full(shape, usual)
    if np.shape(flags) != shape or not np.isin(flags, (0, 1)).all():
        raise InputError(
            f"{name} must be Booleans of the shape {shape}; "
            f"got the shape {np.shape(flags)}"
        )
    return np.ascontiguousarray(flags, bool)


def _has_events(stopped: Array, present: Array) -> bool:
    return bool(stopped.any() or not present.all())


def _check_events(problem: Workplace, stopped: Array, present: Array) -> None:
    """Refuse stops or absence that the problem could not show, or could not staff."""
    if not problem.disrupted and _has_events(stopped, present):
        raise InputError(
            "these days have stops or absence, which the observations of "
            f"{problem.name!r} could not show; give one of its tasks a `breakdown`, "
            "or one of its workers an `absence`"
        )
    if present.all():
        return
    without_cover = np.argwhere(tasks_short_of_workers(present, problem.qualified))
    if len(without_cover):
        scenario, hour, task = without_cover[0]
        raise InputError(
            f"scenario {scenario}, hour {hour + 1}: "
            f"too few workers are present to cover {problem.tasks[task].name!r}"
        )


def check_memory(count: int, numbers_each: int, what: str = "scenarios") -> None:
    """Refuse `count` of something if an array of them would be too large."""
    most = MAX_ARRAY_BYTES // (_BYTES_PER_NUMBER * numbers_each)
    if count > most:
        raise InputError(
            f"{count} {what} pass the limit of {MAX_ARRAY_BYTES // _GIB} GiB; "
            f"ask for {most} or fewer"
        )
