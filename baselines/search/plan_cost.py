"""What a batch of plans costs under any rule and any objective.

A plan gives each worker a final JSI with a mean and a variance. As in `planning.py`, an
early hour's variance counts for less, since later hours can make up for it. The cost is
the mean of the objective over normal samples of that JSI. Under `max` it is the soft
maximum of `planning.py`, which is smoother and plays better.
"""

import numpy as np
from scipy.special import ndtri

from baselines.search.planning import CAUTION, softness_for
from baselines.search.remaining_horizon import Outlook
from rotation_env import Objective, Rule
from rotation_env.ergonomics.objectives import WORST_WORKER
from rotation_env.support import Array
from rotation_env.workplace.rules import REST, apply_rule

_VARIANCE_DECAY = 0.7  # for each hour that follows; chosen on validation days
_SAMPLES = 12
_BATCH_CELLS = 2**14  # bounds a batch's memory, and keeps it in the processor's cache


class PlanCost:
    """Maps plans, shape (plans, hours, workers), to their costs.

    Args:
        outlook: The hours that the plans are for, before the rule.
        rule: What changes their loads, if anything does.
        memory: The rule's memory before those hours, shape (workers, numbers).
        objective: What scores the day.
        rng: Draws the samples, which all plans share.
    """

    def __init__(
        self,
        outlook: Outlook,
        rule: Rule | None,
        memory: Array,
        objective: Objective,
        rng: np.random.Generator,
    ) -> None:
        self.outlook = outlook
        self._rule = rule
        self._memory = memory
        self._objective = objective

        # A Latin hypercube: each worker has the same quantiles, in their own order.
        quantiles = ndtri((np.arange(_SAMPLES) + 0.5) / _SAMPLES)
        by_worker = np.tile(quantiles / quantiles.std(), (len(memory), 1))
        self._samples = rng.permuted(by_worker, axis=1)  # (workers, samples)

    def __call__(self, plans: Array, signs: Array | None = None) -> Array:
        """Return the costs, shape (plans,).

        `signs`, shape (plans, workers), fixes each load of the first hour at so many
        standard deviations from its mean.
        """
        count, hours, workers = plans.shape
        cells = workers * (max(hours, _SAMPLES) + self._memory.shape[1])  # of one plan
        size = max(_BATCH_CELLS // cells, 1)
        shares = _VARIANCE_DECAY ** np.arange(hours)[::-1]
        if signs is not None:
            shares[0] = 0.0

        costs = np.empty(count)
        for start in range(0, count, size):
            batch = slice(start, start + size)
            mean, std = self.loads(plans[batch])
            final_mean = self.outlook.jsi + np.ones(hours) @ mean  # (plans, workers)
            if signs is not None:
                final_mean += signs[batch] * std[:, 0]
            costs[batch] = self._cost(final_mean, shares @ std**2, hours)
        return costs

    def loads(self, plans: Array) -> tuple[Array, Array]:
        """Return the means and stds under the rule, each of the shape of `plans`.

        The rule plays each plan twice: with every load one standard deviation below its
        mean, and as far above it. That is exact for a rule that multiplies a load by a
        factor which depends only on places, and approximate for others.
        """
        count, hours, workers = plans.shape
        place_count = self.outlook.mean.shape[2]
        cells = place_count * np.arange(hours * workers).reshape(hours, workers) + plans
        mean = self.outlook.mean.take(cells)
        std = np.sqrt(self.outlook.variance.take(cells))
        if self._rule is None:
            return mean, std

        std = np.minimum(std, mean)  # a rule is never shown a negative load
        loads = np.concatenate([mean - std, mean + std])
        places = np.where(plans == place_count - 1, REST, plans)
        places = np.concatenate([places, places])
        memory = np.tile(self._memory, (2 * count, 1, 1))
        for hour in range(hours):
            loads[:, hour], memory = apply_rule(
                self._rule, loads[:, hour], places[:, hour], memory
            )
        low, high = loads[:count], loads[count:]
        return (high + low) / 2, (high - low) / 2

    def _cost(self, mean: Array, variance: Array, hours: int) -> Array:
        """Score final JSI with these moments, shape (plans, workers)."""
        # NumPy combines the workers much faster if they are first in memory.
        mean, variance = mean.T.copy(), variance.T.copy()
        if self._objective is WORST_WORKER:
            totals = (mean + CAUTION * variance) / softness_for(hours)
            top = totals.max(axis=0)
            return top + np.log(np.exp(totals - top).sum(axis=0))

        noise = np.sqrt(variance)[:, None] * self._samples[..., None]
        jsi = np.maximum(mean[:, None] + noise, 0.0)  # (workers, samples, plans)
        return self._objective.score(jsi.T).mean(axis=1)
