"""What the solver answers. Parameters are known by position alone.

A `Solution` is in the solver's own unknowns, and an `Estimate` in the user's parameters.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.data.groups import Cell
from symfit_lin.data.layout import GroupLayout
from symfit_lin.data.totals import Totals
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.bordered import Blocks
from symfit_lin.objective.noise.noise import Noise, Scatter

SAME_VALUE = 1e-3  # relative, for values that have come from separate descents
MOST_ALTERNATIVES = 5
NEARLY_AS_LOW = 3.0  # times the RSS of the best minimum, for another to be offered beside it
RIVAL_EXCESS = 6.0  # residual variances: the data cannot rule out a minimum that is no higher than this


class Rival(NamedTuple):
    """A minimum that the data cannot tell from the answer. Its ``excess`` RSS is in residual variances."""

    q: Array
    excess: float


class PassedOver(NamedTuple):
    """A minimum that lost although it is the better one, or is nearer the start. ``ratio`` is of the RSS."""

    q: Array
    ratio: float


@dataclass(frozen=True)
class SearchDiagnostics:
    """What the user must be told of a search. Positions and vectors refer to the nonlinear parameters.

    Attributes
    ----------
    runaways : mapping
        The limit, zero or infinite, of each parameter that the best fit would take there. These are known
        by their position among all the user's flat parameters.
    plateaus : mapping
        The range of values that fit equally well, for each parameter that places a step.
    at_nyquist : frozenset
        The parameters of waves that are sampled just twice a period.
    is_stalled : bool
        The RSS stopped falling at a place that is no proper minimum.
    is_unsettled : bool
        The search may well have missed a lower minimum.
    outlines : mapping
        Some values of the variables in each cell, the extreme ones among them, with a row for each variable.
    typical : array or None
        The size that each parameter would be expected to have.
    """

    rivals: tuple[Rival, ...] = ()
    passed_over: PassedOver | None = None
    runaways: Mapping[int, float] = field(default_factory=dict)
    plateaus: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    at_nyquist: frozenset[int] = frozenset()
    is_stalled: bool = False
    is_unsettled: bool = False
    outlines: Mapping[Cell, Array] = field(default_factory=dict)
    typical: Array | None = None

    def for_another_minimum(self) -> "SearchDiagnostics":
        """What holds for the search, whichever of its minima is taken."""
        return SearchDiagnostics(passed_over=self.passed_over, outlines=self.outlines, typical=self.typical)

    @property
    def found_no_minimum(self) -> bool:
        return bool(self.runaways) or self.is_stalled


NOTHING_TO_TELL = SearchDiagnostics()


@dataclass(slots=True)
class Solution:
    """The best ``theta``: the conditioned columns' coefficients and then the nonlinear parameters, flat.

    Attributes
    ----------
    constants : tuple
        The fixed values, centres and anchors with which the columns were evaluated.
    factor, null_space, column_lengths, condition
        As in `LinearSolution`, for the Jacobian by all of ``theta``.
    active_bounds : mapping
        The bound that each of the user's flat parameters sits on, if it does.
    theta_low, factor_low : array or None
        The low parts that extend ``theta`` and ``factor`` to double-double.
    blocks : Blocks or None
        How to read ``factor`` and ``null_space``, if they are packed.
    """

    layout: GroupLayout
    totals: Totals
    constants: tuple[Any, ...]
    theta: Array
    rss: float
    factor: Array
    null_space: Array
    column_lengths: Array
    condition: float
    active_bounds: Mapping[int, float]
    diagnostics: SearchDiagnostics = NOTHING_TO_TELL
    theta_low: Array | None = None
    factor_low: Array | None = None
    blocks: Blocks | None = None

    @property
    def rank(self) -> int:
        return int(self.factor.shape[1]) if self.blocks is None else self.blocks.rank

    @property
    def nullity(self) -> int:
        return int(self.null_space.shape[1]) if self.blocks is None else self.blocks.nullity


class Likelihood(NamedTuple):
    """The figures of a fit that do not follow from its RSS, if its noise is not plain or it has priors.

    ``squares`` is the sum of squares of the response with the final weights.
    """

    deviance: float
    log_likelihood: float
    r_squared: float
    squares: float


class Assessment(NamedTuple):
    """What a reweighted fit has found out about its noise."""

    noise: Noise
    scatter: Scatter
    likelihood: Likelihood | None


@dataclass(slots=True)
class Estimate:
    """A solution in the user's parameters, flat.

    Attributes
    ----------
    factor : array
        ``factor @ factor.T`` is the unscaled covariance of the ``values``.
    flipped : tuple or None
        The sign of a rewrite that was taken the other way, as in `ParameterMap`.
    assessment : Assessment or None
        None for plain least squares.
    out_of_reach : tuple of str
        The parameters for which the best coefficients of a rewrite had no real value.
    alternatives : tuple of Estimate
        Other minima that are nearly as good, and other values that give the same curve.
    """

    solution: Solution
    values: Array
    factor: Array
    flipped: tuple[int, int] | None = None
    assessment: Assessment | None = None
    out_of_reach: tuple[str, ...] = ()
    alternatives: tuple["Estimate", ...] = ()


@dataclass(frozen=True)
class CurveDoubts:
    """What the user must be told of many curves. Each array has an entry for each along its last axis.

    Attributes
    ----------
    is_at_bound, is_undetermined, limits
        With a row for each parameter. The limit is that of a run-off, or NaN.
    is_stalled
        As in `SearchDiagnostics`.
    rival_q, rival_excess
        As in a `Rival`. The excess is infinite if there is none.
    passed_over_q, passed_over_ratio
        As in `PassedOver`. The ratio is NaN if there is none.
    rows_at_the_edge
        Of the values that the noise allows, if that decides a parameter.
    """

    is_at_bound: Array
    is_undetermined: Array
    limits: Array
    is_stalled: Array
    rival_q: Array
    rival_excess: Array
    passed_over_q: Array
    passed_over_ratio: Array
    rows_at_the_edge: Array

    @staticmethod
    def none(curves: int, parameters: int, searched: int) -> "CurveDoubts":
        at_bound, undetermined = np.zeros((2, parameters, curves), bool)
        limits, rival_q = np.full((parameters, curves), np.nan), np.zeros((searched, curves))
        return CurveDoubts(
            at_bound,
            undetermined,
            limits,
            np.zeros(curves, bool),
            rival_q,
            np.full(curves, np.inf),
            np.zeros((searched, curves)),
            np.full(curves, np.nan),
            np.zeros(curves),
        )

    def take(self, index: Array | int) -> "CurveDoubts":
        return CurveDoubts(*(own[..., index] for own in vars(self).values()))

    @property
    def has_failed(self) -> Array:
        return np.asarray(self.is_stalled | self.is_undetermined.any(0) | ~np.isnan(self.limits).all(0))

    @property
    def has_any(self) -> Array:
        has_other = np.isfinite(self.rival_excess) | np.isfinite(self.passed_over_ratio)
        return np.asarray(self.has_failed | has_other | self.is_at_bound.any(0) | (self.rows_at_the_edge > 0))


class NotFiniteError(Exception):
    """The model is not finite on the data, whatever the parameters."""


class NotConvergedError(Exception):
    """The RSS was still falling when the trials ran out. ``last`` is where they got to."""

    def __init__(self, last: Estimate) -> None:
        self.last = last
