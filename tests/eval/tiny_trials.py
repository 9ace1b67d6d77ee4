"""A tiny problem, and what the tests of trials do with it."""

import gymnasium as gym
import numpy as np

from rotation_env import declare, generate_problem, play_days

PROBLEM = generate_problem(5, 3, seed=0, hours=3, name="tiny")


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
