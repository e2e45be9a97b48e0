"""pandas' frames, series, indexes and extension arrays."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from symfit_lin.data.column import ROW_INDEX, Axis, Column, UnreadableError
from symfit_lin.data.containers.from_python import stacked
from symfit_lin.data.containers.objects import typed_objects
from symfit_lin.data.table import Label, Table


def table(data: Any) -> Table | None:
    """The columns, and then each level of the index that has a name."""
    import pandas

    if not isinstance(data, pandas.DataFrame):
        return None
    labels = list(data.columns)
    if labels == list(range(len(labels))):
        labels = [label + 1 for label in labels]  # no names: positions count from 1
    columns: dict[Label, Any] = dict(zip(labels, (series for _, series in data.items()), strict=True))
    for level, name in enumerate(data.index.names):
        if name is not None and name not in columns:
            columns[name] = pandas.Series(data.index.get_level_values(level), index=data.index)
    repeated = data.columns[data.columns.duplicated()]
    return Table(
        columns, problems={name: f"Two columns are named {name!r}. Rename one." for name in repeated}
    )


def column(values: Any, read: Callable[[Any], Column]) -> Column:
    import pandas

    if isinstance(values, pandas.DataFrame):
        return replace(
            _matrix(values, read), axes=(Axis(ROW_INDEX, values.index), Axis(None, values.columns))
        )
    if isinstance(values, pandas.Series):
        return replace(_array(values.array, read), axes=(Axis(ROW_INDEX, values.index),))
    if isinstance(values, pandas.MultiIndex):
        raise UnreadableError.of_type(values, "Pass one of its levels.")
    if isinstance(values, pandas.Index):
        return _array(values.array, read)
    if isinstance(values, pandas.api.extensions.ExtensionArray):
        return _array(values, read)
    if isinstance(values, pandas.Period):
        values = values.to_timestamp()
    if not pandas.api.types.is_scalar(values):
        raise UnreadableError.of_type(values, "Pass a Series.")
    return typed_objects(np.array(values, object))


def _matrix(frame: Any, read: Callable[[Any], Column]) -> Column:
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in frame.dtypes):
        return Column(frame.to_numpy())
    return stacked([_array(series.array, read) for _, series in frame.items()]).rearranged(np.transpose)


def _array(array: Any, read: Callable[[Any], Column]) -> Column:
    import pandas

    dtype = array.dtype
    if isinstance(dtype, pandas.CategoricalDtype):
        if not len(array.categories):
            return Column(np.full(len(array), np.nan))
        return _array(array.categories.array, read).take(array.codes).with_missing(array.codes < 0)
    if isinstance(dtype, pandas.ArrowDtype):
        return read(array.__arrow_array__())
    if isinstance(dtype, pandas.DatetimeTZDtype):
        return read(np.asarray(array.tz_convert(None)))
    if isinstance(dtype, pandas.PeriodDtype):
        return read(np.asarray(array.to_timestamp()))
    if isinstance(
        array, pandas.arrays.IntegerArray | pandas.arrays.FloatingArray | pandas.arrays.BooleanArray
    ):
        zero = dtype.numpy_dtype.type(0)
        return Column(array.to_numpy(dtype.numpy_dtype, na_value=zero)).with_missing(array.isna())
    if type(array).__module__.startswith("pint_pandas"):
        return read(array.quantity)
    if not type(array).__module__.startswith("pandas"):
        raise UnreadableError.of_type(array)
    return read(np.asarray(array))
