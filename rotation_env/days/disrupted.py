"""Draw disrupted days: demand that persists, tasks that stop, and workers who leave.

These form an exogenous Markov chain, which no action changes. In each hour:

- With the chance `persistence`, a task keeps the shares of its last hour. A *share*
  says where in its range a demand lies, from 0 to 1.
- A running task stops with the chance `breakdown`, and a stopped one starts again with
  the chance `repair`. Its *status* is running, catching up or stopped.
- A worker leaves for the rest of the day with the chance `absence`, unless that would
  leave a task without cover.

An hour's *event draws* decide all three. They are uniform numbers of the shape
(..., workers, 3), whose last axis is `KEEP`, `STOP` and `LEAVE`. There are never more
tasks than workers, so row k serves task k for the first two, and worker k for `LEAVE`.

`Process.after` applies these rules to arrays of states, and the kernels at the end to
an env's whole days. Both rest on `_next_status` and `_leave_if_spared`.
"""

from typing import NamedTuple

import numpy as np

from rotation_env.days.streams import (
    EVENT_SLOT,
    SHARES_PER_SLOT,
    counter_of,
    demands_from_shares,
    draw_lift,
    draw_shares,
    share_of,
)
from rotation_env.support import Array
from rotation_env.support.compiled import as_cases, inline_kernel, lean_kernel
from rotation_env.support.random_bits import mix
from rotation_env.workplace.arrays import ProblemArrays, arrays_of, problem_of
from rotation_env.workplace.crew_and_tasks import Workplace
from rotation_env.workplace.disruptions import (
    CATCHING_UP,
    RUNNING,
    STOPPED,
    Disruptions,
    day_status,
)

KEEP, STOP, LEAVE = range(3)  # the last axis of the event draws
HIDDEN = -1  # a flag whose value is not known


class Moment(NamedTuple):
    """The chain's state just before an hour: all that the day's future depends on.

    Attributes:
        shares: Those of the hour before, shape (..., lifts, 3). They are NaN before
            the first hour.
        status: Each task's status in the coming hour, shape (..., tasks).
        present: Who is there in the coming hour, shape (..., workers).
    """

    shares: Array
    status: Array
    present: Array


class DisruptedDays(NamedTuple):
    """Some whole days.

    The same record can say what is known of some days. Then an unknown demand is NaN,
    and an unknown flag is `HIDDEN`.

    Attributes:
        demands: As drawn, before any stop or catch-up, shape (days, hours, lifts, 3).
        stopped: Whether each task is stopped, shape (days, hours, tasks).
        present: Whether each worker is there, shape (days, hours, workers).
        shares: Where each demand lies in its range, shape (days, hours, lifts, 3).
    """

    demands: Array
    stopped: Array
    present: Array
    shares: Array

    def before(self, hour: int) -> Moment:
        """Return each day's state before this hour.

        Its arrays start with the axes (days, 1), so that they broadcast over several
        draws of what follows.
        """
        if hour:
            shares = self.shares[:, hour - 1]
        else:
            shares = np.full_like(self.shares[:, 0], np.nan)
        status_so_far = day_status(self.stopped[:, : hour + 1])
        status = status_so_far[:, -1]
        present = self.present[:, hour]
        return Moment(shares[:, None], status[:, None], present[:, None])


