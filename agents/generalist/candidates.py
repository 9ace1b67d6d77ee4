"""The generalist's short search, and the features by which it describes each plan.

Simulated annealing proposes plans whose first hours differ. A *stress test* then
perturbs each plan's first hour, and re-optimises the later ones. Both come from
`baselines/search`. The features use these terms:

- A plan's *crew mean* is the priced mean of the JSI on which its workers end the day.
- A worker's *lead* is that worker's final JSI above the crew mean.
- A *load* is the mean JSI that a place adds in an hour.
- A worker's *budget* is what the hours after the first may add without making a lead.

All JSI is rescaled as if the crew mean lay at the start of the cliff, so every day
looks alike. Stored weights depend on the order of the features.
"""

import math
from typing import NamedTuple

import numpy as np

from baselines.search.annealing import new_workspace
from baselines.search.perturbation import fittest, stress_test
from baselines.search.planning import Proposals, planned_jsi, planned_level, propose
from baselines.search.remaining_horizon import Outlook
from rotation_env.ergonomics.injury import CLIFF_START
from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel, kernel

_SHOCKS = 8  # perturbations in the stress test; a power of two
_REOPTIMISING_ROUNDS = 3
_SEARCH_SEED = 1

# The rescaled JSI that makes a feature of 1.
LEAD_SCALE = 0.05
_STD_SCALE = 0.05
_LOAD_SCALE = 0.2

FEATURE_LIMIT = 4  # which a squashed feature approaches
_SMALL_CREW = 4  # workers
_HORIZON = 8  # the network does not tell more hours left than these apart

# The columns of a worker's possible loads.
_LEAST = 0
_MEAN = 1
_MOST = 2
_COLUMNS = 3


class _WorkerFeatures(NamedTuple):
    """The features of one worker under one plan."""

    lead: float  # after the stress test
    squashed_lead: float
    price: float  # relative to an even one
    planned_lead: float
    first_std: float  # of the JSI of the plan's first hour
    second_std: float
    last_std: float
    later_std: float  # of all hours but the first
    budget_over_least: float  # beside the loads that the later hours could add
    budget_over_mean: float
    budget_under_most: float
    last_load_over_least: float  # beside the loads that the last hour could add
    last_load_over_mean: float
    last_load_under_most: float
    second_load: float
    first_load: float


class _DayFeatures(NamedTuple):
    """The features of a whole plan. The hours left, one-hot, follow the first."""

    stressed: float  # the soft maximum of the leads, after the stress test
    smallness: float  # of the crew
    resting_share: float
    saved_later: float  # beside taking the later places at random
    crew_mean_std: float


LEAD = _WorkerFeatures._fields.index("lead")
STRESSED = _DayFeatures._fields.index("stressed")
WORKER_FEATURES = len(_WorkerFeatures._fields)
DAY_FEATURES = len(_DayFeatures._fields) + _HORIZON


class Candidates(NamedTuple):
    """Plans that start differently, the search's favourite first.

    If the search finds too few plans, the last is repeated.

    Attributes:
        first_hour: Each worker's place, shape (days, candidates, workers).
        worker_features: Shape (days, candidates, workers, WORKER_FEATURES).
        day_features: Those of the whole plan, shape (days, candidates, DAY_FEATURES).
        crew_mean: In JSI, shape (days, candidates).
        unlearned: The candidate that is played without the network, by the rule of the
            `lookahead` baseline, shape (days,).
    """

    first_hour: Array
    worker_features: Array
    day_features: Array
    crew_mean: Array
    unlearned: Array


