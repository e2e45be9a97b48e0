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
from symfit_lin.errors import DataError

_MOMENT = re.compile(r"\d{4}-\d\d(-\d\d([T ][\d:.]+(?P<zone>Z|[+-][\d:]+)?)?)?")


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
            "Pass a quantity, or "
            "numbers in that unit."
        )
    values = floats(reader.numbers(label, encoding.origin, encoding.time_unit)[:])
    if values.dtype.kind == "c":
        raise DataError(f"The variable {name} is complex. Pass real values, and write 1j in the formula.")
    if reader.units[label] is not None and name in encoding.units:
        return convert(values, reader.units[label], encoding.units[name], name)
    if reader.units[label] is not None and name in encoding.dates and encoding.origin is not None:
        return convert(values, reader.units[label], "s", name) / seconds_in(encoding.time_unit)
    return values
