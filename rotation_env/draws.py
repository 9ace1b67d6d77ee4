"""Random draws as a pure function of a 64-bit day id, so that a day is the same on every machine.

The id's top bits name its stream, so no two streams share a day. The mixing is SplitMix64's.
"""

from typing import Any

import numpy as np

from rotation_env.compiled import Array, inline_kernel, kernel
from rotation_env.errors import check_choice, check_whole

# protocol: the benchmark. fresh: larger test runs. validation: choosing checkpoints and constants.
# fitting: building the bundled problems. planning: simulation inside policies.
DAY_STREAMS = ("protocol", "fresh", "validation", "fitting", "planning")
MAX_SCENARIO = 2**32 - 1
TRAINING_BIT = np.uint64(1 << 63)

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_DEMAND_BITS = 21  # one 64-bit draw serves a lift's three demands


def day_id(days: str, scenario: int) -> int:
    stream = DAY_STREAMS.index(check_choice("days", days, DAY_STREAMS))
    return stream << 56 | check_whole("scenario", scenario, 0, MAX_SCENARIO)


@inline_kernel
def mix(value: Any) -> Any:
    bits = np.uint64(value)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline_kernel
def next_bits(states: Array, index: int) -> Any:
    """Advance the generator whose state is `states[index]`, and return 64 random bits."""
    states[index] += _STRIDE
    return mix(states[index])


@inline_kernel
def next_uniform(state: Array) -> float:
    return np.int64(next_bits(state, 0) >> np.uint64(11)) * 2.0**-53


@inline_kernel
def next_below(state: Array, bound: int) -> Any:
    return np.int64(((next_bits(state, 0) >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32))


def random_state(seed: int) -> Array:
    """A state for `next_uniform` and `next_below`."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)


@inline_kernel
def draw_hour(ranges: Array, days: Array, hour: int, demands: Array, keys: Array) -> None:
    """Fill demands[lift, demand, day] from one hour's ranges[lift, demand, (low, high)].

    `keys` is room for one number a day. Days are the inner loop, which the processor does four at a time.
    """
    for index in range(len(days)):
        keys[index] = mix(days[index])
    for lift in range(len(ranges)):
        counter = np.uint64((hour << 16) + lift + 1) * _STRIDE
        (w0, w1), (f0, f1), (d0, d1) = _ends(ranges[lift, 0]), _ends(ranges[lift, 1]), _ends(ranges[lift, 2])
        weights, frequencies, distances = demands[lift, 0], demands[lift, 1], demands[lift, 2]
        for index in range(len(days)):
            bits = mix(keys[index] + counter)
            weights[index] = w0 + (w1 - w0) * _fraction(bits, 0)
            frequencies[index] = f0 + (f1 - f0) * _fraction(bits, 1)
            distances[index] = d0 + (d1 - d0) * _fraction(bits, 2)


@inline_kernel
def _ends(low_and_high: Array) -> tuple[float, float]:
    return low_and_high[0], low_and_high[1]


@inline_kernel
def _fraction(bits: Any, demand: int) -> Any:
    step = np.int32((bits >> np.uint64(_DEMAND_BITS * demand)) & np.uint64(2**_DEMAND_BITS - 1))
    return (step + 0.5) * 2.0**-_DEMAND_BITS


@kernel
def draw_days(ranges: Array, days: Array) -> Array:
    """[day, hour, lift, demand] for day ids `days`, from ranges[hour, lift, demand, (low, high)]."""
    hours, lifts = ranges.shape[:2]
    demands = np.empty((len(days), hours, lifts, 3))
    drawn, keys = np.empty((lifts, 3, 1)), np.empty(1, np.uint64)
    for index, hour in np.ndindex(len(days), hours):
        draw_hour(ranges[hour], days[index : index + 1], hour, drawn, keys)
        for lift, demand in np.ndindex(lifts, 3):
            demands[index, hour, lift, demand] = drawn[lift, demand, 0]
    return demands


@kernel
def draw_uniforms(keys: Array, purpose: int, count: int) -> Array:
    """[key, count] uniforms, unrelated to those of another `purpose` and to the demands of day `key`."""
    uniforms = np.empty((len(keys), count))
    state = np.empty(1, np.uint64)
    for row in range(len(keys)):
        state[0] = mix(mix(keys[row]) ^ mix(purpose + 1))
        for column in range(count):
            uniforms[row, column] = next_uniform(state)
    return uniforms
