"""A batch of days in progress: owns the state, chooses the days, and plays them by the rules or by the kernels."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rotation_env.days.recorded import load_days
from rotation_env.days.scenarios import MAX_ARRAY_BYTES, Scenarios
from rotation_env.days.streams import DAY_STREAMS, MAX_SCENARIO, day_id, draw_days
from rotation_env.engine import kernels, rules
from rotation_env.engine.actions import ActionForm, rows_outside
from rotation_env.engine.state import OutsideSpace, Rules, State, StepOutput
from rotation_env.ergonomics.injury import OBJECTIVES
from rotation_env.observation import INFORMATION_LEVELS, ObservationLayout
from rotation_env.problems.generator import Recipe, arrays_from_keys, problem_from_key
from rotation_env.problems.problem import Problem
from rotation_env.support import Array
from rotation_env.support.compiled import CompileWhenItPays, bound_to_types
from rotation_env.support.errors import InputError, check_choice, check_whole, shown
from rotation_env.workplace.arrays import ProblemArrays, arrays_of

DaySource = str | os.PathLike[str] | Scenarios

_AT_ONCE = 1024  # generated problems; more would only fall out of the processor's cache
_PLAYING = CompileWhenItPays(kernels.work_hour)


class Simulator:
    """`size` days of one problem, or of problems that are drawn from a recipe, one for each day."""

    def __init__(
        self, source: Problem | Recipe, size: int, information: str, objective: str, actions: str, days: DaySource
    ) -> None:
        self.source, self.size = source, size
        check_choice("objective", objective, OBJECTIVES)
        fixed = isinstance(source, Problem)
        first = arrays_of(source) if isinstance(source, Problem) else arrays_from_keys(source, np.zeros(1, np.uint64))
        (hours, workers, tasks), lifts = first.mean.shape[1:], first.heights.shape[1]
        self.layout = ObservationLayout((hours, workers, tasks), lifts, information, first.pace[0] if fixed else None)
        if 8 * size * (3 * self.layout.size + hours * tasks) > MAX_ARRAY_BYTES:
            raise InputError(f"{size} envs of this size pass the limit of {MAX_ARRAY_BYTES >> 30} GiB; use fewer")
        self.problems = first if fixed else ProblemArrays(*(array.repeat(size, axis=0) for array in first))
        self.action_form = ActionForm(actions, first.qualified[0] if fixed else np.ones((workers, tasks), bool))

        self._stream = days if isinstance(days, str) and days in DAY_STREAMS else None
        self.state = State(
            day=np.zeros(size, np.uint64),
            hour=np.zeros(size, np.int64),
            jsi=np.zeros((size, workers)),
            expected_jsi=np.zeros((size, workers)),
            projected=np.zeros(size),
            schedule=np.zeros((hours, tasks, size), np.uint16),
            recorded=np.zeros((0, hours, lifts, 3)) if self._stream else _recorded_demands(source, days),
        )
        self.training_streams = np.zeros(size, np.uint64)
        level = INFORMATION_LEVELS.index(information)
        self._batch = Rules(level, objective == "total", actions == "scores", not fixed), self.problems, self.state
        self._packed = kernels.pack(*self._batch)
        self._output_shape = size, self.layout.size, workers
        matching = 2e-6 * workers * tasks * tasks if actions == "scores" else 0.0
        self._plain_seconds = size * (3e-4 + 1.5e-5 * (hours + lifts) + matching)  # for one step
        self._work_hour: Callable[..., int] | None = None  # the kernels, once they pay
        self._show_days: Callable[..., None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_work_hour": None, "_show_days": None}  # machine code stays in its process

    @property
    def days(self) -> State:
        """`state`, under its name in release 0.1."""
        return self.state

    def new_outcome(self) -> StepOutput:
        """Arrays for `reset` to fill."""
        return StepOutput.empty(*self._output_shape)

    def show(self) -> StepOutput:
        """The days as they stand, with no reward and no flag set."""
        output = self.new_outcome()
        output.figures[:] = output.flags[:] = False
        self._show(np.ones(self.size, bool), False, output)
        return output

    def choose_days(self, options: Mapping[str, Any] | None) -> Array | None:
        """The days that a reset's options ask for, or None for training days."""
        if not options:
            return None
        for key in options:
            check_choice("a reset option", key, ["scenario"])
        chosen = options["scenario"]
        if chosen is None:
            return None
        scenarios = list(chosen) if np.ndim(chosen) == 1 else [chosen] * self.size
        if len(scenarios) != self.size:
            raise InputError(f"scenario must be one number, or one for each of {self.size} envs; got {shown(chosen)}")
        first, last = (day_id(self._stream, 0), MAX_SCENARIO) if self._stream else (0, len(self.state.recorded) - 1)
        return np.array([first + check_whole("scenario", number, 0, last) for number in scenarios], np.uint64)

    def reset(self, rows: Array, outcome: StepOutput, chosen: Array | None = None) -> None:
        """Start the rows that are marked, and overwrite their part of `outcome`, except reward and flags."""
        day = self.state.day
        if chosen is not None:
            day[rows] = chosen[rows]
        else:
            (kernels if self._work_hour else rules).draw_training_days(self.training_streams, rows, day)
            if not self._stream:
                day[rows] %= np.uint64(len(self.state.recorded))
        if isinstance(self.source, Recipe):
            marked = np.flatnonzero(rows)
            for some in (marked[first : first + _AT_ONCE] for first in range(0, len(marked), _AT_ONCE)):
                for stack, drawn in zip(self.problems, arrays_from_keys(self.source, day[some]), strict=True):
                    stack[some] = drawn
        self._show(rows, True, outcome)

    def step(self, actions: Any, batch: tuple[int, ...]) -> tuple[StepOutput, int]:
        """Work an hour, and count the days that it finished. `batch` is the actions' leading shape."""
        output, rows = StepOutput.empty(*self._output_shape), self.action_form.as_rows(actions, batch)
        if self._work_hour is None and _PLAYING.pays_for(self._plain_seconds):
            self._work_hour = bound_to_types(kernels.work_hour, self._packed, rows, tuple(output))
        try:
            if self._work_hour:
                return output, self._work_hour(self._packed, rows, tuple(output))
            return output, rules.work_hour(self._batch, rows, output)
        except OutsideSpace:
            row = int(rows_outside(rows, self.action_form.name == "scores", output.jsi.shape[1]).argmax())
            raise self.action_form.refusal(*((actions[row], f" in env {row}") if batch else (actions,))) from None

    def problem(self, row: int) -> Problem:
        """The problem that a row is playing."""
        if isinstance(self.source, Problem):
            return self.source
        return problem_from_key(self.source, int(self.state.day[row]), "random")

    def day(self, row: int) -> Scenarios:
        """The whole of a row's day, unrevealed hours included."""
        day = self.state.day[row : row + 1]
        ranges = self.problems.ranges[row % len(self.problems.ranges)]
        return Scenarios(self.problem(row), draw_days(ranges, day) if self._stream else self.state.recorded[day])

    def schedule(self, row: int) -> Array:
        """[hour, task] for the hours worked, after any repair."""
        return self.state.schedule[: self.state.hour[row], :, row].astype(np.int64)

    def _show(self, rows: Array, restart: bool, output: StepOutput) -> None:
        if self._show_days is None and _PLAYING.pays_for(self._plain_seconds):
            self._show_days = bound_to_types(kernels.show_days, self._packed, np.ones(1, bool), True, tuple(output))
        if self._show_days:
            self._show_days(self._packed, np.ascontiguousarray(rows, bool), restart, tuple(output))
        else:
            rules.show_days(self._batch, rows, restart, output)


def _recorded_demands(source: Problem | Recipe, days: DaySource) -> Array:
    if isinstance(source, Recipe) or not isinstance(days, str | os.PathLike | Scenarios):
        recorded = "" if isinstance(source, Recipe) else ", a CSV file's path, or a Scenarios"
        raise InputError(f"days must be one of {', '.join(DAY_STREAMS)}{recorded}; got {shown(days)}")
    if isinstance(days, Scenarios):
        return Scenarios(source, days.demands.copy()).demands  # checks them against this problem
    return load_days(source, days).demands
