"""Read the cells of the hour column and the day column.

An hour is a number, a clock time, or a *span* such as `08:00-09:00` or `1-2 pm`. A time
is *two-way* if it could be before or after noon, as `1:00` could. A day's label is any
text, but only numbers, and dates that have a year, can be put in order.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from rotation_env.support.errors import InputError, shown
from rotation_env.support.text import folded

# Lengths of time are in minutes.
HOUR = 60
DAY = 24 * HOUR
HALF_DAY = 12 * HOUR

# The kinds of `Hour`.
NUMBERED = "number"  # as in `3`
CLOCK = "clock"  # as in `8:00`
MARKED = "marked"  # with am or pm

# The patterns apply to text in lower case. This one allows `3.0` and `3,00` too.
_WHOLE_NUMBER = re.compile(r"([+-]?\d{1,30})([.,]0*)?")
# Its three groups are the hour, the minute, and the `a` or `p` of am or pm.
_CLOCK_PATTERN = (
    r"(\d\d?)"
    r"(?:[:.h](\d\d)(?::\d\d(?:\.\d+)?)?"  # then minutes, and perhaps seconds,
    r"|h|(?= ?[ap]\.?m| ?uhr))"  # or another sign that it is no mere number
    r"(?: ?([ap])\.?m\.?| ?uhr| ?h|z|[+]\d\d:?\d\d)?"  # then a mark or a time zone
)
_ANY_DATE = r"(?:.*\d{4}.*?[ t]|[\d/.-]{6,} )??"  # passed over, before a time
_TO = r" ?(?:[-–—]|to) ?"
# In a span, `8` and `0800` are times too. They add a second hour and minute group.
_SPAN_END = rf"(?:{_CLOCK_PATTERN}|(\d\d?)(\d\d)?)"
_GROUPS_PER_END = 5
_SPAN = re.compile(
    rf"{_ANY_DATE}"
    rf"(?=\d\d?(?!\d)|\d{{3,4}}{_TO}\d{{3,4}}$)"  # a year starts no span
    rf"{_SPAN_END}{_TO}{_ANY_DATE}{_SPAN_END}"
    r"(?: ?\(.*\))?"  # a remark in brackets
)
_SINGLE_TIME = re.compile(_ANY_DATE + _CLOCK_PATTERN)
_WESTERN_ZONE = re.compile(r"(?<=:\d\d:\d\d)-\d\d:?\d\d$")  # 08:00:00-05:00 is no span
_LONGEST_TIME = 80  # characters, which keeps the patterns quick

# Its groups are the date, and then those of the clock.
_DATE_AND_TIME = re.compile(rf"(.*?\d)(?:,? |t)(?=\d\d?:){_CLOCK_PATTERN}")
_NUMBER_OR_WORD = re.compile(r"\d+|[^\W\d_]+")
_MONTHS = (
    "january february march april may june "
    "july august september october november december"
)
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_FILLER_WORDS = ("st", "nd", "rd", "th", "of", "年", "月", "日")

_Timestamp = tuple[date, int]  # a date, and minutes from its midnight


class Hour(NamedTuple):
    """A cell of the hour column."""

    minutes: int  # from midnight. A mere number has 60 times itself.
    kind: str


class Span(NamedTuple):
    """A cell that gives a start and an end."""

    start: Hour
    length: int  # minutes


@lru_cache(maxsize=1024)
def read_hour(cell: str) -> Hour | None:
    """Read `3`, `8:00`, `0800`, `2 pm` or the start of a span. Other text is None."""
    if whole := _WHOLE_NUMBER.fullmatch(cell):
        return _read_digits(int(whole[1]))
    if span := read_span(cell):
        return span.start
    match = _SINGLE_TIME.fullmatch(_time_text(cell))
    if not match:
        return None
    hour, minute, half = match.groups()
    return _time(int(hour), int(minute or 0), half)


@lru_cache(maxsize=1024)
def read_span(cell: str) -> Span | None:
    """Read a span, or return None. An am or pm at its end settles its start too."""
    match = _SPAN.fullmatch(_time_text(cell))
    if not match:
        return None
    groups = match.groups()
    start = _end_of_span(*groups[:_GROUPS_PER_END])
    end = _end_of_span(*groups[_GROUPS_PER_END:])
    if start is None or end is None:
        return None
    period = HALF_DAY if is_two_way(start) or is_two_way(end) else DAY
    length = (end.minutes - start.minutes) % period
    if end.kind == MARKED and is_two_way(start):
        start = Hour((end.minutes - length) % DAY, MARKED)
    return Span(start, length)


def is_two_way(hour: Hour) -> bool:
    """Return whether a time could be before or after noon: 1:00 to 12:59, unmarked."""
    return hour.kind != MARKED and HOUR <= hour.minutes < 13 * HOUR


def numbered_hours(count: int) -> list[Hour]:
    """Return the hours that the cells 1 to `count` are read as."""
    return [Hour(number * HOUR, NUMBERED) for number in range(1, count + 1)]


def as_clock(*hours: Hour) -> str:
    """Return hours as a message shows them, such as `3` or `14:30, 15:30`."""
    texts = []
    for minutes, kind in hours:
        hour, minute = divmod(minutes, HOUR)
        texts.append(str(hour) if kind == NUMBERED else f"{hour}:{minute:02}")
    return ", ".join(texts)


def hour_rule(hours: int) -> str:
    """Say what the hour column may hold, for a message."""
    return f"hour must be a whole number from 1 to {hours}, or a time such as 8:00"


def _minutes(hour: int, minute: int, half: str | None) -> int:
    """Return the minutes from midnight. `half` is `a` for am, `p` for pm, or None."""
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    return hour * HOUR + minute


def _read_digits(number: int) -> Hour:
    """Read `0800` or `2230` as a time, and any other whole number as a number."""
    hour, minute = divmod(number, 100)
    if hour >= 1 and (time := _time(hour, minute, None)):
        return time
    return Hour(number * HOUR, NUMBERED)


def _end_of_span(
    hour: str, minute: str, half: str, bare_hour: str, bare_minute: str
) -> Hour | None:
    """Read the groups of `_SPAN_END`, of which either the first or the bare are set."""
    return _time(int(hour or bare_hour), int(minute or bare_minute or 0), half)


def _time_text(cell: str) -> str:
    """Return the text that the patterns are tried on."""
    if len(cell) > _LONGEST_TIME:
        return ""
    return _WESTERN_ZONE.sub("", folded(cell))


def _time(hour: int, minute: int, half: str | None) -> Hour | None:
    """Return a time, or None if no clock shows it."""
    if hour > 24 or minute > 59 or (hour > 12 and half == "a"):
        return None
    return Hour(_minutes(hour, minute, half), MARKED if half else CLOCK)


@lru_cache(maxsize=1024)
def day_label(cell: str) -> str:
    """Return a label, so that `3` and `3.0`, or `Mon` and `MON`, are one day."""
    if not cell:
        raise InputError("day is missing")
    if whole := _WHOLE_NUMBER.fullmatch(cell):
        return str(int(whole[1]))
    return folded(cell)


def check_not_a_garbled_date(label: str) -> None:
    """Refuse what a wrong code page makes of `2026年3月1日`: it would not be sorted."""
    has_a_sign_after_a_year = re.match(r"\d{4} ?[^ -~]", label)
    if has_a_sign_after_a_year and not day_numbers([label]):
        raise InputError(f"the day {shown(label)} is no date that can be read")


def day_orders(labels: Sequence[str]) -> list[list[str]]:
    """Return the one or two orders that the labels could stand for.

    There are two if it matters whether dates have the day or the month first. Labels
    that are not all numbers, or all dates, keep the order that they are given in.
    """
    if all(_WHOLE_NUMBER.fullmatch(label) for label in labels):
        return [sorted(labels, key=int)]
    orders = []
    for timestamps in _readings_as_dates(labels):
        order = sorted(labels, key=timestamps.__getitem__)
        if order not in orders:
            orders.append(order)
    return orders or [list(labels)]


def day_numbers(labels: Sequence[str]) -> list[list[int]]:
    """For each way to read the labels as dates, return their days from year 1."""
    readings = _readings_as_dates(labels)
    return [[day.toordinal() for day, _ in each.values()] for each in readings]


def _readings_as_dates(labels: Sequence[str]) -> list[dict[str, _Timestamp]]:
    """Read the labels with the day first, and with the month first, where all fit."""
    readings = []
    for day_first in (True, False):
        with suppress(ValueError, OverflowError):
            readings.append({label: _timestamp(label, day_first) for label in labels})
    return readings


def _timestamp(label: str, day_first: bool) -> _Timestamp:
    """Read a date that may have a time after it, or raise `ValueError`."""
    timed = _DATE_AND_TIME.fullmatch(label)
    if not timed:
        return _date(label, day_first), 0
    date_text, hour, minute, half = timed.groups()
    return _date(date_text, day_first), _minutes(int(hour), int(minute or 0), half)


def _date(text: str, day_first: bool) -> date:
    """Read a date that has its year, or raise `ValueError`."""
    numbers = []
    words = []
    for part in _NUMBER_OR_WORD.findall(text):
        if part.isdecimal():
            numbers.append(part)
        elif part not in _FILLER_WORDS and not _number_among(_WEEKDAYS, part):
            words.append(part)

    # Each unpacking raises ValueError if there are too many parts, or too few.
    if words:
        (month_name,) = words
        month = _number_among(_MONTHS, month_name)
        if numbers and len(numbers[0]) == 4:
            year, day = numbers
        else:
            day, year = numbers
    elif numbers and len(numbers[0]) == 4:
        year, month, day = numbers
    elif day_first:
        day, month, year = numbers
    else:
        month, day, year = numbers
    if len(year) not in (2, 4):
        raise ValueError(f"{year} is not a year")
    century = 2000 if len(year) == 2 else 0
    return date(century + int(year), int(month), int(day))


def _number_among(names: str, word: str) -> int:
    """Return the number, from 1, of the name that `word` begins, or 0 if none."""
    for number, name in enumerate(names.split(), 1):
        if len(word) >= 3 and name.startswith(word):
            return number
    return 0
