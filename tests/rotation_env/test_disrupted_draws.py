"""An env's kernel and `Process.draw` give the same disrupted day for an id."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rotation_env.days.disrupted import Process, draw_day
from rotation_env.workplace.disruptions import day_status
from tests.helpers import DISRUPTIONS, tiny_problems


@settings(max_examples=30)
@given(
    tiny_problems(most_workers=5, most_hours=6, **DISRUPTIONS),
    st.integers(0, 2**64 - 1),
)
def test_a_day_is_the_same_alone_and_among_many(problem, day):
    process = Process.of(problem)
    expected = process.draw(np.array([1, day], np.uint64))

    hours, workers, tasks = problem.shape
    demands = np.empty_like(expected.demands[1])
    status = np.empty((hours, tasks), np.uint8)
    present = np.empty((hours, workers), bool)
    with np.errstate(over="ignore"):  # hashes overflow on purpose
        source = np.zeros(tasks, int)
        draw_day(process, np.uint64(day), demands, status, present, source)
    np.testing.assert_equal(demands, expected.demands[1])
    np.testing.assert_equal(status, day_status(expected.stopped[1]))
    np.testing.assert_equal(present, expected.present[1])
