"""The figures of a fit as a whole. docs/statistics.md states each convention."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symfit_lin.errors import FitError
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tolerances import EVALUATION_ERROR
from symfit_lin.objective.noise.noise import Noise, Scatter

_EQUAL_WEIGHTS = 1e-9  # in the logarithm of their mean over their geometric mean


@dataclass(slots=True)
class Statistics:
    """The sums of a fit, and all that follows from them.

    Attributes
    ----------
    centred_squares, squares : float
        The weighted sums of squares of the response about its mean and about zero.
    log_sqrt_weights, mean_weight : float
        The sum of the logarithms of 1/σ, and the mean of 1/σ².
    """

    n: int
    rank: int
    rss: float
    centred_squares: float
    squares: float
    log_sqrt_weights: float
    mean_weight: float
    noise: Noise
    scatter: Scatter

    @property
    def dof(self) -> int:
        return self.n - self.rank

    @property
    def reduced_chi_square(self) -> float:
        return self.rss / self.dof if self.dof else math.nan

    @property
    def r_squared(self) -> float:
        # The rounding of its mean leaves a constant response a trace of spread.
        is_constant = not self.centred_squares > EVALUATION_ERROR**2 * self.squares
        return math.nan if is_constant else 1 - self.rss / self.centred_squares

    @property
    def log_likelihood(self) -> float:
        """The Gaussian one, with the variance known or else at its best value."""
        if self.noise.is_absolute:
            return self.log_sqrt_weights - (self.rss + self.n * math.log(2 * math.pi)) / 2
        if self.rss / self.n <= 0:
            return math.inf
        return self.log_sqrt_weights - self.n * (math.log(2 * math.pi * self.rss / self.n) + 1) / 2

    @property
    def aic(self) -> float:
        return 2 * self.rank - 2 * self.log_likelihood

    @property
    def aicc(self) -> float:
        return self.aic + 2 * self.rank * (self.rank + 1) / (self.dof - 1) if self.dof > 1 else math.inf

    @property
    def bic(self) -> float:
        return self.rank * math.log(self.n) - 2 * self.log_likelihood

    @property
    def chi_square_deviation(self) -> float:
        """How many standard deviations χ² lies above its expectation (Wilson and Hilferty, 1931)."""
        if not self.noise.is_absolute or not self.dof:
            return 0.0
        variance = 2 / (9 * self.dof)
        return (math.cbrt(self.reduced_chi_square) - 1 + variance) / math.sqrt(variance)

    @property
    def has_equal_weights(self) -> bool:
        """The geometric mean of the weights equals their mean only then."""
        if not self.mean_weight > 0:
            return False
        return abs(2 * self.log_sqrt_weights / self.n - math.log(self.mean_weight)) < _EQUAL_WEIGHTS

    def quantile(self, level: float) -> float:
        """Half the width of an interval in standard errors: normal if the errors are absolute, else t."""
        from scipy import special

        if isinstance(level, bool) or not isinstance(level, int | float | np.floating) or not 0 < level < 1:
            raise FitError(f"level must lie between 0 and 1, as 0.95 does for 95 %, but it is {level!r}.")
        if self.noise.is_absolute:
            return -float(special.ndtri((1 - level) / 2))
        return -float(special.stdtrit(self.dof, (1 - level) / 2)) if self.dof else math.inf

    def p_values(self, ratios: Array) -> Array:
        """Two-sided, for values that lie so many standard errors from zero."""
        from scipy import special

        below = -np.abs(ratios)
        return np.asarray(
            2 * (special.ndtr(below) if self.noise.is_absolute else special.stdtr(self.dof, below))
        )


class Convention(NamedTuple):
    """The noise of many curves as their pickles hold it. Released ones look for it in this module."""

    errors: str
    is_absolute: bool
    loss: str
