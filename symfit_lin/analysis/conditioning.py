"""Exact changes of basis that keep the columns well conditioned wherever the data lie.

Polynomials are centred: ``1, t, t^2`` span the same curves as ``1, t - m, (t - m)^2``, and with ``m`` in the
middle of the data the columns are far from parallel. Exponentials are anchored: ``exp(-k*t)`` becomes
``exp(-k*(t - t1))``, which does not underflow when ``t`` is a year or a Unix time.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import sympy
from sympy import Dummy, Expr, S, Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.analysis.form import Form, Rewrite
from symfit_lin.analysis.invert import invert
from symfit_lin.analysis.kernel import Shift
from symfit_lin.formula.expressions import holds, is_complex, name_of, nodes, symbols_in
from symfit_lin.formula.functions import Call, call

_HIGHEST_CENTRED_DEGREE = 40

_Monomial = tuple[Expr, frozenset[tuple[Expr, int]]]
"""A column as a cofactor and the exponents of the bases that are centred in it."""


@dataclass(frozen=True)
class Centring:
    basis: tuple[Expr, ...]
    bases: tuple[Expr, ...]
    centres: tuple[Symbol, ...]
    shifts: tuple[Shift, ...]


def centre(
    basis: Sequence[Expr],
    keys: Sequence[int | None],
    variables: frozenset[Symbol],
    unknown: frozenset[Symbol],
) -> Centring:
    """Centre each power whose lower powers are all columns too, so that the span stays the same."""
    powers = [_powers(column, variables, unknown) for column in basis]
    raised = {base for column in powers for base, n in column.items() if n > 1}
    powers = [{b: n for b, n in column.items() if b in raised or _is_algebraic(b)} for column in powers]
    rests = [_divided(column, own) for column, own in zip(basis, powers, strict=True)]

    def monomial(k: int, lowered: Expr | None = None) -> _Monomial:
        exponents = ((base, n - (base == lowered)) for base, n in powers[k].items())
        return rests[k], frozenset((base, n) for base, n in exponents if n)

    changed = True
    while changed:
        changed, place = False, {monomial(k): k for k in reversed(range(len(basis)))}
        for k, own in enumerate(powers):
            for base in own:
                lower = place.get(monomial(k, base))
                # The lower power takes up part of this one, so it must vary between groups if this one does.
                if lower is None or keys[k] not in (None, keys[lower]):
                    rests[k], changed = rests[k] * base, True
                    powers[k] = {b: n - (b == base) for b, n in own.items() if (b, n) != (base, 1)}
                    break
    bases = {base: i for i, base in enumerate(dict.fromkeys(base for own in powers for base in own))}
    centres = tuple(Dummy("centre") for _ in bases)
    # Horner's scheme for a shift of origin, run on all the polynomials at once.
    steps = sorted(
        (bases[base], sweep, -n, place[monomial(k, base)], k)
        for k, own in enumerate(powers)
        for base, n in own.items()
        for sweep in range(n)
    )
    centred = (
        rest * sympy.Mul(*(call("group", base - centres[bases[base]]) ** n for base, n in own.items()))
        for rest, own in zip(rests, powers, strict=True)
    )
    return Centring(tuple(centred), tuple(bases), centres, tuple((s[3], s[4], s[0]) for s in steps))


def _powers(column: Expr, variables: frozenset[Symbol], unknown: frozenset[Symbol]) -> dict[Expr, int]:
    found = {}
    for factor in sympy.Mul.make_args(column):
        base, exponent = factor.args if factor.is_Pow else (factor, S.One)
        usable = holds(base, variables) and not holds(base, unknown) and not is_complex(base)
        if usable and exponent.is_Integer and abs(exponent) <= _HIGHEST_CENTRED_DEGREE:
            found[base if exponent > 0 else 1 / base] = abs(int(exponent))
    return found


def _divided(column: Expr, powers: Mapping[Expr, int]) -> Expr:
    return sympy.Mul(column, *(base**-n for base, n in powers.items())) if powers else column


def _is_algebraic(base: Expr) -> bool:
    return all(not isinstance(e, Call) or name_of(e) == "group" for e in nodes([base]))


def anchor(
    form: Form, variables: Sequence[Symbol], spare: Collection[Symbol], grouped: frozenset[Symbol]
) -> tuple[Form, dict[Symbol, Symbol]]:
    """The form with its exponentials anchored, and the symbol for each anchored variable's anchor.

    The linear parameters in ``spare`` keep their columns, and so stay equal to their coefficients.
    """
    anchors: dict[Symbol, Symbol] = {x: Dummy("anchor") for x in variables}
    basis, coefficients = list(form.basis), list(form.coefficients)
    searched = frozenset(form.nonlinear)
    linear, rewrites = dict(form.linear), {r.columns: r for r in form.rewrites}
    sets = [(r.columns, tuple(r.inverse.solutions)) for r in form.rewrites]
    sets += [((k,), (p,)) for p, k in form.linear.items() if p not in spare]
    for columns, parameters in sets if searched else ():
        moved = [_anchored(basis[k], coefficients[k], anchors, searched, grouped) for k in columns]
        if [f for f, _ in moved] != [basis[k] for k in columns] and (
            inverse := invert([c for _, c in moved], parameters)
        ):
            rewrites[columns] = Rewrite(columns, inverse)
            linear.pop(parameters[0], None)
            for k, (column, coefficient) in zip(columns, moved, strict=True):
                basis[k], coefficients[k] = column, coefficient
    used = frozenset().union(*map(symbols_in, basis))
    form = replace(
        form,
        basis=tuple(basis),
        coefficients=tuple(coefficients),
        linear=linear,
        rewrites=(*rewrites.values(),),
    )
    return form, {x: a for x, a in anchors.items() if a in used}


def _anchored(
    column: Expr,
    coefficient: Expr,
    anchors: Mapping[Symbol, Symbol],
    searched: frozenset[Symbol],
    grouped: frozenset[Symbol],
) -> tuple[Expr, Expr]:
    factors, taken = [], S.Zero
    for factor in sympy.Mul.make_args(column):
        if name_of(factor) == "exp" and holds(factor, searched) and not holds(factor, grouped):
            exponent = factor.args[0]
            rates = {x: derivative(exponent, x) for x in anchors if x in symbols_in(exponent)}
            proportional = sympy.Add(*(rate * x for x, rate in rates.items())) == exponent
            is_linear = proportional and not any(holds(rate, frozenset(rates)) for rate in rates.values())
            if is_linear and not is_complex(exponent):
                taken += exponent.xreplace(anchors)
                moved = (rate * call("group", x - anchors[x]) for x, rate in rates.items())
                factor = call("exp", sympy.Add(*moved))
        factors.append(factor)
    if taken == 0:
        return column, coefficient
    return sympy.Mul(*factors), sympy.Add(*(_times_exp(c, taken) for c in sympy.Add.make_args(coefficient)))


def _times_exp(product: Expr, exponent: Expr) -> Expr:
    """One exponential of the summed exponents, which stays finite where its factors would not."""
    factors = sympy.Mul.make_args(product)
    exponent += sympy.Add(*(f.args[0] for f in factors if name_of(f) == "exp"))
    return sympy.Mul(call("exp", exponent), *(f for f in factors if name_of(f) != "exp"))
