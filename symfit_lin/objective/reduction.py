"""Reduces any number of rows to a few that pose the same least-squares problem.

A block of rows becomes the matrix ``[columns | derivatives | response]``, weighted, while it is in the cache,
and is replaced at once by its R factor. Each cell has a factor of its own, in which every grouped quantity
has just one column.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symfit_lin.analysis.columns import Shift
from symfit_lin.data.groups import Cell, runs_of_like_size
from symfit_lin.data.interleaving import by_row
from symfit_lin.data.layout import UNGROUPED, GroupLayout, Keys
from symfit_lin.data.progress import advance
from symfit_lin.data.rows import Block, Rows
from symfit_lin.kernels import can_compile
from symfit_lin.linalg.arrays import Array, is_finite, sum_of_squares
from symfit_lin.linalg.tall_qr import block_rows, r_factor
from symfit_lin.objective.designs.design import Design, Numbers, finite_or_zero

_FEWEST_VALUES_FOR_SCIPY = 1 << 17  # below this, importing its faster routines takes longer than they save
_LONGEST_AT_ONCE = 512  # rows; for so few, cutting and merging blocks would take longer than reducing them
_MOST_PENDING_FACTORS = 64
_MANY_CELLS, _LONGEST_SHORT_CELL, _CACHED_ROWS = 50, 1000, 1 << 15
_FEWEST_COMPILED_ROWS = 1 << 19  # with fewer, numpy is done before a kernel is compiled
_WIDEST_COMPILED = 12  # columns; the sums of products of more would not stay in the registers
_PRECONDITIONING_ROWS = 2048
_CACHE_LINE = 8  # floats


@dataclass(slots=True)
class CellFactors:
    """The R factor of each cell."""

    by_cell: dict[Cell, Array]

    def merge(self, other: "CellFactors") -> "CellFactors":
        merged = dict(self.by_cell)
        for cell, r in other.by_cell.items():
            merged[cell] = r_factor(np.vstack([merged[cell], r])) if cell in merged else r
        return CellFactors(merged)

    def recentred(self, shifts: Sequence[Shift], distances: Sequence[float]) -> "CellFactors":
        """The factors that the same rows would have given with their centres moved by these distances."""
        moved = {cell: r.copy() for cell, r in self.by_cell.items()}
        for r in moved.values():
            for low, high, base in reversed(shifts):
                r[:, high] -= distances[base] * r[:, low]
        return CellFactors(moved)

    def system(self, layout: GroupLayout) -> "ReducedSystem":
        if not layout.levels:
            return ReducedSystem(self.by_cell[()], None, layout)
        matrix = np.vstack(list(self.by_cell.values()))
        codes = layout.codes(list(self.by_cell)).repeat(matrix.shape[1], 0)
        used = matrix.any(1)
        return ReducedSystem(matrix[used], codes[used], layout)


@dataclass(slots=True)
class ReducedSystem:
    """Rows that stand for all: the columns, their derivatives if any, and last the response.

    ``codes`` gives each row's level in each index column. ``whiten`` is still to be applied, if given.
    """

    matrix: Array
    codes: Array | None
    layout: GroupLayout
    whiten: Callable[[Array], Array] | None = None

    @property
    def is_finite(self) -> bool:
        return is_finite(self.matrix)

    def widened(self, compact: Array, keys: Keys) -> Array:
        """Columns of the matrix, or mixtures of them, as those of the whole problem: one for each group."""
        wide = self.layout.spread(compact, keys, self.codes)
        return wide if self.whiten is None else self.whiten(wide)

    def by_group(self) -> Array:
        """With one index column: a square block of rows for each group, in the order of the layout."""
        assert self.codes is not None
        codes, width = self.codes[:, 0], self.matrix.shape[1]
        order = np.argsort(codes, kind="stable")
        blocks = np.zeros((len(self.layout.levels[0]), width, width))
        blocks[codes[order], np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])] = (
            self.matrix[order]
        )
        return blocks

    def r_factor(self, keys: Keys) -> Array:
        """Of the whole of a linear problem."""
        if self.codes is None and self.whiten is None:
            return self.matrix
        return r_factor(self.widened(self.matrix, (*keys, None)))


def fill(out: Array, design: Design, values: list[Any], block: Block, values_per_row: int) -> Array:
    """Write a block's weighted columns, derivatives and response less the offset into the rows of ``out``."""
    target = by_row(out, values_per_row)
    offset = values.pop(design.column_count)
    for k, value in enumerate(values):
        target[k] = value
    out[-1] = block.y
    if design.has_offset:
        target[-1] -= offset
    if design.derivative_pairs:
        derivatives = out[design.column_count : -1]
        if not math.isfinite(sum_of_squares(derivatives.ravel())):
            derivatives[...] = finite_or_zero(derivatives)
    if block.sqrt_weights is not None:
        out *= block.sqrt_weights
    return out


def reduce_rows(design: Design, q: Array, constants: Numbers, layout: GroupLayout, rows: Rows) -> CellFactors:
    """``q`` holds the flat nonlinear parameters, in this ``layout``."""
    if rows.codes is None and rows.keep is None and 0 < len(rows.y) <= _LONGEST_AT_ONCE:
        return CellFactors({(): _reduce_at_once(design, q, constants, rows)})
    if len(rows.cells) >= _MANY_CELLS and len(rows.y) <= _LONGEST_SHORT_CELL * len(rows.cells):
        return _reduce_short_cells(design, q, constants, layout, rows)
    if len(rows.y) >= _FEWEST_COMPILED_ROWS and (r := _by_kernel(design, q, constants, rows)) is not None:
        return CellFactors({(): r})
    return _reduce_blocks(design, q, constants, layout, rows)


