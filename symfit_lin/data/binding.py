"""Decides which of a formula's names are which columns."""

import difflib
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from symfit_lin.data.table import Table, title
from symfit_lin.errors import DataError

_UNIT = re.compile(r"\s*(\(.*\)|\[.*\]|/\s*\S+)\s*$")


def _loosely(name: str) -> str:
    return re.sub(r"[\s_]+", "", name).casefold()


class Binder:
    """Finds columns for names: by the user's ``columns``, by name, or by name without its unit."""

    def __init__(self, table: Table, columns: Mapping[str, Any] | None) -> None:
        self.table = table
        self.notes: list[str] = []
        self.explicit: dict[str, Hashable] = {}
        self.response: Collection[Hashable] = ()  # columns that no hint should offer for another use
        if columns is not None and not isinstance(columns, Mapping):
            raise DataError('columns must map names to columns, like columns={"t": "Time (s)"}.')
        for name, column in (columns or {}).items():
            self.explicit[name] = self._chosen(name, column)

    def _chosen(self, name: str, column: Any) -> Hashable:
        labels = self.table.labels
        if not isinstance(column, int | np.integer):
            return self.require(str(column), f"to bind to {name}", name)
        if 1 <= column <= len(labels):
            return labels[column - 1]
        raise DataError(
            f"There is no column {column} to bind to {name}: positions count from 1. {self.table.listing()}"
        )

    def find(self, name: str) -> Hashable | None:
        if name in self.explicit:
            return self.explicit[name]
        if name in self.table.columns:
            return name
        matches = [label for label in self.table.names if _UNIT.sub("", label) == name]
        if len(matches) > 1:
            raise DataError(
                f"{name} could be the column {' or '.join(map(repr, matches))}. Write the full name in "
                f"backticks, or pass columns={{{name!r}: {matches[0]!r}}} (-c on the command line)."
            )
        return matches[0] if matches else None

    def near(self, name: str) -> Hashable | None:
        """The one column that differs from the name only by letter case or spaces."""
        wanted = _loosely(name)
        matches = [
            label for label in self.table.names if wanted in (_loosely(label), _loosely(_UNIT.sub("", label)))
        ]
        return matches[0] if len(matches) == 1 else None

    def closest(self, name: str) -> Hashable | None:
        """The column that the name stands for, or else its near miss."""
        label = self.find(name)
        return self.near(name) if label is None else label

    def require(self, name: str, purpose: str, alias: str | None = None, remedy: str = "") -> Hashable:
        """``alias`` is what the formula calls the column, if that is not its name."""
        label = self.closest(name)
        if label is not None:
            return label
        close = difflib.get_close_matches(name, [n for n in self.table.names if n not in self.response], 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise DataError(
            f"There is no column {name!r} {purpose}.{hint} {self.table.listing()} "
            f"{remedy or self.remedy(alias or name)}"
        )

    def remedy(self, name: str) -> str:
        free = [i for i, label in enumerate(self.table.labels, 1) if label not in self.response]
        if not free:
            return f"Add a column for {name}."
        position = free[0] if self.response else free[:2][-1]
        return (
            f"To bind a name to a column, pass columns={{{name!r}: {position}}} with its name or position "
            f"(-c {name}={position} on the command line)."
        )

    def variables(self, names: Sequence[str], taken: Collection[Hashable]) -> dict[str, Hashable]:
        """Those of the names that are columns. Near misses count only if no name is one exactly."""
        found = {name: label for name in names if (label := self.find(name)) is not None}
        found = {name: label for name, label in found.items() if label not in taken or name in self.explicit}
        missed = {name: self.near(name) for name in names if name not in found}
        near = {n: label for n, label in missed.items() if label not in (None, *taken, *found.values())}
        if not found:
            return near
        self.notes += [
            f"{name} is fitted as a parameter, though the column {title(label)!r} has nearly its name. "
            f"If you meant the column, spell it so in the formula, or pass columns={{{name!r}: {label!r}}}."
            for name, label in near.items()
        ]
        return found
