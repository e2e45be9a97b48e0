"""Picks from the pool what goes on to the final fit: distinct minima, each in its plainest forms."""

import math
from dataclasses import replace

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tolerances import TINY
from symfit_lin.objective.batch import Batch
from symfit_lin.objective.solution import MOST_ALTERNATIVES, NEARLY_AS_LOW
from symfit_lin.search.equivalent_forms import distinct_forms, negative_counts
from symfit_lin.search.evidence import degrees_of_freedom, explained_squares
from symfit_lin.search.multistart import SAME_MINIMUM, Minimum, Multistart

_NEARLY_AS_MUCH = 0.9  # of what the best minimum explains
_RIVAL_MARGIN = 8  # residual variances above the best, within which a minimum may yet rival it
_SAMPLING_MARGIN = 4  # standard deviations of a sample's RSS
_UNCONVERGED_MARGIN = 0.5  # of the best RSS
SAME_CURVE = 1e-3  # the squared distance between two curves, in residual variances
_MOST_UNCONVERGED = 2
_MOST_FORMS = 3  # of one minimum
_SPARE = 2  # finalists, since some will merge or fail on all the rows


def finalists(search: Multistart) -> list[Array]:
    """The best minimum first, then the best with no negative value, the first's other forms, the rest."""
    batch, minima = search.batch, _distinct(search.batch, _contenders(search))
    forms = [distinct_forms(batch, np.array([own.q, *own.forms]))[:_MOST_FORMS] for own in minima]
    if len(forms) == 1:
        return list(forms[0])
    is_positive = negative_counts(batch, np.array([own[0] for own in forms])) == 0
    leading = sorted({0, int(is_positive.argmax())})
    chosen = [*(forms[i][0] for i in leading), *forms[0][1:]]
    chosen += [own[0] for i, own in enumerate(forms) if i not in leading]
    chosen += [q for own in forms[1:] for q in own[1:]]
    return chosen[: 1 + MOST_ALTERNATIVES + _SPARE]


def nearly_as_good(batch: Batch, best: Minimum) -> float:
    """The most RSS that an alternative may have, over that of the best minimum."""
    explained = explained_squares(batch, best.q, best.rss)
    return min(NEARLY_AS_LOW, 1 + (1 - _NEARLY_AS_MUCH) * explained / max(best.rss, TINY))


def _contenders(search: Multistart) -> list[Minimum]:
    """The best minimum, those that could yet beat or rival it, and those that are nearly as good."""
    batch, landscape, best = search.batch, search.landscape, search.pool[0]
    margin = _RIVAL_MARGIN / max(degrees_of_freedom(batch), 1)
    if batch.length < landscape.count:
        margin += _SAMPLING_MARGIN / math.sqrt(batch.length)

    def is_within(minimum: Minimum, share: float) -> bool:
        return bool(minimum.rss <= best.rss * (1 + share) + batch.rounding_rss)

    nearly = max(margin, nearly_as_good(batch, best) - 1)
    close = [own for own in search.pool if own.converged and is_within(own, nearly)]
    moving = [
        own for own in search.pool if not own.converged and is_within(own, max(margin, _UNCONVERGED_MARGIN))
    ]
    close = sorted(close + moving[:_MOST_UNCONVERGED], key=lambda own: own.rss)
    first = best
    if search.drawn == search.everything:
        # Of aliases that tie exactly, the slowest leads.
        ties = [own for own in close if is_within(own, SAME_MINIMUM)]
        first = min(ties, key=lambda own: float(np.sum(landscape.frequencies(own.q[None]))))
    return [first, *(own for own in close if own is not first)]


def _distinct(batch: Batch, minima: list[Minimum]) -> list[Minimum]:
    """Those that give one curve, but for stopping a little short of it, become its forms. Aliases do not."""
    if len(minima) == 1:
        return minima
    residuals = batch.project(np.array([own.q for own in minima])).residual
    tolerance = SAME_CURVE * minima[0].rss / max(degrees_of_freedom(batch), 1) + batch.rounding_rss
    kept: dict[int, Minimum] = {}
    for i, own in enumerate(minima):
        original = next((k for k in kept if np.sum((residuals[k] - residuals[i]) ** 2) <= tolerance), None)
        if original is None or (own.converged and batch.design.roles.waves):
            kept[i] = own
        elif own.converged:
            kept[original] = replace(kept[original], forms=[*kept[original].forms, own.q, *own.forms])
    return list(kept.values())
