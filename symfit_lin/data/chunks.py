"""Data that come in parts: how each part is read, and a stream of them as a source of rows."""

import itertools
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from symfit_lin.analysis.specification import Specification
from symfit_lin.data.dataset import Dataset, Dropped, Encoding, cautions_of, read_rows
from symfit_lin.data.domain import REAL_RESPONSE, check_suits
from symfit_lin.data.reader import earlier
from symfit_lin.data.rows import Rows, Totals, concatenate, parts
from symfit_lin.data.selection import Selection, earliest
from symfit_lin.data.table import Table, from_file
from symfit_lin.errors import DataError

T = TypeVar("T")

_SAMPLE_ROWS = 1 << 17
NO_ROWS = "No row is left to fit. Check where=, the weights and the missing values."


@dataclass(frozen=True)
class Tally(Generic[T]):
    """A value made from some parts of the data, None if they had no usable row, and how they were read.

    ``is_widened`` says that all of them were real, and were taken as complex to suit the formula.
    """

    value: T | None
    rows: int
    dropped: Dropped
    encoding: Encoding
    is_widened: bool = False


@dataclass(frozen=True)
class Pass(Generic[T]):
    """One pass over the parts. It can be sent to a worker."""

    selection: Selection
    origin: str | None
    specification: Specification
    mapper: Callable[[Dataset], T]
    merge: Callable[[T, T], T]

    def map(self, table: Table) -> Tally[T]:
        with np.errstate(all="ignore"):
            dataset = read_rows(table, self.selection, self.origin, own=False)
            rows = dataset.rows
            if not rows.count:
                # The types of columns that hold nothing say nothing about the data.
                dropped = replace(dataset.dropped, cautions=cautions_of(table, self.selection))
                return Tally(None, len(rows.y), dropped, dataset.encoding)
            is_widened = self.specification.resolved.analysis.plan.kernel.is_complex and not rows.is_complex
            dataset.rows = rows.as_complex() if is_widened else rows
            check_suits(self.specification, dataset.rows)
            return Tally(self.mapper(dataset), len(rows.y), dataset.dropped, dataset.encoding, is_widened)

    def join(self, first: Tally[T], second: Tally[T]) -> Tally[T]:
        rows, dropped = first.rows + second.rows, first.dropped.merge(second.dropped)
        if first.value is None or second.value is None:
            return replace(second if first.value is None else first, rows=rows, dropped=dropped)
        a, b = first.encoding, second.encoding
        if (a.units, a.response_unit, a.dates) != (b.units, b.response_unit, b.dates):
            raise DataError(
                "The chunks differ in their units, or in which columns are dates. Convert them to one kind."
            )
        with np.errstate(all="ignore"):
            value = self.merge(first.value, second.value)
        encoding = replace(a, reach=max(a.reach, b.reach))
        return Tally(value, rows, dropped, encoding, first.is_widened and second.is_widened)


def _on_rows(mapper: Callable[[Rows], T], dataset: Dataset) -> T:
    return mapper(dataset.rows)


