"""The layer of the network for any crew that reads all the workers' leads at once.

Each table is for one worker, so two workers can both save themselves for the same late
task. In each state this layer corrects the costs for that:

1. It matches softly, by Sinkhorn's iterations.
2. From the workers' wishes it finds each pair's *excess*: how many too many others want
   the late places to which that pair leads.
3. It charges for the excess, and matches again.
4. A small network adds to the charge, from the excess and from where the pair would
   stand beside the crew's worst lead.

A *wish* is the chance that a worker takes a place in one of the day's last hours, if
the worker goes on choosing alone as in `worker_tables.py`. That choice depends only on
the worker's lead. So the lead is a Markov chain on the bins, and wishes are carried
back through its transition matrices:

    wish before an hour = that hour's transition @ wish after it

In a shape, `...` stands for the axes of states: (problems, hours, days). The factors on
features only bring each to about ±1.
"""

from dataclasses import dataclass

import numpy as np

from agents.common.array_ops import (
    AnyArray,
    AnyWeights,
    constant,
    detached,
    floor_to_index,
    library_of,
    linear,
    normalized,
    relu,
    take_rows,
)
from agents.matching_q.frame import CLIFF_MIDDLE, Frame
from agents.matching_q.interpolation import first_rows, lead_grid

# Earlier conflicts can still be made up for, so watching more hours gains nothing.
LATE_HOURS = 2
PAIR_FEATURES = 3 + LATE_HOURS
CREW_FEATURES = 2
PAIR_WIDTH = 12

# These costs are in units, for the whole crew. Each worker has a share of them.
_MATCHING_SOFTNESS = 0.032
_STRENGTHS = (0.03, 0.015)  # of an excess of 1 in the last hour, and in the one before
_COST_SCALE = 0.03  # of the small network's output

_REMATCHINGS = 2
_SINKHORN_ITERATIONS = 4
_FORBIDDEN_COST = 1e4
_MOST_EXPONENT = 25  # keeps a share from underflowing
_WORST_SOFTNESS = 0.04  # of the soft maximum of leads, in units
_MOST_SQUARED_DISTANCE = 40  # in variances; keeps a density from underflowing


