"""Columns of any type, brought to the few kinds that a condition can compare."""

import datetime
import numbers
from typing import Any, NamedTuple

import numpy as np


class Operand(NamedTuple):
    """Values of one kind (numbers, text, dates or durations), and which of them are missing."""

    kind: str
    values: Any
    missing: Any


def from_column(column: Any) -> Operand:
    values = np.asarray(column)
    masked = np.asarray(getattr(column, "mask", False) if isinstance(column, np.ndarray) else False)
    if values.dtype.kind in "biufc":
        return Operand("numbers", values, np.isnan(values) | masked)
    if values.dtype.kind in "Mm":
        return Operand(
            "dates" if values.dtype.kind == "M" else "durations", values, np.isnat(values) | masked
        )
    if values.dtype.kind == "U":
        return Operand("text", values, np.zeros(values.shape, dtype=bool) | masked)
    items = values.ravel().tolist()
    missing = np.array([_is_missing(item) for item in items], dtype=bool).reshape(values.shape) | masked
    present = [item for item, absent in zip(items, missing.flat, strict=True) if not absent]
    filled: Any
    if all(isinstance(item, numbers.Real | np.bool_) for item in present):
        kind, filled = "numbers", np.full(values.shape, np.nan)
    elif all(isinstance(item, datetime.date) for item in present):
        kind, filled = "dates", np.zeros(values.shape, dtype="datetime64[us]")
        present = [_naive(item) for item in present]
    else:
        kind, filled = "text", np.full(values.shape, "", dtype=object)
        present = [
            item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in present
        ]
    filled[~missing] = present
    return Operand(kind, filled, missing)


def as_date(operand: Operand) -> Operand | None:
    """Dates or ISO text as dates in microseconds; None for other text."""
    if operand.kind == "dates":
        # In nanoseconds, a year past 2262 would wrap around.
        return operand._replace(values=operand.values.astype("datetime64[us]"))
    if np.ndim(operand.values):
        return None
    text = str(operand.values).strip()
    # A year or a month stands for its first day.
    padding = {4: "-01-01", 7: "-01"}.get(len(text), "")
    try:
        moment = _naive(datetime.datetime.fromisoformat(text + padding))
    except (ValueError, OverflowError):
        return None
    return Operand("dates", np.datetime64(moment), np.False_)


def _naive(moment: datetime.date) -> datetime.date:
    """numpy's dates have no time zone; one that is given is converted to UTC."""
    if isinstance(moment, datetime.datetime) and moment.tzinfo:
        return moment.astimezone(datetime.UTC).replace(tzinfo=None)
    return moment


def _is_missing(item: Any) -> bool:
    try:
        return item is None or bool(item != item)
    except (TypeError, ValueError):
        # pandas.NA is neither equal nor unequal to itself.
        return True
