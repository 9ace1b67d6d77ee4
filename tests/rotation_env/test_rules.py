"""Rules and handover, against sums that are written out by hand."""

import copy
import pickle
from dataclasses import dataclass, replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

from rotation_env import (
    INFORMATION_LEVELS,
    InputError,
    JobRotationEnv,
    ObservationLayout,
    Rule,
    load_problem,
    lost_days,
    save_problem,
    schedule_jsi,
)
from tests.helpers import DISRUPTIONS, Tiring, tiny_problems, with_handover

PLAIN = load_problem("lifting-1")
TIRING = replace(PLAIN, name="tiring", rule=Tiring())
HANDOVER = with_handover(PLAIN, [0.1, 0.2, 0.0, 0.4])
SCHEDULE = [[0, 1, 2, 3], [0, 1, 3, 2], [1, 0, 3, 2], [1, 0, 3, 2]] * 2


def tiring_by_hand(jsi, schedule):
    """Return each worker's JSI and fatigue, from loads of (hours, workers, tasks)."""
    totals = [0.0] * jsi.shape[1]
    fatigue = [0.0] * jsi.shape[1]
    for hour, assignment in enumerate(map(list, schedule)):
        for worker in range(len(totals)):
            load = 0.0
            if worker in assignment:
                load = jsi[hour, worker, assignment.index(worker)]
            load *= 1 + 0.1 * fatigue[worker]
            totals[worker] += load
            fatigue[worker] = 0.8 * fatigue[worker] + load
    return totals, fatigue


def handover_by_hand(jsi, schedule, tasks):
    totals = [0.0] * jsi.shape[1]
    for hour, assignment in enumerate(schedule):
        for task, worker in enumerate(assignment):
            is_new = hour > 0 and schedule[hour - 1][task] != worker
            factor = 1 + tasks[task].handover if is_new else 1
            totals[worker] += factor * jsi[hour, worker, task]
    return totals


def play_at_random(problem, seed, **arguments):
    env = JobRotationEnv(problem, days="validation", **arguments)
    env.action_space.seed(seed)
    _, first = env.reset(options={"scenario": seed})
    steps = [env.step(env.action_space.sample()) for _ in range(problem.hours)]
    assert all(observation in env.observation_space for observation, *_ in steps)

    observation, *_, info = steps[-1]
    score = lost_days(info["jsi"]).max()
    returned = sum(step[1] for step in steps)
    assert returned == pytest.approx(first["projected_lost_days"] - score)
    return env, env.layout.split(observation), info["jsi"]


any_problem = tiny_problems() | tiny_problems(**DISRUPTIONS)


@settings(max_examples=15)
@given(any_problem, st.integers(0, 99), st.booleans())
def test_a_rule_gives_the_sums_by_hand(plain, seed, forecast):
    problem = replace(plain, rule=Tiring())
    env, seen, jsi = play_at_random(problem, seed, forecast=forecast)

    day = plain.scenarios(1, "validation", seed).jsi[0]
    totals, fatigue = tiring_by_hand(day, env.schedule)
    assert jsi == pytest.approx(totals)
    assert seen.memory[:, 0] == pytest.approx(fatigue)
    replayed = schedule_jsi(env.schedule, day, plain.qualified, rule=problem.rule)
    assert replayed == pytest.approx(totals)


