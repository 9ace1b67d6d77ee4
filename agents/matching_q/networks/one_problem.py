"""The network of `matching-q` for one problem with independent hours.

With `after` = lead + gain, the cost of a pair is

    cost = start(after) + curve(after) + constant + interplay(all the leads)

- The *start* is a first guess, which has no weights. For the worst worker it is the
  worker's weight in the crew mean × (after + after² / (2 × softness)).
- The *curve* is learned for each hour and worker. The true cost is rugged in the lead,
  since it matters which later tasks would still fit.
- The *constant* is learned for each hour and pair.
- The *interplay* is a small network that corrects every pair. That is how it learns
  that two workers will want the same task.

The first three depend on one worker's lead alone, so they are written into the tables
of a `TabularQ`.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from agents.common.array_ops import (
    AnyArray,
    AnyWeights,
    constant,
    contiguous,
    library_of,
)
from agents.common.checkpoint import Weights
from agents.matching_q.frame import Frame
from agents.matching_q.interpolation import lead_grid, shifted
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
from agents.matching_q.q_function import TabularQ, served_objective
from rotation_env import Forecast
from rotation_env.ergonomics.injury import expected_lost_days
from rotation_env.ergonomics.objectives import CREW_TOTAL, WORST_WORKER

_TABLE_BINS = 64  # fewer than a curve has, which leaves room to shift it

# These bring weights of about 1 to the size of what they correct.
_COST_SCALE = 0.03  # for the whole crew, so each worker has a share of it
_INTERPLAY_SCALE = 0.3  # relative to the curves
_OFFSET_SCALE = 0.03

# The start is soft while later hours can still undo a lead. Both are in units.
_LAST_SOFTNESS = 0.03
_SOFTNESS_PER_LATER_HOUR = 0.04
_SLOPE_REACH = 0.2  # the lead on either side over which the total's slope is measured


class _Start(NamedTuple):
    """The parts of a `TabularQ` that depend on the objective."""

    costs: AnyArray  # shape (problems, hours, workers, places, bins)
    offset: AnyArray  # shape (problems, hours)
    scale: AnyArray  # shape (problems, hours)


class OneProblemNetwork:
    """Turns weights into a `TabularQ`. See `build.py` for what a network offers."""

    def __init__(self, shape: tuple[int, int, int], width: int, objective: str) -> None:
        self._objective = served_objective(objective).name

        hours, workers, tasks = shape
        places = tasks + 1 if workers > tasks else tasks
        inputs = (workers + 1) * READ_BINS  # each worker's lead, and the crew's
        outputs = 1 + workers * places  # one for all pairs, and one for each
        self.shapes = {
            **curve_shapes(hours, workers, places),
            **crew_network_shapes(hours, inputs, width, outputs),
            "offset": (hours,),
            "log_scale": (hours,),
        }

    def initial_weights(self, rng: np.random.Generator) -> Weights:
        """Draw weights under which the costs are the start alone."""
        return draw_initial_weights(self.shapes, rng)

    def read(self, forecasts: Forecast) -> Frame:
        """Convert the problem's forecast, as a stack of one, to the network's input."""
        return Frame.of(*forecasts)

    def __call__(self, weights: AnyWeights, frame: Frame) -> TabularQ:
        """Return the Q-function, in the library of the weights and the frame."""
        gains = frame.gains()
        _, hours, workers, _ = gains.shape

        # Each of these three is (problems, hours, workers, places, bins).
        after = gains[..., None] + lead_grid(_TABLE_BINS, BIN_WIDTH, gains)
        start_of = _STARTS[served_objective(self._objective)]
        start = start_of(weights, frame, after, _softness(hours, gains))
        learned = _learned_costs(weights, gains)

        costs = start.costs + _COST_SCALE / workers * learned
        return TabularQ(
            frame,
            tables=contiguous(costs.swapaxes(-1, -2)),
            bin_width=BIN_WIDTH,
            offset=start.offset,
            scale=start.scale,
            objective=self._objective,
            interplay=partial(_interplay, weights),
        )


def _softness(hours: int, like: AnyArray) -> AnyArray:
    """Return the start's softness in each hour, in units, shape (hours,)."""
    later_hours = np.arange(hours)[::-1]
    return constant(_LAST_SOFTNESS + _SOFTNESS_PER_LATER_HOUR * later_hours, like)


