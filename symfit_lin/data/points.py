"""Reads the points at which a model is evaluated, the way its fit read the data."""

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.binding import Binder
from symfit_lin.data.dataset import Encoding
from symfit_lin.data.reader import Reader
from symfit_lin.data.rows import Cell, floats
from symfit_lin.data.table import Table, as_table, bare_columns, is_missing, naive
from symfit_lin.data.units import convert, seconds_in
from symfit_lin.errors import DataError, warn

_MOMENT = re.compile(r"\d{4}-\d\d(-\d\d([T ][\d:.]+(?P<zone>Z|[+-][\d:]+)?)?)?")
_YEARS, _UNIX = (1600, 2200), (1e8, 5e9)
_FAR_BEYOND, _FIRST_SLIVER = 5, 1e-4  # of the fitted range


@dataclass(frozen=True)
class Points:
    """Flat variables, and each point's position in ``cells`` (-1 if missing; None without groups)."""

    x: list[Any]
    shape: tuple[int, ...]
    codes: NDArray[Any] | None = None
    cells: tuple[Cell, ...] = ((),)

    @property
    def count(self) -> int:
        return int(np.prod(self.shape, dtype=int))


def read_points(
    data: Any,
    variables: Sequence[str],
    keys: Sequence[str],
    encoding: Encoding | None = None,
    columns: Mapping[str, Any] | None = None,
) -> Points:
    names = list(dict.fromkeys([*variables, *keys]))
    is_moment = isinstance(data, str) and encoding and encoding.dates and _MOMENT.fullmatch(data)
    table = None if is_moment else as_table(data)
    if table is None and keys and len(names) > 1 and not isinstance(data, tuple):
        raise DataError(f"The model needs the columns {', '.join(names)}. Pass a table, such as a dict.")
    table = table or Table(dict(enumerate(bare_columns(data, len(names)), 1)))
    binder = Binder(table, columns)
    binder.response = (encoding.response if encoding else "y",)
    if table.is_unnamed and len(table.labels) == len(names):
        binder.explicit = dict(zip(names, table.labels, strict=True)) | binder.explicit
    for name, label in encoding.labels.items() if encoding else ():
        if label in table.columns:
            binder.explicit.setdefault(name, label)
    if table.is_unnamed and len(table.labels) == 2 and len(names) == 1:
        binder.explicit.setdefault(names[0], table.labels[0])
    labels = {name: binder.require(name, "to evaluate the model at") for name in names}
    reader = Reader(table, labels.values() or table.labels[:1])
    encoding = encoding or Encoding(
        origin=reader.earliest(labels[v] for v in variables), dates=tuple(variables)
    )
    x = [_variable(name, labels[name], reader, encoding) for name in variables]
    shapes = {shape for shape in reader.given_shapes if shape}
    shape = shapes.pop() if len(shapes) == 1 else reader.shape
    if not keys:
        return Points(x, shape)
    return Points(x, shape, *reader.groups([labels[key] for key in keys]))


def _moment(value: Any) -> np.datetime64:
    if is_missing(value):
        return np.datetime64("NaT", "s")
    if isinstance(value, datetime.date):
        return np.datetime64(naive(value))
    match = _MOMENT.fullmatch(value)
    if not match:
        raise ValueError(value)
    return np.datetime64(naive(datetime.datetime.fromisoformat(value)) if match["zone"] else value)


def _variable(name: str, label: Any, reader: Reader, encoding: Encoding) -> Any:
    array = reader.arrays[label]
    if name in encoding.dates and array.dtype.kind in "UO":
        try:
            reader.arrays[label] = array = np.array([_moment(value) for value in array.tolist()], "M8")
        except (ValueError, TypeError, OverflowError):
            raise DataError(f"{name} must hold date-times, such as '2024-05-31T12:00', or numbers.") from None
    if array.dtype.kind == "M" and name not in encoding.dates:
        raise DataError(f"{name} holds date-times, but the model was fitted to numbers. Pass numbers.")
    if array.dtype.kind == "m" and name in encoding.units:
        raise DataError(
            f"{name} holds durations, but the model was fitted in {encoding.units[name]}. "
            "Pass a quantity, or numbers in that unit."
        )
    values = floats(reader.numbers(label, encoding.origin, encoding.time_unit)[:])
    if values.dtype.kind == "c":
        raise DataError(f"The variable {name} is complex. Pass real values, and write 1j in the formula.")
    if reader.units[label] is not None and name in encoding.units:
        return convert(values, reader.units[label], encoding.units[name], name)
    is_dated = name in encoding.dates and encoding.origin is not None
    if reader.units[label] is not None and (is_dated or name in encoding.durations):
        return convert(values, reader.units[label], "s", name) / seconds_in(encoding.time_unit)
    if is_dated and array.dtype.kind not in "mM" and (meant := _mistaken_for(values, encoding.reach)):
        warn(
            f"{name} = {np.nanmin(values):.10g} looks like {meant}, but plain numbers count from "
            f"{encoding.origin} in units of 1 {encoding.time_unit}, and the fitted dates run from 0 to "
            f"{encoding.reach:.4g}. To mean a date, pass one, such as '2024-05-31'."
        )
    return values


def _mistaken_for(values: Any, reach: float) -> str | None:
    """What numbers seem to be, if they make no sense as counts beside dates that run from 0 to ``reach``."""
    if not reach or np.isnan(values).all():
        return None
    low, high = np.nanmin(values), np.nanmax(values)
    is_far = low > _FAR_BEYOND * reach
    # Counted in seconds, a year's number falls within the first hour of data that may run for decades.
    if _YEARS[0] <= low and high <= _YEARS[1] and (is_far or high < _FIRST_SLIVER * reach):
        return "a calendar year"
    if is_far and any(_UNIX[0] <= low / tick and high / tick <= _UNIX[1] for tick in (1, 1e3, 1e6, 1e9)):
        return "a Unix time"
    return None
