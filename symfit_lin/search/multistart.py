"""The global search on one sample: draw candidates, score them, and follow the best downhill.

For two peaks on a baseline, a round first places one peak with the other's column left out, then the
second against what is left. It next draws all parameters at once, and then draws each term anew while
the others stay at the best values so far. Every attempt ends in a joint descent, whose minima go into
one pool. Rounds stop once the best leaves only noise and has been reached from separate starts, or when
further rounds find nothing better.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from symfit_lin.data.interleaving import sums_by_row
from symfit_lin.data.progress import advance
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.batch import Batch
from symfit_lin.optimize.levenberg_marquardt import Minima, descend
from symfit_lin.search.candidates import Peaks
from symfit_lin.search.evidence import FEW_DEGREES, degrees_of_freedom, is_exact, is_significant, is_white
from symfit_lin.search.landscape import Landscape
from symfit_lin.search.steps import improve_steps

# The work of one attempt, for one, two, and more parameters. Long curves get less, to keep its cost.
_CANDIDATES, _FEWEST_CANDIDATES, _SCORED_VALUES = (200, 500, 900), 100, 1_000_000
_STARTS, _FEWEST_STARTS, _DESCENDED_VALUES = (8, 16, 24), 4, 40_000
_MORE_FOR_WAVES = 3  # times the candidates, since a frequency has many narrow basins
# All starts get a few steps, the best distinct ones more, and a new leader as many as it needs.
_FIRST_STEPS, _FURTHER_STEPS, _LEADERS_STEPS = 8, 40, 200
_PARTIAL_MODELS_STEPS = 10  # its minimum is only a start for the whole model
_SURVIVORS = 5
_POOL_SIZE = 12
_MOST_PARTS = 12  # that are drawn anew in one round
_ROUNDS_TIMES_PARAMETERS = 50
# Relative differences in the RSS.
_SAME_BASIN = 1e-3  # after the first steps
SAME_MINIMUM = 1e-6
_SAME_CANDIDATE = 1e-9
_SURELY_LOWER = 1e-10
_SAME_FREQUENCY = 0.15  # cycles over the data
_WORTHWHILE_GAIN = 0.1  # residual variances: less changes no conclusion, so it earns no further rounds
# How many separate starts must have reached a minimum. In few rows a pattern is hard to see, so more must.
_CONFIRMING_VISITS, _CONFIRMING_VISITS_IN_FEW_ROWS, _CONFIRMING_VISITS_IF_PATTERNED = 2, 5, 3
_CROWDED_BASIN = 3  # starts of one attempt that arrive together, which counts as a second visit
_FRINGES = 12  # on each side of the best frequency
_STEP_ROUNDS = 3

ParameterSet = frozenset[int]
"""Positions among the nonlinear parameters."""


@dataclass
class Minimum:
    """An entry of the pool. ``visits`` counts arrivals from starts that owe nothing to the best so far."""

    q: Array
    rss: float
    converged: bool
    visits: int


class Multistart:
    """The search on one batch, and the ``pool`` of minima that it has found, the best first.

    Parameters with a finite entry in ``given`` are never drawn; they start from that value. Those that are
    not ``free`` also stay there.
    """

    def __init__(
        self,
        landscape: Landscape,
        batch: Batch,
        given: Array | None = None,
        free: Collection[int] | None = None,
    ) -> None:
        self.landscape, self.batch, self.candidates = landscape, batch, landscape.candidates(batch)
        self.everything = frozenset(range(batch.design.nonlinear_count))
        self.given = np.full(len(self.everything), np.nan) if given is None else given
        self.drawn = frozenset(np.flatnonzero(np.isnan(self.given)).tolist())
        self.free = self.everything if free is None else frozenset(free)
        self.pool: list[Minimum] = []
        self.effort = 1  # multiplies the work of an attempt

    def explore(self, rounds: int) -> list[Minimum]:
        if not self.drawn:
            self.follow(self.given[None])
            return self.pool
        terms, parts = self._terms_and_parts()
        idle_rounds = 0
        for turn in range(min(rounds, max(_ROUNDS_TIMES_PARAMETERS // len(self.drawn), 2))):
            before = self.pool[0].rss if self.pool else np.inf
            self.effort = 1 + turn // 2
            if len(terms) > 1:
                self._place_one_by_one(self._in_order_of(turn, terms))
            self._attempt(self.given, self.drawn, self.everything)
            self._try_other_fringes()
            if self._is_settled():
                break
            if not self.pool:
                idle_rounds += 1
                continue
            for part in parts:
                # After each round without improvement, restart from the next-best minimum.
                base = self.pool[min(idle_rounds, len(self.pool) - 1)]
                self._attempt(base.q, part, self.everything)
            has_gained = self.pool[0].rss < before * (1 - _WORTHWHILE_GAIN / self.batch.length)
            idle_rounds = 0 if has_gained else idle_rounds + 1
            # Each time that all its parts are drawn anew in vain, a minimum is confirmed as by two visits.
            if self._is_settled(2 * (1 + idle_rounds)) or idle_rounds >= self._patience():
                break
        return self.pool

    def _terms_and_parts(self) -> tuple[list[ParameterSet], list[ParameterSet]]:
        """The drawn parameters of each term, the offset first, and of each piece to be drawn anew."""
        *columns, offset = self.batch.design.dependencies
        terms = [term for term in dict.fromkeys(own & self.drawn for own in (offset, *columns)) if term]
        pieces = dict.fromkeys(own & self.drawn for own in self.landscape.roles.parts)
        parts = [part for part in pieces if part and part != self.drawn]
        parts.sort(key=lambda part: (part not in terms, -len(part)))
        return terms, parts[: max(_MOST_PARTS, len(terms))]

    def _in_order_of(self, turn: int, terms: list[ParameterSet]) -> list[ParameterSet]:
        """As written, then backwards, then at random: the first term takes the largest feature."""
        if turn < 2:
            return terms[::-1] if turn else terms
        return [terms[i] for i in self.candidates.random.permutation(len(terms))]

    def _patience(self) -> int:
        """How many rounds with no gain to sit through."""
        visits = self.pool[0].visits
        if self.is_white():
            return 2 if visits >= _CONFIRMING_VISITS else 3
        if self.landscape.roles.waves and len(self.drawn) > 1:
            return 5  # among the many narrow minima of waves it takes more
        return 2 if visits >= _CONFIRMING_VISITS_IF_PATTERNED else 4

    def _is_settled(self, further_visits: int = 0) -> bool:
        if not self.pool:
            return False
        best = self.pool[0]
        if is_exact(self.batch, best.rss):
            return True
        has_few_rows = len(self.drawn) > 2 and degrees_of_freedom(self.batch) < FEW_DEGREES
        needed = _CONFIRMING_VISITS_IN_FEW_ROWS if has_few_rows else _CONFIRMING_VISITS
        return (
            best.converged
            and best.visits + further_visits >= needed
            and self.is_significant()
            and self.is_white()
        )

    def is_white(self) -> bool:
        return is_white(self.batch, self.pool[0].q, self.pool[0].rss)

    def is_significant(self) -> bool:
        best = self.pool[0]
        return bool(is_significant(self.batch, best.q[None], np.array([best.rss]))[0])

    def _try_other_fringes(self) -> None:
        """Far from the origin, a wave with no free phase has fringes within one peak of the periodogram."""
        for wave, sampling in zip(self.landscape.roles.waves, self.landscape.samplings, strict=True):
            is_far = sampling.distance > sampling.span / 4
            if self.pool and wave.is_rigid and wave.parameters <= self.drawn and is_far:
                middle = sampling.distance + sampling.span / 2
                steps = np.outer(np.arange(1, _FRINGES + 1), (1, -1)).ravel() * np.pi / middle
                fringes = self.landscape.frequencies(self.pool[0].q[None])[0, :, None] + steps
                self._attempt(self.pool[0].q, wave.parameters, self.everything, fringes.__getitem__)

    def _place_one_by_one(self, terms: Sequence[ParameterSet]) -> None:
        q, active = self.given, self.everything - self.drawn
        for term in terms:
            if term - active:
                found = self._attempt(q, term - active, active | term)
                if not np.isfinite(found.rss).any():
                    return
                q, active = found.q[found.rss.argmin()], active | term

    def _attempt(
        self, base: Array, redrawn: ParameterSet, active: ParameterSet, peaks: Peaks | None = None
    ) -> Minima:
        """Draw some parameters anew against what the other active ones leave, and follow the best draws."""
        batch, others = self.batch, active - redrawn
        has_wave = any(wave.parameters & redrawn for wave in self.landscape.roles.waves)
        most_candidates = _CANDIDATES[min(len(redrawn), 3) - 1] * (_MORE_FOR_WAVES if has_wave else 1)
        candidates = min(max(_SCORED_VALUES // batch.length, _FEWEST_CANDIDATES), most_candidates)
        starts = min(max(_DESCENDED_VALUES // batch.length, _FEWEST_STARTS), _STARTS[min(len(active), 3) - 1])
        advance("rows", batch.length)
        residual = batch.project(base[None], others, ()).residual[0]
        misfit = sums_by_row((residual - np.median(residual)) ** 2, batch.values_per_row)
        frequencies = peaks or partial(self.landscape.peaks, base, others)
        q = self.candidates.draw(base, redrawn, candidates * self.effort, misfit, frequencies)
        cycles = self.landscape.cycles(q) if has_wave and not peaks else None
        chosen = _promising(batch.score(q, active, redrawn), starts * self.effort, cycles)
        return self.follow(q[chosen], active, is_fresh=not others & self.drawn)

    def follow(self, q: Array, active: ParameterSet | None = None, *, is_fresh: bool = False) -> Minima:
        """Descend from these starts: a few steps from all of them, then to the end from the best."""
        active = self.everything if active is None else active
        free, is_whole = sorted(active & self.free), active == self.everything
        first = descend(self.batch, q.clip(self.batch.lower, self.batch.upper), free, _FIRST_STEPS, active)
        found = first.take(_distinct(first.rss, _SAME_BASIN)[: _SURVIVORS * self.effort])
        if not len(found.rss):
            return found
        arrivals = [np.sum(np.abs(first.rss - rss) <= _SAME_BASIN * rss) for rss in found.rss]
        self._go_on(
            found, ~found.converged, free, _FURTHER_STEPS if is_whole else _PARTIAL_MODELS_STEPS, active
        )
        if is_whole and found.rss.min() <= (self.pool[0].rss if self.pool else np.inf):
            self._go_on(
                found, ~found.converged & (found.rss == found.rss.min()), free, _LEADERS_STEPS, active
            )
        if steps := self.landscape.roles.nonsmooth.intersection(free):
            self._move_steps(found, sorted(steps), free, active)
        if is_whole:
            for own, rss, converged, count in zip(*found, arrivals, strict=True):
                visits = 2 if count >= _CROWDED_BASIN else 1
                self._record(Minimum(own, rss, converged, visits if is_fresh else 0))
        return found

    def _go_on(self, found: Minima, going: Array, free: list[int], steps: int, active: ParameterSet) -> None:
        if going.any():
            found.put(going, descend(self.batch, found.q[going], free, steps, active))

    def _move_steps(self, found: Minima, steps: list[int], free: list[int], active: ParameterSet) -> None:
        """Move the best minimum's steps and kinks by trial and the rest by descent, while that helps."""
        reaches = {j: self.candidates.spread(found.q[0], j) for j in steps}
        best = int(found.rss.argmin())
        for _ in range(_STEP_ROUNDS):
            moved = improve_steps(self.batch, found.q[best], reaches, active)
            further = descend(self.batch, moved[None], free, _PARTIAL_MODELS_STEPS, active)
            if not further.rss[0] < found.rss[best] * (1 - SAME_MINIMUM):
                break
            found.q[best], found.rss[best], found.converged[best] = further.q[0], further.rss[0], True

    def _record(self, new: Minimum) -> None:
        rounding = float(self.batch.rounding_rss)
        for i, old in enumerate(self.pool):
            if abs(old.rss - new.rss) <= SAME_MINIMUM * old.rss + rounding and self._same_frequencies(
                old.q, new.q
            ):
                new.visits = old.visits = new.visits + old.visits
                is_lower = new.rss < old.rss * (1 - _SURELY_LOWER) - rounding
                plainer = _plainness(new.q, old.q) if new.converged and self.drawn == self.everything else 0
                if plainer > 0 or (not plainer and is_lower):
                    self.pool[i] = new
                break
        else:
            self.pool.append(new)
        self.pool.sort(key=lambda minimum: minimum.rss)
        del self.pool[_POOL_SIZE:]

    def _same_frequencies(self, first: Array, second: Array) -> bool:
        """Aliases fit equally well, yet are different answers."""
        ours, theirs = np.sort(self.landscape.cycles(np.array([first, second])))
        return bool(np.all(np.abs(ours - theirs) < _SAME_FREQUENCY))


