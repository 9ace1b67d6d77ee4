"""`Recipe`, which holds the settings from which problems are generated.

A *knob* is a setting that shapes a problem, such as how heavy its work is. A generated
day has four *blocks*, or quarters, each with its own ranges of demands. `drafts.py`
draws problems from a recipe, and `generator.py` has the functions that users call.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rotation_env.support import Array
from rotation_env.support.errors import (
    InputError,
    check_choice,
    check_number,
    check_whole,
    shown,
)
from rotation_env.workplace.crew_and_tasks import TASK_DISRUPTIONS, check_size
from rotation_env.workplace.disruptions import Disruptions

BLOCKS = 4
MOST_VARIABILITY = 0.9

_MOST_SKILLS = 10
# The limits on each number, where a knob is given as a list.
_TIMING_FACTORS = (0.0, 100)
_RELATIVE_LOADS = (0.01, 100)


class Knob(NamedTuple):
    """The values that one knob can take, each as (low, high)."""

    drawn: tuple[float, float]  # where the recipe leaves the knob at None
    allowed: tuple[float, float]  # where the recipe sets it


# They are drawn in this order, so a change of order changes every generated problem.
KNOBS = {
    "load": Knob(drawn=(1.38, 1.56), allowed=(0.01, 20.0)),
    "variability": Knob(drawn=(0.15, 0.45), allowed=(0.0, MOST_VARIABILITY)),
    "timing": Knob(drawn=(-0.3, 0.8), allowed=(-1.0, 1.0)),
    "task_mix": Knob(drawn=(2.5, 5.0), allowed=(1.0, 20.0)),
}


@dataclass(frozen=True)
class Recipe:
    """The size of a generated problem, and its knobs.

    A knob that is left at None is drawn for each problem, such that the day ends near
    the cliff of the injury curve, where rotation matters most.

    Attributes:
        workers: The size of the crew.
        tasks: How many tasks there are.
        hours: The length of the day.
        load: Everyone's JSI if the mean day could be shared evenly. The cliff starts
            at 1.5. It allows for the hours that tasks are stopped, but not for absence.
        variability: The half-width of the weights' ranges, as a share of their middle.
        timing: When the uncertainty falls. 1 puts all of it in the morning, -1 puts all
            of it in the afternoon, and 0 makes them equal. It may also be four factors
            on `variability`, one for each quarter of the day.
        task_mix: The heaviest task's load divided by the lightest's. It may also be a
            list of each task's relative load.
        skill_levels: How many skills there are. The crew can always cover the tasks.
        persistence, breakdown, repair, catch_up, absence: The disruptions, as for a
            `Task` or a `Worker`. Give one number for all, or a list with one for each.
    """

    workers: int = 4
    tasks: int = 4
    hours: int = 8
    load: float | None = None
    variability: float | None = None
    timing: float | Sequence[float] | None = None
    task_mix: float | Sequence[float] | None = None
    skill_levels: int = 1
    persistence: float | Sequence[float] = 0.0
    breakdown: float | Sequence[float] = 0.0
    repair: float | Sequence[float] = 1.0
    catch_up: float | Sequence[float] = 1.0
    absence: float | Sequence[float] = 0.0

    def __post_init__(self) -> None:
        check_size(self.workers, self.tasks, self.hours)
        check_whole("skill_levels", self.skill_levels, 1, _MOST_SKILLS)
        for name in KNOBS:
            self._check_knob(name)
        for name, most in TASK_DISRUPTIONS.items():
            self._check_disruption(name, most, count=self.tasks)
        self._check_disruption("absence", most=1.0, count=self.workers)

    def _check_knob(self, name: str) -> None:
        value = getattr(self, name)
        if name == "timing" and is_list(value):
            _check_list(name, value, BLOCKS, _TIMING_FACTORS, f"each of {name}")
        elif name == "task_mix" and is_list(value):
            _check_list(name, value, self.tasks, _RELATIVE_LOADS, f"each of {name}")
        elif value is not None:
            check_number(name, value, *KNOBS[name].allowed)

    def _check_disruption(self, name: str, most: float, count: int) -> None:
        value = getattr(self, name)
        if is_list(value):
            _check_list(name, value, count, (0, most), item_name=name)
        else:
            check_number(name, value, 0, most)

    def with_disruptions(self, knobs: Mapping[str, Any] | None) -> "Recipe":
        """Return a copy with some disruptions set, as by `{"breakdown": 0.1}`."""
        if knobs is None:
            knobs = {}
        if not isinstance(knobs, Mapping):
            raise InputError(
                "disruptions must map names to numbers, like {'breakdown': 0.1}; "
                f"got {shown(knobs)}"
            )
        for name in knobs:
            check_choice("a disruption", name, Disruptions._fields)
        return replace(self, **knobs)

    @property
    def disruptions(self) -> Disruptions:
        """Return the disruptions, with one number for each task or worker."""
        return Disruptions(
            persistence=np.full(self.tasks, self.persistence, np.float64),
            breakdown=np.full(self.tasks, self.breakdown, np.float64),
            repair=np.full(self.tasks, self.repair, np.float64),
            catch_up=np.full(self.tasks, self.catch_up, np.float64),
            absence=np.full(self.workers, self.absence, np.float64),
        )

    @property
    def disrupted(self) -> bool:
        """Return whether demands can persist, tasks can stop or workers can leave."""
        return bool(
            np.any(self.persistence) or np.any(self.breakdown) or np.any(self.absence)
        )

    @property
    def lifts(self) -> Array:
        """Return how many lifts each task has, shape (tasks,)."""
        return generated_lifts(self.tasks)

    @property
    def block_of_hour(self) -> Array:
        """Return which quarter of the day each hour is in, shape (hours,)."""
        return np.arange(self.hours) * BLOCKS // self.hours


def generated_lifts(tasks: int) -> Array:
    """Return how many lifts generated tasks have: 2, 1, 2, 1, ..., shape (tasks,)."""
    return 2 - np.arange(tasks) % 2


def is_list(knob: Any) -> bool:
    """Return whether a knob is given as several numbers."""
    return np.ndim(knob) == 1


def _check_list(
    name: str,
    values: Sequence[Any],
    count: int,
    limits: tuple[float, float],
    item_name: str,
) -> None:
    """Refuse a list unless it has `count` numbers, all within the limits."""
    for value in values:
        check_number(item_name, value, *limits)
    if len(values) != count:
        raise InputError(f"{name} must be one number or {count}; got {len(values)}")
