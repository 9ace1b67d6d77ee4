"""The classes that describe a workplace: `Worker`, `Lift`, `Task` and `Workplace`.

A workplace has a crew of workers and some tasks, and each task consists of lifts. Users
build a `Problem`, which is a `Workplace` that can also draw its days.

Every class is frozen, and checks its fields when it is made, so the rest of the code
can trust them. `with located(...)` puts a place in front of an error's message.

Stored results and checkpoints know their problem by `Workplace.digest`. Give a new
field of `Worker`, `Task` or `Lift` a default, and put it last. It then enters the
digest wherever it has another value, and all other digests stay as they are.
"""

import hashlib
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from rotation_env.ergonomics.capacity import (
    DEFAULT_CAPACITY,
    GENDERS,
    HEIGHTS,
    CapacityModel,
)
from rotation_env.ergonomics.severity import FREQUENCY, HIGH
from rotation_env.support import Array
from rotation_env.support.errors import (
    InputError,
    check_choice,
    check_number,
    check_whole,
    located,
    shown,
    whole_if_equal,
)
from rotation_env.workplace.demands import (
    DEMANDS,
    MAX_HOURS,
    Demand,
    check_demand,
    check_total_frequency,
    hourly_ranges,
)
from rotation_env.workplace.rules import Handover, Rule, check_rule, rule_text

MAX_WORKERS = 256
MAX_LIFTS = 12  # in one task
MAX_SKILL = 1000
MAX_COST = 1e9
MAX_HANDOVER = 10.0
MAX_NAME_LENGTH = 200

# The fields of a `Task` that describe its disruptions, and the most that each may be.
TASK_DISRUPTIONS = {
    "persistence": 1.0,
    "breakdown": 1.0,
    "repair": 1.0,
    "catch_up": 30.0,
}

_DIGEST_LENGTH = 16
# The fields that `digest` writes out itself. Stored digests fix them, so add none.
_WORKER_FIELDS = ("name", "gender", "percentile", "skill", "cost")
_TASK_FIELDS = ("name", "lifts", "skill")
_DISRUPTION_FIELDS = ("persistence", "breakdown", "repair", "catch_up")
_LIFT_FIELDS = ("height", "weight", "frequency", "distance")

# Unicode's categories for controls, surrogates, and line and paragraph separators.
_NOT_IN_NAMES = ("Cc", "Cs", "Zl", "Zp")


@dataclass(frozen=True)
class Worker:
    """One member of the crew.

    Attributes:
        name: One line of text, which no other worker has.
        gender: `male` or `female`, which picks the capacity model.
        percentile: The worker's rank in lifting strength within that gender, 1 to 99.
        skill: The worker may take any task whose `skill` is no higher than this.
        cost: What it costs to hire the worker for a day. The env ignores it, and it
            counts only where a crew is to be chosen (staffing).
        absence: The chance that the worker, if present, is away from the next hour to
            the end of the day.
    """

    name: str
    gender: str
    percentile: float
    skill: int = 1
    cost: float = 0.0
    absence: float = 0.0

    def __post_init__(self) -> None:
        _set(self, "name", _check_name(self.name))
        _set(self, "gender", _check_word("gender", self.gender, GENDERS))
        _set(self, "percentile", check_number("percentile", self.percentile, 1, 99))
        _set(self, "skill", _check_skill(self.skill))
        _set(self, "cost", check_number("cost", self.cost, 0, MAX_COST))
        _set(self, "absence", check_number("absence", self.absence, 0, 1))


@dataclass(frozen=True)
class Lift:
    """One kind of lift in a task.

    Its weight, frequency and distance are its *demands*, which are drawn uniformly in
    each hour. Give each as a number, a (low, high) range, or a tuple of `Block`s.

    Attributes:
        height: Where the lift starts and ends, as one of `HEIGHTS`.
        weight: The load, in kg.
        frequency: How often it is lifted, in lifts a minute.
        distance: From the body to the load, in cm.
    """

    height: str
    weight: Demand
    frequency: Demand
    distance: Demand

    def __post_init__(self) -> None:
        for name in DEMANDS:
            _set(self, name, check_demand(name, getattr(self, name)))
        _set(self, "height", _check_word("height", self.height, HEIGHTS))

    def ranges(self, hours: int) -> Array:
        """Return the low and high end of each of `DEMANDS`, shape (hours, 3, 2)."""
        by_demand = []
        for name in DEMANDS:
            with located(name):
                by_demand.append(hourly_ranges(getattr(self, name), hours))
        return np.stack(by_demand, axis=1)


