"""A function of the fitted parameters, with its error to first order."""

from dataclasses import dataclass

import numpy as np
from sympy import Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.analysis.analysed import call_classes
from symfit_lin.errors import FitError, FormulaError, warn
from symfit_lin.formula.parser import parse
from symfit_lin.formula.program import Program
from symfit_lin.formula.quoting import backticked
from symfit_lin.inference.record import Record
from symfit_lin.linalg.tolerances import UNIT_ROUNDOFF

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
    names = formula.names(known)
    for name in names:
        if name not in known:
            raise FormulaError(
                f"{name} is no parameter of this fit.\n{formula.underline(formula.span(name))}\n"
                f"Use {', '.join(list(known)[:40])}, and numbers. For the curve at some point, use predict "
                "or band."
            )
    expression, symbols = (
        formula.expression(names, call_classes(specification.functions)),
        [Symbol(name) for name in names],
    )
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
