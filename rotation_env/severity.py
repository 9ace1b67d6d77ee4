"""The Job Severity Index of an hour's work: its value for given demands, and its mean and spread.

One hour adds, over the task's lifts, the frequency-weighted mean of weight / capacity, divided by
the hours in a day. The kernels take a worker as two rows:

    strain[height]  1 / (hours * capacity at the reference frequency and distance)
    factors[5]      `GenderCapacity.factors`
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rotation_env.capacity import LEAST_FREQUENCY
from rotation_env.compiled import Array, inline_kernel, kernel

WEIGHT, FREQUENCY, DISTANCE = range(3)
# Two-point Gauss-Legendre nodes lie this share of a range's width from its middle.
_NODE = 0.5 / math.sqrt(3)


@inline_kernel
def _frequency_factor(factors: Array, log_frequency: float) -> float:
    return factors[0] + log_frequency * (factors[1] + log_frequency * factors[2])


@inline_kernel
def _reach_factor(factors: Array, distance: float) -> float:
    return factors[3] + factors[4] * distance


class Lifting(NamedTuple):
    """One problem's rows of the `ProblemArrays` fields of the same names."""

    strain: Array
    factors: Array
    heights: Array
    first_lift: Array


@inline_kernel
def task_jsi(lifting: Lifting, task: int, workers: Array, demands: Array, jsi: Array, totals: Array) -> None:
    """Fill jsi[day] for one task, which workers[day] takes under demands[lift, demand, day].

    `totals` is room for each day's total frequency.
    """
    for day in range(len(workers)):
        jsi[day] = totals[day] = 0.0
    for lift in range(lifting.first_lift[task], lifting.first_lift[task + 1]):
        weights, frequencies, distances = (demands[lift, WEIGHT], demands[lift, FREQUENCY], demands[lift, DISTANCE])
        height = lifting.heights[lift]
        for day in range(len(workers)):
            lifted = frequencies[day] * weights[day] * lifting.strain[workers[day], height]
            jsi[day] += lifted / _reach_factor(lifting.factors[workers[day]], distances[day])
            totals[day] += frequencies[day]
    for day in range(len(workers)):  # nothing is looked up here, so the processor does four days at a time
        jsi[day] /= max(totals[day], 1e-300)
        totals[day] = _log(max(totals[day], LEAST_FREQUENCY))
    for day in range(len(workers)):
        jsi[day] /= _frequency_factor(lifting.factors[workers[day]], totals[day])


@inline_kernel
def _log(value: float) -> float:
    """To rounding error. Unlike the C library's, it is the same on every machine, and can be vectorised."""
    bits: Any = np.float64(value).view(np.int64)
    exponent = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa between √½ and √2
    mantissa: Any = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    z, zz = ratio * ratio, (ratio * ratio) ** 2
    even = 1 + zz * (1 / 5 + zz * (1 / 9 + zz * (1 / 13 + zz * (1 / 17))))  # the series of atanh
    odd = 1 / 3 + zz * (1 / 7 + zz * (1 / 11 + zz * (1 / 15 + zz * (1 / 19))))
    return np.int32(exponent) * 0.6931471805599453 + 2 * ratio * (even + z * odd)


@kernel
def jsi_tables(lifting: Lifting, demands: Array) -> Array:
    """[day, worker, task] for demands[lift, demand, day]."""
    days, workers, tasks = demands.shape[2], len(lifting.strain), len(lifting.first_lift) - 1
    tables, jsi, totals = np.empty((days, workers, tasks)), np.empty(days), np.empty(days)
    for worker in range(workers):
        same_worker = np.full(days, worker, np.uint16)
        for task in range(tasks):
            task_jsi(lifting, task, same_worker, demands, jsi, totals)
            for day in range(days):
                tables[day, worker, task] = jsi[day]
    return tables


@kernel
def jsi_moments(lifting: Lifting, ranges: Array) -> Array:
    """[(mean, standard deviation), hour, worker, task] for ranges[hour, lift, demand, (low, high)].

    By quadrature: exact in the weights, and very close in the frequencies and distances.
    """
    strain, factors, heights, first_lift = lifting
    moments = np.empty((2, len(ranges), len(strain), len(first_lift) - 1))
    lift_moments = np.empty((2, len(heights)))
    for hour in range(len(ranges)):
        for task in range(len(first_lift) - 1):
            first, stop = first_lift[task], first_lift[task + 1]
            shares, log_totals = _frequency_nodes(ranges[hour, first:stop, FREQUENCY])
            for worker in range(len(strain)):
                for lift in range(first, stop):
                    mean, variance = _lift_moments(factors[worker], ranges[hour, lift])
                    scale = strain[worker, heights[lift]]
                    lift_moments[0, lift - first] = mean * scale
                    lift_moments[1, lift - first] = variance * scale**2
                mean, variance = _task_moments(factors[worker], shares, log_totals, lift_moments)
                moments[0, hour, worker, task] = mean
                moments[1, hour, worker, task] = math.sqrt(variance)
    return moments


@kernel
def _frequency_nodes(ranges: Array) -> tuple[Array, Array]:
    """Each lift's share of the total frequency, and the total's log, at the rows of an orthogonal array."""
    nodes = 2
    while nodes <= len(ranges):
        nodes *= 2
    shares, log_totals = np.empty((nodes, len(ranges))), np.empty(nodes)
    for node in range(nodes):
        total = 0.0
        for lift in range(len(ranges)):
            common = node & (lift + 1)
            odd = (common ^ common >> 1 ^ common >> 2 ^ common >> 3) & 1
            low, high = ranges[lift, 0], ranges[lift, 1]
            shares[node, lift] = (low + high) / 2 + (2 * odd - 1) * _NODE * (high - low)
            total += shares[node, lift]
        for lift in range(len(ranges)):
            shares[node, lift] = shares[node, lift] / total if total > 0 else 0.0
        log_totals[node] = _log(max(total, LEAST_FREQUENCY))
    return shares, log_totals


@inline_kernel
def _lift_moments(factors: Array, ranges: Array) -> tuple[float, float]:
    """Mean and variance of weight / reach factor."""
    weight = (ranges[WEIGHT, 0] + ranges[WEIGHT, 1]) / 2
    weight_variance = (ranges[WEIGHT, 1] - ranges[WEIGHT, 0]) ** 2 / 12
    near, far = _reach_factor(factors, ranges[DISTANCE, 0]), _reach_factor(factors, ranges[DISTANCE, 1])
    # Three-point Gauss-Legendre, since 1 / reach bends sharply at long distances.
    middle, offset = (near + far) / 2, (near - far) * math.sqrt(0.15)
    inverse = (5 / (middle - offset) + 8 / middle + 5 / (middle + offset)) / 18
    inverse_square = 1 / (near * far)
    inverse_variance = max(inverse_square - inverse**2, 0.0) if near != far else 0.0
    return weight * inverse, weight_variance * inverse_square + weight**2 * inverse_variance


@inline_kernel
def _task_moments(factors: Array, shares: Array, log_totals: Array, lift_moments: Array) -> tuple[float, float]:
    mean = between = within = 0.0
    for node in range(len(shares)):
        inverse = 1 / _frequency_factor(factors, log_totals[node])
        node_mean = 0.0
        for lift in range(shares.shape[1]):
            share = shares[node, lift] * inverse
            node_mean += share * lift_moments[0, lift]
            within += share**2 * lift_moments[1, lift]
        deviation = node_mean - mean  # Welford's update keeps a fixed demand's variance at zero
        mean += deviation / (node + 1)
        between += deviation * (node_mean - mean)
    return mean, (within + between) / len(shares)
