"""The layers that the networks in `one_problem.py` and `disrupted.py` share.

Both learn a *curve* for each hour and worker, which is a cost for every lead that the
worker could have after that hour. Both also have a small *crew network* for each hour,
which reads all the leads at once.

Weights whose names start with `table.` are trained at `table_learning_rate`.
"""

import numpy as np

from agents.common.array_ops import AnyArray, AnyWeights, constant, relu
from agents.common.checkpoint import Weights
from agents.matching_q.interpolation import hats

CURVE_BINS = 80
BIN_WIDTH = 0.015  # in units of lead
_COARSE_BINS = 11

READ_BINS = 8  # for each lead that the crew network reads
CREW_LEAD_FACTOR = 2  # the crew mean strays less than a worker, so its lead is enlarged
_READ_SOFTNESS = 0.15  # the lead that is squashed halfway
_READ_REACH = 0.6  # more than a half, so that finite leads reach the outer bins
_INITIAL_READ_STD = 0.1

Shapes = dict[str, tuple[int, ...]]


def curve_shapes(hours: int, workers: int, places: int) -> Shapes:
    """Return the shapes of the curves' weights, and of a constant cost for any pair."""
    return {
        "table.curve": (hours, workers, CURVE_BINS),
        "table.coarse": (hours, workers, _COARSE_BINS),
        "table.pair": (hours, workers, places),
    }


def crew_network_shapes(hours: int, inputs: int, width: int, outputs: int) -> Shapes:
    """Return the shapes of the crew network's three layers, which have no biases."""
    return {
        "table.read": (hours, inputs, width),
        "hidden": (hours, width, width),
        "output": (hours, width, outputs),
    }


def draw_initial_weights(shapes: Shapes, rng: np.random.Generator) -> Weights:
    """Draw the crew network's first two layers. All that adds to Q starts at zero."""
    width = shapes["hidden"][1]
    stds = {"table.read": _INITIAL_READ_STD, "hidden": width**-0.5}
    return {
        name: rng.normal(0, stds.get(name, 0), shape) for name, shape in shapes.items()
    }


def lead_curves(weights: AnyWeights) -> AnyArray:
    """Return the curves, shape (hours, workers, CURVE_BINS).

    Each is a fine curve plus a coarse one. The coarse one lets what is learned at one
    lead reach its neighbours.
    """
    fine = weights["table.curve"]
    coarse_positions = constant(np.linspace(0, _COARSE_BINS - 1, CURVE_BINS), fine)
    upsampling = hats(coarse_positions, _COARSE_BINS)  # (fine bins, coarse bins)
    return fine + weights["table.coarse"] @ upsampling.T


def read_coarsely(leads: AnyArray) -> AnyArray:
    """Encode each lead on a few bins, which are finest near zero.

    Leads in units, shape (..., leads), give the shape (..., leads × READ_BINS).
    """
    squashed = 0.5 + _READ_REACH * leads / (_READ_SOFTNESS + abs(leads))
    position = squashed.clip(0, 1) * (READ_BINS - 1)
    return hats(position, READ_BINS).reshape(*leads.shape[:-1], -1)


def crew_hidden(weights: AnyWeights, hours: slice, inputs: AnyArray) -> AnyArray:
    """Run the crew network's first two layers, of which the second is residual.

    Inputs of the shape (problems, hours, days, inputs) give (..., width).
    """
    hidden = relu(inputs @ weights["table.read"][hours])
    return hidden + relu(hidden @ weights["hidden"][hours])
