"""A logarithm that gives the same bits on every machine.

The last bit of the C library's logarithm differs between systems, and a day's JSI would
differ with it. This one uses only arithmetic that IEEE 754 defines exactly.
"""

from typing import Any

import numpy as np

from rotation_env.support.compiled import inline_kernel

_MANTISSA_BITS = 52
_BITS_OF_SQRT_HALF = 0x3FE6A09E667F3BCD
_LOG_OF_2 = 0.6931471805599453


@inline_kernel
def portable_log(value: Any) -> Any:
    """Return the natural logarithm of a positive number, to rounding error.

    With value = mantissa × 2^exponent, and r = (mantissa - 1) / (mantissa + 1)::

        ln(value) = exponent × ln(2) + 2 r (1 + r²/3 + r⁴/5 + ... + r¹⁸/19)
    """
    # A mantissa between √½ and √2 keeps r small, so that ten terms are enough.
    bits: Any = np.float64(value).view(np.int64)
    exponent = (bits - _BITS_OF_SQRT_HALF) >> _MANTISSA_BITS
    mantissa: Any = np.int64(bits - (exponent << _MANTISSA_BITS)).view(np.float64)

    r = (mantissa - 1) / (mantissa + 1)
    r2 = r * r
    r4 = r2 * r2
    # The processor can work on these two halves of the series at the same time.
    even_terms = 1 + r4 * (1 / 5 + r4 * (1 / 9 + r4 * (1 / 13 + r4 * (1 / 17))))
    odd_terms = 1 / 3 + r4 * (1 / 7 + r4 * (1 / 11 + r4 * (1 / 15 + r4 * (1 / 19))))
    series = even_terms + r2 * odd_terms
    return np.int32(exponent) * _LOG_OF_2 + 2 * r * series
