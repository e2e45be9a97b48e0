"""The typed column: the one form that every container takes before anything reads its values."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas

ROW_INDEX = ("pandas", "index")
"""The name of the axis along which a pandas index runs. No xarray dimension is likely to have it."""


class Axis(NamedTuple):
    """One axis of a labelled array: its name and the labels along it, either of which it may lack."""

    name: Hashable | None
    labels: "pandas.Index | None"


@dataclass(slots=True)
class Column:
    """Values of any shape, with all that their container said about them.

    Attributes
    ----------
    values : array
        Booleans, numbers in their own precision, date-times, durations or text. A Dask collection stays
        one until a source cuts it into partitions.
    missing : array of bool or None
        The gaps that the values cannot show themselves, as NaN and NaT do. So integers stay exact.
    unit : pint or astropy unit, or None
    axes : tuple of Axis, or None
        The labels by which the values must be paired with those of other columns.
    time_scale : str or None
        For astropy's times, the scale that the date-times are on, such as "utc" or "tdb".
    leap_seconds : array of timedelta64, or None
        On the UTC scale, what must be added to each date-time to give atomic time.
    """

    values: Any
    missing: NDArray[np.bool_] | None = None
    unit: Any = None
    axes: tuple[Axis, ...] | None = None
    time_scale: str | None = None
    leap_seconds: NDArray[np.timedelta64] | None = None

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.values, np.ndarray)

    @property
    def kind(self) -> str:
        """numpy's letter for the type of the values."""
        return str(self.values.dtype.kind)

    def is_bare(self) -> bool:
        """Whether it is numbers in memory, with no unit and no labels."""
        is_numbers = isinstance(self.values, np.ndarray) and self.values.dtype.kind in "fiubc"
        return is_numbers and self.unit is None and self.axes is None

    @property
    def dimensions(self) -> tuple[Hashable, ...] | None:
        """The names of the axes, if all have one of the user's choosing, as in xarray."""
        if not self.axes or any(axis.name in (None, ROW_INDEX) for axis in self.axes):
            return None
        return tuple(axis.name for axis in self.axes)

    def rearranged(self, change: Callable[[Any], Any], axes: tuple[Axis, ...] | None = None) -> "Column":
        """The column after a change of shape or a choice of rows, which moves the gaps with the values."""
        return Column(
            change(self.values),
            None if self.missing is None else change(self.missing),
            self.unit,
            axes,
            self.time_scale,
            None if self.leap_seconds is None else change(self.leap_seconds),
        )

    def take(self, index: Any) -> "Column":
        return self.rearranged(lambda array: array[index])

    def with_missing(self, missing: NDArray[np.bool_]) -> "Column":
        """The column with these gaps too."""
        if not missing.any():
            return self
        return replace(self, missing=missing if self.missing is None else missing | self.missing)

    def filled(self) -> NDArray[Any]:
        """The values with NaN, NaT or None in the gaps. Integers that have gaps become floats."""
        if self.missing is None:
            return np.asarray(self.values)
        filler: Any = None
        if self.kind in "fiubc":
            filler = np.nan
        elif self.kind in "mM":
            filler = np.array("NaT", self.values.dtype)
        return np.asarray(np.where(self.missing, filler, self.values))

    def masked(self) -> NDArray[Any]:
        """The values as a masked array, or a plain one if there are no gaps."""
        return (
            np.asarray(self.values) if self.missing is None else np.ma.array(self.values, mask=self.missing)
        )


class UnreadableError(Exception):
    """An adapter cannot make a column of a container. The text goes on from the column's name."""

    @classmethod
    def of_type(cls, container: object, remedy: str = "Convert it to a numpy array.") -> "UnreadableError":
        kind = type(container)
        library = kind.__module__.partition(".")[0]
        name = kind.__name__ if library in ("builtins", "__main__") else f"{library}.{kind.__name__}"
        return cls(f"must hold numbers, date-times or labels, but it is of type {name}. {remedy}")
