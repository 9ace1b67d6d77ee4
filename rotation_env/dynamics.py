"""The dynamics, written once over a batch of days. The single and the vector env both run these.

A batch is worked through in spans: neighbouring rows that are at the same hour of the same problem.
Within a span each stage is a tight loop over rows, on data that stays in the processor's cache.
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
from rotation_env.severity import Lifting, task_jsi

REWARD, MAX_LOST_DAYS, TOTAL_LOST_DAYS, PROJECTED_LOST_DAYS = range(4)  # rows of `Outcome.figures`
TERMINATED, REPAIRED = range(2)  # rows of `Outcome.flags`
_LONGEST_SPAN = 72  # not a power of two, whose strides would collide in the cache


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
    schedule: Array  # [hour, task, row]
    recorded: Array  # [day, hour, lift, demand]; empty when days are drawn


class Room(NamedTuple):
    """Working space for one span. Where each row has its own problem, it holds one row."""

    demands: Array  # [lift, demand, row of the span]: one hour's
    keys: Array  # this and the rest: [row of the span]
    same_worker: Array
    jsi: Array
    totals: Array

    @classmethod
    def for_batch(cls, size: int, lifts: int) -> "Room":
        rows = min(size, _LONGEST_SPAN)
        return cls(np.zeros((lifts, 3, rows)), *(np.zeros(rows, kind) for kind in (np.uint64, np.uint16, float, float)))


class Outcome(NamedTuple):
    """What a reset or a step shows."""

    observations: Array  # [row, number]
    jsi: Array  # [row, worker]
    figures: Array  # [figure, row]
    flags: Array  # [flag, row]


class _Batch(NamedTuple):
    rules: Rules
    problems: ProblemArrays
    days: Days
    matcher: Matcher
    room: Room


class _Span(NamedTuple):
    first: Any  # unsigned, like `problem`, which spares each index a check for being negative
    stop: Any
    problem: Any
    hour: int


@lean_kernel
def draw_training_days(streams: Array, rows: Array, days: Array) -> None:
    for row in range(len(rows)):
        if rows[row]:
            days[row] = next_bits(streams, row) | TRAINING_BIT


@lean_kernel
def show_days(packed: tuple[Any, ...], rows: Array, restart: bool, out: tuple[Any, ...]) -> None:
    """Write the marked rows' observations and figures, after going back to hour 0 if `restart` is set."""
    batch, outcome = _unpack(packed), Outcome(*out)
    days = batch.days
    for row in range(len(rows) if restart else 0):
        if rows[row]:
            days.hour[row] = 0
            for worker in range(days.jsi.shape[1]):
                days.jsi[row, worker] = days.expected_jsi[row, worker] = 0.0
    span = _next_span(batch, rows, 0)
    while span.first < span.stop:
        _load_hour(batch, span, span.hour - 1)
        _show(batch, span, outcome)
        span = _next_span(batch, rows, span.stop)


@lean_kernel
def step_days(packed: tuple[Any, ...], actions: Array, out: tuple[Any, ...]) -> int:
    """Work one hour of every unfinished day. Finished days are left as they are, with no reward.

    Returns:
        How many days this step finished. Or, with nothing changed, -1 - the row of an action that
        is outside its space.
    """
    batch, outcome = _unpack(packed), Outcome(*out)
    days, (hours, workers) = batch.days, batch.problems.mean.shape[1:3]
    outside = first_outside(actions, -1, 1) if batch.rules.score_actions else first_outside(actions, 0, workers - 1)
    if outside >= 0:
        return -1 - outside
    working, reward = (outcome.flags[TERMINATED], outcome.figures[REWARD])  # the first is borrowed until the end
    for row in range(len(working)):
        working[row], reward[row] = days.hour[row] < hours, days.projected[row]
        outcome.flags[REPAIRED, row] = False
    span = _next_span(batch, working, 0)
    while span.first < span.stop:
        _assign(batch, span, actions, outcome.flags[REPAIRED])
        _load_hour(batch, span, span.hour)
        _work(batch, span)
        _show(batch, _Span(span.first, span.stop, span.problem, span.hour + 1), outcome)
        span = _next_span(batch, working, span.stop)
    finished = 0
    for row in range(len(working)):
        reward[row] -= days.projected[row]
        outcome.flags[TERMINATED, row] = working[row] & (days.hour[row] == hours)
        finished += outcome.flags[TERMINATED, row]
    return finished


