"""An env's kernels and `Process.draw` give the same disrupted day for an id."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rotation_env.days.disrupted import Process
from rotation_env.vector import JobRotationVectorEnv
from rotation_env.workplace.disruptions import day_status
from tests.helpers import DISRUPTIONS, tiny_problems


@settings(max_examples=30)
@given(
    tiny_problems(most_workers=5, most_hours=6, **DISRUPTIONS),
    st.integers(0, 2**64 - 2),
)
def test_a_day_is_the_same_alone_and_among_many(problem, day):
    process = Process.of(problem)
    expected = process.draw(np.array([1, day], np.uint64))

    simulator = JobRotationVectorEnv(2, problem=problem).simulator
    simulator.reset(np.ones(2, bool))  # a day to be overwritten
    simulator.reset(np.array([False, True]), np.array([1, day], np.uint64))
    state = simulator.state
    np.testing.assert_equal(state.demands[:, 1], expected.demands[1])
    np.testing.assert_equal(state.status[:-1, 1], day_status(expected.stopped[1]))
    np.testing.assert_equal(state.present[:-1, 1], expected.present[1])
