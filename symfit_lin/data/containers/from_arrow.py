"""pyarrow's tables, record batches and arrays."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from symfit_lin.data.column import Column, UnreadableError
from symfit_lin.data.table import Table


def table(data: Any) -> Table | None:
    import pyarrow

    if not isinstance(data, pyarrow.Table | pyarrow.RecordBatch):
        return None
    repeated = [name for name, count in Counter(data.schema.names).items() if count > 1]
    problems = {name: f"Two columns are named {name!r}. Rename one." for name in repeated}
    return Table(dict(zip(data.schema.names, data.columns, strict=True)), problems=problems)


def column(values: Any, read: Callable[[Any], Column]) -> Column:
    import pyarrow
    from pyarrow import types

    if isinstance(values, pyarrow.Scalar):
        return read(pyarrow.array([values.as_py()], values.type)).rearranged(lambda array: array.reshape(()))
    if not isinstance(values, pyarrow.Array | pyarrow.ChunkedArray):
        raise UnreadableError.of_type(values, 'Pass an array, or write it as text, such as "x > 2".')
    if types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    kind = values.type
    if types.is_floating(kind) or types.is_timestamp(kind) or types.is_date(kind) or types.is_duration(kind):
        return read(values.to_numpy(zero_copy_only=False))  # a null becomes NaN or NaT
    if types.is_integer(kind) or types.is_boolean(kind):
        filled = values.fill_null(False if types.is_boolean(kind) else 0)
        missing = values.is_null().to_numpy(zero_copy_only=False)
        return read(filled.to_numpy(zero_copy_only=False)).with_missing(missing)
    return read(values.to_pylist())
