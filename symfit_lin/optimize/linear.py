"""A model with no nonlinear parameter: one pass over the data, and one small solve."""

import numpy as np

from symfit_lin.linalg.least_squares import solve_subject_to, solve_within
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.solution import Estimate, NotFiniteError, Solution
from symfit_lin.optimize.many_groups import GroupedProjection, has_many_groups
from symfit_lin.optimize.refinement import refined


def solve_linear(objective: Objective, *, refine: bool = True) -> Estimate:
    """``refine`` spends more time on the last digits, if an estimate of their error calls for it."""
    problem, parameters = objective.reduce_linear(), objective.parameters
    if problem.layout.levels and has_many_groups(objective, problem.layout):
        optimizer = GroupedProjection(objective, problem.totals, problem.constants, problem.column_errors)
        if (point := optimizer.point_of(problem.system, np.zeros(0))) is None:
            raise NotFiniteError
        return optimizer.estimate(point)
    r = problem.system.r_factor(objective.design.column_keys)
    bounds, bounded = parameters.linear_bounds(problem.layout, problem.constants)
    best, held = solve_within(r, bounds, problem.column_errors)
    is_held = held is not None and not np.isnan(held).all()
    unbounded = best
    if bounds is not None and is_held:
        # Only equalities narrow the covariance. It is computed as if there were no bounds.
        equal = bounds.are_equalities
        unbounded = solve_subject_to(r, bounds.matrix[equal], bounds.lower[equal], problem.column_errors)
    solution = Solution(
        layout=problem.layout,
        totals=problem.totals,
        constants=problem.constants,
        theta=best.x,
        rss=best.rss,
        factor=unbounded.factor,
        null_space=unbounded.null_space,
        column_lengths=unbounded.column_lengths,
        condition=unbounded.condition,
        active_bounds=parameters.active_bounds(problem.layout, bounds, bounded, held),
    )
    estimate = parameters.estimate(solution)
    if refine and not is_held and objective.independent_rows is not None:
        return refined(objective, estimate)
    return estimate
