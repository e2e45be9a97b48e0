"""The covariance, the scatter and the likelihood of a fit whose reweighting has settled."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from symfit_lin.data.rows import Rows
from symfit_lin.data.totals import Totals
from symfit_lin.linalg.arrays import Array, lengths
from symfit_lin.objective.curve import Curve
from symfit_lin.objective.deviance import Deviance, squared_residuals
from symfit_lin.objective.noise.noise import Noise, Scatter
from symfit_lin.objective.noise.residuals import Residuals
from symfit_lin.objective.solution import Assessment, Estimate, Likelihood, NotFiniteError, Solution
from symfit_lin.optimize.many_groups import optimizer_for

FAR_LARGER = 2.0
"""Times a standard error, for the more cautious conclusion of a noise to be taken."""


def assessed(deviance: Deviance, settled: Solution, first_rank: int, column_errors: Array | None) -> Estimate:
    """The same curve, with the covariance and the statistics that the noise gives it.

    ``first_rank`` is that of the fit from which the reweighting began.
    """
    curve = deviance.objective.curve(settled)
    if deviance.has_estimates:
        deviance = deviance.renewed(curve, settled)
    is_last_resort = deviance.noise.is_last_resort
    tally = deviance.total(curve, deviance.noise.tally, of_each=False)
    deviance = deviance.with_noise(deviance.noise.concluded(tally, settled.rank))
    solution = _solution_at(deviance, curve, column_errors)
    if (noise := deviance.noise.cautious(tally)) is not None:
        own = _solution_at(deviance.with_noise(noise), curve, column_errors)
        has_larger_errors = np.any(lengths(own.factor, 1) > FAR_LARGER * lengths(solution.factor, 1))
        if is_last_resort or has_larger_errors or own.rank < max(solution.rank, first_rank):
            deviance, solution = deviance.with_noise(noise), own

    rss = float(deviance.total(curve, partial(squared_residuals, deviance.noise)))
    scatter = deviance.noise.scatter(rss, deviance.dof_of_the_data(curve, solution))
    totals = deviance.objective.source.reduce(Rows.totals, Totals.merge)
    final = replace(
        solution,
        totals=totals,
        theta=settled.theta,
        rss=rss + deviance.variance * deviance.of_priors(curve),
        active_bounds=settled.active_bounds,
        diagnostics=settled.diagnostics,
    )
    estimate = deviance.objective.parameters.estimate(final)
    likelihood = _likelihood(deviance, estimate, rss / totals.n, scatter, solution.totals.squares)
    return replace(estimate, assessment=Assessment(deviance.noise, scatter, likelihood))


def _solution_at(deviance: Deviance, curve: Curve, column_errors: Array | None) -> Solution:
    objective = deviance.least_squares(curve, deviance.noise.working, share=0.0)
    optimizer = optimizer_for(objective, objective.totals(), curve.constants, column_errors)
    c, q = curve.coefficients_and_q()
    point = optimizer.at(q, c)
    if point is None:
        raise NotFiniteError
    return optimizer.solution(point)


def _likelihood(
    deviance: Deviance, estimate: Estimate, mean_square: float, scatter: Scatter, squares: float
) -> Likelihood | None:
    noise, curve = deviance.noise, deviance.objective.curve(estimate.solution)
    if not noise.has_likelihood:
        return None
    sums = partial(_sums, noise, deviance.objective.totals().mean, mean_square, scatter)
    of_data, of_the_mean, log_likelihood = deviance.total(curve, sums, of_each=False).tolist()
    return Likelihood(
        deviance=max(of_data, 0.0) + deviance.variance * deviance.of_priors(curve),
        log_likelihood=log_likelihood + deviance.priors.log_likelihood(estimate.values),
        r_squared=1 - of_data / of_the_mean if of_the_mean > 0 else math.nan,
        squares=squares,
    )


def _sums(noise: Noise, mean: Any, mean_square: float, scatter: Scatter, residuals: Residuals) -> Array:
    """The deviance of the curve and of the mean, and the log-likelihood."""
    level = np.resize(mean, len(residuals.y))

    def flat_curve(x: Sequence[Array]) -> tuple[Array, list[Array]]:
        return level, [np.zeros(len(level))] * len(x)

    of_the_mean = noise.deviances(replace(residuals, fitted=level, curve=flat_curve)).sum()
    return np.array(
        [noise.deviances(residuals).sum(), of_the_mean, noise.log_likelihood(residuals, mean_square, scatter)]
    )
