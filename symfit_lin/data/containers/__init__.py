"""The one way in: any container to a `Table`, and any of its columns to a `Column`.

Each family of containers has one adapter, a module with two functions:

- ``table(data)`` gives the container's columns by label, or None if it is a single array;
- ``column(values, read)`` gives its values with their gaps, unit and labels. ``read`` types a container that
  is wrapped inside, such as the Dask array in a pint quantity.

An adapter is chosen by the library that a container's class comes from, so no library is imported to find
out. To add one, write the module and name it in ``_ADAPTERS``.
"""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from symfit_lin.data.column import Column, UnreadableError
from symfit_lin.data.containers import (
    from_arrow,
    from_astropy,
    from_dask,
    from_numpy,
    from_pandas,
    from_pint,
    from_polars,
    from_python,
    from_scipy,
    from_xarray,
)
from symfit_lin.data.table import Label, Table, title
from symfit_lin.errors import DataError
from symfit_lin.files import Loaded, load


class Adapter(Protocol):
    """What each of the ``from_`` modules offers."""

    def table(self, data: Any) -> Table | None: ...

    def column(self, values: Any, read: Callable[[Any], Column]) -> Column: ...


_ADAPTERS: dict[str, Adapter] = {
    "astropy": from_astropy,
    "dask": from_dask,
    "numpy": from_numpy,
    "pandas": from_pandas,
    "pint": from_pint,
    "polars": from_polars,
    "pyarrow": from_arrow,
    "scipy": from_scipy,
    "xarray": from_xarray,
}


def _adapter_for(container: object) -> Adapter:
    for ancestor in type(container).__mro__:
        library = ancestor.__module__.partition(".")[0]
        if library in _ADAPTERS:
            return _ADAPTERS[library]
    return from_numpy if from_numpy.declares_an_array(type(container)) else from_python


def to_table(data: Any) -> Table | None:
    """``data`` as a table, or None if it is a single array."""
    if type(data) is np.ndarray and data.dtype.names is None:
        return None
    if isinstance(data, Table):
        return data
    if isinstance(data, str | os.PathLike) or _is_open_file(data):
        return file_table(load(data))
    return _adapter_for(data).table(data)


def _is_open_file(data: Any) -> bool:
    """Only a Python object is asked: a frame would look for a column of that name."""
    return _adapter_for(data) is from_python and hasattr(data, "readline")


def file_table(loaded: Loaded) -> Table:
    columns = dict(loaded.frame.items())
    return Table(columns, loaded.source, loaded.lines, None, loaded.problems, loaded.cautions)


def to_column(values: Any, label: Label) -> Column:
    """The values are not copied if that can be helped."""
    try:
        return _read(values)
    except UnreadableError as reason:
        raise DataError(f"{title(label)} {reason}") from None


def _read(values: Any) -> Column:
    if type(values) is np.ndarray and values.dtype.kind in "fiubc":
        return Column(values)
    if isinstance(values, Column):
        return values
    return _adapter_for(values).column(values, _read)


def typed_columns(table: Table, labels: Iterable[Label]) -> dict[Label, Column]:
    columns = {}
    for label in labels:
        if label in table.problems:
            raise DataError(table.problems[label])
        if label not in table.columns:
            raise DataError(
                f"The column {title(label)!r} is missing from part of the data. {table.listing()}"
            )
        columns[label] = to_column(table.columns[label], label)
    return columns


def in_memory(columns: dict[Label, Column]) -> dict[Label, Column]:
    """The columns with the lazy ones computed, all in one go so that their rows stay paired."""
    lazy = {label: column.values for label, column in columns.items() if column.is_lazy}
    if not lazy:
        return columns
    import dask

    from_dask.refuse_separate_shuffles(lazy)
    computed = zip(lazy, dask.compute(*lazy.values()), strict=True)
    return columns | {label: with_values(columns[label], values, label) for label, values in computed}


def with_values(lazy: Column, values: Any, label: Label) -> Column:
    """What Dask computed for a lazy column, with the unit and the labels that were wrapped around that."""
    column = to_column(values, label)
    return replace(
        column, unit=column.unit if lazy.unit is None else lazy.unit, axes=lazy.axes or column.axes
    )
