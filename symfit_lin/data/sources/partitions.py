"""Cuts a table that holds Dask collections into delayed tables, each of which fits in memory."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from symfit_lin.data.alignment import aligned
from symfit_lin.data.binding import Binding
from symfit_lin.data.column import Column
from symfit_lin.data.containers import from_dask, in_memory, to_column, to_table, typed_columns, with_values
from symfit_lin.data.table import Label, Table
from symfit_lin.errors import DataError

Delayed = Any
"""A ``dask.delayed`` value."""


def row_partitions(table: Table, binding: Binding) -> list[Delayed]:
    """Tables that together hold each row once."""
    columns = aligned(typed_columns(table, binding.labels), binding.response.labels)
    shared = {label: column for label, column in columns.items() if not column.values.ndim}
    parted = {label: column for label, column in columns.items() if label not in shared}
    if _are_all_of_the_frame(parted, table):
        return _frame_partitions(_narrowed(table, list(parted)), table, list(parted), in_memory(shared))
    from_dask.refuse_separate_shuffles({label: own.values for label, own in parted.items() if own.is_lazy})
    return _column_partitions(parted, _matched_pieces(parted), in_memory(shared))


def group_partitions(table: Table, binding: Binding) -> list[Delayed]:
    """Tables that each hold whole curves."""
    columns = typed_columns(table, binding.labels)
    shared = {label: column for label, column in columns.items() if not column.values.ndim}
    parted = {label: column for label, column in columns.items() if label not in shared}
    if not _are_all_of_the_frame(parted, table):
        raise DataError("With by= on Dask, the data must be one Dask DataFrame that holds all the columns.")
    keys = [_name_in_frame(table, label) for label in binding.by.values()]
    frame = _narrowed(table, list(parted)).shuffle(on=keys)
    return _frame_partitions(frame, table, list(parted), in_memory(shared))


def cube_partitions(
    columns: Mapping[Label, Column], response: Column
) -> list[tuple[tuple[slice, ...], Delayed]]:
    """The chunks of a stack of curves, each with its place in the stack."""
    import dask.array

    stacks = {label: column for label, column in columns.items() if column.values.ndim > 1}
    shared = in_memory({label: _unlabelled(own) for label, own in columns.items() if label not in stacks})
    leader = dask.array.asarray(response.values)
    chunks = (*leader.chunks[:-1], (leader.shape[-1],))
    try:
        arrays = [dask.array.broadcast_to(_as_dask_array(own), leader.shape) for own in stacks.values()]
        pieces = [list(array.rechunk(chunks).to_delayed().ravel()) for array in arrays]
    except ValueError:
        raise DataError(
            f"Some arrays do not match the response's shape, {leader.shape}, or their sizes are not known."
        ) from None
    places = [place[:-1] for place in dask.array.core.slices_from_chunks(chunks)]
    return list(zip(places, _column_partitions(stacks, pieces, shared), strict=True))


def _are_all_of_the_frame(columns: Mapping[Label, Column], table: Table) -> bool:
    return table.frame is not None and set(columns) <= set(table.labels)


def _name_in_frame(table: Table, label: Label) -> Hashable:
    """It differs from the label if the frame's columns are numbered from 0."""
    name: Hashable = to_column(table.columns[label], label).values.name
    return name


def _narrowed(table: Table, labels: Sequence[Label]) -> Any:
    """The frame with only the columns that are read, so that a Parquet file gives only those."""
    names = [_name_in_frame(table, label) for label in labels]
    return table.frame[[name for name in names if name in list(table.frame.columns)]]


def _frame_partitions(
    frame: Any, table: Table, labels: Sequence[Label], shared: Mapping[Label, Column]
) -> list[Delayed]:
    import dask

    names = {label: _name_in_frame(table, label) for label in labels}
    parts = enumerate(frame.to_delayed(), 1)
    return [dask.delayed(partial(_frame_table, number, names, shared))(part) for number, part in parts]


def _frame_table(number: int, names: Mapping[Label, Any], shared: Mapping[Label, Column], part: Any) -> Table:
    index_levels = to_table(part[[]])
    assert index_levels is not None
    columns = {
        label: part[name] if name in part.columns else index_levels.columns[label]
        for label, name in names.items()
    }
    return Table({**shared, **columns}, f"partition {number}")


def _column_partitions(
    columns: Mapping[Label, Column], pieces: Sequence[Sequence[Delayed]], shared: Mapping[Label, Column]
) -> list[Delayed]:
    import dask

    if len(set(map(len, pieces))) > 1:
        raise DataError(
            "The Dask columns are partitioned differently. Put them in one DataFrame, or rechunk them alike."
        )
    # The columns are paired already, so only the unit travels with each piece.
    wrappers = {label: Column(None, unit=own.unit) for label, own in columns.items()}
    parts = enumerate(zip(*pieces, strict=True), 1)
    return [dask.delayed(partial(_pieces_table, number, wrappers, shared))(*part) for number, part in parts]


def _pieces_table(
    number: int, wrappers: Mapping[Label, Column], shared: Mapping[Label, Column], *pieces: Any
) -> Table:
    pairs = zip(wrappers.items(), pieces, strict=True)
    columns = {label: with_values(wrapper, piece, label) for (label, wrapper), piece in pairs}
    return Table({**shared, **columns}, f"partition {number}")


def _matched_pieces(columns: Mapping[Label, Column]) -> list[list[Delayed]]:
    """Each column's partitions. Arrays are cut as the first Dask array is."""
    import dask.array

    leader = next((own.values for own in columns.values() if isinstance(own.values, dask.array.Array)), None)
    pieces = []
    for column in columns.values():
        if column.is_lazy and not isinstance(column.values, dask.array.Array):
            # Optimized one by one, the series of a merged frame would each get a shuffle of their own,
            # and so an order of their own.
            pieces.append(column.values.to_delayed(optimize_graph=False))
        elif leader is not None:
            pieces.append(list(_cut_like(leader, _as_dask_array(column)).to_delayed().ravel()))
        else:
            raise DataError(
                "An array in memory cannot be matched to the partitions of a Dask DataFrame. Make it a "
                "column."
            )
    return pieces


def _cut_like(leader: Any, array: Any) -> Any:
    """The array in chunks of whole rows, which are the leader's if both know their lengths."""
    are_known = all(own.shape[0] == own.shape[0] for own in (leader, array))  # an unknown length is NaN
    if are_known and array.shape[0] != leader.shape[0]:
        raise DataError(
            f"The arrays have {leader.shape[0]} and {array.shape[0]} rows. They must be equally long."
        )
    chunks = dict.fromkeys(range(1, array.ndim), -1)
    if are_known and array.chunks[0] != leader.chunks[0]:
        chunks[0] = leader.chunks[0]
    return array.rechunk(chunks) if chunks else array


def _as_dask_array(column: Column) -> Any:
    import dask.array

    if column.time_scale is not None:
        raise DataError("An astropy Time cannot be cut into Dask's chunks. Compute the other arrays first.")
    return column.values if column.is_lazy else dask.array.from_array(column.masked(), asarray=False)


def _unlabelled(column: Column) -> Column:
    return replace(column, axes=None)