def _plainness(new: Array, old: Array) -> int:
    """Of equivalent answers, the one with fewer negative or else much smaller values is likelier meant."""
    fewer_negative = np.count_nonzero(old < 0) - np.count_nonzero(new < 0)
    smaller = float(np.nan_to_num(np.log(np.abs(old / new)), posinf=0.0, neginf=0.0).sum())
    return int(np.sign(smaller if abs(smaller) > (3 if fewer_negative else 0.3) else fewer_negative))


def _promising(rss: Array, count: int, cycles: Array | None) -> Array:
    """The positions of about ``count`` candidates to descend from.

    The best candidates tend to share one basin. So half of the starts are the winners of small tournaments,
    and of candidates with about the same numbers of ``cycles``, only the best is among the other half.
    """
    size = len(rss) // (count // 2)
    winners = []
    for i in range(count // 2):
        entrants = max(size >> (1 + i % 3), 4)  # a half, a quarter and an eighth of its share, in turn
        winners.append(i * size + int(rss[i * size : i * size + min(entrants, size)].argmin()))
    best = _distinct(rss, _SAME_CANDIDATE)
    if cycles is not None:
        _, firsts = np.unique(np.rint(np.nan_to_num(cycles[best])), axis=0, return_index=True)
        best = best[np.sort(firsts)]
    chosen = list(dict.fromkeys([*winners, *best[:count].tolist()]))
    return np.array(chosen[: count if cycles is None else count + count // 2])


def _distinct(rss: Array, tolerance: float) -> Array:
    """The positions of the finite values in rising order, less those that repeat the one before."""
    order = np.argsort(rss, kind="stable")
    order = order[np.isfinite(rss[order])]
    return np.asarray(order[np.diff(rss[order], prepend=-np.inf) > tolerance * rss[order]])
