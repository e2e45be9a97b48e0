"""One Levenberg-Marquardt step for many curves, from their sums of products alone.

All is written as in `small_systems`, with no branches, so that numpy and a kernel run the same code. For
least squares the coefficients are solved for anew at each q, which makes it variable projection. The sums
hold the residuals of the last coefficients rather than y, so the RSS loses no digits to cancellation.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.linalg.small_systems import Matrix, SmallFactor, Vector, entry, inner, times, total, triangle
from symfit_lin.linalg.tolerances import EVALUATION_ERROR
from symfit_lin.objective.stack_deviance import ProductSums

FIRST_DAMPING = 1e-4
_NEGLIGIBLE_DAMPING, _LEAST_DAMPING_AFTER_FAILURE, _HOPELESS_DAMPING = 1e-5, 1e-2, 1e6
_AFTER_SUCCESS, _AFTER_FAILURE = 0.03, 10.0
_SUMMING_ERROR = 1e-13  # relative, of a sum of products
# Falls of the deviance, in its variances.
_TOO_SMALL_TO_JUDGE = 1e-6
_NEARLY_QUADRATIC = 1.0
_LAST_FALL = 1e-7  # a step that promises less, and moves less than _LAST_MOVE, is taken with no further pass
_LAST_MOVE = 3e-7  # of each nonlinear parameter; the standard errors change by about as little
_CURVATURE_RATIOS = (0.15, 4.0)  # that a secant may find, beside that of Gauss and Newton


class Outline(NamedTuple):
    """What a step must know of a problem. It is the same for all curves, and a kernel is made for it.

    ``is_bounded`` has an entry for each entry of theta, and ``test_count`` counts the noise's tests.
    """

    column_count: int
    derivative_pairs: tuple[tuple[int, int], ...]
    is_bounded: tuple[bool, ...]
    is_least_squares: bool
    test_count: int

    @property
    def size(self) -> int:
        return len(self.is_bounded)


class Limits(NamedTuple):
    """The bounds of theta, and the fall of the deviance, in its variances, that is not worth a step."""

    lower: Vector
    upper: Vector
    tolerance: Any


class Iterate(NamedTuple):
    """A theta with its deviance, and with JᵀWr and JᵀWJ there.

    ``squares``, ``lagged`` and ``counts`` are the sums of the same name from before the coefficients were
    solved for, and so hold once those have settled.
    """

    deviance: Any
    squares: Any
    lagged: Any
    theta: Vector
    gradient: Vector
    counts: Vector
    curvature: Matrix

    def entries(self) -> Vector:
        scalars = [self.deviance, self.squares, self.lagged]
        return [
            *scalars,
            *self.theta,
            *self.gradient,
            *self.counts,
            *(own for row in self.curvature for own in row),
        ]

    @staticmethod
    def of(outline: Outline, entries: Sequence[Any]) -> "Iterate":
        size = outline.size
        deviance, squares, lagged, *rest = entries
        theta, gradient, rest = rest[:size], rest[size : 2 * size], rest[2 * size :]
        counts, curvature = rest[: outline.test_count], triangle(rest[outline.test_count :], size)
        return Iterate(deviance, squares, lagged, theta, gradient, counts, curvature)


class Descent(NamedTuple):
    """The state of each curve between steps. ``promised`` is the fall of the deviance at the ``trial``."""

    is_done: Any
    damping: Any
    promised: Any
    inverse_size: Any
    trial: Vector
    best: Iterate

    def entries(self) -> Vector:
        return [
            self.is_done,
            self.damping,
            self.promised,
            self.inverse_size,
            *self.trial,
            *self.best.entries(),
        ]

    @staticmethod
    def of(outline: Outline, entries: Sequence[Any]) -> "Descent":
        is_done, damping, promised, inverse_size, *rest = entries
        best = Iterate.of(outline, rest[outline.size :])
        return Descent(is_done, damping, promised, inverse_size, rest[: outline.size], best)

    @staticmethod
    def first(outline: Outline, theta: Vector, sizes: Any, damping: Any = FIRST_DAMPING) -> "Descent":
        """``sizes`` is the number of values of each curve."""
        zeros = [0.0] * outline.size
        curvature = [zeros[: i + 1] for i in range(outline.size)]
        nowhere = Iterate(np.inf, np.inf, 0.0, theta, zeros, [1.0] * outline.test_count, curvature)
        return Descent(0.0, damping / _AFTER_SUCCESS, np.inf, 1 / sizes, theta, nowhere)


def step(outline: Outline, limits: Limits, state: Descent, sums: ProductSums) -> Descent:
    """Judge the trial, at which the ``sums`` were taken, and propose the next."""
    new, old = _iterate(outline, limits, state.trial, sums), state.best
    rounding = EVALUATION_ERROR**2 * total(own * own * new.curvature[i][i] for i, own in enumerate(new.theta))
    variance = abs(new.deviance) * state.inverse_size
    resolution = _TOO_SMALL_TO_JUDGE * variance + 2 * np.sqrt(rounding * abs(new.deviance))
    is_unjudged = state.promised <= resolution
    allowed_rise = np.where(is_unjudged, resolution, 0.0)
    is_accepted = (
        (new.deviance <= old.deviance + allowed_rise)
        & np.isfinite(new.deviance + rounding)
        & (state.is_done == 0)
    )
    best = Iterate.of(
        outline, [np.where(is_accepted, *pair) for pair in zip(new.entries(), old.entries(), strict=True)]
    )
    after_failure = np.maximum(state.damping * _AFTER_FAILURE, _LEAST_DAMPING_AFTER_FAILURE)
    damping = np.where(is_accepted, np.where(is_unjudged, 0.0, state.damping * _AFTER_SUCCESS), after_failure)

    is_near = is_accepted & (state.promised < _NEARLY_QUADRATIC * variance)
    move = _move(outline, limits, best, _secant_curvature(old, best, is_near), damping)
    promised = inner(move, best.gradient)
    trial = [_clipped(outline, limits, i, own + move[i]) for i, own in enumerate(best.theta)]

    # The sums that are kept must be those of coefficients that have settled too.
    by_coefficients = best.squares - best.deviance if outline.is_least_squares else 0.0
    is_small = promised + by_coefficients <= limits.tolerance * variance + rounding
    is_undamped = is_accepted & (damping < _NEGLIGIBLE_DAMPING)
    has_arrived = is_undamped & is_small
    if outline.is_least_squares:
        is_last = is_undamped & (promised + by_coefficients <= _LAST_FALL * variance)
        for i in range(outline.column_count, outline.size):
            is_last = is_last & (abs(move[i]) <= _LAST_MOVE * abs(trial[i]))
        best, has_arrived = _after_last_step(best, trial, promised, is_last), has_arrived | is_last
    is_done = (state.is_done != 0) | has_arrived | (damping > _HOPELESS_DAMPING) | ~np.isfinite(best.deviance)
    return Descent(is_done, damping, promised, state.inverse_size, trial, best)


def _after_last_step(best: Iterate, trial: Vector, promised: Any, is_last: Any) -> Iterate:
    """So short a step keeps its promise and leaves the other sums, which spares a pass over the data."""
    rss = best.deviance - promised
    return best._replace(
        deviance=np.where(is_last, rss, best.deviance),
        squares=np.where(is_last, rss, best.squares),
        theta=[np.where(is_last, *pair) for pair in zip(trial, best.theta, strict=True)],
    )


def _clipped(outline: Outline, limits: Limits, i: int, value: Any) -> Any:
    return np.minimum(np.maximum(value, limits.lower[i]), limits.upper[i]) if outline.is_bounded[i] else value


def _pressing(outline: Outline, limits: Limits, theta: Vector, direction: Vector) -> Vector:
    """Whether each entry is on a bound that the direction leads out of, or None if it has no bound."""
    return [
        ((own <= limits.lower[i]) & (way < 0)) | ((own >= limits.upper[i]) & (way > 0))
        if outline.is_bounded[i]
        else None
        for i, (own, way) in enumerate(zip(theta, direction, strict=True))
    ]


def _iterate(outline: Outline, limits: Limits, theta: Vector, sums: ProductSums) -> Iterate:
    count, (*products, (*by_residual, squares)) = outline.column_count, sums.products
    c, deviance = theta[:count], sums.deviance
    if outline.is_least_squares and count:
        change = SmallFactor(products[:count], _pressing(outline, limits, c, by_residual[:count])).solve(
            by_residual[:count]
        )
        # Coefficients that would leave their bounds stay, and the next step takes them there.
        for k in [k for k in range(count) if outline.is_bounded[k]]:
            is_inside = _clipped(outline, limits, k, c[k] + change[k]) == c[k] + change[k]
            change = [np.where(is_inside, own, 0.0) for own in change]
        c = [own + more for own, more in zip(c, change, strict=True)]
        # The RSS must err upwards, or a wild trial would pass for a good one. Changes that cancel err most.
        error = _SUMMING_ERROR * total(own * own * products[k][k] for k, own in enumerate(change))
        deviance = deviance - inner(change, by_residual[:count]) + error
        by_residual = [
            own - total(entry(products, v, k) * change[k] for k in range(count))
            for v, own in enumerate(by_residual)
        ]

    def chained(by_vector: Vector) -> Vector:
        """By the chain rule, from the columns and their derivatives to the entries of theta."""
        pairs = list(zip(outline.derivative_pairs, by_vector[count:], strict=True))
        by_q = [
            total(own if k == count else own * c[k] for (k, parameter), own in pairs if parameter == j)
            for j in range(outline.size - count)
        ]
        return [*by_vector[:count], *by_q]

    halfway = [chained([entry(products, v, w) for w in range(len(products))]) for v in range(len(products))]
    curvature = [chained([row[i] for row in halfway])[: i + 1] for i in range(outline.size)]
    return Iterate(
        deviance, squares, sums.lagged, [*c, *theta[count:]], chained(by_residual), sums.counts, curvature
    )


def _secant_curvature(old: Iterate, new: Iterate, is_used: Any) -> Matrix:
    """JᵀWJ, corrected along the last step by how the gradient really changed there.

    With much noise it is far from the true curvature, and steps by it alone converge only linearly.
    """
    last = [later - earlier for later, earlier in zip(new.theta, old.theta, strict=True)]
    along = times(new.curvature, last)
    expected = inner(along, last)
    ratio = (inner(old.gradient, last) - inner(new.gradient, last)) / expected
    least, most = _CURVATURE_RATIOS
    excess = np.where(
        is_used & (expected > 0), (np.minimum(np.maximum(ratio, least), most) - 1) / expected, 0.0
    )
    scaled = [excess * own for own in along]
    return [[own + scaled[i] * along[j] for j, own in enumerate(row)] for i, row in enumerate(new.curvature)]


def _move(outline: Outline, limits: Limits, at: Iterate, curvature: Matrix, damping: Any) -> Vector:
    held = _pressing(outline, limits, at.theta, at.gradient)
    move = SmallFactor(curvature, held, outline.column_count, damping).solve(at.gradient)
    if any(outline.is_bounded):
        # The others may drag an entry out of its bounds against its own gradient.
        dragged = _pressing(outline, limits, at.theta, move)
        held = [
            None if first is None else first | second for first, second in zip(held, dragged, strict=True)
        ]
        move = SmallFactor(curvature, held, outline.column_count, damping).solve(at.gradient)
    if outline.is_least_squares and not any(outline.is_bounded[: outline.column_count]):
        return move
    share = 1 / (1 + damping)  # here the coefficients can overshoot too
    return [own * share for own in move]
