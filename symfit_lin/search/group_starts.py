"""Starts for nonlinear parameters that have one value for each group."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np

from symfit_lin.data.groups import Cell
from symfit_lin.data.layout import GroupLayout, Keys
from symfit_lin.data.rows import Rows, concatenate
from symfit_lin.data.stack import stack
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.batch import Batch
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.stack_deviance import StackDeviance
from symfit_lin.search.equivalent_forms import canonical
from symfit_lin.search.evidence import degrees_of_freedom
from symfit_lin.search.landscape import Landscape
from symfit_lin.search.many_curves import StackSearch
from symfit_lin.search.multistart import Multistart
from symfit_lin.search.seeds import Seeds, seeds_from
from symfit_lin.search.symmetries import exchanges
from symfit_lin.search.trajectories import TrajectorySearch

_ROWS_OF_A_GROUP = 600
_ROWS_OF_A_DOUBTFUL_GROUP = 4 * _ROWS_OF_A_GROUP
_MOST_EXCHANGES, _MOST_PAIRS = 8, 64
_MOST_SEEDS_FROM_CELLS = 512
_REFERENCE_CELLS = 16
_MOST_AGREEMENTS = 2
_SAME_AGREEMENT = 0.05  # relative
_SAME_COMMON = 1e-4  # likewise
_MANY_CELLS = 20  # if more are in doubt, each gets one round of search rather than three
_FEWEST_DEGREES = 3  # for a cell to be worth a search of its own


class GroupStart(NamedTuple):
    """A q for all groups, and the q of those cells that have a better one of their own."""

    common: Array
    by_cell: dict[Cell, Array]

    def flat(self, layout: GroupLayout, keys: Keys) -> Array:
        """A group takes the median over its cells."""
        q = layout.join(list(self.common), keys)
        if not self.by_cell:
            return q
        positions = layout.positions(keys, layout.codes(list(self.by_cell)))
        values = np.array(list(self.by_cell.values()))
        for j, key in enumerate(keys):
            if key is not None:
                for position in np.unique(positions[:, j]):
                    q[position] = np.median(values[positions[:, j] == position, j])
        return q


def group_starts(landscape: Landscape, finalists: list[Array]) -> list[GroupStart]:
    """Each cell is fitted alone, with the shared parameters held.

    They are held at their values in the first of the ``finalists``, which took all groups as one, and in its
    twins that fit as well. In case the groups are too unlike for that, they are also held at the values that
    the cells agree on when all are free.
    """
    objective, keys, cells = landscape.objective, landscape.design.nonlinear_keys, _cells(landscape)
    if objective.is_correlated:  # a stack of curves has independent rows, which serve as well for a start
        objective = replace(objective, noise=Noise())
    grouped = [j for j, key in enumerate(keys) if key is not None]
    shared = [j for j, key in enumerate(keys) if key is None]
    tied, longest = finalists[0], max(cells.values(), key=lambda own: own.count)
    seeds = seeds_from(Landscape(objective.on_rows(longest), landscape.constants), tied[None])
    commons = [tied]
    if shared:
        swapped = (_swapped(tied, pair) for pair in islice(product(shared, grouped), _MOST_PAIRS))
        twins = [q for q in (*finalists[1:], *swapped) if _fits_as_well(landscape, q, tied)]
        commons = _distinct([tied, *twins], shared)[: 1 + _MOST_AGREEMENTS]
        seeds = np.vstack([seeds, *commons[1:]])
        alone = _each_alone(objective, cells, seeds, range(len(keys)))
        # A cell on its own cannot know which of its like terms is the shared one.
        forms = np.array(
            [alone, *(exchange.apply(alone) for exchange in exchanges(landscape.roles)[:_MOST_EXCHANGES])]
        )
        # Where a shift of each group leaves the shared values open, the cells agree on nothing. One then
        # stands for all: if it can be, one whose shift is fixed.
        is_pinned = [objective.parameters.for_cell(cell) is not objective.parameters for cell in cells]
        commons = _distinct([*commons, *_agreements(forms, shared), alone[np.argmax(is_pinned)]], shared)
        found = forms.reshape(-1, len(keys))
        seeds = np.vstack([seeds, found[:: 1 + len(found) // _MOST_SEEDS_FROM_CELLS]])
    pairs = islice(combinations(grouped, 2), _MOST_PAIRS)
    mirrored = [pair for pair in pairs if _fits_as_well(landscape, _swapped(tied, pair), tied)]
    starts = [GroupStart(tied, {})]
    for common in commons:
        seeds[:, shared] = common[shared]
        each = _each_alone(objective, cells, seeds, grouped)
        twins = [_swapped(each, pair) for pair in mirrored]
        twins += [own.apply(each) for own in exchanges(landscape.roles)[:_MOST_EXCHANGES]]
        twins = [twin for twin in twins if np.array_equal(twin[:, shared], each[:, shared])]
        orders = [own for twin in twins[:_MOST_AGREEMENTS] for own in _in_both_orders(each, twin)]
        starts += [GroupStart(common, dict(zip(cells, own, strict=True))) for own in (each, *orders)]
    return starts


def trajectory_starts(landscape: Landscape, tied: Array) -> list[GroupStart]:
    """For differential equations that must be integrated, each of a few cells gets a search of its own."""
    objective, found = landscape.objective, {}
    for cell, rows in islice(_cells(landscape).items(), _MANY_CELLS):
        alone = Landscape(replace(objective, parameters=objective.parameters.for_cell(cell)).on_rows(rows))
        if rows.count > len(landscape.design.keys):
            found[cell] = next(iter(TrajectorySearch(alone, alone.batch(_ROWS_OF_A_GROUP)).run()), tied)
            found[cell] = canonical(alone.batch(_ROWS_OF_A_GROUP), found[cell][None])[0]
    return [GroupStart(np.median(list(found.values()), axis=0), found)] if found else []


def _cells(landscape: Landscape) -> dict[Cell, Rows]:
    rows = landscape.rows
    return {
        cell: replace(rows.take(index), codes=None, cells=((),)) for cell, index in rows.by_cell().items()
    }


def _swapped(q: Array, pair: tuple[int, int]) -> Array:
    other = q.copy()
    other[..., pair] = q[..., pair[::-1]]
    return other


def _fits_as_well(landscape: Landscape, q: Array, tied: Array) -> bool:
    """While the groups are one. It may fit better once they are not.

    Uptake and loss can change places in a Bateman function, but not if only the loss differs between groups,
    or if those share their amplitude.
    """
    batch = landscape.batch(_ROWS_OF_A_GROUP)
    ours, theirs = batch.score(np.clip([q, tied], batch.lower, batch.upper))
    return bool(ours <= theirs * (1 + _SAME_AGREEMENT))


def _in_both_orders(each: Array, twin: Array) -> tuple[Array, Array]:
    """On its own, each cell has taken one of two forms or the other."""
    first = np.any(each != twin, axis=0).argmax()
    is_rising = (each[:, first] <= twin[:, first])[:, None]
    return np.where(is_rising, each, twin), np.where(is_rising, twin, each)


def _distinct(commons: list[Array], shared: list[int], tolerance: float = _SAME_COMMON) -> list[Array]:
    found: list[Array] = []
    for q in commons:
        if not any(np.allclose(q[shared], own[shared], rtol=tolerance, atol=0) for own in found):
            found.append(q)
    return found


def _agreements(forms: Array, shared: list[int]) -> list[Array]:
    """Values of q on whose shared part the cells come closest. ``forms`` offers each cell several q."""
    values = forms[..., shared]
    ranked = []
    for reference in values[:, :_REFERENCE_CELLS].reshape(-1, len(shared)):
        distances = np.nan_to_num(np.abs(values - reference) / (np.abs(values) + np.abs(reference))).sum(-1)
        nearest = forms[distances.argmin(0), np.arange(forms.shape[1])]
        ranked.append((float(distances.min(0).mean()), np.median(nearest, axis=0)))
    closest_first = [q for _, q in sorted(ranked, key=lambda pair: pair[0])]
    return _distinct(closest_first, shared, _SAME_AGREEMENT)[:_MOST_AGREEMENTS]


def _each_alone(objective: Objective, cells: dict[Cell, Rows], seeds: Array, free: Sequence[int]) -> Array:
    """A q for each cell: from one batch where that is sure, and else from a search of its own."""
    samples = [rows.sample(_ROWS_OF_A_GROUP) for rows in cells.values()]
    curves = stack(concatenate(samples), np.array([sample.count for sample in samples]))
    deviance, held = StackDeviance.of(objective, curves), [j for j in range(seeds.shape[1]) if j not in free]
    search = StackSearch(
        replace(deviance, parameters=objective.parameters.holding(held, seeds[0])), compiles=False
    )
    ends, batch = search.run(Seeds(seeds, seeds[:0])), deviance.batch()
    is_sure, q = (
        search.evidence(np.arange(len(samples)), ends).is_sure,
        _canonical_if_held_stay(batch, ends.q, held),
    )
    doubtful = []
    for i, (cell, rows) in enumerate(cells.items()):
        parameters = objective.parameters.for_cell(cell)
        is_done = is_sure[i] and samples[i].count == rows.count
        is_too_short = degrees_of_freedom(batch, curves.counts[i]) < _FEWEST_DEGREES
        if parameters is not objective.parameters or not (is_done or is_too_short):
            doubtful.append((i, rows, parameters))
    for i, rows, parameters in doubtful:
        landscape = Landscape(replace(objective, parameters=parameters).on_rows(rows))
        given = landscape.start.copy()
        given[held] = q[i, held]
        alone = Multistart(landscape, landscape.batch(_ROWS_OF_A_DOUBTFUL_GROUP), given, free)
        alone.follow(np.where(np.isnan(given), q[i], given)[None])
        if pool := alone.explore(1 if len(doubtful) > _MANY_CELLS else 3):
            q[i] = _canonical_if_held_stay(alone.batch, pool[0].q[None], held)[0]
    return q


def _canonical_if_held_stay(batch: Batch, q: Array, held: list[int]) -> Array:
    usual = canonical(batch, q)
    return np.where((usual[:, held] == q[:, held]).all(1)[:, None], usual, q)
