"""Least squares for many groups, each with unknowns of its own, beside a few that all share.

With an amplitude for each of 10,000 decays and one rate, the matrix is block-diagonal with a border. Each
group's own columns are taken out of its rows of the border. What is left of all groups is a small problem for
the shared unknowns, and each group's own then follow. Time and memory are linear in the groups.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array, lengths
from symfit_lin.linalg.least_squares import ALL_ERROR, solve
from symfit_lin.linalg.tall_qr import r_factor
from symfit_lin.linalg.tolerances import EVALUATION_ERROR, RANK_TOLERANCE, TINY

_NEGLIGIBLE_ENTRY = 1e-8  # of a null vector of length 1
_MOST_EXCHANGES = 30


class Blocks(NamedTuple):
    """Says how to read a packed factor, which leaves out the zeros between the groups.

    The first ``width`` entries of each row are in its owner's columns, and the rest in columns that
    all rows share. ``owners`` gives each row's group, or -1. ``null_width`` is the same for a null space.
    Unpacked, the two have ``rank`` and ``nullity`` columns.
    """

    owners: Array
    width: int
    null_width: int
    rank: int
    nullity: int

    def take(self, rows: list[int]) -> "Blocks":
        return self._replace(owners=self.owners[rows])

    def unpacked(self, packed: Array, width: int) -> Array:
        """With columns for each group that owns a row, and none that is all zeros."""
        groups, codes = np.unique(self.owners, return_inverse=True)
        own = np.zeros((len(packed), len(groups), width))
        own[np.arange(len(packed)), codes] = packed[:, :width]
        full = np.hstack([own.reshape(len(packed), len(groups) * width), packed[:, width:]])
        return np.asarray(full[:, full.any(0)])


@dataclass(frozen=True)
class BorderedMatrix:
    """Both arrays have a block of rows for each group. The unknowns stand in one flat vector.

    ``own_places`` has a row for each group, with the places of its unknowns there.
    """

    own: Array
    shared: Array
    own_places: Array
    shared_places: Array

    @property
    def size(self) -> int:
        return int(self.own_places.size + self.shared_places.size)

    def flat(self, own: Array, shared: Array) -> Array:
        """One array with a row for each unknown."""
        out = np.empty((self.size, *shared.shape[1:]), np.result_type(own, shared))
        out[self.own_places], out[self.shared_places] = own, shared
        return out

    def __matmul__(self, x: Array) -> Array:
        """A vector or a matrix, with the groups' rows one after another."""
        columns = x[:, None] if x.ndim == 1 else x
        product = self.own @ columns[self.own_places] + self.shared @ columns[self.shared_places]
        return np.asarray(product.reshape(len(self.own) * self.own.shape[1], *x.shape[1:]))

    def transposed_times(self, vector: Array) -> Array:
        rows = vector.reshape(len(self.own), 1, -1)
        return self.flat((rows @ self.own)[:, 0], (rows @ self.shared)[:, 0].sum(0))

    def column_lengths(self) -> Array:
        return self.flat(lengths(self.own, 1), lengths(lengths(self.shared, 1)))

    def scaled(self, factors: Array) -> "BorderedMatrix":
        """With each column times a factor."""
        return replace(
            self,
            own=self.own * factors[self.own_places][:, None],
            shared=self.shared * factors[self.shared_places],
        )

    def beside(self, other: "BorderedMatrix") -> "BorderedMatrix":
        return BorderedMatrix(
            np.concatenate([self.own, other.own], axis=2),
            np.concatenate([self.shared, other.shared], axis=2),
            np.hstack([self.own_places, other.own_places + self.size]),
            np.concatenate([self.shared_places, other.shared_places + self.size]),
        )

    def damped(self, diagonal: Array) -> "BorderedMatrix":
        """With a diagonal matrix below it. The shared unknowns' part is spread over all groups."""
        (groups, _, own_count), shared_count = self.own.shape, len(self.shared_places)
        rows = np.eye(own_count + shared_count)
        own = rows[:, :own_count] * diagonal[self.own_places][:, None]
        shared = np.broadcast_to(
            rows[:, own_count:] * diagonal[self.shared_places] / groups**0.5,
            (groups, len(rows), shared_count),
        )
        return replace(self, own=np.hstack([self.own, own]), shared=np.hstack([self.shared, shared]))


