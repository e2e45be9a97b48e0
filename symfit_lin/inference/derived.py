"""A function of the fitted parameters, with its error to first order."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
from sympy import Expr, Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.analysis.analysed import call_classes
from symfit_lin.analysis.option_names import label_of
from symfit_lin.errors import FitError, FormulaError, warn
from symfit_lin.formula.expressions import symbols_in
from symfit_lin.formula.parser import parse
from symfit_lin.formula.program import Program
from symfit_lin.formula.quoting import backticked
from symfit_lin.inference.record import Record
from symfit_lin.linalg.tolerances import UNIT_ROUNDOFF
from symfit_lin.wording import choices

# Rounding is worth a warning if the errors of the terms cancel by this factor, and it shows in the result.
_CANCELLATION = 1e6
_VISIBLE_IN_ERROR, _VISIBLE_IN_VALUE = 0.01, 1e-9


@dataclass(frozen=True)
class Derived:
    """A quantity computed from the parameters of a fit.

    Attributes
    ----------
    formula : str
    value : float
    stderr : float
        Propagated to first order with the full covariance; infinite if the data do not determine it.

    Examples
    --------
    >>> from symfit_lin import fit
    >>> doubled = fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0]).derive("2*b")
    >>> print(f"{doubled.formula} = {doubled.value:.2f} ± {doubled.stderr:.2f}")
    2*b = 3.96 ± 0.08
    """

    formula: str
    value: float
    stderr: float


def derive(text: str, record: Record) -> Derived:
    params, specification = record.params, record.specification
    known = params | specification.resolved.all_fixed
    formula = parse(backticked(text, known)[0] if isinstance(text, str) else text)
    definitions = specification.resolved.derived
    for name in formula.names(known):
        if name not in known and name not in definitions:
            raise FormulaError(
                f"{name} is no parameter of this fit.\n{formula.underline(formula.span(name))}\n"
                f"Use {choices([*known, *definitions])}, and numbers. For the curve at some point, "
                "use predict or band."
            )
    expression = formula.expression(formula.names(known), call_classes(specification.functions))
    expression = expression.xreplace({Symbol(name): e for name, e in definitions.items()})
    if grouped := [own.name for own in symbols_in(expression) if own.name not in known]:
        raise FormulaError(
            f"{text} holds {grouped[0]}, and so has a value for each group. Those are in .derived."
        )
    return _of_expression(text, expression, record)


@np.errstate(all="ignore")
def derived_values(record: Record) -> dict[str, Derived]:
    """The model's definitions of parameters.

    One that holds a grouped parameter has a value for each group.
    """
    resolved, found = record.specification.resolved, {}
    groups, columns = resolved.formula.groups, resolved.analysis.index_columns
    for name, e in resolved.derived.items():
        used = sorted({groups[own.name] for own in symbols_in(e) if own.name in groups}, key=columns.index)
        for cell in product(*(record.curve.layout.levels[columns.index(column)] for column in used)):
            level_in = dict(zip(used, cell, strict=True))
            single = {
                Symbol(own): Symbol(label_of(own, level_in[column]))
                for own, column in groups.items()
                if column in level_in
            }
            title = f"{name}[{','.join(map(str, cell))}]" if cell else name
            try:
                found[title] = _of_expression(title, e.xreplace(single), record)
            except FitError:
                found[title] = Derived(title, math.nan, math.nan)
    return found


def _of_expression(text: str, expression: Expr, record: Record) -> Derived:
    params = record.params
    known, symbols = params | record.specification.resolved.all_fixed, sorted(symbols_in(expression), key=str)
    names = [symbol.name for symbol in symbols]
    if absent := [name for name in names if name not in known]:
        raise FitError(f"{text} holds {absent[0]}, but the data have no such group.")
    program = Program(symbols, [expression, *(derivative(expression, symbol) for symbol in symbols)])
    value, *derivatives = program(*(np.float64(known[name]) for name in names))
    if np.iscomplexobj(value) or not np.isfinite(value):
        raise FitError(
            f"{text} is {value} at the fitted parameters. A derived value must be real and finite."
        )
    by_name = dict(zip(names, map(float, derivatives), strict=True))
    gradient = np.array([by_name.get(name, 0.0) for name in params])
    error = float(record.uncertainty.propagated(gradient[None]).finite().errors()[0])
    rounding = UNIT_ROUNDOFF * float(np.abs(gradient) @ np.abs(record.values))
    uncorrelated_error = np.abs(gradient) @ np.nan_to_num(record.uncertainty.errors(), posinf=0.0)
    is_visible = rounding > max(_VISIBLE_IN_ERROR * error, _VISIBLE_IN_VALUE * abs(value))
    if error > 0 and uncorrelated_error > _CANCELLATION * error and is_visible:
        warn(
            f"{text} is a small difference of large terms, and rounding may shift it by {rounding:.1g}. "
            "Use predict and band for the curve, or move the variable's origin into the data."
        )
    return Derived(text, float(value), error)
