"""Fingerprints: what makes a policy another policy, so that its old rows are not kept.

A fingerprint has the form `OWN+OURS`. The first part is a digest of the policy's own
files, or our version for a policy of ours. The second is a digest of all our code that
bears on the policy's rows. Comments, docstrings and layout do not count in our code.
"""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from eval.policies.loaded_code import check_unedited, constants_unlike_the_files
from eval.policies.user_files import OUR_FOLDER, OUR_PACKAGES, digest_of, sources_of
from rotation_env import __version__

__all__ = [
    "check_unedited",
    "code_text",
    "code_tree",
    "digest_of",
    "fingerprint_of_users_code",
    "same_policy",
    "sources_of",
    "with_our_code",
]

# The files that bear on a policy's rows, in its own package and in those below it. A
# card, `agent.json`, names its weights by their checksum.
PLAYING_FILES = {
    "rotation_env": ("rotation_env/**/*.py",),
    "baselines": ("baselines/**/*.py", "baselines/mip/schedules/*.json"),
    "agents": ("agents/**/*.py", "agents/weights/*/agent.json"),
}
# The files that turn any policy's play into a row.
SCORING_FILES = (
    "eval/statistics/*.py",
    "eval/execution/envs.py",
    "eval/execution/global_generators.py",
    "eval/execution/jobs.py",
    "eval/execution/rows.py",
    "eval/policies/declared_policy.py",
    "eval/policies/own_generators.py",
    "eval/policies/policy_specs.py",
    "eval/policies/stored_mips.py",
)
# Those of the files above that only draw, print or summarise.
FILES_WITHOUT_EFFECT = (
    "rotation_env/rendering.py",
    "rotation_env/support/cli.py",
    "rotation_env/support/fonts.py",
    "rotation_env/support/progress.py",
    "rotation_env/support/status.py",
    "eval/statistics/known_bounds.py",
    "eval/statistics/intervals.py",
)

FIRST_RELEASE = "0.1.0"  # also the whole fingerprint of each of its own policies

_DIGEST_LENGTH = 12  # hexadecimal digits
_WITH_DOCSTRINGS = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)


def with_our_code(own: str, package: str) -> str:
    """Return a whole fingerprint.

    Args:
        own: The policy's own part of it.
        package: The last of `OUR_PACKAGES` whose code the policy may run. Each of
            those packages imports only the ones before it.
    """
    return f"{own}+{_code_digest(package)}"


def fingerprint_of_users_code(
    sources: dict[str, Path], files: Iterable[Path]
) -> tuple[str, tuple[str, ...]]:
    """Return the fingerprint of a policy that runs a user's code, and doubts about it.

    Args:
        sources: The files of the user's modules, by the modules' names.
        files: All the files on which the policy depends, with those of the modules.

    Raises:
        InputError: If Python holds other code than the files do.
    """
    check_unedited(sources)
    constants = constants_unlike_the_files(sources)
    own = digest_of(files) + constants.digest
    return with_our_code(own, "agents"), constants.notes


def same_policy(stored: dict[str, str], now: dict[str, str]) -> bool:
    """Return whether two entries of `run.json` describe the same policy."""
    # Release 0.1 stored no digest of our code, and tests pin the play of its policies.
    own_part, _, _ = now["fingerprint"].partition("+")
    if own_part == __version__:
        own_part = FIRST_RELEASE
    as_released = now | {"fingerprint": own_part}
    return stored in (now, as_released)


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


@cache
def _code_digest(package: str) -> str:
    """Return a digest of a package, of the packages below it, and of our scoring."""
    patterns: list[str] = []
    for name in OUR_PACKAGES[: OUR_PACKAGES.index(package) + 1]:
        patterns += PLAYING_FILES.get(name, [f"{name}/**/*.py"])
    patterns += SCORING_FILES

    left_out = _files_matching(FILES_WITHOUT_EFFECT)
    digests = [
        _digest_of_meaning(file, file.read_bytes())
        for file in _files_matching(patterns)
        if file not in left_out
    ]
    return hashlib.sha256(b"".join(digests)).hexdigest()[:_DIGEST_LENGTH]


def _files_matching(patterns: Iterable[str]) -> list[Path]:
    files = []
    for pattern in patterns:
        files += sorted(OUR_FOLDER.glob(pattern))
    return files


@cache
def _digest_of_meaning(file: Path, content: bytes) -> bytes:
    """Return a digest of one of our files that its layout does not change."""
    if file.suffix == ".py":
        meaning = code_text(file).encode()
    else:
        meaning = content.replace(b"\r\n", b"\n")
    return hashlib.sha256(meaning).digest()
