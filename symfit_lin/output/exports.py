"""Results as the objects of neighbouring libraries, which are imported only when asked for."""

import importlib
from types import ModuleType
from typing import Any

import numpy as np

from symfit_lin.errors import FitError
from symfit_lin.inference.record import ManyRecord, Record
from symfit_lin.linalg.arrays import Array


def _library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise FitError(f"This needs the package {name}: pip install {name}.") from None


@np.errstate(all="ignore")
def as_uncertain_numbers(record: Record) -> dict[str, Any]:
    """Each is a sum of independent numbers, by the factor of the covariance.

    Forming the covariance itself would lose the digits of a difference between strongly correlated ones.
    """
    ufloat, uncertainty = _library("uncertainties").ufloat, record.uncertainty.unpacked()
    factor = np.nan_to_num(uncertainty.factor, posinf=0.0, neginf=0.0)
    if uncertainty.sandwich is not None:
        factor = factor @ uncertainty.sandwich
    lengths = np.linalg.norm(factor, axis=1)
    sources, found = [ufloat(0.0, 1.0) for _ in factor.T], {}
    for name, value, error, row, length in zip(
        record.names, record.values.tolist(), record.errors.tolist(), factor, lengths, strict=True
    ):
        if np.isfinite(error):
            weights = (row * (error / length if length else 0.0)).tolist()
            pairs = (pair for pair in zip(weights, sources, strict=True) if pair[0])
            found[name] = sum((weight * source for weight, source in pairs), 0 * ufloat(0.0, 1.0) + value)
        else:
            found[name] = ufloat(value, error)
    return found


def as_dataset(many: ManyRecord) -> Any:
    (axes, positions), units = many.grid(), many.units
    dimensions = [name for name, _ in axes]
    variables: dict[str, Any] = {}

    def add(name: str, values: Array, filler: Any, unit: str | None = None) -> None:
        while name in variables or name in dimensions:
            name += "_"
        on_the_grid = np.where(positions < 0, filler, values.ravel()[positions])
        variables[name] = (dimensions, on_the_grid, {"units": unit} if unit else {})

    for name, values in many.params.items():
        add(name, values, np.nan, units.of(name))
        add(f"{name}_stderr", many.stderr[name], np.nan, units.of(name))
    for name, filler in (("rss", np.nan), ("deviance", np.nan), ("n", 0), ("dof", 0), ("success", False)):
        add(name, getattr(many, name), filler)
    coordinates = {name: (name, np.asarray(labels)) for name, labels in axes}
    return _library("xarray").Dataset(variables, coordinates, {"formula": many.specification.text})
