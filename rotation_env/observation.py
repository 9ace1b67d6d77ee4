"""The flat observation: its layout, its scales, and the way back to named parts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from rotation_env.problems.problem_file import ProblemSource, load_problem
from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel
from rotation_env.support.errors import InputError, check_choice
from rotation_env.workplace.model import DEMAND_LIMITS

# From least to most: a policy that declares one level may be compared with those of the same level.
INFORMATION_LEVELS = ("historical", "realtime", "hour-ahead", "known")
HISTORICAL, REALTIME, HOUR_AHEAD, KNOWN = range(4)

DEMAND_SCALES = (32.0, 16.0, 32.0)  # kg, lifts a minute, cm
_LEAD_LIMIT, _LEAD_SOFTNESS = 3.0, 0.3
_FORECAST_LIMIT = 1e4


@inline_kernel
def squash_lead(lead: float) -> float:
    """JSI ahead of the even pace, as a number within ±3 that is finest near zero, where it matters."""
    return _LEAD_LIMIT * lead / (_LEAD_SOFTNESS + abs(lead))


@dataclass(frozen=True)
class Observation:
    """An observation's parts, in natural units. What the information level hides is None.

    Demands are [lift, (weight, frequency, distance)], with all tasks' lifts in a row. A batch of
    observations adds its axes in front of every part.
    """

    hour: Any  # hours worked so far
    jsi: Array | None = None  # [worker], accumulated
    expected_jsi: Array | None = None  # [worker]: `historical` shows the forecast for the hours worked
    last_hour: Array | None = None  # demands; zeros before the first hour
    coming_hour: Array | None = None  # demands; zeros after the last hour
    whole_day: Array | None = None  # [hour, lift, demand]
    # RandomJobRotation-v0 only. An hour that is revealed in advance has its real JSI and no spread.
    mean: Array | None = None  # [hour, worker, task]
    spread: Array | None = None  # [hour, worker, task]
    qualified: Array | None = None  # [worker, task]


class ObservationLayout:
    """Where each part lies in the flat observation.

    Args:
        shape: (hours, workers, tasks).
        lifts: the number of lifts in all tasks together.
        pace: the problem's even pace, or None if the observation carries its own forecast.
    """

    def __init__(self, shape: tuple[int, int, int], lifts: int, information: str, pace: Array | None) -> None:
        hours, workers, _ = shape
        self.information = check_choice("information", information, INFORMATION_LEVELS)
        self._pace = pace
        demands: dict[str, dict[str, tuple[int, ...]]] = {
            "historical": {},
            "realtime": {"last_hour": (lifts, 3)},
            "hour-ahead": {"last_hour": (lifts, 3), "coming_hour": (lifts, 3)},
            "known": {"whole_day": (hours, lifts, 3)},
        }
        self._demands = tuple(demands[information])
        self._shapes = {"hour": (hours + 1,), "lead": (workers,), **demands[information]}
        if pace is None:
            self._shapes |= {"mean": shape, "spread": shape, "qualified": shape[1:], "pace": (hours + 1,)}
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, part in self._shapes.items():
            self.slices[name] = slice(self.size, self.size + int(np.prod(part)))
            self.size = self.slices[name].stop

    @classmethod
    def of(cls, problem: ProblemSource, information: str = "realtime") -> "ObservationLayout":
        """The layout of `JobRotation-v0`. Every env also has its own as `env.unwrapped.layout`."""
        problem = load_problem(problem)
        lifts = sum(len(task.lifts) for task in problem.tasks)
        return cls(problem.shape, lifts, information, problem.forecast().pace)

    def space(self) -> spaces.Box:
        """The float32 box that holds every observation."""
        low, high = np.zeros(self.size, np.float32), np.ones(self.size, np.float32)
        low[self.slices["lead"]], high[self.slices["lead"]] = -_LEAD_LIMIT, _LEAD_LIMIT
        for name in self._demands:
            high[self.slices[name]].reshape(-1, 3)[:] = np.divide(list(DEMAND_LIMITS.values()), DEMAND_SCALES)
        for name in self.slices.keys() & {"mean", "spread", "pace"}:
            high[self.slices[name]] = _FORECAST_LIMIT
        return spaces.Box(low, high, dtype=np.float32)

    def split(self, observation: ArrayLike) -> Observation:
        """Name the parts of one observation, or of a batch."""
        flat = np.asarray(observation, np.float64)
        if flat.shape[-1:] != (self.size,):
            raise InputError(
                f"a {self.information!r} observation of this problem has {self.size} numbers; got the shape "
                f"{flat.shape}. Is it from another problem or information level?"
            )
        batch = flat.shape[:-1]
        raw = {name: flat[..., self.slices[name]].reshape(batch + part) for name, part in self._shapes.items()}
        hour = raw["hour"].argmax(axis=-1)
        parts: dict[str, Any] = {name: raw[name] * DEMAND_SCALES for name in self._demands}
        if self._pace is None:
            hours = self._shapes["mean"][0]
            parts |= {"mean": raw["mean"] / hours, "spread": raw["spread"] / hours, "qualified": raw["qualified"] > 0}
        pace = (raw["hour"] * (raw["pace"] if self._pace is None else self._pace)).sum(axis=-1, keepdims=True)
        lead = _LEAD_SOFTNESS * raw["lead"] / np.maximum(_LEAD_LIMIT - np.abs(raw["lead"]), 1e-9)
        parts["expected_jsi" if self.information == "historical" else "jsi"] = np.maximum(pace + lead, 0.0)
        return Observation(hour=hour if batch else int(hour), **parts)
