"""Reads a table's columns as flat arrays of one length: numbers, or labels of groups."""

import math
from collections.abc import Hashable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.rows import Cell, Column, Derived
from symfit_lin.data.table import Argument, Table, is_missing, title, to_array
from symfit_lin.data.units import count_time
from symfit_lin.errors import DataError


class Reader:
    """The columns with these ``labels``. Single values are repeated; nothing else is broadcast."""

    def __init__(self, table: Table, labels: Iterable[Hashable]) -> None:
        self.table = table
        self.units: dict[Hashable, Any] = {}
        self.arrays: dict[Hashable, NDArray[Any]] = {}
        for label in labels:
            if label in table.problems:
                raise DataError(table.problems[label])
            if label not in table.columns:
                raise DataError(
                    f"The column {title(label)!r} is missing from part of the data. {table.listing()}"
                )
            self.arrays[label], self.units[label] = to_array(table.columns[label], title(label))
        self.given_shapes = [array.shape for array in self.arrays.values()]
        self._check_indexes()
        if len(set(self.given_shapes)) == 1 == len(self.given_shapes[0]):
            self.shape: tuple[int, ...] = self.given_shapes[0]
            self.length = self.shape[0]
            return
        self.shape = self._common_shape()
        self.length = math.prod(self.shape)
        for label, array in self.arrays.items():
            if array.ndim != 1:
                self.arrays[label] = array.reshape(-1) if array.ndim else np.broadcast_to(array, self.length)

    def _check_indexes(self) -> None:
        series = [
            (label, c.index) for label in self.arrays if hasattr(c := self.table.columns[label], "iloc")
        ]
        for label, index in series[1:]:
            if not index.equals(series[0][1]) and len(index) == len(series[0][1]):
                raise DataError(
                    f"The indexes of {title(series[0][0])} and {title(label)} differ, so it is unclear which "
                    "values belong together. Put both in one DataFrame to pair them by index, or pass "
                    ".to_numpy() to pair them by position."
                )

    def _common_shape(self) -> tuple[int, ...]:
        shape, first = (), None
        for label, array in self.arrays.items():
            own: Any = array.shape if array.ndim == 1 else tuple(n for n in array.shape if n != 1) or (1,)
            if array.ndim and first is None:
                shape, first = own, label
            elif array.ndim and own != shape:
                hint = " For many curves at once, use fit_many." if max(len(own), len(shape)) > 1 else ""
                if label == Argument("sigma") and own == shape * 2:
                    hint = " Pass a covariance matrix as y_covariance."
                raise DataError(
                    f"{title(first)} has shape {self.arrays[first].shape} but {title(label)} has shape "
                    f"{array.shape}. They must have one value each for every row.{hint}"
                )
        return shape

    def earliest(self, labels: Iterable[Hashable]) -> str | None:
        """The first date-time in these columns, in ISO form, if they hold any."""
        dates = [self.arrays[label] for label in labels if self.arrays[label].dtype.kind == "M"]
        if not dates:
            return None
        firsts = [first for array in dates if array.size and not np.isnat(first := np.fmin.reduce(array))]
        return str(np.datetime_as_string(min(firsts), "auto")) if firsts else None

    def numbers(self, label: Hashable, origin: str | None, time_unit: str) -> Column:
        array = self.arrays[label]
        kind = array.dtype.kind
        if kind in "fiubc":
            return array
        if kind in "mM":
            return Derived(partial(count_time, origin=origin, time_unit=time_unit), (array,))
        odd = [i for i, value in enumerate(array) if not is_missing(value) and not _is_number(value)]
        row = next((i for i in odd if not _looks_numeric(array[i])), odd[0] if odd else None)
        if row is None:
            return np.array([np.nan if is_missing(value) else value for value in array], float)
        value = array[row].item() if isinstance(array[row], np.generic) else array[row]
        raise DataError(
            f"{title(label)} must hold numbers, but {self.table.place(row)} holds {value!r:.60}. Convert the "
            "column to numbers or date-times, with NaN for a missing value. To give each value of a text "
            "column a parameter of its own, write a[column]."
        )

    def groups(self, labels: Sequence[Hashable]) -> tuple[NDArray[Any], tuple[Cell, ...]]:
        """Each row's position in the list of cells, or -1 if one of its labels is missing."""
        codes, cells = np.zeros(self.length, np.int32), [tuple[Hashable, ...]()]
        for label in labels:
            own, levels = _factorize(self._labels(label), title(label))
            if len(cells) == 1 and not cells[0]:
                codes, cells = own, [(level,) for level in levels]
                continue
            present = (codes >= 0) & (own >= 0)
            pairs, inverse = np.unique(
                codes[present].astype(int) * len(levels) + own[present], return_inverse=True
            )
            cells = [(*cells[pair // len(levels)], levels[pair % len(levels)]) for pair in pairs.tolist()]
            codes = np.full(self.length, -1, np.int32)
            codes[present] = inverse
        return codes, tuple(cells)

    def _labels(self, label: Hashable) -> NDArray[Any]:
        """Nullable integers and booleans are read as floats, which would merge long identifiers."""
        column = self.table.columns[label]
        dtype = getattr(column, "dtype", None)
        if hasattr(dtype, "na_value") and getattr(dtype, "kind", "O") in "iub":
            return np.asarray(column.astype(object))
        return self.arrays[label]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and _looks_numeric(value)


def _looks_numeric(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError, OverflowError):
        return False
    return True


def _factorize(array: NDArray[Any], what: str) -> tuple[NDArray[Any], list[Hashable]]:
    seen: dict[Any, int] = {}
    codes = np.empty(len(array), np.int32)
    if array.dtype.kind in "mM":
        texts = np.datetime_as_string(array, "auto") if array.dtype.kind == "M" else array.astype(str)
        array = np.where(np.isnat(array), None, texts)  # type: ignore[call-overload]
    for start in range(0, len(array), 1 << 16):
        piece = array[start : start + (1 << 16)]
        distinct, inverse = (
            (piece, slice(None)) if piece.dtype.kind == "O" else np.unique(piece, return_inverse=True)
        )
        try:
            own = [
                seen.setdefault(value if value == value else None, len(seen)) for value in _plain(distinct)
            ]
        except (TypeError, ValueError):
            raise DataError(f"{what} cannot label groups. It must hold text or numbers.") from None
        codes[start : start + len(piece)] = np.array(own, np.int32)[inverse]
    levels = [_level(value) for value in seen]
    named = {level: code for code, level in enumerate(dict.fromkeys(v for v in levels if v is not None))}
    for level in named:
        if not isinstance(level, str) and str(level) in named:
            raise DataError(f"{what} holds both {level} and {str(level)!r}. Make it all text or all numbers.")
    return np.array([named.get(level, -1) for level in levels], np.int32)[codes], list(named)


def _plain(values: NDArray[Any]) -> list[Any]:
    return [None if type(value).__name__ == "NAType" else value for value in values.tolist()]


def _level(value: Any) -> Hashable | None:
    """A label as a plain number or text, so that run 1 is the same whether it was read as 1 or 1.0."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, int | float | str | None) else str(value)


def earlier(*origins: str | None) -> str | None:
    return min((origin for origin in origins if origin), key=np.datetime64, default=None)


def level_order(level: Any) -> tuple[bool, Any]:
    return isinstance(level, str), level
