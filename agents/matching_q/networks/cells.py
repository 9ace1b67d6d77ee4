"""The input of the network for any crew: features of each cell of a problem.

A *cell* is an hour, a worker and a place. Its features involve no weights, and are
computed in NumPy. They come from the forecast, and from a Lagrangian relaxation of the
mean day. There a worker may split an hour among places, in *shares*, and the aim is
that all end the day with the same load. There are two kinds of multiplier:

- Each worker's *price* weighs that worker's load. It rises while the load is high.
- The *pay* rewards taking a place in an hour. It rises while too few do.

Given those, each worker shares out each hour by a softmax of the reduced costs:

    reduced cost = the worker's price × the worker's load in the place - the pay

The forecast's own prices come from hard matchings, so they depend on the order of the
workers. These do not.
"""

from typing import NamedTuple

import numpy as np

from agents.common.array_ops import AnyArray, normalized
from agents.matching_q.frame import CLIFF_MIDDLE, Frame
from rotation_env import Forecast
from rotation_env.support import Array

CELL_FEATURES = 16
_MOST_PLACE_PRICE = 0.5
_FORBIDDEN_PRICE = 5.0  # of a task that the worker may not take
_MOST_HOURS_TOLD_APART = 12

_ITERATIONS = 80  # of the relaxation

# The softmax's temperature starts some times higher, and cools to its final value.
_FINAL_TEMPERATURE = 0.008  # in units, for the whole crew
_FIRST_HEAT = 4
_COOLING = 0.9

# Workers' prices are pulled towards even ones. A worker whose day's load stays this
# many units above the crew's mean ends on a price of about 2.4 times an even one.
_PULL = 0.01
_LEAST_STIFFNESS = 0.3  # is added to the derivative in a Newton step
_DAMPING = 0.35  # the share of a Newton step that is taken
# A log price moves less and less. Otherwise, with skills, the prices and the pay can
# chase each other for ever.
_FIRST_MOVE_LIMIT = 0.2
_MOVE_LIMIT_DECAY = 0.96

_MOST_REDUCED_COST = 1.0  # in units; stands in for a forbidden pair's infinity


class Cells(NamedTuple):
    """The cells of a stack of problems of one size.

    Attributes:
        frame: The frame, with the prices and the pace of the relaxed plan.
        features: Shape (problems, hours, workers, places, CELL_FEATURES).
        shares: The relaxed plan, shape (problems, hours, workers, places).
        place_prices: Of the same shape. Each is what it costs the crew that the worker
            takes this place and not their best one: the plan's reduced cost over the
            worker's worth.
        worth: Each worker's weight in the crew mean, drawn halfway to an even one so
            that nobody is ignored, shape (problems, 1, workers, 1).
    """

    frame: Frame
    features: AnyArray
    shares: AnyArray
    place_prices: AnyArray
    worth: AnyArray


def read_cells(forecasts: Forecast) -> Cells:
    """Convert a stack of forecasts to cells. Their own prices and pace are not used."""
    frame = Frame.of(*forecasts)
    plan = _relax(frame)
    frame = frame._replace(prices=plan.prices, pace=plan.pace)

    workers = frame.prices.shape[1]
    worth = (frame.prices[:, None, :, None] + 1 / workers) / 2
    place_prices = (plan.reduced_costs / worth).clip(0, _MOST_PLACE_PRICE)
    return Cells(
        frame,
        features=_features(frame, plan.shares, place_prices, worth),
        shares=plan.shares,
        place_prices=np.where(frame.allowed[:, None], place_prices, _FORBIDDEN_PRICE),
        worth=worth,
    )


