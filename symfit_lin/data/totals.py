"""Sums over the response that do not depend on the model. They merge over blocks and parts of the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symfit_lin.data.groups import Cell
from symfit_lin.linalg.arrays import Array, sum_of_squares


@dataclass(slots=True)
class Totals:
    """The count, the mean and the sums of squares of a weighted response.

    Attributes
    ----------
    n : int
        The number of values, of which a complex row has two.
    weight, mean : float or array
        The sum of the weights and the weighted mean. With two values a row, there is one for each.
    centred_squares : float
        The weighted sum of squares about the mean.
    log_sqrt_weights : float
        The sum of the logarithms of 1/σ, which a likelihood needs.
    cells : frozenset
        The cells that occur.
    """

    n: int = 0
    weight: Any = 0.0
    mean: Any = 0.0
    centred_squares: float = 0.0
    log_sqrt_weights: float = 0.0
    cells: frozenset[Cell] = frozenset()

    @staticmethod
    def of(y: Array, sqrt_weights: Array | None, cell: Cell, values_per_row: int) -> "Totals":
        if values_per_row > 1:
            y = y.reshape(-1, values_per_row)
        if sqrt_weights is None:
            mean = np.add.reduce(y) / len(y)
            return Totals(y.size, len(y), mean, sum_of_squares((y - mean).ravel()), 0.0, frozenset([cell]))
        sqrt_weights = sqrt_weights.reshape(y.shape)
        weights = sqrt_weights * sqrt_weights
        weight = weights.sum(0)
        mean = (weights * y).sum(0) / weight
        centred_squares = sum_of_squares(((y - mean) * sqrt_weights).ravel())
        return Totals(
            y.size, weight, mean, centred_squares, float(np.log(sqrt_weights).sum()), frozenset([cell])
        )

    @property
    def values_per_row(self) -> int:
        return len(self.mean) if isinstance(self.mean, np.ndarray) else 1

    @property
    def squares(self) -> float:
        """The weighted sum of squares about zero."""
        of_mean = self.weight * self.mean * self.mean
        return self.centred_squares + float(of_mean if self.values_per_row == 1 else of_mean.sum())

    @property
    def mean_weight(self) -> float:
        if self.values_per_row == 1:
            return float(self.weight) / self.n
        return float(np.broadcast_to(self.weight, self.values_per_row).sum()) / self.n

    def merge(self, other: "Totals") -> "Totals":
        """The update of Chan, Golub and LeVeque (1979), which loses nothing to a large mean."""
        if not self.n or not other.n:
            return self if self.n else other
        weight, step = self.weight + other.weight, other.mean - self.mean
        between = step * step * (self.weight * (other.weight / weight))
        return Totals(
            self.n + other.n,
            weight,
            self.mean + step * (other.weight / weight),
            self.centred_squares + other.centred_squares + float(np.sum(between)),
            self.log_sqrt_weights + other.log_sqrt_weights,
            self.cells | other.cells,
        )
