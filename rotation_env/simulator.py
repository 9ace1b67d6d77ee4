"""A batch of days in progress: owns the state, chooses the days, and calls the dynamics."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from rotation_env import dynamics
from rotation_env.actions import ActionForm
from rotation_env.arrays import ProblemArrays, arrays_of
from rotation_env.compiled import Array
from rotation_env.days_file import load_days
from rotation_env.draws import DAY_STREAMS, MAX_SCENARIO, day_id, draw_days
from rotation_env.dynamics import Outcome
from rotation_env.errors import InputError, check_choice, check_whole, shown
from rotation_env.generator import Recipe, arrays_from_keys, problem_from_key
from rotation_env.injury import OBJECTIVES
from rotation_env.matching import new_matcher
from rotation_env.observation import INFORMATION_LEVELS, ObservationLayout
from rotation_env.problem import Problem
from rotation_env.scenarios import MAX_ARRAY_BYTES, Scenarios

DaySource = str | os.PathLike[str] | Scenarios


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
        self.days = dynamics.Days(
            day=np.zeros(size, np.uint64),
            hour=np.zeros(size, np.int64),
            jsi=np.zeros((size, workers)),
            expected_jsi=np.zeros((size, workers)),
            projected=np.zeros(size),
            schedule=np.zeros((hours, tasks, size), np.uint16),
            recorded=np.zeros((0, hours, lifts, 3)) if self._stream else _recorded_demands(source, days),
        )
        self.training_streams = np.zeros(size, np.uint64)
        rules = dynamics.Rules(
            INFORMATION_LEVELS.index(information), objective == "total", actions == "scores", not fixed
        )
        room = dynamics.Room.for_batch(size if fixed else 1, lifts)
        self._packed = tuple(map(tuple, (rules, self.problems, self.days, new_matcher(workers, tasks), room)))
        self._shapes = ((size, self.layout.size), (size, workers), (4, size), (2, size))

    def new_outcome(self) -> Outcome:
        """Fresh arrays, so that what a caller has been given never changes."""
        observations, jsi, figures, flags = self._shapes
        return Outcome(np.empty(observations, np.float32), np.empty(jsi), np.empty(figures), np.empty(flags, bool))

    def show(self) -> Outcome:
        """The days as they stand, with no reward and no flag set."""
        outcome = self.new_outcome()
        outcome.figures[:] = outcome.flags[:] = False
        dynamics.show_days(self._packed, np.ones(self.size, bool), False, tuple(outcome))
        return outcome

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
        first, last = (day_id(self._stream, 0), MAX_SCENARIO) if self._stream else (0, len(self.days.recorded) - 1)
        return np.array([first + check_whole("scenario", number, 0, last) for number in scenarios], np.uint64)

    def reset(self, rows: Array, outcome: Outcome, chosen: Array | None = None) -> None:
        """Start the rows that are marked, and overwrite their part of `outcome`, except reward and flags."""
        day = self.days.day
        if chosen is not None:
            day[rows] = chosen[rows]
        else:
            dynamics.draw_training_days(self.training_streams, rows, day)
            if not self._stream:
                day[rows] %= np.uint64(len(self.days.recorded))
        if isinstance(self.source, Recipe):
            for stack, drawn in zip(self.problems, arrays_from_keys(self.source, day[rows]), strict=True):
                stack[rows] = drawn
        dynamics.show_days(self._packed, rows, True, tuple(outcome))

    def step(self, actions: Any, batch: tuple[int, ...]) -> tuple[Outcome, int]:
        """Work an hour, and count the days that it finished. `batch` is the actions' leading shape."""
        outcome = self.new_outcome()
        finished = dynamics.step_days(self._packed, self.action_form.as_rows(actions, batch), tuple(outcome))
        if finished < 0:
            if not batch:
                raise self.action_form.refusal(actions)
            raise self.action_form.refusal(actions[-1 - finished], f" in env {-1 - finished}")
        return outcome, finished

    def problem(self, row: int) -> Problem:
        if isinstance(self.source, Problem):
            return self.source
        return problem_from_key(self.source, int(self.days.day[row]), "random")

    def day(self, row: int) -> Scenarios:
        """The whole of a row's day, unrevealed hours included."""
        day = self.days.day[row : row + 1]
        ranges = self.problems.ranges[row % len(self.problems.ranges)]
        return Scenarios(self.problem(row), draw_days(ranges, day) if self._stream else self.days.recorded[day])

    def schedule(self, row: int) -> Array:
        """[hour, task] for the hours worked, after any repair."""
        return self.days.schedule[: self.days.hour[row], :, row].astype(np.int64)


def _recorded_demands(source: Problem | Recipe, days: DaySource) -> Array:
    if isinstance(source, Recipe) or not isinstance(days, str | os.PathLike | Scenarios):
        recorded = "" if isinstance(source, Recipe) else ", a CSV file's path, or a Scenarios"
        raise InputError(f"days must be one of {', '.join(DAY_STREAMS)}{recorded}; got {shown(days)}")
    if isinstance(days, Scenarios):
        return Scenarios(source, days.demands.copy()).demands  # checks them against this problem
    return load_days(source, days).demands
