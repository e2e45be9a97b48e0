"""Brings equivalent values of the nonlinear parameters to one form.

Changes of sign, shifts of a phase and exchanges of like terms are tried, and one is made only if the fitted
values stay the same. So no symmetry has to be proved, and none is assumed.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.analysis.mapping import StartAndBounds, whole_periods
from symfit_lin.analysis.roles import Roles
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.projection import BatchedProjection
from symfit_lin.objective.batch import Batch

# Two curves are the same if their squared distance is below these shares of the RSS and of the response's
# squares.
_SAME_CURVE, _SAME_EXACT_CURVE = 1e-10, 1e-18
_SAME_VALUE = 1e-6  # relative
_CHANGED_VALUE = 1e-9
_MANY_MEMBERS, _FIRST_MEMBERS = 16, 4
_MOST_IN_A_FLIPPED_TERM, _MOST_IN_AN_EXCHANGED_TERM = 4, 8  # parameters; the moves grow with their square
# What a form gains for each value that it brings within bounds, or at most for one that it brings to its
# start. The starts of coefficients are often careless, so they only break ties.
_GAIN_OF_A_BOUND, _GAIN_OF_A_START, _GAIN_OF_A_COEFFICIENTS_START = 1e3, 1.0, 1e-3
_NO_GAIN = 1e-6

Change = Callable[[Array], Array]


class _Move(NamedTuple):
    """A change of q, and the rows of q whose usual form needs it. None leaves that to the amplitudes."""

    change: Change
    is_wanted: Callable[[Array], Array] | None


class Exchange(NamedTuple):
    """An ``order`` of q that exchanges two like terms. In the usual form, q[first] is below q[second]."""

    order: Array
    first: int
    second: int

    def apply(self, q: Array) -> Array:
        return np.take(q, self.order, axis=1)


class _Trial(NamedTuple):
    """Some rows of q before and after a change, and whether the curve stayed the same."""

    batch: Batch
    old: Array
    new: Array
    is_same: Array
    before: BatchedProjection
    after: BatchedProjection

    def users_values(self) -> tuple[Array, Array]:
        """The user's parameters before and after, a row for each row of q."""
        return users_values(self.batch, self.old, self.before), users_values(self.batch, self.new, self.after)


def users_values(batch: Batch, q: Array, projection: BatchedProjection) -> Array:
    """The user's parameters, a row for each row of q. One group's value stands for all."""
    mapped = batch.parameters.from_theta(batch.theta(q, projection), batch.flat_constants)
    return np.array([np.broadcast_to(value, len(q)) for value in mapped.values]).T


def canonical(batch: Batch, q: Array) -> Array:
    """Each row of q in the form that is nearest the user's starts, or else in the usual form."""
    q, moves = q.copy(), list(_moves(batch))
    if batch.design.roles.phases:
        wrapped = _try(batch, q, np.arange(len(q)), lambda q: q)
        q[wrapped.is_same] = wrapped.new[wrapped.is_same]
    # Exchanges sort the terms like a bubble sort, which takes at most one sweep for each.
    for _ in range(q.shape[1] + 1):
        changed = [_make_where_better(batch, q, move) for move in moves]
        if not any(changed):
            break
    return q


def twins(batch: Batch, q: Array) -> Iterator[Array]:
    """Other values of q that give the same curve, though the formula is not symmetric in them.

    They tell another story. The rates of uptake and loss in a Bateman function are such a pair.
    """
    if batch.parameters.has_start:
        return
    uses = np.array(batch.parameters.plan.uses)
    for exchange in exchanges(batch.design.roles):
        if (uses[exchange.order] != uses).any():
            trial = _try(batch, q[None], np.zeros(1, int), exchange.apply)
            old, new = trial.users_values()
            differs = not np.allclose(np.sort(np.abs(old)), np.sort(np.abs(new)), rtol=_SAME_VALUE, atol=0)
            if trial.is_same[0] and differs and _gain(batch, old, new)[0] > -_GAIN_OF_A_START:
                yield trial.new[0]