class BorderedFactorization:
    """Of a matrix whose columns have these relative ``errors``, as in `least_squares.solve`."""

    def __init__(self, matrix: BorderedMatrix, errors: Array | None = None) -> None:
        self.matrix = matrix
        errors = np.zeros(matrix.size) if errors is None else errors
        self.column_lengths = matrix.column_lengths()
        own_lengths, own_errors = self.column_lengths[matrix.own_places], errors[matrix.own_places]
        is_column = (own_lengths > TINY) & (own_errors < ALL_ERROR)
        scale = np.where(is_column, own_lengths, 1.0)
        u, singular_values, vt = np.linalg.svd(matrix.own * (is_column / scale)[:, None], full_matrices=False)
        self._is_kept = singular_values > RANK_TOLERANCE * singular_values[:, :1] + lengths(
            vt * (own_errors * is_column)[:, None], 2
        )
        self._basis = u * self._is_kept[:, None]
        self._own_factor = (
            vt.mT
            * (self._is_kept / np.where(self._is_kept, singular_values, 1.0))[:, None]
            * (is_column / scale)[..., None]
        )
        null_space = vt.mT * ~self._is_kept[:, None]
        self._own_null_space = (
            np.where(np.abs(null_space) < _NEGLIGIBLE_ENTRY, 0.0, null_space) / scale[..., None]
        )

        left = self._outside_own(matrix.shared).reshape(u.shape[0] * u.shape[1], len(matrix.shared_places))
        self._following = -self._own_factor @ (self._basis.mT @ matrix.shared)
        # What the groups leave of a shared column may be nothing but its rounding.
        left_errors = (errors[matrix.shared_places] + EVALUATION_ERROR) * self.column_lengths[
            matrix.shared_places
        ]
        self._border = solve(
            r_factor(np.pad(left, ((0, 0), (0, 1)))), left_errors / np.maximum(lengths(left), TINY)
        )
        self._border_basis = left @ self._border.factor

    def _outside_own(self, blocks: Array) -> Array:
        for _ in range(2):  # once more, for what rounding has left
            blocks = blocks - self._basis @ (self._basis.mT @ blocks)
        return blocks

    def orthogonal_part(self, vectors: Array) -> Array:
        """What is left of a vector, or of the columns of a matrix, when all unknowns are fitted to it."""
        left = self._outside_own(vectors.reshape(*self._basis.shape[:2], -1)).reshape(vectors.shape)
        for _ in range(2):
            left = left - self._border_basis @ (self._border_basis.T @ left)
        return left

    def solve(self, y: Array) -> Array:
        blocks = y.reshape(len(self._basis), -1, 1)
        shared = self._border.factor @ (self._border_basis.T @ self._outside_own(blocks).ravel())
        own = (self._own_factor @ (self._basis.mT @ blocks))[..., 0] + self._following @ shared
        return self.matrix.flat(own, shared)

    def packed(self) -> tuple[Array, Array, Blocks]:
        """The factor and the null space, as in a `LinearSolution`, and how to read them."""
        matrix, own_null_space = self.matrix, self._own_null_space
        if self._is_kept.all():
            own_null_space = own_null_space[:, :, :0]
        factor, null_space = (
            matrix.flat(
                np.concatenate([own, self._following @ shared], axis=2),
                np.pad(shared, ((0, 0), (own.shape[2], 0))),
            )
            for own, shared in (
                (self._own_factor, self._border.factor),
                (own_null_space, self._border.null_space),
            )
        )
        sizes = np.abs(null_space) * np.where(self.column_lengths > TINY, self.column_lengths, 1.0)[:, None]
        null_space[sizes < _NEGLIGIBLE_ENTRY * sizes.max(0, initial=0.0)] = 0.0
        groups = np.broadcast_to(np.arange(len(matrix.own))[:, None], matrix.own_places.shape)
        owners = matrix.flat(groups, np.full(len(matrix.shared_places), -1))
        rank = int(self._is_kept.sum()) + self._border.factor.shape[1]
        return (
            factor,
            null_space,
            Blocks(owners, matrix.own.shape[2], own_null_space.shape[2], rank, matrix.size - rank),
        )


def solve_in_box(
    matrix: BorderedMatrix, y: Array, lower: Array, upper: Array, errors: Array | None = None
) -> tuple[Array, BorderedFactorization]:
    """The best unknowns within their bounds, and the factorization of the columns of those that are free.

    All that leave their bounds are held there at once, and all that the residuals pull inward are let go.
    """
    held = np.where(lower == upper, lower, np.nan)
    for exchange in range(2 * _MOST_EXCHANGES):
        is_free = np.isnan(held)
        factorization = BorderedFactorization(matrix.scaled(is_free), errors)
        x = np.nan_to_num(held)
        x = np.where(is_free, factorization.solve(y - matrix @ x), held)
        pull = matrix.transposed_times(y - matrix @ x)
        # Exchanges may go round in a circle, so in the end none is let go.
        is_let_go = (
            (((held == lower) & (pull > 0)) | ((held == upper) & (pull < 0)))
            & (lower < upper)
            & (exchange < _MOST_EXCHANGES)
        )
        is_outside = (x < lower) | (x > upper)
        if not (is_let_go | is_outside).any():
            break
        held = np.where(is_outside, x.clip(lower, upper), np.where(is_let_go, np.nan, held))
    return x.clip(lower, upper), factorization
