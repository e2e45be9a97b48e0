"""Constraints, each of which removes one parameter from the model.

An inequality is an equation with one more parameter, its slack, which has a lower bound of zero: ``a >= b``
is ``a - b = slack``. At first the slack itself is removed, which leaves the model as it was. If the fit then
breaks the bound, the slack is kept and ``a`` is removed, so that the search itself holds the bound.
One that cannot be solved for any parameter is replaced by its tangent at the last answer, until that settles.
"""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Dummy, Expr, Symbol

from symfit_lin.analysis.algebra import derivative, undo
from symfit_lin.errors import FormulaError
from symfit_lin.formula.calls import Call
from symfit_lin.formula.expressions import name_of, symbols_in
from symfit_lin.formula.parser import parse, parse_sides
from symfit_lin.formula.program import ConstantEvaluator, Program

# Fixed values are floats, so 0.3 + 0.7 = 1 holds only to this relative rounding.
_CONSTRAINT_ROUNDING = 1e-13
_QUOTED_OR_INDEX = re.compile(r"`[^`]*`|\[[^\]]*\]")


class Constraint(NamedTuple):
    """The ``expression`` must be zero, or with a ``slack`` must be that.

    ``size`` is that of the numbers and fixed values that have gone into it, whose rounding it may miss by.
    """

    text: str
    expression: Expr
    slack: Symbol | None = None
    size: float = 0.0


class Choices(NamedTuple):
    """How constraints are solved.

    Attributes
    ----------
    kept : tuple of str
        Parameters that are removed only if no other can be. A later one is kept before an earlier one.
    negative : frozenset of int
        Which of the square roots that turn up, counted from 0, are taken as negative.
    near : tuple
        The values at which an inequality is replaced by its tangent, if only its slack can be solved for.
    """

    kept: tuple[str, ...] = ()
    negative: frozenset[int] = frozenset()
    near: tuple[tuple[str, float], ...] = ()


class Elimination(NamedTuple):
    """Each parameter that is removed, in terms of the others, and how many roots there are to choose from."""

    values: dict[Symbol, Expr]
    root_count: int


@dataclass(frozen=True)
class Affine:
    """``constant + Σ weight * symbol`` in exact numbers."""

    weights: dict[Symbol, Fraction]
    constant: Fraction

    def expression(self) -> Expr:
        return sympy.Add(_rational(self.constant), *(_rational(w) * s for s, w in self.weights.items()))


def _rational(value: Fraction) -> Expr:
    return sympy.Rational(value.numerator, value.denominator)


def read_constraint(text: str, functions: Mapping[str, type[Call]]) -> list[tuple[Expr, bool]]:
    """For each link of a chain, the expression that must be zero, or with True must not be negative."""
    if "~" in _QUOTED_OR_INDEX.sub("", text) and (formula := parse(text)).left is not None:
        sides, relations = [formula.left, formula], ["=="]
    else:
        sides, relations = parse_sides(text)
    if not relations or "!=" in relations:
        raise FormulaError(
            f"The constraint {text!r} is not an equation or an inequality. Write it like 'a + b = 1' or 'a "
            ">= b'."
        )
    values = [side.expression(functions=functions) for side in sides]
    return [
        (right - left if "<" in relation else left - right, relation != "==")
        for relation, left, right in zip(relations, values, values[1:], strict=False)
    ]


def with_values(e: Expr, fixed: Mapping[str, float]) -> Expr:
    return e.xreplace({Symbol(name): _rational(Fraction(value)) for name, value in fixed.items()})


def size_of_constants(e: Expr, fixed: Mapping[str, float]) -> float:
    """The sum of the sizes of the terms that hold no free parameter."""
    terms = [_real_constant(with_values(term, fixed)) for term in sympy.Add.make_args(e)]
    return float(sum(abs(term) for term in terms if term is not None))


def as_affine(e: Expr) -> Affine | None:
    # A step has the derivative 0, and would pass for a constant.
    if any(not node.function.smooth for node in e.atoms(sympy.Function)):
        return None
    symbols = sorted(symbols_in(e), key=str)
    weights = {}
    for symbol in symbols:
        weight = _real_constant(derivative(e, symbol))
        if weight is None or weight == 0:
            return None
        weights[symbol] = weight
    constant = _real_constant(e.xreplace(dict.fromkeys(symbols, sympy.S.Zero)))
    return None if constant is None else Affine(weights, constant)


def _real_constant(e: Expr) -> Fraction | None:
    """The value, exact if it is rational. None unless it is a finite real number."""
    if symbols_in(e) or e.has(sympy.I):
        return None
    if e.is_Rational:
        return Fraction(e.p, e.q)
    value = float(ConstantEvaluator().evaluate(e))
    return Fraction(value) if math.isfinite(value) else None


