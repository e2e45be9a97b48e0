"""Checks the arguments of an inverse prediction, and sets up the calibration that they ask for."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from symfit_lin.analysis.options import by_name, interval
from symfit_lin.data.containers import in_memory, to_column
from symfit_lin.data.interleaving import floats
from symfit_lin.data.points import Points, read_points
from symfit_lin.data.units import convert, error_factor
from symfit_lin.errors import DataError, FitError
from symfit_lin.inference.bands import noise_columns_at, typical_sigma
from symfit_lin.inference.inverse import Calibration, InversePrediction, ReadingErrors
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.wording import listed


def inverse_prediction(
    record: Record, y: Any, sigma: Any, replicates: Any, level: float, at: Any, within: Any
) -> InversePrediction:
    quantile, given = record.statistics.quantile(level), by_name(at, "at", "1.5")
    if record.values_per_row > 1:
        raise FitError("A complex curve has no inverse. Fit its real part or its modulus, and invert that.")
    if record.columns.hidden:
        raise FitError(
            "inverse needs one response that is a formula of the variable, or the solution of differential "
            "equations. For this model, call predict on a fine grid, and interpolate."
        )
    name = _unknown_variable(record, given)
    point = read_points({**given, name: 0.0}, record.specification, record.encoding)
    if point.count != 1:
        raise DataError("at takes one value for each name. Call inverse once for each group or setting.")
    position = record.specification.variables.index(name)
    calibration = Calibration(record, point, position, None if within is None else interval("within", within))
    readings = _numbers(record, y, "y")
    least, most = record.statistics.noise.response_range
    if np.any((readings < least) | (readings > most)):
        raise DataError(
            f"With {record.statistics.noise.title}, a reading lies from {least:g} to {most:g}. Check y."
        )
    return calibration.read(readings, _reading_errors(record, readings.shape, sigma, replicates), quantile)


def _unknown_variable(record: Record, given: Mapping[str, Any]) -> str:
    specification = record.specification
    variables, groups = specification.variables, specification.analysis.index_columns
    for name in given:
        if name not in (*variables, *groups):
            raise DataError(
                f"at names {name}, which is none of the model's columns {listed([*variables, *groups])}."
            )
    unknown = [name for name in variables if name not in given]
    if not unknown:
        raise FitError("No variable is left to solve for. The model must have one that at= does not name.")
    if others := [*unknown[1:], *(name for name in groups if name not in given)]:
        raise DataError(
            f"To solve for {unknown[0]}, inverse needs {listed(others)} of the reading too. Pass "
            f"at={{{others[0]!r}: ...}}."
        )
    return unknown[0]


def _numbers(record: Record, given: Any, name: str) -> Array:
    """In the unit of the response."""
    (column,) = in_memory({name: to_column(given, name)}).values()
    values, unit = column.filled(), record.encoding.response_unit
    if values.dtype.kind not in "fiu":
        raise DataError(f"{name} must be a real number, or an array of them.")
    if name == "sigma":
        return np.asarray(floats(values) * error_factor(column.unit, unit, name))
    return (
        floats(values)
        if column.unit is None or unit is None
        else convert(floats(values), column.unit, unit, name)
    )


def _reading_errors(
    record: Record, shape: tuple[int, ...], sigma: Any, replicates: Any
) -> list[ReadingErrors]:
    counts, noise, scale = (
        np.asarray(replicates),
        record.statistics.noise,
        record.statistics.scatter.of_a_new_value,
    )
    if counts.dtype.kind not in "fiu" or not np.all(counts >= 1):
        raise FitError(
            f"replicates is how many readings were averaged, 1 or more, and not {replicates!r:.40}."
        )
    if sigma is None and not noise.reading_has_noise:
        sigma = 0.0
    sizes: Array | float
    error_of: Callable[[float, Points, Array], Array]
    if sigma is None:
        sizes, error_of = (
            scale * typical_sigma(record, "Pass sigma= to inverse."),
            partial(_of_the_noise, record),
        )
    else:
        sizes, error_of = (
            _numbers(record, sigma, "sigma") * (scale if noise.errors == "sigma" else 1.0),
            _as_given,
        )
        if not np.all((sizes >= 0) & (sizes < np.inf)):
            raise DataError("The sigma of a reading must be finite, and 0 or more.")
    if any(np.shape(own) not in ((), shape) for own in (sizes, counts)):
        raise DataError("sigma and replicates must be single numbers, or have one value for each reading.")
    return [partial(error_of, size) for size in np.ravel(sizes / np.sqrt(counts))]


def _of_the_noise(record: Record, size: float, points: Points, values: Array) -> Array:
    return np.asarray(size * record.statistics.noise.new_sigmas(values, noise_columns_at(record, points)))


def _as_given(size: float, points: Points, values: Array) -> Array:
    return np.asarray(size)
