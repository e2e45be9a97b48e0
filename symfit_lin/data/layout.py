"""Where each value stands in a flat vector when some quantities have one value for each group."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symfit_lin.data.groups import Cell, level_order
from symfit_lin.linalg.arrays import Array

Keys = Sequence[int | None]
"""For each quantity, the index column that it is grouped by, or None if all rows share it."""


@dataclass(frozen=True)
class GroupLayout:
    """The places of grouped quantities in a flat vector. ``levels`` has each index column's, sorted."""

    levels: tuple[tuple[Hashable, ...], ...] = ()

    @staticmethod
    def of(cells: Iterable[Cell]) -> "GroupLayout":
        if cells == _ONE_CELL:
            return UNGROUPED
        levels = [tuple(sorted(set(column), key=level_order)) for column in zip(*cells, strict=True)]
        return GroupLayout(tuple(levels))

    @cached_property
    def _places(self) -> list[dict[Hashable, int]]:
        return [{level: i for i, level in enumerate(levels)} for levels in self.levels]

    def codes(self, cells: Sequence[Cell]) -> Array:
        """A row for each cell with the position of each of its levels, or -1 for an unknown level."""
        codes = [[place.get(v, -1) for place, v in zip(self._places, cell, strict=True)] for cell in cells]
        return np.array(codes, int).reshape(len(cells), len(self.levels))

    def sizes(self, keys: Keys) -> list[int]:
        return [1 if key is None else len(self.levels[key]) for key in keys]

    def size(self, keys: Keys) -> int:
        """The length of the flat vector."""
        return sum(self.sizes(keys))

    def positions_in(self, cell: Cell, keys: Keys) -> slice | Array:
        """The flat position of each quantity's value in one cell."""
        return self.positions(keys, self.codes([cell]))[0] if cell else slice(None)

    def positions(self, keys: Keys, codes: Array) -> Array:
        """For each row of codes, the flat position of each quantity's value there."""
        positions = np.tile(np.cumsum([0, *self.sizes(keys)])[:-1], (len(codes), 1))
        for i, key in enumerate(keys):
            if key is not None:
                positions[:, i] += codes[:, key]
        return positions

    def owners(self, keys: Keys) -> Array:
        """With one index column: the group of each entry of the flat vector, or -1 if all share it."""
        return self.join(
            [-1 if key is None else np.arange(len(self.levels[0])) for key in keys], keys
        ).astype(int)

    def spread(self, compact: Array, keys: Keys, codes: Array | None) -> Array:
        """Give each group a column of its own, which is zero in the rows of the others."""
        if codes is None:
            return compact
        wide = np.zeros((len(compact), self.size(keys)), compact.dtype)
        np.put_along_axis(wide, self.positions(keys, codes), compact, 1)
        return wide

    def split(self, flat: Array, keys: Keys) -> list[Any]:
        """One entry for each quantity: its row of ``flat``, or its rows if it is grouped."""
        if not self.levels:
            # Indexing is quicker than iterating, which ends by raising an error.
            return flat.tolist() if flat.ndim == 1 else [flat[i] for i in range(len(flat))]
        pieces = np.split(flat, np.cumsum(self.sizes(keys)))
        return [piece[0] if key is None else piece for key, piece in zip(keys, pieces, strict=False)]

    def join(self, values: Sequence[Any], keys: Keys, *trailing: int) -> Array:
        """The reverse of ``split``. A single value stands for all the groups."""
        if not self.levels:
            return np.array(values, float).reshape(len(keys), *trailing)
        flat, start = np.empty((self.size(keys), *trailing)), 0
        for value, key in zip(values, keys, strict=True):
            stop = start + (1 if key is None else len(self.levels[key]))
            flat[start:stop], start = value, stop
        return flat


UNGROUPED, _ONE_CELL = GroupLayout(), frozenset([()])
