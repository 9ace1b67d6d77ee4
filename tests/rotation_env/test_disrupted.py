"""Disrupted days follow their rules, and show each level only what it may see."""

import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotation_env import (
    ACTION_FORMS,
    INFORMATION_LEVELS,
    Forecaster,
    InputError,
    JobRotationEnv,
    ObservationLayout,
    OneChoiceAtATime,
    Scenarios,
    generate_problem,
    jsi_of,
    load_problem,
    save_problem,
)
from rotation_env.workplace.disruptions import STOPPED
from tests.helpers import DISRUPTIONS, all_assignments, tiny_problems

DAYS = 20_000
PROBLEM = generate_problem(5, 3, seed=3, hours=4, skill_levels=2, **DISRUPTIONS)


def shares_of(days):
    low, high = np.moveaxis(days.problem.ranges(), -1, 0)
    return (days.demands - low) / (high - low)


def chance_of(event, given):
    """Return a conditional frequency for each task, over all days and hours."""
    return (event & given).sum(axis=(0, 1)) / given.sum(axis=(0, 1))


def test_the_stated_rates_hold():
    absence = np.array([0.02, 0, 0.1, 0, 0, 0])
    breakdown = [0.1, 0.3]
    repair = [0.5, 0.9]
    problem = generate_problem(
        6,
        2,
        persistence=[0.7, 0],
        breakdown=breakdown,
        repair=repair,
        absence=absence.tolist(),
    )
    days = problem.scenarios(DAYS, "fresh")
    before = days.stopped[:, :-1]
    after = days.stopped[:, 1:]
    assert days.stopped[:, 0].mean(axis=0) == pytest.approx(breakdown, abs=0.01)
    assert chance_of(after, given=~before) == pytest.approx(breakdown, abs=0.005)
    assert chance_of(~after, given=before) == pytest.approx(repair, abs=0.01)

    staying = (1 - absence) ** np.arange(1, 9)[:, None]  # (hours, workers)
    assert days.present.mean(axis=0) == pytest.approx(staying, abs=0.01)
    returns = days.present[:, 1:] & ~days.present[:, :-1]
    assert not returns.any()

    shares = shares_of(days)
    for lag in (1, 2, 3):
        correlations = [
            np.corrcoef(shares[:, 2, lift, 0], shares[:, 2 + lag, lift, 0])[0, 1]
            for lift in range(3)
        ]
        assert correlations == pytest.approx([0.7**lag, 0.7**lag, 0], abs=0.02)
    # The first task, which has two lifts, keeps all its demands or none.
    kept = np.isclose(shares[:, 1:, :2], shares[:, :-1, :2], atol=1e-9)
    all_or_none = kept.all(axis=(2, 3)) == kept.any(axis=(2, 3))
    assert all_or_none.mean() > 0.9999


def test_each_hours_demands_are_uniform_despite_persistence():
    shares = np.sort(shares_of(PROBLEM.scenarios(DAYS, "fresh")), axis=0)
    distance = np.abs(shares.T - np.linspace(0, 1, DAYS)).max()
    assert distance < 2.2 / DAYS**0.5  # Kolmogorov's bound, for 60 demands


@pytest.mark.slow
@settings(max_examples=30)
@given(tiny_problems(most_workers=5, absence=1.0))
def test_workers_leave_in_their_order_while_the_tasks_stay_covered(problem):
    present = np.ones(len(problem.workers), bool)
    for worker in range(len(present)):
        present[worker] = False
        present[worker] = not all_assignments(problem.qualified & present[:, None])
    assert (problem.scenarios(2).present == present).all()


def test_a_stop_adds_nothing_and_catching_up_raises_the_frequencies_to_their_limit():
    problem = generate_problem(3, 3, **DISRUPTIONS | {"catch_up": [1.5, 1, 30]})
    days = problem.scenarios(50)
    task_of = np.array([0, 0, 1, 2, 2])  # for each lift
    demands = days.demands.copy()
    repaired_next = days.stopped[:, :-1] & ~days.stopped[:, 1:]
    for day, hour, task in np.argwhere(repaired_next):
        frequencies = demands[day, hour + 1, task_of == task, 1]
        factor = min(problem.tasks[task].catch_up, 30 / frequencies.sum())
        demands[day, hour + 1, task_of == task, 1] = factor * frequencies
    running = ~days.stopped[:, :, None]
    assert days.jsi == pytest.approx(jsi_of(problem, demands) * running)
    assert (demands != days.demands).any()


