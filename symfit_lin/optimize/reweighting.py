"""Iteratively reweighted least squares: fit, renew the weights from the fit, and repeat until they settle."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from symfit_lin.data.interleaving import by_row
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.noise import Residuals, ReweightedNoise
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.solution import (
    NEARLY_AS_LOW,
    RIVAL_EXCESS,
    SAME_VALUE,
    Estimate,
    NotConvergedError,
    NotFiniteError,
    Rival,
)
from symfit_lin.optimize.linear import solve_linear
from symfit_lin.optimize.variable_projection import VariableProjection, solve_near

_MOST_ROUNDS = 500
# Changes of the residuals in one round, as shares of their typical size.
_SETTLED = 1e-10
_ROUGHLY_SETTLED = 1e-3  # enough for a fit that only leads the way
_JITTER = 1e-6  # a change that has stopped shrinking below this is the optimizer's own
_UNSETTLED = 1e-2
# In typical rounding errors of a residual.
_ROUNDING_CHANGE, _EXACT_FIT = 20, 1e4


def solve_reweighted(
    objective: Objective, noise: ReweightedNoise, search: Callable[[Objective], Estimate]
) -> Estimate:
    """``search`` finds the least-squares fit of a nonlinear model from no start."""
    fitter = _Reweighter(objective)
    is_searched = bool(objective.design.nonlinear_count)
    ends, failures = [], []
    for sqrt_weights in noise.starting_sqrt_weights(fitter.rows, is_searched):
        try:
            weighted = fitter.weighted(sqrt_weights)
            first = search(weighted) if is_searched else solve_linear(weighted, refine=False)
            ends.append((first, fitter.approach(noise, first)))
        except (NotConvergedError, NotFiniteError) as failure:
            failures.append(failure)
    if not ends:
        raise failures[0]
    first, best = min(ends, key=lambda pair: noise.residual_scale(fitter.residuals(pair[1])))
    alternatives, rivals = _alternatives(fitter, noise, first, best)
    best.solution.diagnostics = replace(best.solution.diagnostics, rivals=tuple(rivals))
    return replace(fitter.finish(noise, best), alternatives=tuple(alternatives))


def _alternatives(
    fitter: "_Reweighter", noise: ReweightedNoise, first: Estimate, best: Estimate
) -> tuple[list[Estimate], list[Rival]]:
    """Those of the first fit, each with weights of its own, if they stay distinct and nearly as good.

    A rival of the first fit stays one if it is also about as good with the weights of the best.
    """
    residuals, count = fitter.residuals(best), best.solution.layout.size(fitter.objective.design.column_keys)
    largest_scale = math.sqrt(NEARLY_AS_LOW) * noise.residual_scale(residuals)
    kept, rivals = [best], []
    for other in first.alternatives:
        with suppress(NotConvergedError, NotFiniteError):
            end = fitter.approach(noise, other)
            own = fitter.residuals(end)
            is_known = any(np.allclose(end.values, k.values, rtol=SAME_VALUE, atol=0) for k in kept)
            if is_known or noise.residual_scale(own) > largest_scale:
                continue
            kept.append(fitter.finish(noise, end))
            rss = np.sum(((own.y - own.fitted) * noise.next_sqrt_weights(residuals)) ** 2)
            excess = float(rss / best.solution.rss - 1) * (len(own.y) - best.solution.rank)
            was_rival = any(
                np.array_equal(q, other.solution.theta[count:]) for q, _ in first.solution.diagnostics.rivals
            )
            if was_rival and excess < RIVAL_EXCESS:
                rivals.append(Rival(end.solution.theta[count:], excess))
    return kept[1:], rivals


class _Reweighter:
    """The kept rows of an objective, fitted with one set of weights after another."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.rows = objective, objective.rows.take(objective.rows.kept())

    def weighted(self, sqrt_weights: Array | None) -> Objective:
        """None stands for the user's own weights."""
        if sqrt_weights is None:
            return self.objective.on_rows(self.rows)
        return self.objective.on_rows(
            replace(self.rows, sqrt_weights=by_row(sqrt_weights, self.rows.values_per_row))
        )

    def residuals(self, estimate: Estimate) -> Residuals:
        return self.objective.curve(estimate.solution).residuals(self.rows)

    def approach(self, noise: ReweightedNoise, estimate: Estimate) -> Estimate:
        for stage in noise.preliminary_noises():
            estimate = self.settle(stage, estimate, _ROUGHLY_SETTLED)
        return self.settle(noise, estimate, _SETTLED)

    def settle(self, noise: ReweightedNoise, estimate: Estimate, tolerance: float) -> Estimate:
        # Rivals were judged with the first weights, and say nothing of the last.
        diagnostics = replace(estimate.solution.diagnostics, rivals=())
        residuals, change = self.residuals(estimate), math.inf
        rounding = residuals.rounding
        for _ in range(_MOST_ROUNDS):
            weighted = self.weighted(noise.next_sqrt_weights(residuals))
            is_linear = not weighted.design.nonlinear_count
            estimate = (
                solve_linear(weighted, refine=False) if is_linear else solve_near(weighted, estimate.values)
            )
            before, residuals = residuals, self.residuals(estimate)
            moves, size = np.abs(residuals.weighted - before.weighted), noise.residual_scale(residuals)
            last_change, change = change, float(np.median(moves) + moves.mean()) / size
            if (
                change <= max(tolerance, _ROUNDING_CHANGE * rounding / size)
                or last_change <= change < _JITTER
            ):
                break
        if change > _UNSETTLED and size > _EXACT_FIT * rounding:
            raise NotConvergedError(estimate)
        return replace(estimate, solution=replace(estimate.solution, diagnostics=diagnostics))

    def finish(self, noise: ReweightedNoise, estimate: Estimate) -> Estimate:
        """The same curve, with the covariance and the statistics of the noise's final weights."""
        settled, residuals = estimate.solution, self.residuals(estimate)
        final = self.weighted(noise.final_sqrt_weights(residuals))
        optimizer = VariableProjection(final, final.totals(), settled.constants)
        count = len(settled.theta) - len(optimizer.searched)
        point = optimizer.at(settled.theta[count:], settled.theta[:count])
        if point is None:
            raise NotFiniteError
        weighted = final.curve(settled).residuals(final.rows).weighted
        solution = replace(
            optimizer.solution(point, settled.diagnostics),
            theta=settled.theta,
            rss=float(weighted @ weighted),
            active_bounds=settled.active_bounds,
        )
        scatter = noise.final_scatter(residuals, solution.rss, solution.rank)
        return replace(final.parameters.estimate(solution), scatter=scatter)
