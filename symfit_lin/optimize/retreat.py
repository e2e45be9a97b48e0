"""Brings a fit back from a limit at infinity, as far as costs nothing that matters.

The best ``a*exp(b*t) - d*exp(e*t)`` may have ``b = e`` and infinite amplitudes. An optimizer goes on towards
that until rounding stops it. Here one nonlinear parameter at a time is walked the other way, the rest
following, until the RSS has risen by a negligible amount.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.optimize.levenberg_marquardt import LEAST_MOVE
from symfit_lin.optimize.variable_projection import Point, VariableProjection

# The rise that is allowed, as a share of the RSS and at most in residual variances, of which 1 is one
# standard error. Each parameter after the first may add a tenth as much.
_NEGLIGIBLE_SHARE, _NEGLIGIBLE_VARIANCES, _LATER_SHARE = 8e-5, 0.01, 0.1
_LOOSE = 30.0  # a standard error, over the parameter, that a proper minimum hardly ever has
_WORTH_WALKING = 1.0  # the same ratio, once the fit is in doubt
_CANCELLING = 300.0  # the sum of the terms' lengths over that of the response
_FAR = 3.0  # a factor by which a value must have changed on the way, to count as having run off
_MERGED = 0.2  # relative: rates that merge hardly move, though their amplitudes run off
_BEYOND_TYPICAL = 3.0  # a walk may take a parameter this many times further from its typical size
_MOST_WALKED = 8  # parameters
_MOST_STEPS, _MOST_CORRECTIONS, _MOST_HALVINGS = 30, 6, 3
_FIRST_STEP, _LONGEST_STEP = 0.05, 2.0  # in the logarithm of the parameter
_STEP_FACTOR = 3  # by which a step grows after a success, and shrinks after a failure
_WORTHWHILE_CORRECTION = 0.1  # of the distance between the RSS and the most that is allowed
_FINEST_STEP = 0.05  # of the way so far


class Retreat(NamedTuple):
    """Where a walk ended, and the limit, zero or infinite, of each of the user's parameters that ran off."""

    point: Point
    limits: dict[int, float]


def relative_errors(optimizer: VariableProjection, point: Point) -> Array:
    """Each nonlinear parameter's standard error over its size. Exact data count as having some noise."""
    deviation = max(math.sqrt(point.rss / optimizer.dof(point)), optimizer.rounding)
    return np.asarray(point.unscaled_errors * deviation / np.abs(point.q))


def may_have_run_off(optimizer: VariableProjection, point: Point) -> bool:
    return bool(_loose(optimizer, point, _LOOSE)) or _cancellation(optimizer, point) > _CANCELLING


def retreat(
    optimizer: VariableProjection, far: Point, trusted: Point, typical: Array, suspects: list[int]
) -> Retreat | None:
    """None if no parameter turns out to have run off.

    The walk starts at ``trusted``, which is ``far`` unless rounding errors have lured the optimizer there.
    ``typical`` is the size that each nonlinear parameter would be expected to have. The ``suspects`` are
    known to have run off, and are walked first.
    """
    walker, point = _Walker(optimizer, typical, _at_an_edge(optimizer, trusted)), trusted
    rise = trusted.rss * min(_NEGLIGIBLE_SHARE, _NEGLIGIBLE_VARIANCES / optimizer.dof(far))
    rise = max(rise, optimizer.rounding**2)
    walked: list[int] = []
    # The Jacobian of terms that cancel is huge, and makes their parameters look well determined.
    loose = _loose(
        optimizer, trusted, 0.0 if _cancellation(optimizer, trusted) > _CANCELLING else _WORTH_WALKING
    )
    for j in [j for j in dict.fromkeys([*suspects, *loose]) if not walker.is_held[j]][:_MOST_WALKED]:
        ends = [end for sign in (-1, 1) if (end := walker.walk(point, j, sign, point.rss + rise)) is not None]
        if j not in suspects:
            ends = [
                end
                for end in ends
                if walker.distance_from_typical(end) < walker.distance_from_typical(point) - math.log(_FAR)
            ]
        if ends:
            # Merged terms part in either direction, with opposite signs of their amplitudes.
            nearest = min(
                ends, key=lambda end: walker.distance_from_typical(end) + _negative_count(optimizer, end)
            )
            rise *= _LATER_SHARE if point is trusted else 1.0
            point, walker.is_held[j] = nearest, True
            walked.append(j)
    if point is far:
        return None
    before, after = (optimizer.estimate(own).values for own in (far, point))
    # Where two terms merge, their amplitudes pass through infinity, so only the sign at the end tells the
    # side.
    has_grown = ~(np.abs(before) <= _FAR * np.abs(after))
    limits = {i: math.copysign(math.inf, after[i]) for i in np.flatnonzero(has_grown).tolist()}
    # A parameter that is merely near zero, with a large error, can be walked far from that too.
    if not limits and not suspects:
        return None
    for j, i in enumerate(optimizer.searched.tolist()):
        if _FAR * abs(before[i]) < abs(after[i]):
            limits[i] = 0.0
        elif i not in limits and (
            j in suspects or (j in walked and not math.isclose(before[i], after[i], rel_tol=_MERGED))
        ):
            limits[i] = math.copysign(math.inf, before[i]) if abs(before[i]) > abs(after[i]) else 0.0
    return Retreat(point, limits)


