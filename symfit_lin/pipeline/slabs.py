"""Fits curves a slab at a time: together where that is surely right, and alone where it may not be."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.curves import Curves, Positions, as_slice
from symfit_lin.data.domain import check_real_or_complex
from symfit_lin.data.progress import advance
from symfit_lin.data.reader import Reader
from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.stack import Stack, stack
from symfit_lin.data.times import Origin
from symfit_lin.errors import DataError, FitError
from symfit_lin.objective.deviance import first_guess
from symfit_lin.output.fit_warnings import PROFILE_ADVICE
from symfit_lin.pipeline.curve_fits import CurveFits
from symfit_lin.pipeline.estimation import objective_of
from symfit_lin.pipeline.one_fit import fit_source
from symfit_lin.pipeline.preparation import FitOptions
from symfit_lin.search.many_curves import Seeds, seeds_from_search, solve_curves

# Values in a slab. A search makes many arrays of that size, so its slabs are smaller.
_SEARCHED_VALUES, _LINEAR_VALUES = 1 << 17, 1 << 19
_LONGEST_SEARCHED_TOGETHER = 4096  # rows; a longer curve is searched faster on a sample of its own
_PILOT_CHOICES = 256  # curves


class SlabFitter:
    """Fits all the curves of one table. Whatever goes wrong with one curve is kept as its message."""

    def __init__(self, reader: Reader, curves: Curves, options: FitOptions, origin: Origin | None) -> None:
        self.reader, self.curves, self.options, self.origin = reader, curves, options, origin
        self.fits = CurveFits(curves.shape, curves.groups)
        self.seeds: Seeds | None = None
        # What is wrong with all the data alike, such as a unit, shows with no rows at all and stops the call.
        specification, nothing = reader.specification, self._read(np.zeros(0, int))
        check_real_or_complex(specification, nothing.rows)
        self.fits.note_reading(nothing.encoding, False, nothing.doubts.cautions, curves.unlabelled)
        self.noise, analysis = options.noise_of(reader.binding), specification.analysis
        specification.resolved.priors(options.priors)
        self.objective = None
        if not analysis.index_columns:
            self.objective = objective_of(
                specification, analysis.plan, nothing, self.noise, options.start, options.priors
            )
            for name in analysis.names:
                self.fits.add_parameter(name)
        self.is_searched = bool(analysis.plan.searched)

    @property
    def _can_batch(self) -> bool:
        """Estimates of a curve's noise, and priors, are left to a fit of its own."""
        objective, noise = self.objective, self.noise
        if objective is None or noise.estimated or noise.options.cov_type or objective.parameters.priors:
            return False
        # The steps of a batch go by the deviance, which for weights from a complex curve is only approximate.
        return objective.can_batch and not (noise.is_reweighted and objective.rows.values_per_row > 1)

    def run(self) -> CurveFits:
        for slab in self._slabs():
            self._fit(slab)
        return self.fits

    def _slabs(self) -> Iterator[Positions]:
        """Runs of curves of which none is over twice as long as another, so that little is padded."""
        order = np.argsort(self.curves.sizes, kind="stable")
        sizes, start = self.curves.sizes[order], 0
        most_values = _SEARCHED_VALUES if self.is_searched else _LINEAR_VALUES
        while start < len(order):
            count = max(most_values // max(sizes[start], 1), 1)
            stop = min(start + count, np.searchsorted(sizes, 2 * sizes[start], "right"))
            yield np.sort(order[start:stop], kind="stable")
            start = stop

    def _read(self, curves: Positions) -> Dataset:
        return self.reader.read(self.curves.table(curves), self.origin)

    def _fit(self, curves: Positions) -> None:
        try:
            dataset = self._read(curves)
        except DataError as error:
            self._find_unreadable(curves, error)
            return
        doubts, has_rows = dataset.doubts, dataset.rows.count > 0
        self.fits.note_reading(dataset.encoding, has_rows, doubts.cautions, doubts.dropped)
        is_short = not self.is_searched or self.curves.sizes[curves].max() <= _LONGEST_SEARCHED_TOGETHER
        if self._can_batch and is_short and has_rows and len(curves) > 1:
            try:
                is_done = self._together(curves, dataset.rows)
            except (FitError, ArithmeticError, np.linalg.LinAlgError):
                is_done = np.zeros(len(curves), bool)  # each curve's own fit will say what is wrong with it
            advance("curves", int(is_done.sum()))
            curves = curves[~is_done]
        for curve in curves.tolist():
            self._alone(curve)
            advance("curves", 1)

    def _find_unreadable(self, curves: Positions, error: DataError) -> None:
        """Halve a slab until the curve at fault stands alone."""
        if len(curves) > 1:
            for half in np.array_split(curves, 2):
                self._fit(half)
        elif self.reader.binding.missing == "raise":
            raise DataError(f"Curve {self.fits.name(curves[0])!r}: {error}") from None
        else:
            self.fits.messages[int(curves[0])] = (str(error),)
            advance("curves", 1)

    def _together(self, curves: Positions, rows: Rows) -> NDArray[np.bool_]:
        """Returns which of the curves are done."""
        objective, variables = self.objective, self.reader.binding.variables.values()
        assert objective is not None
        is_x_shared = self.curves.groups is None and self.curves.shared.issuperset(variables)
        stacked = stack(rows, self.curves.sizes[curves], is_x_shared)
        if self.is_searched:
            stacked = stacked.sorted()
            self.seeds = self.seeds or self._search_pilot(curves, stacked)
            if self.seeds is None:
                return np.zeros(len(curves), bool)
        else:
            objective.design.check(rows, (), objective.parameters.constants(rows.probe()))
        values, errors, rss, deviance, is_done = solve_curves(objective, stacked, self.seeds)
        names, dof = self.reader.specification.analysis.names, stacked.counts - len(objective.design.keys)
        is_done &= dof > 0
        done = slice(None) if is_done.all() else is_done
        scale = 1.0 if objective.noise.is_absolute else np.sqrt(rss / dof)[done]
        params = {name: own[done] for name, own in zip(names, values, strict=True)}
        stderr = {name: own[done] * scale for name, own in zip(names, errors, strict=True)}
        self.fits.put(
            as_slice(curves[done]),
            params,
            stderr,
            rss[done],
            deviance[done],
            stacked.counts[done],
            dof[done],
            True,
        )
        return is_done

    def _search_pilot(self, curves: Positions, stacked: Stack) -> Seeds | None:
        """Seeds from a full search on the curve whose neighbouring values are most alike: the least noisy."""
        y = np.real(stacked.y[:_PILOT_CHOICES])
        roughness = np.square(np.diff(y)).sum(1) / np.square(y - y.mean(1, keepdims=True)).sum(1)
        rows = self._read(curves[[np.nan_to_num(roughness, nan=np.inf).argmin()]]).rows
        assert self.objective is not None
        if not rows.count:
            return None
        return seeds_from_search(
            self.objective.on_rows(first_guess(self.noise, rows) if self.noise.is_reweighted else rows)
        )

    def _alone(self, curve: int) -> None:
        try:
            record, diagnostics = fit_source(
                self.reader, self.noise, self._read(np.array([curve])), self.options
            )
        except FitError as error:
            self.fits.messages[curve] = (str(error),)
            return
        # A step has no standard error, and is none the worse for that.
        is_determined = len(record.undetermined) <= len(diagnostics.plateaus)
        statistics, is_sound = record.statistics, is_determined and not diagnostics.found_no_minimum
        self.fits.put(
            curve,
            record.params,
            record.stderr,
            statistics.rss,
            statistics.deviance,
            statistics.n,
            statistics.dof,
            is_sound,
        )
        if record.warnings:
            self.fits.messages[curve] = tuple(text.removesuffix(PROFILE_ADVICE) for text in record.warnings)
