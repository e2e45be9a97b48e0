"""The seam between the noise and the solver: how residuals are weighted, and what their size means.

`Noise` itself is the usual kind, independent normal errors. The rows carry the relative size of each as
``sqrt_weights``. The two subclasses here are the ways in which other kinds depart from that:

- `CorrelatedNoise` mixes the rows, by a matrix that makes them independent;
- `ReweightedNoise` has weights that depend on the fit, and are renewed until they settle.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from symfit_lin.data.rows import Rows
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tolerances import EVALUATION_ERROR

Errors = Literal["none", "sigma", "weights", "y_covariance"]
"""The option by which the user gave the errors of the response."""

_LEAST_SCALE = 1e-150  # its square is still a float


class Scatter(NamedTuple):
    """How far the weighted values scatter about the curve.

    ``variance`` multiplies the unscaled covariance of the parameters. ``scale`` is the standard deviation of
    a new weighted value, if that is not the root of the variance.
    """

    variance: float
    scale: float = math.nan

    @property
    def of_a_new_value(self) -> float:
        return math.sqrt(self.variance) if math.isnan(self.scale) else self.scale


@dataclass(frozen=True)
class Noise:
    """Independent normal errors, for which the best fit is that of least squares.

    Attributes
    ----------
    errors : str
        How the user gave them.
    is_absolute : bool
        Whether their size is known, or else estimated from the residuals.
    """

    name: ClassVar[str] = "linear"
    needs_all_rows: ClassVar[bool] = False
    """Whether it cannot work on a stream or on Dask."""
    is_least_squares: ClassVar[bool] = True
    """Whether the fit minimises the RSS, as profiles, information criteria and F tests assume."""

    errors: Errors = "none"
    is_absolute: bool = False

    @classmethod
    def from_options(cls, errors: Errors, absolute_sigma: bool | None) -> Self:
        is_absolute = errors in ("sigma", "y_covariance") if absolute_sigma is None else bool(absolute_sigma)
        return cls(errors, is_absolute)

    @property
    def has_sigma(self) -> bool:
        """Whether the RSS is a χ²."""
        return self.is_absolute or self.errors in ("sigma", "y_covariance")

    def scatter(self, rss: float, dof: int) -> Scatter:
        return Scatter(1.0 if self.is_absolute else rss / (dof or math.nan))

    def warnings(self, scatter: Scatter, rss: float, n: int) -> list[str]:
        """What the user must be told of a finished fit."""
        return []

    def describe(self, scatter: Scatter | None) -> str:
        """The report's sentence on where the standard errors come from. Many curves have no one scatter."""
        given = {"none": "a sigma of 1", "weights": "the weights"}.get(self.errors, self.errors)
        if self.is_absolute:
            return f"Standard errors take {given} as absolute, and are not rescaled."
        if self.errors == "none":
            return "Standard errors come from the scatter of the data (rescaled by RSS/dof)."
        ratio = "χ²/dof" if self.has_sigma else "RSS/dof"
        return f"Standard errors take {given} as relative, and are rescaled by {ratio}."


class CorrelatedNoise(Noise, ABC):
    """Normal errors that are correlated between rows.

    The rows' own ``sqrt_weights`` then serve the search alone, which takes the rows as independent.
    """

    needs_all_rows = True

    @abstractmethod
    def whiten(self, matrix: Array) -> Array:
        """``L⁻¹ @ matrix``, where ``L @ L.T`` is the covariance. It has a row for each fitted value."""

    @property
    @abstractmethod
    def log_determinant(self) -> float:
        """Of L."""


class Residuals:
    """A fit beside its data, as vectors with an entry for each fitted value.

    Attributes
    ----------
    y, fitted : array
    sqrt_weights : array or float
        Those that the user gave, or 1.
    weighted : array
        ``(y - fitted) * sqrt_weights``.
    """

    def __init__(self, y: Array, fitted: Array, sqrt_weights: Array | None) -> None:
        self.y, self.fitted = y, fitted
        self.sqrt_weights = 1.0 if sqrt_weights is None else sqrt_weights
        self.weighted: Array = (y - fitted) * self.sqrt_weights

    @property
    def rounding(self) -> float:
        """A weighted residual that is typical of exact data."""
        return EVALUATION_ERROR * float(np.median(np.abs(self.y * self.sqrt_weights))) or _LEAST_SCALE


class ReweightedNoise(Noise, ABC):
    """Noise that is fitted by iteratively reweighted least squares."""

    needs_all_rows = True
    is_least_squares = False

    @abstractmethod
    def next_sqrt_weights(self, residuals: Residuals) -> Array:
        """What multiplies each residual in the next fit. It includes the user's weights."""

    def starting_sqrt_weights(self, rows: Rows, is_searched: bool) -> Sequence[Array | None]:
        """The weights of a first fit, which has no curve to go by. Each is tried; None is the user's."""
        return [None]

    def preliminary_noises(self) -> Sequence["ReweightedNoise"]:
        """Other kinds to fit roughly beforehand, if this one has several minima."""
        return ()

    def residual_scale(self, residuals: Residuals) -> float:
        """A typical size of the weighted residuals. Of several starts, the least wins."""
        return max(float(np.sqrt(np.mean(residuals.weighted**2))), residuals.rounding)

    def final_sqrt_weights(self, residuals: Residuals) -> Array | None:
        """The weights for the covariance, the RSS and the other statistics. None is the user's."""
        return self.next_sqrt_weights(residuals)

    def final_scatter(self, residuals: Residuals, rss: float, rank: int) -> Scatter:
        return self.scatter(rss, len(residuals.y) - rank)
