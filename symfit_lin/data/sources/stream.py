"""A stream of chunks as a source."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from symfit_lin.data.containers import file_table
from symfit_lin.data.reader import Reader
from symfit_lin.data.sources.parts import PartedSource, Pass, Tally
from symfit_lin.data.sources.source import RowCheck
from symfit_lin.data.table import Table
from symfit_lin.errors import DataError
from symfit_lin.files import load_chunks

ONE_SHOT = (
    "This fit must read the data more than once, to search for a parameter or to renew its weights, but "
    "the chunks come from a one-shot iterator. Pass a list, a path, or a function that returns a new "
    "iterator each time."
)


class Chunks:
    """The user's chunks one after the other, with a look at the ``first`` before they are read.

    A chunk may be an open file, which can be read only once. So ``first`` may be replaced by its table.
    """

    def __init__(self, chunks: Any) -> None:
        if isinstance(chunks, str | os.PathLike):
            chunks = partial(_file_chunks, chunks)
        self._open: Callable[[], Any] = chunks if callable(chunks) else lambda: chunks
        given = self._open()
        is_one_table = any(hasattr(type(given), sign) for sign in ("keys", "dtype", "columns"))
        if not isinstance(given, Iterable) or is_one_table:
            raise DataError(
                "chunks must be an iterable of tables, or a function that gives one. For a single table, "
                "use fit."
            )
        rest = iter(given)
        self.is_one_shot = rest is given and not callable(chunks)
        self.first = next(rest, None)
        if self.first is None:
            raise DataError("There are no chunks. If they come from an iterator, it has been used up.")
        self._rest: Iterator[Any] | None = rest

    def __iter__(self) -> Iterator[Any]:
        first, rest = self.first, self._rest
        self.first = self._rest = None
        if rest is not None:
            return itertools.chain([first], rest)
        if self.is_one_shot:
            raise DataError(ONE_SHOT)
        chunks: Iterator[Any] = iter(self._open())
        return chunks


def _file_chunks(path: Any) -> Iterator[Table]:
    return map(file_table, load_chunks(path))


class Stream(PartedSource):
    """Chunks, of each of which ``to_table`` makes a table.

    Date-times that can be read only once count from the earliest of the first chunk that has any.
    """

    def __init__(self, reader: Reader, chunks: Chunks, to_table: Callable[[Any], Table]) -> None:
        super().__init__(reader)
        self._chunks, self._to_table = chunks, to_table
        self._latest: Table | None = None

    def run(self, work: Pass[Any]) -> Tally[Any]:
        total = Tally[Any]()
        for number, chunk in enumerate(self._chunks, 1):
            table = self._to_table(chunk)
            self._latest = table = table if table.source else replace(table, source=f"chunk {number}")
            tally = work.map(table)
            if tally.first_date and self._chunks.is_one_shot:
                self.origin = tally.first_date
                work = replace(work, origin=self.origin)
                tally = work.map(table)
            total = work.join(total, tally)
        return work.conclude(total)

    def inspect(self, check: RowCheck) -> None:
        """A pass stops at the chunk at fault, so that one is looked at first."""
        if self._latest is not None:
            self.reader.read(self._latest, self.origin).inspect(check)
        if not self._chunks.is_one_shot:
            super().inspect(check)
