"""Train MaskablePPO on the native vector env, with skills and spare workers."""

from sb3_contrib import MaskablePPO

from agents.vec_env import make_vec_env
from eval import evaluate

PROBLEM = "staffing-9"

envs = make_vec_env(num_envs=64, masked=True, problem=PROBLEM)
model = MaskablePPO("MlpPolicy", envs, n_steps=32, batch_size=512, gamma=1.0, seed=0)
model.learn(10_000)

baselines = ["random", "recourse"]
print(evaluate(model, PROBLEM, name="maskable", against=baselines, scenarios=20))
