"""`static`: the best single schedule that we can find for all days.

`robust` minimises the largest of the workers' expected lost days, which is not the objective: the
expectation of the largest. This one is chosen by the objective itself, on simulated days.
"""

from functools import lru_cache

import numpy as np

from baselines.report.policies import robust_schedule
from baselines.simple import ScheduledPolicy
from baselines.yardsticks.hindsight import solve_hindsight
from rotation_env import Problem, declare, jsi_of, lost_days
from rotation_env.support import Array
from rotation_env.support.waiting import waiting

_CAUTIONS = np.linspace(0, 12, 24)  # JSI charged for each unit of variance
_SIMULATED_DAYS = 1000


@declare("historical")
def static(problem: Problem) -> ScheduledPolicy:
    """The best of some balanced schedules and `robust`'s, on simulated days."""
    with waiting("`static` is searching for its schedule"):
        return ScheduledPolicy(problem, _static_schedule(problem))


@lru_cache(maxsize=8)
def _static_schedule(problem: Problem) -> Array:
    mean, spread, qualified, *_ = problem.forecast()
    balanced = (
        solve_hindsight(mean + caution * spread**2, qualified, effort=0.2, seed=seed)
        for seed, caution in enumerate(_CAUTIONS)
    )
    schedules = np.array([robust_schedule(problem), *(each.schedule for each in balanced)])
    demands = problem.scenarios(_SIMULATED_DAYS, "planning").demands
    totals = np.zeros((_SIMULATED_DAYS, len(schedules), len(qualified)))
    for hour in range(problem.hours):
        workers = schedules[:, hour]
        totals[:, np.arange(len(schedules))[:, None], workers] += jsi_of(problem, demands[:, hour])[
            :, workers, np.arange(workers.shape[1])
        ]
    return schedules[lost_days(totals.max(axis=2)).mean(axis=0).argmin()]
