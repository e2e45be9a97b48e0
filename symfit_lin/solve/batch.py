"""Variable projection for many values of q at once: candidates for one curve, or one q for each of many.

Arrays have a row for each member of the batch, or no such axis where all members agree. The columns are
made orthogonal by modified Gram-Schmidt, so that each step is one numpy call for the whole batch.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symfit_lin.analysis.kernel import Kernel
from symfit_lin.data.rows import parts

_DEPENDENT = 1e-21  # the squared share of a column that must be left after projection
_CACHED_VALUES = 1 << 15

Array = NDArray[Any]


class Segments:
    """The groups of one index column. A grouped coefficient is solved for within each."""

    def __init__(self, codes: Array) -> None:
        self._order = np.argsort(codes, kind="stable")
        _, self._starts, self.codes = np.unique(codes[self._order], return_index=True, return_inverse=True)
        self.codes = self.codes[np.argsort(self._order)]
        self.count = len(self._starts)

    def dot(self, a: Array, b: Array) -> Array:
        return np.asarray(np.add.reduceat((a * b)[..., self._order], self._starts, axis=-1)[..., self.codes])


def dot(a: Array, b: Array) -> Array:
    return np.asarray((b @ a if a.ndim == 1 else a @ b if b.ndim == 1 else np.vecdot(a, b))[..., None])


class Axis(NamedTuple):
    """A column less its parts along the earlier ones, with the sizes of those parts."""

    column: int
    mask: Array | None
    vector: Array
    inverse: Array
    dot: Callable[[Array, Array], Array]
    along: list[Array]


def remove(axes: Sequence[Axis], vector: Array) -> tuple[Array, list[Array]]:
    """A vector less its parts along the axes, and the sizes of those."""
    along: list[Array] = []
    shared = list(takewhile(lambda axis: axis.vector.ndim == 1 and axis.dot is dot, axes))
    if len(shared) > 1:
        basis = np.array([axis.vector for axis in shared])
        sizes = vector @ (basis * np.array([axis.inverse for axis in shared])).T
        along, part = [sizes[..., i : i + 1] for i in range(len(shared))], sizes @ basis
        vector = np.subtract(vector, part, out=part)
    for axis in axes[len(along) :]:
        along.append(axis.dot(axis.vector, vector) * axis.inverse)
        vector = vector - along[-1] * axis.vector
    return vector, along


def next_axis(
    axes: Sequence[Axis],
    column: Array,
    k: int,
    mask: Array | None = None,
    product: Callable[[Array, Array], Array] = dot,
) -> Axis:
    vector, along = remove(axes, column)
    if vector.ndim == 1 and len(axes) > 0:
        # Shared axes are removed all at once, which needs them orthogonal to the last digit.
        vector, again = remove(axes, vector)
        along = [first + second for first, second in zip(along, again, strict=True)]
    left = product(vector, vector)
    whole = product(column, column) if along else left
    return Axis(k, mask, vector, np.where(left > _DEPENDENT * whole + 1e-280, 1 / left, 0.0), product, along)


class Projected(NamedTuple):
    """``coefficients`` has an entry for each column, 0 if it took no part, and 1 for the offset."""

    residual: Array
    rss: Array
    coefficients: list[Any]
    axes: list[Axis]


@dataclass(frozen=True)
class Batch:
    """``y`` is already multiplied by ``scale``. ``box`` bounds the coefficients of single columns.
    ``segments`` holds the groups of each index column, and ``allowed`` vetoes values of q."""

    kernel: Kernel
    x: Sequence[Array]
    y: Array
    scale: Any
    constants: Sequence[Any]
    is_complex: bool
    lower: Array
    upper: Array
    box: dict[int, tuple[Any, Any]]
    segments: Sequence[Segments] = ()
    allowed: Callable[[Array], Any] | None = None

    @property
    def length(self) -> int:
        return int(self.y.shape[-1])

    def members(self, index: Any) -> "Batch":
        if self.y.ndim == 1:
            return self

        def own(value: Any) -> Any:
            return value[index] if np.ndim(value) == 2 else value

        x, constants = [own(v) for v in self.x], [own(v) for v in self.constants]
        return replace(self, x=x, y=self.y[index], scale=own(self.scale), constants=constants)

    def weighted(self, value: Any) -> Array:
        if self.is_complex or np.shape(value)[-1:] != (self.length,):
            shape = (*np.shape(value)[:-1], self.length // (1 + self.is_complex))
            value = parts(np.full(shape, value, complex if self.is_complex else float))
        return value if self.scale is None else value * self.scale  # type: ignore[no-any-return]

    def inputs(self, q: Array, varied: Collection[int] | None) -> list[Any]:
        """Parameters that are not ``varied`` are the same in every row of q, and are passed just once."""
        own = [q[:, j : j + 1] if varied is None or j in varied else q[0, j] for j in range(q.shape[1])]
        return [*self.x, *own, *self.constants]

    def project(
        self, q: Array, placed: Collection[int] | None = None, varied: Collection[int] | None = None
    ) -> Projected:
        """Only the columns whose parameters are all ``placed`` take part."""
        return self._solve(q, self.kernel.values(*self.inputs(q, varied)), placed)

    def score(
        self, q: Array, placed: Collection[int] | None = None, varied: Collection[int] | None = None
    ) -> Array:
        """The RSS of many candidates for one curve."""
        step = max(_CACHED_VALUES // self.length, 1)
        return np.concatenate(
            [self.project(q[i : i + step], placed, varied).rss for i in range(0, len(q), step)]
        )

    def linearise(
        self, q: Array, free: Sequence[int], placed: Collection[int] | None = None
    ) -> tuple[Projected, Array, Array]:
        """The projection, the derivatives of the fitted values by the free parameters, and what is left
        of those when the coefficients follow."""
        kernel = self.kernel
        others = np.flatnonzero(((q < q[0]) | (q > q[0])).any(0)).tolist() if len(free) < q.shape[1] else []
        values = kernel.slopes(*self.inputs(q, {*free, *others}))
        projected = self._solve(q, values, placed)
        slopes = np.zeros((len(free), len(q), self.length))
        place = {j: i for i, j in enumerate(free)}
        for (k, j), value in zip(kernel.pairs, values[kernel.size + 1 :], strict=True):
            if j in place and self._takes_part(k, placed):
                slopes[place[j]] += self.weighted(value) * projected.coefficients[k]
        if not np.isfinite(slopes.sum()):
            slopes[~np.isfinite(slopes)] = 0.0
        return projected, slopes, remove(projected.axes, slopes)[0]

    def _takes_part(self, column: int, placed: Collection[int] | None) -> bool:
        return placed is None or self.kernel.needs[column].issubset(placed)

    def _solve(self, q: Array, values: list[Any], placed: Collection[int] | None) -> Projected:
        size = self.kernel.size
        columns = {k: self.weighted(values[k]) for k in range(size) if self._takes_part(k, placed)}
        y = self.y
        if self.kernel.has_offset and self._takes_part(size, placed):
            y = y - self.weighted(values[size])
        residual, coefficients, axes = self._least_squares(columns, y)
        box = {k: bounds for k, bounds in self.box.items() if k in columns}
        # Coefficients that leave their bounds are held there and the rest solved for again. That is not
        # always the bounded optimum, but it is feasible, and the polish solves the bounded problem exactly.
        held: dict[int, Any] = dict.fromkeys(box, np.nan)
        for _ in box:
            outside = {k: (coefficients[k] < lo) | (coefficients[k] > hi) for k, (lo, hi) in box.items()}
            if not any(map(np.any, outside.values())):
                break
            held = {k: np.where(outside[k], np.clip(coefficients[k], *box[k]), held[k]) for k in box}
            rest = y - sum(np.nan_to_num(held[k]) * columns[k] for k in box)
            residual, coefficients, axes = self._least_squares(
                columns | {k: columns[k] * np.isnan(held[k]) for k in box}, rest
            )
            for k in box:
                coefficients[k] = np.where(np.isnan(held[k]), coefficients[k], held[k])
        residual = np.broadcast_to(residual, (len(q), self.length)) if residual.ndim == 1 else residual
        rss = np.vecdot(residual, residual)
        if y is not self.y:
            # An offset that the columns cancel leaves rounding errors, which must not win by luck.
            rss = (np.sqrt(rss) + 4e-16 * np.sqrt(np.vecdot(y, y))) ** 2
        rss[np.isnan(rss) if self.allowed is None else np.isnan(rss) | ~self.allowed(q)] = np.inf
        return Projected(residual, rss, coefficients, axes)

    def _least_squares(self, columns: dict[int, Array], y: Array) -> tuple[Array, list[Any], list[Axis]]:
        axes: list[Axis] = []
        for k, mask, product in self._order(columns):
            axes.append(next_axis(axes, columns[k] if mask is None else columns[k] * mask, k, mask, product))
        residual, sizes = remove(axes, y)
        coefficients: list[Any] = [0.0] * self.kernel.size + [1.0]
        for axis in reversed(axes):
            size = sizes.pop()
            sizes = [earlier - along * size for earlier, along in zip(sizes, axis.along, strict=True)]
            coefficients[axis.column] = (
                size if axis.mask is None else coefficients[axis.column] + size * axis.mask
            )
        return residual, coefficients, axes

    def _order(
        self, columns: dict[int, Array]
    ) -> list[tuple[int, Array | None, Callable[[Array, Array], Array]]]:
        """Columns that the whole batch shares go first, to be dealt with once.

        The index column with most groups goes before even those, all its groups in one step. Each group of
        any other index column becomes a column of its own.
        """
        order = sorted(columns, key=lambda k: columns[k].ndim)
        if not self.segments:
            return [(k, None, dot) for k in order]
        keys = self.kernel.column_keys
        used = {key for key in keys if key is not None}
        main = max(used, key=lambda key: (self.segments[key].count, key), default=-1)
        steps: list[Any] = [(k, None, self.segments[main].dot) for k in order if keys[k] == main]
        for k in order:
            if (key := keys[k]) is None:
                steps.append((k, None, dot))
            elif key != main:
                steps += [
                    (k, self.segments[key].codes == code, dot) for code in range(self.segments[key].count)
                ]
        return steps
