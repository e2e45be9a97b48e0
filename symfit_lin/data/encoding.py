"""What reading the data found out, apart from the numbers. Both values here merge over parts of the data."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from symfit_lin.data.times import Origin
from symfit_lin.errors import DataError

_MOST_CAUTIONS = 10  # a thousand files may each have something to say


@dataclass
class Encoding:
    """How a fit's inputs became numbers, so that later inputs are read the same way.

    Attributes
    ----------
    labels, units : mapping
        The column of each variable and index column, and the unit of those that have one.
    response, response_unit : str
    time_unit, origin, time_scale : str
        How date-times are counted.
    dates, durations : tuple of str
        The variables that held date-times, and those that held durations.
    reach : float
        How many time units the fitted dates run from their origin, or 0 if that is unknown.
    inexact : tuple
        Each name that stood for a column of another name, with that column.
    constants : tuple
        Each variable that had one value in all the fitted rows, with that value.
    ranges : tuple
        The least and the greatest fitted value of each variable, if the rows are not at hand to show them.
    responses : tuple
        For each of several, its column and its unit.
    units_on_the_left : tuple
        Those of the columns in a left side that is a formula. They serve only to compare chunks.
    """

    labels: Mapping[str, str | int] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    response: str = "y"
    response_unit: str | None = None
    time_unit: str = "s"
    origin: str | None = None
    time_scale: str | None = None
    dates: tuple[str, ...] = ()
    durations: tuple[str, ...] = ()
    reach: float = 0.0
    inexact: tuple[tuple[str, str], ...] = ()
    constants: tuple[tuple[str, float], ...] = ()
    ranges: tuple[tuple[float, float], ...] = ()
    responses: tuple[tuple[str, str | None], ...] = ()
    units_on_the_left: tuple[str, ...] = ()

    @property
    def time_origin(self) -> Origin | None:
        return None if self.origin is None else Origin(self.origin, self.time_scale)

    def merge(self, other: "Encoding") -> "Encoding":
        """Both must be of parts that had rows to fit."""
        kinds = [
            (own.units, own.response_unit, own.dates, own.durations, own.responses, own.units_on_the_left)
            for own in (self, other)
        ]
        if kinds[0] != kinds[1]:
            raise DataError(
                "The chunks differ in their units, or in which columns are dates. Convert them to one kind."
            )
        constants = tuple(pair for pair in self.constants if pair in other.constants)
        pairs = zip(self.ranges, other.ranges, strict=True)
        ranges = tuple((min(*ours, *theirs), max(*ours, *theirs)) for ours, theirs in pairs)
        return replace(self, reach=max(self.reach, other.reach), constants=constants, ranges=ranges)


@dataclass(frozen=True)
class Doubts:
    """What the user must be warned of: ``cautions`` about columns, and rows dropped for missing values.

    ``by_column`` counts the missing values of each column, and ``first`` is the place of the first such row.
    """

    cautions: tuple[str, ...] = ()
    dropped: int = 0
    by_column: Counter[str] = field(default_factory=Counter)
    first: str = ""

    def merge(self, other: "Doubts") -> "Doubts":
        known = set(map(_gist, self.cautions))
        new = [caution for caution in other.cautions if _gist(caution) not in known]
        return Doubts(
            (*self.cautions, *new[: max(_MOST_CAUTIONS - len(self.cautions), 0)]),
            self.dropped + other.dropped,
            self.by_column + other.by_column,
            self.first or other.first,
        )

    def warnings(self) -> list[str]:
        if not self.dropped:
            return list(self.cautions)
        counts = ", ".join(f"{count} in {name}" for name, count in self.by_column.items())
        rows = "1 row" if self.dropped == 1 else f"{self.dropped} rows"
        return [*self.cautions, f"Dropped {rows} with missing values ({counts}); the first is {self.first}."]


NO_DOUBTS = Doubts()


def _gist(caution: str) -> str:
    """Without its file, line and numbers, which differ between the parts of the data."""
    return re.sub(r"^.*?\bline |\d", "", caution)
