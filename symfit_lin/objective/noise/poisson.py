"""Counts of independent events, empty bins included."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symfit_lin.data.rows import Rows
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.counts import MOST_DRAWN, CountNoise, Counts, ratio_limits
from symfit_lin.objective.noise.noise import Noise, Scatter
from symfit_lin.objective.noise.residuals import Residuals, WorkingValues

# Added to the variance in a search: to that of the counts themselves, and to that of a curve through them.
_FIRST_CUSHION, _LATER_CUSHION = 2.0, 0.1
_LEAST_EXTRA_VARIANCE = 1e-9  # relative; with less, a negative binomial distribution is Poisson's


class PoissonNoise(CountNoise):
    """The formula is the expected count."""

    name, title, distribution = "poisson", 'noise="poisson"', "Poisson"
    goes_with = frozenset(["cov_type", "parts"])
    reason = "takes the errors of real counts from the curve"
    response_range = (0.0, np.inf)
    at_the_edge = (
        "The expected count reaches zero in {rows}, and that edge holds the fit back. The standard errors "
        'are only rough there, so use confidence_intervals(method="profile"). If a term such as a background '
        "is truly absent, remove it."
    )

    def counts(self, residuals: Residuals) -> list[Counts]:
        present = residuals.sqrt_weights  # 0 for the padding of a short curve among many, and else 1
        return [Counts(residuals.y * present, residuals.fitted * present, present)]

    def variance(self, fitted: Array) -> Array:
        return fitted

    def kurtosis(self, residuals: Residuals) -> Array:
        return np.asarray(1 / residuals.fitted)

    def first_guesses(self, data: Residuals, rows: Rows | None) -> Sequence[WorkingValues]:
        return [self._cushioned(data, _FIRST_CUSHION)]

    def for_next_search(self, residuals: Residuals) -> WorkingValues:
        return self._cushioned(residuals, _LATER_CUSHION)

    def _cushioned(self, residuals: Residuals, cushion: float) -> WorkingValues:
        sqrt_weights = residuals.sqrt_weights / np.sqrt(np.maximum(residuals.fitted, 0.0) + cushion)
        return Noise.working(self, residuals)._replace(sqrt_weights=sqrt_weights)

    def failure(self) -> str:
        return (
            "No parameters were found for which the expected count is positive wherever there are counts. "
            "Add a background term, or leave out the rows that the model cannot reach with where=."
        )

    def log_likelihood(self, residuals: Residuals, mean_square: float, scatter: Scatter) -> float:
        from scipy.special import gammaln, xlogy

        y, expected = residuals.y, np.maximum(residuals.fitted, 0.0)
        return float(np.sum(xlogy(y, expected) - expected - gammaln(y + 1)))

    def confidence_limits(self, fitted: Array, half_width: Array) -> tuple[Array, Array]:
        return ratio_limits(fitted, half_width)

    def prediction_limits(
        self, fitted: Array, curve_errors: Array, sigmas: Array, sqrt_weights: Array, quantile: float
    ) -> tuple[Array, Array]:
        """Whole counts, from the negative binomial distribution with the variance of count and curve."""
        from scipy import special, stats

        mean = np.maximum(fitted, _LEAST_EXTRA_VARIANCE)
        extra = np.maximum((curve_errors**2 + sigmas**2) / mean - 1, _LEAST_EXTRA_VARIANCE)
        distribution, tail = stats.nbinom(mean / extra, 1 / (1 + extra)), special.ndtr(-quantile)
        is_known = ~np.isinf(extra)
        return np.where(is_known, distribution.ppf(tail), 0.0), np.where(
            is_known, distribution.isf(tail), np.inf
        )

    def draw(
        self, residuals: Residuals, errors: Array, variance: float, rng: np.random.Generator
    ) -> Residuals:
        # Counts that come in bursts have the variance of overdispersed ones.
        variance = max(variance, float(residuals.fitted.max()) / MOST_DRAWN)
        bursts = rng.poisson(np.maximum(residuals.fitted, 0.0) / variance, errors.shape)
        return replace(residuals, y=bursts * variance)
