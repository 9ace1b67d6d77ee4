"""Turns a learner's settings, which may be any object, into plain data."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

_MOST_SETTINGS = 10_000  # values, at any depth
_DEEPEST_SETTING = 8
_LONGEST_SETTING = 2_000  # characters
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def plain_settings(settings: object, own_folder: Path | None = None) -> dict[str, Any]:
    """Turn whatever a learner gave as its settings into a dict that JSON can hold.

    Equal settings come out equal in any trial, so the text of an object loses its
    address in memory, and a path loses the trial's own folder.
    """
    values_left = _MOST_SETTINGS

    def plain(value: Any, depth: int) -> Any:
        nonlocal values_left
        values_left -= 1
        # An object of the user's can raise anything, and must not cost the trial.
        with suppress(Exception):
            if depth < _DEEPEST_SETTING and values_left > 0:
                return converted(_unwrapped(value, is_outermost=depth == 0), depth + 1)
        return f"<{type(value).__name__}>"

    def converted(value: Any, depth: int) -> Any:
        if value is None or isinstance(value, bool) or is_finite(value):
            return value
        if isinstance(value, Mapping):
            return {text(key): plain(value[key], depth) for key in value}
        if isinstance(value, set | frozenset):
            value = sorted(value, key=text)
        if isinstance(value, list | tuple):
            return [plain(item, depth) for item in value[:_MOST_SETTINGS]]
        return text(value)

    def text(value: Any) -> str:
        written = str(value) if isinstance(value, str | os.PathLike) else repr(value)
        if own_folder is not None:
            written = written.replace(str(own_folder), "<trial.folder>")
        return _ADDRESS.sub("", written)[:_LONGEST_SETTING]

    result = plain(settings, 0)
    return result if isinstance(result, dict) else {"settings": result}


def _unwrapped(value: Any, is_outermost: bool) -> Any:
    """Return the dict or the list that an object of settings stands for."""
    if isinstance(value, type | Mapping):
        return value
    if hasattr(value, "tolist"):  # NumPy's and torch's numbers and arrays
        return value.tolist()
    if hasattr(value, "_asdict"):
        return value._asdict()
    if is_dataclass(value):
        return {each.name: getattr(value, each.name) for each in fields(value)}
    says_nothing = type(value).__repr__ is object.__repr__
    is_namespace = type(value).__name__.endswith("Namespace")
    if is_outermost or says_nothing or is_namespace:
        return getattr(value, "__dict__", value)
    return value


def is_finite(value: object) -> bool:
    """Return whether it is a number that JSON and a float can hold."""
    return isinstance(value, int | float) and abs(value) < 1e300
