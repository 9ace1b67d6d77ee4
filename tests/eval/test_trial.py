"""A trial counts every step, plays no test day early, and scores the last policy."""

import copy
import csv
import pickle
import random
import threading
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import VecNormalize

from agents.matching_q import targets as q_targets
from agents.vec_env import make_vec_env
from eval import Trial, ValidationRun, evaluate, load_trials
from eval.learning.budget import budget_text, milestones_of, parse_budget
from eval.learning.folder import SHIPPED_TRIALS, TrialFolder
from eval.learning.learners import our_learner
from rotation_env import (
    InputError,
    OneChoiceAtATime,
    declare,
    generate_problem,
    play_day,
    play_days,
)
from tests.helpers import python

PROBLEM = generate_problem(5, 3, seed=0, hours=3, name="tiny")
ONE_EPOCH = {"batch_size": 100, "n_epochs": 1}
OFF_POLICY = {
    "train_freq": 10,
    "learning_starts": 0,
    "buffer_size": 1000,
    "batch_size": 8,
    "policy_kwargs": {"net_arch": [8]},
}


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
    envs = gym.make_vec("JobRotation-v1", count, problem=PROBLEM, days=days)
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


def draws_of(run):
    """Return a draw from everything that the run should have seeded."""
    envs = run.make_vec(2)
    spaces = [envs.action_space, envs.single_action_space]
    spaces += [run.make_sb3(2, masked=masked).action_space for masked in (False, True)]
    spaces.append(OneChoiceAtATime(run.make()).action_space)
    samples = [
        [np.array(space.sample()).tolist() for _ in range(9)] for space in spaces
    ]
    return [random.random(), np.random.rand(), torch.rand(1).item(), *samples]


def test_one_seed_gives_one_run_in_a_trial_and_in_a_validation_run():
    bare = draws_of(ValidationRun(PROBLEM, seed=3))
    for run in (ValidationRun(PROBLEM, 3), Trial("mine", PROBLEM, 3, out=None)):
        np.random.rand()
        with pytest.raises(KeyboardInterrupt), run:
            assert draws_of(run) == bare
            raise KeyboardInterrupt
    other = draws_of(ValidationRun(PROBLEM, seed=4))
    assert all(ours != theirs for ours, theirs in zip(bare, other, strict=True))


def test_a_search_that_draws_settings_between_runs_gets_new_ones():
    rates = set()
    for _ in range(3):
        rates.add(np.random.rand())
        with ValidationRun(PROBLEM):
            pass
    assert len(rates) == 3


@pytest.mark.slow
def test_torch_is_seeded_however_late_it_is_imported(tmp_path):
    code = """
import sys
from eval import ValidationRun
with ValidationRun("lifting-1", seed=5):
    assert "torch" not in sys.modules
    import torch
    print(torch.rand(1).item())
"""
    done = python("-c", code, cwd=tmp_path)
    expected = torch.rand(1, generator=torch.Generator().manual_seed(5)).item()
    assert done.stdout.split() == [str(expected)], done.stderr


