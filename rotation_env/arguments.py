"""The problems, objectives and functions that a command names as `module:name`.

Importing a module runs its code. So only what a user has typed comes here, and never a
name that was read from a problem file, a result or a checkpoint.
"""

import os
import re
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

from rotation_env.days.guard import without_test_days
from rotation_env.ergonomics.objectives import OBJECTIVES, Objective, as_objective
from rotation_env.problems.problem import Problem
from rotation_env.problems.problem_file import ProblemSource, load_problem
from rotation_env.support.errors import InputError, located, shown

_MODULE_AND_NAME = re.compile(r"[\w.-]+:(?![\w.]+\.toml$)[\w.]+")


def problem_argument(source: ProblemSource) -> Problem:
    """Return the `Problem` that `module:name` names, or else as `load_problem` does."""
    if not _names_code(source):
        return load_problem(source)
    with located(f"problem {source!r}"):
        problem = import_object(str(source), str(Path.cwd()))
        if not isinstance(problem, Problem):
            raise InputError(f"it must be a rotation_env.Problem; got {shown(problem)}")
    return problem


def objective_argument(source: str | Objective) -> Objective:
    """Return the objective that is given by its name, as `module:name`, or itself."""
    if not _names_code(source):
        if isinstance(source, str) and source not in OBJECTIVES:
            raise InputError(
                f"objective must be one of {', '.join(OBJECTIVES)}, or the module:name "
                f"of an Objective of your own; got {shown(source)}"
            )
        return as_objective(source)
    with located(f"objective {source!r}"):
        return as_objective(import_object(str(source), str(Path.cwd())))


def import_object(name: str, folder: str) -> Any:
    """Return what `module:name` names. `folder` is searched after the usual places."""
    module_name, _, attribute = name.rpartition(":")
    search_in(folder)
    try:
        with without_test_days("a user's module"):
            module = import_module(module_name.removesuffix(".py"))
        return reduce(getattr, attribute.split("."), module)
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"cannot be imported: {cause}") from None


def search_in(folder: str) -> None:
    """Let this process import the modules of a folder."""
    if folder not in sys.path:
        sys.path.append(folder)


def _names_code(source: object) -> bool:
    if not isinstance(source, str) or os.path.lexists(source):
        return False
    return bool(_MODULE_AND_NAME.fullmatch(source))
