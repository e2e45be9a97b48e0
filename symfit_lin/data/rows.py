"""Checked data as the solver reads them: float64 blocks, made on demand from the user's arrays."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.groups import Cell, Codes, runs
from symfit_lin.data.interleaving import floats, interleaved, interleaved_weights
from symfit_lin.data.totals import Totals
from symfit_lin.kernels.threads import in_threads
from symfit_lin.linalg.arrays import Array, is_finite

SCAN_ROWS = 1 << 15  # at a time, so that a temporary array stays in the cache
_SUMMED_ROWS = 1 << 17  # at a time; with fewer, threads mostly wait for the interpreter's lock
_THREADED_ROWS = 1 << 19  # at a time, so that handing them to a thread costs little
_SORTED_ROWS = 1 << 18  # at a time, by cell: enough to give each of many groups a tall block
_LONGEST_SORTED_BY_ALL_KEYS = 4096  # beyond this, ties in one variable are not worth a slower sort
_LONGEST_COMPUTED_AT_ONCE = 1_000_000
_OUTLINE_ROWS = 100
_PROBE_ROWS = 509  # a prime, so that the probe does not keep in step with a pattern in the rows
_FEWEST_PROBE_ROWS = 32

Index = slice | NDArray[np.integer]


@dataclass(frozen=True)
class Computed:
    """Values that are computed from others piece by piece, so that they never fill memory."""

    function: Callable[..., Array]
    sources: tuple[Any, ...]

    def __len__(self) -> int:
        return len(self.sources[0])

    def __getitem__(self, index: Index) -> Array:
        with np.errstate(all="ignore"):
            return self.function(*(source[index] for source in self.sources))


Values = Array | Computed


class Block(NamedTuple):
    """Some rows of one cell, in float64. ``y`` and ``sqrt_weights`` are interleaved, and so real."""

    x: list[Array]
    y: Array
    sqrt_weights: Array | None
    cell: Cell


@dataclass(slots=True)
class Rows:
    """The variables and the response of a fit, in whatever precision they came.

    Attributes
    ----------
    values_per_row : int
        2 for a complex response, and otherwise 1.
    sqrt_weights : array or None
        1/σ, which multiplies the residuals. It is complex if the two parts of a row differ in it.
    keep : array of bool, or None
        The rows that count, if not all do.
    codes, cells
        Each row's position in the list of cells, if the model has groups.
    noise_columns : mapping
        What else the kind of noise needs of each row, such as the errors of a variable.
    """

    x: tuple[Values, ...]
    y: Values
    values_per_row: int = 1
    sqrt_weights: Values | None = None
    keep: NDArray[np.bool_] | None = None
    codes: Codes | None = None
    cells: tuple[Cell, ...] = ((),)
    noise_columns: Mapping[str, Values] = field(default_factory=dict)

    @property
    def count(self) -> int:
        """Of the kept rows."""
        return len(self.y) if self.keep is None else int(np.count_nonzero(self.keep))

    def kept(self) -> Index:
        return slice(None) if self.keep is None else np.flatnonzero(self.keep)

    def block(self, index: Index = slice(None), cell: Cell = ()) -> Block:
        return Block([floats(x[index]) for x in self.x], *self._response(index), cell)

    def _response(self, index: Index) -> tuple[Array, Array | None]:
        """With its ``sqrt_weights``, both as in a `Block`."""
        sqrt_weights = None
        if self.sqrt_weights is not None:
            sqrt_weights = interleaved_weights(floats(self.sqrt_weights[index]), self.values_per_row)
        return interleaved(floats(self.y[index])), sqrt_weights

    def shares(self) -> list[range]:
        """Stretches of rows, each worth handing to a thread."""
        return [
            range(len(self.y))[start : start + _THREADED_ROWS]
            for start in range(0, len(self.y), _THREADED_ROWS)
        ]

    def blocks(self, size: int, share: range | None = None) -> Iterator[Block]:
        """The kept rows, or those of a ``share``, at most ``size`` at a time and all of one cell."""
        share = range(len(self.y)) if share is None else share
        step = size if self.codes is None else _SORTED_ROWS
        for start in share[::step]:
            index: Index = slice(start, min(start + step, share.stop))
            if self.keep is not None and not self.keep[index].all():
                index = start + np.flatnonzero(self.keep[index])
                if not index.size:
                    continue
            if self.codes is None:
                yield self.block(index)
                continue
            order: Array = np.argsort(self.codes[index], kind="stable")
            order = order + start if isinstance(index, slice) else index[order]
            for run in runs(order, self.codes):
                for first in range(0, len(run), size):
                    yield self.block(run[first : first + size], self.cells[self.codes[run[0]]])

    def take(self, index: Index) -> "Rows":
        """A copy of some rows, which must all be kept ones."""
        return Rows(
            tuple(floats(x[index]) for x in self.x),
            floats(self.y[index]),
            self.values_per_row,
            None if self.sqrt_weights is None else floats(self.sqrt_weights[index]),
            None,
            None if self.codes is None else self.codes[index],
            self.cells,
            {key: floats(values[index]) for key, values in self.noise_columns.items()},
        )

    def compacted(self) -> "Rows":
        """The kept rows alone."""
        return self if self.keep is None else self.take(self.kept())

    def by_cell(self) -> dict[Cell, NDArray[np.integer]]:
        """The positions of the kept rows of each cell that has any."""
        kept = np.arange(len(self.y))[self.kept()]
        if self.codes is None or not len(kept):
            return {(): kept} if len(kept) else {}
        order = kept[np.argsort(self.codes[kept], kind="stable")]
        return {self.cells[self.codes[run[0]]]: run for run in runs(order, self.codes)}

    def as_complex(self) -> "Rows":
        return replace(self, y=Computed(partial(np.asarray, dtype=complex), (self.y,)), values_per_row=2)

    def sample(self, size: int) -> "Rows":
        """About ``size`` rows from all over the data, sorted so that their order in the input is lost."""
        count = self.count
        index = np.arange(count) if count <= size else _stratified(count, size)
        rows = self.take(index if self.keep is None else _places_of_true(self.keep, index))
        keys = [np.real(rows.y[:]), *(x[:] for x in rows.x[::-1])]
        if len(rows.x) == 1 and count > _LONGEST_SORTED_BY_ALL_KEYS:
            return rows.take(np.argsort(keys[-1]))
        return rows.take(np.lexsort(keys))

    def of_some_cells(self, count: int) -> "Rows":
        """With all rows left out but those of so many cells, which are chosen at random."""
        assert self.codes is not None
        used = np.unique(self.codes[self.kept()])
        is_chosen = np.isin(self.codes, np.random.default_rng(count).permutation(used)[:count])
        return replace(self, keep=is_chosen if self.keep is None else is_chosen & self.keep)

    def outlines(self) -> dict[Cell, Array]:
        """For each cell, the variables at some of its rows, in order, with the extremes of each."""
        found = {}
        for cell, index in self.by_cell().items():
            x = [floats(values[index]) for values in self.x]
            chosen = np.arange(0, len(index), 1 + len(index) // _OUTLINE_ROWS)
            chosen = np.union1d(chosen, [end for values in x for end in (values.argmin(), values.argmax())])
            found[cell] = np.unique([values[chosen] for values in x], axis=1)
        return found

    def ranges(self) -> tuple[tuple[float, float], ...]:
        """The least and the greatest value of each variable in the kept rows."""
        kept = self.kept()
        return tuple((float(values.min()), float(values.max())) for values in (x[kept] for x in self.x))

    def probe(self) -> list[Array]:
        """The variables at a few hundred kept rows, evenly spaced: enough to tell where the data lie."""
        step = 1 + len(self.y) // _PROBE_ROWS
        index: Index = slice(None, None, step)
        if self.keep is not None:
            index = np.arange(0, len(self.y), step)[self.keep[index]]
            if len(index) < _FEWEST_PROBE_ROWS:
                index = np.flatnonzero(self.keep)[:: 1 + self.count // _PROBE_ROWS]
        return [floats(x[index]) for x in self.x]

    def totals(self) -> Totals:
        if self.codes is not None:
            used = np.unique(self.codes[self.kept()]).tolist()
            return replace(
                replace(self, codes=None).totals(), cells=frozenset(self.cells[code] for code in used)
            )
        if self.keep is None and 0 < len(self.y) <= _SUMMED_ROWS:
            return Totals.of(*self._response(slice(None)), (), self.values_per_row)
        return reduce(Totals.merge, in_threads(self._totals_of, self.shares()), Totals())

    def _totals_of(self, share: range) -> Totals:
        each = [Totals.of(*block[1:], self.values_per_row) for block in self.blocks(_SUMMED_ROWS, share)]
        return reduce(Totals.merge, each, Totals())


def _places_of_true(mask: NDArray[np.bool_], ranks: NDArray[np.integer]) -> NDArray[np.integer]:
    """``np.flatnonzero(mask)[ranks]`` for ascending ranks, without the memory of all those places."""
    found, earlier = [ranks[:0]], 0
    for start in range(0, len(mask), _THREADED_ROWS):
        places = np.flatnonzero(mask[start : start + _THREADED_ROWS])
        first, last = np.searchsorted(ranks, [earlier, earlier + len(places)])
        found.append(start + places[ranks[first:last] - earlier])
        earlier += len(places)
    return np.concatenate(found)


def _stratified(count: int, size: int) -> NDArray[np.integer]:
    """One row at random from each of ``size`` equal stretches: even steps would alias a periodic signal."""
    edges = np.linspace(0, count, size + 1).astype(int)
    return np.random.default_rng(size).integers(edges[:-1], edges[1:])


def concatenate(pieces: Sequence[Rows]) -> Rows:
    """Rows made by ``take``, one after the other."""
    cells = {
        cell: code for code, cell in enumerate(dict.fromkeys(c for piece in pieces for c in piece.cells))
    }
    codes = [
        np.array([cells[cell] for cell in piece.cells], int)[piece.codes]
        for piece in pieces
        if piece.codes is not None
    ]
    weights = [piece.sqrt_weights[:] for piece in pieces if piece.sqrt_weights is not None]
    if any(map(np.iscomplexobj, weights)):
        weights = [own if np.iscomplexobj(own) else own * (1 + 1j) for own in weights]
    return Rows(
        tuple(np.concatenate([piece.x[i][:] for piece in pieces]) for i in range(len(pieces[0].x))),
        np.concatenate([piece.y[:] for piece in pieces]),
        max(piece.values_per_row for piece in pieces),
        np.concatenate(weights) if weights else None,
        None,
        np.concatenate(codes) if codes else None,
        tuple(cells),
        {
            key: np.concatenate([piece.noise_columns[key][:] for piece in pieces])
            for key in pieces[0].noise_columns
        },
    )


def computed(function: Callable[..., Array], sources: Iterable[Values]) -> Values:
    """A function of some columns: at once if they are short, and else piece by piece."""
    values = Computed(function, tuple(sources))
    return values[:] if len(values) <= _LONGEST_COMPUTED_AT_ONCE else values


def is_complex(values: Values) -> bool:
    return bool((values[:0] if isinstance(values, Computed) else values).dtype.kind == "c")


def all_finite(values: Values) -> bool:
    if isinstance(values, Computed):
        return all(all_finite(values[i : i + SCAN_ROWS]) for i in range(0, len(values), SCAN_ROWS))
    if len(values) <= _THREADED_ROWS:
        return is_finite(values)
    return all(in_threads(is_finite, np.array_split(values, len(values) // _THREADED_ROWS + 1)))
