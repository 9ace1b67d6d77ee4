"""Candidate plans for the rest of an uncertain day, by simulated annealing.

The search is a determinization: each uncertain load is replaced by

    mean + caution * variance,

and the plan minimises a soft maximum of the workers' final JSI under those loads.

A plan is only ever followed for one hour. So the further the end of the day, the softer
the maximum, and the less an hour's variance counts: later hours can make up for it.

These terms recur:

- A plan's `level` is the priced mean of the JSI on which its workers end the day. It
  has nothing to do with a level of information.
- The *softness* is the JSI that multiplies a worker's cost by about e.
- The *cliff* is the JSI, `CLIFF_START`, past which a worker's lost days rise steeply.
"""

from typing import NamedTuple

import numpy as np

from baselines.search.annealing import (
    Balance,
    Workspace,
    add_up,
    cost_of,
    largest,
    priced_plan,
    trade,
)
from baselines.search.remaining_horizon import Outlook
from rotation_env.ergonomics.injury import CLIFF_START
from rotation_env.support import Array
from rotation_env.support.compiled import copy_into, inline_kernel, kernel
from rotation_env.workplace.pricing import starting_prices

# These were chosen on validation days of generated and lifting problems. The
# generalist's stored weights were trained with them, and depend on them.
_SOFTNESS = 0.02  # JSI, with one hour left
_SOFTNESS_PER_HOUR = 0.008  # JSI, for each further hour
_MOST_SOFTENING_HOURS = 7
CAUTION = 6.5  # JSI charged for each unit of variance in the day's last hour
_CAUTION_DECAY = 0.6  # its factor for each hour before that
_FIRST_CAUTION = 2.5  # added in the plan's first hour
PRICE_POWER = 0.35  # 0 weighs all workers alike, and 1 by their prices
_HOT = 0.03  # the first temperature of a cooling, in JSI
_COLD = 0.0015  # the last one
_STAGES = 8  # temperatures in one cooling
_WORST_TOTAL = 1  # in the annealer's units, after the first cooling


class Proposals(NamedTuple):
    """Plans that all start differently, the cheapest first.

    Attributes:
        plans: Each worker's place, shape (proposals, hours, workers).
        costs: The annealer's cost of each plan, shape (proposals,).
        prices: The workers' prices, shape (workers,).
    """

    plans: Array
    costs: Array
    prices: Array


