"""Drawing problems from a `Recipe`, many at a time, as arrays.

A *draft* is the problem that a 64-bit *key* stands for, before `generator.py` turns it
into objects or into a stack. `draw_drafts` has the steps: it draws the recipe's open
knobs, how heavy each task is, its lifts and the crew, and then scales the weights.

The first axis of every array counts problems. Every constant here, and the order of the
draws, decides which problem a seed gives.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from rotation_env.ergonomics.capacity import DEFAULT_CAPACITY, GENDERS, HEIGHTS
from rotation_env.ergonomics.moments import jsi_moments
from rotation_env.ergonomics.severity import (
    DISTANCE,
    FREQUENCY,
    HIGH,
    LOW,
    WEIGHT,
    Lifting,
)
from rotation_env.problems.recipe import (
    BLOCKS,
    KNOBS,
    MOST_VARIABILITY,
    Recipe,
    is_list,
)
from rotation_env.support import Array
from rotation_env.support.random_bits import draw_uniforms
from rotation_env.workplace.arrays import qualified_by_skill, stack_lifting
from rotation_env.workplace.demands import DEMAND_LIMITS, DEMANDS
from rotation_env.workplace.disruptions import RUNNING, STOPPED
from rotation_env.workplace.pricing import even_paces

# The lowest and highest percentile of men, and of women. Their strengths overlap, so
# that nobody belongs on the lightest task all day.
_PERCENTILES = np.array([[20, 85], [60, 95]])
_PERCENTILE_STEP = 5

_RANK_JITTER = 0.3  # as a share of the even gaps between the tasks' log loads
_LEAST_SPAN = 1e-9  # of the ranks, for a problem with one task

# A task's typical demand is base + rise × (its load / the heaviest task's load).
_FREQUENCY_BASE = 2  # lifts a minute
_FREQUENCY_RISE = 11
_DISTANCE_BASE = 12  # cm
_DISTANCE_RISE = 22

# The (low, high) of random factors on each lift's demands.
_WEIGHT_FACTORS_BY_DAY = (0.8, 1.2)
_WEIGHT_FACTORS_BY_BLOCK = (0.85, 1.15)
_FREQUENCY_FACTORS_BY_HALF_DAY = (0.8, 1.2)
_DISTANCE_FACTORS_BY_HALF_DAY = (0.85, 1.15)

# A range's half-width is this × the recipe's variability × the range's middle.
_HALF_WIDTHS = {WEIGHT: 1.0, FREQUENCY: 0.5, DISTANCE: 0.3}

_HALF_OF_BLOCK = np.arange(BLOCKS) // 2  # 0 in the morning, and 1 in the afternoon
_DECIMALS = 1  # of every demand, so that a problem's file is easy to read
_LEAST_RUNNING_SHARE = 0.1  # so that stops make the weights at most ten times heavier


class Drafts(NamedTuple):
    """Generated problems of one size."""

    gender: Array  # indices in `GENDERS`, shape (problems, workers)
    percentile: Array  # shape (problems, workers)
    worker_skill: Array  # shape (problems, workers)
    task_skill: Array  # shape (problems, tasks)
    heights: Array  # indices in `HEIGHTS`, shape (problems, lifts)
    ranges: Array  # each demand's low and high, shape (problems, blocks, lifts, 3, 2)


class _KeyedRandom:
    """Random draws for many problems at once, each of the shape (problems, *shape).

    A problem's draws depend on its own key alone, and not on the rest of the batch.
    """

    def __init__(self, keys: Array) -> None:
        self._keys = keys
        self._draws = 0

    def uniform(self, low: Any, high: Any, *, shape: tuple[int, ...] = ()) -> Array:
        """Draw numbers from `low` up to `high`."""
        self._draws += 1
        count = int(np.prod(shape))
        uniforms = draw_uniforms(self._keys, purpose=self._draws, count=count)
        return low + (high - low) * uniforms.reshape(len(self._keys), *shape)

    def below(self, bound: Any, count: int) -> Array:
        """Draw `count` whole numbers from 0 to `bound` - 1."""
        return self.uniform(0, bound, shape=(count,)).astype(np.int64)

    def permutation(self, count: int) -> Array:
        """Draw the numbers from 0 to `count` - 1 in a random order."""
        return self.uniform(0, 1, shape=(count,)).argsort(kind="stable")


def draw_drafts(recipe: Recipe, keys: Array) -> Drafts:
    """Draw one problem for each of the unsigned 64-bit `keys`, shape (problems,)."""
    random = _KeyedRandom(keys)
    knobs = _draw_knobs(recipe, random)
    task_loads = _draw_task_loads(recipe, random, knobs["task_mix"])
    heights = _draw_heights(recipe, random)
    middles = _draw_middles(recipe, random, task_loads)
    variability = _variability_by_block(recipe, knobs["variability"], knobs["timing"])
    ranges = _ranges_around(middles, variability)
    gender, percentile = _draw_workers(recipe, random)
    worker_skill, task_skill = _draw_skills(recipe, random)

    drafts = Drafts(gender, percentile, worker_skill, task_skill, heights, ranges)
    _scale_weights(recipe, drafts, task_loads, knobs["load"])
    return drafts


def _draw_knobs(recipe: Recipe, random: _KeyedRandom) -> dict[str, Array]:
    """Return the value of each knob, shape (problems,)."""
    knobs = {}
    for name, knob in KNOBS.items():
        # A knob that is set is drawn too, so that the later draws stay the same.
        knobs[name] = random.uniform(*knob.drawn)
        given = getattr(recipe, name)
        if np.isscalar(given):
            knobs[name][:] = given
    return knobs


def _draw_task_loads(recipe: Recipe, random: _KeyedRandom, task_mix: Array) -> Array:
    """Return the tasks' relative loads, shape (problems, tasks).

    They run from 1 to `task_mix` in a random order, about evenly on a log scale.
    """
    order = random.permutation(recipe.tasks)
    jitter = random.uniform(-_RANK_JITTER, _RANK_JITTER, shape=(recipe.tasks,))
    ranks = order + jitter
    if is_list(recipe.task_mix):
        return np.broadcast_to(np.array(recipe.task_mix, np.float64), ranks.shape)

    ranks -= ranks.min(axis=1, keepdims=True)
    span = np.maximum(ranks.max(axis=1, keepdims=True), _LEAST_SPAN)
    return task_mix[:, None] ** (ranks / span)


def _task_of_lift(recipe: Recipe) -> Array:
    """Return the task that each lift belongs to, shape (lifts,)."""
    return np.repeat(np.arange(recipe.tasks), recipe.lifts)


def _draw_heights(recipe: Recipe, random: _KeyedRandom) -> Array:
    """Return the lifts' heights, shape (problems, lifts). A task's two lifts differ."""
    task_of_lift = _task_of_lift(recipe)
    is_second_lift = np.diff(task_of_lift, prepend=-1) == 0
    # A task has one lift or two. The second is moved on from the first's height.
    first_height = random.below(len(HEIGHTS), recipe.tasks)[:, task_of_lift]
    shift = 1 + random.below(len(HEIGHTS) - 1, len(task_of_lift))
    return (first_height + is_second_lift * shift) % len(HEIGHTS)


def _draw_middles(
    recipe: Recipe, random: _KeyedRandom, task_loads: Array
) -> dict[int, Array]:
    """Return the middle of each demand's range, shape (problems, blocks, lifts).

    A heavy task is also faster and further out, which keeps its weights plausible. The
    weights are near 1 until `_scale_weights` makes them kg.
    """
    task_of_lift = _task_of_lift(recipe)
    lifts = len(task_of_lift)
    task_heaviness = task_loads / task_loads.max(axis=1, keepdims=True)
    heaviness = task_heaviness[:, None, task_of_lift]  # (problems, 1, lifts)

    by_day = random.uniform(*_WEIGHT_FACTORS_BY_DAY, shape=(1, lifts))
    by_block = random.uniform(*_WEIGHT_FACTORS_BY_BLOCK, shape=(BLOCKS, lifts))
    weight = by_day * by_block

    typical_frequency = _FREQUENCY_BASE + _FREQUENCY_RISE * heaviness
    by_half_day = random.uniform(*_FREQUENCY_FACTORS_BY_HALF_DAY, shape=(2, lifts))
    frequency = typical_frequency * by_half_day[:, _HALF_OF_BLOCK]
    frequency /= recipe.lifts[task_of_lift]  # a task's lifts share its frequency

    typical_distance = _DISTANCE_BASE + _DISTANCE_RISE * heaviness
    by_half_day = random.uniform(*_DISTANCE_FACTORS_BY_HALF_DAY, shape=(2, lifts))
    distance = typical_distance * by_half_day[:, _HALF_OF_BLOCK]
    return {WEIGHT: weight, FREQUENCY: frequency, DISTANCE: distance}


def _variability_by_block(recipe: Recipe, variability: Array, timing: Array) -> Array:
    """Combine two knobs, shape (problems,), into one of shape (problems, blocks)."""
    if is_list(recipe.timing):
        factors = np.array(recipe.timing)
    else:
        sign = 1 - 2 * _HALF_OF_BLOCK  # 1 in the morning, and -1 in the afternoon
        factors = 1 + timing[:, None] * sign
    return np.minimum(variability[:, None] * factors, MOST_VARIABILITY)


def _ranges_around(middles: dict[int, Array], variability: Array) -> Array:
    """Return each demand's low and high end, shape (problems, blocks, lifts, 3, 2)."""
    problems, blocks, lifts = middles[WEIGHT].shape
    ranges = np.empty((problems, blocks, lifts, len(DEMANDS), 2))
    for demand, middle in middles.items():
        half_width = variability[:, :, None] * _HALF_WIDTHS[demand] * middle
        low = middle - half_width
        high = middle + half_width
        if demand != WEIGHT:  # weights are rounded once they have been scaled
            low = low.round(_DECIMALS)
            high = high.round(_DECIMALS)
        ranges[..., demand, LOW] = low
        ranges[..., demand, HIGH] = high
    return ranges


