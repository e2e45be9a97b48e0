"""Normal errors with a full covariance matrix that the user gives."""

from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, Self

import numpy as np

from symfit_lin.data.alignment import are_in_conflict
from symfit_lin.data.column import Axis
from symfit_lin.data.containers import in_memory, to_column
from symfit_lin.data.interleaving import by_row, floats, row_type
from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.units import error_factor
from symfit_lin.errors import DataError
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.correlated import CorrelatedNoise
from symfit_lin.objective.noise.options import NoiseOptions

_ASYMMETRY = 1e-6  # as a correlation: a matrix that was printed with six digits is still symmetric


@dataclass(frozen=True)
class CovarianceNoise(CorrelatedNoise):
    """``cholesky`` is the lower factor of the values' covariance. A fit saved without data has none."""

    name, title = "covariance", "y_covariance"
    goes_with = frozenset(["y_covariance", "complex"])
    reason = "gives all that there is to know of the errors"

    cholesky: Array | None = field(default=None, compare=False, repr=False)

    @classmethod
    def is_asked_for(cls, options: NoiseOptions) -> bool:
        return options.errors == "y_covariance"

    def whiten(self, matrix: Array) -> Array:
        from scipy.linalg import solve_triangular

        return np.asarray(solve_triangular(self.cholesky, matrix, lower=True, check_finite=False))

    def colour(self, matrix: Array) -> Array:
        return np.asarray(self.cholesky @ matrix)

    @property
    def log_determinant(self) -> float:
        assert self.cholesky is not None
        return float(np.log(self.cholesky.diagonal()).sum())

    def with_data(self, dataset: Dataset, y_covariance: Any) -> tuple[Self, Dataset]:
        """The noise with the user's matrix, and the data with its diagonal as their weights."""
        rows = dataset.rows
        if rows.sqrt_weights is not None:
            raise DataError("y_covariance goes with neither sigma nor weights. Pass one of them.")
        (column,) = in_memory({"y_covariance": to_column(y_covariance, "y_covariance")}).values()
        _check_labels(column.axes or (), dataset.response_axes or ())
        factor = error_factor(column.unit, dataset.response_unit, "y_covariance", 2)
        matrix = _of_fitted_values(column.filled(), rows) * factor
        noise = replace(self, cholesky=_cholesky(matrix))
        sqrt_weights: Array = np.ones(len(rows.y) * rows.values_per_row).view(row_type(rows.values_per_row))
        sqrt_weights[rows.kept()] = by_row(1 / np.sqrt(matrix.diagonal()), rows.values_per_row)
        return noise, replace(dataset, rows=replace(rows, sqrt_weights=sqrt_weights))


def _cholesky(matrix: Array) -> Array:
    sigma = np.sqrt(matrix.diagonal())
    try:
        if np.all(np.abs(matrix - matrix.T) <= _ASYMMETRY * np.outer(sigma, sigma)):
            return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        pass
    raise DataError(
        "y_covariance is not finite, symmetric and positive definite. Check it, and add each point's own "
        "variance to its diagonal."
    )


def _check_labels(own: tuple[Axis, ...], response: tuple[Axis, ...]) -> None:
    # A matrix has dimensions of its own, so only their labels are compared.
    axes = [Axis(None, axis.labels) for axis in (*own, *response)]
    if any(are_in_conflict(*pair) for pair in combinations(axes, 2)):
        raise DataError(
            "The labels of y_covariance are not in the order of the response's. Reorder its rows and "
            "columns, or pass .to_numpy() to pair them by position."
        )


def _of_fitted_values(matrix: Array, rows: Rows) -> Array:
    """The covariance of the kept rows, with the two parts of a complex row interleaved."""
    n, parts = len(rows.y), rows.values_per_row
    if matrix.shape not in [(n, n), (parts * n, parts * n)] or matrix.dtype.kind not in "fiu":
        both = f" for each part, or {2 * n} x {2 * n} with the real parts first" if parts > 1 else ""
        raise DataError(
            f"y_covariance must be a real {n} x {n} matrix{both}, but it has shape {matrix.shape} and type "
            f"{matrix.dtype}."
        )
    kept = np.arange(n)[rows.kept()]
    if len(matrix) > n:
        kept = np.column_stack([kept, kept + n]).ravel()
    own = floats(matrix[np.ix_(kept, kept)])
    return np.kron(own, np.eye(parts)) if len(matrix) < parts * n else own
