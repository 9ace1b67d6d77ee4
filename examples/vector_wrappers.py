"""Put Gymnasium's statistics and normalising wrappers over the native vector env."""

import gymnasium as gym
from gymnasium.wrappers.vector import (
    NormalizeObservation,
    NormalizeReward,
    RecordEpisodeStatistics,
)

DAYS = 3
HOURS = 8

native = gym.make_vec("rotation_env:JobRotation-v1", 256, problem="lifting-1")
envs = NormalizeReward(NormalizeObservation(RecordEpisodeStatistics(native)), gamma=1.0)
envs.reset(seed=0)
for _call in range(DAYS * HOURS + DAYS - 1):  # between two days, one call only resets
    *_, info = envs.step(envs.action_space.sample())

length = info["episode"]["l"].mean()
mean_return = info["episode"]["r"].mean()
print(f"episodes of {length:.0f} steps, with a mean return of {mean_return:.1f}")