@dataclass(frozen=True)
class Crowding:
    """The `interplay` of a `TabularQ`.

    Attributes:
        wishes: What `predict_late_choices` returned.
        bin_width: The lead between two bins of the wishes.
        cells: What the network knows of each pair beforehand, shape
            (problems, hours, workers, places, PAIR_WIDTH).
        log_strengths: Corrects the charge for an excess, shape
            (problems, hours, LATE_HOURS).
    """

    weights: AnyWeights
    frame: Frame
    wishes: AnyArray
    bin_width: float
    cells: AnyArray
    log_strengths: AnyArray

    def __call__(
        self, hours: slice, costs: AnyArray, leads: AnyArray, crew_lead: AnyArray
    ) -> AnyArray:
        """Return what to add to the costs.

        Args:
            costs: From the tables, shape (..., workers, places), as is the result.
            leads: In units, shape (..., workers).
            crew_lead: The crew mean's own lead on the pace, in units, shape (...).
        """
        xp = library_of(costs)
        workers = leads.shape[-1]
        after = detached(leads)[..., None] + self.frame.gains()[:, hours, None]
        factors = xp.exp(self.log_strengths[:, hours, None])
        strengths = constant(_STRENGTHS, costs) * factors / workers

        wishes = self._wishes_at(hours, after)
        shares, excess = self._match(detached(costs), wishes, detached(strengths))
        learned = self._correction(hours, after, crew_lead, shares, excess)
        charge = (excess * strengths[..., None, None, :]).sum(axis=-1)
        return charge + _COST_SCALE / workers * learned

    def _wishes_at(self, hours: slice, after: AnyArray) -> AnyArray:
        """Look up the wishes at the lead after each pair, in the nearest bin.

        Returns:
            Shape (..., workers, places, late places). A *late place* is a place in one
            of the late hours, so there are LATE_HOURS × places of them.
        """
        *_, bins, late_places = self.wishes.shape
        nearest = floor_to_index((after / self.bin_width + bins / 2).clip(0, bins - 1))
        rows = first_rows(self.wishes)[:, hours, ..., None] + nearest
        return take_rows(self.wishes.reshape(-1, late_places), rows)

    def _match(
        self, costs: AnyArray, wishes: AnyArray, strengths: AnyArray
    ) -> tuple[AnyArray, AnyArray]:
        """Match softly, at costs that include the charge for the matching's own excess.

        Returns:
            The shares of the soft matching, shape (..., workers, places), and each
            pair's excess, shape (..., workers, places, LATE_HOURS).
        """
        workers, places = costs.shape[-2:]
        sharpness = workers / _MATCHING_SOFTNESS
        needed = constant(self.frame.workers_needed(), costs)
        allowed = constant(np.asarray(self.frame.allowed)[:, None, None], costs)
        # This says to which hour a late place belongs, shape (late places, LATE_HOURS).
        hour_of = constant(np.repeat(np.eye(LATE_HOURS), places, axis=0), costs)
        strength_of_late_place = (strengths @ hour_of.T)[..., None, :]

        shares = _soft_matching(costs * sharpness, allowed, needed)
        too_many = _too_many_others(shares, wishes, needed)
        for _ in range(_REMATCHINGS):
            late_charges = too_many * strength_of_late_place
            charged = costs + (wishes @ late_charges[..., None])[..., 0]
            rematched = _soft_matching(charged * sharpness, allowed, needed)
            shares = (shares + rematched) / 2  # damped, or all would switch at once
            too_many = _too_many_others(shares, wishes, needed)
        return shares, wishes @ (too_many[..., None] * hour_of)

    def _correction(
        self,
        hours: slice,
        after: AnyArray,
        crew_lead: AnyArray,
        shares: AnyArray,
        excess: AnyArray,
    ) -> AnyArray:
        """Return the small network's output for each pair, (..., workers, places)."""
        xp = library_of(after)
        frame = self.frame
        worst = _worst_lead(after, shares)
        end = frame.pace[:, -1, None, None] + frame.unit[:, None, None] * crew_lead
        past_cliff = (end - CLIFF_MIDDLE)[..., None, None]
        of_crew = xp.stack([xp.tanh(10 * worst), xp.tanh(10 * past_cliff)], axis=-1)

        standing = [2 * shares, xp.tanh(4 * after), xp.tanh(15 * (after - worst))]
        of_pair = xp.concatenate(
            [xp.stack(standing, axis=-1), excess.clip(-3, 3)], axis=-1
        )

        from_crew = linear(self.weights, "crew", of_crew)
        from_pair = linear(self.weights, "pair", of_pair)
        hidden = relu(from_pair + from_crew + self.cells[:, hours, None])
        return linear(self.weights, "out.pair", hidden)[..., 0]


def _worst_lead(after: AnyArray, shares: AnyArray) -> AnyArray:
    """Return a soft maximum of the leads after a soft matching, shape (..., 1, 1)."""
    xp = library_of(after)
    workers = after.shape[-2]
    weighted = shares * xp.exp(after.clip(-1, 1) / _WORST_SOFTNESS)
    mean = weighted.sum(axis=(-2, -1), keepdims=True) / workers
    return _WORST_SOFTNESS * xp.log(mean + 1e-12)


def _too_many_others(shares: AnyArray, wishes: AnyArray, needed: AnyArray) -> AnyArray:
    """Return how far the others overfill each late place, (..., workers, late places).

    It is zero if the other workers' wishes are in proportion to what the places need.
    """
    workers = shares.shape[-2]
    late_needed = library_of(needed).concatenate([needed] * LATE_HOURS)
    own = (shares[..., None, :] @ wishes)[..., 0, :]  # averaged over this hour's places
    others = own.sum(axis=-2, keepdims=True) - own
    return others / late_needed - (workers - 1) / workers


