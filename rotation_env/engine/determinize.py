"""Determinization: whole days that agree with what was revealed, and are otherwise new.

`Revealed` is what a policy has seen. `revealed_of` takes it from days in progress, for
a copy of an env, and `read_start` from an observation, for the reset option `start`.
`redraw` completes it. The level `historical` hides the past too, and `hidden_past`
gives the JSI that a redrawn one leaves.
"""

from typing import Any, NamedTuple

import numpy as np

from rotation_env.days.disrupted import HIDDEN, DisruptedDays, Process
from rotation_env.days.streams import TRAINING_BIT, draw_days
from rotation_env.engine.mdp import State
from rotation_env.ergonomics.severity import Lifting, hourly_severity
from rotation_env.observation import Observation, ObservationLayout
from rotation_env.support import Array
from rotation_env.support.errors import InputError, located, shown
from rotation_env.support.matching import FORBIDDEN, match_each
from rotation_env.support.random_bits import draw_uniforms, mix
from rotation_env.workplace.arrays import ProblemArrays
from rotation_env.workplace.disruptions import (
    STOPPED,
    Disruptions,
    day_status,
    tasks_short_of_workers,
)
from rotation_env.workplace.rules import Rule, places_of, replay_rule

UNKNOWN = np.iinfo(np.uint16).max  # in a schedule, in place of a worker
_FLOAT32_TOLERANCE = 1e-6  # relative; an observation has been rounded to float32

# Without this, a model that is given the real env's seed would draw the real day.
_SALT = np.uint64(0x5EED0FA7)


class Revealed(NamedTuple):
    """What is known of some days in progress.

    Attributes:
        hour: The hours worked, shape (days,).
        jsi: The JSI so far, shape (days, workers). At the level `historical` it is only
            what the forecast expected.
        memory: What a rule remembers of those loads, shape (days, workers, numbers).
        demands: The demands, or NaN where hidden, shape (days, hours, lifts, 3).
        schedule: Each task's worker, or else `UNKNOWN`, shape (days, hours, tasks).
        stopped: 0, 1 or `HIDDEN`, shape (days, hours, tasks).
        present: 0, 1 or `HIDDEN`, shape (days, hours, workers).
    """

    hour: Array
    jsi: Array
    memory: Array
    demands: Array
    schedule: Array
    stopped: Array
    present: Array


def revealed_of(state: State, information: str) -> Revealed:
    """Return what a policy at this level of information has seen of days so far."""
    hours = len(state.demands)
    demands, schedule, status, present = (
        by_hour[:hours].swapaxes(0, 1)  # (days, hours, ...)
        for by_hour in (state.demands, state.schedule, state.status, state.present)
    )
    hours_seen = {
        "historical": np.zeros_like(state.hour),
        "realtime": state.hour,
        "hour-ahead": state.hour + 1,
        "known": np.full_like(state.hour, hours),
    }

    def hidden_at(level: str) -> Array:
        """Return which hours' demands that level hides, shape (days, hours, 1)."""
        return np.arange(hours)[:, None] >= hours_seen[level][:, None, None]

    # Every level shows who is present in the coming hour, and all but `historical` show
    # which tasks are stopped in it. So these are hidden as demands are at `hour-ahead`.
    is_historical = information == "historical"
    absence_level = "known" if information == "known" else "hour-ahead"
    stops_level = "historical" if is_historical else absence_level
    return Revealed(
        hour=state.hour.copy(),
        jsi=(state.expected_jsi if is_historical else state.jsi).copy(),
        memory=(state.expected_memory if is_historical else state.memory).copy(),
        demands=np.where(hidden_at(information)[..., None], np.nan, demands),
        schedule=np.where(hidden_at("realtime"), UNKNOWN, schedule),
        stopped=np.where(hidden_at(stops_level), HIDDEN, status == STOPPED),
        present=np.where(hidden_at(absence_level), HIDDEN, present),
    )


