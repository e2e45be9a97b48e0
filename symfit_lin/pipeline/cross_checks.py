"""Computes a fitted curve in a second way, for models whose first way rests on an assumption."""

from dataclasses import replace

import numpy as np

from symfit_lin.analysis.specification import Specification
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.curve import points_of
from symfit_lin.pipeline.adaptation import with_nothing_linear
from symfit_lin.pipeline.evaluation import values_at

_SAME_CURVE = 1e-8  # relative
_FINER = 5.3  # no power of two, so that the two grids share no points
_GRID_ERROR = 1e-3  # of the curve's size: exact data have no noise to compare a change with


def is_the_functions_own(record: Record) -> bool:
    """A Python function that seemed linear when it was probed may not be so at the answer."""
    if not any(own.linear for own in record.specification.python_models.values()):
        return True
    fitted, other = _both_curves(record, with_nothing_linear(record.specification))
    return bool(np.abs(other - fitted).max() <= _SAME_CURVE * np.abs(fitted).max())


def is_unresolved(record: Record) -> bool:
    """Whether a finer grid for broaden would move the curve by more than a standard error."""
    specification = record.specification
    if record.dataset is None or not specification.extents:
        return False
    extents = np.reshape(specification.extents, (-1, 3)) / [1, 1, _FINER]
    fitted, other = _both_curves(record, replace(specification, extents=tuple(extents.ravel().tolist())))
    change, scatter = np.linalg.norm(other - fitted), np.nanstd(record.fitted_and_residuals()[1])
    return bool(change > max(scatter, _GRID_ERROR * np.linalg.norm(fitted)))


def _both_curves(record: Record, other: Specification) -> tuple[Array, Array]:
    rows = record.rows("A fit")
    fitted, again = record.curve.fitted(rows), values_at(other, points_of(rows), record.params)
    return fitted[rows.kept()], again[rows.kept()]
