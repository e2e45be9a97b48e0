"""An array of Python objects to a typed column: numbers, date-times or durations if all are of one kind."""

import datetime
import numbers
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.column import Column

_MOMENTS = (datetime.date, np.datetime64)
_DURATIONS = (datetime.timedelta, np.timedelta64)
_MARKS_OF_A_GAP = ("NoneType", "NAType", "NaTType", "MaskedConstant")  # by name, so pandas is not imported


def typed_objects(array: NDArray[np.object_]) -> Column:
    """Text and mixtures stay objects. Whoever needs numbers then names the first value that is none."""
    items = array.ravel().tolist()
    if set(map(type, items)) == {str}:
        return Column(array)
    missing = np.array([is_missing(item) for item in items], bool)
    present = _of_one_type([item for item, absent in zip(items, missing.tolist(), strict=True) if not absent])
    missing = missing.reshape(array.shape)
    if present is None:
        return Column(np.where(missing, None, array)).with_missing(missing)  # type: ignore[call-overload]
    values = np.zeros(array.shape, present.dtype)
    values[~missing] = present
    return Column(values).with_missing(missing)


def is_missing(value: Any) -> bool:
    if isinstance(value, Decimal):
        return value.is_nan()  # a signalling NaN cannot even be compared
    if isinstance(value, float | complex | np.inexact | np.datetime64 | np.timedelta64):
        return bool(value != value)
    return type(value).__name__ in _MARKS_OF_A_GAP


def _of_one_type(items: list[Any]) -> NDArray[Any] | None:
    types = set(map(type, items))

    def all_are(*kinds: type) -> bool:
        return all(issubclass(own, kinds) for own in types)

    try:
        if not items:
            return np.zeros(0)
        if all_are(*_MOMENTS):
            return _times(items, "M8")
        if all_are(*_DURATIONS):
            return _times(items, "m8")
        if all_are(bool, np.bool_):
            return np.array(items, bool)
        if not all(map(_is_number, types)):
            return None
        if all(map(_is_whole, items)):
            return _integers([int(item) for item in items])
        if all_are(np.float32):
            return np.array(items)
        is_complex = any(issubclass(own, complex | np.complexfloating) for own in types)
        return np.array([complex(item) if is_complex else float(item) for item in items])
    except (TypeError, ValueError, OverflowError):
        return None


def _is_number(kind: type) -> bool:
    """Quantities and uncertain numbers convert to a float too, but lose their meaning by it."""
    if issubclass(kind, np.timedelta64):
        return False
    return issubclass(kind, numbers.Number | np.bool_) or kind.__module__.startswith(("sympy.", "mpmath."))


def _is_whole(number: Any) -> bool:
    """Databases give long identifiers as decimals."""
    if isinstance(number, Decimal):
        return number.is_finite() and number == number.to_integral_value()
    return isinstance(number, int | np.integer)


def _integers(items: list[int]) -> NDArray[Any]:
    """As floats, identifiers beyond 2^53 would fall together."""
    for dtype in (np.int64, np.uint64):
        if np.iinfo(dtype).min <= min(items) and max(items) <= np.iinfo(dtype).max:
            return np.array(items, dtype)
    return np.array(items, object)


def _times(items: list[Any], code: str) -> NDArray[Any]:
    """Microseconds reach far more years than nanoseconds, which are used only if some value needs them."""
    moments = [without_zone(item) for item in items]
    coarse = np.array(moments, f"{code}[us]")
    pairs = zip(moments, coarse, strict=True)
    needs_nanoseconds = any(isinstance(given, np.generic) and given != cut for given, cut in pairs)
    return np.array(moments, f"{code}[ns]") if needs_nanoseconds else coarse


def without_zone(moment: Any) -> Any:
    """A date-time in UTC without its zone, or a duration, in a form that numpy takes."""
    if hasattr(moment, "to_numpy"):
        return moment.to_numpy()
    if getattr(moment, "tzinfo", None) is None:
        return moment
    return moment.astimezone(datetime.UTC).replace(tzinfo=None)
