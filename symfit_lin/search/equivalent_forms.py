"""Brings equivalent values of the nonlinear parameters to one form.

Changes of sign, shifts of a phase and exchanges of like terms are tried, and one is made only if the fitted
values stay the same. So no symmetry has to be proved, and none is assumed.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.projection import BatchedProjection
from symfit_lin.objective.batch import Batch
from symfit_lin.objective.designs.design import Design
from symfit_lin.objective.solution import SAME_VALUE
from symfit_lin.search.symmetries import (
    Change,
    are_angles,
    exchanges,
    flip,
    joint_shifts,
    nontrivial_changes,
    shift_home,
    ways_to_flip,
    wrap_phases,
)

# Two curves are the same if their squared distance is below these shares of the RSS and of the response's
# squares.
_SAME_CURVE, _SAME_EXACT_CURVE = 1e-10, 1e-18
_CHANGED_VALUE = 1e-9
_MANY_MOVES, _PROBED_ROWS = 40, 64
_MANY_MEMBERS, _FIRST_MEMBERS = 16, 4
# What a form gains for each value that it brings within bounds, or at most for one that it brings to its
# start. The starts of coefficients are often careless, so they only break ties.
_GAIN_OF_A_BOUND, _GAIN_OF_A_START, _GAIN_OF_A_COEFFICIENTS_START = 1e3, 1.0, 1e-3
_NO_GAIN = 1e-6
_MUCH_SMALLER = 0.3  # in the logarithm of the product of all q


class _Move(NamedTuple):
    """A change of q, and the rows of q whose usual form needs it. None leaves that to the amplitudes."""

    change: Change
    is_wanted: Callable[[Array], Array] | None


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
    # A sine needs whole turns, and a tangent only half ones. Trying a change also wraps the plain phases.
    wraps: list[Change] = [
        partial(shift_home, batch, n * shift) for shift in joint_shifts(batch) for n in (2, 1)
    ]
    if batch.design.roles.phases:
        wraps.insert(0, lambda q: q)
    for change in wraps:
        wrapped = _try(batch, q, np.arange(len(q)), change)
        q[wrapped.is_same] = wrapped.new[wrapped.is_same]
    if len(moves) > _MANY_MOVES and not _has_starts_or_bounds(batch):
        # Sorting many like terms takes hundreds of moves, so one check at the end must do for all.
        at_once = _try(batch, q, np.arange(len(q)), partial(_unchecked, _reordering_terms(batch, q, moves)))
        q[at_once.is_same] = at_once.new[at_once.is_same]
    # Exchanges sort the terms like a bubble sort, which takes at most one sweep for each.
    for _ in range(q.shape[1] + 1):
        changed = [_make_where_better(batch, q, move) for move in moves]
        if not any(changed):
            break
    return q


def _has_starts_or_bounds(batch: Batch) -> bool:
    """Bounds on q do not count, since every q that is tried keeps to those."""
    parameters = batch.parameters
    others = (own for i, own in enumerate(parameters.starts_and_bounds) if i not in parameters.plan.searched)
    return parameters.has_start or (
        parameters.is_bounded and any(np.isfinite(own.bounds).any() for own in others)
    )


def _reordering_terms(batch: Batch, q: Array, moves: list[_Move]) -> list[_Move]:
    """The moves that change only the order and the signs of the terms, as a few rows of one curve show."""
    first = batch.members(np.zeros(1, int))
    x = [values[..., :: 1 + values.shape[-1] // _PROBED_ROWS] for values in first.x]
    changed = np.vstack([q[:1], *(move.change(q[:1]) for move in moves)])
    terms = batch.design.terms(x, changed.T[:, :, None], first.constants)
    before, *after = np.sort(np.abs(np.stack(np.broadcast_arrays(*terms), axis=-1)))
    return [move for move, own in zip(moves, after, strict=True) if np.allclose(own, before, atol=0)]


def _unchecked(moves: list[_Move], q: Array) -> Array:
    """With each negative width turned and all like terms sorted, whether or not the curve stays the same."""
    for _ in range(q.shape[1] + 1):
        before = q
        for change, is_wanted in moves:
            if is_wanted is not None and (wanted := is_wanted(q)).any():
                q = np.where(wanted[:, None], change(q), q)
        if q is before:
            break
    return q


def negative_counts(batch: Batch, q: Array) -> Array:
    """How many of the user's parameters are negative, for each row of q. Angles do not count."""
    values = users_values(batch, q, batch.project(q))
    return np.asarray(np.sum(values[:, ~are_angles(batch)] < 0, axis=1))


