"""The objective: rows, a design, a kind of noise and the parameters. It is all that an optimizer sees."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from symfit_lin.data.interleaving import row_type
from symfit_lin.data.layout import UNGROUPED, GroupLayout
from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.sources.source import Source
from symfit_lin.data.totals import Totals
from symfit_lin.errors import FitError
from symfit_lin.linalg.arrays import Array, is_finite
from symfit_lin.objective.curve import Curve
from symfit_lin.objective.designs.design import Design, Numbers, finite_or_zero
from symfit_lin.objective.noise.combinations import refuse_parts, refuse_unsuitable
from symfit_lin.objective.noise.correlated import CorrelatedNoise
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.noise.options import NoiseOptions
from symfit_lin.objective.parameters import Parameters
from symfit_lin.objective.reduction import CellFactors, ReducedSystem, reduce_rows, unreduced_system
from symfit_lin.objective.solution import NotFiniteError, Solution

T = TypeVar("T")

_NO_Q = np.zeros(0)
_LEAST_SQUARES = Noise()
_NEXT_FLOAT_BUT_ONE = 1 + 2.0**-51  # as a factor


@dataclass(slots=True)
class LinearProblem:
    """A model with no nonlinear parameter, reduced: the rows of ``[columns | y]``, and what goes with it.

    ``column_errors`` is the relative rounding error of each column, if that may be more than usual.
    """

    system: ReducedSystem
    layout: GroupLayout
    totals: Totals
    constants: tuple[Any, ...]
    column_errors: Array | None


@dataclass(slots=True)
class Objective:
    """The weighted sum of squares of one model on one source of rows.

    Making one refuses a noise that does not suit the data. ``extra_rows`` are further weighted rows, which
    hold their derivatives by all of theta, and last their response.
    """

    source: Source
    design: Design
    noise: Noise
    parameters: Parameters
    extra_rows: Array | None = None

    def __post_init__(self) -> None:
        rows = self.source.all_rows
        if rows is None:
            refuse_parts(self.noise)
        if self.design.is_complex or (rows is not None and rows.values_per_row > 1):
            refuse_unsuitable(self.noise, "complex")
        if self.parameters.group_constraints and not self.parameters.can_hold_group_constraints:
            raise FitError(
                "A constraint that names single groups works on linear parameters only. Fix or bound the "
                "others instead."
            )

    @property
    def rows(self) -> Rows:
        """All the rows, of an objective that has them in memory."""
        assert self.source.all_rows is not None
        return self.source.all_rows

    @property
    def independent_rows(self) -> Rows | None:
        """All the rows, if they are in memory and each can be weighted on its own."""
        return None if self.is_correlated else self.source.all_rows

    @property
    def is_correlated(self) -> bool:
        return isinstance(self.noise, CorrelatedNoise)

    @property
    def is_reweighted(self) -> bool:
        """Whether it takes rounds of least-squares fits, each with weights or rows from the one before."""
        return self.noise.is_reweighted or bool(self.parameters.priors)

    @property
    def ties_groups(self) -> bool:
        """Whether more than their shared parameters enters the covariance between groups."""
        is_by_parameters = self.parameters.group_constraints or self.parameters.priors
        return bool(is_by_parameters or self.is_correlated or self.noise.options.cov_type)

    @property
    def can_batch(self) -> bool:
        """Whether many curves with this objective can be solved together, by the search's own optimizer."""
        is_grouped = any(key is not None for key in self.design.keys)
        is_suited = (
            self.design.suits_many_curves
            and not self.design.roles.nonsmooth
            and not self.parameters.has_choices
        )
        return bool(self.design.keys) and not is_grouped and is_suited

    def compacted(self) -> "Objective":
        """The same, to be passed over often. Rows in memory that are left out are dropped once."""
        return replace(self, source=self.source.transformed(Rows.compacted)) if self.source.all_rows else self

    def least_squares(self, transform: Callable[[Rows], Rows]) -> "Objective":
        """On the rows that a function makes of these, with the weights that they carry and no priors."""
        noise = (
            self.noise if self.is_correlated else Noise(NoiseOptions(cov_type=self.noise.options.cov_type))
        )
        return Objective(self.source.transformed(transform), self.design, noise, self.parameters)

    def column_errors(self) -> Array | None:
        """As in `LinearProblem`. It takes a pass over the data if there are any."""
        if self.design.nonlinear_count or not self.design.is_periodic:
            return None
        return self.reduce_linear().column_errors

    @property
    def _for_a_search(self) -> Noise:
        """A search takes the weights from the rows, and asks a noise only for its `decorrelation`."""
        return self.noise if self.is_correlated else _LEAST_SQUARES

    def on_rows(self, rows: Rows) -> "Objective":
        """For a search on other rows."""
        return Objective(Dataset(rows), self.design, self._for_a_search, self.parameters)

    def on_sample(self, job: Callable[["Objective", int], T]) -> tuple[T, Totals]:
        """Run ``job`` where the data are, on a sample and the count of all rows. Gives the totals too."""
        outcome, totals = self.source.on_sample(
            partial(_run_on_rows, self.design, self._for_a_search, self.parameters, job)
        )
        return outcome, self._whitened(totals)

    def totals(self) -> Totals:
        return self._whitened(self.source.reduce(Rows.totals, Totals.merge))

    def curve(self, solution: Solution) -> Curve:
        return Curve(self.design, solution.layout, solution.theta, solution.constants)

    def reduce(self, q: Array, constants: Numbers, layout: GroupLayout) -> ReducedSystem:
        """One pass over the data, at these flat nonlinear parameters."""
        if isinstance(self.noise, CorrelatedNoise):
            return unreduced_system(self.design, q, constants, layout, self.rows, self.noise.whiten)
        mapper = partial(reduce_rows, self.design, q, constants, layout)
        return self.source.reduce(mapper, CellFactors.merge).system(layout)

    def reduce_linear(self) -> LinearProblem:
        """One pass over the data, which also finds their groups and where to centre them."""
        is_by_blocks = not self.is_correlated
        summarise = partial(_LinearSummary.of, self.design, self.parameters, is_by_blocks)
        summary = self.source.reduce(summarise, partial(_LinearSummary.merge, self.parameters))
        layout, errors = GroupLayout.of(summary.totals.cells), summary.column_errors
        system = (
            summary.factors.system(layout) if is_by_blocks else self.reduce(_NO_Q, summary.constants, layout)
        )
        if not is_by_blocks and not system.is_finite:  # blocks were checked one by one
            raise NotFiniteError
        keys = self.design.column_keys
        errors = None if errors is None else layout.join(list(errors), keys)
        return LinearProblem(system, layout, self._whitened(summary.totals), summary.constants, errors)

    def _whitened(self, totals: Totals) -> Totals:
        """With correlated errors, the mean and the squares about it come from generalized least squares."""
        if not isinstance(self.noise, CorrelatedNoise):
            return totals
        rows = self.rows
        constants = np.tile(np.eye(rows.values_per_row), (rows.count, 1))
        white = self.noise.whiten(np.column_stack([constants, rows.block(rows.kept()).y]))
        ones, y = white[:, :-1], white[:, -1]
        means = np.linalg.solve(ones.T @ ones, ones.T @ y)
        return replace(
            totals,
            mean=means if rows.values_per_row > 1 else means[0],
            centred_squares=float(np.sum((y - ones @ means) ** 2)),
            log_sqrt_weights=-self.noise.log_determinant,
        )


