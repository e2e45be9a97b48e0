"""The search for differential equations that must be integrated.

One evaluation of a batch takes as long as a whole search of a formula, and hardly longer for many members
than for few. So there are few steps, each with many members. The estimates from the smoothed data go first.
Then come candidates, in turn on all the data and on growing stretches of time: over its first cycle an
oscillator has one minimum, and over ten it has dozens.
"""

from itertools import combinations

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.batch import Batch
from symfit_lin.objective.solution import NEARLY_AS_LOW
from symfit_lin.optimize.levenberg_marquardt import Minima, descend
from symfit_lin.search.evidence import autocorrelation_score, explained_squares
from symfit_lin.search.landscape import Landscape

_CANDIDATES, _STARTS, _SURVIVORS = 600, 32, 4
_FIRST_STEPS, _STEPS_A_STRETCH, _LAST_STEPS = 8, 5, 20
_SETTLED = 1e-3  # a fall of the RSS, relative, that a rough integrator cannot resolve
_ROUGH_ERROR = 3e-3  # of the response
_STRETCHES = (
    (1.0,),
    (0.15, 0.3, 0.6, 1.0),
    (0.4, 1.0),
    (0.05, 0.1, 0.2, 0.4, 0.7, 1.0),
    (1.0,),
    (0.25, 0.5, 1.0),
)
_ROWS_A_PARAMETER = 3  # in a stretch, at the least
_PATTERNED = 2.5  # standard deviations of the residuals' autocorrelation
_WELL_EXPLAINED = 5.0  # times the RSS
_SAME_RSS, _SAME_VALUE = 0.03, 0.15  # relative
_MOST_FINALISTS = 3
_MOST_EXCHANGES = 45


class TrajectorySearch:
    def __init__(self, landscape: Landscape, batch: Batch) -> None:
        self.landscape, self.batch, self.candidates = landscape, batch, landscape.candidates(batch)
        self.free = range(len(landscape.start))
        self.floor = _ROUGH_ERROR**2 * float(batch.squares)
        self.q, self.rss = np.zeros((0, len(self.free))), np.zeros(0)
        self.is_sure = False

    def run(self) -> list[Array]:
        """The distinct minima that are nearly as good as the best, which comes first."""
        start = self.landscape.start
        first = self.landscape.estimates(self.batch, self.candidates)
        if not np.isnan(start).all():
            first = np.vstack(
                [first, self._best_candidates(self.batch, start)[: _STARTS if np.isnan(start).any() else 1]]
            )
        if len(first):
            self._finish(descend(self.batch, first, self.free, _FIRST_STEPS, _SETTLED))
        # An estimate owes nothing to chance, so it needs no second start to confirm it.
        is_sure = self._leaves_only_noise()
        for turn, shares in enumerate(_STRETCHES):
            if is_sure:
                break
            before = self.rss.min(initial=np.inf)
            arrivals = self._finish(self._grown(shares))
            is_confirmed = (
                abs(self.rss.min(initial=np.inf) - before) <= _SAME_RSS * before < np.inf and arrivals > 0
            )
            is_sure = (self._leaves_only_noise() and (arrivals > 1 or is_confirmed)) or (
                is_confirmed and turn > 2 and self._explains_much()
            )
        self.is_sure = is_sure
        if len(self.rss):
            self._try_exchanges()
        return self._distinct()

    def typical(self) -> Array:
        return np.asarray(
            np.nanmedian(np.abs(self.candidates.draw(self.landscape.start, self.free, _STARTS)), axis=0)
        )

    def _best_candidates(self, batch: Batch, given: Array) -> Array:
        q = self.candidates.draw(
            given, np.flatnonzero(np.isnan(given)).tolist(), _CANDIDATES if np.isnan(given).any() else 1
        )
        return np.asarray(q[np.argsort(batch.score(q), kind="stable")[:_STARTS]])

    def _grown(self, shares: tuple[float, ...]) -> Minima:
        batches = list(map(self._stretch, shares))
        q = self._best_candidates(batches[0], np.full(len(self.free), np.nan))
        for n, batch in enumerate(batches):
            ends = descend(batch, q, self.free, _STEPS_A_STRETCH if n else _FIRST_STEPS, _SETTLED)
            q = ends.q[np.argsort(ends.rss, kind="stable")[: max(len(q) * 2 // 3, _SURVIVORS)]]
        return ends

    def _stretch(self, share: float) -> Batch:
        """The rows that lie within this share of the way from the initial time."""
        guide, landscape = self.landscape.roles.guide, self.landscape
        if share == 1 or guide is None or self.batch.decorrelate is not None:
            return self.batch
        rows = landscape.sample(self.batch.length)
        elapsed = guide.elapsed([values[:] for values in rows.x])
        fewest = min(_ROWS_A_PARAMETER * len(landscape.design.keys), len(elapsed) - 1)
        last = max(share * elapsed.max(), np.sort(elapsed)[fewest])
        return Batch.of_rows(
            landscape.objective, rows.take(np.flatnonzero(elapsed <= last)), landscape.constants
        )

    def _finish(self, ends: Minima) -> int:
        """Take the best few to their minima. Returns how many of those have reached the lowest so far."""
        order = np.argsort(ends.rss, kind="stable")[:_SURVIVORS]
        best = ends.take(order[np.isfinite(ends.rss[order])])
        if not best.converged.all():
            best = descend(self.batch, best.q, self.free, _LAST_STEPS, _SETTLED)
        self.q, self.rss = np.vstack([self.q, best.q]), np.r_[self.rss, best.rss]
        return int(np.count_nonzero(best.rss <= self.rss.min(initial=np.inf) * (1 + _SAME_RSS) + self.floor))

    def _explains_much(self) -> bool:
        best = self.rss.argmin()
        return bool(
            explained_squares(self.batch, self.q[best], self.rss[best]) > _WELL_EXPLAINED * self.rss[best]
        )

    def _leaves_only_noise(self) -> bool:
        if not len(self.rss):
            return False
        batch, best = self.batch, self.rss.argmin()
        residual = batch.project(self.q[best][None]).residual[0]
        is_white = autocorrelation_score(residual, batch.values_per_row, batch.length) < _PATTERNED
        return bool(self.rss[best] <= self.floor or (is_white and self._explains_much()))

    def _try_exchanges(self) -> None:
        """Two rates may give much the same curve in either order."""
        best, pairs = self.rss.argmin(), list(combinations(self.free, 2))[:_MOST_EXCHANGES]
        q = np.tile(self.q[best], (len(pairs), 1))
        for own, (j, k) in zip(q, pairs, strict=True):
            own[[j, k]] = own[[k, j]]
        q = q[~np.isclose(q, self.q[best], rtol=_SAME_VALUE, atol=0).all(1)].clip(
            self.batch.lower, self.batch.upper
        )
        if (
            len(q)
            and (is_close := (rss := self.batch.score(q)) < NEARLY_AS_LOW * self.rss[best] + self.floor).any()
        ):
            self._finish(Minima(q, rss, np.zeros(len(q), bool)).take(is_close))

    def _distinct(self) -> list[Array]:
        kept: list[Array] = []
        for i in np.argsort(self.rss, kind="stable"):
            is_new = not any(np.allclose(self.q[i], q, rtol=_SAME_VALUE, atol=0) for q in kept)
            if is_new and self.rss[i] < NEARLY_AS_LOW * self.rss.min() + self.floor:
                kept.append(self.q[i])
        return kept[:_MOST_FINALISTS]
