"""The one layer of `matching-q@any` that reads the whole crew's leads.

Tables are for one worker each, so two workers can both save themselves for the same last task. In the
hour before the last, this layer matches softly, sees which last tasks that would crowd, and makes the pairs
that lead to them dearer.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.common.either import constant, detached, library_of, take_rows, whole
from agents.matching_q.q_function import Frame

_ROUNDS, _SINKHORN_STEPS = 3, 4
_SOFTNESS = 0.032  # of the soft matching, in units of cost, times the number of workers


@dataclass(frozen=True)
class Crowding:
    """A `QFunction.interplay`."""

    frame: Frame
    last_choice: Any  # [problem, worker, place, lead]: the chance that a worker left alone picks it in the last hour
    bin_width: float
    strength: Any  # the cost of one worker too many, times the number of workers

    def __call__(self, hours: slice, costs: Any, leads: Any, level_lead: Any) -> Any:
        """[problem, hour, day, worker, place], which is zero but for one hour."""
        hour, asked = self.frame.mean.shape[1] - 2, np.arange(self.frame.mean.shape[1])[hours]
        if hour not in asked:
            return 0.0
        at, strength = hour - asked[0], self.strength / leads.shape[-1]
        excess = self._excess(detached(costs[:, at]), self._wishes(hour, detached(leads[:, at])), detached(strength))
        return strength * excess[:, None] * constant(asked == hour, costs)[:, None, None, None]

    def _wishes(self, hour: int, leads: Any) -> Any:
        """[problem, day, worker, place, last place]: where each pair would leave its worker wanting to go."""
        xp, frame, (problems, workers, places, bins) = library_of(leads), self.frame, self.last_choice.shape
        rows = xp.swapaxes(detached(self.last_choice), -1, -2).reshape(-1, places)
        first_row = bins * xp.arange(problems * workers).reshape(problems, 1, workers, 1)
        after, spread = (
            leads[..., None] + frame.gains()[:, hour, None],
            frame.spread[:, hour, None] / frame.unit[:, None, None, None],
        )
        positions = (((after + side * spread) / self.bin_width + bins / 2).clip(0, bins - 1) for side in (-1, 1))
        return sum(take_rows(rows, first_row + whole(position)) for position in positions) / 2

    def _excess(self, costs: Any, wishes: Any, strength: Any) -> Any:
        """[problem, day, worker, place]: how many too many others want what the pair leads to."""
        xp, (workers, places), tasks = library_of(costs), costs.shape[-2:], self.frame.tasks
        needed = constant(np.where(np.arange(places) < tasks, 1, workers - tasks), costs)
        allowed = constant(np.asarray(self.frame.allowed)[:, None], costs)
        shares = excess = xp.zeros_like(costs)
        for round_ in range(_ROUNDS):
            matched = _soft_matching((costs + strength * excess) * workers / _SOFTNESS, allowed, needed)
            shares = (shares + matched) / 2 if round_ else matched  # or all would switch at once
            own = (shares[..., None] * wishes).sum(axis=-2)
            others = own.sum(axis=-2, keepdims=True) - own
            excess = (wishes * ((others - needed * (workers - 1) / workers) / needed)[..., None, :]).sum(axis=-1)
        return excess


def _soft_matching(costs: Any, allowed: Any, needed: Any) -> Any:
    """[..., worker, place]: shares of each worker's hour that about fill every place."""
    xp, barred = library_of(costs), 1e4 * (1 - allowed)
    costs = costs - (costs * allowed).sum(axis=-1, keepdims=True) / allowed.sum(axis=-1, keepdims=True) + barred
    costs = costs - xp.amin(costs, axis=-2, keepdims=True)
    shares = xp.exp(-(costs - xp.amin(costs, axis=-1, keepdims=True)).clip(0, 25)) * allowed
    for _ in range(_SINKHORN_STEPS):
        shares = shares / shares.sum(axis=-1, keepdims=True)
        shares = shares * needed / (shares.sum(axis=-2, keepdims=True) + 1e-3)
    return shares / shares.sum(axis=-1, keepdims=True)
