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
_BATCH_CELLS = 2**15  # bounds the memory of one call of the rule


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
        self._samples = rng.permuted(by_worker, axis=1).T  # (samples, workers)

    def __call__(self, plans: Array, signs: Array | None = None) -> Array:
        """Return the costs, shape (plans,).

        `signs`, shape (plans, workers), fixes each load of the first hour at so many
        standard deviations from its mean.
        """
        count, hours, _ = plans.shape
        cells = plans.size + count * self._memory.size
        batches = np.array_split(plans, min(1 + cells // _BATCH_CELLS, count))
        mean, std = np.concatenate([self.loads(each) for each in batches], axis=1)

        final_mean = self.outlook.jsi + np.ones(hours) @ mean  # (plans, workers)
        shares = _VARIANCE_DECAY ** np.arange(hours)[::-1]
        if signs is not None:
            final_mean += signs * std[:, 0]
            shares[0] = 0.0
        final_variance = shares @ std**2
        # In this layout NumPy combines the workers several times as fast.
        return self._cost(*map(np.asfortranarray, (final_mean, final_variance)), hours)

    def loads(self, plans: Array) -> Array:
        """Return the means and stds under the rule, shape (2, plans, hours, workers).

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
            return np.stack([mean, std])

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
        return np.stack([high + low, high - low]) / 2

    def _cost(self, mean: Array, variance: Array, hours: int) -> Array:
        """Score final JSI with these moments, shape (plans, workers)."""
        if self._objective is WORST_WORKER:
            totals = (mean + CAUTION * variance) / softness_for(hours)
            top = totals.max(axis=-1)
            return top + np.log(np.exp(totals - top[:, None]).sum(axis=-1))

        std = np.sqrt(variance)
        days = (np.maximum(mean + std * sample, 0.0) for sample in self._samples)
        return np.mean([self._objective.score(jsi) for jsi in days], axis=0)
