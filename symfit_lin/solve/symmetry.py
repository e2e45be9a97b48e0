"""Brings equivalent values of the nonlinear parameters to one form.

Changes of sign, shifts of a phase and swaps of like terms are tried, and one is made only if the fitted
values stay the same. So no symmetry has to be proved, and none is assumed.
"""

from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

import numpy as np

from symfit_lin.analysis.mapping import Wish, whole_periods
from symfit_lin.solve.batch import Array, Batch, Projected
from symfit_lin.solve.problem import Problem

_Move = tuple[Callable[[Array], Array], Callable[[Array], Array] | None]
"""A change of q, and where the usual form wants it. None leaves that to the signs of the amplitudes."""


def canonical(problem: Problem, batch: Batch, q: Array) -> Array:
    """Each row of q in the form that is nearest the user's starts, or else in the usual form."""
    return _Symmetries(problem, batch).apply(q)


def _periods(problem: Problem, q: list[Any]) -> dict[int, Any]:
    """For each phase, the longest period that it has in any of its waves."""
    periods: dict[int, Any] = {}
    for j, program in problem.plan.roles.phases:
        periods[j] = np.fmax(periods.get(j, 0.0), program(*q, *problem.fixed)[0])
    return periods


def wrap_phases(problem: Problem, q: list[Any], wishes: list[Wish]) -> list[Any]:
    """The nonlinear parameters with each phase moved by whole periods to its start, or else to zero."""
    moved = list(q)
    for j, period in _periods(problem, q).items():
        moved[j] = q[j] + period * whole_periods(q[j], period, wishes[j])
    return moved


