"""Fingerprints: what makes a policy another one, whose stored rows no longer count.

A fingerprint is a digest of a policy's weights or declared files, and of our own code.
A user's code is not in it. Nothing can prove that unchanged, so a user's policy is
played again, unless they ask to resume.
"""

import hashlib
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

import rotation_env

OUR_FOLDER = Path(rotation_env.__file__).parent.parent

# Our files that bear on the rows of a baseline, and on those of any other policy. A
# card, `agent.json`, names its weights by their checksum.
_OF_BASELINES = (
    "rotation_env/**/*.py",
    "baselines/**/*.py",
    "baselines/mip/schedules/*.json",
    "eval/statistics/*.py",
    "eval/policies/*.py",
    "eval/execution/global_generators.py",
    "eval/execution/jobs.py",
)
OUR_FILES = {
    "baselines": _OF_BASELINES,
    "agents": (*_OF_BASELINES, "agents/**/*.py", "agents/weights/*/agent.json"),
}

_COMPILED_SUFFIXES = (".pyc", ".nbc", ".nbi")  # Python's and numba's caches
_DIGITS = 16


def with_our_code(own: str, package: str) -> str:
    """Return a fingerprint, from a policy's own part and a key of `OUR_FILES`."""
    return f"{own}+{_code_digest(package)}"


def digest_of(paths: Iterable[Path]) -> str:
    """Return a digest of these files' contents, and of all files in these folders."""
    digests = []
    for path in paths:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if not file.is_dir() and file.suffix not in _COMPILED_SUFFIXES:
                digests.append(_file_digest(file))
    if len(digests) == 1:
        return digests[0]
    return hashlib.sha256(" ".join(digests).encode()).hexdigest()[:_DIGITS]


def digests_of_declared_files(declaring: object) -> dict[str, str]:
    """Return the digest of each of a policy's or a factory's `files`, by its path."""
    files = getattr(declaring, "files", ())
    paths = list(map(Path, files)) if isinstance(files, list | tuple) else []
    return {str(path): digest_of([path]) for path in paths}


def any_changed(digests: Mapping[str, str]) -> bool:
    """Return whether any of these files has another digest now, or is gone."""
    return any(digest_of([Path(path)]) != digest for path, digest in digests.items())


def _file_digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:_DIGITS]
    except OSError:
        return "missing"


@cache
def _code_digest(package: str) -> str:
    patterns = OUR_FILES[package]
    files = [file for pattern in patterns for file in OUR_FOLDER.glob(pattern)]
    return digest_of(sorted(files))
