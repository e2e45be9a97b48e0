"""Sums, products and powers in sympy, at a bounded cost and with every constant checked.

sympy works out exact numbers eagerly: ``189^0.123456789`` makes it build an integer of millions of
digits. Where that threatens, the base goes inside the opaque ``group``, which leaves the value alone.
"""

import math
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from symfit_lin.formula import limits
from symfit_lin.formula.calls import Call
from symfit_lin.formula.functions import call

_MAX_BITS = math.ceil(limits.MAX_DIGITS * math.log2(10))
# Up to here a power of a coefficient stays inside the range of floating point.
_EAGER_BITS = 1000
# sympy factors numbers up to here by trial division.
_EAGER_ROOT = 2**15
_RESCALE = "Change the units, or use fewer digits."


class RefusedError(Exception):
    """Carries the cause, with {} for the piece at fault, and the remedy. The builder adds the place."""


def _too_many_digits() -> RefusedError:
    return RefusedError(f"{{}} needs a number of more than {limits.MAX_DIGITS:,} digits.", _RESCALE)


def _bits(number: sympy.Rational) -> int:
    return int(max(abs(number.p), number.q).bit_length())


def number(literal: str) -> Expr:
    """The exact value of a decimal literal."""
    try:
        decimal = Decimal(literal.removesuffix("j"))
    except InvalidOperation:
        raise _too_many_digits() from None
    if max(len(literal), abs(decimal.adjusted())) > limits.MAX_DIGITS or not decimal.is_finite():
        raise _too_many_digits()
    value = sympy.Rational(*decimal.as_integer_ratio())
    return value * sympy.I if literal.endswith("j") else value


def add(terms: list[Expr]) -> Expr:
    denominators: dict[Expr, int] = {}
    for term in terms:
        for part in sympy.Add.make_args(term):
            coefficient, rest = part.as_coeff_Mul()
            if coefficient.q > 1:
                denominators[rest] = math.lcm(denominators.get(rest, 1), coefficient.q)
                if denominators[rest].bit_length() > _MAX_BITS:
                    raise _too_many_digits()
    return sympy.Add(*terms)


def multiply(factors: list[Expr]) -> Expr:
    above = below = 0
    for factor in factors:
        for part in sympy.Mul.make_args(factor):
            base = part.base if part.is_Pow else part
            if base.is_Rational:
                above, below = above + base.p.bit_length() - 1, below + base.q.bit_length() - 1
    if max(above, below) > _MAX_BITS:
        raise _too_many_digits()
    return sympy.Mul(*factors)


class Arithmetic:
    """Builds powers and checks expressions, remembering what it has seen of each."""

    def __init__(self) -> None:
        self._seen: dict[Expr, tuple[int, Any]] = {}

    def value(self, expr: Expr) -> Any:
        """The value of a constant as a numpy scalar, else None. Refuses what no fit could evaluate."""
        return self._inspect(expr)[1]

    def power(self, base: Expr, exponent: Expr, *, in_exponent: bool = False) -> Expr:
        if base == 0 and exponent.is_Rational and exponent < 0:
            raise RefusedError("{} divides by zero.", "Correct the denominator.")
        if exponent.is_Rational:
            _check_exponent(exponent)
        if exponent != -1 and self.value(base) is not None and self.value(exponent) is not None:
            _compute(np.power, self.value(base), self.value(exponent))
        safe = _is_safe_in_exponent(base, exponent) if in_exponent else True
        if not (safe and self._is_safe(base, exponent)):
            base = call("group", base)
        return sympy.Pow(base, exponent)

    def _is_safe(self, base: Expr, exponent: Expr) -> bool:
        factors = sympy.Mul.make_args(base)
        if exponent.is_Integer:
            numbers = [b for b, _ in (factor.as_base_exp() for factor in factors) if b.is_Rational]
            numbers += [factor for factor in factors if factor.is_Rational]
            return abs(exponent.p) <= 1 or all(
                abs(n) == 1 or _bits(n) * abs(exponent.p) <= _EAGER_BITS for n in numbers
            )
        if any(_is_compound_power(factor) for factor in factors) and _only_one_varies(factors):
            return False
        if not exponent.is_Rational:
            return bool(not base.is_number or (base != 0 and base.is_Atom and not exponent.is_number))
        for factor in factors:
            if factor.is_Rational:
                small = exponent.q == 2 and abs(exponent.p) < 50 and abs(factor.p) * factor.q < _EAGER_ROOT
                if not small and abs(factor) != 1:
                    return False
            elif factor.is_number and factor is not sympy.pi and (factor is not sympy.I or base.is_number):
                return False
        return True

    def _inspect(self, expr: Expr) -> tuple[int, Any]:
        if expr not in self._seen:
            parts = [self._inspect(arg) for arg in expr.args]
            depth = max((depth + 1 for depth, _ in parts), default=0)
            if depth > limits.MAX_DEPTH:
                raise RefusedError(limits.TOO_DEEP, limits.FLATTEN)
            if expr.is_Pow and expr.exp.is_Rational:
                _check_exponent(expr.exp)
            self._seen[expr] = depth, _value(expr, [value for _, value in parts])
        return self._seen[expr]


