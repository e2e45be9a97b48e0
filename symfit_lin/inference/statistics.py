"""The figures of a fit as a whole. docs/statistics.md states each convention."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.errors import FitError


class Convention(NamedTuple):
    """What the errors of the response were given as, and how they were taken."""

    errors: str
    is_absolute: bool
    loss: str

    @property
    def has_sigma(self) -> bool:
        return self.is_absolute or self.errors in ("sigma", "y_covariance")


@dataclass(slots=True)
class Statistics:
    """``spread`` and ``squares`` are the weighted sums of squares of the response about its mean and about
    zero, ``log_scale`` the sum of the logarithms of 1/σ, and ``mean_weight`` the mean of 1/σ². ``errors``
    is "none", "sigma", "weights" or "y_covariance". ``variance`` multiplies the unscaled covariance."""

    n: int
    rank: int
    rss: float
    spread: float
    squares: float
    log_scale: float
    mean_weight: float
    errors: str
    is_absolute: bool
    variance: float
    loss: str = "linear"
    robust_scale: float = math.nan

    @property
    def dof(self) -> int:
        return self.n - self.rank

    @property
    def reduced_chi_square(self) -> float:
        return self.rss / self.dof if self.dof else math.nan

    @property
    def r_squared(self) -> float:
        # The rounding of its mean leaves a constant response a trace of spread.
        return 1 - self.rss / self.spread if self.spread > 1e-30 * self.squares else math.nan

    @property
    def deviance(self) -> float:
        """Minus twice the Gaussian log-likelihood, with the variance known or else at its best value."""
        if self.is_absolute:
            return self.rss + self.n * math.log(2 * math.pi) - 2 * self.log_scale
        if self.rss / self.n <= 0:
            return -math.inf
        return self.n * (math.log(2 * math.pi * self.rss / self.n) + 1) - 2 * self.log_scale

    @property
    def aic(self) -> float:
        return self.deviance + 2 * self.rank

    @property
    def aicc(self) -> float:
        return self.aic + 2 * self.rank * (self.rank + 1) / (self.dof - 1) if self.dof > 1 else math.inf

    @property
    def bic(self) -> float:
        return self.deviance + self.rank * math.log(self.n)

    @property
    def chi_square_deviation(self) -> float:
        """How many standard deviations χ² lies above its expectation (Wilson and Hilferty, 1931)."""
        if not self.is_absolute or not self.dof:
            return 0.0
        variance = 2 / (9 * self.dof)
        return (math.cbrt(self.reduced_chi_square) - 1 + variance) / math.sqrt(variance)

    @property
    def has_equal_weights(self) -> bool:
        """The geometric mean of the weights equals their mean only then."""
        return self.mean_weight > 0 and abs(2 * self.log_scale / self.n - math.log(self.mean_weight)) < 1e-9

    def multiplier(self, level: float) -> float:
        """Half the width of an interval in standard errors: normal if the errors are absolute, else t."""
        from scipy import special

        if isinstance(level, bool) or not isinstance(level, int | float | np.floating) or not 0 < level < 1:
            raise FitError(f"level must lie between 0 and 1, as 0.95 does for 95 %, but it is {level!r}.")
        if self.is_absolute:
            return -float(special.ndtri((1 - level) / 2))
        return -float(special.stdtrit(self.dof, (1 - level) / 2)) if self.dof else math.inf

    def p_values(self, ratios: Any) -> Any:
        """Two-sided, for values that lie so many standard errors from zero."""
        from scipy import special

        below = -np.abs(ratios)
        return 2 * (special.ndtr(below) if self.is_absolute else special.stdtr(self.dof, below))
