"""What the kinds of noise share whose errors are normal, but correlated between rows."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.noise import Noise, Scatter
from symfit_lin.objective.noise.residuals import Residuals, WorkingValues


class CorrelatedNoise(Noise):
    """The covariance of the fitted values is ``L @ L.T``, up to a factor.

    The rows' own ``sqrt_weights`` serve the search, which takes the rows as independent.
    """

    residual_checks = frozenset()

    @abstractmethod
    def whiten(self, matrix: Array) -> Array:
        """``L⁻¹ @ matrix``, which has a row for each fitted value."""

    @abstractmethod
    def colour(self, matrix: Array) -> Array:
        """``L @ matrix``."""

    @property
    @abstractmethod
    def log_determinant(self) -> float:
        """Of L."""

    def weigh(self, vectors: Array, working: WorkingValues) -> Array:
        return self.whiten(vectors.T).T

    def log_likelihood(self, residuals: Residuals, mean_square: float, scatter: Scatter) -> float:
        return self._normal_log_likelihood(residuals, 1.0, mean_square) - self.log_determinant

    def draw(
        self, residuals: Residuals, errors: Array, variance: float, rng: np.random.Generator
    ) -> Residuals:
        return replace(residuals, y=residuals.fitted + self.colour(errors.T).T)
