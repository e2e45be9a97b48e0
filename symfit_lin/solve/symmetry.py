"""Brings equivalent values of the nonlinear parameters to one form.

Changes of sign, shifts of a phase and swaps of like terms are tried, and one is made only if the fitted
values stay the same. So no symmetry has to be proved, and none is assumed.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from symfit_lin.analysis.mapping import Wish, whole_periods
from symfit_lin.analysis.roles import Roles
from symfit_lin.solve.batch import Array, Batch, Projected
from symfit_lin.solve.problem import Problem

_Move = tuple[Callable[[Array], Array], Callable[[Array], Array] | None]
"""A change of q, and where the usual form wants it. None leaves that to the signs of the amplitudes."""


def canonical(problem: Problem, batch: Batch, q: Array) -> Array:
    """Each row of q in the form that is nearest the user's starts, or else in the usual form."""
    return _Symmetries(problem, batch).apply(q)


def twins(problem: Problem, batch: Batch, q: Array) -> list[Array]:
    """Other values of q that give the same curve though the formula is not symmetric in them, so that they
    tell another story. The rates of uptake and loss in a Bateman function are such a pair."""
    return list(_Symmetries(problem, batch).twins(q))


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
        self.has_wishes = problem.is_bounded or any(np.isfinite(wish.start) for wish in problem.wishes)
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
                rows = np.arange(len(q)) if self.has_wishes else np.flatnonzero(wanted)
                # Most moves are no symmetry of the model, which the first few rows show.
                if not len(rows) or (len(rows) > 16 and not self._trial(q, rows[:4], change)[1].any()):
                    continue
                new, same, before, after = self._trial(q, rows, change)
                if not same.any():
                    continue
                better = wanted[rows]
                if self.has_wishes or wants is None:
                    old_values = self._parameters(q[rows], before, rows)
                    new_values = self._parameters(new, after, rows)
                    better = self._is_usual(old_values, new_values) if wants is None else better
                    gain = self._gain(old_values, new_values)
                    better = (gain > 1e-6) | (better & (gain > -1e-6))
                q[rows[same & better]] = new[same & better]
                changed |= bool((same & better).any())
            if not changed:
                break
        return q

    def twins(self, q: Array) -> Iterator[Array]:
        uses, rows = np.array(self.problem.plan.uses), np.zeros(1, int)
        if any(np.isfinite(wish.start) for wish in self.problem.wishes):
            return
        for order, _, _ in swaps(self.roles):
            if (uses[order] != uses).any():
                new, same, before, after = self._trial(q[None], rows, partial(np.take, indices=order, axis=1))
                old_values = self._parameters(q[None], before, rows)
                new_values = self._parameters(new, after, rows)
                differs = not np.allclose(np.sort(np.abs(old_values)), np.sort(np.abs(new_values)), 1e-6, 0)
                if same[0] and differs and self._gain(old_values, new_values)[0] > -1:
                    yield new[0]

    def _trial(
        self, q: Array, rows: Array, change: Callable[[Array], Array]
    ) -> tuple[Array, Array, Projected, Projected]:
        batch, new = self.batch.members(rows), self._wrapped(change(q[rows]))
        before, after = batch.project(q[rows]), batch.project(new)
        difference = after.residual - before.residual
        same = np.vecdot(difference, difference) <= 1e-10 * before.rss + 1e-18 * np.vecdot(batch.y, batch.y)
        return new, same & ((new >= batch.lower) & (new <= batch.upper)).all(1), before, after

    def _parameters(self, q: Array, projected: Projected, rows: Array) -> Array:
        """The user's parameters, a row for each row of q. One group's value stands for all."""
        problem = self.problem
        c = [np.broadcast_to(np.atleast_1d(c)[..., 0], len(q)) for c in projected.coefficients[:-1]]
        constants = [v[rows, 0] if np.ndim(v) == 2 else v for v in self.batch.constants]
        mapped = problem.plan.map.apply([*c, *q.T], problem.centres(constants), constants, problem.wishes)
        return np.array([np.broadcast_to(value, len(q)) for value in mapped.values]).T

    def _gain(self, old: Array, new: Array) -> Any:
        """How much better the new values keep to the bounds and the starts. A swap gains if it puts values
        in the order of their starts."""
        starts, lower, upper = np.array(self.problem.wishes).T
        outside = [np.sum((values < lower) | (values > upper), axis=1) for values in (old, new)]
        lean = np.where(np.abs(old - new) > 1e-9 * np.abs(old), (old + new - 2 * starts) / (old - new), 0.0)
        # The starts of coefficients are often careless, so they only break ties.
        weights = np.where(np.isin(np.arange(len(starts)), self.problem.plan.searched), 1.0, 1e-3)
        return 1e3 * (outside[0] - outside[1]) + np.nansum(weights * lean / (1 + np.abs(lean)), axis=1)

    def _is_usual(self, old: Array, new: Array) -> Array:
        """The first amplitude that changes sign must end positive. If none does, the phase must shrink."""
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
                yield self._flip(flipped, ()), partial(_is_negative, j)
            for k in sorted(related & phases) if j not in phases else ():
                for flipped in (frozenset([j]), frozenset([j, k])):
                    yield self._flip(flipped, (k,)), partial(_is_negative, j)
        for j in sorted(phases):
            yield self._flip(frozenset(), (j,)), None
        for order, early, late in swaps(roles):
            yield partial(np.take, indices=order, axis=1), partial(_is_above, early, late)

    def _flip(self, flipped: frozenset[int], shifted: tuple[int, ...]) -> Callable[[Array], Array]:
        def change(q: Array) -> Array:
            new = q * [-1.0 if j in flipped else 1.0 for j in range(q.shape[1])]
            for j in shifted:
                new[:, j] += _periods(self.problem, list(q.T))[j] / 2
            return new

        return change


def _is_negative(j: int, q: Array) -> Array:
    return q[:, j] < 0


def _is_above(early: int, late: int, q: Array) -> Array:
    return q[:, early] > q[:, late]


def swaps(roles: Roles) -> list[tuple[Array, int, int]]:
    """The orders of q that exchange like terms, whose own parameters play the same roles. Each comes with
    the places of the two parameters that should rise."""
    kinds = [min((recipe.target.value for recipe in recipes), default=0) for recipes in roles.recipes]
    parts = dict.fromkeys([*roles.parts, *(frozenset([j]) for j in range(len(kinds)))])
    found = {}
    for first, second in combinations([part for part in parts if len(part) <= 8], 2):
        sides = (sorted(side, key=lambda j: (kinds[j], j)) for side in (first - second, second - first))
        a, b = sorted(sides, key=lambda side: min(side, default=0))
        if a and [kinds[j] for j in a] == [kinds[j] for j in b]:
            order = np.arange(len(kinds))
            order[a + b] = b + a
            found[(*a, *b)] = (order, min(a), b[a.index(min(a))])
    return [found[places] for places in sorted(found, key=len, reverse=True)]
