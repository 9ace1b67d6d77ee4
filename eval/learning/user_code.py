"""The user's modules on which a learner depends, and the code that they hold."""

import ast
import os
import site
import sys
import sysconfig
from collections import deque
from collections.abc import Iterator
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import rotation_env

OUR_FOLDER = Path(rotation_env.__file__).parent.parent
OUR_PACKAGES = ("rotation_env", "baselines", "agents", "eval")  # from the lowest up

_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/usr/share", "/usr/lib")
_WITH_DOCSTRINGS = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)


def sources_of(module: Any) -> dict[str, Path]:
    """Return the files of a user's module and of all user's modules that it imports.

    Imports are read from the code, so those inside functions count before they run.
    The keys are the modules' names.
    """
    if not getattr(module, "__file__", None):
        return {}
    sources = {module.__name__: Path(module.__file__)}
    to_read = deque(sources)
    while to_read:
        name = to_read.popleft()
        for imported in _possible_modules(name, sources[name]):
            if imported not in sources and (path := _file_of_users_module(imported)):
                sources[imported] = path
                to_read.append(imported)
    return sources


def is_users_module(name: str) -> bool:
    """Return whether a module of this name is loaded, and is the user's."""
    # A module's own `__getattr__` is not to be woken, so its namespace is read.
    namespace = getattr(sys.modules.get(name), "__dict__", {})
    file = namespace.get("__file__")
    return isinstance(file, str) and not _is_installed(Path(file))


def files_of_loaded_modules() -> list[Path]:
    """Return the file of each of the user's modules that this process has imported."""
    # These two are the command itself.
    names = set(sys.modules) - {"__main__", "__mp_main__"}
    files = set()
    for name in filter(is_users_module, names):
        file = Path(vars(sys.modules[name])["__file__"])
        if file.is_file():
            files.add(file.resolve())
    return sorted(files)


def _possible_modules(name: str, path: Path) -> Iterator[str]:
    """Yield a module's name and all that it imports, each after its packages."""
    for dotted_name in [name, *_imported_names(name, path)]:
        parts = dotted_name.split(".")
        for length in range(1, len(parts) + 1):
            yield ".".join(parts[:length])


def _imported_names(name: str, path: Path) -> Iterator[str]:
    """Yield the whole dotted name of each thing that a module imports."""
    try:
        tree = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError, OSError):
        return
    package = name.split(".")
    if path.stem != "__init__":
        package.pop()

    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            # `level` counts the dots of a relative import. One dot is the package.
            above = package[: len(package) + 1 - node.level] if node.level else []
            for alias in node.names:
                yield ".".join(filter(None, [*above, node.module, alias.name]))


def _file_of_users_module(name: str) -> Path | None:
    """Find a module's file without importing anything, if it is the user's."""
    parts = name.split(".")
    if parts[0] in OUR_PACKAGES or parts[0] in sys.stdlib_module_names:
        return None

    origin = None
    folders_to_search = None  # at first, Python's whole path
    for length, part in enumerate(parts, 1):
        loaded = sys.modules.get(".".join(parts[:length]))
        spec = getattr(loaded, "__spec__", None)
        spec = spec or PathFinder.find_spec(part, folders_to_search)
        if spec is None:
            return None
        origin = spec.origin
        folders_to_search = list(spec.submodule_search_locations or ())
    return Path(origin) if origin and _is_users_file(Path(origin)) else None


def _is_users_file(path: Path) -> bool:
    return not _is_installed(path) and path.is_file()


def _is_installed(path: Path) -> bool:
    return str(path).startswith(_installed_folders())


@cache
def _installed_folders() -> tuple[str, ...]:
    """Return the folders of Python, its libraries, our packages and the system."""
    folders = [
        *map(sysconfig.get_path, ("stdlib", "platstdlib", "purelib", "platlib")),
        *site.getsitepackages(),
        site.getusersitepackages(),
        *(str(OUR_FOLDER / package) for package in OUR_PACKAGES),
        *_SYSTEM_FOLDERS,
    ]
    return tuple(folder + os.sep for folder in folders)


def code_tree(path: Path) -> ast.Module:
    """Return the syntax tree of a Python file, without its docstrings."""
    tree = ast.parse(path.read_bytes(), str(path))
    _drop_docstrings(tree)
    return tree


def code_text(path: Path) -> str:
    """Return a Python file's code, without its comments, docstrings and layout."""
    return ast.unparse(code_tree(path))


def _drop_docstrings(node: ast.AST) -> None:
    if isinstance(node, _WITH_DOCSTRINGS):
        has_docstring = ast.get_docstring(node, clean=False) is not None
        if has_docstring:
            node.body = node.body[1:]
    for child in ast.iter_child_nodes(node):
        # Most nodes lie within expressions, where none has a docstring.
        if not isinstance(child, ast.expr):
            _drop_docstrings(child)