def test_copies_of_a_fresh_env_play_days_of_their_own():
    def first_hours():
        template = ValidationRun(PROBLEM).make()
        envs = gym.vector.SyncVectorEnv([lambda: copy.deepcopy(template)] * 4)
        envs.reset()
        observations, *_ = envs.step(np.tile([0, 1, 2], (4, 1)))
        return [row.tobytes() for row in observations]

    assert first_hours() == first_hours()
    assert len(set(first_hours())) == 4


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

    loaded = load_trials(tmp_path)
    assert list(loaded.scores.columns) == list(row)
    assert list(loaded.curves.columns) == list(curve[0])
    assert loaded.curves.lost_days.tolist() == [float(r["lost_days"]) for r in curve]
    envs = gym.make_vec("JobRotation-v1", 2000, problem=PROBLEM, days="fresh")
    each_day = play_days(envs, worse)["max_lost_days"]
    assert loaded.days.day.tolist() == list(range(2000))
    np.testing.assert_allclose(loaded.days.lost_days, each_day, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("steps", "mark"),
    [(979, "short of budget"), (980, ""), (1020, ""), (1021, "over budget")],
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


class WithState:
    batched = True

    def __init__(self):
        self.rng = np.random.default_rng(0)
        self.hour = 1

    def reset(self, seed):
        self.hour = 0

    def __call__(self, observations):
        self.hour += 1
        return self.rng.integers(5, size=(len(observations), 3))


@pytest.mark.parametrize("uncopyable", [None, threading.Lock()])
def test_a_report_plays_a_copy_of_a_policy_object(uncopyable):
    policy = WithState()
    policy.lock = uncopyable
    ValidationRun(PROBLEM).report(policy)
    ValidationRun(PROBLEM).report(policy.__call__, batched=True)
    assert policy.hour == 1
    assert policy.rng.random() == np.random.default_rng(0).random()


def test_a_report_returns_the_newest_score_and_at_the_end_the_policys_own():
    first, second = always(0, 1, 2), always(4, 3, 2)
    scores = [plain_mean(each, "validation", 1000) for each in (first, second)]
    run = ValidationRun(PROBLEM, budget=4000)
    assert run.report(first) == run.report(second) == pytest.approx(scores[0], abs=1e-4)
    spend(run, 4000)
    assert [run.report(first), run.report(second)] == pytest.approx(scores, abs=1e-4)
    assert [point.steps for point in run.curve] == [0, 4000]


def test_a_misspelt_keyword_of_a_report_is_named():
    with pytest.raises(InputError, match=r"keyword.*'action'"):
        ValidationRun(PROBLEM).report(always(0, 1, 2), action="scores")


def reports_nan(trial):
    scores = np.zeros(15)
    trial.report(lambda observations: scores, actions="scores")
    scores[:] = np.nan


@pytest.mark.parametrize(
    ("train", "cause"),
    [
        (lambda trial: spend(trial, 5), "never reported"),
        (lambda trial: trial.report(always(0, 1)), "after 0 steps: the action"),
        (reports_nan, "nan|finite"),
        (lambda trial: 1 / 0, "division by zero"),
    ],
)
def test_a_trial_that_raises_is_stored_as_failed(tmp_path, train, cause):
    with (
        pytest.raises(Exception, match=cause),
        Trial("a", PROBLEM, out=tmp_path) as run,
    ):
        train(run)
    (row,) = rows_of(tmp_path / "scores.csv")
    assert (row["mark"], row["lost_days"]) == ("failed", "")
    assert not Trial("a", PROBLEM, out=tmp_path).is_stored


def test_ctrl_c_is_no_failure_and_the_next_attempt_starts_from_nothing(tmp_path):
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt), Trial("a", PROBLEM, out=tmp_path) as run:
            assert run.folder.is_relative_to(tmp_path)
            (run.folder / "weights").touch(exist_ok=False)
            raise KeyboardInterrupt
    assert not list(tmp_path.rglob("*.json"))
    assert len(list(tmp_path.rglob("weights"))) == 2


def test_two_runs_cannot_train_one_trial_at_once(tmp_path):
    with pytest.raises(KeyboardInterrupt), Trial("mine", PROBLEM, out=tmp_path):
        second = Trial("mine", PROBLEM, out=tmp_path)
        with pytest.raises(InputError, match="another run is training"), second:
            pass
        raise KeyboardInterrupt


def quick_trial(out, workers=(0, 1, 2), budget=5, before=None, **options):
    with Trial("mine", PROBLEM, budget=budget, out=out, **options) as trial:
        if before:
            before(trial)
        spend(trial, budget)
        trial.report(always(*workers))
    return trial.record


