"""Plays a checkpoint of `matching-ppo` in NumPy, without torch.

It computes the actor's score for each worker and *place* (a task, or rest), as
`policy.py` does, and then takes the legal matching with the greatest total score.
"""

import numpy as np

from agents.common.batches import check_observations
from agents.common.checkpoint import Card, Weights, check_shapes
from agents.matching_ppo.observations import CURVE_KNOTS, Inputs, ObservationReader
from rotation_env import InputError, Problem
from rotation_env.support import Array
from rotation_env.support.errors import check_whole, located
from rotation_env.support.matching import FORBIDDEN, match_each

# Torch counts the activations between the layers too.
_HIDDEN_LAYERS = ("actor.0", "actor.2")
_LAST_LAYER = "actor.4"
_MAX_WIDTH = 1 << 16


class MatchingPlayer:
    """Acts as a deterministic `MatchingPolicy` does, for one observation or a batch.

    Args:
        card: The checkpoint's card.
        weights: The actor's layers, and `curves`, which has the shape
            (hours, workers, knots, places). Under a rule they have `by_memory` too.
        problem: The problem to play.
    """

    actions = "assignment"
    batched = True

    def __init__(self, card: Card, weights: Weights, problem: Problem) -> None:
        card.check_size(problem)
        self.information = card.information
        self._reader = ObservationReader(problem, card.information)

        width = card.settings.get("policy", {}).get("width")
        width = check_whole("policy.width", width, 1, _MAX_WIDTH)
        with located(
            "it was made for another information level, or other lifts, "
            f"disruptions or rules, than {problem.name!r}"
        ):
            weights = check_shapes(weights, self._weight_shapes(width))

        # In float64, the order in which a processor adds does not change an action.
        self._weights = {name: weights[name].astype(np.float64) for name in weights}

    def __call__(self, observation: Array) -> Array:
        """Return each task's worker, shape (tasks,), or (days, tasks) for a batch."""
        batch = np.atleast_2d(np.asarray(observation, np.float64))
        check_observations(batch, self._reader.layout)
        inputs = self._reader.read(batch)
        matchings = best_matchings(self._scores(inputs), inputs.allowed)
        return matchings if np.ndim(observation) == 2 else matchings[0]

    def _scores(self, inputs: Inputs) -> Array:
        """Return the actor's scores, shape (days, workers, places)."""
        curves = self._weights["curves"]
        hour = inputs.hour[:, None]
        worker = np.arange(self._reader.workers)
        below = curves[hour, worker, inputs.knot]
        above = curves[hour, worker, inputs.knot + 1]
        scores = below + inputs.past_knot[:, :, None] * (above - below)
        scores += self._network(inputs.features).reshape(scores.shape)
        if "by_memory" in self._weights:
            by_memory = self._weights["by_memory"]
            scores += np.einsum("dwn,wnp->dwp", inputs.memory, by_memory)

        # A stopped task adds no JSI, so it is as good as rest.
        rest_scores = scores[:, :, -1:]
        return np.where(inputs.stopped[:, None, :], rest_scores, scores)

    def _network(self, values: Array) -> Array:
        """Run the network, from shape (days, features) to (days, workers * places)."""
        for layer in _HIDDEN_LAYERS:
            values = np.maximum(self._linear(layer, values), 0)
        return self._linear(_LAST_LAYER, values)

    def _linear(self, layer: str, values: Array) -> Array:
        weight = self._weights[f"{layer}.weight"]
        bias = self._weights[f"{layer}.bias"]
        return values @ weight.T + bias

    def _weight_shapes(self, width: int) -> dict[str, tuple[int, ...]]:
        reader = self._reader
        shapes: dict[str, tuple[int, ...]] = {
            "curves": (reader.hours, reader.workers, CURVE_KNOTS, reader.places)
        }
        if reader.layout.memory:
            shapes["by_memory"] = (reader.workers, reader.layout.memory, reader.places)
        outputs_of = dict.fromkeys(_HIDDEN_LAYERS, width)
        outputs_of[_LAST_LAYER] = reader.workers * reader.places

        inputs = reader.feature_count
        for layer, outputs in outputs_of.items():
            shapes[f"{layer}.weight"] = (outputs, inputs)
            shapes[f"{layer}.bias"] = (outputs,)
            inputs = outputs
        return shapes


def best_matchings(scores: Array, allowed: Array) -> Array:
    """Find each day's legal matching with the greatest total score.

    Args:
        scores: Shape (days, workers, places). A worker without a task scores the last
            place, which is rest.
        allowed: Whether a worker may take a place, in the same shape.

    Returns:
        Each task's worker, shape (days, tasks).
    """
    if not np.isfinite(scores).all():
        raise InputError(
            "the actor's scores are not finite, so its training has diverged; "
            "try a lower learning rate"
        )
    gain_over_rest = scores[:, :, :-1] - scores[:, :, -1:]  # (days, workers, tasks)
    may_work = allowed[:, :, :-1]
    costs = np.where(may_work, -gain_over_rest, FORBIDDEN)
    return match_each(costs)
