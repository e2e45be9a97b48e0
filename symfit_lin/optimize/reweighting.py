"""Iteratively reweighted least squares: from a first curve to the nearest minimum of the deviance.

For counts y and a curve μ, a round fits y with the weights 1/μ, by one step of variable projection, and so
gets the next μ. A prior adds a row, and errors in x move the rows to their foot points. If the deviance
rises, the round is repeated with data that lie only part of the way from μ to y. That shortens the step
while it keeps to curved valleys and to bounds.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from symfit_lin.data.totals import Totals
from symfit_lin.errors import ConvergenceError
from symfit_lin.linalg.arrays import Array, lengths
from symfit_lin.linalg.tolerances import TINY
from symfit_lin.objective.curve import Curve
from symfit_lin.objective.deviance import Deviance
from symfit_lin.objective.solution import NotConvergedError, NotFiniteError, Solution
from symfit_lin.optimize.anderson import MIXED_STEPS, anderson_mixture
from symfit_lin.optimize.many_groups import optimizer_for
from symfit_lin.optimize.variable_projection import Point, VariableProjection

MOST_ROUNDS = 300
FEW_ROUNDS = 25
"""Enough for a proper minimum that is near."""

# Lengths of a step, in standard errors.
_SETTLED = 1e-9
_ROUGHLY_SETTLED = 1e-2  # enough for a stage that only leads the way
_JITTER = 1e-3  # steps that have stopped shrinking below this are the optimizer's own
_UNSETTLED = 0.1
_LONG = 1.0  # after this the weights, and so the totals, are much changed

# Of the deviance, in variances for each standard error of a step.
_ALLOWED_RISE = 0.5
_LEAST_SHARE = 1e-4  # of a full step
_STUCK = 1e-7  # variances gained by a step that promised much, as on the way to a limit
_ROUNDINGS = 20  # times the resolution of the residual
_MOST_SETBACKS = 3
_SLOW = 0.05  # a step over the one before, above which mixing pays for its pass over the data
_SUCCESSES_TO_LENGTHEN = 3


@dataclass(frozen=True)
class Round:
    """One least-squares problem, and the point that a step in it led to.

    ``length`` is that of a full step, and ``gain`` the fall of the RSS. Their units are the standard error
    and the ``variance``.
    """

    deviance: Deviance
    optimizer: VariableProjection
    point: Point
    length: float
    gain: float
    variance: float

    @property
    def is_at_rest(self) -> bool:
        return self.length <= _ROUGHLY_SETTLED or self.gain < _STUCK

    @cached_property
    def curve(self) -> Curve:
        return self.optimizer.curve(self.point)

    @cached_property
    def solution(self) -> Solution:
        return self.optimizer.solution(self.point)


class Reweighting:
    """The rounds of one fit. If ``is_held``, what was estimated of the noise stays as it is."""

    def __init__(self, deviance: Deviance, *, is_held: bool = False) -> None:
        self.deviance, self.is_held = deviance, is_held
        self.column_errors = deviance.objective.column_errors()

    def approach(self, first: Solution, rounds: int = MOST_ROUNDS) -> Round:
        """Through the noise's stages, from a first fit. Each may take so many ``rounds``."""
        curve, deviance = self.deviance.objective.curve(first), self.deviance
        last: Round | None = None
        for stage in deviance.noise.stages():
            if stage.is_needed is not None and not deviance.total(curve, stage.is_needed):
                continue
            if not stage.is_rough:
                self._refuse_impossible(curve)
            tolerance = _ROUGHLY_SETTLED if stage.is_rough else _SETTLED
            last = self._settle(
                deviance.with_noise(stage.noise), curve, first, tolerance, _ALLOWED_RISE, rounds
            )
            if not last.is_at_rest and rounds == MOST_ROUNDS:
                # Some deviances are only approximate, and bar the way to where the weights would settle.
                with suppress(NotFiniteError):
                    free = self._settle(
                        last.deviance, last.curve, last.solution, tolerance, math.inf, FEW_ROUNDS
                    )
                    last = free if free.length <= _JITTER else last
            if last.length > _LONG and not last.is_at_rest and rounds < MOST_ROUNDS:
                break
            curve, first, deviance = last.curve, last.solution, last.deviance
        assert last is not None
        if last.length > _UNSETTLED and not last.is_at_rest:
            raise NotConvergedError(last.optimizer.estimate(last.point))
        self._refuse_impossible(curve)
        return last

    def _refuse_impossible(self, curve: Curve) -> None:
        if self.deviance.total(curve, self.deviance.noise.is_impossible):
            raise ConvergenceError(self.deviance.noise.failure())

    def _settle(
        self,
        deviance: Deviance,
        curve: Curve,
        first: Solution,
        tolerance: float,
        allowed_rise: float,
        rounds: int,
    ) -> Round:
        renews = deviance.has_estimates and not self.is_held
        deviance = deviance.renewed(curve, first) if renews else deviance
        height, pace, totals, last = deviance.at(curve), _Pace(), None, None
        for _ in range(rounds):
            trial = self.round(deviance, curve, pace.share, totals)
            trial_height = deviance.at(trial.curve)
            rise = (trial_height - height) / trial.variance
            if not rise <= _SETTLED and not rise < allowed_rise * trial.length * pace.share:
                if pace.shorten():
                    continue
                break
            last, totals = trial, trial.optimizer.totals if trial.length < _LONG else None
            pace.record(curve.theta, trial, rise)
            if trial.length <= tolerance or pace.has_stopped or _is_stuck(trial):
                break
            curve, height = trial.curve, trial_height
            if (mixture := pace.mixture(trial)) is not None and (lower := deviance.at(mixture)) <= (
                height + _ALLOWED_RISE * trial.variance * min(trial.length, _JITTER)
            ):
                curve, height = mixture, lower
            if renews:
                deviance = deviance.renewed(curve, trial.solution)
                height = deviance.at(curve)
        return last or trial

    def round(
        self, deviance: Deviance, curve: Curve, share: float = 1.0, totals: Totals | None = None
    ) -> Round:
        """``totals`` spares a pass over the data, if the weights are much as they were."""
        objective = deviance.least_squares(curve, deviance.noise.for_next_step, share)
        optimizer = optimizer_for(
            objective, totals or objective.totals(), curve.constants, self.column_errors
        )
        c, q = curve.coefficients_and_q()
        start = optimizer.at(q.clip(optimizer.lower, optimizer.upper))
        if start is None:
            raise NotFiniteError
        by_c = float(lengths(start.projection.columns @ (start.projection.coefficients - c)))
        length = math.hypot(by_c, start.step.length if len(q) else 0.0)
        if length <= _ROUNDINGS * optimizer.resolution:
            length = 0.0
        end = optimizer.improve(start)
        least = 1.0 if deviance.noise.is_absolute else max(optimizer.rounding**2, TINY)
        variance = max(start.rss / optimizer.dof(start) / share**2, least)
        gain = (by_c**2 + start.rss - end.rss) / share**2
        return Round(
            deviance, optimizer, end, length / share / math.sqrt(variance), gain / variance, variance
        )


