"""Capacity, JSI and lost days, against printed numbers and plain formulas."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from scipy.special import ndtri

from rotation_env import DEFAULT_CAPACITY, Lift, Problem, Task, Worker, lost_days
from rotation_env.ergonomics.capacity import GENDERS, HEIGHTS
from rotation_env.ergonomics.injury import (
    expected_lost_days,
    expected_lost_days_at,
    lost_days_at,
)
from rotation_env.ergonomics.severity import first_workers_jsi
from rotation_env.support.portable_math import portable_log
from rotation_env.workplace.arrays import added_jsi, arrays_of, jsi_of
from tests.helpers import tiny_problems


def median_man_on(*lifts):
    return Problem("one", (Worker("W", "male", 50),), (Task("T", lifts),))


@pytest.mark.parametrize(
    ("jsi", "printed"),
    [(0, 0.888), (1.5, 13.8375), (1.55, 32.5501), (1.6, 51.2627), (5, 117.5967)],
)
def test_lost_days_are_the_printed_ones(jsi, printed):
    assert lost_days(jsi) == pytest.approx(printed) == lost_days_at(float(jsi))
    assert type(lost_days(jsi)) is float
    assert lost_days([[jsi, jsi]]) == pytest.approx(np.full((1, 2), printed))


@pytest.mark.parametrize(
    ("height", "printed"),
    [("FK", [23.4, 35.4, 11.6, 21.6]), ("SR", [14.3, 25.6, 7.3, 16.8])],
)
def test_capacities_are_those_of_table_2_2(height, printed):
    ours = [
        DEFAULT_CAPACITY(gender, percentile, height, 4, 20)
        for gender in ("male", "female")
        for percentile in (50, 95)
    ]
    assert ours == pytest.approx(printed)


def test_median_capacities_are_interpolated_to_all_heights():
    medians = {
        "male": [23.4, 22.02, 19.58, 22.00, 17.24, 14.3],
        "female": [11.6, 9.83, 8.32, 9.89, 7.73, 7.3],
    }
    for gender, expected in medians.items():
        ours = [DEFAULT_CAPACITY(gender, 50, height, 4, 20) for height in HEIGHTS]
        assert ours == pytest.approx(expected, abs=0.005)


def test_fixed_demands_give_the_jsi_of_a_worked_example():
    problem = median_man_on(Lift("FK", 21.5, 6.5, 35), Lift("SR", 22.5, 12.5, 17.5))
    assert problem.scenarios(1).jsi[0, 0, 0, 0] == pytest.approx(0.349569, abs=1e-6)
    assert problem.forecast().mean[0, 0, 0] == pytest.approx(0.349569, abs=1e-6)
    assert not problem.forecast().spread.any()


@pytest.mark.parametrize(
    ("weights", "distance", "expected", "printed"),
    [
        (((5, 10), (5, 10)), (5, 10), 0.0552, 0.06),
        (((15, 20), (5, 15)), (10, 15), 0.1103, 0.11),
    ],
)
def test_the_third_papers_example_task_gets_its_printed_jsi(
    weights, distance, expected, printed
):
    problem = median_man_on(
        Lift("FK", weights[0], (5, 10), distance),
        Lift("FS", weights[1], (5, 8), distance),
    )
    mean = problem.scenarios(5000).jsi.mean()
    assert mean == pytest.approx(expected, abs=2e-4)
    assert round(mean, 2) == printed


def test_no_lifting_adds_nothing_and_rare_lifting_is_floored():
    assert not median_man_on(Lift("FK", 20, 0, 20)).scenarios(1).jsi.any()
    rare = median_man_on(Lift("FK", 20, 1e-6, 20)).scenarios(1).jsi
    floor = median_man_on(Lift("FK", 20, 1 / 480, 20)).scenarios(1).jsi
    assert rare == pytest.approx(floor)


def test_capacity_is_positive_at_every_limit():
    for gender in GENDERS:
        for height in HEIGHTS:
            assert DEFAULT_CAPACITY(gender, 1, height, frequency=30, distance=60) > 0


def test_the_portable_logarithm_agrees_with_the_librarys():
    for value in np.geomspace(1 / 480, 30, 500):
        assert portable_log(value) == pytest.approx(math.log(value), abs=2e-15)


def plain_jsi(worker, task, demands, hours):
    """Return the JSI of one hour, for the task's demands of the shape (lifts, 3)."""
    total_frequency = demands[:, 1].sum()
    jsi = 0.0
    for lift, (weight, frequency, distance) in zip(task.lifts, demands, strict=True):
        capacity = DEFAULT_CAPACITY(
            worker.gender, worker.percentile, lift.height, total_frequency, distance
        )
        jsi += frequency / total_frequency * weight / capacity
    return jsi / hours


