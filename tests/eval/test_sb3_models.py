"""`evaluate` and comparisons score Stable-Baselines3 models as people have them.

The reference is a plain loop over the env that each model was trained in.
"""

from collections import OrderedDict
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
import yaml
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from agents.sb3 import with_statistics
from agents.vec_env import make_vec_env
from eval import Comparison, evaluate, load_results
from rotation_env import InputError, JobRotationEnv, OneChoiceAtATime, generate_problem
from tests.agents.sb3_models import infos_of_plain_day

pytestmark = pytest.mark.slow
DAYS = 6


def own_envs(wrap=lambda env: env, **arguments):
    return DummyVecEnv([lambda: wrap(gym.make("JobRotation-v1", **arguments))])


def trained(algorithm, envs, policy="MlpPolicy", **settings):
    """Train briefly and add noise, so that its actions depend on what it is shown."""
    if algorithm in (DQN, SAC):
        settings["buffer_size"] = 100
    else:
        settings["n_steps"] = 24
    if algorithm in (PPO, MaskablePPO, RecurrentPPO):
        settings |= {"batch_size": 24, "n_epochs": 1}
    model = algorithm(policy, envs, seed=0, **settings).learn(27)
    with torch.no_grad():
        for weight in model.policy.parameters():
            weight += 0.1 * torch.randn_like(weight)
    return model


def plain_loop(model):
    """Return each day's score in the model's own env."""
    last_infos = [infos_of_plain_day(model, day)[-1] for day in range(DAYS)]
    return [info["max_lost_days"] for info in last_infos]


def live(model, problem="lifting-1", **arguments):
    """Return each day's score by `evaluate`."""
    arguments |= {"against": [], "scenarios": DAYS, "out": "live", "overwrite": True}
    evaluate(model, problem, **arguments)
    (scores,) = load_results("live").scores.values()
    return scores["max_lost_days"].tolist()


def named(name):
    """Return each day's score in a comparison that is given this name."""
    comparison = Comparison(["lifting-1"], [name], scenarios=DAYS)
    results = comparison.run("named", overwrite=True, report=False)
    assert not results.failures
    return results.scores["lifting-1", name]["max_lost_days"].tolist()


@pytest.fixture(autouse=True)
def no_report(workspace, monkeypatch):
    monkeypatch.setattr("eval.presenting.html_report.write_report", lambda *_: None)


def stacked(env):
    return gym.wrappers.FlattenObservation(gym.wrappers.FrameStackObservation(env, 2))


def halved(env):
    return gym.wrappers.TransformObservation(
        env, lambda observation: observation / 2, env.observation_space
    )


MODELS = {
    "recurrent": lambda: trained(
        RecurrentPPO, own_envs(), "MlpLstmPolicy", policy_kwargs={"lstm_hidden_size": 8}
    ),
    "recurrent, in turn": lambda: trained(
        RecurrentPPO, make_vec_env(num_envs=1, masked=True), "MlpLstmPolicy"
    ),
    "maskable": lambda: trained(
        MaskablePPO, own_envs(OneChoiceAtATime, information="historical")
    ),
    "a2c": lambda: trained(A2C, own_envs(information="hour-ahead")),
    "dqn": lambda: trained(DQN, own_envs(actions="index", information="known")),
    "sac": lambda: trained(SAC, own_envs(actions="scores", forecast=True)),
    "squashed": lambda: trained(
        PPO,
        own_envs(actions="scores"),
        use_sde=True,
        policy_kwargs={"squash_output": True},
    ),
    "rewards normalised": lambda: trained(
        PPO, VecNormalize(own_envs(), norm_obs=False)
    ),
}


@pytest.mark.parametrize("kind", MODELS)
def test_live_and_saved_models_score_as_in_their_own_env(kind):
    model = MODELS[kind]()
    model.save("model.zip")
    score = live(model)
    assert live(model, batched=False) == score
    assert named("sb3:model.zip") == score
    assert plain_loop(model) == score


@pytest.mark.parametrize(
    "around",
    [
        VecNormalize,
        lambda envs: VecFrameStack(VecNormalize(envs), 3),
        lambda envs: VecNormalize(VecFrameStack(envs, 2)),
    ],
)
def test_normalising_and_stacking_are_repeated_in_order_or_missed_loudly(around):
    model = trained(PPO, around(make_vec_env(num_envs=1, actions="index")))
    assert live(model) == plain_loop(model)
    model.save("model.zip")
    missing = "VecNormalize" if around is VecNormalize else "VecFrameStack"
    with pytest.raises(InputError, match=missing):
        live(PPO.load("model.zip"))
    with pytest.raises(InputError, match=missing):
        named("sb3:model.zip")
    loaded = PPO.load("model.zip", env=model.get_env())
    stated = with_statistics(loaded, loaded.get_vec_normalize_env())
    assert live(stated) == plain_loop(model)


def test_statistics_beside_a_saved_model_are_found():
    model = PPO(
        "MlpPolicy",
        VecNormalize(own_envs()),
        n_steps=16,
        batch_size=16,
        learning_rate=0.0,
        seed=0,
    )
    model.learn(16, CheckpointCallback(16, "logs", "run", save_vecnormalize=True))
    model.save("kept/model.zip")
    model.get_env().save("kept/vecnormalize.pkl")
    expected = plain_loop(model)
    for name in ("sb3:logs/run_16_steps.zip", "sb3:kept", "sb3:kept/model"):
        assert named(name) == expected