def _run_on_rows(
    design: Design,
    noise: Noise,
    parameters: Parameters,
    job: Callable[[Objective, int], T],
    rows: Rows,
    count: int,
) -> T:
    with np.errstate(all="ignore"):  # a worker has settings of its own
        return job(Objective(Dataset(rows), design, noise, parameters), count)


@dataclass(slots=True)
class _LinearSummary:
    """All that a linear fit needs of some rows. Each part of the data is centred on itself."""

    factors: CellFactors
    totals: Totals
    constants: tuple[Any, ...]
    column_errors: Array | None

    @staticmethod
    def of(design: Design, parameters: Parameters, is_by_blocks: bool, rows: Rows) -> "_LinearSummary":
        x = rows.probe()
        constants = parameters.constants(x)
        design.check(rows, (), constants)
        factors = reduce_rows(design, _NO_Q, constants, UNGROUPED, rows) if is_by_blocks else CellFactors({})
        for r in factors.by_cell.values():
            if not is_finite(r):
                raise NotFiniteError  # at once, while a stream still has the chunk at fault
        errors = (
            _column_errors(design, x, constants, rows.values_per_row) if design.is_periodic and x else None
        )
        return _LinearSummary(factors, rows.totals(), constants, errors)

    @staticmethod
    def merge(parameters: Parameters, first: "_LinearSummary", second: "_LinearSummary") -> "_LinearSummary":
        share = second.totals.n / (first.totals.n + second.totals.n)
        first_centres, second_centres = (
            np.array(parameters.centres(own.constants)) for own in (first, second)
        )
        centres = first_centres + (second_centres - first_centres) * share
        shifts = parameters.plan.shifts
        factors = first.factors.recentred(shifts, (centres - first_centres).tolist())
        factors = factors.merge(second.factors.recentred(shifts, (centres - second_centres).tolist()))
        errors = None
        if first.column_errors is not None and second.column_errors is not None:
            # A column is rounding only if it is so everywhere: a short chunk may well sit on one of its
            # zeros.
            errors = np.minimum(first.column_errors, second.column_errors)
        constants = (*parameters.fixed, *centres.tolist())
        return _LinearSummary(factors, first.totals.merge(second.totals), constants, errors)


def _column_errors(design: Design, x: list[Array], constants: Numbers, values_per_row: int) -> Array:
    """By how much of itself each column changes when the variables move by their rounding error."""
    columns: Array = np.empty((2, design.column_count, len(x[0])), row_type(values_per_row))
    for side, factor in zip(columns, (1.0, _NEXT_FLOAT_BUT_ONE), strict=True):
        terms = design.terms([values * factor for values in x], (), constants)
        for row, term in zip(side, terms, strict=False):
            row[...] = term
    # The upper quartile overlooks the odd row that a step or a pole falls on.
    changes = np.sort(np.abs(columns[1] - columns[0]))
    upper_quartile = changes[:, 3 * (len(x[0]) - 1) // 4]
    return finite_or_zero(upper_quartile / np.abs(columns[0]).mean(1))