def find_candidates(
    outlooks: Outlook, count: int, trades: int, coolings: int
) -> Candidates:
    """Search each day of a batch. A day's candidates depend on its own outlook alone.

    Args:
        outlooks: The JSI so far, and the mean and the variance of what each later hour
            adds. Each array has a first axis of days.
        count: The number of candidates for each day.
        trades: How many moves the annealing tries.
        coolings: How many times it cools.
    """
    days, workers = outlooks.jsi.shape
    found = Candidates(
        first_hour=np.empty((days, count, workers), np.int64),
        worker_features=np.empty((days, count, workers, WORKER_FEATURES), np.float32),
        day_features=np.zeros((days, count, DAY_FEATURES), np.float32),
        crew_mean=np.empty((days, count)),
        unlearned=np.empty(days, np.int64),
    )
    space = new_workspace(workers, np.zeros(1, np.uint64))
    for day in range(days):
        outlook = Outlook(*(table[day] for table in outlooks))
        space.state[0] = _SEARCH_SEED  # so that a day's row in the batch cannot matter
        proposals = propose(outlook, count, trades, coolings, space)
        stressed_worst, stressed_jsi = stress_test(
            outlook, proposals, _SHOCKS, _REOPTIMISING_ROUNDS, space
        )
        found.unlearned[day] = fittest(proposals, stressed_worst)
        # This fills in the day's rows of `found`.
        _describe_plans(
            outlook,
            proposals,
            stressed_worst,
            stressed_jsi,
            found.first_hour[day],
            found.worker_features[day],
            found.day_features[day],
            found.crew_mean[day],
        )
    return found


@kernel
def _describe_plans(
    outlook: Outlook,
    proposals: Proposals,
    stressed_worst: Array,
    stressed_jsi: Array,
    first_hours: Array,
    worker_features: Array,
    day_features: Array,
    crew_means: Array,
) -> None:
    """Fill in the last four arguments, which are one day's rows of `Candidates`.

    Args:
        proposals: The plans. The last is repeated if there are fewer than candidates.
        stressed_worst: The soft maximum of JSI after the stress test, shape (plans,).
        stressed_jsi: Each worker's JSI after it, shape (plans, workers).
        day_features: It must hold zeros.
    """
    prices = proposals.prices
    workers = len(prices)
    hours_left = min(len(outlook.mean), _HORIZON)
    later, last = _possible_loads(outlook)
    for candidate in range(len(crew_means)):
        index = min(candidate, len(proposals.plans) - 1)
        plan = proposals.plans[index]
        crew_mean = planned_level(outlook, plan, prices)
        crew_means[candidate] = crew_mean
        lead_per_jsi = CLIFF_START / crew_mean / LEAD_SCALE

        for worker in range(workers):
            first_hours[candidate, worker] = plan[0, worker]
            exact_lead = (stressed_jsi[index, worker] - crew_mean) * lead_per_jsi
            lead = np.float64(np.float32(exact_lead))  # rounded as it will be stored
            price = prices[worker] * workers - 1
            of_worker = _describe_worker(
                outlook, plan, worker, crew_mean, lead, price, later, last
            )
            for column in range(WORKER_FEATURES):
                worker_features[candidate, worker, column] = of_worker[column]

        stressed = (stressed_worst[index] - crew_mean) * lead_per_jsi
        of_day = _describe_day(outlook, plan, crew_mean, stressed, prices, later)
        day_features[candidate, STRESSED] = of_day.stressed
        day_features[candidate, hours_left] = 1  # in one of the columns 1 to _HORIZON
        for column in range(1, len(of_day)):
            day_features[candidate, _HORIZON + column] = of_day[column]


@kernel
def _possible_loads(outlook: Outlook) -> tuple[Array, Array]:
    """Return the least, the mean and the most JSI that each worker could be given.

    Returns:
        Those of all the hours after the first, and those of the last of them alone.
        Each has the shape (workers, 3), and is zero if there are no such hours.
    """
    hours, workers, _ = outlook.mean.shape
    later = np.zeros((workers, _COLUMNS))
    last = np.zeros((workers, _COLUMNS))
    for hour in range(1, hours):
        for worker in range(workers):
            loads = _loads_in_hour(outlook, hour, worker)
            for column in range(_COLUMNS):
                later[worker, column] += loads[column]
                last[worker, column] = loads[column]
    return later, last


@inline_kernel
def _loads_in_hour(
    outlook: Outlook, hour: int, worker: int
) -> tuple[float, float, float]:
    """Return the least, the mean and the most load of the places open to a worker."""
    _, workers, places = outlook.mean.shape
    tasks = places - 1
    resting = workers - tasks
    open_places = resting  # rest counts once for each spare worker
    least = 0.0 if resting else np.inf
    most = 0.0
    total = 0.0
    for task in range(tasks):
        if outlook.allowed[worker, task]:
            load = outlook.mean[hour, worker, task]
            least = min(least, load)
            most = max(most, load)
            total += load
            open_places += 1
    return least, total / open_places, most


