"""`agents.train` learns, validates, resumes, and refuses what it cannot do."""

import csv
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import safetensors.numpy
import torch

from agents import SHIPPED_FOLDER, train
from agents.common.checkpoint import load_checkpoint
from agents.common.training import mean_score
from agents.loading import load_agent
from agents.sb3.adapter import ModelPolicy
from agents.sb3.learner import Sb3Learner
from agents.sb3.policy import Sb3Policy
from baselines import make_policy
from rotation_env import InputError, JobRotationEnv, load_problem, play_days
from rotation_env.ergonomics import objectives
from rotation_env.wrappers import OneChoiceAtATime
from tests.helpers import play, start_python, wait_until, worst_days


def arguments(agent, folder, steps, *more):
    command = f"--agent {agent} --problem lifting-1 --steps {steps}"
    return [*command.split(), "--out", str(folder), *more]


def curve(folder):
    """Return the steps and the score of each point that a run has written so far."""
    path = folder / "learning-curve.csv"
    if not path.exists():
        return []
    with path.open() as file:
        rows = list(csv.DictReader(file))
    return [(int(row["steps"]), float(row["validation_lost_days"])) for row in rows]


def last_step(folder):
    steps, _ = curve(folder)[-1]
    return steps


def shipped_card(name):
    card, _ = load_checkpoint(SHIPPED_FOLDER / name)
    return card


def schedules(policy, problem):
    return [day.schedule.tolist() for day in play(policy, problem, 3)]


def validated_by_a_plain_loop(learner, card):
    """Return the mean lost days of the learner's own model, played day by day."""
    env = JobRotationEnv(card.problem, days="validation", actions=card.actions)
    masked = card.agent == "maskable-ppo"
    env = OneChoiceAtATime(env) if masked else env
    lost_days = []
    for scenario in range(card.settings["validation_days"]):
        observation, _ = env.reset(options={"scenario": scenario})
        over = False
        while not over:
            masks = {"action_masks": env.action_masks()} if masked else {}
            action, _ = learner.model.predict(observation, deterministic=True, **masks)
            observation, _, over, _, info = env.step(action)
        lost_days.append(info["max_lost_days"])
    return np.mean(lost_days)


@pytest.mark.slow
def test_a_killed_run_resumes_and_beats_random(tmp_path, capsys):
    command = arguments("ppo", tmp_path, 100_000)
    process = start_python("-m", "agents.train", *command, cwd=tmp_path)
    wait_until(lambda: len(curve(tmp_path)) >= 2)
    process.kill()
    process.wait()
    before = curve(tmp_path)
    assert last_step(tmp_path) < 100_000
    assert train.main(command) == 0
    assert "\r" not in capsys.readouterr().err  # a log gets no progress bar

    after = curve(tmp_path)
    assert after[: len(before)] == before
    assert last_step(tmp_path) >= 100_000
    card, _ = load_checkpoint(tmp_path)
    best_point = min(after, key=lambda point: point[1])
    assert (card.steps, card.validation_lost_days) == best_point
    assert (tmp_path / "learning-curve.png").stat().st_size > 0
    assert list((tmp_path / "tensorboard").glob("events.*"))

    learned = worst_days(load_agent(tmp_path, "lifting-1"), "lifting-1", 100)
    chance = worst_days(make_policy("random", "lifting-1"), "lifting-1", 100)
    assert learned.mean() < chance.mean() - 5

    with pytest.raises(InputError, match="another seed"):
        train.main([*command, "--seed", "1"])
    assert curve(tmp_path) == after


@pytest.mark.slow
def test_a_run_goes_on_with_its_own_reward(tmp_path):
    small = "envs = 64\nvalidation_days = 4\ncheckpoints = 1\n"
    settings = tmp_path / "settings.toml"
    folder = tmp_path / "run"

    def train_with(steps, text):
        settings.write_text(small + text)
        train.main(arguments("ppo", folder, steps, "--settings", str(settings)))
        return load_checkpoint(folder)[0].settings["reward"]

    assert train_with(1000, 'reward = "hourly"') == train_with(2000, "") == "hourly"
    with pytest.raises(InputError, match="another reward"):
        train_with(3000, 'reward = "projected"')


