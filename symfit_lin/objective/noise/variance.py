"""What the kinds of noise share whose variance is a function of the fitted value.

Each is fitted by weighted least squares with the weights 1/σ(fitted)², renewed until they settle. That
maximises the quasi-likelihood (Wedderburn, 1974), which for counts is the likelihood itself.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from symfit_lin.data.interleaving import by_row, interleaved
from symfit_lin.data.rows import Rows
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.noise import Noise, Scatter
from symfit_lin.objective.noise.residuals import Residuals, WorkingValues

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class VarianceNoise(Noise, ABC):
    """Independent errors whose σ is `new_sigmas`, over the rows' own ``sqrt_weights``.

    A kind may shorten a working residual to ``longest_step`` times the fitted value, and raise its weight to
    match. Else a count far out in the tail of a peak would drown all others in rounding.
    """

    is_reweighted = is_searched_again = follows_the_curve = True
    settings: ClassVar[tuple[str, ...]] = ("longest_step",)

    longest_step: float = 30.0

    def for_errors(self) -> Self:
        return replace(self, longest_step=math.inf)

    @abstractmethod
    def new_sigmas(self, fitted: Array, columns: Mapping[str, Array]) -> Array: ...

    def _sigmas(self, residuals: Residuals, fitted: Array) -> Array:
        if residuals.values_per_row > 1:
            fitted = by_row(np.ascontiguousarray(fitted), residuals.values_per_row)
        return self.new_sigmas(fitted, residuals.noise_columns)

    def working(self, residuals: Residuals) -> WorkingValues:
        sqrt_weights = residuals.sqrt_weights / self._sigmas(residuals, residuals.fitted)
        return super().working(residuals)._replace(sqrt_weights=sqrt_weights)

    def deviances(self, residuals: Residuals) -> Array:
        """Twice the integral of (y - t)/σ(t)² from the fitted value to y, by quadrature.

        Where the way leads over a σ of zero, the squared residual stands in.
        """
        gap, squares = residuals.y - residuals.fitted, super().deviances(residuals)
        at_fitted = self._sigmas(residuals, residuals.fitted)
        share: Array = np.zeros(())
        for node, weight in zip((_NODES + 1) / 2, _NODE_WEIGHTS, strict=True):
            sigmas = self._sigmas(residuals, residuals.fitted + node * gap)
            share = share + weight * (1 - node) * (at_fitted / sigmas) ** 2
        return np.asarray(squares * np.where(np.isfinite(share), share, 1.0))

    def first_guesses(self, data: Residuals, rows: Rows | None) -> Sequence[WorkingValues]:
        return [self.for_next_search(replace(data, fitted=_without_dips(data.y, data.values_per_row)))]

    def for_next_search(self, residuals: Residuals) -> WorkingValues:
        return self.working(residuals)

    def log_likelihood(self, residuals: Residuals, mean_square: float, scatter: Scatter) -> float:
        return self._normal_log_likelihood(residuals, self.working(residuals).sqrt_weights, mean_square)


def _without_dips(y: Array, values_per_row: int) -> Array:
    """A value that is nearer zero than both its neighbours gives way to one of them.

    It is most likely low by chance, and its σ would let it outweigh all others.
    """
    values = by_row(np.ascontiguousarray(y), values_per_row)
    before = np.concatenate([values[..., :1], values[..., :-1]], axis=-1)
    after = np.concatenate([values[..., 1:], values[..., -1:]], axis=-1)
    lesser = np.where(np.abs(before) < np.abs(after), before, after)
    return interleaved(np.where(np.abs(values) < np.abs(lesser), lesser, values))
