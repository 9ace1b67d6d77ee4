"""The generalist, with its shipped weights."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from agents import SHIPPED_FOLDER
from agents.common.checkpoint import load_checkpoint
from agents.common.torch_state import set_weights
from agents.generalist.learner import GeneralistLearner
from agents.loading import load_agent
from baselines import make_policy
from baselines.search.remaining_horizon import Outlook
from rotation_env import JobRotationEnv, Scenarios, generate_problem, load_problem
from tests.helpers import play, worst_days

pytestmark = pytest.mark.slow


@given(st.integers(2, 7), st.integers(0, 2), st.integers(0, 1000))
def test_shuffling_workers_and_tasks_shuffles_the_generalists_assignment(
    tasks, spare, seed
):
    problem = generate_problem(tasks + spare, tasks, seed=seed, hours=4, skill_levels=2)
    # Twins could trade places without anything being wrong.
    problem = replace(
        problem,
        workers=tuple(
            replace(w, percentile=w.percentile + n / 8)
            for n, w in enumerate(problem.workers)
        ),
    )
    rng, day = np.random.default_rng(seed), problem.scenarios(1, "fresh")
    workers, order = rng.permutation(tasks + spare), rng.permutation(tasks)
    shuffled = replace(
        problem,
        workers=tuple(problem.workers[w] for w in workers),
        tasks=tuple(problem.tasks[t] for t in order),
    )
    lifts = np.split(
        day.demands, np.cumsum([len(task.lifts) for task in problem.tasks]), axis=2
    )
    same_day = Scenarios(
        shuffled, np.concatenate([lifts[task] for task in order], axis=2)
    )
    (plain,), (mixed,) = (
        play(load_agent("generalist", days.problem), days.problem, 1, days)
        for days in (day, same_day)
    )
    assert plain.repairs == 0
    assert np.array_equal(workers[mixed.schedule], plain.schedule[:, order])


def test_generalist_acts_alike_on_a_batch_and_one_at_a_time():
    env = gym.make_vec("RandomJobRotation-v0", 6, workers=5, tasks=4, skill_levels=2)
    policy = load_agent("generalist", env.layout)
    observations, _ = env.reset(seed=0)
    for hour in range(12):
        actions = policy(observations)
        assert np.array_equal(
            actions, [policy(observation) for observation in observations]
        )
        observations, *_, info = env.step(actions)
        assert not info["repaired"].any()
        if hour == 2:
            observations, _ = env.reset(options={"reset_mask": np.arange(6) < 2})


@pytest.mark.parametrize("size", [(1, 1, 1), (2, 1, 3), (3, 3, 30)])
def test_generalist_plays_odd_sizes(size):
    problem = generate_problem(*size[:2], hours=size[2])
    env = JobRotationEnv(problem)
    assert load_agent("generalist", problem)(env.reset(seed=0)[0]) in env.action_space


def test_generalist_beats_recourse():
    ours, theirs = (
        worst_days(policy, "lifting-9", 50)
        for policy in (
            load_agent("generalist", "lifting-9"),
            make_policy("recourse", "lifting-9"),
        )
    )
    assert ours.mean() < theirs.mean() - 2


def test_the_generalists_network_is_the_same_in_numpy_and_in_torch():
    card, weights = load_checkpoint(SHIPPED_FOLDER / "generalist")
    learner = GeneralistLearner(card)
    agent, network = learner.agent, learner.network
    set_weights(network, weights)
    mean, spread, qualified, *_ = load_problem("staffing-9").forecast()
    found = agent.search(
        Outlook.of(mean[None], spread[None] ** 2, qualified[None], np.zeros((1, 6)))
    )
    played = agent.judge(found)
    inputs = (found.worker_features, found.day_features, found.crew_mean)
    in_torch = network(*(torch.from_numpy(array).float() for array in inputs))
    np.testing.assert_allclose(
        torch.stack(in_torch).detach(), (played.mean, played.std), rtol=1e-5
    )
    with torch.no_grad():
        network.crew[-1].bias[0] += 1
    assert (agent.judge(found).mean > played.mean).all()
