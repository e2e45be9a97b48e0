"""Starts for nonlinear parameters that have one value for each group."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symfit_lin.data.groups import Cell, runs
from symfit_lin.data.rows import Rows, concatenate
from symfit_lin.data.stack import stack
from symfit_lin.solve.batch import Array
from symfit_lin.solve.curves import seeds_from, settle, stacked
from symfit_lin.solve.explorer import Explorer
from symfit_lin.solve.problem import Problem
from symfit_lin.solve.symmetry import canonical, swaps
from symfit_lin.solve.terrain import Landscape, constants_of, freedom

_ROWS_OF_A_GROUP = 600
_MOST_SWAPS, _MOST_AGREEMENTS = 8, 2

GroupStart = tuple[Array, dict[Cell, Array]]
"""A q for all groups, and the q of those cells that have a better one of their own."""


def split_cells(rows: Rows) -> dict[Cell, Rows]:
    """The kept rows of each cell, as data with no groups."""
    assert rows.codes is not None
    kept = np.arange(len(rows.y))[rows.kept()]
    order = kept[np.argsort(rows.codes[kept], kind="stable")]
    each = runs(order, rows.codes) if len(order) else []
    return {rows.cells[rows.codes[run[0]]]: replace(rows.take(run), codes=None, cells=((),)) for run in each}


def group_starts(landscape: Landscape, tied: Array) -> list[GroupStart]:
    """Each cell is fitted alone, with the shared parameters held: at their values in the ``tied`` fit, and at
    those that the cells agree on when all are free, in case the groups are too unlike for the tied fit."""
    problem, cells = landscape.problem, split_cells(landscape.rows)
    keys, longest = problem.plan.kernel.nonlinear_keys, max(cells.values(), key=lambda rows: rows.count)
    own, shared = ([j for j, key in enumerate(keys) if (key is None) == side] for side in (False, True))
    seeds = seeds_from(Landscape(problem, longest, landscape.constants), tied[None])
    commons = [tied]
    if shared:
        alone = _each_alone(problem, cells, seeds, range(len(keys)))
        # A cell on its own cannot know which of its like terms is the shared one.
        orders = [np.arange(len(keys)), *(order for order, _, _ in swaps(landscape.roles)[:_MOST_SWAPS])]
        images = np.array([alone[:, order] for order in orders])
        commons += _agreements(images, shared)
        seeds = np.vstack([seeds, images.reshape(-1, len(keys))[:: 1 + images.size // (512 * len(keys))]])
    starts: list[GroupStart] = [(tied, {})]
    for common in commons:
        seeds[:, shared] = common[shared]
        starts.append((common, dict(zip(cells, _each_alone(problem, cells, seeds, own), strict=True))))
    return starts


def _agreements(images: Array, shared: list[int]) -> list[Array]:
    """Values of q on whose shared part the cells come closest, each cell choosing among its images."""
    values = images[..., shared]
    ranked = []
    for reference in values[:, :16].reshape(-1, len(shared)):
        distances = np.nan_to_num(np.abs(values - reference) / (np.abs(values) + np.abs(reference))).sum(-1)
        nearest = images[distances.argmin(0), np.arange(images.shape[1])]
        ranked.append((float(distances.min(0).mean()), np.median(nearest, axis=0)))
    found: list[Array] = []
    for _, q in sorted(ranked, key=lambda pair: pair[0]):
        is_new = not any(np.allclose(q[shared], p[shared], 0.05, 0) for p in found)
        if is_new and len(found) < _MOST_AGREEMENTS:
            found.append(q)
    return found


def _for_cell(problem: Problem, cell: Cell) -> Problem:
    """The problem with the starts and bounds that the user gave for this cell's groups."""
    labels = [None if key is None else str(cell[key]) for key in problem.keys]
    wishes = tuple(
        problem.exceptions.get(entry, wish)
        for entry, wish in zip(enumerate(labels), problem.wishes, strict=True)
    )
    return problem if wishes == problem.wishes else replace(problem, wishes=wishes)


def _each_alone(problem: Problem, cells: dict[Cell, Rows], seeds: Array, free: Sequence[int]) -> Array:
    samples = [rows.sample(_ROWS_OF_A_GROUP) for rows in cells.values()]
    data = stack(concatenate(samples), np.array([sample.count for sample in samples]))
    batch = stacked(problem, data, samples[0].is_complex)
    held = [j for j in range(seeds.shape[1]) if j not in free]
    q, _, is_firm, is_white = settle(batch, seeds, free, data.counts, 1e-8)
    sure = is_firm & is_white
    usual = canonical(problem, batch, q)
    q = np.where((usual[:, held] == q[:, held]).all(1)[:, None], usual, q)
    for i, (cell, rows) in enumerate(cells.items()):
        own = _for_cell(problem, cell)
        is_done = sure[i] and samples[i].count == rows.count
        if own is problem and (is_done or freedom(batch, data.counts[i]) <= 2):
            continue
        alone = Landscape(own, rows, constants_of(problem, rows))
        kept = alone.start.copy()
        kept[held] = q[i, held]
        explorer = Explorer(alone, alone.batch(4 * _ROWS_OF_A_GROUP), kept, free)
        explorer.follow(np.where(np.isnan(kept), q[i], kept)[None])
        if pool := explorer.explore(1 if len(cells) > 20 else 3):
            usual = canonical(own, explorer.batch, pool[0].q[None])[0]
            q[i] = usual if np.array_equal(usual[held], kept[held]) else pool[0].q
    return q
