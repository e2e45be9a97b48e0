"""Any kind of table as labelled columns, and any kind of column as a numpy array."""

import datetime
import os
from collections.abc import Hashable, Iterator, KeysView, Mapping, ValuesView
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.units import split_quantity
from symfit_lin.errors import DataError

if TYPE_CHECKING:
    from symfit_lin.files import Loaded

_MOMENTS = (datetime.date, np.datetime64)
_DURATIONS = (datetime.timedelta, np.timedelta64)


class Argument(NamedTuple):
    """The label of a column that was passed beside the table, such as ``y`` or ``sigma``."""

    name: str


class Measured(NamedTuple):
    """What ``to_array`` gives, which may stand as a column again."""

    values: NDArray[Any]
    unit: Any


@dataclass(slots=True)
class Table:
    """Columns as the user gave them. Unnamed ones have the labels 1, 2, 3 and so on."""

    columns: Mapping[Hashable, Any]
    source: str = ""
    lines: Any = None
    rows: Any = None  # for a part of a table, the position of each row in the whole
    problems: Mapping[Any, str] = field(default_factory=dict)
    cautions: Mapping[Any, str] = field(default_factory=dict)

    @property
    def labels(self) -> list[Hashable]:
        return [label for label in self.columns if not isinstance(label, Argument)]

    @property
    def names(self) -> list[str]:
        return [label for label in self.columns if isinstance(label, str)]

    @property
    def is_unnamed(self) -> bool:
        return all(isinstance(label, int) for label in self.labels)

    def place(self, row: int) -> str:
        row = row if self.rows is None else int(self.rows[row])
        if self.lines is not None:
            return f"line {self.lines[row]} of {self.source}"
        return f"row {row + 1} (index {row})" + (f" of {self.source}" if self.source else "")

    def listing(self) -> str:
        labels = self.labels
        if self.is_unnamed:
            return f"The table has {len(labels)} columns and no names; they count from 1."
        more = f" and {len(labels) - 40} more" if len(labels) > 40 else ""
        return f"The columns are {', '.join(map(repr, labels[:40]))}{more}."


def title(label: Hashable) -> str:
    if isinstance(label, Argument):
        return label.name
    return f"column {label}" if isinstance(label, int) else str(label)


def from_file(loaded: "Loaded") -> Table:
    columns = dict(loaded.frame.items())
    return Table(columns, loaded.source, loaded.lines, None, loaded.problems, loaded.cautions)


def as_table(data: Any) -> Table | None:
    """``data`` as a table, or None if it is a single array."""
    if type(data) is np.ndarray and data.ndim == 1 and not data.dtype.names:
        return None
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike) or hasattr(data, "readline"):
        from symfit_lin.files import load

        return from_file(load(data))
    if isinstance(data, Mapping):
        return Table(dict(data))
    if isinstance(data, list) and data and isinstance(data[0], Mapping):
        return _from_records(data)
    if hasattr(type(data), "collect"):
        raise DataError(
            "The data are a lazy frame. Call .collect() on it, or pass its batches to fit_chunks."
        )
    names = getattr(getattr(data, "dtype", None), "names", None)
    for attribute in ("colnames", "column_names", "columns"):
        names = getattr(data, attribute, None) if names is None else names
    if names is None or (hasattr(data, "to_frame") and getattr(data, "ndim", 0) == 1):
        return None
    if hasattr(names, "duplicated"):
        return _from_pandas(data)
    return Table({name: data[name] for name in names})


def _from_records(records: list[Any]) -> Table:
    if not all(isinstance(record, Mapping) for record in records):
        raise DataError("Only some rows of the data are dicts. Pass a dict for each row, or one of columns.")
    names = dict.fromkeys(name for record in records for name in record)
    return Table({name: [record.get(name) for record in records] for name in names})


def _from_pandas(frame: Any) -> Table:
    labels = list(frame.columns)
    if labels == list(range(len(labels))):
        labels = [label + 1 for label in labels]
    columns = dict(zip(labels, (column for _, column in frame.items()), strict=True))
    repeated = frame.columns[frame.columns.duplicated()]
    if frame.index.name is not None:
        columns.setdefault(frame.index.name, frame.index)
    elif hasattr(frame.index, "levels"):
        for level, name in enumerate(frame.index.names):
            if name is not None:
                columns.setdefault(name, frame.index.get_level_values(level))
    return Table(
        columns, problems={name: f"Two columns are named {name!r}. Rename one." for name in repeated}
    )


