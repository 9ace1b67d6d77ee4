"""A deep copy of an env knows what its level has revealed, and nothing more."""

import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from rotation_env import (
    INFORMATION_LEVELS,
    InputError,
    JobRotationEnv,
    OneChoiceAtATime,
    VectorOneChoiceAtATime,
    load_problem,
    play_day,
)
from rotation_env.days.guard import without_test_days

# The first hour whose demands each level still hides, after three hours of work.
HIDDEN_FROM = {"historical": 0, "realtime": 3, "hour-ahead": 4, "known": 8}


def recorded(**arguments):
    days = load_problem("lifting-1").scenarios(1, "validation")
    return gym.make("JobRotation-v1", days=days, **arguments)


def native(**arguments):
    return gym.make_vec("JobRotation-v1", 2, autoreset_mode="SameStep", **arguments)


MAKERS = {
    "single": lambda **rest: gym.make("JobRotation-v1", **rest),
    "v0": JobRotationEnv,
    "disrupted": lambda **rest: JobRotationEnv("disrupted-1", **rest),
    "random": lambda **rest: gym.make("RandomJobRotation-v1", **rest),
    "recorded": recorded,
    "native": native,
    "sync": lambda **rest: gym.make_vec("JobRotation-v1", 2, "sync", **rest),
}


def work(env, hours):
    """Work some hours with one assignment, and return each step's results."""
    action = np.broadcast_to(np.arange(4), env.action_space.shape)
    return [env.step(action) for _ in range(hours)]


def midday(make, seed=0, **arguments):
    env = make(**arguments)
    env.reset(seed=seed)
    work(env, 3)
    return env


def simulator_of(env):
    base = env.unwrapped
    return base.envs[0].unwrapped.simulator if hasattr(base, "envs") else base.simulator


def today(env):
    return simulator_of(env).day(0).demands[0]


def tomorrow(env):
    env.reset()
    return today(env)


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
@pytest.mark.parametrize("information", INFORMATION_LEVELS)
def test_a_copy_keeps_what_was_revealed_and_has_its_own_future(make, information):
    env = midday(make, information=information)
    everyone = [env, copy.deepcopy(env), copy.deepcopy(env)]
    everyone.append(copy.deepcopy(everyone[1]))

    hidden = HIDDEN_FROM[information]
    assert len({simulator_of(each).observe().tobytes() for each in everyone}) == 1
    assert len({today(each)[:hidden].tobytes() for each in everyone}) == 1
    assert len({today(each).tobytes() for each in everyone}) == (4 if hidden < 8 else 1)
    assert len({tomorrow(each).tobytes() for each in everyone}) == 4


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_copying_changes_none_of_the_originals_days(make):
    copied, untouched = midday(make), midday(make)
    twin = copy.deepcopy(copied)
    work(twin, 5)
    twin.reset()
    assert data_equivalence(work(copied, 5), work(untouched, 5), exact=True)
    assert np.array_equal(tomorrow(copied), tomorrow(untouched))


@pytest.mark.parametrize(
    ("make", "seed", "other_seed"),
    [(JobRotationEnv, 1, 2), (native, 1, 2), (native, [1, 2], [3, 4])],
)
def test_a_seed_fixes_the_copies(make, seed, other_seed):
    env = make()

    def futures(seed):
        env.reset(seed=seed)
        twins = [copy.deepcopy(env) for _ in range(2)]
        return [(today(twin).tobytes(), tomorrow(twin).tobytes()) for twin in twins]

    first = futures(seed)
    assert futures(other_seed) != first == futures(seed)
    env = make()
    assert futures(seed) == first


@pytest.mark.parametrize("information", ["historical", "realtime", "hour-ahead"])
def test_days_that_look_alike_give_the_same_copies(information):
    """So nothing that is hidden, in demands, stops or absence, can reach a copy."""
    problem = load_problem("disrupted-3")
    day, other = (problem.scenarios(1, "validation", first=k) for k in (0, 1))
    hidden = HIDDEN_FROM[information]
    stops_hidden = 0 if information == "historical" else 4
    demands, stopped = day.demands.copy(), day.stopped.copy()
    demands[:, hidden:] = other.demands[:, hidden:]
    stopped[:, stops_hidden:] ^= True
    present = np.ones_like(day.present)
    day = replace(day, present=present.copy())
    present[:, 4:, 0] = False
    lookalike = replace(day, demands=demands, stopped=stopped, present=present)

    def played_by_a_copy(days):
        env = OneChoiceAtATime(JobRotationEnv(problem, information, days=days))
        env.reset(seed=0)
        for _ in range(3 * 4 + 1):  # into the fourth hour's choices
            env.step(0)
        twin = copy.deepcopy(env)
        return [twin.step(0) for _ in range(5 * 4 - 1)]

    assert data_equivalence(played_by_a_copy(day), played_by_a_copy(lookalike), True)


def test_a_copy_at_the_level_historical_does_not_know_the_real_jsi():
    envs = VectorOneChoiceAtATime(native(information="historical"))
    envs.reset(seed=0)
    for _ in range(9):
        *_, real = envs.step([0, 0])
    *_, info = copy.deepcopy(envs).step([0, 0])
    assert info["jsi"].sum() == pytest.approx(real["jsi"].sum(), rel=0.3)
    for key in ("jsi", "max_lost_days", "total_lost_days", "projected_lost_days"):
        assert (info[key] != real[key]).all()


@pytest.mark.parametrize("name", ["recorded", "disrupted", "native"])
def test_a_pickle_is_exact(name):
    env = midday(MAKERS[name], information="historical")
    twin = pickle.loads(pickle.dumps(env))
    assert data_equivalence(work(twin, 5), work(env, 5), exact=True)
    assert np.array_equal(tomorrow(twin), tomorrow(env))


@pytest.mark.parametrize("days", ["protocol", "fresh", "validation"])
def test_a_copy_has_no_way_back_to_numbered_days(days):
    env = midday(native, days=days)
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match="copy"):
        twin.reset(options={"scenario": 0})
    assert "days" in env.spec.kwargs and "days" not in twin.spec.kwargs
    assert twin.np_random_seed != env.np_random_seed
    with without_test_days("a planner"):
        work(twin, 14)  # over two automatic resets


def test_a_copy_made_before_the_first_reset_is_a_new_env():
    env = JobRotationEnv()
    env.np_random = np.random.default_rng(0)
    twin = copy.deepcopy(env)
    assert not np.array_equal(tomorrow(twin), tomorrow(env))
    twin.reset(options={"scenario": 3})
    assert np.array_equal(today(twin), env.problem.scenarios(4).demands[3])


class Peeking(gym.ActionWrapper):
    """Plays the assignment that does best in the coming hour of a copy."""

    def action(self, _):
        assignments = [np.roll(range(4), shift) for shift in range(4)]
        return max(assignments, key=lambda each: copy.deepcopy(self.env).step(each)[1])


def test_a_planner_on_copies_plays_a_scenario_repeatably():
    days = [play_day(Peeking(JobRotationEnv()), lambda _: None, 2) for _ in range(2)]
    assert np.array_equal(days[0].schedule, days[1].schedule)
