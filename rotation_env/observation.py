"""The flat observation: where its parts lie, how they are scaled, and the way back.

The env shows one float32 vector, ready for a network. `ObservationLayout.split` turns
it into an `Observation` of named parts in natural units, and `join` does the reverse.
The manual of `JobRotationEnv` lists the parts, and `engine/mdp.py` writes them.

To add a part to the observation:

1. Give it a field in `Observation`, and a shape in `ObservationLayout.__init__`.
2. Give its bounds in `space`, unless they are 0 and 1. Read it in `split`, and undo any
   scaling there and in `join`.
3. Write it, at the same position, in `Simulator.observe`.

Stored agents expect the present layout. For a number that only your own agent needs, a
`gymnasium.ObservationWrapper` is less work.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from rotation_env.problems.problem_file import ProblemSource, load_problem
from rotation_env.problems.recipe import generated_lifts
from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel
from rotation_env.support.errors import InputError, check_choice, shown
from rotation_env.workplace.demands import DEMAND_LIMITS
from rotation_env.workplace.rules import MEMORY_LIMIT

# The levels of information, from the least to the most, and their indices.
INFORMATION_LEVELS = ("historical", "realtime", "hour-ahead", "known")
HISTORICAL, REALTIME, HOUR_AHEAD, KNOWN = range(len(INFORMATION_LEVELS))

# The divisors of a lift's weight (kg), frequency (lifts a minute) and distance (cm).
DEMAND_SCALES = (32.0, 16.0, 32.0)
DEMANDS_PER_LIFT = len(DEMAND_SCALES)

_LEAD_LIMIT = 3.0  # a squashed lead lies within plus or minus this
_LEAD_SOFTNESS = 0.3  # the lead, in JSI, that is squashed to half of that limit
_LEAST_HEADROOM = 1e-9  # keeps the inverse finite for a squashed lead at the limit
_FORECAST_LIMIT = 1e4  # the observation space's upper bound on a forecast's numbers

_Shapes = dict[str, tuple[int, ...]]


@inline_kernel
def squash_lead(lead: Any) -> Any:
    """Squash a lead by a softsign, which is finest near zero, where it matters most."""
    return _LEAD_LIMIT * lead / (_LEAD_SOFTNESS + abs(lead))


@dataclass(frozen=True)
class Observation:
    """An observation's parts, in natural units. A part that is not shown is None.

    A batch of observations adds its axes in front of every shape. The last axis of
    demands is (weight, frequency, distance), and the lifts are numbered task by task.
    `mean` to `pace` are shown only with a forecast. The next five are Booleans, shown
    only in a disrupted problem; after its last hour all are present and running.

    Attributes:
        hour: The number of hours worked so far.
        jsi: The JSI so far, shape (workers,).
        expected_jsi: What the forecast expected of the hours worked, shape (workers,).
            The level `historical` shows it in place of `jsi`.
        last_hour: The last hour's demands, shape (lifts, 3), or zeros before the first.
        coming_hour: The coming hour's demands, or zeros after the last.
        whole_day: Every hour's demands, shape (hours, lifts, 3).
        mean: The mean JSI of an hour's work, shape (hours, workers, tasks). An hour
            that is revealed in advance has its real JSI.
        spread: The standard deviation of that JSI, which is 0 for such an hour.
        qualified: Whether a worker may take a task, shape (workers, tasks).
        pace: The even pace after each number of hours, shape (hours + 1,).
        present: Who is there in the coming hour, shape (workers,).
        stopped: Which tasks are stopped in the coming hour, shape (tasks,).
        catching_up: Which tasks catch up after a stop in it, shape (tasks,).
        day_present: Who is there in each hour, shape (hours, workers).
        day_stopped: Which tasks are stopped in each hour, shape (hours, tasks).
        memory: What a `Rule` remembers, shape (workers, numbers). At the level
            `historical` it is what the rule would remember of mean loads.
    """

    hour: Any
    jsi: Array | None = None
    expected_jsi: Array | None = None
    last_hour: Array | None = None
    coming_hour: Array | None = None
    whole_day: Array | None = None
    mean: Array | None = None
    spread: Array | None = None
    qualified: Array | None = None
    pace: Array | None = None
    present: Array | None = None
    stopped: Array | None = None
    catching_up: Array | None = None
    day_present: Array | None = None
    day_stopped: Array | None = None
    memory: Array | None = None


class ObservationLayout:
    """Where each part lies in the flat observation. An env has its own as `layout`.

    Args:
        shape: The problem's (hours, workers, tasks).
        lifts: The number of lifts in all tasks together.
        information: The level of information.
        pace: The problem's even pace, or None if the observation carries a forecast.
        disrupted: Whether the observation shows stops and absence.
        memory: How many numbers a rule remembers of each worker.

    Attributes:
        size: The length of the flat observation.
        slices: Each part's columns, by name. The squashed JSI is the part `lead`.
        demand_parts: The names of the parts that hold demands.
    """

    def __init__(
        self,
        shape: tuple[int, int, int],
        lifts: int,
        information: str,
        pace: Array | None,
        disrupted: bool = False,
        memory: int = 0,
    ) -> None:
        hours, workers, tasks = shape
        self.information = check_choice("information", information, INFORMATION_LEVELS)
        self.disrupted = disrupted
        self.memory = memory
        self._pace = pace

        demand_shapes = _demand_shapes(information, hours, lifts)
        self.demand_parts = tuple(demand_shapes)
        # The flags are the parts that show stops and absence, as 0 or 1.
        self._flags = _event_shapes(information, shape) if disrupted else {}
        self._shapes: _Shapes = {"hour": (hours + 1,), "lead": (workers,)}
        self._shapes |= demand_shapes
        if pace is None:
            self._shapes["mean"] = shape
            self._shapes["spread"] = shape
            self._shapes["qualified"] = (workers, tasks)
            self._shapes["pace"] = (hours + 1,)
        self._shapes |= self._flags
        if memory:
            self._shapes["memory"] = (workers, memory)

        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, part_shape in self._shapes.items():
            length = int(math.prod(part_shape))
            self.slices[name] = slice(self.size, self.size + length)
            self.size += length

    @classmethod
    def of(
        cls,
        problem: ProblemSource,
        information: str = "realtime",
        forecast: bool = False,
    ) -> "ObservationLayout":
        """Return the layout of `JobRotation-v1` with these arguments."""
        problem = load_problem(problem)
        if forecast:
            lifts = int(generated_lifts(len(problem.tasks)).sum())
            pace = None
        else:
            lifts = sum(len(task.lifts) for task in problem.tasks)
            pace = problem.forecast().pace
        memory = problem.memory
        return cls(problem.shape, lifts, information, pace, problem.disrupted, memory)

    def space(self) -> spaces.Box:
        """Return the float32 box that holds every observation."""
        low = np.zeros(self.size, np.float32)
        high = np.ones(self.size, np.float32)
        low[self.slices["lead"]] = -_LEAD_LIMIT
        high[self.slices["lead"]] = _LEAD_LIMIT
        greatest_demands = np.divide(list(DEMAND_LIMITS.values()), DEMAND_SCALES)
        for name in self.demand_parts:
            by_lift = high[self.slices[name]].reshape(-1, DEMANDS_PER_LIFT)
            by_lift[:] = greatest_demands
        if self._pace is None:
            for name in ("mean", "spread", "pace"):
                high[self.slices[name]] = _FORECAST_LIMIT
        if self.memory:
            low[self.slices["memory"]] = -MEMORY_LIMIT
            high[self.slices["memory"]] = MEMORY_LIMIT
        return spaces.Box(low, high, dtype=np.float32)

    def split(self, observation: ArrayLike) -> Observation:
        """Return the named parts of an observation or a batch, shape (..., numbers)."""
        flat = np.asarray(observation, np.float64)
        if flat.shape[-1:] != (self.size,):
            raise InputError(
                f"a {self.information!r} observation of this problem has {self.size} "
                f"numbers; got the shape {flat.shape}. "
                "Is it from another problem or information level?"
            )
        batch = flat.shape[:-1]
        scaled = {
            name: flat[..., self.slices[name]].reshape(batch + shape)
            for name, shape in self._shapes.items()
        }

        parts: dict[str, Any] = {}
        jsi = self._pace_so_far(scaled) + self.jsi_past_pace(flat)
        parts[self._jsi_name] = np.maximum(jsi, 0.0)
        for name in self.demand_parts:
            parts[name] = scaled[name] * DEMAND_SCALES
        if self._pace is None:
            parts["mean"] = scaled["mean"] / self._hours
            parts["spread"] = scaled["spread"] / self._hours
            parts["qualified"] = scaled["qualified"] > 0
            parts["pace"] = scaled["pace"]
        for name in self._flags:
            parts[name] = scaled[name] > 0.5
        parts["memory"] = scaled.get("memory")
        hour = scaled["hour"].argmax(axis=-1)
        return Observation(hour=hour if batch else int(hour), **parts)

    def jsi_past_pace(self, observations: Array) -> Array:
        """Return the leads, shape (..., workers), of observations (..., numbers).

        This undoes `squash_lead`. At the level `historical` they are the expected ones.
        """
        squashed = observations[..., self.slices["lead"]]
        headroom = np.maximum(_LEAD_LIMIT - np.abs(squashed), _LEAST_HEADROOM)
        return _LEAD_SOFTNESS * squashed / headroom

    def join(self, parts: Observation | None = None, /, **named: Any) -> Array:
        """Undo `split`: return one flat observation or a batch, shape (..., numbers).

        Give an `Observation`, its parts by name, or both, in which case the named ones
        win. A missing `last_hour` is zeros. After a disrupted problem's first hour it
        must be given, since later hours may depend on it.
        """
        unknown = named.keys() - Observation.__dataclass_fields__.keys()
        if unknown:
            raise InputError(f"an observation has no part {min(unknown)!r}")
        given = replace(parts or Observation(hour=None), **named)
        hour = np.asarray(given.hour)
        if (
            hour.dtype.kind not in "iu"
            or (hour < 0).any()
            or (hour > self._hours).any()
        ):
            raise InputError(
                f"hour must be whole numbers from 0 to {self._hours}; "
                f"got {shown(hour.tolist())}"
            )
        needs_last_hour = self.disrupted and hour.any()
        if (
            "last_hour" in self._shapes
            and given.last_hour is None
            and not needs_last_hour
        ):
            given = replace(given, last_hour=np.zeros(self._shapes["last_hour"]))

        scaled = self._checked_parts(given)
        scaled["hour"] = np.arange(self._hours + 1) == hour[..., None]
        lead = scaled[self._jsi_name] - self._pace_so_far(scaled)
        scaled["lead"] = squash_lead(lead)
        for name in self.demand_parts:
            scaled[name] = scaled[name] / DEMAND_SCALES
        if self._pace is None:
            scaled["mean"] = scaled["mean"] * self._hours
            scaled["spread"] = scaled["spread"] * self._hours
        return self._flattened(scaled)

    def could_show(self, observations: Array) -> bool:
        """Return whether observations, shape (..., numbers), look like the env's own.

        Ones that a wrapper has normalised or rescaled do not.
        """
        if observations.shape[-1:] != (self.size,):
            return False
        space = self.space()
        is_inside = ((space.low <= observations) & (observations <= space.high)).all()
        hour = observations[..., self.slices["hour"]]
        is_binary = ((hour == 0) | (hour == 1)).all()
        return bool(is_inside and is_binary and (hour.sum(axis=-1) == 1).all())

    @property
    def _hours(self) -> int:
        return self._shapes["hour"][0] - 1

    @property
    def _jsi_name(self) -> str:
        """The field of `Observation` that the part `lead` stands for."""
        return "expected_jsi" if self.information == "historical" else "jsi"

    def _pace_so_far(self, scaled: dict[str, Array]) -> Array:
        """Return the even pace at the one-hot hour of these parts, shape (..., 1)."""
        pace = scaled["pace"] if self._pace is None else self._pace
        return (scaled["hour"] * pace).sum(axis=-1, keepdims=True)

    def _checked_parts(self, given: Observation) -> dict[str, Array]:
        """Return the parts other than `hour`, if they are just those of this layout."""
        shapes = dict(self._shapes)
        shapes[self._jsi_name] = shapes.pop("lead")
        parts = {}
        for name, value in vars(given).items():
            if name == "hour" or (value is None and name not in shapes):
                continue
            if value is None:
                raise InputError(f"a {self.information!r} observation here has {name}")
            if name not in shapes:
                raise InputError(
                    f"a {self.information!r} observation here has no {name}"
                )
            shape = shapes[name]
            if np.shape(value)[-len(shape) :] != shape:
                raise InputError(
                    f"{name} must end in the shape {shape}; got {np.shape(value)}"
                )
            parts[name] = np.asarray(value, np.float64)
        return parts

    def _flattened(self, scaled: dict[str, Array]) -> Array:
        """Broadcast the parts to one batch, and put them side by side."""
        shapes = self._shapes.items()
        batches = [scaled[name].shape[: -len(shape)] for name, shape in shapes]
        batch = np.broadcast_shapes(*batches)
        columns = [
            np.broadcast_to(scaled[name], batch + shape).reshape(*batch, -1)
            for name, shape in shapes
        ]
        return np.concatenate(columns, axis=-1).astype(np.float32)


def _demand_shapes(information: str, hours: int, lifts: int) -> _Shapes:
    """Return the parts that show demands at this level."""
    one_hour = (lifts, DEMANDS_PER_LIFT)
    by_level: dict[str, _Shapes] = {
        "historical": {},
        "realtime": {"last_hour": one_hour},
        "hour-ahead": {"last_hour": one_hour, "coming_hour": one_hour},
        "known": {"whole_day": (hours, *one_hour)},
    }
    return by_level[information]


def _event_shapes(information: str, shape: tuple[int, int, int]) -> _Shapes:
    """Return the parts that show stops and absence at this level."""
    hours, workers, tasks = shape
    coming_stops: _Shapes = {"stopped": (tasks,), "catching_up": (tasks,)}
    by_level: dict[str, _Shapes] = {
        "historical": {},
        "realtime": coming_stops,
        "hour-ahead": coming_stops,
        "known": {"day_present": (hours, workers), "day_stopped": (hours, tasks)},
    }
    return {"present": (workers,), **by_level[information]}
