"""Typed columns as flat arrays of one length, so that position i in each belongs to row i."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.alignment import aligned
from symfit_lin.data.column import Column
from symfit_lin.data.containers import in_memory, typed_columns
from symfit_lin.data.containers.objects import is_missing
from symfit_lin.data.groups import Cell, Codes, cells_of
from symfit_lin.data.preview import with_preview
from symfit_lin.data.rows import Values
from symfit_lin.data.table import Argument, Label, Table, title
from symfit_lin.data.times import Origin, elapsed
from symfit_lin.errors import DataError


class FlatTable:
    """Some columns of a table, typed, in memory, paired and flattened.

    Single values are repeated, and named dimensions are broadcast. Nothing else is: a column vector beside
    a row vector would make a grid that nobody meant.

    Attributes
    ----------
    shape : tuple of int
        The shape that the columns share, without axes of length 1.
    given_shapes : set of tuple
        The shapes that they came in.
    is_bare : bool
        Whether all are numbers in memory, with no unit and no labels.
    """

    def __init__(self, table: Table, labels: Iterable[Label], response: Sequence[Label] = ()) -> None:
        self.table = table
        self.columns: Mapping[Label, Column] = typed_columns(table, labels)
        self.is_bare = all(map(Column.is_bare, self.columns.values()))
        if not self.is_bare:
            self.columns = aligned(in_memory(self.columns), response)
        self.given_shapes = {column.values.shape for column in self.columns.values()}
        first_shape: tuple[int, ...] = next(iter(self.given_shapes), ())
        if len(self.given_shapes) == 1 and len(first_shape) == 1:
            self.shape: tuple[int, ...] = first_shape
            self.length = first_shape[0]
            return
        self.shape = self._common_shape()
        self.length = math.prod(self.shape)
        flatten = partial(_flat, self.length)
        self.columns = {label: column.rearranged(flatten) for label, column in self.columns.items()}

    def _common_shape(self) -> tuple[int, ...]:
        shapes = {label: column.values.shape for label, column in self.columns.items() if column.values.ndim}
        if not shapes:
            return ()
        first = next(iter(shapes))
        common = _without_single_axes(shapes[first])
        for label, given in shapes.items():
            own = _without_single_axes(given)
            if own == common:
                continue
            hint = " For many curves at once, use fit_many." if max(len(own), len(common)) > 1 else ""
            if label == Argument("sigma") and own == common * 2:
                hint = " Pass a covariance matrix as y_covariance."
            raise DataError(
                f"{title(first)} has shape {shapes[first]} but {title(label)} has shape {given}. They must "
                f"have one value each for every row.{hint}"
            )
        return common

    def numbers(self, label: Label, origin: Origin | None, time_unit: str) -> Values:
        """A column as numbers, with NaN in its gaps."""
        column = self.columns[label]
        kind = column.values.dtype.kind
        if kind in "fiubc":
            return column.filled()
        if kind in "mM":
            return elapsed(column, origin, time_unit)
        return self._numbers_among_objects(label, column.filled())

    def _numbers_among_objects(self, label: Label, values: NDArray[Any]) -> NDArray[np.float64]:
        others = [row for row, value in enumerate(values) if not is_missing(value) and not _is_number(value)]
        if not others:
            return np.array([np.nan if is_missing(value) else value for value in values], float)
        # One stray word makes text of a whole column, and it is the one to show.
        row = next((row for row in others if not _reads_as_number(values[row])), others[0])
        value = values[row].item() if isinstance(values[row], np.generic) else values[row]
        message = (
            f"{title(label)} must hold numbers, but {self.table.place(row)} holds {value!r:.60}. Convert the "
            "column to numbers or date-times, with NaN for a missing value. To give each value of a text "
            "column a parameter of its own, write a[column]."
        )
        raise DataError(with_preview(message, self.table))

    def cells(self, labels: Sequence[Label]) -> tuple[Codes, tuple[Cell, ...]]:
        """Each row's position in the list of cells, or -1 if one of its labels is missing."""
        return cells_of({label: self.columns[label] for label in labels})


def _flat(length: int, array: NDArray[Any]) -> NDArray[Any]:
    return array.reshape(-1) if array.ndim else np.broadcast_to(array, length)


def _without_single_axes(shape: tuple[int, ...]) -> tuple[int, ...]:
    return shape if len(shape) == 1 else tuple(size for size in shape if size != 1) or (1,)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and _reads_as_number(value)


def _reads_as_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return True
