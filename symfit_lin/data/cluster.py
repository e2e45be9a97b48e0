"""Dask collections as a source of rows. Partitions are reduced where they are; only small values travel."""

from collections.abc import Callable, Hashable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from symfit_lin.analysis.specification import Specification
from symfit_lin.data.chunks import Parts, Pass, Tally, finished
from symfit_lin.data.reader import earlier
from symfit_lin.data.selection import Selection, earliest
from symfit_lin.data.table import Table
from symfit_lin.errors import DataError
from symfit_lin.progress import advance

_FAN_IN = 8


def is_lazy(value: Any) -> bool:
    return (
        type(value) is not np.ndarray
        and hasattr(value, "__dask_graph__")
        and value.__dask_graph__() is not None
    )


def has_dates(table: Table, selection: Selection) -> bool:
    kinds = (getattr(getattr(table.columns[label], "dtype", None), "kind", "") for label in selection.numeric)
    return "M" in kinds


def _table(
    number: int, labels: Sequence[Hashable], shared: dict[Hashable, Any], frame: Any, *columns: Any
) -> Table:
    own = {} if frame is None else dict(frame.items())
    return Table({**shared, **own, **dict(zip(labels, columns, strict=True))}, f"partition {number}")


def _tables(frames: Sequence[Any], pieces: dict[Hashable, Any], shared: dict[Hashable, Any]) -> list[Any]:
    """Delayed tables of a frame's partitions, the matching pieces of other columns, and what all share."""
    import dask

    if any(len(own) != len(frames) for own in pieces.values()):
        raise DataError(
            "The Dask columns are partitioned differently. Put them in one DataFrame, or rechunk them alike."
        )
    rows = enumerate(zip(frames, *pieces.values(), strict=True), 1)
    return [dask.delayed(partial(_table, number, list(pieces), shared))(*own) for number, own in rows]


def _joined(join: Callable[[Any, Any], Any], *values: Any) -> Any:
    return reduce(join, values)


class Cluster(Parts):
    """``frame`` is the Dask DataFrame that the table's columns were taken from, if there is one."""

    def __init__(self, table: Table, frame: Any, selection: Selection, specification: Specification) -> None:
        super().__init__(selection, specification)
        wanted = {label: table.columns[label] for label in selection.labels}
        inside = [label for label in wanted if frame is not None and label in list(frame.columns)]
        shared = {
            label: value
            for label, value in wanted.items()
            if not getattr(value, "ndim", isinstance(value, list))
        }
        others = {
            label: value for label, value in wanted.items() if label not in inside and label not in shared
        }
        pieces = _aligned(list(others.values()))
        frames = frame[inside].to_delayed() if inside else [None] * len(pieces[0])
        self._tables = _tables(frames, dict(zip(others, pieces, strict=True)), shared)
        if has_dates(table, selection):
            self.origin = self._tree(partial(earliest, selection), earlier).compute()

    def _tree(self, mapper: Callable[[Table], Any], join: Callable[[Any, Any], Any]) -> Any:
        import dask

        level = [dask.delayed(mapper)(table) for table in self._tables]
        while len(level) > 1:
            level = [
                dask.delayed(partial(_joined, join))(*level[i : i + _FAN_IN])
                for i in range(0, len(level), _FAN_IN)
            ]
        return level[0]

    def run(self, work: Pass[Any], finish: Callable[[Any], Any] | None) -> Tally[Any]:
        import dask

        tally: Tally[Any] = dask.delayed(partial(finished, finish))(self._tree(work.map, work.join)).compute()
        advance("rows", tally.rows)
        return tally


def _aligned(columns: list[Any]) -> list[list[Any]]:
    """Each column's partitions. Arrays are cut as the first Dask array is."""
    import dask.array

    leader = next((column for column in columns if isinstance(column, dask.array.Array)), None)
    pieces = []
    for column in columns:
        if not is_lazy(column) and leader is None:
            raise DataError(
                "An array in memory cannot be matched to the partitions of a Dask DataFrame. "
                "Make it a column."
            )
        if is_lazy(column) and not isinstance(column, dask.array.Array):
            pieces.append(column.to_delayed())
            continue
        assert leader is not None
        array = dask.array.asarray(column)
        if array.chunks[0] != leader.chunks[0] and all(n == n for n in (array.shape[0], leader.shape[0])):
            if array.shape[0] != leader.shape[0]:
                raise DataError(
                    f"The arrays have {leader.shape[0]} and {array.shape[0]} rows. They must be equally long."
                )
            array = array.rechunk({0: leader.chunks[0]})
        whole_rows = array.rechunk(dict.fromkeys(range(1, array.ndim), -1)) if array.ndim > 1 else array
        pieces.append(list(whole_rows.to_delayed().ravel()))
    return pieces


def cube_blocks(
    table: Table, selection: Selection
) -> tuple[tuple[int, ...], list[tuple[tuple[slice, ...], Any]]]:
    """The shape of a cube of curves, and its chunks, each as its place in that shape and a delayed table."""
    import dask
    import dask.array

    wanted = {label: table.columns[label] for label in selection.labels}
    cubes = {label: dask.array.asarray(value) for label, value in wanted.items() if np.ndim(value) > 1}
    leader = max((cubes[label] for label in selection.response.labels if label in cubes), key=np.ndim)
    (shared,) = dask.compute({label: value for label, value in wanted.items() if label not in cubes})
    chunks = (*leader.chunks[:-1], (leader.shape[-1],))
    try:
        pieces = [
            dask.array.broadcast_to(c, leader.shape).rechunk(chunks).to_delayed().ravel()
            for c in cubes.values()
        ]
    except ValueError:
        raise DataError(
            f"Some arrays do not match the response's shape, {leader.shape}, or their sizes are not known."
        ) from None
    places = [place[:-1] for place in dask.array.core.slices_from_chunks(chunks)]
    tables = _tables([None] * len(places), dict(zip(cubes, pieces, strict=True)), shared)
    return leader.shape[:-1], list(zip(places, tables, strict=True))


def group_partitions(table: Table, frame: Any, selection: Selection, keys: list[Hashable]) -> list[Any]:
    """Delayed tables, each of which holds whole groups."""
    labels = list(dict.fromkeys([*selection.labels, *keys]))
    shared = {
        label: table.columns[label] for label in labels if label not in list(getattr(frame, "columns", ()))
    }
    if not is_lazy(frame) or any(np.ndim(value) for value in shared.values()):
        raise DataError("With by= on Dask, the data must be one Dask DataFrame that holds all the columns.")
    return _tables(
        frame[[label for label in labels if label not in shared]].shuffle(on=keys).to_delayed(), {}, shared
    )
