"""Train Stable-Baselines3's PPO on the plain env id.

Pass a number of steps. 100,000 take about two minutes.
"""

import sys

from stable_baselines3 import PPO

import rotation_env  # noqa: F401  (this registers the env id)
from eval import evaluate

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 2048

model = PPO("MlpPolicy", "JobRotation-v1", gamma=1.0, seed=0)
model.learn(STEPS)

baselines = ["random", "recourse"]
print(evaluate(model, "lifting-1", name="ppo", against=baselines, scenarios=20))
