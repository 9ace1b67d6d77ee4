"""Recorded days and hours are put in their true order, or get a warning."""

from dataclasses import replace
from datetime import date, datetime, time, timedelta

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rotation_env.days.reading.shifts import shift_order, shortest_shifts
from rotation_env.days.reading.times import day_label, day_orders, read_hour
from tests.rotation_env.typed_tables import (
    HEADER,
    STEADY,
    assert_true_demands,
    read,
    table,
)


@given(
    st.lists(
        st.dates(date(2000, 1, 1), date(2060, 1, 1)),
        min_size=2,
        max_size=5,
        unique=True,
    ),
    st.sampled_from(
        [
            "%Y-%m-%d",
            "%Y/%m/%d 00:00:00",
            "%Y%m%d",
            "%d.%m.%Y",
            "%m/%d/%y",
            "%d-%b-%y",
            "%a, %B %d, %Y",
            "%Y年%m月%d日",
        ]
    ),
)
def test_dates_are_put_in_their_true_order(dates, spelling):
    given_order = [day_label(day.strftime(spelling)) for day in dates]
    true_order = [day_label(day.strftime(spelling)) for day in sorted(dates)]
    orders = day_orders(given_order)
    assert true_order in orders
    if len(orders) > 1:
        assert spelling in ("%d.%m.%Y", "%m/%d/%y")
        assert max(day.day for day in dates) <= 12


@given(
    st.integers(0, 23),
    st.integers(1, 16),
    st.sampled_from(["%H:%M", "%I:%M %p", "%Y-%m-%dT%H:%M:%S"]),
    st.randoms(),
)
def test_a_shift_is_put_in_order_wherever_it_starts(start, length, spelling, random):
    hours = [
        read_hour(time((start + hour) % 24, 15).strftime(spelling))
        for hour in range(length)
    ]
    shuffled = random.sample(hours, length)
    assert length == 12 or list(shortest_shifts(shuffled)[0]) == hours
    assert list(shortest_shifts(hours)[0]) == hours


def test_dates_that_are_cut_at_midnight_get_a_warning():
    days, warnings = read(
        table(
            "2026-03-02,,,,2026-03-03,,,",
            "0:00,1:00,22:00,23:00",
            weight="23,24,21,22,27,28,25,26",
        )
    )
    assert_true_demands(days)
    assert "read as one shift that starts at 22:00" in warnings


def test_twelve_hour_times_that_are_put_in_another_order_get_a_warning():
    days, warnings = read(
        table(hours="1:00,2:00,11:00,12:00", weight="23,24,21,22,27,28,25,26")
    )
    assert_true_demands(days)
    assert "two orders, and are read as 11:00, 12:00, 1:00, 2:00" in warnings


def test_twelve_numbered_hours_from_seven_are_a_clocks():
    lines = [f"1,{(6 + hour) % 12 + 1},box,FK,{18 + hour},2,28" for hour in range(12)]
    days, warnings = read([HEADER, *lines], replace(STEADY, hours=12))
    assert days.demands[0, :, 0, 0].tolist() == list(range(18, 30))
    assert "read as a clock's, from 7" in warnings


@given(
    st.integers(0, 23),
    st.lists(st.sampled_from([1, 1, 1, 2, 5]), min_size=1, max_size=6),
    st.randoms(),
)
def test_hours_in_the_order_of_work_keep_it_or_get_a_warning(start, intervals, random):
    hours = []
    for later in np.cumsum([0, *intervals]).tolist():
        if later < 12:
            spelling = random.choice(["%I:%M", "%I:%M %p"])
            hours.append(read_hour(time((start + later) % 24).strftime(spelling)))
    order, warning = shift_order(hours)
    assert order == hours or warning


@given(
    st.integers(0, 23),
    st.lists(st.sampled_from([1, 1, 3]), min_size=1, max_size=4),
    st.randoms(),
)
def test_shuffled_shifts_under_calendar_dates_are_put_together(start, gaps, random):
    starts = [
        datetime(2026, 12, 29, start) + timedelta(int(day)) for day in np.cumsum(gaps)
    ]
    times = [first + timedelta(hours=hour) for first in starts for hour in range(4)]
    weights = [18 + row / 2 for row in range(len(times))]
    lines = [
        f"{when:%Y-%m-%d,%I:%M %p},box,FK,{weight},2,28"
        for when, weight in zip(times, weights, strict=True)
    ]
    days, _ = read([HEADER, *random.sample(lines, len(lines))])
    assert days.demands[..., 0].ravel().tolist() == weights
