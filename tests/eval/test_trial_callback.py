"""One callback runs any Stable-Baselines3 model in a trial."""

import copy

import pytest
from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import VecNormalize

from agents.vec_env import make_vec_env
from eval import ValidationRun, evaluate
from rotation_env import InputError
from tests.eval.tiny_trials import PROBLEM

ONE_EPOCH = {"batch_size": 100, "n_epochs": 1}
OFF_POLICY = {
    "train_freq": 10,
    "learning_starts": 0,
    "buffer_size": 1000,
    "batch_size": 8,
    "policy_kwargs": {"net_arch": [8]},
}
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
