"""Values of q to try on each of many curves: from a full search of one, and from the minima of some more."""

from typing import NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.objective import Objective
from symfit_lin.search.landscape import Landscape
from symfit_lin.search.multistart import Minimum, Multistart
from symfit_lin.search.starts import SMALLEST_SAMPLE, search_samples

_KNOWN_MINIMA = 3
_SCALINGS = np.geomspace(1 / 4, 4, 40)  # of the best known minimum, since like curves differ by such factors
_DRAWS = 24
_SECOND_EFFORT = 6  # times as many draws, for the curves that the first seeds leave in doubt
_FREQUENCY_STEP = 1.5  # radians over the data, which is well within one peak of a periodogram
_MOST_FREQUENCIES = 2000
_TYPICAL_MINIMA = (16, 64, 96)  # for one, two, and more parameters


class Seeds(NamedTuple):
    """Values of q to try on every curve, and more for those that these leave in doubt.

    In a search that ``is_thorough`` every curve is in doubt, since a wrong minimum may leave only noise.
    """

    first: Array
    second: Array
    is_thorough: bool = False

    def with_minima(self, minima: Array, has_waves: bool) -> "Seeds":
        """Where some of the curves have their ``minima``, most others have theirs nearby.

        Not so for waves, whose basins are narrow.
        """
        count = _TYPICAL_MINIMA[min(minima.shape[1], len(_TYPICAL_MINIMA)) - 1]
        if len(minima) < count:
            return self._replace(second=np.vstack([self.second, minima]))
        typical = minima[np.argsort(minima[:, 0])][np.linspace(0, len(minima) - 1, count).astype(int)]
        first = np.vstack([self.first, typical]) if has_waves else typical
        second = np.vstack([self.second, minima if minima.shape[1] > 1 else typical])
        return self._replace(first=first, second=second)


def seeds_from_search(objective: Objective) -> Seeds | None:
    """From a full search of one curve. None if that finds nothing."""
    landscape = Landscape(objective)
    known = np.array([minimum.q for minimum in _minima(landscape)[:_KNOWN_MINIMA]])
    if not len(known):
        return None
    objective.design.check(objective.rows, list(known[0]), landscape.constants)
    return Seeds(seeds_from(landscape, known), seeds_from(landscape, known, _SECOND_EFFORT))


def _minima(landscape: Landscape) -> list[Minimum]:
    """One term that leaves only noise needs no confirming, since every curve will be judged on its own."""
    if landscape.design.nonlinear_term_count == 1 and landscape.count <= SMALLEST_SAMPLE:
        search = Multistart(landscape, landscape.batch(landscape.count), landscape.start)
        if search.drawn and search.draw_afresh() and search.is_significant() and search.is_white():
            return search.pool
    return search_samples(landscape, landscape.start).pool


def seeds_from(landscape: Landscape, known: Array, effort: int = 1) -> Array:
    """The ``known`` minima, values near them, and fresh candidates. A parameter's start holds in all."""
    candidates, count, best = landscape.candidates(landscape.batch(SMALLEST_SAMPLE)), known.shape[1], known[0]
    seeds = [known, (best * _SCALINGS[:, None]).clip(landscape.lower, landscape.upper)]
    seeds.append(candidates.draw(np.full(count, np.nan), range(count), _DRAWS * min(count, 3) ** 2 * effort))
    if count > 1:
        seeds += [candidates.draw(best, {j}, _DRAWS * effort) for j in range(count)]
    seeds += _frequency_grids(landscape, best)
    distinct = np.unique(np.where(np.isnan(landscape.start), np.vstack(seeds), landscape.start), axis=0)
    is_usable = np.isfinite(distinct) & (distinct >= landscape.lower) & (distinct <= landscape.upper)
    return np.asarray(distinct[is_usable.all(1) & landscape.is_resolved(distinct)])


def _frequency_grids(landscape: Landscape, q: Array) -> list[Array]:
    """Frequencies need an even grid. They are proportional to their parameter or to its reciprocal."""
    grids = []
    present, doubled = landscape.frequencies(np.array([q, 2 * q]))
    for i, (wave, sampling) in enumerate(zip(landscape.roles.waves, landscape.samplings, strict=True)):
        if len(wave.parameters) == 1:
            (j,) = wave.parameters
            count = min(sampling.highest * sampling.span / _FREQUENCY_STEP, _MOST_FREQUENCIES)
            frequencies = np.arange(1, count) * (_FREQUENCY_STEP / sampling.span)
            grids.append(np.tile(q, (len(frequencies), 1)))
            grids[-1][:, j] *= (frequencies / present[i]) ** np.sign(doubled[i] - present[i])
    return grids
