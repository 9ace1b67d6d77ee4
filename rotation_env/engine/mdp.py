"""The Markov decision process of a day, as kernels that loop over a batch of envs.

Start
    A day begins at hour 0, and every worker's JSI is 0. Its demands, stops and absence
    are exogenous: they follow from the day's id alone, and are all drawn at once.
Action
    One worker for each task. An illegal request is repaired.
Transition
    Each task puts a *load* on its worker, which is added to their JSI. A problem's
    `Rule` may change the loads first, by its *memory* of the workers' earlier hours.
Observation
    The hour, and as much of the rest as the level of information reveals.
Reward
    The fall in the projected score, which `reward.py` defines.
End
    The day terminates after its last hour.

The file follows that order, and `Simulator.step` calls its stages in turn: `assign`,
`find_loads`, any rule, `add_loads`, `observe` and `pay`. An edit takes effect in the
next run. To debug it, set the environment variable `NUMBA_DISABLE_JIT=1`.

A kernel takes the arrays that it reads, and then those that it writes. They are named
as in `State` and `ProblemArrays`, which give their shapes. Numba is slow to read whole
records. An unsigned index spares it a test for a negative one.
"""

from dataclasses import dataclass

import numpy as np

from rotation_env.days.streams import TRAINING_BIT, draw_lift
from rotation_env.engine.reward import PROJECTED, project
from rotation_env.ergonomics.injury import lost_days_at
from rotation_env.ergonomics.severity import (
    Lifting,
    frequency_factor,
    jsi_of_task,
    weigh_lifts,
)
from rotation_env.observation import (
    DEMAND_SCALES,
    DEMANDS_PER_LIFT,
    HISTORICAL,
    HOUR_AHEAD,
    KNOWN,
    REALTIME,
    squash_lead,
)
from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel, lean_kernel
from rotation_env.support.portable_math import portable_log
from rotation_env.support.random_bits import mix, next_bits
from rotation_env.workplace.arrays import problem_of
from rotation_env.workplace.disruptions import CATCHING_UP, RUNNING, STOPPED

_NO_TASK = -1

# The rows of what `pay` writes.
MAX_LOST_DAYS, TOTAL_LOST_DAYS, PROJECTED_LOST_DAYS, REWARD = FIGURES = range(4)

Arrays = tuple[Array, ...]


@dataclass(frozen=True, slots=True)
class State:
    """Where each env's day stands. The kernels change these arrays in place.

    The last three are the exogenous day, with the hours that are still hidden. `status`
    and `present` have an extra hour, in which all is well, for the last observation.
    Hours are the first axis, so that a step reads memory in order.
    """

    hour: Array  # The hours worked, shape (envs,).
    jsi: Array  # The JSI so far, shape (envs, workers).
    expected_jsi: Array  # What the forecast expected of it, kept at `historical` only.
    memory: Array  # What a rule remembers, shape (envs, workers, numbers).
    expected_memory: Array  # The same of mean loads, kept at `historical` only.
    schedule: Array  # Each task's worker, shape (hours, envs, tasks).
    demands: Array  # Weight, frequency and distance, shape (hours, envs, lifts, 3).
    status: Array  # Running, catching up or stopped, shape (hours + 1, envs, tasks).
    present: Array  # Who is there, shape (hours + 1, envs, workers).


# Start. `starting` is a mask of the envs that begin a day.


@lean_kernel
def next_training_days(starting: Array, streams: Array, day_ids: Array) -> None:
    """Give envs the next day id of their own random streams, which this advances."""
    for env in range(len(starting)):
        if starting[env]:
            day_ids[env] = next_bits(streams, env) | TRAINING_BIT


@lean_kernel
def draw_plain_days(
    starting: Array, day_ids: Array, ranges: Array, demands: Array
) -> None:
    """Draw the demands of days whose hours are independent.

    `days/disrupted.py` draws the others.
    """
    hours, envs, lifts, _ = demands.shape
    for env in range(envs):
        if starting[env]:
            own_ranges = ranges[problem_of(env, ranges)]
            key = mix(day_ids[env])
            for hour in range(hours):
                for lift in range(lifts):
                    draw_lift(own_ranges[hour], key, hour, lift, demands[hour, env])


