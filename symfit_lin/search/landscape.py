"""One curve made ready for the search: samples of its rows, candidates, and the frequencies it resolves."""

import math
from collections.abc import Collection, Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.analysis.roles import Wave
from symfit_lin.data.interleaving import by_row, sums_by_row
from symfit_lin.data.rows import Rows
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.batch import Batch
from symfit_lin.objective.objective import Objective
from symfit_lin.search.candidates import Candidates
from symfit_lin.search.periodogram import Sampling, peaks, sampling_of

_FILLINGS, _MOST_ESTIMATES = 30, 6
_PERIODOGRAM_ROWS, _ROWS_FOR_SPACING = 1 << 20, 5000
MOST_SAMPLED_CELLS = 64
_ROWS_OF_A_CELL = 50
_UNEVEN_WEIGHTS = 3.0  # the largest 1/σ over the median
_BOUNDED_REACH = (
    100  # times the highest frequency that the sampling suggests, which bounds may ask to look at
)
_ON_THE_LIMIT = 1e-9  # relative: a frequency that equals its limit but for rounding is allowed


class _Band(NamedTuple):
    """The frequencies between which to look for a wave, and the highest that is not a mere alias."""

    low: float
    high: float
    limit: float


class Landscape:
    """An objective on rows in memory, of which samples of any size are taken.

    All groups share their nonlinear parameters here. ``total`` is the number of rows that these stand for.
    """

    def __init__(
        self, objective: Objective, constants: tuple[Any, ...] | None = None, total: int | None = None
    ) -> None:
        self.objective, self.rows = objective, objective.rows
        self.design, self.parameters, self.roles = (
            objective.design,
            objective.parameters,
            objective.design.roles,
        )
        self.constants = self.parameters.constants(self.rows.probe()) if constants is None else constants
        self.start, self.lower, self.upper = self.parameters.nonlinear
        self.count = self.rows.count
        self._thinning = (total or self.count) / self.count * max(self.count / _PERIODOGRAM_ROWS, 1.0)
        self._peaks: dict[Hashable, Array] = {}
        self._samples: dict[int, Batch] = {}

    def sample(self, size: int) -> Rows:
        """Of many groups, it holds a good part of a few rather than a row or two of each."""
        cells = len(self.rows.cells)
        if cells <= MOST_SAMPLED_CELLS or size >= self.count:
            return self._by_response(self.rows.sample(size))
        some = self.rows.of_some_cells(size // min(max(self.count // cells, 1), _ROWS_OF_A_CELL))
        return self._by_response(some.sample(size))

    def _by_response(self, rows: Rows) -> Rows:
        """So that neighbouring residuals are of one curve."""
        selector = self.design.selector
        return rows if selector is None else rows.take(np.argsort(rows.x[selector][:], kind="stable"))

    def estimates(self, batch: Batch, candidates: Candidates) -> Array:
        """What a guide makes of the data, if there is one. The best of some candidates fills in the rest."""
        count = len(self.start)
        if self.roles.guide is None:
            return np.zeros((0, count))
        guesses = self.roles.guide.estimates(candidates.x, candidates.y, candidates.fixed)
        if not len(guesses):
            return guesses
        known = np.repeat(guesses, _FILLINGS if np.isnan(guesses).any() else 1, axis=0)
        q = np.where(np.isnan(known), candidates.draw(self.start, range(count), len(known)), known)
        q = np.where(np.isnan(self.start), q, self.start).clip(self.lower, self.upper)
        return np.asarray(q[np.argsort(batch.score(q), kind="stable")[:_MOST_ESTIMATES]])

    def batch(self, size: int) -> Batch:
        """A sample of about this many rows."""
        size = min(size, self.count)
        if size not in self._samples:
            batch = Batch.of_rows(self.objective, self.sample(size), self.constants)
            if self.roles.waves or self.roles.guide is not None:
                batch = replace(batch, is_allowed=self.is_resolved)
            self._samples[size] = batch
        return self._samples[size]

    def candidates(self, batch: Batch) -> Candidates:
        y = batch.y if batch.sqrt_weights is None else batch.y / batch.sqrt_weights
        if batch.values_per_row > 1:
            y = np.abs(by_row(y, batch.values_per_row))
        return Candidates(
            self.roles, batch.x, y, self.parameters.fixed, (self.lower, self.upper), self.samplings
        )

    def frequencies(self, q: Array) -> Array:
        """The size of each wave's angular frequency, for each row of q."""
        found = [np.abs(wave.frequency(*q.T, *self.parameters.fixed)[0]) for wave in self.roles.waves]
        return np.array(found).reshape(len(found), len(q)).T

    def cycles(self, q: Array) -> Array:
        """How often each wave repeats over the data, for each row of q."""
        spans = np.array([sampling.span for sampling in self.samplings])
        return np.asarray(self.frequencies(q) * spans / (2 * np.pi))

    def _times(self, wave: Wave) -> Array:
        x = self.batch(_PERIODOGRAM_ROWS).x
        return np.broadcast_to(wave.carrier(*x, *self.parameters.fixed)[0], len(x[0]))

    @cached_property
    def samplings(self) -> list[Sampling]:
        """What the data can resolve of each wave."""
        carriers = {wave.carrier_id: wave for wave in self.roles.waves}
        found = {key: sampling_of(self._times(wave), self._thinning) for key, wave in carriers.items()}
        return [found[wave.carrier_id] for wave in self.roles.waves]

    @cached_property
    def _bands(self) -> list[_Band]:
        nearest_zero = np.clip(0.0, self.lower, self.upper)
        at_bounds = self.frequencies(np.array([self.lower, self.upper, nearest_zero])).T
        return list(map(_band, at_bounds, self.frequencies(self.start[None])[0], self.samplings))

    @cached_property
    def _some_x(self) -> list[Array]:
        return [values[:] for values in self.rows.sample(_ROWS_FOR_SPACING).x]

    def is_resolved(self, q: Array) -> Array:
        """False where a parameter puts even the slowest of its waves above the Nyquist frequency."""
        waves, limits = (
            self.roles.waves,
            np.array([band.limit for band in self._bands] if self.roles.waves else []),
        )
        is_beyond = self.frequencies(q) > limits * (1 + _ON_THE_LIMIT)
        resolved = np.ones(len(q), bool)
        if self.roles.guide is not None and np.isnan(self.start).all():
            resolved = self.roles.guide.is_resolved(self._some_x, self.parameters.fixed, q)
        for parameters in {wave.parameters for wave in waves}:
            resolved &= ~is_beyond[:, [wave.parameters == parameters for wave in waves]].all(1)
        return resolved

    def at_nyquist(self, q: Array) -> frozenset[int]:
        """The parameters of waves that are sampled just twice a period, to within the data's resolution."""
        found: set[int] = set()
        for wave, sampling, frequency in zip(
            self.roles.waves, self.samplings, self.frequencies(q[None])[0], strict=True
        ):
            if abs(frequency - sampling.nyquist) * sampling.span < 1:
                found |= wave.parameters
        return frozenset(found)

    def peaks(self, q: Array, active: Collection[int], wave: int) -> Array:
        """The peaks of the periodogram of what the terms of the ``active`` parameters leave."""
        low, high, _ = self._bands[wave]
        used = sorted(frozenset().union(*(own for own in self.design.dependencies if own.issubset(active))))
        # Values that agree to seven digits leave the same residual.
        key = (
            self.roles.waves[wave].carrier_id,
            low,
            high,
            tuple(used),
            tuple(f"{value:.6e}" for value in q[used]),
        )
        if key not in self._peaks:
            batch, times = self.batch(_PERIODOGRAM_ROWS), self._times(self.roles.waves[wave])
            found = [
                peaks(times, _weighted_residual(batch, own, q, used), low, high) for own in _weightings(batch)
            ]
            ranks = np.concatenate([np.arange(len(own)) for own in found])
            self._peaks[key] = np.concatenate(found)[np.argsort(ranks, kind="stable")]
        return self._peaks[key]


def _band(at_bounds: Array, start: float, sampling: Sampling) -> _Band:
    """``at_bounds`` are a wave's frequencies at its parameters' bounds, and ``start`` at their starts."""
    low, high = (0.0, math.inf) if np.isnan(at_bounds).any() else (at_bounds.min(), at_bounds.max())
    # Above a lower bound, it takes twice the Nyquist frequency to be sure of meeting each alias once.
    limit = sampling.nyquist if low == 0 else low + 2 * sampling.nyquist
    width = sampling.highest * (2 if low else 1)
    if math.isfinite(high):
        width = sampling.highest * _BOUNDED_REACH
    # A start above the Nyquist frequency shows that the user means an undersampled wave.
    return _Band(low, min(high, limit, low + width), math.inf if start > sampling.nyquist else limit)


def _weightings(batch: Batch) -> list[Array]:
    """A few very precise rows hide the rest from a periodogram, so then a second one caps their weight."""
    if batch.sqrt_weights is None:
        return [np.ones(batch.length)]
    cap = np.median(batch.sqrt_weights)
    if batch.decorrelate is None and batch.sqrt_weights.max() > _UNEVEN_WEIGHTS * cap:
        return [np.minimum(batch.sqrt_weights, cap), batch.sqrt_weights]
    return [batch.sqrt_weights]


def _weighted_residual(batch: Batch, sqrt_weights: Array, q: Array, active: Collection[int]) -> Array:
    """Each row's residual about the active terms and their mean, times its weight."""
    y = batch.y * (sqrt_weights / (1.0 if batch.sqrt_weights is None else batch.sqrt_weights))
    residual = replace(batch, y=y, sqrt_weights=sqrt_weights).project(q[None], active, ()).residual[0]
    centred = residual - sqrt_weights * (residual @ sqrt_weights / (sqrt_weights @ sqrt_weights))
    return sums_by_row(centred * sqrt_weights, batch.values_per_row)
