"""Errors of estimates and of functions of them, kept as a factor so that no digit is lost to squaring."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from symfit_lin.linalg.arrays import Array, is_finite, lengths
from symfit_lin.linalg.bordered import Blocks
from symfit_lin.linalg.small_systems import total

# A null space is known to about half the digits. These shares of a vector of length 1 count as zero.
_CANCELLED, _NO_PIVOT, _NO_RANK = 1e-6, 1e-7, 1e-8


@dataclass(slots=True)
class Uncertainty:
    """The covariance ``variance * factor @ factor.T``, infinite along the columns of ``null_space``.

    With a ``sandwich``, ``factor @ sandwich`` is a square root of the covariance instead. With
    ``blocks``, the factor and the null space are packed, and only what needs it unpacks them.
    """

    factor: Array
    null_space: Array
    variance: float
    sandwich: Array | None = None
    blocks: Blocks | None = None

    @property
    def is_undetermined(self) -> NDArray[np.bool_]:
        return np.asarray(self.null_space.any(1))

    def take(self, rows: list[int]) -> "Uncertainty":
        blocks = None if self.blocks is None else self.blocks.take(rows)
        return replace(self, factor=self.factor[rows], null_space=self.null_space[rows], blocks=blocks)

    def unpacked(self) -> "Uncertainty":
        """Its size is the square of the number of estimates."""
        if (blocks := self.blocks) is None:
            return self
        factor, null_space = (
            blocks.unpacked(self.factor, blocks.width),
            blocks.unpacked(self.null_space, blocks.null_width),
        )
        return Uncertainty(factor, null_space, self.variance)

    def propagated(self, jacobian: Array, rounding: Array | float = 0.0) -> "Uncertainty":
        """That of functions with these derivatives (good to ``rounding``), by the delta method."""
        if self.blocks is not None:
            used = np.flatnonzero(jacobian.any(0)).tolist()
            return self.take(used).unpacked().propagated(jacobian[:, used])
        negligible = (_CANCELLED * np.abs(jacobian) + rounding) @ lengths(self.null_space, 1)
        return self._of(jacobian @ self.factor, jacobian @ self.null_space, negligible)

    def within_groups(
        self, jacobian: Array, positions: Array, rounding: Array | float = 0.0
    ) -> "Uncertainty":
        """Likewise, for functions of the estimates at some ``positions``, which for each are of one group."""
        factor, null_space = (
            total(slopes[:, None] * own[rows] for slopes, rows in zip(jacobian.T, positions.T, strict=True))
            for own in (self.factor, self.null_space)
        )
        negligible = np.vecdot(
            _CANCELLED * np.abs(jacobian) + rounding, lengths(self.null_space, 1)[positions]
        )
        return self._of(factor, null_space, negligible)

    def _of(self, factor: Array, null_space: Array, negligible: Array) -> "Uncertainty":
        null_space[lengths(null_space, 1) <= negligible] = 0.0
        return Uncertainty(factor, null_space, self.variance, self.sandwich)

    def finite(self) -> "Uncertainty":
        """A row that is not finite, as for the phase of a wave with no amplitude, becomes undetermined."""
        factor, null_space = self.factor, self.null_space
        if is_finite(factor) and (not null_space.size or is_finite(null_space)):
            return self
        is_singular = np.asarray(~np.isfinite(np.hstack([factor, null_space])).all(1))
        directions = np.equal.outer(np.arange(len(factor)), np.flatnonzero(is_singular))
        null_space = np.hstack([np.where(is_singular[:, None], 0.0, null_space), directions])
        return replace(self, factor=np.where(is_singular[:, None], 0.0, factor), null_space=null_space)

    def errors(self) -> Array:
        if self.sandwich is None:
            errors = lengths(self.factor, 1) * math.sqrt(self.variance)
        else:
            errors = lengths(self.factor @ self.sandwich, 1)
        if self.null_space.size or not math.isfinite(errors.dot(errors)):
            errors[self.is_undetermined | np.isnan(errors)] = np.inf
        return np.asarray(errors)

    def sandwich_ratios(self) -> Array:
        """Each error over what it would be without the sandwich."""
        ratios = self.errors() / replace(self, sandwich=None).errors()
        return np.where(np.isfinite(ratios), ratios, 1.0)

    def correlation(self) -> Array:
        """NaN beside an undetermined estimate, and 0 beside one that constraints leave no freedom."""
        if self.blocks is not None:
            return self.unpacked().correlation()
        root = self.factor if self.sandwich is None else self.factor @ self.sandwich
        sizes = lengths(root, 1)
        directions = root / np.where(sizes > 0, sizes, 1.0)[:, None]
        directions[self.is_undetermined] = np.nan
        correlation = np.clip(directions @ directions.T, -1.0, 1.0)
        np.fill_diagonal(correlation, 1.0)
        return np.asarray(correlation)

    def covariance(self) -> Array:
        errors = self.errors()
        return np.asarray(self.correlation() * np.outer(errors, errors))


def determined_combinations(null_space: Array) -> Array:
    """Rows of weights, in reduced echelon form, for the sums of estimates that are determined."""
    scale = lengths(null_space, 1)
    u, singular_values, _ = np.linalg.svd(np.nan_to_num(null_space / scale[:, None]))
    rows = u[:, np.count_nonzero(singular_values > _NO_RANK * singular_values[0]) :].T.copy()
    pivots: list[int] = []
    for column in range(len(null_space)):
        done = len(pivots)
        if done < len(rows) and np.abs(rows[done:, column]).max() > _NO_PIVOT:
            best = done + np.abs(rows[done:, column]).argmax()
            rows[[done, best]] = rows[[best, done]]
            pivot = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], pivot)
            rows[done] = pivot
            pivots.append(column)
    rows[np.abs(rows) < _NO_PIVOT] = 0.0
    return np.asarray(rows / scale * scale[pivots][:, None])
