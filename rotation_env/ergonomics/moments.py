"""The mean and spread of an hour's Job Severity Index, over its ranges of demands."""

import math

import numpy as np

from rotation_env.ergonomics.capacity import LEAST_FREQUENCY
from rotation_env.ergonomics.severity import (
    DISTANCE,
    FREQUENCY,
    WEIGHT,
    Lifting,
    frequency_factor,
    portable_log,
    reach_factor,
)
from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel, kernel

# Two-point Gauss-Legendre nodes lie this share of a range's width from its middle.
_NODE = 0.5 / math.sqrt(3)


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
                    lift_moments[1, lift - first] = variance * (scale * scale)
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
        log_totals[node] = portable_log(max(total, LEAST_FREQUENCY))
    return shares, log_totals


@inline_kernel
def _lift_moments(factors: Array, ranges: Array) -> tuple[float, float]:
    """Mean and variance of weight / reach factor."""
    weight = (ranges[WEIGHT, 0] + ranges[WEIGHT, 1]) / 2
    width = ranges[WEIGHT, 1] - ranges[WEIGHT, 0]
    weight_variance = width * width / 12
    near, far = reach_factor(factors, ranges[DISTANCE, 0]), reach_factor(factors, ranges[DISTANCE, 1])
    # Three-point Gauss-Legendre, since 1 / reach bends sharply at long distances.
    middle, offset = (near + far) / 2, (near - far) * math.sqrt(0.15)
    inverse = (5 / (middle - offset) + 8 / middle + 5 / (middle + offset)) / 18
    inverse_square = 1 / (near * far)
    inverse_variance = max(inverse_square - (inverse * inverse), 0.0) if near != far else 0.0
    return weight * inverse, weight_variance * inverse_square + (weight * weight) * inverse_variance


@inline_kernel
def _task_moments(factors: Array, shares: Array, log_totals: Array, lift_moments: Array) -> tuple[float, float]:
    mean = between = within = 0.0
    for node in range(len(shares)):
        inverse = 1 / frequency_factor(factors, log_totals[node])
        node_mean = 0.0
        for lift in range(shares.shape[1]):
            share = shares[node, lift] * inverse
            node_mean += share * lift_moments[0, lift]
            within += (share * share) * lift_moments[1, lift]
        deviation = node_mean - mean  # Welford's update keeps a fixed demand's variance at zero
        mean += deviation / (node + 1)
        between += deviation * (node_mean - mean)
    return mean, (within + between) / len(shares)
