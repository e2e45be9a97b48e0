"""The small, bounded pieces of algebra that the analysis is made of: derivatives and undoing a chain."""

from functools import lru_cache

import sympy
from sympy import Expr, S, Symbol

from symfit_lin.formula.expressions import (
    is_surely_complex,
    may_be_complex,
    name_of,
    nodes,
    partition,
    symbols_in,
)
from symfit_lin.formula.functions import Call, call


@lru_cache(maxsize=1 << 14)
def derivative(e: Expr, symbol: Symbol) -> Expr:
    """The exact derivative by a real symbol, with no attempt to simplify it."""
    if symbol not in symbols_in(e):
        return S.Zero
    if e.is_Symbol:
        return S.One
    slopes = {i: derivative(a, symbol) for i, a in enumerate(e.args) if symbol in symbols_in(a)}
    if e.is_Add:
        return sympy.Add(*slopes.values())
    if e.is_Mul:
        return sympy.Add(*(sympy.Mul(*e.args[:i], d, *e.args[i + 1 :]) for i, d in slopes.items()))
    if e.is_Pow:
        partials = (e.exp * e.base ** (e.exp - 1), e * call("log", e.base))
    elif name_of(e) == "where":
        # Selecting, unlike multiplying by 0, leaves out a branch that is not finite.
        branches = slopes.get(1, S.Zero), slopes.get(2, S.Zero)
        return S.Zero if branches == (0, 0) else call("where", e.args[0], *branches)
    elif name_of(e) in ("real", "imag"):
        return e.func(slopes[0])
    elif name_of(e) == "angle":
        return call("imag", slopes[0] / e.args[0])
    elif name_of(e) == "abs" and may_be_complex(e.args[0]):
        return _modulus_derivative(e.args[0], slopes[0])
    elif name_of(e) == "sign" and may_be_complex(e.args[0]):
        # The sign of a complex number is z/abs(z), which turns as z moves.
        z = e.args[0]
        turning = (slopes[0] - e * _modulus_derivative(z, slopes[0])) / call("abs", z)
        return call("where", call("equal", z, 0), 0, turning)
    else:
        partials = e.function.partials(*e.args)
    return sympy.Add(*(partials[i] * d for i, d in slopes.items()))


def _modulus_derivative(z: Expr, dz: Expr) -> Expr:
    if is_surely_complex(z):
        return call("abs", z) * call("real", dz / z)
    # A user's function may turn out real, and then this form is finite at zero too.
    direction = call("sign", z)
    return call("real", direction) * call("real", dz) + call("imag", direction) * call("imag", dz)


def undo(e: Expr, value: Expr, symbol: Symbol, sign: Expr | None) -> Expr | None:
    """Solve ``e = value`` by undoing the operations around ``symbol`` one by one; None if that fails.

    ``sign`` picks the root of an even power, and the answer evaluates to NaN where ``e`` cannot reach
    ``value``. With ``sign=None`` only the size matters: roots and logarithms take absolute values.
    """
    while e != symbol:
        inside, outside = partition(e.args, frozenset([symbol]))
        if e.is_Add and len(inside) > 1:
            slope = derivative(e, symbol)
            if slope == 0 or symbol in symbols_in(slope) or not all(map(_is_smooth, nodes(inside))):
                return None
            return (value - e.xreplace({symbol: S.Zero})) / slope
        if len(inside) != 1:
            return None
        positive = call("abs", value) if sign is None else value
        if e.is_Add:
            value = value - sympy.Add(*outside)
        elif e.is_Mul:
            value = value / sympy.Mul(*outside)
        elif e.is_Pow and inside[0] == e.base:
            value = _root(value, positive, e.exp, sign)
        elif e.is_Pow:
            value = call("log", positive) / call("log", e.base)
        elif name_of(e) == "exp":
            value = call("log", positive)
        elif name_of(e) == "log":
            value = call("exp", value)
        elif name_of(e) in LOGARITHM_BASES:
            value = LOGARITHM_BASES[name_of(e)] ** value
        elif name_of(e) == "abs" and sign is None:
            value = positive
        elif name_of(e) != "group":
            return None
        e = inside[0]
    return value


LOGARITHM_BASES: dict[str | None, Expr] = {"log10": S(10), "log2": S(2)}


def _is_smooth(e: Expr) -> bool:
    return not isinstance(e, Call) or e.function.smooth


def _root(value: Expr, positive: Expr, exponent: Expr, sign: Expr | None) -> Expr:
    if exponent == -1:
        return 1 / value
    if exponent.is_Integer and exponent.is_odd:
        return call("sign", value) * call("abs", value) ** (1 / exponent)
    # The square root is kept apart so that a negative value gives NaN whatever the exponent.
    root = call("group", sympy.sqrt(positive)) ** (2 / exponent)
    return sign * root if exponent.is_Integer and sign is not None else root
