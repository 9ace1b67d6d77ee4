"""The option `start`, reseeded copies, and the days that a plain reset plays."""

import copy
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rotation_env import (
    INFORMATION_LEVELS,
    InputError,
    JobRotationEnv,
    ObservationLayout,
    OneChoiceAtATime,
    legal_assignments,
    load_problem,
    schedule_jsi,
)
from rotation_env.days.guard import without_test_days
from rotation_env.days.streams import TRAINING_BIT
from tests.helpers import tiny_problems

# The first hour that each level still hides, after three hours of work.
HIDDEN_FROM = {"historical": 0, "realtime": 3, "hour-ahead": 4, "known": 8}
IN_ORDER = [0, 1, 2, 3]  # worker k takes task k


def after_three_hours(env, seed=0):
    """Play three hours of a new day, and return the last observation and info."""
    env.reset(seed=seed)
    for hour in range(3):
        observation, *_, info = env.step(np.roll(IN_ORDER, hour))
    return observation, info


@pytest.mark.slow
@given(tiny_problems(), st.sampled_from(INFORMATION_LEVELS), st.booleans())
def test_join_undoes_split_and_a_start_shows_its_observation(
    problem, information, forecast
):
    env = JobRotationEnv(problem, information, forecast=forecast)
    model = JobRotationEnv(problem, information, forecast=forecast)
    action = legal_assignments(problem.qualified)[-1]
    observations = [env.reset(seed=1)[0]]
    for _ in range(problem.hours):
        started, _ = model.reset(options={"start": observations[-1]})
        assert_allclose(started, observations[-1], atol=1e-5)
        observations.append(env.step(action)[0])

    layout = ObservationLayout.of(problem, information, forecast)
    assert_allclose(layout.join(layout.split(observations)), observations, atol=1e-6)
    first_by_name = vars(layout.split(observations[0]))
    assert_allclose(layout.join(**first_by_name), observations[0], atol=1e-6)


def test_join_takes_parts_by_name_and_refuses_wrong_ones():
    layout = ObservationLayout.of("lifting-1")
    jsi = [0.3, 0.4, 0.5, 0.2]
    seen = layout.split(layout.join(hour=2, jsi=[jsi] * 3))
    assert seen.hour.tolist() == [2, 2, 2]
    assert seen.jsi[1] == pytest.approx(jsi, abs=1e-6)

    demands = np.zeros((6, 3))
    for parts, message in [
        ({"hour": 9, "jsi": [0] * 4}, "hour must be"),
        ({"hour": 1}, "has jsi"),
        ({"hour": 1, "jsi": [0] * 3}, "jsi must end in the shape"),
        ({"hour": 1, "jsi": [0] * 4, "coming_hour": demands}, "has no coming_hour"),
        ({"hours": 1}, "no part 'hours'"),
    ]:
        with pytest.raises(InputError, match=message):
            layout.join(**parts)


def started_models(information, observation, count):
    """Return a vector env that has begun from an observation, and its first info."""
    models = gym.make_vec("JobRotation-v1", count, information=information)
    seeds = list(range(count))  # the first is even the real env's seed
    _, info = models.reset(seed=seeds, options={"start": observation})
    return models, info


@pytest.mark.parametrize("information", INFORMATION_LEVELS)
def test_a_start_keeps_what_is_revealed_and_draws_the_rest_from_the_problem(
    information,
):
    problem = load_problem("lifting-1")
    real = JobRotationEnv(information=information)
    observation, info = after_three_hours(real)
    models, started = started_models(information, observation, 600)

    hidden = HIDDEN_FROM[information]
    real_day = real.simulator.day(0).demands[0]
    days = np.array([models.simulator.day(row).demands[0] for row in range(600)])
    kept = days[:, 2:hidden]
    assert_allclose(kept, np.broadcast_to(real_day[2:hidden], kept.shape), rtol=1e-6)
    assert not (days[:, hidden:] == real_day[hidden:]).all(axis=(2, 3)).any()
    middles = problem.ranges()[hidden:].mean(axis=-1)
    assert_allclose(days[:, hidden:].mean(axis=0), middles, rtol=0.05)

    if information == "historical":
        expected_jsi = real.layout.split(observation).expected_jsi
        assert started["jsi"].mean(axis=0) == pytest.approx(expected_jsi, rel=0.02)
        hourly_variance = problem.forecast().spread[:3] ** 2
        variance = schedule_jsi(real.schedule, hourly_variance, problem.qualified)
        assert started["jsi"].std(axis=0) == pytest.approx(variance**0.5, rel=0.25)
    else:
        assert_allclose(started["jsi"], np.tile(info["jsi"], (600, 1)), atol=1e-5)


