"""The kernels that write what a step shows: JSI, lost days and observations.

They repeat `_show` of `rules.py` for a span of envs at once (see `spans.py`). The parts
of an observation are written from left to right, in the order of `ObservationLayout`.
`column` is where the next part begins, and a kernel that writes a part returns the
column after it.

JSI is the Job Severity Index, the load that a worker accumulates over a day.
"""

from typing import Any

import numpy as np

from rotation_env.engine.reward import projected_jsi
from rotation_env.engine.spans import (
    KernelBatch,
    Span,
    lifting_of,
    load_demands,
    speeds_of,
)
from rotation_env.engine.state import (
    MAX_LOST_DAYS,
    PROJECTED_LOST_DAYS,
    TOTAL_LOST_DAYS,
    Events,
    StepOutput,
)
from rotation_env.ergonomics.injury import lost_days_at
from rotation_env.ergonomics.severity import task_jsi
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
from rotation_env.workplace.arrays import ProblemArrays
from rotation_env.workplace.disruptions import CATCHING_UP, STOPPED

_PRESENT = 1  # in `Events.present`


@lean_kernel
def show_span(
    batch: KernelBatch, span: Span, output: StepOutput, events: Events | None
) -> None:
    """Write all of a span's output but its rewards and flags.

    `scratch.demands` must hold the demands of the hour that was just worked.
    """
    _show_lost_days(batch, span, output)
    _show_projection(batch, span, output.figures[PROJECTED_LOST_DAYS])

    information = batch.rules.information
    out = output.observations[span.first : span.stop]  # (span, numbers)
    column = _show_hour_and_lead(batch, span, out)
    if information in (REALTIME, HOUR_AHEAD):
        column = _show_demands(batch.scratch.demands, out, column)

    # The hours that are revealed in advance are first_ahead:first_ahead + hours_ahead.
    hours = len(batch.state.schedule)
    first_ahead = span.hour
    hours_ahead = 1 if information == HOUR_AHEAD else 0
    if information == KNOWN:
        first_ahead = 0
        hours_ahead = hours

    # The forecast follows those hours' demands. With a forecast, a span is one row.
    columns_per_hour = DEMANDS_PER_LIFT * len(batch.scratch.demands)
    forecast = out[0, column + hours_ahead * columns_per_hour :]
    if batch.rules.show_forecast:
        _show_forecast(batch.problems, span.problem, forecast)
    for hour in range(first_ahead, min(first_ahead + hours_ahead, hours)):
        load_demands(batch, span, hour, events)
        column = _show_demands(batch.scratch.demands, out, column)
        if batch.rules.show_forecast:
            _settle_forecast(batch, span, hour, forecast, events)

    if events is not None:
        show_events(events, information, span.hour, span.first, span.stop, out)


@inline_kernel
def _show_lost_days(batch: KernelBatch, span: Span, output: StepOutput) -> None:
    """Write the JSI and the lost days so far, and fill `scratch.jsi_by_worker`."""
    jsi = batch.state.jsi[span.first : span.stop]  # (span, workers)
    shown_jsi = output.jsi[span.first : span.stop]
    worst = output.figures[MAX_LOST_DAYS][span.first : span.stop]
    total = output.figures[TOTAL_LOST_DAYS][span.first : span.stop]
    greatest_jsi = batch.scratch.jsi
    size, workers = jsi.shape

    for index in range(size):
        greatest_jsi[index] = 0.0
        total[index] = 0.0
    for worker in range(workers):
        # Once a worker's JSI lies side by side, the loops over it can use SIMD.
        own_jsi = batch.scratch.jsi_by_worker[worker][span.first : span.stop]
        for index in range(size):
            own_jsi[index] = shown_jsi[index, worker] = jsi[index, worker]
        for index in range(size):
            greatest_jsi[index] = max(greatest_jsi[index], own_jsi[index])
            total[index] += lost_days_at(own_jsi[index])
    for index in range(size):
        worst[index] = lost_days_at(greatest_jsi[index])  # lost days rise with JSI


@inline_kernel
def _show_projection(batch: KernelBatch, span: Span, out: Array) -> None:
    """Write the projected lost days to `out`, shape (rows,). See `reward.py`.

    The JSI is read from `scratch.jsi_by_worker`, and the projected JSI is left there.
    For any objective but the two below, `Backend` then scores it in NumPy.
    """
    jsi_by_worker = batch.scratch.jsi_by_worker  # (workers, rows)
    prices = batch.problems.prices[span.problem]  # (workers,)
    pace = batch.problems.pace[span.problem]  # (hours + 1,)
    pace_to_come = pace[-1] - pace[span.hour]
    share_worked = span.hour / (len(pace) - 1)
    projected = out[span.first : span.stop]
    mean_jsi = batch.scratch.totals
    greatest_jsi = batch.scratch.jsi
    size = len(projected)

    for index in range(size):
        mean_jsi[index] = 0.0
        greatest_jsi[index] = -np.inf
        projected[index] = 0.0
    for worker in range(len(prices)):
        price = prices[worker]
        own_jsi = jsi_by_worker[worker][span.first : span.stop]
        for index in range(size):
            mean_jsi[index] += price * own_jsi[index]
    for worker in range(len(prices)):
        own_jsi = jsi_by_worker[worker][span.first : span.stop]
        for index in range(size):
            own_jsi[index] = projected_jsi(
                own_jsi[index], mean_jsi[index], pace_to_come, share_worked
            )
            greatest_jsi[index] = max(greatest_jsi[index], own_jsi[index])
        if batch.rules.total_objective:
            for index in range(size):
                projected[index] += lost_days_at(own_jsi[index])

    worst_worker = not (batch.rules.total_objective or batch.rules.other_objective)
    if worst_worker:
        for index in range(size):
            projected[index] = lost_days_at(greatest_jsi[index])


