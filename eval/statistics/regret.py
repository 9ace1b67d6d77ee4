"""Regret: the expected lost days that each decision gave away, by the values of `optimal`."""

import numpy as np

from baselines.search.places import plan_of
from baselines.yardsticks.optimal import ValueFunction
from rotation_env.support import Array


def hourly_regret(values: ValueFunction, schedules: Array, jsi: Array) -> Array:
    """[day, hour], in lost days. Over many days its sum is the policy's distance from the optimum.

    Args:
        schedules: [day, hour, task], as played.
        jsi: [day, hour, worker], before each hour.
    """
    regret, places = np.empty(schedules.shape[:2]), values.model.places
    first_hour = values.expected_objective(0, jsi[0, 0])
    for day, schedule in enumerate(schedules):
        played = (plan_of(schedule, jsi.shape[-1])[:, None] == places).all(axis=-1).argmax(axis=-1)
        for hour, choice in enumerate(played):
            expected = values.expected_objective(hour, jsi[day, hour]) if hour else first_hour
            regret[day, hour] = expected[choice] - expected.min()
    return regret
