"""Rows whose errors are a full covariance matrix."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.rows import Rows, floats
from symfit_lin.data.table import to_array
from symfit_lin.data.units import error_factor, split_quantity
from symfit_lin.errors import DataError


def correlated(rows: Rows, covariance: Any, unit: Any) -> Rows:
    if rows.scale is not None:
        raise DataError("y_covariance goes with neither sigma nor weights. Pass one of them.")
    factor = error_factor(split_quantity(covariance)[1], unit, "y_covariance", 2)
    matrix = _of_kept_values(to_array(covariance, "y_covariance")[0], rows) * factor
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
