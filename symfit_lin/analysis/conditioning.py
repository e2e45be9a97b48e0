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
from symfit_lin.analysis.columns import Shift
from symfit_lin.analysis.form import Form, Rewrite
from symfit_lin.analysis.invert import invert
from symfit_lin.formula.expressions import holds, is_complex, name_of, nodes, symbols_in
from symfit_lin.formula.functions import Call, call

# Moving the origin takes a number of steps that grows with the square of the degree.
_HIGHEST_CENTRED_DEGREE = 40

_Monomial = tuple[Expr, frozenset[tuple[Expr, int]]]
"""A column as a cofactor and the exponents of the bases that are centred in it."""


@dataclass(frozen=True)
class Centring:
    """Columns in powers of ``base - centre``, and the steps that undo that for their coefficients."""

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
    """Centre each power whose lower powers are all columns too, so that the span stays the same.

    ``keys`` gives the index column by which each column's coefficient is grouped.
    """
    polynomials = _Polynomials(basis, variables, unknown)
    while polynomials.drop_unsupported_powers(keys):
        pass
    powers, columns = polynomials.powers, polynomials.columns()
    bases = tuple(dict.fromkeys(base for own in powers for base in own))
    position = {base: i for i, base in enumerate(bases)}
    centres = tuple(Dummy("centre") for _ in bases)
    # Horner's scheme for a shift of origin, run on all the polynomials at once: for each base, sweep after
    # sweep, from the highest power down.
    steps = sorted(
        (position[base], sweep, -n, columns[polynomials.monomial(k, lowered=base)], k)
        for k, own in enumerate(powers)
        for base, n in own.items()
        for sweep in range(n)
    )
    shifts = tuple((lower, higher, base) for base, _, _, lower, higher in steps)
    centred = []
    for cofactor, own in zip(polynomials.cofactors, powers, strict=True):
        factors = (call("group", base - centres[position[base]]) ** n for base, n in own.items())
        centred.append(cofactor * sympy.Mul(*factors))
    return Centring(tuple(centred), bases, centres, shifts)


class _Polynomials:
    """Each column as a cofactor times whole powers of the bases that may be centred."""

    def __init__(
        self, basis: Sequence[Expr], variables: frozenset[Symbol], unknown: frozenset[Symbol]
    ) -> None:
        powers = [_powers(column, variables, unknown) for column in basis]
        raised = {base for own in powers for base, n in own.items() if n > 1}
        # A function such as sin(t) counts as a base only if it has a higher power somewhere.
        self.powers = [{b: n for b, n in own.items() if b in raised or _is_algebraic(b)} for own in powers]
        self.cofactors = [_divided(column, own) for column, own in zip(basis, self.powers, strict=True)]

    def monomial(self, k: int, lowered: Expr | None = None) -> _Monomial:
        """Column ``k``, with one power fewer of the base ``lowered``."""
        exponents = ((base, n - 1 if base == lowered else n) for base, n in self.powers[k].items())
        return self.cofactors[k], frozenset((base, n) for base, n in exponents if n)

    def columns(self) -> dict[_Monomial, int]:
        """The first column that has each monomial."""
        return {self.monomial(k): k for k in reversed(range(len(self.powers)))}

    def drop_unsupported_powers(self, keys: Sequence[int | None]) -> bool:
        """Where the next lower power is no column, move one power to the cofactor. True if any moved."""
        columns, changed = self.columns(), False
        for k, own in enumerate(self.powers):
            for base in own:
                lower = columns.get(self.monomial(k, lowered=base))
                # The lower power takes up part of this one, so it must vary between groups if this one does.
                if lower is None or keys[k] not in (None, keys[lower]):
                    self.cofactors[k] *= base
                    own[base] -= 1
                    if not own[base]:
                        del own[base]
                    changed = True
                    break
        return changed


def _powers(column: Expr, variables: frozenset[Symbol], unknown: frozenset[Symbol]) -> dict[Expr, int]:
    """The factors that are whole powers of a known real function of the variables."""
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
    if not form.nonlinear:
        return form, {}
    basis, coefficients = list(form.basis), list(form.coefficients)
    searched = frozenset(form.nonlinear)
    linear, rewrites = dict(form.linear), {rewrite.columns: rewrite for rewrite in form.rewrites}
    # Columns that share parameters move together, and only if those parameters can still be had back.
    units = [(rewrite.columns, tuple(rewrite.inverse.solutions)) for rewrite in form.rewrites]
    units += [((k,), (p,)) for p, k in form.linear.items() if p not in spare]
    for columns, parameters in units:
        moved = [_anchored(basis[k], coefficients[k], anchors, searched, grouped) for k in columns]
        if [column for column, _ in moved] == [basis[k] for k in columns]:
            continue
        inverse = invert([coefficient for _, coefficient in moved], parameters)
        if inverse is None:
            continue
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
        rewrites=tuple(rewrites.values()),
    )
    return form, {x: symbol for x, symbol in anchors.items() if symbol in used}


def _anchored(
    column: Expr,
    coefficient: Expr,
    anchors: Mapping[Symbol, Symbol],
    searched: frozenset[Symbol],
    grouped: frozenset[Symbol],
) -> tuple[Expr, Expr]:
    """The column with its exponentials anchored, and the coefficient that makes up for that."""
    factors, exponent_at_anchor = [], S.Zero
    for factor in sympy.Mul.make_args(column):
        is_searched = name_of(factor) == "exp" and holds(factor, searched) and not holds(factor, grouped)
        rates = _real_rates(factor.args[0], anchors) if is_searched else None
        if rates is None:
            factors.append(factor)
            continue
        exponent_at_anchor += factor.args[0].xreplace(anchors)
        moved = (rate * call("group", x - anchors[x]) for x, rate in rates.items())
        factors.append(call("exp", sympy.Add(*moved)))
    if exponent_at_anchor == 0:
        return column, coefficient
    terms = (_times_exp(term, exponent_at_anchor) for term in sympy.Add.make_args(coefficient))
    return sympy.Mul(*factors), sympy.Add(*terms)


def _real_rates(exponent: Expr, variables: Collection[Symbol]) -> dict[Symbol, Expr] | None:
    """The rate of each variable, if the exponent is real and is just the sum of rate times variable."""
    rates = {x: derivative(exponent, x) for x in variables if x in symbols_in(exponent)}
    if sympy.Add(*(rate * x for x, rate in rates.items())) != exponent or is_complex(exponent):
        return None
    return None if any(holds(rate, frozenset(rates)) for rate in rates.values()) else rates


def _times_exp(product: Expr, exponent: Expr) -> Expr:
    """One exponential of the summed exponents, which stays finite where its factors would not."""
    factors = sympy.Mul.make_args(product)
    exponent += sympy.Add(*(f.args[0] for f in factors if name_of(f) == "exp"))
    return sympy.Mul(call("exp", exponent), *(f for f in factors if name_of(f) != "exp"))
