"""Columns of any type, brought to the few kinds that a condition can compare."""

import datetime
import numbers
from decimal import Decimal
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

# float64 holds every whole number up to here.
_LARGEST_EXACT_INTEGER = 2**53


class Operand(NamedTuple):
    """Values of one kind, as an array or a scalar, and which of them are missing."""

    kind: Literal["numbers", "text", "dates", "durations"]
    values: Any
    missing: NDArray[np.bool_] | np.bool_


def from_literal(literal: str) -> Operand:
    """A written number as one of Python's own, which numpy compares in the precision of the column.

    So a float32 0.1 equals ``0.1``, and a whole number is compared with integers to its last digit.
    """
    if literal.endswith("j"):
        return Operand("numbers", complex(literal), np.False_)
    value = float(literal)
    if value.is_integer() and abs(value) >= _LARGEST_EXACT_INTEGER:
        return Operand("numbers", int(Decimal(literal)), np.False_)
    return Operand("numbers", int(value) if value.is_integer() else value, np.False_)


def from_column(column: ArrayLike) -> Operand:
    values = np.asarray(column)
    masked = np.asarray(getattr(column, "mask", False) if isinstance(column, np.ndarray) else False)
    match values.dtype.kind:
        case "b":
            # numpy refuses to compare booleans with a very large integer.
            return Operand("numbers", values.view(np.uint8), masked)
        case "i" | "u":
            return Operand("numbers", values, masked)
        case "f" | "c":
            return Operand("numbers", values, np.isnan(values) | masked)
        case "M":
            return Operand("dates", values, np.isnat(values) | masked)
        case "m":
            return Operand("durations", values, np.isnat(values) | masked)
        case "U":
            return Operand("text", values, masked)
    return _from_objects(values, masked)


def _from_objects(values: NDArray[Any], masked: NDArray[np.bool_]) -> Operand:
    """Numbers if all that are present are numbers, dates if all are dates, and else text."""
    items = values.ravel().tolist()
    missing = np.array([_is_missing(item) for item in items], dtype=bool).reshape(values.shape) | masked
    present = [item for item, absent in zip(items, missing.flat, strict=True) if not absent]
    if all(isinstance(item, numbers.Real | np.bool_) for item in present):
        present = [item.item() if isinstance(item, np.generic) else item for item in present]
        is_long = any(isinstance(n, int) and abs(n) > _LARGEST_EXACT_INTEGER for n in present)
        operand = Operand("numbers", np.zeros(values.shape, dtype=object if is_long else float), missing)
    elif all(isinstance(item, datetime.date) for item in present):
        operand = Operand("dates", np.zeros(values.shape, dtype="datetime64[us]"), missing)
        present = [_naive(item) for item in present]
    else:
        operand = Operand("text", np.full(values.shape, "", dtype=object), missing)
        present = [_text(item) for item in present]
    operand.values[~missing] = np.array(present, dtype=operand.values.dtype)
    return operand


def _text(item: object) -> str:
    return item.decode(errors="replace") if isinstance(item, bytes) else str(item)


def as_truths(operand: Operand) -> Operand:
    """A column of the words true and false, in any case, as 1 and 0. Any other operand stays as it is."""
    if operand.kind != "text" or not np.ndim(operand.values):
        return operand
    words = np.char.lower(np.char.strip(operand.values.astype(str)))
    is_true, missing = words == "true", operand.missing | (words == "")
    if not np.all(is_true | (words == "false") | missing):
        return operand
    return Operand("numbers", is_true.view(np.uint8), missing)


def as_floats(operand: Operand) -> NDArray[Any]:
    """Numbers in at least float64, real or complex, with NaN where they are missing."""
    values = np.asarray(operand.values)
    if values.dtype == object:
        # By way of Decimal, an integer beyond floating point becomes infinite and raises nothing.
        floats = [float(Decimal(n) if isinstance(n, int) else n) for n in values.flat]
        values = np.reshape(floats, values.shape)
    return np.where(operand.missing, np.nan, values + np.float64(0))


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


def _is_missing(item: object) -> bool:
    try:
        return item is None or bool(item != item)
    except (TypeError, ValueError):
        # pandas.NA is neither equal nor unequal to itself.
        return True
