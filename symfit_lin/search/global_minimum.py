"""A model with nonlinear parameters: search a sample, finish on all the data, and judge the outcome."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array, lengths
from symfit_lin.linalg.tolerances import TINY
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.parameters import split_starts_and_bounds
from symfit_lin.objective.solution import (
    NOTHING_TO_TELL,
    Estimate,
    NotConvergedError,
    NotFiniteError,
    Rival,
    SearchDiagnostics,
)
from symfit_lin.optimize.variable_projection import MOST_TRIALS, Point, VariableProjection
from symfit_lin.search.equivalent_forms import wrap_phases
from symfit_lin.search.group_starts import GroupStart, group_starts
from symfit_lin.search.landscape import Landscape
from symfit_lin.search.multistart import SAME_MINIMUM
from symfit_lin.search.starts import Starts, find_starts

_FEW_TRIALS = 10  # for a runner-up, and for a fit that is known to run off
_MOST_PARAMETERS_FOR_RUNNERS_UP = 30  # with more, each start takes too long to finish them all
_BETTER = 1e-7  # relative, in the length of the residual: less is a tie, which the earlier start wins
_MOST_RESTARTS = 3
_STALLED_GAIN = 1e-2  # residual variances, in one restart
_RIVAL_EXCESS = 6.0  # residual variances
_RIVAL_DISTANCE = 4.0  # standard errors


class _SampleSearch(NamedTuple):
    """What the search of a sample sends back: the constants it used, and its starts, also group by group."""

    constants: tuple[Any, ...]
    starts: Starts
    group_starts: list[GroupStart]


def solve_nonlinear(objective: Objective, hint: Array | None = None) -> Estimate:
    """``hint`` is a value of q, one entry for each parameter, that is worth a look."""
    search, totals = objective.on_sample(partial(_search_sample, hint))
    optimizer = VariableProjection(objective, totals, search.constants)
    keys = objective.design.nonlinear_keys
    flat = [
        start.flat(optimizer.layout, keys).clip(optimizer.lower, optimizer.upper)
        for start in search.group_starts
    ]
    points = [point for point in map(optimizer.at, flat) if point is not None]
    if not points:
        raise NotFiniteError
    diagnostics, is_grouped = search.starts.diagnostics, len(flat[0]) > len(keys)
    if is_grouped:
        # The search took the groups as one, so what it found out need not hold for them.
        diagnostics = NOTHING_TO_TELL
        points.sort(key=lambda point: point.rss)
        points = points[:1] if len(flat[0]) > _MOST_PARAMETERS_FOR_RUNNERS_UP else points
    ends = [optimizer.minimise(points[0], _FEW_TRIALS if diagnostics.runaways else MOST_TRIALS)]
    ends += [optimizer.minimise(point, _FEW_TRIALS) for point in points[1:]]
    if objective.design.roles.phases:
        ends = [_with_phases_wrapped(optimizer, end) for end in ends]
    best = ends[0] if search.starts.is_users_choice and not is_grouped else _lowest(optimizer, ends)
    if best is not ends[0]:
        diagnostics = SearchDiagnostics(passed_over=diagnostics.passed_over)
    if not diagnostics.runaways and not objective.design.roles.nonsmooth:
        best = _converged_or_stalled(optimizer, best)
        diagnostics = replace(diagnostics, is_stalled=not optimizer.has_converged(best))
    rivals = _rivals(optimizer, best, ends)
    if is_grouped:
        # The starts of groups are not brought to one form, so their exact ties are the same answer.
        is_exact = best.rss <= optimizer.rounding**2
        rivals = [rival for rival in rivals if abs(rival.excess) > (1.0 if is_exact else SAME_MINIMUM)]
    return optimizer.estimate(best, replace(diagnostics, rivals=tuple(rivals)))


def _search_sample(hint: Array | None, objective: Objective, total: int) -> _SampleSearch:
    landscape = Landscape(objective, total=total)
    starts = find_starts(landscape, hint)
    if not starts.q:
        return _SampleSearch(landscape.constants, starts, [])
    objective.design.check(objective.rows, list(starts.q[0]), landscape.constants)
    if any(key is not None for key in objective.design.nonlinear_keys):
        return _SampleSearch(landscape.constants, starts, group_starts(landscape, starts.q[0]))
    return _SampleSearch(landscape.constants, starts, [GroupStart(q, {}) for q in starts.q])


def _lowest(optimizer: VariableProjection, ends: list[Point]) -> Point:
    best = ends[0]
    for end in ends[1:]:
        if math.sqrt(end.rss) < math.sqrt(best.rss) * (1 - _BETTER) - optimizer.rounding:
            best = end
    return best


def _with_phases_wrapped(optimizer: VariableProjection, point: Point) -> Point:
    """The same minimum with its phases in their usual range, which the optimizer may have left."""
    objective, layout = optimizer.objective, optimizer.layout
    keys, parameters = objective.design.nonlinear_keys, objective.parameters
    q, own = (
        layout.split(point.q, keys),
        split_starts_and_bounds(parameters.flat_nonlinear(layout), layout, keys),
    )
    moved = wrap_phases(objective.design.roles, parameters.fixed, q, own)
    # A shared phase cannot follow a period that differs between groups.
    if any(np.shape(new) != np.shape(old) for new, old in zip(moved, q, strict=True)):
        return point
    flat = layout.join(moved, keys)
    wrapped = None if np.array_equal(flat, point.q) else optimizer.at(flat)
    allowed = math.sqrt(point.rss) * (1 + SAME_MINIMUM) + optimizer.rounding
    return optimizer.minimise(wrapped) if wrapped is not None and math.sqrt(wrapped.rss) <= allowed else point


def _converged_or_stalled(optimizer: VariableProjection, point: Point) -> Point:
    """Restart the optimizer, with fresh scales, until it converges or the RSS stops falling."""
    for _ in range(_MOST_RESTARTS):
        if optimizer.has_converged(point):
            return point
        before, point = point.rss, optimizer.minimise(point)
        if (before - point.rss) * optimizer.totals.n <= _STALLED_GAIN * point.rss:
            return point
    if not optimizer.has_converged(point):
        raise NotConvergedError(optimizer.estimate(point))
    return point


def _rivals(optimizer: VariableProjection, best: Point, ends: list[Point]) -> list[Rival]:
    """Other minima about as low, which the standard errors of the best do not reach."""
    variance = max(best.rss, optimizer.rounding**2, TINY) / optimizer.dof(best)
    rivals: list[Rival] = []
    for end in ends:
        excess = (end.rss - best.rss) / variance
        known = [best.q, *(rival.q for rival in rivals)]
        distance = min(float(lengths(best.projected_jacobian @ (end.q - q))) for q in known) / math.sqrt(
            variance
        )
        if excess < _RIVAL_EXCESS and distance > _RIVAL_DISTANCE and optimizer.has_converged(end):
            rivals.append(Rival(end.q, excess))
    return rivals
