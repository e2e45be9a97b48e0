"""Successes out of a known number of trials.

The rows hold the proportion of successes as their response, and the number of trials as their weight.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symfit_lin.data.rows import Rows, Values
from symfit_lin.data.screening import Screen
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.counts import MOST_DRAWN, CountNoise, Counts, is_fractional, ratio_limits
from symfit_lin.objective.noise.noise import Scatter
from symfit_lin.objective.noise.residuals import Residuals, WorkingValues

# Successes and failures that are added to each row in a search. They keep a sigmoid from becoming a step,
# from which no gradient would lead back.
_FIRST_CUSHION, _LATER_CUSHION = 0.25, 0.05
_LEAST_CORRELATION = 1e-7  # between trials; with less, a beta-binomial distribution is the binomial


class BinomialNoise(CountNoise):
    """The formula is the probability of a success."""

    name, title, distribution = "binomial", 'noise="binomial"', "binomial"
    goes_with = frozenset(["trials", "cov_type", "parts"])
    reason = "takes the errors of real counts from the curve and the trials"
    response_range = (0.0, 1.0)
    reading_has_noise = False  # it is a probability, such as the 0.5 of a median effective dose
    at_the_edge = (
        "The probability reaches 0 or 1 in {rows}, and that edge decides the fit. Either the data are "
        "separated, so that a parameter has no finite best value, or a limit of the curve is at the edge. "
        'The standard errors are not reliable. Use confidence_intervals(method="profile"), or pass priors=.'
    )

    def check_response(self, y: Values, screen: Screen, title: str) -> Sequence[str]:
        warnings, exceeds_one = super().check_response(y, screen, title), lambda values: np.real(values) > 1
        if not screen.matching(y, exceeds_one).any():
            remedy = (
                'With noise="binomial" the response counts successes. For a proportion p of n trials, write '
                'the left side as "p*n = ..." and pass trials="n".'
            )
            screen.refuse(y, is_fractional, title, remedy)
        elif self.errors == "none":
            remedy = "That is more than one success, so pass the number of trials of each row as trials=."
            screen.refuse(y, exceeds_one, title, remedy)
        return warnings

    @staticmethod
    def _trials(residuals: Residuals) -> Array:
        return np.square(residuals.sqrt_weights)

    def counts(self, residuals: Residuals) -> list[Counts]:
        y, p, trials = residuals.y, residuals.fitted, self._trials(residuals)
        return [Counts(trials * y, trials * p, trials), Counts(trials * (1 - y), trials * (1 - p), -trials)]

    def variance(self, fitted: Array) -> Array:
        return np.asarray(fitted * (1 - fitted))

    def kurtosis(self, residuals: Residuals) -> Array:
        return np.asarray((1 / self.variance(residuals.fitted) - 6) / self._trials(residuals))

    def first_guesses(self, data: Residuals, rows: Rows | None) -> Sequence[WorkingValues]:
        return [self._cushioned(data, _FIRST_CUSHION)]

    def for_next_search(self, residuals: Residuals) -> WorkingValues:
        return self._cushioned(residuals, _LATER_CUSHION)

    def _cushioned(self, residuals: Residuals, cushion: float) -> WorkingValues:
        trials = self._trials(residuals)
        y, p = (
            (trials * own.clip(0, 1) + cushion) / (trials + 2 * cushion)
            for own in (residuals.y, residuals.fitted)
        )
        return WorkingValues(residuals.x, p, y - p, np.sqrt(trials / self.variance(p)))

    def failure(self) -> str:
        return (
            "No parameters were found for which the probability lies between 0 and 1 and allows every "
            "outcome. Put the formula inside expit(...), or add a term for chance successes and failures."
        )

    def log_likelihood(self, residuals: Residuals, mean_square: float, scatter: Scatter) -> float:
        from scipy.special import gammaln, xlogy

        trials = np.broadcast_to(self._trials(residuals), residuals.y.shape)
        total = gammaln(trials + 1).sum()
        for own in self.counts(residuals):
            total += np.sum(
                xlogy(own.observed, (own.expected / trials).clip(0, 1)) - gammaln(own.observed + 1)
            )
        return float(total)

    def confidence_limits(self, fitted: Array, half_width: Array) -> tuple[Array, Array]:
        """Symmetric in the log odds."""
        p = fitted.clip(0, 1)
        is_high = p > 0.5
        rarer = np.where(is_high, 1 - p, p)
        odds = ratio_limits(rarer / (1 - rarer), half_width / (1 - rarer) ** 2)
        lower, upper = (1 / (1 + 1 / own) for own in odds)
        return np.where(is_high, 1 - upper, lower), np.where(is_high, 1 - lower, upper)

    def prediction_limits(
        self, fitted: Array, curve_errors: Array, sigmas: Array, sqrt_weights: Array, quantile: float
    ) -> tuple[Array, Array]:
        """Proportions, from the beta-binomial distribution with the variance of the trials and the curve."""
        from scipy import special, stats

        trials = np.maximum(np.rint(sqrt_weights**2), 1)
        p = fitted.clip(_LEAST_CORRELATION, 1 - _LEAST_CORRELATION)
        inflation = (curve_errors**2 + sigmas**2) * trials / self.variance(p)
        correlation = np.nan_to_num((inflation - 1) / (trials - 1)).clip(
            _LEAST_CORRELATION, 1 - _LEAST_CORRELATION
        )
        size, tail = 1 / correlation - 1, special.ndtr(-quantile)
        distribution = stats.betabinom(trials, size * p, size * (1 - p))
        return distribution.ppf(tail) / trials, distribution.ppf(1 - tail) / trials

    def draw(
        self, residuals: Residuals, errors: Array, variance: float, rng: np.random.Generator
    ) -> Residuals:
        trials = np.rint(np.divide(self._trials(residuals), variance)).clip(1, MOST_DRAWN).astype(int)
        return replace(residuals, y=rng.binomial(trials, residuals.fitted.clip(0, 1), errors.shape) / trials)
