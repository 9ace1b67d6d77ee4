"""A trial counts every step, plays no test day early, and scores the last policy."""

import copy
import csv
import pickle
import random

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO

from agents.matching_q import targets as q_targets
from agents.vec_env import make_vec_env
from eval import Trial, ValidationRun, evaluate
from eval.learning.budget import budget_text, milestones_of, parse_budget
from eval.learning.folder import SHIPPED_TRIALS
from eval.learning.learners import train_with_settings
from rotation_env import (
    InputError,
    OneChoiceAtATime,
    declare,
    generate_problem,
    play_days,
)

PROBLEM = generate_problem(5, 3, seed=0, hours=3, name="tiny")
ONE_EPOCH = {"batch_size": 100, "n_epochs": 1}
DQN_SETTINGS = {"train_freq": 10, "learning_starts": 0, "buffer_size": 1000}


def always(*workers):
    """Return a policy that gives the tasks to these workers in every hour."""

    @declare(batched=True)
    def policy(observations):
        return np.tile(workers, (len(observations), 1))

    return policy


def spend(trial, steps):
    envs = trial.make_vec(steps)
    envs.reset()
    envs.step(envs.action_space.sample())


def plain_mean(policy, days, count):
    envs = gym.make_vec("JobRotation-v0", count, problem=PROBLEM, days=days)
    return play_days(envs, policy)["max_lost_days"].mean()


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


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
    assert "copies an env" in run.model_use


def test_steps_in_another_process_are_refused_and_not_lost():
    run = ValidationRun(PROBLEM)
    for carried in (run, run.make()):
        with pytest.raises(InputError, match="its own process only"):
            pickle.dumps(carried)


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
        with pytest.raises(InputError, match="would play a test day"):
            make().reset(options={"scenario": 0})


def test_a_seed_gives_the_same_days_again_and_no_other_seed_shares_them():
    def first_hours(trial_seed, **reset):
        run = ValidationRun(PROBLEM, trial_seed)
        shown = []
        for envs in (run.make_vec(4), run.make_vec(4)):
            envs.reset(**reset)
            observations, *_ = envs.step(np.tile([0, 1, 2], (4, 1)))
            shown += [row.tobytes() for row in observations]
        return shown

    assert first_hours(0) == first_hours(0)
    assert len({*first_hours(0), *first_hours(1)}) == 16
    for seed in (5, [0, 1, 2, 3]):
        assert not set(first_hours(0, seed=seed)) & set(first_hours(1, seed=seed))


def test_using_the_env_as_a_model_makes_a_learner_model_based():
    for use in (
        lambda run: run.make(forecast=True),
        lambda run: run.make().reset(options={"start": run.make().reset()[0]}),
        lambda run: run.use_model(),
    ):
        run = ValidationRun(PROBLEM)
        use(run)
        assert run.model_use


@pytest.mark.slow
def test_the_last_policy_is_scored_though_an_earlier_one_was_better(tmp_path):
    policies = [always(0, 1, 2), always(4, 3, 2)]
    better, worse = sorted(
        policies, key=lambda each: plain_mean(each, "validation", 100)
    )
    with Trial("=mine", PROBLEM, seed=2, budget="4k", out=tmp_path) as trial:
        while not trial.finished:
            trial.report(better if trial.steps < 2000 else worse)
            spend(trial, 10)

    curve = rows_of(tmp_path / "curves.csv")
    assert [int(row["steps"]) for row in curve] == [10 * k**2 for k in range(21)]
    for row, policy in ((curve[0], better), (curve[-1], worse)):
        expected = plain_mean(policy, "validation", 1000)
        assert float(row["lost_days"]) == pytest.approx(expected, abs=1e-4)

    (row,) = rows_of(tmp_path / "scores.csv")
    table = evaluate(worse, PROBLEM, against=[], days="fresh", scenarios=2000)
    (evaluated,) = table.records()
    expected_scores = {
        "lost_days": plain_mean(worse, "fresh", 2000),
        "protocol_lost_days": plain_mean(worse, "protocol", 100),
        "adjusted_lost_days": evaluated["luck-free"].mean,
    }
    for column, expected in expected_scores.items():
        assert float(row[column]) == pytest.approx(expected)
    assert (row["agent"], row["seed"], row["kind"]) == ("'=mine", "2", "model-free")
    assert row["excess"] == row["mark"] == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("steps", "mark"), [(999, "short of budget"), (1020, ""), (1021, "over budget")]
)
def test_a_trial_outside_its_budget_is_marked(steps, mark):
    with Trial("mine", PROBLEM, budget=1000, out=None) as trial:
        spend(trial, steps)
        trial.report(always(0, 1, 2))
    assert (trial.record.steps, trial.record.mark) == (steps, mark)


def test_a_policy_that_sees_ahead_is_marked():
    with Trial("mine", PROBLEM, budget=10, out=None) as trial:
        spend(trial, 10)
        trial.report(always(0, 1, 2), information="known")
    assert (trial.record.mark, trial.record.adjusted_lost_days) == ("sees ahead", None)