def wrap_phases(
    roles: Roles, fixed: Sequence[float], q: list[Any], own: Sequence[StartAndBounds]
) -> list[Any]:
    """The nonlinear parameters with each phase moved by whole periods to its start, or else to zero."""
    moved = list(q)
    for j, period in _periods(roles, fixed, q).items():
        moved[j] = q[j] + period * whole_periods(q[j], period, own[j])
    return moved


def _periods(roles: Roles, fixed: Sequence[float], q: list[Any]) -> dict[int, Any]:
    """For each phase, the longest period that it has in any of its waves."""
    periods: dict[int, Any] = {}
    for j, program in roles.phases:
        periods[j] = np.fmax(periods.get(j, 0.0), program(*q, *fixed)[0])
    return periods


def _make_where_better(batch: Batch, q: Array, move: _Move) -> bool:
    """Change the rows of q that the move keeps on their curve and brings nearer the wanted form."""
    has_wishes = batch.parameters.is_bounded or batch.parameters.has_start
    wanted = np.ones(len(q), bool) if move.is_wanted is None else move.is_wanted(q)
    rows = np.arange(len(q)) if has_wishes else np.flatnonzero(wanted)
    # Most moves are no symmetry of the model, which the first few rows show.
    if not len(rows) or (
        len(rows) > _MANY_MEMBERS and not _try(batch, q, rows[:_FIRST_MEMBERS], move.change).is_same.any()
    ):
        return False
    trial = _try(batch, q, rows, move.change)
    if not trial.is_same.any():
        return False
    is_better = wanted[rows]
    if has_wishes or move.is_wanted is None:
        old, new = trial.users_values()
        is_usual = _has_usual_signs(batch, old, new) if move.is_wanted is None else is_better
        gain = _gain(batch, old, new)
        is_better = (gain > _NO_GAIN) | (is_usual & (gain > -_NO_GAIN))
    made = trial.is_same & is_better
    q[rows[made]] = trial.new[made]
    return bool(made.any())


def _try(batch: Batch, q: Array, rows: Array, change: Change) -> _Trial:
    batch, parameters, old = batch.members(rows), batch.parameters, q[rows]
    own = [parameters.starts_and_bounds[i] for i in parameters.plan.searched]
    new = np.column_stack(wrap_phases(batch.design.roles, parameters.fixed, list(change(old).T), own))
    before, after = batch.project(old), batch.project(new)
    difference = after.residual - before.residual
    is_same = (
        np.vecdot(difference, difference) <= _SAME_CURVE * before.rss + _SAME_EXACT_CURVE * batch.squares
    )
    is_inside = ((new >= batch.lower) & (new <= batch.upper)).all(1)
    return _Trial(batch, old, new, is_same & is_inside, before, after)


def _gain(batch: Batch, old: Array, new: Array) -> Array:
    """How much better the new values keep to the bounds and the starts.

    An exchange gains if it puts values in the order of their starts.
    """
    starts, lower, upper = np.array(batch.parameters.starts_and_bounds).T
    outside_before, outside_after = (
        np.sum((values < lower) | (values > upper), axis=1) for values in (old, new)
    )
    # This is 1 if the new value is the start, -1 if the old one is, and 0 if they are equally far from it.
    lean = np.where(
        np.abs(old - new) > _CHANGED_VALUE * np.abs(old), (old + new - 2 * starts) / (old - new), 0.0
    )
    is_searched = np.isin(np.arange(len(starts)), batch.parameters.plan.searched)
    weights = np.where(is_searched, _GAIN_OF_A_START, _GAIN_OF_A_COEFFICIENTS_START)
    towards_starts = np.nansum(weights * lean / (1 + np.abs(lean)), axis=1)
    return np.asarray(_GAIN_OF_A_BOUND * (outside_before - outside_after) + towards_starts)


