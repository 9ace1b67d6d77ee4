"""A distribution over legal matchings of workers to tasks, with exact probabilities.

It is a Plackett-Luce model: the tasks choose in turn among the workers who are still
free. Left at that, an early task would take a worker whom a later one needs more. So
the scores are first balanced by Sinkhorn's algorithm, and a task then weighs each
worker by the odds that the worker belongs to it and not to a later place.
docs/matching-ppo.md has the equations.

`sample` and `_log_probabilities` must describe the same distribution, or PPO's ratios
are wrong. Both read `_logits`, so a change that is made there keeps them in step.

A *place* is a task or rest, a *turn* is one task's choice, and a *day* is one env's
episode. Inside this file the days are the last axis, since torch is several times
faster along a long one.
"""

import copy
import math
from typing import NoReturn, Self

import torch
from stable_baselines3.common.distributions import Distribution
from torch import Tensor, nn

from agents.matching_ppo.player import best_matchings
from rotation_env import InputError

# These logits stand for "never". They are finite, so that gradients stay finite. The
# second holds even against a worker whose balanced chance is as low as the first.
_FORBIDDEN = -1e4
_UNAVAILABLE = -1e8

_LEAST_LOG_CHANCE = -30.0  # lower ones underflow, which makes a processor very slow
_LEAST_LATER_CHANCE = 1e-4  # keeps the odds finite for a worker with no later place
_LEAST_UNIFORM = 1e-20  # keeps the logarithm of a random number finite


