"""A sample of the data made ready for the search: its batch, its candidates and its periodograms."""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from symfit_lin.analysis.roles import Wave
from symfit_lin.data.groups import Cell
from symfit_lin.data.rows import Rows
from symfit_lin.solve.batch import Array, Batch, Segments
from symfit_lin.solve.candidates import Candidates
from symfit_lin.solve.layout import Layout
from symfit_lin.solve.linear import centres_of, probe
from symfit_lin.solve.periodogram import Sampling, peaks, sampling_of
from symfit_lin.solve.problem import Problem

FEW_DEGREES = 60  # of freedom: with fewer, the test for a pattern in the residuals is weak
_PERIODOGRAM_ROWS = 1 << 20
_SIGNIFICANT = 50.0  # in residual variances: more than a search can gain by fitting noise
_STRUCTURED = 3.5  # in standard deviations of the residuals' autocorrelation


def constants_of(problem: Problem, rows: Rows) -> tuple[Any, ...]:
    """An anchor is the point of the data nearest zero, so it never makes an exponent larger."""
    x = probe(rows)
    anchors = [float(np.clip(0.0, x[i].min(), x[i].max())) for i in problem.plan.anchored]
    return (*problem.fixed, *centres_of(problem.plan, problem.fixed, x), *anchors)


def searched_wishes(problem: Problem) -> tuple[Array, Array, Array]:
    """The starts, lower bounds and upper bounds of the nonlinear parameters, as all groups share them."""
    start, lower, upper = np.array([problem.wishes[i] for i in problem.plan.searched], float).reshape(-1, 3).T
    return start, lower, upper


def coefficient_box(
    problem: Problem, cells: Sequence[Cell] = (), codes: Any = None
) -> dict[int, tuple[Any, Any]]:
    """The bounds of coefficients by column: numbers, or one for each row if groups have their own."""
    box = {}
    for i, k in problem.plan.coefficients.items():
        wish, key = problem.wishes[i], problem.keys[i]
        bounds = np.array(wish[1:])
        if key is not None and problem.exceptions and codes is not None:
            by_cell = [problem.exceptions.get((i, str(cell[key])), wish)[1:] for cell in cells]
            bounds = np.array(by_cell)[codes].T
        if np.isfinite(bounds).any():
            box[k] = (bounds[0], bounds[1])
    return box


def structure(residual: Array, is_complex: bool, count: Any) -> Array:
    """How far the residuals of neighbouring rows are from independent, in standard deviations."""
    lag = 1 + is_complex
    return np.asarray(
        np.vecdot(residual[..., lag:], residual[..., :-lag]) / np.vecdot(residual, residual) * count**0.5
    )


