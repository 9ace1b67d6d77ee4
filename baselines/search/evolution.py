"""Plans under any rule and any objective, by an evolutionary search in NumPy.

It knows of a rule and an objective only what they return, and calls them on batches of
plans. That makes it slow, so it starts from plans that are good already: those of the
annealer, which ignores both, and those that it found in the hour before.

1. *Improve.* Mutate the plans, and keep the cheapest, no two starting alike.
2. *Test.* Shock each plan's first hour, as `perturbation.py` does, and adapt its later
   hours to each shock. The plan that does best on average is played.
"""

import numpy as np
from scipy.linalg import hadamard

from baselines.search.plan_cost import PlanCost
from rotation_env.support import Array

# These were chosen on validation days, under the objective `total` and under fatigue.
_KEPT = 16  # plans, in step 1
_MUTANTS = 128  # in each round of step 1
_ROUNDS_PER_CELL = 0.4  # of step 1, for each worker and each hour that is left
_LEAST_ROUNDS = 3
_MOST_ROUNDS = 200
_TEST_ROUNDS_PER_HOUR = 1.5  # of step 2, for each hour that is left
_MOST_TEST_ROUNDS = 12
_TRIES = 24  # in each round of step 2, for each plan and shock
_CROSSOVER = 0.4  # the share of those that borrow another plan's later hours

_SIGNS = np.concatenate([hadamard(4), -hadamard(4)])  # (shocks, 4)


def evolve(
    plans: Array, cost: PlanCost, effort: float, rng: np.random.Generator
) -> Array:
    """Return good plans, with the one to play first.

    Args:
        plans: Legal plans to start from, shape (plans, hours, workers).
        cost: What is minimised.
        effort: A factor on the number of rounds in step 1.
        rng: The source of the mutations.
    """
    _, hours, workers = plans.shape
    usual_rounds = min(_ROUNDS_PER_CELL * hours * workers, _MOST_ROUNDS)
    rounds = _LEAST_ROUNDS + int(effort * usual_rounds)
    kept = _improve(plans, cost, rounds, rng)
    if hours == 1:
        return kept
    adapted = _test(kept, np.concatenate([kept, plans]), cost, rng)
    return np.concatenate([adapted, kept])


def _improve(
    plans: Array, cost: PlanCost, rounds: int, rng: np.random.Generator
) -> Array:
    """Return the cheapest plans that were met, in order, no two starting alike."""
    costs = cost(plans)
    for _ in range(rounds):
        parents = rng.choice(plans, _MUTANTS)
        mutants = _mutated(parents, cost.outlook.allowed, rng)
        plans = np.concatenate([plans, mutants])
        costs = np.concatenate([costs, cost(mutants)])

        cheapest: dict[bytes, int] = {}  # by the first hour
        for index in costs.argsort(kind="stable"):
            cheapest.setdefault(plans[index, 0].tobytes(), index)
            if len(cheapest) == _KEPT:
                break
        kept = list(cheapest.values())
        plans, costs = plans[kept], costs[kept]
    return plans


def _test(
    plans: Array, lenders: Array, cost: PlanCost, rng: np.random.Generator
) -> Array:
    """Return each plan as adapted to each shock, the fittest plan's versions first.

    Plans borrow later hours from `lenders`, and then from each other. Otherwise the
    luck of each one's search would hide which first hour is best.
    """
    count, hours, workers = plans.shape
    shocks = _SIGNS[:, np.arange(workers) % _SIGNS.shape[1]]  # (shocks, workers)
    adapted = plans.repeat(len(shocks), axis=0)  # (cases, hours, workers)
    signs = np.tile(shocks, (count, 1)).repeat(_TRIES, axis=0)  # (tries, workers)
    first_try = _TRIES * np.arange(len(adapted))  # of each case

    for _ in range(min(int(_TEST_ROUNDS_PER_HOUR * hours), _MOST_TEST_ROUNDS)):
        tries = adapted.repeat(_TRIES, axis=0)  # (tries, hours, workers)
        tries[:, 1:] = _mutated(tries[:, 1:], cost.outlook.allowed, rng)
        borrows = rng.random(len(tries)) < _CROSSOVER
        tries[borrows, 1:] = rng.choice(lenders, borrows.sum())[:, 1:]
        tries[first_try] = adapted
        costs = cost(tries, signs).reshape(-1, _TRIES)
        adapted = lenders = tries[first_try + costs.argmin(axis=1)]

    mean_costs = costs.min(axis=1).reshape(count, -1).mean(axis=1)
    by_plan = adapted.reshape(count, -1, hours, workers)
    return np.concatenate(by_plan[mean_costs.argsort(kind="stable")])


def _mutated(plans: Array, allowed: Array, rng: np.random.Generator) -> Array:
    """Make one trade in each plan. A third get two, to lead out of local optima."""
    mutants = _traded(plans, allowed, rng)
    mutants[::3] = _traded(mutants[::3], allowed, rng)
    return mutants


def _traded(plans: Array, allowed: Array, rng: np.random.Generator) -> Array:
    """Swap two random workers in each plan, in those hours of a run where they may.

    Every other plan swaps only about half of those hours. `plans` has the shape
    (plans, hours, workers), and `allowed` (workers, places).
    """
    _, hours, workers = plans.shape
    count = len(plans)
    one = rng.integers(workers, size=count)
    other = (one + 1 + rng.integers(max(workers - 1, 1), size=count)) % workers
    each = np.arange(count)
    own, theirs = plans[each, :, one], plans[each, :, other]  # (plans, hours)

    # The ends are drawn from beyond the day, so that many runs reach its start or end.
    ends = rng.integers(-(hours // 2), hours + hours // 2, size=(2, count, 1))
    first, last = np.sort(ends.clip(0, hours - 1), axis=0)
    hour = np.arange(hours)
    swaps: Array = (first <= hour) & (hour <= last)  # (plans, hours)
    swaps[::2] &= rng.random(swaps[::2].shape) < 0.5
    swaps &= allowed[one[:, None], theirs] & allowed[other[:, None], own]

    mutants = plans.copy()
    mutants[each, :, one] = np.where(swaps, theirs, own)
    mutants[each, :, other] = np.where(swaps, own, theirs)
    return mutants
