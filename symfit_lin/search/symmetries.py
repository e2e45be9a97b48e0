"""Changes of q that may leave the curve as it is: signs, turns, mirrors and exchanges."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.analysis.mapping import StartAndBounds, whole_periods
from symfit_lin.analysis.plan import Plan
from symfit_lin.analysis.roles import Roles
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.batch import Batch

_MOST_CHANGES = 24  # of each kind
_MOST_IN_A_FLIPPED_TERM, _MOST_IN_AN_EXCHANGED_TERM = 4, 8  # parameters; the moves grow with their square
_MANY_EXCHANGES = 40
_EXACT_SHIFT = 1e-9  # relative

Change = Callable[[Array], Array]


class Exchange(NamedTuple):
    """An ``order`` of q that exchanges two like terms. In the usual form, q[first] is below q[second]."""

    order: Array
    first: int
    second: int

    def apply(self, q: Array) -> Array:
        return np.take(q, self.order, axis=1)


def phase_positions(plan: Plan, roles: Roles) -> list[int]:
    """Those of the user's parameters that are phases, whether linearized or searched."""
    return [*plan.map.angles, *(plan.searched[j] for j in roles.angles)]


def are_angles(batch: Batch) -> Array:
    """Which of the user's parameters are phases, alone or together with others."""
    plan = batch.parameters.plan
    joint = [plan.searched[j] for shift in joint_shifts(batch) for j in np.flatnonzero(shift).tolist()]
    return np.isin(np.arange(len(batch.parameters.keys)), phase_positions(plan, batch.design.roles) + joint)


def nontrivial_changes(batch: Batch) -> Iterator[Change]:
    """The changes that may give the same curve by other values, and not by other signs alone."""
    roles = batch.design.roles
    for j in roles.order:
        if j not in roles.angles:
            yield partial(flip, batch, frozenset([j]), None)
    yield from (exchange.apply for exchange in exchanges(roles)[:_MOST_CHANGES])
    yield from (partial(_mirror, batch, j, program) for j, program in roles.mirrors[:_MOST_CHANGES])


def _mirror(batch: Batch, j: int, program: Callable[..., list[Any]], q: Array) -> Array:
    new = q.copy()
    new[:, j] = program(*q.T, *batch.parameters.fixed)[0]
    return new


def joint_shifts(batch: Batch) -> Iterator[Array]:
    """Changes of q that add half a turn to an angle at every row."""
    x = [values.reshape(-1, values.shape[-1])[0] for values in batch.x]
    for program in batch.design.roles.joint_phases:
        derivatives = np.column_stack(np.broadcast_arrays(*program(*x, *batch.parameters.fixed))).astype(
            float
        )
        if np.isfinite(derivatives).all():
            shift = np.linalg.lstsq(derivatives, np.full(len(derivatives), np.pi))[0]
            if np.allclose(derivatives @ shift, np.pi, rtol=_EXACT_SHIFT):
                yield np.where(derivatives.any(0), shift, 0.0)


def shift_home(batch: Batch, shift: Array, q: Array) -> Array:
    """By the whole number of shifts that brings q nearest to its starts, or else to zero."""
    distance = q - np.nan_to_num(batch.parameters.nonlinear.start)
    return np.asarray(q - np.outer(np.rint(distance @ shift / (shift @ shift)), shift))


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


def ways_to_flip(batch: Batch, j: int, phases: frozenset[int]) -> Iterator[tuple[frozenset[int], int | None]]:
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


def flip(batch: Batch, flipped: frozenset[int], shifted: int | None, q: Array) -> Array:
    new = q * [-1.0 if j in flipped else 1.0 for j in range(q.shape[1])]
    if shifted is not None:
        new[:, shifted] += _periods(batch.design.roles, batch.parameters.fixed, list(q.T))[shifted] / 2
    return new


@lru_cache(maxsize=128)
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
    largest_first = [found[places] for places in sorted(found, key=len, reverse=True)]
    return largest_first if len(found) <= _MANY_EXCHANGES else _of_whole_pieces(largest_first)


def _of_whole_pieces(largest_first: list[Exchange]) -> list[Exchange]:
    """In a long sum of peaks it is no use to exchange two widths without their centres."""
    kept, exchanged = [], set[tuple[int, int]]()
    for exchange in largest_first:
        pairs = {(j, k) for j, k in enumerate(exchange.order.tolist()) if j < k}
        if not pairs <= exchanged:
            kept.append(exchange)
            exchanged |= pairs
    return kept
