"""Output folders and files that a crash, a full disk or a second process cannot spoil.

A folder is locked while it is written to, and a file is replaced atomically. Files that
are read back carry a version number under the key `format`.
"""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rotation_env.support.errors import InputError, shown


@contextmanager
def locked_folder(folder: Path) -> Iterator[None]:
    """Make an output folder, and lock our other processes out until the block ends."""
    from filelock import FileLock, Timeout

    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock").acquire(timeout=2)
    except Timeout:
        raise InputError(f"{folder}: another process is writing here") from None
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be used as an output folder: {error.strerror}"
        ) from None
    with lock:
        yield


def write_atomically(path: Path, content: str | bytes | Iterable[str | bytes]) -> None:
    """Replace a file, or leave it as it was if anything fails. Text becomes UTF-8."""
    pieces = [content] if isinstance(content, str | bytes) else content
    partial = path.with_name(path.name + ".partial")
    try:
        with partial.open("wb") as file:
            for piece in pieces:
                file.write(piece.encode() if isinstance(piece, str) else piece)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: Path, content: Any) -> None:
    """Replace a file atomically with `content` as JSON, which may not hold NaN."""
    write_atomically(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    """Read a JSON object, and refuse it if its `format` is past `newest_format`."""
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path.name} cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name} is damaged: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path.name} is damaged: it is not a JSON object")
    check_format(content.get("format"), newest_format)
    return content


def check_format(version: Any, newest: int) -> None:
    """Refuse a file's format version unless it is a whole number from 1 to `newest`."""
    if type(version) is not int or version < 1:
        raise InputError(
            f"format must be a version number, such as {newest}; got {shown(version)}"
        )
    if version > newest:
        raise InputError(
            f"format {version} is newer than this release reads ({newest}); "
            "upgrade rotation-env"
        )
