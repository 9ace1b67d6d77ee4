"""Plans the rest of a day under the built-in handover, for the worst worker.

The cost is that of `planning.py`, but a load is greater if its worker has just changed
places. So the trades of `annealing.py` do not serve, since swapping scattered hours
adds many handovers. Here two workers swap their places over a *run* of consecutive
hours, which adds handovers only at its ends. A trade weighs every run, and draws one by
a heat-bath step.

Good plans are still hard to find, so a search starts from the plan that is known. It
anneals copies of that, each from another temperature, and keeps the cheapest.
"""

from typing import NamedTuple

import numpy as np

from baselines.search.annealing import (
    Balance,
    Workspace,
    largest,
    priced_plan,
    soft_exp,
)
from baselines.search.planning import PRICE_POWER, planned_level, softness_for
from baselines.search.remaining_horizon import Outlook
from rotation_env.ergonomics.injury import CLIFF_START
from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel, lean_kernel
from rotation_env.support.random_bits import next_below
from rotation_env.workplace.pricing import starting_prices

_TEMPERATURES = np.geomspace(8, 0.04, 10)  # in units of a worker's mean weight


class HandoverSettings(NamedTuple):
    """The constants of the cost. `python -m benchmarks.handover tuning` chose them.

    Attributes:
        caution: The JSI charged for each unit of variance in the day's last hour.
        decay: Its factor for each hour before that.
        first_caution: What is added to it in the plan's first hour.
        softness: A factor on the softness of the maximum.
    """

    caution: float = 10.0
    decay: float = 0.8
    first_caution: float = 2.5
    softness: float = 0.6


