"""Trains Stable-Baselines3's PPO and DQN, and sb3-contrib's MaskablePPO, as they come.

The hyperparameters are in this folder's `settings.toml`, and arrive on the card.

To train a network of your own, override the five methods from `algorithm` to
`player_class`, as `agents/matching_ppo/learner.py` does.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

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
from agents.common.training import mean_score
from agents.sb3.adapter import ModelPolicy
from agents.sb3.callbacks import BetweenRollouts, TrialCallback
from agents.sb3.check_settings import check_settings, refusal_of
from agents.sb3.policy import Sb3Policy, activation_of
from agents.sb3.training_aids import FallingEntropy, ScaledReward, TerminalReward
from agents.vec_env import make_vec_env
from rotation_env import InputError, Objective, Policy, Problem, play_days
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

# The stored agent must act as its model does, but rounding may turn a near tie.
_EXPORT_CHECK_DAYS = 64
_EXPORT_TOLERANCE = 1e-4
_MOST_DIFFERING_SHARE = 0.02


class Sb3Learner:
    """A `Learner` around a Stable-Baselines3 model.

    Given a `trial`, it trains in that trial's envs, and a step is one hour. Otherwise a
    step of `maskable-ppo` is one choice of a worker. `objective` is needed only if the
    card names one of a user's.
    """

    def __init__(
        self,
        card: Card,
        problem: Problem,
        trial: Any = None,
        objective: str | Objective | None = None,
    ) -> None:
        self._trial = trial
        self._card = card
        self._problem = problem
        self._objective = card.objective if objective is None else objective
        self._env_arguments: dict[str, Any] = {
            "information": card.information,
            "objective": self._objective,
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

        self.model = self._new_model(self._training_envs(settings))
        # This logger prints nothing. The training loop reads the metrics from it.
        self.model.set_logger(Logger(None, []))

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

    def player_class(self) -> Callable[[Card, Weights, Problem], Policy]:
        """Return the class that plays those weights."""
        return Sb3Policy

    def exported_policy(self) -> Policy:
        """Return the policy that a checkpoint of the present weights would play."""
        player_class = self.player_class()
        policy = player_class(self._card, self.weights(), self._problem)
        self._check_export(policy)
        return policy

    @property
    def steps(self) -> int:
        """The number of steps that it has trained for."""
        return int(self.model.num_timesteps)

    def learn(self, after_update: Callable[[dict[str, float]], None]) -> None:
        """Train until `steps` reaches that of the settings."""

        def report(model: Any) -> None:
            after_update(dict(model.logger.name_to_value))

        reporter = BetweenRollouts(report)
        if self._trial is not None:
            reporter = TrialCallback(report, self._trial)
        callbacks = [reporter, *self._schedules()]
        steps_left = self._card.settings["steps"] - self.steps
        self.model.learn(
            steps_left, callbacks, log_interval=None, reset_num_timesteps=False
        )

    def validate(self) -> float:
        """Return the mean lost days that a checkpoint would get on validation days."""
        envs = self._validation_envs(self._card.settings["validation_days"])
        return mean_score(envs, self.exported_policy(), self._objective)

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

    def _training_envs(self, settings: dict[str, Any]) -> VecEnv:
        make_envs = partial(make_vec_env, problem=self._problem)
        if self._trial is not None:
            make_envs = self._trial.make_sb3
        envs: VecEnv = make_envs(
            num_envs=settings["envs"],
            masked=self._card.agent == "maskable-ppo",
            reward=settings["reward"],
            **self._env_arguments,
        )
        scale = check_number("reward_scale", settings["reward_scale"], 1e-9, 1e9)
        envs = ScaledReward(envs, scale)
        if settings["terminal_reward"]:
            envs = TerminalReward(envs)
        return envs

    def _validation_envs(self, days: int) -> VectorEnv:
        return gym.make_vec(
            "JobRotation-v1",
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
