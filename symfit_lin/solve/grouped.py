"""Starts for nonlinear parameters that have one value for each group."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symfit_lin.data.curves import stack
from symfit_lin.data.rows import Cell, Rows, concatenate
from symfit_lin.solve.batch import Array
from symfit_lin.solve.curves import seeds_from, settle, stacked
from symfit_lin.solve.explorer import Explorer
from symfit_lin.solve.symmetry import canonical
from symfit_lin.solve.terrain import Landscape, constants_of, freedom

_ROWS_OF_A_GROUP = 600

GroupStart = tuple[Array, dict[Cell, Array]]
"""A q for all groups, and the q of those cells that have a better one of their own."""


def split_cells(rows: Rows) -> dict[Cell, Rows]:
    """The kept rows of each cell, as data with no groups."""
    assert rows.codes is not None
    kept = np.arange(len(rows.y))[rows.kept()]
    order = kept[np.argsort(rows.codes[kept], kind="stable")]
    runs = np.split(order, np.flatnonzero(np.diff(rows.codes[order])) + 1) if len(order) else []
    return {rows.cells[rows.codes[run[0]]]: replace(rows.take(run), codes=None, cells=((),)) for run in runs}


def group_starts(landscape: Landscape, tied: Array) -> list[GroupStart]:
    """Each cell is fitted alone: with the shared parameters as in the ``tied`` fit, and also with those
    free at first and then set to their median, in case the groups are too unlike for the tied fit."""
    keys = landscape.problem.plan.kernel.nonlinear_keys
    own, shared = ([j for j, key in enumerate(keys) if (key is None) == side] for side in (False, True))
    cells = split_cells(landscape.rows)
    curves = list(cells.values())
    seeds = seeds_from(
        Landscape(landscape.problem, max(curves, key=lambda c: c.count), landscape.constants),
        tied[None],
        landscape.start,
    )
    commons = [tied]
    if shared:
        alone = _each_alone(landscape, curves, seeds, range(len(keys)))
        commons.append(np.median(alone, axis=0))
        seeds = np.vstack([seeds, alone[:256]])
    starts: list[GroupStart] = [(tied, {})]
    for common in commons:
        seeds[:, shared] = common[shared]
        starts.append((common, dict(zip(cells, _each_alone(landscape, curves, seeds, own), strict=True))))
    return starts


def _each_alone(landscape: Landscape, curves: list[Rows], seeds: Array, free: Sequence[int]) -> Array:
    problem = landscape.problem
    samples = [curve.sample(_ROWS_OF_A_GROUP) for curve in curves]
    data = stack(concatenate(samples), np.array([sample.count for sample in samples]))
    batch, counts = stacked(problem, data, landscape.rows.is_complex), data.counts
    q, sure = settle(batch, seeds, free, counts, 1e-8)
    for i in np.flatnonzero(
        (~sure | (counts < [curve.count for curve in curves])) & (freedom(batch, counts) > 2)
    ):
        alone = Landscape(problem, curves[i], constants_of(problem, curves[i]))
        kept = np.where(np.isin(np.arange(q.shape[1]), free), np.nan, q[i])
        explorer = Explorer(alone, alone.batch(4 * _ROWS_OF_A_GROUP), kept, free)
        explorer.follow(q[i][None])
        if pool := explorer.explore(1 if len(curves) > 20 else 3):
            q[i] = pool[0].q
    usual = canonical(problem, batch, q)
    fixed = [j for j in range(q.shape[1]) if j not in free]
    return np.where((usual[:, fixed] == q[:, fixed]).all(1)[:, None], usual, q)