def _features(frame: Frame, shares: Array, place_prices: Array, worth: Array) -> Array:
    """Return `Cells.features`. Stored weights depend on their order."""
    _, hours, workers, places = frame.mean.shape
    std = frame.in_units(frame.spread)
    crew_std = (shares * std).sum(axis=(2, 3), keepdims=True)
    later_hours = np.arange(hours)[::-1, None, None]
    hours_so_far = np.minimum(hours - later_hours, _MOST_HOURS_TOLD_APART)
    past_cliff = frame.pace[:, -1, None, None, None] - CLIFF_MIDDLE

    # The factors only bring each feature to about ±1.
    features = {
        "gain": 6 * frame.gains(),
        "std": 30 * std,
        "the hour's mean std": 30 * crew_std / workers,
        "place price, near zero": np.tanh(30 * place_prices),
        "place price": 4 * place_prices,
        "share": 2 * shares,
        "worth": 2 * np.log(worth * workers),
        "is the last hour": later_hours == 0,
        "is the last hour but one": later_hours == 1,
        "nearness of the end": 2 / (1 + later_hours),
        "hours so far": hours_so_far / 8,
        "smallness of the crew": min(4 / workers, 2),
        "share of the crew that rests": 1 - frame.tasks / workers,
        "the day's load": np.tanh(8 * past_cliff),
        "is rest": np.arange(places) >= frame.tasks,
        "is forbidden": ~frame.allowed[:, None],
    }
    return np.stack(np.broadcast_arrays(*features.values()), axis=-1)


class _Relaxation(NamedTuple):
    """A fractional plan, in which loads are nearly even and the priced load is least.

    Attributes:
        prices: Each worker's price, summing to 1, shape (problems, workers).
        pace: The plan's priced JSI so far, shape (problems, hours + 1).
        shares: Of each worker's hour, shape (problems, hours, workers, places).
        reduced_costs: Above the worker's best place, in units, of the same shape.
    """

    prices: Array
    pace: Array
    shares: Array
    reduced_costs: Array


def _relax(frame: Frame) -> _Relaxation:
    """Return the relaxed plan of each problem of a frame.

    It takes turns at Sinkhorn's update of the pay and Newton's of the workers' prices.
    """
    loads = frame.in_units(frame.mean)  # (problems, hours, workers, places)
    workers = loads.shape[2]
    allowed = frame.allowed[:, None]
    needed = frame.workers_needed()

    prices = normalized(1 / np.maximum(loads.sum(axis=(1, 3)), 1e-9))
    pay = _priced(prices, loads).mean(axis=2, keepdims=True)
    for iteration in range(_ITERATIONS):
        heat = max(1, _FIRST_HEAT * _COOLING**iteration)
        temperature = _FINAL_TEMPERATURE / workers * heat

        reduced = np.where(allowed, _priced(prices, loads) - pay, np.inf)
        reduced -= reduced.min(axis=-1, keepdims=True)
        shares = normalized(np.exp(-reduced / temperature))

        takers = shares.sum(axis=2, keepdims=True) + 1e-4
        pay -= temperature * np.log(takers / needed)

        limit = _FIRST_MOVE_LIMIT * _MOVE_LIMIT_DECAY**iteration
        move = _newton_move(prices, shares, loads, temperature).clip(-limit, limit)
        prices = normalized(prices * np.exp(move))

    hourly_loads = (shares * loads).sum(axis=-1)  # (problems, hours, workers)
    hourly_pace = frame.unit[:, None] * (hourly_loads * prices[:, None]).sum(axis=-1)
    pace = np.pad(hourly_pace.cumsum(axis=1), [(0, 0), (1, 0)])  # it starts at zero
    return _Relaxation(prices, pace, shares, np.minimum(reduced, _MOST_REDUCED_COST))


def _priced(prices: Array, loads: Array) -> Array:
    """Multiply loads (problems, hours, workers, places) by their workers' prices."""
    return prices[:, None, :, None] * loads


def _newton_move(
    prices: Array, shares: Array, loads: Array, temperature: float
) -> Array:
    """Return the damped change of log prices that evens loads, (problems, workers)."""
    hourly = (shares * loads).sum(axis=-1)
    hourly_variance = (shares * loads**2).sum(axis=-1) - hourly**2
    total = hourly.sum(axis=1)
    crew_mean = (prices * total).sum(axis=1, keepdims=True)

    relative = prices * prices.shape[1]  # an even price is 1
    excess = total - crew_mean - _PULL * (relative - 1 / relative) / 2

    # Stiffness is about how fast the excess falls as the log price rises.
    of_softmax = prices * hourly_variance.sum(axis=1) / temperature
    of_pull = _PULL * (relative + 1 / relative)
    stiffness = of_softmax + _LEAST_STIFFNESS + of_pull
    return _DAMPING * excess / stiffness
