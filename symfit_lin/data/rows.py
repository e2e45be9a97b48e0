"""Checked data as the solver reads them: float64 blocks, made on demand from the user's arrays."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.groups import Cell, runs

SCAN_ROWS = 1 << 15
_SORTED_ROWS = 1 << 18
# BLAS gives a longer product to its threads, which then spin and slow all that follows.
_ONE_THREAD = 8192
_FLOAT = np.dtype(float)


@dataclass(frozen=True)
class Computed:
    """A column that is computed from others piece by piece, so that it never fills memory."""

    function: Callable[..., Any]
    sources: tuple[Any, ...]

    def __len__(self) -> int:
        return len(self.sources[0])

    def __getitem__(self, index: Any) -> Any:
        with np.errstate(all="ignore"):
            return self.function(*(source[index] for source in self.sources))


Values = NDArray[Any] | Computed


def floats(values: Any) -> Any:
    if values.dtype is _FLOAT:
        return values
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def sum_of_squares(values: NDArray[Any]) -> float:
    if len(values) <= _ONE_THREAD:
        return float(values.dot(values))
    whole = len(values) - len(values) % _ONE_THREAD
    pieces = values[:whole].reshape(-1, _ONE_THREAD)
    return float(np.vecdot(pieces, pieces).sum()) + sum_of_squares(values[whole:])


def parts(values: Any) -> Any:
    """Complex numbers as their real and imaginary parts in turn, along the last axis."""
    return np.ascontiguousarray(values).view(float) if values.dtype.kind == "c" else values


class Block(NamedTuple):
    """``y`` and ``scale``, which multiplies the residuals, are real: a complex row takes two places."""

    x: list[Any]
    y: Any
    scale: Any
    cell: Cell


@dataclass(slots=True)
class Totals:
    """Sums over the rows that do not depend on the model. ``n`` counts a complex row twice."""

    n: int = 0
    weight: Any = 0.0
    mean: Any = 0.0
    spread: float = 0.0  # the weighted sum of squares about the mean
    log_scale: float = 0.0
    cells: frozenset[Cell] = frozenset()

    @property
    def squares(self) -> float:
        """The weighted sum of squares about zero."""
        squares = self.weight * self.mean**2
        return self.spread + float(squares.sum() if self.is_complex else squares)

    @property
    def is_complex(self) -> bool:
        """Then ``mean`` and ``weight`` have an entry for each part."""
        return isinstance(self.mean, np.ndarray)

    @property
    def mean_weight(self) -> float:
        return float(np.sum(self.weight * np.ones(2)) if self.is_complex else self.weight) / self.n

    def merge(self, other: "Totals") -> "Totals":
        if not self.n or not other.n:
            return self if self.n else other
        weight, step = self.weight + other.weight, other.mean - self.mean
        between = step * step * (self.weight * (other.weight / weight))
        return Totals(
            self.n + other.n,
            weight,
            self.mean + step * (other.weight / weight),
            self.spread + other.spread + float(np.sum(between)),
            self.log_scale + other.log_scale,
            self.cells | other.cells,
        )


@dataclass(slots=True)
class Rows:
    """``scale`` is 1/σ, complex if the two parts differ. ``keep`` marks the rows that count.

    ``codes`` gives each row's position in ``cells``. ``cholesky`` is the lower factor of a full
    covariance of the kept values, whose diagonal is then in ``scale``.
    """

    x: tuple[Values, ...]
    y: Values
    is_complex: bool = False
    scale: Values | None = None
    keep: NDArray[np.bool_] | None = None
    codes: NDArray[Any] | None = None
    cells: tuple[Cell, ...] = ((),)
    cholesky: NDArray[Any] | None = None

    @property
    def count(self) -> int:
        return len(self.y) if self.keep is None else int(np.count_nonzero(self.keep))

    def block(self, index: Any, cell: Cell = ()) -> Block:
        scale = None if self.scale is None else floats(self.scale[index])
        if scale is not None and self.is_complex:
            scale = parts(scale) if scale.dtype.kind == "c" else scale.repeat(2)
        return Block([floats(x[index]) for x in self.x], parts(floats(self.y[index])), scale, cell)

    def kept(self) -> Any:
        """An index of all the rows that count."""
        return slice(None) if self.keep is None else np.flatnonzero(self.keep)

    def blocks(self, size: int) -> Iterator[Block]:
        """The kept rows, at most ``size`` at a time and all of one cell."""
        step = size if self.codes is None else _SORTED_ROWS
        for start in range(0, len(self.y), step):
            index: Any = slice(start, start + step)
            if self.keep is not None and not self.keep[index].all():
                index = start + np.flatnonzero(self.keep[index])
                if not index.size:
                    continue
            if self.codes is None:
                yield self.block(index)
                continue
            order = np.argsort(self.codes[index], kind="stable")
            order = order + start if isinstance(index, slice) else index[order]
            for run in runs(order, self.codes):
                for first in range(0, len(run), size):
                    yield self.block(run[first : first + size], self.cells[self.codes[run[0]]])

    def take(self, index: Any) -> "Rows":
        """A copy of some rows, which must all be kept ones."""
        return Rows(
            tuple(floats(x[index]) for x in self.x),
            floats(self.y[index]),
            self.is_complex,
            None if self.scale is None else floats(self.scale[index]),
            None,
            None if self.codes is None else self.codes[index],
            self.cells,
        )

    def as_complex(self) -> "Rows":
        return replace(self, y=Computed(partial(np.asarray, dtype=complex), (self.y,)), is_complex=True)

    def sample(self, size: int) -> "Rows":
        """About ``size`` rows from all over the data, sorted so that their order in the input is lost."""
        count = self.count
        index = np.arange(count) if count <= size else _spread(count, size)
        rows = self.take(index if self.keep is None else self.kept()[index])
        keys = [np.real(rows.y[:]), *(x[:] for x in rows.x[::-1])]
        if len(rows.x) == 1 and count > 4096:
            return rows.take(np.argsort(keys[-1]))
        return rows.take(np.lexsort(keys))

    def totals(self) -> Totals:
        if self.cholesky is not None:
            return self._correlated_totals(self.cholesky)
        each = [_totals(block, self.is_complex) for block in self.blocks(SCAN_ROWS)]
        return reduce(Totals.merge, each) if each else Totals()

    def _correlated_totals(self, cholesky: NDArray[Any]) -> Totals:
        from scipy.linalg import solve_triangular

        y = self.block(self.kept()).y
        constants = np.tile(np.eye(1 + self.is_complex), (self.count, 1))
        white = solve_triangular(cholesky, np.column_stack([constants, y]), lower=True)
        ones, y = white[:, :-1], white[:, -1]
        means = np.linalg.solve(ones.T @ ones, ones.T @ y)
        spread, log_scale = float(np.sum((y - ones @ means) ** 2)), -float(np.log(cholesky.diagonal()).sum())
        mean = means if self.is_complex else means[0]
        return replace(replace(self, cholesky=None).totals(), mean=mean, spread=spread, log_scale=log_scale)


def _spread(count: int, size: int) -> NDArray[Any]:
    """One row at random from each of ``size`` equal stretches: even steps would alias a periodic signal."""
    edges = np.linspace(0, count, size + 1).astype(int)
    return np.random.default_rng(size).integers(edges[:-1], edges[1:])


def _totals(block: Block, is_complex: bool) -> Totals:
    y, scale, log_scale = block.y, block.scale, 0.0
    if is_complex:
        y, scale = y.reshape(-1, 2), None if scale is None else scale.reshape(-1, 2)
    if scale is None:
        weight = len(y)
        mean = np.add.reduce(y) / weight
        centred = (y - mean).ravel()
    else:
        squares = scale * scale
        weight, log_scale = squares.sum(0), float(np.log(scale).sum())
        mean = (squares * y).sum(0) / weight
        centred = ((y - mean) * scale).ravel()
    return Totals(y.size, weight, mean, sum_of_squares(centred), log_scale, frozenset([block.cell]))


def concatenate(pieces: Sequence[Rows]) -> Rows:
    """Rows made by ``take``, one after the other."""
    first = pieces[0]
    cells = {cell: code for code, cell in enumerate(dict.fromkeys(c for p in pieces for c in p.cells))}
    codes = [np.array([cells[c] for c in p.cells], int)[p.codes] for p in pieces if p.codes is not None]
    scales = [p.scale[:] for p in pieces if p.scale is not None]
    if any(map(np.iscomplexobj, scales)):
        scales = [scale if np.iscomplexobj(scale) else scale * (1 + 1j) for scale in scales]
    return Rows(
        tuple(np.concatenate([p.x[i][:] for p in pieces]) for i in range(len(first.x))),
        np.concatenate([p.y[:] for p in pieces]),
        any(p.is_complex for p in pieces),
        np.concatenate(scales) if scales else None,
        None,
        np.concatenate(codes) if codes else None,
        tuple(cells),
    )


def all_finite(column: Values) -> bool:
    if isinstance(column, Computed):
        return all(all_finite(column[i : i + SCAN_ROWS]) for i in range(0, len(column), SCAN_ROWS))
    if column.dtype is _FLOAT and math.isfinite(sum_of_squares(column)):
        return True
    return bool(np.isfinite(column).all())
