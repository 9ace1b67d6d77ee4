"""Computes a digest (a short hash) of a learner's code.

Each stored trial keeps one. It tells whether a later run is of the same learner, so
that two versions are never averaged under one name. Comments, docstrings and layout do
not count.
"""

import ast
import hashlib
import tomllib
from pathlib import Path
from types import ModuleType

from eval.learning.loaded_code import check_unedited
from eval.learning.user_code import code_text, code_tree, sources_of
from eval.policies.fingerprints import digest_of

_DIGITS = 16
_WAYS_TO_LOOK_UP_ANY_NAME = {"globals", "sys.modules"}


def function_digest(module: ModuleType, function_name: str, files: list[Path]) -> str:
    """Return the digest of a user's training function.

    It covers the function's module, the user's modules that this imports, and `files`.
    A function of the module that none of this code names does not count, so a second
    learner can be added to the same file.
    """
    sources = sources_of(module)
    check_unedited(sources)

    trees = {
        name: code_tree(path) for name, path in sources.items() if path.suffix == ".py"
    }
    if own_tree := trees.get(module.__name__):
        outermost_name, _, _ = function_name.partition(".")
        needed = {outermost_name}
        # Another module may import a function back from this one.
        for tree in trees.values():
            if tree is not own_tree:
                needed |= _names_in(tree)
        own_tree.body = _statements_in_use(own_tree.body, needed)

    texts = [function_name]
    if files:
        texts.append(digest_of(files))
    for name, path in sorted(sources.items()):
        texts.append(ast.unparse(trees[name]) if name in trees else digest_of([path]))
    return _digest(texts)


def package_digest(folder: Path) -> str:
    """Return the digest of a package's code and TOML files."""
    texts = [code_text(path) for path in sorted(folder.rglob("*.py"))]
    for path in sorted(folder.rglob("*.toml")):
        settings = tomllib.loads(path.read_text("utf-8"))
        texts.append(repr(settings))
    return _digest(texts)


def _digest(texts: list[str]) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()[:_DIGITS]


def _statements_in_use(statements: list[ast.stmt], needed: set[str]) -> list[ast.stmt]:
    """Drop the functions that neither these names nor the rest of the module reach."""
    # Each round adds the names that the kept statements use, until none is new.
    while True:
        kept = [each for each in statements if not _is_unused_function(each, needed)]
        named = set(needed)
        for statement in kept:
            named |= _names_in(statement)

        if named & _WAYS_TO_LOOK_UP_ANY_NAME:
            return statements
        if named == needed:
            return kept
        needed = named


def _is_unused_function(statement: ast.stmt, needed: set[str]) -> bool:
    if not isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef):
        return False
    # A decorator may register a function somewhere, so a decorated one always counts.
    return not statement.decorator_list and statement.name not in needed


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
