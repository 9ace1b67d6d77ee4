"""`lookahead`: a rolling-horizon planner, for crews that are too large for `optimal`.

Each hour it takes three steps:

1. Plan the rest of the day by simulated annealing, and keep the best plans that start
   differently (`search/planning.py`).
2. For each of them, perturb the first hour's loads and re-optimise the later hours
   (`search/perturbation.py`).
3. Play the first assignment of the plan that does best.

Those steps are for the worst worker, with no rule. Under the built-in handover,
`search/handover.py` replaces all three. Under any other rule or objective,
`search/evolution.py` replaces the last two. Both start from the plans of the hour
before. In the first hour they start from the *opening*, which all days share, and which
is therefore worth many searches.

On a disrupted day it plans by the *conditional forecast*, which takes account of what
the day has shown so far. Given a `Model`, it plans by that alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.day_by_day import DayByDay
from baselines.search.annealing import new_workspace
from baselines.search.encoding import schedule_of
from baselines.search.evolution import evolve
from baselines.search.handover import HandoverSettings, plan_for_handover
from baselines.search.perturbation import fittest, stress_test
from baselines.search.plan_cost import PlanCost
from baselines.search.planning import propose
from baselines.search.remaining_horizon import LARGE, Outlook, OutlookReader
from rotation_env import Forecaster, Objective, ObservationLayout, Problem
from rotation_env.ergonomics.objectives import WORST_WORKER, as_objective
from rotation_env.forecasting import ConditionalForecast
from rotation_env.support import Array
from rotation_env.support.errors import InputError, check_number
from rotation_env.support.random_bits import random_state
from rotation_env.support.status import waiting
from rotation_env.workplace.rules import Handover

# The effort of step 1. A trade is one move of the annealer.
_TRADES_PER_PAIR = 240  # of workers
_MOST_TRADES = 200_000
_COOLINGS = 6  # how often the temperature falls from hot to cold
_PROPOSALS = 16  # the plans that are kept

# The effort of step 2, for each proposal.
_SHOCKS = 32  # perturbations; a power of two
_REOPTIMISING_ROUNDS = 4

# The effort under a rule or another objective.
_HANDOVER_TRADES = 1000  # in one search, for each worker
_HANDOVER_OPENING = 80  # searches
_EVOLVED_OPENING = 20
_MOST_OPENING_CELLS = 10_000  # searches × hours × workers

# For disrupted days. Both were chosen on validation days.
_ABSENCE_CAUTION = 0.45  # how much dearer an hour is if its worker may have left
_LATER_VARIANCE = 0.6  # the share that counts: an hour's stops are known before it


class Model(NamedTuple):
    """What a learner has found out about a problem. Its hours are independent.

    Attributes:
        layout: That of `realtime` observations, with the learner's own even pace.
        mean: The mean JSI that an hour adds, shape (hours, workers, tasks).
        spread: Its standard deviation, of the same shape.
        absence: The chance that a worker leaves in an hour, shape (workers,).
    """

    layout: ObservationLayout
    mean: Array
    spread: Array
    absence: Array

    def forecast(self, observation: Array) -> ConditionalForecast:
        """Forecast the hours that are left, as a `Forecaster` does."""
        seen = self.layout.split(observation)
        mean = self.mean[seen.hour :]
        hours_later = np.arange(len(mean))
        presence = (1 - self.absence) ** hours_later[:, None]
        return ConditionalForecast(mean, self.spread[seen.hour :], presence)


class Lookahead(DayByDay):
    """Plans the rest of the day each hour, and plays the first hour of the best plan.

    Args:
        problem: The problem to play.
        information: Its level, `realtime` or `hour-ahead`.
        effort: A factor on the number of its searches' moves.
        informed: Whether, on a disrupted day, it plans by the conditional forecast.
            Otherwise it takes the hours to be independent.
        model: What it plans by in `realtime`, in place of the problem's forecast. Of
            the problem it then reads only the size, the skills and the kind of day.
        objective: What it plans for, as a name or an instance.
        blind: Whether it ignores the problem's rule, as it does if it has a model.
        handover_settings: Other constants for its cost under the built-in handover.
    """

    def __init__(
        self,
        problem: Problem,
        information: str = "realtime",
        effort: float = 1.0,
        informed: bool = True,
        model: Model | None = None,
        objective: str | Objective = "max",
        blind: bool = False,
        handover_settings: HandoverSettings | None = None,
    ) -> None:
        self.information = information
        hours, self._workers, self._tasks = problem.shape
        if model is not None:
            _check_model(model, problem, information)
        forecast = model or problem.forecast()
        variance = forecast.spread**2
        layout = model.layout if model else None
        self._reader = OutlookReader(
            problem, information, forecast.mean, variance, layout
        )
        self._forecaster: Callable[[Array], ConditionalForecast] | None = None
        if informed and problem.disrupted:
            self._forecaster = (
                model.forecast if model else Forecaster(problem, information)
            )

        self._effort = check_number("effort", effort, 0.01, 1000)
        usual_trades = min(_TRADES_PER_PAIR * self._workers**2, _MOST_TRADES)
        self._trades = int(usual_trades * self._effort)

        self._rule = None if blind or model else problem.active_rule
        self._objective = as_objective(objective)
        self._handover_settings = handover_settings or HandoverSettings()
        is_for_worst = self._objective is WORST_WORKER
        self._handovers: Array | None = None  # set if the compiled search serves
        if is_for_worst and type(self._rule) is Handover:
            self._handovers = self._rule.handovers
        self.remembers = self._rule is not None or not is_for_worst

        self._opening = np.empty((0, hours, self._workers), np.int64)
        self.reset(0)
        if self.remembers:
            jsi = np.zeros(self._workers)
            outlook = Outlook.of(forecast.mean, variance, problem.qualified, jsi)
            self._search_opening(outlook, np.zeros((self._workers, problem.memory)))

    def reset(self, seed: int) -> None:
        """Begin a day."""
        super().reset(seed)
        self._space = new_workspace(self._workers, random_state(seed))
        self._rng = np.random.default_rng(seed)
        self._plans = self._opening

    def decide(self, observation: Array) -> Array:
        """Return this hour's assignment, shape (tasks,)."""
        crew = self._reader.present(observation)
        outlook = self._outlook(observation)
        is_large = outlook.mean.size > LARGE
        with waiting("`lookahead` is planning a large problem", likely=is_large):
            if not self.remembers:
                # The three steps leave out whoever is absent, and renumber the others.
                best_plan = self._three_steps(outlook.only(crew))
                return crew[schedule_of(best_plan[0], self._tasks)]

            # A rule is always shown the whole crew, in which whoever is absent rests.
            outlook.allowed[np.setdiff1d(range(self._workers), crew), :-1] = False
            self._plans = self._search(outlook, self._reader.memory(observation))
            return schedule_of(self._plans[0, 0], self._tasks)

    def _three_steps(self, outlook: Outlook) -> Array:
        """Return the plan to play, for the worst worker and with no rule."""
        space = self._space._replace(totals=self._space.totals[: len(outlook.jsi)])
        proposals = propose(outlook, _PROPOSALS, self._trades, _COOLINGS, space)
        soft_maxima, _ = stress_test(
            outlook, proposals, _SHOCKS, _REOPTIMISING_ROUNDS, space
        )
        return proposals.plans[fittest(proposals, soft_maxima)]

    def _search_opening(self, outlook: Outlook, memory: Array) -> None:
        hours, workers, _ = outlook.mean.shape
        searches = _EVOLVED_OPENING if self._handovers is None else _HANDOVER_OPENING
        with waiting("`lookahead` is planning the start of the day"):
            for _ in range(min(searches, _MOST_OPENING_CELLS // (hours * workers))):
                self._opening = self._plans = self._search(outlook, memory)

    def _search(self, outlook: Outlook, memory: Array) -> Array:
        """Return good plans for the rule and the objective, the one to play first."""
        hours, workers, _ = outlook.mean.shape
        # Plans that are too short are of a day that ended without a `reset`.
        earlier = self._plans if self._plans.shape[1] >= hours else self._opening
        earlier = earlier[:, -hours:]
        known = earlier[outlook.allowed[np.arange(workers), earlier].all(axis=(1, 2))]

        if self._handovers is not None:
            handovers, settings = self._handovers, self._handover_settings
            trades = int(self._effort * _HANDOVER_TRADES * workers)
            plan = plan_for_handover(
                outlook, handovers, memory, known, trades, settings, self._space
            )
            return plan[None]

        annealed = propose(outlook, _PROPOSALS, self._trades, _COOLINGS, self._space)
        cost = PlanCost(outlook, self._rule, memory, self._objective, self._rng)
        plans = np.concatenate([annealed.plans, known])
        return evolve(plans, cost, self._effort, self._rng)

    def _outlook(self, observation: Array) -> Outlook:
        """Return the hours that are left, by the conditional forecast if it has one."""
        _, outlook = self._reader.read(observation)
        if self._forecaster is None:
            return outlook
        forecast = self._forecaster(observation)
        hours_left = len(forecast.mean)
        if hours_left == 0:
            return outlook

        # Work that is planned for someone who has left by then falls on the others.
        # So it is better given early.
        absence = 1 - forecast.presence[..., None]  # (hours, workers, 1)
        extra_absence = absence - absence.mean(axis=0)
        mean = forecast.mean * (1 + _ABSENCE_CAUTION * extra_absence)

        variance = forecast.spread**2
        variance[1:] *= _LATER_VARIANCE
        qualified = outlook.allowed[:, :-1]  # without the column for rest
        return Outlook.of(mean, variance, qualified, outlook.jsi)


def _check_model(model: Model, problem: Problem, information: str) -> None:
    """Refuse a model that the kernels cannot plan by. They check no index."""
    if {information, model.layout.information} != {"realtime"}:
        raise InputError("`lookahead` plans by a model at the level 'realtime' only")
    crew = (len(problem.workers),)
    shapes = {"mean": problem.shape, "spread": problem.shape, "absence": crew}
    for name, shape in shapes.items():
        table = getattr(model, name)
        most = 1 if name == "absence" else np.finfo(float).max
        if np.shape(table) != shape or not ((table >= 0) & (table <= most)).all():
            raise InputError(
                f"a model's `{name}` needs the shape {shape}, and finite numbers "
                "that are not negative. A chance is at most 1"
            )
