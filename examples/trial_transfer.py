"""A learner for the suite `transfer`: a random search for four weights.

They turn the forecast into a score for each pair of a worker and a task, on a crew of
any size. Run it from this folder:

    python -m eval.learn --suite transfer --agents trial_transfer:train --seeds 3
"""

from functools import partial

import numpy as np

from eval import Trial
from rotation_env import ObservationLayout, Policy, Problem
from rotation_env.support import Array

SIZES = [(4, 4), (6, 4), (8, 8)]  # workers and tasks


def scores(weights: Array, layout: ObservationLayout, observations: Array) -> Array:
    seen = layout.split(observations)
    assert seen.jsi is not None and seen.mean is not None and seen.spread is not None
    now = (np.arange(len(observations)), seen.hour)
    load = seen.mean[now]  # (days, workers, tasks)
    lead = seen.jsi - seen.jsi.mean(axis=1, keepdims=True)
    features = [load, load**2, load * lead[:, :, None], seen.spread[now]]
    costs = np.tensordot(weights, features, axes=1)
    return -costs.reshape(len(costs), -1) / np.abs(costs).max()


def factory(weights: Array, problem: Problem) -> Policy:
    return partial(scores, weights, ObservationLayout.of(problem, forecast=True))


def train(trial: Trial, days: int = 50) -> None:
    weights = np.random.normal(size=4)
    while not trial.finished:
        workers, tasks = SIZES[np.random.randint(len(SIZES))]
        envs = trial.make_vec(days, workers=workers, tasks=tasks, actions="scores")
        seed = np.random.randint(2**31)  # both candidates meet the same crews and days
        candidates = [weights, weights + np.random.normal(scale=0.2, size=4)]
        returns = [0.0, 0.0]
        for index, candidate in enumerate(candidates):
            observations, _ = envs.reset(seed=seed)
            for _ in range(8):
                action = scores(candidate, envs.layout, observations)
                observations, rewards, *_ = envs.step(action)
                returns[index] += rewards.mean()
        weights = candidates[np.argmax(returns)]
        policy = partial(factory, weights)
        trial.report(policy, actions="scores", batched=True, forecast=True)
