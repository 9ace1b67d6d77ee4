"""The registry's entries for the agents of Stable-Baselines3 and sb3-contrib."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from agents.common.agent import Agent, TrainingRequest, require_problem
from agents.common.checkpoint import Card, Weights
from agents.common.training import Learner
from agents.sb3.policy import Sb3Policy
from rotation_env import ObservationLayout, Policy, Problem

if TYPE_CHECKING:
    from agents.sb3.learner import Sb3Learner

# All envs step at once, so too many would carry a small budget past its tolerance.
_LEAST_CALLS_IN_A_TRIAL = 50


@dataclass(frozen=True)
class Sb3Agent(Agent):
    """An agent that a Stable-Baselines3 algorithm trains on one problem.

    For a network of your own, override `learner_class` and `player_class`, as
    `agents/matching_ppo/entry.py` does.
    """

    libraries: tuple[str, ...] = ("sb3_contrib",)
    knows_rules: bool = True

    def learner_class(self) -> type["Sb3Learner"]:
        """Return the class that trains the agent. This imports torch."""
        from agents.sb3.learner import Sb3Learner

        return Sb3Learner

    def player_class(self) -> Callable[[Card, Weights, Problem], Policy]:
        """Return the class that plays the agent's checkpoints in NumPy."""
        return Sb3Policy

    def learner(self, card: Card, problem: Problem | None) -> Learner:
        """Return an untrained learner with the card's settings."""
        assert problem is not None
        learner_class = self.learner_class()
        return learner_class(card, problem)

    def learner_for(self, card: Card, request: TrainingRequest) -> Learner:
        """Return a learner for the request's objective, which may be a user's."""
        assert request.problem is not None
        learner_class = self.learner_class()
        return learner_class(card, request.problem, objective=request.objective)

    def policy(
        self,
        card: Card,
        weights: Weights,
        source: Problem | ObservationLayout,
        variant: str,
    ) -> Policy:
        """Return a checkpoint's policy, which plays in NumPy."""
        player_class = self.player_class()
        return player_class(card, weights, require_problem(source))

    def learn_in_trial(self, card: Card, trial: Any) -> Learner:
        """Train in the trial's envs."""
        most_envs = max(trial.budget // _LEAST_CALLS_IN_A_TRIAL, 1)
        card.settings["envs"] = min(card.settings["envs"], most_envs)
        learner_class = self.learner_class()
        learner = learner_class(card, trial.problem, trial, trial.objective)
        trial.train(learner)
        return learner


PPO = Sb3Agent(
    "ppo", summary="Stable-Baselines3's PPO", model_based=False, runs_trials=True
)
MASKABLE_PPO = Sb3Agent(
    "maskable-ppo",
    summary="masked PPO, one worker at a time",
    model_based=False,
    step_is="one choice of a worker",
    runs_trials=True,
)
DQN = Sb3Agent("dqn", summary="Stable-Baselines3's DQN", model_based=False)
