"""Finds the poles, domain edges, kinks and overflows that a fitted curve really has among its data."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from symfit_lin.analysis.singularities import Hazard, Singularity
from symfit_lin.data.groups import Cell
from symfit_lin.data.layout import UNGROUPED
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.batch import Batch
from symfit_lin.objective.curve import Curve

_FINE_GRID = 1000  # points between the ends of one variable, since two zeros may lie between two rows
_MOST_CROSSINGS = 8  # of one piece, that are looked at
_ZOOMS, _ZOOM_POINTS = 5, 257  # which place a zero to 1e-12 of the gap between two points
# Distances from a zero, in such gaps. At a pole the curve grows from the first to the second by their ratio
# to some power, and a smooth curve has all but the same gradient on both sides at the second.
_NEAR, _NEARER = 1e-4, 1e-8
_POLE_GROWTH = 5.0
_KINK_JUMP = 1e-3  # of a derivative's largest value nearby
_AT_THE_EDGE = 1e-5  # of a piece's largest value over the data
_LARGEST_EXPONENT, _NEAR_OVERFLOW = 709.8, 5.0
_MOST_CELLS = 200  # each takes a millisecond or so
_POINTS_BETWEEN_ENDS = 128


class Finding(NamedTuple):
    """A singularity that comes to pass at these values of the variables, in this cell."""

    singularity: Singularity
    x: tuple[float, ...]
    cell: Cell


def singularities_among_data(
    curve: Curve, fixed: Sequence[float], outlines: Mapping[Cell, Array], is_stuck: bool
) -> list[Finding]:
    """At most one finding for each piece. ``outlines`` has some of each cell's points, a row a variable.

    An exponential near overflow is harmless, as it is far out on a sigmoid, unless the fit ``is_stuck``.
    """
    cells = _by_response(list(outlines.items()), curve.design.selector)
    found = []
    for singularity in curve.design.roles.singularities:
        if singularity.hazard is Hazard.OVERFLOW and not is_stuck:
            continue
        for cell, x in _likeliest_cells(curve, fixed, singularity, cells):
            if (place := _CellCurve(curve, fixed, cell, x).place_of(singularity)) is not None:
                found.append(Finding(singularity, tuple(place.tolist()), cell))
                break
    return found


def _likeliest_cells(
    curve: Curve, fixed: Sequence[float], singularity: Singularity, cells: list[tuple[Cell, Array]]
) -> list[tuple[Cell, Array]]:
    """All of them or, of very many, those in which the piece comes nearest to its hazard."""
    if len(cells) <= _MOST_CELLS:
        return cells
    sizes = [x.shape[1] for _, x in cells]
    positions = curve.layout.positions(curve.design.keys, curve.layout.codes([cell for cell, _ in cells]))
    q = curve.theta[positions[:, curve.design.column_count :]].repeat(sizes, 0).T
    values = np.real(singularity.program(*np.hstack([x for _, x in cells]), *q, *fixed)[0])
    values = np.broadcast_to(values, sum(sizes))
    starts = np.cumsum(sizes) - sizes
    least, most = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    # The ratio of the extremes is negative where the piece changes sign, and small where it nearly does.
    distance = -most if singularity.hazard is Hazard.OVERFLOW else np.fmin(least / most, most / least)
    return [cells[i] for i in np.argsort(distance, kind="stable")[:_MOST_CELLS]]


def _by_response(outlines: list[tuple[Cell, Array]], selector: int | None) -> list[tuple[Cell, Array]]:
    if selector is None:
        return outlines
    return [(cell, x[:, x[selector] == own]) for cell, x in outlines for own in np.unique(x[selector])]


class _CellCurve:
    """The curve of one cell, near some of its points."""

    def __init__(self, curve: Curve, fixed: Sequence[float], cell: Cell, x: Array) -> None:
        self.design, self.constants, self.fixed, self.x = curve.design, curve.constants, fixed, x
        theta = curve.theta[curve.layout.positions_in(cell, curve.design.keys)]
        self.c, self.q = np.split(theta, [curve.design.column_count])

    def place_of(self, singularity: Singularity) -> Array | None:
        if singularity.hazard is Hazard.OVERFLOW:
            return self._first(np.abs(self._piece(singularity, self.x) - _LARGEST_EXPONENT) < _NEAR_OVERFLOW)
        if singularity.hazard is Hazard.EDGE and (edge := self._row_at_the_edge(singularity)) is not None:
            return edge
        is_real = {Hazard.POLE: self._blows_up, Hazard.EDGE: self._ends, Hazard.KINK: self._bends}
        for zero, gap in self._zeros(singularity):
            if is_real[singularity.hazard](zero, gap):
                return zero
        return None

    def _first(self, is_found: Array) -> Array | None:
        return self.x[:, is_found.argmax()] if is_found.any() else None

    def _piece(self, singularity: Singularity, x: Array, q: Array | None = None) -> Array:
        values = singularity.program(*x, *(self.q if q is None else q), *self.fixed)[0]
        return np.broadcast_to(np.real(values), x.shape[1:]).astype(float)

    def _values(self, x: Array, q: Array | None = None) -> Array:
        total = self.design.values(x, self.c, self.q if q is None else q, self.constants)
        return np.broadcast_to(total, x.shape[1:])

    def _gradients(self, x: Array) -> Array:
        """The value, and its derivative by each nonlinear parameter."""
        derivatives = self.design.terms_and_derivatives(x, self.q, self.constants)[len(self.c) + 1 :]
        coefficients = dict(enumerate([*self.c, 1.0]))
        return np.vstack(
            [self._values(x), self.design.jacobian(derivatives, coefficients, x.shape[1:], dtype=complex)]
        )

    def _row_at_the_edge(self, singularity: Singularity) -> Array | None:
        """A row at which the piece is all but zero, and at which a slight move of q leaves the domain.

        The base of ``(dose/e)^b`` is zero at a dose of 0 too, but no parameter can take it further.
        """
        values = self._piece(singularity, self.x)
        is_near = np.abs(values) <= _AT_THE_EDGE * np.nanmax(np.abs(values), initial=0.0)
        if not is_near.any():
            return None
        is_lost = np.zeros(len(values), bool)
        for j in singularity.parameters:
            for factor in (1 - 10 * _AT_THE_EDGE, 1 + 10 * _AT_THE_EDGE):
                q = np.where(np.arange(len(self.q)) == j, factor * self.q, self.q)
                is_lost |= (self._piece(singularity, self.x, q) < 0) & np.isnan(self._values(self.x, q))
        return self._first(is_near & is_lost)

    def _zeros(self, singularity: Singularity) -> Iterator[tuple[Array, Array]]:
        """Where the piece changes sign, each with the step between the two points that it lies between."""
        x = self.x
        if len(x) == 1:
            x = np.union1d(x[0], np.linspace(x.min(), x.max(), _FINE_GRID))[None]
        values = self._piece(singularity, x)
        x, is_negative = x[:, ~np.isnan(values)], values[~np.isnan(values)] < 0
        crossings = np.flatnonzero(is_negative[1:] != is_negative[:-1])
        for i in crossings[:: 1 + len(crossings) // _MOST_CROSSINGS]:
            first, last = x[:, i], x[:, i + 1]
            for _ in range(_ZOOMS):
                between = np.linspace(first, last, _ZOOM_POINTS, axis=1)
                changed = max(int(((self._piece(singularity, between) < 0) != is_negative[i]).argmax()), 1)
                first, last = between[:, changed - 1], between[:, changed]
            # Far from the origin, a step must be long enough for a small share of it to move a point at all.
            gap = x[:, i + 1] - x[:, i]
            yield last, np.sign(gap) * np.maximum(np.abs(gap), 10 * np.spacing(np.abs(last)) / _NEARER)

    def _beside(self, zero: Array, step: Array) -> Array:
        return np.column_stack([zero - step, zero + step])

    def _blows_up(self, zero: Array, gap: Array) -> bool:
        """A zero of a divisor is no pole if its dividend vanishes too, or if the quotient only saturates."""
        near, nearer = (np.abs(self._values(self._beside(zero, share * gap))) for share in (_NEAR, _NEARER))
        among_data = np.nanmedian(np.abs(self._values(self.x)))
        return bool(np.any(((nearer > _POLE_GROWTH * near) & (nearer > among_data)) | np.isinf(nearer)))

    def _ends(self, zero: Array, gap: Array) -> bool:
        """A branch of ``where`` may leave its domain unharmed, if it is not the one taken."""
        return bool(np.isnan(self._values(self._beside(zero, _NEAR * gap))).any())

    def _bends(self, zero: Array, gap: Array) -> bool:
        """Pieces that join with one slope, as a parabola and its plateau do, leave the gradient whole."""
        before, after = self._gradients(self._beside(zero, _NEARER * gap)).T
        nearby = np.hstack([self._beside(zero, share * gap) for share in (_NEARER, 0.1, 1.0)])
        sizes = np.nanmax(np.abs(self._gradients(nearby)), axis=1, initial=0.0)
        return bool(np.any(np.abs(after - before) > _KINK_JUMP * sizes))


def curves_with_singularities(batch: Batch, q: Array) -> Array:
    """Which curves have a pole or a gap in their domain. A fit of its own will name that for each."""
    found, fixed, x = np.zeros(len(q), bool), batch.parameters.fixed, batch.x
    for singularity in batch.design.roles.singularities:
        if singularity.hazard not in (Hazard.POLE, Hazard.EDGE):
            continue
        if len(x) == 1 and x is batch.x:  # two zeros may lie between two rows
            x = [np.linspace(x[0].min(-1), x[0].max(-1), _POINTS_BETWEEN_ENDS, axis=-1)]
        piece = np.real(singularity.program(*x, *q.T[:, :, None], *fixed)[0])
        changes_sign = (piece.min(-1) < 0) & (piece.max(-1) > 0)
        if not changes_sign.any():
            continue
        # Whether a zero is harmless, as in sin(x)/x, lies in the formula. So one curve tells for all.
        first = np.flatnonzero(changes_sign)[:1]
        one = batch.members(first)
        theta = np.concatenate(one.theta(q[first], one.project(q[first])))
        curve = Curve(one.design, UNGROUPED, theta, [np.squeeze(value) for value in one.constants])
        outline = np.unique([values.ravel() for values in one.x], axis=1)
        findings = singularities_among_data(curve, fixed, {(): outline}, is_stuck=False)
        if any(finding.singularity is singularity for finding in findings):
            found |= changes_sign
    return found
