"""The registry's entry for the generalist: how it is trained, and how it is played."""

import sys

from agents.common.agent import Agent, TrainingRequest
from agents.common.checkpoint import Card, Weights
from agents.common.training import Learner
from agents.generalist.policy import Generalist, check_objective
from baselines.registry import check_annealing_size
from rotation_env import InputError, ObservationLayout, Policy, Problem


class GeneralistAgent(Agent):
    """Describes the generalist, which has one checkpoint for all problems."""

    def card(self, request: TrainingRequest) -> Card:
        """Describe a run on generated problems."""
        if request.information != "realtime":
            raise InputError("the generalist learns with --information realtime only")
        check_objective(request.objective)
        if request.problem is not None:
            print(
                "note: the generalist trains on generated problems only, "
                "so --problem has no effect",
                file=sys.stderr,
            )
        return self.card_with_settings(request._replace(problem=None), self.name)

    def learner(self, card: Card, problem: Problem | None) -> Learner:
        """Return a `GeneralistLearner`."""
        from agents.generalist.learner import GeneralistLearner

        return GeneralistLearner(card)

    def policy(
        self,
        card: Card,
        weights: Weights,
        source: Problem | ObservationLayout,
        variant: str,
    ) -> Policy:
        """Return the search, with or without its network."""
        learned = variant != "unlearned"
        return Generalist.from_checkpoint(card, weights, learned).policy(source)

    def check_serves(self, problem: Problem) -> None:
        """Refuse what `lookahead` does, since the candidates come from its search."""
        check_annealing_size(problem)

    def shipped_checkpoint(self, variant: str, own: str | None) -> str:
        """Return its only checkpoint."""
        return "generalist"


GENERALIST = GeneralistAgent(
    "generalist",
    summary="a search whose plans a network judges",
    model_based=True,
    step_is="one hour with its search",
    variants={"unlearned": "the generalist's search, with no network"},
)