@settings(max_examples=15)
@given(any_problem, st.integers(0, 99))
def test_handover_gives_the_sums_by_hand(plain, seed):
    problem = with_handover(plain, [0.5, 0.0, 0.2][: len(plain.tasks)])
    env, seen, jsi = play_at_random(problem, seed)

    day = plain.scenarios(1, "validation", seed).jsi[0]
    assert jsi == pytest.approx(handover_by_hand(day, env.schedule, problem.tasks))
    last_pairs = {(worker, task) for task, worker in enumerate(env.schedule[-1])}
    assert set(zip(*np.nonzero(seen.memory == 0), strict=True)) == last_pairs


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_each_env_of_a_batch_has_its_own_memory_which_a_reset_clears(mode):
    envs = gym.make_vec(
        "JobRotation-v1", 3, problem=TIRING, days="validation", autoreset_mode=mode
    )
    envs.reset(options={"scenario": np.arange(3)})
    for assignment in SCHEDULE[:3]:
        envs.step([assignment] * 3)
    envs.reset(options={"scenario": 7, "reset_mask": np.array([False, True, False])})
    for assignment in SCHEDULE[3:]:
        *_, info = envs.step([assignment] * 3)
    days = PLAIN.scenarios(8, "validation").jsi
    finished = info.get("final_info", info)["jsi"][2]
    assert finished == pytest.approx(tiring_by_hand(days[2], SCHEDULE)[0])

    if mode == "Disabled":
        envs.reset(options={"reset_mask": np.array([True, False, True])})
    observations, *_, info = envs.step([SCHEDULE[0]] * 3)
    totals, fatigue = tiring_by_hand(days[7], SCHEDULE[3:] + SCHEDULE[:1])
    memory = envs.unwrapped.layout.split(observations).memory[..., 0]
    assert info["jsi"][1] == pytest.approx(totals)
    assert memory[1] == pytest.approx(fatigue)
    assert memory[0] == pytest.approx(info["jsi"][0])  # at most one hour's load


def test_at_historical_the_memory_is_that_of_mean_loads():
    env = JobRotationEnv(TIRING, "historical", days="validation")
    seen = []
    for scenario in range(2):
        env.reset(options={"scenario": scenario})
        *_, (observation, *_, info) = [env.step(action) for action in SCHEDULE]
        seen.append(observation)

    assert (seen[0] == seen[1]).all()
    totals, fatigue = tiring_by_hand(PLAIN.forecast().mean, SCHEDULE)
    assert env.layout.split(observation).expected_jsi == pytest.approx(totals, 1e-5)
    assert env.layout.split(observation).memory[:, 0] == pytest.approx(fatigue)
    real, _ = tiring_by_hand(PLAIN.scenarios(2, "validation").jsi[1], SCHEDULE)
    assert info["jsi"] == pytest.approx(real)


def half_played(problem, information):
    env = JobRotationEnv(problem, information, days="validation")
    env.reset(options={"scenario": 0})
    *_, (observation, *_) = [env.step(action) for action in SCHEDULE[:3]]
    return env, observation


@pytest.mark.parametrize("information", INFORMATION_LEVELS)
def test_a_copy_goes_on_from_the_memory_of_its_own_day(information):
    env, observation = half_played(TIRING, information)
    twin = copy.deepcopy(env)
    assert (twin.simulator.observe()[0] == observation).all()

    *_, (*_, info) = [twin.step(action) for action in SCHEDULE[3:]]
    totals, _ = tiring_by_hand(twin.simulator.day(0).jsi[0], SCHEDULE)
    assert info["jsi"] == pytest.approx(totals)
    assert (env.simulator.observe()[0] == observation).all()


@pytest.mark.parametrize("problem", [TIRING, HANDOVER], ids=["tiring", "handover"])
@pytest.mark.parametrize("information", INFORMATION_LEVELS)
def test_start_keeps_the_memory(problem, information):
    env, observation = half_played(problem, information)
    model = JobRotationEnv(problem, information)
    started, _ = model.reset(seed=0, options={"start": observation})
    memory = env.layout.split(observation).memory
    assert env.layout.split(started).memory == pytest.approx(memory)
    assert model.simulator.state.memory[0] == pytest.approx(memory)
    assert env.layout.join(env.layout.split(observation)) == pytest.approx(observation)

    if information == "known":
        for action in SCHEDULE[3:]:
            real, modelled = (each.step(action)[-1]["jsi"] for each in (env, model))
        assert modelled == pytest.approx(real, 1e-5)