class _Symmetries:
    def __init__(self, problem: Problem, batch: Batch) -> None:
        self.problem, self.batch, self.roles = problem, batch, problem.plan.roles
        self.has_starts = any(np.isfinite(wish.start) for wish in problem.wishes)
        self.wishes: list[Wish] = [problem.wishes[i] for i in problem.plan.searched]

    def apply(self, q: Array) -> Array:
        q, moves = q.copy(), list(self._moves())
        if self.roles.phases:
            new, same, _, _ = self._trial(q, np.arange(len(q)), lambda q: q)
            q[same] = new[same]
        for _ in range(q.shape[1] + 1):
            changed = False
            for change, wants in moves:
                wanted = np.ones(len(q), bool) if wants is None else wants(q)
                rows = np.arange(len(q)) if self.has_starts else np.flatnonzero(wanted)
                # Most moves are no symmetry of the model, which the first few rows show.
                if not len(rows) or (len(rows) > 16 and not self._trial(q, rows[:4], change)[1].any()):
                    continue
                new, same, before, after = self._trial(q, rows, change)
                if not same.any():
                    continue
                better = wanted[rows]
                if self.has_starts or wants is None:
                    old_values, new_values = (
                        self._parameters(q[rows], before, rows),
                        self._parameters(new, after, rows),
                    )
                    better = self._is_usual(old_values, new_values) if wants is None else better
                    gain = self._gain(old_values, new_values)
                    better = (gain > 1e-6) | (better & (gain > -1e-6))
                q[rows[same & better]] = new[same & better]
                changed |= bool((same & better).any())
            if not changed:
                break
        return q

    def _trial(
        self, q: Array, rows: Array, change: Callable[[Array], Array]
    ) -> tuple[Array, Array, Projected, Projected]:
        batch, new = self.batch.members(rows), self._wrapped(change(q[rows]))
        before, after = batch.project(q[rows]), batch.project(new)
        difference = after.residual - before.residual
        same = np.vecdot(difference, difference) <= 1e-10 * before.rss + 1e-18 * np.vecdot(batch.y, batch.y)
        return new, same & ((new >= batch.lower) & (new <= batch.upper)).all(1), before, after

    def _parameters(self, q: Array, projected: Projected, rows: Array) -> Array:
        """The user's parameters, a row for each row of q. Of grouped ones, one group's value stands for
        all."""
        problem = self.problem
        c = [np.broadcast_to(np.atleast_1d(c)[..., 0], len(q)) for c in projected.coefficients[:-1]]
        constants = [v[rows, 0] if np.ndim(v) == 2 else v for v in self.batch.constants]
        values = problem.plan.map.apply(
            [*c, *q.T], problem.centres(constants), constants, problem.wishes
        ).values
        return np.array([np.broadcast_to(value, len(q)) for value in values]).T

    def _gain(self, old: Array, new: Array) -> Any:
        """How much nearer the starts the new values are. A swap gains if it puts values in their order."""
        starts = np.array([wish.start for wish in self.problem.wishes])
        lean = np.where(np.abs(old - new) > 1e-9 * np.abs(old), (old + new - 2 * starts) / (old - new), 0.0)
        # The starts of coefficients are often careless, so they only break ties.
        weights = np.where(np.isin(np.arange(len(starts)), self.problem.plan.searched), 1.0, 1e-3)
        return np.nansum(weights * lean / (1 + np.abs(lean)), axis=1)

    def _is_usual(self, old: Array, new: Array) -> Array:
        """For half a period: the first amplitude that changes sign must end positive, else the phase
        small."""
        searched = list(self.problem.plan.searched)
        flipped = old * new < 0
        flipped[:, searched] = False
        first = new[np.arange(len(new)), flipped.argmax(1)] > 0
        smaller = np.abs(new[:, searched]).sum(1) < np.abs(old[:, searched]).sum(1) * (1 - 1e-12)
        return np.asarray(np.where(flipped.any(1), first, smaller))

    def _wrapped(self, q: Array) -> Array:
        return np.column_stack(wrap_phases(self.problem, list(q.T), self.wishes))

    def _moves(self) -> Iterator[_Move]:
        roles = self.roles
        phases = {j for j, _ in roles.phases}
        waves = frozenset().union(*(wave.parameters for wave in roles.waves))
        for j in roles.order:
            related = frozenset().union(*(part for part in self.batch.kernel.needs if j in part))
            own = min((part for part in roles.parts if j in part and part & phases), key=len, default=related)
            flips = [
                {j},
                {j} | (own & phases),
                own & (waves | phases) | {j},
                related & (waves | phases) | {j},
            ]
            flips += [{j, k} for k in sorted(related) if k > j and len(related) <= 4]
            for flipped in dict.fromkeys(map(frozenset, flips)) if j not in phases else ():
                yield self._flip(flipped, ()), lambda q, j=j: q[:, j] < 0  # type: ignore[misc]
            for k in sorted(related & phases) if j not in phases else ():
                for flipped in (frozenset([j]), frozenset([j, k])):
                    yield self._flip(flipped, (k,)), lambda q, j=j: q[:, j] < 0  # type: ignore[misc]
        for j in sorted(phases):
            yield self._flip(frozenset(), (j,)), None
        yield from self._swaps()

    def _flip(self, flipped: frozenset[int], shifted: tuple[int, ...]) -> Callable[[Array], Array]:
        def change(q: Array) -> Array:
            new = q * [-1.0 if j in flipped else 1.0 for j in range(q.shape[1])]
            for j in shifted:
                new[:, j] += _periods(self.problem, list(q.T))[j] / 2
            return new

        return change

    def _swaps(self) -> Iterator[_Move]:
        """Terms are alike if their own parameters play the same roles."""
        kinds = [
            min((recipe.target.value for recipe in recipes), default=0) for recipes in self.roles.recipes
        ]
        parts = dict.fromkeys([*self.roles.parts, *(frozenset([j]) for j in range(len(kinds)))])
        swaps = {}
        for first, second in combinations([part for part in parts if len(part) <= 8], 2):
            a, b = sorted(
                (sorted(side, key=lambda j: (kinds[j], j)) for side in (first - second, second - first)),
                key=lambda side: min(side, default=0),
            )
            if a and [kinds[j] for j in a] == [kinds[j] for j in b]:
                swaps[(*a, *b)] = (min(a), b[a.index(min(a))])
        for places, (early, late) in sorted(swaps.items(), key=lambda item: -len(item[0])):
            order = np.arange(len(kinds))
            order[list(places)] = np.roll(places, len(places) // 2)
            yield (lambda q, order=order: q[:, order]), (lambda q, i=early, j=late: q[:, i] > q[:, j])  # type: ignore[misc]
