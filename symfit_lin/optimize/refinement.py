"""Iterative refinement of a linear fit, paid for only when an error estimate calls for it.

A step computes the residuals r and the gradient ``A.T @ r`` afresh, and corrects the coefficients with
the factor that is already there. In float64 this removes the error of the QR decomposition, which grows
with the number of rows, and leaves that of evaluating the model. In double-double it removes both.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symfit_lin.data.rows import Block, Index
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.doubledouble import DoubleDouble, fast_two_sum
from symfit_lin.linalg.tall_qr import block_rows, r_factor
from symfit_lin.linalg.tolerances import ONLY_ROUNDING, UNIT_ROUNDOFF
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.reduction import fill
from symfit_lin.objective.solution import Estimate, Solution

# The relative errors that a small fit may keep. They give NIST's linear sets all the digits their data allow.
_VALUE_TOLERANCE = 5e-14
_STDERR_TOLERANCE = 2e-13
_SMALL_WORK = 1_000_000  # rows times operations: below this, every digit is worth having
_OVERHEAD_ROWS = 500  # the fixed cost of a numpy call, in rows
_OPERATIONS_A_COLUMN = 3
# A large fit is refined only if digits are at stake that its statistics could show.
_ILL_CONDITIONED = 1e6
_VISIBLE_ERROR = 1e-3  # of a standard error
_AFFORDABLE_FACTOR = 30_000_000  # rows times columns squared, for the standard errors alone
_MOST_STEPS = 6  # each gains as many digits as the factor has right, so two are usually enough
_LEAST_DIAGONAL = 0.1  # of a correction that should be near the identity
_ONE = np.ones(1)


class _Need(NamedTuple):
    """What a fit needs computed in double-double, and the error that is small enough to stop at."""

    precise_residuals: bool
    precise_gradient: bool
    precise_factor: bool
    enough: float


def refined(objective: Objective, estimate: Estimate) -> Estimate:
    solution = estimate.solution
    need = _need(objective, estimate) if solution.factor.size else None
    if need is None:
        return estimate
    if need.precise_factor:
        solution = _with_precise_factor(objective, solution)
    theta, theta_low, rss = _corrected(objective, solution, need)
    if not math.isfinite(rss):
        return estimate
    solution.theta, solution.theta_low, solution.rss = theta, theta_low, rss
    is_same_factor = not need.precise_factor and not objective.parameters.plan.is_rewritten
    return objective.parameters.estimate(solution, estimate.factor if is_same_factor else None)


def _need(objective: Objective, estimate: Estimate) -> _Need | None:
    """None if the fit is accurate enough as it is."""
    solution, design = estimate.solution, objective.design
    n, condition, residual = solution.totals.n, solution.condition, math.sqrt(solution.rss)
    size = float(abs(solution.theta).dot(solution.column_lengths))
    if design.has_offset:
        size += math.sqrt(solution.totals.squares)
    # The solution is exact for a response that is off by about ``error``.
    error = UNIT_ROUNDOFF * (size + condition * residual)
    margins = _margins(estimate)
    margin = min(margins, default=math.nan)
    work = (n + _OVERHEAD_ROWS) * (design.precise_cost + _OPERATIONS_A_COLUMN * design.column_count)
    if work <= _SMALL_WORK:
        allowed = _VALUE_TOLERANCE * margin
        if residual > 100 * error:  # the errors of exact data are rounding anyway
            allowed = min(allowed, _STDERR_TOLERANCE * residual)
        precise_factor = condition * UNIT_ROUNDOFF > _STDERR_TOLERANCE / 8
        # Errors of evaluation average out over the rows, so a float64 step leaves about error / √n.
        precise = precise_factor or error > 2 * allowed * math.sqrt(n)
        is_needed = error > allowed
    else:
        precise = condition > _ILL_CONDITIONED
        precise_factor = precise and n * design.column_count**2 <= _AFFORDABLE_FACTOR
        is_visible = error > _VISIBLE_ERROR * residual / math.sqrt(n)
        # A parameter that is zero but for rounding has no digit to gain.
        is_needed = is_visible and any(10 * error < own < error / ONLY_ROUNDING for own in margins)
    precise = precise and solution.totals.values_per_row == 1  # double-double arithmetic is real
    if not (precise or is_needed):
        return None
    # Rounding in the gradient counts only where it meets both large residuals and ill conditioning.
    is_gradient_exact = UNIT_ROUNDOFF * condition * residual < 0.1 * _VALUE_TOLERANCE * margin * math.sqrt(n)
    return _Need(precise, not is_gradient_exact, precise and precise_factor, UNIT_ROUNDOFF * margin)


def _margins(estimate: Estimate) -> list[float]:
    """For each parameter that the data move, the change of the response that would move it by itself."""
    margins = []
    for value, row in zip(estimate.values.tolist(), estimate.factor.tolist(), strict=True):
        spread = math.hypot(*row)
        if spread and not math.isnan(margin := abs(value) / spread):
            margins.append(margin)
    return margins


def _corrected(objective: Objective, solution: Solution, need: _Need) -> tuple[Array, Array | None, float]:
    """The high and the low part of the coefficients, and the RSS."""
    high, low, last_length = solution.theta, None, math.inf
    for _ in range(_MOST_STEPS):
        if need.precise_residuals:
            gradient, squares = _precise_gradient(objective, solution, high, low, need.precise_gradient)
        else:
            gradient, squares = _gradient(objective, solution)
        step = gradient.dot(solution.factor)
        length, correction = math.sqrt(step.dot(step)), solution.factor.dot(step)
        high, low = fast_two_sum(high, correction if low is None else correction + low)
        error_left = 4 * UNIT_ROUNDOFF * solution.condition * length
        if not need.precise_residuals or not error_left > need.enough or length > last_length / 2:
            break
        last_length = length
    return high, low, max(squares - length * length, 0.0)


def _blocks(objective: Objective, solution: Solution) -> Iterator[tuple[Block, Index]]:
    """Blocks, each with the positions of the coefficients that hold in it."""
    design = objective.design
    for block in objective.rows.blocks(block_rows(design.column_count + 1) // 2):
        yield block, solution.layout.positions_in(block.cell, design.column_keys)


def _gradient(objective: Objective, solution: Solution) -> tuple[Array, float]:
    """``A.T @ r``, and the RSS."""
    design, gradient, squares = objective.design, np.zeros(len(solution.theta)), 0.0
    for block, own in _blocks(objective, solution):
        out = np.empty((design.column_count + 1, len(block.y)))
        fill(
            out, design, design.terms(block.x, (), solution.constants), block, solution.totals.values_per_row
        )
        residuals = out[-1] - solution.theta[own].dot(out[:-1])
        gradient[own] += out[:-1].dot(residuals)
        squares += float(residuals.dot(residuals))
    return gradient, squares


def _precise_columns(objective: Objective, solution: Solution, block: Block) -> DoubleDouble:
    """The weighted columns and response, one in each row."""
    *columns, offset = objective.design.precise_terms(block.x, solution.constants)
    columns.append(DoubleDouble(block.y) - offset if objective.design.has_offset else block.y)
    out = DoubleDouble(np.empty((len(columns), len(block.y))), np.empty((len(columns), len(block.y))))
    for k, column in enumerate(columns):
        out[k] = column
    return out if block.sqrt_weights is None else out * block.sqrt_weights


def _precise_gradient(
    objective: Objective, solution: Solution, high: Array, low: Array | None, precise_products: bool
) -> tuple[Array, float]:
    """Like `_gradient`, with the residuals in double-double, and their products with the columns if asked."""
    gradient, squares = DoubleDouble(np.zeros(len(high)), np.zeros(len(high))), 0.0
    for block, own in _blocks(objective, solution):
        out = _precise_columns(objective, solution, block)
        residuals = out.dot(np.concatenate((-high[own], _ONE)))
        if low is not None:
            residuals = residuals - low[own].dot(out.hi[:-1])
        if precise_products:
            gradient[own] = gradient[own] + (out[:-1] * residuals).sum(1)
        else:
            gradient.hi[own] += out.hi[:-1].dot(residuals.hi)
        squares += float(residuals.hi.dot(residuals.hi))
    return gradient.hi, squares


def _with_precise_factor(objective: Objective, solution: Solution) -> Solution:
    """``A @ factor`` should be orthonormal. Its R factor, nearly the identity, says what is left to undo."""
    factor = solution.factor
    r = np.zeros((0, solution.rank))
    for block, own in _blocks(objective, solution):
        columns, rows = _precise_columns(objective, solution, block), factor[own]
        product = sum((columns[k] * row[:, None] for k, row in enumerate(rows)), DoubleDouble(0.0))
        r = r_factor(np.vstack([r, product.hi.T]))
    if not np.isfinite(r).all() or np.abs(r.diagonal()).min() < _LEAST_DIAGONAL:
        return solution
    correction = np.linalg.inv(r * np.sign(r.diagonal())[:, None]) - np.eye(len(r))
    total = DoubleDouble(factor) + factor @ correction
    return replace(solution, factor=total.hi, factor_low=total.lo)
