"""The network of `matching-q` for one disrupted problem.

It is like that of `one_problem.py`, but the loads depend on the *situation*: which
tasks are stopped or catching up, how heavy each one's last hour was, and who is
present. So no table can be written beforehand, and costs are computed for each state:

1. A forecast that is linear in the situation gives the leads `after` each pair.
2. The crew network reads the leads and the situation. It gives each worker a `shift`,
   since a lead matters more or less as the later tasks look heavier or lighter.
3. cost = start(after, shift) + curve(after + shift) + constant + correction

The *start* is a first guess. The *curve* is learned for each hour and worker, and
the *constant* for each hour and pair. The *correction* comes from the *crew network*,
a small network for each hour (`layers.py`).

There is only one problem, so the first axis of every array of states has a length of 1.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents.common.array_ops import (
    AnyArray,
    AnyWeights,
    constant,
    library_of,
    take_rows,
)
from agents.common.checkpoint import Weights
from agents.matching_q.frame import Frame
from agents.matching_q.interpolation import between, blend, position_of
from agents.matching_q.networks.layers import (
    BIN_WIDTH,
    CREW_LEAD_FACTOR,
    READ_BINS,
    crew_hidden,
    crew_network_shapes,
    curve_shapes,
    draw_initial_weights,
    lead_curves,
    read_coarsely,
)
from agents.matching_q.q_function import DecomposedQ
from baselines.search.encoding import with_rest
from baselines.search.exogenous_state import Situation, Situations
from rotation_env import Forecast, Problem
from rotation_env.ergonomics.injury import expected_lost_days
from rotation_env.support import Array

_TASK_FEATURES = 6  # that `Situation.features` has for each task
_CREW_OUTPUTS = 2  # of the crew network: for the final JSI's mean, and for its std

# These bring outputs of about 1 to the size of what they correct.
_CURVE_SCALE = 0.03
_CORRECTION_SCALE = 0.009
_SHIFT_SCALE = 0.03
_LINEAR_SHIFT_SCALE = 0.3  # relative to the crew network's shift
_OFFSET_SCALE = 0.03
_LOG_STD_SCALE = 0.3

# The start is soft while later hours can still undo a lead. Both are in units.
_LAST_SOFTNESS = 0.04
_SOFTNESS_PER_LATER_HOUR = 0.06
# Later loads are divided by the priced share of the crew that stays, or at least this.
_LEAST_STAYING = 0.05
_ABSENT_COST = 100.0  # of giving a task to an absent worker


class LinearForecast(NamedTuple):
    """The network's input: tables that are multiplied by the situation's features.

    Attributes:
        frame: The problem's frame.
        coming: Each pair's JSI in an hour, shape (hours, features, workers, places).
        now: What an hour adds to the crew mean, shape (hours, features × tasks).
        to_come: The same, from that hour to the day's end.
        staying: The mean share of the hours left for which a present worker stays,
            shape (hours, workers). It needs no features.
    """

    frame: Frame
    coming: AnyArray
    now: AnyArray
    to_come: AnyArray
    staying: AnyArray


class _Projection(NamedTuple):
    """What the linear forecast makes of states (1, hours, days)."""

    prices: AnyArray  # summing to 1 over those present, shape (..., workers)
    leads: AnyArray  # in units, shape (..., workers)
    after: AnyArray  # the leads after each pair, shape (..., workers, places)
    end: AnyArray  # the crew mean at the day's end, in JSI, shape (..., 1)


class _Outputs(NamedTuple):
    """What the crew network makes of states (1, hours, days)."""

    offset: AnyArray  # of the final JSI's mean, shape (...)
    log_std: AnyArray  # of the final JSI, shape (...)
    shifts: AnyArray  # in units, shape (..., workers)
    corrections: AnyArray  # shape (..., workers, places)


def context_of(situation: Situation) -> Array:
    """Flatten situations to the `context` of `DisruptedQ.costs`.

    It holds the tasks' features and who is present, (..., features × tasks + workers).
    """
    features = situation.features()
    flat = features.reshape(*features.shape[:-2], -1)
    return np.concatenate([flat, situation.present], axis=-1)


class DisruptedNetwork:
    """Turns weights into a `DisruptedQ`. See `build.py` for what a network offers."""

    def __init__(self, problem: Problem, width: int) -> None:
        self.situations = Situations(problem)
        hours, workers, tasks = problem.shape
        places = tasks + 1 if workers > tasks else tasks
        context = _TASK_FEATURES * tasks + workers
        inputs = (workers + 1) * READ_BINS + context
        outputs = _CREW_OUTPUTS + workers + workers * places
        self.shapes = {
            **curve_shapes(hours, workers, places),
            "table.shift": (hours, context, workers),
            **crew_network_shapes(hours, inputs, width, outputs),
            "offset": (hours,),
            "log_scale": (hours,),
        }

    def initial_weights(self, rng: np.random.Generator) -> Weights:
        """Draw weights under which the costs are the start alone."""
        return draw_initial_weights(self.shapes, rng)

    def read(self, forecasts: Forecast) -> LinearForecast:
        """Convert the problem's forecast, as a stack of one, to the network's input."""
        frame = Frame.of(*forecasts)
        _, hours, _, places = frame.mean.shape
        situations = self.situations
        return LinearForecast(
            frame,
            coming=with_rest(situations.coming)[..., :places],
            now=situations.now.reshape(hours, -1),
            to_come=situations.to_come.reshape(hours, -1),
            staying=_staying(situations.process.disruptions.absence, hours),
        )

    def __call__(self, weights: AnyWeights, tables: LinearForecast) -> "DisruptedQ":
        """Return the Q-function, in the library of the weights and the tables."""
        return DisruptedQ(tables.frame, tables, weights, lead_curves(weights))


def _staying(absence: Array, hours: int) -> Array:
    """Return `LinearForecast.staying`, from each worker's hourly chance of leaving."""
    still_present = (1 - absence) ** np.arange(hours)[:, None]  # so many hours later
    hours_left = np.arange(1, hours + 1)[:, None]
    by_hours_left = still_present.cumsum(axis=0) / hours_left
    return by_hours_left[::-1].copy()


