"""Iterative refinement of a linear fit, paid for only when an error estimate calls for it.

A step computes the residuals r and the gradient ``A.T @ r`` afresh, and corrects the coefficients with
the factor that is already there. In float64 this removes the error of the QR decomposition, which grows
with the number of rows, and leaves that of evaluating the model. In double-double it removes both.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from symfit_lin.analysis.kernel import Kernel
from symfit_lin.data.rows import Block, Rows
from symfit_lin.linalg.doubledouble import DD
from symfit_lin.solve.problem import Estimate, Problem, Solution
from symfit_lin.solve.reducer import block_rows, fill, triangle

_ROUNDING = 2.0**-53
_TOLERANCE = 5e-14  # relative, in a parameter
_ERROR_TOLERANCE = 2e-13  # relative, in a standard error
_CHEAP = 1_000_000  # rows times operations: below this, every digit is worth having
_OVERHEAD_ROWS = 500
_ILL_CONDITIONED = 1e6
_AFFORDABLE = 30_000_000  # rows times columns squared, for the standard errors alone
_MOST_STEPS = 6
_ONE = np.ones(1)


def refined(problem: Problem, estimate: Estimate, rows: Rows) -> Estimate:
    solution, kernel = estimate.solution, problem.plan.kernel
    n, condition = solution.totals.n, solution.condition
    if not solution.factor.size:
        return estimate
    residual, size = math.sqrt(solution.rss), float(np.abs(solution.theta).dot(solution.scale))
    if kernel.has_offset:
        size += math.sqrt(solution.totals.squares)
    # The solution is exact for a response that is off by about this much, so a parameter is off by this
    # times the length of its row of the factor.
    error = _ROUNDING * (size + condition * residual)
    margins = np.abs(estimate.values) / np.hypot.reduce(estimate.factor, 1)
    margin = float(np.fmin.reduce(margins))
    precise_factor = condition * _ROUNDING > _ERROR_TOLERANCE / 8
    if (n + _OVERHEAD_ROWS) * (kernel.values.cost + 3 * kernel.size) <= _CHEAP:
        allowed = _TOLERANCE * margin
        if residual > 100 * error:
            allowed = min(allowed, _ERROR_TOLERANCE * residual)
        precise, needed = precise_factor or error > 2 * allowed * math.sqrt(n), error > allowed
    else:
        precise = condition > _ILL_CONDITIONED
        precise_factor = precise and n * kernel.size**2 <= _AFFORDABLE
        visible = error > 1e-3 * residual / math.sqrt(n)
        needed = visible and bool(np.any((margins > 10 * error) & (margins * 1e-12 < error)))
    precise = precise and not rows.is_complex
    if not (precise or needed):
        return estimate
    is_same_factor = not (precise and precise_factor) and not problem.plan.is_rewritten
    if precise and precise_factor:
        solution = _with_precise_factor(kernel, solution, rows)
    # Rounding in the gradient counts only where it meets both large residuals and ill conditioning.
    plain_gradient = _ROUNDING * condition * residual < 0.1 * _TOLERANCE * margin * math.sqrt(n)
    high, low, rss = _corrected(kernel, solution, rows, precise, plain_gradient, _ROUNDING * margin)
    if not math.isfinite(rss):
        return estimate
    solution.theta, solution.theta_low, solution.rss = high, low, rss
    return problem.estimate(solution, estimate.factor if is_same_factor else None)


def _corrected(
    kernel: Kernel, solution: Solution, rows: Rows, precise: bool, plain_gradient: bool, enough: float
) -> tuple[Any, Any, float]:
    """The two parts of the coefficients, and the RSS. Steps stop once less than ``enough`` is left."""
    high, low, last = solution.theta, None, math.inf
    for _ in range(_MOST_STEPS):
        if precise:
            gradient, squares = _precise_gradient(kernel, solution, high, low, rows, plain_gradient)
        else:
            gradient, squares = _gradient(kernel, solution, rows)
        step = gradient.dot(solution.factor)
        length, correction = math.sqrt(step.dot(step)), solution.factor.dot(step)
        correction = correction if low is None else correction + low
        low = (high - (high := high + correction)) + correction
        if not precise or not enough < 4 * _ROUNDING * solution.condition * length or length > last / 2:
            break
        last = length
    return high, low, max(squares - length * length, 0.0)


def _blocks(kernel: Kernel, solution: Solution, rows: Rows) -> Iterator[tuple[Block, Any]]:
    """Blocks, each with the positions of the coefficients that hold in it."""
    layout = solution.layout
    for block in rows.blocks(block_rows(kernel.size + 1) // 2):
        grouped = layout.positions(kernel.column_keys, layout.codes([block.cell]))[0] if block.cell else None
        yield block, slice(None) if grouped is None else grouped


def _gradient(kernel: Kernel, solution: Solution, rows: Rows) -> tuple[Any, float]:
    gradient, squares = np.zeros(len(solution.theta)), 0.0
    for block, own in _blocks(kernel, solution, rows):
        out = np.empty((kernel.size + 1, len(block.y)))
        fill(out, kernel, kernel.values(*block.x, *solution.constants), block, rows.is_complex)
        residuals = out[-1] - solution.theta[own].dot(out[:-1])
        gradient[own] += out[:-1].dot(residuals)
        squares += float(residuals.dot(residuals))
    return gradient, squares


def _precise_columns(kernel: Kernel, solution: Solution, block: Block) -> DD:
    """The weighted columns and response, one in each row."""
    *columns, offset = kernel.values.precise(*block.x, *solution.constants)
    columns.append(DD(block.y) - offset if kernel.has_offset else block.y)
    out = DD(np.empty((len(columns), len(block.y))), np.empty((len(columns), len(block.y))))
    for k, column in enumerate(columns):
        out[k] = column
    return out if block.scale is None else out * block.scale


def _precise_gradient(
    kernel: Kernel, solution: Solution, high: Any, low: Any, rows: Rows, is_plain: bool
) -> tuple[Any, float]:
    """``is_plain`` takes only the residuals in double-double."""
    gradient, squares = DD(np.zeros(len(high)), np.zeros(len(high))), 0.0
    for block, own in _blocks(kernel, solution, rows):
        out = _precise_columns(kernel, solution, block)
        residuals = out.dot(np.concatenate((-high[own], _ONE)))
        if low is not None:
            residuals = residuals - low[own].dot(out.hi[:-1])
        if is_plain:
            gradient.hi[own] += out.hi[:-1].dot(residuals.hi)
        else:
            gradient[own] = gradient[own] + (out[:-1] * residuals).sum(1)
        squares += float(residuals.hi.dot(residuals.hi))
    return gradient.hi, squares


def _with_precise_factor(kernel: Kernel, solution: Solution, rows: Rows) -> Solution:
    """``A @ factor`` should be orthonormal. Its triangle, nearly the identity, says what is left to undo."""
    factor = solution.factor
    r = np.zeros((0, factor.shape[1]))
    for block, own in _blocks(kernel, solution, rows):
        columns, weights = _precise_columns(kernel, solution, block), factor[own]
        product = sum((columns[k] * weights[k][:, None] for k in range(kernel.size)), DD(0.0))
        r = triangle(np.vstack([r, product.hi.T]))
    if not np.isfinite(r).all() or np.abs(r.diagonal()).min() < 0.1:
        return solution
    total = DD(factor) + factor @ (np.linalg.inv(r * np.sign(r.diagonal())[:, None]) - np.eye(len(r)))
    return replace(solution, factor=total.hi, factor_low=total.lo)
