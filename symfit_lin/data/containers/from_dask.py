"""Dask's frames, series and arrays. They stay lazy here; each partition is typed where it is computed."""

from collections.abc import Callable, Mapping
from typing import Any

from symfit_lin.data.column import Column, UnreadableError
from symfit_lin.data.containers import from_pandas
from symfit_lin.data.table import Label, Table, title
from symfit_lin.errors import DataError


def table(data: Any) -> Table | None:
    if not _is_frame(data):
        return None
    # An empty pandas frame with the same columns decides the labels, as it will for each partition.
    outline = from_pandas.table(data._meta)
    assert outline is not None
    names = dict(zip(outline.columns, data.columns, strict=False))
    columns = {label: data[names[label]] if label in names else data.index for label in outline.columns}
    return Table(columns, problems=outline.problems, frame=data)


def _is_frame(data: Any) -> bool:
    return hasattr(type(data), "columns") and data.ndim == 2


def column(values: Any, read: Callable[[Any], Column]) -> Column:
    if _is_frame(values) and len(values.columns) == 1:
        return Column(values[values.columns[0]])
    if _is_frame(values) or not hasattr(type(values), "dtype") or not hasattr(type(values), "to_delayed"):
        raise UnreadableError.of_type(values, "Pass a Dask array or series, or call .compute() on it.")
    return Column(values)


def refuse_separate_shuffles(collections: Mapping[Label, Any]) -> None:
    """Refuse arrays whose rows Dask may put in different orders.

    A merge or a shuffle gives its rows in the order in which they arrive. Series of one frame share that
    step, but ``.values`` freezes a copy of it into each array, and drops the index that would show it.
    """
    if len(collections) < 2 or not any(hasattr(type(own), "chunks") for own in collections.values()):
        return
    shuffles = {label: _shuffles(collection) for label, collection in collections.items()}
    shuffled = [label for label in shuffles if shuffles[label]]
    for label in shuffled[1:]:
        if shuffles[label] != shuffles[shuffled[0]]:
            raise DataError(
                f"{title(shuffled[0])} and {title(label)} come from separate runs of a Dask merge or "
                "shuffle, so their rows may be in different orders. Pass the DataFrame, or its columns as "
                "series."
            )


def _shuffles(collection: Any) -> frozenset[str]:
    """Each shuffle has one task, its barrier, that waits for all the rows to arrive."""
    names = (key[0] if isinstance(key, tuple) else key for key in collection.__dask_graph__())
    return frozenset(name for name in names if "barrier-" in str(name))
