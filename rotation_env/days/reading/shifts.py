"""Put hours in the order in which they were worked, also across noon and midnight.

The rows may come in any order. So the rule is that a shift is as short as its times
allow: it starts after the longest pause. Where that leaves a choice, the order of the
rows decides, with a warning, or the day is refused. A *reading* of a time is a number
of minutes from midnight that it could mean.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from rotation_env.days.reading.times import (
    DAY,
    HALF_DAY,
    HOUR,
    MARKED,
    Hour,
    as_clock,
    day_numbers,
    is_two_way,
    numbered_hours,
)
from rotation_env.support.errors import InputError, shown

# An interval is the minutes from the start of one hour of a shift to that of the next.
_SHORTEST_INTERVAL = 45
_LONGEST_INTERVAL = 6 * HOUR  # across a break
_LONGEST_SPLIT_SHIFT = 16 * HOUR
_ADVICE = (
    "write the times with am and pm, or on the 24-hour clock, "
    "in the order in which they were worked"
)

# A day's hours in order, each with its minutes from the start of the first.
_Shift = dict[Hour, int]


class _Logged(NamedTuple):
    """An hour under the label that the file gives it."""

    label: str
    day: int  # neighbouring dates are 1 apart
    hour: Hour


def hours_in_order(label: str, given: list[Hour]) -> tuple[list[Hour], str]:
    """Return a day's hours in order, and a warning if anything had to be assumed.

    `given` has the hours in the order in which the file first gives them.
    """
    rising = numbered_hours(len(given))
    if set(given) != set(rising):
        order, warning = shift_order(given)
    elif len(given) in (12, 24) and given != rising and _is_rotation(given, rising):
        return given, (
            f"the hours are read as a clock's, from {as_clock(given[0])}; "
            "if hour 1 is the first, put its rows first"
        )
    else:
        order, warning = rising, ""

    # A date may hold the end of one night shift and the start of the next.
    is_cut_at_midnight = given == sorted(given) and given != order
    is_24_hour = not all(map(is_two_way, given))
    if not warning and is_cut_at_midnight and is_24_hour and day_numbers([label]):
        warning = (
            f"it is read as one shift that starts at {as_clock(order[0])}. "
            "If its early hours end the shift of the night before, "
            "give the first and the last night whole, or leave them out"
        )
    return order, warning


def shift_order(given: list[Hour]) -> tuple[list[Hour], str]:
    """Do the same for clock times, or refuse them if nothing settles their order."""
    shifts = shortest_shifts(given)
    orders = [list(shift) for shift in shifts]
    for order in (given, given[::-1]):
        if order in orders:
            return order, ""

    shortest = orders[0]
    if _runs_forward(given):
        # The rows of a split shift run forward, but so can rows that were only sorted.
        is_sorted = given in (sorted(given), sorted(given, key=as_clock))
        return _with_warning(shortest if is_sorted else given)
    if all(map(is_two_way, given)) and _is_rotation(given, shortest):
        return _with_warning(shortest)

    if len(orders) > 1 or max(_intervals(shifts[0].values())) > _LONGEST_INTERVAL:
        raise InputError(
            f"the hours {as_clock(*given)} could be in more than one order; {_ADVICE}"
        )
    return shortest, ""


def _intervals(times: Iterable[int]) -> list[int]:
    """Return the minutes from each time to the next."""
    return [later - earlier for earlier, later in pairwise(times)]


def _readings(hours: Sequence[Hour]) -> dict[Hour, list[int]]:
    """Return the readings of a day's hours. One `13:00` shows a 24-hour clock."""
    on_24_hour_clock = any(
        hour.kind != MARKED and not is_two_way(hour) for hour in hours
    )
    readings = {}
    for hour in hours:
        readings[hour] = [hour.minutes % DAY]
        if is_two_way(hour) and not on_24_hour_clock:
            readings[hour].append((hour.minutes + HALF_DAY) % DAY)
    return readings


def _wait(start: int, readings: list[int]) -> int:
    """Return the minutes from `start` until the clock next shows one of `readings`."""
    return min((reading - start) % DAY for reading in readings)


def shortest_shifts(hours: Sequence[Hour]) -> list[_Shift]:
    """Return each order of a day's hours that takes the least time."""
    readings = _readings(hours)
    shifts = []
    for first in hours:
        for start in readings[first]:
            waits = {hour: _wait(start, readings[hour]) for hour in hours}
            in_order = sorted(waits, key=waits.__getitem__)
            shifts.append({hour: waits[hour] for hour in in_order})

    least_length = min(max(shift.values()) for shift in shifts)
    # Starts that are 12 hours apart can give the same order, which counts once.
    by_order = {
        tuple(shift): shift for shift in shifts if max(shift.values()) == least_length
    }
    shift, *others = by_order.values()
    for earlier, later in pairwise(shift):
        interval = shift[later] - shift[earlier]
        if interval < _SHORTEST_INTERVAL:
            raise InputError(
                f"{shown(as_clock(later))} is only {interval} minutes "
                "after the hour before it"
            )
    return [shift, *others]