@pytest.mark.slow
def test_a_stored_trial_is_moved_aside_only_when_asked_and_never_deleted(tmp_path):
    first = quick_trial(tmp_path)
    longer = quick_trial(tmp_path, budget=6)
    assert Trial("mine", PROBLEM, budget=5, out=tmp_path).is_stored
    assert not Trial("mine", PROBLEM, budget=5, out=tmp_path, code="second").is_stored
    with pytest.raises(InputError, match="holds seed 0 of 'mine' on tiny already"):
        quick_trial(tmp_path)
    with pytest.raises(InputError, match="other code"):
        quick_trial(tmp_path, seed=1, code="second")
    with pytest.raises(InputError, match="holds test trials"):
        quick_trial(tmp_path, seed=1, tune=True)

    again = quick_trial(tmp_path, [4, 3, 2], overwrite=True)
    assert TrialFolder(tmp_path).records() == [again, longer]
    other = quick_trial(tmp_path, seed=1, code="second", overwrite=True)
    assert TrialFolder(tmp_path).records() == [other]
    assert TrialFolder(tmp_path / "replaced/1").records() == [first]
    assert TrialFolder(tmp_path / "replaced/2").records() == [again, longer]


@pytest.mark.slow
def test_a_trials_files_are_those_that_it_read_and_did_not_write(tmp_path, monkeypatch):
    def reads(trial):
        assert (tmp_path / "config.json").read_text()
        for path in (tmp_path / "best", trial.folder / "log"):
            path.write_text(str(trial.seed))
            path.read_text()
        (tmp_path / ".git/HEAD").read_text()
        torch.save(trial.seed, "best.pt")
        torch.load("best.pt")

    monkeypatch.chdir(tmp_path)
    (tmp_path / "config.json").write_text("1")
    (tmp_path / ".git").mkdir()
    (tmp_path / ".git/HEAD").touch()
    for seed in (0, 1):
        assert list(quick_trial("runs", before=reads, seed=seed).files) == [
            "config.json"
        ]
    (tmp_path / "config.json").write_text("2")
    assert not Trial("mine", PROBLEM, budget=5).is_stored
    with pytest.raises(InputError, match=r"config\.json, which has changed"):
        quick_trial("runs", before=reads, seed=2)


@dataclass
class Config:
    rate: float
    seed: int
    run_name: str
    logs: object
    odd: object


class Unprintable:
    def __repr__(self):
        raise RuntimeError


@pytest.mark.slow
def test_any_settings_are_stored_and_equal_ones_share_a_row(tmp_path):
    def configure(trial):
        loop = []
        loop += [loop] * 9
        odd = {(1, 2): np.inf, "sizes": {3, 4}, "f": lambda: 0, "n": Namespace(a=PPO)}
        odd |= {
            "array": np.ones(2),
            "bad": Unprintable(),
            "big": 10**9999,
            "loop": loop,
        }
        name = f"run-{trial.seed}"
        trial.settings = Config(np.float32(0.5), trial.seed, name, trial.folder, odd)

    for seed in (0, 1):
        quick_trial(tmp_path, before=configure, seed=seed)
    assert [row["mark"] for row in rows_of(tmp_path / "scores.csv")] == ["", ""]
    settings = TrialFolder(tmp_path).records()[1].settings
    assert (settings["rate"], settings["odd"]["sizes"]) == (0.5, [3, 4])


