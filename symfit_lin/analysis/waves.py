"""Finds the periodic functions in an expression, with their frequencies and phases."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy
from sympy import Dummy, Expr, S, Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.formula.expressions import holds, is_complex, name_of, nodes, partition, symbols_in
from symfit_lin.formula.functions import call
from symfit_lin.formula.program import Program


@dataclass(frozen=True)
class Wave:
    """A periodic function of ``frequency(q, fixed) * carrier(x, fixed)``.

    ``parameters`` are the positions of those in the frequency. Waves with the same carrier have the same
    ``carrier_id``. A wave ``is_rigid`` if no other has the same frequency and nothing else in its argument
    is fitted, so that its phase cannot move. It ``is_modulated`` if its argument holds another wave.
    """

    parameters: frozenset[int]
    frequency: Program
    carrier: Program
    carrier_id: int
    is_rigid: bool
    is_modulated: bool


def angle_of(e: Expr) -> Expr | None:
    """The angle, in radians, by which a periodic node repeats. None for any other node."""
    name = name_of(e)
    if name in ("sin", "cos", "tan"):
        return e.args[0]
    if name == "exp" and is_complex(e.args[0]):
        terms = sympy.Add.make_args(e.args[0])
        return sympy.Add(*(part for term in terms for part in _imaginary_parts(term)))
    if name in ("floor", "ceil", "round"):
        return 2 * sympy.pi * e.args[0]
    if name == "mod":
        return 2 * sympy.pi * (e.args[0] / e.args[1])
    return None


def _imaginary_parts(product: Expr) -> Iterator[Expr]:
    """The terms of the imaginary part of a product with one complex factor, as in ``(1j*w - k)*t``."""
    complex_factors = [factor for factor in sympy.Mul.make_args(product) if is_complex(factor)]
    if len(complex_factors) != 1:
        return
    (factor,) = complex_factors
    for term in sympy.Add.make_args(factor):
        if not is_complex(term / sympy.I):
            yield product / factor * (term / sympy.I)


def find_waves(
    terms: Sequence[Expr], variables: frozenset[Symbol], nonlinear: frozenset[Symbol]
) -> dict[tuple[Expr, Expr], list[Expr]]:
    """Maps each unknown frequency and its carrier to the nodes that hold them.

    The carrier is the function of the variables that the frequency multiplies: ``t^2`` in ``sin(w*t^2)``.
    """
    waves: dict[tuple[Expr, Expr], list[Expr]] = {}
    for e in nodes(terms):
        angle = angle_of(e)
        if angle is None:
            continue
        for frequency, carrier in _frequencies_and_carriers(angle, variables, nonlinear):
            if holds(frequency, nonlinear) and not is_complex(frequency * carrier):
                waves.setdefault((frequency, carrier), []).append(e)
    return waves


def _frequencies_and_carriers(
    e: Expr, variables: frozenset[Symbol], nonlinear: frozenset[Symbol]
) -> Iterator[tuple[Expr, Expr]]:
    """The terms of ``e`` that are a constant times a known function of the variables."""
    varying, constant = partition(e.args, variables)
    if e.is_Mul and len(varying) == 1:
        for frequency, carrier in _frequencies_and_carriers(varying[0], variables, nonlinear):
            yield sympy.Mul(frequency, *constant), carrier
    elif e.is_Add and holds(e, nonlinear):
        for term in varying:
            yield from _frequencies_and_carriers(term, variables, nonlinear)
    elif e.is_Mul and varying and not any(holds(factor, nonlinear) for factor in varying):
        yield sympy.Mul(*constant), sympy.Mul(*varying)
    elif not holds(e, nonlinear):
        yield S.One, e


def compile_waves(
    found: Mapping[tuple[Expr, Expr], list[Expr]],
    variables: Sequence[Symbol],
    nonlinear: Sequence[Symbol],
    fixed: Sequence[Symbol],
) -> tuple[Wave, ...]:
    """What `find_waves` found, in the form that the search uses."""

    def positions_in(e: Expr) -> frozenset[int]:
        return frozenset(j for j, p in enumerate(nonlinear) if p in symbols_in(e))

    periodic = {use for uses in found.values() for use in uses}
    carriers = list(dict.fromkeys(carrier for _, carrier in found))
    return tuple(
        Wave(
            parameters=positions_in(frequency),
            frequency=Program([*nonlinear, *fixed], [frequency]),
            carrier=Program([*variables, *fixed], [carrier]),
            carrier_id=carriers.index(carrier),
            is_modulated=any(e in periodic for use in uses for e in nodes(use.args)),
            is_rigid=len(uses) == 1 and positions_in(uses[0]) == positions_in(frequency),
        )
        for (frequency, carrier), uses in found.items()
    )


def find_phases(
    terms: Sequence[Expr], variables: frozenset[Symbol], nonlinear: Sequence[Symbol]
) -> Iterator[tuple[Symbol, Expr]]:
    """The parameters that do nothing but shift waves, each with its period in each wave."""
    angles = {e: angle for e in nodes(terms) if (angle := angle_of(e)) is not None}
    outside_waves = symbols_in(sympy.Tuple(*terms).xreplace({e: Dummy() for e in angles}))
    for p in nonlinear:
        if p in outside_waves:
            continue
        derivatives = [derivative(angle, p) for e, angle in angles.items() if p in symbols_in(e)]
        if all(d != 0 and not holds(d, variables | {p}) and not is_complex(d) for d in derivatives):
            yield from ((p, 2 * sympy.pi / call("abs", d)) for d in derivatives)


def find_joint_phases(
    terms: Sequence[Expr], variables: Sequence[Symbol], nonlinear: Sequence[Symbol], fixed: Sequence[Symbol]
) -> tuple[Program, ...]:
    """For each angle that is linear in several parameters, a program of its derivatives by all of q.

    In ``tan(a*(1 - x) + b*x)`` neither parameter is a phase, but both together are.
    """
    q, x = frozenset(nonlinear), frozenset(variables)
    programs = []
    for angle in dict.fromkeys(angle_of(e) for e in nodes(terms) if name_of(e) in ("sin", "cos", "tan")):
        if angle is None or len(symbols_in(angle) & q) < 2 or is_complex(angle):
            continue
        derivatives = [derivative(angle, p) for p in nonlinear]
        if all(d == 0 or (holds(d, x) and not holds(d, q)) for d in derivatives):
            programs.append(Program([*variables, *fixed], derivatives, variables))
    return tuple(programs)
