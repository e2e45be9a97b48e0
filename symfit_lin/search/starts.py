"""Finds where to start the final fit: a search on a small sample, repeated on larger ones when in doubt."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from symfit_lin.analysis.singularities import Hazard
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.batch import Batch
from symfit_lin.objective.solution import NEARLY_AS_LOW, NOTHING_TO_TELL, PassedOver, SearchDiagnostics
from symfit_lin.search.equivalent_forms import canonical
from symfit_lin.search.evidence import FEW_DEGREES, degrees_of_freedom, is_exact
from symfit_lin.search.finalists import finalists, nearly_as_good
from symfit_lin.search.landscape import MOST_SAMPLED_CELLS, Landscape
from symfit_lin.search.multistart import SAME_MINIMUM, Minimum, Multistart
from symfit_lin.search.other_minima import try_exchanges, try_without_negatives
from symfit_lin.search.placement import place_terms
from symfit_lin.search.runaways import back_from_infinity, is_near_minimum, runaways, typical_values
from symfit_lin.search.steps import improve_steps, plateau
from symfit_lin.search.trajectories import TrajectorySearch


class _SampleSize(NamedTuple):
    """The size of a sample, and how many rounds of search it may get."""

    rows: int
    rounds: int


_STAGES = (_SampleSize(400, 8), _SampleSize(4000, 2), _SampleSize(40_000, 1))
SMALLEST_SAMPLE = _STAGES[0].rows
_WORTH_SAMPLING = 3  # times the rows of a stage; with fewer, all rows are taken at once
MOST_SEARCHED_WHOLE = _WORTH_SAMPLING * _STAGES[-1].rows
_ROWS_A_COEFFICIENT = 6  # so that a sample has some rows of each group
_MOST_CARRIED, _CARRIED_RSS = 6, 1.5  # minima that go on to the next sample, and their RSS over the best
_MOST_RELEASED = 6  # minima that were found with the started parameters held
_UNSCORED_STARTS = 16
_NEAR_THE_NEAREST, _NEAR_THE_START = 3, 0.1  # in the nearest minimum's distance, and in spreads of candidates
_LENIENCE = 1.2  # so that an alternative that was barely offered can still be picked
CLEARLY_BETTER = 12.0  # twice the log of a likelihood ratio
_FEATURE_SHARE = 0.3  # of what a minimum explains, that it must still explain beside the best
# A step is placed on ever more rows, each time within some gaps between the rows of the last sample.
_MOST_ROWS_FOR_STEPS, _GROWTH, _GAPS = 1 << 20, 16, 30


@dataclass(frozen=True)
class Starts:
    """Values of q for the final fit, the most promising first.

    Attributes
    ----------
    is_users_choice : bool
        The first comes from the user's start, and stands even if a rival is better.
    runaways : mapping
        The limit of each nonlinear parameter of the first that ran off.
    most_rss_ratio : float
        Of an alternative to the best minimum.
    """

    finalists: list[Array]
    diagnostics: SearchDiagnostics = NOTHING_TO_TELL
    is_users_choice: bool = False
    runaways: Mapping[int, float] = field(default_factory=dict)
    most_rss_ratio: float = NEARLY_AS_LOW


def find_starts(landscape: Landscape, hint: Array | None = None) -> Starts:
    """``hint`` is one more place to look, or has a row for each of several.

    A start of the user's decides between minima.
    """
    if landscape.design.is_integrated:
        return _of_trajectories(landscape)
    near = None if np.isnan(landscape.start).all() else _search_near_start(landscape)
    passed_over = None
    if near is None:
        search = _search_widely(landscape, hint)
    elif _is_surely_best(near):
        search = near
    else:
        search, passed_over = _start_or_best(near, _search_widely(landscape, hint))
    if not search.pool:
        return Starts([])
    if any(own.hazard is Hazard.EDGE for own in landscape.roles.singularities):
        search.slide_along_edges()
    batch, chosen = search.batch, finalists(search)
    typical = typical_values(landscape.batch(SMALLEST_SAMPLE), search.candidates)
    if search is not near and len(returns := back_from_infinity(typical, chosen[0])):
        search.follow(returns.clip(batch.lower, batch.upper))
        chosen = finalists(search)
    q, limits = runaways(batch, typical, chosen[0])
    q, plateaus = _with_steps_placed(search, q)
    if passed_over is not None:
        passed_over = passed_over._replace(q=canonical(batch, passed_over.q[None])[0])
    diagnostics = SearchDiagnostics(
        passed_over=passed_over,
        plateaus=plateaus,
        at_nyquist=landscape.at_nyquist(q),
        is_unsettled=search is not near and _is_unsettled(search),
        typical=np.nanmedian(np.abs(typical), axis=0),
    )
    return Starts(
        [q, *chosen[1:]], diagnostics, search is near, limits, nearly_as_good(batch, search.pool[0])
    )


def _of_trajectories(landscape: Landscape) -> Starts:
    search = TrajectorySearch(landscape, landscape.batch(SMALLEST_SAMPLE))
    found = [canonical(search.batch, own[None])[0] for own in search.run()]
    # The rough integrator may have given up on the user's start, which the exact one can follow.
    if not np.isnan(landscape.start).any() and not search.is_sure:
        found.append(landscape.start)
    return Starts(found, SearchDiagnostics(typical=search.typical(), is_unsettled=not search.is_sure))


def _search_widely(landscape: Landscape, hint: Array | None) -> Multistart:
    search = search_samples(landscape, hint=hint)
    # Terms that were placed one by one have each had the choice of all features.
    if search.pool and not search.is_placed:
        try_exchanges(search)
        try_without_negatives(search)
    return search


def _is_unsettled(search: Multistart) -> bool:
    """Where one wave acts through another, the global minimum is a needle, and others leave a pattern."""
    waves = search.landscape.roles.waves
    return any(wave.is_modulated for wave in waves) and not (search.is_white() and search.is_significant())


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
    if len(cells) > MOST_SAMPLED_CELLS:
        group_coefficients = 0
    pool: list[Minimum] = []
    is_significant = was_placed = False
    for number, stage in enumerate(_STAGES):
        size = max(stage.rows, _ROWS_A_COEFFICIENT * group_coefficients)
        is_last = landscape.count < _WORTH_SAMPLING * size or not design.gains_from_samples
        search = Multistart(landscape, landscape.batch(landscape.count if is_last else size), given, free)
        carried = [minimum.q for minimum in pool if minimum.rss <= _CARRIED_RSS * pool[0].rss][:_MOST_CARRIED]
        if not carried:
            hints = () if hint is None else np.atleast_2d(hint)
            carried = [
                *hints,
                *(landscape.estimates(search.batch, search.candidates) if free is None else ()),
            ]
        if carried:
            search.follow(np.array(carried))
        is_placed = not search.pool and place_terms(search)
        # In the largest sample even a slight misfit of the right model shows as a pattern.
        is_confirmed = (
            not is_placed and search.pool and is_significant and (stage is _STAGES[-1] or search.is_white())
        )
        if is_placed or is_confirmed:
            was_placed |= is_placed
            search.is_placed = was_placed
        else:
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
    for minimum in held.pool[:_MOST_RELEASED]:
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

    It is also kept if it is among the alternatives, and the start points right at it.
    """
    if not near.pool or not wide.pool:
        return (near if near.pool else wide), None
    batch, started = wide.batch, near.pool[0]
    q = started.q[None]
    best_q = wide.pool[0].q[None]
    own_rss = batch.project(q).rss[0]
    ratio = float(own_rss / batch.project(best_q).rss[0])
    if is_exact(batch, own_rss) or batch.length * math.log(max(ratio, 1.0)) < CLEARLY_BETTER:
        if ratio > 1 and not started.converged:
            return wide, None
        # The start has chosen among equals, so only a better minimum is worth a mention.
        is_beaten = ratio > 1 + SAME_MINIMUM and not is_exact(batch, own_rss)
        near.pool[1:] = wide.pool[:1] if is_beaten else []
        return near, None
    is_an_alternative = ratio <= _LENIENCE * nearly_as_good(batch, wide.pool[0]) and is_near_minimum(
        batch, near.landscape.start, started.q, is_sample=batch.length < near.landscape.count
    )
    if started.converged and (is_an_alternative or is_a_feature(batch, q, best_q)[0]):
        near.pool[1:] = wide.pool[:1] if is_an_alternative else []
        return near, PassedOver(wide.pool[0].q, 1 / ratio)
    return wide, PassedOver(started.q, ratio) if started.converged else None


def is_a_feature(batch: Batch, q: Array, best_q: Array) -> Array:
    """For each row of q, whether its columns explain much of what the best leaves, as a second peak does."""
    best = batch.project(best_q)
    explained = batch.project(q, ()).rss - batch.project(q).rss
    beside_best = best.rss - replace(batch, y=best.residual, coefficient_bounds={}).project(q).rss
    is_much = (beside_best > _FEATURE_SHARE * explained) & (explained > 0)
    return np.asarray(is_much & (beside_best * batch.length > CLEARLY_BETTER * best.rss))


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
