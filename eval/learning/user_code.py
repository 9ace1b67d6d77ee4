"""Digests (short hashes) of a learner's code, and of the files that it reads.

Each stored trial keeps them, so that two versions are never averaged under one name.
Comments, docstrings and layout do not count, and neither do installed libraries.
"""

import ast
import hashlib
import os
import site
import sys
import sysconfig
import time
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from eval.policies.fingerprints import OUR_FOLDER, digest_of

_DIGITS = 16
_OUR_PACKAGES = ("rotation_env", "baselines", "agents", "eval")
_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/usr/share", "/usr/lib")
_HIDDEN_AT_HOME = os.path.expanduser("~/.").replace(os.sep, "/")  # noqa: PTH111
_CACHE_SUFFIXES = (".pyc", ".nbc", ".nbi")  # Python's and Numba's
_WITH_DOCSTRINGS = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)
_WAYS_TO_LOOK_UP_ANY_NAME = {"globals", "sys.modules"}

_open_watches: list["FileWatch"] = []


def function_digest(module: str, function: str, files: list[Path]) -> str:
    """Return the digest of a user's training function.

    It covers the function's module, the user's modules that this imports, and `files`.
    A function of the module that none of this code names does not count, so a second
    learner can be added to the same file.
    """
    sources = sources_of(module)
    trees = {name: _tree(path) for name, path in sources.items() if _is_python(path)}
    if own_tree := trees.get(module):
        needed = {function.partition(".")[0]}
        # Another module may import a function back from this one.
        for tree in trees.values():
            if tree is not own_tree:
                needed |= _names_in(tree)
        own_tree.body = _statements_in_use(own_tree.body, needed)

    texts = [function, digest_of(files)] if files else [function]
    for name, path in sorted(sources.items()):
        texts.append(ast.unparse(trees[name]) if name in trees else digest_of([path]))
    return text_digest(texts)


def class_digest(kind: type) -> str:
    """Return the digest of a user's class, with its bases and the definitions it names.

    The rest of its module does not count, so a learner may be in the same file. A class
    without a file, as in a notebook, counts by its name alone.
    """
    texts = []
    for base in kind.__mro__:
        package = base.__module__.partition(".")[0]
        if package in _OUR_PACKAGES or package in sys.stdlib_module_names:
            continue
        texts.append(base.__qualname__)
        path = Path(getattr(sys.modules.get(base.__module__), "__file__", None) or "")
        if not (_is_python(path) and path.is_file()):
            continue
        outermost = base.__qualname__.partition(".")[0]
        definitions, needed = _definitions_reached(_tree(path).body, {outermost})
        texts += map(ast.unparse, definitions)
        for imported in _imported_names(base.__module__, path):
            if needed.intersection(imported.split(".")):
                files = [file for _, file in _users_modules_along(imported)]
                texts += map(_file_digest, files)
    return text_digest(texts)


def _definitions_reached(
    statements: list[ast.stmt], needed: set[str]
) -> tuple[list[ast.stmt], set[str]]:
    """Return the definitions that these names lead to, and all the names in them."""
    while True:
        kept = [each for each in statements if _names_defined(each) & needed]
        named = needed.union(*map(_names_in, kept))
        if named == needed:
            return kept, needed
        needed = named


def _names_defined(statement: ast.stmt) -> set[str]:
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return {name}
        case ast.Assign(targets=targets):
            return set().union(*map(_names_in, targets))
        case ast.AnnAssign(target=target) | ast.AugAssign(target=target):
            return _names_in(target)
    return set()


def agents_digest() -> str:
    """Return the digest of our agents' code and settings."""
    folder = OUR_FOLDER / "agents"
    texts = [ast.unparse(_tree(path)) for path in sorted(folder.rglob("*.py"))]
    for path in sorted(folder.rglob("*.toml")):
        texts.append(repr(tomllib.loads(path.read_text("utf-8"))))
    return text_digest(texts)


def text_digest(texts: Iterable[str]) -> str:
    """Return one digest of several texts."""
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:_DIGITS]


def _is_python(path: Path) -> bool:
    return path.suffix == ".py"


def _tree(path: Path) -> ast.Module:
    """Return the syntax tree of a Python file, without its docstrings."""
    tree = ast.parse(path.read_bytes(), str(path))
    for node in ast.walk(tree):
        if isinstance(node, _WITH_DOCSTRINGS) and ast.get_docstring(node) is not None:
            node.body = node.body[1:]
    return tree


def _statements_in_use(statements: list[ast.stmt], needed: set[str]) -> list[ast.stmt]:
    """Drop the functions that neither these names nor the rest of the module reach."""
    # Each round adds the names that the kept statements use, until none is new.
    while True:
        kept = [each for each in statements if not _is_unused(each, needed)]
        named = needed.union(*map(_names_in, kept))
        if named & _WAYS_TO_LOOK_UP_ANY_NAME:
            return statements
        if named == needed:
            return kept
        needed = named


def _is_unused(statement: ast.stmt, needed: set[str]) -> bool:
    """Return whether all that it does is to define a function that nothing needs."""
    match statement:
        # A decorator may register a function somewhere, so a decorated one counts.
        case ast.FunctionDef(name=name, decorator_list=[]):
            return name not in needed
        case ast.Assign(targets=[ast.Name(id=name)], value=ast.Call(func=called)):
            is_partial = ast.unparse(called) in ("partial", "functools.partial")
            return is_partial and name not in needed
        case ast.Import(names=[ast.alias(name="functools", asname=None)]):
            return "functools" not in needed
        case ast.ImportFrom(module="functools", names=[ast.alias("partial", None)]):
            return "partial" not in needed
    return False