def _has_usual_signs(batch: Batch, old: Array, new: Array) -> Array:
    """The first amplitude that changes sign must end positive. If none does, the phase must shrink."""
    searched = list(batch.parameters.plan.searched)
    flipped = old * new < 0
    flipped[:, searched] = False
    ends_positive = new[np.arange(len(new)), flipped.argmax(1)] > 0
    shrinks = np.abs(new[:, searched]).sum(1) < np.abs(old[:, searched]).sum(1) * (1 - _CHANGED_VALUE)
    return np.asarray(np.where(flipped.any(1), ends_positive, shrinks))


def _moves(batch: Batch) -> Iterator[_Move]:
    roles = batch.design.roles
    phases = frozenset(j for j, _ in roles.phases)
    for j in roles.order:
        if j in phases:
            continue
        for flipped, shifted in _ways_to_flip(batch, j, phases):
            yield _Move(partial(_flip, batch, flipped, shifted), partial(_is_negative, j))
    for j in sorted(phases):
        yield _Move(partial(_flip, batch, frozenset(), j), None)
    for exchange in exchanges(roles):
        yield _Move(exchange.apply, partial(_is_above, exchange.first, exchange.second))


def _ways_to_flip(
    batch: Batch, j: int, phases: frozenset[int]
) -> Iterator[tuple[frozenset[int], int | None]]:
    """The parameters that may have to change sign with this one, and a phase to move by half a period."""
    roles = batch.design.roles
    in_waves = phases.union(*(wave.parameters for wave in roles.waves))
    related = frozenset().union(*(own for own in batch.design.dependencies if j in own))
    nearest = min((part for part in roles.parts if j in part and part & phases), key=len, default=related)
    # A width alone; a frequency with its phase; with all of its own wave; with all waves of its terms.
    flips = [{j}, {j} | (nearest & phases), {j} | (nearest & in_waves), {j} | (related & in_waves)]
    if len(related) <= _MOST_IN_A_FLIPPED_TERM:
        flips += [{j, k} for k in sorted(related) if k > j]  # the two sides of a product or a ratio
    for flipped in dict.fromkeys(map(frozenset, flips)):
        yield flipped, None
    for phase in sorted(related & phases):
        yield frozenset([j]), phase
        yield frozenset([j, phase]), phase


def _flip(batch: Batch, flipped: frozenset[int], shifted: int | None, q: Array) -> Array:
    new = q * [-1.0 if j in flipped else 1.0 for j in range(q.shape[1])]
    if shifted is not None:
        new[:, shifted] += _periods(batch.design.roles, batch.parameters.fixed, list(q.T))[shifted] / 2
    return new


def _is_negative(j: int, q: Array) -> Array:
    return q[:, j] < 0


def _is_above(first: int, second: int, q: Array) -> Array:
    return q[:, first] > q[:, second]


def exchanges(roles: Roles) -> list[Exchange]:
    """The exchanges of two pieces of the formula whose parameters play the same roles, largest first."""
    kinds = [min((recipe.target.value for recipe in recipes), default=0) for recipes in roles.recipes]
    parts = dict.fromkeys([*roles.parts, *(frozenset([j]) for j in range(len(kinds)))])
    found = {}
    for one, other in combinations([part for part in parts if len(part) <= _MOST_IN_AN_EXCHANGED_TERM], 2):
        sides = [sorted(side, key=lambda j: (kinds[j], j)) for side in (one - other, other - one)]
        early, late = sorted(sides, key=lambda side: min(side, default=0))
        if early and [kinds[j] for j in early] == [kinds[j] for j in late]:
            order = np.arange(len(kinds))
            order[early + late] = late + early
            found[(*early, *late)] = Exchange(order, min(early), late[early.index(min(early))])
    return [found[places] for places in sorted(found, key=len, reverse=True)]
