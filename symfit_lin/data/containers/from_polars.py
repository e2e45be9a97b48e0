"""polars' frames and series."""

from collections.abc import Callable
from typing import Any

import numpy as np

from symfit_lin.data.column import Column, UnreadableError
from symfit_lin.data.containers.from_python import stacked
from symfit_lin.data.table import Table
from symfit_lin.errors import DataError


def table(data: Any) -> Table | None:
    import polars

    if isinstance(data, polars.LazyFrame):
        raise DataError(
            "The data are a lazy frame. Call .collect() on it, or pass its batches to fit_chunks."
        )
    return Table(data.to_dict()) if isinstance(data, polars.DataFrame) else None


def column(values: Any, read: Callable[[Any], Column]) -> Column:
    import polars

    if isinstance(values, polars.DataFrame) and values.width:
        return stacked([read(series) for series in values.get_columns()]).rearranged(np.transpose)
    if not isinstance(values, polars.Series):
        remedy = 'Pass a Series, or write it as text, such as "x > 2".'
        raise UnreadableError.of_type(values, remedy)
    dtype = values.dtype
    if dtype in (polars.Date, polars.Datetime, polars.Duration) or dtype.is_float():
        return read(values.to_numpy())  # a null becomes NaT or NaN
    if dtype == polars.Boolean or (dtype.is_integer() and "128" not in str(dtype)):
        return read(values.fill_null(strategy="zero").to_numpy()).with_missing(values.is_null().to_numpy())
    return read(values.to_list())
