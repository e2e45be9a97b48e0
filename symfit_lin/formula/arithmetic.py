"""Sums, products and powers as sympy expressions: simplified exactly, or kept as they were written.

sympy works out exact numbers eagerly: ``189^0.123456789`` makes it build an integer of millions of
digits. Where that threatens, the base goes inside the opaque ``group``, which leaves the value alone.
"""

import cmath
import math
from decimal import Decimal, InvalidOperation
from itertools import groupby
from typing import NamedTuple, Protocol

import sympy
from sympy import Expr

from symfit_lin.formula import limits
from symfit_lin.formula.calls import Call
from symfit_lin.formula.expressions import is_user_call
from symfit_lin.formula.functions import call
from symfit_lin.formula.program import ConstantEvaluator

_MAX_BITS = math.ceil(limits.MAX_DIGITS * math.log2(10))
# Up to here a power of a coefficient stays inside the range of floating point.
_EAGER_BITS = 1000
# sympy factors numbers up to here by trial division.
_EAGER_ROOT = 2**15
# Such a number to half of this power still fits floating point.
_EAGER_HALF_POWER = 50
# Within an exponent, a higher power of a sum could have its common factors raised at every level.
_EAGER_NESTED_POWER = 4
_RESCALE = "Change the units, or use fewer digits."


