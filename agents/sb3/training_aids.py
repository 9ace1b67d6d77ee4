"""Two reward wrappers and an entropy schedule, for any Stable-Baselines3 model.

Our agents switch them on by the settings `reward_scale`, `terminal_reward` and
`extra_entropy`. None changes what a trained model is shown, so scoring ignores them.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from agents.sb3.training_env import declare_harmless
from rotation_env import InputError
from rotation_env.support.errors import check_number


class _RewardWrapper(VecEnvWrapper):
    """A `VecEnvWrapper` that, unlike the library's, can be copied and pickled."""

    def reset(self) -> VecEnvObs:
        """Start every env's day."""
        return self.venv.reset()

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        del state["class_attributes"]  # these cannot be pickled
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        VecEnvWrapper.__init__(self, state["venv"])
        vars(self).update(state)


@declare_harmless
class ScaledReward(_RewardWrapper):
    """Multiplies every reward by `scale`."""

    def __init__(self, envs: VecEnv, scale: float) -> None:
        super().__init__(envs)
        self._scale = check_number("scale", scale, 1e-9, 1e9)

    def step_wait(self) -> VecEnvStepReturn:
        """Return the step's outcome, with its rewards scaled."""
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, rewards * self._scale, dones, infos


@declare_harmless
class TerminalReward(_RewardWrapper):
    """Holds a day's rewards back, and pays their sum in its last step.

    The return stays the same. This undoes any reward shaping from the rewards alone, so
    it serves any `VecEnv`. Ours give the same with `reward="terminal"`.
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

    A model that is saved meanwhile holds its own `ent_coef`, without the bonus.

    Args:
        extra: The bonus at the start of training.
        steps: The model's `num_timesteps` at which the bonus is gone.
    """

    def __init__(self, extra: float, steps: int) -> None:
        super().__init__()
        self._extra = check_number("extra", extra, 0, 1e3)
        self._steps = check_number("steps", steps, 1, 1e18)
        self._own_coefficient = 0.0

    def _on_training_start(self) -> None:
        if not isinstance(self.model, OnPolicyAlgorithm):
            raise InputError(
                "FallingEntropy needs an on-policy model, such as PPO; "
                f"got {type(self.model).__name__}"
            )
        # A run that was interrupted has left its bonus there.
        coefficient = self.model.ent_coef
        self._own_coefficient = getattr(coefficient, "own", coefficient)

    def _on_rollout_end(self) -> None:
        share_left = max(1 - self.model.num_timesteps / self._steps, 0.0)
        raised = _RaisedCoefficient(self._own_coefficient + self._extra * share_left)
        raised.own = self._own_coefficient
        self.model.ent_coef = raised  # type: ignore[attr-defined]

    def _on_training_end(self) -> None:
        self.model.ent_coef = self._own_coefficient  # type: ignore[attr-defined]

    def _on_step(self) -> bool:
        return True


class _RaisedCoefficient(Fraction):
    """A coefficient with a bonus, which is saved as the float `own`.

    A model can be saved at any moment, even after Ctrl-C in an update. The library
    writes a float as it is, but it pickles a `Fraction`, and so asks `__reduce__`.
    """

    own: float

    def __mul__(self, entropy_loss: Any) -> Any:
        return float(self) * entropy_loss

    def __reduce__(self) -> Any:
        return float, (self.own,)

    def __deepcopy__(self, memo: Any) -> Any:
        return self.own
