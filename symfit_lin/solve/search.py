"""Finds where to start the polish: a search on a small sample, repeated on larger ones when in doubt."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symfit_lin.solve.batch import Array
from symfit_lin.solve.explorer import Explorer, Minimum
from symfit_lin.solve.probes import runaways
from symfit_lin.solve.problem import Findings
from symfit_lin.solve.steps import plateau, shake
from symfit_lin.solve.symmetry import canonical, twins
from symfit_lin.solve.terrain import FEW_DEGREES, Landscape, freedom, is_exact

_LADDER = ((400, 8), (4000, 2), (40_000, 1))  # rows, and rounds at most
_FINALISTS = 3
_CLEARLY_BETTER = 12.0  # twice the log of a likelihood ratio
_ALL_ROWS = 1 << 20


@dataclass(frozen=True)
class Found:
    """Values of q to polish, the most promising first."""

    starts: list[Array]
    findings: Findings
    is_chosen: bool = False  # the first comes from the user's start, and stands even if a rival is better


def search(landscape: Landscape, hint: Array | None = None) -> Found:
    """``hint`` is one more place to look. A start of the user's decides between minima."""
    passed_over, near = None, None
    if np.isnan(landscape.start).all():
        explorer = climb(landscape, hint=hint)
    else:
        explorer = near = _near_start(landscape)
        # In few rows a poor minimum may leave no pattern that shows, and the search costs little.
        is_long = freedom(near.batch, near.batch.length) >= FEW_DEGREES
        has_arrived = is_long and near.pool and near.pool[0].converged
        if not (has_arrived and near.is_significant() and near.is_white()):
            explorer, passed_over = _start_or_best(explorer, climb(landscape, hint=hint))
    if not explorer.pool:
        return Found([], Findings())
    problem, batch = landscape.problem, explorer.batch
    starts = list(canonical(problem, batch, np.array([minimum.q for minimum in _finalists(explorer)])))
    starts[0], limits = runaways(explorer, starts[0])
    plateaus = _place_steps(explorer, starts[0])
    starts += twins(problem, batch, starts[0])[:1]
    if passed_over is not None:
        passed_over = (canonical(problem, batch, passed_over[0][None])[0], passed_over[1])
    at_nyquist = landscape.at_nyquist(starts[0])
    findings = Findings(passed_over=passed_over, runaways=limits, plateaus=plateaus, at_nyquist=at_nyquist)
    return Found(starts, findings, explorer is near)


def climb(
    landscape: Landscape, kept: Array | None = None, free: Any = None, hint: Array | None = None
) -> Explorer:
    """Search the smallest sample, and each larger one if the last left a weak term or a pattern."""
    pool: list[Minimum] = []
    significant = False
    least = 6 * sum(
        len({cell[key] for cell in landscape.rows.cells})
        for key in landscape.problem.plan.kernel.column_keys
        if key is not None
    )
    terms = len({needs for needs in landscape.problem.plan.kernel.needs if needs})
    for step, (size, rounds) in enumerate(_LADDER):
        is_last = landscape.count < 3 * max(size, least)
        explorer = Explorer(
            landscape, landscape.batch(landscape.count if is_last else max(size, least)), kept, free
        )
        carried = [minimum.q for minimum in pool if minimum.rss <= 1.5 * pool[0].rss][:6]
        if carried or hint is not None:
            explorer.follow(np.array(carried) if carried else np.array([hint]))
        if not (explorer.pool and significant and (step > 1 or explorer.is_white())):
            explorer.explore(rounds + (terms > 1))
        pool = explorer.pool
        significant = bool(pool) and explorer.is_significant()
        if is_last or (step and significant):
            break
    return explorer