def _soft_matching(costs: AnyArray, allowed: AnyArray, needed: AnyArray) -> AnyArray:
    """Return shares of each worker's hour that about fill every place, by Sinkhorn.

    Args:
        costs: Divided by the softness, shape (..., workers, places), as is the result.
        allowed: It is 1 where a worker may take a place, and otherwise 0.
        needed: How many workers each place takes, shape (places,).
    """
    xp = library_of(costs)
    # A constant for a worker or a place changes no matching. Taking those out starts
    # the iterations near their end.
    allowed_sum = (costs * allowed).sum(axis=-1, keepdims=True)
    worker_mean = allowed_sum / allowed.sum(axis=-1, keepdims=True)
    costs = costs - worker_mean + _FORBIDDEN_COST * (1 - allowed)
    costs = costs - xp.amin(costs, axis=-2, keepdims=True)
    costs = costs - xp.amin(costs, axis=-1, keepdims=True)

    shares = xp.exp(-costs.clip(0, _MOST_EXPONENT)) * allowed
    for _ in range(_SINKHORN_ITERATIONS):
        shares = normalized(shares)
        takers = shares.sum(axis=-2, keepdims=True) + 1e-3
        shares = shares * (needed / takers)
    return normalized(shares)


def predict_late_choices(
    choices: list[AnyArray], gains: AnyArray, gain_std: AnyArray, bin_width: float
) -> AnyArray:
    """Return a worker's wishes, for each lead that an hour may be planned to end on.

    Args:
        choices: For each hour, the chance that a worker with some lead takes each
            place, shape (problems, workers, places, bins).
        gains: The mean lead that a pair adds, shape (problems, hours, workers, places).
        gain_std: Its standard deviation, of the same shape.
        bin_width: The lead between two bins.

    Returns:
        Shape (problems, hours, workers, bins, LATE_HOURS × places), with the last hour
        first on the last axis. After a late hour, the wishes for that hour are zero.
    """
    xp = library_of(gains)
    hours = len(choices)
    bins = choices[0].shape[-1]
    moves = lead_grid(2 * bins - 1, bin_width, gains)  # from any bin to any other
    # The index in `moves` that leads from one bin to another, shape (bins, next bins).
    move_between = xp.asarray(np.arange(bins) - np.arange(bins)[:, None] + bins - 1)
    from_bin = xp.arange(bins)[:, None]

    # For each late hour, the wishes at each lead, (problems, workers, bins, places).
    wishes = [xp.zeros_like(choices[0].swapaxes(-1, -2))] * LATE_HOURS
    by_hour = []
    for hour in reversed(range(hours)):
        # The std is at least half a bin, so that no density falls between two bins.
        std = (gain_std[:, hour, ..., None] ** 2 + bin_width**2 / 4) ** 0.5

        # The hour's own noise still comes between the planned lead and the real one.
        noise = _normal_density(moves, std.mean(axis=-2))
        planned_to_real = normalized(noise[..., move_between])
        by_hour.append(planned_to_real @ xp.concatenate(wishes, axis=-1))

        # Go back to the leads before this hour.
        choice = choices[hour].swapaxes(-1, -2)
        move_by_place = _normal_density(moves - gains[:, hour, ..., None], std)
        move_by_bin = choice @ move_by_place  # (problems, workers, bins, moves)
        transition = normalized(move_by_bin[..., from_bin, move_between])
        wishes = [transition @ wish for wish in wishes]
        later_hours = hours - 1 - hour
        if later_hours < LATE_HOURS:
            wishes[later_hours] = choice
    return xp.stack(by_hour[::-1], axis=1)


def _normal_density(offsets: AnyArray, std: AnyArray) -> AnyArray:
    """Return the density at offsets from the mean, up to a constant factor."""
    squared_distance = ((offsets / std) ** 2).clip(0, _MOST_SQUARED_DISTANCE)
    return library_of(offsets).exp(-squared_distance / 2) / std
