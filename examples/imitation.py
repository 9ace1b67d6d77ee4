"""Teach a network to act as `optimal` does, on the states that it reaches (DAgger).

Pass a number of rounds.
"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np
import torch

from baselines import make_policy
from eval import evaluate
from rotation_env import legal_assignments, load_problem

ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 4
UPDATES_IN_ROUND = 300
BATCH_SIZE = 256

torch.manual_seed(0)
problem = load_problem("lifting-1")
teacher = make_policy("optimal", problem)
assignments = legal_assignments(problem.qualified)  # (choices, tasks)
envs: Any = gym.make_vec(
    "JobRotation-v1", 128, problem=problem, autoreset_mode="SameStep"
)
network = torch.nn.Sequential(
    torch.nn.Linear(envs.single_observation_space.shape[0], 256),
    torch.nn.ReLU(),
    torch.nn.Linear(256, len(assignments)),
)
optimizer = torch.optim.Adam(network.parameters(), lr=1e-2)


def student(observations: Any) -> Any:
    """Return each task's worker, shape (days, tasks)."""
    logits = network(torch.from_numpy(observations))
    return assignments[logits.argmax(dim=1).numpy()]


def choice_of(actions: Any) -> Any:
    """Return the row of `assignments` that each action is, shape (days,)."""
    is_same = (actions[:, None] == assignments).all(axis=2)  # (days, choices)
    return is_same.argmax(axis=1)


observations, _ = envs.reset(seed=0)  # these are training days
states = []
labels = []
for round_number in range(ROUNDS):
    # Play one day in every env. The teacher labels all, but plays only the first.
    for _ in range(problem.hours):
        taught = teacher(observations)
        states.append(observations)
        labels.append(choice_of(taught))
        actions = taught if round_number == 0 else student(observations)
        observations, *_ = envs.step(actions)

    all_states = torch.from_numpy(np.concatenate(states))
    all_labels = torch.from_numpy(np.concatenate(labels))
    for rows in torch.randint(len(all_states), (UPDATES_IN_ROUND, BATCH_SIZE)):
        logits = network(all_states[rows])
        loss = torch.nn.functional.cross_entropy(logits, all_labels[rows])
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()

baselines = ["robust", "optimal"]
print(evaluate(student, problem, name="student", batched=True, against=baselines))
