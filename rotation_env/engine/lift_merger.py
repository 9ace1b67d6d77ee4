"""Shows a problem's demands in the layout of a generated problem.

A *lift* is one kind of lifting within a task. An agent that was trained on generated
problems expects each task to have a certain number of lifts, and a user's problem may
have others. With `forecast=True`, the simulator passes that problem's observations
through a `LiftMerger`. Only what is shown changes, and the day itself does not.
"""

import numpy as np

from rotation_env.ergonomics.severity import FREQUENCY
from rotation_env.observation import DEMANDS_PER_LIFT, ObservationLayout
from rotation_env.problems.recipe import generated_lifts
from rotation_env.support import Array
from rotation_env.workplace.arrays import ProblemArrays

_TINY_FREQUENCY = 1e-30  # lets lifts that are never made count equally in a mean
_TINY_DIVISOR = 1e-300  # makes the mean of no lifts zero


class LiftMerger:
    """Converts observations from a problem's own lifts to a wanted number of them.

    A task with too few lifts is padded with zeros. A task with too many has its last
    ones merged into one: their frequencies add up, and their weights and distances are
    averaged by frequency.

    Args:
        own: The layout with the problem's lifts.
        wanted: The layout to show, which is kept as `layout`.
        own_lifts: How many lifts each task has, shape (tasks,).
        wanted_lifts: How many each task is to show, shape (tasks,).
    """

    def __init__(
        self,
        own: ObservationLayout,
        wanted: ObservationLayout,
        own_lifts: Array,
        wanted_lifts: Array,
    ) -> None:
        self._own = own
        self.layout = wanted

        shown_as = []  # for each of the problem's lifts, the index of the lift shown
        first = 0
        for own_count, wanted_count in zip(own_lifts, wanted_lifts, strict=True):
            for lift in range(own_count):
                shown_as.append(first + min(lift, wanted_count - 1))
            first += wanted_count
        # Element [i, j] says whether the problem's lift j is part of the lift i shown.
        belongs = np.equal.outer(np.arange(wanted_lifts.sum()), shown_as)
        self._belongs = belongs.astype(np.float64)  # (wanted lifts, own lifts)

    def __call__(self, observations: Array) -> Array:
        """Convert observations, shape (envs, numbers), to the wanted layout."""
        envs = len(observations)
        own_lifts = self._belongs.shape[1]
        merged = np.empty((envs, self.layout.size), np.float32)
        for name, columns in self._own.slices.items():
            part = observations[:, columns]
            if name in self._own.demand_parts:
                demands = part.reshape(envs, -1, own_lifts, DEMANDS_PER_LIFT)
                part = self._merge(demands).reshape(envs, -1)
            merged[:, self.layout.slices[name]] = part
        return merged

    def _merge(self, demands: Array) -> Array:
        """Convert demands, shape (..., own lifts, 3), to (..., wanted lifts, 3)."""
        frequency = demands[..., FREQUENCY, None].astype(np.float64) + _TINY_FREQUENCY
        weighted_sum = self._belongs @ (frequency * demands)
        total_frequency = self._belongs @ frequency
        merged = weighted_sum / np.maximum(total_frequency, _TINY_DIVISOR)
        merged[..., FREQUENCY] = demands[..., FREQUENCY] @ self._belongs.T
        return merged


def merger_for(problem: ProblemArrays, own: ObservationLayout) -> LiftMerger | None:
    """Return the merger for a stack of one problem, or None if it needs none.

    `own` is the layout with the problem's own lifts and a forecast.
    """
    _, hours, workers, tasks = problem.mean.shape
    own_lifts = np.diff(problem.first_lift[0])
    wanted_lifts = generated_lifts(tasks)
    if np.array_equal(own_lifts, wanted_lifts):
        return None
    wanted = ObservationLayout(
        (hours, workers, tasks),
        lifts=wanted_lifts.sum(),
        information=own.information,
        pace=None,  # the forecast shows it
        disrupted=own.disrupted,
        memory=own.memory,
    )
    return LiftMerger(own, wanted, own_lifts, wanted_lifts)
