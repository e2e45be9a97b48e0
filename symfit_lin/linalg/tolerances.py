"""What counts as rounding error. All tolerances here are relative."""

from typing import TypeVar

from symfit_lin.linalg.arrays import Array

Squares = TypeVar("Squares", float, Array)

UNIT_ROUNDOFF = 2.0**-53
"""The error of one operation in float64."""

EVALUATION_ERROR = 1e-15
"""The error of a model's values, which take some operations each. No step shorter than this can be seen."""

RANK_TOLERANCE = 2e-13
"""A singular value below this, among columns of length 1, is zero. It is some thousand roundings."""

ONLY_ROUNDING = 1e-12
"""Residuals this small beside the response are rounding error, allowing for terms that partly cancel.

No measurement has 12 digits, so such data are exact, and two such fits are equally good.
"""

TINY = 1e-300
"""Stands in for zero as a divisor. It is absolute, and near the least float that keeps all its digits."""


def rounding_rss(squares: Squares) -> Squares:
    """The RSS that rounding alone may leave, for a response with this sum of squares."""
    return ONLY_ROUNDING**2 * squares
