"""A Q-function with a value decomposition, whose minimum is one matching.

Q is the day's expected lost days. Each pair of a worker and a place has a cost, and

    Q(state, action) = f(state, sum over workers of cost(state, worker, place))

where f rises with the sum. So the action with the least Q is the matching with the
least sum of costs, which an assignment solver finds exactly.

The networks in `networks/` build these Q-functions. Everything here runs in NumPy or in
torch.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agents.common.array_ops import AnyArray, detached, library_of, take_last, take_rows
from agents.matching_q.frame import Frame
from agents.matching_q.interpolation import between, blend, first_rows, position_of
from rotation_env.ergonomics.injury import expected_lost_days
from rotation_env.ergonomics.objectives import (
    CREW_TOTAL,
    WORST_WORKER,
    Objective,
    require_objective,
)
from rotation_env.support import Array
from rotation_env.support.matching import FORBIDDEN, match_each

# Takes the hours, the tables' costs, the workers' leads and the crew mean's own lead on
# the pace. Returns what the rest of the crew adds to each cost.
Interplay = Callable[[slice, AnyArray, AnyArray, AnyArray], AnyArray]

SERVED_OBJECTIVES = (WORST_WORKER, CREW_TOTAL)


def served_objective(objective: str | Objective) -> Objective:
    """Return the objective, or refuse one for which Q has no form.

    To serve another, give it a form in `TabularQ` and a start in `OneProblemNetwork`.
    """
    return require_objective(objective, SERVED_OBJECTIVES, "matching-q")


@dataclass(frozen=True)
class DecomposedQ:
    """The base of the Q-functions. A subclass gives the `costs`, and f as `value`.

    Every method works on many states at once, along the axes (problems, hours, days).
    The argument `hours` says which hours of the day the second axis holds.
    """

    frame: Frame

    def costs(
        self, hours: slice, jsi: AnyArray, context: AnyArray = None
    ) -> tuple[AnyArray, AnyArray]:
        """Return the cost of every pair in each state.

        Args:
            jsi: Each worker's JSI so far, shape (problems, hours, days, workers).
            context: What else is known on a disrupted day, shape
                (problems, hours, days, numbers).

        Returns:
            The costs in units, shape (problems, hours, days, workers, places), and the
            *state term*: all that f needs to know of each state.
        """
        raise NotImplementedError

    def value(self, hours: slice, state_term: AnyArray, cost: AnyArray) -> AnyArray:
        """Return Q in lost days for some actions in each state.

        `cost` is each action's sum of costs. It and the result have the shape
        (problems, hours, days, actions).
        """
        raise NotImplementedError

    def best_places(self, costs: AnyArray) -> AnyArray:
        """Return the legal matching with the least sum of costs.

        Costs of the shape (problems, ..., workers, places) give each worker's place,
        shape (problems, ..., workers).
        """
        task_costs = self._task_costs(np.asarray(detached(costs)))
        *states, workers, tasks = task_costs.shape
        worker_of_task = match_each(task_costs.reshape(-1, workers, tasks))

        matchings = len(worker_of_task)
        places = np.full((matchings, workers), tasks)  # whoever gets no task rests
        places[np.arange(matchings)[:, None], worker_of_task] = np.arange(tasks)
        return library_of(costs).asarray(places.reshape(*states, workers))

    def least(self, hours: slice, costs: AnyArray, state_term: AnyArray) -> AnyArray:
        """Return the least Q of each state, shape (problems, hours, days)."""
        least_cost = at_places(costs, self.best_places(costs)).sum(axis=-1)
        return self.value(hours, state_term, least_cost[..., None])[..., 0]

    def _task_costs(self, costs: Array) -> Array:
        """Convert costs by place to the solver's costs by task."""
        if not np.isfinite(costs).all():
            raise FloatingPointError(
                "the network gave a cost that is not finite; its training has diverged"
            )
        tasks = self.frame.tasks
        workers = costs.shape[-2]
        if workers > tasks:  # a worker who takes a task saves the cost of resting
            costs = costs[..., :tasks] - costs[..., tasks:]

        allowed = np.asarray(self.frame.allowed)
        if allowed.all():
            return costs
        state_axes = tuple(range(1, costs.ndim - 2))
        qualified = np.expand_dims(allowed[..., :tasks], state_axes)
        return np.where(qualified, costs, FORBIDDEN)


