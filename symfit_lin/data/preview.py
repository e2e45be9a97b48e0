"""What a table holds, in a few lines: each column's position, name, type and first values."""

from typing import Any

import numpy as np

from symfit_lin.data.column import Column
from symfit_lin.data.containers import to_column
from symfit_lin.data.table import MOST_LISTED_COLUMNS, Label, Table
from symfit_lin.errors import DataError
from symfit_lin.wording import shortened

_FIRST_VALUES = 3
_LONGEST_TEXT = 30
_TYPES = {"b": "true/false", "i": "integers", "u": "integers", "f": "numbers", "c": "complex numbers"}
_TYPES |= {"M": "date-times", "m": "durations"}


def with_preview(message: str, table: Table) -> str:
    """An error about a column, and below it the table. One curve's part of a table is not shown."""
    if table.rows is not None or len(table.labels) < 2:
        return message
    return f"{message}\n{preview(table)}"


def preview(table: Table) -> str:
    labels = table.labels[:MOST_LISTED_COLUMNS]
    rows = [("position", "name", "type", "first values")]
    rows += [(str(position), *_described(table, label)) for position, label in enumerate(labels, 1)]
    widths = [max(map(len, texts)) for texts in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _described(table: Table, label: Label) -> tuple[str, str, str]:
    name = "" if isinstance(label, int) else shortened(repr(label), 2 * _LONGEST_TEXT)
    try:
        column = to_column(table.columns[label], label)
    except DataError:
        return name, type(table.columns[label]).__name__, ""
    kind = _TYPES.get(getattr(column.values.dtype, "kind", "O"), "text")
    return name, kind if column.unit is None else f"{kind} in {column.unit}", _first_values(column)


def _first_values(column: Column) -> str:
    if column.is_lazy:
        return "(not computed)"
    first = column.rearranged(lambda array: array.flat[:_FIRST_VALUES])
    missing = np.ma.getmaskarray(first.masked())
    return ", ".join(
        "missing" if absent else _shown(v) for v, absent in zip(first.values, missing, strict=True)
    )


def _shown(value: Any) -> str:
    if isinstance(value, np.datetime64):
        return str(np.datetime_as_string(value, "auto"))
    return shortened(
        repr(str(value)) if isinstance(value, str) else " ".join(str(value).split()), _LONGEST_TEXT
    )
