"""Rows whose errors are a full covariance matrix."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.alignment import are_in_conflict
from symfit_lin.data.column import Axis
from symfit_lin.data.containers import in_memory, to_column
from symfit_lin.data.rows import Rows, floats
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.units import error_factor
from symfit_lin.errors import DataError


def correlated(dataset: Dataset, covariance: Any) -> Rows:
    rows = dataset.rows
    if rows.scale is not None:
        raise DataError("y_covariance goes with neither sigma nor weights. Pass one of them.")
    (column,) = in_memory({"y_covariance": to_column(covariance, "y_covariance")}).values()
    _check_labels(column.axes or (), dataset.response_axes or ())
    factor = error_factor(column.unit, dataset.response_unit, "y_covariance", 2)
    matrix = _of_kept_values(column.filled(), rows) * factor
    sigma = np.sqrt(matrix.diagonal())
    try:
        if not np.all(np.abs(matrix - matrix.T) <= 1e-6 * np.outer(sigma, sigma)):
            raise np.linalg.LinAlgError
        cholesky = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise DataError(
            "y_covariance is not finite, symmetric and positive definite. Check it, and add each point's own "
            "variance to its diagonal."
        ) from None
    scale = np.full(len(rows.y), 1 + 1j if rows.is_complex else 1.0)
    scale[rows.kept()] = (1 / sigma).view(scale.dtype)
    return replace(rows, scale=scale, cholesky=cholesky)


def _check_labels(own: tuple[Axis, ...], response: tuple[Axis, ...]) -> None:
    # A matrix has dimensions of its own, so only their labels are compared.
    axes = [Axis(None, axis.labels) for axis in (*own, *response)]
    if any(are_in_conflict(*pair) for pair in combinations(axes, 2)):
        raise DataError(
            "The labels of y_covariance are not in the order of the response's. Reorder its rows and "
            "columns, or pass .to_numpy() to pair them by position."
        )


def _of_kept_values(matrix: NDArray[Any], rows: Rows) -> Any:
    """In the order of a block, where the two parts of a complex row are neighbours."""
    n = len(rows.y)
    shapes = [(n, n), (2 * n, 2 * n)] if rows.is_complex else [(n, n)]
    if matrix.shape not in shapes or matrix.dtype.kind not in "fiu":
        both = f" for each part, or {2 * n} x {2 * n} with the real parts first" * rows.is_complex
        raise DataError(
            f"y_covariance must be a real {n} x {n} matrix{both}, but it has shape {matrix.shape} and type "
            f"{matrix.dtype}."
        )
    kept: Any = rows.kept() if len(matrix) == n else (np.arange(n)[rows.kept(), None] + [0, n]).ravel()
    own = floats(matrix[kept][:, kept])
    return np.kron(own, np.eye(2)) if rows.is_complex and len(matrix) == n else own