@inline_kernel
def _describe_worker(
    outlook: Outlook,
    plan: Array,
    worker: int,
    crew_mean: float,
    lead: float,
    price: float,
    later: Array,
    last: Array,
) -> _WorkerFeatures:
    """Return one worker's features. `later` and `last` are from `_possible_loads`."""
    hours = len(plan)
    places = plan[:, worker]
    mean = outlook.mean[:, worker]  # (hours, places)
    variance = outlook.variance[:, worker]

    first_load = mean[0, places[0]]
    first_variance = variance[0, places[0]]
    second_load = 0.0
    second_variance = 0.0
    last_load = 0.0
    last_variance = 0.0
    if hours > 1:
        second_load = mean[1, places[1]]
        second_variance = variance[1, places[1]]
        last_load = mean[-1, places[-1]]
        last_variance = variance[-1, places[-1]]
    later_variance = 0.0
    for hour in range(1, hours):
        later_variance += variance[hour, places[hour]]

    budget = crew_mean - outlook.jsi[worker] - first_load
    planned_lead = planned_jsi(outlook, plan, worker) - crew_mean
    scale = CLIFF_START / crew_mean
    return _WorkerFeatures(
        lead=lead,
        squashed_lead=_squash(lead),
        price=price,
        planned_lead=_squash(planned_lead * scale / LEAD_SCALE),
        first_std=_std_feature(first_variance, scale),
        second_std=_std_feature(second_variance, scale),
        last_std=_std_feature(last_variance, scale),
        later_std=_std_feature(later_variance, scale),
        budget_over_least=_load_feature(budget - later[worker, _LEAST], scale),
        budget_over_mean=_load_feature(budget - later[worker, _MEAN], scale),
        budget_under_most=_load_feature(later[worker, _MOST] - budget, scale),
        last_load_over_least=_load_feature(last_load - last[worker, _LEAST], scale),
        last_load_over_mean=_load_feature(last_load - last[worker, _MEAN], scale),
        last_load_under_most=_load_feature(last[worker, _MOST] - last_load, scale),
        second_load=_load_feature(second_load, scale),
        first_load=_load_feature(first_load, scale),
    )


@inline_kernel
def _describe_day(
    outlook: Outlook,
    plan: Array,
    crew_mean: float,
    stressed: float,
    prices: Array,
    later: Array,
) -> _DayFeatures:
    """Return a whole plan's features. `later` is from `_possible_loads`."""
    hours, workers, places = outlook.mean.shape
    unplanned_mean = 0.0  # the crew mean, if the later places were taken at random
    variance = 0.0  # of the plan's crew mean
    for worker in range(workers):
        first_load = outlook.mean[0, worker, plan[0, worker]]
        unplanned_jsi = outlook.jsi[worker] + first_load + later[worker, _MEAN]
        unplanned_mean += prices[worker] * unplanned_jsi
        for hour in range(hours):
            place = plan[hour, worker]
            variance += prices[worker] ** 2 * outlook.variance[hour, worker, place]

    tasks = places - 1
    relative_saving = unplanned_mean / crew_mean - 1
    relative_std = math.sqrt(variance) / crew_mean
    return _DayFeatures(
        stressed=stressed,
        smallness=_SMALL_CREW / workers,
        resting_share=1 - tasks / workers,
        saved_later=_squash(relative_saving * CLIFF_START / LEAD_SCALE),
        crew_mean_std=_squash(relative_std * CLIFF_START / _STD_SCALE),
    )


@inline_kernel
def _std_feature(variance: float, scale: float) -> float:
    return _squash(math.sqrt(variance) * scale / _STD_SCALE)


@inline_kernel
def _load_feature(jsi: float, scale: float) -> float:
    return _squash(jsi * scale / _LOAD_SCALE)


@inline_kernel
def _squash(value: float) -> float:
    """Leave a small value about as it is, and keep a large one within the limit."""
    return value / (1 + abs(value) / FEATURE_LIMIT)
