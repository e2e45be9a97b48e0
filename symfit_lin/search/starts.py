"""Finds where to start the final fit: a search on a small sample, repeated on larger ones when in doubt."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.solution import NOTHING_TO_TELL, PassedOver, SearchDiagnostics
from symfit_lin.search.equivalent_forms import canonical, twins
from symfit_lin.search.evidence import FEW_DEGREES, degrees_of_freedom, is_exact
from symfit_lin.search.landscape import Landscape
from symfit_lin.search.multistart import SAME_MINIMUM, Minimum, Multistart
from symfit_lin.search.runaways import runaways
from symfit_lin.search.steps import improve_steps, plateau


class _Stage(NamedTuple):
    """The size of a sample, and how many rounds of search it may get."""

    rows: int
    rounds: int


_STAGES = (_Stage(400, 8), _Stage(4000, 2), _Stage(40_000, 1))
SMALLEST_SAMPLE = _STAGES[0].rows
_WORTH_SAMPLING = 3  # times the rows of a stage; with fewer, all rows are taken at once
_ROWS_A_COEFFICIENT = 6  # so that a sample has some rows of each group
_MOST_CARRIED, _CARRIED_RSS = 6, 1.5  # minima that go on to the next sample, and their RSS over the best
_FINALISTS = 3
_RIVAL_MARGIN = 8  # residual variances above the best, within which a minimum may yet rival it
_SAMPLING_MARGIN = 4  # standard deviations of a sample's RSS
_UNCONVERGED_MARGIN = 0.5  # of the best RSS
_UNSCORED_STARTS = 16
_NEAR_THE_NEAREST, _NEAR_THE_START = 3, 0.1  # in the nearest minimum's distance, and in spreads of candidates
_CLEARLY_BETTER = 12.0  # twice the log of a likelihood ratio
_FEATURE_SHARE = 0.3  # of what a minimum explains, that it must still explain beside the best
# A step is placed on ever more rows, each time within some gaps between the rows of the last sample.
_MOST_ROWS_FOR_STEPS, _GROWTH, _GAPS = 1 << 20, 16, 30


@dataclass(frozen=True)
class Starts:
    """Values of q for the final fit, the most promising first.

    If ``is_users_choice``, the first comes from the user's start, and stands even if a rival is better.
    """

    q: list[Array]
    diagnostics: SearchDiagnostics = NOTHING_TO_TELL
    is_users_choice: bool = False


def find_starts(landscape: Landscape, hint: Array | None = None) -> Starts:
    """``hint`` is one more place to look. A start of the user's decides between minima."""
    near = None if np.isnan(landscape.start).all() else _search_near_start(landscape)
    passed_over = None
    if near is None:
        search = search_samples(landscape, hint=hint)
    elif _is_surely_best(near):
        search = near
    else:
        search, passed_over = _start_or_best(near, search_samples(landscape, hint=hint))
    if not search.pool:
        return Starts([])
    batch = search.batch
    starts = list(canonical(batch, np.array([minimum.q for minimum in _finalists(search)])))
    starts[0], limits = runaways(batch, search.candidates, starts[0])
    starts[0], plateaus = _with_steps_placed(search, starts[0])
    starts += list(twins(batch, starts[0]))[:1]
    if passed_over is not None:
        passed_over = passed_over._replace(q=canonical(batch, passed_over.q[None])[0])
    diagnostics = SearchDiagnostics(
        passed_over=passed_over,
        runaways=limits,
        plateaus=plateaus,
        at_nyquist=landscape.at_nyquist(starts[0]),
    )
    return Starts(starts, diagnostics, search is near)


def search_samples(
    landscape: Landscape,
    given: Array | None = None,
    free: Collection[int] | None = None,
    hint: Array | None = None,
) -> Multistart:
    """Search the smallest sample, and each larger one if the last left a weak term or a pattern."""
    design, cells = landscape.design, landscape.rows.cells
    group_coefficients = sum(
        len({cell[key] for cell in cells}) for key in design.column_keys if key is not None
    )
    pool: list[Minimum] = []
    is_significant = False
    for number, stage in enumerate(_STAGES):
        size = max(stage.rows, _ROWS_A_COEFFICIENT * group_coefficients)
        is_last = landscape.count < _WORTH_SAMPLING * size
        search = Multistart(landscape, landscape.batch(landscape.count if is_last else size), given, free)
        carried = [minimum.q for minimum in pool if minimum.rss <= _CARRIED_RSS * pool[0].rss][:_MOST_CARRIED]
        if not carried and hint is not None:
            carried = [hint]
        if carried:
            search.follow(np.array(carried))
        # In the largest sample even a slight misfit of the right model shows as a pattern.
        if not (search.pool and is_significant and (stage is _STAGES[-1] or search.is_white())):
            search.explore(stage.rounds + 1 if design.nonlinear_term_count > 1 else stage.rounds)
        pool = search.pool
        is_significant = bool(pool) and search.is_significant()
        if is_last or (number > 0 and is_significant):
            break
    return search


