"""`hindsight`: the best schedule for a known day, always with a lower bound.

It minimises the largest of the workers' total loads, in three steps:

1. Lagrangian relaxation gives a lower bound. For any prices p that sum to 1,

       the largest total >= sum over hours of the least priced load of a matching,

   and subgradient ascent finds good prices (`rotation_env/workplace/pricing.py`).
2. Simulated annealing finds a good schedule, in several cycles. In each, the
   temperature falls, and the annealer's soft maximum sharpens towards the true one.
3. For a small crew, branch and bound then tries to prove the optimum
   (`search/depth_first.py`).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from baselines.day_by_day import KnownDayPolicy
from baselines.search.annealing import (
    Balance,
    Workspace,
    add_up,
    largest,
    new_workspace,
    priced_plan,
    trade,
)
from baselines.search.depth_first import TOLERANCE, search_exactly
from baselines.search.encoding import schedule_of, with_rest
from rotation_env import InputError, legal_assignments, schedule_jsi
from rotation_env.engine.actions import count_assignments
from rotation_env.policy import Proof
from rotation_env.support import Array
from rotation_env.support.compiled import copy_into, kernel
from rotation_env.support.errors import check_number, check_whole
from rotation_env.support.random_bits import random_state
from rotation_env.support.status import waiting
from rotation_env.workplace.crew_and_tasks import check_size
from rotation_env.workplace.pricing import price_workers

# A crew is small, and gets step 3, up to both of these.
_MOST_WORKERS = 8
_MOST_ASSIGNMENTS = 360

# Step 1. A small crew needs only a fair start for step 3, here and in step 2.
_ROUNDS = 200
_SMALL_CREW_ROUNDS = 100
_PRICING_WORK = 10**9  # rounds × hours × workers³, since a matching is cubic
_LARGE_CREW_ROUNDS = 30  # even if they pass that work
_FEWEST_ROUNDS = 10  # at any effort
_MOST_PRICING_EFFORT = 3

# Step 2. A trade is one move of the annealer.
_TRADES_PER_PAIR = 3600  # of workers
_SMALL_CREW_TRADES_PER_PAIR = 60
_MOST_TRADES = 4_000_000
_CYCLES = 6
_STAGES = 12  # temperatures in one cycle
_LEAST_WEIGHT = 0.05  # of a worker in the soft maximum, as a share of the mean weight
# The softness and the temperature at the two ends of a cycle, as shares of the bound.
_SOFT = 0.04
_SHARP = 0.01
_HOT = 0.004
_COLD = 0.0006

# Step 3. A 4×4 day gets enough nodes to finish, and a larger one a short try.
_NODES_TIMES_ASSIGNMENTS = 1_200_000_000
_ASSIGNMENTS_OF_4_BY_4 = 24
_ABSENCE_LOAD = 1e3  # times the best maximum so far: no good schedule can afford it

_OBSERVATION_ROUNDING = 1e-6  # relative: a policy sees the day in float32


class Hindsight(NamedTuple):
    """A schedule for a known day, and how far from the best it can be.

    Attributes:
        schedule: The worker of each task, shape (hours, tasks).
        value: Its largest total load, in the units of the loads.
        bound: No schedule's largest total load is lower.
        proven: Whether the schedule is known to be optimal.
    """

    schedule: Array
    value: float
    bound: float
    proven: bool

    @property
    def gap(self) -> float:
        """The relative gap, (value - bound) / value."""
        return (self.value - self.bound) / self.value if self.value else 0.0


def solve_hindsight(
    loads: ArrayLike,
    qualified: ArrayLike | None = None,
    *,
    effort: float = 1.0,
    seed: int = 0,
    present: ArrayLike | None = None,
) -> Hindsight:
    """Share out any additive exposure so that the largest total is least.

    Args:
        loads: JSI, noise dose, or anything else that adds up and is not negative,
            shape (hours, workers, tasks).
        qualified: Who may take which task, shape (workers, tasks). By default everyone
            may take every task.
        effort: A factor on the numbers of iterations. No clock is read, so a result
            repeats exactly.
        seed: For the annealer's random draws.
        present: Who is there, shape (hours, workers). By default everyone always is.
    """
    table = _checked_loads(loads)
    hours, workers, tasks = table.shape
    allowed = _checked_mask(qualified, "qualified", "worker, task", (workers, tasks))
    there = _checked_mask(present, "present", "hour, worker", (hours, workers))
    _check_every_hour_can_be_staffed(allowed, there)
    effort = check_number("effort", effort, 0.001, 1e4)
    seed = check_whole("seed", seed, 0, 2**63)

    table[~there] = np.inf
    with waiting("`hindsight` is searching for a known day's best schedule"):
        return _solve(table, allowed, effort, seed)


class HindsightPolicy(KnownDayPolicy):
    """Plays the schedule that `solve_hindsight` finds for each day."""

    def plan(self, jsi: Array) -> Array:
        """Return a schedule for a day's JSI, shape (hours, workers, tasks)."""
        self._result = solve_hindsight(
            jsi, self.problem.qualified, seed=self.seed, present=self.present
        )
        return self._result.schedule

    def proof(self) -> Proof | None:
        """Return the last day's status, its bound on the maximum JSI, and its gap."""
        if self.problem.active_rule is not None:
            return None  # it has solved the day without the rule
        result = self._result
        status = "optimal" if result.proven else "iteration-limit"
        return Proof(status, result.bound * (1 - _OBSERVATION_ROUNDING), result.gap)