def _draw_workers(recipe: Recipe, random: _KeyedRandom) -> tuple[Array, Array]:
    """Return the workers' genders and percentiles, shape (problems, workers)."""
    most_women = max(recipe.workers // 2, 1)
    women = 1 + random.below(most_women, 1)  # (problems, 1)
    is_woman = random.permutation(recipe.workers) < women
    gender = is_woman.astype(np.int64)

    lowest, highest = np.moveaxis(_PERCENTILES[gender], -1, 0)
    choices = (highest - lowest) // _PERCENTILE_STEP + 1
    percentile = lowest + _PERCENTILE_STEP * random.below(choices, recipe.workers)
    return gender, percentile


def _draw_skills(recipe: Recipe, random: _KeyedRandom) -> tuple[Array, Array]:
    """Return the workers' skills, and the skills that the tasks need.

    Each task has a worker of its own whose skill it does not exceed, so the crew can
    cover the tasks. It often needs less, which leaves room for rotation.
    """
    worker_skill = 1 + random.below(recipe.skill_levels, recipe.workers)
    own_worker = random.permutation(recipe.workers)[:, : recipe.tasks]
    most_skill = np.take_along_axis(worker_skill, own_worker, axis=1)
    task_skill = 1 + random.below(most_skill, recipe.tasks)
    return worker_skill, task_skill


def _scale_weights(
    recipe: Recipe, drafts: Drafts, task_loads: Array, load: Array
) -> None:
    """Scale the drafts' weights in place, first to the task mix and then to the load.

    JSI is proportional to the weights, so each target takes one multiplication. The
    weights are then rounded and capped at their limit, so a very high load is not met.

    `task_loads` gives the tasks' relative loads, shape (problems, tasks), and `load`
    the JSI at which the even pace is to end, shape (problems,).
    """
    lifting = lifting_of(recipe, drafts)
    qualified = qualified_by_skill(drafts.worker_skill, drafts.task_skill)
    weights = drafts.ranges[:, :, :, WEIGHT]  # a view, (problems, blocks, lifts, 2)

    def mean_jsi() -> Array:
        """Return the mean JSI as it stands, shape (problems, hours, workers, tasks)."""
        mean, _ = jsi_moments(lifting, drafts.ranges)
        return mean.take(recipe.block_of_hour, axis=1)

    task_scale = task_loads / mean_jsi().sum(axis=(1, 2))  # (problems, tasks)
    weights *= task_scale[:, None, _task_of_lift(recipe), None]

    _, pace = even_paces(mean_jsi(), qualified)
    problem_scale = load / pace[:, -1]  # (problems,)
    weights *= problem_scale[:, None, None, None]

    if np.any(recipe.breakdown):  # heavier weights make up for the hours stopped
        weights /= _running_share(recipe, task_loads)[:, None, None, None]
    np.minimum(weights.round(_DECIMALS), DEMAND_LIMITS["weight"], out=weights)


def _running_share(recipe: Recipe, task_loads: Array) -> Array:
    """Return the expected share of the load that stops leave, shape (problems,)."""
    chances = recipe.disruptions.status_chances(recipe.hours)
    stopped_by_hour = chances[1:, :, RUNNING, STOPPED]  # (hours, tasks)
    stopped_load = (task_loads * stopped_by_hour.mean(axis=0)).sum(axis=1)
    running_share = 1 - stopped_load / task_loads.sum(axis=1)
    return np.maximum(running_share, _LEAST_RUNNING_SHARE)


def lifting_of(recipe: Recipe, drafts: Drafts) -> Lifting:
    """Return what the JSI equation needs of the drafts, as a stack."""
    strengths, factors = _capacity_tables()
    return stack_lifting(
        recipe.hours,
        strength=strengths[drafts.gender, drafts.percentile - 1].copy(),
        factors=factors[drafts.gender].copy(),
        heights=drafts.heights,
        lifts=recipe.lifts,
    )


@cache
def _capacity_tables() -> tuple[Array, Array]:
    """Return all strengths, shape (genders, 99, heights), and factors, (genders, 5)."""
    strength = []
    factors = []
    for gender in GENDERS:
        model = DEFAULT_CAPACITY.of(gender)
        strength.append([model.strength(percentile) for percentile in range(1, 100)])
        factors.append(model.factors())
    return np.array(strength), np.array(factors)
