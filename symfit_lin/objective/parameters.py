"""The user's parameters as the solver meets them: starts, bounds, constraints, and the way back to them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from symfit_lin.analysis.mapping import MappedParameters, StartAndBounds
from symfit_lin.analysis.plan import Plan
from symfit_lin.analysis.specification import GroupConstraint, GroupValue, Resolved
from symfit_lin.data.groups import Cell
from symfit_lin.data.layout import GroupLayout, Keys
from symfit_lin.errors import DataError
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.doubledouble import DoubleDouble
from symfit_lin.linalg.least_squares import LinearBounds
from symfit_lin.objective.priors import FlatPriors
from symfit_lin.objective.solution import Estimate, Solution
from symfit_lin.wording import choices

_PRIOR_REACH = 4.0  # standard deviations
_NO_POSITIONS = np.zeros(0, int)


@dataclass(frozen=True)
class Parameters:
    """All that the user said of the parameters, tied to one plan.

    Attributes
    ----------
    fixed : tuple of float
        The values of the names that are no parameters any more.
    keys, starts_and_bounds : tuple
        For each parameter, the index column that groups it, and its start and bounds.
    of_single_groups : mapping
        The starts and bounds that hold for one group alone.
    group_constraints : tuple
        The constraints that name single groups. The analysis has removed all others.
    is_bounded : bool
        Whether there is any bound or such constraint.
    priors : mapping
        The mean and the standard deviation of each, for all groups of a parameter or for one.
    has_choices : bool
        Whether an inequality or a root in a constraint may take more than one fit.
    """

    plan: Plan
    fixed: tuple[float, ...]
    keys: Keys
    starts_and_bounds: tuple[StartAndBounds, ...]
    of_single_groups: Mapping[GroupValue, StartAndBounds]
    group_constraints: tuple[GroupConstraint, ...]
    is_bounded: bool
    priors: Mapping[GroupValue, tuple[float, float]]
    has_choices: bool = False

    @property
    def has_start(self) -> bool:
        return any(np.isfinite(own.start) for own in self.starts_and_bounds)

    @property
    def can_hold_group_constraints(self) -> bool:
        """They are solved with the coefficients, so they must name linear parameters only."""
        return all(i in self.plan.linear for own in self.group_constraints for i, _ in own.weights)

    @cached_property
    def nonlinear(self) -> StartAndBounds:
        """The starts and bounds of the nonlinear parameters, as arrays, as all groups share them."""
        own = [self.starts_and_bounds[i] for i in self.plan.searched]
        return StartAndBounds(*np.array(own, float).reshape(-1, 3).T)

    def flat(self, layout: GroupLayout) -> StartAndBounds:
        """The starts and bounds of all flat parameters, as arrays."""
        flat = layout.join(self.starts_and_bounds, self.keys, 3)
        for value, own in self.of_single_groups.items():
            flat[self._position(value, layout)] = own
        return StartAndBounds(*flat.T)

    def flat_priors(self, layout: GroupLayout) -> FlatPriors:
        shared = [self.priors.get((i, None), (np.nan, np.nan)) for i in range(len(self.keys))]
        flat = layout.join(shared, self.keys, 2)
        for value, prior in self.priors.items():
            if value[1] is not None:
                flat[self._position(value, layout)] = prior
        positions = np.flatnonzero(np.isfinite(flat[:, 0]))
        return FlatPriors(positions, *flat[positions].T)

    def holding(self, held: Sequence[int], q: Array) -> "Parameters":
        """With some of the nonlinear parameters between bounds that are both at their value in q."""
        own = list(self.starts_and_bounds)
        for j in held:
            own[self.plan.searched[j]] = StartAndBounds(np.nan, q[j], q[j])
        return replace(self, starts_and_bounds=tuple(own))

    def without_starts(self) -> "Parameters":
        """Those of single groups stay."""
        return replace(
            self, starts_and_bounds=tuple(own._replace(start=np.nan) for own in self.starts_and_bounds)
        )

    def within_priors(self) -> "Parameters":
        """With bounds where the priors become implausible."""
        shared, of_single_groups = list(self.starts_and_bounds), dict(self.of_single_groups)
        for (i, level), (mean, sigma) in self.priors.items():
            own = of_single_groups.get((i, level), self.starts_and_bounds[i])
            lower, upper = (
                max(own.lower, mean - _PRIOR_REACH * sigma),
                min(own.upper, mean + _PRIOR_REACH * sigma),
            )
            if not lower < upper:
                continue
            own = StartAndBounds(own.start if lower <= own.start <= upper else np.nan, lower, upper)
            if level is None:
                shared[i] = own
            else:
                of_single_groups[i, level] = own
        return replace(
            self, starts_and_bounds=tuple(shared), of_single_groups=of_single_groups, is_bounded=True
        )

    def flat_nonlinear(self, layout: GroupLayout) -> StartAndBounds:
        positions = self.searched_positions(layout)
        return StartAndBounds(*(values[positions] for values in self.flat(layout)))

    def searched_positions(self, layout: GroupLayout) -> Array:
        """Where the flat nonlinear parameters stand among all flat parameters."""
        places = layout.split(np.arange(layout.size(self.keys)), self.keys)
        return layout.join([places[i] for i in self.plan.searched], self.plan.nonlinear_keys).astype(int)

    def _position(self, value: GroupValue, layout: GroupLayout) -> int:
        parameter, label = value
        first, key = layout.size(self.keys[:parameter]), self.keys[parameter]
        if key is None:
            return first
        labels = [str(level) for level in layout.levels[key]]
        if label not in labels:
            raise DataError(
                f"No row that is fitted belongs to the group {label!r}. The groups are {choices(labels)}."
            )
        return first + labels.index(label)

    def for_cell(self, cell: Cell) -> "Parameters":
        """These parameters with the starts and bounds of one cell. The same object if none differs."""
        own = tuple(self._in_cell(i, cell) for i in range(len(self.keys)))
        return self if own == self.starts_and_bounds else replace(self, starts_and_bounds=own)

    def _in_cell(self, i: int, cell: Cell) -> StartAndBounds:
        key, shared = self.keys[i], self.starts_and_bounds[i]
        return shared if key is None else self.of_single_groups.get((i, str(cell[key])), shared)

    def constants(self, x: Sequence[Array]) -> tuple[Any, ...]:
        """The fixed values, centres and anchors for data with these variables, or for each of a stack.

        An anchor is the point of the data nearest zero, so it never makes an exponent larger.
        """
        plan, constants = self.plan, list(self.fixed)
        for base in plan.bases(*x, *self.fixed) if plan.shifts else ():
            constants.append(_for_each_curve(np.add.reduce(base, -1)) / base.shape[-1])
        for i in plan.anchored:
            constants.append(_for_each_curve(np.clip(0.0, x[i].min(-1), x[i].max(-1))))
        return tuple(constants)

    def centres(self, constants: Sequence[Any]) -> Sequence[Any]:
        return constants[len(self.fixed) : len(constants) - len(self.plan.anchored)]

    def coefficient_bounds(self, cells: Sequence[Cell] = (), codes: Array | None = None) -> dict[int, Array]:
        """The lower and upper bound of each column's coefficient that has any of its own.

        They are numbers or, if single groups have their own, arrays with an entry for each of the ``codes``.
        """
        found = {}
        for i, column in self.plan.coefficients.items():
            bounds = np.array(self.starts_and_bounds[i].bounds)
            if self.keys[i] is not None and self.of_single_groups and codes is not None:
                bounds = np.array([self._in_cell(i, cell).bounds for cell in cells])[codes].T
            if np.isfinite(bounds).any():
                found[column] = bounds
        return found

    def linear_bounds(
        self, layout: GroupLayout, constants: Sequence[Any]
    ) -> tuple[LinearBounds | None, Array]:
        """The bounds and constraints on linear parameters, as bounds on the flat coefficients.

        The second value gives the flat parameter that each of the first bounds belongs to.
        """
        if not self.is_bounded:
            return None, _NO_POSITIONS
        _, lower, upper = self.flat(layout)
        is_linear = layout.join([i in self.plan.linear for i in range(len(self.keys))], self.keys) > 0
        bounded = np.flatnonzero(is_linear & (np.isfinite(lower) | np.isfinite(upper)))
        if not len(bounded) and not self.group_constraints:
            return None, _NO_POSITIONS
        # Each bound or constraint limits a weighted sum of the flat parameters.
        sums = np.zeros((len(bounded) + len(self.group_constraints), len(lower)))
        sums[np.arange(len(bounded)), bounded] = 1.0
        for row, own in zip(sums[len(bounded) :], self.group_constraints, strict=True):
            for value, weight in own.weights.items():
                row[self._position(value, layout)] += weight
        # A linear parameter is an affine function of the coefficients.
        mapped = self._flat_map(np.zeros(layout.size(self.plan.keys)), None, layout, constants)
        at_zero = sums @ np.where(is_linear, layout.join(mapped.values, self.keys), 0.0)
        derivatives = self.jacobian(mapped, layout, constants)[:, : layout.size(self.plan.column_keys)]
        least = np.r_[lower[bounded], [own.least for own in self.group_constraints]] - at_zero
        most = np.r_[upper[bounded], [own.most for own in self.group_constraints]] - at_zero
        return LinearBounds(sums[:, is_linear] @ derivatives[is_linear], least, most), bounded

    def active_bounds(
        self, layout: GroupLayout, bounds: LinearBounds | None, bounded: Array, held: Array | None
    ) -> dict[int, float]:
        """The bounds of linear parameters that a solution sits on, from what `solve_within` held."""
        if bounds is None or held is None:
            return {}
        _, lower, upper = self.flat(layout)
        return {
            int(position): float(lower[position] if held[i] == bounds.lower[i] else upper[position])
            for i, position in enumerate(bounded)
            if not np.isnan(held[i])
        }

    def from_theta(self, theta: list[Any], constants: Sequence[Any]) -> MappedParameters:
        """The user's parameters, with one entry of ``theta`` and of the result for each quantity."""
        return self.plan.map.apply(theta, self.centres(constants), constants, self.starts_and_bounds)

    def propagate(self, mapped: MappedParameters, rows: list[Any], constants: Sequence[Any]) -> list[Any]:
        """The delta method: rows of a covariance factor of ``theta`` as those of the user's parameters."""
        return self.plan.map.propagate(mapped, rows, self.centres(constants))

    def estimate(
        self, solution: Solution, factor: Array | None = None, flipped: tuple[int, int] | None = None
    ) -> Estimate:
        """``factor`` is that of the estimate, if it is known already. ``flipped`` is as in `ParameterMap`."""
        values, factor = self._by_matrix(solution) or self._by_entry(solution, factor, flipped)
        for position, bound in solution.active_bounds.items():
            values[position] = bound
        return Estimate(solution, values, factor, flipped)

    def _by_matrix(self, solution: Solution) -> tuple[Array, Array] | None:
        """The values and their factor, if the map is one matrix in float64 and nothing overflows."""
        if not self.plan.map.is_linear or solution.layout.levels or solution.theta_low is not None:
            return None
        matrix = self.plan.map.matrix(self.centres(solution.constants))
        values = matrix.dot(solution.theta)
        return (values, matrix.dot(solution.factor)) if math.isfinite(values.dot(values)) else None

    def _by_entry(
        self, solution: Solution, factor: Array | None, flipped: tuple[int, int] | None
    ) -> tuple[Array, Array]:
        layout, mapped = solution.layout, self.mapped(solution, flipped)
        if factor is None:
            rows = self._split(solution.factor, solution.factor_low, layout)
            rows = self.propagate(mapped, rows, solution.constants)
            factor = layout.join(rows, self.keys, solution.factor.shape[1])
        return layout.join(mapped.values, self.keys), factor

    def mapped(self, solution: Solution, flipped: tuple[int, int] | None) -> MappedParameters:
        """The parameters with their derivatives by ``theta``."""
        return self._flat_map(
            solution.theta, solution.theta_low, solution.layout, solution.constants, flipped
        )

    def jacobian(self, mapped: MappedParameters, layout: GroupLayout, constants: Sequence[Any]) -> Array:
        """The derivatives of the flat parameters by ``theta``."""
        size = layout.size(self.plan.keys)
        rows = self.propagate(mapped, self._split(np.eye(size), None, layout), constants)
        return layout.join(rows, self.keys, size)

    def own_jacobian(self, mapped: MappedParameters, layout: GroupLayout, constants: Sequence[Any]) -> Array:
        """As `jacobian`, but by the entries of theta in each parameter's own group alone."""
        count = len(self.plan.keys)
        rows = layout.split(layout.join(list(np.eye(count)), self.plan.keys, count), self.plan.keys)
        return layout.join(self.propagate(mapped, rows, constants), self.keys, count)

    def linearised(self, theta: Array, layout: GroupLayout, constants: Sequence[Any]) -> tuple[Array, Array]:
        """The flat parameters, and their derivatives by ``theta``."""
        mapped = self._flat_map(theta, None, layout, constants)
        return layout.join(mapped.values, self.keys), self.jacobian(mapped, layout, constants)

    def _flat_map(
        self,
        theta: Array,
        low: Array | None,
        layout: GroupLayout,
        constants: Sequence[Any],
        flipped: tuple[int, int] | None = None,
    ) -> MappedParameters:
        if low is None and self.plan.map.cancels:
            low = np.zeros_like(theta)
        own: Sequence[StartAndBounds] = self.starts_and_bounds
        if self.of_single_groups:
            own = split_starts_and_bounds(self.flat(layout), layout, self.keys)
        return self.plan.map.apply(
            self._split(theta, low, layout), self.centres(constants), constants, own, flipped
        )

    def _split(self, high: Array, low: Array | None, layout: GroupLayout) -> list[Any]:
        highs = layout.split(high, self.plan.keys)
        if low is None:
            return highs
        return [DoubleDouble(*pair) for pair in zip(highs, layout.split(low, self.plan.keys), strict=True)]


