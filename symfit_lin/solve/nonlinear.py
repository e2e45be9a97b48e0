"""A model with nonlinear parameters: search a sample, polish on all the data, and judge the outcome."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from symfit_lin.analysis.mapping import Wish
from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.sources.source import Source
from symfit_lin.solve.batch import Array
from symfit_lin.solve.grouped import GroupStart, group_starts
from symfit_lin.solve.linear import check_functions
from symfit_lin.solve.polish import Point, Projection
from symfit_lin.solve.problem import Estimate, Findings, NotConverged, NotFinite, Problem
from symfit_lin.solve.search import Found, search
from symfit_lin.solve.symmetry import wrap_phases
from symfit_lin.solve.terrain import Landscape, constants_of
from symfit_lin.solve.triangular import lengths

_CONVERGED = 1e-2  # the next step, in standard errors
_RIVAL_EXCESS = 6.0  # in residual variances
_RIVAL_DISTANCE = 4.0  # in standard errors


def _look(
    problem: Problem, hint: Array | None, rows: Rows, total: int
) -> tuple[tuple[Any, ...], Found, list[GroupStart]]:
    with np.errstate(all="ignore"):
        constants = constants_of(problem, rows)
        landscape = Landscape(problem, rows, constants, total / rows.count)
        found = search(landscape, hint)
        for q in found.starts[:1]:
            check_functions(problem.plan.kernel, (*q, *constants), rows)
        if found.starts and any(key is not None for key in problem.plan.kernel.nonlinear_keys):
            return constants, found, group_starts(landscape, found.starts[0])
        return constants, found, [(q, {}) for q in found.starts]


def solve_nonlinear(problem: Problem, source: Source, hint: Array | None = None) -> Estimate:
    """``hint`` is a value of q, one entry for each parameter, that is worth a look."""
    (constants, found, starts), totals = source.on_sample(partial(_look, problem, hint))
    projection = Projection(problem, source, totals, constants)
    points = [point for start in starts if (point := projection.at(_flat(projection, start))) is not None]
    if not points:
        raise NotFinite
    findings, is_grouped = found.findings, len(points[0].q) > len(problem.plan.searched)
    if is_grouped:
        points = sorted(points, key=lambda point: point.rss)[: 1 if len(points[0].q) > 30 else None]
        findings = Findings()
    ends = [
        projection.minimise(point, patient=i == 0 and not findings.runaways) for i, point in enumerate(points)
    ]
    ends = [_wrapped(projection, end) for end in ends] if problem.plan.roles.phases else ends
    best = ends[0]
    for end in () if found.is_chosen and not is_grouped else ends[1:]:
        if math.sqrt(end.rss) < math.sqrt(best.rss) * (1 - 1e-7) - 100 * projection.rounding:
            best = end
    if best is not ends[0]:
        findings = Findings(passed_over=findings.passed_over)
    if not findings.runaways and not problem.plan.roles.rough:
        best, stalled = _persist(projection, best)
        findings = replace(findings, stalled=stalled)
    # The starts of groups are not brought to one form, so their exact ties are the same answer.
    rivals = [rival for rival in _rivals(projection, best, ends) if not is_grouped or abs(rival[1]) > 1e-6]
    return problem.estimate(projection.solution(best, replace(findings, rivals=tuple(rivals))))


def solve_near(problem: Problem, rows: Rows, values: Array) -> Estimate:
    """The local minimum near these flat parameters, with no search."""
    projection = Projection(problem, Dataset(rows), rows.totals(), constants_of(problem, rows))
    point = projection.at(values[projection.searched].clip(projection.lower, projection.upper))
    if point is None:
        raise NotFinite
    return problem.estimate(projection.solution(projection.minimise(point)))


def _flat(projection: Projection, start: GroupStart) -> Array:
    """A group takes the median over its cells."""
    (common, own), layout, keys = start, projection.layout, projection.kernel.nonlinear_keys
    q = layout.join(list(common), keys)
    if own:
        positions, values = layout.positions(keys, layout.codes(list(own))), np.array(list(own.values()))
        for j in (j for j, key in enumerate(keys) if key is not None):
            for position in np.unique(positions[:, j]):
                q[position] = np.median(values[positions[:, j] == position, j])
    return np.asarray(q.clip(projection.lower, projection.upper))


def _wrapped(projection: Projection, point: Point) -> Point:
    """The same minimum with its phases in their usual range, which the polish may have left."""
    problem, layout, keys = projection.problem, projection.layout, projection.kernel.nonlinear_keys
    q = layout.split(point.q, keys)
    wishes = zip(
        *(layout.split(a[projection.searched], keys) for a in problem.flat_wishes(layout)), strict=True
    )
    moved = wrap_phases(problem, q, [Wish(*wish) for wish in wishes])
    if any(np.shape(new) != np.shape(old) for new, old in zip(moved, q, strict=True)):
        return point
    flat = layout.join(moved, keys)
    new = None if np.array_equal(flat, point.q) else projection.at(flat)
    allowed = math.sqrt(point.rss) * (1 + 1e-6) + 1e4 * projection.rounding
    return projection.minimise(new) if new is not None and math.sqrt(new.rss) <= allowed else point


def _has_arrived(projection: Projection, point: Point) -> bool:
    """Exact data leave residuals of pure rounding, against which no step is small."""
    return (
        projection.distance(point) <= _CONVERGED
        or math.sqrt(point.rss) <= 1e4 * projection.rounding
        or bool(np.all(np.abs(point.step[0] - point.q) <= 1e-10 * np.abs(point.q)))
    )


def _persist(projection: Projection, point: Point) -> tuple[Point, bool]:
    """Go on to the minimum. True if the RSS has stopped falling at a place that is no proper minimum."""
    for _ in range(3):
        if _has_arrived(projection, point):
            return point, False
        before, point = point.rss, projection.minimise(point)
        if (before - point.rss) * projection.totals.n <= 1e-2 * point.rss:
            return point, not _has_arrived(projection, point)
    if _has_arrived(projection, point):
        return point, False
    raise NotConverged(projection.problem.estimate(projection.solution(point)))


def _rivals(projection: Projection, best: Point, ends: list[Point]) -> tuple[tuple[Array, float], ...]:
    """Other minima about as low that the standard errors of the best do not reach."""
    dof = max(projection.totals.n - len(best.q) - len(best.c), 1)
    variance = max(best.rss, (1e4 * projection.rounding) ** 2, 1e-300) / dof
    rivals: list[tuple[Array, float]] = []
    for end in ends:
        excess = (end.rss - best.rss) / variance
        others = [best.q, *(q for q, _ in rivals)]
        apart = all(
            lengths(best.projected @ (end.q - q)) > _RIVAL_DISTANCE * math.sqrt(variance) for q in others
        )
        if excess < _RIVAL_EXCESS and apart and _has_arrived(projection, end):
            rivals.append((end.q, excess))
    return tuple(rivals)
