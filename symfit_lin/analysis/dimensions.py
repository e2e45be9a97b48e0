"""Dimensional analysis: which products of a formula's names must be alike.

In ``a*exp(-k*t) + c`` the two terms are alike, and the argument is a pure number. Each such balance is linear
in the logarithms: ``k + t = 0`` and ``a - c = 0``. The same equations give the units of parameters from those
of the data, and their likely sizes from the sizes of the data.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import sympy
from sympy import Dummy, Expr, Symbol

from symfit_lin.formula.calls import Call
from symfit_lin.formula.expressions import name_of, symbols_in

Powers = dict[Symbol, float]
"""The exponent of each name in a product."""

# Any other factor may be a constant with a unit of its own, as 8.314 and 60 are.
_PURE_NUMBERS = (1, 2, 3, 4, 8)
_LIKE_THEIR_ARGUMENTS = ("group", "abs", "real", "imag", "min", "max", "mod", "hypot")
_COMPARE_THEIR_ARGUMENTS = ("less", "less_equal", "equal", "not_equal", "atan2")
_TAKE_ANY_UNIT = ("sign", "heaviside", "angle", "and", "or", "not", "spline_basis")
_LOGARITHMS = ("log", "log10", "log2")


class Certainty(IntEnum):
    """How surely a balance holds. People write ``sin(t)`` and ``x - 1`` without asking for their units."""

    SUM = 0
    ARGUMENT = 1
    CUSTOM = 2


class Balance(NamedTuple):
    """The product of the ``powers`` is a pure number. It compares the ``pieces``, if there are any."""

    powers: Powers
    certainty: Certainty
    pieces: tuple[Expr, ...] = ()


def combined(*parts: tuple[float, Powers]) -> Powers:
    total: Powers = defaultdict(float)
    for factor, powers in parts:
        for name, exponent in powers.items():
            total[name] += factor * exponent
    return dict(total)


class Dimensions:
    """Gathers the ``balances`` of expressions. A name in an exponent counts as its value in ``exponents``.

    ``literals`` has a stand-in for each number that may have a unit, with its value.
    """

    def __init__(self, exponents: Mapping[Symbol, float]) -> None:
        self._exponents = exponents
        self.balances: list[Balance] = []
        self.literals: dict[Symbol, float] = {}
        self._known: dict[Expr, Powers] = {}

    def of(self, e: Expr) -> Powers:
        if e.is_Symbol:
            return {e: 1.0}
        if e.is_Rational:
            return {} if abs(e.p) in _PURE_NUMBERS and e.q in _PURE_NUMBERS else self._literal(e)
        if e not in self._known:
            self._known[e] = self._of_operation(e) if symbols_in(e) or e.is_Mul else {}
        return self._known[e]

    def alike(self, pieces: Sequence[Expr]) -> Powers:
        """Balances them, and gives what they are."""
        first, *others = sorted((own for own in pieces if own != 0), key=lambda own: not symbols_in(own)) or [
            sympy.S.Zero
        ]
        if not symbols_in(first):
            return self._literal(first)
        powers = self.of(first)
        for other in others:
            if symbols_in(other):
                self.balances.append(
                    Balance(combined((1, powers), (-1, self.of(other))), Certainty.SUM, (first, other))
                )
            elif abs(other) == 1:
                self.balances.append(Balance(powers, Certainty.CUSTOM))
            else:
                self.balances.append(
                    Balance(combined((1, powers), (-1, self._literal(other))), Certainty.CUSTOM)
                )
        return powers

    def each_term_like(self, e: Expr, powers: Powers) -> None:
        """A term that is a bare number is taken to have whatever unit it needs."""
        for term in sympy.Add.make_args(e):
            if symbols_in(term):
                balance = combined((1, self.of(term)), (-1, powers))
                self.balances.append(Balance(balance, Certainty.SUM, (term,)))

    def _literal(self, number: Expr) -> Powers:
        stand_in = Dummy()
        if number.is_Rational and number != 0:
            self.literals[stand_in] = abs(float(number))
        return {stand_in: 1.0}

    def _pure(self, e: Expr) -> None:
        for term in sympy.Add.make_args(e):
            if symbols_in(term):
                self.balances.append(Balance(self.of(term), Certainty.ARGUMENT, (term,)))

    def _of_operation(self, e: Expr) -> Powers:
        if e.is_Add:
            return self.alike(e.args)
        if e.is_Mul:
            return combined(*((1, self.of(own)) for own in e.args))
        if not e.is_Pow:
            return self._of_call(e)
        self._pure(e.exp)
        exponent = e.exp.xreplace({s: sympy.Float(self._exponents.get(s, 2.0)) for s in symbols_in(e.exp)})
        if not symbols_in(e.base):
            return {}
        if symbols_in(e.exp) and e.base.is_Mul and len(symbols_in(e.base)) > 1:  # as in (x/x0)^n
            self.balances.append(Balance(self.of(e.base), Certainty.CUSTOM))
        return combined((float(exponent), self.of(e.base))) if exponent.is_Number else {Dummy(): 1.0}

    def _of_call(self, e: Call) -> Powers:
        name = name_of(e)
        if name in _LIKE_THEIR_ARGUMENTS:
            return self.alike(e.args)
        if name in (*_COMPARE_THEIR_ARGUMENTS, "voigt"):
            return combined((-1 if name == "voigt" else 0, self.alike(e.args)))
        if name is not None and name not in (
            *_TAKE_ANY_UNIT,
            *_LOGARITHMS,
            "where",
            "conv",
            "broaden",
            "cbrt",
        ):
            for own in e.args:
                self._pure(own)
            return {}
        arguments = list(map(self.of, e.args))
        if name == "where":
            return {} if set(e.args[1:]) <= {sympy.S.Zero, sympy.S.One} else self.alike(e.args[1:])
        if name in ("conv", "broaden"):
            return arguments[0]
        if name == "cbrt":
            return combined((1 / 3, arguments[0]))
        if name in _LOGARITHMS and len(symbols_in(e)) > 1 and not e.args[0].is_Add:
            self.balances.append(Balance(arguments[0], Certainty.CUSTOM))
        return {Dummy(): 1.0} if name is None else {}
