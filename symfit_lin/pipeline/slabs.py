"""Fits curves a slab at a time, on several threads: together where it can, and else each alone."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from symfit_lin.data.curves import Curves, Positions
from symfit_lin.data.domain import check_real_or_complex
from symfit_lin.data.groups import runs_of_like_size
from symfit_lin.data.progress import advance
from symfit_lin.data.reader import Reader
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.stack import Stack, stack
from symfit_lin.data.times import Origin
from symfit_lin.errors import DataError, FitError
from symfit_lin.kernels import can_compile
from symfit_lin.kernels.threads import in_threads
from symfit_lin.linalg.arrays import Array
from symfit_lin.output.fit_warnings import PROFILE_ADVICE
from symfit_lin.pipeline.curve_fits import CurveFits
from symfit_lin.pipeline.estimation import objective_of
from symfit_lin.pipeline.one_fit import fit_source
from symfit_lin.pipeline.preparation import FitOptions
from symfit_lin.search.curve_verdicts import CurveEstimates
from symfit_lin.search.stack_solver import StackSolver

# In a slab. Each step in a slab has a fixed cost too, but Ctrl-C must wait for the slabs that are under way.
_VALUES, _MOST_CURVES = 1 << 21, 10_000
_LARGER_FOR_NUMPY = 2  # times the slab of a kernel, since numpy's fixed cost cannot run in parallel
_LONGEST_SEARCHED_TOGETHER = 4096  # rows; a longer curve is searched faster on a sample of its own
_SAMPLE_CURVES = 256
_FEW_CURVES = 32  # of so few, each that is in any doubt can have the thorough search of a fit of its own
_FEWEST_COMPILED_VALUES = 1 << 18  # with fewer, numpy is done before a kernel is compiled
# A pattern in the residuals, or a term that explains little, may mean that the batch missed the minimum.
# Such curves get a fit of their own, the worst first, until so many in a row have gained nothing by it.
_CONFIRMATIONS, _MORE_FOR_EACH_MISS = 6, 6
_SAME_DEVIANCE = 1e-6  # relative
_GAIN_FROM_NOISE = 20.0  # in residual variances: what a wider search may gain on a curve with no signal

_Breakdown = (FitError, ArithmeticError, np.linalg.LinAlgError)


class _Piece(NamedTuple):
    """Some curves of a slab, what reading them gave, and their ``estimates`` if they were solved together."""

    curves: Positions
    read: Dataset | DataError
    estimates: CurveEstimates | None = None
    sizes: Array | None = None


def _slabs(sizes: Positions, is_compiled: bool) -> Iterator[Positions]:
    """Like curves make a power of two of equal slabs, so that the usual numbers of cores end together."""
    scale = 1 if is_compiled else _LARGER_FOR_NUMPY
    fewest = max(sizes.sum() / _VALUES, len(sizes) / _MOST_CURVES) / scale
    count = 2 ** math.ceil(math.log2(max(fewest, 1)))
    return runs_of_like_size(sizes, scale * _VALUES, math.ceil(len(sizes) / count))


class SlabFitter:
    """Fits all the curves of one table. Whatever goes wrong with one curve is kept as its message."""

    def __init__(self, reader: Reader, curves: Curves, options: FitOptions, origin: Origin | None) -> None:
        self.reader, self.curves, self.options, self.origin = reader, curves, options, origin
        self.fits = CurveFits(curves.shape, curves.groups)
        # What is wrong with all the data alike, such as a unit, shows with no rows at all and stops the call.
        specification, nothing = reader.specification, self._read(np.zeros(0, int))
        check_real_or_complex(specification, nothing.rows)
        self.fits.note_reading(nothing.encoding, False, nothing.doubts.cautions, curves.unlabelled)
        self.noise, analysis = options.noise_of(reader.binding), specification.analysis
        specification.resolved.priors(options.priors)
        self.is_searched = bool(analysis.plan.searched)
        self.solver: StackSolver | None = None
        if not analysis.index_columns:
            for name in specification.resolved.reported_names:
                self.fits.add_parameter(name)
        # Hidden variables and extents belong to one curve, which a stack of many would not keep apart.
        if not (analysis.index_columns or analysis.model.hidden or analysis.model.extents):
            objective = objective_of(
                specification, analysis.plan, nothing, self.noise, options.start, options.priors
            )
            self.solver = StackSolver.of(objective, compiles=curves.sizes.sum() >= _FEWEST_COMPILED_VALUES)

    def run(self) -> CurveFits:
        if self.solver is not None and self.is_searched:
            self._prepare_seeds(self.solver)
        alone, patterned, weak = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0, int)]
        is_compiled = self.solver is not None and self.solver.compiles and can_compile()
        for pieces in in_threads(self._solve_slab, _slabs(self.curves.sizes, is_compiled)):
            for piece in pieces:
                is_done = self._record(piece)
                alone.append(piece.curves[~is_done])
                if (estimates := piece.estimates) is not None:
                    patterned.append(piece.curves[is_done & estimates.is_patterned])
                    weak.append(piece.curves[is_done & ~estimates.is_patterned & ~estimates.is_plain])
                advance("curves", int(is_done.sum()))
        for curve in np.concatenate(alone).tolist():
            self._alone(curve)
            advance("curves", 1)
        if self.solver is not None and self.is_searched and (self.solver.may_miss or not self._is_x_shared):
            self._audit(np.concatenate(patterned), least_gain=0.0)
            self._audit(np.concatenate(weak), least_gain=_GAIN_FROM_NOISE)
        return self.fits

    def _read(self, curves: Positions) -> Dataset:
        return self.reader.read(self.curves.table(curves), self.origin)

    def _pieces(self, curves: Positions) -> Iterator[_Piece]:
        """Curves that cannot be read together are halved, until the one at fault stands alone."""
        try:
            yield _Piece(curves, self._read(curves))
        except DataError as error:
            if len(curves) == 1:
                yield _Piece(curves, error)
            else:
                for half in np.array_split(curves, 2):
                    yield from self._pieces(half)

    def _stack(self, piece: _Piece) -> Stack | None:
        """None unless the curves can be solved together."""
        sizes = self.curves.sizes[piece.curves]
        is_long = self.is_searched and sizes.max() > _LONGEST_SEARCHED_TOGETHER
        if isinstance(piece.read, DataError) or len(sizes) < 2 or is_long or not piece.read.rows.count:
            return None
        return stack(piece.read.rows, sizes, self._is_x_shared)

    @property
    def _is_x_shared(self) -> bool:
        return self.curves.groups is None and self.curves.shared.issuperset(
            self.reader.binding.variables.values()
        )

    def _prepare_seeds(self, solver: StackSolver) -> None:
        """From curves all over the table, before any thread starts, so that all slabs have the same."""
        short = np.flatnonzero(self.curves.sizes <= _LONGEST_SEARCHED_TOGETHER)
        if len(short) < 2:
            return
        sample = np.sort(
            np.random.default_rng(0).choice(short, min(_SAMPLE_CURVES, len(short)), replace=False)
        )
        largest = max(self._pieces(sample), key=lambda piece: len(piece.curves))
        if (stacked := self._stack(largest)) is not None:
            with suppress(*_Breakdown):  # each curve's own fit will say what is wrong
                solver.learn(stacked)

    def _solve_slab(self, curves: Positions) -> list[_Piece]:
        """It runs on a thread, so it changes nothing."""
        pieces = list(self._pieces(curves))
        for n, piece in enumerate(pieces):
            if self.solver is not None and (stacked := self._stack(piece)) is not None:
                with suppress(*_Breakdown):
                    pieces[n] = piece._replace(estimates=self.solver.solve(stacked), sizes=stacked.counts)
        return pieces

    def _record(self, piece: _Piece) -> Array:
        """Returns which of the curves are done."""
        curves, read, estimates, sizes = piece
        if isinstance(read, DataError):
            if self.reader.binding.missing == "raise":
                raise DataError(f"Curve {self.fits.name(curves[0])!r}: {read}") from None
            self.fits.messages[int(curves[0])] = (str(read),)
            return np.ones(1, bool)
        self.fits.note_reading(read.encoding, read.rows.count > 0, read.doubts.cautions, read.doubts.dropped)
        if estimates is None or sizes is None or self.solver is None:
            return np.zeros(len(curves), bool)
        dof = sizes - len(self.solver.objective.design.keys)
        is_done = estimates.is_usable & (dof > 0)
        if len(self.curves.sizes) <= _FEW_CURVES:
            is_done &= estimates.is_plain
        done, names = slice(None) if is_done.all() else is_done, self.reader.specification.analysis.names
        errors = (
            estimates.errors if self.noise.is_absolute else estimates.errors * np.sqrt(estimates.rss / dof)
        )
        params, stderr = (
            dict(zip(names, own[:, done], strict=True))
            for own in (estimates.values, np.nan_to_num(errors, nan=np.inf, posinf=np.inf))
        )
        success = ~estimates.doubts.has_failed[done]
        self.fits.put(
            curves[done],
            params,
            stderr,
            estimates.rss[done],
            estimates.deviance[done],
            sizes[done],
            dof[done],
            success,
        )
        is_doubted = is_done & estimates.doubts.has_any
        self.fits.doubts.append((curves[is_doubted], estimates.doubts.take(is_doubted)))
        return np.asarray(is_done)

    def _audit(self, curves: Positions, least_gain: float) -> None:
        """Refit the worst curves alone, until enough in a row have gained nothing by it."""
        needed, without_gain = _CONFIRMATIONS, 0
        worst_first = np.argsort(-self.fits.deviance[curves] / self.fits.dof[curves], kind="stable")
        for curve in curves[worst_first].tolist():
            before = self.fits.deviance[curve]
            self._alone(curve)
            after = self.fits.deviance[curve]
            if before - after > max(_SAME_DEVIANCE * before, least_gain * after / self.fits.dof[curve]):
                needed, without_gain = needed + _MORE_FOR_EACH_MISS, 0
            else:
                without_gain += 1
            if without_gain == needed:
                return

    def _alone(self, curve: int) -> None:
        try:
            record, diagnostics = fit_source(
                self.reader, self.noise, self._read(np.array([curve])), self.options
            )
        except FitError as error:
            self.fits.messages[curve], self.fits.success[curve] = (str(error),), False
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
        self.fits.messages[curve] = tuple(text.removesuffix(PROFILE_ADVICE) for text in record.warnings)