def read_start(
    layout: ObservationLayout, start: Any, problems: ProblemArrays, starting: Array
) -> Revealed:
    """Return what the option `start` reveals of each day that is to begin.

    Args:
        layout: The layout of the env's observations.
        start: One observation for all envs, or one for each.
        problems: One problem that all envs share, or one for each.
        starting: A mask of the envs that are to begin, shape (envs,).

    Raises:
        InputError: If no day of these envs can begin from it.
    """
    _, hours, workers, tasks = problems.mean.shape
    problem_of_day = np.flatnonzero(starting) % len(problems.mean)
    with located("start"):
        seen = layout.split(_checked_observations(layout, start, starting))
        if (seen.hour == hours).any():
            raise InputError("the day in this observation is over")
        _check_same_problem(seen, problems.pace[problem_of_day])
        demands = _demands_seen(seen, problems.ranges.shape[1:4], layout.disrupted)
        stopped, present = _events_seen(seen, (hours, workers, tasks))
        if layout.disrupted:
            _check_cover(present, problems.qualified[problem_of_day])

    jsi = seen.expected_jsi if seen.jsi is None else seen.jsi
    assert jsi is not None
    has_begun = seen.hour > 0  # before that the JSI is exactly 0, whatever the rounding
    jsi = jsi * has_begun[:, None]
    memory = np.zeros((*jsi.shape, 0)) if seen.memory is None else seen.memory
    schedule = np.full((len(jsi), hours, tasks), UNKNOWN)
    return Revealed(seen.hour, jsi, memory, demands, schedule, stopped, present)


def _checked_observations(
    layout: ObservationLayout, start: Any, starting: Array
) -> Array:
    """Return an observation for each marked env, shape (days, numbers)."""
    try:
        given = np.asarray(start, np.float32)
    except (TypeError, ValueError):
        raise InputError(
            f"it must be an observation, or one for each env; got {shown(start)}"
        ) from None
    envs = len(starting)
    if given.ndim > 2 or (given.ndim == 2 and len(given) != envs):
        raise InputError(
            f"it must be one observation, or one for each of {envs} envs; "
            f"got {given.shape}"
        )
    layout.split(given)  # refuses an observation of another length

    observations = np.broadcast_to(given, (envs, layout.size))[starting]
    if not layout.could_show(observations):
        raise InputError(
            "this env never shows such an observation. Has a wrapper changed it?"
        )
    return observations


def _check_same_problem(seen: Observation, pace: Array) -> None:
    """Refuse a forecast whose even pace is not `pace`, shape (days, hours + 1)."""
    if seen.pace is None:
        return
    if not np.allclose(seen.pace, pace, rtol=_FLOAT32_TOLERANCE, atol=0):
        raise InputError(
            "it shows another problem than this env holds, and a forecast does not "
            "give a problem's ranges; make the model with "
            "gym.make('JobRotation-v1', problem=env.unwrapped.problem, forecast=True)"
        )


def _check_cover(present: Array, qualified: Array) -> None:
    """Refuse days on which those who may be present cannot take all the tasks."""
    for day_present, day_qualified in zip(present, qualified, strict=True):
        if tasks_short_of_workers(day_present != 0, day_qualified).any():
            raise InputError("too few workers are present in it to cover the tasks")


def _demands_seen(seen: Observation, shape: tuple[int, ...], disrupted: bool) -> Array:
    """Return the demands shown, or else NaN, for a `shape` of (hours, lifts, 3)."""
    # The rest of the day depends on the hours that are revealed in advance. Where
    # demands may persist, it depends on the last hour too.
    lifts = shape[1]
    needed = [seen.whole_day, seen.coming_hour]
    if disrupted:
        needed.append(seen.last_hour)
    if any(part is not None and part.shape[-2] != lifts for part in needed):
        raise InputError(
            "with forecast=True this problem's lifts are merged, "
            "so its demands cannot be recovered"
        )

    days = np.arange(len(seen.hour))
    demands = np.full((len(days), *shape), np.nan)
    if seen.whole_day is not None:
        demands[:] = seen.whole_day
    if seen.coming_hour is not None:
        demands[days, seen.hour] = seen.coming_hour
    if seen.last_hour is not None and seen.last_hour.shape[-2] == lifts:
        has_begun = seen.hour > 0
        demands[days[has_begun], seen.hour[has_begun] - 1] = seen.last_hour[has_begun]
    return demands


def _events_seen(seen: Observation, shape: tuple[int, int, int]) -> tuple[Array, Array]:
    """Return `stopped` and `present`, as `Revealed` holds them."""
    if seen.day_stopped is not None and seen.day_present is not None:
        return seen.day_stopped.astype(np.int8), seen.day_present.astype(np.int8)

    hours, workers, tasks = shape
    days = np.arange(len(seen.hour))
    stopped = np.full((len(days), hours, tasks), HIDDEN, np.int8)
    present = np.full((len(days), hours, workers), HIDDEN, np.int8)
    if seen.present is not None:
        # The rest of the day does not depend on when the absent left.
        is_past = np.arange(hours) < seen.hour[:, None]
        present[is_past] = 1
        present[days, seen.hour] = seen.present
    if seen.stopped is not None and seen.catching_up is not None:
        # A task that is catching up was stopped in the hour before.
        stopped[days, np.maximum(seen.hour - 1, 0)] = seen.catching_up
        stopped[days, seen.hour] = seen.stopped
    return stopped, present


