"""What Poisson and binomial noise share: counts, whose expectation must stay positive.

A binomial row is two Poisson counts, its successes and its failures, so all is written for such counts.

The likelihood of an empty bin is greatest at an expectation of zero, and a fit may well end on that edge.
Fisher's weight 1/μ is infinite there, so no step would reach it. The weight is therefore capped at 1/floor,
and a negative μ is allowed at a penalty of μ²/floor. While some μ is negative the floor is lowered, in
stages. A last one moves the edge up by a margin, so that the curve ends just inside it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import ClassVar, NamedTuple, Self

import numpy as np

from symfit_lin.data.rows import Values
from symfit_lin.data.screening import Screen
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.chi_square import FAR, chi_square_deviation
from symfit_lin.objective.noise.noise import Scatter, Stage
from symfit_lin.objective.noise.options import NoiseOptions
from symfit_lin.objective.noise.residuals import Residuals, WorkingValues
from symfit_lin.objective.noise.variance import VarianceNoise
from symfit_lin.wording import counted, significant

MOST_DRAWN = 1e15
"""Numpy draws no larger counts. Data with no scatter would ask for infinitely many."""

# All of these are expected counts.
_FLOORS_FOR_ENTRY = (0.1, 1e-3, 1e-6)  # for a first curve that leaves some count no chance
_FIRST_FLOOR, _LATER_FLOORS, _LAST_FLOOR = 1e-2, (1e-4, 1e-7), 1e-10
_IMPOSSIBLE = 1e-100  # the floor of a bin that is not empty, whose own likelihood keeps it off the edge
_MARGIN = 1e-7
_AT_THE_EDGE = 10 * _MARGIN
_LEVELS = tuple(0.5**k for k in range(20))
_LEAST_TESTED = 0.1  # the residual of a lesser one is too far from normal to test its dispersion

# In few rows, a doubled variance is worth a note even if it is not quite beyond chance.
_SUSPECT, _DOUBLED = 2.0, 2.0  # standard deviations, and χ²/dof
_WILD = 100.0  # times its expectation, which no χ² exceeds more often than that (Markov)
_MOSTLY_SPARSE = 0.25  # of the rows

_WHOLE = 1e-6  # relative


class Counts(NamedTuple):
    """Observed and expected counts. The latter are ``slope`` times the fitted value, plus a constant."""

    observed: Array
    expected: Array
    slope: Array | float


@dataclass(frozen=True)
class CountNoise(VarianceNoise, ABC):
    """Noise of counts.

    Attributes
    ----------
    floor, floor_if_observed : float
        The least variance of an empty bin, and of any other.
    margin : float
        Where the edge lies.
    rows_at_the_edge : float
        How many rows have an expectation of zero, if that decides a parameter.
    least_variance : float
        Of an empty bin, for the errors of such a fit.
    excess : float
        By how many standard deviations the counts scatter more than they should.
    sparse_share : float
        Of the rows, that expect too little to show their scatter.
    """

    has_own_variance = True
    findings = ("rows_at_the_edge", "least_variance", "excess", "sparse_share")
    settings = ("longest_step", "floor", "floor_if_observed", "margin")
    residual_checks = frozenset(["pattern"])
    distribution: ClassVar[str]
    at_the_edge: ClassVar[str]

    floor: float = _LAST_FLOOR
    floor_if_observed: float = _IMPOSSIBLE
    margin: float = 0.0
    rows_at_the_edge: float = 0.0
    least_variance: float = 0.0
    excess: float = 0.0
    sparse_share: float = 0.0

    @abstractmethod
    def counts(self, residuals: Residuals) -> list[Counts]: ...

    @abstractmethod
    def variance(self, fitted: Array) -> Array:
        """Of one count or one trial."""

    @abstractmethod
    def kurtosis(self, residuals: Residuals) -> Array:
        """The excess kurtosis of each row."""

    @classmethod
    def from_options(cls, options: NoiseOptions) -> Self:
        return cls(options, is_absolute=options.absolute_sigma is not False)

    @property
    def has_sigma(self) -> bool:
        return True

    @property
    def has_valid_numbers(self) -> bool:
        return 0 <= self.rows_at_the_edge < math.inf

    def check_response(self, y: Values, screen: Screen, title: str) -> Sequence[str]:
        remedy = (
            "A count cannot be negative. Fit the raw counts, with any background as a term of the model, or "
            'pass sigma="sqrt(fitted + b)" in place of noise=, with the variance of the background for b.'
        )
        screen.refuse(y, lambda values: np.real(values) < 0, title, remedy)
        if not screen.matching(y, is_fractional).any():
            return ()
        return [
            f"{title} has values that are not whole, and {self.title} holds for raw counts only. If they "
            "were scaled, undo that, or pass absolute_sigma=False (--rescale) to estimate the factor."
        ] * self.is_absolute

    def new_sigmas(self, fitted: Array, columns: Mapping[str, Array]) -> Array:
        return np.asarray(np.sqrt(np.maximum(self.variance(fitted), 0.0)))

    def working(self, residuals: Residuals) -> WorkingValues:
        weights: Array = np.zeros(())
        for own in self.counts(residuals):
            least = np.where(
                own.observed > 0, self.floor_if_observed, np.maximum(self.least_variance, self.floor)
            )
            weights = weights + own.slope**2 / np.maximum(own.expected, least)
        return WorkingValues(residuals.x, residuals.fitted, residuals.y - residuals.fitted, np.sqrt(weights))

    def _floors(self, counts: Counts) -> Array:
        return np.where(counts.observed == 0, self.floor, self.floor_if_observed)

    def for_next_step(self, residuals: Residuals) -> WorkingValues:
        scores: Array = np.zeros(())
        weights: Array = np.zeros(())
        for own in self.counts(residuals):
            is_empty, floors = own.observed == 0, self._floors(own)
            above_the_edge = own.expected - np.where(is_empty, self.margin, 0.0)
            variances = np.maximum(above_the_edge, floors)
            gap = np.where(
                is_empty, -variances - np.minimum(above_the_edge, 0.0), own.observed - own.expected
            )
            excess = np.maximum(gap / (self.longest_step * np.maximum(variances, -above_the_edge)), 1.0)
            weight = own.slope / variances
            scores, weights = scores + weight * gap, weights + weight * own.slope * excess
        return WorkingValues(residuals.x, residuals.fitted, scores / weights, np.sqrt(weights))

    def deviances(self, residuals: Residuals) -> Array:
        total: Array = np.zeros(())
        for own in self.counts(residuals):
            observed, floors = own.observed, self._floors(own)
            is_empty, raised = observed == 0, np.maximum(own.expected, floors)
            # Below its floor the variance is constant, and so the deviance goes on as a parabola.
            negative = np.minimum(own.expected - self.margin, 0.0)
            below = (raised - own.expected) * (2 * observed - raised - own.expected)
            ratio = raised / observed
            usual = np.where(is_empty, own.expected, observed * (ratio - 1 - np.log(ratio)))
            total = total + 2 * usual + np.where(is_empty, negative**2, below) / floors
        return total

    def stages(self) -> Sequence[Stage]:
        entry = [replace(self, floor=floor, floor_if_observed=floor) for floor in _FLOORS_FOR_ENTRY]
        return [
            *(Stage(noise, True, self.is_impossible) for noise in entry),
            Stage(replace(self, floor=_FIRST_FLOOR), True),
            *(Stage(replace(self, floor=floor), True, self._is_negative) for floor in _LATER_FLOORS),
            Stage(self),
            Stage(replace(self, margin=_MARGIN), False, self._is_negative),
        ]

    @property
    def is_last_resort(self) -> bool:
        return self.margin > 0

    def is_impossible(self, residuals: Residuals) -> Array:
        each = [(own.observed > 0) & ~(own.expected > _IMPOSSIBLE) for own in self.counts(residuals)]
        return reduce(np.bitwise_or, each)

    def _is_negative(self, residuals: Residuals) -> Array:
        return reduce(np.bitwise_or, [own.expected < 0 for own in self.counts(residuals)])

    def _is_at_the_edge(self, residuals: Residuals) -> Array:
        return reduce(np.bitwise_or, [own.expected < _AT_THE_EDGE for own in self.counts(residuals)])

    def tests(self) -> Sequence[Callable[[Residuals], Array]]:
        return [self.is_impossible, self._is_at_the_edge]

    def tally(self, residuals: Residuals) -> Array:
        least = np.min([own.expected for own in self.counts(residuals)], axis=0)
        is_tested, is_present = least >= _LEAST_TESTED, np.greater(residuals.sqrt_weights, 0)
        squares, variances = np.square(self.standardised(residuals)), 2 + self.kurtosis(residuals)
        terms = [(least < _AT_THE_EDGE) & is_present, is_tested, ~is_tested]
        terms += [np.where(is_tested, squares, 0.0), np.where(is_tested, variances, 0.0)]
        terms += [(least < level) & is_present for level in _LEVELS]
        return np.array([np.sum(term, axis=-1) for term in terms], float)

    def concluded(self, tally: Array, rank: int) -> Self:
        _, tested, sparse, squares, variance, *_ = tally.tolist()
        excess = 0.0
        if tested > rank and variance > 0:
            # The χ² distribution with the same relative spread (Satterthwaite, 1946).
            dof = 2 * tested * (tested - rank) / variance
            excess = chi_square_deviation(squares / (tested - rank), dof)
        return replace(self, margin=0.0, excess=excess, sparse_share=sparse / (tested + sparse))

    def cautious(self, tally: Array) -> Self | None:
        """Empty bins show only that all of them together expect less than about one count."""
        at_the_edge, below = tally[0], tally[-len(_LEVELS) :].T
        if not at_the_edge.any():
            return None
        level = np.max(np.where(below * _LEVELS <= 1, _LEVELS, 0.0), axis=-1, keepdims=tally.ndim > 1)
        return self.with_numbers({"rows_at_the_edge": at_the_edge, "least_variance": level})

    def warnings(self, scatter: Scatter, rss: float, n: int) -> list[str]:
        warnings = []
        if self.rows_at_the_edge:
            warnings.append(self.edge_warning(int(self.rows_at_the_edge)))
        if not self.is_absolute and self.sparse_share > _MOSTLY_SPARSE:
            warnings.append(
                "Many rows expect next to no count, so Pearson's χ²/dof is erratic and most often too small. "
                'Leave absolute_sigma=False out, or pass cov_type="HC3" in its place.'
            )
        return warnings

    def edge_warning(self, rows: int) -> str:
        return self.at_the_edge.format(rows=counted(rows, "row"))

    def notes(self, rss: float, dof: int) -> Iterator[str]:
        is_overdispersed = self.excess > (_SUSPECT if rss > _DOUBLED * dof else FAR)
        if self.is_absolute and is_overdispersed and rss > dof > 0:
            yield (
                f"The counts scatter more than {self.distribution} noise does (overdispersion), or the model "
                "misses something. To allow for that, absolute_sigma=False (--rescale) multiplies the errors "
                f"by {significant(math.sqrt(rss / dof), 2)}."
            )
        elif self.sparse_share and rss > _WILD * (dof + 1):
            yield (
                "Some counts lie where the curve expects next to none, and they pull hard on the fit. Add a "
                "background term, or leave those rows out with where=."
            )

    def describe(self, scatter: Scatter | None) -> str:
        sentence = f"The fit maximises the {self.distribution} likelihood"
        if self.is_absolute:
            return f"{sentence}, which gives the standard errors."
        return f"{sentence}, and the standard errors are rescaled by Pearson's χ²/dof."


def is_fractional(values: Array) -> Array:
    return np.asarray(np.abs(values - np.rint(np.real(values) * 1.0)) > _WHOLE * np.abs(values))


def ratio_limits(value: Array, half_width: Array) -> tuple[Array, Array]:
    """Limits for a positive value, symmetric in its logarithm.

    Once the error exceeds the value, the upper limit goes on linearly, or it would explode near zero.
    """
    value = np.maximum(value, 0.0)
    ratio = np.nan_to_num(half_width / value, nan=0.0, posinf=np.inf)
    return value * np.exp(-ratio), np.where(ratio <= 1, value * np.exp(ratio), math.e * half_width)
