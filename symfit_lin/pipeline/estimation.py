"""Solves one model on one source: picks the plan and the optimizer, and turns their failures into errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.analysis.plan import Plan
from symfit_lin.analysis.specification import Resolved, Specification
from symfit_lin.data.domain import refuse_undefined_terms
from symfit_lin.data.layout import GroupLayout
from symfit_lin.data.sources.source import Source
from symfit_lin.errors import ConvergenceError, DataError, FitError
from symfit_lin.linalg.arrays import Array, lengths
from symfit_lin.linalg.tolerances import EVALUATION_ERROR, ONLY_ROUNDING, TINY
from symfit_lin.objective.designs import design_for
from symfit_lin.objective.designs.design import NO_ROLES, Design
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.parameters import Parameters
from symfit_lin.objective.solution import MOST_ALTERNATIVES, Estimate, NotConvergedError, NotFiniteError
from symfit_lin.optimize.linear import solve_linear
from symfit_lin.optimize.reweighting import solve_reweighted
from symfit_lin.optimize.variable_projection import solve_near
from symfit_lin.search.global_minimum import solve_nonlinear
from symfit_lin.wording import MOST_NAMED

_EXACT_RESIDUAL = 10 * EVALUATION_ERROR  # of the response


def objective_of(
    specification: Specification, plan: Plan, source: Source, noise: Noise, start: Any = None
) -> Objective:
    resolved = specification.resolved
    parameters = parameters_of(resolved, plan) if start is None else _with_start(resolved, plan, start)
    return Objective(source, _design_of(plan), noise, parameters)


def _with_start(resolved: Resolved, plan: Plan, start: Any) -> Parameters:
    shared, of_single_groups = resolved.with_starts(start)
    fixed, keys = tuple(resolved.fixed.values()), resolved.analysis.keys
    return Parameters(plan, fixed, keys, shared, of_single_groups, resolved.equalities, resolved.is_bounded)


@lru_cache(maxsize=64)
def parameters_of(resolved: Resolved, plan: Plan) -> Parameters:
    """With no starts."""
    return _with_start(resolved, plan, None)


@lru_cache(maxsize=128)
def _design_of(plan: Plan) -> Design:
    return design_for(plan.columns, plan.roles if plan.searched else NO_ROLES)


@dataclass(slots=True)
class Estimator:
    """One fit to be made. ``near`` gives values for all parameters, and asks for the local minimum there."""

    specification: Specification
    source: Source
    noise: Noise
    start: Any = None
    near: Mapping[str, float] | None = None

    def run(self) -> tuple[Objective, Estimate]:
        """Fit with the rewrites, and without them if their answer is out of reach or out of bounds."""
        resolved, analysis = self.specification.resolved, self.specification.analysis
        if not analysis.plan.is_rewritten:
            return self._solve_or_explain(analysis.plan)
        rewritten = (
            self._solve_rewritten() if parameters_of(resolved, analysis.plan).can_hold_equalities else None
        )
        if rewritten is None:
            return self._solve_or_explain(analysis.plain_plan)
        objective, estimate = rewritten
        values, layout = (
            np.where(_diverges(objective, estimate), np.inf, estimate.values),
            estimate.solution.layout,
        )
        if np.isfinite(values).all() and not _outside_bounds(objective, estimate):
            return rewritten
        by_parameter = layout.split(values, analysis.keys)
        hint = np.array([np.median(by_parameter[i]) for i in analysis.plain_plan.searched])
        objective, estimate = self._solve_or_explain(
            analysis.plain_plan, hint if np.isfinite(hint).all() else None
        )
        names = resolved.flat_names(layout.levels)
        return objective, replace(
            estimate, out_of_reach=tuple(names[i] for i in np.flatnonzero(~np.isfinite(values)))
        )

    def _solve_rewritten(self) -> tuple[Objective, Estimate] | None:
        """A rewrite may fail where the formula does not: log(a*x) becomes log(a) + log(x), even if x < 0."""
        try:
            return self._solve(self.specification.analysis.plan, None)
        except (NotFiniteError, ConvergenceError):
            if (
                "where" not in self.specification.formula.called
            ):  # a branch that is not taken may be undefined
                self.source.inspect(partial(refuse_undefined_terms, self.specification))
            return None

    def _solve_or_explain(self, plan: Plan, hint: Array | None = None) -> tuple[Objective, Estimate]:
        """Solve a plan that has no other to fall back on."""
        try:
            objective, estimate = self._solve(plan, hint)
        except NotFiniteError:
            self.source.inspect(partial(refuse_undefined_terms, self.specification))
            raise self._not_finite(plan) from None
        if outside := _outside_bounds(objective, estimate):
            name = self._names(estimate)[outside[0]]
            raise FitError(
                f"The constraints put {name} at {estimate.values[outside[0]]:g}, outside its bounds, "
                "which cannot be enforced on a sum of nonlinear parameters. Fix it at the bound with fixed=."
            )
        return objective, estimate

    def _solve(self, plan: Plan, hint: Array | None) -> tuple[Objective, Estimate]:
        objective = objective_of(self.specification, plan, self.source, self.noise, self.start)
        try:
            estimate = self._minimise(objective, hint)
        except NotConvergedError as failure:
            pairs = zip(self._names(failure.last)[:MOST_NAMED], failure.last.values, strict=False)
            last = ", ".join(f"{name} = {value:.6g}" for name, value in pairs)
            raise ConvergenceError(
                f"The fit did not converge: it was still moving at {last}. The model may have more "
                "parameters than the data can tell apart. Fix or bound some, or give start= for them."
            ) from None
        except (ArithmeticError, np.linalg.LinAlgError) as failure:
            raise ConvergenceError(
                f"The fit broke down at extreme values of its parameters ({failure}). Bound them, or "
                "rescale the data."
            ) from None
        if plan.anchored:
            self._refuse_overflow(plan, estimate)
        if estimate.alternatives or plan.map.nontrivial_signs:
            estimate = _with_usable_alternatives(objective, estimate)
        return objective, estimate

    def _minimise(self, objective: Objective, hint: Array | None) -> Estimate:
        if objective.reweighting is not None:
            return solve_reweighted(objective, objective.reweighting, partial(solve_nonlinear, hint=hint))
        if not objective.design.nonlinear_count:
            return solve_linear(objective)
        if self.near is None:
            return solve_nonlinear(objective, hint)
        names = self.specification.resolved.flat_names(GroupLayout.of(objective.rows.by_cell()).levels)
        return solve_near(objective, np.array([self.near[name] for name in names]))

    def _names(self, estimate: Estimate) -> list[str]:
        return self.specification.resolved.flat_names(estimate.solution.layout.levels)

    def _refuse_overflow(self, plan: Plan, estimate: Estimate) -> None:
        """The curve is solved for near the data, but its amplitude at zero may be beyond float64."""
        has_vanished = (np.abs(estimate.values) < TINY) & (np.abs(estimate.factor).max(1, initial=0.0) < TINY)
        is_lost = np.isinf(estimate.values) | (
            has_vanished & (estimate.solution.rank == len(estimate.values))
        )
        if is_lost.any():
            variable = self.specification.variables[plan.anchored[0]]
            anchor = estimate.solution.constants[-len(plan.anchored)]
            raise DataError(
                f"{self._names(estimate)[is_lost.argmax()]} is beyond the range of floating-point numbers, "
                f"because it refers to {variable} = 0, far from the data. Write ({variable} "
                f"{'-' if anchor > 0 else '+'} {abs(anchor):.10g}) for {variable} in the exponential."
            )

    def _not_finite(self, plan: Plan) -> FitError:
        if not plan.searched:
            return DataError("The model overflows on these data. Rescale the variables or the response.")
        names = ", ".join(self.specification.analysis.names[i] for i in plan.searched)
        return ConvergenceError(
            f"No value of {names} was found for which the model is finite at every row. Check the data for "
            "values outside its domain, such as 0 or less under a logarithm or a power, or give start= or "
            "wider bounds."
        )


def _with_usable_alternatives(objective: Objective, estimate: Estimate) -> Estimate:
    """Adds the other branches of the rewrites, and drops what is not finite or breaks a bound."""
    parameters = objective.parameters
    branches = [
        replace(parameters.estimate(estimate.solution, flipped=sign), scatter=estimate.scatter)
        for sign in parameters.plan.map.nontrivial_signs
    ]
    # Where the two roots of a rewrite meet, or merely change places, there is no other answer.
    branches = [
        own for own in branches if not np.allclose(np.sort(own.values), np.sort(estimate.values), atol=0)
    ]
    usable = [
        own
        for own in (*branches, *estimate.alternatives)
        if _is_of_usual_size(own) and not _outside_bounds(objective, own)
    ]
    return replace(estimate, alternatives=tuple(usable[:MOST_ALTERNATIVES]))


def _is_of_usual_size(estimate: Estimate) -> bool:
    """A value whose square is beyond float64 is nobody's answer, and no start could pick it."""
    squares = np.square(estimate.values[estimate.values != 0])
    return bool(np.all((squares > TINY) & np.isfinite(squares)))


