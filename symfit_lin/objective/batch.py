"""The objective for many values of q at once: candidates for one curve, or one q for each of many curves.

Arrays have a row for each member of the batch, or no such axis where all members agree.

A search also asks what a part of the model leaves. Only the terms whose nonlinear parameters are all
``active`` then take part. None stands for all.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from symfit_lin.data.interleaving import spread_over_rows
from symfit_lin.data.layout import GroupLayout
from symfit_lin.data.rows import Rows
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.batched_qr import BatchedQR, Segments
from symfit_lin.linalg.normal_equations import LocalModel, normal_equations
from symfit_lin.linalg.projection import BatchedProjection
from symfit_lin.linalg.tolerances import ONLY_ROUNDING, rounding_rss
from symfit_lin.objective.designs.design import Design, Numbers
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.parameters import Parameters

_CACHED_VALUES = 1 << 15  # in one array, so that the few that scoring needs stay in the cache
_SUBTRACTION_ERROR = 4e-16  # relative, of the response less the offset, and of taking the columns out of that

_SHARE_OFF_STEPS = 0.75  # of the rows, at the least
_CALL_OVERHEAD = 2000  # values, which take as long as numpy takes to be called at all

Subset = Collection[int] | None


@dataclass(slots=True)
class Work:
    """A count of the values computed so far. Unlike a clock, it gives the same on every run."""

    values: int = 0


@dataclass(frozen=True)
class Batch:
    """Short curves in memory, with their design.

    Attributes
    ----------
    y : array
        Interleaved, and already multiplied by ``sqrt_weights``.
    coefficient_bounds : mapping
        The lower and upper bound of each column's coefficient that has any.
    segments : sequence
        The groups of each index column. Nonlinear parameters are shared by all groups here.
    is_allowed : callable or None
        Vetoes values of q.
    decorrelate : callable or None
        What is done to weighted vectors, and has been done to y.
    only_terms : frozenset or None
        Leaves all other terms out.
    """

    design: Design
    parameters: Parameters
    x: Sequence[Array]
    y: Array
    sqrt_weights: Array | None
    values_per_row: int
    constants: Numbers
    coefficient_bounds: Mapping[int, Array]
    segments: Sequence[Segments] = ()
    is_allowed: Callable[[Array], Array] | None = None
    decorrelate: Callable[[Array], Array] | None = None
    only_terms: frozenset[int] | None = None
    work: Work = field(default_factory=Work)

    @staticmethod
    def of_rows(objective: Objective, rows: Rows, constants: Numbers) -> "Batch":
        """One curve, which all members share."""
        block, parameters = rows.block(), objective.parameters
        codes, segments = None, []
        if rows.codes is not None:
            codes = rows.codes.repeat(rows.values_per_row)
            segments = [Segments(levels) for levels in GroupLayout.of(rows.cells).codes(rows.cells)[codes].T]
        y = block.y if block.sqrt_weights is None else block.y * block.sqrt_weights
        if (decorrelate := objective.noise.decorrelation(rows)) is not None:
            y = decorrelate(y)
        bounds = parameters.coefficient_bounds(rows.cells, codes)
        return Batch(
            objective.design,
            parameters,
            block.x,
            y,
            block.sqrt_weights,
            rows.values_per_row,
            constants,
            bounds,
            segments,
            decorrelate=decorrelate,
        )

    @property
    def length(self) -> int:
        """The number of values of one curve."""
        return int(self.y.shape[-1])

    @property
    def lower(self) -> Array:
        return self.parameters.nonlinear.lower  # type: ignore[no-any-return]

    @property
    def upper(self) -> Array:
        return self.parameters.nonlinear.upper  # type: ignore[no-any-return]

    @property
    def squares(self) -> Array:
        """Of each curve's weighted response."""
        return np.asarray(np.vecdot(self.y, self.y))

    @property
    def rounding_rss(self) -> Array:
        """An RSS, or a difference between two, that is only rounding."""
        return rounding_rss(self.squares)

    def members(self, index: Array) -> "Batch":
        if self.y.ndim == 1:
            return self

        def own(value: Any) -> Any:
            return value[index] if np.ndim(value) == 2 else value

        x, constants = list(map(own, self.x)), list(map(own, self.constants))
        return replace(self, x=x, y=self.y[index], sqrt_weights=own(self.sqrt_weights), constants=constants)

    def project(self, q: Array, active: Subset = None, varied: Subset = None) -> BatchedProjection:
        """Solve for the coefficients at each row of q. Only the ``varied`` parameters differ between rows."""
        return self._project(q, self.design.terms(self.x, _by_parameter(q, varied), self.constants), active)

    def score(self, q: Array, varied: Subset = None) -> Array:
        """The RSS of many candidates for one curve."""
        # An integrator's steps cost the same for few members as for many.
        step = len(q) if self.design.is_integrated else max(_CACHED_VALUES // self.length, 1)
        return np.concatenate(
            [self.project(q[i : i + step], None, varied).rss for i in range(0, len(q), step)]
        )

    def linearise(self, q: Array, free: Sequence[int]) -> tuple[BatchedProjection, Array]:
        """The projection, and the derivatives of the fitted values by each ``free`` parameter at fixed c."""
        design, varied = self.design, set(free)
        if len(free) < q.shape[1]:
            varied.update(np.flatnonzero(((q < q[0]) | (q > q[0])).any(0)).tolist())  # NaN is never varied
        values = design.terms_and_derivatives(self.x, _by_parameter(q, varied), self.constants)
        projection = self._project(q, values, None)
        offset = {design.column_count: 1.0} if self._takes_part(design.column_count, None) else {}
        coefficients = {**projection.coefficients, **offset}
        derivatives = values[design.column_count + 1 :]
        return projection, design.jacobian(
            derivatives, coefficients, (len(q), self.length), free, self.weighted
        )

    def local_model(self, q: Array, free: list[int]) -> LocalModel:
        """Of the RSS as a function of q alone, the coefficients following."""
        projection, jacobian = self.linearise(q, free)
        projected = projection.orthogonal_part(jacobian)
        # A parameter that the coefficients can stand in for has a projected Jacobian of pure rounding.
        is_real = np.vecdot(projected, projected) > ONLY_ROUNDING**2 * np.vecdot(jacobian, jacobian)
        if not is_real.all():
            projected[~is_real] = 0.0
        return normal_equations(q, projection.rss, projected, projection.residual)

    def rounding_errors(self, q: Array) -> Array:
        """For each row of q, about how far rounding and overflow have moved its weighted fitted values."""
        arguments = (self.x, _by_parameter(q, None), self.constants)
        usual, other = self.design.terms(*arguments), self.design.disturbed().terms(*arguments)
        coefficients = {**self._project(q, usual, None).coefficients, self.design.column_count: 1.0}
        moves = np.zeros((len(q), self.length))
        for k, coefficient in coefficients.items():
            moves += coefficient * self.weighted(
                np.subtract(other[k], usual[k], dtype=np.result_type(usual[k], float))
            )
        # A disturbance may take a row over the edge of the domain, or to the other side of a step.
        moves = np.abs(np.nan_to_num(moves))
        if self.design.roles.nonsmooth:
            return np.asarray(np.quantile(moves, _SHARE_OFF_STEPS, axis=1, method="lower") * self.length**0.5)
        return np.asarray(np.sqrt(np.vecdot(moves, moves)))

    def theta(self, q: Array, projection: BatchedProjection) -> list[Array]:
        """Each coefficient and nonlinear parameter, for each member. One group stands for all."""
        columns = range(self.design.column_count)
        return [
            *(np.broadcast_to(np.atleast_1d(projection.coefficients[k])[..., 0], len(q)) for k in columns),
            *q.T,
        ]

    @property
    def flat_constants(self) -> list[Any]:
        """The constants in the shape of the entries of `theta`."""
        return [value[:, 0] if np.ndim(value) == 2 else value for value in self.constants]

    def weighted(self, term: Any) -> Array:
        vector = spread_over_rows(term, self.length, self.values_per_row)
        weighted = vector if self.sqrt_weights is None else vector * self.sqrt_weights
        return weighted if self.decorrelate is None else self.decorrelate(weighted)

    def _takes_part(self, term: int, active: Subset) -> bool:
        if self.only_terms is not None and term not in self.only_terms:
            return False
        return active is None or self.design.dependencies[term].issubset(active)

    def _project(self, q: Array, terms: list[Any], active: Subset) -> BatchedProjection:
        count = self.design.column_count
        self.work.values += (len(q) * self.length + _CALL_OVERHEAD) * len(terms) * self.design.cost
        columns = {k: self.weighted(terms[k]) for k in range(count) if self._takes_part(k, active)}
        has_offset = self.design.has_offset and self._takes_part(count, active)
        y = self.y - self.weighted(terms[count]) if has_offset else self.y
        qr, coefficients, residual = self._solve_within_bounds(columns, y)
        if residual.ndim == 1:
            residual = np.broadcast_to(residual, (len(q), self.length))
        rss = np.vecdot(residual, residual)
        if has_offset:
            # An offset that the columns cancel leaves rounding errors, which must not win by luck.
            rss = (np.sqrt(rss) + _SUBTRACTION_ERROR * np.sqrt(np.vecdot(y, y))) ** 2
        rss[np.isnan(rss)] = np.inf
        if self.is_allowed is not None:
            rss[~self.is_allowed(q)] = np.inf
        return BatchedProjection(qr, coefficients, residual, rss)

    def _solve_within_bounds(
        self, columns: dict[int, Array], y: Array
    ) -> tuple[BatchedQR, dict[int, Any], Array]:
        """Coefficients that leave their bounds are held there, and the rest solved for again.

        That is not always the bounded optimum, but it is feasible, and the final fit is exact.
        """
        qr = self._factorize(columns)
        coefficients, residual = qr.solve(y)
        bounds = {k: own for k, own in self.coefficient_bounds.items() if k in columns}
        held: dict[int, Any] = dict.fromkeys(bounds, np.nan)
        for _ in bounds:
            outside = {
                k: (coefficients[k] < lower) | (coefficients[k] > upper)
                for k, (lower, upper) in bounds.items()
            }
            if not any(map(np.any, outside.values())):
                break
            held = {k: np.where(outside[k], np.clip(coefficients[k], *bounds[k]), held[k]) for k in bounds}
            qr = self._factorize(columns | {k: columns[k] * np.isnan(held[k]) for k in bounds})
            coefficients, residual = qr.solve(y - sum(np.nan_to_num(held[k]) * columns[k] for k in bounds))
            for k in bounds:
                coefficients[k] = np.where(np.isnan(held[k]), coefficients[k], held[k])
        return qr, coefficients, residual

    def _factorize(self, columns: dict[int, Array]) -> BatchedQR:
        """Columns that the whole batch shares go first, to be dealt with once.

        Those of the index column with most groups go before even these, all groups in one step. Each group of
        any other index column becomes a column of its own.
        """
        qr, order = BatchedQR(), sorted(columns, key=lambda k: columns[k].ndim)
        keys = self.design.column_keys if self.segments else [None] * self.design.column_count
        used = {key for key in keys if key is not None}
        main = max(used, key=lambda key: (self.segments[key].count, key), default=-1)
        for k in order:
            if keys[k] == main:
                qr.append(k, columns[k], product=self.segments[main].dot)
        for k in order:
            key = keys[k]
            if key is None:
                qr.append(k, columns[k])
            elif key != main:
                for code in range(self.segments[key].count):
                    qr.append(k, columns[k], mask=self.segments[key].codes == code)
        return qr


def _by_parameter(q: Array, varied: Subset) -> list[Any]:
    """A parameter that is the same in every row is passed as one number, so its terms are computed once."""
    return [q[:, j : j + 1] if varied is None or j in varied else q[0, j] for j in range(q.shape[1])]
