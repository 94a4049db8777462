"""int8 tanh and sigmoid as 256-entry tables that equal tflite-micro's to the bit.

That interpreter evaluates both in 32-bit fixed point. A table rounded from floating point
differs from it whenever an entry falls near a tie, so the same steps are taken here.
"""

import math

import numpy as np
from numpy.typing import NDArray

_MAX = 2**31 - 1


def split_scale(scale: float) -> tuple[int, int]:
    """`scale` as a Q31 multiplier from a half to one, and a power of two."""
    fraction, exponent = math.frexp(scale)
    multiplier = math.floor(fraction * 2**31 + 0.5)
    if multiplier == 2**31:
        multiplier, exponent = 2**30, exponent + 1
    return (0, 0) if exponent < -31 else (multiplier, exponent)


def _times(a: int, b: int) -> int:
    return a * b + 2**30 >> 31


def _shift(value: int, bits: int) -> int:
    """Multiply by 2**bits, saturating, or rounding halves away from zero."""
    if bits >= 0:
        return max(-_MAX - 1, min(_MAX, value << bits))
    return value + (1 << -bits - 1) - (value < 0) >> -bits


def _q31(value: float) -> int:
    return round(value * 2**31)


def _exp_of_negative(value: int, fraction_bits: int) -> int:
    """A Taylor series about -1/8 for the last quarter, times a factor for each higher bit."""
    quarter = 1 << fraction_bits - 2
    part = value % quarter - quarter
    x = _shift(part, 31 - fraction_bits) + 2**28
    x2 = _times(x, x)
    tail = _shift(_times(_shift(_times(x2, x2), -2) + _times(x2, x), _q31(1 / 3)) + x2, -1)
    centre = _q31(math.exp(-1 / 8))
    result = centre + _times(centre, x + tail)
    for power in range(-2, 31 - fraction_bits):
        if part - value >> fraction_bits + power & 1:
            result = _times(result, _q31(math.exp(-(2.0**power))))
    return result


def _two_over_one_plus(value_q31: int) -> int:
    """Three steps of Newton's method, in Q29."""
    half_q31 = (value_q31 + _MAX + 1) // 2
    x = _q31(12 / 17) + _times(half_q31, _q31(-8 / 17))
    for _ in range(3):
        x += _shift(_times(x, 2**29 - _times(half_q31, x)), 2)
    return x


def _sigmoid(value_q27: int) -> int:
    if value_q27 == 0:
        return 0
    upper = _shift(_two_over_one_plus(_exp_of_negative(-abs(value_q27), 27)), 1)
    return _shift(upper if value_q27 > 0 else _MAX - upper, -23) - 128


def _tanh(value_q27: int) -> int:
    if value_q27 == 0:
        return 0
    size = _shift(_two_over_one_plus(_exp_of_negative(-abs(value_q27), 26)) - 2**29, 2)
    return _shift(size if value_q27 > 0 else -size, -24)


def activation_table(name: str, scale: float, zero: int) -> NDArray[np.int8]:
    """The output of "tanh" or "sigmoid" for each input from -128 to 127."""
    function = {"tanh": _tanh, "sigmoid": _sigmoid}[name]
    multiplier, exponent = split_scale(scale * 2**27)
    radius = math.floor(15 * 2.0 ** (27 - exponent))
    table = []
    for step in range(-128 - zero, 128 - zero):
        if abs(step) >= radius:
            table.append(127 if step > 0 else -128)
        else:
            value_q27 = _shift(_times(step << max(exponent, 0), multiplier), min(exponent, 0))
            table.append(max(-128, min(127, function(value_q27))))
    return np.array(table, dtype=np.int8)