class MatchingDistribution(Distribution):
    """One distribution for each day of a batch.

    An action gives each task's worker, so a batch of them has the shape (days, tasks).

    Args:
        scores: How good each place is for each worker, shape (days, workers, places).
            The last place is rest.
        allowed: Whether the worker may take the place, in the same shape.
        task_order: The order in which the tasks choose, shape (tasks,). With the
            highest required skill first, a task always finds a qualified free worker.
        sinkhorn_rounds: How often the scores are balanced.
    """

    def __init__(
        self, scores: Tensor, allowed: Tensor, task_order: Tensor, sinkhorn_rounds: int
    ) -> None:
        self._task_order = task_order
        self._sinkhorn_rounds = sinkhorn_rounds
        self.proba_distribution(scores, allowed)

    def proba_distribution(self, scores: Tensor, allowed: Tensor) -> Self:
        """Become the distribution of these scores."""
        self._scores = scores
        self._allowed = allowed
        task_order = self._task_order
        _, workers, places = scores.shape
        tasks = places - 1

        # Rest comes after all turns. A crew without spare workers has no rest.
        place_order = task_order
        if workers > tasks:
            rest = task_order.new_tensor([tasks])
            place_order = torch.cat([task_order, rest])

        legal_scores = scores.masked_fill(~allowed, _FORBIDDEN)
        days_last = legal_scores.permute(1, 2, 0).contiguous()
        in_order = days_last.index_select(1, place_order)  # (workers, places, days)
        log_chances = balanced(in_order, tasks, self._sinkhorn_rounds)

        # Both have the shape (workers, turns, days).
        self._logits = log_odds_against_later_places(log_chances, tasks)
        self._unqualified = ~allowed.permute(1, 2, 0).index_select(1, task_order)
        return self

    def repeated(self, count: int) -> Self:
        """Return a copy in which each day comes `count` times in a row."""
        twin = copy.copy(self)
        twin._scores = self._scores.repeat_interleave(count, dim=0)
        twin._allowed = self._allowed.repeat_interleave(count, dim=0)
        twin._logits = self._logits.repeat_interleave(count, dim=2)
        twin._unqualified = self._unqualified.repeat_interleave(count, dim=2)
        return twin

    def sample(self) -> Tensor:
        """Draw one matching for each day, shape (days, tasks)."""
        # The Gumbel-max trick: the largest noisy logit is a draw from their softmax.
        uniform = torch.rand_like(self._logits).clamp(min=_LEAST_UNIFORM)
        noisy = self._logits.detach() - torch.log(-torch.log(uniform))
        noisy = noisy.masked_fill(self._unqualified, -math.inf)

        _, turns, days = noisy.shape
        every_day = torch.arange(days)
        actions = self._task_order.new_zeros((days, turns))
        for turn, task in enumerate(self._task_order.tolist()):
            worker = noisy[:, turn].max(dim=0).indices  # (days,)
            actions[:, task] = worker
            noisy[worker, :, every_day] = -math.inf  # no later turn can take them
        return actions

    def mode(self) -> Tensor:
        """Return the matching with the greatest total score, shape (days, tasks).

        The trained agent plays it. It need not be the likeliest result of `sample`.
        """
        scores = self._scores.detach().cpu().numpy()
        matchings = best_matchings(scores, self._allowed.cpu().numpy())
        return torch.as_tensor(matchings, device=self._scores.device)

    def log_prob(self, actions: Tensor) -> Tensor:
        """Return the log-probability of each day's action, shape (days,)."""
        chosen = self._chosen_in_each_turn(actions)
        return _log_prob_of(chosen, self._log_probabilities(chosen))

    def log_prob_and_entropy(self, actions: Tensor) -> tuple[Tensor, Tensor]:
        """Return each action's log-probability, and an estimate of the entropy.

        Both have the shape (days,). The estimate adds up the entropies of the choices
        along the action, so its mean is the true entropy.
        """
        chosen = self._chosen_in_each_turn(actions)
        log_probabilities = self._log_probabilities(chosen)
        log_prob = _log_prob_of(chosen, log_probabilities)
        entropy = -(log_probabilities.exp() * log_probabilities).sum(dim=(0, 1))
        return log_prob, entropy

    def entropy(self) -> None:
        """Return None, which tells the library that there is no closed form."""

    def proba_distribution_net(self, latent_dim: int) -> nn.Module:
        """Return a layer that gives scores, shape (days, workers, places)."""
        _, workers, places = self._scores.shape
        layer = nn.Linear(latent_dim, workers * places)
        return nn.Sequential(layer, nn.Unflatten(1, (workers, places)))

    def actions_from_params(
        self, scores: Tensor, allowed: Tensor, deterministic: bool = False
    ) -> Tensor:
        """Become the distribution of these scores, and return its actions."""
        return self.proba_distribution(scores, allowed).get_actions(deterministic)

    def log_prob_from_params(
        self, scores: Tensor, allowed: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return what `actions_from_params` draws, and its log-probabilities."""
        actions = self.actions_from_params(scores, allowed)
        return actions, self.log_prob(actions)

    @property
    def distribution(self) -> NoReturn:  # type: ignore[override]
        """The library reads this for an exact KL divergence, which matchings lack."""
        raise InputError(
            "distributions over matchings have no exact KL divergence, which TRPO "
            "needs; train with PPO or A2C"
        )

    def _chosen_in_each_turn(self, actions: Tensor) -> Tensor:
        """Return the worker who is chosen in each turn, shape (turns, days)."""
        return actions.long()[:, self._task_order].T

    def _log_probabilities(self, chosen: Tensor) -> Tensor:
        """Return each worker's log-probability in each turn, given the earlier choices.

        The result and all its steps have the shape (workers, turns, days).
        """
        every_worker = torch.arange(len(self._logits), device=chosen.device)
        is_chosen = chosen == every_worker[:, None, None]
        # The running count includes the present turn, so it must exceed that one's.
        chosen_earlier = is_chosen.cumsum(dim=1) > is_chosen
        unavailable = self._unqualified | chosen_earlier
        return self._logits.masked_fill(unavailable, _UNAVAILABLE).log_softmax(dim=0)


def _log_prob_of(chosen: Tensor, log_probabilities: Tensor) -> Tensor:
    """Add up the chosen workers' log-probabilities over the turns, shape (days,)."""
    return log_probabilities.gather(0, chosen[None]).sum(dim=(0, 1))


def balanced(log_chances: Tensor, tasks: int, rounds: int) -> Tensor:
    """Run Sinkhorn's algorithm in logarithms, on the shape (workers, places, days).

    Each worker's chances end up adding to 1. With more rounds each task's come closer
    to 1, and those of rest to the number of workers who have no task.
    """
    workers, places, _ = log_chances.shape
    workers_wanted = log_chances.new_ones((places, 1))
    workers_wanted[tasks:] = workers - tasks

    log_chances = log_chances.log_softmax(dim=1)
    for _ in range(rounds):
        log_chances = log_chances.log_softmax(dim=0) + workers_wanted.log()
        log_chances = log_chances.log_softmax(dim=1)
    return log_chances


def log_odds_against_later_places(log_chances: Tensor, tasks: int) -> Tensor:
    """Return the log-odds that a worker belongs to a task, and not to a later place.

    It takes the shape (workers, places, days), and returns (workers, tasks, days).
    """
    _, places, _ = log_chances.shape
    is_later = log_chances.new_ones((tasks, places)).triu(diagonal=1)
    chances = log_chances.clamp(min=_LEAST_LOG_CHANCE).exp()
    chance_of_later = is_later @ chances
    return log_chances[:, :tasks] - torch.log(chance_of_later + _LEAST_LATER_CHANCE)