def redraw(
    problem: ProblemArrays,
    known: Revealed,
    keys: Array,
    disruptions: Disruptions | None,
) -> DisruptedDays:
    """Complete days of one problem, by drawing all that is hidden in them.

    Args:
        problem: The problem's arrays, without their first axis.
        known: What has been revealed of each day.
        keys: A random key for each day, shape (days,).
        disruptions: The chances of stops and absence. With None, only the days'
            demands are completed.
    """
    # The last field, `shares`, is not read from days that are partly known.
    partial = DisruptedDays(known.demands, known.stopped, known.present, known.demands)
    if disruptions is not None:
        return Process.of_arrays(disruptions, problem).draw(_salted(keys), partial)
    drawn = draw_days(problem.ranges, _salted(keys))
    demands = np.where(np.isnan(known.demands), drawn, known.demands)
    return partial._replace(demands=demands)


def hidden_past(
    problem: ProblemArrays,
    known: Revealed,
    keys: Array,
    days: DisruptedDays,
    disruptions: Disruptions | None,
    rule: Rule | None,
) -> tuple[Array, Array]:
    """Return the JSI and the memory so far on redrawn `days`, shaped as in `known`.

    The JSI that the forecast expected is scaled by how much heavier than expected the
    past came out. Where the schedule is known, that gives the past's own JSI.
    """
    schedule = _completed_schedule(problem, known.schedule, _salted(keys))
    drawn, expected = _loads_of(problem, schedule, days, disruptions)
    is_past = np.arange(schedule.shape[1]) < known.hour[:, None]  # (days, hours)

    memory = known.memory
    if rule is not None:
        places = places_of(schedule, workers=known.jsi.shape[1])
        drawn, memories = replay_rule(rule, drawn, places)
        expected, _ = replay_rule(rule, expected, places)
        # A made-up schedule would leave a memory that the observation contradicts.
        is_made_up = ((known.schedule[..., 0] == UNKNOWN) & is_past).any(axis=1)
        replayed = memories[np.arange(len(keys)), known.hour]
        memory = np.where(is_made_up[:, None, None], known.memory, replayed)

    drawn_jsi = (drawn * is_past[..., None]).cumsum(axis=1)[:, -1]
    expected_jsi = (expected * is_past[..., None]).cumsum(axis=1)[:, -1]
    ratio = np.ones_like(drawn_jsi)
    np.divide(drawn_jsi, expected_jsi, out=ratio, where=expected_jsi > 0)
    return known.jsi * ratio, memory


def _salted(keys: Array) -> Array:
    return mix(keys ^ _SALT) | TRAINING_BIT


def _completed_schedule(problem: ProblemArrays, schedule: Array, keys: Array) -> Array:
    """Fill a schedule's unknown hours with random legal assignments.

    That is enough to give the redrawn JSI about the right standard deviation.
    """
    hours, workers, tasks = problem.mean.shape
    costs = draw_uniforms(keys, 0, hours * workers * tasks).reshape(-1, workers, tasks)
    assignments = match_each(np.where(problem.qualified, costs, FORBIDDEN))
    return np.where(schedule == UNKNOWN, assignments.reshape(schedule.shape), schedule)


def _loads_of(
    problem: ProblemArrays,
    schedule: Array,
    days: DisruptedDays,
    disruptions: Disruptions | None,
) -> tuple[Array, Array]:
    """Return a schedule's loads on these days and by the forecast, before any rule.

    Both have the shape (days, hours, workers).
    """
    hours, workers, tasks = problem.mean.shape
    speeds = None
    if disruptions is not None:
        speeds = disruptions.speeds(day_status(days.stopped))  # (days, hours, tasks)
    each_day = np.arange(len(schedule))[:, None]
    each_task = np.arange(tasks)
    drawn = np.zeros((len(schedule), hours, workers))
    expected = np.zeros_like(drawn)
    for hour in range(hours):
        assigned = schedule[:, hour]  # (days, tasks)
        hour_speeds = None if speeds is None else speeds[:, hour]
        jsi = hourly_severity(Lifting.of(problem), days.demands[:, hour], hour_speeds)
        drawn[each_day, hour, assigned] = jsi[each_day, assigned, each_task]
        expected[each_day, hour, assigned] = problem.mean[hour, assigned, each_task]
    return drawn, expected
