"""Dask collections as a source. Partitions are reduced where they are, and only small values travel."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

from symfit_lin.data.progress import advance
from symfit_lin.data.reader import Reader
from symfit_lin.data.sources.partitions import Delayed, row_partitions
from symfit_lin.data.sources.parts import PartedSource, Pass, Tally
from symfit_lin.data.table import Table

_FAN_IN = 8  # values that one task merges: few enough to start early, and enough to keep the tree shallow


class Cluster(PartedSource):
    """A table of which some columns are Dask collections. It runs on the current scheduler."""

    def __init__(self, reader: Reader, table: Table) -> None:
        super().__init__(reader)
        self._partitions = row_partitions(table, reader.binding)

    def run(self, work: Pass[Any]) -> Tally[Any]:
        import dask

        joined = _tree([dask.delayed(work.map)(table) for table in self._partitions], work.join)
        tally: Tally[Any] = dask.delayed(work.conclude)(joined).compute()
        advance("rows", tally.rows)
        return tally


def _tree(level: Sequence[Delayed], join: Callable[[Any, Any], Any]) -> Delayed:
    import dask

    while len(level) > 1:
        starts = range(0, len(level), _FAN_IN)
        level = [dask.delayed(partial(_joined, join))(*level[start : start + _FAN_IN]) for start in starts]
    return level[0]


def _joined(join: Callable[[Any, Any], Any], *values: Any) -> Any:
    return reduce(join, values)