def _negative_count(optimizer: VariableProjection, point: Point) -> int:
    return int(np.count_nonzero(optimizer.estimate(point).values < 0))


def _at_an_edge(optimizer: VariableProjection, point: Point) -> Array:
    """Which parameters cannot move downhill without leaving the model's domain."""
    if optimizer.has_converged(point) or len(point.q) > _MOST_WALKED:
        return np.zeros(len(point.q), bool)
    downhill = np.sign(point.gradient)
    moves = np.diag(LEAST_MOVE * downhill * np.abs(point.q))
    return np.array([optimizer.at(point.q + move) is None for move in moves])


def _loose(optimizer: VariableProjection, point: Point, least_error: float) -> list[int]:
    """The parameters with such a relative error that nothing holds, the loosest first."""
    errors = relative_errors(optimizer, point)
    is_free = (
        (point.lower < point.q) & (point.q < point.upper) & (point.q != 0) & (point.derivative_lengths > 0)
    )
    return [j for j in np.argsort(-errors).tolist() if is_free[j] and errors[j] > least_error]


def _cancellation(optimizer: VariableProjection, point: Point) -> float:
    terms = float(point.term_lengths.sum())
    return max(terms / math.sqrt(optimizer.totals.squares or math.inf), 1.0)


class _Walker:
    """Follows the valley of the RSS by steps in the logarithm of one parameter, each with a correction."""

    def __init__(self, optimizer: VariableProjection, typical: Array, is_held: Array) -> None:
        self.optimizer, self.typical, self.is_held = optimizer, typical, is_held
        self.evaluations = 0

    def distance_from_typical(self, point: Point) -> float:
        """How far the parameters are from their typical sizes and the terms from the response's, in logs."""
        return float(self._distances(point.q).sum()) + math.log(_cancellation(self.optimizer, point))

    def _distances(self, q: Array) -> Array:
        return np.nan_to_num(np.abs(np.log(np.abs(q) / self.typical)), posinf=0.0)

    def walk(self, start: Point, j: int, sign: int, most_rss: float) -> Point | None:
        """The furthest point with at most this RSS. None if the RSS never rises that far.

        It never does on the way out, nor for a parameter that others can stand in for.
        """
        farthest = self._distances(start.q)[j] + math.log(_BEYOND_TYPICAL)
        point, slope = start, np.zeros(len(start.q))
        step, walked, has_risen = _FIRST_STEP, 0.0, False
        for _ in range(_MOST_STEPS):
            # The others go on as they went over the last step.
            q = point.q * np.exp(slope * step)
            q[j] = point.q[j] * math.exp(sign * step)
            if self._distances(q)[j] > farthest or self.evaluations > self.optimizer.most_passes:
                break
            trial = self._corrected(q, j, most_rss)
            if trial is None or trial.rss > most_rss:
                has_risen = has_risen or trial is not None
                step /= _STEP_FACTOR
            else:
                slope = np.nan_to_num(np.log(trial.q / point.q), posinf=0.0, neginf=0.0) / step
                point, walked = trial, walked + step
                step = step if has_risen else min(_STEP_FACTOR * step, _LONGEST_STEP)
            if step < _FINEST_STEP * min(walked, 1.0):
                break
        return point if has_risen and point is not start else None

    def _corrected(self, q: Array, j: int, most_rss: float) -> Point | None:
        """Gauss-Newton steps in the parameters that are not held, until the RSS is low enough."""
        is_held = self.is_held | (np.arange(len(q)) == j)
        point = self._at(q)
        for _ in range(_MOST_CORRECTIONS):
            if point is None or is_held.all():
                break
            held = replace(
                point,
                lower=np.where(is_held, point.q, point.lower),
                upper=np.where(is_held, point.q, point.upper),
            )
            # Stop if the step cannot bring the RSS low enough, or could lower it by little of the rest.
            try:
                gain = held.step.length**2
            except np.linalg.LinAlgError:  # far out, the derivatives may overflow
                break
            if gain < _WORTHWHILE_CORRECTION * abs(point.rss - most_rss):
                break
            better = self._downhill(point, held.step.target)
            if better is None:
                break
            point = better
        return point

    def _downhill(self, point: Point, target: Array) -> Point | None:
        for halvings in range(_MOST_HALVINGS + 1):
            trial = self._at(point.q + (target - point.q) / 2**halvings)
            if trial is not None and trial.rss < point.rss:
                return trial
        return None

    def _at(self, q: Array) -> Point | None:
        self.evaluations += 1
        is_inside = np.all((self.optimizer.lower <= q) & (q <= self.optimizer.upper))
        return self.optimizer.at(q) if is_inside else None
