"""Variable projection for many groups, in time and memory that are linear in their number.

The steps are those of `variable_projection`, with the matrices of `linalg.bordered` in place of dense ones.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symfit_lin.data.layout import GroupLayout, Keys
from symfit_lin.data.totals import Totals
from symfit_lin.linalg.arrays import Array, lengths
from symfit_lin.linalg.bordered import BorderedFactorization, BorderedMatrix, solve_in_box
from symfit_lin.linalg.projection import Projection
from symfit_lin.objective.designs.design import Numbers
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.reduction import ReducedSystem
from symfit_lin.objective.solution import (
    NOTHING_TO_TELL,
    Estimate,
    NotFiniteError,
    SearchDiagnostics,
    Solution,
)
from symfit_lin.optimize.variable_projection import (
    DERIVATIVE_ERROR,
    WITHIN_REACH,
    GaussNewtonStep,
    Point,
    VariableProjection,
)

FEWEST_UNKNOWNS = 200
"""With fewer, dense matrices are as fast."""

_FIRST_DAMPING, _LEAST_DAMPING, _HOPELESS_DAMPING = 1e-6, 1e-14, 1e8
_AFTER_SUCCESS, _AFTER_FAILURE = 0.1, 30.0
_MOST_TRIALS = 60
_IDLE_GAIN, _MOST_IDLE_STEPS = 1e-4, 3  # residual variances, and steps in a row that gain no more
_WALKED_VALUES = 3_000_000  # rows times evaluations, that a retreat from a run-off may take


def optimizer_for(
    objective: Objective, totals: Totals, constants: Numbers, column_errors: Array | None = None
) -> VariableProjection:
    kind = (
        GroupedProjection if has_many_groups(objective, GroupLayout.of(totals.cells)) else VariableProjection
    )
    return kind(objective, totals, constants, column_errors)


def solve_near(objective: Objective, values: Array) -> Estimate:
    """The local minimum near these flat parameters of the user's, with no search, for rows in memory."""
    constants = objective.parameters.constants(objective.rows.probe())
    optimizer = optimizer_for(objective, objective.totals(), constants)
    point = optimizer.at(values[optimizer.searched].clip(optimizer.lower, optimizer.upper))
    if point is None:
        raise NotFiniteError
    return optimizer.estimate(optimizer.minimise(point))


def has_many_groups(objective: Objective, layout: GroupLayout) -> bool:
    """Whether there are, and nothing but the shared parameters ties one group to another."""
    parameters = objective.parameters
    if len(layout.levels) != 1 or layout.size(objective.design.keys) < FEWEST_UNKNOWNS:
        return False
    bounded = {i for i, own in enumerate(parameters.starts_and_bounds) if np.isfinite(own.bounds).any()}
    bounded |= {i for i, _ in parameters.of_single_groups}
    are_plain_bounds = bounded & parameters.plan.linear <= parameters.plan.coefficients.keys()
    return are_plain_bounds and not objective.ties_groups


@dataclass(slots=True)
class _BorderedProjection(Projection):
    """``factorization`` is that of the ``columns`` whose coefficients no bound holds."""

    columns: BorderedMatrix
    factorization: BorderedFactorization
    coefficients: Array
    residual: Array
    rss: float
    bounds: Array

    def orthogonal_part(self, vectors: Array) -> Array:
        return self.factorization.orthogonal_part(vectors.T).T


@dataclass(frozen=True)
class _ProjectedJacobian:
    """It would be dense, so it is only ever applied."""

    projection: _BorderedProjection
    jacobian: BorderedMatrix

    def __matmul__(self, changes: Array) -> Array:
        return self.projection.factorization.orthogonal_part(self.jacobian @ changes)


