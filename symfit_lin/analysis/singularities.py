"""The pieces of a formula at whose zeros its curve may blow up, end or bend, where parameters move those."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import sympy
from sympy import Expr, Symbol

from symfit_lin.formula.expressions import (
    holds,
    is_complex,
    may_be_complex,
    name_of,
    nodes,
    symbols_in,
    ungrouped,
)
from symfit_lin.formula.functions import call
from symfit_lin.formula.printer import to_text
from symfit_lin.formula.program import Program

_LOGARITHMS = ("log", "log10", "log2")
_DIVIDES_BY = {"tan": "cos", "sec": "cos", "cot": "sin", "csc": "sin", "coth": "sinh", "csch": "sinh"}
_DEFINED_UP_TO_ONE = ("asin", "acos", "atanh", "acosh")
_GROWS_EXPONENTIALLY = ("exp", "expm1", "sinh", "cosh")
_COMPARISONS = ("less", "less_equal", "min", "max")


class Hazard(Enum):
    """What may happen to the curve at a piece of its formula."""

    POLE = auto()  # the piece is a divisor
    EDGE = auto()  # the formula has no real value where the piece is below zero
    KINK = auto()  # the formula changes course where the piece changes sign
    OVERFLOW = auto()  # the piece is an exponent, which float64 allows only up to about 709


@dataclass(frozen=True)
class Singularity:
    """A piece of the formula, as ``text`` and as a ``program`` of the variables, q and the fixed values.

    ``parameters`` are the positions of the nonlinear parameters in it.
    """

    hazard: Hazard
    text: str
    parameters: frozenset[int]
    program: Program


def find_singularities(
    terms: Sequence[Expr], variables: Sequence[Symbol], nonlinear: Sequence[Symbol], fixed: Sequence[Symbol]
) -> tuple[Singularity, ...]:
    """Whether any of them comes to pass depends on the data and on the fit."""
    x, q = frozenset(variables), frozenset(nonlinear)
    found = dict.fromkeys(
        (hazard, ungrouped(piece))
        for node in nodes(terms)
        if holds(node, q)
        for hazard, piece in _hazards_of(node)
        if holds(piece, q) and holds(piece, x) and not is_complex(piece)
    )
    return tuple(
        Singularity(
            hazard,
            to_text(piece),
            frozenset(j for j, p in enumerate(nonlinear) if p in symbols_in(piece)),
            Program([*variables, *nonlinear, *fixed], [piece], variables),
        )
        for hazard, piece in found
    )


def _hazards_of(node: Expr) -> Iterator[tuple[Hazard, Expr]]:
    name = name_of(node)
    if node.is_Pow:
        if not node.exp.is_positive:
            yield Hazard.POLE, node.base
        if not node.exp.is_Integer and not may_be_complex(node.base):
            yield Hazard.EDGE, node.base
    elif name in _LOGARITHMS:
        yield Hazard.EDGE, node.args[0]
    elif name == "log1p":
        yield Hazard.EDGE, 1 + node.args[0]
    elif name in _DEFINED_UP_TO_ONE:
        yield Hazard.EDGE, (1 - node.args[0] ** 2) * (-1 if name == "acosh" else 1)
    elif name in _DIVIDES_BY:
        yield Hazard.POLE, call(_DIVIDES_BY[name], node.args[0])
    elif name in _GROWS_EXPONENTIALLY:
        yield Hazard.OVERFLOW, node.args[0]
    elif name in _COMPARISONS:
        yield Hazard.KINK, node.args[0] - node.args[1]
    elif name in ("abs", "sign", "heaviside"):
        yield Hazard.KINK, node.args[0]
        if name == "abs":
            yield Hazard.POLE, node.args[0]  # it hides a change of sign from whatever divides by it
    elif name in ("floor", "ceil", "round", "mod"):
        count = node.args[0] / node.args[1] if name == "mod" else node.args[0]
        yield Hazard.KINK, call("cos" if name == "round" else "sin", sympy.pi * count)
