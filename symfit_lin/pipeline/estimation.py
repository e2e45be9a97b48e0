"""Solves one model on one source: picks the plan and the optimizer, and turns their failures into errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symfit_lin.analysis.constraints import Choices
from symfit_lin.analysis.plan import Plan
from symfit_lin.analysis.specification import Specification
from symfit_lin.data.domain import refuse_undefined_terms
from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.sources.source import Source
from symfit_lin.errors import ConvergenceError, DataError, FitError
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array, lengths
from symfit_lin.linalg.tolerances import EVALUATION_ERROR, ONLY_ROUNDING, TINY
from symfit_lin.objective.curve import Curve
from symfit_lin.objective.designs import design_for
from symfit_lin.objective.designs.design import NO_ROLES, Design
from symfit_lin.objective.deviance import Deviance, linearised_rows
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.parameters import parameters_of, parameters_with
from symfit_lin.objective.solution import MOST_ALTERNATIVES, Estimate, NotConvergedError, NotFiniteError
from symfit_lin.optimize.linear import solve_linear
from symfit_lin.optimize.many_groups import solve_near
from symfit_lin.optimize.reweighting import Reweighting
from symfit_lin.search.global_minimum import solve_nonlinear
from symfit_lin.search.reweighted_minimum import solve_reweighted
from symfit_lin.wording import MOST_NAMED

_EXACT_RESIDUAL = 10 * EVALUATION_ERROR  # of the response
_MOST_ELIMINATIONS, _MOST_ROOTS = 20, 16
_TIE = 1e-9  # relative, in the deviance


def objective_of(
    specification: Specification,
    plan: Plan,
    source: Source,
    noise: Noise,
    start: Any = None,
    priors: Any = None,
) -> Objective:
    resolved, is_plain = specification.resolved, start is None and not priors
    parameters = parameters_of(resolved, plan) if is_plain else parameters_with(resolved, plan, start, priors)
    design = _design_of(plan)
    if plan.columns.hidden and isinstance(source, Dataset):
        table = source.whole or source.rows
        design = design.over(table.x, table.codes)
    return Objective(source, design, noise, parameters)


@lru_cache(maxsize=128)
def _design_of(plan: Plan) -> Design:
    return design_for(plan.columns, plan.roles if plan.searched else NO_ROLES)


class Refit(NamedTuple):
    """An earlier fit, near which the local minimum is wanted. What that estimated of the noise is held.

    ``values`` has all the parameters, and ``variance`` is that of the weighted data. The refit's RSS is its
    deviance.
    """

    values: Mapping[str, float]
    curve: Curve
    variance: float

    @staticmethod
    def near(record: Record) -> "Refit":
        values = record.params | record.specification.resolved.fixed_groups | record.slacks()
        return Refit(values, record.curve, record.statistics.scatter.variance)


@dataclass(slots=True)
class Estimator:
    """One fit to be made. Its ``specification`` ends with the choices that the answer was found with."""

    specification: Specification
    source: Source
    noise: Noise
    start: Any = None
    priors: Any = None
    near: Refit | None = None

    def run(self) -> tuple[Objective, Estimate]:
        """A parameter that a constraint removes has no bounds in the fit. If it breaks one, it is kept."""
        for _ in range(_MOST_ELIMINATIONS):
            objective, estimate = self._with_the_best_roots()
            if not (outside := _outside_bounds(objective, estimate)):
                return objective, estimate
            specification, layout = self.specification, estimate.solution.layout
            analysis = specification.analysis
            name = analysis.names[
                int(np.searchsorted(np.cumsum(layout.sizes(analysis.keys)), outside[0], "right"))
            ]
            kept = (*(own for own in specification.choices.kept if own != name), name)
            self.specification = replace(specification, choices=Choices(kept))
            if self.specification.analysis.eliminated.keys() == analysis.eliminated.keys():
                break
        raise FitError(
            "No fit was found that keeps to all of the bounds and constraints: "
            f"{analysis.slacks[name].text if name in analysis.slacks else name} is the one that gives way. "
            "Check that they do not contradict each other, or loosen one."
        )

    def _with_the_best_roots(self) -> tuple[Objective, Estimate]:
        """``a^2 + b^2 = 1`` leaves the sign of b open, so each is fitted."""
        count, first = self.specification.analysis.root_count, self.specification
        if not count or self.near is not None:
            return self._with_or_without_rewrites()
        ends, failures = [], []
        for signs in islice(product((False, True), repeat=count), _MOST_ROOTS):
            negative = frozenset(n for n, is_negative in enumerate(signs) if is_negative)
            self.specification = replace(first, choices=first.choices._replace(negative=negative))
            try:
                ends.append((*self._with_or_without_rewrites(), self.specification))
            except ConvergenceError as failure:
                failures.append(failure)
        if not ends:
            raise failures[0]
        least = min(_deviance(end[1]) for end in ends)
        objective, estimate, self.specification = next(
            end for end in ends if _deviance(end[1]) <= least + _TIE * abs(least)
        )
        return objective, estimate

    def _with_or_without_rewrites(self) -> tuple[Objective, Estimate]:
        """Fit with the rewrites, and without them if their answer is out of reach or out of bounds."""
        resolved, analysis = self.specification.resolved, self.specification.analysis
        if not analysis.plan.is_rewritten:
            return self._solve_or_explain(analysis.plan)
        rewritten = (
            self._solve_rewritten()
            if parameters_of(resolved, analysis.plan).can_hold_group_constraints
            else None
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
        return objective, estimate

    def _solve(self, plan: Plan, hint: Array | None) -> tuple[Objective, Estimate]:
        objective = objective_of(self.specification, plan, self.source, self.noise, self.start, self.priors)
        if (
            self.specification.analysis.model.algebraic is not None
            and not self.specification.is_algebraic
            and self.near is None
        ):
            hint = self._algebraic_starts(plan)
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

    def _algebraic_starts(self, plan: Plan) -> Array | None:
        """Making the two sides of an implicit equation agree at the measured values needs no solver."""
        specification = replace(self.specification, is_algebraic=True)
        try:
            _, best = Estimator(
                specification, self.source.transformed(_with_no_response), Noise(), self.start
            ).run()
        except ConvergenceError as failure:
            if not isinstance(failure.__context__, NotConvergedError):
                return None
            best = failure.__context__.last
        by_parameter = [
            own.solution.layout.split(own.values, specification.analysis.keys)
            for own in (best, *best.alternatives)
        ]
        return np.array([[np.median(values[i]) for i in plan.searched] for values in by_parameter])

    def _minimise(self, objective: Objective, hint: Array | None) -> Estimate:
        if self.near is not None:
            return self._refit(objective, self.near)
        if objective.is_reweighted:
            return solve_reweighted(objective, hint)
        return (
            solve_nonlinear(objective, hint) if objective.design.nonlinear_count else solve_linear(objective)
        )

    def _refit(self, objective: Objective, near: Refit) -> Estimate:
        values = np.array(
            [near.values[name] for name in self.specification.resolved.flat_names(near.curve.layout.levels)]
        )

        def solve(problem: Objective) -> Estimate:
            return solve_near(problem, values) if problem.design.nonlinear_count else solve_linear(problem)

        if not objective.is_reweighted:
            return solve(objective)
        deviance = Deviance.of(objective.compacted(), near.variance)
        first = solve(
            deviance.objective.least_squares(
                partial(linearised_rows, near.curve, self.noise.for_next_search, 1.0)
            )
        )
        last = Reweighting(deviance, is_held=True).approach(first.solution)
        return objective.parameters.estimate(replace(last.solution, rss=deviance.at(last.curve)))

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
        if self.specification.formula.reading.solved_for or self.specification.formula.rates:
            return ConvergenceError(
                f"No value of {names} was found for which the equations have a solution at every row. Check "
                "their signs and the initial values, or give start=."
            )
        return ConvergenceError(
            f"No value of {names} was found for which the model is finite at every row. Check the data for "
            "values outside its domain, such as 0 or less under a logarithm or a power, or give start= or "
            "wider bounds."
        )


def _with_no_response(rows: Rows) -> Rows:
    return replace(rows, y=np.zeros(len(rows.y)))


def _deviance(estimate: Estimate) -> float:
    likelihood = estimate.assessment and estimate.assessment.likelihood
    return likelihood.deviance if likelihood else estimate.solution.rss


def _with_usable_alternatives(objective: Objective, estimate: Estimate) -> Estimate:
    """Adds the other branches of the rewrites, and drops what is not finite or breaks a bound."""
    parameters = objective.parameters
    branches = [
        replace(parameters.estimate(estimate.solution, flipped=sign), assessment=estimate.assessment)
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
