"""The Markov decision process of a day, in plain NumPy and one day at a time.

Start
    A day begins at hour 0, and every worker's Job Severity Index (JSI) is 0. Its
    demands, stops and absence are exogenous: they follow from the day's id alone, and
    no action changes them.
State
    The hour, each worker's JSI so far, and the exogenous day.
Action
    One worker for each task. An illegal request is repaired (`_assignment`), by the
    rule of `repaired_assignment` in `actions.py`.
Transition
    The hour's work on each task adds to the JSI of its worker (`_transition`).
Observation
    The hour, and as much of the rest as the level of information reveals
    (`_observation`).
Reward
    The fall in the projected score, which `reward.py` defines. The score is in *lost
    days*, the working days that are expected to be lost to injury.
End
    The day terminates after its last hour.

`work_hour` is one step of this process for each *row*, or env, of a batch. `kernels.py`
does the same in compiled code, and a test holds the two equal bit for bit. So a change
here needs the same change there, or a run with `ROTATION_ENV_COMPILE=never`.

`state.py` describes the arrays of `Batch` and `StepOutput`, and `workplace/arrays.py`
those of a problem. `f` is the compiled function f, run as plain Python.
"""

from typing import NamedTuple

import numpy as np

from rotation_env.days.disrupted import Process
from rotation_env.days.streams import TRAINING_BIT, draw_days
from rotation_env.engine.actions import (
    best_assignment,
    repaired_assignment,
    rows_outside,
)
from rotation_env.engine.reward import projected_jsi, step_reward
from rotation_env.engine.state import (
    MAX_LOST_DAYS,
    PROJECTED_LOST_DAYS,
    REPAIRED,
    REWARD,
    TERMINATED,
    TOTAL_LOST_DAYS,
    Batch,
    OutsideSpace,
    Rules,
    StepOutput,
    problem_of_row,
)
from rotation_env.ergonomics.injury import lost_days
from rotation_env.ergonomics.severity import Lifting, hourly_severity
from rotation_env.observation import (
    DEMAND_SCALES,
    HISTORICAL,
    HOUR_AHEAD,
    KNOWN,
    REALTIME,
    squash_lead,
)
from rotation_env.support import Array
from rotation_env.support.random_bits import STRIDE, mix_each
from rotation_env.workplace.arrays import ProblemArrays
from rotation_env.workplace.disruptions import CATCHING_UP, STOPPED


class _Day(NamedTuple):
    """The exogenous part of one row's state: its problem, and all that happens.

    A task's *status* is running, catching up or stopped, and its *speed* multiplies its
    frequencies. The extra hour of those arrays is for the day's last observation.
    """

    problem: ProblemArrays
    demands: Array  # shape (hours, lifts, 3): weight, frequency and distance
    present: Array  # shape (hours + 1, workers)
    status: Array | None = None  # shape (hours + 1, tasks), on a disrupted day
    speeds: Array | None = None  # shape (hours + 1, tasks), on a disrupted day

    def jsi(self, hours: int | list[int]) -> Array:
        """Return what these hours add to the JSI, shape (..., workers, tasks)."""
        speeds = None if self.speeds is None else self.speeds[hours]
        return hourly_severity(Lifting.of(self.problem), self.demands[hours], speeds)