def _solve(loads: Array, qualified: Array, effort: float, seed: int) -> Hindsight:
    """Take the three steps. An absent worker's loads are infinite."""
    hours, workers, _ = loads.shape
    small = _is_small(qualified)

    rounds = _pricing_rounds(hours, workers, effort, small)
    prices, priced_bound = price_workers(loads, qualified, np.zeros(workers), rounds)
    # Someone must take the heaviest task of the day, which is a bound too.
    least_by_task = np.where(qualified, loads, np.inf).min(axis=1)
    bound = float(max(priced_bound, least_by_task.max()))

    trades = _trades(workers, effort, small)
    schedule = _anneal(loads, qualified, prices, priced_bound, trades, seed)
    value = float(schedule_jsi(schedule, loads, qualified).max())
    proven = value <= bound * (1 + TOLERANCE)

    if small and not proven:
        assignments = legal_assignments(qualified)
        width = max(len(assignments), _ASSIGNMENTS_OF_4_BY_4)
        nodes = int(effort * _NODES_TIMES_ASSIGNMENTS / width)
        finite_loads = np.nan_to_num(loads, posinf=_ABSENCE_LOAD * value)
        better, proven = search_exactly(finite_loads, assignments, prices, value, nodes)
        if better is not None:
            schedule = better
            value = float(schedule_jsi(schedule, loads, qualified).max())
    return Hindsight(schedule, value, value if proven else bound, bool(proven))


def _is_small(qualified: Array) -> bool:
    """Return whether the legal assignments can be listed, and are few."""
    if len(qualified) > _MOST_WORKERS:
        return False
    # `legal_assignments` needs nested skills: whoever may take a more demanding task
    # may take the less demanding ones too.
    hardest_first = qualified[:, np.argsort(qualified.sum(axis=0))]
    if not (hardest_first[:, :-1] <= hardest_first[:, 1:]).all():
        return False
    return count_assignments(qualified) <= _MOST_ASSIGNMENTS


