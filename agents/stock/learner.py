"""Trains Stable-Baselines3's PPO and DQN, and sb3-contrib's MaskablePPO, as they come."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from agents.common.checkpoint import Card, Weights, prefixed, under
from agents.common.torch_state import set_state, state_of, weights_of
from agents.stock.checking import check_settings
from agents.stock.live import ModelPolicy
from agents.stock.policy import StockPolicy, activation_of
from agents.vec_env import make_vec_env
from rotation_env import InputError, Problem, play_days
from rotation_env.support import Array
from rotation_env.support.errors import check_choice, check_number

_ALGORITHMS: dict[str, Any] = {"ppo": PPO, "maskable-ppo": MaskablePPO, "dqn": DQN}
_REPLAY_FIELDS = ("observations", "next_observations", "actions", "rewards", "dones", "pos", "full")


class StockLearner:
    """A `Learner`. For `maskable-ppo` a step is one choice; for the others it is one hour."""

    def __init__(self, card: Card, problem: Problem) -> None:
        self._card, self._problem, settings = card, problem, card.settings
        check_number("reward_scale", settings["reward_scale"], 1e-9, 1e9)
        if card.agent == "dqn":
            check_choice("dqn's actions", card.actions, ["index"])
        self._arguments = {name: getattr(card, name) for name in ("information", "objective", "actions")}
        env = make_vec_env(
            num_envs=settings["envs"], masked=card.agent == "maskable-ppo", problem=problem, **self._arguments
        )
        check_settings("model", settings["model"], _ALGORITHMS[card.agent])
        check_settings("policy", settings["policy"], _ALGORITHMS[card.agent].policy_aliases["MlpPolicy"])
        rate = settings["model"]["learning_rate"]
        try:
            self.model = _ALGORITHMS[card.agent](
                "MlpPolicy",
                _ScaledReward(env, settings["reward_scale"]),
                seed=card.seed,
                device="cpu",
                **settings["model"] | {"learning_rate": lambda remaining: rate * max(remaining, 0.02)},
                policy_kwargs=settings["policy"] | {"activation_fn": getattr(torch.nn, activation_of(card))},
            )
        except Exception as error:  # what is left are settings that do not go together
            named = [f"{table}.{key}" for table in ("model", "policy") for key in settings[table] if key in str(error)]
            raise InputError(f"Stable-Baselines3 refuses {' with '.join(named) or 'these settings'}: {error}") from None
        self.model.set_logger(Logger(None, []))

    @property
    def steps(self) -> int:
        """How many it has trained for."""
        return int(self.model.num_timesteps)

    def learn(self, after_update: Callable[[dict[str, float]], None]) -> None:
        """Train up to the settings' steps."""
        left = self._card.settings["steps"] - self.steps
        self.model.learn(left, _BetweenRollouts(after_update), log_interval=None, reset_num_timesteps=False)

    def weights(self) -> Weights:
        """The layers from observation to action, as `StockPolicy` reads them."""
        policy = self.model.policy
        path = (
            policy.q_net.q_net if self._card.agent == "dqn" else [*policy.mlp_extractor.policy_net, policy.action_net]
        )
        return weights_of(torch.nn.Sequential(*(layer for layer in path if isinstance(layer, torch.nn.Linear))))

    def validate(self) -> float:
        """Mean lost days on the validation days."""
        days = self._card.settings["validation_days"]
        env = gym.make_vec("JobRotation-v0", days, problem=self._problem, days="validation", **self._arguments)
        policy = StockPolicy(self._card, self.weights(), self._problem)
        self._check_export(policy)
        return float(play_days(env, policy)[f"{self._card.objective}_lost_days"].mean())

    def state(self) -> Weights:
        """The networks, the optimiser, and DQN's replay buffer."""
        state = state_of(self.model.policy, self.model.policy.optimizer)
        if self._card.agent == "dqn":
            replay = self.model.replay_buffer
            state |= prefixed("replay", {name: np.asarray(getattr(replay, name)) for name in _REPLAY_FIELDS})
        return state

    def restore(self, state: Weights, steps: int) -> None:
        """Go on from a `state`, with new days."""
        set_state(self.model.policy, self.model.policy.optimizer, state)
        for name, array in under("replay", state).items():
            setattr(self.model.replay_buffer, name, array if array.ndim else array.item())
        self.model.num_timesteps = steps
        # New days from here on, and not the run's first ones again.
        self.model.set_random_seed(int(np.random.SeedSequence([self._card.seed, steps]).generate_state(1)[0]))

    def _check_export(self, exported: StockPolicy) -> None:
        """A checkpoint holds plain layers. Refuse to write one if the settings made the model anything else."""
        model = ModelPolicy(self.model, self._problem, self._card.information)
        differing = []

        def both(observations: Array) -> Array:
            ours, theirs = exported(observations), model(observations)
            differing.append(np.mean(~np.isclose(ours, theirs, atol=1e-4)))
            return ours

        play_days(gym.make_vec("JobRotation-v0", 64, problem=self._problem, days="validation", **self._arguments), both)
        if np.mean(differing) > 0.02:  # rounding may turn a near tie
            raise InputError("with these `policy` settings the stored agent would not act as its model does")


class _ScaledReward(VecEnvWrapper):
    def __init__(self, env: VecEnv, scale: float) -> None:
        super().__init__(env)
        self._scale = scale

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, rewards * self._scale, dones, infos


class _BetweenRollouts(BaseCallback):
    def __init__(self, after_update: Callable[[dict[str, float]], None]) -> None:
        super().__init__()
        self._after_update = after_update

    def _on_rollout_start(self) -> None:
        self._after_update(dict(self.logger.name_to_value))

    def _on_step(self) -> bool:
        return True