def _for_each_curve(value: Any) -> Any:
    """A float for a single curve, and a column for a stack."""
    return value[:, None] if value.ndim else float(value)


def parameters_with(resolved: Resolved, plan: Plan, start: Any, priors: Any) -> Parameters:
    """``start`` and ``priors`` are as the user gives them."""
    by_value = resolved.priors(priors)
    starts, of_single_groups = resolved.with_starts(start)
    shared = list(starts)
    for (i, level), (mean, _) in by_value.items():
        # Like a start, a prior picks the sign of an amplitude and the turn of a phase.
        if i not in plan.searched and level is not None:
            of_single_groups[i, level] = of_single_groups.get((i, level), shared[i])._replace(start=mean)
        elif i not in plan.searched:
            shared[i] = shared[i]._replace(start=mean)
    fixed, keys = resolved.constants, resolved.analysis.keys
    return Parameters(
        plan,
        fixed,
        keys,
        tuple(shared),
        of_single_groups,
        resolved.group_constraints,
        resolved.is_bounded,
        by_value,
        bool(resolved.analysis.slacks or resolved.analysis.root_count),
    )


@lru_cache(maxsize=64)
def parameters_of(resolved: Resolved, plan: Plan) -> Parameters:
    """With no starts and no priors."""
    return parameters_with(resolved, plan, None, None)


def split_starts_and_bounds(flat: StartAndBounds, layout: GroupLayout, keys: Keys) -> list[StartAndBounds]:
    """One for each quantity, which holds arrays if that is grouped."""
    fields = [layout.split(values, keys) for values in flat]
    return [StartAndBounds(*own) for own in zip(*fields, strict=True)]
