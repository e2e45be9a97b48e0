"""Variable projection on all the data: from a good candidate for q to the minimum, to the last digit.

Each trial is one pass over the data, which reduces the columns and their derivatives. The coefficients are
solved for, and the optimizer sees only the small projected residual and its Jacobian (Kaufman's form, which
gives the exact gradient). A trust region brings q near the minimum, and Gauss-Newton steps finish.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.layout import GroupLayout
from symfit_lin.data.totals import Totals
from symfit_lin.errors import FitError
from symfit_lin.linalg.arrays import Array, lengths
from symfit_lin.linalg.least_squares import LinearBounds, solve_subject_to, solve_within
from symfit_lin.linalg.projection import TallProjection
from symfit_lin.linalg.tall_qr import r_factor
from symfit_lin.linalg.tolerances import ONLY_ROUNDING, TINY, UNIT_ROUNDOFF
from symfit_lin.objective.curve import Curve
from symfit_lin.objective.designs.design import Numbers
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.reduction import ReducedSystem
from symfit_lin.objective.solution import (
    NOTHING_TO_TELL,
    Estimate,
    SearchDiagnostics,
    Solution,
)
from symfit_lin.optimize.anderson import MIXED_STEPS, anderson_mixture

DERIVATIVE_ERROR = 1e-13  # relative: a derivative takes more operations than a value, and cancels more
# Lengths of the next Gauss-Newton step, in standard errors.
WITHIN_REACH = 1e-3  # the trust region has done its part
_CONVERGED = 1e-2  # no conclusion would change, if no more progress can be made
_SETTLED = 1e-5  # enough, if the step also changes no parameter by _SETTLED_CHANGE of itself
_ARRIVED = 1e-9  # enough in any case
_SETTLED_CHANGE = 1e-11
_UNCHANGED = 1e-10  # relative: a step that leaves ten digits of every parameter is none
_LONGEST_UNIT = 1e6  # times the unit that a parameter would have if the coefficients stood still
_NO_WORSE = 1e-9  # relative, in the length of the residual
_TRUE_RSS = 1e-6  # likewise
MOST_TRIALS = 300
_MOST_FINISHING_STEPS = 40
_MOST_SETBACKS = 2
_MOST_WALKING_STEPS, _MOST_INTEGRATED_STEPS = 1500, 60
_FEW_TRIALS = 30
_KEPT_PROMISE = 0.25  # of the fall in the RSS


class GaussNewtonStep(NamedTuple):
    """The q that a step within the bounds leads to, and how far that moves the weighted fitted values."""

    target: Array
    length: float


@dataclass(frozen=True)
class Point:
    """The problem near one q, in reduced rows.

    ``jacobian`` holds the derivatives of the fitted values by q at fixed coefficients, and
    ``projected_jacobian`` what is left of them when the coefficients follow. Here they are arrays beside a
    `TallProjection`. Outside this module they may only be multiplied, since `many_groups` has other kinds.
    """

    q: Array
    projection: Any
    jacobian: Any
    projected_jacobian: Any
    lower: Array
    upper: Array

    @property
    def rss(self) -> float:
        return float(self.projection.rss)

    @property
    def derivative_lengths(self) -> Array:
        return lengths(self.jacobian)

    @property
    def term_lengths(self) -> Array:
        return np.asarray(np.abs(self.projection.coefficients) * lengths(self.projection.columns))

    @property
    def gradient(self) -> Array:
        """Of half the RSS, downhill."""
        return np.asarray(self.projection.residual @ self.projected_jacobian)

    @property
    def unscaled_errors(self) -> Array:
        """Of q, at unit variance."""
        sizes = np.maximum(self.derivative_lengths, TINY)
        _, singular_values, directions = np.linalg.svd(self.projected_jacobian / sizes, full_matrices=False)
        return np.asarray(lengths(directions / np.maximum(singular_values, UNIT_ROUNDOFF)[:, None]) / sizes)

    def moves_by_q(self, changes: Array) -> Array:
        """Of the weighted fitted values, if the coefficients follow."""
        return np.asarray(self.projected_jacobian @ changes)

    def moves_by_theta(self, changes: Array) -> Array:
        of_c, of_q = np.split(changes, [len(changes) - len(self.q)])
        return np.asarray(self.projection.columns @ of_c + self.jacobian @ of_q)

    def r_factor(self, free: NDArray[np.bool_] | slice = slice(None)) -> Array:
        """Of the linearised problem for the ``free`` parameters."""
        return r_factor(np.column_stack([self.projected_jacobian[:, free], self.projection.residual]))

    @cached_property
    def step(self) -> GaussNewtonStep:
        lower, upper = self.lower, self.upper
        bounded = np.isfinite(lower) | np.isfinite(upper)
        bounds = LinearBounds(
            np.eye(len(lower))[bounded], (lower - self.q)[bounded], (upper - self.q)[bounded]
        )
        errors = (
            DERIVATIVE_ERROR * lengths(self.jacobian) / np.maximum(lengths(self.projected_jacobian), TINY)
        )
        solution, held = solve_within(self.r_factor(), bounds if bounded.any() else None, errors)
        target = np.clip(self.q + solution.x, lower, upper)
        if held is not None:
            # A step onto a bound must end on it exactly, which the sum above need not.
            edge = np.where(held == bounds.lower, lower[bounded], upper[bounded])
            target[bounded] = np.where(np.isnan(held), target[bounded], edge)
        return GaussNewtonStep(target, float(lengths(self.projected_jacobian @ (target - self.q))))

    def changes_less_than(self, share: float) -> bool:
        """Whether the step changes each parameter by at most this share of itself."""
        return bool(np.all(np.abs(self.step.target - self.q) <= share * np.abs(self.q)))


class _WithinReachError(Exception):
    """Stops SciPy's optimizer, which has no test of its own in standard errors."""