class Faulty(Rule):
    memory = 1

    def __init__(self, answer):
        self.answer = answer

    def __call__(self, loads, places, memory):
        return self.answer(loads, memory)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda loads, memory: loads, "two arrays"),
        (lambda loads, memory: None, "two arrays"),
        (lambda loads, memory: (loads[0], memory), "shape"),
        (lambda loads, memory: (loads, memory[..., 0]), "shape"),
        (lambda loads, memory: (-loads, memory), "load of -"),
        (lambda loads, memory: (loads * np.nan, memory), "load of nan"),
        (lambda loads, memory: (loads + np.inf, memory), "load of inf"),
        (lambda loads, memory: (loads, memory * np.nan), "memory of nan"),
        (lambda loads, memory: (loads, memory - 1e7), "memory of -1"),
    ],
)
def test_a_faulty_answer_is_refused_with_its_cause(answer, cause):
    env = JobRotationEnv(replace(PLAIN, rule=Faulty(answer)))
    env.reset(seed=0)
    with pytest.raises(InputError, match=f"Faulty.*{cause}"):
        env.step(SCHEDULE[0])


@dataclass
class Scaled(Rule):
    """It has no memory and no hash, and it changes its arguments."""

    factor: float

    def __call__(self, loads, places, memory):
        loads *= self.factor
        places[:] = 0
        return loads, memory


class Forgetful(Tiring):
    memory = -1


def test_a_rule_without_memory_leaves_the_observation_as_it_is():
    problem = replace(PLAIN, rule=Scaled(2.0))
    assert ObservationLayout.of(problem).size == ObservationLayout.of(PLAIN).size
    _, seen, doubled = play_at_random(problem, 0)
    assert seen.memory is None
    assert doubled == pytest.approx(2 * play_at_random(PLAIN, 0)[-1])


@pytest.mark.parametrize(
    ("problem", "rule", "cause"),
    [
        (PLAIN, Tiring, "instance"),
        (PLAIN, lambda loads, places, memory: (loads, memory), "subclass"),
        (PLAIN, Rule(), "__call__"),
        (PLAIN, Forgetful(), "memory"),
        (HANDOVER, Tiring(), "handover"),
    ],
)
def test_a_problem_refuses_what_is_no_rule(problem, rule, cause):
    with pytest.raises(InputError, match=cause):
        replace(problem, rule=rule)


def test_a_problem_is_known_by_its_rule_and_that_rules_attributes():
    rules = [None, Tiring(), Scaled(1.0), Scaled(2.0), Faulty(min), Faulty(max)]
    problems = [replace(PLAIN, rule=rule) for rule in rules]
    problems += [HANDOVER, with_handover(PLAIN, [0.1] * 4)]
    assert len({problem.digest for problem in problems}) == len(problems)
    assert len(set(problems)) == len(problems)
    for problem in problems:
        twin = pickle.loads(pickle.dumps(problem))
        assert (twin, twin.digest) == (problem, problem.digest)


def test_a_file_holds_handover_in_format_3_and_never_a_rule(tmp_path):
    path = tmp_path / "problem.toml"
    save_problem(HANDOVER, path)
    assert load_problem(path) == HANDOVER
    with pytest.raises(InputError, match="rule"):
        save_problem(TIRING, path)

    path.write_text(path.read_text().replace("format = 3", "format = 2"))
    with pytest.raises(InputError, match=r"handover.*format = 3"):
        load_problem(path)
    with pytest.raises(InputError, match="handover"):
        with_handover(PLAIN, [-0.1] * 4)


def test_a_drawn_day_shows_the_jsi_under_the_rule():
    env = JobRotationEnv(HANDOVER, render_mode="ansi")
    check_env(env, skip_render_check=True)
    env.reset(seed=0)
    *_, (*_, info) = [env.step(action) for action in SCHEDULE]
    assert all(f"{jsi:.3f}" in env.render() for jsi in info["jsi"])


@dataclass(slots=True)
class ByWorker(Rule):
    factors: np.ndarray

    def __call__(self, loads, places, memory):
        return self.factors * loads, memory


def test_a_dataclass_that_holds_an_array_is_compared_by_value():
    problem = replace(load_problem("lifting-1"), rule=ByWorker(np.ones(4)))
    assert pickle.loads(pickle.dumps(problem)) == problem
    other = replace(problem, rule=ByWorker(np.full(4, 2)))
    assert other != problem and other.digest != problem.digest
