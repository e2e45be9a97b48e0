"""Robust losses, by least squares with weights that are renewed from the residuals until they settle."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.data.groups import runs
from symfit_lin.data.rows import Rows, parts
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.solve.batch import Array
from symfit_lin.solve.curve import Curve
from symfit_lin.solve.polish import Projection
from symfit_lin.solve.problem import Estimate, NotConverged, NotFinite, Problem

_NORMAL_QUARTILE = 0.6744897501960817
_MOST_ROUNDS = 500


class Loss(NamedTuple):
    """Functions of u, the residual over ``tuning`` scales: the weight ψ(u)/u, and the derivative of ψ.

    Each tuning constant keeps 95 % of the efficiency of least squares when the errors are normal.
    """

    tuning: float
    weight: Callable[[Array], Array]
    curvature: Callable[[Array], Array]


LOSSES = {
    "huber": Loss(1.345, lambda u: 1 / np.maximum(np.abs(u), 1.0), lambda u: np.abs(u) <= 1),
    "soft_l1": Loss(1.287, lambda u: (1 + u * u) ** -0.5, lambda u: (1 + u * u) ** -1.5),
    "cauchy": Loss(2.385, lambda u: 1 / (1 + u * u), lambda u: (1 - u * u) / (1 + u * u) ** 2),
}


@dataclass(frozen=True)
class Robust:
    """``variance`` multiplies the unscaled covariance. ``scale`` is that of the weighted residuals."""

    estimate: Estimate
    scale: float
    variance: float


def solve_robust(
    problem: Problem, rows: Rows, name: str, solve: Callable[[Rows, Array | None], Estimate]
) -> Robust:
    """``solve`` fits some rows: near the given flat parameters, or else by a search."""
    fitter = _Reweighter(problem, rows.take(rows.kept()), solve)
    loss = LOSSES[name]
    weightings = [fitter.rows]
    if problem.plan.searched and rows.x:
        # A search by plain least squares may settle on an outlier, so one more discounts them beforehand.
        weightings.append(fitter.weighted(LOSSES["cauchy"], fitter.off_the_running_median()))
    ends, failures = [], []
    for weighting in weightings:
        try:
            # Huber's loss has one minimum, which makes it the safe way into the others.
            ends.append(fitter.settle(loss, fitter.settle(LOSSES["huber"], solve(weighting, None), 1e-3)))
        except (NotConverged, NotFinite) as failure:
            failures.append(failure)
    if not ends:
        raise failures[0]
    return fitter.finish(loss, min(ends, key=lambda end: fitter.scale(fitter.residuals(end))))


class _Reweighter:
    def __init__(self, problem: Problem, rows: Rows, solve: Callable[[Rows, Array | None], Estimate]) -> None:
        self.problem, self.rows, self.solve = problem, rows, solve
        block = rows.block(slice(None))
        self.y, self.base = block.y, 1.0 if block.scale is None else block.scale
        self.floor = 1e-15 * float(np.median(np.abs(self.y * self.base))) or 1e-150

    def off_the_running_median(self) -> Array:
        """Residuals that need no model: each value less the median of its neighbours in its group."""
        from scipy.ndimage import median_filter

        rows = self.rows
        codes = np.zeros(len(rows.y), int) if rows.codes is None else rows.codes
        order, y = np.lexsort([*(x[:] for x in rows.x), codes]), self.y.reshape(len(rows.y), -1)
        residuals, neighbours = np.empty(y.shape), np.array([1, 1, 1, 0, 1, 1, 1])[:, None]
        for group in runs(order, codes):
            residuals[group] = y[group] - median_filter(y[group], footprint=neighbours, mode="mirror")
        return np.asarray(residuals.ravel() * self.base)

    def residuals(self, estimate: Estimate) -> Array:
        s = estimate.solution
        fitted = Curve(self.problem.plan.kernel, s.layout, s.theta, s.constants).fitted(self.rows)
        return np.asarray((self.y - parts(fitted)) * self.base)

    def scale(self, residuals: Array) -> float:
        return max(float(np.median(np.abs(residuals))) / _NORMAL_QUARTILE, self.floor)

    def weighted(self, loss: Loss, residuals: Array) -> Rows:
        scale: Any = self.base * np.sqrt(loss.weight(residuals / (loss.tuning * self.scale(residuals))))
        return replace(self.rows, scale=scale.view(complex) if self.rows.is_complex else scale)

    def settle(self, loss: Loss, estimate: Estimate, tolerance: float = 1e-10) -> Estimate:
        residuals, findings = self.residuals(estimate), estimate.solution.findings
        change = math.inf
        for _ in range(_MOST_ROUNDS):
            estimate = self.solve(self.weighted(loss, residuals), estimate.values)
            before, residuals, last = residuals, self.residuals(estimate), change
            moves = np.abs(residuals - before)
            change = float(np.median(moves) + moves.mean()) / self.scale(residuals)
            if change <= max(tolerance, 20 * self.floor / self.scale(residuals)) or last <= change < 1e-6:
                break
        if change > 1e-2 and self.scale(residuals) > 1e4 * self.floor:
            raise NotConverged(estimate)
        return replace(estimate, solution=replace(estimate.solution, findings=replace(findings, rivals=())))

    def finish(self, loss: Loss, estimate: Estimate) -> Robust:
        """Huber's covariance (Robust Statistics, 1981, section 7.6), with his correction for few rows."""
        robust, residuals = estimate.solution, self.residuals(estimate)
        projection = Projection(self.problem, Dataset(self.rows), self.rows.totals(), robust.constants)
        count = len(robust.theta) - len(projection.searched)
        point = projection.at(robust.theta[count:], robust.theta[:count])
        if point is None:
            raise NotFinite
        plain, scale, n = projection.solution(point), self.scale(residuals), len(residuals)
        u, rank = residuals / (loss.tuning * scale), plain.factor.shape[1]
        slope = float(loss.curvature(u).mean())
        correction = 1 + rank / n * float(loss.curvature(u).var()) / slope**2
        squares = float(np.sum((loss.weight(u) * residuals) ** 2))
        variance = (correction / slope) ** 2 * squares / (n - rank or math.nan)
        solution = replace(
            plain,
            theta=robust.theta,
            rss=float(residuals @ residuals),
            held=robust.held,
            findings=robust.findings,
        )
        return Robust(self.problem.estimate(solution), scale, variance)
