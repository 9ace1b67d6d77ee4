"""The generalist's value network, in NumPy or in torch.

From the features of a plan it predicts the mean and the standard deviation of the JSI
on which the worst worker will end the day. It treats every worker alike and then pools
them, as Deep Sets do, so it serves any crew in any order. Its outputs correct the
search's own estimate, the *stressed* soft maximum of the leads.
"""

from agents.common.array_ops import (
    AnyArray,
    AnyWeights,
    library_of,
    linear,
    log_sum_exp,
    relu,
)
from agents.generalist.candidates import (
    DAY_FEATURES,
    FEATURE_LIMIT,
    LEAD,
    LEAD_SCALE,
    STRESSED,
    WORKER_FEATURES,
)
from rotation_env.ergonomics.injury import CLIFF_START

_WORST_THREAT_WEIGHT = 0.3  # beside the search's own estimate
_LEAST_STD = 0.02  # on the scale of leads


def weight_shapes(width: int) -> dict[str, tuple[int, ...]]:
    """Return the name and the shape of every array in a checkpoint."""
    layers = {
        "read_worker": (width, WORKER_FEATURES - 1),  # all but the unsquashed lead
        "read_day": (width, DAY_FEATURES),
        "worker.1": (width, width),
        "threat": (1, width),
        "crew.0": (2 * width, 2 * width + DAY_FEATURES + 1),
        "crew.2": (2, 2 * width),
    }
    shapes: dict[str, tuple[int, ...]] = {}
    for name, (outputs, inputs) in layers.items():
        shapes[f"{name}.weight"] = (outputs, inputs)
        shapes[f"{name}.bias"] = (outputs,)
    return shapes


def predict_outcome(
    weights: AnyWeights, workers: AnyArray, days: AnyArray, crew_mean: AnyArray
) -> tuple[AnyArray, AnyArray]:
    """Predict the worst worker's final JSI after each plan.

    Args:
        weights: Arrays of the `weight_shapes`.
        workers: Each worker's features, shape (..., workers, WORKER_FEATURES).
        days: The features of the whole plan, shape (..., DAY_FEATURES).
        crew_mean: The plan's, in JSI, shape (...).

    Returns:
        The mean and the standard deviation, both in JSI and of shape (...).
    """
    xp = library_of(workers)
    stressed = days[..., STRESSED]
    day_inputs = xp.concatenate(
        [_bounded(stressed)[..., None], days[..., STRESSED + 1 :]], axis=-1
    )

    # Encode each worker, shape (..., workers, width).
    from_worker = linear(weights, "read_worker", workers[..., LEAD + 1 :])
    from_day = linear(weights, "read_day", day_inputs)[..., None, :]
    hidden = relu(linear(weights, "worker.1", relu(from_worker + from_day)))

    # A threat is a corrected lead. Attention goes to the workers with the greatest.
    threats = workers[..., LEAD] + linear(weights, "threat", hidden)[..., 0]
    worst_threat = log_sum_exp(threats, -1)  # (..., 1)
    attention = xp.exp(threats - worst_threat)[..., None]

    # Pool the crew.
    mean_worker = hidden.mean(axis=-2)
    worst_worker = (attention * hidden).sum(axis=-2)
    pooled = [mean_worker, worst_worker, day_inputs, _bounded(worst_threat)]
    crew = relu(linear(weights, "crew.0", xp.concatenate(pooled, axis=-1)))
    output = linear(weights, "crew.2", crew)  # (..., 2)

    threat_correction = _WORST_THREAT_WEIGHT * (worst_threat[..., 0] - stressed)
    worst_lead = stressed + output[..., 0] + threat_correction
    lead_std = _LEAST_STD + _softplus(output[..., 1])
    jsi_per_lead = crew_mean * (LEAD_SCALE / CLIFF_START)
    return crew_mean + jsi_per_lead * worst_lead, jsi_per_lead * lead_std


def _bounded(value: AnyArray) -> AnyArray:
    """Leave small values about as they are, and keep large ones within the limit."""
    return FEATURE_LIMIT * library_of(value).tanh(value / FEATURE_LIMIT)


def _softplus(value: AnyArray) -> AnyArray:
    xp = library_of(value)
    return xp.logaddexp(value, xp.zeros_like(value))