def _is_stuck(trial: Round) -> bool:
    return trial.length > _ROUGHLY_SETTLED and trial.gain < _STUCK


class _Pace:
    """The share of a full step to take, and the last steps that were taken with that share."""

    def __init__(self) -> None:
        self.share = 1.0
        self._origins: list[Array] = []
        self._targets: list[Array] = []
        self._lengths: list[float] = []
        self._shortest, self._setbacks = math.inf, 0

    def _restart(self, share: float) -> None:
        self.share, self._origins, self._targets, self._lengths = share, [], [], []

    def shorten(self) -> bool:
        """False if the steps are too short to be of use."""
        self._restart(self.share / 2)
        return self.share >= _LEAST_SHARE

    def record(self, origin: Array, trial: Round, rise: float) -> None:
        self._setbacks = 0 if trial.length < self._shortest else self._setbacks + 1
        self._shortest = min(self._shortest, trial.length)
        if self._setbacks >= _MOST_SETBACKS and rise > _SETTLED and self.share > _LEAST_SHARE:
            self._restart(self.share / 2)  # the rounds go to and fro
        elif self.share < 1 and len(self._lengths) >= _SUCCESSES_TO_LENGTHEN and trial.length > _LONG:
            self._restart(2 * self.share)
        else:
            self._origins.append(origin)
            self._targets.append(trial.curve.theta)
            self._lengths.append(trial.length)

    @property
    def has_stopped(self) -> bool:
        only_jitters = self._shortest < _JITTER and (not self._lengths or self._lengths[-1] < _JITTER)
        return self._setbacks > _MOST_SETBACKS and only_jitters

    def mixture(self, trial: Round) -> Curve | None:
        """A better guess at where the rounds will end, if they are slow."""
        if len(self._lengths) < 2 or self._lengths[-1] < _SLOW * self._lengths[-2]:
            return None
        optimizer, point = trial.optimizer, trial.point
        kept = slice(-1 - min(len(trial.curve.theta), MIXED_STEPS), None)
        theta = anderson_mixture(self._origins[kept], self._targets[kept], point.moves_by_theta)
        q = theta[len(theta) - len(point.q) :]
        q[:] = q.clip(optimizer.lower, optimizer.upper)
        return replace(trial.curve, theta=theta)