@inline_kernel
def _unpack(packed: tuple[Any, ...]) -> _Batch:
    """The entry points take plain tuples, which Numba tells apart much faster than named ones."""
    rules, problems, days, matcher, room = packed
    return _Batch(Rules(*rules), ProblemArrays(*problems), Days(*days), Matcher(*matcher), Room(*room))


@inline_kernel
def _next_span(batch: _Batch, rows: Array, start: int) -> _Span:
    """The first span of marked rows from `start` on; an empty one if there is none."""
    hour, shared_problem = batch.days.hour, len(batch.problems.pace) == 1
    first: Any = np.int64(start)
    while first < len(rows) and not rows[first]:
        first += 1
    stop, limit = first, min(first + len(batch.room.keys), len(rows))
    while stop < limit and rows[stop] and hour[stop] == hour[first]:
        stop += 1
    return _Span(
        np.uint64(first), np.uint64(stop), np.uint64(0 if shared_problem else first), hour[min(first, len(rows) - 1)]
    )


@inline_kernel
def _assign(batch: _Batch, span: _Span, actions: Array, repaired: Array) -> None:
    problems, matcher, schedule = batch.problems, batch.matcher, batch.days.schedule[span.hour]
    crew = Crew(
        problems.qualified[span.problem], problems.worker_order[span.problem], problems.task_order[span.problem]
    )
    for row in range(span.first, span.stop):
        if batch.rules.score_actions:
            assign_scores(actions[row], crew, matcher)
        else:
            repaired[row] = assign_requested(actions[row], crew, matcher)
        for task in range(len(schedule)):
            schedule[task, row] = matcher.worker_of[task]


@lean_kernel
def _load_hour(batch: _Batch, span: _Span, hour: int) -> None:
    """Put an hour's demands in the room: zeros for an hour outside the day."""
    days, room, ranges = batch.days, batch.room, batch.problems.ranges[span.problem]
    chosen = days.day[span.first : span.stop]
    if not 0 <= hour < len(ranges):
        room.demands.fill(0.0)
    elif not len(days.recorded):
        draw_hour(ranges[hour], chosen, hour, room.demands, room.keys)
    else:
        for lift, demand, index in np.ndindex(len(room.demands), 3, len(chosen)):
            room.demands[lift, demand, index] = days.recorded[chosen[index], hour, lift, demand]


@inline_kernel
def _lifting(problems: ProblemArrays, index: int) -> Lifting:
    return Lifting(problems.strain[index], problems.factors[index], problems.heights[index], problems.first_lift[index])


@lean_kernel
def _work(batch: _Batch, span: _Span) -> None:
    days, room = batch.days, batch.room
    lifting, mean = _lifting(batch.problems, span.problem), batch.problems.mean[span.problem, span.hour]
    jsi, expected_jsi = days.jsi[span.first : span.stop], days.expected_jsi[span.first : span.stop]
    for task in range(mean.shape[1]):
        workers = days.schedule[span.hour, task][span.first : span.stop]
        task_jsi(lifting, task, workers, room.demands, room.jsi, room.totals)
        for index in range(len(workers)):
            jsi[index, workers[index]] += room.jsi[index]
        for index in range(len(workers) if batch.rules.information == HISTORICAL else 0):
            expected_jsi[index, workers[index]] += mean[workers[index], task]
    for row in range(span.first, span.stop):
        days.hour[row] += 1


@lean_kernel
def _show(batch: _Batch, span: _Span, outcome: Outcome) -> None:
    """The room must hold the demands of the hour just worked."""
    _score(batch, span, outcome)
    _observe(batch, span, outcome.observations[span.first : span.stop])


