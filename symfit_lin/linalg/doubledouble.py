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

_SPLITTER = 2.0**27 + 1


class DD:
    """A double-double number, or an array of them. Plain numbers in an operation count as exact."""

    __slots__ = ("hi", "lo")
    __array_ufunc__ = None  # so that ``array * DD`` comes to __rmul__

    def __init__(self, hi: Any, lo: Any = 0.0) -> None:
        self.hi = hi
        self.lo = lo

    @classmethod
    def exact(cls, value: Fraction) -> DD:
        hi = float(value)
        return cls(np.float64(hi), float(value - Fraction(hi)))

    def __neg__(self) -> DD:
        return DD(-self.hi, -self.lo)

    def __add__(self, other: Any) -> DD:
        a = self.hi
        b, low = (other.hi, self.lo + other.lo) if type(other) is DD else (other, self.lo)
        total = a + b
        part = total - a
        low = (a - (total - part)) + (b - part) + low
        return DD(hi := total + low, low - (hi - total))

    def __mul__(self, other: Any) -> DD:
        if type(other) is DD:
            b, cross = other.hi, self.hi * other.lo + self.lo * other.hi
        else:
            b, cross = other, self.lo * other
        product, error = _two_product(self.hi, b)
        error = error + cross
        return DD(hi := product + error, error - (hi - product))

    def __sub__(self, other: Any) -> DD:
        return self.__add__(-other)

    def __rsub__(self, other: Any) -> DD:
        return (-self).__add__(other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __getitem__(self, index: Any) -> DD:
        return DD(self.hi[index], self.lo[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self.hi[index], self.lo[index] = (value.hi, value.lo) if type(value) is DD else (value, 0.0)

    def sum(self, axis: int, depth: int = 2) -> DD:
        """Add along an axis. Parts that lie on one common grid add without error, so ``depth`` such parts
        are cut from ``hi``; each is good for about 48 bits."""
        count, rest, totals = self.hi.shape[axis], self.hi, []
        grid = np.maximum.reduce(np.abs(rest), axis, keepdims=True) * (4.0 * count)
        for level in range(depth):
            grid = grid * (count * 2.0**-51) if level else grid
            part = (rest + grid) - grid
            totals.append(np.add.reduce(part, axis))
            rest = rest - part
        total = DD(totals[0]) + DD(totals[1]) if depth > 1 else DD(totals[0])
        return _normal(total.hi, total.lo + np.add.reduce(rest + self.lo, axis))

    def dot(self, weights: Any) -> DD:
        """The sum of the rows, each times its float64 weight."""
        product, error = _two_product(self.hi, weights[:, None])
        return DD(product, error + self.lo * weights[:, None]).sum(0, 1)


def _normal(big: Any, small: Any) -> DD:
    hi = big + small
    return DD(hi, small - (hi - big))


def _two_product(a: Any, b: Any) -> tuple[Any, Any]:
    product, scaled = a * b, a * _SPLITTER
    a1 = b1 = scaled - (scaled - a)
    a2 = b2 = a - a1
    if b is not a:
        scaled = b * _SPLITTER
        b1 = scaled - (scaled - b)
        b2 = b - b1
    return product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2


def lift(value: Any) -> DD:
    return value if isinstance(value, DD) else DD(value)


def rounded(value: Any) -> Any:
    return value.hi if type(value) is DD else value


PI = DD(np.float64(math.pi), 1.2246467991473532e-16)
_LOG2 = DD(math.log(2), 2.3190468138462996e-17)
_INVERSE_FACTORIALS = [DD.exact(Fraction(1, math.factorial(k))) for k in range(28)]


def _series(z: DD, orders: range) -> DD:
    """The sum of z^i / k! over the i-th order k."""
    total = _INVERSE_FACTORIALS[orders[-1]]
    for order in orders[-2::-1]:
        total = total * z + _INVERSE_FACTORIALS[order]
    return total


def _select(condition: Any, a: DD, b: DD) -> DD:
    return DD(np.where(condition, a.hi, b.hi), np.where(condition, a.lo, b.lo))


def _divide(a: DD, b: DD) -> DD:
    first = np.divide(a.hi, b.hi)
    return _normal(first, np.divide((a - b * first).hi, b.hi))


def _sqrt(z: DD) -> DD:
    root = np.sqrt(z.hi)
    return _normal(root, (z - DD(root) * root).hi / (2 * root))


def _exp(z: DD) -> DD:
    twos = np.rint(np.clip(np.nan_to_num(z.hi), -800, 800) / _LOG2.hi)
    power = _series(z - _LOG2 * twos, range(23))
    return DD(np.ldexp(power.hi, twos.astype(int)), np.ldexp(power.lo, twos.astype(int)))


def _log(z: DD) -> DD:
    guess = np.log(z.hi)
    excess = z * _exp(DD(-guess)) - 1.0
    return excess - DD(0.5 * excess.hi**2) + DD(guess)


def _sine(z: DD, quarter_turns: int) -> DD:
    turns = np.rint(z.hi / (math.pi / 2))
    angle = z - PI * (turns / 2)
    square = -(angle * angle)
    turns = (turns + quarter_turns) % 4
    value = _select(
        turns % 2 == 0, angle * _series(square, range(1, 28, 2)), _series(square, range(0, 28, 2))
    )
    return _select(turns < 2, value, -value)


_FUNCTIONS: dict[Any, Callable[..., DD]] = {
    np.divide: _divide,
    np.sqrt: _sqrt,
    np.exp: _exp,
    np.log: _log,
    np.log10: lambda z: _divide(_log(z), _log(DD(10.0))),
    np.log2: lambda z: _divide(_log(z), _LOG2),
    np.sin: lambda z: _sine(z, 0),
    np.cos: lambda z: _sine(z, 1),
    np.power: lambda base, exponent: _exp(_log(base) * exponent),
}


def extend(function: Callable[..., Any]) -> Callable[..., Any]:
    """A float64 function as one of double-doubles. Unlisted ones and complex values keep 16 digits."""
    if function in (operator.add, operator.sub, operator.mul, operator.neg):
        return lambda first, *rest: function(first if type(first) is DD else DD(first), *rest)
    precise = _FUNCTIONS.get(function)

    def extended(*arguments: Any) -> Any:
        plain = function(*map(rounded, arguments))
        if precise is None or np.iscomplexobj(plain):
            return plain
        value = precise(*map(lift, arguments))
        # At the edges of a domain (0, infinity, a negative base) the float64 function knows best.
        return _select(np.isfinite(value.hi) & np.isfinite(value.lo), value, DD(plain))

    return extended