def _runs_forward(given: list[Hour]) -> bool:
    """Return whether each time can follow the one before it, within one shift."""
    readings = _readings(given)
    for start in readings[given[0]]:
        times = [start]
        for hour in given[1:]:
            times.append(times[-1] + _wait(times[-1], readings[hour]))
        is_unbroken = max(_intervals(times)) <= _LONGEST_INTERVAL
        if is_unbroken and times[-1] - start <= _LONGEST_SPLIT_SHIFT:
            return True
    return False


def _is_rotation(given: list[Hour], order: list[Hour]) -> bool:
    """Return whether `given` is `order`, begun at another hour and wrapped round."""
    start = order.index(given[0])
    return given == order[start:] + order[:start]


def _with_warning(order: list[Hour]) -> tuple[list[Hour], str]:
    warning = (
        f"the hours could be in two orders, and are read as {as_clock(*order)}; "
        f"if that is wrong, {_ADVICE}"
    )
    return order, warning


def night_shifts(
    logged: Mapping[str, list[Hour]], length: int
) -> list[list[tuple[str, Hour]]]:
    """Group each label's hours into shifts of `length` that go on under the next date.

    All hours are put in the order of time, and cut into shifts. There are none unless
    each is whole, a clear pause lies between them, and one passes midnight.
    """
    labels = list(logged)
    # A date such as 3/4 can be read in two ways, and each way numbers the labels.
    date_numberings = day_numbers(labels)
    are_numbers = all(label.isdecimal() and len(label) <= 30 for label in labels)
    plain_numbering = map(int, labels) if are_numbers else range(len(labels))
    for numbers in date_numberings or [list(plain_numbering)]:
        as_given = []
        for day, label in sorted(zip(numbers, labels, strict=True)):
            as_given += [_Logged(label, day, hour) for hour in logged[label]]
        by_the_clock = sorted(as_given, key=lambda each: (each.day, each.hour.minutes))

        # Sorting by the clock fails on a 12-hour one, so the file's order is tried too.
        for hours in (by_the_clock, as_given):
            starts = range(0, len(hours), length)
            shifts = [hours[start : start + length] for start in starts]
            if not date_numberings and any(map(_is_numbered, shifts)):
                continue  # neither the labels nor the hours show a midnight
            if _are_night_shifts(shifts, length):
                return [[(each.label, each.hour) for each in one] for one in shifts]
    return []


def _are_night_shifts(shifts: list[list[_Logged]], length: int) -> bool:
    return (
        any(map(_passes_midnight, shifts))
        and all(_is_whole(shift, length) for shift in shifts)
        and all(_are_apart(before, after) for before, after in pairwise(shifts))
    )


def _passes_midnight(shift: list[_Logged]) -> bool:
    return shift[0].day != shift[-1].day


def _is_numbered(shift: list[_Logged]) -> bool:
    """Return whether the hours are the numbers 1 to n, and so not clock times."""
    return [each.hour for each in shift] == numbered_hours(len(shift))


def _is_whole(shift: list[_Logged], length: int) -> bool:
    """Return whether there are enough hours, and each follows the one before it."""
    if len(shift) != length:
        return False
    if _is_numbered(shift):
        return shift[-1].day - shift[0].day <= 1
    return all(
        _SHORTEST_INTERVAL <= interval <= _LONGEST_INTERVAL
        for interval in _intervals(_times(shift))
    )


def _are_apart(before: list[_Logged], after: list[_Logged]) -> bool:
    """Return whether it is clear that one shift ends, and the next begins.

    Where work goes on round the clock, nothing tells where a shift starts.
    """
    fills_a_day = len(before) * HOUR >= DAY
    if fills_a_day or _is_numbered(before):
        return True
    pause = _times(after)[0] - _times(before)[-1]
    return pause > _LONGEST_INTERVAL


def _times(shift: list[_Logged]) -> list[int]:
    """Return each hour's minutes from the start of day 0."""
    on_12_hour_clock = all(is_two_way(each.hour) for each in shift)
    if not (on_12_hour_clock and _passes_midnight(shift)):
        return [each.day * DAY + each.hour.minutes for each in shift]

    # The change of date shows which hours are pm and which are am.
    times = []
    for each in shift:
        start_of_half = HALF_DAY if each.day == shift[0].day else 0
        times.append(each.day * DAY + start_of_half + each.hour.minutes % HALF_DAY)
    return times
