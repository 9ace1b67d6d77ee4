"""A batch of days in progress, which is what the Gymnasium envs reset and step.

A *row* is one env of the batch, and a single env is a batch of one row. Where a method
takes `rows`, it is a mask of the shape (rows,). The simulator owns the state, and
leaves three jobs to others:

- `DayPool` says which days may be played.
- `DaysInPlay` holds each row's problem, demands and disruptions.
- `Backend` works the hours, by the plain rules or by the kernels.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rotation_env.days.scenarios import Scenarios
from rotation_env.engine.actions import ActionForm, rows_outside
from rotation_env.engine.backend import Backend, rules_for
from rotation_env.engine.day_pool import ANY_DAY, DayPool, DaySource
from rotation_env.engine.days_in_play import DaysInPlay, check_memory
from rotation_env.engine.determinize import UNKNOWN, Revealed, hide
from rotation_env.engine.lift_merger import merger_for
from rotation_env.engine.rules import draw_training_days
from rotation_env.engine.start_option import read_start
from rotation_env.engine.state import OutsideSpace, State, StepOutput
from rotation_env.ergonomics.objectives import objective_named
from rotation_env.observation import ObservationLayout
from rotation_env.problems.generator import Recipe, arrays_from_keys
from rotation_env.problems.problem import Problem
from rotation_env.support import Array
from rotation_env.support.errors import InputError, shown
from rotation_env.workplace.arrays import arrays_of

_OBSERVATION_COPIES = 3  # roughly the most that exist at once, for the limit on memory


class Simulator:
    """A batch of days, of one problem or of a new generated problem for each day.

    Args:
        source: The problem, or the recipe from which problems are generated.
        size: The number of rows.
        information, objective, actions, days, forecast: As for `JobRotationEnv`.
            Generated problems always show their forecast.

    Attributes:
        layout: The layout of the observations.
        action_form: The action space of one row.
        problems: The arrays of one problem that all rows share, or of one for each.
        state: Where each row's day stands.
        chosen_days: Each row's day, as `DayPool` numbers them, shape (rows,).
        redrawn: Whether any row may be playing a day that began from an observation.
        training_streams: The random state that picks each row's next day, shape
            (rows,). The envs seed it.
    """

    def __init__(
        self,
        source: Problem | Recipe,
        size: int,
        information: str,
        objective: str,
        actions: str,
        days: DaySource,
        forecast: bool = False,
    ) -> None:
        self.source = source
        self.size = size
        scorer = objective_named(objective)
        if not isinstance(forecast, bool | np.bool_):
            raise InputError(f"forecast must be True or False; got {shown(forecast)}")
        forecast = bool(forecast) or isinstance(source, Recipe)

        # The template gives the sizes, which all problems of one recipe share.
        if isinstance(source, Problem):
            template = arrays_of(source)
        else:
            template = arrays_from_keys(source, np.zeros(1, np.uint64))
        _, hours, workers, tasks = template.mean.shape
        shape = (hours, workers, tasks)
        lifts = template.heights.shape[1]

        # The engine writes observations in the problem's own layout. With a forecast,
        # they are shown in the layout of a generated problem, which may differ.
        pace = None if forecast else template.pace[0]  # a forecast shows its own pace
        own_layout = ObservationLayout(
            shape, lifts, information, pace, source.disrupted
        )
        self._merger = merger_for(template, own_layout) if forecast else None
        self.layout = own_layout if self._merger is None else self._merger.layout
        self._output_shape = (size, own_layout.size, workers)
        floats_per_row = _OBSERVATION_COPIES * own_layout.size + hours * tasks
        check_memory(size * floats_per_row, f"{size} envs of this size", "use fewer")

        # With a forecast, the action space must not depend on one problem's skills.
        qualified = (
            np.ones((workers, tasks), bool) if forecast else template.qualified[0]
        )
        self.action_form = ActionForm(actions, qualified)

        demands_shape = template.ranges.shape[1:4]  # (hours, lifts, 3)
        self._pool = DayPool(source, days, demands_shape)
        self._days = DaysInPlay(source, template, self._pool, size)
        self.problems = self._days.problems
        self.chosen_days = self._days.chosen
        self.redrawn = False
        self.training_streams = np.zeros(size, np.uint64)
        self.state = State.at_start(shape, self.chosen_days, self._pool.recorded)
        settings = rules_for(information, scorer, actions, forecast)
        self._backend = Backend(settings, scorer, self._days, self.state)

    # Playing

    def reset(
        self, rows: Array, outcome: StepOutput, chosen: Array | None = None
    ) -> None:
        """Start a new day in each marked row.

        Args:
            rows: A mask of the rows to start.
            outcome: Their part of this is overwritten, except for rewards and flags.
            chosen: The days to play, from `choose_days`. Without it, or where it holds
                `ANY_DAY`, a row gets a day by chance.
        """
        by_chance = rows
        if chosen is not None:
            self.chosen_days[rows] = chosen[rows]
            by_chance = rows & (chosen == ANY_DAY)
        streams = self.training_streams
        self._backend.draw_training_days(streams, by_chance, self.chosen_days)
        self._pool.pick(self.chosen_days, by_chance)

        self._days.load(rows)
        if self.redrawn:
            self._follow_stored_demands()
        if self._days.events is not None:
            self._backend.load_events(rows)
        self._show(rows, True, outcome)

    def step(self, actions: Any, batch: tuple[int, ...]) -> tuple[StepOutput, int]:
        """Work one hour in every unfinished row.

        Args:
            actions: One action, or one for each row.
            batch: Their leading shape: () for one action, or else (rows,).

        Returns:
            What the step shows, and the number of days that it ended.
        """
        action_rows = self.action_form.as_rows(actions, batch)
        output = StepOutput.empty(*self._output_shape)
        try:
            finished = self._backend.work_hour(action_rows, output)
        except OutsideSpace:
            raise self._refusal(actions, action_rows, batch) from None
        if self._merger is not None:
            with np.errstate(all="ignore"):  # the rows of finished days are unfilled
                output = output._replace(observations=self._merger(output.observations))
        return output, finished

    def show(self) -> StepOutput:
        """Return the days as they stand, with no reward and no flag set."""
        output = self.new_outcome()
        output.figures[:] = 0.0
        output.flags[:] = False
        self._show(np.ones(self.size, bool), False, output)
        return output

    def new_outcome(self) -> StepOutput:
        """Return new arrays for `reset` or `start_from` to fill."""
        workers = self.state.jsi.shape[1]
        return StepOutput.empty(self.size, self.layout.size, workers)

    def choose_days(self, options: Mapping[str, Any] | None) -> Array | None:
        """Return the days that a reset's options ask for, shape (rows,), or None."""
        return self._pool.choose(options, self.size) if options else None

    # Determinization, for planners: keep what a policy has seen, and redraw the rest

    def read_start(
        self, options: Mapping[str, Any] | None, rows: Array
    ) -> Revealed | None:
        """Return what the reset option `start` reveals of some rows' days, if given."""
        if not options or options.get("start") is None:
            return None
        return read_start(self.layout, options["start"], self.problems, rows)

    def start_from(self, rows: Array, outcome: StepOutput, known: Revealed) -> None:
        """Do as `reset`, but begin where `known` stands, and draw the rest afresh."""
        floats = self.size * known.demands[0].size
        check_memory(floats, f"{self.size} whole days", "use fewer envs")
        keys = np.zeros(self.size, np.uint64)
        draw_training_days(self.training_streams, rows, keys)
        historical = self.layout.information == "historical"
        jsi = self._days.determinize(rows, known, keys, historical)
        self._follow_stored_demands()

        self.state.hour[rows] = known.hour
        self.state.jsi[rows] = jsi
        self.state.expected_jsi[rows] = known.jsi if historical else 0.0
        self.state.schedule[:, :, rows] = np.moveaxis(known.schedule, 0, -1)
        self._show(rows, False, outcome)

    def redraw_hidden_hours(self) -> None:
        """Keep what the unfinished days have revealed, and draw the rest afresh."""
        state = self.state
        rows = state.hour < len(state.schedule)
        if not rows.any():
            return
        information = self.layout.information
        hour = state.hour[rows]
        demands = self._days.demands(rows)
        stopped, present = self._days.stops_and_presence(rows)
        demands, stopped, present = hide(information, hour, demands, stopped, present)
        seen_jsi = state.expected_jsi if information == "historical" else state.jsi
        schedule = np.moveaxis(state.schedule[:, :, rows], -1, 0)
        known = Revealed(hour, seen_jsi[rows], demands, schedule, stopped, present)
        self.start_from(rows, self.new_outcome(), known)

    # Looking at the days

    def problem(self, row: int) -> Problem:
        """Return the problem that a row is playing."""
        return self._days.problem(row)

    def day(self, row: int) -> Scenarios:
        """Return the whole of a row's day, with the hours that are still hidden."""
        return self._days.day(row)

    def schedule(self, row: int) -> Array:
        """Return each task's worker after any repair, shape (hours worked, tasks).

        The hours before a `start` hold -1.
        """
        hours_worked = self.state.hour[row]
        schedule = self.state.schedule[:hours_worked, :, row].astype(np.int64)
        schedule[schedule == UNKNOWN] = -1
        return schedule

    def present(self) -> Array:
        """Return who is there in the coming hour, shape (rows, workers)."""
        events = self._days.events
        if events is None:
            return np.ones(self.state.jsi.shape, bool)
        return events.present[self.state.hour, :, np.arange(self.size)] > 0

    @property
    def days(self) -> State:
        """Another name for `state`, for programs written against release 0.1."""
        return self.state

    def _follow_stored_demands(self) -> None:
        """Point the state at the rows' stored demands, or else back at the pool.

        A day that began from an observation has no id to draw its demands from. So they
        are stored, and the engine plays them as recorded days, with day k in row k.
        """
        stored = self._days.stored_demands
        if self.redrawn == (stored is not None):
            return
        self.redrawn = stored is not None
        if stored is None:
            recorded = self._pool.recorded
            self.state = self.state._replace(day=self.chosen_days, recorded=recorded)
        else:
            own_row = np.arange(self.size, dtype=np.uint64)
            self.state = self.state._replace(day=own_row, recorded=stored)
        self._backend.use_state(self.state)

    def _show(self, rows: Array, restart: bool, outcome: StepOutput) -> None:
        """Do `rules.show_days`, with observations in the layout that is shown."""
        if self._merger is None:
            self._backend.show_days(rows, restart, outcome)
            return
        unmerged = np.zeros(self._output_shape[:2], np.float32)
        self._backend.show_days(rows, restart, outcome._replace(observations=unmerged))
        outcome.observations[rows] = self._merger(unmerged[rows])

    def _refusal(
        self, actions: Any, action_rows: Array, batch: tuple[int, ...]
    ) -> InputError:
        """Return the error that names the first action outside the space."""
        if not batch:
            return self.action_form.refusal(actions)
        scores = self.action_form.name == "scores"
        workers = self.state.jsi.shape[1]
        row = int(rows_outside(action_rows, scores, workers).argmax())
        return self.action_form.refusal(actions[row], f" in env {row}")
