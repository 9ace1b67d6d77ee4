"""Errors that a user can mend, and the checks that raise them.

Raise `InputError` for any bad argument or file. Commands show its message without a
traceback. Each `check_` function returns the value that it has checked, and its `name`
is what the message calls that value.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

_LARGEST_EXACT_WHOLE = 2**53  # past it, one float stands for several whole numbers
_LONGEST_SHOWN = 80  # characters


class InputError(ValueError):
    """Bad input. The message says where the fault is and what it is."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before any `InputError` of this block: `depot.toml: task 2: ...`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def shown(value: Any) -> str:
    """Return a value's `repr`, cut short enough for a message."""
    text = repr(value)
    return text if len(text) <= _LONGEST_SHOWN else text[: _LONGEST_SHOWN - 3] + "..."


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`, and refuse it otherwise."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"{name} must be one of {', '.join(choices)}; got {shown(value)}"
        )
    return value


def whole_if_equal(value: Any) -> Any:
    """Convert a float such as 4.0 or 1e5 to an int, and return all else as it is."""
    is_whole_float = isinstance(value, float) and value.is_integer()
    if is_whole_float and abs(value) <= _LARGEST_EXACT_WHOLE:
        return int(value)
    return value


def check_whole(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int if it is a whole number from `low` to `high`."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or not low <= int(value) <= high:
        raise InputError(
            f"{name} must be a whole number from {low} to {high}; got {shown(value)}"
        )
    return int(value)


def check_number(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float if it is a number from `low` to `high`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not low <= value <= high:  # NaN fails every comparison
        raise InputError(
            f"{name} must be a finite number from {low:g} to {high:g}; "
            f"got {shown(value)}"
        )
    return float(value)
