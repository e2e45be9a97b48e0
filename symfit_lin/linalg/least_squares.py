"""Least squares from an R factor: its rank, its solution, and bounds on linear functions of that."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symfit_lin.errors import FitError
from symfit_lin.linalg.arrays import Array, lengths
from symfit_lin.linalg.lapack import inverse
from symfit_lin.linalg.tall_qr import r_factor
from symfit_lin.linalg.tolerances import EVALUATION_ERROR, RANK_TOLERANCE, TINY

_NEGLIGIBLE_ENTRY = 1e-8  # of a null vector of length 1, whose entries have about half the digits
ALL_ERROR = 0.1  # a relative error at which a column, or a solution, holds no digit
_CONTRADICTION = 1e-6  # relative: equations that miss by more than rounding could explain
_FREE_MOVE = 1e3  # how much cheaper than any other a move is in a direction that the data do not determine
_ITERATIONS_A_BOUND, _MORE_ITERATIONS = 30, 100  # ten times SciPy's default, which degenerate cases exceed


@dataclass(slots=True)
class LinearSolution:
    """The ``x`` that minimises ``|A x - y|``.

    Attributes
    ----------
    factor, null_space : array
        ``factor @ factor.T`` is the inverse of ``A.T @ A`` in the directions that the data determine. The
        columns of ``null_space`` span the others.
    column_lengths : array
    condition : float
        A bound on the condition number of A with columns of length 1.
    """

    x: Array
    rss: float
    factor: Array
    null_space: Array
    column_lengths: Array
    condition: float


class LinearBounds(NamedTuple):
    """``lower <= matrix @ x <= upper``."""

    matrix: Array
    lower: Array
    upper: Array

    @property
    def are_equalities(self) -> NDArray[np.bool_]:
        return np.asarray(self.lower == self.upper)


def solve(r: Array, column_errors: Array | None = None) -> LinearSolution:
    """Solve the problem whose R factor of ``[A | y]`` is ``r``.

    ``column_errors`` is the relative rounding error of each column. A direction no longer than that is not
    determined: ``sin(2*pi*t)`` at whole ``t`` is no column at all, though its values are not quite 0.
    """
    a, y, rest = r[:-1, :-1], r[:-1, -1], float(r[-1, -1])
    column_lengths = lengths(a)
    error = RANK_TOLERANCE if column_errors is None else RANK_TOLERANCE + float(np.sum(column_errors))
    factor = inverse(a)
    scaled = (factor.T * column_lengths).ravel("K")
    condition = float(scaled.dot(scaled)) ** 0.5
    if condition * error < ALL_ERROR:  # not so for the NaN of a singular matrix
        return LinearSolution(factor.dot(y), rest * rest, factor, a[:, :0], column_lengths, condition)
    return _solve_by_svd(r, column_lengths, column_errors)


def _solve_by_svd(r: Array, column_lengths: Array, column_errors: Array | None) -> LinearSolution:
    """The solution of least length among columns of length 1, when the rank may be less than full."""
    a, y, rest = r[:-1, :-1], r[:-1, -1], float(r[-1, -1])
    errors = np.zeros(len(a)) if column_errors is None else column_errors
    is_column = (column_lengths > TINY) & (errors < ALL_ERROR)
    scale, errors = np.where(is_column, column_lengths, 1.0), np.where(is_column, errors, 0.0)
    u, singular_values, vt = np.linalg.svd(a / scale * is_column)
    kept = singular_values > RANK_TOLERANCE * singular_values[0] + lengths(vt * errors, 1)
    null_space, along = vt[~kept].T, u.T @ y
    null_space[lengths(null_space, 1) < _NEGLIGIBLE_ENTRY] = 0.0
    factor = vt[kept].T / singular_values[kept] * (is_column / scale)[:, None]
    rss = rest * rest + float(along[~kept] @ along[~kept])
    condition = float(lengths(1 / singular_values[kept]))
    return LinearSolution(factor @ along[kept], rss, factor, null_space / scale[:, None], scale, condition)


def solve_subject_to(
    r: Array, matrix: Array, values: Array, column_errors: Array | None = None
) -> LinearSolution:
    """Solve with ``matrix @ x == values``, in the directions that those equations leave free."""
    if not len(matrix):
        return solve(r, column_errors)
    scale = lengths(r[:, :-1])
    scale[scale == 0] = 1.0
    equation_lengths = lengths(matrix / scale, 1)
    equations, values = matrix / scale / equation_lengths[:, None], values / equation_lengths
    u, singular_values, vt = np.linalg.svd(equations)
    rank = int(np.sum(singular_values > RANK_TOLERANCE))
    particular = vt[:rank].T @ (u[:, :rank].T @ values / singular_values[:rank])
    if np.abs(equations @ particular - values).max() > _CONTRADICTION * np.abs(values).max():
        raise FitError("The bounds and constraints contradict each other. Loosen or remove one of them.")
    free, a = vt[rank:].T, r[:, :-1] / scale
    reduced = r_factor(np.column_stack([a @ free, r[:, -1] - a @ particular]))
    # Mixing unit columns can leave a remainder that is nothing but their rounding.
    mixed_errors = EVALUATION_ERROR + (0.0 if column_errors is None else np.abs(free.T) @ column_errors)
    inner = solve(reduced, mixed_errors / np.maximum(lengths(reduced[:, :-1]), TINY))
    null_space = free @ inner.null_space
    null_space[lengths(null_space / lengths(null_space), 1) < _NEGLIGIBLE_ENTRY] = 0.0
    x, factor = (particular + free @ inner.x) / scale, free @ inner.factor / scale[:, None]
    return LinearSolution(x, inner.rss, factor, null_space / scale[:, None], scale, inner.condition)


def solve_within(
    r: Array, bounds: LinearBounds | None, column_errors: Array | None = None
) -> tuple[LinearSolution, Array | None]:
    """The bounded solution, and for each bound the value that it holds, or NaN if it is not active."""
    if bounds is None:
        return solve(r, column_errors), None
    matrix, lower, upper = bounds
    held = np.where(bounds.are_equalities, lower, np.nan)
    for attempt in range(len(held) + 1):
        is_active = ~np.isnan(held)
        solution = solve_subject_to(r, matrix[is_active], held[is_active], column_errors)
        values = matrix @ solution.x
        is_violated = ~is_active & ((values < lower) | (values > upper))
        if not is_violated.any():
            break
        # The first attempt finds the active set. Later ones mop up what rounding, or a move along an
        # undetermined direction, has left outside.
        found = _active_set(solution, bounds, ~is_active) if attempt == 0 else np.full(len(held), np.nan)
        if np.isnan(found).all():
            held = np.where(is_violated, values.clip(lower, upper), held)
        else:
            held = np.where(np.isnan(found), held, found)
    return solution, held


def _active_set(solution: LinearSolution, bounds: LinearBounds, is_inactive: NDArray[np.bool_]) -> Array:
    """The value of each bound that is active at the optimum, and NaN for the others.

    The optimum is the shortest move that satisfies all bounds, which is found through its dual. This is the
    least-distance method of Lawson and Hanson, Solving Least Squares Problems, chapter 23.
    """
    from scipy.optimize import nnls

    null_space = solution.null_space / lengths(solution.null_space * solution.column_lengths[:, None])
    directions = np.hstack([solution.factor, null_space * (_FREE_MOVE * max(solution.condition, 1.0))])
    moves, values = bounds.matrix @ directions, bounds.matrix @ solution.x
    # Each side of each bound is one inequality, rows @ move >= gaps.
    rows, gaps = np.vstack([moves, -moves]), np.concatenate([bounds.lower - values, values - bounds.upper])
    row_lengths = lengths(rows, 1)
    used = np.flatnonzero(np.isfinite(gaps) & np.tile(is_inactive, 2) & (row_lengths > 0))
    gaps = gaps[used] / row_lengths[used]
    held = np.full(len(values), np.nan)
    if len(used) and gaps.max() > 0:
        dual = np.vstack([(rows[used] / row_lengths[used, None]).T, gaps / gaps.max()])
        iterations = _ITERATIONS_A_BOUND * len(used) + _MORE_ITERATIONS
        multipliers, _ = nnls(dual, np.eye(len(dual))[-1], maxiter=iterations)
        active = used[multipliers > 0]
        held[active % len(values)] = np.concatenate([bounds.lower, bounds.upper])[active]
    return held