@inline_kernel
def _score(batch: _Batch, span: _Span, outcome: Outcome) -> None:
    """Lost days so far, and projected to the end of the day.

    The projection lets the rest of the day pass at the even pace, and assumes that rotation evens
    out a difference between workers, except for a share that grows to all of it by the last hour.
    """
    days, figures = batch.days, outcome.figures
    prices, pace = batch.problems.prices[span.problem], batch.problems.pace[span.problem]
    lasting, to_come = (span.hour / (len(pace) - 1)) ** 3, pace[-1] - pace[span.hour]
    for row in range(span.first, span.stop):
        priced = worst = total = 0.0
        for worker in range(len(prices)):
            jsi = outcome.jsi[row, worker] = days.jsi[row, worker]
            priced, worst, total = priced + prices[worker] * jsi, max(worst, jsi), total + lost_days_at(jsi)
        shared = (1 - lasting) * priced + to_come
        if batch.rules.total_objective:
            projected = 0.0
            for worker in range(len(prices)):
                projected += lost_days_at(shared + lasting * days.jsi[row, worker])
        else:
            projected = lost_days_at(shared + lasting * worst)
        figures[MAX_LOST_DAYS, row], figures[TOTAL_LOST_DAYS, row] = lost_days_at(worst), total
        figures[PROJECTED_LOST_DAYS, row] = days.projected[row] = projected


@inline_kernel
def _observe(batch: _Batch, span: _Span, out: Array) -> None:
    """Write out[row of the span, number], in the order of `ObservationLayout`."""
    rules, pace, (hours, workers) = (
        batch.rules,
        batch.problems.pace[span.problem, span.hour],
        batch.problems.mean.shape[1:3],
    )
    jsi = (batch.days.expected_jsi if rules.information == HISTORICAL else batch.days.jsi)[span.first : span.stop]
    out.fill(0.0)
    for index in range(len(out)):
        out[index, span.hour] = 1.0
    for worker in range(workers):
        column = np.uint64(hours + 1 + worker)
        for index in range(len(out)):
            out[index, column] = squash_lead(jsi[index, worker] - pace)
    at = hours + 1 + workers
    if rules.information in (REALTIME, HOUR_AHEAD):
        at = _show_demands(batch.room.demands, out, at)

    first = 0 if rules.information == KNOWN else span.hour
    stop = hours if rules.information == KNOWN else first + (rules.information == HOUR_AHEAD)
    forecast = out[0, at + (stop - first) * 3 * len(batch.room.demands) :]  # with a forecast, a span is one row
    if rules.show_forecast:
        _show_forecast(batch.problems, span.problem, forecast)
    for hour in range(first, min(stop, hours)):  # those that are revealed in advance
        _load_hour(batch, span, hour)
        at = _show_demands(batch.room.demands, out, at)
        if rules.show_forecast:
            _settle_forecast(batch, span, hour, forecast)


@inline_kernel
def _show_demands(demands: Array, out: Array, at: int) -> int:
    for lift in range(len(demands)):
        column = np.uint64(at + 3 * lift)
        for index in range(len(out)):
            for demand in range(3):
                out[index, column + np.uint64(demand)] = demands[lift, demand, index] * (1 / DEMAND_SCALES[demand])
    return at + 3 * len(demands)


@lean_kernel
def _show_forecast(problems: ProblemArrays, index: int, out: Array) -> None:
    hours = problems.mean.shape[1]
    at = _show_scaled(problems.mean[index], hours, out, 0)
    at = _show_scaled(problems.spread[index], hours, out, at)
    at = _show_scaled(problems.qualified[index], 1, out, at)
    _show_scaled(problems.pace[index], 1, out, at)


@inline_kernel
def _show_scaled(values: Array, scale: int, out: Array, at: int) -> int:
    for index, value in enumerate(values.flat):
        out[np.uint64(at + index)] = value * scale
    return at + values.size


@lean_kernel
def _settle_forecast(batch: _Batch, span: _Span, hour: int, out: Array) -> None:
    """Replace the forecast of the hour that is in the room by its real JSI, with no spread."""
    room, (hours, workers, tasks) = batch.room, batch.problems.mean.shape[1:]
    for worker, task in np.ndindex(workers, tasks):
        room.same_worker[0] = worker
        task_jsi(
            _lifting(batch.problems, span.problem), task, room.same_worker[:1], room.demands, room.jsi, room.totals
        )
        out[(hour * workers + worker) * tasks + task] = hours * room.jsi[0]
        out[((hours + hour) * workers + worker) * tasks + task] = 0.0
