"""The global search on one sample: draw candidates, score them, and follow the best downhill.

For two peaks on a baseline, a round first places one peak with the other's column left out, then the
second against what is left. It next draws all parameters at once, and then draws each term anew while
the others stay at the best values so far. Every attempt ends in a joint descent, whose minima go into
one pool. Rounds stop once the best leaves only noise and has been reached from separate starts, or when
further rounds find nothing better.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from symfit_lin.progress import advance
from symfit_lin.solve.batch import Array, Batch
from symfit_lin.solve.descent import Descent, descend
from symfit_lin.solve.terrain import Landscape, is_exact, is_significant, is_white

_CANDIDATES = (200, 500, 900)  # for one, two, and more parameters
_STARTS = (8, 16, 24)
_SCORED_VALUES = 1_000_000
_DESCENDED_VALUES = 40_000
_SURVIVORS = 5
_POOL = 12
_SAME = 1e-6
_MOST_PARTS = 12


@dataclass
class Minimum:
    q: Array
    rss: float
    converged: bool
    visits: int = 1


class Explorer:
    """Parameters with a finite entry in ``kept`` are never drawn; they start from that value. Those that
    are not ``free`` also stay there."""

    def __init__(
        self,
        landscape: Landscape,
        batch: Batch,
        kept: Array | None = None,
        free: Collection[int] | None = None,
    ) -> None:
        self.landscape, self.batch, self.candidates = landscape, batch, landscape.candidates(batch)
        self.everything = frozenset(range(len(landscape.lower)))
        self.blank = np.full(len(self.everything), np.nan) if kept is None else kept
        self.drawn = frozenset(np.flatnonzero(np.isnan(self.blank)).tolist())
        self.free = self.everything if free is None else frozenset(free)
        self.pool: list[Minimum] = []
        self.effort = 1

    def explore(self, rounds: int) -> list[Minimum]:
        """The minima found, the best first."""
        if not self.drawn:
            self.follow(self.blank[None])
            return self.pool
        needs = self.batch.kernel.needs
        terms = [term for term in dict.fromkeys(own & self.drawn for own in (needs[-1], *needs[:-1])) if term]
        parts = [
            p
            for p in dict.fromkeys(own & self.drawn for own in self.landscape.roles.parts)
            if p and p != self.drawn
        ]
        parts.sort(key=lambda part: (part not in terms, -len(part)))
        stale = 0
        for turn in range(rounds):
            before = self.pool[0].rss if self.pool else np.inf
            self.effort = 1 + turn // 2
            if len(terms) > 1:
                self._one_by_one(terms if turn == 0 else terms[::-1] if turn == 1 else self._shuffled(terms))
            self._attempt(self.blank, self.drawn, self.everything)
            if self._is_settled():
                break
            for part in parts[: max(_MOST_PARTS, len(terms))] if self.pool else ():
                self._attempt(self.pool[0].q, part, self.everything)
            stale = 0 if self.pool and self.pool[0].rss < before * (1 - 1e-4) else stale + 1
            if self._is_settled() or (self.pool and stale >= (2 if self.pool[0].visits > 2 else 4)):
                break
        return self.pool

    def _shuffled(self, terms: list[frozenset[int]]) -> list[frozenset[int]]:
        return [terms[i] for i in self.candidates.random.permutation(len(terms))]

    def _is_settled(self) -> bool:
        if not self.pool:
            return False
        best = self.pool[0]
        if is_exact(self.batch, best.rss):
            return True
        return best.converged and best.visits >= 2 and self.is_significant() and self.is_white()

    def is_white(self) -> bool:
        return is_white(self.batch, self.pool[0].q, self.pool[0].rss)

    def is_significant(self) -> bool:
        best = self.pool[0]
        return bool(is_significant(self.batch, best.q[None], np.array([best.rss]), self.batch.length)[0])

    def _one_by_one(self, terms: Sequence[frozenset[int]]) -> None:
        q, placed = self.blank, self.everything - self.drawn
        for term in terms:
            if term - placed:
                found = self._attempt(q, term - placed, placed | term)
                if not np.isfinite(found.rss).any():
                    return
                q, placed = found.q[found.rss.argmin()], placed | term

    def _attempt(self, base: Array, redrawn: frozenset[int], placed: frozenset[int]) -> Descent:
        batch, size = self.batch, min(len(redrawn), 3) - 1
        most = _CANDIDATES[size] * (
            3 if any(wave.parameters & redrawn for wave in self.landscape.roles.waves) else 1
        )
        count = int(np.clip(_SCORED_VALUES // batch.length, 100, most) * self.effort)
        starts = int(
            np.clip(_DESCENDED_VALUES // batch.length, 4, _STARTS[min(len(placed), 3) - 1]) * self.effort
        )
        others = placed - redrawn
        advance("rows", batch.length)
        residual = batch.project(base[None], others, ()).residual[0]
        misfit = np.abs(residual - np.median(residual)) ** 2
        misfit = misfit.reshape(-1, 2).sum(1) if batch.is_complex else misfit
        q = self.candidates.draw(
            base, redrawn, count, misfit, lambda wave: self.landscape.peaks(wave, base, others)
        )
        return self.follow(
            q[_promising(batch.score(q, placed, redrawn), starts)], placed, is_new=not others & self.drawn
        )

    def follow(self, q: Array, placed: frozenset[int] | None = None, *, is_new: bool = False) -> Descent:
        """Descend from these starts: a few steps from all of them, then to the end from the best."""
        placed = self.everything if placed is None else placed
        free = sorted(placed & self.free)
        found = descend(self.batch, q, free, 8, placed)
        order = _distinct(found.rss, 1e-3)[: _SURVIVORS * self.effort]
        arrivals = np.array([np.sum(np.abs(found.rss - found.rss[i]) <= 1e-3 * found.rss[i]) for i in order])
        found = Descent(*(values[order] for values in found))
        going = ~found.converged
        if going.any():
            further = descend(
                self.batch, found.q[going], free, 60 if placed == self.everything else 10, placed
            )
            for values, new in zip(found, further, strict=True):
                values[going] = new
        for j in self.landscape.roles.rough & set(free) if len(order) else ():
            found = self._jiggle(found, j, free, placed)
        for q_found, rss, converged, count in (
            zip(*found, arrivals, strict=True) if placed == self.everything else ()
        ):
            self._record(Minimum(q_found, rss, converged, 1 + (is_new and count >= 3)))
        return found

    def _jiggle(self, found: Descent, j: int, free: list[int], placed: frozenset[int]) -> Descent:
        """Across a step the gradient is blind, so the best minimum is also moved by trial and error."""
        best = int(found.rss.argmin())
        q, reach = found.q[best], self.reach(found.q[best], j)
        for _ in range(3):
            q = zoom(self.batch, q, j, reach, placed)
            further = descend(self.batch, q[None], free, 10, placed)
            if not further.rss[0] < found.rss[best] * (1 - _SAME):
                break
            q = found.q[best] = further.q[0]
            found.rss[best], found.converged[best] = further.rss[0], True
        return found

    def reach(self, q: Array, j: int) -> float:
        """The spread of plausible values of one parameter."""
        drawn = self.candidates.draw(q, {j}, 64, np.ones(len(self.candidates.y)), lambda _: np.zeros(0))[:, j]
        return float(np.ptp(np.nanquantile(drawn, (0.25, 0.75)))) or abs(q[j]) or 1.0

    def _record(self, new: Minimum) -> None:
        floor = 1e-26 * float(self.batch.y @ self.batch.y)
        for i, old in enumerate(self.pool):
            if abs(old.rss - new.rss) <= _SAME * old.rss + floor and self._same_frequencies(old.q, new.q):
                new.visits += old.visits
                old.visits = new.visits
                self.pool[i] = new if new.rss < old.rss * (1 - 1e-10) - floor else old
                break
        else:
            self.pool.append(new)
        self.pool.sort(key=lambda minimum: minimum.rss)
        del self.pool[_POOL:]

    def _same_frequencies(self, first: Array, second: Array) -> bool:
        """Aliases fit equally well, yet are different answers."""
        a, b = np.sort(self.landscape.frequencies(np.array([first, second])))
        return bool(np.all(np.abs(a - b) * [sampling.span for sampling in self.landscape.samplings] < 1))


def _promising(rss: Array, count: int) -> Array:
    """The best candidates tend to share one basin, so half of the starts are the winners of small heats."""
    heats = np.argmin(rss[: len(rss) // (count // 2) * (count // 2)].reshape(count // 2, -1)[:, ::2], axis=1)
    winners = 2 * heats + np.arange(count // 2) * (len(rss) // (count // 2))
    return np.array(list(dict.fromkeys([*winners.tolist(), *_distinct(rss, 1e-9)[:count].tolist()]))[:count])


def _distinct(rss: Array, tolerance: float) -> Array:
    """The positions of the finite values in rising order, less those that repeat the one before."""
    order = np.argsort(rss, kind="stable")
    order = order[np.isfinite(rss[order])]
    return np.asarray(order[np.diff(rss[order], prepend=-np.inf) > tolerance * rss[order]])


def zoom(batch: Batch, q: Array, j: int, reach: float, placed: Collection[int] | None = None) -> Array:
    """The best value of one parameter on ever finer grids, until the RSS around it is flat."""
    offsets = np.linspace(-1, 1, 25)[np.argsort(np.abs(np.arange(-12, 13)), kind="stable")]
    for _ in range(8):
        trials = np.tile(q, (len(offsets), 1))
        trials[:, j] = np.clip(q[j] + reach * offsets, batch.lower[j], batch.upper[j])
        rss = batch.score(trials, placed, {j})
        q, reach = trials[rss.argmin()], reach / 6
        if np.sum(rss <= rss.min() * (1 + 1e-12)) > 2:
            break
    return q