SCORES = {"actions": "scores"}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("algorithm", "envs", "settings", "updates"),
    [
        (PPO, SCORES, {"n_steps": 10, **ONE_EPOCH}, 3),
        (PPO, SCORES, {"n_steps": 20, **ONE_EPOCH}, 1),
        (MaskablePPO, {"masked": True}, {"n_steps": 30, **ONE_EPOCH}, 3),
        (RecurrentPPO, SCORES, {"n_steps": 10, **ONE_EPOCH}, 3),
        (A2C, SCORES, {"n_steps": 10}, 3),
        (TRPO, SCORES, {"n_steps": 10, "batch_size": 100}, 3),
        (ARS, SCORES, {"n_delta": 1}, 5),
        *[(each, {"actions": "index"}, OFF_POLICY, 3) for each in (DQN, QRDQN)],
        *[(each, SCORES, OFF_POLICY, 3) for each in (SAC, TD3, DDPG, TQC, CrossQ)],
    ],
)
def test_one_callback_trains_any_sb3_model_for_just_the_budget(
    algorithm, envs, settings, updates, monkeypatch
):
    monkeypatch.setattr("eval.learning.scoring.VALIDATION_DAYS", 20)
    settings = copy.deepcopy(settings)  # an algorithm adds to its `policy_kwargs`
    network = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    with ValidationRun(PROBLEM, budget=300) as run:
        model = algorithm(network, run.make_sb3(10, **envs), seed=0, **settings)
        model.learn(10 * run.budget, callback=run.callback())
    assert (run.curve[0].steps, run.curve[-1].steps) == (0, 300)
    assert (model._n_updates, model.num_timesteps) == (updates, 300)
    assert not run.model_use

    table = evaluate(model, PROBLEM, against=[], days="validation", scenarios=20)
    (row,) = table.records()
    assert run.curve[-1].lost_days == pytest.approx(row["mean"], abs=1e-4)


def small_ppo(envs, **settings):
    return PPO("MlpPolicy", envs, n_steps=10, seed=0, **ONE_EPOCH, **settings)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_callback_stops_short_rather_than_far_past_the_budget():
    run = ValidationRun(PROBLEM, budget=1010)
    model = small_ppo(run.make_sb3(100, **SCORES))
    model.learn(run.budget, callback=run.callback())
    assert (run.steps, model._n_updates) == (1000, 1)


@pytest.mark.slow
@pytest.mark.parametrize("reset", [False, True])
def test_a_resumed_model_brings_its_steps(tmp_path, reset):
    first = ValidationRun(PROBLEM, budget=300)
    model = small_ppo(
        first.make_sb3(10, **SCORES), learning_rate=lambda left: left / first.budget
    )
    for _ in range(2):
        model.learn(100, callback=first.callback())
    assert first.steps == 200
    model.save(tmp_path / "model")

    second = ValidationRun(PROBLEM, budget=300)
    model = PPO.load(tmp_path / "model", second.make_sb3(10, **SCORES))
    model.learn(300, callback=second.callback(), reset_num_timesteps=reset)
    assert (second.steps, model._n_updates) == (300, 3)


@pytest.mark.slow
def test_a_model_from_a_run_within_a_trial_is_counted_once():
    with ValidationRun(PROBLEM, budget=300) as outer:
        with ValidationRun(PROBLEM, budget=100) as inner:
            model = small_ppo(inner.make_sb3(10, **SCORES))
            model.learn(100, callback=inner.callback())
        outer.report(model)
    assert outer.steps == 100


@pytest.mark.slow
def test_a_model_from_outside_any_trial_brings_its_steps_or_is_refused():
    model = small_ppo(make_vec_env(num_envs=10, problem=PROBLEM, **SCORES)).learn(100)
    run = ValidationRun(PROBLEM, budget=300)
    run.report(copy.copy(model))
    assert run.steps == 100

    run = ValidationRun(PROBLEM, budget=300)
    model.set_env(run.make_sb3(10, **SCORES))
    with pytest.raises(InputError, match="reset_num_timesteps=False"):
        model.learn(300, callback=run.callback())


@pytest.mark.slow
def test_a_bare_network_is_scored_with_its_models_statistics():
    run = ValidationRun(PROBLEM, budget=100)
    model = small_ppo(VecNormalize(run.make_sb3(10, **SCORES))).learn(100)
    assert run.report(model.policy) == run.report(model)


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
    our_learner("matching-q").train(run)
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
    for bad in ("1001M", "0", "-5", "1.5", "many", "1,000", "100.000", 0.5, True, None):
        with pytest.raises(InputError, match="budget"):
            parse_budget(bad)