@pytest.mark.parametrize(
    ("algorithm", "wrap", "arguments"),
    [
        (PPO, halved, {}),
        (PPO, stacked, {"actions": "index"}),
        (PPO, lambda env: gym.wrappers.FrameStackObservation(env, 3), {}),
        (
            PPO,
            lambda env: gym.wrappers.RescaleAction(env, np.float32(0), np.float32(5)),
            {"actions": "scores"},
        ),
        (MaskablePPO, lambda env: stacked(OneChoiceAtATime(env)), {}),
    ],
)
def test_a_model_plays_through_its_wrappers_and_not_without(algorithm, wrap, arguments):
    model = trained(algorithm, own_envs(wrap, **arguments))
    model.save("model.zip")
    loaded = algorithm.load("model.zip")
    score = live(model, wrap=wrap)
    assert live(loaded, wrap=wrap, batched=True) == score
    assert plain_loop(model) == score
    for each in (model, loaded):
        with pytest.raises(InputError, match="wrap="):
            live(each)


def test_wrappers_that_lack_the_trainings_statistics_are_refused():
    model = trained(PPO, VecNormalize(own_envs(stacked)))
    model.save("model.zip")
    assert live(model, wrap=stacked) == plain_loop(model)
    with pytest.raises(InputError, match="VecNormalize"):
        live(PPO.load("model.zip"), wrap=stacked)

    model = trained(PPO, own_envs(gym.wrappers.NormalizeObservation))
    with pytest.raises(RuntimeError, match="obs_rms"):
        live(model, wrap=gym.wrappers.NormalizeObservation)
    original = model.get_env().envs[0]
    original.update_running_mean = False

    def frozen(env):
        env = gym.wrappers.NormalizeObservation(env)
        env.obs_rms = original.obs_rms
        env.update_running_mean = False
        return env

    assert live(model, wrap=frozen) == plain_loop(model)


def test_an_rl_zoo_run_is_scored_with_its_wrapper_normalisation_and_stack():
    def two_frames(env):
        return gym.wrappers.FrameStackObservation(env, 2)

    envs = VecNormalize(own_envs(two_frames, information="hour-ahead"))
    model = trained(PPO, VecFrameStack(envs, 3))
    inner = Path("run/JobRotation-v1")
    model.save(f"{inner}.zip")
    PPO("MlpPolicy", model.get_env()).save("run/best_model.zip")

    inner.mkdir()
    wrappers = [{"gymnasium.wrappers.FrameStackObservation": {"stack_size": 2}}]
    config = OrderedDict(env_wrapper=wrappers, frame_stack=3, normalize=True)
    arguments = OrderedDict(env_kwargs={"information": "hour-ahead"})
    (inner / "config.yml").write_text(yaml.dump(config))
    (inner / "args.yml").write_text(yaml.dump(arguments))
    with pytest.raises(InputError, match=r"vecnormalize\.pkl is missing"):
        named("sb3:run")
    envs.save(inner / "vecnormalize.pkl")
    assert named("sb3:run") == plain_loop(model)

    # A run keeps only its final statistics, which are not its best model's.
    with pytest.raises(InputError, match=r"PATH@FILE\.pkl"):
        named("sb3:run/best_model.zip")
    named(f"sb3:run/best_model.zip@{inner}/vecnormalize.pkl")


def test_nothing_is_unpickled_without_the_prefix():
    Path("run").mkdir()
    Path("run/model.zip").write_text("not a zip")
    for name in ("run", "run/model.zip"):
        with pytest.raises(InputError, match=f"write sb3:{name}. That unpickles"):
            named(name)
    for name, message in (
        ("sb3:run/model.zip", "cannot be loaded"),
        ("sb3:absent", "there is no file"),
    ):
        with pytest.raises(InputError, match=message):
            named(name)


def test_a_factory_may_return_a_model():
    Path("mine.py").write_text(
        "from stable_baselines3 import PPO\n"
        "def saved(problem):\n"
        "    return PPO.load('model.zip')\n"
    )
    model = trained(PPO, own_envs(actions="index"))
    model.save("model.zip")
    assert named("mine:saved") == plain_loop(model)


def test_an_agent_of_the_random_env_is_scored_on_fixed_problems_of_its_size(depot):
    random_env = gym.make("RandomJobRotation-v1", workers=4, tasks=3, actions="index")
    model = trained(PPO, random_env)
    model.save("model.zip")
    for problem in (generate_problem(4, 3, skill_levels=3), depot):
        env = JobRotationEnv(problem, actions="index", forecast=True)
        scores = []
        for day in range(DAYS):
            observation, _ = env.reset(options={"scenario": day})
            for _ in range(8):
                action, _ = model.predict(observation, deterministic=True)
                observation, *_, info = env.step(action)
            scores.append(info["max_lost_days"])
        assert live(model, problem) == scores
        assert live(PPO.load("model.zip"), problem, forecast=True) == scores

    with pytest.raises(InputError, match="does not give"):
        live(model, "lifting-9")
    with pytest.raises(InputError, match="trained at the level 'realtime'"):
        live(model, depot, information="known")
