"""A model with values for all its unknowns, evaluated in the basis that it was solved in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.data.interleaving import floats, interleaved, row_type
from symfit_lin.data.layout import GroupLayout
from symfit_lin.data.points import Points
from symfit_lin.data.rows import Rows
from symfit_lin.errors import DataError
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tall_qr import block_rows
from symfit_lin.objective.designs.design import Design
from symfit_lin.objective.noise.residuals import Residuals
from symfit_lin.wording import choices


class _Stretch(NamedTuple):
    """Some of the points, with their levels, and the coefficients and nonlinear parameters at each."""

    where: slice
    x: list[Array]
    codes: Array | None
    c: Array
    q: Array


def points_of(rows: Rows, x: Sequence[Array] | None = None) -> Points:
    return Points(list(rows.x if x is None else x), (len(rows.y),), rows.codes, rows.cells)


def data_as_residuals(rows: Rows) -> Residuals:
    """Compacted rows, with y as their fitted values."""
    x, y, sqrt_weights, _ = rows.block()
    columns = {key: floats(values[:]) for key, values in rows.noise_columns.items()}
    return Residuals(y, y, 1.0 if sqrt_weights is None else sqrt_weights, x, columns, rows.values_per_row)


@dataclass(slots=True)
class Curve:
    """A design at the flat ``theta`` of a solution."""

    design: Design
    layout: GroupLayout
    theta: Array
    constants: Sequence[Any]

    def coefficients_and_q(self) -> tuple[Array, Array]:
        count = self.layout.size(self.design.column_keys)
        return self.theta[:count], self.theta[count:]

    def values(self, points: Points) -> Array:
        out = np.empty(points.count, complex if self.design.is_complex else float)
        for stretch in self._stretches(points):
            total = self.design.values(stretch.x, stretch.c, stretch.q, self.constants)
            if np.iscomplexobj(total):  # a user's function shows only now that it is complex
                out = out.astype(complex, copy=False)
            out[stretch.where] = total
        return out

    def values_and_slopes(self, points: Points) -> tuple[Array, list[Array]]:
        """Of a real curve. There is a slope for each variable."""
        out = np.empty((1 + len(points.x), points.count))
        for where, x, _, c, q in self._stretches(points):
            for row, values in zip(out, self.design.values_and_slopes(x, c, q, self.constants), strict=True):
                row[where] = values
        return out[0], list(out[1:])

    def jacobian(self, rows: Rows, x: Sequence[Array] | None = None) -> Array:
        """The derivatives by ``theta`` for compacted rows, at their own variables or at ``x``."""
        pieces = self.gradients(points_of(rows, x), rows.values_per_row)
        return interleaved(
            np.vstack([self.layout.spread(own, self.design.keys, codes) for _, own, codes in pieces]).T
        ).T

    def gradients(self, points: Points, values_per_row: int) -> Iterator[tuple[slice, Array, Array | None]]:
        """A stretch of points at a time: the derivatives by theta in each one's own cell, and its levels."""
        design, dtype = self.design, row_type(values_per_row)
        for where, x, codes, c, q in self._stretches(points):
            count = len(range(points.count)[where])
            values = design.terms_and_derivatives(x, q, self.constants)
            columns, derivatives = values[: design.column_count], values[design.column_count + 1 :]
            compact: Array = np.empty((len(design.keys), count), dtype)
            for k, column in enumerate(columns):
                compact[k] = column
            coefficients = dict(enumerate([*c, 1.0]))
            compact[design.column_count :] = design.jacobian(derivatives, coefficients, (count,), dtype=dtype)
            yield where, compact.T, codes

    def fitted(self, rows: Rows) -> Array:
        """The values at all rows, NaN at those that are not kept."""
        if rows.keep is None:
            return self.values(points_of(rows))
        values = self.fitted(rows.take(rows.kept()))
        out = np.full(len(rows.y), np.nan, values.dtype)
        out[rows.keep] = values
        return out

    def residuals(self, rows: Rows) -> Residuals:
        """At the kept rows."""
        rows = rows.compacted()
        fitted: Array = self.fitted(rows).astype(row_type(rows.values_per_row), copy=False)
        residuals = data_as_residuals(rows)
        residuals.fitted = interleaved(fitted)
        residuals.curve = lambda x: self.values_and_slopes(points_of(rows, x))
        return residuals

    def _stretches(self, points: Points) -> Iterator[_Stretch]:
        step, levels = block_rows(len(self.theta) + 1), self._levels(points)
        for start in range(0, points.count, step):
            where = slice(start, start + step)
            codes, theta = None, self.theta
            if points.codes is not None:
                codes = levels[points.codes[where]]
                by_point = theta[self.layout.positions(self.design.keys, codes)].T
                theta = np.where(points.codes[where] < 0, np.nan, by_point)
            count = self.design.column_count
            yield _Stretch(where, [floats(x[where]) for x in points.x], codes, theta[:count], theta[count:])

    def _levels(self, points: Points) -> Array:
        """The levels of each of the points' cells, and a last row that serves points with no cell."""
        if points.codes is None:
            return np.zeros((0, 0), int)
        levels = self.layout.codes(points.cells)
        for cell, key in np.argwhere(levels < 0):
            if (points.codes == cell).any():
                known = choices(self.layout.levels[key])
                level = points.cells[cell][key]
                hint = (
                    " They are text: read the column as text (--text)."
                    if str(level) in self.layout.levels[key]
                    else ""
                )
                raise DataError(f"The group {level!r} was not in the fit. Its groups are {known}.{hint}")
        return np.vstack([levels.clip(0), np.zeros(levels.shape[1], int)])
