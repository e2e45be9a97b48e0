"""xarray's datasets and arrays, which are paired by the names of their dimensions."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from symfit_lin.data.column import Axis, Column, UnreadableError
from symfit_lin.data.table import Table


def table(data: Any) -> Table | None:
    """A dataset's columns are its coordinates and then its variables."""
    if not hasattr(type(data), "data_vars"):
        return None
    return Table({name: data[name] for name in (*data.coords, *data.data_vars)})


def column(values: Any, read: Callable[[Any], Column]) -> Column:
    if not hasattr(type(values), "get_axis_num"):
        raise UnreadableError.of_type(values, "Pass one of its variables.")
    indexes = getattr(values, "indexes", {})  # a bare Variable has dimensions, but no coordinates
    axes = tuple(Axis(name, indexes.get(name)) for name in values.dims)
    return replace(read(values.data), axes=axes or None)
