"""The global search on one sample: draw candidates, score them, and follow the best downhill.

For two peaks on a baseline, a round first places one peak with the other's column left out, then the
second against what is left. It next draws all parameters at once, and then draws each term anew while
the others stay at the best values so far. Every attempt ends in a joint descent, whose minima go into
one pool. Rounds stop once the best leaves only noise and has been reached from separate starts, or when
further rounds find nothing better.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from symfit_lin.progress import advance
from symfit_lin.solve.batch import Array, Batch
from symfit_lin.solve.descent import Descent, descend
from symfit_lin.solve.steps import shake
from symfit_lin.solve.terrain import FEW_DEGREES, Landscape, freedom, is_exact, is_significant, is_white

_CANDIDATES = (200, 500, 900)  # for one, two, and more parameters
_STARTS = (8, 16, 24)
_SCORED_VALUES = 1_000_000
_DESCENDED_VALUES = 40_000
_SURVIVORS = 5
_POOL = 12
_SAME = 1e-6
_MOST_PARTS = 12
_ROUNDS_TIMES_PARAMETERS = 50


@dataclass
class Minimum:
    q: Array
    rss: float
    converged: bool
    visits: int  # from fresh starts, which owe nothing to the best so far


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
        distinct = dict.fromkeys(own & self.drawn for own in self.landscape.roles.parts)
        parts = [part for part in distinct if part and part != self.drawn]
        parts.sort(key=lambda part: (part not in terms, -len(part)))
        stale = 0
        for turn in range(min(rounds, max(_ROUNDS_TIMES_PARAMETERS // len(self.drawn), 2))):
            before = self.pool[0].rss if self.pool else np.inf
            self.effort = 1 + turn // 2
            if len(terms) > 1:
                self._one_by_one(terms if turn == 0 else terms[::-1] if turn == 1 else self._shuffled(terms))
            self._attempt(self.blank, self.drawn, self.everything)
            self._hop()
            if self._is_settled(0):
                break
            for part in parts[: max(_MOST_PARTS, len(terms))] if self.pool else ():
                # Once the best has been mended in vain, the runners-up get their turn.
                base = self.pool[min(stale, len(self.pool) - 1)]
                self._attempt(base.q, part, self.everything)
            # A gain well under one residual variance changes no conclusion, so it earns no further rounds.
            gained = self.pool and self.pool[0].rss < before * (1 - 0.1 / self.batch.length)
            stale = 0 if gained else stale + 1
            if self._is_settled(2 + 2 * stale):
                break
            if self.pool and stale >= self._patience():
                break
        return self.pool

    def _patience(self) -> int:
        """Rounds with no gain to sit through. Among the many narrow minima of waves it takes more."""
        if self.is_white():
            return 2 + (self.pool[0].visits < 2)
        return 5 if self.landscape.roles.waves and len(self.drawn) > 1 else 2 + 2 * (self.pool[0].visits < 3)

    def _hop(self) -> None:
        """Far from the origin, a wave with no free phase has fringes within one peak of the periodogram."""
        waves = zip(self.landscape.roles.waves, self.landscape.samplings, strict=True)
        for wave, sampling in waves:
            is_far = sampling.distance > sampling.span / 4
            if self.pool and wave.is_rigid and wave.parameters <= self.drawn and is_far:
                middle = sampling.distance + sampling.span / 2
                steps = np.outer(np.arange(1, 13), (1, -1)).ravel() * np.pi / middle
                fringes = self.landscape.frequencies(self.pool[0].q[None])[0, :, None] + steps
                self._attempt(self.pool[0].q, wave.parameters, self.everything, fringes.__getitem__)

    def _shuffled(self, terms: list[frozenset[int]]) -> list[frozenset[int]]:
        return [terms[i] for i in self.candidates.random.permutation(len(terms))]

    def _is_settled(self, support: int) -> bool:
        """``support`` counts like visits. In few rows a pattern is hard to see, so more of them are asked."""
        if not self.pool:
            return False
        best = self.pool[0]
        is_short = len(self.drawn) > 2 and freedom(self.batch, self.batch.length) < FEW_DEGREES
        if is_exact(self.batch, best.rss):
            return True
        is_confirmed = best.converged and best.visits + support >= (5 if is_short else 2)
        return is_confirmed and self.is_significant() and self.is_white()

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

    def _attempt(
        self,
        base: Array,
        redrawn: frozenset[int],
        placed: frozenset[int],
        peaks: Callable[[int], Array] | None = None,
    ) -> Descent:
        batch, others = self.batch, placed - redrawn
        has_wave = any(wave.parameters & redrawn for wave in self.landscape.roles.waves)
        most = _CANDIDATES[min(len(redrawn), 3) - 1] * (3 if has_wave else 1)
        count = min(max(_SCORED_VALUES // batch.length, 100), most) * self.effort
        starts = (
            min(max(_DESCENDED_VALUES // batch.length, 4), _STARTS[min(len(placed), 3) - 1]) * self.effort
        )
        advance("rows", batch.length)
        residual = batch.project(base[None], others, ()).residual[0]
        misfit = np.abs(residual - np.median(residual)) ** 2
        misfit = misfit.reshape(-1, 2).sum(1) if batch.is_complex else misfit
        q = self.candidates.draw(
            base, redrawn, count, misfit, peaks or partial(self.landscape.peaks, base, others)
        )
        chosen = _promising(
            batch.score(q, placed, redrawn), starts, self._cycles(q) if has_wave and not peaks else None
        )
        return self.follow(q[chosen], placed, is_new=not others & self.drawn)

    def follow(self, q: Array, placed: frozenset[int] | None = None, *, is_new: bool = False) -> Descent:
        """Descend from these starts: a few steps from all of them, then to the end from the best."""
        placed = self.everything if placed is None else placed
        free, is_whole = sorted(placed & self.free), placed == self.everything
        first = descend(self.batch, q.clip(self.batch.lower, self.batch.upper), free, 8, placed)
        found = Descent(*(values[_distinct(first.rss, 1e-3)[: _SURVIVORS * self.effort]] for values in first))
        arrivals = [np.sum(np.abs(first.rss - rss) <= 1e-3 * rss) for rss in found.rss]
        self._continue(found, ~found.converged, free, 40 if is_whole else 10, placed)
        if not len(found.rss):
            return found
        if is_whole and found.rss.min() <= (self.pool[0].rss if self.pool else np.inf):
            self._continue(found, ~found.converged & (found.rss == found.rss.min()), free, 200, placed)
        if rough := self.landscape.roles.rough.intersection(free):
            self._shake(found, {j: self.reach(found.q[0], j) for j in sorted(rough)}, free, placed)
        for own, rss, converged, count in zip(*found, arrivals, strict=True) if is_whole else ():
            self._record(Minimum(own, rss, converged, is_new * (1 + (count >= 3))))
        return found

    def _continue(
        self, found: Descent, going: Array, free: list[int], steps: int, placed: frozenset[int]
    ) -> None:
        if going.any():
            further = descend(self.batch, found.q[going], free, steps, placed)
            for values, new in zip(found, further, strict=True):
                values[going] = new

    def _shake(
        self, found: Descent, reaches: dict[int, float], free: list[int], placed: frozenset[int]
    ) -> None:
        best = int(found.rss.argmin())
        for _ in range(3):
            further = descend(
                self.batch, shake(self.batch, found.q[best], reaches, placed)[None], free, 10, placed
            )
            if not further.rss[0] < found.rss[best] * (1 - _SAME):
                break
            found.q[best], found.rss[best], found.converged[best] = further.q[0], further.rss[0], True

    def reach(self, q: Array, j: int) -> float:
        """The spread of plausible values of one parameter."""
        drawn = self.candidates.draw(q, {j}, 64)[:, j]
        return float(np.ptp(np.nanquantile(drawn, (0.25, 0.75)))) or abs(q[j]) or 1.0

    def _record(self, new: Minimum) -> None:
        floor = 1e-26 * float(self.batch.y @ self.batch.y)
        for i, old in enumerate(self.pool):
            if abs(old.rss - new.rss) <= _SAME * old.rss + floor and self._same_frequencies(old.q, new.q):
                new.visits += old.visits
                old.visits = new.visits
                is_lower = new.rss < old.rss * (1 - 1e-10) - floor
                plainer = _plainness(new.q, old.q) if new.converged and self.drawn == self.everything else 0
                self.pool[i] = new if plainer > 0 or (not plainer and is_lower) else old
                break
        else:
            self.pool.append(new)
        self.pool.sort(key=lambda minimum: minimum.rss)
        del self.pool[_POOL:]

    def _cycles(self, q: Array) -> Array:
        """How often each wave repeats over the data, for each row of q."""
        spans = np.array([sampling.span for sampling in self.landscape.samplings])
        return np.asarray(self.landscape.frequencies(q) * spans / (2 * np.pi))

    def _same_frequencies(self, first: Array, second: Array) -> bool:
        """Aliases fit equally well, yet are different answers."""
        a, b = np.sort(self._cycles(np.array([first, second])))
        return bool(np.all(np.abs(a - b) < 0.15))


def _plainness(new: Array, old: Array) -> int:
    """Of equivalent answers, the one with fewer negative or else much smaller values is likelier meant."""
    fewer_negative = np.count_nonzero(old < 0) - np.count_nonzero(new < 0)
    smaller = float(np.nan_to_num(np.log(np.abs(old / new)), posinf=0.0, neginf=0.0).sum())
    return int(np.sign(smaller if abs(smaller) > (3 if fewer_negative else 0.3) else fewer_negative))


def _promising(rss: Array, count: int, cycles: Array | None) -> Array:
    """The best candidates tend to share one basin. So half of the starts are the winners of small heats,
    and of those with about the same numbers of ``cycles``, only the best is among the others."""
    heats = rss[: len(rss) // (count // 2) * (count // 2)].reshape(count // 2, -1)
    size = heats.shape[1]
    winners = [i * size + int(heat[: max(size >> (1 + i % 3), 4)].argmin()) for i, heat in enumerate(heats)]
    best = _distinct(rss, 1e-9)
    if cycles is not None:
        best = best[np.sort(np.unique(np.rint(np.nan_to_num(cycles[best])), axis=0, return_index=True)[1])]
    chosen = list(dict.fromkeys([*winners, *best[:count].tolist()]))
    return np.array(chosen[: count if cycles is None else count + count // 2])


def _distinct(rss: Array, tolerance: float) -> Array:
    """The positions of the finite values in rising order, less those that repeat the one before."""
    order = np.argsort(rss, kind="stable")
    order = order[np.isfinite(rss[order])]
    return np.asarray(order[np.diff(rss[order], prepend=-np.inf) > tolerance * rss[order]])
