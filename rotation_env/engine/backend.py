"""The choice between the plain rules and the compiled kernels, for one batch of days.

The two give the same bits. The kernels are much faster, but take many seconds to
compile. So a batch starts on `rules.py`, and moves to `kernels.py` once they are on
disk or enough work has been done to pay for them. The environment variable
`ROTATION_ENV_COMPILE`, set to `always` or `never`, overrides that.

The kernels can score two objectives themselves. For any other they stop at the
projected JSI (see `reward.py`), and `Backend` scores that in NumPy, for all envs at
once.

JSI is the Job Severity Index, the load that a worker accumulates over a day.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rotation_env.engine import kernels, rules
from rotation_env.engine.days_in_play import DaysInPlay
from rotation_env.engine.spans import KernelBatch, Scratch, pack
from rotation_env.engine.state import (
    PROJECTED_LOST_DAYS,
    REWARD,
    Batch,
    Rules,
    State,
    StepOutput,
)
from rotation_env.ergonomics.objectives import CrewTotal, Objective, WorstWorker
from rotation_env.observation import INFORMATION_LEVELS
from rotation_env.support import Array

_MOST_PLAIN_SECONDS = 3.0
_plain_work = [0.0]  # seconds, of all envs in this process

# Roughly the seconds that the plain rules take for one step of one env.
_SECONDS_AT_LEAST = 3e-4
_SECONDS_PER_HOUR_OR_LIFT = 1.5e-5
_SECONDS_PER_DISRUPTED_HOUR = 1e-4
_SECONDS_PER_MATCHING_OPERATION = 2e-6


def rules_for(
    information: str, objective: Objective, actions: str, forecast: bool
) -> Rules:
    """Convert an env's arguments to numbers that a kernel can read."""
    kind = type(objective)  # not `isinstance`: a subclass may score in its own way
    return Rules(
        information=INFORMATION_LEVELS.index(information),
        total_objective=kind is CrewTotal,
        score_actions=actions == "scores",
        show_forecast=forecast,
        other_objective=kind not in (WorstWorker, CrewTotal),
    )


class Backend:
    """Plays a batch of days, by the rules or by the kernels.

    Args:
        settings: The env's arguments, from `rules_for`.
        objective: What scores a finished day.
        days: The days that the batch plays.
        state: Where those days stand.
    """

    def __init__(
        self, settings: Rules, objective: Objective, days: DaysInPlay, state: State
    ) -> None:
        self._days = days
        self._batch = Batch(
            settings, days.problems, state, days.disruptions, days.events, objective
        )
        self._plain_seconds = _plain_seconds_per_step(self._batch)
        self._compiled = False
        # The kernels, bound to their arguments' types when they are first called.
        self._work_hour: Callable[..., int] | None = None
        self._show_days: Callable[..., None] | None = None
        self.use_state(state)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the machine code out of a copy, which may go to another process."""
        return vars(self) | {"_compiled": False, "_work_hour": None, "_show_days": None}

    def use_state(self, state: State) -> None:
        """Play on these arrays from now on."""
        self._batch = self._batch._replace(state=state)
        disruptions = self._batch.disruptions
        absence = False
        if disruptions is not None:  # a recorded day may have absence at any chances
            absence = bool(disruptions.absence.any()) or len(state.recorded) > 0
        self._packed = pack(self._batch.rules, self._batch.problems, state, absence)

    def work_hour(self, actions: Array, output: StepOutput) -> int:
        """Do `rules.work_hour`, and return the number of days that it ends."""
        events = self._batch.events
        if self._work_hour is None:
            if not self._kernels_pay():
                return rules.work_hour(self._batch, actions, output)
            self._work_hour = kernels.work_hour
        if not self._batch.rules.other_objective:
            return self._work_hour(self._packed, actions, tuple(output), events)

        state = self._batch.state
        working = state.hour < len(state.schedule)
        projected_before = state.projected.copy()
        finished = self._work_hour(self._packed, actions, tuple(output), events)
        self._score_in_numpy(working, output)
        kernels.pay_rewards(
            projected_before, output.figures, output.flags, 0, len(working)
        )
        output.figures[REWARD, ~working] = 0.0
        return finished

    def show_days(self, rows: Array, restart: bool, output: StepOutput) -> None:
        """Do `rules.show_days`, for a mask of rows."""
        if not self._kernels_pay():
            rules.show_days(self._batch, rows, restart, output)
            return
        rows = np.ascontiguousarray(rows, bool)
        events = self._batch.events
        if self._show_days is None:
            self._show_days = kernels.show_days
        self._show_days(self._packed, rows, restart, tuple(output), events)
        if self._batch.rules.other_objective:
            self._score_in_numpy(rows, output)

    def draw_training_days(self, streams: Array, rows: Array, days: Array) -> None:
        """Do `rules.draw_training_days`, for a mask of rows."""
        module = kernels if self._compiled else rules
        module.draw_training_days(streams, rows, days)

    def load_events(self, rows: Array) -> None:
        """Load the stops and absence of the days that a mask of rows has begun."""
        self._days.load_events(np.flatnonzero(rows), compiled=self._kernels_pay())

    def _kernels_pay(self) -> bool:
        """Return whether to use the kernels. Once they are chosen, they stay."""
        if self._compiled:
            return True
        is_disrupted = self._batch.events is not None
        _plain_work[0] += self._plain_seconds
        self._compiled = _plain_work[0] > _MOST_PLAIN_SECONDS

        state = self._batch.state
        if self._compiled and is_disrupted and not len(state.recorded):
            # The kernels draw demands from `Events.source`, which only they fill.
            self._days.load_events(np.arange(len(state.day)), compiled=True)
        return self._compiled

    def _score_in_numpy(self, rows: Array, output: StepOutput) -> None:
        """Turn the projected JSI that the kernels left into projected lost days."""
        if not rows.any():
            return
        scratch = Scratch(*KernelBatch(*self._packed).scratch)
        final_jsi = np.ascontiguousarray(scratch.jsi_by_worker.T[rows])
        projected = self._batch.objective.score(final_jsi)  # (marked rows,)
        self._batch.state.projected[rows] = projected
        output.figures[PROJECTED_LOST_DAYS, rows] = projected


def _plain_seconds_per_step(batch: Batch) -> float:
    """Estimate how long the plain rules take for one step of the whole batch."""
    _, hours, workers, tasks = batch.problems.mean.shape
    lifts = batch.problems.heights.shape[1]
    seconds = _SECONDS_AT_LEAST + _SECONDS_PER_HOUR_OR_LIFT * (hours + lifts)
    if batch.rules.score_actions:
        seconds += _SECONDS_PER_MATCHING_OPERATION * workers * tasks * tasks
    if batch.events is not None:
        seconds += _SECONDS_PER_DISRUPTED_HOUR * hours
    return len(batch.state.day) * seconds
