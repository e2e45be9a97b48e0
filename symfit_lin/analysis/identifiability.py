"""Finds parameters that act only together, whatever the data, as A and x0 do in ``A*exp(-(x - x0))``.

The model's derivatives by such parameters are linearly dependent, and that shows at any values. A model that
is merely ill-conditioned has singular values that fade away one by one, with no gap down to rounding.
"""

import numpy as np
from sympy import Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.analysis.analysed import Analysis
from symfit_lin.analysis.hidden import RESPONSE_NUMBER
from symfit_lin.formula.calls import Call
from symfit_lin.formula.expressions import name_of, nodes, symbols_in
from symfit_lin.formula.program import Program
from symfit_lin.linalg.arrays import Array

_MOST_PARAMETERS, _ROWS, _TRIALS = 16, 120, 3
_ROUNDING, _GAP = 1e-13, 1e5
_IN_A_DIRECTION = 1e-6
_NEED_DATA = ("convolved", "broadened", "b_spline")


@np.errstate(all="ignore")
def acting_together(analysis: Analysis, constants: tuple[float, ...]) -> list[list[str]]:
    """Sets of names.

    Nothing is claimed of a model that has steps, or that cannot be evaluated without data.
    """
    e = analysis.reduced if analysis.model.algebraic is None else None
    free = [
        p
        for p in analysis.parameters
        if p not in analysis.eliminated and e is not None and p in symbols_in(e)
    ]
    if not 1 < len(free) <= _MOST_PARAMETERS or analysis.model.system is not None or not _is_smooth(e):
        return []
    derivatives = [derivative(e, p) for p in free]
    program = Program([*analysis.variables, *free, *analysis.fixed], derivatives)
    should_vary = [bool(symbols_in(own).intersection(analysis.variables)) for own in derivatives]
    random, found = np.random.default_rng(0), []
    for _ in range(_TRIALS):
        x = [
            np.arange(_ROWS) % len(analysis.model.responses)
            if own == RESPONSE_NUMBER
            else random.uniform(0.1, 3, _ROWS)
            for own in analysis.variables
        ]
        slopes = np.array(
            [own * np.ones(_ROWS) for own in program(*x, *random.uniform(0.6, 1.4, len(free)), *constants)]
        )
        if np.any(should_vary & np.all(np.abs(slopes - slopes[:, :1]) <= _ROUNDING * np.abs(slopes), axis=1)):
            return []  # a term such as tanh(x - 500) is flat at these trial points, but not everywhere
        slopes = np.hstack([slopes.real, slopes.imag])
        found.append(_dependent_sets(slopes[:, np.isfinite(slopes).all(0)], free))
    return found[0] if all(own == found[0] for own in found) else []


def _is_smooth(e: object) -> bool:
    calls = [node for node in nodes([e]) if isinstance(node, Call)]
    selections = ("where", "less")
    is_rough = any(
        not own.function.smooth
        and not (name_of(own) in selections and RESPONSE_NUMBER in symbols_in(own.args[0]))
        for own in calls
    )
    return not is_rough and not any(own.function.user or name_of(own) in _NEED_DATA for own in calls)


def _dependent_sets(slopes: Array, parameters: list[Symbol]) -> list[list[str]]:
    lengths = np.linalg.norm(slopes, axis=1, keepdims=True)
    if slopes.shape[1] < 4 * len(parameters) or not np.all((lengths > 0) & (lengths < np.inf)):
        return []
    directions, values, _ = np.linalg.svd(slopes / lengths, full_matrices=False)
    is_null = values < _ROUNDING
    if not is_null.any() or values[~is_null].min() < _GAP * _ROUNDING:
        return []
    linked = np.abs(directions[:, is_null] @ directions[:, is_null].T) > _IN_A_DIRECTION**2
    reach = np.linalg.matrix_power(linked, len(parameters))
    sets = dict.fromkeys(
        tuple(p.name for p, is_in in zip(parameters, row, strict=True) if is_in) for row in reach
    )
    return [list(own) for own in sets if len(own) > 1]
