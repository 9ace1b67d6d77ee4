"""The MIP policies' schedules that ship with the package, and a policy to play them.

Solving the protocol takes hours, so a comparison plays these where they fit its
request exactly. `python -m scripts.make_schedules` makes them.

A file holds one policy's schedules for one problem, as JSON with a checksum. It holds
no score: a comparison plays the schedules, and scores them like any other.
"""

import hashlib
import json
import math
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from baselines.mip.solver_limits import Limits
from rotation_env import LIFTING_PROBLEMS, InputError, Problem, Scenarios
from rotation_env.policy import Proof
from rotation_env.schedule import check_schedule
from rotation_env.support import Array
from rotation_env.support.errors import located
from rotation_env.support.files import read_json, write_atomically

FORMAT = 1

SCHEDULES_FOLDER = Path(__file__).with_name("schedules")


class Purpose(NamedTuple):
    """What a file's schedules were made for.

    Attributes:
        policy: The name of the MIP policy.
        problem_digest: `Problem.digest`.
        days: The name of the days' stream.
        objective: The name of the comparison's objective.
    """

    policy: str
    problem_digest: str
    days: str
    objective: str


class StoredDay(NamedTuple):
    """One day's schedule, and what the solver said of it.

    Attributes:
        scenario: The day's number in its stream.
        day_digest: The digest of its demands, stops and absences.
        schedule: For each hour, the worker of each task.
        status: As in the policy's `Proof`.
        bound: As in that `Proof`, or None if it has none.
        gap: As in that `Proof`.
        solve_bounds: The bound of each solve, in that solve's own objective.
        seconds: The processor time that the solves took.
        node_limit: The limit of each solve.
        highs: The version of HiGHS.
    """

    scenario: int
    day_digest: str
    schedule: list[list[int]]
    status: str
    bound: float | None
    gap: float
    solve_bounds: list[float]
    seconds: float
    node_limit: int
    highs: str

    @property
    def limits(self) -> Limits:
        """The limits of each of its solves."""
        return Limits(nodes=self.node_limit)


def write_schedules(path: Path, purpose: Purpose, days: dict[int, StoredDay]) -> None:
    """Replace the file in one step. The keys of `days` are their scenarios."""
    entries = [days[scenario]._asdict() for scenario in sorted(days)]
    heading = {"format": FORMAT, **purpose._asdict()}
    heading["checksum"] = _checksum(heading | {"schedules": entries})

    # Each day gets one line, which keeps the file short and its changes readable.
    lines = [
        json.dumps(entry, separators=(",", ":"), allow_nan=False) for entry in entries
    ]
    opening = json.dumps(heading).removesuffix("}")
    body = ",\n".join(lines)
    write_atomically(path, opening + ', "schedules": [\n' + body + "\n]}\n")


def read_schedules(path: Path) -> tuple[Purpose, dict[int, StoredDay]]:
    """Return what the file was made for, and its days by scenario.

    Raises:
        InputError: If the file is damaged.
    """
    content = read_json(path, FORMAT)
    checksum = content.pop("checksum", None)
    if checksum != _checksum(content):
        raise InputError(
            f"{path.name} is damaged: its contents do not match its checksum"
        )
    try:
        purpose = Purpose(*(content[name] for name in Purpose._fields))
        days = [StoredDay(**entry) for entry in content["schedules"]]
        return purpose, {day.scenario: day for day in days}
    except (KeyError, TypeError) as error:
        raise InputError(
            f"{path.name} is damaged: an entry is missing or unknown ({error})"
        ) from None


def _checksum(content: dict[str, Any]) -> str:
    text = json.dumps(content, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def file_name(policy: str, problem: Problem) -> str:
    """Return the name of the file with a policy's schedules for a bundled problem."""
    return f"{problem.name}.{policy}.json"


def stored_days(
    policy: str,
    problem: Problem,
    days: str,
    scenarios: int,
    objective: str,
    limits: Limits,
) -> dict[int, StoredDay]:
    """Return the shipped schedules for exactly this request, by scenario, if any.

    Args:
        policy: `mip`, `mip-total` or `mip-rolling`.
        problem: A problem that has been changed has no schedules, whatever its name.
        days: The name of a stream.
        scenarios: How many days are wanted, from the first on.
        objective: The comparison's objective.
        limits: The limits of each solve.

    Raises:
        InputError: If the file is damaged, or holds a schedule that breaks the rules.
    """
    if problem.name not in LIFTING_PROBLEMS:
        return {}
    path = SCHEDULES_FOLDER / file_name(policy, problem)
    if not path.exists():
        return {}
    purpose, held = read_schedules(path)
    if purpose != Purpose(policy, problem.digest, days, objective):
        return {}

    found = {}
    for scenario, stored in held.items():
        if scenario >= scenarios or stored.limits != limits:
            continue
        day = _day(problem, days, scenario)
        if stored.day_digest != day.digest:
            continue
        with located(f"{path.name} is damaged: scenario {scenario}"):
            _check_legal(stored.schedule, problem, day.present[0])
        found[scenario] = stored
    return found


@lru_cache(maxsize=1000)
def _day(problem: Problem, days: str, scenario: int) -> Scenarios:
    """Return one day of a stream. It is cached, since three policies ask for it."""
    return problem.scenarios(1, days, first=scenario)


def _check_legal(schedule: list[list[int]], problem: Problem, present: Array) -> None:
    hours, _, tasks = problem.shape
    has_every_task = all(len(assignment) == tasks for assignment in schedule)
    if len(schedule) != hours or not has_every_task:
        raise InputError(f"its schedule must have {hours} hours of {tasks} tasks")
    check_schedule(schedule, problem.qualified, present)


class Replay:
    """A policy that plays stored schedules.

    The seed that begins a day must be its scenario, as it is in `play_day`.

    Args:
        days: The stored days, by scenario.
        information: The level of the policy that made them.
    """

    def __init__(self, days: dict[int, StoredDay], information: str) -> None:
        self.information = information
        self._days = days

    def reset(self, seed: int) -> None:
        """Begin the day of the scenario `seed`."""
        self._day = self._days[seed]
        self._assignments = iter(self._day.schedule)

    def __call__(self, observation: Array) -> Array:
        """Return the next hour's assignment, shape (tasks,)."""
        return np.array(next(self._assignments))

    def proof(self) -> Proof:
        """Return what the solver showed when the schedule was made."""
        bound = math.nan if self._day.bound is None else self._day.bound
        return Proof(self._day.status, bound, self._day.gap)
