"""Many short curves with one model, solved together: the curves of ``fit_many`` and the groups of a fit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.data.rows import parts
from symfit_lin.data.stack import Stack
from symfit_lin.solve.batch import Array, Batch, Projected, next_axis
from symfit_lin.solve.descent import descend
from symfit_lin.solve.problem import Problem
from symfit_lin.solve.symmetry import canonical
from symfit_lin.solve.terrain import (
    Landscape,
    coefficient_box,
    is_exact,
    is_significant,
    searched_wishes,
    structure,
)

_STRUCTURED = 4.5  # stricter than for one curve, since among thousands some look patterned by chance
_WORST_CONDITION = 1e6
_TOLERANCE = 1e-15


def stacked(problem: Problem, curves: Stack, is_complex: bool) -> Batch:
    x, y, scale, _ = curves
    plan, (_, lower, upper) = problem.plan, searched_wishes(problem)

    def each(values: Array) -> Any:
        return values[:, None] if values.ndim else float(values)

    centres = [each(base.mean(-1)) for base in plan.bases(*x, *problem.fixed)]
    anchors = [each(np.clip(0.0, x[i].min(-1), x[i].max(-1))) for i in plan.anchored]
    if scale is not None and is_complex:
        scale = parts(scale) if scale.dtype.kind == "c" else scale.repeat(2, -1)
    y = parts(y) if scale is None else parts(y) * scale
    constants = [*problem.fixed, *centres, *anchors]
    return Batch(plan.kernel, x, y, scale, constants, is_complex, lower, upper, coefficient_box(problem))


def seeds_from(landscape: Landscape, known: Array, effort: int = 1) -> Array:
    """Places to try for every curve: the ``known`` minima, values near them, and fresh candidates.

    A parameter that has a start has that value in all of them.
    """
    candidates, count = landscape.candidates(landscape.batch(400)), len(landscape.lower)
    blank, near = np.full(count, np.nan), known[0] * np.geomspace(1 / 4, 4, 40)[:, None]
    seeds = [known, near.clip(landscape.lower, landscape.upper)]
    seeds += [candidates.draw(blank, range(count), 24 * min(count, 3) ** 2 * effort)]
    seeds += [candidates.draw(known[0], {j}, 24 * effort) for j in range(count) if count > 1]
    # Frequencies need an even grid. They are proportional to their parameter or to its reciprocal.
    present, doubled = landscape.frequencies(np.array([known[0], 2 * known[0]]))
    for i, (wave, sampling) in enumerate(zip(landscape.roles.waves, landscape.samplings, strict=True)):
        for j in wave.parameters if len(wave.parameters) == 1 else ():
            grid = np.arange(1, min(sampling.highest * sampling.span / 1.5, 2000)) * (1.5 / sampling.span)
            seeds.append(np.tile(known[0], (len(grid), 1)))
            seeds[-1][:, j] *= (grid / present[i]) ** np.sign(doubled[i] - present[i])
    everything = np.unique(np.where(np.isnan(landscape.start), np.vstack(seeds), landscape.start), axis=0)
    usable = np.isfinite(everything) & (everything >= landscape.lower) & (everything <= landscape.upper)
    return np.asarray(everything[usable.all(1) & landscape.is_resolved(everything)])


def best_seeds(batch: Batch, seeds: Array) -> Array:
    """For each curve, the seed with the least RSS."""
    if batch.box or any(np.ndim(value) == 2 for value in (batch.scale, *batch.x)):
        rss = np.array([batch.project(np.tile(seed, (len(batch.y), 1)), None, ()).rss for seed in seeds])
        return np.asarray(seeds[rss.argmin(0)])
    # On a shared grid all curves have the same columns, so their projections are products of matrices.
    blank = replace(batch, y=np.zeros(batch.length)).project(seeds)
    usable = np.isfinite(blank.rss)
    if not usable.any():
        return np.tile(seeds[0], (len(batch.y), 1))
    rss = blank.rss[usable] + (2 * batch.y @ blank.residual[usable].T if batch.kernel.has_offset else 0.0)
    for axis in blank.axes:
        if axis.vector.ndim == 2:
            along = batch.y @ (axis.vector * np.sqrt(axis.inverse))[usable].T
            rss = np.subtract(rss, np.square(along, out=along), out=along)
    return np.asarray(seeds[usable][np.broadcast_to(rss, (len(batch.y), usable.sum())).argmin(1)])


class Settled(NamedTuple):
    """``is_firm`` where the minimum is reached and significant. If it ``is_white`` too, it is surely the
    global one, and the curve needs no search of its own."""

    q: Array
    rss: Array
    is_firm: Array
    is_white: Array


def settle(batch: Batch, seeds: Array, free: Sequence[int], counts: Any, tolerance: float) -> Settled:
    q, rss, converged = descend(batch, best_seeds(batch, seeds), free, 50, tolerance=tolerance)
    white = structure(batch.project(q).residual, batch.is_complex, counts) < _STRUCTURED
    return Settled(q, rss, converged & is_significant(batch, q, rss, counts), white | is_exact(batch, rss))


def _searched(
    problem: Problem, batch: Batch, seeds: tuple[Array, Array], counts: Array
) -> tuple[Array, Array]:
    """Each curve's q and whether it is sure. Doubtful curves get a second try from the second seeds."""
    free = range(seeds[0].shape[1])
    q, rss, is_firm, is_white = settle(batch, seeds[0], free, counts, _TOLERANCE)
    sure = is_firm & is_white
    if sure.all() or any(np.isfinite(wish.start) for wish in problem.wishes):
        return q, sure
    # The curves that came out well are good seeds for those that did not.
    doubted, others = ~sure, np.vstack([seeds[1], q[sure][:: 1 + np.count_nonzero(sure) // 256]])
    second = settle(batch.members(doubted), others, free, counts[doubted], _TOLERANCE)
    # A model that does not quite fit leaves a pattern in every curve. With one term and few parameters
    # the seeds lie densely, so it is enough that two tries agree.
    is_simple = len(free) <= 2 and len({needs for needs in batch.kernel.needs if needs}) == 1
    agree = is_simple & (np.abs(second.rss - rss[doubted]) <= 1e-9 * second.rss)
    q[doubted] = second.q
    sure[doubted] = second.is_firm & (agree | second.is_white & (second.rss <= rss[doubted]))
    return q, sure


class Solved(NamedTuple):
    """For each parameter its values and unscaled errors, and which curves are regular enough to trust."""

    values: list[Array]
    errors: list[Array]
    rss: Array
    regular: Array


def solve_curves(problem: Problem, batch: Batch, seeds: tuple[Array, Array] | None, counts: Array) -> Solved:
    q, sure = np.zeros((len(counts), 0)), np.ones(len(counts), bool)
    if seeds is not None:
        q, sure = _searched(problem, batch, seeds, counts)
        if sure.any():
            q[sure] = canonical(problem, batch if sure.all() else batch.members(sure), q[sure])
    solved = _solved(problem, batch, q)
    return solved._replace(regular=solved.regular & sure)


def _solved(problem: Problem, batch: Batch, q: Array) -> Solved:
    size, count = batch.kernel.size, len(q)
    projected, slopes, _ = batch.linearise(q, range(q.shape[1]))
    axes = list(projected.axes)
    for j, slope in enumerate(slopes):
        axes.append(next_axis(axes, slope, size + j))
    # The columns are axes @ U with U unit triangular, so the covariance has the factor inv(U)/|axes|.
    rows: list[Any] = [None] * len(axes)
    condition: Any = 0.0
    for i in reversed(range(len(axes))):
        row = np.eye(len(axes))[i] * np.sqrt(axes[i].inverse)
        rows[axes[i].column] = row = row - sum(later.along[i] * rows[later.column] for later in axes[i + 1 :])
        length = 1 / axes[i].inverse + sum(
            a * a / axis.inverse for a, axis in zip(axes[i].along, axes, strict=False)
        )
        condition = condition + length[..., 0] * np.vecdot(row, row)
    constants = [value[:, 0] if np.ndim(value) == 2 else value for value in batch.constants]
    centres, parameters = problem.centres(constants), problem.plan.map
    mapped = parameters.apply([*_coefficients(projected, count), *q.T], centres, constants, problem.wishes)
    errors = [
        np.broadcast_to(np.sqrt(np.vecdot(row, row)), count)
        for row in parameters.carry(mapped, rows, centres)
    ]
    values = [np.broadcast_to(value, count) for value in mapped.values]
    regular = (condition < _WORST_CONDITION**2) & np.isfinite(projected.rss + sum(errors) + sum(values))
    for value, wish in zip(values, problem.wishes, strict=True) if problem.is_bounded else ():
        regular &= (value > wish.lower) & (value < wish.upper)
    return Solved(values, errors, projected.rss, regular)


def _coefficients(projected: Projected, count: int) -> list[Array]:
    return [np.broadcast_to(c[..., 0], count) for c in projected.coefficients[:-1]]
