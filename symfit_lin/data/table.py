"""Labelled columns, still in the user's containers, and the words for places in them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

MOST_LISTED_COLUMNS = 40

Label = Hashable
"""What a column is known by: its name, its position from 1 if it has none, or an `Argument`."""


class Argument(NamedTuple):
    """The label of a column that was passed beside the table, such as ``y`` or ``sigma``."""

    name: str


@dataclass(slots=True)
class Table:
    """Columns by label. A column is typed only when it is used, so the others may hold anything.

    Attributes
    ----------
    columns : mapping
        Each column as its container, or as a `Column`.
    source : str
        The file, chunk or partition, for messages.
    lines : array or None
        The line of the file that each row came from.
    rows : array or None
        For a part of a table, the position of each row in the whole.
    problems, cautions : mapping
        The error or the warning that using a column earns. A caution under None holds for all.
    frame : Dask DataFrame or None
        The lazy frame that the columns were taken from.
    """

    columns: Mapping[Label, Any]
    source: str = ""
    lines: Sequence[int] | NDArray[np.integer] | None = None
    rows: NDArray[np.integer] | None = None
    problems: Mapping[Any, str] = field(default_factory=dict)
    cautions: Mapping[Any, str] = field(default_factory=dict)
    frame: Any = None

    @property
    def labels(self) -> list[Label]:
        return [label for label in self.columns if not isinstance(label, Argument)]

    @property
    def names(self) -> list[str]:
        return [label for label in self.columns if isinstance(label, str)]

    @property
    def is_unnamed(self) -> bool:
        return all(isinstance(label, int) for label in self.labels)

    def with_columns(self, columns: Mapping[Label, Any]) -> "Table":
        return Table(columns, self.source, self.lines, self.rows, self.problems, self.cautions, self.frame)

    def without_columns(self) -> "Table":
        """It holds no data, and can still say where a row stood."""
        if not self.source and self.rows is None:
            return NO_COLUMNS
        return Table({}, self.source, self.lines, self.rows)

    def place(self, row: int) -> str:
        row = row if self.rows is None else int(self.rows[row])
        if self.lines is not None:
            return f"line {self.lines[row]} of {self.source}"
        return f"row {row + 1} (index {row})" + (f" of {self.source}" if self.source else "")

    def listing(self) -> str:
        labels = self.labels
        if self.is_unnamed:
            return f"The table has {len(labels)} columns and no names; they count from 1."
        shown, hidden = labels[:MOST_LISTED_COLUMNS], len(labels) - MOST_LISTED_COLUMNS
        more = f" and {hidden} more" if hidden > 0 else ""
        return f"The columns are {', '.join(map(repr, shown))}{more}."


NO_COLUMNS = Table({})


def title(label: Label) -> str:
    """How a message names a column."""
    if isinstance(label, Argument):
        return label.name
    return f"column {label}" if isinstance(label, int) else str(label)
