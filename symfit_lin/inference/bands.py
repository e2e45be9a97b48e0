"""Confidence and prediction bands, from the gradient of the curve in the basis that it was solved in."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.points import Points
from symfit_lin.data.rows import floats, parts
from symfit_lin.data.units import error_factor, weight_factor
from symfit_lin.errors import DataError, FitError, check_choice, warn
from symfit_lin.inference.record import Record


def band(
    record: Record, points: Points, level: float, kind: str, sigma: Any = None, weights: Any = None
) -> tuple[NDArray[Any], NDArray[Any]]:
    check_choice("kind", kind, ("confidence", "prediction"))
    if sigma is not None and weights is not None:
        raise DataError("Pass sigma or weights to band, not both: weights are 1/sigma^2.")
    if kind == "confidence" and (sigma is not None or weights is not None):
        raise FitError('sigma and weights describe new observations. Pass kind="prediction" with them.')
    statistics, is_complex = record.statistics, record.is_complex
    multiplier, errors = statistics.multiplier(level), _curve_errors(record, points)
    if kind == "prediction":
        scale = statistics.variance**0.5 if statistics.loss == "linear" else statistics.robust_scale
        errors = np.hypot(errors, scale * _scatter(record, points, sigma, weights))
    values = record.curve.values(points).astype(complex if is_complex else float)
    lower, upper = (
        (parts(values) + side * multiplier * errors.ravel()).view(values.dtype) for side in (-1, 1)
    )
    return lower.reshape(points.shape)[()], upper.reshape(points.shape)[()]


def _curve_errors(record: Record, points: Points) -> NDArray[Any]:
    """A row for each point, and a column for each part of its value."""
    curve, uncertainty, is_complex = record.curve, record.curve_uncertainty, record.is_complex
    errors, nudged = np.empty((points.count, 1 + is_complex)), None
    if uncertainty.null.size and curve.kernel.is_periodic:
        # The undetermined coefficient of sin(2*pi*t) cannot move the curve at whole t, where that term is
        # not quite 0. Its change over a few roundings of t shows as much.
        nudged = curve.gradients(replace(points, x=[x * (1 + 2.0**-48) for x in points.x]), is_complex)
    for part, gradient in curve.gradients(points, is_complex):
        rounding = np.abs(next(nudged)[1] - gradient) if nudged else 0.0
        for column, rows in enumerate((gradient.real, gradient.imag) if is_complex else (gradient,)):
            errors[part, column] = uncertainty.carried(rows, rounding).errors()
    return errors


def _scatter(record: Record, points: Points, sigma: Any, weights: Any) -> Any:
    """The σ of each new observation, on the footing of the fit's own."""
    statistics = record.statistics
    if sigma is not None or weights is not None:
        return _given_scatter(record, points, sigma, weights)
    if statistics.has_equal_weights:
        return statistics.mean_weight**-0.5
    own = _own_scatter(record, points)
    is_known = (own > 0) & (own < np.inf)
    assumed = 1.0 if statistics.errors == "weights" else np.float64(statistics.mean_weight) ** -0.5
    if not (is_known.all(1) | np.isnan(points.x).any(0)).all():
        what = "a weight of 1" if statistics.errors == "weights" else f"a typical sigma of {assumed:.3g}"
        warn(
            f"The rows of the fit had unequal errors, so the prediction band assumes {what} "
            "where it knows of none. Pass sigma= or weights= to band."
        )
    return np.where(is_known, own, assumed)


def _given_scatter(record: Record, points: Points, sigma: Any, weights: Any) -> Any:
    column = points.beside(weights, "weights") if sigma is None else points.beside(sigma, "sigma")
    values, unit, count = column.filled(), column.unit, points.count
    kinds = "fiuc" if record.is_complex and sigma is not None else "fiu"
    is_usable = values.dtype.kind in kinds and values.size in (1, count)
    if not is_usable or not (parts(floats(values)) > 0).all():
        raise DataError("The sigma or weights of a band must be one positive number, or one for each point.")
    values, response = parts(floats(values).reshape(-1, 1)), record.encoding.response_unit
    if sigma is None:
        return (values * weight_factor(unit, response)) ** -0.5
    return values * error_factor(unit, response, "sigma")


def _own_scatter(record: Record, points: Points) -> Any:
    """The σ of the fit's rows if the points are those rows, and otherwise NaN."""
    unknown = np.full((points.count, 1), np.nan)
    if record.dataset is None or len(record.dataset.rows.y) != points.count:
        return unknown
    rows = record.rows("A prediction band")
    same = all(np.array_equal(x[:], new, equal_nan=True) for x, new in zip(rows.x, points.x, strict=True))
    if not same or rows.scale is None:
        return unknown
    own = 1 / rows.block(slice(None)).scale.reshape(points.count, -1)
    if rows.cholesky is not None and rows.keep is not None:
        own[~rows.keep] = np.nan
    return own
