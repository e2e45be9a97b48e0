"""Small pieces of algebra whose cost is bounded, unlike that of sympy's diff, solve and simplify."""

from functools import lru_cache

import sympy
from sympy import Expr, S, Symbol

from symfit_lin.formula.expressions import (
    holds,
    is_surely_complex,
    may_be_complex,
    name_of,
    nodes,
    partition,
    symbols_in,
)
from symfit_lin.formula.functions import Call, call

LOGARITHM_BASES: dict[str | None, Expr] = {"log10": S(10), "log2": S(2)}


@lru_cache(maxsize=1 << 14)
def derivative(e: Expr, symbol: Symbol) -> Expr:
    """The exact derivative by a real symbol, with no attempt to simplify it."""
    if symbol not in symbols_in(e):
        return S.Zero
    if e.is_Symbol:
        return S.One
    inner = {i: derivative(arg, symbol) for i, arg in enumerate(e.args) if symbol in symbols_in(arg)}
    if e.is_Add:
        return sympy.Add(*inner.values())
    if e.is_Mul:
        return sympy.Add(*(sympy.Mul(*e.args[:i], d, *e.args[i + 1 :]) for i, d in inner.items()))
    if name_of(e) == "where":
        # Selecting, unlike multiplying by 0, leaves out a branch that is not finite.
        branches = inner.get(1, S.Zero), inner.get(2, S.Zero)
        return S.Zero if branches == (0, 0) else call("where", e.args[0], *branches)
    if name_of(e) == "convolved":  # it is linear in both of its arguments
        return sympy.Add(*(e.func(*e.args[:i], d, *e.args[i + 1 :]) for i, d in inner.items() if d != 0))
    if name_of(e) == "broadened":
        by_sigma = call("broadened_dsigma", *e.args) * inner.get(2, S.Zero)
        return by_sigma + (e.func(inner[0], *e.args[1:]) if inner.get(0, 0) != 0 else S.Zero)
    if name_of(e) in ("real", "imag", "angle") or (
        name_of(e) in ("abs", "sign") and may_be_complex(e.args[0])
    ):
        return _nonanalytic_derivative(e, inner[0])
    if e.is_Pow:
        partials = (e.exp * e.base ** (e.exp - 1), e * call("log", e.base))
    else:
        partials = e.function.partials(*e.args)
    return sympy.Add(*(partials[i] * d for i, d in inner.items()))


def _nonanalytic_derivative(e: Expr, dz: Expr) -> Expr:
    """These functions have no complex derivative, so the chain rule does not apply to them."""
    (z,) = e.args
    match name_of(e):
        case "angle":
            return call("imag", dz / z)
        case "abs":
            return _modulus_derivative(z, dz)
        case "sign":
            # The sign of a complex number is z/abs(z), which turns as z moves.
            turning = (dz - e * _modulus_derivative(z, dz)) / call("abs", z)
            return call("where", call("equal", z, 0), 0, turning)
    return e.func(dz)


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
            return _undo_linear_sum(e, value, symbol)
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


def _undo_linear_sum(e: Expr, value: Expr, symbol: Symbol) -> Expr | None:
    """Solve ``e = value`` where several terms hold ``symbol``, if they are linear in it."""
    slope = derivative(e, symbol)
    if slope == 0 or symbol in symbols_in(slope):
        return None
    # A step has the derivative 0, and would pass for a constant.
    terms, _ = partition(e.args, frozenset([symbol]))
    if any(isinstance(node, Call) and not node.function.smooth for node in nodes(terms)):
        return None
    return (value - e.xreplace({symbol: S.Zero})) / slope


def _root(value: Expr, positive: Expr, exponent: Expr, sign: Expr | None) -> Expr:
    if exponent == -1:
        return 1 / value
    if exponent.is_Integer and exponent.is_odd:
        return call("sign", value) * call("abs", value) ** (1 / exponent)
    # The square root is kept apart so that a negative value gives NaN whatever the exponent.
    root = call("group", sympy.sqrt(positive)) ** (2 / exponent)
    return sign * root if exponent.is_Integer and sign is not None else root


def scale_and_shape(e: Expr, symbol: Symbol, variables: frozenset[Symbol]) -> tuple[Expr, Expr]:
    """The term of ``e`` that holds ``symbol``, as a factor free of variables times the rest.

    For ``c - (x - mu)^2/s^2`` and ``s``, they are ``1/s^2`` and ``-(x - mu)^2``.
    """
    if not holds(e, variables):
        return e, S.One
    inside, outside = partition(e.args, frozenset([symbol]))
    if e.is_Add:
        term = next((term for term in inside if holds(term, variables)), inside[0])
        return scale_and_shape(term, symbol, variables)
    if e.is_Mul:
        parts = [scale_and_shape(factor, symbol, variables) for factor in inside]
        return sympy.Mul(*(scale for scale, _ in parts)), sympy.Mul(*outside, *(shape for _, shape in parts))
    if e.is_Pow and inside == [e.base] and e.base.is_Mul and not holds(e.exp, variables):
        scale, shape = scale_and_shape(e.base, symbol, variables)
        return scale**e.exp, shape**e.exp
    return S.One, e


def known_part(e: Expr, symbol: Symbol | None, unknown: frozenset[Symbol]) -> Expr | None:
    """``e`` with one use of ``symbol`` kept, unknown terms left out and unknown functions taken as 1.

    With ``a``, ``k`` and ``c`` unknown, ``a*exp(-k*t) + c`` is ``a`` for ``a``. None if nothing is left.
    """
    if e == symbol or not holds(e, unknown):
        return e
    uses = [arg for arg in e.args if symbol in symbols_in(arg)]
    kept = min(uses, key=lambda arg: len(symbols_in(arg)), default=None)
    parts = [known_part(arg, symbol if arg is kept else None, unknown) for arg in e.args]
    if e.is_Add:
        total = sympy.Add(*(part for part in parts if part is not None))
        return None if total == 0 else total
    if kept is None and (isinstance(e, Call) or (e.is_Pow and holds(e.exp, unknown))):
        return S.One
    return None if e.is_Symbol or None in parts else e.func(*parts)


def is_monomial_in(e: Expr, symbol: Symbol) -> bool:
    """Whether ``e`` holds ``symbol``, and only through products and the bases of powers."""
    if e.is_Mul:
        factors = [factor for factor in e.args if symbol in symbols_in(factor)]
        return bool(factors) and all(is_monomial_in(factor, symbol) for factor in factors)
    if e.is_Pow:
        return symbol not in symbols_in(e.exp) and is_monomial_in(e.base, symbol)
    return bool(e == symbol)


def has_pole(e: Expr) -> bool:
    """Whether the node blows up or leaves its domain where its first argument crosses zero."""
    if e.is_Pow:
        return not (e.exp.is_Integer and e.exp > 0)
    return name_of(e) == "log" or name_of(e) in LOGARITHM_BASES