@dataclass(frozen=True)
class TabularQ(DecomposedQ):
    """A Q-function whose costs are read from tables, by each worker's lead.

    For the worst worker, Q is the expected lost days of a normal JSI, so that the
    network need not learn the cliff of the injury curve:

        Q = E[lost_days(X)],  X ~ Normal(crew mean + offset + unit × cost, scale)

    For the crew's total, leads are measured from the pace, and Q is linear:

        Q = offset + scale × cost

    Attributes:
        tables: Costs in units, shape (problems, hours, workers, bins, places).
        bin_width: The lead between two bins of a table.
        offset: Shape (problems, hours). It is in JSI for the worst worker, and in lost
            days for the total.
        scale: Shape (problems, hours). It is a standard deviation in JSI for the worst
            worker, and the lost days of one unit of cost for the total.
        objective: The name of the objective.
        interplay: Corrects the costs for the rest of the crew, which no table sees.
    """

    tables: AnyArray
    bin_width: float
    offset: AnyArray
    scale: AnyArray
    objective: str
    interplay: Interplay | None

    @cached_property
    def _is_linear(self) -> bool:
        return served_objective(self.objective) is CREW_TOTAL

    def costs(
        self, hours: slice, jsi: AnyArray, context: AnyArray = None
    ) -> tuple[AnyArray, AnyArray]:
        """Read the costs from the tables. Independent hours need no context.

        The state term is the JSI from which leads are measured.
        """
        frame = self.frame
        unit = frame.unit[:, None, None]
        pace_before_each_hour = frame.pace[:, :-1]
        pace = pace_before_each_hour[:, hours, None]
        crew_mean = (jsi * frame.prices[:, None, None]).sum(axis=-1)

        origin = crew_mean  # (problems, hours, days)
        if self._is_linear:
            origin = pace + library_of(jsi).zeros_like(crew_mean)
        leads = frame.in_units(jsi - origin[..., None])

        costs = self._look_up(hours, leads)
        if self.interplay is not None:
            crew_lead = (crew_mean - pace) / unit
            costs = costs + self.interplay(hours, costs, leads, crew_lead)
        return costs, origin

    def value(self, hours: slice, state_term: AnyArray, cost: AnyArray) -> AnyArray:
        """Return Q by the class's equations."""
        offset = self.offset[:, hours, None, None]
        scale = self.scale[:, hours, None, None]
        if self._is_linear:
            return offset + scale * cost
        unit = self.frame.unit[:, None, None, None]
        final_jsi = state_term[..., None] + offset + unit * cost
        return expected_lost_days(final_jsi, scale)

    def _look_up(self, hours: slice, leads: AnyArray) -> AnyArray:
        """Interpolate the tables at leads of shape (problems, hours, days, workers)."""
        *_, bins, places = self.tables.shape
        below, share = between(position_of(leads, bins, self.bin_width), bins)
        row_below = first_rows(self.tables)[:, hours] + below
        rows = self.tables.reshape(-1, places)
        low = take_rows(rows, row_below)
        high = take_rows(rows, row_below + 1)
        return blend(low, high, share[..., None])


def at_places(table: AnyArray, places: AnyArray) -> AnyArray:
    """Index a table (..., workers, places) by each worker's place, (..., workers)."""
    return take_last(table, places[..., None])[..., 0]


def summed_costs(costs: Array, places: Array) -> Array:
    """Return each action's sum of costs, shape (..., actions), in NumPy.

    `costs` has the shape (..., workers, places), and `places` (actions, workers).
    """
    workers = np.arange(places.shape[-1])
    return costs[..., workers, places].sum(axis=-1)
