"""Labels as groups. A level is one value of a column of labels, and a cell one combination of levels."""

import math
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.column import Column
from symfit_lin.data.table import Label, title
from symfit_lin.errors import DataError

Cell = tuple[Hashable, ...]
"""A row's level in each index column. Without groups, every row is in the cell ``()``."""

Codes = NDArray[np.signedinteger]
"""For each row, the position of its level or cell in a list of them, or -1 if a label is missing."""

_SORTED_AT_ONCE = 1 << 16  # rows: sorting finds the few distinct labels, and needs no copy of a long column


def cells_of(columns: Mapping[Label, Column]) -> tuple[Codes, tuple[Cell, ...]]:
    """Each row's cell, and the cells that occur."""
    (label, column), *others = columns.items()
    codes, levels = _levels_of(column, title(label))
    cells: list[Cell] = [(level,) for level in levels]
    for label, column in others:
        own_codes, levels = _levels_of(column, title(label))
        present = (codes >= 0) & (own_codes >= 0)
        pair_codes = codes[present].astype(int) * len(levels) + own_codes[present]
        pairs, new_codes = np.unique(pair_codes, return_inverse=True)
        cells = [(*cells[pair // len(levels)], levels[pair % len(levels)]) for pair in pairs.tolist()]
        codes = np.full(len(codes), -1, np.int32)
        codes[present] = new_codes
    return codes, tuple(cells)


def _levels_of(column: Column, what: str) -> tuple[Codes, list[Hashable]]:
    values, missing = column.values, column.missing
    if column.kind in "mM":
        times = column.filled()
        values = np.datetime_as_string(times, "auto") if column.kind == "M" else times.astype(str)
        missing = np.isnat(times)
    present = slice(None) if missing is None else ~missing
    own_codes, distinct = _factorize(values[present], what)
    labels = [_as_level(value) for value in distinct]
    levels = {level: code for code, level in enumerate(dict.fromkeys(v for v in labels if v is not None))}
    for level in levels:
        if not isinstance(level, str) and str(level) in levels:
            raise DataError(f"{what} holds both {level} and {str(level)!r}. Make it all text or all numbers.")
    codes = np.full(len(values), -1, np.int32)
    codes[present] = np.array([levels.get(label, -1) for label in labels], np.int32)[own_codes]
    return codes, list(levels)


def _factorize(values: NDArray[Any], what: str) -> tuple[Codes, list[Any]]:
    seen: dict[Any, int] = {}
    codes = np.empty(len(values), np.int32)
    for start in range(0, len(values), _SORTED_AT_ONCE):
        piece = values[start : start + _SORTED_AT_ONCE]
        distinct, inverse = piece, np.arange(len(piece))
        if piece.dtype.kind != "O":  # objects of mixed types cannot be sorted
            distinct, inverse = np.unique(piece, return_inverse=True)
        try:
            own = [
                seen.setdefault(value if value == value else None, len(seen)) for value in distinct.tolist()
            ]
        except (TypeError, ValueError):
            raise DataError(f"{what} cannot label groups. It must hold text or numbers.") from None
        codes[start : start + len(piece)] = np.array(own, np.int32)[inverse]
    return codes, list(seen)


def _as_level(value: Any) -> Hashable | None:
    """A label as a plain number or text, so that run 1 is the same whether it was read as 1 or 1.0."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if isinstance(value, int | float | str | None) else str(value)


def level_order(level: Any) -> tuple[bool, Any]:
    """The key that sorts levels: numbers before text."""
    return isinstance(level, str), level


def cell_order(cell: Cell) -> tuple[tuple[bool, Any], ...]:
    return tuple(map(level_order, cell))


def runs_of_like_size(
    sizes: NDArray[np.integer], most_rows: int, most_items: int | None = None
) -> Iterator[NDArray[np.integer]]:
    """The positions of curves or cells, in runs of which none is over twice as long as another."""
    order = np.argsort(sizes, kind="stable")
    ordered, start = sizes[order], 0
    while start < len(order):
        count = min(max(most_rows // max(ordered[start], 1), 1), most_items or len(order))
        stop = min(start + count, np.searchsorted(ordered, 2 * ordered[start], "right"))
        yield np.sort(order[start:stop], kind="stable")
        start = stop


def runs(order: NDArray[np.integer], codes: Codes) -> list[NDArray[np.integer]]:
    """Positions that are sorted by their codes, cut into an array for each code."""
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
