"""Which of the env's rewards teaches best?

Two learners train on each problem of the suite, with each reward and three seeds. They
have no training aid, and nothing is tuned for any reward. Only validation days score.

That takes about three hours on one core. Each finished run is added to `DATA_FILE`, and
only the missing ones are trained. Delete that file to measure anew.
"""

import csv
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import pandas as pd
import torch
from stable_baselines3 import PPO

from agents.matching_ppo import MatchingPolicy
from agents.vec_env import make_vec_env
from eval.learning.suite import SUITE_PROBLEMS
from eval.presenting.tables import Table
from rotation_env import REWARDS, play_days

DATA_FILE = Path(__file__).parent.parent / "docs/data/rewards.csv"
SEEDS = range(3)
VALIDATION_DAYS = 1000
EARLY_STEPS = 8192  # a first score, which a test can afford to make again


class Learner(NamedTuple):
    policy: Any
    actions: str
    steps: int
    settings: dict[str, Any]


LEARNERS = {
    "MatchingPolicy": Learner(
        MatchingPolicy,
        "assignment",
        500_000,
        {
            "n_steps": 8,
            "batch_size": 512,
            "n_epochs": 2,
            "gae_lambda": 0.2,
            "learning_rate": 2e-3,
            "ent_coef": 0.01,
        },
    ),
    # The README's learner.
    "MlpPolicy": Learner(
        "MlpPolicy", "scores", 1_000_000, {"n_steps": 16, "batch_size": 1024}
    ),
}


class Run(NamedTuple):
    learner: str
    problem: str
    reward: str
    seed: int


def new_model(run: Run) -> PPO:
    learner = LEARNERS[run.learner]
    envs = make_vec_env(
        num_envs=256, problem=run.problem, actions=learner.actions, reward=run.reward
    )
    is_matching = learner.policy is MatchingPolicy
    return PPO(
        learner.policy,
        envs,
        policy_kwargs={"problem": run.problem} if is_matching else None,
        gamma=1.0,
        seed=run.seed,
        **learner.settings,
    )


def score_after(steps: int, model: PPO, run: Run) -> float:
    """Train on until this many steps, and return the mean lost days."""
    model.learn(steps - model.num_timesteps, reset_num_timesteps=False)
    envs = gym.make_vec(
        "JobRotation-v1",
        VALIDATION_DAYS,
        problem=run.problem,
        actions=LEARNERS[run.learner].actions,
        days="validation",
    )
    info = play_days(envs, lambda seen: model.predict(seen, deterministic=True)[0])
    return round(float(info["max_lost_days"].mean()), 3)


def stored_rows() -> dict[Run, dict[str, str]]:
    if not DATA_FILE.exists():
        return {}
    with DATA_FILE.open(encoding="utf-8", newline="") as file:
        return {
            Run(row["learner"], row["problem"], row["reward"], int(row["seed"])): row
            for row in csv.DictReader(file)
        }


def train_and_store(run: Run) -> None:
    model = new_model(run)
    early = score_after(EARLY_STEPS, model, run)
    final = score_after(LEARNERS[run.learner].steps, model, run)
    row = run._asdict() | {"early_lost_days": early, "lost_days": final}
    with DATA_FILE.open("a", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(row), lineterminator="\n")
        if file.tell() == 0:
            writer.writeheader()
        writer.writerow(row)


def table() -> Table:
    """Return the stored means, over the seeds that have every problem."""
    by_seed = pd.read_csv(DATA_FILE).pivot(
        index=["learner", "reward", "seed"], columns="problem", values="lost_days"
    )
    whole_seeds = by_seed[list(SUITE_PROBLEMS)].dropna()
    columns = {"policy": "", "reward": "", "seeds": "d"}
    columns |= dict.fromkeys(["mean", *SUITE_PROBLEMS], ".2f")
    means = Table(f"Lost days on {VALIDATION_DAYS:,} validation days", columns)
    for names, seeds in whole_seeds.groupby(["learner", "reward"]):
        by_problem = seeds.mean()
        means.rows.append([*names, len(seeds), by_problem.mean(), *by_problem])
    return means


if __name__ == "__main__":
    torch.set_num_threads(1)
    for run in map(Run._make, product(LEARNERS, SUITE_PROBLEMS, REWARDS, SEEDS)):
        if run not in stored_rows():
            train_and_store(run)
    print(table().markdown())
