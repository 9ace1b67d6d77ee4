"""A rollout planner: try each assignment, finish by `robust`, and play the best.

Its model starts from the observation and draws the rest of the day afresh, which is
called determinization. A vector env plays all the draws at once.
"""

from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from baselines import make_policy
from eval import evaluate
from rotation_env import legal_assignments, load_problem

DRAWS = 64

problem = load_problem("lifting-1")
assignments = legal_assignments(problem.qualified)  # (choices, tasks)
model: Any = gym.make_vec("JobRotation-v1", DRAWS, problem=problem)
robust: Any = make_policy("robust", problem)


def rollout(observation: Any, assignment: Any) -> float:
    """Return the mean lost days of this assignment now, and `robust` after it."""
    # Every assignment meets the same draws, so their differences are less noisy.
    model.reset(seed=0, options={"start": observation})
    hour = model.layout.split(observation).hour
    later_assignments = robust.schedule[hour + 1 :]
    for workers in [assignment, *later_assignments]:
        *_, info = model.step(np.tile(workers, (DRAWS, 1)))
    return float(info["max_lost_days"].mean())


def planner(observation: Any) -> Any:
    return min(assignments, key=partial(rollout, observation))


baselines = ["robust", "recourse"]
table = evaluate(planner, problem, name="rollout", against=baselines, scenarios=30)
print(table)
means = {row["policy"]: row["mean"] for row in table.records()}
print(f"rollout saves {means['robust'] - means['rollout']:.0f} lost days on robust")