def _pricing_rounds(hours: int, workers: int, effort: float, small: bool) -> int:
    wanted = _SMALL_CREW_ROUNDS if small else _ROUNDS
    affordable = max(_PRICING_WORK // (hours * workers**3), _LARGE_CREW_ROUNDS)
    rounds = min(wanted, affordable) * min(effort, _MOST_PRICING_EFFORT)
    return max(int(rounds), _FEWEST_ROUNDS)


def _trades(workers: int, effort: float, small: bool) -> int:
    per_pair = _SMALL_CREW_TRADES_PER_PAIR if small else _TRADES_PER_PAIR
    return int(effort * min(per_pair * workers**2, _MOST_TRADES))


def _anneal(
    loads: Array, qualified: Array, prices: Array, bound: float, trades: int, seed: int
) -> Array:
    """Return a schedule with a low maximum load, shape (hours, tasks).

    Loads are divided by the bound, so that the constants suit any units.

    Args:
        loads: Shape (hours, workers, tasks). Infinite where a worker is absent.
        qualified: Who may take which task, shape (workers, tasks).
        prices: The workers' Lagrange multipliers, shape (workers,).
        bound: The lower bound that those prices give.
        trades: The number of the annealer's moves.
        seed: For its random draws.
    """
    _, workers, tasks = loads.shape
    start = priced_plan(loads, qualified, prices)
    if workers == 1 or bound <= 0:
        return schedule_of(start, tasks)

    relative_loads = with_rest(loads / bound)
    allowed = with_rest(qualified, True)
    weight = np.maximum(prices, _LEAST_WEIGHT / workers)
    space = new_workspace(workers, random_state(seed))
    best_plan = start.copy()
    _anneal_in_cycles(relative_loads, allowed, weight, start, best_plan, trades, space)
    return schedule_of(best_plan, tasks)


@kernel
def _anneal_in_cycles(
    loads: Array,
    allowed: Array,
    weight: Array,
    plan: Array,
    best_plan: Array,
    trades: int,
    space: Workspace,
) -> None:
    """Change `plan` trade by trade, and copy each new best into `best_plan`."""
    workers = len(weight)
    balance = Balance(np.empty(loads.shape), allowed, np.empty(workers), weight)
    stages = _CYCLES * _STAGES
    best = np.inf
    target = 1.0  # the load at which a worker's total is zero
    for stage in range(stages):
        progress = (stage % _STAGES) / (_STAGES - 1)
        softness = _SOFT * (_SHARP / _SOFT) ** progress
        temperature = _HOT * (_COLD / _HOT) ** progress / softness / workers
        for index in range(loads.size):
            balance.loads.flat[index] = loads.flat[index] / softness
        for worker in range(workers):
            balance.offset[worker] = -target / softness
        add_up(balance, plan, space.totals)

        changed = True
        for _ in range(trades // stages + 1):
            if changed:
                maximum = target + softness * space.totals[largest(space.totals)]
                if maximum < best:
                    best = maximum
                    copy_into(plan, best_plan)
            changed = trade(balance, plan, temperature, space)
        # This keeps the worst worker's total near zero, where `soft_exp` is truest.
        target = max(1.0, best - _SHARP)


def _checked_loads(loads: ArrayLike) -> Array:
    """Return a copy of the loads as floats, or raise `InputError`."""
    try:
        table = np.array(loads, np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"loads must be an array of numbers: {error}") from None
    if table.ndim != 3:
        raise InputError(
            f"loads must be [hour, worker, task]; got the shape {table.shape}"
        )
    hours, workers, tasks = table.shape
    check_size(workers, tasks, hours)

    bad = np.argwhere(~np.isfinite(table) | (table < 0))
    if len(bad):
        index = bad[0].tolist()
        raise InputError(
            "loads must be finite and not negative; "
            f"loads{index} is {table[tuple(index)]}"
        )
    return table


def _checked_mask(
    mask: ArrayLike | None, name: str, axes: str, shape: tuple[int, int]
) -> Array:
    """Return the argument `name` as booleans, which are all true if it is None."""
    if mask is None:
        return np.ones(shape, bool)
    checked = np.array(mask, bool, order="C")
    if checked.shape != shape:
        raise InputError(
            f"{name} must be [{axes}], {shape}; got the shape {checked.shape}"
        )
    return checked


def _check_every_hour_can_be_staffed(qualified: Array, present: Array) -> None:
    crews, first_hours = np.unique(present, axis=0, return_index=True)
    for crew, hour in zip(crews, first_hours, strict=True):
        able = qualified & crew[:, None]
        best_matching = linear_sum_assignment(able, maximize=True)
        if not able[best_matching].all():
            where = "" if crew.all() else f"hour {hour + 1}: "
            raise InputError(
                f"{where}no assignment gives every task a qualified worker of its own"
            )
