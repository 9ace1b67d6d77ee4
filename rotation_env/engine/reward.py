"""The rewards, which are potential-based reward shaping of the day's score.

Each state s has a *projection* P(s) of the score, and a step to s' earns its fall:

    reward = P(s) - P(s')

That is shaping with the potential -P and gamma = 1. The first projection is a constant
of the problem, and the last one is the score itself, so

    return = P(first state) - score

and the policy with the best return is the policy with the best score.

The rewards differ in what they project for each worker before the day is over. The
objective combines those lost days as it does the real ones. After t of T hours:

    hourly      base + 19.51 * (jsi - pace[t])
    terminal    lost_days(pace[T])
    projected   lost_days((1 - lasting) * mean_jsi + pace[T] - pace[t] + lasting * jsi)

`pace` is the even pace, `mean_jsi` the crew's mean JSI weighted by the workers' prices,
and lasting = (t / T)^3. `projected` runs each hour's luck through the cliff, so its
early rewards are large and mostly noise. `hourly` is a straight line, which keeps them
small. Its base is 30, or 50 in a crew of more than ten. The base changes no policy's
rank, but a critic must learn its distance from the score, and learns badly if that is
far. A large crew's worst worker ends higher.

To add a reward, give it a name in `REWARDS` and a branch in `project`.
"""

from typing import Any

from rotation_env.ergonomics.injury import HIGH_PIECE, lost_days_at
from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel

REWARDS = ("hourly", "terminal", "projected")
HOURLY, TERMINAL, PROJECTED = range(len(REWARDS))
DEFAULT_REWARD = "hourly"  # of the v1 envs

_BASE = 30.0  # about the middle of the cliff
_LARGE_CREWS_BASE = 50.0  # about its top
_MOST_IN_SMALL_CREW = 10
_SLOPE_PAST_CLIFF = HIGH_PIECE[1]


@inline_kernel
def project(
    reward: int, jsi: float, mean_jsi: float, workers: int, hour: Any, pace: Array
) -> float:
    """Return a worker's projected lost days after `hour` hours.

    `reward` is an index into `REWARDS`, and `pace` has the shape (hours + 1,).
    """
    hours = len(pace) - 1
    if hour == hours:
        return lost_days_at(jsi)
    if reward == HOURLY:
        base = _BASE if workers <= _MOST_IN_SMALL_CREW else _LARGE_CREWS_BASE
        return base + _SLOPE_PAST_CLIFF * (jsi - pace[hour])
    if reward == TERMINAL:
        return lost_days_at(pace[hours])

    # Rotation can still even out a difference between workers. The share of it that
    # lasts starts at nothing, and grows to all of it by the end of the day.
    share_worked = hour / hours
    lasting = share_worked * share_worked * share_worked
    common_jsi = (1 - lasting) * mean_jsi + (pace[hours] - pace[hour])
    return lost_days_at(common_jsi + lasting * jsi)