class _GroupedPoint(Point):
    """``jacobian`` is a `BorderedMatrix`, and so are the projection's columns."""

    @property
    def whole(self) -> BorderedMatrix:
        """The Jacobian by all of theta."""
        return self.projection.columns.beside(self.jacobian)  # type: ignore[no-any-return]

    @property
    def derivative_lengths(self) -> Array:
        return np.asarray(self.jacobian.column_lengths())

    @property
    def term_lengths(self) -> Array:
        return np.asarray(np.abs(self.projection.coefficients) * self.projection.columns.column_lengths())

    @property
    def gradient(self) -> Array:
        return np.asarray(self.jacobian.transposed_times(self.projection.residual))

    @property
    def unscaled_errors(self) -> Array:
        factor, null_space, _ = BorderedFactorization(self.whole).packed()
        return np.where(null_space.any(1), np.inf, lengths(factor, 1))[len(factor) - len(self.q) :]

    @property
    def group_rss(self) -> Array:
        return np.asarray(np.square(self.projection.residual).reshape(len(self.jacobian.own), -1).sum(1))

    @cached_property
    def step(self) -> GaussNewtonStep:
        return self.damped_step(None)

    def damped_step(self, damping: Array | None) -> GaussNewtonStep:
        """``damping`` has an entry for each q, as a share of its squared derivative."""
        projection, matrix, residual = self.projection, self.whole, self.projection.residual
        theta, count = np.concatenate([projection.coefficients, self.q]), len(projection.coefficients)
        lower, upper = np.hstack([projection.bounds, [self.lower, self.upper]])
        if damping is not None:
            matrix = matrix.damped(
                np.concatenate([np.zeros(count), np.sqrt(damping) * self.derivative_lengths])
            )
            blocks = residual.reshape(len(matrix.own), -1)
            residual = np.pad(blocks, ((0, 0), (0, matrix.own.shape[1] - blocks.shape[1]))).ravel()
        errors = np.concatenate([np.zeros(count), np.full(len(self.q), DERIVATIVE_ERROR)])
        change, _ = solve_in_box(matrix, residual, lower - theta, upper - theta, errors)
        # A step onto a bound must end on it exactly, which the sum need not.
        target = np.where(
            change == lower - theta, lower, np.where(change == upper - theta, upper, theta + change)
        )
        return GaussNewtonStep(target[count:], float(lengths(self.whole @ change)))


