"""Chains the stages for one fit: picks the plan, solves it, and turns the solver's failures into errors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from symfit_lin.analysis.plan import Plan
from symfit_lin.analysis.specification import Resolved, Specification, flat_names
from symfit_lin.data.dataset import Dataset
from symfit_lin.data.domain import refuse_undefined_terms
from symfit_lin.data.rows import Rows, Source
from symfit_lin.errors import ConvergenceError, DataError, FitError
from symfit_lin.solve.layout import Layout
from symfit_lin.solve.linear import solve_linear
from symfit_lin.solve.nonlinear import solve_near, solve_nonlinear
from symfit_lin.solve.problem import Estimate, NotConverged, NotFinite, Problem
from symfit_lin.solve.robust import Robust, solve_robust
from symfit_lin.solve.triangular import lengths


class Data(Protocol):
    """What a fit runs on."""

    @property
    def source(self) -> Source: ...

    def inspect(self, check: Callable[[Dataset], None]) -> None:
        """Run a check that raises on the parts of the data."""


@dataclass(frozen=True)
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


def estimate(
    specification: Specification,
    data: Data,
    start: Any = None,
    loss: str = "linear",
    near: Mapping[str, float] | None = None,
) -> Outcome:
    """Fit with the rewrites, and without them if their answer is out of reach or out of bounds.

    ``near`` gives values for all parameters, and asks for the local minimum there.
    """
    resolved = specification.resolved
    analysis, hint, beyond = resolved.analysis, None, tuple[str, ...]()
    if analysis.plan.is_rewritten and _takes_equalities(resolved, analysis.plan):
        try:
            first = _solve(
                resolved, problem_of(resolved, analysis.plan, start), data.source, loss, near, None
            )
        except (NotFinite, ConvergenceError):
            if "where" not in resolved.formula.called:
                data.inspect(partial(refuse_undefined_terms, specification))
        else:
            values = first.estimate.values
            if np.isfinite(values).all() and not _outside(first).any():
                return first
            beyond = tuple(
                name for name, value in zip(first.names, values, strict=True) if not np.isfinite(value)
            )
            hint = np.array(
                [np.median(v) for v in first.estimate.solution.layout.split(values, analysis.keys)]
            )
    plan = analysis.plain_plan if analysis.plan.is_rewritten else analysis.plan
    if not _takes_equalities(resolved, plan):
        raise FitError(
            "A constraint that names single groups works on linear parameters only. Fix or bound the others "
            "instead."
        )
    try:
        outcome = _solve(resolved, problem_of(resolved, plan, start), data.source, loss, near, hint)
    except NotFinite:
        data.inspect(partial(refuse_undefined_terms, specification))
        raise _not_finite(resolved, plan) from None
    for i in np.flatnonzero(_outside(outcome)) if resolved.is_bounded else ():
        raise FitError(
            f"The constraints put {outcome.names[i]} at {outcome.estimate.values[i]:g}, outside its bounds, "
            "which cannot be enforced on a sum of nonlinear parameters. Fix it at the bound with fixed=."
        )
    return (
        Outcome(outcome.problem, outcome.estimate, outcome.names, outcome.robust, beyond)
        if beyond
        else outcome
    )


def _takes_equalities(resolved: Resolved, plan: Plan) -> bool:
    return all(i in plan.linear for weights, _ in resolved.equalities for i, _ in weights)


def _solve(
    resolved: Resolved,
    problem: Problem,
    source: Source,
    loss: str,
    near: Mapping[str, float] | None,
    hint: Any,
) -> Outcome:
    plan = problem.plan
    hint = None if hint is None or not np.isfinite(hint := hint[list(plan.searched)]).all() else hint

    def solve(rows: Source, values: Any = None) -> Estimate:
        if not plan.searched:
            return solve_linear(problem, rows, refine=loss == "linear")
        if values is None or not isinstance(rows, Rows):
            return solve_nonlinear(problem, rows, hint)
        return solve_near(problem, rows, values)

    robust = None
    try:
        if loss != "linear" and isinstance(source, Rows):
            robust = solve_robust(problem, source, loss, solve)
            found = robust.estimate
        elif near is not None and isinstance(source, Rows):
            found = solve(
                source,
                np.array([near[n] for n in flat_names(resolved, Layout.of(source.totals().cells).levels)]),
            )
        else:
            found = solve(source)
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


def _outside(outcome: Outcome) -> Any:
    """Which parameters lie outside their bounds by more than rounding."""
    values = outcome.estimate.values
    if not outcome.problem.is_bounded:
        return np.zeros(len(values), bool)
    _, lower, upper = outcome.problem.flat_wishes(outcome.estimate.solution.layout)
    rounding = 1e-12 * (
        np.abs(values) + outcome.estimate.solution.rss**0.5 * lengths(outcome.estimate.factor, 1)
    )
    rounding = np.nan_to_num(rounding, posinf=0.0)
    return (values < lower - rounding) | (values > upper + rounding)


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
