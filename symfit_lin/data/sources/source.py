"""The seam between the data and the solver: what every source of rows can do."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar

from symfit_lin.data.encoding import Doubts, Encoding
from symfit_lin.data.rows import Rows
from symfit_lin.data.totals import Totals

T = TypeVar("T")

RowCheck = Callable[[Rows, Callable[[int], str]], None]
"""Raises an error about some rows. Its second argument gives the place of a row in words."""


class Source(ABC):
    """Rows in memory, in a stream of chunks or on a cluster.

    ``encoding`` and ``doubts`` say what reading found. For rows that come in parts, they hold after a pass.
    """

    __slots__ = ()

    encoding: Encoding
    doubts: Doubts

    @property
    def all_rows(self) -> Rows | None:
        """All the rows at once, if they are in memory."""
        return None

    @abstractmethod
    def reduce(self, mapper: Callable[[Rows], T], merge: Callable[[T, T], T]) -> T:
        """One pass: map each part of the data to a small value, and merge those."""

    @abstractmethod
    def on_sample(self, job: Callable[[Rows, int], T]) -> tuple[T, Totals]:
        """Run ``job`` where the data are, on a sample that fits in memory and the count of all rows.

        Returns its result, and the totals of all rows.
        """

    @abstractmethod
    def transformed(self, transform: Callable[[Rows], Rows]) -> "Source":
        """The rows that a function makes of each part of these."""

    @abstractmethod
    def inspect(self, check: RowCheck) -> None:
        """Run a check on all parts of the data, to find the row that made a fit fail."""
