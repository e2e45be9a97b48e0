"""Errors of estimates and of functions of them, kept as a factor so that no digit is lost to squaring."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.solve.reducer import Matrix
from symfit_lin.solve.triangular import lengths

_CANCELLED = 1e-6


@dataclass(slots=True)
class Uncertainty:
    """The covariance is ``variance * factor @ factor.T``, and infinite along the columns of ``null``."""

    factor: Matrix
    null: Matrix
    variance: float

    def carried(self, jacobian: Matrix, rounding: Any = 0.0) -> "Uncertainty":
        """That of some functions of the estimates, which have these derivatives up to ``rounding``."""
        null = jacobian @ self.null
        null[lengths(null, 1) <= (_CANCELLED * np.abs(jacobian) + rounding) @ lengths(self.null, 1)] = 0.0
        return Uncertainty(jacobian @ self.factor, null, self.variance)

    def errors(self) -> NDArray[Any]:
        errors = lengths(self.factor, 1) * math.sqrt(self.variance)
        if self.null.size or not math.isfinite(errors.dot(errors)):
            errors[self.null.any(1) | np.isnan(errors)] = np.inf
        return np.asarray(errors)

    def correlation(self) -> Matrix:
        """NaN beside an undetermined estimate, and 0 beside one that constraints leave no freedom."""
        size = lengths(self.factor, 1)
        unit = self.factor / np.where(size > 0, size, 1.0)[:, None]
        unit[self.null.any(1)] = np.nan
        correlation = np.clip(unit @ unit.T, -1.0, 1.0)
        np.fill_diagonal(correlation, 1.0)
        return np.asarray(correlation)

    def covariance(self) -> Matrix:
        errors = self.errors()
        return np.asarray(self.correlation() * np.outer(errors, errors))


def with_singular_rows(factor: Matrix, null: Matrix, variance: float) -> Uncertainty:
    """A row that is not finite, as for the phase of a wave with no amplitude, becomes undetermined."""
    if math.isfinite(np.add.reduce(factor, None) + (null.sum() if null.size else 0.0)):
        return Uncertainty(factor, null, variance)
    singular = np.asarray(~np.isfinite(np.hstack([factor, null])).all(1))
    null = np.hstack([np.where(singular[:, None], 0.0, null), np.eye(len(factor))[:, singular]])
    return Uncertainty(np.where(singular[:, None], 0.0, factor), null, variance)


def determined_combinations(null: Matrix) -> Matrix:
    """Rows of weights, in reduced echelon form, for the sums of estimates that ``null`` leaves alone."""
    scale = lengths(null, 1)
    u, sizes, _ = np.linalg.svd(null / scale[:, None])
    rows = u[:, np.count_nonzero(sizes > 1e-8 * sizes[0]) :].T.copy()
    pivots: list[int] = []
    for column in range(len(null)):
        done = len(pivots)
        if done < len(rows) and np.abs(rows[done:, column]).max() > 1e-7:
            best = done + np.abs(rows[done:, column]).argmax()
            rows[[done, best]] = rows[[best, done]]
            pivot = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], pivot)
            rows[done] = pivot
            pivots.append(column)
    rows[np.abs(rows) < 1e-7] = 0.0
    return np.asarray(rows / scale * scale[pivots][:, None])
