"""An equation that is not solved for its response, as a function that a formula can call.

The arguments of ``root`` are the measured response, and then the other names of the equation in alphabetical
order. Those of ``distance`` are the coordinates, their sigmas, and then likewise the other names.
"""

from collections.abc import Sequence

import sympy
from sympy import Expr, S, Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.analysis.hidden import MEASURED, sigma_of
from symfit_lin.formula.calls import Function, call_class
from symfit_lin.formula.expressions import holds, symbols_in
from symfit_lin.formula.program import Program
from symfit_lin.solvers.foot_points import SurfaceDistance
from symfit_lin.solvers.roots import NearestRoot


def root_of(difference: Expr, unknown: Symbol) -> Expr:
    """The value of the ``unknown`` at which the difference of the two sides is zero."""
    others = sorted(symbols_in(difference) - {unknown}, key=str)
    # A pole changes the sign as a root does, and may hide one beside it.
    numerator, denominator = difference.as_numer_denom()
    difference = numerator if holds(denominator, {unknown}) else difference
    slope = derivative(difference, unknown)

    def partials(guess: Expr, *args: Expr) -> tuple[Expr, ...]:
        """Implicit differentiation."""
        at = {unknown: root(guess, *args), **dict(zip(others, args, strict=True))}
        return S.Zero, *((-derivative(difference, own) / slope).xreplace(at) for own in others)

    def stand_in(*args: Expr) -> Expr:
        return difference.xreplace(dict(zip([unknown, *others], args, strict=True)))

    solver = NearestRoot(Program([unknown, *others], [difference, slope], [unknown]))
    root = call_class(Function("root", solver, partials, user=True, stand_in=stand_in))
    return root(MEASURED, *others)


def distance_from(difference: Expr, coordinates: Sequence[Symbol]) -> Expr:
    """Of a row from the surface on which the difference is zero. It is positive where the difference is."""
    size, others = len(coordinates), sorted(symbols_in(difference) - set(coordinates), key=str)
    gradient = [derivative(difference, own) for own in coordinates]
    hessian = [derivative(first, own) for first in gradient for own in coordinates]
    solver = SurfaceDistance(
        Program([*coordinates, *others], [difference, *gradient, *hessian], coordinates), size
    )

    def partials(*args: Expr) -> tuple[Expr, ...]:
        """The foot point slides along the surface, which to first order changes no distance."""
        at = dict(
            zip([*coordinates, *others], [*(foot(*args) for foot in feet), *args[2 * size :]], strict=True)
        )
        length = sympy.sqrt(
            sympy.Add(
                *((sigma * own.xreplace(at)) ** 2 for sigma, own in zip(args[size:], gradient, strict=False))
            )
        )
        by_name = [derivative(difference, own).xreplace(at) / length for own in (*coordinates, *others)]
        return *by_name[:size], *[S.Zero] * size, *by_name[size:]

    def stand_in(*args: Expr) -> Expr:
        return difference.xreplace(
            dict(zip([*coordinates, *others], args[:size] + args[2 * size :], strict=True))
        )

    distance, *feet = (
        call_class(
            Function(f"foot{k}" if k else "distance", solver, partials, user=True, entry=k, stand_in=stand_in)
        )
        for k in range(1 + size)
    )
    return distance(*coordinates, *(sigma_of(own.name) for own in coordinates), *others)
