"""The prices and the even pace of many problems at once.

The *even pace* is the Job Severity Index (JSI) that everyone would have after each
hour, if the mean load could be shared evenly. A worker's *price* weighs their JSI
against the others'. `pricing.py` computes both for one problem.

A batch of envs with generated problems needs them for every new day, so this file picks
the quickest of three ways. All three give the same results, bit for bit:

- many small problems go to `pricing_enumerated.py`;
- others go to `pricing.even_pace`, one by one;
- while there is little work, that runs as plain Python, and nothing is compiled.
"""

import numpy as np

from rotation_env.support import Array
from rotation_env.support.compiled import copy_into, kernel
from rotation_env.workplace.pricing import even_pace
from rotation_env.workplace.pricing_enumerated import (
    all_assignments,
    can_enumerate,
    fill_by_enumeration,
)

_FEWEST_TO_ENUMERATE = 16  # problems


def even_paces(
    mean: Array, block_of_hour: Array, qualified: Array
) -> tuple[Array, Array]:
    """Return `pricing.even_pace` for each of many problems of one size.

    Args:
        mean: The mean JSI of an hour's work, shape (blocks, workers, tasks, problems).
            A block is a run of hours that are alike.
        block_of_hour: Each hour's block, in ascending order, shape (hours,).
        qualified: Who has the skill for which task, shape (problems, workers, tasks).

    Returns:
        The prices, shape (problems, workers), and pace, shape (problems, hours + 1).
    """
    problems, workers, tasks = qualified.shape
    hours = len(block_of_hour)
    qualified = np.ascontiguousarray(qualified)
    prices = np.zeros((problems, workers))
    pace = np.zeros((problems, hours + 1))

    many_and_small = problems >= _FEWEST_TO_ENUMERATE and can_enumerate(workers, tasks)
    if many_and_small:
        assignments = all_assignments(workers, tasks)
        fill_by_enumeration(mean, block_of_hour, qualified, assignments, prices, pace)
        return prices, pace

    hourly_mean = np.ascontiguousarray(np.moveaxis(mean[block_of_hour], -1, 0))
    _fill_one_by_one(hourly_mean, qualified, prices, pace)
    return prices, pace


@kernel
def _fill_one_by_one(mean: Array, qualified: Array, prices: Array, pace: Array) -> None:
    """Fill `prices` and `pace`. `mean` has shape (problems, hours, workers, tasks)."""
    for problem in range(len(mean)):
        own_prices, own_pace = even_pace(mean[problem], qualified[problem])
        copy_into(own_prices, prices[problem])
        copy_into(own_pace, pace[problem])
