"""The dynamics, written once over a batch of days. The single and the vector env both run these.

Each stage is a loop over the batch. `row` counts days in the batch, and `p` problems in the stack:
either all days share problem 0, or each has its own.
"""

from typing import Any, NamedTuple

import numpy as np

from rotation_env.actions import Crew, assign_requested, assign_scores, first_outside
from rotation_env.arrays import ProblemArrays
from rotation_env.compiled import Array, inline_kernel, lean_kernel
from rotation_env.draws import TRAINING_BIT, draw_hour, next_bits
from rotation_env.injury import lost_days_at
from rotation_env.matching import Matcher
from rotation_env.observation import DEMAND_SCALES, HISTORICAL, HOUR_AHEAD, KNOWN, REALTIME, squash_lead
from rotation_env.severity import task_jsi

REWARD, MAX_LOST_DAYS, TOTAL_LOST_DAYS, PROJECTED_LOST_DAYS = range(4)  # rows of `figures`
TERMINATED, REPAIRED = range(2)  # rows of `flags`


class Rules(NamedTuple):
    information: int
    total_objective: bool
    score_actions: bool
    show_forecast: bool


class Days(NamedTuple):
    """The state of a batch."""

    day: Array  # [row]: the day's id, or its index in `recorded`
    hour: Array  # [row]: hours worked
    jsi: Array  # [row, worker]
    expected_jsi: Array  # [row, worker]; kept at the `historical` level only
    projected: Array  # [row]: lost days
    schedule: Array  # [row, hour, task]
    last_hour: Array  # [row, lift, demand]
    ahead: Array  # [lift, demand]: room for an hour that is revealed in advance
    recorded: Array  # [day, hour, lift, demand]; empty when days are drawn


@lean_kernel
def draw_training_days(streams: Array, rows: Array, days: Array) -> None:
    for row in range(len(rows)):
        if rows[row]:
            days[row] = next_bits(streams, row) | TRAINING_BIT


# The entry points take plain tuples, which Numba tells apart much faster than named ones.
@lean_kernel
def reset_days(packed: tuple[Any, ...], rows: Array, observations: Array, jsi: Array, figures: Array) -> None:
    """Start the chosen rows on the days in `Days.day`, and write their observations and figures."""
    days = Days(*packed[2])
    for row in range(len(rows)):
        if rows[row]:
            days.hour[row] = 0
            _fill(days.jsi[row], 0.0)
            _fill(days.expected_jsi[row], 0.0)
            for lift in range(days.last_hour.shape[1]):
                _fill(days.last_hour[row, lift], 0.0)
    show_days(packed, rows, observations, jsi, figures)


@lean_kernel
def show_days(packed: tuple[Any, ...], rows: Array, observations: Array, jsi: Array, figures: Array) -> None:
    """Write the observations and figures of the chosen rows."""
    rules, problems, days = Rules(*packed[0]), ProblemArrays(*packed[1]), Days(*packed[2])
    _score(rules, problems, days, rows, jsi, figures)
    _observe(rules, problems, days, rows, observations)


@lean_kernel
def step_days(
    packed: tuple[Any, ...], actions: Array, observations: Array, jsi: Array, figures: Array, flags: Array
) -> int:
    """Work one hour of every unfinished day. Finished days are left as they are, with no reward.

    Returns:
        How many days this step finished. Or, with nothing changed, -1 - the row of an action that
        is outside its space.
    """
    rules, problems, days = Rules(*packed[0]), ProblemArrays(*packed[1]), Days(*packed[2])
    matcher = Matcher(*packed[3])
    hours, workers = days.schedule.shape[1], days.jsi.shape[1]
    outside = first_outside(actions, -1, 1) if rules.score_actions else first_outside(actions, 0, workers - 1)
    if outside >= 0:
        return -1 - outside
    working = flags[TERMINATED]  # borrowed until the end of the step
    for row in range(len(working)):
        working[row] = days.hour[row] < hours
        figures[REWARD, row] = days.projected[row]
    _assign(rules, problems, days, working, actions, matcher, flags[REPAIRED])
    _work(rules, problems, days, working)
    show_days(packed, working, observations, jsi, figures)
    finished = 0
    for row in range(len(working)):
        figures[REWARD, row] -= days.projected[row]
        flags[TERMINATED, row] = working[row] & (days.hour[row] == hours)
        finished += flags[TERMINATED, row]
    return finished


@inline_kernel
def _problem_of(problems: ProblemArrays, row: int) -> Any:
    return np.uint64(row if len(problems.pace) > 1 else 0)


@inline_kernel
def _fill(values: Array, value: float) -> None:
    for index in range(len(values)):
        values[index] = value


@inline_kernel
def _assign(
    rules: Rules,
    problems: ProblemArrays,
    days: Days,
    rows: Array,
    actions: Array,
    matcher: Matcher,
    repaired: Array,
) -> None:
    for row in range(len(rows)):
        repaired[row] = False
        if not rows[row]:
            continue
        p = _problem_of(problems, row)
        crew = Crew(problems.qualified[p], problems.worker_order[p], problems.task_order[p])
        if rules.score_actions:
            assign_scores(actions[row], crew, matcher)
        else:
            repaired[row] = assign_requested(actions[row], crew, matcher)
        assignment = days.schedule[row, np.uint64(days.hour[row])]
        for task in range(len(assignment)):
            assignment[task] = matcher.worker_of[task]


@inline_kernel
def _load_hour(problems: ProblemArrays, days: Days, row: int, hour: int, demands: Array) -> None:
    if not len(days.recorded):
        draw_hour(problems.ranges[_problem_of(problems, row), np.uint64(hour)], days.day[row], hour, demands)
        return
    for lift in range(len(demands)):
        for demand in range(3):
            demands[lift, demand] = days.recorded[days.day[row], hour, lift, demand]


