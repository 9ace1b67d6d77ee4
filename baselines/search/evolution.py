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
from baselines.search.remaining_horizon import Outlook
from rotation_env import Objective, Rule
from rotation_env.support import Array

# These were chosen on validation days, under the objective `total` and under fatigue.
_KEPT = 12  # plans, in step 1
_MUTANTS = 128  # in each round of step 1
_ROUNDS_PER_CELL = 0.4  # of step 1, for each worker and each hour that is left
_LEAST_ROUNDS = 3
_TEST_ROUNDS = 6
_TRIES = 16  # in each round of step 2, for each plan and shock
_CROSSOVER = 0.4  # the share of those that borrow another plan's later hours

_SIGNS = np.concatenate([hadamard(4), -hadamard(4)])  # (shocks, 4)


class Evolution:
    """The search of one day. Call `best_plan` in each hour."""

    def __init__(self, rule: Rule | None, objective: Objective, seed: int) -> None:
        self._rule = rule
        self._objective = objective
        self._rng = np.random.default_rng(seed)
        self._earlier: Array | None = None  # the plans of the hour before

    def best_plan(
        self, outlook: Outlook, memory: Array, plans: Array, effort: float
    ) -> Array:
        """Return the plan to play, shape (hours, workers).

        Args:
            outlook: The hours to plan, before the rule.
            memory: The rule's memory before them, shape (workers, numbers).
            plans: Legal plans to start from, shape (plans, hours, workers).
            effort: A factor on the number of rounds in step 1.
        """
        _, hours, workers = plans.shape
        if self._earlier is not None and self._earlier.shape[1] > hours:
            earlier = self._earlier[:, -hours:]
            is_legal = outlook.allowed[np.arange(workers), earlier].all(axis=(1, 2))
            plans = np.concatenate([plans, earlier[is_legal]])

        cost = PlanCost(outlook, self._rule, memory, self._objective, self._rng)
        rounds = _LEAST_ROUNDS + int(effort * _ROUNDS_PER_CELL * hours * workers)
        kept = self._improve(plans, cost, rounds)
        if hours > 1:
            adapted = self._test(kept, np.concatenate([kept, plans]), cost)
            kept = np.concatenate([adapted, kept])
        self._earlier = kept
        return kept[0]

    def _improve(self, plans: Array, cost: PlanCost, rounds: int) -> Array:
        """Return the cheapest plans that were met, in order, no two starting alike."""
        costs = cost(plans)
        for _ in range(rounds):
            parents = self._rng.choice(plans, _MUTANTS)
            mutants = mutated(parents, cost.outlook.allowed, self._rng)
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

    def _test(self, plans: Array, lenders: Array, cost: PlanCost) -> Array:
        """Return each plan as adapted to each shock, the fittest plan's versions first.

        Plans borrow later hours from `lenders`, and then from each other. Otherwise the
        luck of each one's search would hide which first hour is best.
        """
        count, hours, workers = plans.shape
        shocks = _SIGNS[:, np.arange(workers) % _SIGNS.shape[1]]  # (shocks, workers)
        adapted = plans.repeat(len(shocks), axis=0)  # (cases, hours, workers)
        signs = np.tile(shocks, (count, 1)).repeat(_TRIES, axis=0)  # (tries, workers)
        first_try = _TRIES * np.arange(len(adapted))  # of each case

        for _ in range(_TEST_ROUNDS):
            tries = adapted.repeat(_TRIES, axis=0)  # (tries, hours, workers)
            tries[:, 1:] = mutated(tries[:, 1:], cost.outlook.allowed, self._rng)
            borrows = self._rng.random(len(tries)) < _CROSSOVER
            tries[borrows, 1:] = self._rng.choice(lenders, borrows.sum())[:, 1:]
            tries[first_try] = adapted
            costs = cost(tries, signs).reshape(-1, _TRIES)
            adapted = lenders = tries[first_try + costs.argmin(axis=1)]

        mean_costs = costs.min(axis=1).reshape(count, -1).mean(axis=1)
        by_plan = adapted.reshape(count, -1, hours, workers)
        return np.concatenate(by_plan[mean_costs.argsort(kind="stable")])


def mutated(plans: Array, allowed: Array, rng: np.random.Generator) -> Array:
    """Make one trade in each plan. A third get two, to lead out of local optima."""
    mutants = _traded(plans, allowed, rng)
    mutants[::3] = _traded(mutants[::3], allowed, rng)
    return mutants


def _traded(plans: Array, allowed: Array, rng: np.random.Generator) -> Array:
    """Swap two random workers in each plan, in those hours of a run where they may.

    Every other plan swaps only about half of those hours. `plans` has the shape
    (plans, hours, workers), and `allowed` (workers, places).
    """
    count, hours, workers = plans.shape
    one = rng.integers(workers, size=count)
    other = (one + 1 + rng.integers(max(workers - 1, 1), size=count)) % workers
    each = np.arange(count)
    own, theirs = plans[each, :, one], plans[each, :, other]  # (plans, hours)

    # The ends are drawn from beyond the day, so that many runs reach its start or end.
    ends = rng.integers(-(hours // 2), hours + hours // 2, size=(2, count, 1))
    first, last = np.sort(ends.clip(0, hours - 1), axis=0)
    swaps = (first <= np.arange(hours)) & (np.arange(hours) <= last)
    swaps[::2] &= rng.random(swaps[::2].shape) < 0.5
    swaps &= allowed[one[:, None], theirs] & allowed[other[:, None], own]

    mutants = plans.copy()
    mutants[each, :, one] = np.where(swaps, theirs, own)
    mutants[each, :, other] = np.where(swaps, own, theirs)
    return mutants
