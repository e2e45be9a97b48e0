"""Looks for minima that random starts tend to miss: with pieces exchanged, or with no negative value."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import combinations, islice, permutations

import numpy as np

from symfit_lin.analysis.roles import Roles, Target
from symfit_lin.linalg.arrays import Array
from symfit_lin.search.equivalent_forms import canonical, negative_counts
from symfit_lin.search.evidence import explained_squares, is_exact
from symfit_lin.search.landscape import Landscape
from symfit_lin.search.multistart import SAME_MINIMUM, Multistart

_MOST_IN_A_PIECE = 5  # parameters; their pairings grow with the factorial
_MOST_EXCHANGES = 600
_FOLLOWED_EXCHANGES = 12
_PROMISING_SHARE = 0.5  # of what the best minimum explains, before any descent
_MOST_EXCHANGE_ROUNDS = 3
_OWN_KINDS = frozenset([Target.EXPONENT, Target.FREQUENCY, Target.ANGLE])  # exchanged only among themselves


def try_exchanges(search: Multistart) -> None:
    """Two arcs of a circuit, or two peaks of different shapes, may each have taken the other's feature."""
    batch, orders = search.batch, _pairings(search.landscape.roles)
    if not len(orders):
        return
    for _ in range(_MOST_EXCHANGE_ROUNDS):
        best = search.pool[0]
        q = best.q[orders].clip(batch.lower, batch.upper)
        rss = batch.score(q)
        is_new = np.abs(rss - best.rss) > SAME_MINIMUM * best.rss + batch.rounding_rss
        chosen = np.flatnonzero(is_new & (rss < _promising_rss(search)))
        if len(chosen):
            search.follow(q[chosen[np.argsort(rss[chosen])][:_FOLLOWED_EXCHANGES]])
        if not search.pool[0].rss < best.rss * (1 - SAME_MINIMUM):
            return


def _promising_rss(search: Multistart) -> float:
    best = search.pool[0]
    explained = explained_squares(search.batch, best.q, best.rss)
    return best.rss + (1 - _PROMISING_SHARE) * explained


@lru_cache(maxsize=128)
def _pairings(roles: Roles) -> Array:
    """Orders of q that exchange the parameters of one piece of the formula with some of another's."""
    orders = dict.fromkeys(islice(_orders(roles), _MOST_EXCHANGES))
    return np.array(list(orders), int).reshape(-1, len(roles.recipes))


def _orders(roles: Roles) -> Iterator[tuple[int, ...]]:
    kinds = [_OWN_KINDS.intersection(recipe.target for recipe in recipes) for recipes in roles.recipes]
    pieces = sorted((part for part in roles.parts if len(part) <= _MOST_IN_A_PIECE), key=len, reverse=True)
    for larger, smaller in combinations(pieces, 2):
        ours, theirs = sorted(smaller - larger), sorted(larger - smaller)
        for partners in permutations(theirs, len(ours)) if ours else ():
            pairs = dict(zip(ours, partners, strict=True))
            if all(kinds[j] == kinds[k] for j, k in pairs.items()):
                pairs |= {k: j for j, k in pairs.items()}
                yield tuple(pairs.get(j, j) for j in range(len(kinds)))


def try_without_negatives(search: Multistart) -> None:
    """Most parameters are meant to be positive, and a search that may leave that region often does.

    So if the best minimum has a negative value, that region is searched alone. Its minima are then set free.
    """
    batch, best, landscape = search.batch, search.pool[0], search.landscape
    # One smooth parameter has had both of its signs covered densely, and canonical turns it if it can.
    is_covered = len(best.q) == 1 or is_exact(batch, best.rss)
    if is_covered and not landscape.roles.nonsmooth:
        return
    usual = canonical(batch, best.q[None])
    if not negative_counts(batch, usual)[0]:
        return
    parameters = landscape.parameters
    free = {parameters.plan.searched[j] for j in landscape.roles.angles}
    if np.delete(usual, list(landscape.roles.angles)).min(initial=0.0) < 0:
        # Widths and rates come first. Amplitudes and baselines are often negative in their own right.
        free.update(parameters.plan.coefficients)
    bounds = tuple(
        own if i in free or own.upper <= 0 else own._replace(lower=max(own.lower, 0.0), start=math.nan)
        for i, own in enumerate(parameters.starts_and_bounds)
    )
    positive = replace(parameters, starts_and_bounds=bounds, of_single_groups={}, is_bounded=True)
    sample = landscape.sample(batch.length // batch.values_per_row)
    confined = Landscape(
        replace(landscape.objective, parameters=positive).on_rows(sample), landscape.constants
    )
    pool = Multistart(confined, confined.batch(sample.count)).draw_afresh()
    q, rss = np.array([own.q for own in pool]), np.array([own.rss for own in pool])
    if (is_promising := rss < _promising_rss(search)).any():
        search.follow(q[is_promising])
