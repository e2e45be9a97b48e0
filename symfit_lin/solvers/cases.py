"""Lets a solver that works along one variable serve as a function of each row alone.

A differential equation is solved once for each set of parameters, and not once for each row. Yet its
arguments come as arrays that broadcast: a set for each candidate of a search, or for each group of rows. A
case is one distinct set.
"""

from collections.abc import Callable, Sequence

import numpy as np

from symfit_lin.linalg.arrays import Array

CaseSolver = Callable[[Array, Sequence[Array]], Array]
"""From rising values of the variable, and an array for each parameter with an entry for each case, to an
array whose axes are the quantities, the cases and the values of the variable."""

_MOST_VALUES = 1 << 20  # cases times values of the variable, in one call


def by_case(solve: CaseSolver, x: Array, parameters: Sequence[Array]) -> Array:
    """The quantities along a first axis, and then the shape that the arguments broadcast to."""
    columns = np.broadcast_arrays(0.0, *parameters)
    cases, case_of = np.unique(np.reshape(columns, (len(columns), -1)), axis=1, return_inverse=True)
    case_of, x = np.broadcast_arrays(case_of.reshape(columns[0].shape), x)
    is_known = np.isfinite(x)
    grid = np.unique(x[0] if x.ndim == 2 and not x.strides[0] else x)
    grid = grid[np.isfinite(grid)] if is_known.any() else np.zeros(1)
    step = max(_MOST_VALUES // len(grid), 1)
    if cases.shape[1] <= step:
        values = solve(grid, list(cases[1:]))[:, case_of, np.searchsorted(grid, x).clip(0, len(grid) - 1)]
        return np.where(is_known, values, np.nan)
    # Many groups, each with values of its own, are taken a few at a time.
    chosen = [case_of // step == part for part in range(-(-cases.shape[1] // step))]
    pieces = [by_case(solve, x[own], list(cases[1:, case_of[own]])) for own in chosen]
    out = np.empty((len(pieces[0]), *x.shape), pieces[0].dtype)
    for own, piece in zip(chosen, pieces, strict=True):
        out[:, own] = piece
    return out
