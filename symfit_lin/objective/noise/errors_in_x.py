"""Errors in the variables as well as in the response: orthogonal distance regression.

The fit minimises the sum of ``((y - f(x̂))/σy)² + ((x̂ - x)/σx)²`` over the parameters and over each row's
foot point x̂. For a given curve the foot points are found row by row, so the time is linear in the rows. At
its foot point, with the slope s, a row acts like one with the residual ``y - f(x̂) - s·(x - x̂)`` and the
variance ``σy² + s²σx²``. That has the same χ², gradient and covariance (Boggs, Byrd and Schnabel, 1987).
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from symfit_lin.data.fields import sigma_x_column
from symfit_lin.errors import FitError
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tolerances import EVALUATION_ERROR
from symfit_lin.objective.designs.design import finite_or_zero
from symfit_lin.objective.noise.noise import Noise, Scatter
from symfit_lin.objective.noise.options import NoiseOptions
from symfit_lin.objective.noise.residuals import Residuals, WorkingValues

_MOST_STEPS = 60
_ARRIVED = 1e-10  # the length of a step, in σ
_LONGEST_STRIDE = 8.0  # times the Gauss-Newton step, which falls short on the inside of a bend
_FURTHEST_START = 3.0  # σx
_AFTER_FAILURE = 0.3


class _FootPoints(NamedTuple):
    """A point of the curve for each row. ``shifts`` and ``slopes`` have a first axis for the variables.

    ``shifts`` are in σx, ``gaps`` in σy, and ``slopes`` in σy for each σx.
    """

    shifts: Array
    values: Array
    gaps: Array
    slopes: Array

    def where(self, is_taken: Array, other: "_FootPoints") -> "_FootPoints":
        return _FootPoints(*(np.where(is_taken, new, old) for new, old in zip(other, self, strict=True)))

    @property
    def squared_distances(self) -> Array:
        return np.asarray(self.gaps**2 + np.sum(self.shifts**2, axis=0))

    @property
    def from_the_tangent(self) -> Array:
        """The residual in σy, if the curve were its tangent."""
        return np.asarray(self.gaps + np.sum(self.slopes * self.shifts, axis=0))

    @property
    def variances(self) -> Array:
        """Of that residual."""
        return np.asarray(1 + np.sum(self.slopes**2, axis=0))


class ErrorsInX(Noise):
    """Independent normal errors of known relative sizes, in the response and in some variables."""

    name, title = "errors_in_x", "sigma_x"
    goes_with = frozenset(["sigma", "sigma_x", "cov_type"])
    reason = "measures each row's distance from a real curve, in units of its two sigmas"
    is_reweighted = is_searched_again = True

    @classmethod
    def is_asked_for(cls, options: NoiseOptions) -> bool:
        return options.has_sigma_x

    @classmethod
    def from_options(cls, options: NoiseOptions) -> Self:
        if options.errors == "none":
            raise FitError(
                "sigma_x needs sigma too, since the fit weighs the errors in x against those in y. If only "
                "their ratio is known, pass both with absolute_sigma=False (--rescale)."
            )
        return super().from_options(options)

    @staticmethod
    def _sigmas(residuals: Residuals) -> Array:
        columns, shape = residuals.noise_columns, residuals.fitted.shape
        return np.array(
            [np.broadcast_to(columns.get(sigma_x_column(j), 0.0), shape) for j in range(len(residuals.x))]
        )

    def working(self, residuals: Residuals) -> WorkingValues:
        sigmas, sqrt_weights = self._sigmas(residuals), residuals.sqrt_weights
        feet = _foot_points(residuals, sigmas)
        return WorkingValues(
            _shifted(residuals.x, feet.shifts * sigmas),
            feet.values,
            feet.from_the_tangent / sqrt_weights,
            sqrt_weights / np.sqrt(feet.variances),
        )

    def deviances(self, residuals: Residuals) -> Array:
        return _foot_points(residuals, self._sigmas(residuals)).squared_distances

    def for_next_search(self, residuals: Residuals) -> WorkingValues:
        """The effective variances, at the measured x, since foot points belong to one curve."""
        return Noise.working(self, residuals)._replace(sqrt_weights=self.working(residuals).sqrt_weights)

    def draw(
        self, residuals: Residuals, errors: Array, variance: float, rng: np.random.Generator
    ) -> Residuals:
        feet, sigmas = self.working(residuals), self._sigmas(residuals)
        shifts = [rng.permuted(errors, axis=None) * own for own in sigmas]
        return replace(residuals, x=_shifted(feet.x, shifts), y=feet.fitted + errors / residuals.sqrt_weights)

    def describe(self, scatter: Scatter | None) -> str:
        how = "absolute, and are not rescaled" if self.is_absolute else "relative, and are rescaled by χ²/dof"
        return f"The fit is by orthogonal distance. Standard errors take sigma and sigma_x as {how}."


def _shifted(x: Sequence[Array], shifts: Sequence[Array] | Array) -> list[Array]:
    return [values + own for values, own in zip(x, shifts, strict=True)]


def _foot_points(residuals: Residuals, sigmas: Array) -> _FootPoints:
    """From the measured x. If no slope leads away from there, as beside a step, also from both sides."""
    measured = _points_at(residuals, sigmas, np.zeros(sigmas.shape))
    feet = _downhill(residuals, sigmas, measured)
    is_stranded = (measured.slopes == 0) & (sigmas > 0) & (feet.squared_distances > 1)
    if not is_stranded.any():
        return feet
    for side in (1.0, -1.0):
        reach = side * np.minimum(np.sqrt(feet.squared_distances), _FURTHEST_START)
        other = _downhill(residuals, sigmas, _points_at(residuals, sigmas, reach * is_stranded))
        feet = feet.where(other.squared_distances < feet.squared_distances, other)
    return feet


def _downhill(residuals: Residuals, sigmas: Array, feet: _FootPoints) -> _FootPoints:
    """By Gauss-Newton steps whose length is corrected as by a secant."""
    # A step is lost in the rounding of y, or of x.
    rounding = np.abs(residuals.y * residuals.sqrt_weights) + sum(
        np.abs(finite_or_zero(x / own)) * np.sqrt(feet.variances)
        for x, own in zip(residuals.x, sigmas, strict=True)
    )
    resolution = _ARRIVED + 4 * EVALUATION_ERROR * rounding
    step, stride = _step(feet), np.ones(feet.values.shape)
    for _ in range(_MOST_STEPS):
        lengths = np.sqrt(np.sum(step**2, axis=0) + np.sum(feet.slopes * step, axis=0) ** 2)
        if not np.any(stride * lengths > resolution):
            break
        trial = _points_at(residuals, sigmas, feet.shifts + stride * step)
        is_better = np.sqrt(trial.squared_distances) <= np.sqrt(feet.squared_distances) + resolution
        feet = feet.where(is_better, trial)
        last, step = step, _step(feet)
        left = np.sum(step * last, axis=0) / np.sum(last**2, axis=0)
        secant = np.where(left < 1, np.minimum(stride / (1 - left), _LONGEST_STRIDE), 1.0)
        stride = np.where(is_better, secant, _AFTER_FAILURE * stride)
    return feet


def _step(feet: _FootPoints) -> Array:
    """To the foot point on the tangent."""
    return np.asarray(feet.slopes * (feet.from_the_tangent / feet.variances) - feet.shifts)


def _points_at(residuals: Residuals, sigmas: Array, shifts: Array) -> _FootPoints:
    assert residuals.curve is not None
    values, slopes = residuals.curve(_shifted(residuals.x, shifts * sigmas))
    scaled = finite_or_zero(np.array(slopes) * sigmas * residuals.sqrt_weights)
    return _FootPoints(shifts, values, (residuals.y - values) * residuals.sqrt_weights, scaled)
