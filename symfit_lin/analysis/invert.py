"""Inverts the map from parameters to coefficients, in bounded time or not at all.

Three steps are repeated. An equation with one unknown is undone operation by operation. A pair
``c1 = R*cos(B)``, ``c2 = R*sin(B)`` becomes ``R = sqrt(c1^2 + c2^2)``, ``B = atan2(c2, c1)``. Failing both,
one equation is solved for one of its unknowns, which is put into the others: ``c1 = e*s^12`` and ``c2 =
e*s^6`` become ``c1 = c2*s^6``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy
from sympy import Dummy, Expr, Symbol

from symfit_lin.analysis.algebra import derivative, undo
from symfit_lin.formula.expressions import holds, name_of, nodes, symbols_in
from symfit_lin.formula.functions import Call, call

# Each solution holds those before it, so a long chain such as a, a*b, b*c, ... would grow without bound.
_MOST_SYMBOLS_IN_SOLUTION = 24

_MOST_SUBSTITUTED = 4  # parameters of one set, since each substitution multiplies the size of the others

_Equation = tuple[Expr, Expr]


@dataclass(frozen=True)
class Inverse:
    """Parameters as expressions of the ``coefficients``.

    Where several answers give the same curve, each of the ``signs`` (±1) and ``turns`` (whole numbers)
    picks one. Each maps to the parameter that it was introduced for.
    """

    coefficients: tuple[Symbol, ...]
    solutions: dict[Symbol, Expr]
    signs: dict[Symbol, Symbol]
    turns: dict[Symbol, Symbol]


def invert(coefficients: Sequence[Expr], parameters: Sequence[Symbol]) -> Inverse | None:
    """The parameters from the values of the coefficients, or None if no way back is found."""
    if len(coefficients) != len(parameters):
        return None
    values = tuple(Dummy("c") for _ in coefficients)
    equations: list[_Equation] = list(zip(coefficients, values, strict=True))
    unknown = set(parameters)
    solutions: dict[Symbol, Expr] = {}
    signs: list[Symbol] = []
    turns: list[Symbol] = []
    postponed: list[tuple[Symbol, Expr]] = []
    while equations:
        unsolved = []
        for e, value in equations:
            wanted = symbols_in(e) & unknown
            solution = None
            if len(wanted) == 1:
                (parameter,) = wanted
                signs.append(Dummy("sign"))
                solution = undo(e, value, parameter, signs[-1]) or _root_of_a_quadratic(
                    e - value, parameter, signs[-1]
                )
            if solution is None:
                unsolved.append((e, value))
                continue
            solutions[parameter] = solution.xreplace(solutions)
            unknown.remove(parameter)
            if len(symbols_in(solutions[parameter])) > _MOST_SYMBOLS_IN_SOLUTION:
                return None
        if len(unsolved) == len(equations):
            signs.append(Dummy("sign"))
            turns.append(Dummy("turn"))
            if len(turns) > len(parameters):
                return None
            if not _to_polar(unsolved, unknown, signs[-1], turns[-1]):
                if len(parameters) > _MOST_SUBSTITUTED or not (
                    step := _substituted(unsolved, unknown, parameters, solutions)
                ):
                    return None
                postponed.append(step)
        equations = unsolved
    for parameter, solution in reversed(postponed):
        solutions[parameter] = solution.xreplace(solutions)
    return _with_choices(values, parameters, solutions, signs, turns)


def _substituted(
    equations: list[_Equation], unknown: set[Symbol], order: Sequence[Symbol], solutions: dict[Symbol, Expr]
) -> tuple[Symbol, Expr] | None:
    """Remove one equation, and an unknown that it is linear in. Returns that unknown in terms of the rest."""
    for i, (e, value) in enumerate(equations):
        for p in (own for own in order if own in unknown and own in symbols_in(e)):
            slope = derivative(e, p)
            if holds(slope, {p}) or (solution := undo(e, value, p, sympy.S.One)) is None:
                continue
            del equations[i]
            equations[:] = [_tidied(own.xreplace({p: solution}), other) for own, other in equations]
            unknown.remove(p)
            return p, solution
    return None


def _tidied(e: Expr, value: Expr) -> _Equation:
    """With the exponentials of a product joined, so that a parameter stands in it once."""
    powers = [own.as_base_exp() for own in sympy.Mul.make_args(e)]
    exponent = sympy.Add(*(base.args[0] * power for base, power in powers if name_of(base) == "exp"))
    others = sympy.Mul(*(base**power for base, power in powers if name_of(base) != "exp"))
    return (others if exponent == 0 else others * call("exp", exponent)), value


def _root_of_a_quadratic(e: Expr, p: Symbol, sign: Symbol) -> Expr | None:
    """The positive sign gives the larger root, since an earlier parameter then gets the smaller."""
    slope = derivative(e, p)
    curvature = derivative(slope, p)
    is_polynomial = all(not isinstance(node, Call) for node in nodes([e]) if holds(node, {p}))
    if curvature == 0 or holds(curvature, {p}) or not is_polynomial:
        return None
    middle, at_zero = (own.xreplace({p: sympy.S.Zero}) / curvature for own in (-slope, e))
    return middle + sign * sympy.sqrt(middle**2 - 2 * at_zero)


def _with_choices(
    values: tuple[Symbol, ...],
    parameters: Sequence[Symbol],
    solutions: dict[Symbol, Expr],
    signs: list[Symbol],
    turns: list[Symbol],
) -> Inverse:
    """The inverse, in which each sign and turn belongs to the first parameter that was solved with it."""
    owners: dict[Symbol, Symbol] = {}
    for parameter, solution in solutions.items():
        for symbol in symbols_in(solution):
            owners.setdefault(symbol, parameter)
    # A turn is a free choice only where it moves its parameter by a constant period.
    uneven = {k: 0 for k in turns if k in owners and holds(derivative(solutions[owners[k]], k), {k})}
    return Inverse(
        values,
        {p: solutions[p].xreplace(uneven) for p in parameters},
        {s: owners[s] for s in signs if s in owners},
        {k: owners[k] for k in turns if k in owners and k not in uneven},
    )


def _to_polar(equations: list[_Equation], unknown: set[Symbol], sign: Symbol, turn: Symbol) -> bool:
    """Replace one cosine and sine pair by equations for its radius and angle. False if there is none."""
    # For each radius and angle: the position of its cosine and its sine equation, and their values.
    halves: dict[tuple[Expr, Expr], dict[str | None, tuple[int, Expr]]] = {}
    for i, (e, value) in enumerate(equations):
        factors = sympy.Mul.make_args(e)
        for wave in factors:
            if name_of(wave) not in ("cos", "sin") or not holds(wave, unknown):
                continue
            radius = sympy.Mul(*(f for f in factors if f != wave and holds(f, unknown)))
            pair = halves.setdefault((radius, wave.args[0]), {})
            pair[name_of(wave)] = (i, value * radius * wave / e)
            if len(pair) == 2:
                (cosine_at, x), (sine_at, y) = pair["cos"], pair["sin"]
                angle = call("atan2", sign * y, sign * x) + 2 * sympy.pi * turn
                equations[cosine_at] = (radius, sign * sympy.sqrt(x**2 + y**2))
                equations[sine_at] = (wave.args[0], angle)
                return True
    return False