def _search_near_start(landscape: Landscape) -> Multistart:
    """The other parameters are searched for with the started ones held, and then all are let go.

    Of the minima that they reach, those nearest the start are kept.
    """
    start = landscape.start
    if not np.isnan(start).any():
        return search_samples(landscape, start)
    held = search_samples(landscape, start, np.flatnonzero(np.isnan(start)).tolist())
    # The minimum that the user means need not be among the best, so some starts are not picked for merit.
    held.follow(held.candidates.draw(start, held.drawn, _UNSCORED_STARTS))
    search = Multistart(landscape, held.batch, start)
    for minimum in held.pool[: 2 * _FINALISTS]:
        search.follow(minimum.q[None])
    if len(search.pool) > 1:
        started = np.flatnonzero(~np.isnan(start)).tolist()
        spreads = [search.candidates.spread(search.pool[0].q, j) for j in started]
        distances = [float(np.sum(np.abs(minimum.q - start)[started] / spreads)) for minimum in search.pool]
        limit = max(_NEAR_THE_NEAREST * min(distances), _NEAR_THE_START)
        search.pool = [
            own for own, distance in zip(search.pool, distances, strict=True) if not distance > limit
        ]
    return search


def _is_surely_best(search: Multistart) -> bool:
    # In few rows a poor minimum may leave no pattern that shows, and a full search costs little.
    if degrees_of_freedom(search.batch) < FEW_DEGREES or not search.pool:
        return False
    return bool(search.pool[0].converged) and search.is_significant() and search.is_white()


def _start_or_best(near: Multistart, wide: Multistart) -> tuple[Multistart, PassedOver | None]:
    """The minimum near the start is kept unless it is clearly worse and no feature of its own.

    It is one if its columns still explain much of what the best minimum leaves, as a second peak does.
    """
    if not near.pool or not wide.pool:
        return (near if near.pool else wide), None
    batch, started = wide.batch, near.pool[0]
    q = started.q[None]
    own_rss, best = batch.project(q).rss[0], batch.project(wide.pool[0].q[None])
    ratio = float(own_rss / best.rss[0])
    if is_exact(batch, own_rss) or batch.length * math.log(max(ratio, 1.0)) < _CLEARLY_BETTER:
        if ratio > 1 and not started.converged:
            return wide, None
        # The start has chosen among equals, so only a better minimum is worth a mention.
        is_beaten = ratio > 1 + SAME_MINIMUM and not is_exact(batch, own_rss)
        near.pool[1:] = wide.pool[:1] if is_beaten else []
        return near, None
    explained = batch.project(q, ()).rss[0] - own_rss
    explained_beside_best = (
        best.rss[0] - replace(batch, y=best.residual[0], coefficient_bounds={}).project(q).rss[0]
    )
    is_much = explained_beside_best > _FEATURE_SHARE * explained > 0
    if started.converged and is_much and explained_beside_best * batch.length > _CLEARLY_BETTER * best.rss[0]:
        del near.pool[1:]
        return near, PassedOver(wide.pool[0].q, 1 / ratio)
    return wide, PassedOver(started.q, ratio) if started.converged else None


def _finalists(search: Multistart) -> list[Minimum]:
    """The best minimum and those that could yet beat or rival it. Of exact ties, the slowest wave leads."""
    batch, landscape, best = search.batch, search.landscape, search.pool[0]
    margin = _RIVAL_MARGIN / max(degrees_of_freedom(batch), 1)
    if batch.length < landscape.count:
        margin += _SAMPLING_MARGIN / math.sqrt(batch.length)

    def is_within(minimum: Minimum, share: float) -> bool:
        return bool(minimum.rss <= best.rss * (1 + share) + batch.rounding_rss)

    close = [
        own
        for own in search.pool
        if is_within(own, margin if own.converged else max(margin, _UNCONVERGED_MARGIN))
    ]
    first = best
    if search.drawn == search.everything:
        ties = [own for own in close if is_within(own, SAME_MINIMUM)]
        first = min(ties, key=lambda own: float(np.sum(landscape.frequencies(own.q[None]))))
    return [first, *(own for own in close if own is not first)][:_FINALISTS]


def _with_steps_placed(search: Multistart, q: Array) -> tuple[Array, dict[int, tuple[float, float]]]:
    """Each step is placed by all the rows, in the middle of the gap between the two that it parts."""
    landscape, plateaus, q = search.landscape, {}, q.copy()
    for j in sorted(landscape.roles.nonsmooth):
        batch, reach = search.batch, search.candidates.spread(q, j)
        while batch.length < min(landscape.count, _MOST_ROWS_FOR_STEPS):
            width = _GAPS * reach / batch.length
            batch = landscape.batch(min(_GROWTH * batch.length, _MOST_ROWS_FOR_STEPS))
            q = improve_steps(batch, q, {j: width})
        if (edges := plateau(batch, q, j, reach)) is not None:
            plateaus[j], q[j] = edges, sum(edges) / 2
    return q, plateaus
