"""Judges an estimate in the user's parameters: its bounds, its size, and which alternatives to keep."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from symfit_lin.linalg.arrays import lengths
from symfit_lin.linalg.tolerances import EVALUATION_ERROR, ONLY_ROUNDING, TINY
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.solution import MOST_ALTERNATIVES, Estimate

_EXACT_RESIDUAL = 10 * EVALUATION_ERROR  # of the response


def deviance_of(estimate: Estimate) -> float:
    likelihood = estimate.assessment and estimate.assessment.likelihood
    return likelihood.deviance if likelihood else estimate.solution.rss


def with_usable_alternatives(objective: Objective, estimate: Estimate) -> Estimate:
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
        if _is_of_usual_size(own) and not outside_bounds(objective, own)
    ]
    return replace(estimate, alternatives=tuple(usable[:MOST_ALTERNATIVES]))


def _is_of_usual_size(estimate: Estimate) -> bool:
    """A value whose square is beyond float64 is nobody's answer, and no start could pick it."""
    squares = np.square(estimate.values[estimate.values != 0])
    return bool(np.all((squares > TINY) & np.isfinite(squares)))


def diverges(objective: Objective, estimate: Estimate) -> NDArray[np.bool_] | bool:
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


def outside_bounds(objective: Objective, estimate: Estimate) -> list[int]:
    """The parameters that lie outside their bounds by more than rounding."""
    if not objective.parameters.is_bounded:
        return []
    values, (_, lower, upper) = estimate.values, objective.parameters.flat(estimate.solution.layout)
    spread = estimate.solution.rss**0.5 * lengths(estimate.factor, 1)
    rounding = np.nan_to_num(ONLY_ROUNDING * (np.abs(values) + spread), posinf=0.0)
    return list(np.flatnonzero((values < lower - rounding) | (values > upper + rounding)).tolist())


def parameter_at(keys: Sequence[int | None], estimate: Estimate, position: int) -> int:
    """The parameter that a flat position belongs to."""
    return int(np.searchsorted(np.cumsum(estimate.solution.layout.sizes(keys)), position, "right"))
