"""The lowest minimum of each of many short curves: those of ``fit_many``, and the groups of a fit.

Each curve descends from the best of a few seeds. If only noise is left and each term matters, it is done.
The others get the best of many seeds, and further ones that lie elsewhere and score nearly as well. Those
that end on a bound also start again with their like terms exchanged.
"""

from typing import Any, NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.small_systems import SmallFactor, inner, submatrix, times, total
from symfit_lin.linalg.tolerances import rounding_rss
from symfit_lin.objective.quadrature import condensed
from symfit_lin.objective.solution import RIVAL_EXCESS
from symfit_lin.objective.stack_deviance import StackDeviance
from symfit_lin.optimize.stack_descent import Ends, StackOptimizer
from symfit_lin.optimize.stack_step import FIRST_DAMPING
from symfit_lin.search.dictionary import Dictionary
from symfit_lin.search.evidence import FEWEST_DEGREES, SIGNIFICANT
from symfit_lin.search.seeds import Seeds
from symfit_lin.search.symmetries import exchanges

_PATTERNED = 4.5  # standard deviations: more than for one curve, since among thousands some look so by chance
_FURTHER_STARTS = (2, 4, 6)  # for one, two, and more parameters
_MOST_CONDENSED_STEPS = 8  # a curve that needs more may be leaving the range where the nodes hold
_MOST_EXCHANGES = 10
_FEWEST_TO_COMPARE, _MOST_COMPARED = 32, 1000  # curves
_QUARTILE_RANGE = 1.349  # of a normal distribution, in standard deviations
_MERGED = 100.0  # the length of a term over that of the sum of all
_BESIDE = 0.3  # of a parameter, and within its standard error too
_SAME_MINIMUM = 1e-7  # relative, in the deviance


class Evidence(NamedTuple):
    """For each curve: whether it reached a minimum whose terms all matter, and whether only noise is left.

    ``is_absent`` has a row for each q, and says that its terms are only rounding. Terms that
    ``have_merged`` cancel.
    """

    is_firm: Array
    is_white: Array
    is_absent: Array
    have_merged: Array

    @property
    def is_sure(self) -> Array:
        """Whether the minimum is surely the global one."""
        return np.asarray(self.is_firm & self.is_white & ~self.have_merged)


