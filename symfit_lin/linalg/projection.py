"""One interface to the two QR back ends: a response projected on some columns.

Variable projection needs just this of either. The residual is the response's orthogonal part, and the
Jacobian of the residual is the orthogonal part of the model's derivatives (Kaufman, 1975).
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.batched_qr import BatchedQR
from symfit_lin.linalg.least_squares import LinearBounds, solve_within
from symfit_lin.linalg.tall_qr import r_factor


class Projection(ABC):
    """The best ``coefficients`` of the columns, by position, with their ``residual`` and ``rss``."""

    __slots__ = ()

    coefficients: Any
    residual: Array
    rss: Any

    @abstractmethod
    def orthogonal_part(self, vectors: Array) -> Array:
        """What is left of some vectors, along the last axis, when the columns are fitted to each."""


class TallProjection(Projection):
    """One problem ``[columns | y]``, solved exactly within bounds on linear functions of its coefficients.

    ``active_bounds`` gives the value that each bound holds, or NaN if it holds none.
    """

    __slots__ = ("_basis", "active_bounds", "coefficients", "columns", "residual", "rss")

    def __init__(self, augmented: Array, bounds: LinearBounds | None, column_errors: Array | None) -> None:
        solution, self.active_bounds = solve_within(r_factor(augmented), bounds, column_errors)
        self.columns, self.coefficients, self.rss = augmented[:, :-1], solution.x, solution.rss
        self._basis = self.columns @ solution.factor
        self.residual = self._removed(augmented[:, -1] - self.columns @ solution.x)

    def _removed(self, matrix: Array) -> Array:
        return np.asarray(matrix - self._basis @ (self._basis.T @ matrix))

    def orthogonal_part(self, vectors: Array) -> Array:
        # The basis is orthonormal only to the condition number times rounding, so it is removed twice.
        return self._removed(self._removed(vectors.T)).T


@dataclass(slots=True)
class BatchedProjection(Projection):
    """Many small problems. ``residual`` and ``rss`` have a row for each."""

    qr: BatchedQR
    coefficients: Mapping[int, Any]
    residual: Array
    rss: Array

    def orthogonal_part(self, vectors: Array) -> Array:
        return self.qr.orthogonal_part(vectors)