@pytest.mark.parametrize("information", INFORMATION_LEVELS)
def test_a_day_that_began_from_a_start_plays_on_to_its_end(information):
    observation, _ = after_three_hours(JobRotationEnv(information=information))
    models, started = started_models(information, observation, 600)
    returns = 0
    for _ in range(5):
        _, rewards, terminated, _, ended = models.step(np.tile(IN_ORDER, (600, 1)))
        returns += rewards

    assert terminated.all()
    fall = started["projected_lost_days"] - ended["max_lost_days"]
    assert returns == pytest.approx(fall)
    added = models.simulator.day(7).jsi[0, 3:].sum(axis=0).diagonal()
    assert ended["jsi"][7] == pytest.approx(started["jsi"][7] + added)
    assert models.simulator.schedule(0)[:, 0].tolist() == [-1] * 3 + [0] * 5


def test_each_env_has_its_own_start_and_the_others_play_on():
    starts = [after_three_hours(JobRotationEnv(), seed)[0] for seed in range(3)]
    restarted = gym.make_vec("JobRotation-v1", 3, autoreset_mode="SameStep")
    untouched = gym.make_vec("JobRotation-v1", 3, autoreset_mode="SameStep")
    single = JobRotationEnv()
    restarted.reset(seed=[4, 5, 6])
    untouched.reset(seed=[4, 5, 6])
    single.reset(seed=5)

    middle_env = np.array([False, True, False])
    shown, _ = restarted.reset(options={"start": starts, "reset_mask": middle_env})
    assert np.array_equal(shown[1], single.reset(options={"start": starts[1]})[0])
    for hour in range(20):  # over the automatic resets
        shown, *_ = restarted.step([IN_ORDER] * 3)
        expected, *_ = untouched.step([IN_ORDER] * 3)
        assert np.array_equal(shown[~middle_env], expected[~middle_env])
        if hour < 4:
            assert np.array_equal(shown[1], single.step(IN_ORDER)[0])


def test_a_wrong_start_is_refused_and_changes_nothing():
    env = JobRotationEnv(render_mode="ansi")
    observation, _ = after_three_hours(env)
    over = env.layout.join(hour=8, jsi=[1.5] * 4)
    for options, message in [
        ({"start": observation[:-1]}, "another problem or information level"),
        ({"start": observation / 2}, "never shows"),
        ({"start": observation * np.nan}, "never shows"),
        ({"start": over}, "is over"),
        ({"start": [observation] * 2}, "one for each of 1"),
        ({"start": "x"}, "must be an observation"),
        ({"start": observation, "scenario": 1}, "either a scenario or a start"),
    ]:
        with pytest.raises(InputError, match=message):
            env.reset(options=options)
    assert len(env.schedule) == 3

    env.reset(options={"start": observation})
    with pytest.raises(InputError, match="cannot be drawn"):
        env.render()


def test_a_random_env_starts_only_in_the_problem_that_it_holds():
    env = gym.make("RandomJobRotation-v1", information="hour-ahead")
    observation, _ = after_three_hours(env)
    fixed = JobRotationEnv(env.unwrapped.problem, "hour-ahead", forecast=True)
    for model in (copy.deepcopy(env), fixed):
        started, _ = model.reset(options={"start": observation})
        assert started == pytest.approx(observation, abs=1e-5)

    other = gym.make("RandomJobRotation-v1", information="hour-ahead")
    with pytest.raises(InputError, match="forecast=True"):
        other.reset(options={"start": observation})


def test_one_choice_at_a_time_starts_from_its_own_observation():
    env = OneChoiceAtATime(JobRotationEnv())
    env.reset(seed=0)
    *_, at_first_choice = [env.step(worker)[0] for worker in IN_ORDER]
    at_second_choice, *_ = env.step(0)

    started, _ = env.reset(options={"start": at_first_choice})
    assert started == pytest.approx(at_first_choice, abs=1e-5)
    with pytest.raises(InputError, match="first choice"):
        env.reset(options={"start": at_second_choice})


