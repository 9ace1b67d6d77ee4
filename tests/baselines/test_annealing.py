"""A trade of the annealer is a true heat-bath step."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from baselines.search.annealing import Balance, add_up, new_workspace, trade_between
from rotation_env.support.random_bits import random_state


def test_trades_draw_from_the_boltzmann_distribution():
    temperature = 0.3
    trades = 6000
    loads = np.random.default_rng(1).uniform(0, 1, (3, 2, 3))
    balance = Balance(loads, np.ones((2, 3), bool), np.full(2, -1.5), np.full(2, 0.5))

    # Two workers share two tasks for three hours, which they can do in eight ways.
    first_workers_tasks = list(itertools.product((0, 1), repeat=3))
    plans = [np.array([tasks, 1 - np.array(tasks)]).T for tasks in first_workers_tasks]
    each_hour = np.arange(3)[:, None]
    planned_loads = np.array([loads[each_hour, [0, 1], plan] for plan in plans])
    totals = balance.offset + planned_loads.sum(axis=1)
    costs = (balance.weight * (1 + totals / 8) ** 8).sum(axis=1)
    odds = np.exp(-costs / temperature)

    plan = plans[0].copy()
    space = new_workspace(2, random_state(0))
    add_up(balance, plan, space.totals)
    counts = np.zeros(len(plans))
    for _ in range(trades):
        trade_between(balance, plan, 0, 1, temperature, space)
        counts[first_workers_tasks.index(tuple(plan[:, 0]))] += 1
    assert counts / trades == pytest.approx(odds / odds.sum(), abs=0.025)


@given(st.integers(1, 8), st.integers(0, 10**6))
def test_a_cold_trade_takes_the_cheapest_of_all_ways(hours, seed):
    loads = np.random.default_rng(seed).uniform(0, 2, (hours, 2, 3))
    offset = np.full(2, -float(hours))
    balance = Balance(loads, np.ones((2, 3), bool), offset, np.array([0.4, 0.6]))

    def cost(plan):
        totals = offset + loads[np.arange(hours)[:, None], [0, 1], plan].sum(axis=0)
        return (balance.weight * (1 + totals / 8) ** 8).sum()

    every_plan = itertools.product([(0, 1), (1, 0)], repeat=hours)
    least = min(cost(np.array(plan)) for plan in every_plan)
    plan = np.tile([0, 1], (hours, 1))
    space = new_workspace(2, random_state(seed))
    add_up(balance, plan, space.totals)
    trade_between(balance, plan, 0, 1, 0.0, space)
    assert cost(plan) == pytest.approx(least, rel=1e-4)
