"""Many small symmetric systems at once, solved entry by entry.

A vector is a list, and a matrix a list of the rows of its lower triangle. Each entry is an array with a value
for each system, or the `Lanes` of a kernel. There are no branches, so numpy and a kernel run the same code.
"""

import operator
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import numpy as np

Vector = list[Any]
Matrix = list[list[Any]]

_SINGULAR = 1e-13  # of a diagonal entry: a pivot that is smaller is the rounding of sums of products


def total(terms: Iterable[Any]) -> Any:
    """Unlike ``sum``, it spends no operation on adding to zero."""
    rest = iter(terms)
    return reduce(operator.add, rest, next(rest, 0.0))


def inner(first: Sequence[Any], second: Sequence[Any]) -> Any:
    return total(a * b for a, b in zip(first, second, strict=True))


def entry(matrix: Matrix, i: int, j: int) -> Any:
    return matrix[max(i, j)][min(i, j)]


def times(matrix: Matrix, vector: Vector) -> Vector:
    return [total(entry(matrix, i, j) * own for j, own in enumerate(vector)) for i in range(len(vector))]


def submatrix(matrix: Matrix, order: Sequence[int]) -> Matrix:
    return [[entry(matrix, i, j) for j in order[: n + 1]] for n, i in enumerate(order)]


def triangle(entries: Sequence[Any], size: int) -> Matrix:
    """From its entries, row after row."""
    return [list(entries[i * (i + 1) // 2 : (i + 1) * (i + 2) // 2]) for i in range(size)]


class SmallFactor:
    """``L·D·Lᵀ``. An unknown that ``is_held``, or that the earlier ones can stand in for, is left at zero.

    From ``first_damped`` on, the diagonal that the earlier unknowns leave is raised by the share ``damping``.
    """

    def __init__(
        self, matrix: Matrix, is_held: Sequence[Any] = (), first_damped: int | None = None, damping: Any = 0.0
    ) -> None:
        left, size = [list(row) for row in matrix], len(matrix)
        self.lower: Matrix = [[] for _ in matrix]
        self.pivots: Vector = []
        self.inverse_pivots: Vector = []
        for j in range(size):
            if j == first_damped:
                for i in range(j, size):
                    left[i][i] = left[i][i] * (1 + damping)
            is_usable = left[j][j] > _SINGULAR * matrix[j][j]
            if is_held and is_held[j] is not None:
                is_usable = is_usable & ~is_held[j]
            self.pivots.append(left[j][j])
            self.inverse_pivots.append(np.where(is_usable, 1 / left[j][j], 0.0))
            for i in range(j + 1, size):
                self.lower[i].append(left[i][j] * self.inverse_pivots[j])
                for k in range(j + 1, i + 1):
                    left[i][k] = left[i][k] - self.lower[i][j] * left[k][j]

    def forward(self, right: Vector) -> Vector:
        """``L⁻¹ @ right``."""
        done: Vector = []
        for row, own in zip(self.lower, right, strict=True):
            done.append(own - inner(row, done) if row else own)
        return done

    def backward(self, right: Vector) -> Vector:
        """``L⁻ᵀ @ right``."""
        done = list(right)
        for i in reversed(range(len(done))):
            for j in range(i):
                done[j] = done[j] - self.lower[i][j] * done[i]
        return done

    def solve(self, right: Vector) -> Vector:
        return self.backward(
            [own * inverse for own, inverse in zip(self.forward(right), self.inverse_pivots, strict=True)]
        )

    def inverse_root(self) -> Vector:
        """For arrays: the rows of a square root of the inverse, each with its entries along a last axis."""
        roots, size = np.sqrt(self.inverse_pivots), len(self.pivots)
        # The systems run along the last axis while it works, which gives numpy long loops.
        rows = [np.zeros_like(roots) for _ in range(size)]
        for i in reversed(range(size)):
            rows[i][i] = roots[i]
            for j in range(i):
                rows[j][i:] -= self.lower[i][j] * rows[i][i:]
        return [np.moveaxis(row, 0, -1) for row in rows]
