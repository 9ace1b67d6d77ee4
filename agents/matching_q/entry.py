"""The registry's entry for `matching-q`: how it is trained, and how it is played."""

from typing import Any

import numpy as np

from agents.common.agent import Agent, TrainingRequest
from agents.common.checkpoint import Card, Weights
from agents.common.training import Learner
from agents.matching_q.networks.build import build_network, check_objective, to_stored
from agents.matching_q.policy import MatchingQPolicy
from agents.matching_q.q_function import served_objective
from agents.matching_q.search import MatchingQSearch
from rotation_env import InputError, ObservationLayout, Policy, Problem

_UNTRAINED_SEED = 0


class MatchingQAgent(Agent):
    """Describes `matching-q`. Its variants are listed at the end of this file."""

    def card(self, request: TrainingRequest) -> Card:
        """Describe a run on one problem or, without one, on generated problems."""
        if request.information != "realtime":
            raise InputError(
                "matching-q learns with --information realtime only: "
                "its state is each worker's JSI so far"
            )
        if request.problem is not None:
            check_objective(request.objective, request.problem)
            return self.card_with_settings(request, self.name)

        served_objective(request.objective)  # or naming a problem would not help
        try:
            check_objective(request.objective, None)
        except InputError as error:
            advice = "To learn that for one problem, name it with --problem"
            raise InputError(f"{error}. {advice}") from None
        return self.card_with_settings(request, f"{self.name}@any")

    def learner(self, card: Card, problem: Problem | None) -> Learner:
        """Return a `MatchingQLearner`."""
        from agents.matching_q.learner import MatchingQLearner

        return MatchingQLearner(card, problem)

    def policy(
        self,
        card: Card,
        weights: Weights,
        source: Problem | ObservationLayout,
        variant: str,
    ) -> Policy:
        """Return the network's greedy policy, or the search that it guides."""
        if variant in ("", "any"):
            return MatchingQPolicy(card, weights, source)
        if not isinstance(source, Problem):
            raise InputError(
                "`@search` needs a checkpoint of matching-q, "
                "and the Problem to draw demands from"
            )
        if variant == "search-untrained":
            rng = np.random.default_rng(_UNTRAINED_SEED)
            weights = to_stored(build_network(card, source).initial_weights(rng))
        return MatchingQSearch(MatchingQPolicy(card, weights, source), source)

    def learn_in_trial(self, card: Card, trial: Any) -> Learner:
        """Train on the problem's model, and count every hour that it simulates."""
        from agents.matching_q.learner import BudgetedLearner

        learner = BudgetedLearner(card, trial)
        trial.train(learner)
        return learner

    def shipped_checkpoint(self, variant: str, own: str | None) -> str:
        """Return the problem's own checkpoint. A search can use that of any crew."""
        searches_without_own = variant.startswith("search") and own is None
        if variant == "any" or searches_without_own:
            return "matching-q-any"
        return super().shipped_checkpoint(variant, own)

    def advice_without_weights(self) -> str:
        """Point to the weights for any crew too."""
        return f"{super().advice_without_weights()}, or play `{self.name}@any`"


MATCHING_Q = MatchingQAgent(
    "matching-q",
    summary="learned costs, then the best matching",
    model_based=True,
    step_is="several simulated hours",
    variants={
        "any": "matching-q with one network for any crew",
        "search": "matching-q with a short search",
        "search-untrained": "matching-q's search, untrained network",
    },
    runs_trials=True,
    transfers_as="matching-q@any",
)
