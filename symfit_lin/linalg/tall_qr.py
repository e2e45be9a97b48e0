"""The QR back end for one tall problem: any number of rows to the small R factor that stands for them.

For a line through a million points, ``[A | y]`` has the columns ``1, x, y``. Each block of a few thousand
rows is replaced by the 3 x 3 factor R of its QR decomposition. Stacked factors are reduced in the same way,
so blocks, chunks and partitions merge in any order. Orthogonal steps keep all lengths and angles between
columns: ``|A c - y| = |R [c, -1]|`` for every ``c``.
"""

from functools import lru_cache

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.lapack import packed_qr

_CACHED_VALUES = 1 << 16  # half a megabyte, which a second-level cache holds
_TALLEST_BLOCK, _TALLEST_WIDE_BLOCK = 8192, 4096  # rows
_ROWS_A_COLUMN = 40  # in a wide block, so that merging the factors costs little beside making them
_WIDEST_FOR_GRAM_SCHMIDT = 14  # columns; beyond this LAPACK's blocked products win
_PANEL_WIDTH = 32
# Gram-Schmidt squares its values, which must then neither overflow nor lose digits to underflow.
_SAFE_SQUARES = (1e-250, 1e250)
_ZERO_SQUARE = 1e-290


@lru_cache(maxsize=64)
def block_rows(width: int) -> int:
    """How many rows to reduce at a time. Narrow blocks fit in the cache; wide ones must be tall."""
    narrow = min(_CACHED_VALUES // width, _TALLEST_BLOCK)
    wide = min(_ROWS_A_COLUMN * width, _TALLEST_WIDE_BLOCK)
    return max(narrow, wide, 2 * width)


def r_factor(matrix: Array, *, in_place: bool = False) -> Array:
    """The square R of a QR decomposition.

    ``in_place`` works on a column-major matrix directly, which spares numpy's two copies but costs the
    import of scipy.linalg.
    """
    rows, columns = matrix.shape
    if in_place and rows >= columns:
        from scipy.linalg import lapack

        if columns <= _WIDEST_FOR_GRAM_SCHMIDT and (r := _gram_schmidt(matrix)) is not None:
            return r
        packed = lapack.dgeqrt(min(_PANEL_WIDTH, columns), matrix, overwrite_a=True)[0]
    else:
        packed = packed_qr(matrix)
    if rows < columns:
        packed = np.vstack([packed, np.zeros((columns - rows, columns))])
    # Copying first is quicker: numpy needs no iterator to multiply contiguous arrays.
    return np.asarray(packed[:columns].copy("F") * _upper_triangle(columns))


@lru_cache(maxsize=16)
def _upper_triangle(size: int) -> Array:
    return np.asfortranarray(np.triu(np.ones((size, size))))  # in the order of what it multiplies


def _gram_schmidt(matrix: Array) -> Array | None:
    """Modified Gram-Schmidt, whose R is as accurate as Householder's (Björck and Paige, 1992).

    On a few columns it is over twice as fast as LAPACK, which spends its time on norms that are safe from
    overflow. None, with the matrix untouched, if those are needed.
    """
    from scipy.linalg.blas import daxpy, ddot

    columns, count = list(matrix.T), len(matrix)
    least, most = _SAFE_SQUARES
    if not matrix.flags.f_contiguous or not all(least < ddot(column, column) < most for column in columns):
        return None
    r = np.zeros((len(columns), len(columns)))
    for i, column in enumerate(columns):
        square = ddot(column, column)
        if square > _ZERO_SQUARE:
            r[i, i] = length = square**0.5
            for j in range(i + 1, len(columns)):
                along = ddot(column, columns[j])
                daxpy(column, columns[j], count, -along / square)
                r[i, j] = along / length
    return r