def _start_for_worst_worker(
    weights: AnyWeights, frame: Frame, after: AnyArray, softness: AnyArray
) -> _Start:
    """Start from a soft maximum of the crew's leads, expanded to the second order."""
    prices = frame.prices[:, None, :, None, None]
    softness = softness[:, None, None, None]
    costs = prices * (after + after * after / (2 * softness))

    unit = frame.unit[:, None]
    offset = frame.pace_to_come() + _OFFSET_SCALE * unit * weights["offset"]
    std = frame.usual_end_std() * library_of(after).exp(weights["log_scale"])
    return _Start(costs, offset, std)


def _start_for_total(
    weights: AnyWeights, frame: Frame, after: AnyArray, softness: AnyArray
) -> _Start:
    """Start from each worker's own expected lost days, if the lead lasted the day."""
    workers = after.shape[2]
    end = frame.pace[:, -1:]  # the final JSI without a lead, shape (problems, 1)
    unit = frame.unit[:, None]
    std = unit * softness  # (problems, hours)

    # Q's scale is the crew's lost days for a unit of lead, so costs are in units.
    above = expected_lost_days(end + _SLOPE_REACH * unit, std)
    below = expected_lost_days(end - _SLOPE_REACH * unit, std)
    slope = (above - below) / (2 * _SLOPE_REACH)
    scale = workers * slope

    without_lead = expected_lost_days(end, std)
    # This network's stack holds one problem, which [0] picks.
    with_lead = expected_lost_days(end[0] + unit[0] * after, _for_every_bin(std[0]))
    costs = (with_lead - _for_every_bin(without_lead)) / _for_every_bin(scale)
    offset = workers * without_lead + _OFFSET_SCALE * scale * weights["offset"]
    return _Start(costs, offset, scale)


_STARTS = {WORST_WORKER: _start_for_worst_worker, CREW_TOTAL: _start_for_total}


def _for_every_bin(by_hour: AnyArray) -> AnyArray:
    """Let values of shape (..., hours) broadcast over workers, places and bins."""
    return by_hour[..., None, None, None]


def _learned_costs(weights: AnyWeights, gains: AnyArray) -> AnyArray:
    """Return curve(lead + gain) + constant, for every pair and every bin of leads."""
    curves = lead_curves(weights)[None, :, :, None]  # (1, hours, workers, 1, bins)
    curves_after = shifted(curves, gains / BIN_WIDTH, _TABLE_BINS)
    return curves_after + weights["table.pair"][..., None]


def _interplay(
    weights: AnyWeights,
    hours: slice,
    _costs: AnyArray,
    leads: AnyArray,
    crew_lead: AnyArray,
) -> AnyArray:
    """Return the correction of every pair, (problems, hours, days, workers, places).

    Args:
        leads: In units, shape (problems, hours, days, workers).
        crew_lead: The crew mean's lead on the pace, shape (problems, hours, days).
    """
    xp = library_of(leads)
    workers = leads.shape[-1]
    seen = xp.concatenate([leads, CREW_LEAD_FACTOR * crew_lead[..., None]], axis=-1)
    hidden = crew_hidden(weights, hours, read_coarsely(seen))

    scale = _INTERPLAY_SCALE * _COST_SCALE / workers
    output = hidden @ (weights["output"][hours] * scale)
    for_each_pair = output[..., 1:]
    for_all_pairs = output[..., :1]
    return (for_each_pair + for_all_pairs).reshape(*leads.shape, -1)