class VariableProjection:
    """The RSS as a function of the flat nonlinear parameters, and its local minimisation.

    Attributes
    ----------
    resolution : float
        The least change in the length of the residual that can be seen.
    rounding : float
        A length of the residual that is only rounding.
    """

    def __init__(
        self, objective: Objective, totals: Totals, constants: Numbers, column_errors: Array | None = None
    ) -> None:
        self.objective, self.totals, self.constants = objective, totals, tuple(constants)
        self.column_errors = column_errors
        self.layout, parameters = GroupLayout.of(totals.cells), objective.parameters
        self.searched = parameters.searched_positions(self.layout)
        _, self.lower, self.upper = parameters.flat_nonlinear(self.layout)
        self.resolution = objective.design.accuracy * math.sqrt(totals.squares)
        self.rounding = max(ONLY_ROUNDING, 10 * objective.design.accuracy) * math.sqrt(totals.squares)

    @cached_property
    def _linear_bounds(self) -> tuple[LinearBounds | None, Array]:
        return self.objective.parameters.linear_bounds(self.layout, self.constants)

    @property
    def most_passes(self) -> int:
        """How many passes over the data a descent, or a retreat from a run-off, may take."""
        return _MOST_INTEGRATED_STEPS if self.objective.design.is_integrated else _MOST_WALKING_STEPS

    def at(self, q: Array, c: Array | None = None) -> Point | None:
        """None unless the model is finite at every row. ``c`` replaces the coefficients in the Jacobian."""
        system = self.objective.reduce(q, self.constants, self.layout)
        return self.point_of(system, q, c) if system.is_finite else None

    def point_of(self, system: ReducedSystem, q: Array, c: Array | None = None) -> Point | None:
        design = self.objective.design
        matrix, count, keys = system.matrix, design.column_count, (*design.column_keys, None)
        augmented = system.widened(np.column_stack([matrix[:, :count], matrix[:, -1]]), keys)
        extra, first_q = self.objective.extra_rows, augmented.shape[1] - 1
        if extra is not None:
            by_c, by_q, response = np.split(extra, [first_q, -1], axis=1)
            augmented = np.vstack([augmented, np.hstack([by_c, response - by_q @ q[:, None]])])
        projection = TallProjection(augmented, self._linear_bounds[0], self.column_errors)
        coefficients = np.append(projection.coefficients if c is None else c, 1.0)
        if system.codes is not None:
            coefficients = coefficients[self.layout.positions(keys, system.codes)].T
        compact = design.jacobian(list(matrix[:, count:-1].T), dict(enumerate(coefficients)), (len(matrix),))
        jacobian = system.widened(np.ascontiguousarray(compact.T), design.nonlinear_keys)
        if extra is not None:
            jacobian = np.vstack([jacobian, by_q])
        projected_jacobian = projection.orthogonal_part(jacobian.T).T
        if not math.isfinite(projection.rss + projected_jacobian.sum()):
            return None
        return Point(q, projection, jacobian, projected_jacobian, self.lower, self.upper)

    def owes_to_rounding(self, point: Point) -> bool:
        """Whether the RSS is another with other rounding errors. It takes a pass over the data."""
        disturbed = replace(self.objective, design=self.objective.design.disturbed())
        other = type(self)(disturbed, self.totals, self.constants).at(point.q)
        # A disturbance may take a row over the edge of the domain, or to the other side of a step.
        if other is None or self.objective.design.roles.nonsmooth:
            return False
        return (
            abs(math.sqrt(other.rss) - math.sqrt(point.rss))
            > _TRUE_RSS * math.sqrt(point.rss) + self.rounding
        )

    def dof(self, point: Point) -> int:
        return max(self.totals.n - len(point.q) - len(point.projection.coefficients), 1)

    def distance(self, point: Point) -> float:
        """The next step in standard errors, or 0 if it is lost in rounding."""
        if point.step.length <= self.resolution or not point.rss:
            return 0.0
        return float(point.step.length / np.sqrt(point.rss / self.dof(point)))

    def has_converged(self, point: Point) -> bool:
        """Exact data leave residuals of pure rounding, against which no step is small."""
        is_exact = math.sqrt(point.rss) <= self.rounding
        return is_exact or self.distance(point) <= _CONVERGED or point.changes_less_than(_UNCHANGED)

    def minimise(self, point: Point, trials: int = MOST_TRIALS) -> Point:
        if self.distance(point) > WITHIN_REACH:
            point = self.descend(point, trials)
        return self._finish(point)

    def improve(self, point: Point) -> Point:
        """One Gauss-Newton step if that keeps its promise, and else a short minimisation."""
        if not len(point.q) or not self.distance(point):
            return point
        trial = self.at(point.step.target)
        if trial is not None:
            promise, gain = point.step.length**2, point.rss - trial.rss
            is_too_short_to_judge = promise <= _NO_WORSE * point.rss and self._is_no_worse(trial, point)
            if is_too_short_to_judge or gain >= _KEPT_PROMISE * promise:
                return trial
        return self.minimise(point, _FEW_TRIALS)

    def _is_no_worse(self, trial: Point, best: Point) -> bool:
        return math.sqrt(trial.rss) <= math.sqrt(best.rss) * (1 + _NO_WORSE) + 4 * self.resolution

    def descend(self, start: Point, trials: int) -> Point:
        """SciPy's optimizer, on unknowns and a residual that are scaled to be near 1."""
        from scipy.optimize import least_squares

        size, whole, projected = (
            math.sqrt(start.rss),
            lengths(start.jacobian),
            lengths(start.projected_jacobian),
        )
        # A parameter that the coefficients stand in for would only wander after rounding errors.
        free = (self.lower < self.upper) & (projected > ONLY_ROUNDING * whole)
        unit = size / np.maximum(projected, whole / _LONGEST_UNIT)[free]
        best = latest = start

        def residual(z: Array) -> Array:
            nonlocal best, latest
            q = start.q.copy()
            q[free] += z * unit
            point = self.at(q.clip(self.lower, self.upper)) if z.any() else start
            if point is None:
                return np.full(len(z) + 1, np.inf)
            best, latest = point if point.rss < best.rss else best, point
            if best is point and self.distance(point) <= WITHIN_REACH:
                raise _WithinReachError
            return np.asarray(point.r_factor(free)[:, -1] / size)

        def jacobian(_: Array) -> Array:
            return np.asarray(latest.r_factor(free)[:, :-1] * (-unit / size))

        bounds = ((self.lower - start.q)[free] / unit, (self.upper - start.q)[free] / unit)
        try:
            least_squares(
                residual,
                np.zeros(len(unit)),
                jacobian,
                bounds,
                method="trf",
                ftol=1e-14,
                xtol=1e-13,
                gtol=None,
                max_nfev=min(trials, self.most_passes),
            )
        except FitError:
            raise
        except (_WithinReachError, ValueError):
            pass  # The caller judges the best point so far, whether the optimizer was stopped or broke down.
        return best

    def _finish(self, point: Point) -> Point:
        """Drive the gradient to zero, which can be followed to twice as many digits as the RSS can."""
        history, best, setbacks = [point], point, 0
        for _ in range(_MOST_FINISHING_STEPS):
            target, distance = point.step.target, self.distance(point)
            reaches_a_bound = np.any(((target == self.lower) | (target == self.upper)) & (target != point.q))
            is_done = distance <= _ARRIVED or (
                distance < _SETTLED and point.changes_less_than(_SETTLED_CHANGE)
            )
            if is_done and not reaches_a_bound:
                break
            if len(history) > 1 and not reaches_a_bound:
                origins, targets = [own.q for own in history], [own.step.target for own in history]
                target = anderson_mixture(origins, targets, point.moves_by_q).clip(self.lower, self.upper)
            trial = self.at(target)
            if trial is None or not self._is_no_worse(trial, best):
                break
            point, history = trial, [*history[-min(len(target), MIXED_STEPS) :], trial]
            if point.step.length < best.step.length or reaches_a_bound:
                best = point
            elif (setbacks := setbacks + 1) > _MOST_SETBACKS:
                break
        return best

    def solution(self, point: Point, diagnostics: SearchDiagnostics = NOTHING_TO_TELL) -> Solution:
        """The covariance is that of all parameters jointly. Only equalities narrow it; bounds do not."""
        projection, count = point.projection, len(point.projection.coefficients)
        bounds, bounded = self._linear_bounds
        r = r_factor(np.column_stack([projection.columns, point.jacobian, projection.residual]))
        equations = np.eye(count + len(point.q))[count:][self.lower == self.upper]
        if bounds is not None:
            of_coefficients = bounds.matrix[bounds.are_equalities]
            equations = np.vstack([equations, np.pad(of_coefficients, ((0, 0), (0, len(point.q))))])
        # A term whose coefficient is zero but for rounding says nothing of the parameters inside it.
        is_present = point.term_lengths > 10 * self.resolution
        is_supported = self.supported_by(is_present)
        if self.objective.extra_rows is not None:
            is_supported |= self.objective.extra_rows[:, count:-1].any(0)
        of_columns = np.zeros(count) if self.column_errors is None else self.column_errors
        errors = np.r_[of_columns, np.where(is_supported, DERIVATIVE_ERROR, 1.0)]
        joint = solve_subject_to(r, equations, np.zeros(len(equations)), errors)
        parameters = self.objective.parameters
        active = parameters.active_bounds(self.layout, bounds, bounded, projection.active_bounds)
        return Solution(
            layout=self.layout,
            totals=self.totals,
            constants=self.constants,
            theta=np.concatenate([projection.coefficients, point.q]),
            rss=point.rss,
            factor=joint.factor,
            null_space=joint.null_space,
            column_lengths=joint.column_lengths,
            condition=joint.condition,
            active_bounds=active | self.active_bounds_of_q(point),
            diagnostics=diagnostics,
        )

    def active_bounds_of_q(self, point: Point) -> dict[int, float]:
        on_bound = (point.q == self.lower) | (point.q == self.upper)
        return dict(zip(self.searched[on_bound].tolist(), point.q[on_bound].tolist(), strict=True))

    def curve(self, point: Point) -> Curve:
        theta = np.concatenate([point.projection.coefficients, point.q])
        return Curve(self.objective.design, self.layout, theta, self.constants)

    def estimate(self, point: Point, diagnostics: SearchDiagnostics = NOTHING_TO_TELL) -> Estimate:
        return self.objective.parameters.estimate(self.solution(point, diagnostics))

    def supported_by(self, is_present: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which flat nonlinear parameters stand in the offset, or in a column that is present."""
        design = self.objective.design
        terms = [*map(np.any, self.layout.split(is_present, design.column_keys)), True]
        supported = {j for k, j in design.derivative_pairs if terms[k]}
        flags = [j in supported for j in range(design.nonlinear_count)]
        return np.asarray(self.layout.join(flags, design.nonlinear_keys) > 0)
