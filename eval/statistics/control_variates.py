"""A control variate for a day's lost days, which we call the day's *luck*.

Let V(s) be an approximate value function: the lost days that a day is expected to end
with, from the state s. Hour t starts in s[t], is given the assignment a[t], and ends
in s[t+1]. Then

    luck = sum over t of ( V(s[t+1]) - E[ V(s') | s[t], a[t] ] )
    luck-free score = lost days - luck

where s' is the state after another draw of hour t, under the same assignment. If the
policy chose a[t] without seeing the hour, s[t+1] is distributed just as s' is. So each
term has mean zero however poor V is, and the luck-free score is unbiased. The closer V
is to the policy's own value, the more variance it removes. Luck is in lost days, so it
is positive on a day that went badly.

A rule changes none of this. Its memory is part of s[t], so each other draw of the hour
passes through the rule with the memory that the real draw met.

The expectation is a mean over `DRAWS` other draws of the hour, by randomized
quasi-Monte Carlo. They are common random numbers: all policies meet the same ones.

`adjusted_scores.py` chooses V, and decides where the score is valid.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from baselines.search.exogenous_state import Situation, Situations
from rotation_env import Scenarios
from rotation_env.days.disrupted import Moment, Process
from rotation_env.days.streams import DEMAND_BITS, SHARES_PER_SLOT, demands_from_shares
from rotation_env.support import Array
from rotation_env.support.random_bits import draw_uniforms
from rotation_env.workplace.arrays import added_jsi, arrays_of
from rotation_env.workplace.rules import apply_rule, places_of, replay_rule

# V above. It takes the number of hours worked, JSI of the shape (..., workers) and a
# disrupted day's situation, and returns lost days of the shape (...).
ApproximateValue = Callable[[int, Array, Situation | None], Array]

DRAWS = 64
_STEPS = 2**DEMAND_BITS  # as in a day's own draws, for exactly their distribution
_PURPOSE = 1 << 20  # keeps these draws apart from other uses of `draw_uniforms`
_BEFORE_THE_DAY = -1  # the "hour" that draws the first hour's stops and absence


def luck(
    days: Scenarios, guess: ApproximateValue, ids: Array, schedules: Array, jsi: Array
) -> Array:
    """Return the luck of days whose hours are independent, in lost days, shape (days,).

    Args:
        days: The days that were played.
        guess: The approximate value function, V.
        ids: The ids of the days, shape (days,).
        schedules: The worker who did each task, shape (days, hours, tasks).
        jsi: Before each hour and after the last, shape (days, hours + 1, workers).
    """
    problem = days.problem
    under_rule = _rule_as_played(days, schedules)
    ranges = arrays_of(problem).ranges[0]  # (hours, lifts, 3, 2)
    hours, lifts = ranges.shape[:2]
    total = np.zeros(len(ids))
    for hour in range(hours):
        demands = demands_from_shares(ranges[hour], other_draws(ids, hour, lifts))
        added = under_rule(hour, added_jsi(problem, demands, schedules[:, hour, None]))
        other_jsi = jsi[:, hour, None] + added  # (days, draws, workers)
        real_jsi = jsi[:, hour + 1, None]  # (days, 1, workers)

        # One call values the real state, in column 0, and all the others.
        values = guess(hour + 1, np.concatenate([real_jsi, other_jsi], axis=1), None)
        total += values[:, 0] - values[:, 1:].mean(axis=1)
    return total


def disrupted_luck(
    situations: Situations,
    days: Scenarios,
    guess: ApproximateValue,
    ids: Array,
    schedules: Array,
    jsi: Array,
) -> Array:
    """Return the luck of disrupted days, in lost days, shape (days,).

    The other draws of an hour follow from the real hour before it. Each also brings
    the next hour's stops and absence, which the policy sees before it decides again.
    `situations` holds the problem's forecasts, and the rest is as for `luck`.
    """
    problem = days.problem
    under_rule = _rule_as_played(days, schedules)
    process = situations.process
    hours, workers, tasks = problem.shape
    real = process.draw(ids)
    total = np.zeros(len(ids))

    def add_luck(worked: int, other_jsi: Array, other_moments: Moment) -> None:
        """Add the real state's value after `worked` hours, less the others' mean."""
        nonlocal total
        real_situation = None
        other_situations = None
        if worked < hours:
            real_situation = situations.of(worked, real.before(worked))
            other_situations = situations.of(worked, other_moments)
        total += guess(worked, jsi[:, worked, None], real_situation)[:, 0]
        total -= guess(worked, other_jsi, other_situations).mean(axis=1)

    # The first hour's stops and absence are luck as well.
    start = Moment(
        shares=real.before(0).shares,
        status=np.zeros(tasks),
        present=np.ones(workers, bool),
    )
    others = _other_moments(process, start, ids, _BEFORE_THE_DAY)
    add_luck(0, np.zeros(others.present.shape), others)

    for hour in range(hours):
        before = real.before(hour)
        others = _other_moments(process, before, ids, hour)
        demands = process.demands(hour, others.shares)  # (days, draws, lifts, 3)
        speeds = process.disruptions.speeds(before.status)
        added = added_jsi(problem, demands, schedules[:, hour, None], speeds)
        add_luck(hour + 1, jsi[:, hour, None] + under_rule(hour, added), others)
    return total


def other_draws(days: Array, hour: int, slots: int) -> Array:
    """Return other draws of an hour: numbers between 0 and 1, three for each slot.

    They are Sobol points under a random digital shift. Each is uniform, and together
    they are far more even than independent draws. The shift depends on the day's id
    and the hour alone, so all policies meet the same draws, and no two days share any.

    Args:
        days: The ids of the days, shape (days,).
        hour: The hour that is drawn again.
        slots: One for each lift, and on a disrupted day one for each worker too.

    Returns:
        Uniform numbers, shape (days, DRAWS, slots, 3).
    """
    dimensions = SHARES_PER_SLOT * slots
    uniforms = draw_uniforms(days, _PURPOSE + hour, dimensions)
    shifts = (uniforms * _STEPS).astype(np.int64)  # (days, dimensions)
    # This stays one expression, so that NumPy can reuse its large temporary arrays.
    draws = ((_sobol_points(dimensions) ^ shifts[:, None]) + 0.5) / _STEPS
    return draws.reshape(len(days), DRAWS, slots, SHARES_PER_SLOT)


def _rule_as_played(days: Scenarios, schedules: Array) -> Callable[[int, Array], Array]:
    """Return the problem's rule, with the places and the memory of some played days.

    It takes an hour and the loads of its other draws, shape (days, draws, workers).
    """
    problem = days.problem
    rule = problem.active_rule
    if rule is None:
        return lambda hour, loads: loads
    places = places_of(schedules, len(problem.workers))
    real_loads = added_jsi(problem, days.demands, schedules, days.speeds)
    _, memory = replay_rule(rule, real_loads, places)

    def under_rule(hour: int, loads: Array) -> Array:
        by_draw = [
            apply_rule(rule, draw, places[:, hour], memory[:, hour])[0]
            for draw in loads.swapaxes(0, 1)
        ]
        return np.stack(by_draw, axis=1)

    return under_rule


def _other_moments(process: Process, before: Moment, days: Array, hour: int) -> Moment:
    """Return where other draws of an hour lead, with the axes (days, draws) first."""
    lifts = process.ranges.shape[1]
    workers = len(process.qualified)
    draws = other_draws(days, hour, lifts + workers)
    return process.after(before, fresh=draws[:, :, :lifts], draws=draws[:, :, lifts:])


@lru_cache(maxsize=4)
def _sobol_points(dimensions: int) -> Array:
    """Return Sobol points as integers below `_STEPS`, shape (DRAWS, dimensions)."""
    from scipy.stats import qmc  # slow to import

    points = qmc.Sobol(dimensions, bits=DEMAND_BITS, seed=0).random(DRAWS)
    return (points * _STEPS).astype(np.int64)
