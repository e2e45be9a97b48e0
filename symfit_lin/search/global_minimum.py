"""A model with nonlinear parameters: search a sample, finish on all the data, and judge the outcome."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.data.groups import Cell
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.parameters import split_starts_and_bounds
from symfit_lin.objective.solution import (
    Estimate,
    NotConvergedError,
    NotFiniteError,
    SearchDiagnostics,
)
from symfit_lin.optimize.many_groups import optimizer_for
from symfit_lin.optimize.retreat import may_have_run_off, retreat
from symfit_lin.optimize.variable_projection import MOST_TRIALS, Point, VariableProjection
from symfit_lin.search.alternatives import alternatives_to
from symfit_lin.search.finalists import SAME_CURVE
from symfit_lin.search.group_starts import GroupStart, group_starts, trajectory_starts
from symfit_lin.search.landscape import Landscape
from symfit_lin.search.multistart import SAME_MINIMUM
from symfit_lin.search.starts import Starts, find_starts
from symfit_lin.search.symmetries import wrap_phases

_FEW_TRIALS = 10  # for a runner-up, and for a fit that is known to run off
_MOST_PARAMETERS_FOR_RUNNERS_UP = 30  # with more, each start takes too long to finish them all
_BETTER = 1e-7  # relative, in the length of the residual: less is a tie, which the earlier start wins
_OTHER_VALLEY = 1e-3  # of the RSS: a fit that was on its way to a limit has no such gain left
_FAR = 10.0  # a factor by which a parameter has changed in the final fit
_MOST_RESTARTS = 3
_STALLED_GAIN = 1e-2  # residual variances, in one restart


class _SampleSearch(NamedTuple):
    """What the search of a sample sends back: the constants it used, and its starts, also group by group."""

    constants: tuple[Any, ...]
    starts: Starts
    group_starts: list[GroupStart]
    outlines: dict[Cell, Array]


def solve_nonlinear(objective: Objective, hint: Array | None = None) -> Estimate:
    """``hint`` is a value of q that is worth a look, or a row for each of several."""
    search, totals = objective.on_sample(partial(_search_sample, hint))
    optimizer, starts = optimizer_for(objective, totals, search.constants), search.starts
    limits = {int(optimizer.searched[j]): limit for j, limit in starts.runaways.items()}
    findings = replace(starts.diagnostics, runaways=limits, outlines=search.outlines)
    is_grouped = len(optimizer.searched) > objective.design.nonlinear_count
    if is_grouped:
        # The search took the groups as one, so what it found out need not hold for them.
        findings = replace(findings.for_another_minimum(), passed_over=None)

    points = _starting_points(optimizer, search, is_grouped)
    ends = _finished(optimizer, points, _FEW_TRIALS if findings.runaways else MOST_TRIALS)
    true_ends = [
        start if _is_lured(optimizer, start, end) else end for start, end in zip(points, ends, strict=True)
    ]
    winner = 0 if starts.is_users_choice and not is_grouped else _lowest(optimizer, true_ends)
    if winner:
        findings = findings.for_another_minimum()
    best, diagnostics = judged(optimizer, points[winner], ends[winner], findings)
    estimate = optimizer.estimate(best, diagnostics)

    others = true_ends[:winner] + true_ends[winner + 1 :]
    alternatives, rivals = alternatives_to(optimizer, best, estimate, others, starts.most_rss_ratio)
    estimate.alternatives = tuple(alternatives)
    estimate.solution.diagnostics = replace(estimate.solution.diagnostics, rivals=rivals)
    return estimate


def _search_sample(hint: Array | None, objective: Objective, total: int) -> _SampleSearch:
    landscape = Landscape(replace(objective, design=objective.design.rough()), total=total)
    # What any q shows is refused before the search, and what only a sensible one shows, after it.
    any_q = np.where(np.isnan(landscape.start), 1.0, landscape.start).clip(landscape.lower, landscape.upper)
    objective.design.check(objective.rows, list(any_q), landscape.constants)
    starts = find_starts(landscape, hint)
    if not starts.finalists:
        raise NotFiniteError
    best = starts.finalists[0]
    objective.design.check(objective.rows, list(best), landscape.constants)
    by_group = [GroupStart(q, {}) for q in starts.finalists]
    is_grouped = any(key is not None for key in objective.design.nonlinear_keys)
    if is_grouped and not objective.design.is_integrated:
        by_group = group_starts(landscape, starts.finalists)
    elif is_grouped and starts.diagnostics.is_unsettled:
        by_group += trajectory_starts(landscape, best)
    outlines = objective.rows.outlines() if objective.design.roles.singularities else {}
    return _SampleSearch(landscape.constants, starts, by_group, outlines)


def _starting_points(optimizer: VariableProjection, search: _SampleSearch, is_grouped: bool) -> list[Point]:
    keys = optimizer.objective.design.nonlinear_keys
    flat = [
        start.flat(optimizer.layout, keys).clip(optimizer.lower, optimizer.upper)
        for start in search.group_starts
    ]
    points = [point for point in map(optimizer.at, flat) if point is not None]
    if not points:
        raise NotFiniteError
    if is_grouped:
        points.sort(key=lambda point: point.rss)
        points = points[:1] if len(flat[0]) > _MOST_PARAMETERS_FOR_RUNNERS_UP else points
    return points


def _finished(optimizer: VariableProjection, points: list[Point], trials_for_the_first: int) -> list[Point]:
    """The minimum on all the rows that each point leads to."""
    ends = [optimizer.minimise(points[0], trials_for_the_first)]
    if trials_for_the_first < MOST_TRIALS and ends[0].rss < points[0].rss * (1 - _OTHER_VALLEY):
        ends = [optimizer.minimise(ends[0])]
    ends += [optimizer.minimise(point, _FEW_TRIALS) for point in points[1:]]
    if optimizer.objective.design.roles.phases:
        return [_with_phases_wrapped(optimizer, end) for end in ends]
    return ends


def judged(
    optimizer: VariableProjection, start: Point, best: Point, diagnostics: SearchDiagnostics
) -> tuple[Point, SearchDiagnostics]:
    """The point to report, and whether it is a proper minimum, on the way to a limit, or merely stuck."""
    design, searched = optimizer.objective.design, optimizer.searched.tolist()
    limits = {i: limit for i, limit in diagnostics.runaways.items() if i in searched}
    is_noisy = best.rss > optimizer.rounding**2  # exact data pin even a parameter that has run off
    if limits and is_noisy and optimizer.has_converged(best) and not may_have_run_off(optimizer, best):
        limits = {}  # the probes of the search have only slipped over into another minimum
    is_stalled, failure = False, None
    if not limits and not design.roles.nonsmooth:
        best, is_moving = _converged_or_stalled(optimizer, best)
        is_stalled = not optimizer.has_converged(best)
        failure = NotConvergedError(optimizer.estimate(best)) if is_moving else None
    is_doubted = (
        limits or is_stalled or may_have_run_off(optimizer, best) or _is_lured(optimizer, start, best)
    )
    if diagnostics.typical is not None and is_doubted:
        typical = optimizer.layout.join(list(diagnostics.typical), design.nonlinear_keys)
        # The search has checked its own answer for rounding errors, but the optimizer is blind to them.
        trusted = start if optimizer.owes_to_rounding(best) else best
        back = retreat(optimizer, best, trusted, typical, list(map(searched.index, limits)))
        if back is not None:
            return back.point, replace(diagnostics, runaways=back.limits)
        best = trusted
    if failure is not None:
        raise failure
    return best, replace(diagnostics, runaways=limits, is_stalled=is_stalled)


def _is_lured(optimizer: VariableProjection, start: Point, end: Point) -> bool:
    """Far out, rounding errors make minima of their own, which look as sharp as any."""
    growth = np.abs(end.q / start.q)
    return bool(np.any((growth > _FAR) | (growth < 1 / _FAR))) and optimizer.owes_to_rounding(end)


def _lowest(optimizer: VariableProjection, ends: list[Point]) -> int:
    """The position of the best end."""
    winner = 0
    for position, end in enumerate(ends[1:], 1):
        best = ends[winner]
        is_lower = math.sqrt(end.rss) < math.sqrt(best.rss) * (1 - _BETTER) - optimizer.rounding
        is_lower &= (best.rss - end.rss) * optimizer.dof(best) > SAME_CURVE * best.rss
        if is_lower and not (may_have_run_off(optimizer, end) and optimizer.owes_to_rounding(end)):
            winner = position
    return winner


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


def _converged_or_stalled(optimizer: VariableProjection, point: Point) -> tuple[Point, bool]:
    """Restart the optimizer, with fresh scales, until the RSS stops falling. True if it never does."""
    for _ in range(_MOST_RESTARTS):
        if optimizer.has_converged(point):
            return point, False
        before, point = point.rss, optimizer.minimise(point)
        if (before - point.rss) * optimizer.totals.n <= _STALLED_GAIN * point.rss:
            return point, False
    return point, not optimizer.has_converged(point)
