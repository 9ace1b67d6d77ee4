"""Regret: the expected lost days that each decision gave away, by the values of `optimal`."""

import numpy as np

from baselines.search.places import plan_of
from baselines.yardsticks.q_values import QValues
from rotation_env.support import Array


def hourly_regret(q: QValues, schedules: Array, jsi: Array) -> Array:
    """[day, hour], in lost days. Over many days its sum is the policy's distance from the optimum.

    Args:
        schedules: [day, hour, task], as played.
        jsi: [day, hour, worker], before each hour.
    """
    places = plan_of(np.concatenate(schedules), jsi.shape[-1]).reshape(*schedules.shape[:2], 1, -1)
    played = (places == q.played.model.places).all(axis=-1).argmax(axis=-1)
    first_hour = q(0, jsi[0, 0])
    later = (q.regret(hour, jsi[:, hour], played[:, hour]) for hour in range(1, played.shape[1]))
    return np.stack([first_hour[played[:, 0]] - first_hour.min(), *later], axis=1)
