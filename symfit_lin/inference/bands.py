"""Confidence and prediction bands, from the gradient of the curve in the basis that it was solved in."""

from dataclasses import replace
from typing import Any

import numpy as np

from symfit_lin.data.interleaving import floats, interleaved, row_type
from symfit_lin.data.points import Points
from symfit_lin.data.units import error_factor, weight_factor
from symfit_lin.errors import DataError, FitError, check_choice, warn
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array

_A_FEW_ROUNDINGS = 1 + 2.0**-48  # as a factor


def band(
    record: Record, points: Points, level: float, kind: str, sigma: Any = None, weights: Any = None
) -> tuple[Array, Array]:
    check_choice("kind", kind, ("confidence", "prediction"))
    if sigma is not None and weights is not None:
        raise DataError("Pass sigma or weights to band, not both: weights are 1/sigma^2.")
    if kind == "confidence" and (sigma is not None or weights is not None):
        raise FitError('sigma and weights describe new observations. Pass kind="prediction" with them.')
    quantile, errors = record.statistics.quantile(level), _curve_errors(record, points)
    if kind == "prediction":
        errors = np.hypot(
            errors, record.statistics.scatter.of_a_new_value * _new_sigmas(record, points, sigma, weights)
        )
    values: Array = record.curve.values(points).astype(row_type(record.values_per_row))
    lower, upper = (
        (interleaved(values) + side * quantile * errors.ravel()).view(values.dtype) for side in (-1, 1)
    )
    return lower.reshape(points.shape)[()], upper.reshape(points.shape)[()]


def _curve_errors(record: Record, points: Points) -> Array:
    """A row for each point, and a column for each of its values."""
    curve, uncertainty, values_per_row = record.curve, record.curve_uncertainty, record.values_per_row
    errors, nudged = np.empty((points.count, values_per_row)), None
    if uncertainty.null_space.size and curve.design.is_periodic:
        # The undetermined coefficient of sin(2*pi*t) cannot move the curve at whole t, where that term is
        # not quite 0. Its change over a few roundings of t shows as much.
        nudged = curve.gradients(replace(points, x=[x * _A_FEW_ROUNDINGS for x in points.x]), values_per_row)
    for where, gradient in curve.gradients(points, values_per_row):
        rounding = np.abs(next(nudged)[1] - gradient) if nudged else 0.0
        for i, part in enumerate((np.real, np.imag)[:values_per_row]):
            errors[where, i] = uncertainty.propagated(part(gradient), rounding).errors()
    return errors


def _new_sigmas(record: Record, points: Points, sigma: Any, weights: Any) -> Array | float:
    """The σ of each new observation, on the footing of the fit's own."""
    statistics = record.statistics
    if sigma is not None or weights is not None:
        return _given_sigmas(record, points, sigma, weights)
    if statistics.has_equal_weights:
        return float(statistics.mean_weight**-0.5)
    own = _sigmas_of_the_fit(record, points)
    is_known = (own > 0) & (own < np.inf)
    has_weights = statistics.noise.errors == "weights"
    assumed = 1.0 if has_weights else np.float64(statistics.mean_weight) ** -0.5
    if not (is_known.all(1) | np.isnan(points.x).any(0)).all():
        what = "a weight of 1" if has_weights else f"a typical sigma of {assumed:.3g}"
        warn(
            f"The rows of the fit had unequal errors, so the prediction band assumes {what} "
            "where it knows of none. Pass sigma= or weights= to band."
        )
    return np.where(is_known, own, assumed)


def _given_sigmas(record: Record, points: Points, sigma: Any, weights: Any) -> Array:
    column = points.beside(weights, "weights") if sigma is None else points.beside(sigma, "sigma")
    values, response_unit = column.filled(), record.encoding.response_unit
    kinds = "fiuc" if record.values_per_row > 1 and sigma is not None else "fiu"
    is_usable = values.dtype.kind in kinds and values.size in (1, points.count)
    if not is_usable or not (interleaved(floats(values)) > 0).all():
        raise DataError("The sigma or weights of a band must be one positive number, or one for each point.")
    values = interleaved(floats(values).reshape(-1, 1))
    if sigma is None:
        return np.asarray((values * weight_factor(column.unit, response_unit)) ** -0.5)
    return np.asarray(values * error_factor(column.unit, response_unit, "sigma"))


def _sigmas_of_the_fit(record: Record, points: Points) -> Array:
    """The σ of the fit's rows if the points are those rows, and otherwise NaN."""
    unknown = np.full((points.count, 1), np.nan)
    if record.dataset is None or len(record.dataset.rows.y) != points.count:
        return unknown
    rows = record.rows("A prediction band")
    sqrt_weights = rows.block().sqrt_weights
    are_same = all(np.array_equal(x[:], new, equal_nan=True) for x, new in zip(rows.x, points.x, strict=True))
    if not are_same or sqrt_weights is None:
        return unknown
    own = 1 / sqrt_weights.reshape(points.count, -1)
    if record.statistics.noise.errors == "y_covariance" and rows.keep is not None:
        own[~rows.keep] = np.nan  # only the fitted rows were read from the matrix
    return own