def _check_exponent(exponent: sympy.Rational) -> None:
    if abs(exponent.p) > limits.MAX_EXPONENT * exponent.q:
        cause = f"{{}} has an exponent beyond the limit of {limits.MAX_EXPONENT:,}."
        raise RefusedError(cause, "Check the powers; a^b^c is a^(b^c).")


def _is_compound_power(expr: Expr) -> bool:
    """To choose the branch of a root of such a power, sympy multiplies out the real part of its base."""
    return bool(expr.is_Pow and expr.exp.is_number and not (expr.base.is_Atom or isinstance(expr.base, Call)))


def _only_one_varies(factors: tuple[Expr, ...]) -> bool:
    return sum(not factor.is_number for factor in factors) <= 1


def _is_safe_in_exponent(base: Expr, exponent: Expr) -> bool:
    """sympy pulls the common factors out of an exponent, raising them to whatever power they meet."""
    return bool(base.is_Symbol or isinstance(base, Call) or (exponent.is_Integer and abs(exponent) <= 4))


def _value(expr: Expr, args: list[Any]) -> Any:
    if expr.is_Rational:
        return _rational_value(expr)
    if expr is sympy.pi or expr is sympy.I:
        return np.float64(np.pi) if expr is sympy.pi else np.complex128(1j)
    if expr.is_Symbol or any(arg is None for arg in args):
        return None
    if isinstance(expr, Call):
        return None if expr.function.user else _compute(expr.function.numeric, *args)
    if expr.is_Pow:
        return _compute(np.power, *args)
    if expr.is_Add or expr.is_Mul:
        return _compute(np.sum if expr.is_Add else np.prod, args)
    raise RefusedError("{} is not finite.", "Correct the constant.")


def _rational_value(exact: sympy.Rational) -> np.float64:
    if _bits(exact) > _MAX_BITS:
        raise _too_many_digits()
    try:
        value = exact.p / exact.q
    except OverflowError:
        raise RefusedError("{} is too large for floating point, which ends at 1.8e308.", _RESCALE) from None
    if exact.p and not value:
        raise RefusedError("{} is too small for floating point, which ends at 5e-324.", _RESCALE)
    return np.float64(value)


def _compute(numeric: Any, *args: Any) -> Any:
    try:
        with np.errstate(all="ignore"):
            value = np.asarray(numeric(*args))[()]
    except TypeError:
        raise RefusedError("{} is not defined for complex numbers.", "Use real(), imag() or abs().") from None
    if np.isnan(value):
        remedy = "Check the signs. The imaginary unit is written 1j, and a real cube root cbrt(x)."
        raise RefusedError("{} is not a real number.", remedy)
    if np.isinf(value):
        raise RefusedError("{} is not finite.", "Correct the constant.")
    return value
