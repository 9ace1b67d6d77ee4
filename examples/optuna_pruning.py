"""Tunes PPO's learning rate with Optuna, which stops the poor runs early.

`report` returns the newest score on validation days, so no test day is played. This
needs `pip install optuna`. The budget is tiny, to show the loop in a minute.
"""

import optuna
from stable_baselines3 import PPO

from eval import ValidationRun

BUDGET = 20_480
STAGES = 4


def objective(study_trial: optuna.Trial) -> float:
    rate = study_trial.suggest_float("rate", 1e-5, 1e-2, log=True)
    with ValidationRun("lifting-1", seed=0, budget=BUDGET) as run:
        envs = run.make_sb3(64, actions="scores")
        model = PPO(
            "MlpPolicy",
            envs,
            learning_rate=rate,
            n_steps=16,
            batch_size=512,
            gamma=1.0,
            seed=0,
        )
        for stage in range(STAGES):
            model.learn(BUDGET // STAGES, reset_num_timesteps=False)
            lost_days = run.report(model)
            study_trial.report(lost_days, stage)
            if study_trial.should_prune():
                raise optuna.TrialPruned
    return lost_days


study = optuna.create_study(
    direction="minimize",
    sampler=optuna.samplers.TPESampler(seed=0),
    pruner=optuna.pruners.MedianPruner(n_startup_trials=2),
)
study.optimize(objective, n_trials=6)
pruned = study.get_trials(states=[optuna.trial.TrialState.PRUNED])
print(f"pruned {len(pruned)} of 6 runs; the best is {study.best_params}")