@kernel
def propose(
    outlook: Outlook, count: int, trades: int, coolings: int, space: Workspace
) -> Proposals:
    """Anneal, and return the cheapest plans that were met, no two starting alike.

    Args:
        outlook: The hours to plan.
        count: The most plans to return.
        trades: The number of moves, in all coolings together.
        coolings: How many times the temperature falls from hot to cold.
        space: The annealer's random generator and buffers.
    """
    hours, workers, _ = outlook.mean.shape
    prices = starting_prices(outlook.mean)
    loads, qualified = _tables_by_task(outlook)
    plan = priced_plan(loads, qualified, prices)
    balance = balance_for(outlook, prices, planned_level(outlook, plan, prices))
    hot = _HOT / softness_for(hours) / workers
    cold = _COLD / softness_for(hours) / workers

    # A short first cooling shows where the worst total will lie. It is then moved
    # close to zero, where `soft_exp` is truest.
    first_trades = 3 * workers * workers // 2  # about three for each pair of workers
    add_up(balance, plan, space.totals)
    temperature = hot
    cooling = (cold / hot) ** (1 / first_trades)
    for _ in range(first_trades):
        trade(balance, plan, temperature, space)
        temperature *= cooling
    shift = _WORST_TOTAL - space.totals[largest(space.totals)]
    for worker in range(workers):
        balance.offset[worker] += shift
    add_up(balance, plan, space.totals)

    kept_plans = np.empty((count, hours, workers), np.int64)
    kept_costs = np.full(count, np.inf)  # an infinite cost marks an empty slot
    _keep(plan, cost_of(balance, space.totals), kept_plans, kept_costs)
    stages = coolings * _STAGES
    for stage in range(stages):
        progress = (stage % _STAGES) / (_STAGES - 1)
        temperature = hot * (cold / hot) ** progress
        for _ in range(trades // stages):
            if trade(balance, plan, temperature, space):
                _keep(plan, cost_of(balance, space.totals), kept_plans, kept_costs)

    found = 0
    for slot in range(count):
        if kept_costs[slot] < np.inf:
            found += 1
    plans = np.empty((found, hours, workers), np.int64)
    costs = np.empty(found)
    # Costs can tie, and another sort would put tied plans in another order.
    order = np.argsort(kept_costs)
    for rank in range(found):
        copy_into(kept_plans[order[rank]], plans[rank])
        costs[rank] = kept_costs[order[rank]]
    return Proposals(plans, costs, prices)


@inline_kernel
def softness_for(hours: int) -> float:
    """Return the softness in JSI with so many hours left, if `level` is the cliff."""
    return _SOFTNESS + _SOFTNESS_PER_HOUR * min(hours - 1, _MOST_SOFTENING_HOURS)


@inline_kernel
def planned_jsi(outlook: Outlook, plan: Array, worker: int) -> float:
    """Return the JSI on which a worker ends the day if every load is its mean."""
    jsi = outlook.jsi[worker]
    for hour in range(len(plan)):
        place = plan[hour, worker]
        jsi += outlook.mean[hour, worker, place]
    return jsi


@inline_kernel
def planned_level(outlook: Outlook, plan: Array, prices: Array) -> float:
    """Return the priced mean of the workers' planned JSI."""
    level = 1e-9  # callers divide by it
    for worker in range(len(prices)):
        level += prices[worker] * planned_jsi(outlook, plan, worker)
    return level


@kernel
def balance_for(outlook: Outlook, prices: Array, level: float) -> Balance:
    """Convert an outlook to the annealer's input.

    Args:
        outlook: The hours to plan.
        prices: The workers' prices, shape (workers,).
        level: The JSI on which the day is planned to end.
    """
    hours, workers, places = outlook.mean.shape
    # The constants hold for a day that ends at the cliff, and scale with the load.
    scale = level / CLIFF_START
    softness = softness_for(hours) * scale

    loads = np.empty((hours, workers, places))
    for hour in range(hours):
        hours_after = hours - 1 - hour
        caution = CAUTION * _CAUTION_DECAY**hours_after
        if hour == 0:
            caution += _FIRST_CAUTION
        for worker in range(workers):
            for place in range(places):
                mean = outlook.mean[hour, worker, place]
                charge = caution / scale * outlook.variance[hour, worker, place]
                loads[hour, worker, place] = (mean + charge) / softness

    offset = np.empty(workers)
    weight = np.empty(workers)
    total_weight = 0.0
    for worker in range(workers):
        offset[worker] = (outlook.jsi[worker] - level) / softness
        weight[worker] = prices[worker] ** PRICE_POWER
        total_weight += weight[worker]
    for worker in range(workers):
        weight[worker] /= total_weight
    return Balance(loads, outlook.allowed, offset, weight)


@kernel
def _tables_by_task(outlook: Outlook) -> tuple[Array, Array]:
    """Return copies of `mean` and `allowed` without the column for rest."""
    hours, workers, places = outlook.mean.shape
    tasks = places - 1
    mean = np.empty((hours, workers, tasks))
    qualified = np.empty((workers, tasks), np.bool_)
    for worker in range(workers):
        for task in range(tasks):
            qualified[worker, task] = outlook.allowed[worker, task]
            for hour in range(hours):
                mean[hour, worker, task] = outlook.mean[hour, worker, task]
    return mean, qualified


@inline_kernel
def _keep(plan: Array, cost: float, kept_plans: Array, kept_costs: Array) -> None:
    """Keep `plan` if it is cheaper than the kept plan that it competes with.

    That is the one with the same first hour or, if there is none, the dearest.
    """
    slot = largest(kept_costs)
    if cost >= kept_costs[slot]:
        return
    for kept in range(len(kept_costs)):
        starts_alike = kept_costs[kept] < np.inf
        for worker in range(plan.shape[1]):
            starts_alike &= kept_plans[kept, 0, worker] == plan[0, worker]
        if starts_alike:
            slot = kept
    if cost < kept_costs[slot]:
        kept_costs[slot] = cost
        copy_into(plan, kept_plans[slot])
