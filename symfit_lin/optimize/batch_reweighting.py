"""The deviance of many curves at once, for Levenberg-Marquardt steps in all of theta (Fisher scoring).

It only finishes what a least-squares fit has begun, so it need not project the coefficients out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from symfit_lin.data.interleaving import interleaved, interleaved_weights, spread_over_rows
from symfit_lin.data.stack import Stack
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.normal_equations import LocalModel, normal_equations
from symfit_lin.objective.batch import Batch
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.noise.residuals import Residuals, WorkingValues
from symfit_lin.objective.priors import NO_PRIORS, FlatPriors
from symfit_lin.optimize.levenberg_marquardt import descend

_MOST_STEPS = 150
_SETTLED, _ROUGHLY_SETTLED = 1e-14, 1e-5  # of the deviance


@dataclass(frozen=True)
class StackDeviance:
    """Many curves of one model, with their ``data``. ``batch`` gives their design and their constants.

    The means of the ``priors`` have a row for each curve, and their sigmas are over that of the data.
    """

    batch: Batch
    data: Residuals
    noise: Noise
    priors: FlatPriors = NO_PRIORS

    @staticmethod
    def of_stack(batch: Batch, stack: Stack, noise: Noise) -> "StackDeviance":
        y, sqrt_weights = interleaved(stack.y), stack.sqrt_weights
        own = 1.0 if sqrt_weights is None else interleaved_weights(sqrt_weights, stack.values_per_row)
        return StackDeviance(
            batch, Residuals(y, y, own, stack.x, stack.noise_columns, stack.values_per_row), noise
        )

    @property
    def lower(self) -> Array:
        return self._bounds(0, self.batch.lower)

    @property
    def upper(self) -> Array:
        return self._bounds(1, self.batch.upper)

    def _bounds(self, side: int, of_q: Array) -> Array:
        bounds, columns = self.batch.coefficient_bounds, range(self.batch.design.column_count)
        return np.array([*(bounds.get(k, (-np.inf, np.inf))[side] for k in columns), *of_q])

    @property
    def squares(self) -> Array:
        """A deviance is in variances, or in squared shares of the curve, unless its weights are fixed."""
        return (
            np.ones(len(self.data.y))
            if self.noise.is_reweighted
            else np.square(self.data.y * self.data.sqrt_weights).sum(1)
        )

    def members(self, index: Array) -> "StackDeviance":
        def own(values: Array | float) -> Array:
            return np.asarray(values)[index] if np.ndim(values) == 2 else np.asarray(values)

        data, y = self.data, self.data.y[index]
        columns = {key: own(values) for key, values in data.noise_columns.items()}
        data = Residuals(y, y, own(data.sqrt_weights), list(map(own, data.x)), columns, data.values_per_row)
        priors = self.priors._replace(means=own(self.priors.means))
        return StackDeviance(self.batch.members(index), data, self.noise, priors)

    def _split(self, theta: Array) -> list[Array]:
        return np.split(theta.T[:, :, None], [self.batch.design.column_count])

    def _spread(self, values: Array) -> Array:
        return np.broadcast_to(
            spread_over_rows(values, self.batch.length, self.data.values_per_row), self.data.y.shape
        )

    def residuals(self, theta: Array) -> Residuals:
        c, q = self._split(theta)
        fitted = self._spread(self.batch.design.values(self.data.x, c, q, self.batch.constants))
        return replace(self.data, fitted=fitted, curve=partial(self._values_and_slopes, c, q))

    def _values_and_slopes(self, c: Array, q: Array, x: Sequence[Array]) -> tuple[Array, list[Array]]:
        values, *slopes = map(
            self._spread, self.batch.design.values_and_slopes(x, c, q, self.batch.constants)
        )
        return values, slopes

    def present(self, values: Array) -> Array:
        """Zero where a curve is only padded."""
        is_present = np.greater(self.data.sqrt_weights, 0)
        return values if is_present.all() else np.where(is_present, values, 0)

    def least_squares(self, working: WorkingValues, share: float = 1.0) -> Batch:
        """The problem of each curve, with its residuals scaled by ``share``."""
        sqrt_weights = self.present(np.broadcast_to(working.sqrt_weights, self.data.y.shape))
        y = self.present((working.fitted + share * working.residuals) * sqrt_weights)
        return replace(self.batch, x=working.x, y=y, sqrt_weights=sqrt_weights)

    def local_model(self, q: Array, free: list[int]) -> LocalModel:
        """``q`` is all of theta here."""
        design, residuals = self.batch.design, self.residuals(q)
        working, (c, nonlinear) = self.noise.for_next_step(residuals), self._split(q)
        values = design.terms_and_derivatives(working.x, nonlinear, self.batch.constants)
        coefficients = dict(enumerate([*c, 1.0]))
        by_q = design.jacobian(values[len(c) + 1 :], coefficients, self.data.y.shape, prepare=self._spread)
        vectors = [*map(self._spread, values[: len(c)]), *by_q, working.residuals]
        weighted = np.array([self.present(self.noise.weigh(own, working)) for own in vectors])
        deviances = self.present(self.noise.deviances(residuals)).sum(1)
        if len(self.priors.positions):
            of_priors = self._prior_rows(q)
            weighted = np.concatenate([weighted, of_priors], axis=-1)
            deviances = deviances + np.vecdot(of_priors[-1], of_priors[-1])
        return normal_equations(q, deviances, weighted[:-1][free], weighted[-1])

    def _prior_rows(self, theta: Array) -> Array:
        """For each entry of theta the priors' derivatives, and last their pulls."""
        parameters, constants, (positions, means, sigmas) = (
            self.batch.parameters,
            self.batch.flat_constants,
            self.priors,
        )
        mapped = parameters.from_theta(list(theta.T), constants)
        gradients = parameters.propagate(mapped, list(np.eye(theta.shape[1])), constants)
        by_prior = [
            np.column_stack([np.broadcast_to(gradients[i], theta.shape), mean - mapped.values[i]]) / sigma
            for i, mean, sigma in zip(positions, means.T, sigmas, strict=True)
        ]
        return np.array(by_prior).T


def theta_at(problem: Batch, q: Array) -> Array:
    return np.column_stack(problem.theta(q, problem.project(q)))


def reweighted(deviance: StackDeviance, first: Array) -> tuple[Array, Array, Array]:
    """Each curve's theta after the noise's stages, whether it has settled, and whether it is a usual one.

    It is not if it took a last stage that most curves do not need.
    """
    theta, is_settled = first.copy(), np.ones(len(first), bool)
    is_usual = is_settled.copy()
    for stage in deviance.noise.stages():
        chosen = np.arange(len(theta))
        if stage.is_needed is not None:
            chosen = np.flatnonzero(deviance.present(stage.is_needed(deviance.residuals(theta))).any(1))
        is_usual[chosen] = stage.is_needed is None
        if len(chosen):
            own = replace(deviance.members(chosen), noise=stage.noise)
            tolerance = _ROUGHLY_SETTLED if stage.is_rough else _SETTLED
            theta[chosen], _, is_settled[chosen] = descend(
                own, theta[chosen], range(theta.shape[1]), _MOST_STEPS, tolerance
            )
    is_impossible = deviance.present(deviance.noise.is_impossible(deviance.residuals(theta))).any(1)
    return theta, is_settled & ~is_impossible, is_usual