class Process(NamedTuple):
    """The Markov chain of one problem: how each hour follows from the one before.

    Attributes:
        disruptions: The chances of each task and worker.
        ranges: Each demand's low and high, shape (hours, lifts, 3, 2).
        first_lift: The bounds of each task's lifts among all, shape (tasks + 1,).
        qualified: Who may do which task, shape (workers, tasks).
        worker_order: The workers, most skilled first, shape (workers,).
        task_order: The tasks, most skill needed first, shape (tasks,).
    """

    disruptions: Disruptions
    ranges: Array
    first_lift: Array
    qualified: Array
    worker_order: Array
    task_order: Array

    @classmethod
    def of(cls, problem: Workplace) -> "Process":
        """Return the chain of any problem, disrupted or not."""
        stack_of_one = arrays_of(problem)
        arrays = ProblemArrays(*(field[0] for field in stack_of_one))
        return cls.of_arrays(Disruptions.of(problem), arrays)

    @classmethod
    def of_arrays(cls, disruptions: Disruptions, problem: ProblemArrays) -> "Process":
        """Return the chain of one problem's arrays, which lack the axis of problems."""
        return cls(disruptions, *(getattr(problem, name) for name in cls._fields[1:]))

    def after(self, moment: Moment, fresh: Array, draws: Array) -> Moment:
        """Return the state an hour later.

        The chances are those of `draw`. But `draw` decides an hour's stops and absence
        by that hour's own draws, so the same random numbers give another day there.

        Args:
            moment: The state before the hour.
            fresh: Newly drawn shares for that hour, shape (..., lifts, 3).
            draws: Event draws, shape (..., workers, 3). They decide that hour's
                persistence, and the next hour's stops and absence.
        """
        batch = np.broadcast_shapes(
            moment.shares.shape[:-2],
            moment.status.shape[:-1],
            moment.present.shape[:-1],
            fresh.shape[:-2],
            draws.shape[:-2],
        )
        workers, tasks = self.qualified.shape
        shares_shape = self.ranges.shape[1:3]  # (lifts, 3)
        state = Moment(
            shares=as_cases(fresh, batch, shares_shape),
            status=as_cases(moment.status, batch, (tasks,), np.uint8),
            present=as_cases(moment.present, batch, (workers,), np.bool_),
        )
        last_shares = as_cases(moment.shares, batch, shares_shape)
        draws = as_cases(draws, batch, (workers, SHARES_PER_SLOT))
        _next_hour_of_each(self, draws, last_shares, state)
        return Moment(*(part.reshape(batch + part.shape[1:]) for part in state))

    def demands(self, hour: int, shares: Array) -> Array:
        """Convert an hour's shares to demands, both of the shape (..., lifts, 3)."""
        return demands_from_shares(self.ranges[hour], shares)

    def shares(self, hour: int, demands: Array, unknown: Array | float) -> Array:
        """Convert an hour's demands to shares, both of the shape (..., lifts, 3).

        A demand that is NaN, or whose range is a single value, gets the share
        `unknown`. One outside its range gets 0 or 1.
        """
        low = self.ranges[hour, :, :, 0]
        width = self.ranges[hour, :, :, 1] - low
        shares = np.full(demands.shape, np.nan)
        np.divide(demands - low, width, out=shares, where=width > 0)
        return np.where(np.isnan(shares), unknown, shares.clip(0, 1))

    def draw(self, days: Array, known: DisruptedDays | None = None) -> DisruptedDays:
        """Draw whole days.

        Args:
            days: The ids of the days, shape (days,).
            known: What is already known of each day. It replaces what is drawn, and
                the later hours follow from it.
        """
        hours, lifts = self.ranges.shape[:2]
        workers, tasks = self.qualified.shape
        shares = np.full((lifts, SHARES_PER_SLOT), np.nan)
        status = np.full(tasks, RUNNING)
        present = np.ones(workers, bool)
        by_hour = []
        for hour in range(hours):
            shares, status, present = self.after(
                Moment(shares, status, present),
                fresh=draw_shares(days, hour, lifts),
                draws=draw_shares(days, hour, workers, EVENT_SLOT),
            )
            demands = self.demands(hour, shares)
            stopped = status == STOPPED
            if known is not None:
                known_demands = known.demands[:, hour]
                shares = self.shares(hour, known_demands, unknown=shares)
                demands = np.where(np.isnan(known_demands), demands, known_demands)
                stopped = _known_or_drawn(known.stopped[:, hour], stopped)
                present = _known_or_drawn(known.present[:, hour], present)
                status = np.where(stopped, STOPPED, RUNNING)
            by_hour.append((demands, stopped, present, shares))
        fields = zip(*by_hour, strict=True)
        return DisruptedDays(*(np.stack(field, axis=1) for field in fields))


def _known_or_drawn(known: Array, drawn: Array) -> Array:
    return np.where(known == HIDDEN, drawn, known > 0)


@inline_kernel
def _next_hour(
    process: Process, draws: Array, last_shares: Array, state: Moment
) -> None:
    """Move one day on by an hour, in place. `draws` has the shape (workers, 3).

    `state` comes with the new hour's fresh shares, and the last status and presence.
    """
    chances = process.disruptions
    shares, status, present = state
    for task in range(len(status)):
        keeps = draws[task, KEEP] < chances.persistence[task]
        for lift in range(process.first_lift[task], process.first_lift[task + 1]):
            for demand in range(SHARES_PER_SLOT):
                last = last_shares[lift, demand]
                fresh = shares[lift, demand]
                shares[lift, demand] = last if keeps & ~np.isnan(last) else fresh

        status[task] = _next_status(chances, task, status[task], draws[task, STOP])

    for worker in range(len(present)):
        if draws[worker, LEAVE] < chances.absence[worker]:
            skills = (process.qualified, process.worker_order, process.task_order)
            _leave_if_spared(worker, present, *skills)


