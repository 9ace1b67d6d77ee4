"""The loss by which `learner.py` fits Q to the targets of `targets.py`.

For each matching that was tried in a state,

    error = (Q - TD(λ) target) / (dQ/dcost + _ADDED_SLOPE) / _ERROR_SCALE

and, with `common` as the mean error of a state's matchings,

    loss = huber(common) + difference_weight × huber(error - common)

`settings.toml` weighs the second term more, since only differences within a state
decide an action.
"""

import torch
from torch import Tensor

from agents.matching_q.q_function import DecomposedQ
from agents.matching_q.targets import Examples

_ALL_HOURS = slice(None)
_ERROR_SCALE = 0.01  # the cost that counts as an error of 1
_SLOPE_NUDGE = 0.005  # the cost on either side over which Q's slope is measured
# In lost days for a unit of cost. Away from the steep part of the injury curve Q is
# nearly flat, and without this such states would weigh too much.
_ADDED_SLOPE = 60.0


def q_loss(
    q: DecomposedQ,
    examples: Examples,
    *,
    trace_decay: float,
    difference_weight: float,
    huber_delta: float,
) -> Tensor:
    """Return the loss on some whole days. `trace_decay` is the λ of TD(λ)."""
    costs, state_term = q.costs(_ALL_HOURS, examples.jsi, examples.context)
    cost = _cost_of_tried(costs, examples.places)  # (problems, hours, days, tried)
    values = q.value(_ALL_HOURS, state_term, cost)

    with torch.no_grad():
        targets = _lambda_targets(examples.targets, values, trace_decay)
        slope = _slope(q, state_term, best_cost=cost[..., :1])

    # The slope turns lost days back into costs, in which the network is nearly linear.
    errors = (values - targets) / slope / _ERROR_SCALE
    common = errors.mean(dim=-1, keepdim=True)
    common_loss = _huber(common, huber_delta)
    difference_loss = _huber(errors - common, huber_delta)
    return common_loss + difference_weight * difference_loss


def _cost_of_tried(costs: Tensor, places: Tensor) -> Tensor:
    """Sum costs (..., workers, places) at places (..., tried, workers) over workers."""
    chosen = costs.gather(-1, places.transpose(-1, -2))  # (..., workers, tried)
    return chosen.sum(dim=-2)


def _lambda_targets(targets: Tensor, values: Tensor, trace_decay: float) -> Tensor:
    """Add the errors of each day's later hours to its one-hour targets, as TD(λ) does.

    Without them, weights that the hours share can diverge. With δ as target - Q of a
    state's best matching, the target at hour t gains the sum of λ^k × δ[t + k], k > 0.

    Both arrays and the result are in lost days, shape (problems, hours, days, tried).
    """
    hours = torch.arange(values.shape[1])
    ahead = hours - hours[:, None]  # (hours, later hours)
    traces = torch.where(ahead > 0, trace_decay ** ahead.clamp(min=0), 0.0)
    errors_of_best = (targets - values)[..., 0]  # (problems, hours, days)
    later_errors = traces @ errors_of_best
    return targets + later_errors[..., None]


def _slope(q: DecomposedQ, state_term: Tensor, best_cost: Tensor) -> Tensor:
    """Return dQ/dcost at each state's best matching, plus `_ADDED_SLOPE`.

    The result has the shape of `best_cost`, which is (problems, hours, days, 1).
    """
    above = q.value(_ALL_HOURS, state_term, best_cost + _SLOPE_NUDGE)
    below = q.value(_ALL_HOURS, state_term, best_cost - _SLOPE_NUDGE)
    return (above - below) / (2 * _SLOPE_NUDGE) + _ADDED_SLOPE


def _huber(errors: Tensor, delta: float) -> Tensor:
    return torch.nn.functional.huber_loss(errors, torch.zeros_like(errors), delta=delta)
