"""Builds the network that a checkpoint's card describes, and stores its weights.

A network holds no weights itself, so the same object serves NumPy and torch. It has:

- `shapes`, which gives the name and the shape of every array of weights;
- `initial_weights(rng)`, from which training starts;
- `read(forecasts)`, which prepares its inputs in NumPy, and involves no weights;
- `__call__(weights, inputs)`, which returns a Q-function (see `q_function.py`).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from agents.common.array_ops import AnyArray
from agents.common.checkpoint import Card, Weights, check_shapes
from agents.matching_q.networks.any_crew import AnyCrewNetwork
from agents.matching_q.networks.disrupted import DisruptedNetwork
from agents.matching_q.networks.one_problem import OneProblemNetwork
from agents.matching_q.q_function import served_objective
from rotation_env import InputError, Problem
from rotation_env.ergonomics.objectives import (
    WORST_WORKER,
    Objective,
    require_objective,
)
from rotation_env.support import Array
from rotation_env.support.errors import check_choice, check_whole

Network = OneProblemNetwork | DisruptedNetwork | AnyCrewNetwork

# These limits keep a damaged card from asking for all the memory.
_MOST_WIDTH = 4096
_MOST_DEPTH = 16  # layers, or sweeps
_MOST_SIZE = 256  # hours, workers or tasks

# These hold nearly all the weights of a network for one problem. Each has the shape
# (hours, rows, columns).
_QUANTIZED = ("table.read", "hidden", "output")
_LARGEST_BYTE = 127


def build_network(card: Card, problem: Problem | None = None) -> Network:
    """Return the card's network. A card without a shape is that of any crew.

    The problem matters only if it is disrupted.
    """
    check_choice("matching-q's information level", card.information, ["realtime"])
    width = check_whole("width", card.settings.get("width"), 1, _MOST_WIDTH)
    if not card.shape:
        check_objective(card.objective, None)
        layers = check_whole("layers", card.settings.get("layers"), 1, _MOST_DEPTH)
        sweeps = check_whole("sweeps", card.settings.get("sweeps"), 1, _MOST_DEPTH)
        return AnyCrewNetwork(width, layers, sweeps)

    shape = _checked_shape(card.shape)
    if problem is not None and problem.disrupted:
        check_objective(card.objective, problem)
        return DisruptedNetwork(problem, width)
    return OneProblemNetwork(shape, width, card.objective)


def check_objective(objective: str | Objective, problem: Problem | None) -> None:
    """Refuse an objective that the network for a problem, or for any crew, lacks."""
    if problem is None:
        require_objective(objective, [WORST_WORKER], "matching-q@any")
    elif problem.disrupted:
        method = "on a disrupted problem, matching-q"
        require_objective(objective, [WORST_WORKER], method)
    else:
        served_objective(objective)


def convert_arrays(inputs: Any, convert: Callable[[Array], AnyArray]) -> Any:
    """Apply `convert` to every array of floats in nested named tuples.

    This takes what a network's `read` returned to torch, or to another precision.
    """
    if isinstance(inputs, tuple):
        return type(inputs)(*(convert_arrays(part, convert) for part in inputs))
    if isinstance(inputs, np.ndarray) and inputs.dtype.kind == "f":
        return convert(inputs)
    return inputs


def _checked_shape(shape: list[int]) -> tuple[int, int, int]:
    if len(shape) != 3:
        raise InputError(f"shape must be hours, workers and tasks; got {shape}")
    hours, workers, tasks = (
        check_whole("each of shape", size, 1, _MOST_SIZE) for size in shape
    )
    return hours, workers, tasks


def to_stored(weights: Weights) -> Weights:
    """Return trained weights as a checkpoint stores them.

    The large matrices take one byte a number, with each column's quantization step
    under `{name}.step`. The rest is float32.
    """
    stored = {name: array.astype(np.float32) for name, array in weights.items()}
    for name in weights.keys() & _QUANTIZED:
        largest = np.abs(stored[name]).max(axis=-2, keepdims=True)
        resolution = largest / _LARGEST_BYTE + 1e-30  # a column may be all zeros
        stored[name] = (stored[name] / resolution).round().astype(np.int8)
        stored[f"{name}.step"] = resolution
    return stored


def from_stored(network: Network, weights: Weights) -> Weights:
    """Undo `to_stored`, and refuse weights that do not fit the network."""
    _check_kind_of_hours(network, weights)
    quantized = network.shapes.keys() & _QUANTIZED
    stored_shapes = dict(network.shapes)
    for name in quantized:
        hours, _, columns = network.shapes[name]
        stored_shapes[f"{name}.step"] = (hours, 1, columns)

    restored = check_shapes(weights, stored_shapes)
    for name in quantized:
        restored[name] = restored[name] * restored.pop(f"{name}.step")
    return restored


def _check_kind_of_hours(network: Network, weights: Weights) -> None:
    """Refuse weights for independent hours on a disrupted problem, and the reverse."""
    made_for_disrupted = "table.shift" in weights  # no other network has this array
    is_disrupted = isinstance(network, DisruptedNetwork)
    if made_for_disrupted and not is_disrupted:
        raise InputError("it was made for disrupted hours, and this problem's are not")
    if is_disrupted and not made_for_disrupted:
        raise InputError(
            "it was made for independent hours, and this problem's are disrupted"
        )
