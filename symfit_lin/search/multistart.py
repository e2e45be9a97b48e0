"""The global search on one sample: draw candidates, score them, and follow the best downhill.

For two peaks on a baseline, a round first draws all parameters at once. It then draws each peak anew, where
the other leaves most misfit, while that stays at its best values so far. Every attempt ends in a joint
descent, whose minima go into one pool. Rounds stop once the best leaves only noise and has been reached from
separate starts, or when further work finds nothing better.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from symfit_lin.data.interleaving import sums_by_row
from symfit_lin.data.progress import advance
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.batch import Batch
from symfit_lin.objective.solution import NEARLY_AS_LOW, SAME_VALUE
from symfit_lin.optimize.levenberg_marquardt import Minima, descend, pressing_on_an_edge
from symfit_lin.search.candidates import Peaks
from symfit_lin.search.evidence import FEW_DEGREES, degrees_of_freedom, is_exact, is_significant, is_white
from symfit_lin.search.landscape import Landscape
from symfit_lin.search.rounding import charge_for_rounding
from symfit_lin.search.steps import improve_steps

# The work of one attempt, for one, two, and more parameters. Long curves get less, to keep its cost.
_CANDIDATES, _FEWEST_CANDIDATES, _SCORED_VALUES = (200, 500, 900), 100, 1_000_000
_STARTS, _FEWEST_STARTS, _DESCENDED_VALUES = (8, 16, 24), 4, 40_000
_MORE_FOR_WAVES = 3  # times the candidates, since a frequency has many narrow basins
# Rounds with no gain. It takes most among the many narrow minima of waves.
_PATIENCE_IF_CONFIRMED, _PATIENCE, _PATIENCE_IF_PATTERNED, _PATIENCE_FOR_WAVES = 2, 3, 4, 5
# All starts get a few steps, the best distinct ones more, and a new leader as many as it needs.
_FIRST_STEPS, _FURTHER_STEPS, _LEADERS_STEPS = 8, 40, 200
_STEPS_AFTER_A_TRIAL = 10  # once a step or a kink has been moved
_SURVIVORS, _MOST_SURVIVORS = 5, 10  # more go on only if they may become alternatives
_POOL_SIZE = 16
_MOST_FORMS = 8  # of one minimum
_MOST_PARTS = 12  # that are drawn anew in one round
_ROUNDS_TIMES_PARAMETERS = 50
# Relative differences in the RSS.
_SAME_BASIN = 1e-3  # after the first steps
SAME_MINIMUM = 1e-6
_SURELY_LOWER = 1e-10
_OTHER_FORM = 0.2  # relative, in q
_SAME_FREQUENCY = 0.15  # cycles over the data
_WORTHWHILE_GAIN = 0.1  # residual variances: less changes no conclusion, so it earns no further rounds
# How many separate starts must have reached a minimum. In few rows a pattern is hard to see, so more must.
_CONFIRMING_VISITS, _CONFIRMING_VISITS_IN_FEW_ROWS, _CONFIRMING_VISITS_IF_PATTERNED = 2, 5, 3
_CROWDED_BASIN = 3  # starts of one attempt that arrive together, which counts as a second visit
_FRINGES = 12  # on each side of the best frequency
_STEP_ROUNDS = 3
_EDGE_ROUNDS = 2
# In values computed, of which a core does some 5e7 a second. A search stops when it has done this much since
# its last worthwhile gain, or this much in all.
_MOST_IDLE_WORK, _MOST_WORK = 4e7, 1.5e8
_FEW_PARAMETERS = 6  # with more, there are more terms to place, each attempt is wider, and each step longer
_GAIN_THAT_EARNS_WORK = 2e-3  # of the RSS

ParameterSet = frozenset[int]
"""Positions among the nonlinear parameters."""


@dataclass
class Minimum:
    """An entry of the pool. ``visits`` counts arrivals from starts that owe nothing to the best so far.

    ``forms`` are other values of q at which the same RSS was reached.
    """

    q: Array
    rss: float
    converged: bool
    visits: int
    forms: list[Array] = field(default_factory=list)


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
        self.is_placed = False  # whether placing the terms one by one has left only noise
        self.effort = 1  # multiplies the work of an attempt
        self._work_at_start = self._work_at_gain = batch.work.values
        self._rss_at_gain = np.inf

    def explore(self, rounds: int) -> list[Minimum]:
        if not self.drawn:
            self.follow(self.given[None])
            return self.pool
        parts = self._parts()
        idle_rounds = 0
        for turn in range(min(rounds, max(_ROUNDS_TIMES_PARAMETERS // len(self.drawn), 2))):
            before = self.pool[0].rss if self.pool else np.inf
            self.effort = 1 + turn // 2
            self.draw_afresh()
            if self.is_settled() or self.is_spent():
                break
            if not self.pool:
                idle_rounds += 1
                continue
            for part in parts:
                if self.is_spent():
                    return self.pool
                # After each round without improvement, restart from the next-best minimum.
                base = self.pool[min(idle_rounds, len(self.pool) - 1)]
                self._attempt(base.q, part)
            has_gained = self.pool[0].rss < before * (1 - _WORTHWHILE_GAIN / self.batch.length)
            idle_rounds = 0 if has_gained else idle_rounds + 1
            # Each time that all its parts are drawn anew in vain, a minimum is confirmed as by two visits.
            if self.is_settled(2 * (1 + idle_rounds)) or idle_rounds >= self._patience():
                break
        return self.pool

    def draw_afresh(self) -> list[Minimum]:
        self._attempt(self.given, self.drawn)
        self._try_other_fringes()
        return self.pool

    def _parts(self) -> list[ParameterSet]:
        """The drawn parameters of each piece to be drawn anew: the terms, then larger pieces first."""
        terms = {own & self.drawn for own in self.batch.design.dependencies} - {frozenset()}
        pieces = dict.fromkeys(own & self.drawn for own in self.landscape.roles.parts)
        parts = [part for part in pieces if part and part != self.drawn]
        parts.sort(key=lambda part: (part not in terms, -len(part)))
        return parts[: max(_MOST_PARTS, len(terms))]

    def _patience(self) -> int:
        """How many rounds with no gain to sit through."""
        visits = self.pool[0].visits
        if self.is_white():
            return _PATIENCE_IF_CONFIRMED if visits >= _CONFIRMING_VISITS else _PATIENCE
        if self.landscape.roles.waves and len(self.drawn) > 1:
            return _PATIENCE_FOR_WAVES
        return _PATIENCE_IF_CONFIRMED if visits >= _CONFIRMING_VISITS_IF_PATTERNED else _PATIENCE_IF_PATTERNED

    def is_spent(self) -> bool:
        """Residuals that never look white would keep a search going, for ever smaller gains."""
        work = self.batch.work.values
        if self.pool and self.pool[0].rss < self._rss_at_gain * (1 - _GAIN_THAT_EARNS_WORK):
            self._rss_at_gain, self._work_at_gain = self.pool[0].rss, work
        allowance = max(len(self.drawn) / _FEW_PARAMETERS, 1) ** 3
        is_idle = work - self._work_at_gain > allowance * _MOST_IDLE_WORK
        return is_idle or work - self._work_at_start > allowance * _MOST_WORK

    def is_settled(self, further_visits: int = 0) -> bool:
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
                self._attempt(self.pool[0].q, wave.parameters, fringes.__getitem__)

    def _attempt(self, base: Array, redrawn: ParameterSet, peaks: Peaks | None = None) -> None:
        """Draw some parameters anew against what the terms of the others leave, and follow the best draws."""
        batch, others = self.batch, self.everything - redrawn
        has_wave = any(wave.parameters & redrawn for wave in self.landscape.roles.waves)
        most_candidates = _CANDIDATES[min(len(redrawn), 3) - 1] * (_MORE_FOR_WAVES if has_wave else 1)
        candidates = min(max(_SCORED_VALUES // batch.length, _FEWEST_CANDIDATES), most_candidates)
        starts = min(max(_DESCENDED_VALUES // batch.length, _FEWEST_STARTS), _STARTS[min(len(base), 3) - 1])
        advance("rows", batch.length)
        residual = batch.project(base[None], others, ()).residual[0]
        misfit = sums_by_row((residual - np.median(residual)) ** 2, batch.values_per_row)
        frequencies = peaks or partial(self.landscape.peaks, base, others)
        q = self.candidates.draw(base, redrawn, candidates * self.effort, misfit, frequencies)
        chosen = np.argsort(batch.score(q, redrawn), kind="stable")
        if has_wave and not peaks:
            # The best candidates would all share one peak of the periodogram, and its rivals go unseen.
            _, firsts = np.unique(
                np.rint(np.nan_to_num(self.landscape.cycles(q[chosen]))), axis=0, return_index=True
            )
            chosen = np.union1d(chosen[np.sort(firsts)][: starts * self.effort], chosen[: starts // 2])
        else:
            chosen = chosen[: starts * self.effort]
        self.follow(q[chosen], is_fresh=not others & self.drawn)

    def follow(self, q: Array, *, is_fresh: bool = False) -> None:
        """Descend from these starts: a few steps from all of them, then to the end from the best."""
        batch, free = self.batch, sorted(self.free)
        first = descend(batch, q.clip(batch.lower, batch.upper), free, _FIRST_STEPS)
        survivors = _survivors(first, _SURVIVORS * self.effort)
        found = first.take(survivors)
        if not len(found.rss):
            return
        arrivals = [np.sum(np.abs(first.rss - rss) <= _SAME_BASIN * rss) for rss in found.rss]
        self._go_on(found, ~found.converged, _FURTHER_STEPS)
        if not self.pool or found.rss.min() <= self.pool[0].rss:
            self._go_on(found, ~found.converged & (found.rss == found.rss.min()), _LEADERS_STEPS)
        if steps := self.landscape.roles.nonsmooth & self.free:
            self._move_steps(found, sorted(steps))
        charge_for_rounding(batch, found, q[survivors])
        for own, rss, converged, count in zip(*found, arrivals, strict=True):
            visits = 2 if count >= _CROWDED_BASIN else 1
            self._record(Minimum(own, rss, converged, visits if is_fresh else 0))

    def _go_on(self, found: Minima, going: Array, steps: int) -> None:
        if going.any():
            found.put(going, descend(self.batch, found.q[going], sorted(self.free), steps))

    def _move_steps(self, found: Minima, steps: list[int]) -> None:
        """Move the best minimum's steps and kinks by trial and the rest by descent, while that helps."""
        reaches = {j: self.candidates.spread(found.q[0], j) for j in steps}
        best = int(found.rss.argmin())
        for _ in range(_STEP_ROUNDS):
            moved = improve_steps(self.batch, found.q[best], reaches)
            further = descend(self.batch, moved[None], sorted(self.free), _STEPS_AFTER_A_TRIAL)
            if not further.rss[0] < found.rss[best] * (1 - SAME_MINIMUM):
                break
            found.q[best], found.rss[best], found.converged[best] = further.q[0], further.rss[0], True

    def slide_along_edges(self) -> None:
        """Against the edge of the domain every step fails, so the parameters that press on it are held."""
        for _ in range(_EDGE_ROUNDS):
            best, free = self.pool[0], sorted(self.free)
            pressing = pressing_on_an_edge(self.batch, best.q, free)
            if not pressing:
                return
            holds = [pressing, *([j] for j in pressing if len(pressing) > 1)]
            ends = [
                descend(self.batch, best.q[None], [j for j in free if j not in held], _FURTHER_STEPS).q[0]
                for held in holds
            ]
            self.follow(np.array(ends))
            if not self.pool[0].rss < best.rss * (1 - SAME_MINIMUM):
                return

    def _record(self, new: Minimum) -> None:
        """Copies of one minimum share one entry, so that they cannot crowd out another."""
        if not np.isfinite(new.rss):
            return
        old = next((old for old in self.pool if self._are_one(old, new)), None)
        if old is None:
            self.pool.append(new)
        else:
            old.visits += new.visits
            if new.rss < old.rss * (1 - _SURELY_LOWER) - self.batch.rounding_rss:
                old.q, new.q, old.rss = new.q, old.q, new.rss
                old.converged, new.converged = new.converged, old.converged
            is_known = any(np.allclose(new.q, q, rtol=SAME_VALUE, atol=0) for q in (old.q, *old.forms))
            if new.converged and not is_known and len(old.forms) < _MOST_FORMS:
                old.forms.append(new.q)
        self.pool.sort(key=lambda minimum: minimum.rss)
        del self.pool[_POOL_SIZE:]

    def _are_one(self, old: Minimum, new: Minimum) -> bool:
        is_as_low = abs(old.rss - new.rss) <= SAME_MINIMUM * old.rss + self.batch.rounding_rss
        return bool(is_as_low) and self._same_frequencies(old.q, new.q)

    def _same_frequencies(self, first: Array, second: Array) -> bool:
        """Aliases fit equally well, yet are different answers."""
        ours, theirs = np.sort(self.landscape.cycles(np.array([first, second])))
        return bool(np.all(np.abs(ours - theirs) < _SAME_FREQUENCY))


def _survivors(ends: Minima, count: int) -> Array:
    """The lowest end in each of the best basins, and in more if they may become alternatives."""
    order = _distinct(ends.rss, _SAME_BASIN)
    if not len(order):
        return order
    least = ends.rss[order[0]]
    nearly_as_low = int(np.count_nonzero(ends.rss[order] <= NEARLY_AS_LOW * least))
    chosen = order[: max(count, min(nearly_as_low, _MOST_SURVIVORS))]
    # An end that is as low as the best, and yet far from it in more than signs and order, is another form.
    sizes = np.sort(np.abs(ends.q), axis=1)
    is_far = ~np.isclose(sizes, sizes[order[0]], rtol=_OTHER_FORM, atol=0).all(1)
    return np.asarray(np.r_[chosen, np.flatnonzero(is_far & (ends.rss <= least * (1 + _SAME_BASIN)))[:1]])


def _distinct(rss: Array, tolerance: float) -> Array:
    """The positions of the finite values in rising order, less those that repeat the one before."""
    order = np.argsort(rss, kind="stable")
    order = order[np.isfinite(rss[order])]
    return np.asarray(order[np.diff(rss[order], prepend=-np.inf) > tolerance * rss[order]])