@inline_kernel
def _jsi(problems: ProblemArrays, p: int, demands: Array, worker: int, task: int) -> float:
    first, stop = problems.first_lift[p, task], problems.first_lift[p, task + 1]
    return task_jsi(
        problems.strain[p, worker], problems.factors[p, worker], problems.heights[p], demands, first, stop
    )


@inline_kernel
def _work(rules: Rules, problems: ProblemArrays, days: Days, rows: Array) -> None:
    for row in range(len(rows)):
        if rows[row]:
            _load_hour(problems, days, row, days.hour[row], days.last_hour[row])
    for row in range(len(rows)):
        if not rows[row]:
            continue
        p, hour = _problem_of(problems, row), np.uint64(days.hour[row])
        for task in range(days.schedule.shape[2]):
            worker = days.schedule[row, hour, task]
            days.jsi[row, worker] += _jsi(problems, p, days.last_hour[row], worker, task)
            if rules.information == HISTORICAL:
                days.expected_jsi[row, worker] += problems.mean[p, hour, worker, task]
        days.hour[row] += 1


@inline_kernel
def _score(
    rules: Rules, problems: ProblemArrays, days: Days, rows: Array, jsi: Array, figures: Array
) -> None:
    """Lost days so far, and projected to the end of the day.

    The projection lets the rest of the day pass at the even pace, and assumes that rotation evens
    out a difference between workers, except for a share that grows to all of it by the last hour.
    """
    hours, workers = days.schedule.shape[1], days.jsi.shape[1]
    per_hour = 1 / hours
    for row in range(len(rows)):
        if not rows[row]:
            continue
        p, hour = _problem_of(problems, row), np.uint64(days.hour[row])
        priced = worst = total = 0.0
        for worker in range(workers):
            value = jsi[row, worker] = days.jsi[row, worker]
            priced += problems.prices[p, worker] * value
            worst = max(worst, value)
            total += lost_days_at(value)
        lasting = (hour * per_hour) ** 3 if days.hour[row] < hours else 1.0
        shared = (1 - lasting) * priced + (problems.pace[p, hours] - problems.pace[p, hour])
        if rules.total_objective:
            projected = 0.0
            for worker in range(workers):
                projected += lost_days_at(shared + lasting * days.jsi[row, worker])
        else:
            projected = lost_days_at(shared + lasting * worst)
        figures[MAX_LOST_DAYS, row] = lost_days_at(worst)
        figures[TOTAL_LOST_DAYS, row] = total
        figures[PROJECTED_LOST_DAYS, row] = days.projected[row] = projected


@inline_kernel
def _observe(rules: Rules, problems: ProblemArrays, days: Days, rows: Array, observations: Array) -> None:
    """Write the parts in the order of `ObservationLayout`."""
    hours, workers = days.schedule.shape[1], days.jsi.shape[1]
    shown_jsi = days.expected_jsi if rules.information == HISTORICAL else days.jsi
    for row in range(len(rows)):
        if not rows[row]:
            continue
        hour, out = days.hour[row], observations[row]
        for slot in range(hours + 1):
            out[slot] = slot == hour
        pace = problems.pace[_problem_of(problems, row), np.uint64(hour)]
        for worker in range(workers):
            out[np.uint64(hours + 1 + worker)] = squash_lead(shown_jsi[row, worker] - pace)
        at = hours + 1 + workers
        if rules.information in (REALTIME, HOUR_AHEAD):
            at = _show_demands(days.last_hour[row], out, at)
        if rules.information >= HOUR_AHEAD or rules.show_forecast:
            _look_ahead(rules, problems, days, row, out, at)


@inline_kernel
def _show_demands(demands: Array, out: Array, at: int) -> int:
    for lift in range(len(demands)):
        for demand in range(3):
            out[np.uint64(at + 3 * lift + demand)] = demands[lift, demand] * (1 / DEMAND_SCALES[demand])
    return at + 3 * len(demands)


@lean_kernel
def _look_ahead(rules: Rules, problems: ProblemArrays, days: Days, row: int, out: Array, at: int) -> None:
    """Write the hours that are revealed in advance, and the forecast."""
    p, (hours, workers, tasks) = _problem_of(problems, row), problems.mean.shape[1:]
    first = 0 if rules.information == KNOWN else days.hour[row]
    stop = hours if rules.information == KNOWN else first + (rules.information == HOUR_AHEAD)
    forecast = out[at + (stop - first) * days.ahead.size :]
    if rules.show_forecast:
        _show_forecast(problems, p, forecast)
    for hour in range(first, stop):
        if hour == hours:
            _fill(out[at : at + days.ahead.size], 0.0)
            return
        _load_hour(problems, days, row, hour, days.ahead)
        at = _show_demands(days.ahead, out, at)
        for cell in range(workers * tasks if rules.show_forecast else 0):
            forecast[hour * workers * tasks + cell] = hours * _jsi(
                problems, p, days.ahead, cell // tasks, cell % tasks
            )
            forecast[(hours + hour) * workers * tasks + cell] = 0.0


@inline_kernel
def _show_forecast(problems: ProblemArrays, p: int, out: Array) -> None:
    hours = problems.mean.shape[1]
    at = _show_scaled(problems.mean[p], hours, out, 0)
    at = _show_scaled(problems.spread[p], hours, out, at)
    at = _show_scaled(problems.qualified[p], 1, out, at)
    _show_scaled(problems.pace[p], 1, out, at)


@inline_kernel
def _show_scaled(values: Array, scale: int, out: Array, at: int) -> int:
    for index, value in enumerate(values.flat):
        out[np.uint64(at + index)] = value * scale
    return at + values.size
