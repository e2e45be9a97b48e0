"""Linear equality constraints, each of which removes one parameter from the model."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import sympy
from sympy import Expr, Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.errors import FormulaError
from symfit_lin.formula.expressions import symbols_in
from symfit_lin.formula.parser import parse
from symfit_lin.formula.program import ConstantEvaluator

# Fixed values are floats, so 0.3 + 0.7 = 1 holds only to this relative rounding.
_CONSTRAINT_ROUNDING = 1e-13
_INEQUALITY = re.compile("[<>≤≥≠]|!=")
_QUOTED_OR_INDEX = re.compile(r"`[^`]*`|\[[^\]]*\]")


@dataclass(frozen=True)
class Affine:
    """``constant + Σ weight * symbol`` in exact numbers."""

    weights: dict[Symbol, Fraction]
    constant: Fraction

    def __hash__(self) -> int:
        return hash((tuple(self.weights.items()), self.constant))

    def expression(self) -> Expr:
        return sympy.Add(_rational(self.constant), *(_rational(w) * s for s, w in self.weights.items()))

    def replacing(self, symbol: Symbol, other: "Affine") -> "Affine":
        """This with ``other`` put in for ``symbol``."""
        weights = dict(self.weights)
        factor = weights.pop(symbol, Fraction(0))
        for s, weight in other.weights.items():
            weights[s] = weights.get(s, Fraction(0)) + factor * weight
        return Affine({s: w for s, w in weights.items() if w}, self.constant + factor * other.constant)


def _rational(value: Fraction) -> Expr:
    return sympy.Rational(value.numerator, value.denominator)


def read_constraint(text: str, fixed: Mapping[str, float]) -> Affine:
    """The constraint as an expression that must be zero."""
    if _INEQUALITY.search(_QUOTED_OR_INDEX.sub("", text)):
        raise FormulaError(
            f"The constraint {text!r} is an inequality, but there are only equations, like 'a + b = 1', and "
            "bounds= on single parameters. To keep a above b, write a as (b + d) in the formula and give d "
            "a lower bound of 0."
        )
    formula = parse(text)
    if formula.left is None or formula.declared:
        raise FormulaError(f"The constraint {text!r} is not an equation. Write it like 'a + b = 1'.")
    e = formula.left.expression() - formula.expression()
    e = e.xreplace({Symbol(name): _rational(Fraction(value)) for name, value in fixed.items()})
    affine = _as_affine(e)
    if affine is None:
        raise FormulaError(
            f"The constraint {text!r} is not linear in the parameters. Solve it for one of them, and put "
            "that into the formula."
        )
    return affine


def _as_affine(e: Expr) -> Affine | None:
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
    constraints: Mapping[str, Affine], parameters: Sequence[Symbol], bounded: Collection[Symbol]
) -> dict[Symbol, Affine]:
    """Solve each constraint for its last parameter, preferably one with no bounds."""

    def preference(p: Symbol) -> tuple[bool, bool, int]:
        # One that is solved for can have no bounds of its own in the search. An indexed one may follow a
        # shared one, but not the other way round.
        return p not in bounded, "[" in p.name, parameters.index(p)

    solved: dict[Symbol, Affine] = {}
    for text, original in constraints.items():
        constraint = original
        for symbol, value in solved.items():
            constraint = constraint.replacing(symbol, value)
        if not constraint.weights:
            if abs(constraint.constant) > _CONSTRAINT_ROUNDING * max(1.0, abs(float(original.constant))):
                raise FormulaError(
                    f"The constraint {text!r} contradicts the fixed values or the constraints before it. "
                    "Remove one of them."
                )
            continue
        pivot = max(constraint.weights, key=preference)
        scale = -1 / constraint.weights[pivot]
        others = {s: w * scale for s, w in constraint.weights.items() if s != pivot}
        value = Affine(others, constraint.constant * scale)
        solved = {s: earlier.replacing(pivot, value) for s, earlier in solved.items()}
        solved[pivot] = value
    return solved
