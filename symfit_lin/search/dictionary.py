"""Scores many curves against many candidates for q, and picks where each curve should start.

If the curves share their variables, a candidate's columns are the same for all of them. Their products with
every curve are then one product of matrices, and the least RSS of each pair follows entry by entry.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.small_systems import SmallFactor, total
from symfit_lin.optimize.stack_descent import StackOptimizer

_CACHED_SCORES = 1 << 17
_LEAST_PIVOT = 1e-9  # of its diagonal entry: with less, a score is mostly rounding
_NEIGHBOURHOOD = 0.12  # of the candidates, in their order by each parameter


class Picks(NamedTuple):
    """Starts that lie apart from one another, the best first. Both arrays have a column for each curve.

    ``excess`` is the RSS at a start less that at the first.
    """

    q: Array
    excess: Array


class Dictionary:
    """The ``seeds``, a row each, for the least-squares problems of an optimizer."""

    def __init__(self, optimizer: StackOptimizer, seeds: Array) -> None:
        self.optimizer, self.deviance = optimizer, optimizer.deviance
        self.seeds = seeds = np.unique(seeds, axis=0)
        self.terms: list[Array] = []
        if all(x.ndim == 1 for x in self.deviance.data.x):
            terms = self.deviance.design.terms(
                self.deviance.data.x, seeds.T[:, :, None], self.deviance.constants
            )
            self.terms = [np.atleast_2d(self.deviance.spread(term)) for term in terms]
            # Columns that hold no parameter go first. What they explain is the same for all seeds.
            self.order = sorted(range(len(terms) - 1), key=lambda k: len(self.terms[k]))
            self.pairs = [
                [self.terms[a] * self.terms[b] for b in self.order[: n + 1]] for n, a in enumerate(self.order)
            ]

    def picks(self, members: Array, count: int) -> Picks:
        chosen, excess = np.empty((count, len(members)), int), np.empty((count, len(members)))
        ranks = self.seeds.argsort(0).argsort(0).T.astype(np.int32)
        step = max(_CACHED_SCORES // len(self.seeds), 1)
        for start in range(0, len(members), step):
            block = slice(start, start + step)
            scores = self._scores(members[block])
            for n in range(count):
                if n == 1 and self.seeds.shape[1] == 1:
                    # Along one parameter the seeds are in order, and so each basin shows as a dip.
                    rises = np.pad(scores[:, 1:] > scores[:, :-1], ((0, 0), (1, 0)))
                    falls = np.pad(scores[:, 1:] < scores[:, :-1], ((0, 0), (0, 1)))
                    scores[rises | falls] = np.inf
                if n:
                    distances = np.max(
                        [np.abs(own - own[chosen[n - 1, block], None]) for own in ranks], axis=0
                    )
                    scores[distances <= _NEIGHBOURHOOD * len(self.seeds)] = np.inf
                chosen[n, block] = scores.argmin(1)
                excess[n, block] = scores[np.arange(len(scores)), chosen[n, block]]
        return Picks(self.seeds[chosen].transpose(0, 2, 1), excess - excess[0])

    def _scores(self, members: Array) -> Array:
        """A row for each curve, with the RSS at each seed, less any part that is the same for all seeds."""
        deviance = self.deviance
        if not self.terms:
            return self._one_by_one(members)
        has_own_weights = np.ndim(deviance.data.sqrt_weights) == 2
        is_bounded = bool(deviance.parameters.coefficient_bounds())
        if has_own_weights or is_bounded or deviance.design.has_offset or len(self.seeds) == 1:
            return self._by_products(members)
        return self._by_projection(members)

    def _by_projection(self, members: Array) -> Array:
        """With shared weights a seed's columns are made orthonormal once, for all curves."""
        y, (directions, is_usable) = self.deviance.members(members).data.y, self._orthonormal
        scores: Array = np.where(is_usable, 0.0, np.inf)
        for direction in directions:
            along = y @ direction.T
            scores = np.subtract(scores, np.square(along, out=along), out=along)
        return scores

    @cached_property
    def _orthonormal(self) -> tuple[list[Array], Array]:
        """The weighted directions that differ between the seeds, and the seeds that have all of theirs."""
        weights = np.square(self.deviance.data.sqrt_weights) * np.ones(self.deviance.data.y.shape[1])
        gram = [[pair @ weights[:, None] for pair in row] for row in self.pairs]
        factor, directions = SmallFactor(gram), []
        is_usable = np.ones(len(self.seeds), bool)
        for n, direction in enumerate(factor.forward([self.terms[k] for k in self.order])):
            if len(direction) > 1:
                directions.append(direction * np.sqrt(factor.inverse_pivots[n]) * weights)
                is_usable &= (factor.pivots[n] > _LEAST_PIVOT * gram[n][n])[:, 0]
                is_usable &= np.isfinite(directions[-1]).all(1)  # a column may be too small to invert
        return [np.where(is_usable[:, None], own, 0.0) for own in directions], is_usable

    def _one_by_one(self, members: Array) -> Array:
        q = np.tile(self.seeds.T, len(members))
        theta = np.vstack([np.zeros((self.deviance.design.column_count, q.shape[1])), q])
        return self.optimizer.descend(members.repeat(len(self.seeds)), theta, steps=1).deviance.reshape(
            len(members), -1
        )

    def _by_products(self, members: Array) -> Array:
        data, offset = self.deviance.members(members).data, self.terms[-1]
        weights = np.atleast_2d(np.square(data.sqrt_weights) * np.ones(data.y.shape[1]))
        weighted = data.y * weights if np.ndim(data.sqrt_weights) else data.y
        right = [(self.terms[k] @ weighted.T).T for k in self.order]  # BLAS is quicker this way round
        parts: list[Any] = []
        if self.deviance.design.has_offset:
            right = [
                own - weights @ (self.terms[k] * offset).T for own, k in zip(right, self.order, strict=True)
            ]
            parts.append(2 * (weighted @ offset.T) - weights @ (offset * offset).T)
        gram = [[weights @ pair.T for pair in row] for row in self.pairs]
        factor = SmallFactor(gram)
        is_usable: Any = True
        for n, (along, inverse) in enumerate(zip(factor.forward(right), factor.inverse_pivots, strict=True)):
            if along.shape[1] > 1:
                parts.append(np.square(along) * inverse)
                is_usable = is_usable & (factor.pivots[n] > _LEAST_PIVOT * gram[n][n])
        scores: Array = np.negative(total(parts), out=np.empty((len(members), len(self.seeds))))
        if self.deviance.parameters.coefficient_bounds():
            scores += self._cost_of_bounds(factor, right)
        scores[~(np.isfinite(scores) & is_usable)] = np.inf
        return scores

    def _cost_of_bounds(self, factor: SmallFactor, right: list[Array]) -> Any:
        """Exact if one coefficient lies outside its bounds, and else too low."""
        coefficients, bounds = factor.solve(right), self.deviance.parameters.coefficient_bounds()
        cost: Any = 0.0
        for n, k in enumerate(self.order):
            if k in bounds:
                variance = factor.solve([float(i == n) for i in range(len(right))])[n]
                cost = np.fmax(cost, (coefficients[n] - coefficients[n].clip(*bounds[k])) ** 2 / variance)
        return cost
