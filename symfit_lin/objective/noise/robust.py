"""Robust losses, which discount outliers on a scale that is estimated from the residuals."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from symfit_lin.data.groups import runs
from symfit_lin.data.rows import Rows
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.noise import Noise, Scatter, Stage
from symfit_lin.objective.noise.options import NoiseOptions
from symfit_lin.objective.noise.residuals import Residuals, WorkingValues
from symfit_lin.wording import significant

_NORMAL_QUARTILE = 0.6744897501960817  # the median of |z|, which makes a median residual estimate σ
_NEIGHBOURS = np.array([1, 1, 1, 0, 1, 1, 1])  # three on each side, and not the value itself
_COLLAPSED_SCALE = 1e-9  # of the root mean square residual


@dataclass(frozen=True)
class RobustNoise(Noise, ABC):
    """An M-estimator. Its functions take u, the weighted residual in units of ``tuning`` scales.

    Each tuning constant keeps 95 % of the efficiency of least squares when the errors are normal.

    Attributes
    ----------
    scale : float
        Of the weighted residuals, from their median.
    variance : float
        What multiplies the unscaled covariance.
    """

    title = "A robust loss"
    goes_with = frozenset(["loss", "sigma", "weights", "absolute_sigma", "complex"])
    reason = "judges each row alone and on a scale of its own"
    is_reweighted, has_likelihood = True, False
    estimated = ("scale", "variance")
    tuning: ClassVar[float]

    scale: float = math.nan
    variance: float = math.nan

    @staticmethod
    @abstractmethod
    def loss(u: Array) -> Array:
        """u² near zero."""

    @staticmethod
    @abstractmethod
    def weight(u: Array) -> Array:
        """ψ(u)/u, where ψ is half the derivative of the loss."""

    @staticmethod
    @abstractmethod
    def curvature(u: Array) -> Array:
        """The derivative of ψ."""

    @classmethod
    def is_asked_for(cls, options: NoiseOptions) -> bool:
        return options.loss == cls.name

    @classmethod
    def from_options(cls, options: NoiseOptions) -> Self:
        """The scale is always estimated, so a sigma is only ever relative."""
        return cls(options, is_absolute=False)

    def for_next_step(self, residuals: Residuals) -> WorkingValues:
        weights = self.weight(residuals.weighted / (self.tuning * self.scale))
        return self.working(residuals)._replace(sqrt_weights=residuals.sqrt_weights * np.sqrt(weights))

    def deviances(self, residuals: Residuals) -> Array:
        unit = self.tuning * self.scale
        return self.loss(residuals.weighted / unit) * unit**2

    def first_guesses(self, data: Residuals, rows: Rows | None) -> Sequence[WorkingValues]:
        if rows is None or not rows.x:
            return [self.working(data)]
        # A search by plain least squares may settle on an outlier, so one more discounts them beforehand.
        smooth = replace(data, fitted=_running_median(rows))
        return [self.working(data), CauchyNoise(scale=_scale_of(smooth)).for_next_step(smooth)]

    def stages(self) -> Sequence[Stage]:
        """Huber's loss has one minimum, which makes it the safe way into the others."""
        return [Stage(HuberNoise(self.options, False, self.scale, self.variance), is_rough=True), Stage(self)]

    def renewed(self, residuals: Residuals, jacobian: Callable[[], Array], rank: int) -> Self:
        """Huber's covariance (Robust Statistics, 1981, section 7.6), with his correction for few rows."""
        scale, n = _scale_of(residuals), len(residuals.y)
        u = residuals.weighted / (self.tuning * scale)
        mean_curvature = np.float64(self.curvature(u).mean())
        correction = 1 + rank / n * self.curvature(u).var() / mean_curvature**2
        squares = np.sum((self.weight(u) * residuals.weighted) ** 2)
        variance = (correction / mean_curvature) ** 2 * squares / (n - rank or math.nan)
        return replace(self, scale=scale, variance=float(variance))

    def misfit(self, residuals: Residuals) -> float:
        return len(residuals.y) * _scale_of(residuals) ** 2

    def scatter(self, rss: float, dof: float) -> Scatter:
        return Scatter(self.variance, self.scale)

    def draw_errors(self, residuals: Residuals, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        """With random signs, since the mean of the residuals is the outliers' and no centre."""
        return np.asarray(rng.choice(residuals.weighted, shape) * rng.choice([-1.0, 1.0], shape))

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
    def loss(u: Array) -> Array:
        return np.where(np.abs(u) <= 1, u * u, 2 * np.abs(u) - 1)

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
    def loss(u: Array) -> Array:
        return np.asarray(2 * u * (u / (np.hypot(1, u) + 1)))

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
    def loss(u: Array) -> Array:
        return np.asarray(np.log1p(u * u))

    @staticmethod
    def weight(u: Array) -> Array:
        return np.asarray(1 / (1 + u * u))

    @staticmethod
    def curvature(u: Array) -> Array:
        return np.asarray((1 - u * u) / (1 + u * u) ** 2)


def _scale_of(residuals: Residuals) -> float:
    return max(float(np.median(np.abs(residuals.weighted))) / _NORMAL_QUARTILE, residuals.rounding)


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
