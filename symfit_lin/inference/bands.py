"""Confidence and prediction bands, from the gradient of the curve in the basis that it was solved in."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from symfit_lin.data.fields import formula_column
from symfit_lin.data.interleaving import floats, interleaved, row_type
from symfit_lin.data.points import Points
from symfit_lin.data.rows import Rows
from symfit_lin.data.units import error_factor, weight_factor
from symfit_lin.errors import DataError, FitError, check_choice, warn
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.combinations import refuse_unsuitable

_A_FEW_ROUNDINGS = 1 + 2.0**-48  # as a factor


def band(
    record: Record, points: Points, level: float, kind: str, **of_new_values: Any
) -> tuple[Array, Array]:
    """``of_new_values`` are their sigma, weights and trials, of which all but one are None."""
    check_choice("kind", kind, ("confidence", "prediction"))
    given = {name: value for name, value in of_new_values.items() if value is not None}
    if len(given) > 1:
        first, second, *_ = given
        raise DataError(f"Pass {first} or {second} to band, not both: weights are 1/sigma^2.")
    if kind == "confidence" and given:
        raise FitError(
            'sigma, weights and trials describe new observations. Pass kind="prediction" with them.'
        )
    statistics = record.statistics
    quantile, errors = statistics.quantile(level), curve_errors(record, points)
    values: Array = record.curve.values(points).astype(row_type(record.values_per_row))
    fitted = interleaved(values).reshape(errors.shape)
    if kind == "confidence":
        limits = statistics.noise.confidence_limits(fitted, quantile * errors)
    else:
        relative, sigmas = _new_errors(record, points, values, given)
        limits = statistics.noise.prediction_limits(fitted, errors, sigmas, 1 / relative, quantile)
    lower, upper = (own.ravel().view(values.dtype).reshape(points.shape)[()] for own in limits)
    return lower, upper


def curve_errors(record: Record, points: Points) -> Array:
    """A row for each point, and a column for each of its values."""
    curve, uncertainty, values_per_row = record.curve, record.curve_uncertainty, record.values_per_row
    errors, nudged = np.empty((points.count, values_per_row)), None
    if uncertainty.null_space.size and curve.design.is_periodic:
        # The undetermined coefficient of sin(2*pi*t) cannot move the curve at whole t, where that term is
        # not quite 0. Its change over a few roundings of t shows as much.
        nudged = curve.gradients(replace(points, x=[x * _A_FEW_ROUNDINGS for x in points.x]), values_per_row)
    for where, gradient, codes in curve.gradients(points, values_per_row):
        rounding = np.abs(next(nudged)[1] - gradient) if nudged else 0.0
        for i, part in enumerate((np.real, np.imag)[:values_per_row]):
            if codes is None:
                errors[where, i] = uncertainty.propagated(part(gradient), rounding).errors()
            else:
                positions = curve.layout.positions(curve.design.keys, codes)
                errors[where, i] = uncertainty.within_groups(part(gradient), positions, rounding).errors()
    return errors


def _new_errors(
    record: Record, points: Points, fitted: Array, given: Mapping[str, Any]
) -> tuple[Array, Array]:
    """The σ of each new observation: on the footing of the fit's own weights, and in full."""
    noise, scale = record.statistics.noise, record.statistics.scatter.of_a_new_value
    if "trials" in given:
        refuse_unsuitable(noise, "trials")
    relative = (
        _given_sigmas(record, points, *next(iter(given.items()))) if given else _usual_sigmas(record, points)
    )
    if "sigma" in given:
        # After a fit whose errors came from the curve, a sigma has no other footing than its own.
        is_own = noise.follows_the_curve and noise.errors != "sigma"
        return relative, relative * (1.0 if is_own else scale)
    of_the_curve = noise.new_sigmas(fitted, noise_columns_at(record, points))
    return relative, scale * relative * np.reshape(
        of_the_curve, (-1, record.values_per_row if np.ndim(of_the_curve) else 1)
    )


def noise_columns_at(record: Record, points: Points) -> dict[str, Array]:
    """Those of the fit's rows if the points are those rows, and in any case the variables."""
    variables = zip(record.specification.variables, points.x, strict=False)
    columns = {formula_column(name): values for name, values in variables}
    if record.statistics.noise.options.formula is not None and (rows := _rows_at(record, points)) is not None:
        columns |= {key: floats(values[:]) for key, values in rows.noise_columns.items()}
    return columns


def typical_sigma(record: Record, remedy: str) -> float:
    """For a new observation of which nothing is known, with a warning unless all rows had the same."""
    statistics = record.statistics
    sigma = float(np.float64(statistics.mean_weight) ** -0.5)
    if statistics.has_equal_weights:
        return sigma
    what = {"weights": "a weight of 1", "trials": f"{statistics.mean_weight:.0f} trials"}.get(
        statistics.noise.errors, f"a typical sigma of {sigma:.3g}"
    )
    warn(
        f"The rows of the fit had unequal errors, so the prediction band assumes {what} where it knows of "
        f"none. {remedy}"
    )
    return 1.0 if statistics.noise.errors == "weights" else sigma


def _usual_sigmas(record: Record, points: Points) -> Array:
    option = "trials=" if record.statistics.noise.errors == "trials" else "sigma= or weights="
    own = _sigmas_of_the_fit(record, points)
    is_known = (own > 0) & (own < np.inf)
    if (is_known.all(1) | np.isnan(points.x).any(0)).all() and not record.statistics.has_equal_weights:
        return own
    return np.where(is_known, own, typical_sigma(record, f"Pass {option} to band."))


def _given_sigmas(record: Record, points: Points, option: str, given: Any) -> Array:
    column = points.beside(given, option)
    values, response_unit = column.filled(), record.encoding.response_unit
    kinds = "fiuc" if record.values_per_row > 1 and option == "sigma" else "fiu"
    is_usable = values.dtype.kind in kinds and values.size in (1, points.count)
    if not is_usable or not (interleaved(floats(values)) > 0).all():
        raise DataError(f"The {option} of a band must be one positive number, or one for each point.")
    values = interleaved(floats(values).reshape(-1, 1))
    if option != "sigma":
        return np.asarray((values * weight_factor(column.unit, response_unit)) ** -0.5)
    return np.asarray(values * error_factor(column.unit, response_unit, "sigma"))


def _rows_at(record: Record, points: Points) -> Rows | None:
    """The rows of the fit, or of one of its responses, if the points are those."""
    responses, selector = len(record.specification.formula.responses), record.curve.design.selector
    if record.dataset is None or len(record.dataset.rows.y) != responses * points.count or not points.count:
        return None
    rows = record.rows("A prediction band")
    if selector is not None:
        own = rows.x[selector][:] == points.x[selector][0]
        rows = replace(rows.take(np.flatnonzero(own)), keep=None if rows.keep is None else rows.keep[own])
    pairs = zip(rows.x, points.x[: len(record.specification.variables)], strict=False)
    return rows if all(np.array_equal(x[:], new, equal_nan=True) for x, new in pairs) else None


def _sigmas_of_the_fit(record: Record, points: Points) -> Array:
    """The σ of the fit's rows if the points are those rows, and otherwise NaN."""
    rows = _rows_at(record, points)
    if rows is None or (sqrt_weights := rows.block().sqrt_weights) is None:
        return np.full((points.count, 1), np.nan)
    own = 1 / sqrt_weights.reshape(points.count, -1)
    if record.statistics.noise.errors == "y_covariance" and rows.keep is not None:
        own[~rows.keep] = np.nan  # only the fitted rows were read from the matrix
    return own
