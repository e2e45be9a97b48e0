"""Confidence and prediction bands, from the gradient of the curve in the basis that it was solved in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.points import Points
from symfit_lin.data.rows import floats, parts
from symfit_lin.data.table import to_array
from symfit_lin.data.units import convert, step_of
from symfit_lin.errors import DataError, FitError, warn
from symfit_lin.inference.record import Record


def band(
    record: Record, points: Points, level: float, kind: str, sigma: Any = None, weights: Any = None
) -> tuple[NDArray[Any], NDArray[Any]]:
    if kind not in ("confidence", "prediction"):
        raise FitError(f'kind must be "confidence" or "prediction", not {kind!r}.')
    statistics, is_complex = record.statistics, record.is_complex
    multiplier = statistics.multiplier(level)
    errors = np.empty((points.count, 1 + is_complex))
    for part, gradient in record.curve.gradients(points, is_complex):
        for column, rows in enumerate((gradient.real, gradient.imag) if is_complex else (gradient,)):
            errors[part, column] = record.curve_uncertainty.carried(rows).errors()
    if kind == "prediction":
        scale = statistics.variance**0.5 if statistics.loss == "linear" else statistics.robust_scale
        errors = np.hypot(errors, scale * _scatter(record, points, sigma, weights))
    values = record.curve.values(points).astype(complex if is_complex else float)
    lower, upper = (
        (parts(values) + side * multiplier * errors.ravel()).view(values.dtype) for side in (-1, 1)
    )
    return lower.reshape(points.shape)[()], upper.reshape(points.shape)[()]


def _scatter(record: Record, points: Points, sigma: Any, weights: Any) -> Any:
    """The σ of each new observation, on the footing of the fit's own."""
    statistics = record.statistics
    if sigma is not None or weights is not None:
        values, unit = to_array(weights if sigma is None else sigma, "sigma")
        if values.dtype.kind not in "fiu" or values.size not in (1, points.count) or not (values > 0).all():
            raise DataError(
                "The sigma or weights of a band must be one positive number, or one for each point."
            )
        if sigma is not None and unit is not None:
            values = values * convert(1.0, step_of(unit), record.encoding.response_unit or "", "sigma")
        return (floats(values) ** (-0.5 if sigma is None else 1)).reshape(-1, 1)
    if statistics.has_equal_weights:
        return statistics.mean_weight**-0.5
    if record.dataset is not None and len(record.dataset.rows.y) == points.count:
        rows = record.rows("A prediction band")
        if all(np.array_equal(x[:], new, equal_nan=True) for x, new in zip(rows.x, points.x, strict=True)):
            return 1 / rows.block(slice(None)).scale.reshape(points.count, -1)
    assumed = 1.0 if statistics.errors == "weights" else statistics.mean_weight**-0.5
    what = "a weight of 1" if statistics.errors == "weights" else f"a typical sigma of {assumed:.3g}"
    warn(
        f"The rows of the fit had unequal errors, so the prediction band assumes {what}. Pass sigma= or weights= to band."
    )
    return assumed