def _diverges(objective: Objective, estimate: Estimate) -> NDArray[np.bool_] | bool:
    """Which parameters are huge only because exact data left a coefficient at rounding, not at zero.

    The vertex of a parabola through a straight line is one. It shrinks tenfold if the coefficients move
    by ten roundings either way.
    """
    solution = estimate.solution
    rounding = _EXACT_RESIDUAL * math.sqrt(solution.totals.squares)
    if not math.sqrt(solution.rss) < rounding:
        return False
    step = 10 * rounding * lengths(solution.factor, 1)
    moved = (replace(solution, theta=solution.theta + side * step, theta_low=None) for side in (1, -1))
    above, below = (np.abs(objective.parameters.estimate(other, estimate.factor).values) for other in moved)
    return np.asarray(np.maximum(above, below) < np.abs(estimate.values) / 10)


def _outside_bounds(objective: Objective, estimate: Estimate) -> list[int]:
    """The parameters that lie outside their bounds by more than rounding."""
    if not objective.parameters.is_bounded:
        return []
    values, (_, lower, upper) = estimate.values, objective.parameters.flat(estimate.solution.layout)
    spread = estimate.solution.rss**0.5 * lengths(estimate.factor, 1)
    rounding = np.nan_to_num(ONLY_ROUNDING * (np.abs(values) + spread), posinf=0.0)
    return list(np.flatnonzero((values < lower - rounding) | (values > upper + rounding)).tolist())
