"""Fits the curves of ``fit_many``: all together where that is surely right, and alone where it may not be."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.curves import Curves, as_slice, curve_name
from symfit_lin.data.domain import check_suits
from symfit_lin.data.encoding import NO_DOUBTS, Encoding
from symfit_lin.data.reader import Reader
from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.stack import Stack, stack
from symfit_lin.data.times import Origin
from symfit_lin.errors import DataError, FitError
from symfit_lin.estimation import problem_of
from symfit_lin.pipeline.one_fit import fit_source
from symfit_lin.pipeline.preparation import FitOptions
from symfit_lin.progress import advance
from symfit_lin.solve.curves import seeds_from, solve_curves, stacked
from symfit_lin.solve.search import climb
from symfit_lin.solve.terrain import Landscape, constants_of

_Seeds = tuple[NDArray[Any], NDArray[Any]]

_SEARCHED_VALUES, _LINEAR_VALUES = 1 << 17, 1 << 19  # in a slab; a search makes many arrays of that size
_LONGEST_SEARCHED_TOGETHER = 4096


class CurveFits:
    """Flat arrays with an entry for each curve, filled in as the curves are fitted."""

    def __init__(self, shape: tuple[int, ...], groups: tuple[Hashable, ...] | None = None) -> None:
        count = math.prod(shape)
        self.shape, self.groups = shape, groups
        self.rss, self.success = np.full(count, np.nan), np.zeros(count, bool)
        self.n, self.dof = np.zeros(count, int), np.zeros(count, int)
        self.params: dict[str, NDArray[Any]] = {}
        self.stderr: dict[str, NDArray[Any]] = {}
        self.messages: dict[int, tuple[str, ...]] = {}
        self.encoding, self.has_rows = Encoding(), False
        self.cautions: tuple[str, ...] = ()
        self.dropped = 0

    def name(self, curve: int) -> Hashable:
        return curve_name(self.shape, self.groups, curve)

    def note_reading(
        self, encoding: Encoding, has_rows: bool, cautions: tuple[str, ...], dropped: int
    ) -> None:
        if not self.has_rows:
            self.encoding = encoding
        elif has_rows:
            self.encoding = self.encoding.merge(encoding)
        self.has_rows |= has_rows
        self.cautions = tuple(dict.fromkeys([*self.cautions, *cautions]))
        self.dropped += dropped

    def put(self, curves: Any, params: Any, stderr: Any, rss: Any, n: Any, dof: Any, success: Any) -> None:
        for own, given in ((self.params, params), (self.stderr, stderr)):
            for name, values in given.items():
                if name not in own:
                    own[name] = np.full(len(self.rss), np.nan)
                own[name][curves] = values
        self.rss[curves], self.n[curves], self.dof[curves], self.success[curves] = rss, n, dof, success

    def absorb(self, curves: NDArray[Any], part: "CurveFits") -> None:
        self.put(curves, part.params, part.stderr, part.rss, part.n, part.dof, part.success)
        self.messages |= {int(curves[i]): texts for i, texts in part.messages.items()}
        self.note_reading(part.encoding, part.has_rows, part.cautions, part.dropped)


class SlabFitter:
    def __init__(self, reader: Reader, curves: Curves, options: FitOptions, origin: Origin | None) -> None:
        self.reader, self.curves, self.options, self.origin = reader, curves, options, origin
        resolved = reader.specification.resolved
        self.problem = problem_of(resolved, resolved.analysis.plan, options.start)
        plan = self.problem.plan
        is_plain = (
            not resolved.analysis.index_columns and options.loss == "linear" and resolved.analysis.names
        )
        # A function of the user's is checked in the fit of one curve, before it is trusted with many.
        self.is_trusted = not plan.kernel.calls_user_functions
        self.can_share = is_plain and not (plan.searched and plan.roles.rough)
        self.fits = CurveFits(curves.shape, curves.groups)
        self.seeds: _Seeds | None = None
        if not resolved.analysis.index_columns:
            blank = dict.fromkeys(resolved.analysis.names, np.nan)
            self.fits.put([], blank, blank, np.nan, 0, 0, False)

    @np.errstate(all="ignore")
    def run(self) -> CurveFits:
        # What is wrong with all the data alike, such as a unit, shows with no rows at all and stops the call.
        nothing = self._read(np.zeros(0, int))
        check_suits(self.reader.specification, nothing.rows)
        self.fits.note_reading(nothing.encoding, False, nothing.doubts.cautions, self.curves.unlabelled)
        for slab in self._slabs():
            self._fit(slab)
        return self.fits

    def _slabs(self) -> Iterator[NDArray[Any]]:
        """Runs of curves that are about equally long."""
        order = np.argsort(self.curves.sizes, kind="stable")
        sizes, start = self.curves.sizes[order], 0
        most = _SEARCHED_VALUES if self.problem.plan.searched else _LINEAR_VALUES
        while start < len(order):
            count = max(most // max(sizes[start], 1), 1)
            stop = min(start + count, np.searchsorted(sizes, 2 * sizes[start], "right"))
            yield np.sort(order[start:stop], kind="stable")
            start = stop

    def _read(self, curves: NDArray[Any]) -> Dataset:
        return self.reader.read(self.curves.table(curves), self.origin)

    def _fit(self, curves: NDArray[Any]) -> None:
        try:
            dataset = self._read(curves)
        except DataError as error:
            if len(curves) > 1:
                for half in np.array_split(curves, 2):
                    self._fit(half)
            elif self.reader.binding.missing == "raise":
                raise DataError(f"Curve {self.fits.name(curves[0])!r}: {error}") from None
            else:
                self.fits.messages[int(curves[0])] = (str(error),)
                advance("curves", 1)
            return
        self.fits.note_reading(
            dataset.encoding, dataset.rows.count > 0, dataset.doubts.cautions, dataset.doubts.dropped
        )
        sizes = self.curves.sizes[curves]
        is_short = not self.problem.plan.searched or sizes.max() <= _LONGEST_SEARCHED_TOGETHER
        while not self.is_trusted and len(curves):
            self._alone(int(curves[0]))
            self.is_trusted = bool(self.fits.n[curves[0]])
            advance("curves", 1)
            curves = curves[1:]
            dataset = self._read(curves)
        if self.can_share and is_short and dataset.rows.count and len(curves) > 1:
            done = self._together(curves, dataset.rows)
            advance("curves", int(done.sum()))
            curves = curves[~done]
        for curve in curves.tolist():
            self._alone(curve)
            advance("curves", 1)

    def _together(self, curves: NDArray[Any], rows: Rows) -> NDArray[np.bool_]:
        problem, selection = self.problem, self.reader.binding
        is_x_shared = self.curves.groups is None and self.curves.shared >= {*selection.variables.values()}
        data = stack(rows, self.curves.sizes[curves], is_x_shared, in_order=bool(problem.plan.searched))
        batch = stacked(problem, data, rows.is_complex)
        if problem.plan.searched and self.seeds is None:
            self.seeds = self._pilot(curves, data)
        if problem.plan.searched and self.seeds is None:
            return np.zeros(len(curves), bool)
        values, errors, rss, done = solve_curves(problem, batch, self.seeds, data.counts)
        names, dof = (
            self.reader.specification.resolved.analysis.names,
            data.counts - len(problem.plan.kernel.keys),
        )
        done &= dof > 0
        own = slice(None) if done.all() else done
        sigma = 1.0 if self.options.is_absolute(selection) else np.sqrt(rss / dof)[own]
        params = {name: value[own] for name, value in zip(names, values, strict=True)}
        stderr = {name: error[own] * sigma for name, error in zip(names, errors, strict=True)}
        self.fits.put(as_slice(curves[own]), params, stderr, rss[own], data.counts[own], dof[own], True)
        return done

    def _pilot(self, curves: NDArray[Any], data: Stack) -> _Seeds | None:
        """Seeds from a full search on the curve whose neighbouring values are most alike: the least noisy."""
        y = np.real(data.y[:256])
        roughness = np.square(np.diff(y)).sum(1) / np.square(y - y.mean(1, keepdims=True)).sum(1)
        rows = self._read(curves[[np.nan_to_num(roughness, nan=np.inf).argmin()]]).rows
        if not rows.count:
            return None
        landscape = Landscape(self.problem, rows, constants_of(self.problem, rows))
        known = np.array([minimum.q for minimum in climb(landscape, landscape.start).pool[:3]])
        return (seeds_from(landscape, known), seeds_from(landscape, known, 6)) if len(known) else None

    def _alone(self, curve: int) -> None:
        try:
            dataset = self._read(np.array([curve]))
            reader = replace(self.reader, binding=replace(self.reader.binding, warnings=()))
            record, outcome = fit_source(reader, replace(dataset, doubts=NO_DOUBTS), self.options)
        except FitError as error:
            self.fits.messages[curve] = (str(error),)
            return
        findings, statistics = outcome.estimate.solution.findings, record.statistics
        is_determined = np.count_nonzero(record.uncertainty.null.any(1)) <= len(findings.plateaus)
        is_sound = is_determined and not findings.runaways and not findings.stalled
        params = dict(zip(record.names, record.values, strict=True))
        stderr = dict(zip(record.names, record.uncertainty.errors(), strict=True))
        self.fits.put(curve, params, stderr, statistics.rss, statistics.n, statistics.dof, is_sound)
        if record.warnings:
            self.fits.messages[curve] = record.warnings
