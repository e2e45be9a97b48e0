"""The figures of a fit as a whole. docs/statistics.md states each convention."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from symfit_lin.errors import FitError
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tolerances import EVALUATION_ERROR
from symfit_lin.objective.noise.noise import Noise, Scatter
from symfit_lin.objective.solution import Likelihood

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
    likelihood : Likelihood or None
        None if it follows from the RSS.
    prior_count : int
    sandwich_units : int
        The number of clusters, or of lags.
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
    likelihood: Likelihood | None = None
    prior_count: int = 0
    sandwich_units: int = 0

    @property
    def dof(self) -> int:
        return self.n + self.prior_count - self.rank

    @property
    def deviance(self) -> float:
        return self.rss if self.likelihood is None else self.likelihood.deviance

    @property
    def weighted_squares(self) -> float:
        """Of the response, with the weights of the RSS."""
        return self.squares if self.likelihood is None else self.likelihood.squares

    @property
    def reduced_chi_square(self) -> float:
        return self.rss / self.dof if self.dof else math.nan

    @property
    def r_squared(self) -> float:
        if self.likelihood is not None:
            return self.likelihood.r_squared
        # The rounding of its mean leaves a constant response a trace of spread.
        is_constant = not self.centred_squares > EVALUATION_ERROR**2 * self.squares
        return math.nan if is_constant else 1 - self.rss / self.centred_squares

    @property
    def log_likelihood(self) -> float:
        """For normal noise, with the variance known or else at its best value."""
        if self.likelihood is not None:
            return self.likelihood.log_likelihood
        if self.noise.is_absolute:
            return self.log_sqrt_weights - (self.rss + self.n * math.log(2 * math.pi)) / 2
        if self.rss / self.n <= 0:
            return math.inf
        return self.log_sqrt_weights - self.n * (math.log(2 * math.pi * self.rss / self.n) + 1) / 2

    @property
    def _counted_parameters(self) -> int:
        """The size of the noise is not among them, but its correlation length is."""
        return self.rank + (len(self.noise.estimated) if self.noise.has_likelihood else 0)

    @property
    def aic(self) -> float:
        return 2 * self._counted_parameters - 2 * self.log_likelihood

    @property
    def aicc(self) -> float:
        k, n = self._counted_parameters, self.n + self.prior_count
        return self.aic + 2 * k * (k + 1) / (n - k - 1) if n - k > 1 else math.inf

    @property
    def bic(self) -> float:
        return self._counted_parameters * math.log(self.n + self.prior_count) - 2 * self.log_likelihood

    @property
    def dof_of_the_errors(self) -> float:
        """How well the standard errors are known themselves. It is infinite if they are exact."""
        if self.noise.options.cov_type == "cluster":
            return self.sandwich_units - 1
        return math.inf if self.noise.is_absolute and not self.noise.options.cov_type else self.dof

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
        dof = self.dof_of_the_errors
        if dof == math.inf:
            return -float(special.ndtri((1 - level) / 2))
        return -float(special.stdtrit(dof, (1 - level) / 2)) if dof else math.inf

    def p_values(self, ratios: Array) -> Array:
        """Two-sided, for values that lie so many standard errors from zero."""
        from scipy import special

        below, dof = -np.abs(ratios), self.dof_of_the_errors
        return np.asarray(2 * (special.ndtr(below) if dof == math.inf else special.stdtr(dof, below)))


class Convention(NamedTuple):
    """The noise of many curves as their pickles hold it. Released ones look for it in this module."""

    errors: str
    is_absolute: bool
    loss: str
