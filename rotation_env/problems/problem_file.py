"""Loading a problem by its name or from a TOML file, and saving one.

The *bundled* problems are the files in `bundled/`, and they define the benchmark. To
add one, put its file there and its name in a set below. `file_format.py` says what a
file holds.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rotation_env.ergonomics.capacity import (
    DEFAULT_CAPACITY,
    CapacityModel,
    GenderCapacity,
)
from rotation_env.problems.file_format import problem_from_toml, problem_to_toml
from rotation_env.problems.problem import Problem
from rotation_env.support.errors import InputError, located, shown
from rotation_env.support.files import write_atomically
from rotation_env.support.text import listed
from rotation_env.support.toml_files import read_toml
from rotation_env.workplace.crew_and_tasks import Lift, Task, Worker
from rotation_env.workplace.demands import Block

MAX_FILE_BYTES = 8 * 2**20
BUNDLED_FOLDER = Path(__file__).parent / "bundled"

# These two sets are reconstructions: the 2004 report does not print its own problems.
LIFTING_PROBLEMS = tuple(f"lifting-{number}" for number in range(1, 11))
STAFFING_PROBLEMS = tuple(f"staffing-{number}" for number in range(1, 25))
# These two come from our generator, and match nothing in the 2004 report.
GENERATED_PROBLEMS = tuple(f"generated-{number}" for number in range(1, 21))
DISRUPTED_PROBLEMS = tuple(f"disrupted-{number}" for number in range(1, 9))
# These have a cost of changing tasks, whose size is our own choice.
HANDOVER_PROBLEMS = tuple(f"handover-{number}" for number in range(1, 5))

_SETS = (
    LIFTING_PROBLEMS,
    STAFFING_PROBLEMS,
    GENERATED_PROBLEMS,
    DISRUPTED_PROBLEMS,
    HANDOVER_PROBLEMS,
)
BUNDLED_PROBLEMS = tuple(name for names in _SETS for name in names)

ProblemSource = str | os.PathLike[str] | Problem | Mapping[str, Any]


def load_problem(source: ProblemSource) -> Problem:
    """Return the problem that `source` stands for.

    Args:
        source: The name of a bundled problem, the path of a TOML file, or a `Problem`,
            which is returned as it is. It may also be a problem's `dataclasses.asdict`,
            which is what becomes of one when an env's spec is stored as JSON.
    """
    if isinstance(source, Problem):
        return source
    if isinstance(source, Mapping):
        try:
            return _problem_from_dict(source)
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"this mapping does not hold the fields of a Problem: {error!r}"
            ) from None
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"problem must be a name, a path or a Problem; got {shown(source)}"
        )

    is_bundled = source in BUNDLED_PROBLEMS
    path = BUNDLED_FOLDER / f"{source}.toml" if is_bundled else Path(source)
    with located(str(source)):
        if not os.path.lexists(path):
            bundled = ", ".join(listed(names) for names in _SETS)
            raise InputError(f"no such file or bundled problem ({bundled})")
        return problem_from_toml(read_toml(path, MAX_FILE_BYTES))


def save_problem(
    problem: Problem, path: str | os.PathLike[str], comment: str = ""
) -> None:
    """Write a TOML file that `load_problem` reads back as an equal problem.

    Args:
        problem: Any problem that has the default capacity model, and no `rule`.
        path: The file, which is replaced if it exists.
        comment: Text for the top of the file.
    """
    if problem.capacity != DEFAULT_CAPACITY:
        raise InputError(
            f"{problem.name!r} has its own capacity model, "
            "which a problem file cannot hold"
        )
    if problem.rule is not None:
        raise InputError(
            f"{problem.name!r} has its own rule, and a problem file cannot name code"
        )
    write_atomically(Path(path), problem_to_toml(problem, comment))


def _problem_from_dict(fields: Mapping[str, Any]) -> Problem:
    """Undo `dataclasses.asdict`, also after JSON has turned its tuples into lists."""
    arguments = dict(fields)
    arguments["workers"] = [Worker(**worker) for worker in fields["workers"]]
    arguments["tasks"] = [_task_from_dict(task) for task in fields["tasks"]]
    arguments["capacity"] = _capacity_from_dict(fields["capacity"])
    return Problem(**arguments)


def _task_from_dict(fields: dict[str, Any]) -> Task:
    lifts = tuple(_lift_from_dict(lift) for lift in fields["lifts"])
    arguments: dict[str, Any] = fields | {"lifts": lifts}
    return Task(**arguments)


def _lift_from_dict(fields: dict[str, Any]) -> Lift:
    arguments = {name: _restore_blocks(value) for name, value in fields.items()}
    return Lift(**arguments)


def _restore_blocks(value: Any) -> Any:
    """Convert a list of lists to `Block`s, and return all else as it is."""
    has_items = isinstance(value, list | tuple) and len(value) > 0
    if has_items and isinstance(value[0], list | tuple):
        return [Block(*block) for block in value]
    return value


def _capacity_from_dict(by_gender: dict[str, Any]) -> CapacityModel:
    models = {}
    for gender, fields in by_gender.items():
        arguments: Any = {name: tuple(values) for name, values in fields.items()}
        models[gender] = GenderCapacity(**arguments)
    return CapacityModel(**models)
