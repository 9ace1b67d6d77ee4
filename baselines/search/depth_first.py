"""Depth-first branch and bound, which proves the least maximum load of a small crew.

Each level of the tree chooses one hour's assignment. Take any prices on the workers
that sum to 1. Then, by Lagrangian relaxation,

    the largest load >= the priced load so far + the least priced load of later hours.

The search keeps this bound for many price vectors, and cuts a branch as soon as one of
them reaches the best maximum so far. The first vector is the best prices for the whole
crew, and orders each hour's assignments. The others are the same prices on small and
on large subsets of the crew. They cut the branches that have overloaded, or spared, a
few workers. `hindsight` calls this search after annealing.
"""

from functools import cache
from itertools import combinations

import numpy as np

from baselines.search.annealing import largest
from rotation_env.support import Array
from rotation_env.support.compiled import copy_into, lean_kernel

TOLERANCE = 1e-12  # relative: a smaller improvement is rounding
_NO_CHOICE = -1


def search_exactly(
    loads: Array, assignments: Array, prices: Array, best: float, nodes: int
) -> tuple[Array | None, bool]:
    """Look for the schedule with the least maximum load.

    Args:
        loads: Shape (hours, workers, tasks).
        assignments: All the legal ones, shape (assignments, tasks).
        prices: Good prices for the whole crew, shape (workers,).
        best: The maximum load to beat.
        nodes: How many assignments to try before giving up.

    Returns:
        The best schedule found, shape (hours, tasks), or None if none beat `best`.
        Also whether the search was complete.
    """
    added = _loads_by_assignment(loads, assignments)  # (hours, assignments, workers)
    # The hours in which the choice matters most are decided first.
    importance = added.std(axis=1).sum(axis=1)
    hour_order = np.argsort(-importance, kind="stable")

    vectors = _subsets(len(prices)) * (prices + 1e-12)  # a price can be zero
    vectors /= vectors.sum(axis=1, keepdims=True)
    priced = added[hour_order] @ vectors.T  # (hours, assignments, vectors)
    least = priced.min(axis=1)  # (hours, vectors)
    excess = priced - least[:, None]
    ranking = priced[:, :, 0].argsort(axis=1, kind="stable")  # (hours, assignments)
    ranked_excess = np.take_along_axis(excess, ranking[:, :, None], axis=1)

    bounds = np.empty((len(loads) + 1, len(vectors)))
    bounds[0] = least.sum(axis=0)
    path, ranks = np.full((2, len(loads)), _NO_CHOICE)
    complete = _branch_and_bound(ranked_excess, bounds, path, ranks, best, nodes)
    if ranks[0] == _NO_CHOICE:
        return None, complete
    chosen = ranking[np.arange(len(loads)), ranks]
    original_order = np.argsort(hour_order)
    return assignments[chosen[original_order]], complete


def _loads_by_assignment(loads: Array, assignments: Array) -> Array:
    """Return what each worker gains, shape (hours, assignments, workers)."""
    hours, workers, tasks = loads.shape
    added = np.zeros((hours, len(assignments), workers))
    each_assignment = np.arange(len(assignments))[:, None]
    added[:, each_assignment, assignments] = loads[:, assignments, np.arange(tasks)]
    return added


@cache
def _subsets(workers: int) -> Array:
    """Return who is in each subset of the crew, shape (vectors, workers).

    The first subset is the whole crew, and each single worker is one.
    """
    wanted_sizes = {1, 2, workers - 2, workers - 1, workers}
    members = []
    for size in range(workers, 0, -1):
        if size in wanted_sizes:
            for subset in combinations(range(workers), size):
                members.append(np.isin(np.arange(workers), subset))
    return np.array(members)


@lean_kernel
def _branch_and_bound(
    excess: Array, bounds: Array, path: Array, best_path: Array, best: float, nodes: int
) -> bool:
    """Fill `best_path`, if anything beats `best`. Return whether the search finished.

    Args:
        excess: What a choice adds to each bound, shape (hours, choices, vectors). An
            hour's choices ascend in the first vector.
        bounds: The bounds before each hour of the current path, shape
            (hours + 1, vectors). The first row is given.
        path: Each hour's current choice, shape (hours,). It starts as `_NO_CHOICE`.
        best_path: Each hour's best choice, shape (hours,).
        best: The maximum load to beat.
        nodes: How many choices to try before giving up.
    """
    hours, choices, vectors = excess.shape
    cutoff = best * (1 - TOLERANCE)
    hour = 0
    for _ in range(nodes):
        path[hour] += 1
        choice = path[hour]
        # If the first bound cuts this choice, it cuts all the later ones too.
        if choice == choices or bounds[hour, 0] + excess[hour, choice, 0] >= cutoff:
            path[hour] = _NO_CHOICE
            hour -= 1
            if hour < 0:
                return True
            continue

        before = bounds[hour]
        added = excess[hour, choice]
        is_cut = False
        for vector in range(vectors):  # with no early exit, it uses vector instructions
            is_cut |= before[vector] + added[vector] >= cutoff
        if is_cut:
            continue

        after = bounds[hour + 1]
        for vector in range(vectors):
            after[vector] = before[vector] + added[vector]
        if hour + 1 < hours:
            hour += 1
        else:
            # The single workers' bounds are now their loads, and no other is higher.
            copy_into(path, best_path)
            cutoff = after[largest(after)] * (1 - TOLERANCE)
    return False
