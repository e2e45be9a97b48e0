"""Finds the column that a name stands for."""

import difflib
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from symfit_lin.data.table import Label, Table
from symfit_lin.errors import DataError

# "Time (s)", "Time [s]" or "Time / s". The m/z of a mass spectrum is no m in units of z.
_UNIT = re.compile(r"\s*(\(.*\)|\[.*\]|/\s*(?![zZq]\b)\S+)\s*$")


def _loosely(name: str) -> str:
    return re.sub(r"[\s_]+", "", name).casefold()


class ColumnFinder:
    """Finds a name's column: by the user's ``columns``, by the name itself, or by the name and a unit.

    Attributes
    ----------
    chosen : dict
        The names whose column is settled beforehand.
    inexact : dict
        The names that were found to stand for a column of another name, which the report must show.
    response : collection
        The columns of the response, which no hint should offer for another use.
    """

    def __init__(self, table: Table, columns: Mapping[str, Any] | None) -> None:
        self.table = table
        self.chosen: dict[str, Label] = {}
        self.inexact: dict[str, str] = {}
        self.response: Collection[Label] = ()
        if columns is not None and not isinstance(columns, Mapping):
            raise DataError('columns must map names to columns, like columns={"t": "Time (s)"}.')
        for name, column in (columns or {}).items():
            self.chosen[name] = self._by_name_or_position(name, column)

    def _by_name_or_position(self, name: str, column: Any) -> Label:
        labels = self.table.labels
        if not isinstance(column, int | np.integer):
            return self.require(str(column), f"to bind to {name}", self.binding_hint(name))
        if 1 <= column <= len(labels):
            return labels[column - 1]
        raise DataError(
            f"There is no column {column} to bind to {name}: positions count from 1. {self.table.listing()}"
        )

    def find(self, name: str) -> Label | None:
        if name in self.chosen:
            return self.chosen[name]
        if name in self.table.columns:
            return name
        matches = [label for label in self.table.names if _UNIT.sub("", label) == name]
        if len(matches) > 1:
            raise DataError(
                f"{name} could be the column {' or '.join(map(repr, matches))}. Write the full name in "
                f"backticks, or pass columns={{{name!r}: {matches[0]!r}}} (-c on the command line)."
            )
        return matches[0] if matches else None

    def means(self, name: str, label: Label) -> bool:
        """Whether the name stands for this column, be it one of several with that name and a unit."""
        if name in self.chosen or name in self.table.columns:
            return self.find(name) == label
        return isinstance(label, str) and _UNIT.sub("", label) == name

    def near_miss(self, name: str) -> Label | None:
        """The one column that differs from the name only by letter case or spaces."""
        wanted = _loosely(name)
        matches = [
            label for label in self.table.names if wanted in (_loosely(label), _loosely(_UNIT.sub("", label)))
        ]
        return matches[0] if len(matches) == 1 else None

    def closest(self, name: str) -> Label | None:
        """The column that the name stands for, or else its near miss."""
        label = self.find(name)
        return self.near_miss(name) if label is None else label

    def require(self, name: str, purpose: str, remedy: str = "") -> Label:
        """Bind the name to its closest column."""
        label = self.closest(name)
        if label is None:
            offered = [other for other in self.table.names if other not in self.response]
            close = difflib.get_close_matches(name, offered, 1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise DataError(
                f"There is no column {name!r} {purpose}.{hint} {self.table.listing()} "
                f"{remedy or self.binding_hint(name)}"
            )
        if label != name and name not in self.chosen:
            self.inexact[name] = str(label)
        return label

    def binding_hint(self, name: str) -> str:
        free = [i for i, label in enumerate(self.table.labels, 1) if label not in self.response]
        if not free:
            return f"Add a column for {name}."
        # While the response itself is missing, the likeliest column is the second.
        position = free[0] if self.response or len(free) == 1 else free[1]
        return (
            f"To bind a name to a column, pass columns={{{name!r}: {position}}} with its name or position "
            f"(-c {name}={position} on the command line)."
        )
