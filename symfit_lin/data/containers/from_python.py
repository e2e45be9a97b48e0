"""Python's own containers: dicts and lists of dicts as tables; sequences and single values as columns."""

import datetime
import numbers
from collections.abc import Callable, Iterator, KeysView, Mapping, Sequence, ValuesView
from typing import Any

import numpy as np

from symfit_lin.data.column import Axis, Column, UnreadableError
from symfit_lin.data.containers.objects import typed_objects
from symfit_lin.data.table import Table
from symfit_lin.errors import DataError

_SINGLE_VALUES = (numbers.Number, str, bytes, datetime.date, datetime.timedelta)
_FIRST_INEXACT_INTEGER = 2.0**53


def table(data: Any) -> Table | None:
    if isinstance(data, Mapping):
        return Table(dict(data))
    if not (isinstance(data, list) and data and isinstance(data[0], Mapping)):
        return None
    if not all(isinstance(record, Mapping) for record in data):
        raise DataError("Only some rows of the data are dicts. Pass a dict for each row, or one of columns.")
    names = dict.fromkeys(name for record in data for name in record)
    return Table({name: [record.get(name) for record in data] for name in names})


def column(values: Any, read: Callable[[Any], Column]) -> Column:
    if type(values) is float:
        return Column(np.array(values))
    if isinstance(values, _SINGLE_VALUES):
        return typed_objects(np.array(values, object))
    if not isinstance(values, Sequence | Iterator | KeysView | ValuesView):
        raise UnreadableError.of_type(values, "Pass a list or a numpy array.")
    items = list(values)
    types = set(map(type, items))
    if all(issubclass(own, float | int | np.floating | np.signedinteger) for own in types - {np.timedelta64}):
        array = np.array(items)
        # numpy makes floats of integers that stand beside a NaN, which would change the long ones.
        is_exact = (
            array.dtype.kind != "f" or types == {float} or not np.any(abs(array) >= _FIRST_INEXACT_INTEGER)
        )
        if is_exact and array.dtype.kind != "O" and np.timedelta64 not in types:
            return Column(array)
    if any(_is_container(item) for item in items):
        return stacked([read(item) for item in items])
    return typed_objects(np.fromiter(items, object, len(items)))


def _is_container(item: Any) -> bool:
    if isinstance(item, str | bytes | np.generic) or item is np.ma.masked:
        return False
    return isinstance(item, Sequence) or hasattr(item, "shape") or hasattr(item, "units")


def stacked(rows: list[Column]) -> Column:
    """Columns of one shape as the rows of one, such as the curves of a list."""
    first = rows[0]
    if any(row.unit is not None or row.time_scale is not None for row in rows):
        raise UnreadableError("is a list of quantities. Make it one quantity that holds an array.")
    if any(row.is_lazy for row in rows):
        raise UnreadableError("is a list of Dask collections. Join them with dask.array.stack.")
    if any(row.values.shape != first.values.shape for row in rows):
        raise UnreadableError("is not an array: its rows differ in length. Pass one value a row.")
    if not all(_same_axes(row.axes, first.axes) for row in rows):
        raise UnreadableError(
            "is a list of arrays whose indexes differ, so it is unclear which values belong together. "
            "Join them by their labels first, as pandas.concat and xarray.concat do."
        )
    kinds = {"f" if row.kind in "biufc" else row.kind for row in rows}
    if len(kinds) > 1 and kinds & {"m", "M"}:
        raise UnreadableError(
            "is a list that mixes date-times or durations with other values. Pass a tuple or a dict."
        )
    if len(kinds) == 1:
        whole = Column(np.stack([row.values for row in rows]))
    else:
        whole = typed_objects(np.stack([row.values.astype(object) for row in rows]))
    whole.axes = first.axes and (Axis(None, None), *first.axes)
    return whole.with_missing(np.stack([np.ma.getmaskarray(row.masked()) for row in rows]))


def _same_axes(first: tuple[Axis, ...] | None, second: tuple[Axis, ...] | None) -> bool:
    for (name, labels), (other_name, other_labels) in zip(first or (), second or (), strict=False):
        if name != other_name or not (labels is None or other_labels is None or labels.equals(other_labels)):
            return False
    return True
