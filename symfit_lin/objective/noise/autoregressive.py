"""Errors whose correlation dies away as exp(-distance/length): AR(1), for even or uneven spacing.

Such errors have no memory beyond the row before. So with ρ = exp(-gap/length), the values
``(e[i] - ρ·e[i-1]) / sqrt(1 - ρ²)`` are independent, and whitening takes time linear in the rows. They are
scaled so that the whitening matrix has determinant 1. Of two fits, that with the lesser RSS then has the
greater likelihood, whatever their lengths.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.errors import DataError
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tall_qr import r_factor
from symfit_lin.linalg.tolerances import TINY
from symfit_lin.objective.noise.correlated import CorrelatedNoise
from symfit_lin.objective.noise.noise import Scatter
from symfit_lin.objective.noise.options import NoiseOptions
from symfit_lin.objective.noise.residuals import Residuals
from symfit_lin.wording import significant

_PLACES = "places"  # the key among the noise columns of where each row lies
_NAMES_OF_TIME = ("t", "time", "x")
_SHORTEST = 0.05  # of the gaps of the closest rows, which then have no correlation left
_CLOSEST_SHARE = 0.05  # of the rows
_LENGTHS_A_DECADE = 3
_STEP = 1e-4  # in the logarithm of the length, for a central difference
_FEWEST_LENGTHS = 10  # in the span of the data, for the errors to be worth trusting


class _Chain(NamedTuple):
    """For each fitted value, the one before it and the gap to that, which is infinite where a series starts.

    ``order`` runs through the values, by part and by group.
    """

    previous: Array
    gaps: Array
    order: Array

    @staticmethod
    def of(rows: Rows) -> "_Chain":
        """Of compacted rows."""
        places, parts = rows.noise_columns[_PLACES][:], rows.values_per_row
        codes = np.zeros(len(places), int) if rows.codes is None else rows.codes
        order = np.lexsort([places, codes])
        previous, gaps = np.empty(len(order), int), np.empty(len(order))
        previous[order], gaps[order] = np.roll(order, 1), np.diff(places[order], prepend=-np.inf)
        gaps[order[np.diff(codes[order], prepend=-1) != 0]] = np.inf
        each_part = np.arange(parts)
        return _Chain(
            (parts * previous[:, None] + each_part).ravel(),
            gaps.repeat(parts),
            (parts * order + each_part[:, None]).ravel(),
        )


@dataclass(frozen=True)
class AutoregressiveNoise(CorrelatedNoise):
    """Each group is a series of its own, and all share the length and the size of their noise.

    Attributes
    ----------
    length : float
        Of the correlation, in the unit of the variable.
    along : float
        The position of that variable, or -1 for the number of the row.
    typical_gap, span : float
    innovation : float
        The size of a whitened error over that of an error.
    """

    name, title = "ar1", 'noise="ar1"'
    goes_with = frozenset(["sigma", "weights", "complex"])
    reason = "estimates the size and the correlation of normal errors along all the rows"
    is_reweighted = is_searched_again = True
    estimated = ("length",)
    findings = ("along", "typical_gap", "span", "innovation")

    length: float = 0.0
    along: float = -1.0
    typical_gap: float = math.nan
    span: float = math.nan
    innovation: float = 1.0
    chain: _Chain | None = field(default=None, compare=False, repr=False)
    sqrt_weights: Array | float = field(default=1.0, compare=False, repr=False)

    @classmethod
    def from_options(cls, options: NoiseOptions) -> Self:
        """The size is always estimated, so a sigma is only ever relative."""
        return cls(options, is_absolute=False)

    @property
    def has_valid_numbers(self) -> bool:
        is_variable = self.along in range(-1, len(self.options.variables))
        return is_variable and 0 <= self.length < math.inf and not self.typical_gap < 0

    def with_data(self, dataset: Dataset, y_covariance: Any) -> tuple[Self, Dataset]:
        rows, kept = dataset.rows, np.arange(len(dataset.rows.y))[dataset.rows.kept()]
        along, parts = self._variable_to_follow(rows.compacted()), rows.values_per_row
        places = np.arange(float(len(rows.y))) if along < 0 else rows.x[along]
        rows = replace(rows, noise_columns={_PLACES: places})
        chain = _Chain.of(rows.compacted())
        if not chain.gaps.all():
            second = int(chain.gaps.argmin())
            first_row, second_row = (
                dataset.places.place(int(kept[i // parts])) for i in (chain.previous[second], second)
            )
            raise DataError(
                f'With noise="ar1", rows at the same {self.options.variables[along]} would have the same '
                f"error, and {first_row} and {second_row} are such. Average them. If they are of separate "
                'runs, index a parameter by the run, as in a[run], or pass cov_type="cluster" instead.'
            )
        inner = chain.gaps[::parts][np.isfinite(chain.gaps[::parts])]
        if not len(inner):
            raise DataError('noise="ar1" needs a series, but no group has more than one row. Leave it out.')
        sqrt_weights = rows.block(kept).sqrt_weights
        noise = replace(self, chain=chain, sqrt_weights=1.0 if sqrt_weights is None else sqrt_weights)
        found = {"along": float(along), "typical_gap": float(np.median(inner)), "span": float(inner.sum())}
        return noise.with_numbers(found), replace(dataset, rows=rows)

    def decorrelation(self, sample: Rows) -> Callable[[Array], Array] | None:
        if not self.length:
            return None
        own = replace(self, chain=_Chain.of(sample), sqrt_weights=1.0)
        return lambda vectors: own.whiten(vectors.T).T

    def _variable_to_follow(self, rows: Rows) -> int:
        """The only one, else one named like time, else one that the rows are sorted by."""
        names = [name.casefold() for name in self.options.variables]
        if len(names) == 1:
            return 0
        named = [names.index(name) for name in _NAMES_OF_TIME if name in names]
        in_order = [j for j, x in enumerate(rows.x[: len(names)]) if np.all(np.diff(x[:]) > 0)]
        return [*named, *in_order, -1][0]

    @cached_property
    def _filter(self) -> tuple[Array, Array, float]:
        """Each value's ρ, the σ that is left of it given the one before, and the geometric mean of those."""
        assert self.chain is not None
        decays = self.chain.gaps / max(self.length, TINY)
        left = np.sqrt(-np.expm1(-2 * decays))
        return np.exp(-decays), left, float(np.exp(np.log(left).mean()))

    def whiten(self, matrix: Array) -> Array:
        assert self.chain is not None
        correlations, left, mean = self._filter
        errors = matrix.T * self.sqrt_weights
        return np.asarray(((errors - correlations * errors[..., self.chain.previous]) * (mean / left)).T)

    def colour(self, matrix: Array) -> Array:
        from scipy.linalg import solve_banded

        assert self.chain is not None
        (correlations, left, mean), order = self._filter, self.chain.order
        bands = np.array([np.ones(len(left)), -np.roll(correlations[order], -1)])
        errors = np.empty(matrix.shape)
        errors[order] = solve_banded((1, 0), bands, (matrix.T * (left / mean)).T[order])
        return np.asarray((errors.T / self.sqrt_weights).T)

    @property
    def log_determinant(self) -> float:
        return -float(np.sum(np.log(self.sqrt_weights)))

    def renewed(self, residuals: Residuals, jacobian: Callable[[], Array], rank: int) -> Self:
        """By restricted maximum likelihood, which allows for the slow noise that a fit absorbs."""
        from scipy.optimize import brentq

        assert self.chain is not None
        derivatives = jacobian()
        basis = np.linalg.svd(
            derivatives / np.maximum(np.abs(derivatives).max(0), TINY), full_matrices=False
        )[0]
        problem = np.column_stack([basis[:, :rank], residuals.y - residuals.fitted])

        def criterion(log_length: float) -> float:
            diagonal = r_factor(replace(self, length=math.exp(log_length)).whiten(problem)).diagonal()
            logs = np.log(np.maximum(np.abs(diagonal), TINY))
            return float((len(problem) - rank) * logs[-1] + logs[:-1].sum())

        def slope(log_length: float) -> float:
            return criterion(log_length + _STEP) - criterion(log_length - _STEP)

        gaps = self.chain.gaps[np.isfinite(self.chain.gaps)]
        first, last = math.log(_SHORTEST * np.quantile(gaps, _CLOSEST_SHARE)), math.log(self.span)
        grid = np.linspace(first, last, 2 + int(_LENGTHS_A_DECADE * (last - first) / math.log(10)))
        best = int(np.argmin([criterion(own) for own in grid]))
        low, found, high = grid[max(best - 1, 0)], grid[best], grid[min(best + 1, len(grid) - 1)]
        if slope(low) < 0 < slope(high):
            found = brentq(slope, low, high, xtol=1e-9)
        noise = replace(self, length=math.exp(found))
        return replace(noise, innovation=noise._filter[2])

    def scatter(self, rss: float, dof: float) -> Scatter:
        variance = super().scatter(rss, dof).variance
        return Scatter(variance, math.sqrt(variance) / self.innovation)

    def warnings(self, scatter: Scatter, rss: float, n: int) -> list[str]:
        warnings = []
        if self.options.unused_time is not None:
            along = "the rows" if self.along < 0 else self.options.variables[int(self.along)]
            warnings.append(
                f"The noise is taken as correlated along {along}, though the table has the column "
                f"{self.options.unused_time!r}. If it follows that, name it in variables= too. If not, pass "
                "the table without it."
            )
        if self.length * _FEWEST_LENGTHS >= self.span:
            warnings.append(
                f"The noise stays correlated over {self._length_in_words()}, which is much of the data's "
                "span. It cannot be told from a trend, so the errors may be too small. Add the term that "
                "the model misses, or take a longer series."
            )
        return warnings

    def _length_in_words(self) -> str:
        length = significant(self.length, 3)
        return (
            f"{length} rows" if self.along < 0 else f"{length} in {self.options.variables[int(self.along)]}"
        )

    def describe(self, scatter: Scatter | None) -> str:
        if scatter is None:
            return "Standard errors allow for AR(1) noise, estimated for each curve."
        correlation = math.exp(-self.typical_gap / max(self.length, TINY))
        return (
            f"Standard errors allow for AR(1) noise, with a correlation length of {self._length_in_words()} "
            f"({correlation:.2f} between neighbours) and a size of {significant(scatter.scale, 3)}"
            f"{' sigma' if self.has_sigma else ''}."
        )
