"""The mean and standard deviation of an hour's JSI, by Gauss-Legendre quadrature.

They are what a forecast holds. Each demand is uniform in its range, independently of
the others. In the notation of `severity.py`, the JSI splits into a part for frequencies
and a part for weights and distances::

    JSI       = Σ over lifts of share × intensity
    share     = (f / F) / frequency_factor(F)
    intensity = strain × w / reach_factor(d)

Each lift's intensity has a mean and a variance of its own. The shares all depend on the
total frequency F, so they are evaluated at a few *nodes*, each of which fixes every
frequency of the task. By the law of total variance::

    mean     = average over nodes of Σ share × E[intensity]
    variance = variance over nodes of that sum
               + average over nodes of Σ share² × Var[intensity]

The result is exact in the weights, and very close in the frequencies and distances.
"""

import math

import numpy as np

from rotation_env.ergonomics.capacity import (
    LEAST_FREQUENCY,
    frequency_factor,
    reach_factor,
)
from rotation_env.ergonomics.severity import (
    DISTANCE,
    FREQUENCY,
    HIGH,
    LOW,
    WEIGHT,
    Lifting,
)
from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel, lean_kernel
from rotation_env.support.portable_math import portable_log

# How far the outer nodes of a rule lie from a range's middle, as a share of its width.
_TWO_POINT_OFFSET = 0.5 / math.sqrt(3)
_THREE_POINT_OFFSET = math.sqrt(0.15)

_MOST_NODES = 16  # they serve for up to 15 lifts, and a task has at most 12
_MEAN, _VARIANCE = range(2)


def jsi_moments(lifting: Lifting, ranges: Array) -> tuple[Array, Array]:
    """Return the mean and the standard deviation of an hour's JSI, for many problems.

    `lifting` has a first axis of problems, and `ranges` has the shape (problems, hours,
    lifts, 3, 2). Both results have the shape (problems, hours, workers, tasks).
    """
    workers = lifting.strain.shape[1]
    tasks = lifting.first_lift.shape[1] - 1
    mean, std = np.empty((2, *ranges.shape[:2], workers, tasks))
    scratch = (
        np.empty((_MOST_NODES, _MOST_NODES)),  # f / F, by lift and node
        np.empty(_MOST_NODES),  # ln F, by node
        np.empty((_MOST_NODES, 2)),  # each lift's intensity
    )
    _fill_moments(lifting, np.ascontiguousarray(ranges), scratch, mean, std)
    return mean, std


@lean_kernel
def _fill_moments(
    lifting: Lifting, ranges: Array, scratch: tuple[Array, ...], mean: Array, std: Array
) -> None:
    problems, hours, workers, tasks = mean.shape
    all_fractions, all_log_totals, all_intensities = scratch
    for problem in range(problems):
        for task in range(tasks):
            first = lifting.first_lift[problem, task]
            lifts = lifting.first_lift[problem, task + 1] - first
            nodes = 2  # the least power of two that exceeds the number of lifts
            while nodes <= lifts:
                nodes *= 2
            fractions = all_fractions[:lifts]
            log_totals = all_log_totals[:nodes]
            intensities = all_intensities[:lifts]

            for hour in range(hours):
                task_ranges = ranges[problem, hour, first:]
                _fill_nodes(task_ranges, fractions, log_totals)
                for worker in range(workers):
                    factors = lifting.factors[problem, worker]
                    for lift in range(lifts):
                        height = lifting.heights[problem, first + lift]
                        strain = lifting.strain[problem, worker, height]
                        _fill_intensity(
                            task_ranges[lift], strain, factors, intensities[lift]
                        )
                    cell = (problem, hour, worker, task)
                    mean[cell], std[cell] = _over_nodes(
                        factors, fractions, log_totals, intensities
                    )


@inline_kernel
def _fill_nodes(ranges: Array, fractions: Array, log_totals: Array) -> None:
    """Fill f / F, shape (lifts, nodes or more), and ln F, shape (nodes,), for a task.

    A node puts each lift's frequency at one of the two Gauss-Legendre points of its
    range. All combinations would take 2^lifts nodes. The rows of an orthogonal array
    take far fewer, and any two lifts still meet in each combination equally often.
    """
    for node in range(len(log_totals)):
        total = 0.0
        for lift in range(len(fractions)):
            # The array is Sylvester's Hadamard matrix: the lift takes its upper point
            # if `node` and `lift + 1` have an odd number of set bits in common.
            bits = node & (lift + 1)
            parity = (bits ^ (bits >> 1) ^ (bits >> 2) ^ (bits >> 3)) & 1
            offset = (2 * parity - 1) * _TWO_POINT_OFFSET
            low = ranges[lift, FREQUENCY, LOW]
            high = ranges[lift, FREQUENCY, HIGH]
            frequency = (low + high) / 2 + offset * (high - low)
            fractions[lift, node] = frequency
            total += frequency

        if total > 0:
            for lift in range(len(fractions)):
                fractions[lift, node] /= total
        log_totals[node] = portable_log(max(total, LEAST_FREQUENCY))


@inline_kernel
def _fill_intensity(
    ranges: Array, strain: float, factors: Array, intensity: Array
) -> None:
    """Fill the mean and variance of a lift's intensity. `ranges` has shape (3, 2)."""
    weight = (ranges[WEIGHT, LOW] + ranges[WEIGHT, HIGH]) / 2
    width = ranges[WEIGHT, HIGH] - ranges[WEIGHT, LOW]
    weight_variance = width * width / 12

    # The reach factor is uniform from `far` to `near`. Its inverse bends sharply at
    # long distances, so its mean takes three points, with weights 5 : 8 : 5.
    near = reach_factor(factors, ranges[DISTANCE, LOW])
    far = reach_factor(factors, ranges[DISTANCE, HIGH])
    middle = (near + far) / 2
    offset = (near - far) * _THREE_POINT_OFFSET
    inverse = (5 / (middle - offset) + 8 / middle + 5 / (middle + offset)) / 18
    inverse_squared = 1 / (near * far)  # this mean is exact
    inverse_variance = max(inverse_squared - inverse * inverse, 0.0)
    inverse_variance *= near != far  # no rounding error for a fixed distance

    from_weight = weight_variance * inverse_squared
    from_distance = weight * weight * inverse_variance
    intensity[_MEAN] = weight * inverse * strain
    intensity[_VARIANCE] = (from_weight + from_distance) * (strain * strain)


@inline_kernel
def _over_nodes(
    factors: Array, fractions: Array, log_totals: Array, intensities: Array
) -> tuple[float, float]:
    """Return the mean and the standard deviation of one worker's JSI on one task."""
    nodes = len(log_totals)
    mean = 0.0
    between_nodes = 0.0  # the sum of the nodes' squared deviations
    within_nodes = 0.0  # the sum of the nodes' own variances
    for node in range(nodes):
        inverse_factor = 1 / frequency_factor(factors, log_totals[node])
        node_mean = 0.0
        for lift in range(len(fractions)):
            share = fractions[lift, node] * inverse_factor
            node_mean += share * intensities[lift, _MEAN]
            within_nodes += share * share * intensities[lift, _VARIANCE]

        # Welford's update keeps the variance at exactly zero if no demand varies.
        deviation = node_mean - mean
        mean += deviation / (node + 1)
        between_nodes += deviation * (node_mean - mean)
    return mean, math.sqrt((within_nodes + between_nodes) / nodes)