@lean_kernel
def restart(
    starting: Array, hour: Array, jsi: Array, expected_jsi: Array, repaired: Array
) -> None:
    """Put envs at hour 0, with no JSI."""
    for env in range(len(starting)):
        if starting[env]:
            hour[env] = 0
            repaired[env] = False
            for worker in range(jsi.shape[1]):
                jsi[env, worker] = expected_jsi[env, worker] = 0.0


# Action. From here on, an env whose day is over sits the hour out.


@lean_kernel
def assign(
    requests: Array,
    qualified: Array,
    worker_order: Array,
    task_order: Array,
    hour: Array,
    present: Array,
    schedule: Array,
    repaired: Array,
    claims: Array,
    free: Array,
) -> None:
    """Put each env's request in its schedule, repaired if it is illegal.

    `requests` has the shape (envs, tasks), and `repaired` (envs,). The last two are
    space to work in, of the shapes (envs, workers) and (workers + 1,). An exploring
    agent's requests cannot be predicted, so counters add a condition without an `if`.
    """
    hours, envs, tasks = schedule.shape
    workers = qualified.shape[1]
    for position in range(claims.size):
        claims.flat[position] = _NO_TASK

    for env in range(envs):
        repaired[env] = False
        now = np.uint32(hour[env])
        if now == hours:
            continue
        problem = problem_of(env, qualified)
        can_do = qualified[problem]
        is_present = present[now, env]
        request = requests[env]
        task_of = claims[env]

        # A worker who is there goes to the first task that asks and that they can do.
        for asking in range(tasks - 1, -1, -1):
            wanted = np.uint32(request[asking])
            if is_present[wanted] & can_do[wanted, asking]:
                task_of[wanted] = asking

        # List the free workers, the most skilled first. A busy one is overwritten.
        listed = 0
        for rank in range(workers):
            worker = np.uint32(worker_order[problem, rank])
            free[np.uint32(listed)] = worker
            listed += is_present[worker] & (task_of[worker] == _NO_TASK)

        # Each open task takes the next of them, and the hardest task goes first.
        used = 0
        for rank in range(tasks):
            task = np.uint32(task_order[problem, rank])
            wanted = np.uint32(request[task])
            is_open = task_of[wanted] != task
            worker = np.uint32(is_open * free[np.uint32(used)] + (not is_open) * wanted)
            if can_do[worker, task]:
                used += is_open
            else:
                # Failing that, it takes a qualified worker from the easiest task that
                # has one. That task comes later, and is filled in its turn.
                for later in range(tasks - 1, rank, -1):
                    donor = task_order[problem, later]
                    worker = request[donor]
                    if task_of[worker] == donor and can_do[worker, task]:
                        task_of[worker] = task
                        break
            schedule[now, env, task] = worker
        repaired[env] = used > 0


# Transition


@lean_kernel
def find_loads(
    strain: Array,
    factors: Array,
    heights: Array,
    first_lift: Array,
    catch_up: Array,
    may_stop: int,
    hour: Array,
    schedule: Array,
    demands: Array,
    status: Array,
    loads: Array,
    frequencies: Array,
) -> None:
    """Find the JSI that the coming hour would add, shape (envs, workers).

    This is `jsi_of_task` in three passes, which lets the processor take four logarithms
    at a time. `frequencies` is space to work in, shaped like `loads`.
    """
    hours, envs, tasks = schedule.shape
    for position in range(loads.size):
        loads.flat[position] = 0.0
        frequencies.flat[position] = 1.0

    for env in range(envs):
        now = np.uint32(hour[env])
        if now == hours:
            continue
        problem = problem_of(env, strain)
        lifting = Lifting(
            strain[problem], factors[problem], heights[problem], first_lift[problem]
        )
        for task in range(tasks):
            worker = schedule[now, env, task]
            speed = _speed(status[now, env, task], catch_up[task]) if may_stop else 1.0
            weighed = weigh_lifts(lifting, demands[now, env], task, worker, speed)
            loads[env, worker], frequencies[env, worker] = weighed

    logs = frequencies
    for position in range(logs.size):
        logs.flat[position] = portable_log(frequencies.flat[position])

    for env in range(envs):
        crew = factors[problem_of(env, factors)]
        for each in range(len(crew)):
            loads[env, each] /= frequency_factor(crew[each], logs[env, each])


