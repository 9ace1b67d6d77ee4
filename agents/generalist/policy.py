"""The generalist at play: a rolling horizon, with a learned value for each plan.

Each hour a short search proposes plans for the rest of the day (`candidates.py`). The
value network predicts how the day ends after each (`value_network.py`), and the first
hour of the best plan is played.

`Generalist` holds the weights and serves any problem. `GeneralistPolicy` joins it to
the observations of one env.
"""

from typing import Any, NamedTuple

import numpy as np

from agents.common.batches import rows_by_hour
from agents.common.checkpoint import Card, Weights, check_shapes
from agents.generalist.candidates import Candidates, find_candidates
from agents.generalist.value_network import predict_outcome, weight_shapes
from baselines.search.encoding import schedule_of
from baselines.search.remaining_horizon import Outlook
from rotation_env import InputError, Observation, ObservationLayout, Problem
from rotation_env.ergonomics.injury import expected_lost_days
from rotation_env.ergonomics.objectives import (
    WORST_WORKER,
    Objective,
    require_objective,
)
from rotation_env.support import Array
from rotation_env.support.errors import check_choice, check_whole

_LARGEST_SETTING = 4096
_MOST_TRADES = 30_000
_JSI_DECIMALS = 5  # that count when workers are sorted
# Days × hours × workers × tasks in one pass. More would fall out of the cache.
_CELLS_IN_A_PASS = 1 << 16


def check_objective(objective: str | Objective) -> None:
    """Refuse any objective but the worst worker's, whose JSI the network predicts."""
    require_objective(objective, [WORST_WORKER], "the generalist")


class Judgement(NamedTuple):
    """What the network makes of a search's plans.

    Attributes:
        candidates: The plans.
        mean: The mean of the worst worker's final JSI, shape (days, candidates).
        std: Its standard deviation, of the same shape.
        best: The candidate with the fewest expected lost days, shape (days,).
    """

    candidates: Candidates
    mean: Array
    std: Array
    best: Array


class Generalist:
    """The search and the value network together.

    Args:
        settings: The generalist's table of `settings.toml`.
        weights: The network's. They are not copied, so it follows a learner's updates.
        learned: If false, it picks among the same plans by `lookahead`'s rule.
    """

    def __init__(
        self, settings: dict[str, Any], weights: Weights, learned: bool = True
    ) -> None:
        self._weights = weights
        self._candidates = whole_setting(settings, "candidates")
        self._trades_per_pair = whole_setting(settings, "trades_per_pair")
        self._coolings = whole_setting(settings, "coolings")
        self._learned = learned

    @classmethod
    def from_checkpoint(
        cls, card: Card, weights: Weights, learned: bool = True
    ) -> "Generalist":
        """Return a checkpoint's agent, which plays without torch."""
        _check_information(card.information)
        check_objective(card.objective)
        shapes = weight_shapes(whole_setting(card.settings, "width"))
        return cls(card.settings, check_shapes(weights, shapes), learned)

    def policy(self, source: Problem | ObservationLayout) -> "GeneralistPolicy":
        """Return a policy for a problem, or for the layout of random problems."""
        return GeneralistPolicy(self, source)

    def search(self, outlooks: Outlook) -> Candidates:
        """Propose plans for a batch of days that are all at the same hour."""
        workers = outlooks.jsi.shape[1]
        trades = min(self._trades_per_pair * workers**2, _MOST_TRADES)
        return find_candidates(outlooks, self._candidates, trades, self._coolings)

    def judge(self, found: Candidates) -> Judgement:
        """Predict how the day ends after each candidate, and pick the best."""
        crew_means = found.crew_mean.astype(np.float32)
        mean, std = predict_outcome(
            self._weights, found.worker_features, found.day_features, crew_means
        )
        lost_days = expected_lost_days(mean.astype(np.float64), std.astype(np.float64))
        return Judgement(found, mean, std, best=lost_days.argmin(axis=1))

    def assign(self, mean: Array, spread: Array, qualified: Array, jsi: Array) -> Array:
        """Choose the coming hour's assignment for days that are all at the same hour.

        Args:
            mean: The JSI that each pair adds in the hours that are left, shape
                (days, hours, workers, tasks).
            spread: Its standard deviation, of the same shape.
            qualified: Who may take which task, shape (days, workers, tasks).
            jsi: Each worker's JSI so far, shape (days, workers).

        Returns:
            Each task's worker, shape (days, tasks).
        """
        # The search draws random numbers, so its result depends on the order of its
        # input. Sorting that first makes the order of the user's crew irrelevant.
        worker_order, task_order = _canonical_order(mean, qualified, jsi)
        outlooks = Outlook.of(
            _reorder_hours(mean, worker_order, task_order),
            _reorder_hours(spread, worker_order, task_order) ** 2,
            _reorder(qualified, worker_order, task_order),
            np.take_along_axis(jsi, worker_order, axis=1),
        )
        found = self.search(outlooks)
        best = self.judge(found).best if self._learned else found.unlearned

        days, tasks = task_order.shape
        rows = np.arange(days)
        sorted_assignment = schedule_of(found.first_hour[rows, best], tasks)
        chosen_workers = worker_order[rows[:, None], sorted_assignment]
        assignment = np.empty_like(task_order)
        assignment[rows[:, None], task_order] = chosen_workers
        return assignment


