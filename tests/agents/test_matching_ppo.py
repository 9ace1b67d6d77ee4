"""`matching-ppo` learns without a model, plays legally, and is saved and scored."""

import csv
import shutil
from dataclasses import replace
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import TRPO
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.vec_env import VecNormalize

from agents import train
from agents.common.agent import TrainingRequest, agent_named
from agents.common.torch_state import weights_of
from agents.loading import load_agent
from agents.matching_ppo import MatchingPolicy
from agents.matching_ppo.observations import ObservationReader
from agents.sb3.load_zip import SavedModel
from agents.vec_env import make_vec_env
from eval import Comparison, evaluate
from rotation_env import (
    INFORMATION_LEVELS,
    InputError,
    Problem,
    generate_problem,
    load_problem,
    play_days,
    save_problem,
)
from tests.helpers import ROOT, with_handover


def disrupted_crew():
    problem = generate_problem(5, 3, seed=1, hours=3, skill_levels=2)
    workers = tuple(replace(worker, absence=0.3) for worker in problem.workers)
    tasks = tuple(
        replace(task, breakdown=0.3, repair=0.5, catch_up=1.5) for task in problem.tasks
    )
    return replace(problem, workers=workers, tasks=tasks)


def trained(problem, steps, **request):
    agent = agent_named("matching-ppo")
    card = agent.card(TrainingRequest(problem, steps=steps, **request))
    learner = agent.learner(card, problem)
    learner.learn(lambda metrics: None)
    return learner


def users_model(envs, problem, **settings):
    return PPO(
        MatchingPolicy, envs, seed=0, policy_kwargs={"problem": problem}, **settings
    )