def with_fewer_negatives(batch: Batch, q: Array) -> Array:
    """For each curve, the form with the fewest negative values that one change leads to."""
    q, is_plain = q.copy(), ~are_angles(batch)
    for change in nontrivial_changes(batch):
        if _try(batch, q, np.arange(min(len(q), _FIRST_MEMBERS)), change).is_same.any():
            trial = _try(batch, q, np.arange(len(q)), change)
            old, new = trial.users_values()
            has_fewer = np.sum(new[:, is_plain] < 0, axis=1) < np.sum(old[:, is_plain] < 0, axis=1)
            made = trial.is_same & has_fewer & (_gain(batch, old, new) > -_NO_GAIN)
            q[made] = trial.new[made]
    return q


def distinct_forms(batch: Batch, found: Array) -> Array:
    """The values of q that give one curve and yet differ in more than signs or order, the plainest first.

    ``found`` holds some that the search came upon, and more are made from the first. The rates of uptake and
    loss in a Bateman function are such a pair, and so are the two asymptotes of a logistic curve.
    """
    usual = canonical(batch, found)
    first = np.zeros(1, int)
    trials = [_try(batch, usual, first, change) for change in nontrivial_changes(batch)]
    forms = np.vstack([usual, *(trial.new for trial in trials if trial.is_same[0])])
    if len(forms) == 1:
        return forms
    values, is_angle = users_values(batch, forms, batch.project(forms)), are_angles(batch)
    # Separate descents leave small differences, which must not count as steps towards a start.
    differs = ~np.isclose(values, values[0], rtol=SAME_VALUE, atol=0)
    gains = _gain(batch, np.broadcast_to(values[0], values.shape), np.where(differs, values, values[0]))
    negatives = np.sum(values[:, ~is_angle] < 0, axis=1)
    sizes = np.nan_to_num(np.log(np.abs(forms)), neginf=0.0).sum(1)
    # A bound or a start decides first. Then come the fewest negative values, values that are much smaller,
    # and last the usual form.
    order = np.lexsort([sizes > sizes.min() + _MUCH_SMALLER, negatives, -np.round(gains / _NO_GAIN)])
    kept: list[int] = []
    for i in order.tolist():
        is_within_bounds = gains[i] > gains.max() - _GAIN_OF_A_BOUND / 2
        if is_within_bounds and not any(
            differ_in_signs_or_order(batch.design, values[i, ~is_angle], values[k, ~is_angle]) for k in kept
        ):
            kept.append(i)
    return np.asarray(forms[kept])


def differ_in_signs_or_order(design: Design, first: Array, second: Array) -> bool:
    """Values that differ only in their signs, as of a width, or only in their order, as of like terms.

    The rates of differential equations each have a meaning of their own, so their order matters.
    """
    if np.allclose(np.abs(first), np.abs(second), rtol=SAME_VALUE, atol=0):
        return True
    return design.roles.guide is None and np.allclose(
        np.sort(first), np.sort(second), rtol=SAME_VALUE, atol=0
    )


def _make_where_better(batch: Batch, q: Array, move: _Move) -> bool:
    """Change the rows of q that the move keeps on their curve and brings nearer the wanted form."""
    has_starts_or_bounds = _has_starts_or_bounds(batch)
    wanted = np.ones(len(q), bool) if move.is_wanted is None else move.is_wanted(q)
    rows = np.arange(len(q)) if has_starts_or_bounds else np.flatnonzero(wanted)
    # Most moves are no symmetry of the model, which the first few rows show.
    if not len(rows) or (
        len(rows) > _MANY_MEMBERS and not _try(batch, q, rows[:_FIRST_MEMBERS], move.change).is_same.any()
    ):
        return False
    trial = _try(batch, q, rows, move.change)
    if not trial.is_same.any():
        return False
    is_better = wanted[rows]
    if has_starts_or_bounds or move.is_wanted is None:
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
    phases = roles.angles
    is_angle = are_angles(batch)[list(batch.parameters.plan.searched)]
    for j in roles.order:
        if j in phases:
            continue
        for flipped, shifted in ways_to_flip(batch, j, phases):
            # Of two parameters that turn only together, the one that is drawn first has the say: the width.
            leader = next(k for k in roles.order if k == j or (k in flipped and k not in phases))
            is_wanted = None if is_angle[j] else partial(_are_negative, [j, leader])
            yield _Move(partial(flip, batch, flipped, shifted), is_wanted)
    for j in sorted(phases):
        yield _Move(partial(flip, batch, frozenset(), j), None)
    for exchange in exchanges(roles):
        yield _Move(exchange.apply, partial(_is_above, exchange.first, exchange.second))


def _are_negative(positions: list[int], q: Array) -> Array:
    return np.asarray((q[:, positions] < 0).all(1))


def _is_above(first: int, second: int, q: Array) -> Array:
    return q[:, first] > q[:, second]
