"""Fits the curves of ``fit_many``: all together where that is surely right, and alone where it may not be."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.curves import Cube, Groups, Stack, as_run, curve_name, stack
from symfit_lin.data.dataset import Dataset, Dropped, read_rows
from symfit_lin.data.domain import check_suits
from symfit_lin.data.rows import Rows
from symfit_lin.errors import DataError, FitError
from symfit_lin.estimation import problem_of
from symfit_lin.fitting import Bound, Options, quiet_fit
from symfit_lin.progress import advance
from symfit_lin.solve.curves import seeds_from, solve_curves, stacked
from symfit_lin.solve.search import climb
from symfit_lin.solve.terrain import Landscape, constants_of

_Seeds = tuple[NDArray[Any], NDArray[Any]]

_SEARCHED_VALUES, _LINEAR_VALUES = 1 << 17, 1 << 19  # in a slab; a search makes many arrays of that size
_LONGEST_SEARCHED_TOGETHER = 4096


@dataclass
class Fits:
    """Flat arrays with an entry for each curve, filled in as the curves are fitted."""

    rss: NDArray[Any]
    n: NDArray[Any]
    dof: NDArray[Any]
    success: NDArray[np.bool_]
    params: dict[str, NDArray[Any]] = field(default_factory=dict)
    stderr: dict[str, NDArray[Any]] = field(default_factory=dict)
    messages: dict[int, tuple[str, ...]] = field(default_factory=dict)
    dropped: int = 0

    @staticmethod
    def blank(count: int) -> "Fits":
        return Fits(np.full(count, np.nan), np.zeros(count, int), np.zeros(count, int), np.zeros(count, bool))

    def put(self, curves: Any, params: Any, stderr: Any, rss: Any, n: Any, dof: Any, success: Any) -> None:
        for own, given in ((self.params, params), (self.stderr, stderr)):
            for name, values in given.items():
                if name not in own:
                    own[name] = np.full(len(self.rss), np.nan)
                own[name][curves] = values
        self.rss[curves], self.n[curves], self.dof[curves], self.success[curves] = rss, n, dof, success

    def absorb(self, curves: NDArray[Any], part: "Fits") -> None:
        self.put(curves, part.params, part.stderr, part.rss, part.n, part.dof, part.success)
        self.messages |= {int(curves[i]): texts for i, texts in part.messages.items()}
        self.dropped += part.dropped


class Batches:
    def __init__(
        self, bound: Bound, curves: Cube | Groups, options: Options, origin: str | None = None
    ) -> None:
        self.bound, self.curves, self.options, self.origin = bound, curves, options, origin or curves.origin
        resolved = bound.model._specification.resolved
        self.problem = problem_of(resolved, resolved.analysis.plan, options.start)
        plan = self.problem.plan
        is_plain = (
            not resolved.analysis.index_columns and options.loss == "linear" and resolved.analysis.names
        )
        self.can_share = is_plain and not (plan.searched and plan.roles.rough)
        self.fits = Fits.blank(len(curves.sizes))
        self.seeds: _Seeds | None = None
        if not resolved.analysis.index_columns:
            blank = dict.fromkeys(resolved.analysis.names, np.nan)
            self.fits.put([], blank, blank, np.nan, 0, 0, False)

    @np.errstate(all="ignore")
    def run(self) -> Fits:
        # What is wrong with all the data alike, such as a unit, shows with no rows at all and stops the call.
        check_suits(self.bound.model._specification, self._read(np.zeros(0, int)).rows)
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
        return read_rows(self.curves.table(curves), self.bound.selection, self.origin, own=False)

    def _fit(self, curves: NDArray[Any]) -> None:
        try:
            dataset = self._read(curves)
        except DataError as error:
            if len(curves) > 1:
                for half in np.array_split(curves, 2):
                    self._fit(half)
            elif self.bound.selection.missing == "raise":
                raise DataError(
                    f"Curve {curve_name(self.curves.shape, self.curves.groups, curves[0])!r}: {error}"
                ) from None
            else:
                self.fits.messages[int(curves[0])] = (str(error),)
                advance("curves", 1)
            return
        self.fits.dropped += dataset.dropped.rows
        sizes = self.curves.sizes[curves]
        is_short = not self.problem.plan.searched or sizes.max() <= _LONGEST_SEARCHED_TOGETHER
        if self.can_share and is_short and dataset.rows.count and len(curves) > 1:
            done = self._together(curves, dataset.rows)
            advance("curves", int(done.sum()))
            curves = curves[~done]
        for curve in curves.tolist():
            self._alone(curve)
            advance("curves", 1)

    def _together(self, curves: NDArray[Any], rows: Rows) -> NDArray[np.bool_]:
        problem, selection = self.problem, self.bound.selection
        is_x_shared = isinstance(self.curves, Cube) and self.curves.shared >= {*selection.variables.values()}
        data = stack(rows, self.curves.sizes[curves], is_x_shared, in_order=bool(problem.plan.searched))
        batch = stacked(problem, data, rows.is_complex)
        if problem.plan.searched and self.seeds is None:
            self.seeds = self._pilot(curves, data)
        if problem.plan.searched and self.seeds is None:
            return np.zeros(len(curves), bool)
        values, errors, rss, done = solve_curves(problem, batch, self.seeds, data.counts)
        names, dof = self.bound.model.parameters, data.counts - len(problem.plan.kernel.keys)
        done &= dof > 0
        own = slice(None) if done.all() else done
        sigma = 1.0 if self.options.is_absolute(selection) else np.sqrt(rss / dof)[own]
        params = {name: value[own] for name, value in zip(names, values, strict=True)}
        stderr = {name: error[own] * sigma for name, error in zip(names, errors, strict=True)}
        self.fits.put(as_run(curves[own]), params, stderr, rss[own], data.counts[own], dof[own], True)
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
            bound = self.bound._replace(selection=replace(self.bound.selection, notes=()))
            result, outcome = quiet_fit(bound, replace(dataset, dropped=Dropped()), self.options)
        except FitError as error:
            self.fits.messages[curve] = (str(error),)
            return
        findings = outcome.estimate.solution.findings
        is_determined = len(result.undetermined) <= len(findings.plateaus)
        is_sound = is_determined and not findings.runaways and not findings.stalled
        self.fits.put(curve, result.params, result.stderr, result.rss, result.n, result.dof, is_sound)
        if result.warnings:
            self.fits.messages[curve] = result.warnings
