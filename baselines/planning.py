"""Plans for the rest of an uncertain day, against a soft maximum of the workers' JSI.

A plan is only ever followed for one hour. So the further the end of the day, the softer the maximum,
and the less an hour's variance counts: later hours can still make up for it.
"""

from typing import NamedTuple

import numpy as np

from baselines.balancing import Balance, Workspace, add_up, anneal, cost_of, priced_plan, trade
from baselines.outlook import Outlook
from rotation_env.compiled import Array, inline_kernel, kernel
from rotation_env.injury import CLIFF_START
from rotation_env.pricing import starting_prices

# Chosen on validation days of generated and lifting problems. Softness and temperatures are in JSI.
_SOFTNESS, _SOFTNESS_PER_HOUR = 0.02, 0.008
_CAUTION, _CAUTION_DECAY, _FIRST_CAUTION = 6.5, 0.6, 2.5  # JSI charged for each unit of variance
_PRICE_POWER = 0.35  # 0 weighs all workers alike, and 1 by their prices
_HOT, _COLD = 0.03, 0.0015
_STAGES = 8  # temperatures in one cooling


class Proposals(NamedTuple):
    """Plans that all start differently, the cheapest first."""

    plans: Array  # [proposal, hour, worker]
    costs: Array  # [proposal]
    prices: Array  # [worker]


@kernel
def propose(outlook: Outlook, count: int, trades: int, coolings: int, space: Workspace) -> Proposals:
    """Up to `count` plans: the best that annealing meets for each first hour."""
    prices = starting_prices(outlook.mean)
    plan = priced_plan(outlook.mean[:, :, :-1].copy(), outlook.allowed[:, :-1].copy(), prices)
    hours, workers = plan.shape
    balance = balance_for(outlook, prices, planned_level(outlook, plan, prices))
    hot, cold = _HOT / softness_for(hours) / workers, _COLD / softness_for(hours) / workers
    anneal(balance, plan, 3 * workers * workers // 2, hot, cold, space)
    balance.offset[:] += 1 - space.totals.max()  # `soft_exp` is truest near zero
    add_up(balance, plan, space.totals)

    plans, costs = np.empty((count, hours, workers), np.int64), np.full(count, np.inf)
    _keep(plan, cost_of(balance, space.totals), plans, costs)
    for stage in range(coolings * _STAGES if workers > 1 else 0):
        temperature = hot * (cold / hot) ** (stage % _STAGES / (_STAGES - 1))
        for _ in range(trades // (coolings * _STAGES)):
            if trade(balance, plan, temperature, space):
                _keep(plan, cost_of(balance, space.totals), plans, costs)
    order = np.argsort(costs)[: np.isfinite(costs).sum()]
    return Proposals(plans[order], costs[order], prices)


@inline_kernel
def softness_for(hours: int) -> float:
    """In JSI, for a day at the cliff with this many hours left."""
    return _SOFTNESS + _SOFTNESS_PER_HOUR * min(hours - 1, 7)


@inline_kernel
def planned_jsi(outlook: Outlook, plan: Array, worker: int) -> float:
    jsi = outlook.jsi[worker]
    for hour in range(len(plan)):
        jsi += outlook.mean[hour, worker, plan[hour, worker]]
    return jsi


@inline_kernel
def planned_level(outlook: Outlook, plan: Array, prices: Array) -> float:
    """The priced mean of the workers' planned JSI; never quite zero."""
    level = 1e-9
    for worker in range(len(prices)):
        level += prices[worker] * planned_jsi(outlook, plan, worker)
    return level


@kernel
def balance_for(outlook: Outlook, prices: Array, level: float) -> Balance:
    hours = len(outlook.mean)
    unit = level / CLIFF_START  # the constants hold for a day at the cliff, and scale with the load
    softness = softness_for(hours)
    loads = np.empty(outlook.mean.shape)
    for hour in range(hours):
        caution = _CAUTION * _CAUTION_DECAY ** (hours - 1 - hour) + _FIRST_CAUTION * (hour == 0)
        loads[hour] = (outlook.mean[hour] + caution / unit * outlook.variance[hour]) / (softness * unit)
    weight = prices**_PRICE_POWER
    return Balance(loads, outlook.allowed, (outlook.jsi - level) / (softness * unit), weight / weight.sum())


@inline_kernel
def _keep(plan: Array, cost: float, plans: Array, costs: Array) -> None:
    """Let `plan` take the place of the kept one with the same first hour, or else of the dearest."""
    slot = 0
    for kept in range(len(costs)):
        slot = kept if costs[kept] > costs[slot] else slot
    if cost >= costs[slot]:
        return
    for kept in range(len(costs)):
        same = costs[kept] < np.inf
        for worker in range(plan.shape[1]):
            same &= plans[kept, 0, worker] == plan[0, worker]
        if same:
            slot = kept
    if cost < costs[slot]:
        costs[slot] = cost
        for hour, worker in np.ndindex(plan.shape):
            plans[slot, hour, worker] = plan[hour, worker]
