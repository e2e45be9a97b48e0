"""Finds the periodic functions in an expression, with their frequencies and phases."""

from collections.abc import Iterator, Sequence

import sympy
from sympy import Dummy, Expr, S, Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.formula.expressions import holds, is_complex, name_of, nodes, partition, symbols_in
from symfit_lin.formula.functions import call


def angle_of(e: Expr) -> Expr | None:
    """The angle, in radians, by which a periodic node repeats. None for any other node."""
    name = name_of(e)
    if name in ("sin", "cos", "tan"):
        return e.args[0]
    if name == "exp" and is_complex(e.args[0]):
        return sympy.Add(
            *(part for term in sympy.Add.make_args(e.args[0]) for part in _imaginary_parts(term))
        )
    if name in ("floor", "ceil", "mod"):
        return 2 * sympy.pi * (e.args[0] / e.args[1] if name == "mod" else e.args[0])
    return None


def _imaginary_parts(e: Expr) -> Iterator[Expr]:
    factors = [f for f in sympy.Mul.make_args(e) if is_complex(f)]
    for term in sympy.Add.make_args(factors[0]) if len(factors) == 1 else ():
        if not is_complex(term / sympy.I):
            yield e / factors[0] * (term / sympy.I)


def find_waves(
    terms: Sequence[Expr], x: frozenset[Symbol], q: frozenset[Symbol]
) -> dict[tuple[Expr, Expr], list[Expr]]:
    """Each unknown frequency with the function of the variables that it multiplies, and the nodes of both."""
    waves: dict[tuple[Expr, Expr], list[Expr]] = {}
    for e in nodes(terms):
        angle = angle_of(e)
        for frequency, carrier in () if angle is None else _carried(angle, x, q):
            if holds(frequency, q) and not is_complex(frequency * carrier):
                waves.setdefault((frequency, carrier), []).append(e)
    return waves


def _carried(e: Expr, x: frozenset[Symbol], q: frozenset[Symbol]) -> Iterator[tuple[Expr, Expr]]:
    """The terms of ``e`` that are a constant times a known function of the variables."""
    varying, constant = partition(e.args, x)
    if e.is_Mul and len(varying) == 1:
        yield from ((sympy.Mul(h, *constant), carrier) for h, carrier in _carried(varying[0], x, q))
    elif e.is_Add and holds(e, q):
        yield from (pair for term in varying for pair in _carried(term, x, q))
    elif e.is_Mul and varying and not partition(varying, q)[0]:
        yield sympy.Mul(*constant), sympy.Mul(*varying)
    elif not holds(e, q):
        yield S.One, e


def find_phases(
    terms: Sequence[Expr], x: frozenset[Symbol], q: Sequence[Symbol]
) -> Iterator[tuple[Symbol, Expr]]:
    """The parameters that do nothing but shift waves, each with its period in each wave."""
    angles = {e: angle for e in nodes(terms) if (angle := angle_of(e)) is not None}
    elsewhere = symbols_in(sympy.Tuple(*terms).xreplace({e: Dummy() for e in angles}))
    for p in q:
        slopes = [derivative(angle, p) for e, angle in angles.items() if p in symbols_in(e)]
        if p not in elsewhere and not any(s == 0 or holds(s, x | {p}) or is_complex(s) for s in slopes):
            yield from ((p, 2 * sympy.pi / call("abs", slope)) for slope in slopes)
