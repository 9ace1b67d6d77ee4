"""Two Stable-Baselines3 learners, written for a trial.

Each needs the trial's envs and its one callback. Run them from this folder:

    python -m eval.learn --agents trial_sb3:plain trial_sb3:matching --seeds 3
"""

from stable_baselines3 import PPO

from agents.matching_ppo import MatchingPolicy
from agents.sb3.training_aids import FallingEntropy, ScaledReward
from eval import Trial


def plain(trial: Trial) -> None:
    envs = trial.make_sb3(128, actions="scores")
    model = PPO(
        "MlpPolicy",
        envs,
        n_steps=16,
        batch_size=512,
        n_epochs=4,
        gamma=1.0,
        seed=trial.seed,
    )
    model.learn(trial.budget, callback=trial.callback())


def matching(trial: Trial) -> None:
    """Train by the whole recipe of `matching-ppo`, as a start for your own."""
    envs = ScaledReward(trial.make_sb3(256), 0.1)
    model = PPO(
        MatchingPolicy,
        envs,
        policy_kwargs={"problem": trial.problem},
        n_steps=8,
        batch_size=512,
        n_epochs=2,
        gamma=1.0,
        gae_lambda=0.2,
        ent_coef=0.003,
        learning_rate=lambda remaining: 2e-3 * max(remaining, 0.02),
        seed=trial.seed,
    )
    more_entropy_at_first = FallingEntropy(0.027, trial.budget)
    model.learn(trial.budget, callback=[trial.callback(), more_entropy_at_first])
