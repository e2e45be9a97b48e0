"""A model with values for all its unknowns, evaluated in the basis that it was solved in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.analysis.kernel import Kernel
from symfit_lin.data.points import Points
from symfit_lin.data.rows import Rows, floats
from symfit_lin.errors import DataError
from symfit_lin.solve.layout import Layout
from symfit_lin.solve.reducer import Matrix, block_rows


@dataclass(slots=True)
class Curve:
    kernel: Kernel
    layout: Layout
    theta: NDArray[Any]
    constants: Sequence[Any]

    def _blocks(self, points: Points) -> Iterator[tuple[slice, list[Any], Any, Any]]:
        """Stretches of the points, each with its variables, its levels, and ``theta`` as it holds there."""
        step, levels = block_rows(len(self.theta) + 1), self._levels(points)
        for start in range(0, points.count, step):
            part = slice(start, start + step)
            codes, theta = None, self.theta
            if points.codes is not None:
                codes = levels[points.codes[part]]
                theta = np.where(
                    points.codes[part] < 0, np.nan, theta[self.layout.positions(self.kernel.keys, codes)].T
                )
            yield part, [floats(x[part]) for x in points.x], codes, theta

    def _levels(self, points: Points) -> NDArray[Any]:
        if points.codes is None:
            return np.zeros((0, 0), int)
        levels = self.layout.codes(points.cells)
        for cell, key in np.argwhere(levels < 0):
            if (points.codes == cell).any():
                known = ", ".join(map(str, self.layout.levels[key][:40]))
                raise DataError(
                    f"The group {points.cells[cell][key]!r} was not in the fit. Its groups are {known}."
                )
        return np.vstack([levels.clip(0), np.zeros(levels.shape[1], int)])

    def values(self, points: Points) -> NDArray[Any]:
        out = np.empty(points.count, complex if self.kernel.is_complex else float)
        for part, x, _, theta in self._blocks(points):
            *columns, total = self.kernel.values(*x, *theta[self.kernel.size :], *self.constants)
            for c, column in zip(theta, columns, strict=False):
                total = total + c * column
            total = np.asarray(total)
            out = out.astype(complex) if total.dtype.kind == "c" and out.dtype.kind != "c" else out
            out[part] = total
        return out

    def gradients(self, points: Points, is_complex: bool) -> Iterator[tuple[slice, Matrix]]:
        """The derivatives of the values by ``theta``, a stretch of points at a time."""
        kernel = self.kernel
        for part, x, codes, theta in self._blocks(points):
            values = kernel.slopes(*x, *theta[kernel.size :], *self.constants)
            compact = np.zeros(
                (len(range(points.count)[part]), len(kernel.keys)), complex if is_complex else float
            )
            for k in range(kernel.size):
                compact[:, k] = values[k]
            for (k, j), slope in zip(kernel.pairs, values[kernel.size + 1 :], strict=True):
                finite = np.where(np.isfinite(slope), slope, 0.0)
                compact[:, kernel.size + j] += finite * theta[k] if k < kernel.size else finite
            yield part, self.layout.spread(compact, kernel.keys, codes)

    def fitted(self, rows: Rows) -> NDArray[Any]:
        """The values at all rows, NaN at those that are not kept."""
        codes = rows.codes
        if rows.keep is None:
            return self.values(Points(list(rows.x), (len(rows.y),), codes, rows.cells))
        kept = rows.kept()
        codes = None if codes is None else codes[kept]
        values = self.values(Points([x[kept] for x in rows.x], (len(kept),), codes, rows.cells))
        out = np.full(len(rows.y), np.nan, values.dtype)
        out[kept] = values
        return out
