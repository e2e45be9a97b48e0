"""A curve beside its data: all that a kind of noise sees, and the linear problem that it makes of that.

Arrays have an entry for each fitted value along their last axis. For many curves they have a row for each.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tolerances import EVALUATION_ERROR

_LEAST_SCALE = 1e-150  # its square is still a float

ValuesAndSlopes = Callable[[Sequence[Array]], tuple[Array, list[Array]]]
"""The curve at other values of the variables, and its derivative by each of them."""


@dataclass(slots=True)
class Residuals:
    """The data and the fitted values.

    Attributes
    ----------
    y, fitted : array
        Interleaved, if they are complex.
    sqrt_weights : array or float
        Those that the user gave, or 1.
    x : sequence of array
    noise_columns : mapping
        As in `Rows`.
    values_per_row : int
    curve : callable or None
    """

    y: Array
    fitted: Array
    sqrt_weights: Array | float = 1.0
    x: Sequence[Array] = ()
    noise_columns: Mapping[str, Array] = field(default_factory=dict)
    values_per_row: int = 1
    curve: ValuesAndSlopes | None = None

    @property
    def weighted(self) -> Array:
        return np.asarray((self.y - self.fitted) * self.sqrt_weights)

    @property
    def rounding(self) -> float:
        """A weighted residual that is typical of exact data."""
        return EVALUATION_ERROR * float(np.median(np.abs(self.y * self.sqrt_weights))) or _LEAST_SCALE


class WorkingValues(NamedTuple):
    """Near one curve, any noise is like normal noise with these residuals and weights, at these ``x``.

    In a generalized linear model, ``fitted + residuals`` is called the working response.
    """

    x: Sequence[Array]
    fitted: Array
    residuals: Array
    sqrt_weights: Array | float

    @property
    def weighted(self) -> Array:
        return np.multiply(self.residuals, self.sqrt_weights)
