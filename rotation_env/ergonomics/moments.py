"""The mean and standard deviation of an hour's JSI, by Gauss-Legendre quadrature.

They are what a forecast holds. `severity.py` gives the Job Severity Index (JSI) for
known demands. Here each demand is uniform in its range, independently of the others.
The JSI splits into a part for frequencies and a part for weights and distances::

    JSI       = Σ over lifts of share × intensity
    share     = (f / F) / frequency_factor(F)
    intensity = strain × w / reach_factor(d)

Here w is a lift's weight, f its frequency and d its distance, and F is the sum of the
task's frequencies. *Strain* is the JSI that one kg adds where both factors are 1.

Each lift's intensity has a mean and a variance of its own. The shares all depend on the
total frequency F, so they are evaluated at a few *nodes*, each of which fixes every
frequency of the task. By the law of total variance::

    mean     = average over nodes of Σ share × E[intensity]
    variance = variance over nodes of that sum
               + average over nodes of Σ share² × Var[intensity]

The result is exact in the weights, and very close in the frequencies and distances.

The kernels work on many problems at once. Problems are the last axis of every array and
the innermost of all loops, so that the compiler can vectorise over them.
"""

import math

import numpy as np

from rotation_env.ergonomics.capacity import LEAST_FREQUENCY
from rotation_env.ergonomics.severity import (
    CONSTANT,
    DISTANCE,
    FREQUENCY,
    HIGH,
    LINEAR,
    LOW,
    QUADRATIC,
    REACH_BASE,
    REACH_SLOPE,
    WEIGHT,
    Lifting,
    frequency_factor,
)
from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel, kernel
from rotation_env.support.portable_math import portable_log

# How far the outer nodes of a rule lie from a range's middle, as a share of its width.
_TWO_POINT_OFFSET = 0.5 / math.sqrt(3)
_THREE_POINT_OFFSET = math.sqrt(0.15)


def jsi_moments(lifting: Lifting, ranges: Array) -> Array:
    """Return the mean and the standard deviation of each hour's JSI in one problem.

    Args:
        lifting: The problem's workers and lifts.
        ranges: The low and high end of each demand, shape (hours, lifts, 3, 2).

    Returns:
        The mean and then the standard deviation, shape (2, hours, workers, tasks).
    """
    strain = lifting.strain[:, lifting.heights]  # (workers, lifts)
    moments = stacked_moments(
        ranges[..., None],
        strain[..., None],
        lifting.factors[..., None],
        lifting.first_lift,
    )
    return moments[..., 0]


def stacked_moments(
    ranges: Array, strain: Array, factors: Array, first_lift: Array
) -> Array:
    """Return `jsi_moments` for many problems whose tasks have equal numbers of lifts.

    Args:
        ranges: The ends of each demand's range, shape (hours, lifts, 3, 2, problems).
        strain: The JSI that one kg adds at each lift's height, shape
            (workers, lifts, problems).
        factors: Each worker's `GenderCapacity.factors`, shape (workers, 5, problems).
        first_lift: Where each task's lifts start, shape (tasks + 1,).

    Returns:
        The mean and then the standard deviation, shape
        (2, hours, workers, tasks, problems).
    """
    hours = len(ranges)
    workers = len(strain)
    tasks = len(first_lift) - 1
    problems = ranges.shape[-1]
    moments = np.zeros((2, hours, workers, tasks, problems))

    _fill_moments(
        np.ascontiguousarray(ranges),
        np.ascontiguousarray(strain),
        np.ascontiguousarray(factors),
        np.ascontiguousarray(first_lift),
        moments,
    )
    return moments


@kernel
def _fill_moments(
    ranges: Array, strain: Array, factors: Array, first_lift: Array, moments: Array
) -> None:
    """Fill `moments`, which starts at zero. The shapes are in `stacked_moments`."""
    problems = ranges.shape[-1]
    for task in range(len(first_lift) - 1):
        first = first_lift[task]
        lifts = first_lift[task + 1] - first
        nodes = 2  # the least power of two that exceeds the number of lifts
        while nodes <= lifts:
            nodes *= 2
        fractions = np.zeros((nodes, lifts, problems))
        log_totals = np.zeros((nodes, problems))
        intensities = np.zeros((lifts, 2, problems))
        scratch = np.zeros((4, problems))

        for hour in range(len(ranges)):
            task_ranges = ranges[hour, first : first + lifts]
            _fill_frequency_nodes(task_ranges, fractions, log_totals)
            for worker in range(len(strain)):
                for lift in range(lifts):
                    _fill_intensity_moments(
                        task_ranges[lift],
                        strain[worker, first + lift],
                        factors[worker],
                        intensities[lift],
                    )
                _fill_task_moments(
                    factors[worker],
                    fractions,
                    log_totals,
                    intensities,
                    scratch,
                    moments[0, hour, worker, task],
                    moments[1, hour, worker, task],
                )


