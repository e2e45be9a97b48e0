"""What streams and Dask share: a pass that reads each part of the data, maps it and merges the results."""

import copy
import operator
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.domain import REAL_RESPONSE, check_real_or_complex
from symfit_lin.data.encoding import NO_DOUBTS, Doubts, Encoding
from symfit_lin.data.reader import Reader
from symfit_lin.data.rows import Rows, concatenate
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.sources.source import RowCheck, Source
from symfit_lin.data.table import Table
from symfit_lin.data.times import Origin, earlier
from symfit_lin.data.totals import Totals
from symfit_lin.errors import DataError

T = TypeVar("T")

NO_ROWS = "No row is left to fit. Check where=, the weights and the missing values."
_SAMPLE_ROWS = 1 << 17  # a few megabytes, and enough for the search to see a weak term


@dataclass(frozen=True)
class Tally(Generic[T]):
    """A value made from some parts of the data, and what reading them found.

    Attributes
    ----------
    value, encoding
        None if the parts had no row to fit.
    rows : int
        How many rows the parts have, fitted or not.
    first_date : Origin or None
        Set if the parts hold dates and the pass had no origin for them. Nothing else then counts.
    is_widened : bool
        All the parts were real, and were taken as complex to suit the formula.
    """

    value: T | None = None
    encoding: Encoding | None = None
    rows: int = 0
    doubts: Doubts = NO_DOUBTS
    first_date: Origin | None = None
    is_widened: bool = False


@dataclass(frozen=True)
class Pass(Generic[T]):
    """One pass over the parts: ``mapper`` on each, ``merge`` on the results, and ``finish`` on the last.

    It can be sent to a worker.
    """

    reader: Reader
    origin: Origin | None
    mapper: Callable[[Dataset], T]
    merge: Callable[[T, T], T]
    finish: Callable[[T], Any] | None = None

    @np.errstate(all="ignore")
    def map(self, table: Table) -> Tally[T]:
        dataset = self.reader.read(table, self.origin)
        rows, specification = dataset.rows, self.reader.specification
        if self.origin is None and dataset.encoding.origin is not None:
            return Tally(first_date=dataset.encoding.time_origin)
        if not rows.count:
            return Tally(rows=len(rows.y), doubts=dataset.doubts)
        is_widened = specification.analysis.is_complex and rows.values_per_row == 1
        dataset.rows = rows.as_complex() if is_widened else rows
        check_real_or_complex(specification, dataset.rows)
        dataset.encoding.ranges = rows.ranges()
        return Tally(self.mapper(dataset), dataset.encoding, len(rows.y), dataset.doubts, None, is_widened)

    @np.errstate(all="ignore")
    def join(self, first: Tally[T], second: Tally[T]) -> Tally[T]:
        if first.first_date or second.first_date:
            return Tally(first_date=earlier(first.first_date, second.first_date))
        rows, doubts = first.rows + second.rows, first.doubts.merge(second.doubts)
        if first.value is None or second.value is None:
            return replace(second if first.value is None else first, rows=rows, doubts=doubts)
        assert first.encoding is not None
        assert second.encoding is not None
        encoding = first.encoding.merge(second.encoding)
        is_widened = first.is_widened and second.is_widened
        return Tally(self.merge(first.value, second.value), encoding, rows, doubts, None, is_widened)

    def conclude(self, tally: Tally[T]) -> Tally[Any]:
        if tally.first_date:
            return tally
        if tally.value is None:
            raise DataError(" ".join([NO_ROWS, *tally.doubts.warnings()]))
        if tally.is_widened:
            raise DataError(REAL_RESPONSE)
        return tally if self.finish is None else replace(tally, value=self.finish(tally.value))