def fixed_assignment(observations):
    return np.tile(np.arange(4), (len(observations), 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("information", "objective"),
    list(zip(INFORMATION_LEVELS, ["max", "total"] * 2, strict=True)),
)
def test_it_needs_no_repair_and_plays_in_numpy_as_in_torch(information, objective):
    problem = disrupted_crew()
    learner = trained(problem, 4096, information=information, objective=objective)
    player = learner.exported_policy()
    reader = ObservationReader(problem, information)
    envs = gym.make_vec("JobRotation-v1", 200, problem=problem, information=information)
    observations, _ = envs.reset(seed=0)
    for _ in range(2):
        for _ in range(problem.hours):
            greedy, _ = learner.model.predict(observations, deterministic=True)
            drawn, _ = learner.model.predict(observations)
            # Stopped tasks tie exactly, and rounding may break such a tie either way.
            running = ~reader.read(observations).stopped[:, :-1]
            assert (player(observations) == greedy)[running].mean() > 0.99

            half_of_each = np.concatenate([greedy[:100], drawn[100:]])
            observations, *_, info = envs.step(half_of_each)
            assert not info["repaired"].any()
        observations, _ = envs.reset()


@pytest.mark.slow
def test_under_a_dear_handover_it_learns_to_stay_and_plays_so_in_numpy():
    problem = with_handover(generate_problem(3, 3, seed=2, hours=3), [5.0] * 3)
    learner = trained(problem, 20_000, changes={"envs": 64})
    player = learner.exported_policy()
    envs = gym.make_vec("JobRotation-v1", 50, problem=problem)
    envs.reset(seed=0)
    last = np.random.default_rng(0).permuted(np.tile(range(3), (50, 1)), axis=1)
    observations, *_ = envs.step(last)

    greedy, _ = learner.model.predict(observations, deterministic=True)
    assert (player(observations) == greedy).all()
    assert (greedy == last).all()


@pytest.mark.slow
def test_it_never_reads_the_ranges_or_the_forecast():
    """Told of other demands and other bodies, it learns the very same weights."""
    problem = generate_problem(4, 3, seed=2, hours=3, skill_levels=2)
    tasks = []
    for task in problem.tasks:
        lifts = [
            replace(lift, weight=1, frequency=2, distance=3) for lift in task.lifts
        ]
        tasks.append(replace(task, lifts=tuple(lifts)))
    workers = tuple(replace(worker, percentile=1) for worker in problem.workers)
    decoy = replace(problem, tasks=tuple(tasks), workers=workers)

    weights = []
    for told in (problem, decoy):
        envs = make_vec_env(num_envs=16, problem=problem)
        error = AssertionError("it read the forecast")
        with mock.patch.object(Problem, "forecast", side_effect=error):
            model = users_model(envs, told, n_steps=6, batch_size=48).learn(300)
        weights.append(weights_of(model.policy))
    np.testing.assert_equal(*weights)
    assert np.abs(weights[0]["curves.own"]).max() > 0


@pytest.mark.slow
def test_a_users_model_saves_loads_and_is_scored(tmp_path):
    envs = make_vec_env(num_envs=32, problem="lifting-9")
    model = users_model(envs, "lifting-9", n_steps=8, n_epochs=1).learn(512)

    def greedy(observations):
        actions, _ = model.predict(observations, deterministic=True)
        return actions

    days = gym.make_vec("JobRotation-v1", 5, problem="lifting-9")
    expected = play_days(days, greedy)["max_lost_days"]

    model.save(tmp_path / "model.zip")
    for each in (model, PPO.load(tmp_path / "model.zip")):
        (row,) = evaluate(each, "lifting-9", against=[], scenarios=5).records()
        assert row["mean"] == pytest.approx(expected.mean())

    comparison = Comparison(["lifting-9"], [f"sb3:{tmp_path}/model.zip"], scenarios=5)
    (scores,) = comparison.run(tmp_path / "out", report=False).scores.values()
    assert scores["max_lost_days"] == pytest.approx(expected)


@pytest.mark.slow
def test_a_resumed_run_learns_and_scores_what_its_card_says(tmp_path):
    settings = tmp_path / "short.toml"
    settings.write_text("checkpoints = 1\nvalidation_days = 200\n")
    folder = tmp_path / "run"
    command = ["--agent", "matching-ppo", "--problem", "lifting-1"]
    command += ["--out", str(folder), "--settings", str(settings)]
    for steps in ("10000", "60000"):
        assert train.main([*command, "--steps", steps]) == 0
    with (folder / "learning-curve.csv").open() as file:
        first, *_, last = csv.DictReader(file)
    assert int(first["steps"]) < 20_000 < int(last["steps"]) < 70_000

    days = gym.make_vec("JobRotation-v1", 200, problem="lifting-1", days="validation")
    score = play_days(days, load_agent(folder, "lifting-1"))["max_lost_days"].mean()
    assert score == pytest.approx(float(last["validation_lost_days"]))
    assert score < play_days(days, fixed_assignment)["max_lost_days"].mean() - 20
    with pytest.raises(InputError, match="another size"):
        load_agent(folder, "lifting-9")


@pytest.mark.parametrize(
    ("env", "told", "message"),
    [
        ({}, {}, "needs the env's problem"),
        ({}, {"net_arch": [8], "ortho_init": False}, "no net_arch and no ortho_init"),
        ({"actions": "scores"}, {"problem": "lifting-1"}, "actions='assignment'"),
        ({}, {"problem": "lifting-9"}, "each of 8 tasks one of 8 workers"),
        ({"forecast": True}, {"problem": "lifting-1"}, "takes no forecast"),
        (
            {"information": "known"},
            {"problem": "lifting-1", "information": "realtime"},
            "at the level realtime",
        ),
    ],
)
def test_an_env_that_does_not_fit_is_refused(env, told, message):
    envs = make_vec_env(num_envs=2, problem=load_problem("lifting-1"), **env)
    with pytest.raises(InputError, match=message):
        PPO(MatchingPolicy, envs, policy_kwargs=told)


def test_normalised_observations_are_refused_and_normalised_rewards_are_not():
    def learn_under(**options):
        envs = VecNormalize(make_vec_env(num_envs=4, problem="lifting-1"), **options)
        return users_model(envs, "lifting-1", n_steps=8, batch_size=32).learn(32)

    with pytest.raises(InputError, match="norm_obs=False"):
        learn_under()
    assert learn_under(norm_obs=False).num_timesteps == 32


@pytest.mark.slow
def test_two_copied_files_are_a_learner_of_ones_own(tmp_path, monkeypatch):
    """It follows the manual's steps, and then edits the copy of the distribution."""
    folder = ROOT / "agents/matching_ppo"
    shutil.copy(folder / "distribution.py", tmp_path / "my_distribution.py")
    policy = (folder / "policy.py").read_text("utf-8")
    policy = policy.replace("agents.matching_ppo.distribution", "my_distribution")
    (tmp_path / "my_policy.py").write_text(policy, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    import my_distribution
    import my_policy

    def weights_learned_by(policy_class):
        envs = make_vec_env(num_envs=8, problem="lifting-1")
        settings = {"policy_kwargs": {"problem": "lifting-1"}, "n_steps": 8}
        model = PPO(policy_class, envs, seed=0, **settings).learn(128)
        return weights_of(model.policy)["curves.own"]

    ours = weights_learned_by(MatchingPolicy)
    assert np.array_equal(weights_learned_by(my_policy.MatchingPolicy), ours)
    monkeypatch.setattr(my_distribution, "_LEAST_LATER_CHANCE", 0.5)
    assert not np.array_equal(weights_learned_by(my_policy.MatchingPolicy), ours)


@pytest.mark.parametrize("path", ["bay.toml", Path("bay.toml")])
def test_a_saved_model_holds_its_problem(path, tmp_path, monkeypatch):
    problem = disrupted_crew()
    monkeypatch.chdir(tmp_path)
    save_problem(problem, path)
    envs = make_vec_env(num_envs=4, problem=path)
    model = users_model(envs, path, n_steps=6, batch_size=24).learn(24)
    model.save("model.zip")
    model.policy.save("network.pt")
    observations = envs.reset()
    expected, _ = model.predict(observations, deterministic=True)

    # Here that path names another problem.
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    save_problem(load_problem("lifting-1"), path)
    PPO.load("../model.zip", env=envs).save("again.zip")
    for loaded in (
        PPO.load("again.zip"),
        SavedModel(Path("../model.zip")),
        MatchingPolicy.load("../network.pt"),
    ):
        actions, _ = loaded.predict(observations, deterministic=True)
        assert np.array_equal(actions, expected)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("export", [torch.jit.trace, torch.export.export])
def test_an_export_is_refused_since_it_would_freeze_the_observation(export):
    envs = make_vec_env(num_envs=2)
    model = users_model(envs, "lifting-1")
    with pytest.raises(InputError, match="cannot be traced"):
        export(model.policy, (torch.as_tensor(envs.reset()),))


def test_a2c_trains_it_and_trpo_is_refused():
    def trained_by(algorithm, **settings):
        envs = make_vec_env(num_envs=2)
        settings |= {"n_steps": 8, "policy_kwargs": {"problem": "lifting-1"}}
        return algorithm(MatchingPolicy, envs, seed=0, **settings).learn(16)

    assert trained_by(A2C).policy.curves.own.any()
    with pytest.raises(InputError, match="TRPO"):
        trained_by(TRPO, batch_size=16)