@inline_kernel
def _show_hour_and_lead(batch: KernelBatch, span: Span, out: Array) -> int:
    """Clear `out`, and write the hour and each worker's JSI past the even pace."""
    state = batch.state
    hours, workers = batch.problems.mean.shape[1:3]
    pace = batch.problems.pace[span.problem, span.hour]
    seen_jsi = (
        state.expected_jsi if batch.rules.information == HISTORICAL else state.jsi
    )
    jsi = seen_jsi[span.first : span.stop]  # (span, workers)

    out.fill(0.0)
    for index in range(len(out)):
        out[index, span.hour] = 1.0
    for worker in range(workers):
        column = np.uint64(hours + 1 + worker)
        for index in range(len(out)):
            out[index, column] = squash_lead(jsi[index, worker] - pace)
    return hours + 1 + workers


@inline_kernel
def _show_demands(demands: Array, out: Array, column: int) -> int:
    """Write one hour's demands, shape (lifts, 3, span), divided by their scales."""
    for lift in range(len(demands)):
        first_column = np.uint64(column + DEMANDS_PER_LIFT * lift)
        for index in range(len(out)):
            for demand in range(DEMANDS_PER_LIFT):
                # The scales are powers of two, so this equals the slower division.
                scaled = demands[lift, demand, index] * (1 / DEMAND_SCALES[demand])
                out[index, first_column + np.uint64(demand)] = scaled
    return column + DEMANDS_PER_LIFT * len(demands)


@lean_kernel
def _show_forecast(problems: ProblemArrays, problem: int, out: Array) -> None:
    """Write one problem's forecast to the start of `out`, shape (numbers,)."""
    hours = problems.mean.shape[1]
    column = _show_scaled(problems.mean[problem], hours, out, np.int64(0))
    column = _show_scaled(problems.spread[problem], hours, out, column)
    column = _show_scaled(problems.qualified[problem], 1, out, column)
    _show_scaled(problems.pace[problem], 1, out, column)


@inline_kernel
def _show_scaled(values: Array, scale: int, out: Array, column: Any) -> int:
    """Write `values`, flattened and multiplied by `scale`."""
    target = out[column:]
    for position in range(values.size):
        target[position] = values.flat[position] * scale
    return column + values.size


@lean_kernel
def _settle_forecast(
    batch: KernelBatch, span: Span, hour: int, forecast: Array, events: Events | None
) -> None:
    """Replace one hour of a row's forecast by its real JSI, with no uncertainty.

    `scratch.demands` must hold that hour's demands. `forecast` is the flat part of the
    observation that `_show_forecast` wrote.
    """
    scratch = batch.scratch
    hours, workers, tasks = batch.problems.mean.shape[1:]
    lifting = lifting_of(batch.problems, span.problem)
    chosen = scratch.same_worker[:1]
    jsi = scratch.jsi
    mean_to_std = hours * workers * tasks  # columns from a mean to its std
    for worker in range(workers):
        chosen[0] = worker
        for task in range(tasks):
            speeds = speeds_of(events, hour, task, span.first, span.stop)
            task_jsi(
                lifting, task, chosen, scratch.demands, jsi, scratch.totals, speeds
            )
            column = (hour * workers + worker) * tasks + task
            forecast[column] = hours * jsi[0]
            forecast[column + mean_to_std] = 0.0


@inline_kernel
def show_events(
    events: Events, information: int, hour: int, first: Any, stop: Any, out: Array
) -> None:
    """Write the stops and absence, which are the last parts of an observation.

    Args:
        events: The whole batch's events.
        information: The level, as an index into `INFORMATION_LEVELS`.
        hour: The coming hour.
        first: The span's first row.
        stop: The row after its last.
        out: The span's observations, shape (span, numbers).
    """
    hours, tasks, _ = events.source.shape
    workers = events.present.shape[1]
    width = workers
    if information in (REALTIME, HOUR_AHEAD):
        width += 2 * tasks
    elif information == KNOWN:
        width += hours * (workers + tasks)

    column = out.shape[1] - width
    column = _show_where(events.present[hour], _PRESENT, first, stop, out, column)
    if information in (REALTIME, HOUR_AHEAD):
        column = _show_where(events.status[hour], STOPPED, first, stop, out, column)
        _show_where(events.status[hour], CATCHING_UP, first, stop, out, column)
    elif information == KNOWN:
        for each in range(hours):
            column = _show_where(
                events.present[each], _PRESENT, first, stop, out, column
            )
        for each in range(hours):
            column = _show_where(events.status[each], STOPPED, first, stop, out, column)


@lean_kernel
def _show_where(
    table: Array, value: int, first: Any, stop: Any, out: Array, column: int
) -> int:
    """Write 1 where `table`, shape (workers or tasks, rows), holds `value`, else 0."""
    for line in range(len(table)):
        entries = table[line][first:stop]
        own_column = np.uint64(column + line)
        for index in range(len(entries)):
            out[index, own_column] = entries[index] == value
    return column + len(table)
