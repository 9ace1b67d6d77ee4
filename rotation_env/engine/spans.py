"""Spans, the pieces in which the kernels work through a batch, and their working space.

A *row* is one env of the batch. A *span* is a run of neighbouring rows that are at the
same hour of the same problem. Each stage of a step is a tight loop over a span's rows.
The data then stays in the processor's cache, and the processor can often do four rows
at a time (SIMD).

Throughout the kernels, `row` counts in the batch and `index` counts within the span.
Many indices are cast to `np.uint64`, which spares Numba a check for negative ones.

JSI is the Job Severity Index, the load that a worker accumulates over a day.
"""

from typing import Any, NamedTuple

import numpy as np

from rotation_env.days.streams import draw_hour, draw_lift
from rotation_env.engine.state import Events, Rules, State
from rotation_env.ergonomics.severity import Lifting
from rotation_env.observation import DEMANDS_PER_LIFT
from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel, lean_kernel
from rotation_env.support.matching import Matcher, new_matcher
from rotation_env.support.random_bits import mix
from rotation_env.workplace.arrays import ProblemArrays
from rotation_env.workplace.disruptions import CATCHING_UP, RUNNING

_LONGEST_SPAN = 72  # not a power of two, whose strides would collide in the cache

# Repairs are remembered in a table, which makes a 4×4 step a third faster. It has a
# line for each request and each set of present workers, if there are at most these.
_MOST_REQUESTS = 4096
_MOST_PRESENT_SETS = 128
NOT_MET = -1  # in that table: this request has not been made yet


class Span(NamedTuple):
    """The rows from `first` up to `stop`, which play one problem at one hour.

    `problem` is an index into the batch's problems. All but `hour` are unsigned.
    """

    first: Any
    stop: Any
    problem: Any
    hour: int


class Scratch(NamedTuple):
    """The kernels' working space, since they do not allocate.

    Attributes:
        demands: One hour's demands, shape (lifts, 3, span).
        keys: The days' random keys, shape (span,). Its length limits a span's.
        same_worker: One worker's index, to find their JSI at any task, shape (span,).
        jsi: A JSI for each row, shape (span,).
        totals: A running sum for each row, shape (span,).
        repairs: The table of remembered repairs, shape (requests, tasks + 1). A line
            holds each task's worker, and then whether that took a repair. It is empty
            where repairs are not remembered.
        jsi_by_worker: The whole batch's JSI, shape (workers, rows). For an objective
            that the kernels cannot score, they leave the projected JSI here.
    """

    demands: Array
    keys: Array
    same_worker: Array
    jsi: Array
    totals: Array
    repairs: Array = np.zeros((0, 0), np.int16)
    jsi_by_worker: Array = np.zeros((0, 0))

    @classmethod
    def for_batch(cls, size: int, lifts: int) -> "Scratch":
        """Return the space for spans of up to `size` rows. `pack` adds the tables."""
        span = min(size, _LONGEST_SPAN)
        return cls(
            demands=np.zeros((lifts, DEMANDS_PER_LIFT, span)),
            keys=np.zeros(span, np.uint64),
            same_worker=np.zeros(span, np.uint16),
            jsi=np.zeros(span),
            totals=np.zeros(span),
        )


class KernelBatch(NamedTuple):
    """A batch of days with its working space, as the kernels hand it to each other."""

    rules: Rules
    problems: ProblemArrays
    state: State
    matcher: Matcher
    scratch: Scratch


def pack(
    rules: Rules, problems: ProblemArrays, state: State, absence: bool = False
) -> tuple[Any, ...]:
    """Return a `KernelBatch` as plain tuples, which Numba reads much faster.

    `absence` says whether a worker may be absent on any of the days to come.
    """
    _, _, workers, tasks = problems.mean.shape
    lifts = problems.heights.shape[1]
    rows = len(state.day)

    # With a forecast each row may have a problem of its own, so a span is one row.
    scratch = Scratch.for_batch(1 if rules.show_forecast else rows, lifts)
    scratch = scratch._replace(jsi_by_worker=np.zeros((workers, rows)))

    # A repair depends on the problem's skills, so only one problem's can be remembered.
    requests = workers**tasks
    present_sets = 2**workers if absence else 1
    table_is_small = requests <= _MOST_REQUESTS and present_sets <= _MOST_PRESENT_SETS
    if table_is_small and not rules.show_forecast and not rules.score_actions:
        repairs = np.full((present_sets * requests, tasks + 1), NOT_MET, np.int16)
        scratch = scratch._replace(repairs=repairs)

    matcher = new_matcher(workers, tasks)
    batch = KernelBatch(rules, problems, state, matcher, scratch)
    return tuple(tuple(part) for part in batch)


@lean_kernel
def unpack(packed: tuple[Any, ...]) -> KernelBatch:
    """Undo `pack`, inside a kernel."""
    rules, problems, state, matcher, scratch = packed
    return KernelBatch(
        Rules(*rules),
        ProblemArrays(*problems),
        State(*state),
        Matcher(*matcher),
        Scratch(*scratch),
    )


@lean_kernel
def load_demands(
    batch: KernelBatch, span: Span, hour: int, events: Events | None
) -> None:
    """Put one hour's demands in `scratch.demands`, or zeros if it is not in the day."""
    demands = batch.scratch.demands  # (lifts, 3, span)
    recorded = batch.state.recorded  # (days, hours, lifts, 3)
    ranges = batch.problems.ranges[span.problem]  # (hours, lifts, 3, 2)
    days = batch.state.day[span.first : span.stop]

    if not 0 <= hour < len(ranges):
        demands.fill(0.0)
    elif len(recorded):
        for lift in range(len(demands)):
            for demand in range(DEMANDS_PER_LIFT):
                for index in range(len(days)):
                    day = days[index]
                    demands[lift, demand, index] = recorded[day, hour, lift, demand]
    elif events is None:
        draw_hour(ranges[hour], days, hour, demands, batch.scratch.keys)
    else:
        # Demands that persist are drawn again from the hour in which they first came.
        first_lift = batch.problems.first_lift[span.problem]
        keys = batch.scratch.keys[: len(days)]
        for index in range(len(days)):
            keys[index] = mix(days[index])
        for task in range(len(first_lift) - 1):
            source_hours = events.source[hour, task][span.first : span.stop]
            for lift in range(first_lift[task], first_lift[task + 1]):
                draw_lift(ranges[hour], keys, hour, lift, demands, source_hours)


@lean_kernel
def lifting_of(problems: ProblemArrays, problem: int) -> Lifting:
    """Return what the JSI of the problem with this index depends on."""
    return Lifting(
        problems.strain[problem],
        problems.factors[problem],
        problems.heights[problem],
        problems.first_lift[problem],
    )


@inline_kernel
def speeds_of(
    events: Events | None, hour: int, task: int, first: Any, stop: Any
) -> Array | None:
    """Return what a task's frequencies are multiplied by, in the rows `first:stop`.

    This is `Disruptions.speeds` for kernels. It is None if the days are not disrupted.
    """
    if events is None:
        return None
    status = events.status[hour, task][first:stop]
    speeds = events.speeds[first:stop]
    catch_up = events.catch_up[task]
    for index in range(len(speeds)):
        usual_speed = 1.0 if status[index] == RUNNING else 0.0
        speeds[index] = catch_up if status[index] == CATCHING_UP else usual_speed
    return speeds
