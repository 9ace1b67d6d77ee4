"""The SplitMix64 random number generator, for kernels and for whole arrays.

It uses integer arithmetic alone, so its numbers are the same on every machine and with
every NumPy. Its *state* is one 64-bit counter. A draw adds `STRIDE` to the counter and
scrambles the sum with `mix`, so any draw can be computed without those before it.

A *key* is a 64-bit number that stands for one day or one generated problem.
"""

from typing import Any

import numpy as np

from rotation_env.support import Array
from rotation_env.support.compiled import inline_kernel

STRIDE = np.uint64(0x9E3779B97F4A7C15)  # 2^64 divided by the golden ratio

# A float holds 53 bits exactly, so a uniform number is made of the top 53 of 64.
_SPARE_BITS = np.uint64(11)
_UNIFORM_SPACING = 2.0**-53
_HALF_OF_THE_BITS = np.uint64(32)


@inline_kernel
def mix(value: Any) -> Any:
    """Hash a whole number, or each in an array, to 64 bits that look random.

    The shifts and the multipliers are SplitMix64's.
    """
    bits = np.uint64(value)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline_kernel
def next_bits(states: Array, index: int) -> Any:
    """Advance the generator whose state is `states[index]`, and return 64 bits."""
    states[index] += STRIDE
    return mix(states[index])


@inline_kernel
def next_uniform(state: Array) -> float:
    """Advance a `random_state`, and return a uniform number in [0, 1)."""
    top_bits = next_bits(state, 0) >> _SPARE_BITS
    return np.int64(top_bits) * _UNIFORM_SPACING


@inline_kernel
def next_below(state: Array, bound: int) -> Any:
    """Advance a `random_state`, and return a whole number from 0 to `bound` - 1."""
    # This is floor(bound × top_bits / 2^32), which needs no division.
    top_bits = next_bits(state, 0) >> _HALF_OF_THE_BITS
    return np.int64((top_bits * np.uint64(bound)) >> _HALF_OF_THE_BITS)


def random_state(seed: int) -> Array:
    """Return a new state for `next_uniform` and `next_below`, shape (1,)."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)


def draw_uniforms(keys: Array, purpose: int, count: int) -> Array:
    """Draw uniform numbers in [0, 1) that depend only on a key and a purpose.

    Args:
        keys: Unsigned 64-bit keys, shape (keys,).
        purpose: A number for what the draws are used for. They are unrelated to those
            of any other purpose, and to the demands of the day with the same key.
        count: How many to draw for each key.

    Returns:
        The numbers, shape (keys, count).
    """
    purpose_bits = mix(np.array([purpose + 1]))
    states = mix(mix(keys) ^ purpose_bits)  # (keys,)
    advances = np.arange(1, count + 1, dtype=np.uint64)[:, None] * STRIDE  # (count, 1)
    # The keys are the last axis here, since NumPy is fastest along a long one.
    top_bits = mix(states + advances) >> _SPARE_BITS  # (count, keys)
    uniforms = top_bits.view(np.int64) * _UNIFORM_SPACING
    return uniforms.T
