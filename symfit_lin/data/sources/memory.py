"""Rows in memory as a source."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from numpy.typing import NDArray

from symfit_lin.data.checksum import Checksum, checksum
from symfit_lin.data.column import Axis
from symfit_lin.data.encoding import NO_DOUBTS, Doubts, Encoding
from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.source import RowCheck, Source
from symfit_lin.data.table import NO_COLUMNS, Table
from symfit_lin.data.totals import Totals
from symfit_lin.errors import DataError

T = TypeVar("T")


@dataclass(slots=True)
class Dataset(Source):
    """Rows in memory, with what is known of where they came from.

    Attributes
    ----------
    shape : tuple of int
        That of the input.
    places : Table
        A table with no columns, which can say where a row stood.
    borrowed : tuple
        The caller's arrays, each with its checksum, if they were too large to copy.
    response_unit, response_axes
        Those of the response's column, to which a covariance matrix must be matched.
    whole : Rows or None
        The table that these rows were taken from, if not they themselves.
    """

    rows: Rows
    shape: tuple[int, ...] = ()
    encoding: Encoding = field(default_factory=Encoding)
    doubts: Doubts = NO_DOUBTS
    places: Table = field(default_factory=lambda: NO_COLUMNS)
    borrowed: tuple[tuple[NDArray[Any], Checksum], ...] = ()
    response_unit: Any = None
    response_axes: tuple[Axis, ...] | None = None
    whole: Rows | None = None

    @property
    def all_rows(self) -> Rows:
        return self.rows

    def reduce(self, mapper: Callable[[Rows], T], merge: Callable[[T, T], T]) -> T:
        return mapper(self.rows)

    def on_sample(self, job: Callable[[Rows, int], T]) -> tuple[T, Totals]:
        return job(self.rows, self.rows.count), self.rows.totals()

    def transformed(self, transform: Callable[[Rows], Rows]) -> "Dataset":
        return Dataset(transform(self.rows), whole=self.whole or self.rows)

    def inspect(self, check: RowCheck) -> None:
        check(self.rows, self.places.place)

    def check_unchanged(self) -> None:
        if any(checksum(array) != earlier for array, earlier in self.borrowed):
            raise DataError(
                "The input arrays were changed after the fit, and they are too large for the result to have "
                "kept a copy. Fit a copy of them, or read .fitted and .residuals before changing them."
            )
