"""A model with no nonlinear parameter: one pass over the data, and one small solve."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from symfit_lin.analysis.kernel import Kernel
from symfit_lin.analysis.plan import Plan
from symfit_lin.data.rows import Rows, Totals, floats
from symfit_lin.data.sources.source import Source
from symfit_lin.errors import DataError, FitError
from symfit_lin.solve.layout import Layout
from symfit_lin.solve.problem import Estimate, NotFinite, Problem, Solution
from symfit_lin.solve.reducer import Factor, System, correlated_system, reduce_rows, triangle
from symfit_lin.solve.refine import refined
from symfit_lin.solve.triangular import solve_subject_to, solve_within

_PROBE_ROWS = 509


@dataclass(slots=True)
class Summary:
    """All that a linear fit needs of some rows. Each part of the data is centred on itself."""

    factor: Factor
    totals: Totals
    centres: list[float]
    noise: Any


def probe(rows: Rows) -> list[Any]:
    """The variables at a few hundred rows from all over the data."""
    index: Any = slice(None, None, 1 + len(rows.y) // _PROBE_ROWS)
    if rows.keep is not None:
        index = np.arange(0, len(rows.y), index.step)[rows.keep[index]]
        if len(index) < 32:
            index = rows.kept()[:: 1 + rows.count // _PROBE_ROWS]
    return [floats(x[index]) for x in rows.x]


def centres_of(plan: Plan, fixed: tuple[float, ...], x: list[Any]) -> list[float]:
    return [float(np.add.reduce(base)) / base.size for base in plan.bases(*x, *fixed)] if plan.shifts else []


def _noise(plan: Plan, constants: tuple[float, ...], x: list[Any]) -> Any:
    """By how much of itself each column changes when the variables move by their rounding error."""
    if not plan.kernel.is_periodic or not x:
        return None
    columns = np.empty((2, plan.kernel.size + 1, len(x[0])), complex if plan.kernel.is_complex else float)
    for side, factor in zip(columns, (1.0, 1 + 2.0**-51), strict=True):
        for row, value in zip(side, plan.kernel.values(*(v * factor for v in x), *constants), strict=True):
            row[...] = value
    # A quartile overlooks the odd row that a step or a pole falls on.
    change = np.quantile(np.abs(columns[1] - columns[0]), 0.75, axis=1, method="lower")
    return np.nan_to_num(change / np.abs(columns[0]).mean(1), posinf=0.0)[:-1]


def check_functions(kernel: Kernel, inputs: Any, rows: Rows) -> None:
    """Rows are evaluated in blocks and samples, so a value must not depend on the other rows."""
    if not kernel.calls_user_functions:
        return
    sample = rows.sample(64)
    x = [np.tile(own[:], 2) for own in sample.x]
    wholes, somes = kernel.values(*x, *inputs), kernel.values(*(own[::-3] for own in x), *inputs)
    for whole, some in zip(map(np.atleast_1d, wholes), somes, strict=True):
        if whole.dtype.kind == "c" and not rows.is_complex:
            raise DataError(
                "A function in functions= returns complex values, but the response is real. Use real(...)."
            )
        size = float(np.abs(whole).max(where=np.isfinite(whole), initial=0.0))
        if not np.allclose(whole[::-3], some, rtol=1e-6, atol=1e-6 * size, equal_nan=True):
            raise FitError(
                "A function in functions= gives a row a value that depends on the other rows, as a "
                "cumulative sum or a convolution does. Compute such a column beforehand and put it in the "
                "table, or interpolate it."
            )


def summarise(plan: Plan, fixed: tuple[float, ...], rows: Rows) -> Summary:
    x = probe(rows)
    centres = centres_of(plan, fixed, x)
    constants = (*fixed, *centres)
    check_functions(plan.kernel, constants, rows)
    factor = Factor({}) if rows.cholesky is not None else reduce_rows(plan.kernel, lambda _: constants, rows)
    for r in factor.triangles.values():
        if not math.isfinite(np.add.reduce(r, None)):
            raise NotFinite
    return Summary(factor, rows.totals(), centres, _noise(plan, constants, x))


def merge(plan: Plan, first: Summary, second: Summary) -> Summary:
    share = second.totals.n / (first.totals.n + second.totals.n)
    centres = [a + (b - a) * share for a, b in zip(first.centres, second.centres, strict=True)]
    a, b = (
        part.factor.recentred(
            plan.shifts, [new - old for new, old in zip(centres, part.centres, strict=True)]
        )
        for part in (first, second)
    )
    # A column is noise only if it is so everywhere: a short chunk may well sit on one of its zeros.
    noise = None if first.noise is None else np.minimum(first.noise, second.noise)
    return Summary(a.merge(b), first.totals.merge(second.totals), centres, noise)


def solve_linear(problem: Problem, source: Source, *, refine: bool = True) -> Estimate:
    plan, kernel = problem.plan, problem.plan.kernel
    summary = source.reduce(partial(summarise, plan, problem.fixed), partial(merge, plan))
    layout, noise = Layout.of(summary.totals.cells), summary.noise
    constants = (*problem.fixed, *summary.centres)
    rows = source.all_rows
    if rows is not None and rows.cholesky is not None:
        system = correlated_system(kernel, np.zeros(0), constants, rows, layout)
        if not math.isfinite(system.matrix.sum()):
            raise NotFinite
    else:
        system = System.of(summary.factor, layout)
    r = system.matrix
    if system.codes is not None or system.cholesky is not None:
        r = triangle(system.spread(r, (*kernel.column_keys, None)))
        noise = None if noise is None else layout.join(noise, kernel.column_keys)
    limits, bounded = problem.limits(layout, constants)
    answer, at = solve_within(r, limits, noise)
    spread, is_held = answer, at is not None and not np.isnan(at).all()
    if limits is not None and is_held:
        equal = limits.lower == limits.upper
        spread = solve_subject_to(r, limits.matrix[equal], limits.lower[equal], noise)
    solution = Solution(
        layout,
        summary.totals,
        constants,
        answer.x,
        answer.rss,
        spread.factor,
        spread.null,
        spread.scale,
        spread.condition,
        problem.held(layout, limits, bounded, at),
    )
    estimate = problem.estimate(solution)
    if refine and rows is not None and rows.cholesky is None and not is_held:
        return refined(problem, estimate, rows)
    return estimate