def test_validation_serves_any_objective():
    class MeanWorker(objectives.Objective):
        name = "mean"

        def combine(self, worker_lost_days):
            return worker_lost_days.mean(axis=-1)

    envs = gym.make_vec("JobRotation-v1", 50, problem="lifting-9", days="validation")

    def fixed(observations):
        return np.tile(np.arange(8), (len(observations), 1))

    info = play_days(envs, fixed)
    assert mean_score(envs, fixed, "max") == info["max_lost_days"].mean()
    total = mean_score(envs, fixed, "total")
    assert total == info["total_lost_days"].mean()

    assert mean_score(envs, fixed, MeanWorker()) == pytest.approx(total / 8)


def test_an_export_that_would_act_otherwise_is_refused():
    card = shipped_card("ppo-lifting-1")
    card.settings.update(validation_days=5)
    learner = Sb3Learner(card, load_problem("lifting-1"))
    assert learner.validate() == pytest.approx(validated_by_a_plain_loop(learner, card))
    learner.model.policy.mlp_extractor.policy_net.append(torch.nn.LayerNorm(128))
    with pytest.raises(InputError, match="would not act as its model does"):
        learner.validate()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shipped", "variant"),
    [
        ("ppo-lifting-1", ""),
        ("ppo-lifting-9", ""),
        ("dqn-lifting-1", ""),
        ("maskable-ppo-staffing-9", ""),
        ("ppo-lifting-9", "squashed"),
        ("ppo-lifting-9", "assignment"),
    ],
)
def test_stored_weights_act_as_sb3_does_and_state_survives(shipped, variant):
    card = shipped_card(shipped)
    if variant == "assignment":
        card = replace(card, actions="assignment")
    if variant == "squashed":
        card.settings["model"]["use_sde"] = True
        card.settings["policy"]["squash_output"] = True
    card.settings.update(steps=6000, envs=64, validation_days=5)
    problem = load_problem(card.problem)
    learner = Sb3Learner(card, problem)
    resumed = Sb3Learner(card, problem)
    learner.learn(lambda metrics: None)

    ours = Sb3Policy(card, learner.weights(), problem)
    theirs = ModelPolicy(learner.model, problem, "realtime")
    assert schedules(ours, problem) == schedules(theirs, problem)
    assert learner.validate() == pytest.approx(validated_by_a_plain_loop(learner, card))

    resumed.restore(learner.state(), learner.steps)
    np.testing.assert_equal(resumed.state(), learner.state())
    assert any(name.startswith("optimizer") for name in resumed.state())


@pytest.mark.slow
def test_the_generalist_trains_and_goes_on(tmp_path):
    settings = tmp_path / "small.toml"
    settings.write_text("envs = 8\nvalidation_days = 4\ncheckpoints = 2\nupdates = 3\n")
    folder = tmp_path / "run"
    weights = []
    for steps in (200, 600):
        command = arguments("generalist", folder, steps, "--settings", str(settings))
        assert train.main(command) == 0
        assert steps <= last_step(folder) < steps + 100
        state = safetensors.numpy.load_file(folder / "resume.safetensors")
        weights.append(state["learner/network/threat.weight"])
    assert not np.array_equal(*weights)

    (day,) = play(load_agent(folder, "staffing-20"), "staffing-20", 1)
    assert day.repairs == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("envz = 3", "a setting must be one of"),
        ("envs = 0", "envs must be"),
        ("model = { nonsense = 1 }", "nonsense"),
        ("model = { n_steps = 0 }", "model.n_steps must be"),
        ("model = { gamma = 'one' }", "model.gamma must be"),
        ("model = { learning_rate = -1.0 }", "model.learning_rate must be"),
        ("model = { batch_size = 1 }", "model.batch_size"),
        ("policy = { net_arch = [64, 'wide'] }", "each of policy.net_arch"),
        ("policy = { squash_output = true }", "policy.squash_output"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_written(tmp_path, text, message):
    settings = tmp_path / "bad.toml"
    settings.write_text(text)
    with pytest.raises(InputError, match=message):
        train.main(arguments("ppo", tmp_path / "run", 10, "--settings", str(settings)))
    assert not (tmp_path / "run").exists()


def test_dqn_is_refused_for_a_large_crew(tmp_path):
    folder = tmp_path / "run"
    with pytest.raises(InputError, match="small crew"):
        train.main(["--agent", "dqn", "--problem", "staffing-20", "--out", str(folder)])
    assert not folder.exists()
