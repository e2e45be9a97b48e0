"""The QR back end for many small problems, by modified Gram-Schmidt: one numpy call serves the whole batch.

Vectors lie along the last axis. An array has a row for each problem, or no such axis if all problems share
it, and then its work is done just once.
"""

from collections.abc import Callable
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array

# Less than this share of a column's square is left after projection if the others span it, to rounding.
_DEPENDENT_SHARE = 1e-21
_ZERO_SQUARE = 1e-280

InnerProduct = Callable[[Array, Array], Array]


def dot(a: Array, b: Array) -> Array:
    """The inner product of each problem, with a last axis of length 1 so that it scales a vector."""
    if a.ndim == 1:
        return np.asarray((b @ a)[..., None])
    return np.asarray((a @ b if b.ndim == 1 else np.vecdot(a, b))[..., None])


class Segments:
    """A partition of the positions along a vector. A column may have a coefficient in each segment."""

    def __init__(self, codes: Array) -> None:
        self._order = np.argsort(codes, kind="stable")
        _, self._starts, sorted_codes = np.unique(codes[self._order], return_index=True, return_inverse=True)
        self.codes = sorted_codes[np.argsort(self._order)]
        self.count = len(self._starts)

    def dot(self, a: Array, b: Array) -> Array:
        """The inner product within each segment, repeated at all of its positions."""
        sums = np.add.reduceat((a * b)[..., self._order], self._starts, axis=-1)
        return np.asarray(sums[..., self.codes])


class Direction(NamedTuple):
    """A column less its components along the earlier directions: one column of Q, not normalised.

    Attributes
    ----------
    column : int
        Which column it came from.
    mask : array or None
        The positions of that column that it stands for, if not all.
    inverse_square : array
        One over its squared length, or 0 if the earlier directions span the column.
    components : list of array
        How much of each earlier direction was taken out: one column of a unit triangular R.
    """

    column: int
    mask: Array | None
    vector: Array
    inverse_square: Array
    dot: InnerProduct
    components: list[Array]


class BatchedQR:
    """A factorization that grows by one column at a time."""

    def __init__(self) -> None:
        self.directions: list[Direction] = []

    def append(
        self, index: int, column: Array, mask: Array | None = None, product: InnerProduct = dot
    ) -> None:
        column = column if mask is None else column * mask
        vector, components = self._split(column)
        if vector.ndim == 1 and self.directions:
            # Shared directions are removed all at once, which needs them orthogonal to the last digit.
            vector, corrections = self._split(vector)
            components = [first + second for first, second in zip(components, corrections, strict=True)]
        left = product(vector, vector)
        whole = product(column, column) if components else left
        inverse_square = np.where(left > _DEPENDENT_SHARE * whole + _ZERO_SQUARE, 1 / left, 0.0)
        self.directions.append(Direction(index, mask, vector, inverse_square, product, components))

    def _split(self, vector: Array) -> tuple[Array, list[Array]]:
        """A vector less its components along the directions, and those components."""
        components: list[Array] = []
        shared = list(takewhile(lambda own: own.vector.ndim == 1 and own.dot is dot, self.directions))
        if len(shared) > 1:
            basis = np.array([own.vector for own in shared])
            sizes = vector @ (basis * np.array([own.inverse_square for own in shared])).T
            components = [sizes[..., i : i + 1] for i in range(len(shared))]
            inside = sizes @ basis
            vector = np.subtract(vector, inside, out=inside)
        for direction in self.directions[len(components) :]:
            components.append(direction.dot(direction.vector, vector) * direction.inverse_square)
            vector = vector - components[-1] * direction.vector
        return vector, components

    def orthogonal_part(self, vectors: Array) -> Array:
        return self._split(vectors)[0]

    def solve(self, y: Array) -> tuple[dict[int, Any], Array]:
        """The coefficient of each column, by back substitution, and the residual."""
        residual, sizes = self._split(y)
        coefficients: dict[int, Any] = {}
        for direction in reversed(self.directions):
            size = sizes.pop()
            sizes = [
                earlier - share * size for earlier, share in zip(sizes, direction.components, strict=True)
            ]
            if direction.mask is not None:
                size = coefficients.get(direction.column, 0.0) + size * direction.mask
            coefficients[direction.column] = size
        return coefficients, residual

    def inverse_factor(self) -> tuple[list[Array], Array]:
        """The rows of R⁻¹ by column, and a bound on the squared condition number with columns of length 1.

        The unscaled covariance of the coefficients is R⁻¹ times its transpose.
        """
        directions = self.directions
        rows: dict[int, Array] = {}
        condition: Any = 0.0
        for i, own in reversed(list(enumerate(directions))):
            later_rows = sum(later.components[i] * rows[later.column] for later in directions[i + 1 :])
            rows[own.column] = np.eye(len(directions))[i] * np.sqrt(own.inverse_square) - later_rows
            inside = zip(own.components, directions, strict=False)
            square = 1 / own.inverse_square + sum(
                size * size / other.inverse_square for size, other in inside
            )
            condition = condition + square[..., 0] * np.vecdot(rows[own.column], rows[own.column])
        return [rows[column] for column in sorted(rows)], condition
