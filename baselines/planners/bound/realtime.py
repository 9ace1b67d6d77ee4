"""`realtime_bound`: a lower bound on the expected lost days of every real-time policy.

With the terms of `__init__.py`, and D for the curve of lost days against JSI,

    E[ the worst worker's lost days ] = D(0) + integral of D'(c) * P(no success at c).

For one sample of the loads, `lagrangian.py` bounds the chance of success in a block of
the last hours. That becomes a floor on the lost days, which `pooling.py` carries back
to the start of the day. The bound is the mean floor of several samples, less a margin
for their scatter.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import irfft, rfft
from scipy.special import stdtrit

from baselines.planners.bound import pooling
from baselines.planners.bound.lagrangian import LastHours
from baselines.planners.bound.sample_average import rounded_down, sampled_loads
from baselines.search.encoding import with_rest
from rotation_env import InputError, Problem, load_problem, lost_days
from rotation_env.problems.problem_file import ProblemSource
from rotation_env.support import Array
from rotation_env.support.status import waiting
from rotation_env.workplace.pricing import price_workers

_REPLICATES = 5  # independent samples
_RISK = (
    1e-4  # the chance, under Student's t, that they flatter the bound past its margin
)
_ARITHMETIC = 1e-6  # relative: far more than floating point loses

_PRICING_WORK = 2e9  # rounds × hours × workers³, since a matching is cubic
_FEWEST_ROUNDS = 10
_MOST_ROUNDS = 600

# The grid of pooled JSI for a floor, and the finer one of pooled slack for a chance.
_POINTS = 8192
_SLACKS_PER_POINT = 4
_SLACKS = _POINTS * _SLACKS_PER_POINT
_HEADROOM = 1.25  # the grid's end, as a multiple of the highest pooled JSI

# The pay is fitted for each slope, in units of the last hour's noise. It then serves
# for the nearby slopes too.
_SLOPES = np.geomspace(0.004, 6, 14)
_NEARBY = np.geomspace(0.75, 1.33, 5)
_LEAST_NOISE = 2e-3  # as a share of the day's JSI

# The most hours in a block, by the most workers × tasks. A larger crew gets one.
_BLOCK_HOURS = {16: 4, 64: 3, 400: 2}

# The grid of one worker's slack in a block.
_FITTING_BINS_PER_HOUR = 96
_FEWEST_BINS = 32
_MOST_BINS = 8192
_MOST_NUMBERS = 1 << 21  # bins × hours × workers × places


def realtime_bound(problem: ProblemSource) -> float:
    """Return a floor under every real-time policy's *expected* worst lost days.

    A mean over some days can lie below it, by luck. The bound is the same on every
    call, and takes some seconds.
    """
    loaded = load_problem(problem)
    if loaded.disrupted:
        raise InputError(
            f"the bound assumes independent hours, and {loaded.name!r} is disrupted"
        )
    if loaded.active_rule is not None:
        raise InputError(
            f"the bound assumes that loads add up, and {loaded.name!r} has a rule"
        )
    return _bound(loaded)


@lru_cache(maxsize=64)
def _bound(problem: Problem) -> float:
    with waiting("working out a bound on the expected lost days"):
        rng = np.random.default_rng(0)
        relaxation = Relaxation(problem, sampled_loads(problem, rng))
        floors = np.empty(_REPLICATES)
        for replicate in range(_REPLICATES):
            floors[replicate] = relaxation.floor(sampled_loads(problem, rng))
    t_quantile = stdtrit(_REPLICATES - 1, 1 - _RISK)
    margin = t_quantile * floors.std(ddof=1) / np.sqrt(_REPLICATES)
    bound = float(floors.mean() - margin) * (1 - _ARITHMETIC)
    return max(bound, lost_days(0.0))


class Relaxation:
    """The multipliers of the bound: prices, credits and pay. Any would be valid.

    Args:
        problem: The problem to bound.
        loads: A sample to fit them on, from `sampled_loads`.
    """

    def __init__(self, problem: Problem, loads: Array) -> None:
        hours, workers, tasks = problem.shape
        places = loads.shape[2]
        forecast = problem.forecast()
        self._tasks = tasks
        self._qualified = forecast.qualified
        self._allowed = with_rest(forecast.qualified, True)[:, :places]

        affordable = _PRICING_WORK / (hours * workers**3)
        rounds = int(np.clip(affordable, _FEWEST_ROUNDS, _MOST_ROUNDS))
        self._prices, _ = price_workers(
            forecast.mean, forecast.qualified, np.zeros(workers), rounds
        )
        self._credits = [
            pooling.fit_credits(hour_loads, self._allowed, self._prices, tasks)
            for hour_loads in loads
        ]

        last_hour_std = self._prices @ forecast.spread[-1].mean(axis=1)
        noise = last_hour_std + _LEAST_NOISE * forecast.pace[-1] + 1e-12
        self._slopes = _SLOPES / noise
        self._pay: dict[int, Array] = {}  # by the number of hours in the block
        longest = min(_longest_block(workers, tasks), hours)
        for length in range(1, longest + 1):
            block = self._block(loads[-length:], _FITTING_BINS_PER_HOUR * length)
            self._pay[length] = block.fit(self._slopes)

    def floor(self, loads: Array) -> float:
        """Return a certain floor under the expected lost days of a sampled problem.

        Args:
            loads: That problem's equally likely loads, from `sampled_loads`.
        """
        hours = len(loads)
        # Shape (hours, workers, tasks, samples).
        priced = self._prices[:, None, None] * loads[:, :, : self._tasks]
        heaviest = np.where(self._qualified, priced[..., -1], 0).max(axis=1)
        step = _HEADROOM * max(heaviest.sum(), 1e-12) / _POINTS
        slack_step = step / _SLACKS_PER_POINT
        few_subsets = pooling.has_few_subsets(*self._qualified.shape)

        success = np.ones(_SLACKS)  # its highest chance, by pooled slack
        floors = np.empty((0, _POINTS))  # by pooled JSI, one for each block
        for hour in reversed(range(hours)):
            hours_left = hours - hour
            values, chances = pooling.least_priced_load(
                loads[hour],
                self._allowed,
                self._prices,
                self._credits[hour],
                self._tasks,
            )
            if len(floors) and few_subsets:
                floors = pooling.before_any_assignment(
                    floors, step, priced[hour], self._qualified
                )
            elif len(floors):
                floors = pooling.before_load(floors, step, values, chances)

            # Each block that could end the day starts a floor of its own.
            if hours_left in self._pay:
                success = np.minimum(
                    _success_by_pooling(success, slack_step, values, chances),
                    self._success_by_lagrangian(loads[hour:], slack_step),
                )
                if hours_left == 2:
                    floors = floors[1:]  # a block of one hour seldom beats one of two
                floors = np.vstack([floors, _floor_of(success, slack_step)])
        return float(floors[:, 0].max())

    def _block(self, loads: Array, bins: int) -> LastHours:
        return LastHours(loads, self._allowed, self._prices, self._tasks, bins)

    def _success_by_lagrangian(self, loads: Array, slack_step: float) -> Array:
        """Bound the chance of success in the hours of `loads`, shape (slacks,)."""
        affordable = _MOST_NUMBERS / loads[..., 0].size
        bins = 2 ** int(np.log2(np.clip(affordable, _FEWEST_BINS, _MOST_BINS)))
        block = self._block(loads, bins)

        # Every line is a bound, so take the lowest at each slack.
        slacks = slack_step * np.arange(1, _SLACKS + 1)
        log_chance = np.zeros(_SLACKS)
        for fitted_slope, pay in zip(self._slopes, self._pay[len(loads)], strict=True):
            slopes = fitted_slope * _NEARBY
            intercepts = block.intercepts(pay, slopes)
            for slope, intercept in zip(slopes, intercepts, strict=True):
                np.minimum(log_chance, intercept + slope * slacks, out=log_chance)
        return np.exp(log_chance)


def _longest_block(workers: int, tasks: int) -> int:
    for most_pairs, hours in _BLOCK_HOURS.items():
        if workers * tasks <= most_pairs:
            return hours
    return 1


def _success_by_pooling(
    success: Array, slack_step: float, values: Array, chances: Array
) -> Array:
    """Carry a bound on the chance of success, shape (slacks,), back through an hour.

    `values` and `chances` are that hour's least priced load.
    """
    spent = rounded_down(values, slack_step, _SLACKS, chances)
    length = 2 * _SLACKS  # keeps the convolution from wrapping
    return irfft(rfft(success, length) * rfft(spent, length))[:_SLACKS]


def _floor_of(success: Array, slack_step: float) -> Array:
    """Convert a bound on success, shape (slacks,), to a floor, shape (points,).

    From a pooled JSI x, the floor is the lost days at x, plus each later rise of the
    curve times the least chance of passing it.
    """
    length = 2 * _SLACKS
    curve = lost_days(slack_step * np.arange(length))
    rises = rfft(np.diff(curve), length)
    failures = rfft(1 - success, length).conj()
    still_to_come = irfft(rises * failures)[:_SLACKS]
    floor = (curve[:_SLACKS] + still_to_come)[::_SLACKS_PER_POINT]
    # It is moved one point later, so that it holds between the points too.
    return np.append(floor[0], floor[:-1])
