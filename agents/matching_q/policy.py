"""`matching-q` at play: one pass of the network and one matching an hour, in NumPy.

The network turns a problem's forecast into a Q-function (see `q_function.py`) once.
Each hour the policy reads that Q-function's costs, and plays their cheapest matching.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from agents.common.batches import rows_by_hour
from agents.common.checkpoint import Card, Weights
from agents.matching_q.networks.build import build_network, convert_arrays, from_stored
from agents.matching_q.networks.disrupted import DisruptedNetwork, context_of
from agents.matching_q.q_function import DecomposedQ, summed_costs
from baselines.search.encoding import plan_of, schedule_of
from rotation_env import Forecast, InputError, Observation, ObservationLayout, Problem
from rotation_env.schedule import check_schedule
from rotation_env.support import Array
from rotation_env.support.errors import check_choice
from rotation_env.support.status import waiting

# Hours × workers × tasks. Each takes about 3 kB while the tables are written.
MOST_CELLS = 1 << 20
# Days × workers × places in one pass. More would fall out of the processor's cache.
_COSTS_IN_A_PASS = 1 << 15


class MatchingQPolicy:
    """The greedy policy of a checkpoint. Its action depends on the observation alone.

    `source` is the problem. Weights for any crew also take the layout of random
    problems' observations, and then read each day's forecast from those.
    """

    information = "realtime"
    actions = "assignment"
    batched = True

    def __init__(
        self, card: Card, weights: Weights, source: Problem | ObservationLayout
    ) -> None:
        self._problem: Problem | None = None
        if isinstance(source, Problem):
            self._problem = source
            self._layout = ObservationLayout.of(source)
        else:
            self._layout = source
        _check_playable(card, self._problem, self._layout)

        self._network = build_network(card, self._problem)
        self._weights = from_stored(self._network, weights)
        self._q_of_problem: DecomposedQ | None = None
        self._q_by_forecast: dict[bytes, DecomposedQ] = {}

    def __call__(self, observation: Array) -> Array:
        """Return each task's worker, shape (tasks,), or (days, tasks) for a batch.

        A finished day gets a legal assignment too.
        """
        seen = self._layout.split(np.atleast_2d(observation))
        assert seen.jsi is not None
        places = np.empty(seen.jsi.shape, np.int64)
        for q, hour, rows in self._groups(seen):
            costs, _ = self._costs(q, hour, seen, rows)
            places[rows] = q.best_places(costs)[0, 0]
        assignments = schedule_of(places, q.frame.tasks)
        return assignments if np.ndim(observation) == 2 else assignments[0]

    def q_values(self, observation: Array, assignments: Array) -> Array:
        """Return the lost days that the network expects after each of some assignments.

        It takes one observation, and legal assignments as each task's worker, shape
        (actions, tasks). The result has the shape (actions,).
        """
        seen = self._layout.split(np.reshape(observation, (1, -1)))
        q, hour, rows = next(self._groups(seen))

        qualified = q.frame.allowed[0, :, : q.frame.tasks]
        present = None
        if seen.present is not None:
            present = seen.present.repeat(len(assignments), axis=0)
        checked = check_schedule(assignments, qualified, present)
        places = plan_of(checked, len(qualified))

        costs, state_term = self._costs(q, hour, seen, rows)
        now = slice(hour, hour + 1)
        return q.value(now, state_term, summed_costs(costs, places))[0, 0, 0]

    def q_function(
        self, forecast: Forecast, precision: Any = np.float64
    ) -> DecomposedQ:
        """Run the network on one problem's forecast.

        In float64, the order in which a processor adds does not change an action.
        """
        _check_cells(forecast.mean.shape)
        with waiting("`matching-q` is writing its tables for a large crew"):
            stack_of_one = Forecast(*(part[None] for part in forecast))
            inputs = self._network.read(stack_of_one)
            inputs = convert_arrays(inputs, lambda array: array.astype(precision))
            weights = {
                name: array.astype(precision) for name, array in self._weights.items()
            }
            return self._network(weights, inputs)

    def _costs(
        self, q: DecomposedQ, hour: int, seen: Observation, rows: Array
    ) -> tuple[Array, Array]:
        """Return `q.costs` for some rows of a batch, as one problem at one hour."""
        assert seen.jsi is not None
        context = None
        if isinstance(self._network, DisruptedNetwork):
            situation = self._network.situations.seen(hour, seen, rows)
            context = context_of(situation)[None, None]
        return q.costs(slice(hour, hour + 1), seen.jsi[None, None, rows], context)

    def _groups(self, seen: Observation) -> Iterator[tuple[DecomposedQ, int, Array]]:
        """Yield the rows of a batch that share a Q-function and an hour, after both."""
        for q, rows in self._q_functions(seen):
            last_hour = q.frame.mean.shape[1] - 1
            hours = np.minimum(seen.hour[rows], last_hour)
            most_rows = max(_COSTS_IN_A_PASS // q.frame.allowed.size, 1)
            for hour, at_hour in rows_by_hour(hours, most_rows):
                yield q, hour, rows[at_hour]

    def _q_functions(self, seen: Observation) -> list[tuple[DecomposedQ, Array]]:
        """Return the Q-function of each problem in a batch, with the problem's rows."""
        if self._problem is None:
            return self._q_functions_from_forecasts(seen)
        if self._q_of_problem is None:
            self._q_of_problem = self.q_function(self._problem.forecast())
        return [(self._q_of_problem, np.arange(len(seen.hour)))]

    def _q_functions_from_forecasts(
        self, seen: Observation
    ) -> list[tuple[DecomposedQ, Array]]:
        """Return a Q-function for each row, from the forecast that the row holds.

        Those of the last call are kept, so the network runs once for a whole day.
        """
        assert seen.mean is not None and seen.spread is not None
        assert seen.qualified is not None
        earlier = self._q_by_forecast
        self._q_by_forecast = {}
        found = []
        for row in range(len(seen.hour)):
            tables = (seen.mean[row], seen.spread[row], seen.qualified[row])
            key = b"".join(table.tobytes() for table in tables)
            q = self._q_by_forecast.get(key) or earlier.get(key)
            if q is None:
                unused = np.empty(0)  # the network finds its own prices and pace
                q = self.q_function(Forecast(*tables, prices=unused, pace=unused))
            self._q_by_forecast[key] = q
            found.append((q, np.array([row])))
        return found


def _check_playable(
    card: Card, problem: Problem | None, layout: ObservationLayout
) -> None:
    """Refuse a problem or a layout that the card's weights cannot play."""
    check_choice("matching-q's information level", layout.information, ["realtime"])
    for_any_crew = not card.shape
    if problem is not None:
        card.check_size(problem)
        _check_cells(problem.shape)
    elif not for_any_crew or "mean" not in layout.slices:
        raise InputError(
            "this agent needs the Problem; "
            "only `matching-q@any` reads a forecast from observations"
        )
    if for_any_crew and layout.disrupted:
        raise InputError(
            "the weights for any crew know nothing of disruptions; "
            "train some for this problem"
        )


def _check_cells(shape: tuple[int, ...]) -> None:
    cells = np.prod(shape)
    if cells > MOST_CELLS:
        raise InputError(
            f"matching-q plays up to {MOST_CELLS:,} hours × workers × tasks; "
            f"this is {cells:,}"
        )
