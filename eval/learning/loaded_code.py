"""Whether the code that Python holds is the code in a user's files.

After an edit it is not, until the module is reloaded. A fingerprint is taken from the
files, so the old code's rows would then be stored under the new code's name.

Throughout, `sources` are the files of the user's modules, by the modules' names.
"""

import ast
import hashlib
import inspect
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from eval.policies.fingerprints import digest_of
from rotation_env import InputError

_UNREADABLE = (SyntaxError, ValueError, OSError)
_DIGEST_LENGTH = 8  # hexadecimal digits

# By the id of a module's spec, which a reload replaces: that spec, so that its id stays
# taken, and the digest of the module's file when we first met it.
_first_met: dict[int, tuple[Any, str]] = {}


class Constants(NamedTuple):
    """The constants whose values in memory are not those in their files.

    Attributes:
        digest: A digest of their values in memory. It is empty if there are none.
        notes: A note for the user on each.
    """

    digest: str
    notes: tuple[str, ...]


def check_unedited(sources: dict[str, Path]) -> None:
    """Refuse a module whose file has changed since it was imported."""
    if outdated := _module_with_old_function(sources):
        name, path = outdated
        raise InputError(
            f"{_edited_message(name, path)}. If that does not help, delete the "
            "__pycache__ beside it"
        )
    for name, path in sources.items():
        spec = _spec_of(name)
        if spec is None:
            continue
        digest = digest_of([path])
        _, first_digest = _first_met.setdefault(id(spec), (spec, digest))
        if digest != first_digest:
            raise InputError(_edited_message(name, path))


def constants_unlike_the_files(sources: dict[str, Path]) -> Constants:
    """Compare each module's constants with its file.

    One that differs is not refused. The user may have edited it without a reload, but
    may as well have set it on purpose.
    """
    values = []
    notes = []
    for name, path in sources.items():
        if not _is_plain_import(name):
            continue
        namespace = vars(sys.modules[name])
        for constant, written in _constants_in(path):
            value = namespace.get(constant, written)
            if not _is_literal(value) or value == written:
                continue
            values.append(f"{name}.{constant} = {value!r}")
            notes.append(
                f"{name}.{constant} has another value in memory than in {path.name}. "
                "This process plays the one in memory, and other processes the "
                f"file's. If you edited the file, reload {name}"
            )
    if not values:
        return Constants("", ())
    digest = hashlib.sha256(repr(values).encode()).hexdigest()[:_DIGEST_LENGTH]
    return Constants(digest, tuple(notes))


def _edited_message(name: str, path: Path) -> str:
    return f"{path} was edited after it was imported; restart Python, or reload {name}"


def _spec_of(name: str) -> Any:
    """Return the import system's record of a module, or None if it is not loaded."""
    return getattr(sys.modules.get(name), "__spec__", None)


def _is_plain_import(name: str) -> bool:
    """Return whether a module is loaded, and by no importer that rewrites code."""
    spec = _spec_of(name)
    return spec is not None and type(spec.loader) is SourceFileLoader


def _module_with_old_function(sources: dict[str, Path]) -> tuple[str, Path] | None:
    """Return a module that holds an outdated function, and that function's file.

    The function may be another module's, since a reload of `other` leaves the result
    of `from other import function` as it was.
    """
    compiled = _compile_afresh(sources)
    code_by_file = {
        code.co_filename: list(_code_within(code)) for code in compiled.values()
    }
    for name, module_code in compiled.items():
        namespace = vars(sys.modules[name])
        # A reload keeps the names that the file no longer has, and those do not play.
        values = [namespace[each] for each in module_code.co_names if each in namespace]
        for function in _functions_in(values):
            file = function.__code__.co_filename
            if file in code_by_file and function.__code__ not in code_by_file[file]:
                return name, Path(file)
    return None


def _compile_afresh(sources: dict[str, Path]) -> dict[str, CodeType]:
    """Compile the files of the loaded modules, without running them."""
    compiled = {}
    for name, path in sources.items():
        if _is_plain_import(name):
            with suppress(*_UNREADABLE):
                text = path.read_bytes()
                compiled[name] = compile(text, str(path), "exec", dont_inherit=True)
    return compiled


def _code_within(code: CodeType) -> Iterator[CodeType]:
    """Yield some code, and that of every function and class that it defines."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_within(constant)


def _functions_in(values: list[Any]) -> Iterator[FunctionType]:
    """Yield the functions among the values, with methods and what decorators wrap."""
    members: list[Any] = []
    for value in values:
        if isinstance(value, type):
            members += vars(value).values()

    for value in [*values, *members]:
        if isinstance(value, staticmethod | classmethod):
            wrapped = value.__func__
        else:
            wrapped = inspect.getattr_static(value, "__wrapped__", None)
        for candidate in (value, wrapped):
            if isinstance(candidate, FunctionType):
                yield candidate


def _constants_in(path: Path) -> Iterator[tuple[str, Any]]:
    """Yield each top-level name that a file sets once, to a literal, and its value."""
    try:
        tree = ast.parse(path.read_bytes())
    except _UNREADABLE:
        return
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    assignments = Counter(node.id for node in names if isinstance(node.ctx, ast.Store))

    for statement in tree.body:
        if isinstance(statement, ast.Assign):
            target = statement.targets[0]
        elif isinstance(statement, ast.AnnAssign):
            target = statement.target
        else:
            continue
        is_set_once = isinstance(target, ast.Name) and assignments[target.id] == 1
        if not is_set_once or statement.value is None:
            continue
        try:
            written = ast.literal_eval(statement.value)
        except (ValueError, TypeError):
            continue
        if written not in ([], {}):  # an empty one is there to be filled
            yield ast.unparse(target), written


def _is_literal(value: Any) -> bool:
    if type(value) in (list, tuple):
        return all(map(_is_literal, value))
    if type(value) is dict:
        return _is_literal(list(value.items()))
    return value is None or isinstance(value, int | float | str)
