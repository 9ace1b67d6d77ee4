"""Trains Stable-Baselines3's PPO and DQN, and sb3-contrib's MaskablePPO, as they come.

`Sb3Learner` builds the envs and the model, and gives the training loop what it needs.
The hyperparameters are in this folder's `settings.toml`, and arrive on the *card*, the
record of a run. A *trial* is a run of `eval.learn`, with a counted budget of steps.

To train a network of your own, override the five methods from `algorithm` to
`exported_policy`, as `agents/matching_ppo/learner.py` does.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import gymnasium as gym
import numpy as np
import torch
from gymnasium.vector import VectorEnv
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv

from agents.common.checkpoint import Card, Weights, prefixed, under
from agents.common.settings import ADDED_SETTINGS
from agents.common.torch_state import set_state, state_of, weights_of
from agents.common.validation import mean_score
from agents.sb3.adapter import ModelPolicy
from agents.sb3.check_settings import check_settings, refusal_of
from agents.sb3.policy import Sb3Policy, activation_of
from agents.sb3.training_aids import FallingEntropy, ScaledReward, TerminalReward
from agents.vec_env import make_vec_env
from rotation_env import InputError, Policy, Problem, play_days
from rotation_env.support import Array
from rotation_env.support.errors import check_choice, check_number

_ALGORITHMS: dict[str, Any] = {"ppo": PPO, "maskable-ppo": MaskablePPO, "dqn": DQN}

# The attributes of DQN's replay buffer that a resumed run needs.
_REPLAY_FIELDS = (
    "observations",
    "next_observations",
    "actions",
    "rewards",
    "dones",
    "pos",
    "full",
)

# The learning rate falls linearly, to this share of its first value.
_LEAST_SHARE_OF_RATE = 0.02

# All envs step at once, so too many would carry a small budget past its tolerance.
_LEAST_CALLS_IN_A_TRIAL = 50

# The stored agent must act as its model does, but rounding may turn a near tie.
_EXPORT_CHECK_DAYS = 64
_EXPORT_TOLERANCE = 1e-4
_MOST_DIFFERING_SHARE = 0.02


class Sb3Learner:
    """A `Learner` around a Stable-Baselines3 model.

    In `agents.train`, a step of `maskable-ppo` is one choice of a worker. For the
    others it is one hour.

    Args:
        card: Says which agent to train, and with which settings.
        problem: The problem to learn.
        make_envs: Takes the arguments of `make_vec_env`, without the problem. A trial
            passes its own, whose envs count their steps.

    Attributes:
        model: The Stable-Baselines3 model.
    """

    def __init__(
        self,
        card: Card,
        problem: Problem,
        make_envs: Callable[..., VecEnv] | None = None,
    ) -> None:
        self._card = card
        self._problem = problem
        self._env_arguments: dict[str, Any] = {
            "information": card.information,
            "objective": card.objective,
            "actions": card.actions,
        }
        settings = ADDED_SETTINGS | card.settings  # fills in what an older card lacks
        self._extra_entropy = check_number(
            "extra_entropy", settings["extra_entropy"], 0, 1e3
        )
        self._extra_entropy_until = check_number(
            "extra_entropy_until", settings["extra_entropy_until"], 0.01, 1
        )
        if card.agent == "dqn":
            check_choice("dqn's actions", card.actions, ["index"])

        if make_envs is None:
            make_envs = partial(make_vec_env, problem=problem)
        self.model = self._new_model(self._training_envs(make_envs, settings))
        # This logger prints nothing. The training loop reads the metrics from it.
        self.model.set_logger(Logger(None, []))

    @classmethod
    def trained_in(cls, trial: Any, card: Card) -> Self:
        """Train a new learner for the budget of an `eval.Trial`, and return it."""
        most_envs = max(trial.budget // _LEAST_CALLS_IN_A_TRIAL, 1)
        card.settings["envs"] = min(card.settings["envs"], most_envs)

        learner = cls(card, trial.problem, trial.make_sb3)
        callbacks = [trial.callback(), *learner._schedules()]
        learner.model.learn(trial.budget, callbacks, log_interval=None)
        return learner

    def algorithm(self) -> Any:
        """Return the class of the Stable-Baselines3 algorithm."""
        return _ALGORITHMS[self._card.agent]

    def policy_class(self) -> Any:
        """Return the class of the algorithm's policy."""
        return self.algorithm().policy_aliases["MlpPolicy"]

    def policy_arguments(self) -> dict[str, Any]:
        """Return the algorithm's `policy_kwargs`."""
        activation = getattr(torch.nn, activation_of(self._card))
        return self._card.settings["policy"] | {"activation_fn": activation}

    def weights(self) -> Weights:
        """Return the layers from observation to action, as `Sb3Policy` reads them."""
        policy = self.model.policy
        if self._card.agent == "dqn":
            modules = policy.q_net.q_net
        else:
            modules = [*policy.mlp_extractor.policy_net, policy.action_net]
        layers = [module for module in modules if isinstance(module, torch.nn.Linear)]
        return weights_of(torch.nn.Sequential(*layers))

    def exported_policy(self) -> Policy:
        """Return the policy that a checkpoint of the present weights would play."""
        return Sb3Policy(self._card, self.weights(), self._problem)

    @property
    def steps(self) -> int:
        """The number of steps that it has trained for."""
        return int(self.model.num_timesteps)

    def learn(self, after_update: Callable[[dict[str, float]], None]) -> None:
        """Train until `steps` reaches that of the settings."""
        steps_left = self._card.settings["steps"] - self.steps
        callbacks = [_BetweenRollouts(after_update), *self._schedules()]
        self.model.learn(
            steps_left, callbacks, log_interval=None, reset_num_timesteps=False
        )

    def validate(self) -> float:
        """Return the mean lost days that a checkpoint would get on validation days."""
        envs = self._validation_envs(self._card.settings["validation_days"])
        policy = self.exported_policy()
        self._check_export(policy)
        return mean_score(envs, policy, self._card.objective)

    def state(self) -> Weights:
        """Return the networks, the optimiser's moments, and DQN's replay buffer."""
        state = state_of(self.model.policy, self.model.policy.optimizer)
        if self._card.agent == "dqn":
            buffer = self.model.replay_buffer
            arrays = {key: np.asarray(getattr(buffer, key)) for key in _REPLAY_FIELDS}
            state |= prefixed("replay", arrays)
        return state

    def restore(self, state: Weights, steps: int) -> None:
        """Go on from a `state` that was taken after this many steps."""
        set_state(self.model.policy, self.model.policy.optimizer, state)
        for name, array in under("replay", state).items():
            value = array if array.ndim else array.item()
            setattr(self.model.replay_buffer, name, value)
        self.model.num_timesteps = steps

        # With its first seed, the run would play its first days again.
        (new_seed,) = np.random.SeedSequence([self._card.seed, steps]).generate_state(1)
        self.model.set_random_seed(int(new_seed))

    def _training_envs(
        self, make_envs: Callable[..., VecEnv], settings: dict[str, Any]
    ) -> VecEnv:
        envs = make_envs(
            num_envs=settings["envs"],
            masked=self._card.agent == "maskable-ppo",
            **self._env_arguments,
        )
        scale = check_number("reward_scale", settings["reward_scale"], 1e-9, 1e9)
        envs = ScaledReward(envs, scale)
        if settings["terminal_reward"]:
            envs = TerminalReward(envs)
        return envs

    def _validation_envs(self, days: int) -> VectorEnv:
        return gym.make_vec(
            "JobRotation-v0",
            days,
            problem=self._problem,
            days="validation",
            **self._env_arguments,
        )

    def _new_model(self, envs: VecEnv) -> Any:
        settings = self._card.settings
        algorithm = self.algorithm()
        check_settings("model", settings["model"], algorithm)
        check_settings("policy", settings["policy"], self.policy_class())
        first_rate = settings["model"]["learning_rate"]

        def learning_rate(progress_remaining: float) -> float:
            return first_rate * max(progress_remaining, _LEAST_SHARE_OF_RATE)

        model_arguments = settings["model"] | {"learning_rate": learning_rate}
        try:
            return algorithm(
                self.policy_class(),
                envs,
                seed=self._card.seed,
                device="cpu",
                policy_kwargs=self.policy_arguments(),
                **model_arguments,
            )
        except Exception as error:
            # Each setting has been checked alone, so these do not go together.
            raise refusal_of(error, settings) from None

    def _schedules(self) -> list[BaseCallback]:
        """Return the callbacks that change the model's settings as it trains."""
        if not self._extra_entropy:
            return []
        last_step = math.ceil(self._extra_entropy_until * self._card.settings["steps"])
        return [FallingEntropy(self._extra_entropy, last_step)]

    def _check_export(self, exported: Policy) -> None:
        """Refuse settings that give the model more than a checkpoint's plain layers."""
        model = ModelPolicy(self.model, self._problem, self._card.information)
        differing_shares = []

        def play_and_compare(observations: Array) -> Array:
            actions = exported(observations)
            same = np.isclose(actions, model(observations), atol=_EXPORT_TOLERANCE)
            differing_shares.append(np.mean(~same))
            return actions

        play_days(self._validation_envs(_EXPORT_CHECK_DAYS), play_and_compare)
        if np.mean(differing_shares) > _MOST_DIFFERING_SHARE:
            raise InputError(
                "with these `policy` settings the stored agent would not act as its "
                "model does"
            )


class _BetweenRollouts(BaseCallback):
    """Hands the model's latest metrics to the training loop before each rollout."""

    def __init__(self, after_update: Callable[[dict[str, float]], None]) -> None:
        super().__init__()
        self._after_update = after_update

    def _on_rollout_start(self) -> None:
        self._after_update(dict(self.logger.name_to_value))

    def _on_step(self) -> bool:
        return True
