"""Trains `matching-q` by fitted Q-iteration.

Training is a loop of *rounds*, and `MatchingQLearner._train_one_round` is all of one:

1. Draw fresh training days (`training_days.py`).
2. Play them. In each state try a few actions, which are matchings of workers to tasks.
   The mean least Q of the states that follow is each one's Bellman target
   (`targets.py`).
3. Fit Q to the targets, in one pass of minibatches (`loss.py`).

A day is an episode, and Q is its expected lost days, so lower is better. There is no
replay buffer and no target network. The method is model-based, since it needs several
outcomes of one state. `settings.toml` holds its numbers.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor

from agents.common.checkpoint import Card, Weights
from agents.common.torch_state import set_state, state_of
from agents.common.training import mean_score
from agents.matching_q.loss import q_loss
from agents.matching_q.networks.build import build_network, convert_arrays, to_stored
from agents.matching_q.policy import MatchingQPolicy
from agents.matching_q.q_function import DecomposedQ, TabularQ, served_objective
from agents.matching_q.targets import OUTCOMES_OF_A_STEP, play_round
from agents.matching_q.training_days import LAST_HOUR_DRAWS, TrainingDays
from rotation_env import Policy, PolicyFactory, Problem

_ADAM_BETAS = (0.9, 0.99)
_WARM_UP_UPDATES = 30
_MAX_GRADIENT_NORM = 1.0


class MatchingQLearner:
    """The `Learner` of `matching-q`.

    Args:
        card: Describes the run, and holds its settings and its seed.
        problem: The problem to learn, or None to learn any crew on generated problems.
        last_hour_draws: How many antithetic pairs of outcomes a day's last hour meets.

    Attributes:
        steps: The hours that it has played. Each of them simulates several outcomes.
    """

    def __init__(
        self,
        card: Card,
        problem: Problem | None,
        last_hour_draws: int = LAST_HOUR_DRAWS,
    ) -> None:
        self._card = card
        self._settings = card.settings
        self._objective = served_objective(card.objective)
        self._days = TrainingDays(problem, card.settings, last_hour_draws)
        self._rng = np.random.default_rng([card.seed, 0])

        self._network = build_network(card, problem)
        self._weights = {
            name: torch.nn.Parameter(_as_tensor(array))
            for name, array in self._network.initial_weights(self._rng).items()
        }
        self._module = torch.nn.ParameterList(self._weights.values())
        self._optimizer = _make_optimizer(self._weights, card.settings)

        self.steps = 0
        self._updates = 0

    def learn(self, after_update: Callable[[dict[str, float]], None]) -> None:
        """Train until the settings' steps are used, and report each round's loss."""
        # Soft choices underflow, and a processor is very slow on the tiniest numbers.
        torch.set_flush_denormal(True)
        try:
            while self.steps < self._settings["steps"]:
                loss = self._train_one_round()
                after_update({"train/loss": loss})
        finally:
            torch.set_flush_denormal(False)

    def _states_left(self) -> int | None:
        """Return the states at which the last round stops, or None to play it whole."""
        return None

    def _train_one_round(self) -> float:
        """Draw days, play them and fit Q to them. Return the mean loss."""
        # 1. Draw.
        forecasts, drawn = self._days.draw(self._rng, self._states_left())
        days = drawn.loads.shape[2]
        inputs = convert_arrays(self._network.read(forecasts), _as_tensor)

        # 2. Play.
        q = self._q_function(inputs)
        examples = play_round(
            q,
            convert_arrays(drawn, _as_tensor),
            self._objective,
            noise=self._settings["noise"],
            exploration=self._settings["exploration"],
            last_hour_draws=self._days.last_hour_draws,
            seed=int(self._rng.integers(2**63)),
        )

        # 3. Fit.
        losses = []
        minibatches = torch.arange(days).split(self._settings["batch_days"])
        for index, minibatch in enumerate(minibatches):
            if index > 0:  # the last update changed the weights
                q = self._q_function(inputs)
            loss = q_loss(
                q,
                examples.of_days(minibatch),
                trace_decay=self._settings["trace_decay"],
                difference_weight=self._settings["difference_weight"],
                huber_delta=self._settings["huber_delta"],
            )
            self._update(loss)
            losses.append(loss.item())

        self.steps += examples.count_states()
        return float(np.mean(losses))

    def _q_function(self, inputs: Any) -> DecomposedQ:
        """Run the network with the present weights, on what its `read` returned."""
        q = self._network(self._weights, inputs)
        # The interplay corrects each worker's costs for the rest of the crew. That of
        # the network for any crew is slow, so its settings leave it out at first.
        too_early = self.steps < self._settings.get("interplay_from", 0)
        if too_early and isinstance(q, TabularQ):
            return replace(q, interplay=None)
        return q

    def _update(self, loss: Tensor) -> None:
        """Update the weights. The learning rate warms up, and then falls to zero."""
        self._updates += 1
        warm_up = self._updates / _WARM_UP_UPDATES
        share_left = 1 - self.steps / self._settings["steps"]
        for group in self._optimizer.param_groups:
            group["lr"] = min(share_left, warm_up) * group["full_rate"]

        self._optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self._module.parameters(), _MAX_GRADIENT_NORM)
        self._optimizer.step()

    def weights(self) -> Weights:
        """Return the weights as a checkpoint stores them."""
        arrays = {name: each.detach().numpy() for name, each in self._weights.items()}
        return to_stored(arrays)

    def validate(self) -> float:
        """Return the mean lost days of the stored weights on validation days."""
        days = self._settings["validation_days"]
        weights = self.weights()
        scores = []
        for problem in self._days.validation_problems:
            envs = gym.make_vec(
                "JobRotation-v1", days, problem=problem, days="validation"
            )
            policy = MatchingQPolicy(self._card, weights, problem)
            scores.append(mean_score(envs, policy, self._objective.name))
        return float(np.mean(scores))

    def state(self) -> Weights:
        """Return the exact weights and the optimiser's moments."""
        return state_of(self._module, self._optimizer)

    def restore(self, state: Weights, steps: int) -> None:
        """Go on, with new days, from a `state` that was taken after `steps`."""
        set_state(self._module, self._optimizer, state)
        self.steps = steps
        self._rng = np.random.default_rng([self._card.seed, steps])


