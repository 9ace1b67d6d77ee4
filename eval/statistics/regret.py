"""Regret: the expected lost days that each decision gave away, by `optimal`'s values.

Let Q(s, a) be the expected lost days of playing the assignment a in the state s, and
playing optimally afterwards. The *advantage* of a decision, which we also call its
*gap*, is

    A(s, a) = Q(s, a) - min over b of Q(s, b)

Lost days are a cost, so no advantage is negative. By the performance difference lemma,

    E[ sum over t of A(s[t], a[t]) ] = E[policy's lost days] - E[optimal's lost days]

so a day's regret is the sum of the advantages of its hours.

Our Q is read from a grid of values V, and carries the grid's error. So regret has two
forms. `hourly_regret` is the plain advantage, which varies least. `corrected_gaps`
cancels the error by adding the Bellman residual of the next state,

    min over b of Q(s[t+1], b) - V(s[t+1])

`regret_check.py` decides which form a problem gets. Both that check and the correction
play days without an env, by `roll_out`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from baselines.planners.q_values import QValues
from baselines.search.encoding import plan_of
from rotation_env import Scenarios, legal_assignments
from rotation_env.support import Array
from rotation_env.workplace.arrays import added_jsi

# A policy that looks only at the hour and at JSI of the shape (days, workers). It
# returns each day's row of `legal_assignments`, shape (days,).
Choose = Callable[[int, Array], Array]


def hourly_regret(q: QValues, schedules: Array, jsi: Array) -> Array:
    """Return the advantage of each assignment that was played.

    Args:
        q: The Q-values of `optimal`.
        schedules: The worker who did each task, shape (days, hours, tasks).
        jsi: Before each hour, shape (days, hours or more, workers).

    Returns:
        Lost days, shape (days, hours). No entry is negative.
    """
    played = _assignment_indices(q, schedules)
    gaps = np.zeros(played.shape)
    first_hour = q(0, jsi[0, 0])  # every day starts in the same state
    gaps[:, 0] = first_hour[played[:, 0]] - first_hour.min()
    for hour in range(1, played.shape[1]):
        gaps[:, hour] = q.regret(hour, jsi[:, hour], played[:, hour])
    return gaps


def corrected_gaps(q: QValues, schedules: Array, jsi: Array) -> Array:
    """Return each hour's advantage, plus the Bellman residual of the next state.

    A Q-value is the mean of the grid's value over the next states. So in expectation a
    day's sum telescopes to the policy's lost days less a constant, however wrong the
    grid is. To get regret, subtract `optimal`'s own corrected gaps, which cancels the
    constant.

    The arguments and the result's shape are those of `hourly_regret`.
    """
    played = _assignment_indices(q, schedules)
    days, hours = played.shape
    gaps = np.zeros((days, hours))
    for hour in range(hours):
        values = q.on_played_grid(hour, jsi[:, hour])  # (days, assignments)
        least = values.min(axis=1)
        gaps[:, hour] = values[np.arange(days), played[:, hour]] - least
        if hour > 0:
            # The hour before counted on the grid's value of this state.
            gaps[:, hour - 1] += least - q.played.at(hour, jsi[:, hour])
    return gaps


def _assignment_indices(q: QValues, schedules: Array) -> Array:
    """Return each hour's row of `legal_assignments`, shape (days, hours)."""
    legal_places = q.played.model.places  # (assignments, workers)
    workers = legal_places.shape[1]
    days, hours, _ = schedules.shape
    places = plan_of(np.concatenate(schedules), workers)  # (days * hours, workers)
    matches = (places[:, None] == legal_places).all(axis=-1)
    return matches.argmax(axis=-1).reshape(days, hours)


class Rollout(NamedTuple):
    """Some days as they were played."""

    schedules: Array  # (days, hours, tasks)
    jsi: Array  # (days, hours + 1, workers): before each hour, and after the last


def roll_out(days: Scenarios, rule: Choose) -> Rollout:
    """Play days that have no disruptions, and return their schedules and JSI."""
    hours, workers, tasks = days.problem.shape
    assignments = legal_assignments(days.problem.qualified)
    schedules = np.zeros((len(days), hours, tasks), np.int64)
    jsi = np.zeros((len(days), hours + 1, workers))
    for hour in range(hours):
        schedules[:, hour] = assignments[rule(hour, jsi[:, hour])]
        added = added_jsi(days.problem, days.demands[:, hour], schedules[:, hour])
        jsi[:, hour + 1] = jsi[:, hour] + added
    return Rollout(schedules, jsi)


def optimal_rule(q: QValues) -> Choose:
    """Return the rule that chooses just as the policy `optimal` does."""

    def choose(hour: int, jsi: Array) -> Array:
        # An observation is in single precision, and rounding can decide a near tie.
        observed = jsi.astype(np.float32).astype(np.float64)
        return np.array([q.choice(hour, state) for state in observed])

    return choose