@dataclass(frozen=True)
class DisruptedQ(DecomposedQ):
    """Q = E[lost_days(X)], where X ~ Normal(mean + unit × cost, std).

    The state term holds that mean and standard deviation along its last axis, in JSI.
    """

    tables: LinearForecast
    weights: AnyWeights
    curves: AnyArray  # shape (hours, workers, bins)

    def costs(
        self, hours: slice, jsi: AnyArray, context: AnyArray = None
    ) -> tuple[AnyArray, AnyArray]:
        """Compute the costs and the state term. The context is from `context_of`."""
        workers = jsi.shape[-1]
        features = context[..., :-workers]
        present = context[..., -workers:]
        projection = self._project(hours, jsi, features, present)
        outputs = self._run_crew_network(hours, projection, features, present)

        costs = present[..., None] * self._pair_costs(hours, projection, outputs)
        is_task = constant(np.arange(costs.shape[-1]) < self.frame.tasks, jsi)
        absent_costs = _ABSENT_COST * (1 - present)[..., None] * is_task
        return costs + absent_costs, self._state_term(hours, projection, outputs)

    def value(self, hours: slice, state_term: AnyArray, cost: AnyArray) -> AnyArray:
        """Return Q by the class's equation."""
        mean = state_term[..., :1]
        std = state_term[..., 1:]
        return expected_lost_days(mean + self.frame.unit[0] * cost, std)

    def _project(
        self, hours: slice, jsi: AnyArray, features: AnyArray, present: AnyArray
    ) -> _Projection:
        """Apply the linear forecast to the workers who are present."""
        unit = self.frame.unit[0]
        prices = self.frame.prices[0] * present
        present_share = _sum_over_crew(prices) + 1e-9
        crew_mean = _sum_over_crew(prices * jsi) / present_share
        leads = present * (jsi - crew_mean) / unit

        # The fewer workers share the loads, the more those add to the crew mean.
        rise_now = features @ self.tables.now[hours, :, None] / present_share
        gains = (self._coming_loads(hours, features) - rise_now[..., None]) / unit
        staying_share = _sum_over_crew(prices * self.tables.staying[hours, None])
        staying_share = staying_share.clip(_LEAST_STAYING, None)
        rise_to_come = features @ self.tables.to_come[hours, :, None] / staying_share
        return _Projection(
            prices=prices / present_share,
            leads=leads,
            after=leads[..., None] + gains,
            end=crew_mean + rise_to_come,
        )

    def _coming_loads(self, hours: slice, features: AnyArray) -> AnyArray:
        """Return the JSI that each pair adds, (1, hours, days, workers, places)."""
        xp = library_of(features)
        coming = self.tables.coming[hours]
        places = coming.shape[-1]
        by_task = features.reshape(*features.shape[:-1], _TASK_FEATURES, -1)
        for_rest = by_task[..., :1]  # any will do, since the loads of rest are zero
        by_place = xp.concatenate([by_task, for_rest], axis=-1)[..., :places]
        return xp.einsum("phdft,hfwt->phdwt", by_place, coming)

    def _run_crew_network(
        self,
        hours: slice,
        projection: _Projection,
        features: AnyArray,
        present: AnyArray,
    ) -> _Outputs:
        xp = library_of(features)
        frame = self.frame
        workers = present.shape[-1]
        above_pace = projection.end - frame.pace[0, -1]
        crew_lead = CREW_LEAD_FACTOR * above_pace / frame.unit[0]
        leads = read_coarsely(xp.concatenate([projection.leads, crew_lead], axis=-1))
        situation = xp.concatenate([features, 1 - present], axis=-1)

        inputs = xp.concatenate([leads, situation], axis=-1)
        hidden = crew_hidden(self.weights, hours, inputs)
        output = hidden @ self.weights["output"][hours]

        first_pair = _CREW_OUTPUTS + workers
        shifts = output[..., _CREW_OUTPUTS:first_pair]
        shift_table = self.weights["table.shift"][hours]
        linear_shifts = (_LINEAR_SHIFT_SCALE * situation) @ shift_table
        return _Outputs(
            offset=output[..., 0],
            log_std=output[..., 1],
            shifts=_SHIFT_SCALE * (shifts + linear_shifts),
            corrections=output[..., first_pair:].reshape(projection.after.shape),
        )

    def _pair_costs(
        self, hours: slice, projection: _Projection, outputs: _Outputs
    ) -> AnyArray:
        """Return the costs as if all were present, of the shape of `after`."""
        all_hours, workers, _ = self.curves.shape
        moved = projection.after + outputs.shifts[..., None]

        constants = self.weights["table.pair"][hours, None]
        on_curves = _CURVE_SCALE * (self._on_curves(hours, moved) + constants)
        learned = on_curves + _CORRECTION_SCALE * outputs.corrections

        # The start is a soft maximum of the leads, expanded to the second order.
        later_hours = np.arange(all_hours)[::-1][hours]
        softness = _LAST_SOFTNESS + _SOFTNESS_PER_LATER_HOUR * later_hours
        softness = constant(softness[:, None, None, None], moved)
        curvature = moved * moved / (2 * softness)
        start = projection.prices[..., None] * (projection.after + curvature)
        return start + learned / workers

    def _on_curves(self, hours: slice, leads: AnyArray) -> AnyArray:
        """Read each worker's curve at leads of shape (1, hours, days, workers, places).

        Past its ends, a curve stays flat.
        """
        all_hours, workers, bins = self.curves.shape
        position = position_of(leads, bins, BIN_WIDTH).clip(0, bins - 1)
        below, share = between(position, bins)

        first_bins = bins * library_of(leads).arange(all_hours * workers)
        index = first_bins.reshape(all_hours, 1, workers, 1)[hours] + below
        all_bins = self.curves.reshape(-1)
        return blend(take_rows(all_bins, index), take_rows(all_bins, index + 1), share)

    def _state_term(
        self, hours: slice, projection: _Projection, outputs: _Outputs
    ) -> AnyArray:
        """Return the final JSI's mean before costs and its std, (1, hours, days, 2)."""
        xp = library_of(outputs.offset)
        offset = self.weights["offset"][hours, None] + outputs.offset
        mean = projection.end[..., 0] + _OFFSET_SCALE * self.frame.unit[0] * offset

        usual_std = self.frame.usual_end_std()[0, hours, None]
        for_hour = self.weights["log_scale"][hours, None]
        for_state = xp.tanh(_LOG_STD_SCALE * outputs.log_std)
        std = usual_std * xp.exp(for_hour + for_state)
        return xp.stack([mean, std], axis=-1)


def _sum_over_crew(values: AnyArray) -> AnyArray:
    return values.sum(axis=-1, keepdims=True)