class PartedSource(Source):
    """Rows that come in parts. If they hold dates, the first pass only finds the earliest."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.origin: Origin | None = None
        self._row_count: int | None = None
        self._transforms: tuple[Callable[[Rows], Rows], ...] = ()

    @abstractmethod
    def run(self, work: Pass[Any]) -> Tally[Any]:
        """Map and join all the parts, and conclude."""

    def _pass(self, mapper: Callable[[Dataset], T], merge: Callable[[T, T], T], finish: Any = None) -> Any:
        tally = self.run(
            Pass(self.reader, self.origin, partial(_transforming, self._transforms, mapper), merge, finish)
        )
        if tally.first_date:
            self.origin = tally.first_date
            return self._pass(mapper, merge, finish)
        if self._row_count not in (None, tally.rows):
            raise DataError(
                f"The data had {self._row_count} rows when first read and {tally.rows} when read again. They "
                "must stay the same during a fit."
            )
        assert tally.encoding is not None
        self._row_count, self.encoding, self.doubts = tally.rows, tally.encoding, tally.doubts
        return tally.value

    def reduce(self, mapper: Callable[[Rows], T], merge: Callable[[T, T], T]) -> T:
        value: T = self._pass(partial(_on_rows, mapper), merge)
        return value

    def on_sample(self, job: Callable[[Rows, int], T]) -> tuple[T, Totals]:
        outcome: tuple[T, Totals] = self._pass(Sample.of, Sample.merge, partial(_run_job, job))
        return outcome

    def transformed(self, transform: Callable[[Rows], Rows]) -> "PartedSource":
        other = copy.copy(self)
        other._transforms = (*self._transforms, transform)
        return other

    def inspect(self, check: RowCheck) -> None:
        self._pass(partial(_passes, check), operator.and_)


def _transforming(
    transforms: tuple[Callable[[Rows], Rows], ...], mapper: Callable[[Dataset], T], dataset: Dataset
) -> T:
    for transform in transforms:
        dataset = dataset.transformed(transform)
    return mapper(dataset)


def _on_rows(mapper: Callable[[Rows], T], dataset: Dataset) -> T:
    return mapper(dataset.rows)


def _passes(check: RowCheck, dataset: Dataset) -> bool:
    dataset.inspect(check)
    return True


@dataclass(frozen=True)
class Sample:
    """The rows with the least ``keys``, which are random but the same in each run."""

    rows: Rows
    keys: NDArray[np.float64]
    totals: Totals

    @staticmethod
    def of(dataset: Dataset) -> "Sample":
        rows = dataset.rows.take(dataset.rows.kept())
        # The hashes themselves would not do as keys: with few distinct rows, they would pick copies of one.
        keys = np.random.default_rng(int(_hashes(rows).sum())).random(len(rows.y))
        return Sample(rows, keys, dataset.rows.totals())._thinned()

    def merge(self, other: "Sample") -> "Sample":
        rows, keys = concatenate([self.rows, other.rows]), np.concatenate([self.keys, other.keys])
        return Sample(rows, keys, self.totals.merge(other.totals))._thinned()

    def _thinned(self) -> "Sample":
        if len(self.keys) <= _SAMPLE_ROWS:
            return self
        least = np.argpartition(self.keys, _SAMPLE_ROWS)[:_SAMPLE_ROWS]
        return Sample(self.rows.take(least), self.keys[least], self.totals)


def _hashes(rows: Rows) -> NDArray[np.uint64]:
    hashes = np.zeros(len(rows.y), np.uint64)
    for column in (*rows.x, np.ascontiguousarray(np.real(rows.y[:]))):
        # Two rounds of multiplying by large odd numbers spread each bit of a value over the whole hash.
        hashes = (hashes ^ np.asarray(column).view(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        hashes = (hashes ^ (hashes >> np.uint64(31))) * np.uint64(0xD6E8FEB86659FD93)
    return hashes


def _run_job(job: Callable[[Rows, int], T], sample: Sample) -> tuple[T, Totals]:
    """In the order of their hashes, the rows are the same however the data were ordered or cut."""
    rows = sample.rows.take(np.argsort(_hashes(sample.rows)))
    return job(rows, sample.totals.n // rows.values_per_row), sample.totals