def _names_in(code: ast.AST) -> set[str]:
    """Return all that the code may use as a name, strings such as `getattr`'s too."""
    names = set()
    for node in ast.walk(code):
        if isinstance(node, ast.Name):
            names.add(node.id)
        elif isinstance(node, ast.alias):
            names.add(node.name)
        elif isinstance(node, ast.Attribute):
            names |= {node.attr, ast.unparse(node)}
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            names.add(node.value)
    return names


def sources_of(module: str) -> dict[str, Path]:
    """Return the files of an imported module and of the user's modules that it imports.

    Imports are read from the code, so those inside functions count before they run.
    """
    file = getattr(sys.modules[module], "__file__", None)
    sources = {module: Path(file)} if file else {}
    to_read = list(sources)
    while to_read:
        name = to_read.pop()
        for dotted_name in [name, *_imported_names(name, sources[name])]:
            for found, path in _users_modules_along(dotted_name):
                if found not in sources:
                    sources[found] = path
                    to_read.append(found)
    return sources


def _imported_names(module: str, path: Path) -> Iterator[str]:
    """Yield the whole dotted name of each thing that a module imports."""
    if not _is_python(path):
        return
    package = module.split(".") if path.stem == "__init__" else module.split(".")[:-1]
    for node in ast.walk(_tree(path)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            # `level` counts the dots of a relative import. One dot is the package.
            above = package[: len(package) + 1 - node.level] if node.level else []
            for alias in node.names:
                yield ".".join(filter(None, [*above, node.module, alias.name]))


def _users_modules_along(dotted_name: str) -> Iterator[tuple[str, Path]]:
    """Yield the name and file of `a`, `a.b` and so on, without importing anything."""
    parts = dotted_name.split(".")
    if parts[0] in _OUR_PACKAGES or parts[0] in sys.stdlib_module_names:
        return
    folders = None  # at first, Python's whole path
    for length, part in enumerate(parts, 1):
        name = ".".join(parts[:length])
        loaded = getattr(sys.modules.get(name), "__spec__", None)
        spec = loaded or PathFinder.find_spec(part, folders)
        if spec is None:
            return
        if spec.origin and _is_users_file(spec.origin):
            yield name, Path(spec.origin)
        folders = list(spec.submodule_search_locations or ())


def _is_users_file(path: str) -> bool:
    return not path.startswith(_installed_folders()) and Path(path).is_file()


@cache
def _installed_folders() -> tuple[str, ...]:
    """Return the folders of Python, its libraries, our packages and the system."""
    on_path = [Path(folder).absolute() for folder in sys.path]
    folders = [
        *map(sysconfig.get_path, ("stdlib", "platstdlib", "purelib", "platlib")),
        site.getusersitepackages(),
        *(folder for folder in on_path if any(folder.glob("*.dist-info"))),
        *(OUR_FOLDER / package for package in _OUR_PACKAGES),
        *_SYSTEM_FOLDERS,
    ]
    return tuple(f"{folder}{os.sep}" for folder in folders)


class FileWatch:
    """Notes which of the user's files Python opens to read, in any thread.

    A file that is written while it watches is the learner's output, and does not count.

    Attributes:
        digests: The digest of each file as it was first read, by its path. That is
            relative to the working directory, if the file lies within that.
    """

    def __init__(self) -> None:
        self.digests: dict[str, str] = {}
        self._met: set[str] = set()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Watch within the block."""
        self._folder = Path.cwd()
        self._since = time.time()
        # A traceback reads the modules that are loaded, and that changes no result.
        for module in list(sys.modules.values()):
            self._met.add(getattr(module, "__dict__", {}).get("__file__", ""))
        _install_audit_hook()
        _open_watches.append(self)
        try:
            yield
        finally:
            _open_watches.remove(self)

    def ignore(self, paths: Iterable[Path]) -> None:
        """Leave out these files, which another digest covers."""
        for path in paths:
            self._met.add(str(path))
            self.digests.pop(self._name_of(path), None)

    def note(self, path: str, is_writing: bool) -> None:
        """Take note of a file that is about to be opened."""
        if path in self._met:
            return
        self._met.add(path)
        if is_writing or path.endswith(_CACHE_SUFFIXES) or not _is_users_file(path):
            return
        name = self._name_of(Path(path))
        # Libraries and loggers read their caches, their keys and the state of Git.
        if name.startswith(_HIDDEN_AT_HOME) or ".git" in Path(name).parts:
            return
        # torch and other compiled code write files without Python's notice.
        if Path(path).stat().st_mtime < self._since:
            self.digests[name] = _file_digest(Path(path))

    def _name_of(self, path: Path) -> str:
        is_within = path.is_relative_to(self._folder)
        return (path.relative_to(self._folder) if is_within else path).as_posix()


def changed_files(digests: dict[str, str]) -> list[str]:
    """Return the files of a `FileWatch` that are still there, and have changed."""
    present = [name for name in digests if Path(name).is_file()]
    return [name for name in present if _file_digest(Path(name)) != digests[name]]


def _file_digest(path: Path) -> str:
    if _is_python(path):
        with suppress(SyntaxError, ValueError):
            return text_digest([ast.unparse(_tree(path))])
    return digest_of([path])


@cache
def _install_audit_hook() -> None:
    """Have Python report each file that it opens. A hook cannot be removed again."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or not _open_watches:
            return
        file, _, flags = arguments
        if isinstance(file, int):  # a file descriptor
            return
        with suppress(OSError, ValueError):  # the learner's own `open` will say so
            path = os.path.abspath(os.fsdecode(file))  # noqa: PTH100
            if path.endswith(".pyc"):
                path = source_from_cache(path)
            for watch in _open_watches:
                watch.note(path, bool(flags & (os.O_WRONLY | os.O_CREAT)))

    sys.addaudithook(hook)
