"""The callbacks that join a Stable-Baselines3 model to a training run."""

from collections.abc import Callable
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.utils import should_collect_more_steps

from rotation_env import InputError
from rotation_env.support.status import say

# The user is told if more than this share of the budget is never learned from.
_NOTABLE_WASTE = 0.1


class BetweenRollouts(BaseCallback):
    """Hands the model to `report` before each rollout, and when the training ends."""

    def __init__(self, report: Callable[[Any], object]) -> None:
        super().__init__()
        self._report = report

    def _on_rollout_start(self) -> None:
        self._report(self.model)

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self._report(self.model)


class TrialCallback(BetweenRollouts):
    """Also ends the training at the budget of a `Trial` or a `ValidationRun`.

    It makes the model's `num_timesteps` count the trial's steps. So the model's
    schedules last for the budget, even where an hour takes several choices.
    """

    def __init__(self, report: Callable[[Any], object], trial: Any) -> None:
        super().__init__(report)
        self._trial = trial

    def _on_training_start(self) -> None:
        # The trial counts any steps that the model brings when it first sees it.
        self._report(self.model)
        self._steps_at_start = self._trial.steps
        self._timesteps_at_start = self.model.num_timesteps
        self._calls_at_start = self.n_calls

    def _on_rollout_start(self) -> None:
        self._steps_before_rollout = self._trial.steps
        super()._on_rollout_start()

    def _on_step(self) -> bool:
        """Return whether the training goes on."""
        self._check_envs_are_counted()
        self._count_in_hours()
        if not self._must_stop(self.model.n_envs) or not self._cuts_rollout_short():
            return True

        unused = self._trial.steps - self._steps_before_rollout
        if unused > _NOTABLE_WASTE * self._trial.budget:
            say(
                f"the budget ended {unused:,} steps into a rollout, so the model never "
                "learned from those. Shorter rollouts, or fewer envs, would use them."
            )
        return False

    def _on_rollout_end(self) -> None:
        next_steps = self.model.n_envs
        if "n_rollout_steps" not in self.locals and "train_freq" not in self.locals:
            # ARS cannot be stopped within a rollout.
            next_steps = self._trial.steps - self._steps_before_rollout
        if self._must_stop(next_steps):
            # So `learn` updates the model from this rollout, and starts no other.
            total = self.model._total_timesteps
            self.model.num_timesteps = max(self.model.num_timesteps, total)

    def _on_training_end(self) -> None:
        self._count_in_hours()
        super()._on_training_end()

    def _count_in_hours(self) -> None:
        steps_taken = self._trial.steps - self._steps_at_start
        self.model.num_timesteps = self._timesteps_at_start + steps_taken

    def _must_stop(self, next_steps: int) -> bool:
        """Return whether the budget is used, or the next steps would pass it by far."""
        steps = self._trial.steps
        ranked = self._trial.ranked_steps
        would_overshoot = steps in ranked and steps + next_steps not in ranked
        return self._trial.finished or would_overshoot

    def _cuts_rollout_short(self) -> bool:
        """Return whether the rollout would go on after this step."""
        rollout = self.locals  # the variables of the library's `collect_rollouts`
        if "n_rollout_steps" in rollout:
            return rollout["n_steps"] + 1 < rollout["n_rollout_steps"]
        if "train_freq" in rollout:
            steps = rollout["num_collected_steps"]
            days = rollout["num_collected_episodes"] + rollout["dones"].sum()
            return should_collect_more_steps(rollout["train_freq"], steps, days)
        return False

    def _check_envs_are_counted(self) -> None:
        """Refuse a model that has worked a whole hour without the trial's notice."""
        calls = self.n_calls - self._calls_at_start
        has_worked_an_hour = calls >= len(self._trial.problem.tasks)
        if has_worked_an_hour and self._trial.steps == self._steps_at_start:
            raise InputError(
                "this model's env is not counted by the trial; "
                "make it with `trial.make_sb3(n)`"
            )