def work_hour(batch: Batch, actions: Array, out: StepOutput) -> int:
    """Work one hour of every unfinished day, and return how many days this ends.

    Args:
        batch: The days. Their state is changed in place.
        actions: The workers requested, shape (rows, tasks), or else scores, shape
            (rows, workers * tasks).
        out: The arrays to fill. A finished day gets no reward and no observation.

    Raises:
        OutsideSpace: If any action is outside the action space.
    """
    batch = Batch(*batch)  # it may come as a plain tuple
    state = batch.state
    hours, workers, _ = batch.problems.mean.shape[1:]
    if rows_outside(actions, batch.rules.score_actions, workers).any():
        raise OutsideSpace

    out.figures[REWARD] = 0.0
    out.flags[:] = False
    for row in np.flatnonzero(state.hour < hours).tolist():
        day = _day_of(batch, row)
        projected_before = state.projected[row]

        assignment, repaired = _assignment(batch, row, day, actions[row])
        _transition(batch, row, day, assignment)
        _show(batch, row, day, out)

        terminated = state.hour[row] == hours
        out.figures[REWARD, row] = step_reward(
            projected_before, state.projected[row], terminated, repaired
        )
        out.flags[TERMINATED, row] = terminated
        out.flags[REPAIRED, row] = repaired
    return int(out.flags[TERMINATED].sum())


def show_days(batch: Batch, rows: Array, restart: bool, out: StepOutput) -> None:
    """Write some rows' observations, JSI and lost days to `out`.

    Args:
        batch: The days.
        rows: A mask of the rows to show, shape (rows,).
        restart: Whether to put those rows at the start of their days first.
        out: The arrays to fill. Rewards, flags and the other rows are left alone.
    """
    batch = Batch(*batch)  # it may come as a plain tuple
    if restart:
        batch.state.hour[rows] = 0
        batch.state.jsi[rows] = 0.0
        batch.state.expected_jsi[rows] = 0.0
    for row in np.flatnonzero(rows).tolist():
        _show(batch, row, _day_of(batch, row), out)


def draw_training_days(streams: Array, rows: Array, days: Array) -> None:
    """Give some rows the next day id of their own random stream.

    Args:
        streams: The state of each row's stream, shape (rows,). It is advanced.
        rows: A mask of the rows that get a new day, shape (rows,).
        days: Where the ids are written, shape (rows,).
    """
    streams[rows] += STRIDE
    days[rows] = mix_each(streams[rows]) | TRAINING_BIT


def _day_of(batch: Batch, row: int) -> _Day:
    """Look up a row's day among the recorded ones, or draw it from its id."""
    problem = problem_of_row(batch.problems, row)
    day_ids = batch.state.day[row : row + 1]
    if len(batch.state.recorded):
        (demands,) = batch.state.recorded[day_ids]
    elif batch.disruptions is None:
        (demands,) = draw_days(problem.ranges, day_ids)
    else:
        process = Process.of_arrays(batch.disruptions, problem)
        (demands,) = process.draw(day_ids).demands

    if batch.disruptions is None or batch.events is None:
        hours, workers, _ = problem.mean.shape
        return _Day(problem, demands, present=np.ones((hours + 1, workers), bool))
    present = batch.events.present[:, :, row] > 0
    status = batch.events.status[:, :, row]
    return _Day(problem, demands, present, status, batch.disruptions.speeds(status))


def _assignment(batch: Batch, row: int, day: _Day, action: Array) -> tuple[Array, bool]:
    """Return each task's worker, shape (tasks,), and whether that took a repair."""
    problem = day.problem
    present = day.present[batch.state.hour[row]]  # (workers,)
    allowed = problem.qualified & present[:, None]  # (workers, tasks)
    if batch.rules.score_actions:
        return best_assignment(action.reshape(allowed.shape), allowed), False

    present_by_skill = problem.worker_order[present[problem.worker_order]]
    assignment = repaired_assignment(
        action, allowed, present_by_skill, problem.task_order
    )
    return assignment, not np.array_equal(assignment, action)


def _transition(batch: Batch, row: int, day: _Day, assignment: Array) -> None:
    """Add the hour's work to the JSI of those who do it, and go to the next hour."""
    state = batch.state
    hour = state.hour[row]
    tasks = np.arange(len(assignment))

    state.schedule[hour, :, row] = assignment
    state.jsi[row, assignment] += day.jsi(hour)[assignment, tasks]
    if batch.rules.information == HISTORICAL:
        state.expected_jsi[row, assignment] += day.problem.mean[hour, assignment, tasks]
    state.hour[row] += 1


