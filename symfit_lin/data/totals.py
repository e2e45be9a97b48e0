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
    values_per_row: int = 1

    @staticmethod
    def of(y: Array, sqrt_weights: Array | None, cell: Cell, values_per_row: int) -> "Totals":
        if values_per_row > 1:
            y = y.reshape(-1, values_per_row)
        if sqrt_weights is None:
            weight, log_sqrt_weights = len(y), 0.0
            mean = np.add.reduce(y) / weight
            deviations = y - mean
        else:
            sqrt_weights = sqrt_weights.reshape(y.shape)
            weights = sqrt_weights * sqrt_weights
            weight, log_sqrt_weights = np.add.reduce(weights), float(np.log(sqrt_weights).sum())
            mean = np.add.reduce(weights * y) / weight
            deviations = (y - mean) * sqrt_weights
        centred_squares = sum_of_squares(deviations.ravel())
        return Totals(
            y.size, weight, mean, centred_squares, log_sqrt_weights, frozenset([cell]), values_per_row
        )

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
            max(self.values_per_row, other.values_per_row),
        )