def test_the_forecast_is_each_hours_overall_mean_and_std():
    jsi = PROBLEM.scenarios(DAYS, "fresh").jsi
    forecast = PROBLEM.forecast()
    assert jsi.mean(axis=0) == pytest.approx(forecast.mean, rel=0.02)
    assert jsi.std(axis=0) == pytest.approx(forecast.spread, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("actions", ACTION_FORMS)
def test_no_absent_worker_ever_gains_jsi(actions):
    envs = gym.make_vec("JobRotation-v1", 300, problem=PROBLEM, actions=actions)
    days = PROBLEM.scenarios(300)
    rows = np.arange(300)[:, None]
    _, info = envs.reset(options={"scenario": np.arange(300)})
    envs.action_space.seed(0)
    for hour in range(PROBLEM.hours):
        before = info["jsi"]
        action = envs.action_space.sample()
        info = envs.step(action)[-1]
        played = np.array([envs.simulator.schedule(row)[hour] for row in range(300)])
        assert days.present[rows, hour, played].all()
        assert (info["jsi"] == before)[~days.present[:, hour]].all()
        gained = (info["jsi"] - before)[rows, played]
        assert gained == pytest.approx(days.jsi[rows, hour, played, np.arange(3)])
        if actions == "assignment":
            assert np.array_equal(info["repaired"], (played != action).any(axis=1))
    assert not days.present.all()


def test_masks_leave_out_the_absent_and_lead_to_no_dead_end():
    env = OneChoiceAtATime(JobRotationEnv(PROBLEM))
    days = PROBLEM.scenarios(30)
    hours, _, tasks = PROBLEM.shape
    for scenario in range(30):
        _, info = env.reset(options={"scenario": scenario})
        for hour, _ in np.ndindex(hours, tasks):
            absent = ~days.present[scenario, hour]
            assert not info["action_mask"][absent].any()
            info = env.step(np.flatnonzero(info["action_mask"])[-1])[-1]
        assert not env.unwrapped.repaired_hours


# The last hour whose demands, stops and absence are shown after two hours, or -1.
LAST_SEEN = {
    "historical": {"demands": -1, "stopped": -1, "present": 2},
    "realtime": {"demands": 1, "stopped": 2, "present": 2},
    "hour-ahead": {"demands": 2, "stopped": 2, "present": 2},
    "known": {"demands": 3, "stopped": 3, "present": 3},
}


@pytest.mark.parametrize("forecast", [False, True])
@pytest.mark.parametrize("information", INFORMATION_LEVELS)
def test_an_observation_changes_with_just_what_its_level_reveals(information, forecast):
    usual_demands = PROBLEM.scenarios(1).demands
    assignment = all_assignments(PROBLEM.qualified)[0]
    spare_worker = np.setdiff1d(range(5), assignment)[0]

    def observed_after_two_hours(changed=None, hour=None):
        demands = usual_demands.copy()
        stopped = np.zeros((1, 4, 3), bool)
        present = np.ones((1, 4, 5), bool)
        if changed == "demands":
            demands[0, hour, 0] = 1
        elif changed == "stopped":
            stopped[0, hour, 0] = True
        elif changed == "present":
            present[0, hour, spare_worker] = False
        days = Scenarios(PROBLEM, demands, stopped=stopped, present=present)
        env = JobRotationEnv(PROBLEM, information, days=days, forecast=forecast)
        env.reset(options={"scenario": 0})
        env.step(assignment)
        return env.step(assignment)[0]

    usual = observed_after_two_hours()
    for name, last in LAST_SEEN[information].items():
        for hour in range(max(last, 0), 4):
            is_same = np.array_equal(observed_after_two_hours(name, hour), usual)
            assert is_same == (hour > last), (name, hour)


def after_two_hours(information, scenario):
    """Return an env that has played two hours, and its observation."""
    env = JobRotationEnv(PROBLEM, information, actions="scores")
    env.reset(options={"scenario": scenario})
    env.step(np.zeros(15))
    return env, env.step(np.zeros(15))[0]


def eventful_scenario():
    """Return a scenario whose third hour has a stop, a catch-up and an absence."""
    days = PROBLEM.scenarios(500)
    has_stop = days.stopped[:, 2].any(axis=1)
    has_catch_up = (days.stopped[:, 1] & ~days.stopped[:, 2]).any(axis=1)
    has_absence = ~days.present[:, 2].all(axis=1)
    return np.flatnonzero(has_stop & has_catch_up & has_absence)[0]


@pytest.mark.slow
@pytest.mark.parametrize("information", INFORMATION_LEVELS)
@pytest.mark.parametrize("how", ["start", "np_random"])
def test_a_redrawn_day_shows_the_same_and_the_conditional_forecast_is_its_mean(
    information, how
):
    count = 4000
    _, observation = after_two_hours(information, eventful_scenario())
    envs = gym.make_vec(
        "JobRotation-v1",
        count,
        problem=PROBLEM,
        information=information,
        actions="scores",
    )
    if how == "start":
        envs.reset(seed=0, options={"start": observation})
    else:
        envs.reset(options={"scenario": eventful_scenario()})
        for _ in range(2):
            envs.step(np.zeros((count, 15)))
        envs.np_random = np.random.default_rng(0)
    simulator = envs.simulator
    copies = np.tile(observation, (count, 1))
    assert np.abs(simulator.observe() - copies).max() <= 1e-5
    layout = ObservationLayout.of(PROBLEM, information)
    rejoined = layout.join(layout.split(observation))
    assert rejoined == pytest.approx(observation, abs=1e-6)

    state = simulator.state
    by_hour = (state.demands, state.status[:-1] == STOPPED, state.present[:-1])
    demands, stopped, present = (part.swapaxes(0, 1) for part in by_hour)
    days = Scenarios(PROBLEM, demands, "redrawn", stopped, present)
    forecast = Forecaster(PROBLEM, information)(observation)
    to_come = days.jsi[:, 2:]
    assert to_come.mean(axis=0) == pytest.approx(forecast.mean, rel=0.04, abs=0.012)
    assert to_come.std(axis=0) == pytest.approx(forecast.spread, rel=0.06, abs=0.002)
    assert (days.present[:, 2:].mean(axis=0) >= forecast.presence - 0.03).all()


def test_the_picture_and_the_text_show_a_stop_and_an_absence():
    env, _ = after_two_hours("realtime", eventful_scenario())
    env.step(np.zeros(15))
    env.render_mode = "ansi"
    day = env.simulator.day(0)
    assert env.render().count("(stopped)") == day.stopped[0, :3].sum() > 0
    assert env.render().count("(away)") == (~day.present[0, :3]).sum() > 0
    env.render_mode = "rgb_array"
    assert (env.render() == 76).all(axis=-1).sum() > 1000  # the grey of an absence


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from(list(DISRUPTIONS)))
def test_files_and_specs_keep_every_key(tmp_path_factory, seed, key):
    problem = generate_problem(3, 2, seed=seed, **{key: DISRUPTIONS[key]})
    path = tmp_path_factory.mktemp("files") / "problem.toml"
    save_problem(problem, path)
    assert load_problem(path) == problem
    plain = generate_problem(3, 2, seed=seed)
    assert (problem.digest != plain.digest) == problem.disrupted

    text = path.read_text()
    path.write_text(text.replace("format = 2", "format = 1"))
    with pytest.raises(
        InputError,
        match=rf"(task|worker) 1 \('.1'\): the key '{key}' needs `format = 2`",
    ):
        load_problem(path)
    path.write_text(text.replace(f"{key} = ", f"{key} = -"))
    with pytest.raises(
        InputError,
        match=rf"(task|worker) 1 \('.1'\): {key} must be a finite number from 0 to",
    ):
        load_problem(path)


def test_recorded_days_survive_in_a_spec_and_must_be_covered():
    days = PROBLEM.scenarios(20)
    spec = gym.make("JobRotation-v1", problem=PROBLEM, days=days).unwrapped.spec
    again = gym.make("JobRotation-v1", **json.loads(spec.to_json())["kwargs"]).unwrapped
    assert again.simulator.pool.scenarios.digest == days.digest
    assert replace(days, stopped=None).digest != days.digest

    present = days.present.copy()
    present[3, 1, :3] = False
    with pytest.raises(
        InputError, match="scenario 3, hour 2: too few workers are present to cover 'T"
    ):
        replace(days, present=present)
    with pytest.raises(InputError, match="could not show"):
        days.of_problem(generate_problem(5, 3, seed=3, hours=4, skill_levels=2))