class RefusedError(Exception):
    """Carries the cause, with {} for the piece at fault, and the remedy. The builder adds the place."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy


def exact_number(literal: str) -> Expr:
    """The exact value of a decimal literal."""
    try:
        decimal = Decimal(literal.removesuffix("j"))
    except InvalidOperation:
        raise _too_many_digits() from None
    if max(len(literal), abs(decimal.adjusted())) > limits.MAX_DIGITS or not decimal.is_finite():
        raise _too_many_digits()
    value = sympy.Rational(*decimal.as_integer_ratio())
    return value * sympy.I if literal.endswith("j") else value


class Arithmetic(Protocol):
    """How the builder combines expressions. Each method may raise a `RefusedError`."""

    def add(self, terms: list[Expr]) -> Expr: ...

    def negate(self, term: Expr) -> Expr: ...

    def multiply(self, factors: list[tuple[Expr, bool]]) -> Expr:
        """Each factor comes with whether it divides. The first does not."""

    def power(self, base: Expr, exponent: Expr, *, in_exponent: bool) -> Expr: ...

    def square_root(self, base: Expr, *, in_exponent: bool) -> Expr: ...

    def check(self, expr: Expr) -> None:
        """Refuse an expression that cannot be evaluated."""

    def check_order(self, order: Expr) -> None:
        """Refuse what cannot be the order of a function such as ``legendre``."""


class WrittenArithmetic:
    """Keeps every operation, in the order in which it was written, so that it rounds as in numpy.

    A condition needs that. Simplified, ``x/10`` is ``0.1*x``, and at x = 3 that is not equal to 0.3.
    """

    def add(self, terms: list[Expr]) -> Expr:
        return call("add", *terms) if terms else sympy.S.Zero

    def negate(self, term: Expr) -> Expr:
        return call("negative", term)

    def multiply(self, factors: list[tuple[Expr, bool]]) -> Expr:
        product = factors[0][0]
        for depth, (divides, run) in enumerate(groupby(factors[1:], key=lambda factor: factor[1])):
            if depth == limits.MAX_DEPTH:
                raise RefusedError(limits.TOO_DEEP, limits.FLATTEN)
            product = call("divide" if divides else "multiply", product, *(factor for factor, _ in run))
        return product

    def power(self, base: Expr, exponent: Expr, *, in_exponent: bool) -> Expr:
        return call("raise", base, exponent)

    def square_root(self, base: Expr, *, in_exponent: bool) -> Expr:
        return sympy.sqrt(call("group", base))

    def check(self, expr: Expr) -> None:
        """A condition may compare with infinity, and what is not a number counts as missing."""

    def check_order(self, order: Expr) -> None:
        """An order that is no whole number gives missing values."""


class _Inspection(NamedTuple):
    """What is known about an expression that has passed the checks."""

    depth: int
    is_constant: bool


_UNKNOWN_ATOM = _Inspection(depth=0, is_constant=False)
_CONSTANT_ATOM = _Inspection(depth=0, is_constant=True)


class ExactArithmetic:
    """Lets sympy simplify, at a bounded cost, and refuses constants that no fit could evaluate."""

    def __init__(self) -> None:
        self._inspected: dict[Expr, _Inspection] = {}
        self._constants = ConstantEvaluator()

    def add(self, terms: list[Expr]) -> Expr:
        denominators: dict[Expr, int] = {}
        for term in terms:
            for part in sympy.Add.make_args(term):
                coefficient, rest = part.as_coeff_Mul()
                if coefficient.q > 1:
                    denominators[rest] = math.lcm(denominators.get(rest, 1), coefficient.q)
                    if denominators[rest].bit_length() > _MAX_BITS:
                        raise _too_many_digits()
        return sympy.Add(*terms)

    def negate(self, term: Expr) -> Expr:
        return -term

    def multiply(self, factors: list[tuple[Expr, bool]]) -> Expr:
        powers = [self.power(f, sympy.S.NegativeOne) if divides else f for f, divides in factors]
        numerator_bits = denominator_bits = 0
        for power in powers:
            for part in sympy.Mul.make_args(power):
                base = part.base if part.is_Pow else part
                if base.is_Rational:
                    numerator_bits += base.p.bit_length() - 1
                    denominator_bits += base.q.bit_length() - 1
        if max(numerator_bits, denominator_bits) > _MAX_BITS:
            raise _too_many_digits()
        return sympy.Mul(*powers)

    def power(self, base: Expr, exponent: Expr, *, in_exponent: bool = False) -> Expr:
        if base == 0 and exponent.is_Rational and exponent < 0:
            raise RefusedError("{} divides by zero.", "Correct the denominator.")
        if exponent.is_Rational:
            _check_exponent(exponent)
        if exponent != -1 and self._inspect(base).is_constant and self._inspect(exponent).is_constant:
            # Before sympy sees it, since it would turn sqrt(-1) into the imaginary unit.
            self._check_constant(sympy.Pow(base, exponent, evaluate=False))
        if not _is_cheap_power(base, exponent) or (in_exponent and not _is_cheap_in_exponent(base, exponent)):
            base = call("group", base)
        return sympy.Pow(base, exponent)

    def square_root(self, base: Expr, *, in_exponent: bool) -> Expr:
        return self.power(base, sympy.S.Half, in_exponent=in_exponent)

    def check(self, expr: Expr) -> None:
        self._inspect(expr)

    def check_order(self, order: Expr) -> None:
        if self._inspect(order).is_constant and not (order.is_Integer and 0 <= order <= limits.MAX_EXPONENT):
            raise RefusedError(
                f"The order in {{}} must be a whole number from 0 to {limits.MAX_EXPONENT:,}.",
                "The order is the first argument.",
            )

    def _inspect(self, expr: Expr) -> _Inspection:
        inspection = self._inspected.get(expr)
        if inspection is None:
            inspection = self._inspect_operation(expr) if expr.args else self._inspect_atom(expr)
            self._inspected[expr] = inspection
        return inspection

    def _inspect_atom(self, expr: Expr) -> _Inspection:
        # A call with no arguments can only be one of a user's function.
        if expr.is_Symbol or isinstance(expr, Call):
            return _UNKNOWN_ATOM
        if expr.is_Rational:
            _check_range(expr)
        elif expr is not sympy.pi and expr is not sympy.I:
            raise _not_finite()
        return _CONSTANT_ATOM

    def _inspect_operation(self, expr: Expr) -> _Inspection:
        depths, are_constant = zip(*map(self._inspect, expr.args), strict=True)
        depth = max(depths) + 1
        if depth > limits.MAX_DEPTH:
            raise RefusedError(limits.TOO_DEEP, limits.FLATTEN)
        if expr.is_Pow and expr.exp.is_Rational:
            _check_exponent(expr.exp)
        is_constant = all(are_constant) and not is_user_call(expr)
        if is_constant:
            self._check_constant(expr)
        return _Inspection(depth, is_constant)

    def _check_constant(self, expr: Expr) -> None:
        value = self._constants.evaluate(expr)
        if cmath.isinf(value):
            raise _not_finite()
        if cmath.isnan(value):
            remedy = "Check the signs. The imaginary unit is written 1j, and a real cube root cbrt(x)."
            raise RefusedError("{} is not a real number.", remedy)


def _not_finite() -> RefusedError:
    return RefusedError("{} is not finite.", "Correct the constant.")


def _too_many_digits() -> RefusedError:
    return RefusedError(f"{{}} needs a number of more than {limits.MAX_DIGITS:,} digits.", _RESCALE)


def _bits(number: sympy.Rational) -> int:
    return int(max(abs(number.p), number.q).bit_length())


def _check_range(number: sympy.Rational) -> None:
    if _bits(number) > _MAX_BITS:
        raise _too_many_digits()
    try:
        value = number.p / number.q
    except OverflowError:
        raise RefusedError("{} is too large for floating point, which ends at 1.8e308.", _RESCALE) from None
    if number.p and not value:
        raise RefusedError("{} is too small for floating point, which ends at 5e-324.", _RESCALE)


def _check_exponent(exponent: sympy.Rational) -> None:
    if abs(exponent.p) > limits.MAX_EXPONENT * exponent.q:
        cause = f"{{}} has an exponent beyond the limit of {limits.MAX_EXPONENT:,}."
        raise RefusedError(cause, "Check the powers; a^b^c is a^(b^c).")


def _is_cheap_power(base: Expr, exponent: Expr) -> bool:
    """Whether sympy can simplify this power in little time, and to numbers of a moderate size."""
    factors = sympy.Mul.make_args(base)
    if exponent.is_Integer:
        return _is_cheap_integer_power(factors, abs(exponent.p))
    varying_factors = sum(not factor.is_number for factor in factors)
    if varying_factors <= 1 and any(_is_compound_power(factor) for factor in factors):
        return False
    if exponent.is_Rational:
        return all(_is_cheap_root(factor, base, exponent) for factor in factors)
    return bool(not base.is_number or (base != 0 and base.is_Atom and not exponent.is_number))


def _is_cheap_integer_power(factors: tuple[Expr, ...], power: int) -> bool:
    if power <= 1:
        return True
    numbers = [factor.as_base_exp()[0] for factor in factors] + list(factors)
    return all(abs(n) == 1 or _bits(n) * power <= _EAGER_BITS for n in numbers if n.is_Rational)


def _is_cheap_root(factor: Expr, base: Expr, exponent: sympy.Rational) -> bool:
    if factor.is_Rational:
        is_low_square_root = exponent.q == 2 and abs(exponent.p) < _EAGER_HALF_POWER
        return bool(abs(factor) == 1 or (is_low_square_root and abs(factor.p) * factor.q < _EAGER_ROOT))
    if factor is sympy.I:
        return not base.is_number
    return factor is sympy.pi or not factor.is_number


def _is_compound_power(expr: Expr) -> bool:
    """To choose the branch of a root of such a power, sympy multiplies out the real part of its base."""
    return bool(expr.is_Pow and expr.exp.is_number and not (expr.base.is_Atom or isinstance(expr.base, Call)))


def _is_cheap_in_exponent(base: Expr, exponent: Expr) -> bool:
    """sympy pulls the common factors out of an exponent, raising them to whatever power they meet."""
    if base.is_Symbol or isinstance(base, Call):
        return True
    return bool(exponent.is_Integer and abs(exponent) <= _EAGER_NESTED_POWER)
