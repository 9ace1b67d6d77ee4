"""Regret: the expected lost days that each decision gave away, by the values of `optimal`."""

import numpy as np

from baselines.search.places import plan_of
from baselines.yardsticks.optimal import QValues
from rotation_env.support import Array


def hourly_regret(q: QValues, schedules: Array, jsi: Array) -> Array:
    """[day, hour], in lost days. Over many days its sum is the policy's distance from the optimum.

    Args:
        schedules: [day, hour, task], as played.
        jsi: [day, hour, worker], before each hour.
    """
    regret, places = np.empty(schedules.shape[:2]), q.played.model.places
    first_hour = q(0, jsi[0, 0])
    for day, schedule in enumerate(schedules):
        played = (plan_of(schedule, jsi.shape[-1])[:, None] == places).all(axis=-1).argmax(axis=-1)
        regret[day, 0] = first_hour[played[0]] - first_hour.min()
        for hour in range(1, len(played)):
            regret[day, hour] = q.regret(hour, jsi[day, hour], played[hour])
    return regret
