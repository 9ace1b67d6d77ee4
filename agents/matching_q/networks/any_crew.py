"""The network of `matching-q@any`, which computes cost tables from a forecast.

1. `cells.py` describes each *cell*: an hour, a worker and a place.
2. Message passing lets each cell hear from its worker and its place. Nothing depends on
   an order or a count, so one set of weights serves any crew.
3. Each *sweep* solves every worker's day alone (`worker_tables.py`). A worker may take
   any place, and is charged its *place price*. Between sweeps, the *traffic* says how
   many would take each place, and the prices of crowded places rise.
4. The last sweep gives the tables. They are computed once for a problem, so play costs
   little more than looking them up.
5. In each state, `crowding.py` corrects the costs for the rest of the crew.

A layer whose name starts with `out.` corrects something that would work without it, and
so starts small.
"""

from typing import NamedTuple

import numpy as np

from agents.common.array_ops import (
    AnyArray,
    AnyWeights,
    constant,
    contiguous,
    detached,
    library_of,
    linear,
    relu,
)
from agents.common.checkpoint import Weights
from agents.matching_q.networks.cells import CELL_FEATURES, Cells, read_cells
from agents.matching_q.networks.crowding import (
    CREW_FEATURES,
    LATE_HOURS,
    PAIR_FEATURES,
    PAIR_WIDTH,
    Crowding,
    predict_late_choices,
)
from agents.matching_q.networks.worker_tables import (
    BIN_WIDTH,
    LEAD_FEATURES,
    TRAFFIC_FEATURES,
    backward_induction,
    forward_traffic,
    with_ends,
)
from agents.matching_q.q_function import TabularQ
from rotation_env import Forecast
from rotation_env.ergonomics.objectives import WORST_WORKER

_WORKER_AXIS = 2
_PLACE_AXIS = 3
_INITIAL_OUT_SCALE = 0.1

# These bring outputs of about 1 to the size of what they correct.
_LOG_STD_REACH = 0.7
_PRICE_SCALE = 0.02
_COST_SCALE = 0.02
_OFFSET_SCALE = 0.05
_LOG_STRENGTH_REACH = 2

_PRICE_RISE = 0.01  # between sweeps, for a place whose log of demand over supply is 1


class _Sweep(NamedTuple):
    """One solution of every worker's day. Shapes start with (problems, hours)."""

    by_worker: AnyArray  # the hidden state, pooled, shape (..., workers, width)
    # The expected value of the lead after each pair, by the lead before it.
    after: AnyArray  # shape (..., workers, places, bins)
    correction: AnyArray  # of `after`, shape (..., workers, places, 1)
    # No gradient flows through these two.
    choices: list[AnyArray]  # for each hour, the chance of each place at each lead
    gain_std: AnyArray  # in units, shape (..., workers, places)


class AnyCrewNetwork:
    """Turns weights into a `TabularQ`. See `build.py` for what a network offers.

    Args:
        width: The size of a cell's hidden state.
        layers: The number of layers of message passing.
        sweeps: How often every worker's day is solved.
    """

    def __init__(self, width: int, layers: int, sweeps: int) -> None:
        self._layers = layers
        self._sweeps = sweeps
        sizes = _layer_sizes(width, layers)
        self.shapes: dict[str, tuple[int, ...]] = {}
        for name, (outputs, inputs) in sizes.items():
            self.shapes[f"{name}.weight"] = (outputs, inputs)
        for name, (outputs, _) in sizes.items():
            self.shapes[f"{name}.bias"] = (outputs,)

    def initial_weights(self, rng: np.random.Generator) -> Weights:
        """Draw weights as torch does, but smaller for the layers named `out.`."""
        weights = {}
        for name, shape in self.shapes.items():
            layer, _, _ = name.rpartition(".")
            _, inputs = self.shapes[f"{layer}.weight"]
            limit = inputs**-0.5
            weights[name] = rng.uniform(-limit, limit, shape)
            if name.startswith("out."):
                weights[name] *= _INITIAL_OUT_SCALE
        return weights

    def read(self, forecasts: Forecast) -> Cells:
        """Convert a stack of forecasts to the network's input."""
        return read_cells(forecasts)

    def __call__(self, weights: AnyWeights, cells: Cells) -> TabularQ:
        """Return the Q-function, in the library of the weights and the cells."""
        # The hidden state is (problems, hours, workers, places, width).
        hidden = linear(weights, "cell", cells.features)
        for layer in range(self._layers):
            hidden = hidden + _messages(weights, layer, hidden, cells.shares)

        workers = hidden.shape[_WORKER_AXIS]
        place_prices = cells.place_prices
        sweep = _sweep(weights, cells, hidden, place_prices)
        for _ in range(self._sweeps - 1):
            traffic, crowding = forward_traffic(cells, sweep.choices, sweep.gain_std)
            hidden = hidden + linear(weights, "traffic", traffic)
            rise = _PRICE_RISE * crowding / (cells.worth * workers)
            place_prices = place_prices + rise
            sweep = _sweep(weights, cells, hidden, place_prices)

        tables = _cost_tables(cells, sweep)
        offset, std = _final_jsi(weights, cells, sweep)
        interplay = _crowding(weights, cells, hidden, sweep)
        return TabularQ(
            cells.frame, tables, BIN_WIDTH, offset, std, WORST_WORKER.name, interplay
        )


