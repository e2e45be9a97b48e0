"""Robust losses, which discount outliers on a scale that is estimated from the residuals."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np

from symfit_lin.data.groups import runs
from symfit_lin.data.rows import Rows
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.noise import Errors, Residuals, ReweightedNoise, Scatter
from symfit_lin.wording import significant

_NORMAL_QUARTILE = 0.6744897501960817  # the median of |z|, which makes a median residual estimate σ
_NEIGHBOURS = np.array([1, 1, 1, 0, 1, 1, 1])  # three on each side, and not the value itself
_COLLAPSED_SCALE = 1e-9  # of the root mean square residual


class RobustNoise(ReweightedNoise):
    """An M-estimator. Its functions take u, the weighted residual in units of ``tuning`` scales.

    Each tuning constant keeps 95 % of the efficiency of least squares when the errors are normal.
    """

    tuning: ClassVar[float]

    @staticmethod
    @abstractmethod
    def weight(u: Array) -> Array:
        """ψ(u)/u, where ψ is the derivative of the loss."""

    @staticmethod
    @abstractmethod
    def curvature(u: Array) -> Array:
        """The derivative of ψ."""

    @classmethod
    def from_options(cls, errors: Errors, absolute_sigma: bool | None) -> Self:
        """The scale is always estimated, so a sigma is only ever relative."""
        return cls(errors, is_absolute=False)

    def residual_scale(self, residuals: Residuals) -> float:
        """The robust scale."""
        return max(float(np.median(np.abs(residuals.weighted))) / _NORMAL_QUARTILE, residuals.rounding)

    def _standardised(self, residuals: Residuals) -> Array:
        return residuals.weighted / (self.tuning * self.residual_scale(residuals))

    def next_sqrt_weights(self, residuals: Residuals) -> Array:
        return np.asarray(residuals.sqrt_weights * np.sqrt(self.weight(self._standardised(residuals))))

    def starting_sqrt_weights(self, rows: Rows, is_searched: bool) -> Sequence[Array | None]:
        if not is_searched or not rows.x:
            return [None]
        # A search by plain least squares may settle on an outlier, so one more discounts them beforehand.
        block = rows.block()
        return [
            None,
            CauchyNoise().next_sqrt_weights(Residuals(block.y, _running_median(rows), block.sqrt_weights)),
        ]

    def preliminary_noises(self) -> Sequence[ReweightedNoise]:
        """Huber's loss has one minimum, which makes it the safe way into the others."""
        return [HuberNoise()]

    def final_sqrt_weights(self, residuals: Residuals) -> None:
        return None

    def final_scatter(self, residuals: Residuals, rss: float, rank: int) -> Scatter:
        """Huber's covariance (Robust Statistics, 1981, section 7.6), with his correction for few rows."""
        u, n = self._standardised(residuals), len(residuals.y)
        mean_curvature = np.float64(self.curvature(u).mean())
        correction = 1 + rank / n * self.curvature(u).var() / mean_curvature**2
        squares = np.sum((self.weight(u) * residuals.weighted) ** 2)
        variance = (correction / mean_curvature) ** 2 * squares / (n - rank or math.nan)
        return Scatter(float(variance), self.residual_scale(residuals))

    def warnings(self, scatter: Scatter, rss: float, n: int) -> list[str]:
        if not scatter.scale < _COLLAPSED_SCALE * math.sqrt(rss / n):
            return []
        return [
            "Over half of the rows fit exactly, so the robust scale is zero and the errors are too small to "
            "trust. Use the linear loss, or leave the outliers out with where=."
        ]

    def describe(self, scatter: Scatter | None) -> str:
        sentence = f"Standard errors are those of the robust {self.name} loss"
        if scatter is None:
            return f"{sentence}."
        return f"{sentence}, with scale {significant(scatter.scale, 3)}{' sigma' if self.has_sigma else ''}."


class HuberNoise(RobustNoise):
    """Quadratic near zero, and linear beyond."""

    name, tuning = "huber", 1.345

    @staticmethod
    def weight(u: Array) -> Array:
        return np.asarray(1 / np.maximum(np.abs(u), 1.0))

    @staticmethod
    def curvature(u: Array) -> Array:
        return np.asarray(np.abs(u) <= 1)


class SoftL1Noise(RobustNoise):
    """A smooth form of Huber's loss."""

    name, tuning = "soft_l1", 1.287

    @staticmethod
    def weight(u: Array) -> Array:
        return np.asarray((1 + u * u) ** -0.5)

    @staticmethod
    def curvature(u: Array) -> Array:
        return np.asarray((1 + u * u) ** -1.5)


class CauchyNoise(RobustNoise):
    """Logarithmic far from zero, so that a gross outlier has next to no pull."""

    name, tuning = "cauchy", 2.385

    @staticmethod
    def weight(u: Array) -> Array:
        return np.asarray(1 / (1 + u * u))

    @staticmethod
    def curvature(u: Array) -> Array:
        return np.asarray((1 - u * u) / (1 + u * u) ** 2)


def _running_median(rows: Rows) -> Array:
    """A curve that needs no model: the median of each value's neighbours in its group."""
    from scipy.ndimage import median_filter

    codes = np.zeros(len(rows.y), int) if rows.codes is None else rows.codes
    order = np.lexsort([*(x[:] for x in rows.x), codes])
    y = rows.block().y.reshape(len(rows.y), -1)
    medians = np.empty(y.shape)
    for group in runs(order, codes):
        medians[group] = median_filter(y[group], footprint=_NEIGHBOURS[:, None], mode="mirror")
    return medians.ravel()