def _show(batch: Batch, row: int, day: _Day, out: StepOutput) -> None:
    """Bring a row's projection up to date, and write what the row shows."""
    state = batch.state
    hour = state.hour[row]
    jsi = state.jsi[row]
    state.projected[row] = _projected_lost_days(batch, day.problem, hour, jsi)

    # At the level `historical` the real JSI would give the hidden demands away.
    is_historical = batch.rules.information == HISTORICAL
    seen_jsi = state.expected_jsi[row] if is_historical else jsi
    out.observations[row] = _observation(batch.rules, day, hour, seen_jsi)

    worker_lost_days = lost_days(jsi)
    out.jsi[row] = jsi
    out.figures[MAX_LOST_DAYS, row] = worker_lost_days.max()
    out.figures[TOTAL_LOST_DAYS, row] = _sum_in_order(worker_lost_days)
    out.figures[PROJECTED_LOST_DAYS, row] = state.projected[row]


def _projected_lost_days(
    batch: Batch, problem: ProblemArrays, hour: int, jsi: Array
) -> float:
    """Return the objective's score of the JSI that `reward.py` projects."""
    mean_jsi = _sum_in_order(problem.prices * jsi)
    pace_to_come = problem.pace[-1] - problem.pace[hour]
    share_worked = hour / len(problem.mean)
    project = projected_jsi
    final_jsi = np.array(
        [project(own, mean_jsi, pace_to_come, share_worked) for own in jsi]
    )
    if batch.rules.total_objective:  # the same score, rounded as the kernels round it
        return _sum_in_order(lost_days(final_jsi))
    return float(batch.objective.score(final_jsi))


def _observation(rules: Rules, day: _Day, hour: int, jsi: Array) -> Array:
    """Return the flat observation, in the order of `ObservationLayout`.

    `observation.py` lists what else must change when a part is added here.
    """
    hours = len(day.demands)
    one_hot_hour = np.arange(hours + 1) == hour
    lead = squash_lead(jsi - day.problem.pace[hour])
    parts = [one_hot_hour, lead]

    shown_hours = _hours_shown(rules.information, hour, hours)
    for shown_hour in shown_hours:
        if 0 <= shown_hour < hours:
            parts.append(day.demands[shown_hour] / DEMAND_SCALES)
        else:
            parts.append(np.zeros_like(day.demands[0]))

    if rules.show_forecast:
        # An hour that is revealed in advance shows its real JSI, with no uncertainty.
        first_settled = 0 if rules.information == KNOWN else hour
        settled = [each for each in shown_hours if first_settled <= each < hours]
        mean = day.problem.mean.copy()  # (hours, workers, tasks), as is the std
        std = day.problem.spread.copy()
        mean[settled] = day.jsi(settled)
        std[settled] = 0.0
        # An hour adds about 1 / hours of a day's JSI, so this brings the inputs near 1.
        parts += [hours * mean, hours * std, day.problem.qualified, day.problem.pace]

    if day.status is not None:
        parts.append(day.present[hour])
        if rules.information in (REALTIME, HOUR_AHEAD):
            parts += [day.status[hour] == STOPPED, day.status[hour] == CATCHING_UP]
        elif rules.information == KNOWN:
            parts += [day.present[:hours], day.status[:hours] == STOPPED]
    return np.concatenate(parts, axis=None)


def _hours_shown(information: int, hour: int, hours: int) -> list[int]:
    """Return the hours whose demands are shown when `hour` is the coming one."""
    by_level = {
        HISTORICAL: [],
        REALTIME: [hour - 1],
        HOUR_AHEAD: [hour - 1, hour],
        KNOWN: list(range(hours)),
    }
    return by_level[information]


def _sum_in_order(values: Array) -> float:
    """Add from left to right, as a kernel does. NumPy's `sum` rounds differently."""
    return values.cumsum()[-1]
