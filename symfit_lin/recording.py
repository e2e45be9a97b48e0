"""Turns what the solver found into the record of a fit, with its statistics and warnings."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.analysis.specification import Specification
from symfit_lin.data.encoding import Encoding
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.errors import DataError
from symfit_lin.estimation import Outcome
from symfit_lin.inference.record import Record
from symfit_lin.inference.statistics import Statistics
from symfit_lin.inference.uncertainty import Uncertainty, with_singular_rows
from symfit_lin.output import notes
from symfit_lin.solve.curve import Curve


def record_of(
    specification: Specification,
    outcome: Outcome,
    encoding: Encoding,
    dataset: Dataset | None,
    errors: str,
    is_absolute: bool,
    loss: str,
    remarks: list[str],
) -> Record:
    resolved, problem, found, names = specification.resolved, outcome.problem, outcome.estimate, outcome.names
    solution, totals, robust = found.solution, found.solution.totals, outcome.robust
    rank, wanted = solution.factor.shape[1], solution.factor.shape[1] + solution.null.shape[1]
    if totals.n < wanted:
        raise DataError(
            f"There are {wanted} parameters but only {totals.n} value{'s' * (totals.n > 1)}. Give more data, "
            "or fix some parameters."
        )
    is_absolute = is_absolute and robust is None
    if robust:
        variance = robust.variance
    else:
        variance = 1.0 if is_absolute else solution.rss / (totals.n - rank or math.nan)
    statistics = Statistics(
        totals.n,
        rank,
        solution.rss,
        totals.spread,
        totals.squares,
        totals.log_scale,
        totals.mean_weight,
        errors,
        is_absolute,
        variance,
        loss,
        robust.scale if robust else math.nan,
    )
    inner, null = Uncertainty(solution.factor, solution.null, variance), found.factor[:, :0]
    if solution.null.size:
        null = inner.carried(problem.jacobian(found.mapped, solution.layout, solution.constants)).null
    uncertainty, values = with_singular_rows(found.factor, null, variance), found.values + 0.0
    at_bound: list[str] = []
    if resolved.is_bounded:
        _, lower, upper = problem.flat_wishes(solution.layout)
        # A parameter that constraints tie to others reaches its bound only to rounding.
        rounding = np.fmin(1e-12 * uncertainty.errors(), 1e-14 * np.abs(values).sum())
        near = bool(specification.constraints) * rounding
        values = np.where(values <= lower + near, lower, np.where(values >= upper - near, upper, values))
        free = [i for i, name in enumerate(names) if name not in resolved.pinned]
        at_bound = [names[i] for i in free if values[i] in (lower[i], upper[i])]
        uncertainty = replace(uncertainty, factor=uncertainty.factor[free], null=uncertainty.null[free])
        names, values = [names[i] for i in free], values[free]
    return Record(
        tuple(names),
        values,
        uncertainty,
        statistics,
        tuple(at_bound),
        tuple([resolved.analysis.names[i] for i in problem.plan.searched]),
        (*remarks, *_notes(specification, outcome, names, values, uncertainty, at_bound, statistics)),
        problem.plan.columns,
        Curve(problem.plan.kernel, solution.layout, solution.theta, solution.constants),
        inner,
        solution.scale,
        totals.is_complex,
        encoding,
        dataset,
    )


def _notes(
    specification: Specification,
    outcome: Outcome,
    names: list[str],
    values: NDArray[Any],
    uncertainty: Uncertainty,
    at_bound: list[str],
    statistics: Statistics,
) -> Iterator[str]:
    plan, solution, told = outcome.problem.plan, outcome.estimate.solution, []
    yield from notes.reach_note(outcome.out_of_reach)
    if plan.searched:
        searched = [specification.resolved.analysis.names[i] for i in plan.searched]
        places = outcome.problem.searched(solution.layout) if solution.findings.rivals else ()
        flat = [outcome.names[i] for i in places]
        rough = [searched[j] for j in sorted(plan.roles.rough)]
        yield from notes.search_notes(solution.findings, searched, flat, rough)
        told = [searched[j] for j in solution.findings.plateaus]
    if uncertainty.null.size and not (solution.findings.runaways or solution.findings.stalled):
        kinds = specification.resolved.analysis.kinds
        yield from notes.undetermined_note(names, values, uncertainty, told, kinds)
    yield from notes.bound_note(at_bound)
    if statistics.robust_scale < 1e-9 * math.sqrt(statistics.rss / statistics.n):
        yield (
            "Over half of the rows fit exactly, so the robust scale is zero and the errors are too small to "
            "trust. Use the linear loss, or leave the outliers out with where=."
        )
    # A response of zeros, as in "0 = ...", has no squares to lose. The formula's offset stands in for it.
    size = statistics.squares or (statistics.rss if plan.kernel.has_offset else 0.0)
    is_exactly_zero = not size and (plan.kernel.has_offset or not np.any(solution.theta[: plan.kernel.size]))
    if not 1e-290 < size < 1e290 and not is_exactly_zero:
        yield (
            "The squares of the response are beyond the range of floating-point numbers, so the errors are "
            "wrong. Rescale it."
        )
    if not statistics.dof and not statistics.is_absolute:
        yield (
            "There are as many parameters as values, so nothing is left to estimate errors from. Give more "
            "data, or sigma=."
        )
