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
def draw_hour(ranges: Array, day: Any, hour: int, demands: Array) -> None:
    """Fill demands[lift, demand] from one hour's ranges[lift, demand, (low, high)]."""
    state = mix(day) + np.uint64(hour << 16) * _STRIDE
    for lift in range(len(ranges)):
        state += _STRIDE
        bits = mix(state)
        for demand in range(3):
            step = np.int64(bits >> np.uint64(_DEMAND_BITS * demand)) & (2**_DEMAND_BITS - 1)
            low, high = ranges[lift, demand, 0], ranges[lift, demand, 1]
            demands[lift, demand] = low + (high - low) * ((step + 0.5) * 2.0**-_DEMAND_BITS)


@kernel
def draw_days(ranges: Array, days: Array) -> Array:
    """[day, hour, lift, demand] for day ids `days`, from ranges[hour, lift, demand, (low, high)]."""
    demands = np.empty((len(days), len(ranges), ranges.shape[1], 3))
    for index in range(len(days)):
        for hour in range(len(ranges)):
            draw_hour(ranges[hour], days[index], hour, demands[index, hour])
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
