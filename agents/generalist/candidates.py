"""The short search, over a batch of days, and the description of its plans that the network reads."""

import math
from typing import NamedTuple

import numpy as np

from baselines.balancing import Workspace, new_workspace
from baselines.outlook import Outlook
from baselines.planning import planned_jsi, planned_level, propose
from baselines.stress import fittest, stress_test
from rotation_env.compiled import Array, inline_kernel, kernel
from rotation_env.injury import CLIFF_START

WORKER_FEATURES, DAY_FEATURES = 16, 13
LEAD = 0  # a worker's feature: how far above the level the stress test leaves the worker
STRESSED = 0  # a day's feature: the same for the soft maximum
LEAD_SCALE = 0.05  # JSI
_SPREAD_SCALE, _LOAD_SCALE = 0.05, 0.2
_SHOCKS, _MENDING_ROUNDS = 8, 3
_HORIZON = 8  # the network does not tell longer remainders of a day apart


class Candidates(NamedTuple):
    """Plans that start differently, in the search's own order of merit. A short list repeats its last."""

    first_hour: Array  # [day, candidate, worker]: places
    workers: Array  # [day, candidate, worker, feature]
    days: Array  # [day, candidate, feature]
    level: Array  # [day, candidate]: the priced mean of the planned JSI
    unlearned: Array  # [day]: the candidate that `lookahead`'s rule picks


@kernel
def find_candidates(outlooks: Outlook, count: int, trades: int, coolings: int) -> Candidates:
    """`outlooks` has a leading axis of days. A day's candidates depend on its own outlook alone."""
    days, workers = outlooks.jsi.shape
    found = Candidates(
        np.empty((days, count, workers), np.int64),
        np.empty((days, count, workers, WORKER_FEATURES), np.float32),
        np.zeros((days, count, DAY_FEATURES), np.float32),
        np.empty((days, count)),
        np.empty(days, np.int64),
    )
    space = new_workspace(workers, np.zeros(1, np.uint64))
    for day in range(days):
        outlook = Outlook(outlooks.mean[day], outlooks.variance[day], outlooks.allowed[day], outlooks.jsi[day])
        _fill_day(outlook, trades, coolings, space, found, day)
    return found


@kernel
def _fill_day(outlook: Outlook, trades: int, coolings: int, space: Workspace, found: Candidates, day: int) -> None:
    count = found.level.shape[1]
    space.state[0] = 1
    proposals = propose(outlook, count, trades, coolings, space)
    stressed, mended = stress_test(outlook, proposals, _SHOCKS, _MENDING_ROUNDS, space)
    found.unlearned[day] = fittest(proposals, stressed)
    plans, prices, room = proposals.plans, proposals.prices, _room_later(outlook)
    for slot in range(count):
        index = min(slot, len(plans) - 1)
        level = found.level[day, slot] = planned_level(outlook, plans[index], prices)
        per_lead = CLIFF_START / level / LEAD_SCALE
        for worker in range(len(prices)):
            found.first_hour[day, slot, worker] = plans[index, 0, worker]
            out = found.workers[day, slot, worker]
            out[LEAD] = (mended[index, worker] - level) * per_lead
            out[1] = _squash(out[LEAD])
            out[2] = prices[worker] * len(prices) - 1
            _describe_worker(outlook, plans[index], worker, level, room[worker], out[3:])
        found.days[day, slot, STRESSED] = (stressed[index] - level) * per_lead
        _describe_day(outlook, plans[index], level, prices, room, found.days[day, slot, 1:])


@kernel
def _room_later(outlook: Outlook) -> Array:
    """[worker, 6]: the least, mean and most JSI that the hours after the first could add; then the last alone."""
    hours, workers, places = outlook.mean.shape
    resting = workers - (places - 1)
    room = np.zeros((workers, 6))
    for hour, worker in np.ndindex(hours - 1, workers):
        least, total, most, count = 0.0 if resting else np.inf, 0.0, 0.0, resting
        for task in range(places - 1):
            if outlook.allowed[worker, task]:
                load = outlook.mean[hour + 1, worker, task]
                least, total, most, count = min(least, load), total + load, max(most, load), count + 1
        for column, value in enumerate((least, total / count, most)):
            room[worker, column] += value
            room[worker, 3 + column] = value
    return room


@inline_kernel
def _squash(value: float) -> float:
    return value / (1 + abs(value) / 4)


@inline_kernel
def _describe_worker(outlook: Outlook, plan: Array, worker: int, level: float, room: Array, out: Array) -> None:
    """Everything is relative to the level, so a day far from the cliff looks like one on it."""
    scale = CLIFF_START / level
    last, following = len(plan) - 1, min(1, len(plan) - 1)
    first_load = outlook.mean[0, worker, plan[0, worker]]
    last_load = outlook.mean[last, worker, plan[last, worker]] * (last > 0)
    budget = level - outlook.jsi[worker] - first_load  # what the later hours may add
    later_variance = 0.0
    for hour in range(1, len(plan)):
        later_variance += outlook.variance[hour, worker, plan[hour, worker]]

    out[0] = _squash((planned_jsi(outlook, plan, worker) - level) * scale / LEAD_SCALE)
    variances = (
        outlook.variance[0, worker, plan[0, worker]],
        outlook.variance[following, worker, plan[following, worker]] * (last > 0),
        outlook.variance[last, worker, plan[last, worker]] * (last > 0),
        later_variance,
    )
    for index, variance in enumerate(variances):
        out[1 + index] = _squash(math.sqrt(variance) * scale / _SPREAD_SCALE)
    loads = (
        budget - room[0],
        budget - room[1],
        room[2] - budget,
        last_load - room[3],
        last_load - room[4],
        room[5] - last_load,
        outlook.mean[following, worker, plan[following, worker]] * (last > 0),
        first_load,
    )
    for index, load in enumerate(loads):
        out[5 + index] = _squash(load * scale / _LOAD_SCALE)


@inline_kernel
def _describe_day(outlook: Outlook, plan: Array, level: float, prices: Array, room: Array, out: Array) -> None:
    hours, workers, places = outlook.mean.shape
    unplanned = variance = 0.0
    for worker in range(workers):
        unplanned += prices[worker] * (outlook.jsi[worker] + outlook.mean[0, worker, plan[0, worker]] + room[worker, 1])
        for hour in range(hours):
            variance += prices[worker] ** 2 * outlook.variance[hour, worker, plan[hour, worker]]
    out[min(hours, _HORIZON) - 1] = 1
    out[_HORIZON] = 4 / workers
    out[_HORIZON + 1] = 1 - (places - 1) / workers
    out[_HORIZON + 2] = _squash((unplanned / level - 1) * CLIFF_START / LEAD_SCALE)  # what the plan saves later
    out[_HORIZON + 3] = _squash(math.sqrt(variance) / level * CLIFF_START / _SPREAD_SCALE)
