"""Run envs in other processes, with Gymnasium's async vector env and SubprocVecEnv.

They work, but the native vector env is far faster.
"""

import multiprocessing

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

# The id names its module, so that a new process finds it.
ENV_ID = "rotation_env:JobRotation-v1"


def play_a_day(start_method: str) -> None:
    envs = gym.make_vec(
        ENV_ID, 2, vectorization_mode="async", vector_kwargs={"context": start_method}
    )
    envs.reset(seed=0)
    for _ in range(8):
        _, _, terminated, _, info = envs.step(envs.action_space.sample())
    print(start_method, terminated, info["max_lost_days"])
    envs.close()


if __name__ == "__main__":
    for start_method in ("fork", "spawn"):
        if start_method in multiprocessing.get_all_start_methods():
            play_a_day(start_method)

    sb3_envs = make_vec_env(ENV_ID, n_envs=2, seed=0, vec_env_cls=SubprocVecEnv)
    model = PPO("MlpPolicy", sb3_envs, n_steps=64, gamma=1.0)
    model.learn(256)
    print("SubprocVecEnv:", model.num_timesteps, "steps")
    sb3_envs.close()
