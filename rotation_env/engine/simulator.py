"""A batch of days in progress, which is what the Gymnasium envs reset and step.

Where a method takes `starting`, it is a mask of the envs, shape (envs,).
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from rotation_env.days.disrupted import draw_absence, draw_demands, draw_stops
from rotation_env.days.scenarios import Scenarios, check_memory
from rotation_env.days.streams import TRAINING_BIT
from rotation_env.engine import mdp
from rotation_env.engine.actions import ActionForm
from rotation_env.engine.day_pool import ANY_DAY, DayPool, DaySource, TrainingDays
from rotation_env.engine.determinize import (
    UNKNOWN,
    Revealed,
    hidden_past,
    read_start,
    redraw,
    revealed_of,
)
from rotation_env.engine.lift_merger import merger_for
from rotation_env.engine.reward import REWARDS
from rotation_env.ergonomics.objectives import (
    CrewTotal,
    Objective,
    WorstWorker,
    as_objective,
)
from rotation_env.ergonomics.severity import Lifting
from rotation_env.observation import HISTORICAL, INFORMATION_LEVELS, ObservationLayout
from rotation_env.problems.generator import arrays_from_keys, problem_from_key
from rotation_env.problems.problem import Problem
from rotation_env.problems.recipe import Recipe
from rotation_env.support import Array
from rotation_env.support.errors import InputError, check_choice, shown
from rotation_env.workplace.arrays import ProblemArrays, arrays_of
from rotation_env.workplace.disruptions import RUNNING, STOPPED, Disruptions, day_status
from rotation_env.workplace.rules import REST, Rule, apply_rule

_OBSERVATION_COPIES = 3  # roughly the most that exist at once, for the limit on memory
_PROBLEMS_AT_ONCE = 1024  # generating more would overflow the processor's cache


class Simulator:
    """A batch of days, of one problem or of a new generated problem for each day.

    Args:
        source: The problem, or the recipe from which problems are generated.
        size: The number of envs.
        information, objective, actions, days, forecast, reward: As for
            `JobRotationEnv`. Generated problems always show their forecast.

    Attributes:
        problems: One problem that all envs share, or one for each.
        state: Where each env's day stands.
        figures: Lost days and the last reward, in the rows that `mdp.FIGURES` names.
        repaired: Whether each env's last action was repaired, shape (envs,).
        pool: The days that may be played.
        day_ids: Each env's day, as `DayPool` numbers them, shape (envs,).
        redrawn: Whether hidden hours have been drawn afresh since the last reset.
        streams: The random state that picks each env's next day, shape (envs,).
    """

    def __init__(
        self,
        source: Problem | Recipe,
        size: int,
        information: str,
        objective: str | Objective,
        actions: str,
        days: DaySource,
        forecast: bool,
        reward: str,
    ) -> None:
        if not isinstance(forecast, bool | np.bool_):
            raise InputError(f"forecast must be True or False; got {shown(forecast)}")
        self.source = source
        self.size = size
        self.objective = as_objective(objective)
        self.reward = check_choice("reward", reward, REWARDS)
        self.forecast = bool(forecast)
        self.day_ids = np.full(size, TRAINING_BIT)
        self.redrawn = False
        self.streams = np.zeros(size, np.uint64)

        if isinstance(source, Problem):
            problems = arrays_of(source)
            self._disruptions = Disruptions.of(source)
            self._rule, memory = source.active_rule, source.memory
        else:
            problems = arrays_from_keys(source, self.day_ids[:1])
            self._disruptions = source.disruptions
            self._rule, memory = None, 0
        self.hours, workers, tasks = shape = problems.mean.shape[1:]
        lifts = problems.heights.shape[1]

        # The kernels write observations in the problem's own layout. With a forecast,
        # they are shown in the layout of a generated problem, which may differ.
        pace = None if forecast else problems.pace[0]
        disrupted = source.disrupted
        layout = ObservationLayout(shape, lifts, information, pace, disrupted, memory)
        self._merger = merger_for(problems, layout) if forecast else None
        self.layout = layout if self._merger is None else self._merger.layout
        self._own_layout = layout

        # With a forecast, the action space must not depend on one problem's skills.
        anyone = np.ones((workers, tasks), bool)
        qualified = anyone if forecast else problems.qualified[0]
        self.action_form = ActionForm(actions, qualified)

        day_shape = problems.ranges.shape[1:4]  # (hours, lifts, 3)
        numbers_each = _OBSERVATION_COPIES * layout.size + np.prod(day_shape)
        check_memory(size, int(numbers_each), "envs of this size")
        self.pool = DayPool(source, days, day_shape)
        if isinstance(source, Recipe):
            problems = ProblemArrays(*(stack.repeat(size, 0) for stack in problems))
        self.problems = problems
        self.state = mdp.State(
            hour=np.zeros(size, np.int64),
            jsi=np.zeros((size, workers)),
            expected_jsi=np.zeros((size, workers)),
            memory=np.zeros((size, workers, memory)),
            expected_memory=np.zeros((size, workers, memory)),
            schedule=np.zeros((self.hours, size, tasks), np.uint16),
            demands=np.zeros((self.hours, size, *day_shape[1:])),
            status=np.full((self.hours + 1, size, tasks), RUNNING, np.uint8),
            present=np.ones((self.hours + 1, size, workers), bool),
        )
        self.figures = np.zeros((len(mdp.FIGURES), size))
        self.repaired = np.zeros(size, bool)

        # Space for the kernels to work in.
        self._claims = np.zeros((size, workers), np.int16)
        self._free = np.zeros(workers + 1, np.uint16)
        self._loads = np.zeros((size, workers))
        self._frequencies = np.zeros((size, workers))
        self._projections = np.zeros((size, workers))

        # The arguments, in the forms that they read fastest.
        self._liftings = tuple(Lifting.of(problems))
        self._level = INFORMATION_LEVELS.index(information)
        self._may_stop = int(disrupted)
        self._reward_index = REWARDS.index(reward)
        self._is_total = int(isinstance(self.objective, CrewTotal))
        # A subclass of a built-in objective may combine lost days in its own way.
        self._is_built_in = type(self.objective) in (WorstWorker, CrewTotal)

    # Playing

    def reset(self, starting: Array, chosen: Array | None = None) -> None:
        """Start the days from `DayPool.choose`, or by chance where it names none."""
        self.pool.check_access(starting, chosen)
        by_chance = starting
        if chosen is not None:
            self.day_ids[starting] = chosen[starting]
            by_chance = starting & (chosen == ANY_DAY)
        mdp.next_training_days(by_chance, self.streams, self.day_ids)
        self.pool.pick(self.day_ids, by_chance)

        if isinstance(self.source, Recipe):
            self._generate_problems(self.source, np.flatnonzero(starting))
        self._load_days(starting)
        self.redrawn = False
        state = self.state
        mdp.restart(starting, state.hour, state.jsi, state.expected_jsi, self.repaired)
        if self._rule is not None:
            state.memory[starting] = state.expected_memory[starting] = 0.0
        self._pay()  # for the first projection

    def step(self, actions: Any, batch: tuple[int, ...]) -> Array:
        """Work one hour of every unfinished day, and return the observations.

        `batch` is the actions' leading shape: () for one action, or else (envs,).
        """
        problems = self.problems
        state = self.state
        mdp.assign(
            self.action_form.requests(actions, batch, problems, state),
            problems.qualified,
            problems.worker_order,
            problems.task_order,
            state.hour,
            state.present,
            state.schedule,
            self.repaired,
            self._claims,
            self._free,
        )
        mdp.find_loads(
            problems.strain,
            problems.factors,
            problems.heights,
            problems.first_lift,
            self._disruptions.catch_up,
            self._may_stop,
            state.hour,
            state.schedule,
            state.demands,
            state.status,
            self._loads,
            self._frequencies,
        )
        if self._rule is not None:
            self._apply_rule(self._rule, self._loads, state.memory)
        if self._level == HISTORICAL:
            self._add_expected_loads()
        mdp.add_loads(self._loads, self.hours, state.hour, state.jsi)
        observations = self.observe()
        self._pay()
        return observations

    def _apply_rule(self, rule: Rule, loads: Array, memory: Array) -> None:
        """Change the coming hour's loads and the memory, of the days that go on."""
        state = self.state
        places = np.full(loads.shape, REST)
        mdp.find_places(state.hour, state.schedule, places)
        goes_on = state.hour < self.hours
        if goes_on.any():
            envs = slice(None) if goes_on.all() else goes_on  # a slice is faster
            answer = apply_rule(rule, loads[envs], places[envs], memory[envs])
            loads[envs], memory[envs] = answer

    def _add_expected_loads(self) -> None:
        """Work the coming hour on mean loads, as the level `historical` shows it."""
        state = self.state
        loads = np.zeros(state.jsi.shape)
        mdp.find_mean_loads(self.problems.mean, state.hour, state.schedule, loads)
        if self._rule is not None:
            self._apply_rule(self._rule, loads, state.expected_memory)
        state.expected_jsi[:] += loads

    def observe(self) -> Array:
        """Return the flat observations, shape (envs, numbers)."""
        problems = self.problems
        state = self.state
        level = self._level
        layout = self._own_layout
        out = np.zeros((self.size, layout.size), np.float32)

        # At the level `historical` the real JSI would give the hidden demands away.
        seen_jsi = state.expected_jsi if level == HISTORICAL else state.jsi
        mdp.observe(level, problems.pace, state.hour, seen_jsi, state.demands, out)
        if self.forecast:
            mdp.observe_forecast(
                level,
                (problems.mean, problems.spread, problems.qualified, problems.pace),
                self._liftings,
                self._disruptions.catch_up,
                state.hour,
                state.demands,
                state.status,
                layout.slices["mean"].start,
                out,
            )
        if layout.disrupted:
            start = layout.slices["present"].start
            mdp.observe_disruptions(
                level, state.hour, state.status, state.present, start, out
            )
        if layout.memory:
            memory = state.expected_memory if level == HISTORICAL else state.memory
            out[:, layout.slices["memory"]] = memory.reshape(self.size, -1)
        return out if self._merger is None else self._merger(out)

    def _pay(self) -> None:
        """Bring `figures` up to date."""
        before = None if self._is_built_in else self.figures.copy()
        mdp.pay(
            self._reward_index,
            self._is_total,
            self.problems.prices,
            self.problems.pace,
            self.state.hour,
            self.state.jsi,
            self._projections,
            self.figures,
        )
        if before is not None:  # a user's objective combines the workers' projections
            projected = self._project_by_objective()
            self.figures[mdp.REWARD] = before[mdp.PROJECTED_LOST_DAYS] - projected
            self.figures[mdp.PROJECTED_LOST_DAYS] = projected

    def _project_by_objective(self) -> Array:
        """Return the projected scores under a user's objective, shape (envs,)."""
        projected = np.array(self.objective.combine(self._projections), np.float64)
        if projected.shape != (self.size,) or not np.isfinite(projected).all():
            raise InputError(
                f"{type(self.objective).__name__}.combine must turn lost days of the "
                f"shape {self._projections.shape} into finite scores of the shape "
                f"({self.size},); got {shown(projected)}"
            )
        over = self.state.hour == self.hours
        if over.any():
            projected[over] = self.objective.score(self.state.jsi[over])
        return projected

    def _generate_problems(self, recipe: Recipe, envs: Array) -> None:
        """Give the envs with these indices the problems that their days' ids fix."""
        for first in range(0, len(envs), _PROBLEMS_AT_ONCE):
            chunk = envs[first : first + _PROBLEMS_AT_ONCE]
            generated = arrays_from_keys(recipe, self.day_ids[chunk])
            for stack, new_entries in zip(self.problems, generated, strict=True):
                stack[chunk] = new_entries

    def _load_days(self, starting: Array) -> None:
        """Put the exogenous days that `day_ids` names into the state."""
        recorded = self.pool.scenarios
        problems = self.problems
        state = self.state
        if recorded is not None:
            days = self.day_ids[starting]
            parts = (recorded.demands, recorded.stopped, recorded.present)
            self._store_days(starting, *(part[days] for part in parts))
        elif self.layout.disrupted:
            self._draw_disrupted_days(starting)
        else:
            mdp.draw_plain_days(starting, self.day_ids, problems.ranges, state.demands)

    def _draw_disrupted_days(self, starting: Array) -> None:
        problems = self.problems
        state = self.state
        days = (starting, self.day_ids)
        sources = np.empty(state.schedule.shape, np.uint8)  # a day has at most 96 hours
        draw_stops(*days, tuple(self._disruptions), state.status, sources)
        draw_demands(
            *days, problems.ranges, problems.first_lift, sources, state.demands
        )
        absence = self._disruptions.absence
        if absence.any():
            skills = (problems.qualified, problems.worker_order, problems.task_order)
            draw_absence(*days, absence, *skills, self.hours, state.present)

    def _store_days(
        self, envs: Array, demands: Array, stopped: Array, present: Array
    ) -> None:
        """Put days in the state. Each array starts with the axes (days, hours)."""
        self.state.demands[:, envs] = demands.swapaxes(0, 1)
        if self.layout.disrupted:
            self.state.status[:-1, envs] = day_status(stopped).swapaxes(0, 1)
            self.state.present[:-1, envs] = present.swapaxes(0, 1)

    # Determinization: keep what a policy has seen, and draw the rest afresh

    def read_start(
        self, options: Mapping[str, Any] | None, starting: Array
    ) -> Revealed | None:
        """Return what the reset option `start` reveals of the days, if it is given."""
        if not options or options.get("start") is None:
            return None
        return read_start(self.layout, options["start"], self.problems, starting)

    def start_from(self, starting: Array, known: Revealed) -> None:
        """Begin days where `known` stands, and draw all that it hides."""
        keys = np.zeros(self.size, np.uint64)
        mdp.next_training_days(starting, self.streams, keys)
        is_historical = self._level == HISTORICAL
        disruptions = self._disruptions if self.layout.disrupted else None

        envs = np.flatnonzero(starting)
        for problem, group in self._by_problem(envs):
            own = envs[group]
            revealed = Revealed(*(part[group] for part in known))
            days = redraw(problem, revealed, keys[own], disruptions)
            self._store_days(own, days.demands, days.stopped, days.present)
            past = (revealed.jsi, revealed.memory)
            if is_historical:
                past = hidden_past(
                    problem, revealed, keys[own], days, disruptions, self._rule
                )
            self.state.jsi[own], self.state.memory[own] = past
        self.state.hour[envs] = known.hour
        self.state.expected_jsi[envs] = known.jsi if is_historical else 0.0
        self.state.expected_memory[envs] = known.memory if is_historical else 0.0
        self.state.schedule[:, envs] = known.schedule.swapaxes(0, 1)
        self.redrawn = True
        self.repaired[envs] = False
        self._pay()

    def redraw_hidden(self) -> None:
        """Keep what every day has revealed, and draw the rest afresh."""
        known = revealed_of(self.state, self.layout.information)
        for of_real_day in (self._loads, self._frequencies, self.figures):
            of_real_day.fill(0.0)
        self.start_from(np.ones(self.size, bool), known)

    def leave_pool(self) -> None:
        """Play training days from now on, and forget which days these were."""
        self.pool = TrainingDays()
        if isinstance(self.source, Problem):  # otherwise the ids name the problems
            self.day_ids[:] = TRAINING_BIT

    def constants(self) -> tuple[object, ...]:
        """Return the parts that never change, which copies may therefore share."""
        shared = (self.source, self.layout, self.pool, self._merger, self._disruptions)
        if isinstance(self.source, Problem):
            return (*shared, self._rule, *self.problems)
        return shared

    def _by_problem(self, envs: Array) -> Iterator[tuple[ProblemArrays, slice]]:
        """Yield each problem that these envs play, with the slice of them that does."""
        if isinstance(self.source, Problem):
            yield ProblemArrays(*(stack[0] for stack in self.problems)), slice(None)
            return
        for index, env in enumerate(envs):
            problem = ProblemArrays(*(stack[env] for stack in self.problems))
            yield problem, slice(index, index + 1)

    # Looking at the days

    def problem(self, env: int) -> Problem:
        """Return the problem that an env is playing."""
        if isinstance(self.source, Problem):
            return self.source
        return problem_from_key(self.source, int(self.day_ids[env]), "random")

    def day(self, env: int) -> Scenarios:
        """Return the whole of an env's day, with the hours that are still hidden."""
        return Scenarios(
            self.problem(env),
            demands=self.state.demands[None, :, env].copy(),
            stopped=self.state.status[None, :-1, env] == STOPPED,
            present=self.state.present[None, :-1, env].copy(),
        )

    def schedule(self, env: int) -> Array:
        """Return each task's worker after any repair, shape (hours worked, tasks).

        The hours before a `start` hold -1.
        """
        worked = self.state.schedule[: self.state.hour[env], env].astype(np.int64)
        return np.where(worked == UNKNOWN, -1, worked)

    def present(self) -> Array:
        """Return who is there in the coming hour, shape (envs, workers)."""
        return self.state.present[self.state.hour, np.arange(self.size)]
