"""A trial counts every step, notices a model, and plays no test day early."""

import copy
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from agents.matching_q import targets as q_targets
from eval import Trial, ValidationRun, evaluate
from eval.learning.learners import our_learner
from rotation_env import InputError, OneChoiceAtATime, play_day
from tests.eval.tiny_trials import PROBLEM, always, plain_mean, spend


@given(
    st.sampled_from(["NextStep", "SameStep"]),
    st.integers(1, 5),
    st.lists(st.booleans(), max_size=20),
)
def test_a_step_is_an_hour_that_was_worked_and_a_reset_is_none(mode, count, resets):
    run = ValidationRun(PROBLEM)
    envs = run.make_vec(count, autoreset_mode=mode)
    envs.reset()
    worked = 0
    for reset_the_first in resets:
        if reset_the_first:
            envs.reset(options={"reset_mask": np.arange(count) == 0})
        hours_before = envs.simulator.state.hour.copy()
        envs.step(envs.action_space.sample())
        worked += (hours_before < PROBLEM.hours).sum()
    assert run.steps == worked


def test_all_envs_and_their_copies_count_and_an_hours_choices_are_one_step():
    run = ValidationRun(PROBLEM)
    env = OneChoiceAtATime(run.make())
    env.reset()
    for worker in (0, 1, 2, 0, 1):
        env.step(worker)
    assert (run.steps, run.model_use) == (1, "")

    copy.deepcopy(env).step(2)
    spend(run, 7)
    assert run.steps == 9
    assert "a copy of an env" in run.model_use


def test_within_the_block_every_env_counts_in_any_thread():
    def work(env):
        for _ in range(50):
            env.reset()
            for _ in range(PROBLEM.hours):
                env.step([0, 1, 2])

    outside = gym.make("JobRotation-v1", problem=PROBLEM)
    with ValidationRun(PROBLEM) as run, ThreadPoolExecutor(4) as threads:
        list(threads.map(work, [run.make(), run.make(), outside]))
        plain_mean(always(0, 1, 2), "validation", 7)
        run.report(always(0, 1, 2))
        with ValidationRun(PROBLEM) as inner:
            spend(inner, 5)
    work(outside)
    assert (run.steps, inner.steps) == (157 * PROBLEM.hours + 5, 5)


def test_a_report_frees_only_its_own_steps():
    def planner(observations):
        spend(run, 100)
        elsewhere = threading.Thread(target=spend, args=(run, 1))
        elsewhere.start()
        elsewhere.join()
        calls.append(1)
        return np.tile([0, 1, 2], (len(observations), 1))

    calls = []
    run = ValidationRun(PROBLEM)
    run.report(planner, batched=True)
    assert run.steps == len(calls) > 0


def test_runs_in_two_threads_count_apart():
    both_are_open = threading.Barrier(2)

    def steps_of(steps):
        with ValidationRun(PROBLEM) as run:
            both_are_open.wait()
            spend(run, steps)
            both_are_open.wait()
        return run.steps

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(steps_of, [3, 4])) == [3, 4]


def test_a_learner_is_stopped_at_twice_its_budget():
    run = ValidationRun(PROBLEM, budget=10)
    spend(run, 19)
    with pytest.raises(InputError, match="twice its budget"):
        spend(run, 1)


def test_steps_in_another_process_are_refused_and_not_lost():
    run = ValidationRun(PROBLEM)
    with pytest.raises(InputError, match="its own process only"):
        pickle.dumps(run.make())
    saved = pickle.loads(pickle.dumps(run))  # as with a schedule that reads it
    assert saved.budget == run.budget
    with pytest.raises(InputError, match="its own process only"):
        saved.make_vec(2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_steps_in_a_forked_process_are_refused():
    run = ValidationRun(PROBLEM)
    env = run.make()
    envs = gym.vector.AsyncVectorEnv([lambda: env], context="fork")
    envs.reset()
    with pytest.raises(InputError, match="its own process only"):
        envs.step(envs.action_space.sample())


def test_test_days_cannot_be_trained_on():
    run = ValidationRun(PROBLEM)
    for make in (run.make, run.make_vec):
        with pytest.raises(InputError, match="`days` cannot be given"):
            make(days="fresh")
        with pytest.raises(InputError, match="`problem` cannot be given"):
            make(problem="lifting-1")
        with pytest.raises(InputError, match="would play a test day"):
            make().reset(options={"scenario": 0})


def plain_env(**arguments):
    return gym.make("JobRotation-v1", problem=PROBLEM, **arguments)


@pytest.mark.parametrize(
    "draw",
    [
        lambda: PROBLEM.scenarios(3),
        lambda: PROBLEM.scenarios(3, "fresh"),
        lambda: plain_env().reset(options={"scenario": 0}),
        lambda: plain_env(days="fresh").reset(),
        lambda: play_day(plain_env(), lambda observation: [0, 1, 2], 0),
        lambda: evaluate(always(0, 1, 2), PROBLEM, against=[], scenarios=2),
    ],
)
def test_no_test_day_is_drawn_in_training_or_by_a_reported_policy(draw):
    for run in (ValidationRun(PROBLEM), Trial("mine", PROBLEM, out=None)):
        with pytest.raises(InputError, match="test days"), run:
            draw()
    with pytest.raises(InputError, match="test days"):
        ValidationRun(PROBLEM).report(lambda observation: draw())
    draw()


def test_a_trials_envs_pay_the_reward_of_v1_and_its_record_says_which():
    assert (
        ValidationRun(PROBLEM).make().reward_name == plain_env().unwrapped.reward_name
    )
    with Trial("mine", PROBLEM, budget=3, out=None) as trial:
        envs = trial.make_vec(3, reward="terminal")
        envs.reset()
        _, rewards, *_ = envs.step(envs.action_space.sample())
        trial.report(always(0, 1, 2), information="known")
    assert not rewards.any()
    assert trial.record.reward == "terminal"


def step_after(env, **reset):
    env.reset(**reset)
    env.step([0, 1, 2])


@pytest.mark.parametrize(
    "use",
    [
        lambda run: step_after(run.make(forecast=True)),
        lambda run: step_after(plain_env(forecast=True)),
        lambda run: step_after(run.make(), options={"start": run.make().reset()[0]}),
        lambda run: run.report(always(0, 1, 2), forecast=True),
        lambda run: run.use_model(),
    ],
)
def test_using_the_env_as_a_model_makes_a_learner_model_based(use):
    with ValidationRun(PROBLEM) as run:
        use(run)
    assert run.model_use


def test_a_copy_that_is_never_stepped_is_no_model():
    run = ValidationRun(PROBLEM)
    env = run.make()
    step_after(env)
    copy.deepcopy(env)
    env.step([0, 1, 2])
    assert not run.model_use


@pytest.mark.slow
def test_matching_q_counts_every_hour_that_it_simulates(monkeypatch):
    outcomes = []

    def counted(loads, places):
        added = at_places(loads, places)
        outcomes.append(added[..., 0].numel())
        return added

    at_places = q_targets.at_places
    monkeypatch.setattr(q_targets, "at_places", counted)
    run = ValidationRun(PROBLEM, budget=8000)
    our_learner("matching-q").train(run)
    assert 8000 <= run.steps == sum(outcomes) < 8000 + 8 * PROBLEM.hours
    assert run.model_use