@inline_kernel
def _speed(status: int, catch_up: float) -> float:
    """Return what a task's frequencies are multiplied by."""
    return (status == RUNNING) + (status == CATCHING_UP) * catch_up


@lean_kernel
def find_places(hour: Array, schedule: Array, places: Array) -> None:
    """Find each worker's task in the coming hour. `places` holds `REST` at first."""
    hours, envs, tasks = schedule.shape
    for env in range(envs):
        if hour[env] < hours:
            for task in range(tasks):
                places[env, schedule[hour[env], env, task]] = task


@lean_kernel
def add_loads(loads: Array, hours: int, hour: Array, jsi: Array) -> None:
    """Add the loads to the JSI, and go to the next hour."""
    for position in range(jsi.size):
        jsi.flat[position] += loads.flat[position]
    for env in range(len(hour)):
        hour[env] += hour[env] < hours


@lean_kernel
def find_mean_loads(mean: Array, hour: Array, schedule: Array, loads: Array) -> None:
    """Find what the forecast expects of the coming hour. `loads` holds zeros."""
    hours, envs, tasks = schedule.shape
    for env in range(envs):
        if hour[env] < hours:
            mean_loads = mean[problem_of(env, mean), hour[env]]  # (workers, tasks)
            for task in range(tasks):
                worker = schedule[hour[env], env, task]
                loads[env, worker] = mean_loads[worker, task]


# Observation. `out` holds zeros at first, shape (envs, numbers). Each kernel writes its
# parts from left to right, in the order of `ObservationLayout`.


@lean_kernel
def observe(
    level: int, pace: Array, hour: Array, seen_jsi: Array, demands: Array, out: Array
) -> None:
    """Write the hour, each worker's lead, and the demands that the level reveals."""
    hours, envs, lifts, _ = demands.shape
    workers = seen_jsi.shape[1]
    for env in range(envs):
        now = np.uint32(hour[env])
        out[env, now] = 1.0

        column = hours + 1
        even_pace = pace[problem_of(env, pace), now]
        for worker in range(workers):
            lead = seen_jsi[env, worker] - even_pace
            out[env, np.uint32(column + worker)] = squash_lead(lead)

        first, stop = _hours_shown(level, hour[env], hours)
        for shown in range(first, stop):
            if not 0 <= shown < hours:
                continue
            column = hours + 1 + workers + (shown - first) * lifts * DEMANDS_PER_LIFT
            for lift in range(lifts):
                for demand in range(DEMANDS_PER_LIFT):
                    scaled = demands[shown, env, lift, demand] / DEMAND_SCALES[demand]
                    out[env, np.uint32(column)] = scaled
                    column += 1


@inline_kernel
def _hours_shown(level: int, hour: int, hours: int) -> tuple[int, int]:
    """Return the first hour whose demands are shown, and the one after the last."""
    if level == REALTIME:
        return hour - 1, hour
    if level == HOUR_AHEAD:
        return hour - 1, hour + 1
    return 0, hours if level == KNOWN else 0


