"""The curves of ``fit_many``, cut from a stack of arrays or from a table's groups, some at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.alignment import with_curves_last
from symfit_lin.data.binding import Binding
from symfit_lin.data.column import Column
from symfit_lin.data.containers import in_memory, typed_columns
from symfit_lin.data.flat import FlatTable
from symfit_lin.data.groups import cell_order
from symfit_lin.data.screening import chosen_rows
from symfit_lin.data.table import Label, Table, title
from symfit_lin.errors import DataError

Positions = NDArray[np.integer]


class Curves(ABC):
    """A table that holds many curves.

    Attributes
    ----------
    shape : tuple of int
        That of an array with one entry for each curve.
    sizes : array
        The number of rows of each curve, flat.
    groups : tuple or None
        The label of each curve, if columns part them.
    shared : frozenset
        The columns that are the same for all curves.
    unlabelled : int
        How many rows belong to no curve, because their label is missing.
    """

    shape: tuple[int, ...]
    sizes: NDArray[np.integer]
    groups: tuple[Hashable, ...] | None = None
    shared: frozenset[Label] = frozenset()
    unlabelled = 0

    @abstractmethod
    def table(self, curves: Positions) -> Table:
        """The rows of these curves, one curve after the other."""


def curve_name(shape: tuple[int, ...], groups: tuple[Hashable, ...] | None, curve: int) -> Hashable:
    """A curve's label, or its index in the stack."""
    if groups is not None:
        return groups[curve]
    index = tuple(map(int, np.unravel_index(curve, shape)))
    return index[0] if len(index) == 1 else index


def as_slice(positions: Positions) -> slice | Positions:
    """Sorted positions as a slice if they have no gap, since that copies nothing."""
    if len(positions) and positions[-1] - positions[0] == len(positions) - 1:
        return slice(positions[0], positions[-1] + 1)
    return positions


def stacked_columns(table: Table, binding: Binding) -> tuple[Mapping[Label, Column], Column]:
    """The columns with each curve along their last axis, and the one that has the shape of the whole."""
    columns = with_curves_last(
        typed_columns(table, binding.labels), binding.response.labels, binding.variables
    )
    responses = [columns[label] for label in binding.response.labels] or list(columns.values())
    whole = max(responses, key=lambda column: column.values.ndim, default=None)
    if whole is None or not whole.values.ndim:
        raise DataError("fit_many needs a response of shape (..., n), or by= to name a column of groups.")
    return columns, whole


class Cube(Curves):
    """Arrays whose last axis runs along a curve. Those with no other axis are shared by all curves."""

    def __init__(self, table: Table, binding: Binding) -> None:
        table = table.with_columns(in_memory(typed_columns(table, binding.labels)))
        columns, response = stacked_columns(table, binding)
        whole = response.values.shape
        self.shape, self._length = whole[:-1], whole[-1]
        self.sizes = np.full(math.prod(self.shape), self._length)
        self._cautions = table.cautions
        self._columns: dict[Label, Column] = {}
        for label, column in columns.items():
            try:
                self._columns[label] = column.rearranged(partial(self._one_row_a_curve, whole))
            except ValueError:
                raise DataError(
                    f"{title(label)} has shape {column.values.shape}, but the response has shape {whole}. "
                    "Each curve runs along the last axis: move it there, as with y.T or numpy.moveaxis."
                ) from None
        self.shared = frozenset(label for label, column in self._columns.items() if column.values.ndim == 1)
        self._repeated = (1, {label: self._columns[label] for label in self.shared})

    def _one_row_a_curve(self, whole: tuple[int, ...], array: NDArray[Any]) -> NDArray[Any]:
        if array.ndim <= 1:
            return np.broadcast_to(array, self._length)
        return np.broadcast_to(array, whole).reshape(len(self.sizes), self._length)

    def table(self, curves: Positions) -> Table:
        repeats, repeated = self._repeated  # in one step, since another thread may replace both
        if len(curves) > repeats:
            repeat = partial(np.tile, reps=len(curves))
            repeated = {label: self._columns[label].rearranged(repeat) for label in self.shared}
            self._repeated = len(curves), repeated
        index, columns = as_slice(curves), {}
        for label, column in self._columns.items():
            if label in self.shared:
                columns[label] = repeated[label].take(slice(len(curves) * self._length))
            else:
                columns[label] = column.rearranged(lambda array: array[index].reshape(-1))
        return Table(columns, cautions=self._cautions)


class Groups(Curves):
    """The rows of a table that agree in the columns ``by``, in the sorted order of their labels.

    A group that ``where`` leaves out whole is no curve.
    """

    def __init__(self, table: Table, binding: Binding) -> None:
        flat = FlatTable(table, binding.labels, binding.response.labels)
        codes, cells = flat.cells(list(binding.by.values()))
        chosen = chosen_rows(flat, binding)
        chosen_codes = codes if chosen is None else codes[chosen]
        self.unlabelled = int(np.count_nonzero(chosen_codes < 0))
        if self.unlabelled and binding.missing == "raise":
            row = int(np.argmax(codes < 0 if chosen is None else chosen & (codes < 0)))
            raise DataError(
                f"{' or '.join(binding.by)} is missing at {table.place(row)}. Fill it in, or pass "
                'missing="drop" to leave such rows out.'
            )
        present = [code for code in np.unique(chosen_codes).tolist() if code >= 0]
        present.sort(key=lambda code: cell_order(cells[code]))
        curve_of_code = np.full(len(cells) + 1, -1)  # the last entry serves the code -1
        curve_of_code[present] = np.arange(len(present))
        curves = curve_of_code[codes]
        self.groups = tuple(cells[code] if len(cells[code]) > 1 else cells[code][0] for code in present)
        self.shape = (len(present),)
        self.sizes = np.bincount(curves[curves >= 0], minlength=len(present))
        self._order = np.argsort(curves, kind="stable")[np.count_nonzero(curves < 0) :]
        self._starts = np.cumsum(self.sizes) - self.sizes
        self._table = table.with_columns(flat.columns)

    def table(self, curves: Positions) -> Table:
        sizes = self.sizes[curves]
        shifts = self._starts[curves] - np.cumsum(sizes) + sizes
        rows = self._order[np.repeat(shifts, sizes) + np.arange(sizes.sum())]
        columns = {label: column.take(rows) for label, column in self._table.columns.items()}
        return replace(self._table, columns=columns, rows=rows)
