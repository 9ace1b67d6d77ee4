"""Two reward wrappers and an entropy schedule, for any Stable-Baselines3 model.

Our agents switch them on by the settings `reward_scale`, `terminal_reward` and
`extra_entropy`. None changes what a trained model is shown, so scoring ignores them.
"""

from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from agents.sb3.training_env import declare_harmless


@declare_harmless
class ScaledReward(VecEnvWrapper):
    """Multiplies every reward by `scale`."""

    def __init__(self, envs: VecEnv, scale: float) -> None:
        super().__init__(envs)
        self._scale = scale

    def reset(self) -> VecEnvObs:
        """Start every env's day."""
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        """Return the step's outcome, with its rewards scaled."""
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, rewards * self._scale, dones, infos


@declare_harmless
class TerminalReward(VecEnvWrapper):
    """Holds a day's rewards back, and pays their sum in its last step.

    The return stays the same. This undoes the env's potential-based reward shaping,
    from the rewards alone. Under the shaped reward a critic has to learn the potential,
    which has a cliff in every hour, and its errors there mislead a learner that
    bootstraps. Under this one it learns only the expected end of the day.
    """

    def __init__(self, envs: VecEnv) -> None:
        super().__init__(envs)
        self._owed = np.zeros(envs.num_envs, np.float32)

    def reset(self) -> VecEnvObs:
        """Start every env's day."""
        self._owed[:] = 0
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        """Return the step's outcome, with no reward unless the day has ended."""
        observations, rewards, dones, infos = self.venv.step_wait()
        self._owed += rewards
        paid = np.where(dones, self._owed, np.float32(0))
        self._owed[dones] = 0
        return observations, paid, dones, infos


class FallingEntropy(BaseCallback):
    """Adds a bonus to an on-policy model's `ent_coef`, which falls linearly to nothing.

    Args:
        extra: The bonus at the start of training.
        steps: The step at which the bonus is gone.
    """

    model: Any  # the base class of all algorithms has no `ent_coef`

    def __init__(self, extra: float, steps: int) -> None:
        super().__init__()
        self._extra = extra
        self._steps = steps
        self._own_coefficient = 0.0

    def _on_training_start(self) -> None:
        self._own_coefficient = self.model.ent_coef

    def _on_rollout_end(self) -> None:
        share_left = max(1 - self.model.num_timesteps / self._steps, 0.0)
        self.model.ent_coef = self._own_coefficient + self._extra * share_left

    def _on_training_end(self) -> None:
        self.model.ent_coef = self._own_coefficient

    def _on_step(self) -> bool:
        return True