@pytest.mark.parametrize("env_id", ["JobRotation-v1", "RandomJobRotation-v1"])
@pytest.mark.parametrize("information", INFORMATION_LEVELS)
def test_a_reseeded_copy_keeps_only_what_was_revealed(env_id, information):
    env = gym.make(env_id, information=information)
    observation, _ = after_three_hours(env, seed=0)
    real = env.unwrapped.simulator.day(0)
    branch = copy.deepcopy(env)
    branch.np_random = np.random.default_rng(0)  # the generator that drew the real day

    simulator = branch.unwrapped.simulator
    same_by_hour = (simulator.day(0).demands == real.demands).all(axis=(0, 2, 3))
    hidden = HIDDEN_FROM[information]
    assert same_by_hour.tolist() == [hour < hidden for hour in range(8)]
    assert np.array_equal(simulator.observe()[0], observation)

    for _ in range(5):
        *_, info = branch.step(IN_ORDER)
    day_jsi = simulator.day(0).jsi[0]
    jsi = schedule_jsi(simulator.schedule(0), day_jsi, real.problem.qualified)
    assert info["jsi"] == pytest.approx(jsi)


@pytest.mark.parametrize("make", [gym.make, partial(gym.make_vec, num_envs=2)])
def test_equal_generators_give_equal_days(make):
    def next_hour(earlier_seed, generator_seed, hours_worked):
        env = make("JobRotation-v1")
        env.reset(seed=earlier_seed)
        action = np.broadcast_to(IN_ORDER, env.action_space.shape)
        for _ in range(hours_worked):
            env.step(action)
        env.np_random = np.random.default_rng(generator_seed)
        env.reset()
        return env.step(action)[0].tobytes()

    assert next_hour(1, 7, 0) == next_hour(2, 7, 8) != next_hour(1, 8, 0)


@pytest.mark.parametrize("stream", ["validation", "fresh"])
def test_a_plain_reset_plays_the_named_stream(stream):
    single = JobRotationEnv(days=stream)
    single.reset()
    envs = gym.make_vec("JobRotation-v1", 2, days=stream, autoreset_mode="SameStep")
    envs.reset(seed=0)
    for _ in range(8):  # as far as an automatic reset
        envs.step([IN_ORDER] * 2)

    problem = load_problem("lifting-1")
    scenarios = set()
    for env, row in ((single, 0), (envs, 0), (envs, 1)):
        scenario = int(env.simulator.day_ids[row]) % 2**32
        expected = problem.scenarios(1, stream, first=scenario)
        assert np.array_equal(env.simulator.day(row).demands, expected.demands)
        scenarios.add(scenario)
    assert len(scenarios) == 3


@pytest.mark.parametrize("env_id", ["JobRotation-v1", "RandomJobRotation-v1"])
def test_under_the_guard_an_env_is_made_but_starts_no_test_day(env_id):
    second_env = {"scenario": [None, 0]}
    running = gym.make_vec(env_id, 2, days="fresh", autoreset_mode="SameStep")
    running.reset(seed=0)
    with without_test_days("a trial"):
        for days, options in [("protocol", second_env), ("fresh", None)]:
            envs = gym.make_vec(env_id, 2, days=days)
            assert (envs.simulator.day_ids >= TRAINING_BIT).all()
            with pytest.raises(InputError, match="test days"):
                envs.reset(options=options)
        with pytest.raises(InputError, match="test days"):
            for _ in range(8):
                running.step([IN_ORDER] * 2)

        gym.make_vec(env_id, 2).reset(options={"scenario": [None, None]})
        gym.make_vec(env_id, 2, days="validation").reset(options=second_env)


def test_the_guard_knows_test_days_that_were_drawn_beforehand():
    env = gym.make("JobRotation-v1", days=load_problem("lifting-1").scenarios(2))
    with without_test_days("a trial"):
        for each in (env, gym.make(env.spec)):
            with pytest.raises(InputError, match="test days"):
                each.reset()
