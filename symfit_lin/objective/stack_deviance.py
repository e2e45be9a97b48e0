"""The deviance of many short curves, and the sums of products that a step from their theta needs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.data.interleaving import interleaved, interleaved_weights, spread_over_rows
from symfit_lin.data.stack import Stack
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.batched_qr import dot
from symfit_lin.linalg.small_systems import Matrix, Vector, total, triangle
from symfit_lin.objective.batch import Batch
from symfit_lin.objective.designs.design import Design, combined, finite_or_zero
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.noise.residuals import Residuals, WorkingValues
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.parameters import Parameters
from symfit_lin.objective.priors import NO_PRIORS, FlatPriors

# In one array: few enough for the cache, and yet so many that threads seldom wait for the interpreter's lock.
_CACHED_VALUES = 1 << 17
# numpy copies what it broadcasts into a buffer, if that holds several rows. For long rows this does not pay.
_LONG_ROW = 192

Test = Callable[[Residuals], Any]


class ProductSums(NamedTuple):
    """Over the values of each curve.

    Attributes
    ----------
    products : matrix
        Of the weighted columns, their derivatives and last the residuals.
    deviance
    lagged
        The products of neighbouring residuals.
    counts : vector
        For each test of the noise, how many values it is true of.
    """

    products: Matrix
    deviance: Any
    lagged: Any
    counts: Vector


@dataclass(frozen=True)
class StackDeviance:
    """Many curves of one model. Any array but ``data.y`` may lack a row for each, if all share it.

    Attributes
    ----------
    data : Residuals
        With y as their fitted values.
    sizes : array
        How many values each curve keeps.
    tests : tuple
        Of single values. Each step counts those that they are true of.
    priors : FlatPriors
        With a row of means for each curve, and with sigmas over that of the data.
    """

    design: Design
    parameters: Parameters
    constants: Sequence[Any]
    data: Residuals
    sizes: Array
    noise: Noise
    tests: tuple[Test, ...] = ()
    priors: FlatPriors = NO_PRIORS

    @staticmethod
    def of(objective: Objective, stack: Stack) -> "StackDeviance":
        y, sqrt_weights = interleaved(stack.y), stack.sqrt_weights
        own = 1.0 if sqrt_weights is None else interleaved_weights(sqrt_weights, stack.values_per_row)
        data = Residuals(y, y, own, stack.x, stack.noise_columns, stack.values_per_row)
        parameters = objective.parameters
        return StackDeviance(
            objective.design, parameters, parameters.constants(stack.x), data, stack.counts, objective.noise
        )

    def __len__(self) -> int:
        return len(self.data.y)

    @property
    def is_least_squares(self) -> bool:
        """Whether the best coefficients for a given q are one linear solve."""
        return not self.noise.is_reweighted and not len(self.priors.positions)

    @cached_property
    def bounds(self) -> Array:
        """The lower and the upper bounds of theta."""
        of_c, (_, lower, upper) = self.parameters.coefficient_bounds(), self.parameters.nonlinear
        columns = [of_c.get(k, (-np.inf, np.inf)) for k in range(self.design.column_count)]
        return np.hstack([np.array(columns, float).reshape(-1, 2).T, [lower, upper]])

    @property
    def derivative_pairs(self) -> tuple[tuple[int, int], ...]:
        """As for the design. The derivatives of the priors by q count as those of one more offset."""
        offset, count = self.design.column_count, self.design.nonlinear_count
        return self.design.derivative_pairs + tuple(
            (offset, j) for j in range(count) if len(self.priors.positions)
        )

    def members(self, index: Array | slice) -> "StackDeviance":
        if isinstance(index, np.ndarray) and len(index) and np.all(np.diff(index) == 1):
            index = slice(index[0], index[-1] + 1)  # which copies nothing

        def own(values: Any) -> Any:
            return values[index] if np.ndim(values) == 2 else values

        data, y = self.data, self.data.y[index]
        columns = {key: own(values) for key, values in data.noise_columns.items()}
        return replace(
            self,
            constants=list(map(own, self.constants)),
            data=Residuals(
                y, y, own(data.sqrt_weights), list(map(own, data.x)), columns, data.values_per_row
            ),
            sizes=self.sizes[index],
            priors=self.priors._replace(means=own(self.priors.means)),
        )

    def least_squares(self, working: WorkingValues, share: float = 1.0) -> "StackDeviance":
        """The problem of each curve, with its residuals scaled by ``share``."""
        y = self.present(working.fitted + share * working.residuals)
        data = Residuals(y, y, self.present(working.sqrt_weights), working.x, {}, self.data.values_per_row)
        return replace(self, data=data, noise=Noise(is_absolute=self.noise.is_absolute), tests=())

    def batch(self) -> Batch:
        """The same least-squares problems for the QR back end, which is slower and keeps more digits."""
        data, bounds = self.data, self.parameters.coefficient_bounds()
        sqrt_weights = np.asarray(data.sqrt_weights) if np.ndim(data.sqrt_weights) else None
        y = data.y if sqrt_weights is None else data.y * sqrt_weights
        return Batch(
            self.design, self.parameters, data.x, y, sqrt_weights, data.values_per_row, self.constants, bounds
        )

    @property
    def flat_constants(self) -> list[Any]:
        """In the shape of the entries of theta."""
        return [value[:, 0] if np.ndim(value) == 2 else value for value in self.constants]

    def present(self, values: Any) -> Any:
        """Zero where a curve is only padded."""
        if self.sizes.min(initial=self.data.y.shape[1]) == self.data.y.shape[1]:
            return values
        return np.where(np.greater(self.data.sqrt_weights, 0), values, 0)

    def spread(self, values: Any) -> Array:
        return spread_over_rows(values, self.data.y.shape[1], self.data.values_per_row)

    def _split(self, theta: Array) -> tuple[Array, Array]:
        count = self.design.column_count
        return theta[:count, :, None], theta[count:, :, None]

    def residuals(self, theta: Array, terms: Sequence[Any] | None = None) -> Residuals:
        """``theta`` has a row for each of its entries. The ``terms`` at it may be known already."""
        c, q = self._split(theta)
        values = combined(terms or self.design.terms(self.data.x, q, self.constants), c)
        fitted = np.broadcast_to(self.spread(values), self.data.y.shape)
        return replace(self.data, fitted=fitted, curve=partial(self._values_and_slopes, c, q))

    def _values_and_slopes(self, c: Array, q: Array, x: Sequence[Array]) -> tuple[Array, list[Array]]:
        each = self.design.values_and_slopes(x, c, q, self.constants)
        values, *slopes = (np.broadcast_to(own, self.data.y.shape) for own in each)
        return values, slopes

    def sums(self, members: Array, theta: Array) -> ProductSums:
        """``theta`` has a column for each of the ``members``."""
        size = self.design.column_count + len(self.derivative_pairs) + 1
        products, step = size * (size + 1) // 2, max(_CACHED_VALUES // self.data.y.shape[1], 1)
        out = np.empty((products + 2 + len(self.tests), len(members)))
        for start in range(0, len(members), step):
            block = slice(start, start + step)
            for row, own in zip(out, self.members(members[block])._sums(theta[:, block]), strict=True):
                row[block] = own
        return ProductSums(
            triangle(list(out[:products]), size), out[products], out[products + 1], list(out[products + 2 :])
        )

    @np.errstate()  # which restores the size of the buffer
    def _sums(self, theta: Array) -> list[Any]:
        if self.data.y.shape[1] >= _LONG_ROW:
            np.setbufsize(_LONG_ROW)
        design, noise, count, q = self.design, self.noise, self.design.column_count, self._split(theta)[1]
        values = design.terms_and_derivatives(self.data.x, q, self.constants)
        residuals = self.residuals(theta, values[: count + 1])
        working = noise.for_next_step(residuals)
        if working.x is not residuals.x:
            values = design.terms_and_derivatives(working.x, q, self.constants)
        del values[count]
        vectors = [noise.weigh(self.spread(own), working) for own in values]
        vectors.append(noise.weigh(working.residuals, working))
        if noise.is_reweighted:
            vectors = list(map(self.present, vectors))
        residual, lag = vectors[-1], self.data.values_per_row
        lagged = np.vecdot(residual[:, lag:], residual[:, :-lag])
        deviance = self.present(noise.deviances(residuals)).sum(1) if noise.is_reweighted else None
        if len(self.priors.positions):
            of_data = np.vecdot(residual, residual) if deviance is None else deviance
            vectors, of_priors = self._with_priors(vectors, theta)
            deviance = of_data + of_priors
        products = _products(vectors)
        if not np.isfinite(total(products)).all():
            products = _products([*vectors[:count], *map(finite_or_zero, vectors[count:-1]), vectors[-1]])
        counts = [np.count_nonzero(self.present(test(residuals)), axis=1) for test in self.tests]
        return [*products, products[-1] if deviance is None else deviance, lagged, *counts]

    def _with_priors(self, vectors: list[Array], theta: Array) -> tuple[list[Array], Array]:
        """The vectors with an entry more for each prior, and the priors' part of the deviance."""
        parameters, constants, count = self.parameters, self.flat_constants, self.design.column_count
        mapped = parameters.from_theta(list(theta), constants)
        gradients = parameters.propagate(mapped, list(np.eye(len(theta))), constants)
        positions, means, sigmas = self.priors
        by_prior = [
            np.column_stack([np.broadcast_to(gradients[i], theta.T.shape), mean - mapped.values[i]]) / sigma
            for i, mean, sigma in zip(positions, means.T, sigmas, strict=True)
        ]
        extra, shape = list(np.array(by_prior).T), self.data.y.shape
        of_data = [*vectors[:-1], *[np.zeros(1)] * self.design.nonlinear_count, vectors[-1]]
        of_priors = [*extra[:count], *[np.zeros(extra[0].shape)] * (len(vectors) - count - 1), *extra[count:]]
        joined = [
            np.hstack([np.broadcast_to(own, shape), more])
            for own, more in zip(of_data, of_priors, strict=True)
        ]
        return joined, np.vecdot(extra[-1], extra[-1])


def _products(vectors: Sequence[Array]) -> list[Array]:
    return [dot(first, second)[..., 0] for i, first in enumerate(vectors) for second in vectors[: i + 1]]
