"""Trains `matching-ppo`: `ppo`'s learner, with `MatchingPolicy` for `MlpPolicy`."""

from typing import Any

from stable_baselines3 import PPO

from agents.common.checkpoint import Weights
from agents.common.torch_state import weights_of
from agents.matching_ppo.player import MatchingPlayer
from agents.matching_ppo.policy import MatchingPolicy
from agents.sb3.learner import Sb3Learner


class MatchingPpoLearner(Sb3Learner):
    """A `Learner` whose step is one hour of one day."""

    def algorithm(self) -> Any:
        """Return Stable-Baselines3's own PPO."""
        return PPO

    def policy_class(self) -> Any:
        """Return `MatchingPolicy`."""
        return MatchingPolicy

    def policy_arguments(self) -> dict[str, Any]:
        """Return the policy's settings, with the problem and the level."""
        return self._card.settings["policy"] | {
            "problem": self._problem,
            "information": self._card.information,
        }

    def weights(self) -> Weights:
        """Return the actor's layers and its curves, as `MatchingPlayer` reads them."""
        policy = self.model.policy
        layers = weights_of(policy.actor)
        weights = {f"actor.{name}": array for name, array in layers.items()}
        weights["curves"] = policy.curves.table().detach().numpy()
        if self._problem.memory:
            weights["by_memory"] = policy.by_memory.table().detach().numpy()
        return weights

    def player_class(self) -> type[MatchingPlayer]:
        """Return `MatchingPlayer`."""
        return MatchingPlayer
