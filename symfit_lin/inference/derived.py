"""A function of the fitted parameters, with its error to first order."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from sympy import Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.analysis.analysed import UserFunction, call_classes
from symfit_lin.errors import FitError, FormulaError, warn
from symfit_lin.formula.parser import parse
from symfit_lin.formula.program import Program
from symfit_lin.formula.quoting import backticked
from symfit_lin.inference.uncertainty import Uncertainty, with_singular_rows


@dataclass(frozen=True)
class Derived:
    """A quantity computed from the parameters of a fit.

    Attributes
    ----------
    formula : str
    value : float
    stderr : float
        Propagated to first order with the full covariance; infinite if the data do not determine it.
    """

    formula: str
    value: float
    stderr: float


def derive(
    text: str,
    params: Mapping[str, float],
    fixed: Mapping[str, float],
    functions: tuple[UserFunction, ...],
    uncertainty: Uncertainty,
) -> Derived:
    known = {**params, **fixed}
    formula = parse(backticked(text, known)[0] if isinstance(text, str) else text)
    names = formula.names(known)
    for name in names:
        if name not in known:
            raise FormulaError(
                f"{name} is no parameter of this fit.\n{formula.underline(formula.span(name))}\n"
                f"Use {', '.join(list(known)[:40])}, and numbers. For the curve at some point, use predict "
                "or band."
            )
    expression, symbols = formula.expression(names, call_classes(functions)), [Symbol(name) for name in names]
    program = Program(symbols, [expression, *(derivative(expression, symbol) for symbol in symbols)])
    value, *slopes = program(*(np.float64(known[name]) for name in names))
    if np.iscomplexobj(value) or not np.isfinite(value):
        raise FitError(
            f"{text} is {value} at the fitted parameters. A derived value must be real and finite."
        )
    by_name = dict(zip(names, map(float, slopes), strict=True))
    gradient = np.array([[by_name.get(name, 0.0) for name in params]])
    carried = uncertainty.carried(gradient)
    error = float(with_singular_rows(carried.factor, carried.null, carried.variance).errors()[0])
    rounding = 1e-16 * float(np.abs(gradient[0]) @ np.abs(list(params.values())))
    cancels = np.abs(gradient[0]) @ np.nan_to_num(uncertainty.errors(), posinf=0.0) > 1e6 * error
    if cancels and rounding > max(0.01 * error, 1e-9 * abs(value)) and error > 0:
        warn(
            f"{text} is a small difference of large terms, and rounding may shift it by {rounding:.1g}. "
            "Use predict and band for the curve, or move the variable's origin into the data."
        )
    return Derived(text, float(value), error)
