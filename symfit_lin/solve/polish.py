"""Variable projection on all the data: from a good candidate for q to the minimum, to the last digit.

Each trial is one pass of the reducer over the columns and their derivatives. The coefficients are solved
for, and the optimizer sees only the small projected residual and its Jacobian (Kaufman's form, which
gives the exact gradient).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.groups import Cell
from symfit_lin.data.rows import Totals
from symfit_lin.data.sources.source import Source
from symfit_lin.errors import FitError
from symfit_lin.solve.layout import Keys, Layout
from symfit_lin.solve.problem import Findings, Problem, Solution
from symfit_lin.solve.reducer import Factor, Matrix, System, correlated_system, reduce_rows, triangle
from symfit_lin.solve.triangular import Limits, lengths, solve_subject_to, solve_within

_DERIVATIVE_NOISE = 1e-13
_NEAR = 1e-3  # a Gauss-Newton step, in standard errors, below which the minimum is in reach
_ARRIVED = 1e-9
_MOST_TRIALS = 300
_MOST_FINISHING_STEPS = 40


def _inputs(q: NDArray[Any], constants: Sequence[Any], layout: Layout, keys: Keys, cell: Cell) -> list[Any]:
    return [*(q[layout.positions(keys, layout.codes([cell]))[0]] if cell else q), *constants]


@dataclass(frozen=True)
class Point:
    """The problem near one q, in reduced rows: ``columns @ c + residual`` is the response."""

    q: NDArray[Any]
    c: NDArray[Any]
    rss: float
    columns: Matrix
    slopes: Matrix
    projected: Matrix
    residual: NDArray[Any]
    held: Any
    bounds: tuple[NDArray[Any], NDArray[Any]]

    @cached_property
    def step(self) -> tuple[NDArray[Any], float]:
        """The q that a bounded Gauss-Newton step leads to, and how far that moves the fitted values."""
        lower, upper = self.bounds
        limited = np.isfinite(lower) | np.isfinite(upper)
        box = Limits(np.eye(len(lower))[limited], (lower - self.q)[limited], (upper - self.q)[limited])
        noise = _DERIVATIVE_NOISE * lengths(self.slopes) / np.maximum(lengths(self.projected), 1e-300)
        r = triangle(np.column_stack([self.projected, self.residual]))
        answer, held = solve_within(r, box if limited.any() else None, noise)
        target = np.clip(self.q + answer.x, lower, upper)
        if held is not None:
            edge = np.where(held == box.lower, lower[limited], upper[limited])
            target[limited] = np.where(np.isnan(held), target[limited], edge)
        return target, float(lengths(self.projected @ (target - self.q)))


class _Near(Exception):
    pass


class Projection:
    """The residual sum of squares as a function of the flat nonlinear parameters."""

    def __init__(self, problem: Problem, source: Source, totals: Totals, constants: tuple[Any, ...]) -> None:
        self.problem, self.source, self.totals, self.constants = problem, source, totals, constants
        self.layout, self.kernel = Layout.of(totals.cells), problem.plan.kernel
        self.limits, self.bounded = problem.limits(self.layout, constants)
        self.searched = problem.searched(self.layout)
        _, lower, upper = problem.flat_wishes(self.layout)
        self.lower, self.upper = lower[self.searched], upper[self.searched]
        self.rounding = 1e-15 * math.sqrt(totals.squares)

    def _system(self, q: NDArray[Any]) -> System:
        rows = self.source.all_rows
        if rows is not None and rows.cholesky is not None:
            return correlated_system(self.kernel, q, self.constants, rows, self.layout)
        inputs = partial(_inputs, q, self.constants, self.layout, self.kernel.nonlinear_keys)
        return System.of(
            self.source.reduce(partial(reduce_rows, self.kernel, inputs), Factor.merge), self.layout
        )

    def at(self, q: NDArray[Any], c: NDArray[Any] | None = None) -> Point | None:
        """None unless the model is finite at every row. ``c`` replaces the coefficients in the slopes."""
        kernel, system = self.kernel, self._system(q)
        matrix, keys = system.matrix, (*kernel.column_keys, None)
        if not math.isfinite(matrix.sum()):
            return None
        both = system.spread(np.column_stack([matrix[:, : kernel.size], matrix[:, -1]]), keys)
        answer, held = solve_within(triangle(both), self.limits)
        columns, weights = both[:, :-1], np.append(answer.x if c is None else c, 1.0)
        if system.codes is not None:
            weights = weights[self.layout.positions(keys, system.codes)].T
        compact = np.zeros((len(matrix), len(kernel.nonlinear_keys)))
        for i, (k, j) in enumerate(kernel.pairs, kernel.size):
            compact[:, j] += matrix[:, i] * weights[k]
        slopes = projected = system.spread(compact, kernel.nonlinear_keys)
        residual, basis = both[:, -1] - columns @ answer.x, columns @ answer.factor
        for _ in range(2):
            projected = projected - basis @ (basis.T @ projected)
        residual -= basis @ (basis.T @ residual)
        if not math.isfinite(answer.rss + projected.sum()):
            return None
        return Point(
            q, answer.x, answer.rss, columns, slopes, projected, residual, held, (self.lower, self.upper)
        )

    def distance(self, point: Point) -> float:
        """The next step in standard errors, or 0 if it is lost in rounding."""
        moved = point.step[1]
        dof = max(self.totals.n - len(point.q) - len(point.c), 1)
        return 0.0 if moved <= self.rounding or not point.rss else moved / math.sqrt(point.rss / dof)

    def minimise(self, point: Point, *, patient: bool = True) -> Point:
        if self.distance(point) > _NEAR:
            point = self._trust_region(point, _MOST_TRIALS if patient else 10)
        return self._finish(point)

    def _trust_region(self, start: Point, trials: int) -> Point:
        from scipy.optimize import least_squares

        size, whole = math.sqrt(start.rss), lengths(start.slopes)
        # A parameter that the coefficients stand in for would only wander after rounding errors.
        free = (self.lower < self.upper) & (lengths(start.projected) > 10 * _DERIVATIVE_NOISE * whole)
        unit = size / np.maximum(lengths(start.projected), 1e-6 * whole)[free]
        points: list[Point] = [start, start]  # the best and the last

        def residual(z: NDArray[Any]) -> NDArray[Any]:
            q = start.q.copy()
            q[free] += z * unit
            point = self.at(q.clip(self.lower, self.upper)) if z.any() else start
            if point is None:
                return np.full(len(z) + 1, np.inf)
            points[:] = [point if point.rss < points[0].rss else points[0], point]
            if points[0] is point and self.distance(point) <= _NEAR:
                raise _Near
            return np.asarray(_compressed(point, free)[:, -1] / size)

        def jacobian(_: NDArray[Any]) -> Matrix:
            return np.asarray(_compressed(points[1], free)[:, :-1] * (-unit / size))

        bounds = ((self.lower - start.q)[free] / unit, (self.upper - start.q)[free] / unit)
        try:
            least_squares(
                residual, np.zeros(len(unit)), jacobian, bounds, "trf", 1e-14, 1e-13, None, max_nfev=trials
            )
        except FitError:
            raise
        except (_Near, ValueError):
            pass  # The caller judges the best point so far, whether the optimizer was stopped or broke down.
        return points[0]

    def _finish(self, point: Point) -> Point:
        """Drive the gradient to zero, which can be followed to twice as many digits as the RSS can.

        Gauss-Newton steps converge only linearly when residuals are large; Anderson's mixing speeds them up.
        """
        history, best, failures = [point], point, 0
        for _ in range(_MOST_FINISHING_STEPS):
            target, distance = point.step[0], self.distance(point)
            settled = distance < 1e-5 and np.all(np.abs(target - point.q) <= 1e-11 * np.abs(point.q))
            lands = ((target == self.lower) | (target == self.upper)) & (target != point.q)
            if (distance <= _ARRIVED or settled) and not lands.any():
                break
            if len(history) > 1 and not lands.any():
                targets = np.array([p.step[0] for p in history]).T
                steps = point.projected @ (targets - np.array([p.q for p in history]).T)
                mix = np.linalg.lstsq(np.diff(steps), steps[:, -1], rcond=1e-8)[0]
                target = (target - np.diff(targets) @ mix).clip(self.lower, self.upper)
            trial = self.at(target)
            if trial is None or math.sqrt(trial.rss) > math.sqrt(best.rss) * (1 + 1e-9) + 4 * self.rounding:
                break
            point, history = trial, [*history[-min(len(target), 4) :], trial]
            if point.step[1] < best.step[1] or lands.any():
                best = point
            elif (failures := failures + 1) > 2:
                break
        return best

    def solution(self, point: Point, findings: Findings | None = None) -> Solution:
        """The covariance is that of all parameters jointly. Only equalities narrow it; bounds do not."""
        count = len(point.c)
        r = triangle(np.column_stack([point.columns, point.slopes, point.residual]))
        rules = np.eye(count + len(point.q))[count:][self.lower == self.upper]
        if self.limits is not None:
            equal = self.limits.matrix[self.limits.lower == self.limits.upper]
            rules = np.vstack([rules, np.pad(equal, ((0, 0), (0, len(point.q))))])
        noise = np.r_[np.zeros(count), np.full(len(point.q), _DERIVATIVE_NOISE)]
        # A term whose coefficient is zero but for rounding says nothing of the parameters inside it.
        weights = np.abs(point.c) * lengths(point.columns) > 10 * self.rounding
        noise[count:][~self._supported(weights)] = 1.0
        answer = solve_subject_to(r, rules, np.zeros(len(rules)), noise)
        held = self.problem.held(self.layout, self.limits, self.bounded, point.held)
        on_edge = (point.q == self.lower) | (point.q == self.upper)
        held |= dict(zip(self.searched[on_edge].tolist(), point.q[on_edge].tolist(), strict=True))
        return Solution(
            self.layout,
            self.totals,
            self.constants,
            np.concatenate([point.c, point.q]),
            point.rss,
            answer.factor,
            answer.null,
            answer.scale,
            answer.condition,
            held,
            findings or Findings(),
        )

    def _supported(self, present: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which flat nonlinear parameters are in the offset or in a column that is ``present``."""
        kernel = self.kernel
        columns = [*map(np.any, self.layout.split(present, kernel.column_keys)), True]
        inside = [
            any(columns[k] for k, own in kernel.pairs if own == j) for j in range(len(kernel.nonlinear_keys))
        ]
        return np.asarray(self.layout.join(inside, kernel.nonlinear_keys) > 0)


def _compressed(point: Point, free: NDArray[np.bool_]) -> Matrix:
    return triangle(np.column_stack([point.projected[:, free], point.residual]))