class StackSearch:
    """The search on one stack. ``runners_up`` holds the minima that have lost, with their curves."""

    def __init__(self, deviance: StackDeviance, compiles: bool) -> None:
        self.optimizer = self.least_squares = StackOptimizer(deviance, compiles)
        self.deviance, self.design = self.optimizer.deviance, deviance.design
        if deviance.noise.is_reweighted:
            guess = deviance.noise.first_guesses(deviance.data, None)[0]
            self.least_squares = StackOptimizer(deviance.least_squares(guess), compiles)
        self.runners_up: list[tuple[Array, Ends]] = []
        self._most_variance = np.inf

    def run(self, seeds: Seeds | None) -> Ends:
        """A linear model needs no seeds."""
        everyone = np.arange(len(self.deviance))
        if seeds is None:
            return self.from_q(everyone, np.zeros((0, len(everyone))))
        ends = self._first_descent(everyone, seeds.first)
        self._most_variance = _most_variance(self.variances(everyone, ends))
        doubted = everyone if seeds.is_thorough else np.flatnonzero(~self.evidence(everyone, ends).is_sure)
        if len(doubted) and len(seeds.second):
            dictionary = Dictionary(self.least_squares, seeds.second)
            self._try_further(doubted, ends, dictionary, seeds.is_thorough)
        self._try_exchanges(ends)
        return ends

    def _first_descent(self, everyone: Array, seeds: Array) -> Ends:
        """On few points if those stand for all. The last steps are always taken on the data themselves."""
        if (short := condensed(self.deviance, seeds)) is None:
            return self.from_q(everyone, Dictionary(self.least_squares, seeds).picks(everyone, 1).q[0])
        optimizer = StackOptimizer(short.deviance, self.optimizer.compiles)
        theta = self._with_no_coefficients(Dictionary(optimizer, short.seeds).picks(everyone, 1).q[0])
        near = optimizer.descend(everyone, theta, _MOST_CONDENSED_STEPS)
        damping = np.where(near.is_settled, 0.0, FIRST_DAMPING)
        return self.optimizer.minimise(everyone, np.where(near.is_settled, near.theta, theta), damping)

    def _with_no_coefficients(self, q: Array) -> Array:
        return np.vstack([np.zeros((self.design.column_count, q.shape[1])), q])

    def from_q(self, members: Array, q: Array) -> Ends:
        """``q`` has a column for each of the ``members``."""
        theta = self._with_no_coefficients(q)
        if self.least_squares is not self.optimizer:
            theta = self.least_squares.descend(members, theta, steps=2).theta
        return self.optimizer.minimise(members, theta)

    def _try_further(self, doubted: Array, ends: Ends, dictionary: Dictionary, is_thorough: bool) -> None:
        count = _FURTHER_STARTS[min(self.design.nonlinear_count, len(_FURTHER_STARTS)) - 1]
        picks, going = dictionary.picks(doubted, count), np.arange(len(doubted))
        for n in range(count):
            members = doubted[going]
            q = picks.q[n][:, going]
            if (is_new := ~self._is_beside(members, ends.take(members), q)).any():
                self._keep_the_lower(members[is_new], ends, self.from_q(members[is_new], q[:, is_new]))
            if n + 1 == count:
                break
            own = ends.take(members)
            evidence = self.evidence(members, own)
            # With a pattern left or terms merged, even a seed that scores badly may lie in the right basin.
            is_promising = picks.excess[n + 1, going] < RIVAL_EXCESS * self.variances(members, own)
            is_promising |= (~evidence.is_white | evidence.have_merged) & (self.design.nonlinear_count > 1)
            goes_on = is_thorough | (is_promising & ~evidence.is_sure)
            going = going[goes_on & np.isfinite(picks.excess[n + 1, going])]
            if not len(going):
                break

    def _try_exchanges(self, ends: Ends) -> None:
        """A term that presses on its bound may fit better in the place of a like term, which has another."""
        lower, upper = self.deviance.bounds[:, :, None]
        for exchange in exchanges(self.design.roles)[:_MOST_EXCHANGES]:
            pressed = np.flatnonzero(np.any((ends.theta == lower) | (ends.theta == upper), axis=0))
            if not len(pressed):
                return
            self._keep_the_lower(pressed, ends, self.from_q(pressed, exchange.apply(ends.q[pressed]).T))

    def _is_beside(self, members: Array, ends: Ends, q: Array) -> Array:
        """Whether a start is so near the minimum that a curve has reached that it would only lead there."""
        reach = np.minimum(self.errors_of_q(members, ends), _BESIDE * np.abs(ends.q.T))
        return np.asarray(ends.is_settled & np.all(np.abs(q - ends.q.T) < reach, axis=0))

    def _keep_the_lower(self, members: Array, ends: Ends, new: Ends) -> None:
        old = ends.take(members)
        is_same = np.abs(new.deviance - old.deviance) <= _SAME_MINIMUM * np.abs(old.deviance)
        is_lower = np.where(is_same, new.is_settled & ~old.is_settled, new.deviance < old.deviance)
        ends.put(members[is_lower], new.take(is_lower))
        for loser, has_lost in ((old, is_lower), (new, ~is_lower)):
            chosen = has_lost & ~is_same & loser.is_settled
            self.runners_up.append((members[chosen], loser.take(chosen)))

    def errors_of_q(self, members: Array, ends: Ends) -> Array:
        """A row for each. It is 0 for one that the others can stand in for."""
        rows = SmallFactor(ends.best.curvature).inverse_root()[self.design.column_count :]
        return np.asarray(np.linalg.norm(rows, axis=-1) * np.sqrt(self.variances(members, ends)))

    def variances(self, members: Array, ends: Ends) -> Array:
        """Of the weighted residuals."""
        return np.asarray(ends.best.squares / np.maximum(self.deviance.sizes[members] - ends.outline.size, 1))

    def evidence(self, members: Array, ends: Ends) -> Evidence:
        best, sizes = ends.best, self.deviance.sizes[members]
        rounding = rounding_rss(total(own * own * best.curvature[i][i] for i, own in enumerate(best.theta)))
        gains = np.array([self._gain(members, ends, j) for j in range(self.design.nonlinear_count)]).reshape(
            -1, len(members)
        )
        variances = self.variances(members, ends)
        is_significant = np.all(gains > SIGNIFICANT * variances + rounding, axis=0)
        is_firm = ends.is_settled & is_significant & (sizes - ends.outline.size >= FEWEST_DEGREES)
        is_uncorrelated = best.lagged * np.sqrt(sizes) < _PATTERNED * best.squares
        is_white = (is_uncorrelated & (variances <= self._most_variance)) | (best.squares <= rounding)
        return Evidence(is_firm, is_white, gains <= rounding, _have_merged(ends))

    def _gain(self, members: Array, ends: Ends, j: int) -> Any:
        """By how much the RSS would rise without the terms that hold this parameter."""
        *of_columns, of_offset = self.design.dependencies
        if j in of_offset:
            data = self.least_squares.deviance.members(members).data
            weights = np.square(data.sqrt_weights) * np.ones(data.y.shape[1])
            centred = data.y - (np.vecdot(data.y, weights) / weights.sum(-1))[:, None]
            return np.vecdot(centred * weights, centred) - ends.best.squares
        best, own = ends.best, [k for k, held in enumerate(of_columns) if j in held]
        order = [*(k for k in range(len(of_columns)) if k not in own), *own]
        factor, gain = SmallFactor(submatrix(best.curvature, order)), 0.0
        for n in range(len(order) - len(own), len(order)):
            along = best.theta[order[n]] + total(
                factor.lower[i][n] * best.theta[order[i]] for i in range(n + 1, len(order))
            )
            gain = gain + along * along * factor.pivots[n]
        return gain


def _most_variance(variances: Array) -> float:
    """Misfit at a narrow peak shows no pattern, but it makes a curve noisier than the others."""
    if len(variances) < _FEWEST_TO_COMPARE:
        return np.inf
    logarithms = np.sort(np.log(variances[:: 1 + len(variances) // _MOST_COMPARED]))
    quartiles = logarithms[np.array([1, 2, 3]) * len(logarithms) // 4]
    median, interquartile_range = quartiles[1], quartiles[2] - quartiles[0]
    most = np.exp(median + _PATTERNED * interquartile_range / _QUARTILE_RANGE)
    return float(most) if most > 0 else np.inf


def _have_merged(ends: Ends) -> Array:
    """Whether huge terms cancel, as where two peaks have run into one. They may well fit better apart."""
    count, best = ends.outline.column_count, ends.best
    c, gram = best.theta[:count], best.curvature[:count]
    terms = total(own * own * gram[k][k] for k, own in enumerate(c))
    return np.broadcast_to(terms > _MERGED**2 * inner(c, times(gram, c)), ends.is_settled.shape)