class GroupedProjection(VariableProjection):
    """For an objective that `has_many_groups`."""

    @property
    def most_passes(self) -> int:
        return min(super().most_passes, _WALKED_VALUES // self.totals.n)

    @cached_property
    def _coefficient_places(self) -> tuple[Array, Array]:
        """Of the flat parameters that are simply coefficients: among the parameters, and among those."""
        parameters, layout = self.objective.parameters, self.layout
        of_parameters = layout.split(np.arange(layout.size(parameters.keys)), parameters.keys)
        of_columns = layout.split(
            np.arange(layout.size(parameters.plan.column_keys)), parameters.plan.column_keys
        )
        pairs = [
            np.array([of_parameters[i], of_columns[k]]).reshape(2, -1)
            for i, k in parameters.plan.coefficients.items()
        ]
        first, second = np.hstack([np.zeros((2, 0), int), *pairs])
        return first, second

    @cached_property
    def _coefficient_bounds(self) -> Array:
        bounds: Array = np.full((2, self.layout.size(self.objective.design.column_keys)), np.inf) * [
            [-1],
            [1],
        ]
        among_parameters, among_columns = self._coefficient_places
        bounds[:, among_columns] = np.array(self.objective.parameters.flat(self.layout).bounds)[
            :, among_parameters
        ]
        return bounds

    def point_of(self, system: ReducedSystem, q: Array, c: Array | None = None) -> Point | None:
        design, blocks, count = self.objective.design, system.by_group(), self.objective.design.column_count
        columns, y = self._bordered(blocks[..., :count], design.column_keys), blocks[..., -1].ravel()
        lower, upper = self._coefficient_bounds
        coefficients, factorization = solve_in_box(columns, y, lower, upper, self.column_errors)
        residual = factorization.orthogonal_part(y - columns @ coefficients)
        projection = _BorderedProjection(
            columns,
            factorization,
            coefficients,
            residual,
            float(residual @ residual),
            self._coefficient_bounds,
        )

        by_term: list[Any] = [*self.layout.split(coefficients if c is None else c, design.column_keys), 1.0]
        factors = {k: np.reshape(own, (-1, 1)) for k, own in enumerate(by_term)}
        derivatives = design.jacobian(
            list(np.moveaxis(blocks[..., count:-1], -1, 0)), factors, blocks.shape[:2]
        )
        if not math.isfinite(projection.rss + derivatives.sum()):
            return None
        jacobian = self._bordered(np.moveaxis(derivatives, 0, -1), design.nonlinear_keys)
        return _GroupedPoint(
            q, projection, jacobian, _ProjectedJacobian(projection, jacobian), self.lower, self.upper
        )

    def _bordered(self, blocks: Array, keys: Keys) -> BorderedMatrix:
        is_own = np.array([key is not None for key in keys], bool)
        places = self.layout.positions(keys, np.arange(len(blocks))[:, None])
        return BorderedMatrix(
            blocks[..., is_own], blocks[..., ~is_own], places[:, is_own], places[0, ~is_own]
        )

    def descend(self, start: Point, trials: int) -> Point:
        """Levenberg-Marquardt steps. Each group has its own damping, so that none holds the others back."""
        keys, best, idle_steps = self.objective.design.nonlinear_keys, start, 0
        assert isinstance(best, _GroupedPoint)
        own, shared = np.full(len(self.layout.levels[0]), _FIRST_DAMPING), _FIRST_DAMPING
        for _ in range(min(trials, _MOST_TRIALS)):
            trial = self.at(
                best.damped_step(
                    self.layout.join([shared if key is None else own for key in keys], keys)
                ).target
            )
            variance = best.rss / self.dof(best)
            is_worse = np.ones(len(own), bool)
            if isinstance(trial, _GroupedPoint):
                is_worse = trial.group_rss > best.group_rss + _IDLE_GAIN * variance
            if isinstance(trial, _GroupedPoint) and trial.rss < best.rss:
                idle_steps = idle_steps + 1 if best.rss - trial.rss < _IDLE_GAIN * variance else 0
                own, shared = np.where(is_worse, own, own * _AFTER_SUCCESS), shared * _AFTER_SUCCESS
                best = trial
                if idle_steps >= _MOST_IDLE_STEPS or self.distance(best) <= WITHIN_REACH:
                    break
            else:
                own = own * np.where(is_worse | ~is_worse.any(), _AFTER_FAILURE, 1.0)
                shared *= _AFTER_FAILURE
            own, shared = own.clip(_LEAST_DAMPING), max(shared, _LEAST_DAMPING)
            if shared > _HOPELESS_DAMPING:
                break
        return best

    def solution(self, point: Point, diagnostics: SearchDiagnostics = NOTHING_TO_TELL) -> Solution:
        assert isinstance(point, _GroupedPoint)
        c, (lower, upper) = point.projection.coefficients, self._coefficient_bounds
        is_free = np.concatenate([lower < upper, self.lower < self.upper])
        of_columns = np.zeros(len(c)) if self.column_errors is None else self.column_errors
        is_present = point.term_lengths > 10 * self.resolution
        errors = np.concatenate([of_columns, np.where(self.supported_by(is_present), DERIVATIVE_ERROR, 1.0)])
        joint = BorderedFactorization(point.whole.scaled(is_free), errors)
        factor, null_space, blocks = joint.packed()
        null_space[~is_free] = 0.0
        blocks = blocks._replace(nullity=int(is_free.sum()) - blocks.rank)

        among_parameters, among_columns = self._coefficient_places
        is_held = ((c == lower) | (c == upper))[among_columns]
        active = dict(
            zip(among_parameters[is_held].tolist(), c[among_columns][is_held].tolist(), strict=True)
        )
        if not blocks.nullity:
            null_space, blocks = null_space[:, :0], blocks._replace(null_width=0)
        return Solution(
            layout=self.layout,
            totals=self.totals,
            constants=self.constants,
            theta=np.concatenate([c, point.q]),
            rss=point.rss,
            factor=factor,
            null_space=null_space,
            column_lengths=joint.column_lengths,
            condition=math.nan,
            active_bounds=active | self.active_bounds_of_q(point),
            diagnostics=diagnostics,
            blocks=blocks,
        )