def eliminate(
    constraints: Sequence[Constraint],
    parameters: Sequence[Symbol],
    bounded: Collection[Symbol],
    choices: Choices,
) -> Elimination:
    """Solve each constraint for its last parameter, preferably one with no bounds."""
    slacks, sign = {own.slack for own in constraints}, Dummy("sign")

    def preference(p: Symbol, value: Expr) -> tuple[int, bool, bool, bool, bool, int]:
        # One that is solved for can have no bounds of its own in the search. An indexed one may follow a
        # shared one, but not the other way round.
        how_kept = choices.kept.index(p.name) + 1 if p.name in choices.kept else 0
        return (
            -how_kept,
            p in slacks,
            sign not in symbols_in(value),
            p not in bounded,
            "[" in p.name,
            parameters.index(p),
        )

    solved: dict[Symbol, Expr] = {}
    root_count = 0
    # An inequality whose slack is to be kept must find a parameter still free, so it goes before the others.
    for text, original, slack, size in sorted(
        constraints, key=lambda own: own.slack is not None and own.slack.name not in choices.kept
    ):
        e = (original if slack is None else original - slack).xreplace(solved)
        if e.has(sympy.zoo, sympy.nan):
            raise FormulaError(f"The constraint {text!r} divides by a value that is held at zero. Free that.")
        terms = [term.xreplace(solved) for term in sympy.Add.make_args(original)]
        rounding = _CONSTRAINT_ROUNDING * (size + sum(size_of_constants(term, {}) for term in terms))
        if slack is None and abs(e.as_coeff_Add()[0]) <= rounding:
            e = e.as_coeff_Add()[1]  # else c^2 = 1 - 0.6^2 - 0.8^2 could have no root
        if (
            slack is not None
            and slack.name in choices.kept
            and choices.near
            and _solutions(e, sign).keys() == {slack}
        ):
            e = _tangent(e + slack, dict(choices.near)) - slack
        if not symbols_in(e := _without_fractions(e)):
            _refuse_contradiction(text, _real_constant(e), rounding)
            continue
        values = _solutions(e, sign)
        if slack is not None and symbols_in(e) == {slack}:
            left_over = _real_constant(values[slack]) or Fraction()
            _refuse_contradiction(text, min(left_over, Fraction()), rounding)
            values[slack] = _rational(max(left_over, Fraction()))
        may_vanish = [own for own in sympy.Mul.make_args(e) if symbols_in(own) and name_of(own) != "exp"]
        if len(may_vanish) > 1:
            raise FormulaError(
                f"The constraint {text!r} holds if any one of several factors is zero. Fit with each in turn."
            )
        if not values or e.has(sympy.I):
            raise FormulaError(
                f"The constraint {text!r} cannot be solved for any one of its parameters. Write it so that "
                "one of them stands in it just once, or only to the first power."
            )
        pivot = max(values, key=lambda p: preference(p, values[p]))
        value = values[pivot].xreplace({sign: sympy.S(-1 if root_count in choices.negative else 1)})
        if value.has(sympy.I):
            raise FormulaError(f"No real value of {pivot} meets the constraint {text!r}. Check its signs.")
        root_count += sign in symbols_in(values[pivot])
        solved = {s: earlier.xreplace({pivot: value}) for s, earlier in solved.items()} | {pivot: value}
    return Elimination(solved, root_count)


def _without_fractions(e: Expr) -> Expr:
    affine = as_affine(e)
    return e.as_numer_denom()[0] if affine is None else affine.expression()


def _solutions(e: Expr, sign: Symbol) -> dict[Symbol, Expr]:
    """Each symbol that ``e = 0`` can be solved for, with its value."""
    e = _without_fractions(e)
    values = {p: undo(e, sympy.S.Zero, p, sign) for p in symbols_in(e)}
    return {p: own for p, own in values.items() if own is not None and not own.has(sympy.zoo, sympy.nan)}


def _tangent(e: Expr, near: Mapping[str, float]) -> Expr:
    """It is ``e`` itself if that has none there."""
    symbols = sorted(symbols_in(e), key=str)
    point = np.array([near.get(own.name, np.nan) for own in symbols])
    value, *slopes = map(float, Program(symbols, [e, *(derivative(e, own) for own in symbols)])(*point))
    if not np.isfinite([value, *slopes]).all():
        return e
    weights = {own: Fraction(slope) for own, slope in zip(symbols, slopes, strict=True) if slope}
    return Affine(weights, Fraction(value - float(point @ slopes))).expression()


def _refuse_contradiction(text: str, miss: Fraction | None, rounding: float) -> None:
    if miss is None or abs(miss) > rounding:
        raise FormulaError(
            f"The constraint {text!r} contradicts the fixed values or the constraints before it. Remove one "
            "of them."
        )
