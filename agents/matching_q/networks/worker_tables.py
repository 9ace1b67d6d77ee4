"""Solves each worker's day alone, for the network in `any_crew.py`.

This is a Lagrangian relaxation of the rule that a task takes one worker. A worker may
take any place, and pays its place price. The only state is then the worker's lead, so
backward induction solves a soft Bellman equation on the bins:

    after(hour, place, lead) = E[value(hour + 1, lead + gain(place))]
    value(hour, lead) = soft minimum over places of (after + place price)

A value is what a lead costs the crew beyond the lead itself, in units. The network
corrects the value in every hour, and sets the softness.

`forward_traffic` then lets every worker follow that solution, to see which places would
be crowded. The factors in the lists of features only bring each to about ±1.
"""

from agents.common.array_ops import (
    AnyArray,
    AnyWeights,
    library_of,
    linear,
    log_sum_exp,
    normalized,
    relu,
)
from agents.matching_q.interpolation import lead_grid, shifted
from agents.matching_q.networks.cells import Cells

_BINS = 56
BIN_WIDTH = 0.02  # in units of lead

_CHOICE_FEATURES = 5
LEAD_FEATURES = 3 + _CHOICE_FEATURES
TRAFFIC_FEATURES = 5

_PLACE_AXIS = 2  # of one hour's arrays, which are (problems, workers, places, bins)
_FINAL_SOFTNESS = 0.04  # of the maximum over the crew at the day's end, in units
_CHOICE_SOFTNESS = 0.01  # of a worker's choice before learning, in units
_LOG_SOFTNESS_REACH = 2  # how far the network can move that
_BROADER = 4  # the softness, relative to that, at which near-best places are counted
_VALUE_SCALE = 0.03  # of the network's correction

_EMPTY_BINS = 2  # at each end of a density, so that nothing enters from outside it
_CROWDING_SMOOTHING = 0.1  # workers, added to a place's demand and to its supply


def backward_induction(
    weights: AnyWeights,
    cells: Cells,
    place_prices: AnyArray,
    gain_std: AnyArray,
    for_worker: AnyArray,
) -> tuple[AnyArray, list[AnyArray]]:
    """Solve the module's Bellman equation, from the last hour to the first.

    Args:
        place_prices: In units, shape (problems, hours, workers, places).
        gain_std: The standard deviation of the lead that a pair adds, of that shape.
        for_worker: The network's outputs, shape (problems, hours, workers, 1 + width).
            The first sets the softness, and the rest inform the value's correction.

    Returns:
        `after`, shape (problems, hours, workers, places, bins), and the *choices*. For
        each hour those are the chances that a worker with some lead takes each place,
        shape (problems, workers, places, bins).
    """
    xp = library_of(place_prices)
    gains = cells.frame.gains()
    hours = gains.shape[1]
    leads = lead_grid(_BINS, BIN_WIDTH, place_prices)
    worth = cells.worth[:, 0]  # (problems, workers, 1)
    worker_prices = cells.frame.prices[..., None]

    value = _final_value(leads, worth)  # (problems, workers, bins)
    next_choice = [xp.zeros_like(value)] * _CHOICE_FEATURES  # none after the last hour
    afters = []
    choices = []
    for hour in reversed(range(hours)):
        about_worker = for_worker[:, hour, :, None, 1:]
        value = _corrected(weights, value, leads, next_choice, about_worker)

        gain = gains[:, hour]  # (problems, workers, places)
        std = gain_std[:, hour]
        price = place_prices[:, hour, :, :, None]
        for_every_place = with_ends(value, worker_prices, worth)[:, :, None]
        after = _expected_after(for_every_place, gain, std)

        raw_softness = for_worker[:, hour, :, :1, None]  # (problems, workers, 1, 1)
        log_softness = _LOG_SOFTNESS_REACH * xp.tanh(raw_softness)
        softness = _CHOICE_SOFTNESS * xp.exp(log_softness)
        value, choice, options = _soft_minimum(after + price, softness)

        next_choice = _describe_choice(choice, options, gain, std, price)
        afters.append(after)
        choices.append(choice)
    return xp.stack(afters[::-1], axis=1), choices[::-1]


def _final_value(leads: AnyArray, worth: AnyArray) -> AnyArray:
    """Return the value at the day's end, from a soft maximum over the crew.

    The worker has the weight `worth` in it, and the rest of the crew has no lead.
    """
    xp = library_of(leads)
    weighted = 1 - worth + worth * xp.exp(leads / _FINAL_SOFTNESS)
    soft_maximum = _FINAL_SOFTNESS * xp.log(weighted)
    return soft_maximum / worth - leads


def _corrected(
    weights: AnyWeights,
    value: AnyArray,
    leads: AnyArray,
    next_choice: list[AnyArray],
    about_worker: AnyArray,
) -> AnyArray:
    """Add a small network's correction to a value, shape (problems, workers, bins)."""
    xp = library_of(value)
    features = [
        xp.broadcast_to(5 * leads, value.shape),
        xp.broadcast_to(xp.tanh(15 * leads), value.shape),
        xp.tanh(8 * value),
        *next_choice,
    ]
    hidden = relu(linear(weights, "lead", xp.stack(features, axis=-1)) + about_worker)
    hidden = relu(linear(weights, "hidden", hidden))
    return value + _VALUE_SCALE * linear(weights, "out.value", hidden)[..., 0]