@lean_kernel
def observe_forecast(
    level: int,
    forecasts: Arrays,
    liftings: Arrays,
    catch_up: Array,
    hour: Array,
    demands: Array,
    status: Array,
    start: int,
    out: Array,
) -> None:
    """Write the forecast, from the column `start` on."""
    mean, spread, qualified, pace = forecasts
    strain, factors, heights, first_lift = liftings
    _, hours, workers, tasks = mean.shape
    for env in range(len(out)):
        # An hour adds about 1 / hours of a day's JSI, so this scale gives about 1.
        problem = problem_of(env, mean)
        spread_start = _put_scaled(mean[problem], hours, out[env], start)
        column = _put_scaled(spread[problem], hours, out[env], spread_start)
        column = _put_scaled(qualified[problem], 1, out[env], column)
        _put_scaled(pace[problem], 1, out[env], column)

        # An hour that is revealed in advance shows its real JSI, with no uncertainty.
        lifting = Lifting(
            strain[problem], factors[problem], heights[problem], first_lift[problem]
        )
        _, stop = _hours_shown(level, hour[env], hours)
        for ahead in range(0 if level == KNOWN else hour[env], min(stop, hours)):
            for task in range(tasks):
                speed = _speed(status[ahead, env, task], catch_up[task])
                for worker in range(workers):
                    jsi = jsi_of_task(lifting, demands[ahead, env], task, worker, speed)
                    position = (ahead * workers + worker) * tasks + task
                    out[env, start + position] = hours * jsi
                    out[env, spread_start + position] = 0.0


@inline_kernel
def _put_scaled(values: Array, scale: int, out: Array, column: int) -> int:
    """Write `values` × `scale`, flattened, from `column` on. Return the next column."""
    part = out[column:]
    for position in range(values.size):
        part[position] = values.flat[position] * scale
    return column + values.size


@lean_kernel
def observe_disruptions(
    level: int, hour: Array, status: Array, present: Array, start: int, out: Array
) -> None:
    """Write the stops and absence, from the column `start` on."""
    hours, envs, tasks = status[:-1].shape
    workers = present.shape[2]
    for env in range(envs):
        now = np.uint32(hour[env])
        for worker in range(workers):
            out[env, np.uint32(start + worker)] = present[now, env, worker]

        if level == KNOWN:
            day_present = out[env, start + workers :]
            day_stopped = day_present[hours * workers :]
            for each in range(hours):
                for worker in range(workers):
                    day_present[each * workers + worker] = present[each, env, worker]
                for task in range(tasks):
                    is_stopped = status[each, env, task] == STOPPED
                    day_stopped[each * tasks + task] = is_stopped
        elif level != HISTORICAL:
            for task in range(tasks):
                column = np.uint32(start + workers + task)
                out[env, column] = status[now, env, task] == STOPPED
                out[env, column + tasks] = status[now, env, task] == CATCHING_UP


# Reward


@lean_kernel
def pay(
    reward: int,
    is_total: int,
    prices: Array,
    pace: Array,
    hour: Array,
    jsi: Array,
    projections: Array,
    figures: Array,
) -> None:
    """Score the days so far, and pay the fall in their projected scores.

    `projections` gets each worker's projected lost days, shape (envs, workers), and the
    score is their total or their greatest. `figures`, shape (4, envs), comes with the
    projections that were last made.
    """
    envs, workers = jsi.shape
    for env in range(envs):
        problem = problem_of(env, pace)
        now = np.uint32(hour[env])
        mean_jsi = 0.0
        if reward == PROJECTED:  # the others do without it
            for worker in range(workers):
                mean_jsi += prices[problem, worker] * jsi[env, worker]

        worst = projected_worst = -np.inf
        total = projected_total = 0.0
        for worker in range(workers):
            own_jsi = jsi[env, worker]
            lost_days = lost_days_at(own_jsi)
            worst = max(worst, lost_days)
            total += lost_days
            projected = project(reward, own_jsi, mean_jsi, workers, now, pace[problem])
            projections[env, worker] = projected
            projected_worst = max(projected_worst, projected)
            projected_total += projected

        projection = projected_total if is_total else projected_worst
        figures[MAX_LOST_DAYS, env] = worst
        figures[TOTAL_LOST_DAYS, env] = total
        figures[REWARD, env] = figures[PROJECTED_LOST_DAYS, env] - projection
        figures[PROJECTED_LOST_DAYS, env] = projection