class GeneralistPolicy:
    """Plays a `Generalist`. Its action depends on the observation alone.

    `source` is the problem, or the layout of observations that hold their forecast.
    """

    information = "realtime"
    actions = "assignment"
    batched = True

    def __init__(self, agent: Generalist, source: Problem | ObservationLayout) -> None:
        self._agent = agent
        self._forecast = None
        if isinstance(source, Problem):
            self._forecast = source.forecast()
            self._layout = ObservationLayout.of(source)
        else:
            self._layout = source
        _check_information(self._layout.information)
        if self._layout.disrupted:
            raise InputError(
                "it was trained on independent hours with the whole crew, "
                "and these days are disrupted"
            )

    def __call__(self, observation: Array) -> Array:
        """Return each task's worker, shape (tasks,), or (days, tasks) for a batch."""
        seen = self._layout.split(np.atleast_2d(observation))
        assert seen.jsi is not None
        mean, std, qualified = self._forecasts(seen)
        days, hours, workers, tasks = mean.shape

        coming_hours = np.minimum(seen.hour, hours - 1)  # a finished day has none
        most_rows = max(_CELLS_IN_A_PASS // (hours * workers * tasks), 1)
        assignments = np.empty((days, tasks), np.int64)
        for hour, rows in rows_by_hour(coming_hours, most_rows):
            assignments[rows] = self._agent.assign(
                mean[rows, hour:], std[rows, hour:], qualified[rows], seen.jsi[rows]
            )
        return assignments if np.ndim(observation) == 2 else assignments[0]

    def _forecasts(self, seen: Observation) -> list[Array]:
        """Return the forecast's mean, std and qualifications, with an axis of days."""
        forecast = self._forecast
        if forecast is not None:
            days = len(seen.hour)
            tables = (forecast.mean, forecast.spread, forecast.qualified)
            return [np.broadcast_to(table, (days, *table.shape)) for table in tables]
        if seen.mean is None or seen.spread is None or seen.qualified is None:
            raise InputError(
                "this observation holds no forecast; make the policy from the Problem"
            )
        return [seen.mean, seen.spread, seen.qualified]


def whole_setting(settings: dict[str, Any], name: str) -> int:
    """Return a setting, or refuse it unless it is a whole number within the limit."""
    return check_whole(name, settings.get(name), 1, _LARGEST_SETTING)


def _check_information(information: str) -> None:
    check_choice("the generalist's information level", information, ["realtime"])


def _canonical_order(mean: Array, qualified: Array, jsi: Array) -> tuple[Array, Array]:
    """Sort each day's workers and tasks by what they are like.

    Returns:
        The workers' indices, shape (days, workers), and the tasks', (days, tasks).
    """
    loads = mean.astype(np.float32).astype(np.float64)  # these sum alike in any order

    # `lexsort` sorts by its last key first.
    open_tasks = qualified.sum(axis=2)
    worker_loads = loads.sum(axis=(1, 3))
    worker_order = np.lexsort((open_tasks, jsi.round(_JSI_DECIMALS), worker_loads))

    able_workers = qualified.sum(axis=1)
    coming_task_loads = loads[:, 0].sum(axis=1)
    task_loads = loads.sum(axis=(1, 2))
    task_order = np.lexsort((able_workers, coming_task_loads, task_loads))
    return worker_order, task_order


def _reorder(table: Array, worker_order: Array, task_order: Array) -> Array:
    """Put a table of shape (days, workers, tasks, ...) in each day's own order."""
    days = np.arange(len(table))[:, None, None]
    return table[days, worker_order[:, :, None], task_order[:, None, :]]


def _reorder_hours(table: Array, worker_order: Array, task_order: Array) -> Array:
    """Do the same for a table of shape (days, hours, workers, tasks)."""
    hours_last = table.transpose(0, 2, 3, 1)
    return _reorder(hours_last, worker_order, task_order).transpose(0, 3, 1, 2)