@given(tiny_problems())
def test_a_days_jsi_follows_the_plain_formula(problem):
    day = problem.scenarios(1)
    for hour, worker_index, task_index in np.ndindex(problem.shape):
        worker = problem.workers[worker_index]
        task = problem.tasks[task_index]
        first = sum(len(earlier.lifts) for earlier in problem.tasks[:task_index])
        demands = day.demands[0, hour, first : first + len(task.lifts)]
        expected = plain_jsi(worker, task, demands, problem.hours)
        ours = day.jsi[0, hour, worker_index, task_index]
        assert ours == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("speed", [None, 0.0, 1.5, 30.0])
def test_an_assignment_adds_its_entries_of_the_table_of_all_pairs(depot, speed):
    demands = depot.scenarios(2).demands
    speeds = None if speed is None else np.array([speed, 1, speed])
    workers = np.array([2, 0, 3])
    expected = np.zeros((2, depot.hours, 4))
    expected[..., workers] = jsi_of(depot, demands, speeds)[..., workers, range(3)]
    np.testing.assert_array_equal(added_jsi(depot, demands, workers, speeds), expected)


def test_what_a_kernel_would_read_out_of_bounds_is_refused(depot):
    demands = depot.scenarios(1).demands
    with pytest.raises(ValueError, match="shape"):
        jsi_of(depot, demands[..., :1, :])
    for stranger in (-1, 4):
        with pytest.raises(IndexError, match="worker"):
            added_jsi(depot, demands, np.array([0, 1, stranger]))


def test_the_first_workers_jsi_follows_the_equation(depot):
    demands = depot.scenarios(2).demands
    ours = first_workers_jsi(arrays_of(depot).lifting(0), demands)
    assert ours == pytest.approx(jsi_of(depot, demands)[..., 0, :], rel=1e-12)


def test_forecast_matches_simulation(depot):
    jsi = depot.scenarios(20_000, "fitting").jsi
    forecast = depot.forecast()
    assert forecast.mean == pytest.approx(jsi.mean(axis=0), rel=0.01)
    assert forecast.spread == pytest.approx(jsi.std(axis=0), rel=0.03)


def test_capacity_model_can_be_replaced(depot):
    men = replace(
        DEFAULT_CAPACITY.male,
        median=tuple(2 * kg for kg in DEFAULT_CAPACITY.male.median),
    )
    stronger = replace(depot, capacity=replace(DEFAULT_CAPACITY, male=men))
    ratio = (stronger.scenarios(2).jsi / depot.scenarios(2).jsi).mean(axis=(0, 1, 3))
    assert ratio == pytest.approx([0.5, 0.5, 1, 0.5])
    assert stronger.digest != depot.digest


@pytest.mark.parametrize("mean", [1.0, 1.5, 1.58, 2.0])
def test_expected_lost_days_of_a_normal_jsi_match_quadrature(mean):
    normal_quantiles = ndtri((np.arange(10**5) + 0.5) / 10**5)
    expected = lost_days(mean + 0.05 * normal_quantiles).mean()
    assert expected_lost_days_at(mean, 0.05) == pytest.approx(expected, abs=1e-3)
    assert expected_lost_days(np.array([mean]), 0.05) == pytest.approx(
        expected_lost_days_at(mean, 0.05)
    )