def plan_for_handover(
    outlook: Outlook,
    handovers: Array,
    memory: Array,
    known: Array,
    trades: int,
    settings: HandoverSettings,
    space: Workspace,
) -> Array:
    """Return the cheapest plan that was found, shape (hours, workers).

    Args:
        outlook: The hours to plan, before any handover.
        handovers: Each task's `handover`, shape (tasks,).
        memory: 1 where a worker would be new in the first hour, (workers, tasks).
        known: A legal plan to start from, or none, shape (1 or 0, hours, workers).
        trades: The number of moves, in all annealings together.
        settings: What the cost is like.
        space: The annealer's random generator and buffers.
    """
    hours, workers, _ = outlook.mean.shape
    # What multiplies a load. The last axis is for a worker who stays, and who changes.
    factors = np.ones((*outlook.mean.shape, 2))
    factors[0, :, :-1] += (handovers * memory)[..., None]
    factors[1:, :, :-1, 1] += handovers
    mean = outlook.mean[..., None] * factors
    variance = outlook.variance[..., None] * factors**2

    prices = starting_prices(outlook.mean)
    qualified = outlook.allowed[:, :-1].copy()
    first_plan = priced_plan(mean[:, :, :-1, 0].copy(), qualified, prices)
    # The constants hold for a day that ends at the cliff, and scale with the load.
    scale = planned_level(outlook, first_plan, prices) / CLIFF_START
    softness = settings.softness * softness_for(hours) * scale
    caution = settings.caution * settings.decay ** np.arange(hours, dtype=float)[::-1]
    caution[0] += settings.first_caution
    loads = mean + caution[:, None, None, None] / scale * variance
    weight = prices**PRICE_POWER / np.sum(prices**PRICE_POWER)
    balance = Balance(loads / softness, outlook.allowed, outlook.jsi / softness, weight)

    # Copy k skips the k hottest temperatures, so the last copy stays as it is.
    stages = len(_TEMPERATURES)
    plans = np.tile(known[0] if len(known) else first_plan, (stages + 1, 1, 1))
    totals = np.empty((stages + 1, workers))
    ends = np.empty((2, 2, hours + 1))
    per_stage = max(trades // sum(range(stages + 1)), 1)
    for copy, plan in enumerate(plans):
        own_space = space._replace(totals=totals[copy])
        _anneal(balance, plan, _TEMPERATURES[copy:], per_stage, ends, own_space)
    log_costs = np.logaddexp.reduce(totals + np.log(weight), axis=-1)
    return plans[log_costs.round(9).argmin()]  # so that ties fall alike on any machine


@lean_kernel
def _anneal(
    balance: Balance,
    plan: Array,
    temperatures: Array,
    trades: int,
    ends: Array,
    space: Workspace,
) -> None:
    """Make so many trades at each temperature, and leave the totals in `space`.

    `balance.loads` has a last axis of 2: for a worker who stays, and one who changes.
    """
    totals = space.totals
    workers = len(totals)
    for temperature in temperatures:
        _add_up(balance, plan, totals)
        shift = totals[largest(totals)] - 1  # `soft_exp` is truest near zero
        for worker in range(workers):
            totals[worker] -= shift
        for _ in range(trades):
            one = next_below(space.state, workers)
            other = (one + 1 + next_below(space.state, workers - 1)) % workers
            _trade(balance, plan, one, other, temperature / workers, ends, space)
    _add_up(balance, plan, totals)


@inline_kernel
def _load(balance: Balance, hour: int, worker: int, before: int, place: int) -> float:
    """Return a worker's load in a place, given their place in the hour before."""
    changes = np.uint64(place != before)  # unsigned, so that it needs no test for -1
    return balance.loads[hour, worker, np.uint64(place), changes]


@inline_kernel
def _add_up(balance: Balance, plan: Array, totals: Array) -> None:
    for worker in range(len(totals)):
        totals[worker] = balance.offset[worker]
        before = 0  # any will do, since the first hour's two loads are the same
        for hour in range(len(plan)):
            totals[worker] += _load(balance, hour, worker, before, plan[hour, worker])
            before = plan[hour, worker]


@inline_kernel
def _fill_ends(
    balance: Balance, plan: Array, worker: int, other: int, ends: Array
) -> None:
    """Work out what a worker's total gains by taking the other's places over a run.

    For the hours in `range(start, stop)` that is `ends[0, start] + ends[1, stop]`.
    """
    gain = 0.0  # of a run from the first hour up to this one
    own_before = their_before = 0
    for hour in range(len(plan)):
        own, theirs = plan[hour, worker], plan[hour, other]
        usual = _load(balance, hour, worker, own_before, own)
        entering = _load(balance, hour, worker, own_before, theirs)
        inside = _load(balance, hour, worker, their_before, theirs)
        leaving = _load(balance, hour, worker, their_before, own)
        ends[0, hour] = entering - inside - gain
        ends[1, hour] = leaving - usual + gain
        gain += inside - usual
        own_before, their_before = own, theirs
    ends[1, len(plan)] = gain


@inline_kernel
def _trade(
    balance: Balance,
    plan: Array,
    one: int,
    other: int,
    temperature: float,
    ends: Array,
    space: Workspace,
) -> None:
    """Swap two workers over a run, or over none, drawn by the Gumbel-max trick."""
    _fill_ends(balance, plan, one, other, ends[0])
    _fill_ends(balance, plan, other, one, ends[1])
    allowed, totals, noise = balance.allowed, space.totals, space.noise
    own_before, theirs_before = totals[one], totals[other]

    draw = next_below(space.state, len(noise))
    least = _cost(balance, one, own_before) + _cost(balance, other, theirs_before)
    least += temperature * noise[draw]
    run = (0, 0)
    for start in range(len(plan)):
        for last in range(start, len(plan)):
            own_place, their_place = plan[last, one], plan[last, other]
            if not (allowed[one, their_place] and allowed[other, own_place]):
                break
            own = own_before + ends[0, 0, start] + ends[0, 1, last + 1]
            theirs = theirs_before + ends[1, 0, start] + ends[1, 1, last + 1]
            draw = draw + 1 if draw + 1 < len(noise) else 0
            cost = _cost(balance, one, own) + _cost(balance, other, theirs)
            cost += temperature * noise[draw]
            if cost < least:
                least, run = cost, (start, last + 1)
                totals[one], totals[other] = own, theirs

    for hour in range(*run):
        plan[hour, one], plan[hour, other] = plan[hour, other], plan[hour, one]


@inline_kernel
def _cost(balance: Balance, worker: int, total: float) -> float:
    return balance.weight[worker] * soft_exp(np.float32(total))
