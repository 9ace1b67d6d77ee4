"""The format of a problem file: from parsed TOML to a `Problem`, and back to text.

A file has a `[[workers]]` table for each worker and a `[[tasks]]` table for each task,
which is followed by its `[[tasks.lifts]]`. The keys are the fields of the classes in
`workplace/crew_and_tasks.py`. Those classes check the values, and this file checks the
keys. docs/formats.md describes the format, and `problem_file.py` opens the files.
"""

import dataclasses
import difflib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import tomli_w

from rotation_env.problems.problem import Problem
from rotation_env.support.errors import InputError, located, shown, whole_if_equal
from rotation_env.support.files import check_format
from rotation_env.workplace.crew_and_tasks import (
    TASK_DISRUPTIONS,
    Lift,
    Task,
    Worker,
    check_size,
)
from rotation_env.workplace.demands import DEMANDS, Block

# The format that a key needs, if not 1. A problem is written in the lowest format that
# holds it, so that as many releases as possible can read it.
FORMAT = 3
_FORMAT_OF_KEY = dict.fromkeys([*TASK_DISRUPTIONS, "absence"], 2) | {"handover": 3}

Table = dict[str, Any]
Item = TypeVar("Item")


def problem_from_toml(document: Table) -> Problem:
    """Build a problem from a parsed file, or say where the file's first fault is."""
    version = whole_if_equal(document.get("format"))
    check_format(version, FORMAT)  # first, since a newer format may have other keys
    _check_keys(
        document, required=("format", "name", "workers", "tasks"), optional=("hours",)
    )
    hours = whole_if_equal(document.get("hours", Problem.hours))
    workers = _tables_under("workers", document)
    tasks = _tables_under("tasks", document)
    check_size(len(workers), len(tasks), hours)  # before the work of reading them all

    _read_each("worker", workers, partial(_refuse_later_keys, version))
    _read_each("task", tasks, partial(_refuse_later_keys, version))
    return Problem(
        name=document["name"],
        workers=_read_each("worker", workers, _read_worker),
        tasks=_read_each("task", tasks, _read_task),
        hours=hours,
    )


def _refuse_later_keys(version: int, table: Table) -> None:
    for key in table:
        if _FORMAT_OF_KEY.get(key, 1) > version:
            raise InputError(
                f"the key {key!r} needs `format = {_FORMAT_OF_KEY[key]}`, "
                f"and this file says `format = {version}`"
            )


def _read_worker(table: Table) -> Worker:
    _check_keys(
        table,
        required=("name", "gender", "percentile"),
        optional=("skill", "cost", "absence"),
    )
    return Worker(**table)


def _read_task(table: Table) -> Task:
    optional = ("skill", *TASK_DISRUPTIONS, "handover")
    _check_keys(table, required=("name", "lifts"), optional=optional)
    fields = dict(table)
    fields["lifts"] = _read_each("lift", _tables_under("lifts", table), _read_lift)
    return Task(**fields)


def _read_lift(table: Table) -> Lift:
    _check_keys(table, required=("height", *DEMANDS))
    fields = dict(table)
    for name in DEMANDS:
        demand = table[name]
        if isinstance(demand, list) and any(isinstance(item, dict) for item in demand):
            blocks = _tables_under(name, table)
            fields[name] = _read_each(f"{name}, block", blocks, _read_block)
    return Lift(**fields)


def _read_block(table: Table) -> Block:
    _check_keys(table, required=("hours", "range"))
    first, last = _pair_under("hours", table, form="[first, last]")
    low, high = _pair_under("range", table, form="[low, high]")
    return Block(first, last, low, high)


def _pair_under(key: str, table: Table, form: str) -> list[Any]:
    """Return the list of two under a key. `form` shows the user what is wanted."""
    value = table[key]
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"{key} must be {form}; got {shown(value)}")
    return value


def _tables_under(key: str, table: Table) -> list[Table]:
    """Return the list of tables under a key, and refuse anything else."""
    value = table[key]
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise InputError(f"{key} must be a list of tables; got {shown(value)}")
    return value


def _read_each(
    kind: str, tables: list[Table], read: Callable[[Table], Item]
) -> tuple[Item, ...]:
    """Apply `read` to each table. An error then starts like `worker 2 ('Ann'):`."""
    items = []
    for number, table in enumerate(tables, 1):
        where = f"{kind} {number}"
        if "name" in table:
            where += f" ({shown(table['name'])})"
        with located(where):
            items.append(read(table))
    return tuple(items)


def _check_keys(
    table: Table, required: Sequence[str], optional: Sequence[str] = ()
) -> None:
    known = [*required, *optional]
    for key in table:
        if key not in known:
            raise InputError(f"unknown key {shown(key)}; {_hint_for(key, known)}")
    for key in required:
        if key not in table:
            raise InputError(f"the key {key!r} is missing")


def _hint_for(unknown_key: str, known: list[str]) -> str:
    close = difflib.get_close_matches(unknown_key.lower(), known, n=1)
    if close:
        return f"did you mean {close[0]!r}?"
    return f"the keys are {', '.join(known)}"


def problem_to_toml(problem: Problem, comment: str = "") -> str:
    """Return the text of a problem's file, with `comment` at the top."""
    workers = [_table_of(worker) for worker in problem.workers]
    tasks = [_table_of(task) for task in problem.tasks]
    keys = {key for table in workers + tasks for key in table}
    document = {
        "format": max(_FORMAT_OF_KEY.get(key, 1) for key in keys),
        "name": problem.name,
        "hours": problem.hours,
        "workers": workers,
        "tasks": tasks,
    }
    heading = "".join(f"# {line}\n" for line in comment.splitlines())
    return heading + tomli_w.dumps(document)


def _table_of(item: Worker | Task | Lift) -> Table:
    """Return an item's fields, without later formats' keys at their defaults."""
    table = {}
    for field in dataclasses.fields(item):
        value = getattr(item, field.name)
        if field.name not in _FORMAT_OF_KEY or value != field.default:
            table[field.name] = _toml_value(value)
    return table


def _toml_value(value: Any) -> Any:
    if isinstance(value, Lift):
        return _table_of(value)
    if isinstance(value, Block):
        return {"hours": [value.first, value.last], "range": [value.low, value.high]}
    if isinstance(value, tuple):
        return [_toml_value(item) for item in value]
    return value
