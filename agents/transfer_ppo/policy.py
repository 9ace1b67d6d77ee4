"""The network of `transfer-ppo`, in NumPy or in torch, and the policy that plays it.

All cells of a table go through the same layers. Each layer also tells a cell the mean
and the maximum of its row and of its column, so no weight depends on a crew's size.
The layers need no biases, since one input is always 1.
"""

from typing import Any

import numpy as np

from agents.common.array_ops import AnyArray, AnyWeights, library_of, relu
from agents.common.batches import rows_by_hour
from agents.common.checkpoint import Card, Weights, check_shapes
from agents.matching_ppo.player import best_matchings
from agents.transfer_ppo.inputs import ACTOR_INPUTS, Crews
from rotation_env import InputError, ObservationLayout, Problem
from rotation_env.support import Array
from rotation_env.support.errors import check_whole

ROW_AND_COLUMN = (2, 1)  # the axes over which the actor pools
_CELLS_IN_A_PASS = 1 << 12  # more would fall out of the processor's cache
_MOST_WIDTH = 1024
_MOST_LAYERS = 32


def shapes_of(
    inputs: int, axes: tuple[int, ...], width: int, layers: int
) -> dict[str, tuple[int, ...]]:
    """Return the shapes of a network's weights, by name."""
    check_whole("width", width, 1, _MOST_WIDTH)
    sizes: dict[str, tuple[int, ...]] = {"first": (inputs, width), "last": (width, 1)}
    for layer in range(check_whole("layers", layers, 1, _MOST_LAYERS)):
        sizes[f"own{layer}"] = (width, width)
        sizes |= {f"pooled{layer}-{axis}": (2 * width, width) for axis in axes}
    return sizes


def network(
    weights: AnyWeights, table: AnyArray, axes: tuple[int, ...], layers: int
) -> AnyArray:
    """Turn a table (days, workers, columns, inputs) into one number for each cell."""
    xp = library_of(table)
    hidden = relu(_times(table, weights["first"]))
    for layer in range(layers):
        heard = _times(hidden, weights[f"own{layer}"])
        for axis in axes:
            mean = hidden.mean(axis=axis, keepdims=True)
            top = xp.amax(hidden, axis=axis, keepdims=True)
            pooled = xp.concatenate([mean, top], axis=-1)
            heard = heard + _times(pooled, weights[f"pooled{layer}-{axis}"])
        hidden = hidden + relu(heard)
    return _times(hidden, weights["last"])[..., 0]


def _times(cells: AnyArray, matrix: AnyArray) -> AnyArray:
    """Multiply the last axis by a matrix, in one product for all cells."""
    return (cells.reshape(-1, len(matrix)) @ matrix).reshape(*cells.shape[:-1], -1)


class TransferPolicy:
    """Plays the matching with the greatest total score, for one observation or a batch.

    `source` is the problem, or the layout of observations that show their forecast.
    It knows nothing of a rule, and ignores the part `memory`.
    """

    information = "realtime"
    actions = "assignment"
    batched = True

    def __init__(
        self, card: Card, weights: Weights, source: Problem | ObservationLayout
    ) -> None:
        self._crew: Crews | None = None
        if isinstance(source, Problem):
            mean, spread, qualified, *_ = source.forecast()
            self._crew = Crews(mean[None], spread[None], qualified[None])
            source = ObservationLayout.of(source)
        elif source.information != "realtime" or "mean" not in source.slices:
            raise InputError("transfer-ppo needs the forecast, at the level 'realtime'")
        if source.disrupted:
            raise InputError("transfer-ppo knows nothing of disruptions")
        self._layout = source

        width = card.settings.get("width", 0)
        self._layers = card.settings.get("layers", 0)
        shapes = shapes_of(ACTOR_INPUTS, ROW_AND_COLUMN, width, self._layers)
        self._weights = check_shapes(weights, shapes)

    def __call__(self, observation: Array) -> Array:
        """Return each task's worker, shape (tasks,), or (days, tasks) for a batch."""
        seen: Any = self._layout.split(np.atleast_2d(observation))
        workers = seen.jsi.shape[1]
        most_rows = max(_CELLS_IN_A_PASS // workers**2, 1)
        matchings: dict[int, Array] = {}
        for hour, rows in rows_by_hour(seen.hour, most_rows):
            crews = self._crew or Crews(
                seen.mean[rows], seen.spread[rows], seen.qualified[rows]
            )
            now = min(hour, crews.hours - 1)  # a finished day gets a matching too
            table = crews.actor_table(now, crews.leads(seen.jsi[rows]))
            scores = network(self._weights, table, ROW_AND_COLUMN, self._layers)
            best = best_matchings(scores, crews.allowed)
            matchings.update(zip(rows, best, strict=True))
        assignments = np.array([matchings[row] for row in range(len(seen.hour))])
        return assignments if np.ndim(observation) == 2 else assignments[0]