def _near_start(landscape: Landscape) -> Explorer:
    """The other parameters are searched for with the started ones held. Then all are let go, and of the
    minima that they reach, the best among those nearest the start is kept."""
    start = landscape.start
    if not np.isnan(start).any():
        return climb(landscape, start)
    held = climb(landscape, start, np.flatnonzero(np.isnan(start)).tolist())
    # The minimum that the user means need not be among the best, so some starts are not picked for merit.
    held.follow(held.candidates.draw(start, held.drawn, 16))
    explorer = Explorer(landscape, held.batch, start)
    for minimum in held.pool[: 2 * _FINALISTS]:
        explorer.follow(minimum.q[None])
    given = np.flatnonzero(~np.isnan(start)).tolist()
    if len(explorer.pool) > 1:
        reach = [explorer.reach(explorer.pool[0].q, j) for j in given]
        distances = [float(np.sum(np.abs(m.q - start)[given] / reach)) for m in explorer.pool]
        explorer.pool = [
            m for m, d in zip(explorer.pool, distances, strict=True) if not d > max(3 * min(distances), 0.1)
        ]
    return explorer


def _start_or_best(near: Explorer, wide: Explorer) -> tuple[Explorer, tuple[Array, float] | None]:
    """The minimum near the start is kept unless it is clearly worse and no feature of its own.

    It is one if its columns still explain much of what the best minimum leaves, as a second peak does.
    """
    if not near.pool or not wide.pool:
        return (near if near.pool else wide), None
    batch, q = wide.batch, near.pool[0].q
    own, best = batch.project(q[None]), batch.project(wide.pool[0].q[None])
    ratio = float(own.rss[0] / best.rss[0])
    if is_exact(batch, own.rss[0]) or batch.length * math.log(max(ratio, 1.0)) < _CLEARLY_BETTER:
        if ratio > 1 and not near.pool[0].converged:
            return wide, None
        # The start has chosen among equals, so only a better minimum is worth a mention.
        near.pool[1:] = wide.pool[:1] if ratio > 1 + 1e-6 and not is_exact(batch, own.rss[0]) else []
        return near, None
    gain = float(batch.project(q[None], ()).rss[0] - own.rss[0])
    left = float(best.rss[0] - replace(batch, y=best.residual[0], box={}).project(q[None]).rss[0])
    if (
        near.pool[0].converged
        and left > 0.3 * gain > 0
        and left * batch.length > _CLEARLY_BETTER * best.rss[0]
    ):
        del near.pool[1:]
        return near, (wide.pool[0].q, 1 / ratio)
    return wide, (q, ratio) if near.pool[0].converged else None


def _finalists(explorer: Explorer) -> list[Minimum]:
    """The best minimum and those that could yet beat or rival it. Of exact ties, the slowest wave leads."""
    batch, landscape, best = explorer.batch, explorer.landscape, explorer.pool[0]
    margin = 8 / max(freedom(batch, batch.length), 1)
    if batch.length < landscape.count:
        margin += 4 / math.sqrt(batch.length)
    floor = 1e-24 * float(batch.y @ batch.y)
    close = [
        m
        for m in explorer.pool
        if m.rss <= best.rss * (1 + (margin if m.converged else max(margin, 0.5))) + floor
    ]
    ties = [best]
    if len(explorer.drawn) == len(best.q):
        ties = [m for m in close if m.rss <= best.rss * (1 + 1e-6) + floor]
    first = min(ties, key=lambda m: float(np.sum(landscape.frequencies(m.q[None]))))
    return [first, *(m for m in close if m is not first)][:_FINALISTS]


def _place_steps(explorer: Explorer, q: Array) -> dict[int, tuple[float, float]]:
    """Place steps by all the rows, in the middle of the gap between the two that they part. Changes q."""
    landscape, plateaus = explorer.landscape, {}
    for j in sorted(landscape.roles.rough):
        batch, reach = explorer.batch, explorer.reach(q, j)
        while batch.length < min(landscape.count, _ALL_ROWS):
            width, batch = 30 * reach / batch.length, landscape.batch(min(16 * batch.length, _ALL_ROWS))
            q[:] = shake(batch, q, {j: width})
        if (edges := plateau(batch, q, j, reach)) is not None:
            plateaus[j], q[j] = edges, sum(edges) / 2
    return plateaus