@inline_kernel
def _next_status(chances: Disruptions, task: int, status: int, draw: float) -> int:
    """Return a task's status an hour later. It has no `if`, which would be slower."""
    was_stopped = status == STOPPED
    restarts = was_stopped & (draw < chances.repair[task])
    breaks_down = draw < chances.breakdown[task]
    is_stopped = (was_stopped | breaks_down) & (not restarts)
    return restarts * CATCHING_UP + is_stopped * STOPPED  # `RUNNING` is 0


@inline_kernel
def _leave_if_spared(
    worker: int,
    present: Array,
    qualified: Array,
    worker_order: Array,
    task_order: Array,
) -> None:
    """Let a worker leave, if the others who are present can take all the tasks.

    Skills are ordered, so they can if the most skilled can take the hardest, and so on.
    """
    covered = 0
    for other in worker_order:
        is_there = other != worker and present[other]
        if is_there and qualified[other, task_order[covered]]:
            covered += 1
            if covered == len(task_order):
                present[worker] = False
                return


@lean_kernel
def _next_hour_of_each(
    process: Process, draws: Array, last_shares: Array, states: Moment
) -> None:
    for case in range(len(draws)):
        state = Moment(states.shares[case], states.status[case], states.present[case])
        _next_hour(process, draws[case], last_shares[case], state)


# The next three give the days of `Process.draw` to the envs that the mask `starting`
# names. Their outputs start with the axes (hours or more, envs).


@lean_kernel
def draw_stops(
    starting: Array,
    day_ids: Array,
    disruptions: tuple[Array, ...],
    status: Array,
    sources: Array,
) -> None:
    """Draw each task's status, and its *source*: the hour whose shares it has."""
    chances = Disruptions(*disruptions)
    hours, envs, tasks = sources.shape
    for hour in range(hours):
        before = np.uint32(max(hour - 1, 0))
        for task in range(tasks):
            counter = counter_of(hour, EVENT_SLOT + task)
            for env in range(envs):
                if starting[env]:
                    bits = mix(mix(day_ids[env]) + counter)
                    last = status[before, env, task] if hour else RUNNING
                    stop = share_of(bits, STOP)
                    status[hour, env, task] = _next_status(chances, task, last, stop)

                    may_keep = share_of(bits, KEEP) < chances.persistence[task]
                    keeps = may_keep & (hour > 0)
                    kept = sources[before, env, task]
                    sources[hour, env, task] = kept * keeps + hour * (not keeps)


@lean_kernel
def draw_demands(
    starting: Array,
    day_ids: Array,
    ranges: Array,
    first_lift: Array,
    sources: Array,
    demands: Array,
) -> None:
    """Draw each hour's demands with the shares of its source."""
    hours, envs, tasks = sources.shape
    for env in range(envs):
        if starting[env]:
            problem = problem_of(env, ranges)
            key = mix(day_ids[env])
            for task in range(tasks):
                first = np.uint32(first_lift[problem, task])
                for lift in range(first, np.uint32(first_lift[problem, task + 1])):
                    for hour in range(hours):
                        source = sources[hour, env, task]
                        own_ranges = ranges[problem, hour]
                        draw_lift(own_ranges, key, source, lift, demands[hour, env])


@lean_kernel
def draw_absence(
    starting: Array,
    day_ids: Array,
    absence: Array,
    qualified: Array,
    worker_order: Array,
    task_order: Array,
    hours: int,
    present: Array,
) -> None:
    """Draw who is there."""
    for env in range(len(starting)):
        if starting[env]:
            problem = problem_of(env, qualified)
            skills = (qualified[problem], worker_order[problem], task_order[problem])
            key = mix(day_ids[env])
            for hour in range(hours):
                here = present[hour, env]
                before = present[np.uint32(max(hour - 1, 0)), env]
                for worker in range(len(absence)):
                    here[worker] = (hour == 0) | before[worker]
                for worker in range(len(absence)):
                    bits = mix(key + counter_of(hour, EVENT_SLOT + worker))
                    if share_of(bits, LEAVE) < absence[worker]:
                        _leave_if_spared(worker, here, *skills)