@dataclass(frozen=True)
class Sample:
    """The rows with the least hashes of their values: the same rows however the data are ordered or cut."""

    rows: Rows
    hashes: NDArray[Any]
    totals: Totals

    @staticmethod
    def of(dataset: Dataset) -> "Sample":
        rows = dataset.rows.take(dataset.rows.kept())
        hashes = np.zeros(len(rows.y), np.uint64)
        for column in (*rows.x, parts(rows.y[:])[:: 1 + rows.is_complex]):
            hashes = (hashes ^ np.asarray(column).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
            hashes = (hashes ^ (hashes >> np.uint64(31))) * np.uint64(0xD6E8FEB86659FD93)
        return Sample(rows, hashes, dataset.rows.totals())._thinned()

    def merge(self, other: "Sample") -> "Sample":
        rows, hashes = concatenate([self.rows, other.rows]), np.concatenate([self.hashes, other.hashes])
        return Sample(rows, hashes, self.totals.merge(other.totals))._thinned()

    def _thinned(self) -> "Sample":
        if len(self.hashes) <= _SAMPLE_ROWS:
            return self
        least = np.argpartition(self.hashes, _SAMPLE_ROWS)[:_SAMPLE_ROWS]
        return Sample(self.rows.take(least), self.hashes[least], self.totals)


def _run_job(job: Callable[[Rows, int], T], sample: Sample) -> tuple[T, Totals]:
    rows = sample.rows.take(np.argsort(sample.hashes))
    return job(rows, sample.totals.n // (1 + rows.is_complex)), sample.totals


def finished(finish: Callable[[Any], Any] | None, tally: Tally[Any]) -> Tally[Any]:
    if tally.value is None:
        raise DataError(NO_ROWS)
    if tally.is_widened:
        raise DataError(REAL_RESPONSE)
    return tally if finish is None else replace(tally, value=finish(tally.value))


class Parts(ABC):
    """A source of rows that come in parts. ``tally`` tells of the last pass."""

    def __init__(self, selection: Selection, specification: Specification) -> None:
        self.selection, self.specification = selection, specification
        self.origin: str | None = None
        self.tally: Tally[Any] | None = None

    @abstractmethod
    def run(self, work: Pass[Any], finish: Callable[[Any], Any] | None) -> Tally[Any]:
        """Map and join all the parts, and pass the outcome through ``finished``."""

    @property
    def source(self) -> "Parts":
        return self

    def _pass(
        self, mapper: Callable[[Dataset], Any], merge: Callable[[Any, Any], Any], finish: Any = None
    ) -> Any:
        tally = self.run(Pass(self.selection, self.origin, self.specification, mapper, merge), finish)
        if self.tally is not None and tally.rows != self.tally.rows:
            raise DataError(
                f"The data had {self.tally.rows} rows when first read and {tally.rows} when read again. They "
                "must stay the same during a fit."
            )
        self.tally = replace(tally, value=None)
        return tally.value

    def reduce(self, mapper: Callable[[Rows], T], merge: Callable[[T, T], T]) -> T:
        return self._pass(partial(_on_rows, mapper), merge)  # type: ignore[no-any-return]

    def on_sample(self, job: Callable[[Rows, int], T]) -> tuple[T, Totals]:
        return self._pass(Sample.of, Sample.merge, partial(_run_job, job))  # type: ignore[no-any-return]

    def inspect(self, check: Callable[[Dataset], None]) -> None:
        self._pass(partial(_passes, check), min)


def _passes(check: Callable[[Dataset], None], dataset: Dataset) -> bool:
    check(dataset)
    return True


class Chunks:
    """Tables one after the other, with a look at the first."""

    def __init__(self, chunks: Any) -> None:
        if isinstance(chunks, str | os.PathLike):
            chunks = partial(_file_chunks, chunks)
        self._open: Callable[[], Any] = chunks if callable(chunks) else lambda: chunks
        given = self._open()
        if not isinstance(given, Iterable) or hasattr(given, "keys") or hasattr(given, "dtype"):
            raise DataError(
                "chunks must be an iterable of tables, or a function that gives one. For a single table, "
                "use fit."
            )
        rest = iter(given)
        self.is_one_shot = rest is given and not callable(chunks)
        self.first = next(rest, None)
        if self.first is None:
            raise DataError("There are no chunks. If they come from an iterator, it has been used up.")
        self._begun: Iterator[Any] | None = itertools.chain([self.first], rest)

    def __iter__(self) -> Iterator[Any]:
        begun, self._begun, self.first = self._begun, None, None
        if begun is None and self.is_one_shot:
            raise DataError(ONE_SHOT)
        return begun or iter(self._open())


ONE_SHOT = (
    "This fit must read the data more than once, to search for a parameter, but the chunks come from a "
    "one-shot iterator. Pass a list, a path, or a function that returns a new iterator each time."
)


def _file_chunks(path: Any) -> Iterator[Table]:
    from symfit_lin.files import load_chunks

    return map(from_file, load_chunks(path))


class Stream(Parts):
    """``tabulate`` makes a table of a chunk. Date-times that can be read only once count from the earliest
    of the first chunk that has any."""

    def __init__(
        self,
        chunks: Chunks,
        tabulate: Callable[[Any], Table],
        selection: Selection,
        specification: Specification,
    ) -> None:
        super().__init__(selection, specification)
        self._chunks, self._tabulate = chunks, tabulate
        self._latest: Table | None = None

    def _tables(self) -> Iterator[Table]:
        for number, chunk in enumerate(self._chunks, 1):
            table = self._tabulate(chunk)
            yield table if table.source else replace(table, source=f"chunk {number}")

    def run(self, work: Pass[Any], finish: Callable[[Any], Any] | None) -> Tally[Any]:
        total = Tally[Any](None, 0, Dropped(), Encoding())
        tables = self._tables()
        for self._latest in tables:
            if work.origin is None and (origin := earliest(self.selection, self._latest)) is not None:
                if not self._chunks.is_one_shot:
                    self.origin = earlier(origin, *(earliest(self.selection, table) for table in tables))
                    return self.run(replace(work, origin=self.origin), finish)
                self.origin, work = origin, replace(work, origin=origin)
            total = work.join(total, work.map(self._latest))
        return finished(finish, total)

    def inspect(self, check: Callable[[Dataset], None]) -> None:
        """A pass stops at the chunk at fault, so that one is looked at first."""
        if self._latest is not None:
            check(read_rows(self._latest, self.selection, self.origin, own=False))
        if not self._chunks.is_one_shot:
            super().inspect(check)