@dataclass(frozen=True)
class Task:
    """A job that one worker does for an hour.

    Attributes:
        name: One line of text, which no other task has.
        lifts: What the task consists of.
        skill: The least skill that a worker needs for it.
        persistence: The chance that its demands lie as far along their ranges as they
            did in the hour before, and are not drawn anew.
        breakdown: The chance that, if running, it is stopped in the next hour. A
            stopped task adds no JSI.
        repair: The chance that, if stopped, it runs again in the next hour.
        catch_up: What its frequencies are multiplied by in the first hour after a
            stop, up to their limit.
        handover: A worker who takes it, and did not have it in the hour before, gets
            1 + this times its load. The first hour has no handover.
    """

    name: str
    lifts: tuple[Lift, ...]
    skill: int = 1
    persistence: float = 0.0
    breakdown: float = 0.0
    repair: float = 1.0
    catch_up: float = 1.0
    handover: float = 0.0

    def __post_init__(self) -> None:
        check_whole("the number of lifts", len(self.lifts), 1, MAX_LIFTS)
        _set(self, "lifts", tuple(self.lifts))
        _set(self, "skill", _check_skill(self.skill))
        _set(self, "name", _check_name(self.name))
        for name, most in TASK_DISRUPTIONS.items():
            _set(self, name, check_number(name, getattr(self, name), 0, most))
        _set(self, "handover", check_number("handover", self.handover, 0, MAX_HANDOVER))

    def ranges(self, hours: int) -> Array:
        """Return the ends of its lifts' ranges, shape (hours, lifts, 3, 2)."""
        by_lift = []
        for number, lift in enumerate(self.lifts, 1):
            with located(f"lift {number}"):
                by_lift.append(lift.ranges(hours))
        ranges = np.stack(by_lift, axis=1)

        highest_totals = ranges[:, :, FREQUENCY, HIGH].sum(axis=1)  # (hours,)
        for hour, total in enumerate(highest_totals, 1):
            with located(f"hour {hour}"):
                check_total_frequency(total)
        return ranges


@dataclass(frozen=True)
class Workplace:
    """The checked data of a `Problem`, whose docstring describes the fields.

    Code that `Problem` itself imports takes a `Workplace`, so that imports run one way.
    """

    name: str
    workers: tuple[Worker, ...]
    tasks: tuple[Task, ...]
    hours: int = 8
    capacity: CapacityModel = DEFAULT_CAPACITY
    rule: Rule | None = field(default=None, hash=False)  # a user's may have no hash

    def __post_init__(self) -> None:
        check_size(len(self.workers), len(self.tasks), whole_if_equal(self.hours))
        _set(self, "name", _check_name(self.name))
        _set(self, "workers", tuple(self.workers))
        _set(self, "tasks", tuple(self.tasks))
        _set(self, "hours", int(self.hours))
        _check_distinct("worker", [worker.name for worker in self.workers])
        _check_distinct("task", [task.name for task in self.tasks])
        _check_tasks_can_be_covered(self.workers, self.tasks)
        self.ranges()  # refuses blocks that do not fit the day
        if self.rule is not None:
            check_rule(self.rule)
            if any(task.handover for task in self.tasks):
                raise InputError(
                    "a problem may have a `rule` or tasks with `handover`, but not "
                    "both; set `handover` to 0, and charge for it in the rule"
                )

    @property
    def shape(self) -> tuple[int, int, int]:
        """Return the numbers of hours, workers and tasks."""
        return self.hours, len(self.workers), len(self.tasks)

    @property
    def qualified(self) -> Array:
        """Return who has the skill for which task, shape (workers, tasks)."""
        held = [worker.skill for worker in self.workers]
        needed = [task.skill for task in self.tasks]
        return np.greater_equal.outer(held, needed)

    @property
    def disrupted(self) -> bool:
        """Return whether demands can persist, tasks can stop or workers can leave."""
        has_disrupted_task = any(
            task.persistence or task.breakdown for task in self.tasks
        )
        return has_disrupted_task or any(worker.absence for worker in self.workers)

    @property
    def active_rule(self) -> Rule | None:
        """Return the rule that its days follow: `rule`, or handover, or else None."""
        handovers = [task.handover for task in self.tasks]
        return Handover(handovers) if any(handovers) else self.rule

    @property
    def memory(self) -> int:
        """Return how many numbers its rule remembers of each worker, or else 0."""
        rule = self.active_rule
        return 0 if rule is None else rule.memory

    @property
    def digest(self) -> str:
        """Return a short hash of the contents, which leaves out only a rule's code."""
        tasks = []
        for task in self.tasks:
            heights = [lift.height for lift in task.lifts]
            tasks.append((task.name, task.skill, heights, *_further_settings(task)))
        own_capacity = None if self.capacity == DEFAULT_CAPACITY else self.capacity
        text = ascii(((self.name, self.workers, tasks), own_capacity))

        for added in reversed(fields(Worker)[len(_WORKER_FIELDS) :]):
            text = text.replace(f", {added.name}={added.default!a})", ")")
        if self.disrupted:  # otherwise these fields have no effect
            text += ascii([_disruptions_of(task) for task in self.tasks])
        if self.rule is not None:
            text += rule_text(self.rule)

        ranges = self.ranges().astype("<f8")  # the same bytes on every machine
        hashed = hashlib.sha256(text.encode() + ranges.tobytes())
        return hashed.hexdigest()[:_DIGEST_LENGTH]

    def ranges(self) -> Array:
        """Return the low and high end of every demand, shape (hours, lifts, 3, 2).

        The lifts are numbered task by task, and the demands are those of `DEMANDS`.
        """
        by_task = []
        for number, task in enumerate(self.tasks, 1):
            with located(f"task {number} ({task.name!r})"):
                by_task.append(task.ranges(self.hours))
        return np.concatenate(by_task, axis=1)


