"""What the residuals say of a minimum: is the fit exact, does each term matter, and is only noise left?

A minimum that passes these tests is almost surely the global one, so the search can stop there.
"""

from typing import Any

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.batch import Batch

FEW_DEGREES = 60  # of freedom: with fewer, the test for a pattern in the residuals is weak
FEWEST_DEGREES = 5  # with fewer, the residuals say too little of the noise to call anything significant
SIGNIFICANT = 50.0  # in residual variances: more than a search can gain by fitting noise
_PATTERNED = 3.5  # in standard deviations of the residuals' autocorrelation


def autocorrelation_score(residual: Array, values_per_row: int, count: Any) -> Array:
    """How far the residuals of neighbouring rows are from independent, in standard deviations."""
    lagged = np.vecdot(residual[..., values_per_row:], residual[..., :-values_per_row])
    return np.asarray(lagged / np.vecdot(residual, residual) * count**0.5)


def is_exact(batch: Batch, rss: float | Array) -> Array:
    return np.asarray(rss <= batch.rounding_rss)


def degrees_of_freedom(batch: Batch, count: Any = None) -> Any:
    """Of a fit to the batch's curve, or to curves with this ``count`` of values."""
    keys = batch.design.column_keys
    coefficients = sum(batch.segments[key].count if key is not None and batch.segments else 1 for key in keys)
    return (batch.length if count is None else count) - coefficients - batch.design.nonlinear_count


def is_significant(batch: Batch, q: Array, rss: Array, count: Any = None) -> Array:
    """Whether the terms of every nonlinear parameter explain far more than noise could."""
    dependencies, dof = batch.design.dependencies, degrees_of_freedom(batch, count)
    significant = np.broadcast_to(dof >= FEWEST_DEGREES, len(q)).copy()
    # For each parameter, the parameters of the terms that do not hold it.
    reduced_models = {
        frozenset().union(*(own for own in dependencies if j not in own)) for j in range(q.shape[1])
    }
    for active in reduced_models:
        rss_without = batch.project(q, active, active).rss
        significant &= (rss_without - rss) * dof > SIGNIFICANT * rss
    return significant


def explained_squares(batch: Batch, q: Array, rss: float) -> float:
    """How far this RSS is below that of the linear terms alone, or of a constant if that does better."""
    constant = batch.weighted(1.0 if batch.values_per_row == 1 else 1 + 1j)
    about_the_mean = batch.squares - np.vecdot(batch.y, constant) ** 2 / np.vecdot(constant, constant)
    baseline = min(float(about_the_mean), float(batch.project(q[None], (), ()).rss[0]))
    return max(baseline - rss, 0.0)


def is_white(batch: Batch, q: Array, rss: float) -> bool:
    """Whether the residuals of one curve at one q look like independent noise."""
    residual = batch.project(q[None]).residual[0]
    return bool(
        is_exact(batch, rss)
        or autocorrelation_score(residual, batch.values_per_row, batch.length) < _PATTERNED
    )