def test_scoring_leaves_the_learners_random_numbers_alone():
    def noisy(observations):
        torch.rand(1)
        random.random()
        return np.random.randint(5, size=(len(observations), 3))

    drawn = []
    for report in (False, True):
        run = ValidationRun(PROBLEM)
        for seed in (random.seed, np.random.seed, torch.manual_seed):
            seed(7)
        if report:
            run.report(noisy, batched=True)
        drawn.append((random.random(), np.random.rand(), torch.rand(1).item()))
    assert drawn[0] == drawn[1]


def test_a_misspelt_keyword_of_a_report_is_named():
    with pytest.raises(InputError, match=r"keyword.*'action'"):
        ValidationRun(PROBLEM).report(always(0, 1, 2), action="scores")


def test_bad_trials_are_refused_and_leave_nothing(tmp_path):
    with (
        pytest.raises(InputError, match="never reported"),
        Trial("mine", PROBLEM, out=tmp_path) as trial,
    ):
        spend(trial, 5)
    with (
        pytest.raises(
            InputError, match="reported after 0 steps: the action is outside"
        ),
        Trial("mine", PROBLEM, out=tmp_path) as trial,
    ):
        trial.report(always(0, 1))
    with (
        pytest.raises(KeyboardInterrupt),
        Trial("mine", PROBLEM, out=tmp_path) as trial,
    ):
        trial.report(always(0, 1, 2))
        raise KeyboardInterrupt
    assert not list(tmp_path.rglob("*.json"))


@pytest.mark.slow
def test_a_stored_trial_is_replaced_only_when_asked(tmp_path):
    def run(workers, **options):
        with Trial("mine", PROBLEM, budget=5, out=tmp_path, **options) as trial:
            spend(trial, 5)
            trial.report(always(*workers))
        return trial.record.lost_days

    def stored_scores():
        return [float(row["lost_days"]) for row in rows_of(tmp_path / "scores.csv")]

    first = run([0, 1, 2])
    assert Trial("mine", PROBLEM, budget=5, out=tmp_path).is_stored
    assert not Trial("mine", PROBLEM, budget=5, out=tmp_path, code="second").is_stored
    with pytest.raises(InputError, match="holds seed 0 of 'mine' on tiny already"):
        run([4, 3, 2])
    with pytest.raises(InputError, match="other code"):
        run([4, 3, 2], seed=1, code="second")
    assert stored_scores() == [first]
    second = run([4, 3, 2], seed=1, code="second", overwrite=True)
    assert stored_scores() == [second]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "envs", "settings", "updates"),
    [
        (PPO, {"actions": "scores"}, {"n_steps": 10, **ONE_EPOCH}, 3),
        (PPO, {"actions": "scores"}, {"n_steps": 20, **ONE_EPOCH}, 1),
        (MaskablePPO, {"masked": True}, {"n_steps": 30, **ONE_EPOCH}, 3),
        (DQN, {"actions": "index"}, DQN_SETTINGS, 3),
    ],
)
def test_one_callback_trains_an_sb3_model_for_just_the_budget(
    algorithm, envs, settings, updates
):
    run = ValidationRun(PROBLEM, budget=300)
    model = algorithm("MlpPolicy", run.make_sb3(10, **envs), seed=run.seed, **settings)
    model.learn(run.budget, callback=run.callback())
    run.finish_curve()
    assert (run.curve[0].steps, run.curve[-1].steps) == (0, 300)
    assert model._n_updates == updates

    table = evaluate(model, PROBLEM, against=[], days="validation", scenarios=1000)
    (row,) = table.records()
    assert run.curve[-1].lost_days == pytest.approx(row["mean"], abs=1e-4)


def test_a_model_on_an_uncounted_env_is_refused_at_once():
    run = ValidationRun(PROBLEM)
    model = PPO("MlpPolicy", make_vec_env(num_envs=2, problem=PROBLEM))
    with pytest.raises(InputError, match=r"make it with `trial.make_sb3"):
        model.learn(run.budget, callback=run.callback())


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
    train_with_settings("matching-q", run, None)
    assert 8000 <= run.steps == sum(outcomes) < 8000 + 8 * PROBLEM.hours
    assert run.model_use


@given(st.integers(1, 10**9))
def test_a_budget_reads_as_it_is_written_and_its_milestones_end_at_it(steps):
    assert parse_budget(budget_text(steps)) == steps
    assert parse_budget(float(steps)) == steps
    assert milestones_of(steps)[-1] == steps


def test_a_shipped_baselines_name_is_refused(tmp_path):
    name = SHIPPED_TRIALS.records()[0].agent
    trial = Trial(name, PROBLEM, out=tmp_path)
    with pytest.raises(InputError, match=f"call yours 'my-{name}'"), trial:
        pass


def test_budgets_are_read_as_people_write_them():
    written = {"50k": 5e4, "1M": 1e6, "2.5m": 2.5e6, "1e6": 1e6, "50_000": 5e4}
    for text, steps in written.items():
        assert parse_budget(text) == steps
    for bad in ("1001M", "0", "-5", "1.5", "many", "1,000", 0.5, True, None):
        with pytest.raises(InputError, match="budget"):
            parse_budget(bad)