def check_size(workers: int, tasks: int, hours: int) -> None:
    """Refuse a size past the limits, or one with fewer workers than tasks."""
    check_whole("hours", hours, 1, MAX_HOURS)
    check_whole("the number of workers", workers, 1, MAX_WORKERS)
    check_whole("the number of tasks", tasks, 1, MAX_WORKERS)
    if workers < tasks:
        raise InputError(
            f"{tasks} tasks need at least {tasks} workers; there are {workers}"
        )


def _set(frozen: object, name: str, value: Any) -> None:
    """Replace a field of a frozen dataclass with its checked value."""
    object.__setattr__(frozen, name, value)


def _disruptions_of(task: Task) -> list[float]:
    return [getattr(task, name) for name in _DISRUPTION_FIELDS]


def _further_settings(task: Task) -> list[tuple[int, str, Any]]:
    """Return the other fields of a task and its lifts that are not at their default."""
    settings = []
    parts: list[Task | Lift] = [task, *task.lifts]
    for number, part in enumerate(parts):
        written = _TASK_FIELDS + _DISRUPTION_FIELDS if part is task else _LIFT_FIELDS
        for setting in fields(part):
            value = getattr(part, setting.name)
            if setting.name not in written and value != setting.default:
                settings.append((number, setting.name, value))
    return settings


def _check_name(name: Any) -> str:
    if not isinstance(name, str) or not name.strip() or len(name) > MAX_NAME_LENGTH:
        raise InputError(
            f"name must be text of 1 to {MAX_NAME_LENGTH} characters; got {shown(name)}"
        )
    if any(unicodedata.category(character) in _NOT_IN_NAMES for character in name):
        raise InputError(
            f"name must be one line without control characters; got {shown(name)}"
        )
    return name


def _check_skill(skill: Any) -> int:
    return check_whole("skill", whole_if_equal(skill), 0, MAX_SKILL)


def _check_word(name: str, value: Any, choices: tuple[str, ...]) -> str:
    """Return the choice that `value` spells, in any case and with any spaces around."""
    if isinstance(value, str):
        for choice in choices:
            if value.strip().lower() == choice.lower():
                return choice
    return check_choice(name, value, choices)


def _check_distinct(kind: str, names: list[str]) -> None:
    # An accented letter can be one character or two, and looks the same either way.
    counts = Counter(unicodedata.normalize("NFC", name) for name in names)
    for name, count in counts.items():
        if count > 1:
            raise InputError(f"duplicate {kind} name {name!r}")


def _check_tasks_can_be_covered(
    workers: Sequence[Worker], tasks: Sequence[Task]
) -> None:
    """Refuse a crew that cannot give every task a qualified worker of its own."""
    for skill in sorted({task.skill for task in tasks}, reverse=True):
        needing = [task.name for task in tasks if task.skill >= skill]
        able = sum(worker.skill >= skill for worker in workers)
        if able < len(needing):
            raise InputError(
                f"skill {skill} is short: {len(needing)} task(s) need it or more, "
                f"{shown(needing)}, and {able} worker(s) have it"
            )
