"""How well a plan stands up to its first hour going otherwise than planned.

Annealing finds plans that fit the mean loads exactly, and the first hour's noise undoes
that fit. What counts is how good a fit can be had afterwards. So for each candidate
plan, the first hour's loads are perturbed, and the later hours are re-optimised. One
such perturbation is a *shock*. `planning.py` makes the candidates.

The annealer holds a worker's final JSI as a *total*, which is (JSI - level) / softness.
Here `level` is the crew's priced mean of final JSI under the cheapest plan.

The generalist's stored weights depend on the constants here.
"""

import math

import numpy as np

from baselines.search.annealing import (
    Balance,
    Workspace,
    add_up,
    largest,
    trade_between,
)
from baselines.search.planning import (
    Proposals,
    balance_for,
    planned_level,
    softness_for,
)
from baselines.search.remaining_horizon import Outlook
from rotation_env.ergonomics.injury import CLIFF_START
from rotation_env.support import Array
from rotation_env.support.compiled import copy_into, inline_kernel, kernel

_REOPTIMISING_TEMPERATURE = 1e-6  # so cold that a trade takes its best way
_WORST_TOTAL = 2  # before re-optimising: `soft_exp` is truest near zero
_OWN_COST_WEIGHT = 0.5  # of a plan's unperturbed cost, in `fittest`


@kernel
def stress_test(
    outlook: Outlook, proposals: Proposals, shocks: int, rounds: int, space: Workspace
) -> tuple[Array, Array]:
    """Shock each plan's first hour, re-optimise the rest, and average the outcomes.

    In a shock, each worker's first hour is one standard deviation above or below its
    mean. The signs are the same for every plan, and come in antithetic pairs. They are
    orthogonal for up to `shocks / 2` workers. Further workers repeat those signs.

    Args:
        outlook: The hours that the plans are for.
        proposals: The plans.
        shocks: How many shocks each plan gets. It must be a power of two, at least 2.
        rounds: The most times that the worst worker trades with all the others.
        space: The annealer's random generator and buffers.

    Returns:
        The soft maximum of the final JSI, shape (proposals,), and each worker's final
        JSI, shape (proposals, workers).
    """
    plans = proposals.plans
    count, hours, workers = plans.shape
    level = planned_level(outlook, plans[0], proposals.prices)
    later_hours = Outlook(
        outlook.mean[1:], outlook.variance[1:], outlook.allowed, outlook.jsi
    )
    balance = balance_for(later_hours, proposals.prices, level)
    softness = softness_for(max(hours - 1, 1)) * level / CLIFF_START

    soft_maxima = np.zeros(count)
    final_jsi = np.zeros((count, workers))
    replanned = np.empty((hours - 1, workers), np.int64)
    totals = space.totals
    for index in range(count):
        plan = plans[index]
        for shock in range(shocks):
            for worker in range(workers):
                place = plan[0, worker]
                mean = outlook.mean[0, worker, place]
                std = math.sqrt(outlook.variance[0, worker, place])
                sign = _sign(shock, worker % (shocks // 2))
                shocked_jsi = outlook.jsi[worker] + mean + sign * std
                balance.offset[worker] = (shocked_jsi - level) / softness
            copy_into(plan[1:], replanned)
            shift = _reoptimise(balance, replanned, rounds, space)

            # Back from the annealer's units to JSI. The soft maximum is a log-sum-exp.
            top = totals[largest(totals)]
            sum_of_exps = 0.0
            for worker in range(workers):
                sum_of_exps += balance.weight[worker] * math.exp(totals[worker] - top)
                jsi = level + softness * (totals[worker] + shift)
                final_jsi[index, worker] += jsi / shocks
            soft_maximum = level + softness * (top + shift + math.log(sum_of_exps))
            soft_maxima[index] += soft_maximum / shocks
    return soft_maxima, final_jsi


@kernel
def fittest(proposals: Proposals, stressed: Array) -> int:
    """Return the index of the plan to play.

    It has the least soft maximum after a charge for its own unperturbed cost, which is
    less noisy. `stressed` holds the soft maxima from `stress_test`, shape (proposals,).
    """
    hours = proposals.plans.shape[1]
    cost_weight = _OWN_COST_WEIGHT * softness_for(hours)
    best = 0
    least = np.inf
    for index in range(len(stressed)):
        log_cost = math.log(proposals.costs[index] + 1e-30)  # a cost can be zero
        value = stressed[index] + cost_weight * log_cost
        if value < least:
            best = index
            least = value
    return best


@inline_kernel
def _sign(shock: int, column: int) -> int:
    """Return an entry of a Hadamard matrix whose rows alternate with their negatives.

    The entry is -1 to the power of the number of bits that the two indices share.
    """
    shared_bits = shock & (2 * column + 1)
    sign = 1
    while shared_bits:
        shared_bits &= shared_bits - 1  # clears the lowest one
        sign = -sign
    return sign


@inline_kernel
def _reoptimise(balance: Balance, plan: Array, rounds: int, space: Workspace) -> float:
    """Improve `plan` by letting the worst worker trade with each of the others.

    Returns:
        The shift that was taken off every one of `space.totals`.
    """
    totals = space.totals
    add_up(balance, plan, totals)
    shift = totals[largest(totals)] - _WORST_TOTAL
    for worker in range(len(totals)):
        totals[worker] -= shift
    if len(plan) == 0:
        return shift

    for _ in range(rounds):
        worst = largest(totals)
        changed = False
        for other in range(len(totals)):
            if other != worst:
                changed |= trade_between(
                    balance, plan, worst, other, _REOPTIMISING_TEMPERATURE, space
                )
        if not changed:
            break
    return shift