def _reduce_at_once(design: Design, q: Array, constants: Numbers, rows: Rows) -> Array:
    block = rows.block()
    out = np.empty((design.width, len(block.y)))
    fill(out, design, design.terms_and_derivatives(block.x, q, constants), block, rows.values_per_row)
    advance("rows", len(rows.y))
    return r_factor(out.T)


def _by_kernel(design: Design, q: Array, constants: Numbers, rows: Rows) -> Array | None:
    is_narrow = design.width <= _WIDEST_COMPILED
    if (
        rows.codes is not None
        or rows.values_per_row > 1
        or not (is_narrow and design.is_compilable and can_compile())
    ):
        return None
    from symfit_lin.objective.compiled_reduction import compiled_r_factor

    if not (sample := rows.sample(_PRECONDITIONING_ROWS)).count:
        return None
    return compiled_r_factor(
        design, q, constants, rows, _reduce_blocks(design, q, constants, UNGROUPED, sample).by_cell[()]
    )


def _reduce_short_cells(
    design: Design, q: Array, constants: Numbers, layout: GroupLayout, rows: Rows
) -> CellFactors:
    """Cells of like length are padded to one, and reduced in one call."""
    assert rows.codes is not None
    kept = np.arange(len(rows.y))[rows.kept()]
    order, sizes = kept[np.argsort(rows.codes[kept], kind="stable")], np.bincount(rows.codes[kept])
    starts, width = np.cumsum(sizes) - sizes, design.width
    factors: dict[Cell, Array] = {}
    for codes in runs_of_like_size(sizes, _CACHED_ROWS):
        length, cells = sizes[codes].max(), [rows.cells[code] for code in codes.tolist()]
        if not length:
            continue
        places = np.minimum(np.arange(length), sizes[codes, None] - 1)
        block = rows.block(order[(starts[codes, None] + places).ravel()])
        own_q = (
            q[layout.positions(design.nonlinear_keys, layout.codes(cells))].T.repeat(length, 1)
            if len(q)
            else q
        )
        out = np.empty((width, len(block.y)))
        fill(out, design, design.terms_and_derivatives(block.x, own_q, constants), block, rows.values_per_row)
        out *= (places == np.arange(length)).repeat(rows.values_per_row)
        r = np.linalg.qr(out.T.reshape(len(cells), -1, width), mode="r")
        factors |= zip(cells, np.pad(r, ((0, 0), (0, width - np.shape(r)[1]), (0, 0))), strict=True)
        advance("rows", int(sizes[codes].sum()))
    return CellFactors(factors)


def _reduce_blocks(
    design: Design, q: Array, constants: Numbers, layout: GroupLayout, rows: Rows
) -> CellFactors:
    width, values_per_row = design.width, rows.values_per_row
    size = block_rows(width) // values_per_row
    is_large = len(rows.y) * width >= _FEWEST_VALUES_FOR_SCIPY
    buffer = np.empty(min(size, len(rows.y)) * values_per_row * width + _CACHE_LINE)
    if is_large:
        # Vector instructions run at half speed across the edges of cache lines.
        buffer = buffer[-(buffer.ctypes.data // buffer.itemsize) % _CACHE_LINE :]
    pending: dict[Cell, list[Array]] = defaultdict(list)
    for block in rows.blocks(size):
        own_q = q[layout.positions_in(block.cell, design.nonlinear_keys)] if design.nonlinear_count else ()
        out = buffer[: len(block.y) * width].reshape(width, -1)
        fill(out, design, design.terms_and_derivatives(block.x, own_q, constants), block, values_per_row)
        advance("rows", len(block.y) // values_per_row)
        factors = pending[block.cell]
        factors.append(r_factor(out.T, in_place=is_large))
        if len(factors) >= _MOST_PENDING_FACTORS or len(factors) * width >= size:
            factors[:] = [r_factor(np.vstack(factors), in_place=is_large)]
    return CellFactors(
        {cell: own[0] if len(own) == 1 else r_factor(np.vstack(own)) for cell, own in pending.items()}
    )


def unreduced_system(
    design: Design,
    q: Array,
    constants: Numbers,
    layout: GroupLayout,
    rows: Rows,
    whiten: Callable[[Array], Array],
) -> ReducedSystem:
    """All the rows at once. Whitening mixes rows of different cells, so none can be reduced beforehand."""
    kept = rows.kept()
    block = rows.block(kept)._replace(sqrt_weights=None)
    codes = None if rows.codes is None else layout.codes(rows.cells)[rows.codes[kept]]
    q_by_row = q if codes is None else q[layout.positions(design.nonlinear_keys, codes)].T
    out = np.empty((design.width, len(block.y)))
    fill(out, design, design.terms_and_derivatives(block.x, q_by_row, constants), block, rows.values_per_row)
    return ReducedSystem(
        out.T, None if codes is None else codes.repeat(rows.values_per_row, 0), layout, whiten
    )
