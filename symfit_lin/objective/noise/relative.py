"""Errors in proportion to the fitted value, of a size that is estimated."""

from collections.abc import Mapping, Sequence

import numpy as np

from symfit_lin.data.interleaving import interleaved_weights
from symfit_lin.data.rows import Values
from symfit_lin.data.screening import Screen
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.noise import Noise, Scatter
from symfit_lin.objective.noise.residuals import Residuals, WorkingValues
from symfit_lin.objective.noise.variance import VarianceNoise
from symfit_lin.wording import significant

_LEAST_SHARE = 1e-100  # of y, that the curve is taken to be where it underflows
_LEAST_SHARE_IN_A_SEARCH = 0.3
_SMALL_VARIANCE = 1e-6  # below this, Stirling's series is more exact than the gamma function


class RelativeNoise(VarianceNoise):
    """The gamma model of statsmodels and R. For a complex response, both parts go by the modulus."""

    name, title = "relative", 'noise="relative"'
    goes_with = frozenset(["weights", "cov_type", "complex", "parts"])
    reason = "takes the errors from the curve and estimates their size"

    def check_response(self, y: Values, screen: Screen, title: str) -> Sequence[str]:
        remedy = (
            'With noise="relative" a zero would have no error. Leave such rows out with where=, or add a '
            'constant error, as in sigma="sqrt((0.05*fitted)^2 + 1)".'
        )
        screen.refuse(y, np.logical_not, title, remedy)
        return ()

    def is_impossible(self, residuals: Residuals) -> Array:
        return np.equal(self._sigmas(residuals, residuals.fitted), 0)

    def failure(self) -> str:
        return (
            'The curve is zero at a row where the data are not, so noise="relative" gives that row no error. '
            "Leave it out with where=, or add a constant to the model."
        )

    def new_sigmas(self, fitted: Array, columns: Mapping[str, Array]) -> Array:
        return interleaved_weights(np.abs(fitted), 2 if np.iscomplexobj(fitted) else 1)

    def _weighted_by(self, residuals: Residuals, least_share: float) -> WorkingValues:
        sigmas, of_y = self._sigmas(residuals, residuals.fitted), self._sigmas(residuals, residuals.y)
        sqrt_weights = residuals.sqrt_weights / np.maximum(sigmas, least_share * of_y)
        return Noise.working(self, residuals)._replace(sqrt_weights=sqrt_weights)

    def for_next_search(self, residuals: Residuals) -> WorkingValues:
        return self._weighted_by(residuals, _LEAST_SHARE_IN_A_SEARCH)

    def for_next_step(self, residuals: Residuals) -> WorkingValues:
        own = self._weighted_by(residuals, _LEAST_SHARE)
        excess = np.maximum(np.abs(own.weighted / residuals.sqrt_weights) / self.longest_step, 1.0)
        return own._replace(residuals=own.residuals / excess, sqrt_weights=own.sqrt_weights * np.sqrt(excess))

    def deviances(self, residuals: Residuals) -> Array:
        if residuals.values_per_row > 1:
            return super().deviances(residuals)
        ratio = residuals.y / residuals.fitted
        # A value on the other side of zero is beyond the gamma distribution, and counts by its square.
        deviances = np.where(ratio > 0, 2 * (ratio - 1 - np.log(ratio)), (ratio - 1) ** 2)
        return np.multiply(deviances, residuals.sqrt_weights**2)

    def log_likelihood(self, residuals: Residuals, mean_square: float, scatter: Scatter) -> float:
        """That of the gamma distribution, with the variance that the standard errors use."""
        from scipy.special import gammaln

        if residuals.values_per_row > 1 or not scatter.variance > 0:
            return super().log_likelihood(residuals, mean_square, scatter)
        shape = residuals.sqrt_weights**2 / scatter.variance
        exact = shape * np.log(shape) - shape - gammaln(shape)
        stirling = np.log(shape / (2 * np.pi)) / 2 - 1 / (12 * shape)
        at_the_curve = np.where(shape * _SMALL_VARIANCE < 1, exact, stirling) - np.log(np.abs(residuals.y))
        return float(np.sum(at_the_curve - self.deviances(residuals) / (2 * scatter.variance)))

    def describe(self, scatter: Scatter | None) -> str:
        sentence = "Standard errors take the noise as proportional to the curve"
        if scatter is None or not scatter.variance >= 0:
            return f"{sentence}."
        where = " at a weight of 1" if self.errors == "weights" else ""
        return f"{sentence}: {significant(100 * scatter.of_a_new_value, 3)} % of it{where}."