@inline_kernel
def _fill_frequency_nodes(ranges: Array, fractions: Array, log_totals: Array) -> None:
    """Work out f / F and ln F at each node.

    A node puts each lift's frequency at one of the two Gauss-Legendre points of its
    range. All combinations would take 2^lifts nodes. The rows of an orthogonal array
    take far fewer, and any two lifts still meet in each combination equally often.

    Args:
        ranges: One task's ranges in one hour, shape (lifts, 3, 2, problems).
        fractions: The output f / F, shape (nodes, lifts, problems).
        log_totals: The output ln F, shape (nodes, problems).
    """
    nodes, lifts, problems = fractions.shape
    for node in range(nodes):
        total = log_totals[node]  # it holds F itself until the last loop
        for problem in range(problems):
            total[problem] = 0.0

        for lift in range(lifts):
            # The array is Sylvester's Hadamard matrix: the lift takes its upper point
            # if `node` and `lift + 1` have an odd number of set bits in common. Four
            # bits serve for up to 15 lifts, and a task has at most 12.
            bits = node & (lift + 1)
            parity = (bits ^ (bits >> 1) ^ (bits >> 2) ^ (bits >> 3)) & 1
            offset = (2 * parity - 1) * _TWO_POINT_OFFSET
            low = ranges[lift, FREQUENCY, LOW]
            high = ranges[lift, FREQUENCY, HIGH]
            frequency = fractions[node, lift]
            for problem in range(problems):
                middle = (low[problem] + high[problem]) / 2
                width = high[problem] - low[problem]
                frequency[problem] = middle + offset * width
                total[problem] += frequency[problem]

        for lift in range(lifts):
            fraction = fractions[node, lift]
            for problem in range(problems):
                if total[problem] > 0:
                    fraction[problem] /= total[problem]
                else:
                    fraction[problem] = 0.0

        for problem in range(problems):
            total[problem] = portable_log(max(total[problem], LEAST_FREQUENCY))


@inline_kernel
def _fill_intensity_moments(
    ranges: Array, strain: Array, factors: Array, intensity: Array
) -> None:
    """Work out the mean and variance of strain × weight / reach factor, for one lift.

    Args:
        ranges: The lift's ranges in one hour, shape (3, 2, problems).
        strain: One worker's strain at the lift's height, shape (problems,).
        factors: That worker's coefficients, shape (5, problems).
        intensity: The output: the mean and then the variance, shape (2, problems).
    """
    lightest = ranges[WEIGHT, LOW]
    heaviest = ranges[WEIGHT, HIGH]
    nearest = ranges[DISTANCE, LOW]
    furthest = ranges[DISTANCE, HIGH]
    base = factors[REACH_BASE]
    slope = factors[REACH_SLOPE]
    mean = intensity[0]
    variance = intensity[1]
    for problem in range(len(strain)):
        weight = (lightest[problem] + heaviest[problem]) / 2
        width = heaviest[problem] - lightest[problem]
        weight_variance = width * width / 12

        # The reach factor is uniform from `far` to `near`. Its inverse bends sharply at
        # long distances, so its mean takes three points, with weights 5 : 8 : 5.
        near = base[problem] + slope[problem] * nearest[problem]
        far = base[problem] + slope[problem] * furthest[problem]
        middle = (near + far) / 2
        offset = (near - far) * _THREE_POINT_OFFSET
        inverse = (5 / (middle - offset) + 8 / middle + 5 / (middle + offset)) / 18
        inverse_squared = 1 / (near * far)  # this mean is exact
        inverse_variance = max(inverse_squared - inverse * inverse, 0.0)
        inverse_variance *= near != far  # no rounding error for a fixed distance

        from_weight = weight_variance * inverse_squared
        from_distance = weight * weight * inverse_variance
        strain_squared = strain[problem] * strain[problem]
        mean[problem] = weight * inverse * strain[problem]
        variance[problem] = (from_weight + from_distance) * strain_squared


@inline_kernel
def _fill_task_moments(
    factors: Array,
    fractions: Array,
    log_totals: Array,
    intensities: Array,
    scratch: Array,
    mean: Array,
    std: Array,
) -> None:
    """Combine the lifts and the nodes into the moments of one worker's JSI on a task.

    Args:
        factors: The worker's coefficients, shape (5, problems).
        fractions: f / F, shape (nodes, lifts, problems).
        log_totals: ln F, shape (nodes, problems).
        intensities: Each lift's mean and variance, shape (lifts, 2, problems).
        scratch: Space to work in, shape (4, problems).
        mean: The first output, which must start at zero, shape (problems,).
        std: The second output, shape (problems,).
    """
    nodes, lifts, problems = fractions.shape
    inverse_factor = scratch[0]
    node_mean = scratch[1]
    between_nodes = scratch[2]  # the sum of the nodes' squared deviations
    within_nodes = scratch[3]  # the sum of the nodes' own variances
    for problem in range(problems):
        between_nodes[problem] = 0.0
        within_nodes[problem] = 0.0

    for node in range(nodes):
        for problem in range(problems):
            coefficients = (
                factors[CONSTANT, problem],
                factors[LINEAR, problem],
                factors[QUADRATIC, problem],
            )
            factor = frequency_factor(coefficients, log_totals[node, problem])
            inverse_factor[problem] = 1 / factor
            node_mean[problem] = 0.0

        for lift in range(lifts):
            fraction = fractions[node, lift]
            lift_mean = intensities[lift, 0]
            lift_variance = intensities[lift, 1]
            for problem in range(problems):
                share = fraction[problem] * inverse_factor[problem]
                node_mean[problem] += share * lift_mean[problem]
                within_nodes[problem] += share * share * lift_variance[problem]

        # Welford's update keeps the variance at exactly zero if no demand varies.
        for problem in range(problems):
            deviation = node_mean[problem] - mean[problem]
            mean[problem] += deviation / (node + 1)
            between_nodes[problem] += deviation * (node_mean[problem] - mean[problem])

    for problem in range(problems):
        variance = (within_nodes[problem] + between_nodes[problem]) / nodes
        std[problem] = math.sqrt(variance)