class BudgetedLearner(MatchingQLearner):
    """Trains in a trial, which counts the `OUTCOMES_OF_A_STEP` hours of each state.

    Outside a trial the last hour is drawn eight times as often as the others, since
    that costs little time. Here it would take half of the budget, so it is drawn as the
    others are.
    """

    def __init__(self, card: Card, trial: Any) -> None:
        card.settings["steps"] = math.ceil(trial.budget / OUTCOMES_OF_A_STEP)
        self._problem = trial.problem if card.shape else None
        super().__init__(card, self._problem, last_hour_draws=1)
        self._trial = trial

    def _states_left(self) -> int:
        return self._settings["steps"] - self.steps

    def exported_policy(self) -> Policy | PolicyFactory:
        """Return what a checkpoint would play: a policy, or a factory for any crew."""
        factory = partial(MatchingQPolicy, self._card, self.weights())
        return factory(self._problem) if self._problem else factory

    def _train_one_round(self) -> float:
        steps_before = self.steps
        loss = super()._train_one_round()
        states = self.steps - steps_before
        self._trial.use_model(simulated_hours=states * OUTCOMES_OF_A_STEP)
        return loss


def _make_optimizer(
    weights: dict[str, torch.nn.Parameter], settings: dict[str, Any]
) -> torch.optim.Adam:
    """Return Adam, with one group for the layers and one for any learned tables."""
    layers = []
    tables = []
    for name, weight in weights.items():
        if name.startswith("table."):
            tables.append(weight)
        else:
            layers.append(weight)

    groups = [{"params": layers, "full_rate": settings["learning_rate"]}]
    if tables:
        # A table's entry is met far less often than a layer's weight, so it has a
        # higher rate.
        groups.append({"params": tables, "full_rate": settings["table_learning_rate"]})
    return torch.optim.Adam(groups, betas=_ADAM_BETAS, fused=True)


def _as_tensor(array: np.ndarray) -> Tensor:
    return torch.tensor(array, dtype=torch.float32)
