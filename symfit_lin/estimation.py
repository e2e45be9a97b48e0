"""Chains the stages for one fit: picks the plan, solves it, and turns the solver's failures into errors."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from symfit_lin.analysis.plan import Plan
from symfit_lin.analysis.specification import Resolved, Specification, flat_names
from symfit_lin.data.domain import refuse_undefined_terms
from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.sources.source import Source
from symfit_lin.errors import ConvergenceError, DataError, FitError
from symfit_lin.solve.layout import Layout
from symfit_lin.solve.linear import solve_linear
from symfit_lin.solve.nonlinear import solve_near, solve_nonlinear
from symfit_lin.solve.problem import Estimate, NotConverged, NotFinite, Problem
from symfit_lin.solve.robust import Robust, solve_robust
from symfit_lin.solve.triangular import lengths


@dataclass(slots=True)
class Outcome:
    """``out_of_reach`` names the parameters for which the best coefficients had no real value."""

    problem: Problem
    estimate: Estimate
    names: list[str]
    robust: Robust | None = None
    out_of_reach: tuple[str, ...] = ()


def problem_of(resolved: Resolved, plan: Plan, start: Any = None) -> Problem:
    wishes, exceptions = resolved.with_starts(start)
    fixed = tuple(resolved.fixed.values())
    return Problem(
        plan, fixed, resolved.analysis.keys, wishes, exceptions, resolved.equalities, resolved.is_bounded
    )


_without_start = lru_cache(maxsize=64)(problem_of)


def estimate(
    specification: Specification,
    data: Source,
    start: Any = None,
    loss: str = "linear",
    near: Mapping[str, float] | None = None,
) -> Outcome:
    """Fit with the rewrites, and without them if their answer is out of reach or out of bounds.

    ``near`` gives values for all parameters, and asks for the local minimum there.
    """
    resolved = specification.resolved
    analysis, solve = resolved.analysis, partial(_solve, resolved, data, start, loss, near)
    if not analysis.plan.is_rewritten:
        return _checked(specification, data, analysis.plan, solve, None)
    hint, beyond = None, []
    if _takes_equalities(resolved, analysis.plan):
        try:
            first = solve(analysis.plan, None)
        except (NotFinite, ConvergenceError):
            if "where" not in resolved.formula.called:
                data.inspect(partial(refuse_undefined_terms, specification))
        else:
            values = np.where(_diverges(first), np.inf, first.estimate.values)
            if np.isfinite(values).all() and not _outside(first):
                return first
            beyond = [name for name, value in zip(first.names, values, strict=True) if not np.isfinite(value)]
            groups = first.estimate.solution.layout.split(values, analysis.keys)
            hint = np.array([np.median(groups[i]) for i in analysis.plain_plan.searched])
    hint = hint if hint is not None and np.isfinite(hint).all() else None
    return replace(
        _checked(specification, data, analysis.plain_plan, solve, hint), out_of_reach=tuple(beyond)
    )


def _checked(
    specification: Specification, data: Source, plan: Plan, solve: Callable[[Plan, Any], Outcome], hint: Any
) -> Outcome:
    """Solve a plan that has no other to fall back on."""
    resolved = specification.resolved
    if resolved.equalities and not _takes_equalities(resolved, plan):
        raise FitError(
            "A constraint that names single groups works on linear parameters only. Fix or bound the others "
            "instead."
        )
    try:
        outcome = solve(plan, hint)
    except NotFinite:
        data.inspect(partial(refuse_undefined_terms, specification))
        raise _not_finite(resolved, plan) from None
    for i in _outside(outcome):
        raise FitError(
            f"The constraints put {outcome.names[i]} at {outcome.estimate.values[i]:g}, outside its bounds, "
            "which cannot be enforced on a sum of nonlinear parameters. Fix it at the bound with fixed=."
        )
    return outcome


def _takes_equalities(resolved: Resolved, plan: Plan) -> bool:
    return all(i in plan.linear for weights, _ in resolved.equalities for i, _ in weights)


def _solve(
    resolved: Resolved,
    source: Source,
    start: Any,
    loss: str,
    near: Mapping[str, float] | None,
    plan: Plan,
    hint: Any,
) -> Outcome:
    problem = _without_start(resolved, plan) if start is None else problem_of(resolved, plan, start)

    def solve(rows: Rows | None, values: Any = None) -> Estimate:
        own = source if rows is None else Dataset(rows)
        if not plan.searched:
            return solve_linear(problem, own, refine=loss == "linear")
        if values is None or rows is None:
            return solve_nonlinear(problem, own, hint)
        return solve_near(problem, rows, values)

    robust, rows = None, source.all_rows
    try:
        if loss != "linear" and rows is not None:
            robust = solve_robust(problem, rows, loss, solve)
            found = robust.estimate
        elif near is not None and rows is not None:
            levels = Layout.of(rows.totals().cells).levels
            found = solve(rows, np.array([near[name] for name in flat_names(resolved, levels)]))
        else:
            found = solve(None)
    except NotConverged as failure:
        names = flat_names(resolved, failure.last.solution.layout.levels)
        last = ", ".join(f"{n} = {v:.6g}" for n, v in zip(names[:12], failure.last.values, strict=False))
        raise ConvergenceError(
            f"The fit did not converge: it was still moving at {last}. The model may have more parameters "
            "than the data can tell apart. Fix or bound some, or give start= for them."
        ) from None
    outcome = Outcome(problem, found, flat_names(resolved, found.solution.layout.levels), robust)
    if plan.anchored:
        _refuse_overflow(resolved, outcome)
    return outcome


def _diverges(outcome: Outcome) -> Any:
    """Which parameters are huge only because exact data left a coefficient at rounding, not at zero."""
    solution = outcome.estimate.solution
    rounding = 1e-14 * math.sqrt(solution.totals.squares)
    if not math.sqrt(solution.rss) < rounding:
        return False
    step = 10 * rounding * lengths(solution.factor, 1)
    moved = (replace(solution, theta=solution.theta + side * step, theta_low=None) for side in (1, -1))
    sizes = [np.abs(outcome.problem.estimate(other, outcome.estimate.factor).values) for other in moved]
    return np.maximum(*sizes) < 0.1 * np.abs(outcome.estimate.values)


def _outside(outcome: Outcome) -> list[int]:
    """The parameters that lie outside their bounds by more than rounding."""
    values = outcome.estimate.values
    if not outcome.problem.is_bounded:
        return []
    _, lower, upper = outcome.problem.flat_wishes(outcome.estimate.solution.layout)
    spread = outcome.estimate.solution.rss**0.5 * lengths(outcome.estimate.factor, 1)
    rounding = np.nan_to_num(1e-12 * (np.abs(values) + spread), posinf=0.0)
    return list(np.flatnonzero((values < lower - rounding) | (values > upper + rounding)).tolist())


def _refuse_overflow(resolved: Resolved, outcome: Outcome) -> None:
    """The curve is solved for near the data, but its amplitude at zero may be beyond float64."""
    found, plan = outcome.estimate, outcome.problem.plan
    vanished = (np.abs(found.values) < 1e-300) & (np.abs(found.factor).max(1, initial=0.0) < 1e-300)
    lost = np.isinf(found.values) | (vanished & (found.solution.factor.shape[1] == len(found.values)))
    if lost.any():
        variable = resolved.analysis.variables[plan.anchored[0]].name
        origin = found.solution.constants[-len(plan.anchored)]
        raise DataError(
            f"{outcome.names[lost.argmax()]} is beyond the range of floating-point numbers, because it "
            f"refers to {variable} = 0, far from the data. Write ({variable} {'-' if origin > 0 else '+'} "
            f"{abs(origin):.10g}) for {variable} in the exponential."
        )


def _not_finite(resolved: Resolved, plan: Plan) -> FitError:
    if not plan.searched:
        return DataError("The model overflows on these data. Rescale the variables or the response.")
    names = ", ".join(resolved.analysis.names[i] for i in plan.searched)
    return ConvergenceError(
        f"No value of {names} was found for which the model is finite at every row. Check the data for "
        "values outside its domain, such as 0 or less under a logarithm or a power, or give start= or wider "
        "bounds."
    )
