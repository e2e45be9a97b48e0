"""The one reducer: any number of rows to a small triangle that has the same least-squares problem.

For a line through a million points, ``[A | y]`` has the columns ``1, x, y``. Each block of a few thousand
rows is evaluated while it fits in the cache and replaced by the 3 x 3 triangle R of its QR decomposition.
Stacked triangles are reduced in the same way, so blocks, chunks and partitions merge in any order.
Orthogonal steps keep all lengths and angles between columns: ``|A c - y| = |R [c, -1]|`` for every ``c``.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.analysis.kernel import Kernel, Shift
from symfit_lin.data.groups import Cell
from symfit_lin.data.rows import Block, Rows, sum_of_squares
from symfit_lin.progress import advance
from symfit_lin.solve.layout import Layout

_BLOCK_VALUES = 1 << 16
_LAPACK_FROM_VALUES = 1 << 17
_NARROW, _PANEL = 14, 32
_PENDING_TRIANGLES = 64

Matrix = NDArray[Any]


@lru_cache(maxsize=64)
def block_rows(width: int) -> int:
    """Narrow blocks fit in the second-level cache. Wide ones must be tall to repay their triangle."""
    return max(min(_BLOCK_VALUES // width, 8192), min(40 * width, 4096), 2 * width)


@lru_cache(maxsize=16)
def _upper(size: int) -> Matrix:
    return np.triu(np.ones((size, size)))


def triangle(matrix: Matrix, *, in_place: bool = False) -> Matrix:
    """The square R of a QR decomposition.

    ``in_place`` works on a column-major matrix directly, which spares numpy's two copies but costs the
    import of scipy.linalg.
    """
    rows, columns = matrix.shape
    if in_place and rows >= columns:
        from scipy.linalg import lapack

        if columns <= _NARROW and (r := _gram_schmidt(matrix)) is not None:
            return r
        packed = lapack.dgeqrt(min(_PANEL, columns), matrix, overwrite_a=True)[0]
    else:
        packed = np.linalg.qr(matrix, "raw")[0].T
    if rows < columns:
        packed = np.vstack([packed, np.zeros((columns - rows, columns))])
    return np.asarray(packed[:columns] * _upper(columns))


def _gram_schmidt(matrix: Matrix) -> Matrix | None:
    """Modified Gram-Schmidt, whose R is as accurate as Householder's (Björck and Paige, 1992).

    On a few columns it is over twice as fast as LAPACK, which spends its time on norms that are safe from
    overflow. None, with the matrix untouched, if those are needed.
    """
    from scipy.linalg.blas import daxpy, ddot

    columns, count = list(matrix.T), len(matrix)
    if not matrix.flags.f_contiguous or not all(1e-250 < ddot(c, c) < 1e250 for c in columns):
        return None
    r = np.zeros((len(columns), len(columns)))
    for i, column in enumerate(columns):
        square = ddot(column, column)
        if square > 1e-290:
            r[i, i] = length = square**0.5
            for j in range(i + 1, len(columns)):
                along = ddot(column, columns[j])
                daxpy(column, columns[j], count, -along / square)
                r[i, j] = along / length
    return r


@dataclass(slots=True)
class Factor:
    """A triangle for each cell. Rows with a full covariance have none: see ``correlated_system``."""

    triangles: dict[Cell, Matrix]

    def merge(self, other: "Factor") -> "Factor":
        merged = dict(self.triangles)
        for cell, r in other.triangles.items():
            merged[cell] = triangle(np.vstack([merged[cell], r])) if cell in merged else r
        return Factor(merged)

    def recentred(self, shifts: Sequence[Shift], distances: Sequence[float]) -> "Factor":
        """The factor that the same rows would have given with their centres moved by these distances."""
        moved = {cell: r.copy() for cell, r in self.triangles.items()}
        for r in moved.values():
            for low, high, base in reversed(shifts):
                r[:, high] -= distances[base] * r[:, low]
        return Factor(moved)


@dataclass(slots=True)
class System:
    """Few rows that stand for all: the columns, their derivatives if any, and last the response."""

    matrix: Matrix
    codes: NDArray[Any] | None
    layout: Layout
    cholesky: Matrix | None = None

    @staticmethod
    def of(factor: Factor, layout: Layout) -> "System":
        if not layout.levels:
            return System(factor.triangles[()], None, layout)
        matrix = np.vstack(list(factor.triangles.values()))
        codes = layout.codes(list(factor.triangles)).repeat(matrix.shape[1], 0)
        used = matrix.any(1)
        return System(matrix[used], codes[used], layout)

    def spread(self, compact: Matrix, keys: Sequence[int | None]) -> Matrix:
        """Columns of the matrix, or mixtures of them, as columns of the whole problem."""
        wide = self.layout.spread(compact, keys, self.codes)
        if self.cholesky is None:
            return wide
        from scipy.linalg import solve_triangular

        return np.asarray(solve_triangular(self.cholesky, wide, lower=True, check_finite=False))


def fill(out: Matrix, kernel: Kernel, values: list[Any], block: Block, is_complex: bool) -> Matrix:
    """Write the weighted columns, derivatives and response of a block into the rows of ``out``."""
    target = out.view(complex) if is_complex else out
    offset = values.pop(kernel.size)
    for k, value in enumerate(values):
        target[k] = value
    out[-1] = block.y
    if kernel.has_offset:
        target[-1] -= offset
    if kernel.pairs and not math.isfinite(sum_of_squares(slopes := out[kernel.size : -1].ravel())):
        # x^b*log(x) at 0, or inf/inf far out on a sigmoid: where the value is finite, the limit is 0.
        slopes[~np.isfinite(slopes)] = 0.0
    if block.scale is not None:
        out *= block.scale
    return out


def reduce_rows(kernel: Kernel, inputs: Callable[[Cell], Sequence[Any]], rows: Rows) -> Factor:
    """``inputs`` gives the nonlinear parameters and the constants that hold in a cell."""
    width, parts = kernel.size + len(kernel.pairs) + 1, 1 + rows.is_complex
    size = block_rows(width) // parts
    large = len(rows.y) * width >= _LAPACK_FROM_VALUES
    buffer = np.empty(min(size, len(rows.y)) * parts * width + 8)
    # Vector instructions run at half speed across the edges of cache lines.
    buffer = buffer[-buffer.ctypes.data % 64 // 8 :] if large else buffer
    pending: dict[Cell, list[Matrix]] = defaultdict(list)
    for block in rows.blocks(size):
        out = buffer[: len(block.y) * width].reshape(width, -1)
        fill(out, kernel, kernel.slopes(*block.x, *inputs(block.cell)), block, rows.is_complex)
        advance("rows", len(block.y) // parts)
        triangles = pending[block.cell]
        triangles.append(triangle(out.T, in_place=large))
        if len(triangles) >= _PENDING_TRIANGLES or len(triangles) * width >= size:
            triangles[:] = [triangle(np.vstack(triangles), in_place=large)]
    return Factor({cell: t[0] if len(t) == 1 else triangle(np.vstack(t)) for cell, t in pending.items()})


def correlated_system(
    kernel: Kernel, q: NDArray[Any], constants: Sequence[Any], rows: Rows, layout: Layout
) -> System:
    """The system of rows that have a full covariance, which ``System.spread`` then whitens."""
    kept = rows.kept()
    block = rows.block(kept)._replace(scale=None)
    codes = None if rows.codes is None else layout.codes(rows.cells)[rows.codes[kept]]
    nonlinear = q if codes is None else q[layout.positions(kernel.nonlinear_keys, codes)].T
    out = np.empty((kernel.size + len(kernel.pairs) + 1, len(block.y)))
    fill(out, kernel, kernel.slopes(*block.x, *nonlinear, *constants), block, rows.is_complex)
    codes = None if codes is None else codes.repeat(1 + rows.is_complex, 0)
    return System(out.T, codes, layout, rows.cholesky)