class Landscape:
    """One curve's data, from which samples of any size are taken. Groups share their nonlinear parameters."""

    def __init__(self, problem: Problem, rows: Rows, constants: Sequence[Any], thinning: float = 1.0) -> None:
        self.problem, self.rows, self.constants, self.roles = problem, rows, constants, problem.plan.roles
        self.start, self.lower, self.upper = searched_wishes(problem)
        self.count = rows.count
        self._thinning = thinning * max(self.count / _PERIODOGRAM_ROWS, 1.0)
        self._peaks: dict[Any, Array] = {}
        self._samples: dict[int, Batch] = {}

    def batch(self, size: int) -> Batch:
        size = min(size, self.count)
        if size not in self._samples:
            sample = self.rows.sample(size)
            block, segments, codes = sample.block(slice(None)), [], None
            if sample.codes is not None:
                codes = sample.codes.repeat(1 + sample.is_complex)
                segments = [Segments(own) for own in Layout.of(sample.cells).codes(sample.cells)[codes].T]
            self._samples[size] = Batch(
                self.problem.plan.kernel,
                block.x,
                block.y if block.scale is None else block.y * block.scale,
                block.scale,
                self.constants,
                sample.is_complex,
                self.lower,
                self.upper,
                coefficient_box(self.problem, sample.cells, codes),
                segments,
                self.is_resolved if self.roles.waves else None,
            )
        return self._samples[size]

    def candidates(self, batch: Batch) -> Candidates:
        y = batch.y if batch.scale is None else batch.y / batch.scale
        y = np.abs(y.view(complex)) if batch.is_complex else y
        return Candidates(
            self.roles, batch.x, y, self.problem.fixed, (self.lower, self.upper), self.samplings
        )

    def frequencies(self, q: Array) -> Array:
        """The size of each wave's angular frequency, for each row of q."""
        found = [np.abs(wave.frequency(*q.T, *self.problem.fixed)[0]) for wave in self.roles.waves]
        return np.array(found).reshape(len(found), len(q)).T

    def _times(self, wave: Wave) -> Array:
        x = self.batch(_PERIODOGRAM_ROWS).x
        return np.broadcast_to(wave.carrier(*x, *self.problem.fixed)[0], len(x[0]))

    @cached_property
    def samplings(self) -> list[Sampling]:
        carriers = {wave.carrier_id: wave for wave in self.roles.waves}
        found = {key: sampling_of(self._times(wave), self._thinning) for key, wave in carriers.items()}
        return [found[wave.carrier_id] for wave in self.roles.waves]

    @cached_property
    def _bands(self) -> Array:
        """For each wave, the frequencies to look between, and the highest that is not a mere alias."""
        edges = self.frequencies(np.array([self.lower, self.upper, np.clip(0.0, self.lower, self.upper)]))
        bands = []
        for own, start, sampling in zip(
            edges.T, self.frequencies(self.start[None])[0], self.samplings, strict=True
        ):
            low, high = (0.0, math.inf) if np.isnan(own).any() else (own.min(), own.max())
            limit = sampling.nyquist if low == 0 else low + 2 * sampling.nyquist
            top = min(high, limit, low + sampling.highest * (100 if math.isfinite(high) else 2 if low else 1))
            bands.append((low, top, math.inf if start > sampling.nyquist else limit))
        return np.array(bands).reshape(-1, 3)

    def is_resolved(self, q: Array) -> Array:
        """False where a parameter puts even the slowest of its waves above the Nyquist frequency."""
        beyond = self.frequencies(q) > self._bands[:, 2] * (1 + 1e-9)
        resolved = np.ones(len(q), bool)
        for parameters in {wave.parameters for wave in self.roles.waves}:
            resolved &= ~beyond[:, [wave.parameters == parameters for wave in self.roles.waves]].all(1)
        return resolved

    def at_nyquist(self, q: Array) -> frozenset[int]:
        """The parameters of waves that are sampled just twice a period, to within the data's resolution."""
        pairs = zip(self.roles.waves, self.samplings, self.frequencies(q[None])[0], strict=True)
        return frozenset(
            j for wave, s, own in pairs if abs(own - s.nyquist) * s.span < 1 for j in wave.parameters
        )

    def peaks(self, q: Array, placed: Collection[int], wave: int) -> Array:
        """The peaks of the periodogram of what the columns of the ``placed`` parameters leave."""
        kernel, (low, high, _) = self.problem.plan.kernel, self._bands[wave]
        used = sorted(frozenset().union(*(needs for needs in kernel.needs if needs.issubset(placed))))
        key = (self.roles.waves[wave].carrier_id, low, high, tuple(used), tuple(f"{v:.6e}" for v in q[used]))
        if key not in self._peaks:
            batch = self.batch(_PERIODOGRAM_ROWS)
            times, found = self._times(self.roles.waves[wave]), []
            for scale in _scales(batch):
                weighed = replace(
                    batch, y=batch.y * (scale / (1.0 if batch.scale is None else batch.scale)), scale=scale
                )
                residual = weighed.project(q[None], used, ()).residual[0]
                values = (residual - scale * (residual @ scale / (scale @ scale))) * scale
                found.append(
                    peaks(times, values.reshape(-1, 2).sum(1) if batch.is_complex else values, low, high)
                )
            ranks = np.concatenate([np.arange(len(own)) for own in found])
            self._peaks[key] = np.concatenate(found)[np.argsort(ranks, kind="stable")]
        return self._peaks[key]


def _scales(batch: Batch) -> list[Array]:
    """A few very precise rows hide the rest from a periodogram, so then a second one caps their weight."""
    if batch.scale is None:
        return [np.ones(batch.length)]
    cap = np.median(batch.scale)
    return [np.minimum(batch.scale, cap), batch.scale] if batch.scale.max() > 3 * cap else [batch.scale]


def is_exact(batch: Batch, rss: Any) -> Any:
    return rss <= 1e-24 * np.vecdot(batch.y, batch.y)


def freedom(batch: Batch, count: Any) -> Any:
    """The degrees of freedom of a fit to ``count`` values."""
    kernel = batch.kernel
    sizes = [
        1 if key is None or not batch.segments else batch.segments[key].count for key in kernel.column_keys
    ]
    return count - sum(sizes) - len(kernel.nonlinear_keys)


def is_significant(batch: Batch, q: Array, rss: Array, count: Any) -> Array:
    """Whether the columns of every nonlinear parameter explain far more than noise could."""
    everything, dof = frozenset(range(q.shape[1])), freedom(batch, count)
    significant = np.broadcast_to(dof >= 5, len(q)).copy()
    for left in dict.fromkeys(tuple(j not in needs for needs in batch.kernel.needs) for j in everything):
        placed = frozenset().union(
            *(needs for needs, kept in zip(batch.kernel.needs, left, strict=True) if kept)
        )
        without = batch.project(q, placed, placed).rss
        significant &= (without - rss) * dof > _SIGNIFICANT * rss
    return significant


def is_white(batch: Batch, q: Array, rss: float) -> bool:
    residual = batch.project(q[None]).residual[0]
    return bool(is_exact(batch, rss) or structure(residual, batch.is_complex, batch.length) < _STRUCTURED)
