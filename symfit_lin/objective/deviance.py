"""What a fit minimises if that is no plain sum of squares, and the sum of squares that is like it nearby."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from symfit_lin.data.interleaving import by_row
from symfit_lin.data.layout import GroupLayout
from symfit_lin.data.rows import Rows
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.curve import Curve, data_as_residuals
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.noise.residuals import Residuals, WorkingValues
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.priors import NO_PRIORS, FlatPriors
from symfit_lin.objective.solution import Solution

_LEAST_SCATTER = 1e-9  # of the response; beside data that are exact, a prior would be lost in rounding
_LEAST_DOF = 1e-3

Linearisation = Callable[[Residuals], WorkingValues]


@dataclass(frozen=True)
class Deviance:
    """The noise's deviance, plus the squared pulls of the priors.

    The priors' errors are absolute. Those of the data may be known only up to a factor, so the priors' part
    is multiplied by the ``variance`` of the weighted data.
    """

    objective: Objective
    priors: FlatPriors
    variance: float = 1.0

    @staticmethod
    def of(objective: Objective, variance: float = 1.0) -> "Deviance":
        parameters = objective.parameters
        if not parameters.priors:
            return Deviance(objective, NO_PRIORS, variance)
        return Deviance(objective, parameters.flat_priors(GroupLayout.of(objective.totals().cells)), variance)

    @property
    def noise(self) -> Noise:
        return self.objective.noise

    def with_noise(self, noise: Noise) -> "Deviance":
        return replace(self, objective=replace(self.objective, noise=noise))

    def total(self, curve: Curve, job: Callable[[Residuals], Any], *, of_each: bool = True) -> Any:
        """One pass over the data, to add up what ``job`` gives for each value, or else for each part."""
        return self.objective.source.reduce(partial(_sum_over, curve, job, of_each), operator.add)

    def at(self, curve: Curve) -> float:
        return float(self.total(curve, self.noise.deviances)) + self.variance * self.of_priors(curve)

    def of_priors(self, curve: Curve) -> float:
        if not len(self.priors.positions):
            return 0.0
        values, _ = self.objective.parameters.linearised(curve.theta, curve.layout, curve.constants)
        return float(np.sum(self.priors.pulls(values) ** 2))

    def least_squares(self, curve: Curve, linearise: Linearisation, share: float = 1.0) -> Objective:
        """The problem that ``linearise`` makes at a curve, with its residuals scaled by ``share``."""
        objective = self.objective.least_squares(partial(linearised_rows, curve, linearise, share))
        if not len(self.priors.positions):
            return objective
        gradients, pulls = self.prior_rows(curve)
        rows = np.column_stack([gradients, gradients @ curve.theta + share * pulls])
        return replace(objective, extra_rows=rows * math.sqrt(self.variance))

    def prior_rows(self, curve: Curve) -> tuple[Array, Array]:
        """For each prior, in units of its σ: its parameter's derivatives by theta, and its pull."""
        values, jacobian = self.objective.parameters.linearised(curve.theta, curve.layout, curve.constants)
        return jacobian[self.priors.positions] / self.priors.sigmas[:, None], self.priors.pulls(values)

    @property
    def has_estimates(self) -> bool:
        """Whether `renewed` changes anything."""
        return bool(self.noise.estimated) or (len(self.priors.positions) > 0 and not self.noise.is_absolute)

    def renewed(self, curve: Curve, latest: Solution) -> "Deviance":
        """With the estimates of the noise that suit this curve. The ``latest`` solution lies near it."""
        renewed = self
        if self.noise.estimated:
            rows = self.objective.rows
            noise = self.noise.renewed(curve.residuals(rows), partial(curve.jacobian, rows), latest.rank)
            renewed = self.with_noise(noise)
        if not len(self.priors.positions):
            return renewed
        rss = renewed.total(curve, partial(squared_residuals, renewed.noise))
        variance = renewed.noise.scatter(rss, self.dof_of_the_data(curve, latest)).variance
        least = _LEAST_SCATTER**2 * latest.totals.squares / latest.totals.n
        return replace(renewed, variance=1.0 if self.noise.is_absolute else max(least, variance))

    def dof_of_the_data(self, curve: Curve, latest: Solution) -> float:
        """The data pay for a parameter only so far as they, and not its prior, determine it."""
        dof = float(latest.totals.n - latest.rank)
        if not len(self.priors.positions):
            return dof
        leverages = self.variance * np.sum((self.prior_rows(curve)[0] @ latest.factor) ** 2, axis=1)
        return max(dof + float(np.minimum(leverages, 1.0).sum()), _LEAST_DOF)


def squared_residuals(noise: Noise, residuals: Residuals) -> Array:
    return np.square(noise.standardised(residuals))


def working_rows(rows: Rows, working: WorkingValues, share: float = 1.0) -> Rows:
    """``rows`` must be compacted."""
    y = working.fitted + share * working.residuals
    sqrt_weights = by_row(np.full(y.shape, working.sqrt_weights), rows.values_per_row)
    x, y = tuple(working.x), by_row(y, rows.values_per_row)
    return Rows(x, y, rows.values_per_row, sqrt_weights, None, rows.codes, rows.cells, rows.noise_columns)


def first_guess(noise: Noise, rows: Rows) -> Rows:
    """The rows to search while there is no curve to go by."""
    rows = rows.compacted()
    return working_rows(rows, noise.first_guesses(data_as_residuals(rows), None)[0])


def linearised_rows(curve: Curve, linearise: Linearisation, share: float, rows: Rows) -> Rows:
    rows = rows.compacted()
    return working_rows(rows, linearise(curve.residuals(rows)), share)


def _sum_over(curve: Curve, job: Callable[[Residuals], Any], of_each: bool, rows: Rows) -> Any:
    outcome = job(curve.residuals(rows))
    return np.sum(outcome) if of_each else outcome