def _layer_sizes(width: int, layers: int) -> dict[str, tuple[int, int]]:
    """Return the outputs and inputs of every linear layer, by name."""
    sizes = {"cell": (width, CELL_FEATURES), "traffic": (width, TRAFFIC_FEATURES)}
    for layer in range(layers):
        sizes[f"own{layer}"] = (width, width)
        sizes[f"worker{layer}"] = (width, 2 * width)
        sizes[f"task{layer}"] = (width, width)
        sizes[f"out.mix{layer}"] = (width, width)
    return sizes | {
        # These are in `backward_induction`.
        "lead": (width, LEAD_FEATURES),
        "hidden": (width, width),
        "out.value": (1, width),
        # These are in `_sweep` and `_final_jsi`.
        "out.cell": (3, width),
        "out.worker": (1 + width, width),
        "out.hour": (2, width),
        # These are for `Crowding`.
        "pair": (PAIR_WIDTH, PAIR_FEATURES),
        "crew": (PAIR_WIDTH, CREW_FEATURES),
        "known": (PAIR_WIDTH, width),
        "out.pair": (1, PAIR_WIDTH),
        "out.crowding": (LATE_HOURS, width),
    }


def _pooled(hidden: AnyArray, shares: AnyArray, axis: int) -> AnyArray:
    """Average the cells along an axis, weighted by their shares of the relaxed plan."""
    weighted_sum = (hidden * shares[..., None]).sum(axis=axis)
    return weighted_sum / (shares.sum(axis=axis)[..., None] + 1e-3)


def _mean_from_now_on(by_worker: AnyArray) -> AnyArray:
    """Average (problems, hours, workers, width) over each hour and the later ones."""
    hours = by_worker.shape[1]
    hours_left = np.arange(hours, 0, -1)[:, None]
    averaging = constant(np.tri(hours).T / hours_left, by_worker)
    return library_of(by_worker).einsum("hk,pkwc->phwc", averaging, by_worker)


def _messages(
    weights: AnyWeights, layer: int, hidden: AnyArray, shares: AnyArray
) -> AnyArray:
    """Return what one layer of message passing adds to the hidden state."""
    xp = library_of(hidden)
    by_worker = _pooled(hidden, shares, _PLACE_AXIS)
    now_and_later = xp.concatenate([by_worker, _mean_from_now_on(by_worker)], axis=-1)

    from_itself = linear(weights, f"own{layer}", hidden)
    from_worker = linear(weights, f"worker{layer}", now_and_later)
    heard = from_itself + from_worker[:, :, :, None]  # alike for all places

    by_place = _pooled(hidden, shares, _WORKER_AXIS)
    from_place = linear(weights, f"task{layer}", by_place)
    heard = heard + from_place[:, :, None]  # alike for all workers
    return linear(weights, f"out.mix{layer}", relu(heard))


def _sweep(
    weights: AnyWeights, cells: Cells, hidden: AnyArray, place_prices: AnyArray
) -> _Sweep:
    """Solve every worker's day alone, with the hidden state's corrections."""
    xp = library_of(hidden)
    by_worker = _pooled(hidden, cells.shares, _PLACE_AXIS)
    # Its three outputs correct the gain's std, the place price and the cost.
    for_cell = linear(weights, "out.cell", hidden)
    for_worker = linear(weights, "out.worker", by_worker)

    std_factor = xp.exp(_LOG_STD_REACH * xp.tanh(for_cell[..., 0]))
    gain_std = cells.frame.in_units(cells.frame.spread) * std_factor
    prices = place_prices + _PRICE_SCALE * for_cell[..., 1]
    after, choices = backward_induction(weights, cells, prices, gain_std, for_worker)
    return _Sweep(
        by_worker,
        after,
        correction=_COST_SCALE * for_cell[..., 2:],
        choices=[detached(choice) for choice in choices],
        gain_std=detached(gain_std),
    )


def _cost_tables(cells: Cells, sweep: _Sweep) -> AnyArray:
    """Return `TabularQ.tables`: cost = price × gain + worth × (after + correction)."""
    prices = cells.frame.prices[:, None, :, None]
    priced_gains = prices * cells.frame.gains()  # what a pair adds to the crew mean
    of_lead = cells.worth[..., None] * (sweep.after + sweep.correction)
    costs = with_ends(priced_gains[..., None] + of_lead, prices[..., None], worth=1.0)
    return contiguous(costs.swapaxes(-1, -2))


def _final_jsi(
    weights: AnyWeights, cells: Cells, sweep: _Sweep
) -> tuple[AnyArray, AnyArray]:
    """Return Q's offset and standard deviation in JSI, each (problems, hours)."""
    xp = library_of(cells.shares)
    frame = cells.frame
    for_hour = linear(weights, "out.hour", sweep.by_worker.mean(axis=_WORKER_AXIS))
    learned_offset = _OFFSET_SCALE * frame.unit[:, None] * for_hour[..., 0]
    planned_variance = (cells.shares * frame.spread**2).sum(axis=-1)
    std = frame.end_std(planned_variance) * xp.exp(xp.tanh(for_hour[..., 1]))
    return frame.pace_to_come() + learned_offset, std


def _crowding(
    weights: AnyWeights, cells: Cells, hidden: AnyArray, sweep: _Sweep
) -> Crowding:
    """Prepare the layer that corrects the costs of each state."""
    xp = library_of(hidden)
    frame = cells.frame
    by_hour = sweep.by_worker.mean(axis=_WORKER_AXIS)
    strengths = xp.tanh(linear(weights, "out.crowding", by_hour))
    wishes = predict_late_choices(
        sweep.choices, frame.gains(), sweep.gain_std, BIN_WIDTH
    )
    return Crowding(
        weights,
        frame,
        wishes=wishes,
        bin_width=BIN_WIDTH,
        cells=linear(weights, "known", hidden),
        log_strengths=_LOG_STRENGTH_REACH * strengths,
    )
