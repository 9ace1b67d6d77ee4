"""Record a baseline's days as a Minari dataset for offline RL, and read it back.

It needs the `minari` extra.
"""

import os
import tempfile

import gymnasium as gym
import minari

from baselines import make_policy

DATASET = "rotation/lifting-1/recourse-v0"


def record() -> None:
    env = gym.make("rotation_env:JobRotation-v1", problem="lifting-1")
    collector = minari.DataCollector(env, record_infos=True)
    policy = make_policy("recourse", "lifting-1")
    for seed in range(10):  # these are training days, and never the protocol's
        observation, _ = collector.reset(seed=seed)
        terminated = False
        while not terminated:
            observation, _, terminated, _, _ = collector.step(policy(observation))
    collector.create_dataset(
        DATASET, algorithm_name="recourse", description="An example."
    )
    collector.close()


def replay(day: int) -> None:
    dataset = minari.load_dataset(DATASET)
    episode = dataset[day]
    env = dataset.recover_environment()
    env.reset(seed=day)
    rewards = []
    for action in episode.actions:
        _, reward, *_ = env.step(action)
        rewards.append(reward)
    print(
        f"{dataset.total_episodes} episodes, {dataset.total_steps} steps; "
        f"the rewards replay: {rewards == episode.rewards.tolist()}"
    )


with tempfile.TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder  # leave this out to keep the dataset
    record()
    replay(day=3)
