"""Solves one model on one source: picks the plan and the optimizer, and turns their failures into errors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.analysis.constraints import Choices
from symfit_lin.analysis.plan import Plan
from symfit_lin.analysis.specification import Specification
from symfit_lin.data.domain import refuse_undefined_terms
from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.sources.source import Source
from symfit_lin.errors import ConvergenceError, FitError
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array, lengths
from symfit_lin.objective.curve import Curve
from symfit_lin.objective.designs import design_for
from symfit_lin.objective.designs.design import NO_ROLES, Design
from symfit_lin.objective.deviance import Deviance, linearised_rows
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.parameters import parameters_of, parameters_with
from symfit_lin.objective.solution import Estimate, NotConvergedError, NotFiniteError
from symfit_lin.optimize.linear import solve_linear
from symfit_lin.optimize.many_groups import solve_near
from symfit_lin.optimize.reweighting import Reweighting
from symfit_lin.pipeline import failures
from symfit_lin.pipeline.estimate_checks import (
    deviance_of,
    diverges,
    outside_bounds,
    parameter_at,
    with_usable_alternatives,
)
from symfit_lin.search.global_minimum import solve_nonlinear
from symfit_lin.search.reweighted_minimum import solve_reweighted

_MOST_ELIMINATIONS = 40
_MOST_ROOTS = 6  # each doubles the number of fits
_SETTLED_IN_ERRORS, _SETTLED_RELATIVE = 1e-6, 1e-12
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
        """Fit, and fit again as long as the constraints call for it.

        A parameter that a constraint removes has no bounds in the fit, so if it breaks one, another is
        removed in its place. An inequality that stands in by its tangent is renewed until that settles.
        """
        name = ""
        for _ in range(_MOST_ELIMINATIONS):
            objective, estimate = self._with_the_best_roots()
            specification, analysis = self.specification, self.specification.analysis
            choices, outside = specification.choices, outside_bounds(objective, estimate)
            if not outside and (not choices.near or self._has_settled(estimate)):
                return objective, estimate
            if outside:
                name = analysis.names[parameter_at(analysis.keys, estimate, outside[0])]
                choices = Choices((*(own for own in choices.kept if own != name), name), near=choices.near)
            if choices.near or not self._removes_others(choices):
                choices = choices._replace(near=self._named(estimate))
                # A tangent holds only nearby. A search would go to a mirror image that the tangent allows.
                if not objective.is_reweighted:
                    self.near = Refit(dict(choices.near), objective.curve(estimate.solution), 1.0)
            if outside and not self._removes_others(choices):
                break
            self.specification = replace(specification, choices=choices)
        raise failures.contradiction(self.specification, name)

    def _removes_others(self, choices: Choices) -> bool:
        other = replace(self.specification, choices=choices)
        return other.analysis.eliminated.keys() != self.specification.analysis.eliminated.keys()

    def _named(self, estimate: Estimate) -> tuple[tuple[str, float], ...]:
        names = self.specification.resolved.flat_names(estimate.solution.layout.levels)
        return tuple(zip(names, estimate.values.tolist(), strict=True))

    def _has_settled(self, estimate: Estimate) -> bool:
        """Whether the answer is where the tangents were taken."""
        before = np.array([value for _, value in self.specification.choices.near])
        spread = np.nan_to_num(estimate.solution.rss**0.5 * lengths(estimate.factor, 1), posinf=0.0)
        allowed = _SETTLED_IN_ERRORS * spread + _SETTLED_RELATIVE * np.abs(before)
        return bool(np.all(np.abs(estimate.values - before) <= allowed))

    def _with_the_best_roots(self) -> tuple[Objective, Estimate]:
        """``a^2 + b^2 = 1`` leaves the sign of b open, so each is fitted."""
        count, first = self.specification.analysis.root_count, self.specification
        if not count:
            return self._with_or_without_rewrites()
        if count > _MOST_ROOTS:
            raise FitError(
                f"The constraints leave {count} signs open, and at most {_MOST_ROOTS} are tried. Solve some "
                "of them yourself, as in b = sqrt(1 - a^2)."
            )
        ends, errors = [], []
        for signs in product((False, True), repeat=count):
            negative = frozenset(n for n, is_negative in enumerate(signs) if is_negative)
            self.specification = replace(first, choices=first.choices._replace(negative=negative))
            try:
                ends.append((*self._with_or_without_rewrites(), self.specification))
            except ConvergenceError as failure:
                errors.append(failure)
        if not ends:
            raise errors[0]
        least = min(deviance_of(end[1]) for end in ends)
        lowest = [end for end in ends if deviance_of(end[1]) <= least + _TIE * abs(least)]
        objective, estimate, self.specification = min(lowest, key=lambda end: self._changed_signs(end[1]))
        return objective, estimate

    def _changed_signs(self, estimate: Estimate) -> int:
        """A refit must not cross to a mirror image that fits no better."""
        before = {} if self.near is None else self.near.values
        return sum(value * before.get(name, 0.0) < 0 for name, value in self._named(estimate))

    def _with_or_without_rewrites(self) -> tuple[Objective, Estimate]:
        """Fit with the rewrites, and without them if their answer is out of reach or out of bounds."""
        resolved, analysis = self.specification.resolved, self.specification.analysis
        if not analysis.plan.is_rewritten:
            return self._solve_or_explain(analysis.plan)
        can_rewrite = parameters_of(resolved, analysis.plan).can_hold_group_constraints
        rewritten = self._solve_rewritten(analysis.plan) if can_rewrite else None
        if rewritten is None:
            return self._solve_or_explain(analysis.plain_plan)
        if _is_within_reach(*rewritten):
            return rewritten
        free = rewritten[1]
        values, layout = np.where(diverges(*rewritten), np.inf, free.values), free.solution.layout
        lost = np.flatnonzero(~np.isfinite(values)).tolist()
        by_parameter = layout.split(values, analysis.keys)
        hint = np.array([np.median(by_parameter[i]) for i in analysis.plain_plan.searched])
        objective, estimate = self._with_one_more_searched(free, lost) or self._solve_or_explain(
            analysis.plain_plan, hint if np.isfinite(hint).all() else None
        )
        # If nothing was lost, it is only that the way back overflowed.
        if deviance_of(estimate) <= deviance_of(free) * (1 + _TIE):
            return objective, estimate
        names = resolved.flat_names(layout.levels)
        return objective, replace(estimate, out_of_reach=tuple(names[i] for i in lost))

    def _with_one_more_searched(self, free: Estimate, lost: list[int]) -> tuple[Objective, Estimate] | None:
        """If a*(x - r1)*(x - r2) has no real roots, the best is a double one.

        A search for both would crawl.
        """
        analysis = self.specification.analysis
        last = analysis.parameters[parameter_at(analysis.keys, free, lost[-1])] if lost else None
        if last is None or last in analysis.eliminated or self.specification.resolved.is_bounded:
            return None
        plan = analysis.plan_that_searches(last)
        found = self._solve_rewritten(plan) if plan.is_rewritten else None
        return found if found and _is_within_reach(*found) else None

    def _solve_rewritten(self, plan: Plan) -> tuple[Objective, Estimate] | None:
        """A rewrite may fail where the formula does not: log(a*x) becomes log(a) + log(x), even if x < 0."""
        try:
            return self._solve(plan, None)
        except (NotFiniteError, ConvergenceError):
            # A branch that is not taken may be undefined.
            if "where" not in self.specification.formula.called:
                self.source.inspect(partial(refuse_undefined_terms, self.specification))
            return None

    def _solve_or_explain(self, plan: Plan, hint: Array | None = None) -> tuple[Objective, Estimate]:
        """Solve a plan that has no other to fall back on."""
        try:
            return self._solve(plan, hint)
        except NotFiniteError:
            self.source.inspect(partial(refuse_undefined_terms, self.specification))
            raise failures.not_finite(self.specification, plan) from None

    def _solve(self, plan: Plan, hint: Array | None) -> tuple[Objective, Estimate]:
        objective = objective_of(self.specification, plan, self.source, self.noise, self.start, self.priors)
        is_implicit = self.specification.analysis.model.algebraic is not None
        if is_implicit and not self.specification.is_algebraic and self.near is None:
            hint = self._algebraic_starts(plan)
        try:
            estimate = self._minimise(objective, hint)
        except NotConvergedError as failure:
            raise failures.not_converged(self.specification, failure.last) from None
        except (ArithmeticError, np.linalg.LinAlgError) as failure:
            raise failures.broke_down(failure) from None
        if plan.anchored:
            failures.refuse_overflow(self.specification, plan, estimate)
        if estimate.alternatives or plan.map.nontrivial_signs:
            estimate = with_usable_alternatives(objective, estimate)
        return objective, estimate

    def _algebraic_starts(self, plan: Plan) -> Array | None:
        """Making the two sides of an implicit equation agree at the measured values needs no solver."""
        specification = replace(self.specification, is_algebraic=True)
        try:
            _, best = Estimator(
                specification, self.source.transformed(_with_no_response), Noise(), self.start
            ).run()
        except ConvergenceError as failure:
            if (last := failures.last_estimate(failure)) is None:
                return None
            best = last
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


def _is_within_reach(objective: Objective, estimate: Estimate) -> bool:
    is_finite = np.isfinite(estimate.values).all() and not np.any(diverges(objective, estimate))
    return bool(is_finite) and not outside_bounds(objective, estimate)


def _with_no_response(rows: Rows) -> Rows:
    return replace(rows, y=np.zeros(len(rows.y)))
