"""exp, log, sin and cos for `Lanes`, to 2 units in the last place, and the functions that follow from them.

Each brings its argument into a short range by subtracting a whole multiple of a constant, which is held in
pieces so short that their multiples are exact (Cody and Waite, 1980). A Taylor series does the rest.
"""

import math
from collections.abc import Sequence
from decimal import Context
from fractions import Fraction
from typing import Any

import numpy as np

from symfit_lin.kernels.lanes import OPERATIONS, Lanes

_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS  # adding this rounds to a whole number, which the low bits then hold
_PIECE_BITS = 32  # leaves 21 for the multiple
_LARGEST_ANGLE = 1e6  # beyond this the system's own sine and cosine take over
_EXP_RANGE = (-746.0, 710.0)  # beyond these, the result is zero or infinite
_LEAST_NORMAL, _SUBNORMAL_SHIFT = 2.0**-1022, 54


def _pieces(constant: Fraction, count: int) -> list[float]:
    """Floats that add up to the constant, all but the last of few bits."""
    pieces = []
    for _ in range(count - 1):
        mantissa, exponent = math.frexp(constant)
        pieces.append(math.ldexp(round(math.ldexp(mantissa, _PIECE_BITS)), exponent - _PIECE_BITS))
        constant -= Fraction(pieces[-1])
    return [*pieces, float(constant)]


_LOG_2 = _pieces(Fraction(Context(prec=40).ln(2)), 2)
_HALF_PI = _pieces(Fraction("3.14159265358979323846264338327950288419716939937510582097494459") / 2, 4)

_EXP_SERIES = [1 / math.factorial(k) for k in range(2, 14)]
_LOG_SERIES = [2 / (2 * k + 1) for k in range(1, 11)]
_SIN_SERIES = [(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9)]
_COS_SERIES = [(-1) ** k / math.factorial(2 * k) for k in range(2, 9)]


def _polynomial(coefficients: Sequence[Any], x: Any) -> Any:
    """By Estrin's scheme, whose products need not wait for one another."""
    while len(coefficients) > 1:
        pairs = [low + high * x for low, high in zip(coefficients[::2], coefficients[1::2], strict=False)]
        coefficients, x = [*pairs, *coefficients[2 * len(pairs) :]], x * x
    return coefficients[0]


def _power_of_two(rounded: Any) -> Any:
    """``rounded`` is the exponent plus the rounder."""
    return rounded.with_bits("add", _EXPONENT_BIAS).with_bits("shl", _MANTISSA_BITS)


def exp(x: Any) -> Any:
    least, most = _EXP_RANGE
    x = np.where(x < least, least, x)
    x = np.where(x > most, most, x)
    n = (x * (1 / math.log(2)) + _ROUNDER) - _ROUNDER
    r = (x - n * _LOG_2[0]) - n * _LOG_2[1]
    near_one = 1 + (r + r * r * _polynomial(_EXP_SERIES, r))
    # 2^n comes in two halves, since it may be beyond the normal floats when the result is not.
    half = n * 0.5 + _ROUNDER
    return near_one * _power_of_two(half) * _power_of_two(n - (half - _ROUNDER) + _ROUNDER)


def log(x: Any) -> Any:
    is_subnormal = x < _LEAST_NORMAL
    normal: Any = np.where(is_subnormal, x * 2.0**_SUBNORMAL_SHIFT, x)
    mantissa = normal.with_bits("and_", (1 << _MANTISSA_BITS) - 1).with_bits("or_", _bits_of(1.0))
    biased = normal.with_bits("lshr", _MANTISSA_BITS).with_bits("or_", _bits_of(_ROUNDER)) - _ROUNDER
    is_high = mantissa > math.sqrt(2)
    f = np.where(is_high, 0.5 * mantissa, mantissa) - 1
    n = (
        biased
        - np.where(is_subnormal, _EXPONENT_BIAS + _SUBNORMAL_SHIFT, _EXPONENT_BIAS)
        + np.where(is_high, 1, 0)
    )
    # log(1 + f) = 2 atanh(s), arranged so that its leading term f is exact.
    s, half_square = f / (2 + f), 0.5 * f * f
    rest = s * (half_square + s * s * _polynomial(_LOG_SERIES, s * s)) + n * _LOG_2[1]
    usual = n * _LOG_2[0] + (f - (half_square - rest))
    special = np.where(x == 0, -np.inf, np.where(x < 0, np.nan, x))
    return np.where((x > 0) & (x < np.inf), usual, special)


def _bits_of(number: float) -> int:
    return int(np.float64(number).view(np.int64))


def _sine(x: Any, quarter_turns: int) -> Any:
    """Of x plus so many quarter turns."""
    rounded = x * (2 / math.pi) + _ROUNDER
    n = rounded - _ROUNDER
    r, tail = x - n * _HALF_PI[0], -n * _HALF_PI[3]
    for piece in _HALF_PI[1:3]:
        before, part = r, n * piece
        r = before - part
        taken = before - r
        tail = tail + ((before - (r + taken)) + (taken - part))
    square = r * r
    sine = r + (r * square * _polynomial(_SIN_SERIES, square) + tail * (1 - 0.5 * square))
    cosine = 1 - (0.5 * square - (square * square * _polynomial(_COS_SERIES, square) - r * tail))
    quadrant = rounded + quarter_turns
    value = np.where(quadrant.has_bit(0), cosine, sine)
    return np.where(quadrant.has_bit(1), -value, value)


def sin(x: Any) -> Any:
    return _sine(x, 0).unless(abs(x) > _LARGEST_ANGLE, lambda: x.intrinsic("sin"))


def cos(x: Any) -> Any:
    return _sine(x, 1).unless(abs(x) > _LARGEST_ANGLE, lambda: x.intrinsic("cos"))


def power(x: Any, y: Any) -> Any:
    """Its error grows with the logarithm of the result, as that of a rounded x would."""
    size = np.where((y == 0) | (abs(x) == 1), 1.0, exp(y * log(abs(x))))
    rounded = y + _ROUNDER
    of_negative = np.where(rounded - _ROUNDER == y, np.where(rounded.has_bit(0), -size, size), np.nan)
    return np.where(x < 0, of_negative, size)


def expm1(x: Any) -> Any:
    is_small = abs(x) < math.log(2) / 2
    return np.where(is_small, x + x * x * _polynomial(_EXP_SERIES, x), exp(x) - 1)


def log1p(x: Any) -> Any:
    whole = 1 + x
    return log(whole) + np.where((whole > 0) & (whole < np.inf), (x - (whole - 1)) / whole, 0.0)


def tanh(x: Any) -> Any:
    fall = expm1(-2 * abs(x))
    return np.where(x < 0, fall, -fall) / (2 + fall)


def sinh(x: Lanes) -> Any:
    return (expm1(x) - expm1(-x)) * 0.5


OPERATIONS.update(
    {own.__name__: own for own in (exp, log, sin, cos, power, expm1, log1p, tanh, sinh)},
    tan=lambda x: sin(x) / cos(x),
    cosh=lambda x: (exp(x) + exp(-x)) * 0.5,
    expit=lambda x: 1 / (1 + exp(-x)),
    log2=lambda x: log(x) / math.log(2),
    log10=lambda x: log(x) / math.log(10),
)
