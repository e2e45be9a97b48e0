"""Double-double arithmetic: about 32 digits from pairs of float64, the same on every platform.

A number is the unevaluated sum ``hi + lo``. The parts are floats or arrays. Sums use Knuth's error-free
addition and products Dekker's splitting, so nothing depends on ``longdouble`` or a fused multiply-add.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Dekker's constant, which cuts a float64 into two halves of 26 bits whose products are exact.
_SPLITTER = 2.0**27 + 1
# Terms of the Taylor series that give 32 digits: of exp within ±log(2)/2, and of sin and cos within ±pi/4.
_EXP_TERMS, _TRIGONOMETRIC_TERMS = 23, 28
# Beyond this, exp is zero or infinite in float64.
_EXP_RANGE = 800

Floats = Any
"""A float or an array of floats, which numpy's types cannot express together with their arithmetic."""


class DoubleDouble:
    """A double-double number, or an array of them. Plain numbers in an operation count as exact."""

    __slots__ = ("hi", "lo")
    __array_ufunc__ = None  # so that ``array * DoubleDouble`` comes to __rmul__

    def __init__(self, hi: Floats, lo: Floats = 0.0) -> None:
        self.hi = hi
        self.lo = lo

    @classmethod
    def exact(cls, value: Fraction) -> DoubleDouble:
        """The double-double nearest to a fraction."""
        hi = float(value)
        return cls(np.float64(hi), float(value - Fraction(hi)))

    def __neg__(self) -> DoubleDouble:
        return DoubleDouble(-self.hi, -self.lo)

    def __add__(self, other: DoubleDouble | Floats) -> DoubleDouble:
        a = self.hi
        if type(other) is DoubleDouble:
            b, low = other.hi, self.lo + other.lo
        else:
            b, low = other, self.lo
        # Knuth's two-sum and then fast_two_sum, written out because this is the innermost loop.
        total = a + b
        b_in_total = total - a
        low = (a - (total - b_in_total)) + (b - b_in_total) + low
        high = total + low
        return DoubleDouble(high, low - (high - total))

    def __mul__(self, other: DoubleDouble | Floats) -> DoubleDouble:
        if type(other) is DoubleDouble:
            b, cross = other.hi, self.hi * other.lo + self.lo * other.hi
        else:
            b, cross = other, self.lo * other
        product, error = _two_product(self.hi, b)
        low = error + cross
        high = product + low
        return DoubleDouble(high, low - (high - product))

    def __sub__(self, other: DoubleDouble | Floats) -> DoubleDouble:
        return self.__add__(-other)

    def __rsub__(self, other: DoubleDouble | Floats) -> DoubleDouble:
        return (-self).__add__(other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __getitem__(self, index: Any) -> DoubleDouble:
        return DoubleDouble(self.hi[index], self.lo[index])

    def __setitem__(self, index: Any, value: DoubleDouble | Floats) -> None:
        self.hi[index], self.lo[index] = (value.hi, value.lo) if type(value) is DoubleDouble else (value, 0.0)

    def sum(self, axis: int, depth: int = 2) -> DoubleDouble:
        """Add along an axis. Parts that lie on one common grid add without error, so ``depth`` such parts
        are cut from ``hi``; each is good for about 48 bits."""
        count, rest, totals = self.hi.shape[axis], self.hi, []
        # Adding and subtracting this rounds to a grid so coarse that no partial sum needs more bits.
        grid = np.maximum.reduce(np.abs(rest), axis, keepdims=True) * (4.0 * count)
        for level in range(depth):
            if level:
                # What is left is below the spacing of the last grid.
                grid = grid * (count * 2.0**-51)
            part = (rest + grid) - grid
            totals.append(np.add.reduce(part, axis))
            rest = rest - part
        total = DoubleDouble(totals[0]) + DoubleDouble(totals[1]) if depth > 1 else DoubleDouble(totals[0])
        return DoubleDouble(*fast_two_sum(total.hi, total.lo + np.add.reduce(rest + self.lo, axis)))

    def dot(self, weights: NDArray[np.float64]) -> DoubleDouble:
        """The sum of the rows, each times its float64 weight."""
        product, error = _two_product(self.hi, weights[:, None])
        return DoubleDouble(product, error + self.lo * weights[:, None]).sum(axis=0, depth=1)


def fast_two_sum(high: Floats, low: Floats) -> tuple[Floats, Floats]:
    """The rounded sum and its rounding error. The error is exact if ``abs(high) >= abs(low)``."""
    total = high + low
    return total, low - (total - high)


def _two_product(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """The rounded product and its rounding error."""
    product = a * b
    scaled = a * _SPLITTER
    a_high = scaled - (scaled - a)
    a_low = a - a_high
    if b is a:
        b_high, b_low = a_high, a_low
    else:
        scaled = b * _SPLITTER
        b_high = scaled - (scaled - b)
        b_low = b - b_high
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low


def lift(value: DoubleDouble | Floats) -> DoubleDouble:
    """Any value as a double-double."""
    return value if isinstance(value, DoubleDouble) else DoubleDouble(value)


def rounded(value: DoubleDouble | Floats) -> Floats:
    """Any value in float64."""
    return value.hi if type(value) is DoubleDouble else value


PI = DoubleDouble(np.float64(math.pi), 1.2246467991473532e-16)
_LOG2 = DoubleDouble(math.log(2), 2.3190468138462996e-17)
_INVERSE_FACTORIALS = [
    DoubleDouble.exact(Fraction(1, math.factorial(k))) for k in range(_TRIGONOMETRIC_TERMS)
]


def _series(z: DoubleDouble, orders: range) -> DoubleDouble:
    """The sum of z^i / k! over the i-th order k."""
    total = _INVERSE_FACTORIALS[orders[-1]]
    for order in orders[-2::-1]:
        total = total * z + _INVERSE_FACTORIALS[order]
    return total


def _select(condition: NDArray[np.bool_], a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    return DoubleDouble(np.where(condition, a.hi, b.hi), np.where(condition, a.lo, b.lo))


def _divide(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    first = np.divide(a.hi, b.hi)
    return DoubleDouble(*fast_two_sum(first, np.divide((a - b * first).hi, b.hi)))


def _sqrt(z: DoubleDouble) -> DoubleDouble:
    root = np.sqrt(z.hi)
    return DoubleDouble(*fast_two_sum(root, (z - DoubleDouble(root) * root).hi / (2 * root)))


def _exp(z: DoubleDouble) -> DoubleDouble:
    twos = np.rint(np.clip(np.nan_to_num(z.hi), -_EXP_RANGE, _EXP_RANGE) / _LOG2.hi)
    power = _series(z - _LOG2 * twos, range(_EXP_TERMS))
    return DoubleDouble(np.ldexp(power.hi, twos.astype(int)), np.ldexp(power.lo, twos.astype(int)))


def _log(z: DoubleDouble) -> DoubleDouble:
    """The float64 logarithm, corrected by two terms of log(1 + excess)."""
    guess = np.log(z.hi)
    excess = z * _exp(DoubleDouble(-guess)) - 1.0
    return excess - DoubleDouble(0.5 * excess.hi**2) + DoubleDouble(guess)


def _sine(z: DoubleDouble, quarter_turns: int) -> DoubleDouble:
    """sin(z + quarter_turns*pi/2)."""
    turns = np.rint(z.hi / (math.pi / 2))
    angle = z - PI * (turns / 2)
    square = -(angle * angle)
    turns = (turns + quarter_turns) % 4
    sine = angle * _series(square, range(1, _TRIGONOMETRIC_TERMS, 2))
    cosine = _series(square, range(0, _TRIGONOMETRIC_TERMS, 2))
    value = _select(turns % 2 == 0, sine, cosine)
    return _select(turns < 2, value, -value)


_FUNCTIONS: dict[object, Callable[..., DoubleDouble]] = {
    np.divide: _divide,
    np.sqrt: _sqrt,
    np.exp: _exp,
    np.log: _log,
    np.log10: lambda z: _divide(_log(z), _log(DoubleDouble(10.0))),
    np.log2: lambda z: _divide(_log(z), _LOG2),
    np.sin: lambda z: _sine(z, 0),
    np.cos: lambda z: _sine(z, 1),
    np.power: lambda base, exponent: _exp(_log(base) * exponent),
}


def extend(function: Callable[..., Any]) -> Callable[..., Any]:
    """A float64 function as one of double-doubles. Unlisted ones and complex values keep 16 digits."""
    if function in (operator.add, operator.sub, operator.mul, operator.neg):
        return lambda first, *rest: function(
            first if type(first) is DoubleDouble else DoubleDouble(first), *rest
        )
    precise = _FUNCTIONS.get(function)

    def extended(*arguments: DoubleDouble | Floats) -> DoubleDouble | Floats:
        plain = function(*map(rounded, arguments))
        if precise is None or np.iscomplexobj(plain):
            return plain
        value = precise(*map(lift, arguments))
        # At the edges of a domain (0, infinity, a negative base) the float64 function knows best.
        return _select(np.isfinite(value.hi) & np.isfinite(value.lo), value, DoubleDouble(plain))

    return extended
