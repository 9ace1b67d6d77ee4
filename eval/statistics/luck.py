"""Luck: how much better or worse each hour turned out than it might have, under the assignment that was played.

An hour's luck is a guess at the day's lost days after the real hour, less the mean guess over what the hour
could have brought. For a policy that had not seen the hour its mean is zero, however poor the guess.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from rotation_env import Problem
from rotation_env.support import Array
from rotation_env.support.random_bits import draw_uniforms
from rotation_env.workplace.arrays import added_jsi, arrays_of

# From the hours worked and jsi[..., worker] to lost days [...]. After the last hour it is the objective.
Guess = Callable[[int, Array], Array]

_BITS = 21  # as in a day's own demands, so that each draw has exactly their distribution
DRAWS = 64
_PURPOSE = 1 << 20  # of `draw_uniforms`, to which the hour is added


def luck(guess: Guess, jsi: Array, other_outcomes: Callable[[int], Array]) -> Array:
    """[day], in lost days.

    Args:
        jsi: [day, hour + 1, worker], as it stood before each hour and after the last.
        other_outcomes: from an hour to the JSI [day, draw, worker] that it might have added.
    """
    total = np.zeros(len(jsi))
    for hour in range(jsi.shape[1] - 1):
        states = np.concatenate([jsi[:, hour + 1, None], jsi[:, hour, None] + other_outcomes(hour)], axis=1)
        guesses = guess(hour + 1, states)
        total += guesses[:, 0] - guesses[:, 1:].mean(axis=1)
    return total


def draw_outcomes(problem: Problem, days: Array, schedules: Array, hour: int) -> Array:
    """JSI [day, draw, worker] under schedules[day, hour, task], for draws that depend on the ids days[day] alone.

    So all policies meet the same draws on a day, and no two days share any. They are Sobol points under a
    random shift: each has the hour's true distribution, and together they are far more even than chance.
    """
    low, high = np.moveaxis(arrays_of(problem).ranges[0, hour], -1, 0)
    shifts = (draw_uniforms(days, _PURPOSE + hour, low.size) * 2**_BITS).astype(np.int64)
    shares = ((_net(low.size) ^ shifts[:, None]) + 0.5).reshape(len(days), DRAWS, *low.shape) / 2**_BITS
    return added_jsi(problem, low + (high - low) * shares, schedules[:, hour, None])


@lru_cache(maxsize=4)
def _net(dimensions: int) -> Array:
    """[draw, dimension], as whole numbers."""
    from scipy.stats import qmc  # slow to import

    return (qmc.Sobol(dimensions, bits=_BITS, seed=0).random(DRAWS) * 2**_BITS).astype(np.int64)