def _expected_after(curves: AnyArray, gain: AnyArray, std: AnyArray) -> AnyArray:
    """Return E[curve(lead + gain)], from one standard deviation below and one above.

    Args:
        curves: Shape (problems, workers, 1 or places, stored bins).
        gain: Its mean in units, shape (problems, workers, places).
        std: Its standard deviation, of the same shape.
    """
    light = shifted(curves, (gain - std) / BIN_WIDTH, _BINS)
    heavy = shifted(curves, (gain + std) / BIN_WIDTH, _BINS)
    return (light + heavy) / 2


def _soft_minimum(
    costs: AnyArray, softness: AnyArray
) -> tuple[AnyArray, AnyArray, AnyArray]:
    """Choose softly among places, at costs of shape (problems, workers, places, bins).

    Returns:
        The value, shape (problems, workers, bins), whose least is zero; the chance of
        each place, of the costs' shape; and the *options*, of the value's shape, which
        are greater where more places are nearly the best.
    """
    xp = library_of(costs)
    logits = -costs / softness
    best = log_sum_exp(logits, _PLACE_AXIS)
    broad = _BROADER * log_sum_exp(logits / _BROADER, _PLACE_AXIS)
    choice = xp.exp(logits - best)

    value = -(softness * best).squeeze(_PLACE_AXIS)
    value = value - xp.amin(value, axis=-1, keepdims=True)
    options = (softness * (broad - best)).squeeze(_PLACE_AXIS)
    return value, choice, options


def _describe_choice(
    choice: AnyArray, options: AnyArray, gain: AnyArray, std: AnyArray, price: AnyArray
) -> list[AnyArray]:
    """Return features (problems, workers, bins) of a choice, for the hour before it."""

    def expected(by_place: AnyArray) -> AnyArray:
        return (choice * by_place).sum(axis=_PLACE_AXIS)

    return [
        20 * options,
        expected(2 * choice),  # how sure the choice is
        expected(6 * gain[..., None]),
        expected(30 * std[..., None]),
        library_of(choice).tanh(20 * expected(price)),
    ]


def with_ends(curves: AnyArray, price: AnyArray, worth: AnyArray) -> AnyArray:
    """Add a bin at each end of the last axis, whose slope holds for all leads beyond.

    Far behind, a worker's lead no longer counts, and far ahead it alone counts. If
    these slopes were learned, a flat one would make it free to give one worker every
    heavy task.

    Args:
        curves: Shape (..., bins).
        price: The worker's weight in the crew mean, which counts the lead already.
        worth: The factor by which the curves will be multiplied.
    """
    behind = curves[..., :1] + BIN_WIDTH * price / worth
    ahead = curves[..., -1:] + BIN_WIDTH * (1 - price) / worth
    return library_of(curves).concatenate([behind, curves, ahead], axis=-1)


def forward_traffic(
    cells: Cells, choices: list[AnyArray], gain_std: AnyArray
) -> tuple[AnyArray, AnyArray]:
    """Let every worker follow the choices of `backward_induction` through the day.

    Returns:
        Features, shape (problems, hours, workers, places, TRAFFIC_FEATURES), and the
        log of each place's demand over its supply, shape (problems, hours, 1, places).
    """
    xp = library_of(gain_std)
    use, lead_mean, lead_std = _occupancy(cells, choices, gain_std)
    demand = use.sum(axis=2, keepdims=True)
    supply = cells.shares.sum(axis=2, keepdims=True)
    crowding = xp.log((demand + _CROWDING_SMOOTHING) / (supply + _CROWDING_SMOOTHING))
    excess_of_others = (demand - use) - (supply - cells.shares)

    features = [
        2 * use,
        crowding,
        excess_of_others.clip(-3, 3),
        10 * lead_mean,
        10 * lead_std,
    ]
    for_every_cell = [xp.broadcast_to(feature, use.shape) for feature in features]
    return xp.stack(for_every_cell, axis=-1), crowding


def _occupancy(
    cells: Cells, choices: list[AnyArray], gain_std: AnyArray
) -> tuple[AnyArray, AnyArray, AnyArray]:
    """Carry the density of each worker's lead forward from the start of the day.

    Returns:
        The chance that a worker takes a place, shape (problems, hours, workers,
        places), and the mean and the standard deviation of the lead before each hour,
        shape (problems, hours, workers, 1).
    """
    xp = library_of(gain_std)
    gains = cells.frame.gains()
    leads = lead_grid(_BINS, BIN_WIDTH, gain_std)
    near_zero = xp.exp(-((leads / BIN_WIDTH) ** 2) / 2)
    density = near_zero + xp.zeros_like(choices[0][:, :, 0])  # for every worker

    uses = []
    means = []
    stds = []
    for hour, choice in enumerate(choices):
        density = normalized(density)  # (problems, workers, bins)
        mean = (density * leads).sum(axis=-1, keepdims=True)
        variance = (density * (leads - mean) ** 2).sum(axis=-1, keepdims=True)
        joint = density[:, :, None] * choice  # (problems, workers, places, bins)
        uses.append(joint.sum(axis=-1))
        means.append(mean)
        stds.append(variance**0.5)

        # The density at a lead comes from that lead less the gain.
        empty = xp.zeros_like(joint[..., :_EMPTY_BINS])
        padded = xp.concatenate([empty, joint, empty], axis=-1)
        moved = _expected_after(padded, -gains[:, hour], gain_std[:, hour])
        density = moved.sum(axis=_PLACE_AXIS) + 1e-6
    return xp.stack(uses, axis=1), xp.stack(means, axis=1), xp.stack(stds, axis=1)
