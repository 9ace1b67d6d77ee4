"""Day labels and clock times, and their true order."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from rotation_env.support.errors import InputError, shown
from rotation_env.support.text import folded

_WHOLE = re.compile(r"([+-]?\d{1,30})([.,]0*)?")
_CLOCK = (
    r"(\d\d?)(?:[:.h](\d\d)(?::\d\d(?:\.\d+)?)?|h|(?= ?[ap]\.?m| ?uhr))(?: ?([ap])\.?m\.?| ?uhr| ?h|z|[+]\d\d:?\d\d)?"
)
_HOUR = re.compile(rf"(?:.*\d{{4}}.*?[ t]|[\d/.-]{{6,}} )??{_CLOCK}(?: ?(?:[-–]|to) ?\d.*)?")
_DATE_AND_TIME = re.compile(rf"(.*?\d)(?:,? |t)(?=\d\d?:){_CLOCK}")
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_ORDINALS = ("st", "nd", "rd", "th", "of", "年", "月", "日")
_DAY = 24 * 60


class Hour(NamedTuple):
    """A cell of the hour column."""

    minutes: int  # from midnight; 60 times the number, if it is only a number
    kind: str  # `number`, `clock`, or `marked` with am or pm


@lru_cache(maxsize=1024)
def day_label(cell: str) -> str:
    """One spelling for each whole number. Other labels differ unless only their case or spacing does."""
    if not cell:
        raise InputError("day is missing")
    return str(int(whole[1])) if (whole := _WHOLE.fullmatch(cell)) else folded(cell)


def day_orders(labels: Sequence[str]) -> list[list[str]]:
    """The orders that the labels could mean: two if dates could be day or month first. Other text keeps its order."""
    if all(_WHOLE.fullmatch(label) for label in labels):
        return [sorted(labels, key=int)]
    orders = []
    for day_first in (True, False):
        with suppress(ValueError, OverflowError):
            orders.append(sorted(labels, key=lambda label: _moment(label, day_first)))
    return orders[:1] if orders and orders[0] == orders[-1] else orders or [list(labels)]


@lru_cache(maxsize=1024)
def read_hour(cell: str) -> Hour | None:
    """From `3`, `8:00`, `2 pm` or `08:00-09:00`."""
    if whole := _WHOLE.fullmatch(cell):
        return Hour(60 * int(whole[1]), "number")
    if not (match := _HOUR.fullmatch(folded(cell))) or int(match[1]) > 24 or int(match[2] or 0) > 59:
        return None
    return Hour(_minutes(*match.groups()), "marked" if match[3] else "clock")


def clock_order(hours: Sequence[Hour]) -> list[Hour]:
    """A day's hours, from the one after the longest pause, so that it may pass noon or midnight.

    Where pauses are equally long, the day starts at the hour that is given first.
    """
    twelve = len(hours) <= 12 and all(hour.kind != "marked" and 60 <= hour.minutes < 13 * 60 for hour in hours)
    circle = _DAY // 2 if twelve else _DAY
    around = sorted(hours, key=lambda hour: hour.minutes % circle)
    pauses = {hour: (hour.minutes - around[at - 1].minutes) % circle for at, hour in enumerate(around)}
    if len(hours) > 1 and min(pauses.values()) < 45:
        close = min(pauses, key=pauses.__getitem__)
        raise InputError(f"{shown(as_clock(close))} is only {pauses[close]} minutes after the hour before it")
    start = around.index(max(hours, key=pauses.__getitem__))
    return around[start:] + around[:start]


def as_clock(hour: Hour) -> str:
    """For a message."""
    return str(hour.minutes // 60) if hour.kind == "number" else "{}:{:02}".format(*divmod(hour.minutes, 60))


def _minutes(hour: str, minute: str | None, half: str | None) -> int:
    return 60 * (int(hour) % 12 + 12 * (half == "p") if half else int(hour)) + int(minute or 0)


def _moment(label: str, day_first: bool) -> tuple[date, int]:
    """Raises ValueError unless the label is a date with its year."""
    timed = _DATE_AND_TIME.fullmatch(label)
    parts = re.findall(r"\d+|[^\W\d_]+", timed[1] if timed else label)
    numbers = [part for part in parts if part.isdecimal()]
    names = [part for part in parts if part not in (*numbers, *_ORDINALS) and not _place_in(_WEEKDAYS, part)]
    if names:
        (month,), (day, year) = (_place_in(_MONTHS, name) for name in names), numbers
        day, year = (year, day) if len(day) == 4 else (day, year)
    elif len(numbers) == 3 and len(numbers[0]) == 4:
        year, month, day = numbers[0], int(numbers[1]), numbers[2]
    else:
        first, second, year = numbers
        day, month = (first, int(second)) if day_first else (second, int(first))
    if len(year) not in (2, 4):
        raise ValueError(label)
    return date(int(year) + 2000 * (len(year) == 2), month, int(day)), _minutes(*timed.groups()[1:]) if timed else 0


def _place_in(names: str, word: str) -> int:
    """From 1, or 0 if the word begins none of them."""
    return next((place for place, name in enumerate(names.split(), 1) if len(word) > 2 and name.startswith(word)), 0)