def bare_columns(data: Any, count: int) -> Any:
    """One array for one variable; for several, a tuple of arrays or a matrix with a column for each."""
    if count <= 1:
        return [data]
    if not isinstance(data, tuple) or len(data) != count:
        matrix = to_array(data, "the data")[0]
        if matrix.ndim != 2 or count not in matrix.shape:
            raise DataError(
                f"The model has {count} variables, but the data have shape {matrix.shape}. Pass a table, "
                "such as a dict with an array for each variable."
            )
        data = matrix.T if matrix.shape[1] == count else matrix
    return data


def to_array(column: Any, what: str) -> tuple[NDArray[Any], Any]:
    """A column's values, not copied if that can be helped, and its unit. Missing is NaN, NaT or None."""
    if type(column) is np.ndarray and column.dtype.kind != "O":
        return column, None
    if isinstance(column, Measured):
        return column
    column, unit = split_quantity(column)
    if isinstance(column, np.ma.MaskedArray):
        return _unmasked(column, what), unit
    dtype = getattr(column, "dtype", None)
    if hasattr(dtype, "na_value") and hasattr(column, "to_numpy"):
        if str(dtype).startswith("pint"):
            return to_array(column.values.quantity, what)
        if getattr(dtype, "tz", None) is not None:
            column = column.array.tz_convert(None)
        elif getattr(dtype, "kind", "O") in "fiub":
            column = column.to_numpy(float, na_value=np.nan)
        elif str(dtype).startswith("period"):
            column = column.array.to_timestamp()
    if isinstance(column, Iterator | KeysView | ValuesView):
        column = list(column)
    if isinstance(column, list | tuple):
        if any(split_quantity(value)[1] is not None for value in column[:1]):
            raise DataError(f"{what} is a list of quantities. Make it one quantity that holds an array.")
        if any(isinstance(value, str) or value is np.ma.masked for value in column):
            column = np.array([None if value is np.ma.masked else value for value in column], object)
    try:
        array = np.asarray(column)
    except (ValueError, TypeError):
        raise DataError(f"{what} is not an array: its rows differ in length. Pass one value a row.") from None
    return (_from_objects(array) if array.dtype.kind == "O" else array), unit


def _unmasked(column: Any, what: str) -> NDArray[Any]:
    values, mask = to_array(np.asarray(column.data), what)[0], np.ma.getmaskarray(column)
    if not mask.any():
        return values
    kind = values.dtype.kind
    filler: Any = np.nan if kind in "fiubc" else values.dtype.type("NaT") if kind in "mM" else None
    return np.where(mask, filler, values)


def is_missing(value: Any) -> bool:
    kind = type(value).__name__
    if kind == "Decimal":
        return bool(value.is_nan())
    return value is None or kind in ("NAType", "NaTType") or bool(np.any(value != value))


def _from_objects(array: NDArray[Any]) -> NDArray[Any]:
    """Python numbers, dates and durations as a typed array. Anything else stays as it is."""
    first = next((value for value in array.flat if not is_missing(value)), 0.0)
    if isinstance(first, str | bytes):
        return array
    values = [None if is_missing(value) else value for value in array.flat]
    if any(isinstance(value, str | bytes) for value in values):
        return array
    try:
        for code, kinds in (("M8", _MOMENTS), ("m8", _DURATIONS)):
            if isinstance(first, kinds):
                if not all(value is None or isinstance(value, kinds) for value in values):
                    return array
                fine = any(getattr(v, "nanosecond", 0) or getattr(v, "nanoseconds", 0) for v in values)
                dtype = f"{code}[{'ns' if fine else 'us'}]"
                return np.array([naive(value) for value in values], dtype).reshape(array.shape)
        if any(isinstance(value, (*_MOMENTS, *_DURATIONS, np.ndarray)) for value in values):
            return array
        kind = complex if any(isinstance(value, complex | np.complexfloating) for value in values) else float
        return np.array([np.nan if value is None else kind(value) for value in values]).reshape(array.shape)
    except (TypeError, ValueError, OverflowError):
        return array


def naive(moment: Any) -> Any:
    """A date-time in UTC without its zone, or a duration, in a form that numpy takes."""
    if hasattr(moment, "to_numpy"):
        return moment.to_numpy()
    if getattr(moment, "tzinfo", None) is None:
        return moment
    return moment.astimezone(datetime.UTC).replace(tzinfo=None)
