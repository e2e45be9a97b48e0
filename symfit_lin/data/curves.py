"""The curves of ``fit_many``, cut from a cube or from a table's groups, a run of them at a time."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.dataset import selected
from symfit_lin.data.reader import Reader, level_order
from symfit_lin.data.rows import Rows, floats
from symfit_lin.data.selection import Selection, earliest
from symfit_lin.data.table import Measured, Table, title, to_array
from symfit_lin.errors import DataError


class Stack(NamedTuple):
    """Curves as the rows of ``y``. The others have one row each too, or no such axis if all share them.
    A value that is left out has a ``scale`` of 0."""

    x: list[NDArray[Any]]
    y: NDArray[Any]
    scale: NDArray[Any] | None
    counts: NDArray[Any]


class Cube:
    """Columns whose last axis runs along a curve. Those with no other axis are shared by all curves."""

    groups = None

    def __init__(self, table: Table, selection: Selection) -> None:
        columns = {
            label: Measured(*to_array(table.columns[label], title(label))) for label in selection.labels
        }
        for label in columns.keys() & table.problems.keys():
            raise DataError(table.problems[label])
        whole = max((columns[label].values.shape for label in selection.response.labels), key=len, default=())
        if len(whole) < 1:
            raise DataError("fit_many needs a response of shape (..., n), or by= to name a column of groups.")
        self.shape, self._length = whole[:-1], whole[-1]
        self.sizes = np.full(math.prod(self.shape), self._length)
        self._columns: dict[Hashable, Measured] = {}
        for label, (values, unit) in columns.items():
            try:
                values = np.broadcast_to(values, whole if values.ndim > 1 else self._length)
            except ValueError:
                raise DataError(
                    f"{title(label)} has shape {values.shape}, but the response has shape {whole}. Each "
                    "curve runs along the last axis: move it there, as with y.T or numpy.moveaxis."
                ) from None
            self._columns[label] = Measured(
                values.reshape(len(self.sizes), self._length) if values.ndim > 1 else values, unit
            )
        self.shared = frozenset(label for label, column in self._columns.items() if column.values.ndim == 1)
        self.origin = earliest(selection, table)
        self._tiled = {label: self._columns[label].values for label in self.shared}

    def table(self, curves: NDArray[Any]) -> Table:
        """The rows of these curves, one curve after the other."""
        if len(curves) * self._length > len(next(iter(self._tiled.values()), ())):
            self._tiled = {label: np.tile(self._columns[label].values, len(curves)) for label in self.shared}
        index, columns = as_run(curves), {}
        for label, (values, unit) in self._columns.items():
            flat = self._tiled[label] if values.ndim == 1 else values[index].reshape(-1)
            columns[label] = Measured(flat[: len(curves) * self._length], unit)
        return Table(columns)


def as_run(curves: NDArray[Any]) -> Any:
    """Sorted positions as a slice if they have no gap, since that copies nothing."""
    if len(curves) and curves[-1] - curves[0] == len(curves) - 1:
        return slice(curves[0], curves[-1] + 1)
    return curves


class Groups:
    """The rows of a table that agree in the columns ``by``, in the sorted order of their labels.

    A group that ``where`` leaves out whole is no curve.
    """

    def __init__(self, table: Table, selection: Selection, by: Sequence[Hashable]) -> None:
        reader = Reader(table, [*selection.labels, *by])
        codes, cells = reader.groups(by)
        chosen = selected(reader, selection)
        self.unlabelled = int(np.count_nonzero(codes < 0 if chosen is None else chosen & (codes < 0)))
        present = np.unique(codes if chosen is None else codes[chosen]).tolist()
        ranked = sorted(
            (code for code in present if code >= 0), key=lambda code: tuple(map(level_order, cells[code]))
        )
        renumbered = np.full(len(cells) + 1, -1)
        renumbered[ranked] = np.arange(len(ranked))
        codes = renumbered[codes]
        self.groups = tuple(cells[code] if len(by) > 1 else cells[code][0] for code in ranked)
        self.shape, self.sizes = (len(ranked),), np.bincount(codes[codes >= 0], minlength=len(ranked))
        self.origin = reader.earliest(selection.numeric)
        self._order = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
        self._starts = np.cumsum(self.sizes) - self.sizes
        self._table, self._reader = table, reader

    def table(self, curves: NDArray[Any]) -> Table:
        sizes = self.sizes[curves]
        shifts = self._starts[curves] - np.cumsum(sizes) + sizes
        rows = self._order[np.repeat(shifts, sizes) + np.arange(sizes.sum())]
        columns = {
            label: Measured(values[rows], self._reader.units[label])
            for label, values in self._reader.arrays.items()
        }
        return replace(self._table, columns=columns, rows=rows, cautions={})


def curve_name(shape: tuple[int, ...], groups: tuple[Hashable, ...] | None, curve: int) -> Hashable:
    """A curve's label, or its index in the cube."""
    index = tuple(map(int, np.unravel_index(curve, shape)))
    return groups[curve] if groups is not None else index[0] if len(index) == 1 else index


def stack(rows: Rows, sizes: NDArray[Any], is_x_shared: bool = False, *, in_order: bool = False) -> Stack:
    """Rows that hold curves of these sizes one after the other. Short curves are padded.

    ``in_order`` sorts each curve by its first variable.
    """
    length, is_even = int(sizes.max()), bool(sizes.min() == sizes.max())
    present = None if is_even else np.arange(length) < sizes[:, None]
    firsts = (np.cumsum(sizes) - sizes)[:, None]
    index = None if is_even else firsts + np.minimum(np.arange(length), sizes[:, None] - 1)

    def square(column: Any) -> NDArray[Any]:
        return np.asarray(column[:].reshape(-1, length) if index is None else column[:][index])

    x = [floats(v[:length]) if is_x_shared else floats(square(v)) for v in rows.x]
    y, scale = floats(square(rows.y)), None if rows.scale is None else square(rows.scale)
    if rows.keep is not None:
        present = square(rows.keep) if present is None else present & square(rows.keep)
    if present is not None:
        y, scale = np.where(present, y, 0.0), np.where(present, 1.0 if scale is None else scale, 0.0)
        if is_x_shared:
            used = present.any(0)
            x, y, scale = [v[used] for v in x], y[:, used], scale[:, used]
        else:
            x = [np.where(present, v, np.take_along_axis(v, present.argmax(1)[:, None], 1)) for v in x]
    counts = (sizes if present is None else present.sum(1)) * (1 + rows.is_complex)
    if scale is not None and (scale == scale[0]).all():
        scale = scale[0]
    if in_order and x and np.any(np.diff(x[0]) < 0):
        order = np.argsort(x[0], kind="stable")

        def ordered(values: NDArray[Any]) -> NDArray[Any]:
            if order.ndim == 1:
                return values[..., order]
            return np.take_along_axis(np.broadcast_to(values, y.shape), order, 1)

        x, y, scale = [ordered(v) for v in x], ordered(y), None if scale is None else ordered(scale)
    return Stack(x, y, scale, counts)
