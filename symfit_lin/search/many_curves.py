"""Many short curves with one model, solved together: the curves of ``fit_many`` and the groups of a fit.

One curve gets a full search. Its minima, and candidates around them, are the seeds: each curve descends from
the seed that suits it best.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symfit_lin.analysis.singularities import Hazard
from symfit_lin.data.layout import UNGROUPED
from symfit_lin.data.stack import Stack
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tolerances import EVALUATION_ERROR
from symfit_lin.objective.batch import Batch
from symfit_lin.objective.curve import Curve
from symfit_lin.objective.objective import Objective
from symfit_lin.optimize.assessment import FAR_LARGER
from symfit_lin.optimize.batch_reweighting import StackDeviance, reweighted, theta_at
from symfit_lin.optimize.levenberg_marquardt import descend
from symfit_lin.search.equivalent_forms import canonical, with_fewer_negatives
from symfit_lin.search.evidence import autocorrelation_score, is_exact, is_significant
from symfit_lin.search.landscape import Landscape
from symfit_lin.search.singularities import singularities_among_data
from symfit_lin.search.starts import SMALLEST_SAMPLE, search_samples

_KNOWN_MINIMA = 3
_SCALINGS = np.geomspace(1 / 4, 4, 40)  # of the best known minimum, since like curves differ by such factors
_DRAWS = 24
_SECOND_EFFORT = 6  # times as many draws, for the curves that the first seeds leave in doubt
_FREQUENCY_STEP = 1.5  # radians over the data, which is well within one peak of a periodogram
_MOST_FREQUENCIES = 2000
_MOST_SEEDS_FROM_CURVES = 256
_STEPS = 50
_PATTERNED = 4.5  # standard deviations: more than for one curve, since among thousands some look so by chance
_SAME_RSS = 1e-9  # relative
_POINTS_BETWEEN_ENDS = 128
_WORST_CONDITION = 1e6  # Gram-Schmidt without refinement keeps ten digits up to here


class Seeds(NamedTuple):
    """Values of q to try on every curve, and more for a second try."""

    first: Array
    second: Array


class JudgedMinima(NamedTuple):
    """A minimum for each curve. It ``is_firm`` if it was reached and all its terms are significant."""

    q: Array
    rss: Array
    is_firm: Array
    is_white: Array

    @property
    def is_sure(self) -> Array:
        """Whether it is surely the global one, so that the curve needs no search of its own."""
        return np.asarray(self.is_firm & self.is_white)


class BatchEstimates(NamedTuple):
    """For each parameter, its value and unscaled error in each curve; and which curves can be trusted."""

    values: list[Array]
    errors: list[Array]
    rss: Array
    deviance: Array
    is_trusted: Array


def seeds_from_search(objective: Objective) -> Seeds | None:
    """From a full search of one curve. None if that finds nothing."""
    landscape = Landscape(objective)
    known = np.array(
        [minimum.q for minimum in search_samples(landscape, landscape.start).pool[:_KNOWN_MINIMA]]
    )
    if not len(known):
        return None
    objective.design.check(objective.rows, list(known[0]), landscape.constants)
    return Seeds(seeds_from(landscape, known), seeds_from(landscape, known, _SECOND_EFFORT))


def seeds_from(landscape: Landscape, known: Array, effort: int = 1) -> Array:
    """The ``known`` minima, values near them, and fresh candidates. A parameter's start holds in all."""
    candidates, count, best = landscape.candidates(landscape.batch(SMALLEST_SAMPLE)), known.shape[1], known[0]
    seeds = [known, (best * _SCALINGS[:, None]).clip(landscape.lower, landscape.upper)]
    seeds.append(candidates.draw(np.full(count, np.nan), range(count), _DRAWS * min(count, 3) ** 2 * effort))
    if count > 1:
        seeds += [candidates.draw(best, {j}, _DRAWS * effort) for j in range(count)]
    seeds += _frequency_grids(landscape, best)
    distinct = np.unique(np.where(np.isnan(landscape.start), np.vstack(seeds), landscape.start), axis=0)
    is_usable = np.isfinite(distinct) & (distinct >= landscape.lower) & (distinct <= landscape.upper)
    return np.asarray(distinct[is_usable.all(1) & landscape.is_resolved(distinct)])


def _frequency_grids(landscape: Landscape, q: Array) -> list[Array]:
    """Frequencies need an even grid. They are proportional to their parameter or to its reciprocal."""
    grids = []
    present, doubled = landscape.frequencies(np.array([q, 2 * q]))
    for i, (wave, sampling) in enumerate(zip(landscape.roles.waves, landscape.samplings, strict=True)):
        if len(wave.parameters) == 1:
            (j,) = wave.parameters
            count = min(sampling.highest * sampling.span / _FREQUENCY_STEP, _MOST_FREQUENCIES)
            frequencies = np.arange(1, count) * (_FREQUENCY_STEP / sampling.span)
            grids.append(np.tile(q, (len(frequencies), 1)))
            grids[-1][:, j] *= (frequencies / present[i]) ** np.sign(doubled[i] - present[i])
    return grids


def _best_seeds(batch: Batch, seeds: Array) -> Array:
    """For each curve, the seed with the least RSS."""
    curves = len(batch.y)
    has_own_columns = any(own is not None and own.ndim == 2 for own in (batch.sqrt_weights, *batch.x))
    if batch.coefficient_bounds or has_own_columns:
        by_seed = np.array([batch.project(np.tile(seed, (curves, 1)), None, ()).rss for seed in seeds])
        return np.asarray(seeds[by_seed.argmin(0)])
    # On a shared grid all curves have the same columns, so their projections are products of matrices.
    # What is the same for every seed, such as a curve's own sum of squares, is left out.
    of_zero = replace(batch, y=np.zeros(batch.length)).project(seeds)
    usable = np.isfinite(of_zero.rss)
    if not usable.any():
        return np.tile(seeds[0], (curves, 1))
    rss = of_zero.rss[usable]
    if batch.design.has_offset:
        rss = rss + 2 * batch.y @ of_zero.residual[usable].T
    for direction in of_zero.qr.directions:
        if direction.vector.ndim == 2:
            along = batch.y @ (direction.vector * np.sqrt(direction.inverse_square))[usable].T
            rss = np.subtract(rss, np.square(along, out=along), out=along)
    return np.asarray(seeds[usable][np.broadcast_to(rss, (curves, usable.sum())).argmin(1)])


def descend_from_seeds(
    batch: Batch, seeds: Array, free: Sequence[int], counts: Array, tolerance: float
) -> JudgedMinima:
    """``counts`` is the number of values that each curve keeps."""
    q, rss, converged = descend(batch, _best_seeds(batch, seeds), free, _STEPS, tolerance=tolerance)
    is_white = autocorrelation_score(batch.project(q).residual, batch.values_per_row, counts) < _PATTERNED
    return JudgedMinima(
        q, rss, converged & is_significant(batch, q, rss, counts), is_white | is_exact(batch, rss)
    )


def solve_curves(objective: Objective, curves: Stack, seeds: Seeds | None) -> BatchEstimates:
    """A linear model needs no seeds."""
    batch, noise = Batch.of_stack(objective, curves), objective.noise
    if not noise.is_reweighted:
        return _least_squares(batch, seeds, curves.counts)[1]
    deviance = StackDeviance.of_stack(batch, curves, noise)
    problem = deviance.least_squares(noise.first_guesses(deviance.data, None)[0])
    q, first = _least_squares(problem, seeds, curves.counts)
    theta, is_settled, is_usual = reweighted(deviance, theta_at(problem, q))

    residuals, q = deviance.residuals(theta), theta[:, batch.design.column_count :]
    plain, *cautious = (
        _estimates(deviance.least_squares(own.working(residuals), share=0.0), q)
        for own in noise.concluded(noise.tally(residuals).max(-1, initial=0.0), 0)
    )
    is_trusted = first.is_trusted & is_settled & is_usual & plain.is_trusted
    for other in cautious:  # a fit of its own will warn of such a curve
        is_trusted &= np.all(np.less(other.errors, np.multiply(FAR_LARGER, plain.errors)), axis=0)
    rss = deviance.present(noise.standardised(residuals) ** 2).sum(1)
    return plain._replace(
        rss=rss, deviance=deviance.present(noise.deviances(residuals)).sum(1), is_trusted=is_trusted
    )


def _least_squares(batch: Batch, seeds: Seeds | None, counts: Array) -> tuple[Array, BatchEstimates]:
    q, is_sure = np.zeros((len(counts), 0)), np.ones(len(counts), bool)
    if seeds is not None:
        q, is_sure = _minima(batch, seeds, counts)
        if is_sure.any():
            q[is_sure] = canonical(batch if is_sure.all() else batch.members(is_sure), q[is_sure])
        is_sure &= ~_are_singular(batch, q)
    estimates = _estimates(batch, q)
    has_negatives = is_sure & np.any([values < 0 for values in estimates.values], axis=0)
    if seeds is not None and has_negatives.any():
        plainer = with_fewer_negatives(batch.members(has_negatives), q[has_negatives])
        if not np.array_equal(plainer, q[has_negatives]):
            q[has_negatives] = plainer
            estimates = _estimates(batch, q)
    return q, estimates._replace(is_trusted=estimates.is_trusted & is_sure)


def _are_singular(batch: Batch, q: Array) -> Array:
    """Which curves have a pole or a gap in their domain. A fit of its own will name that for each."""
    found, fixed, x = np.zeros(len(q), bool), batch.parameters.fixed, batch.x
    for singularity in batch.design.roles.singularities:
        if singularity.hazard not in (Hazard.POLE, Hazard.EDGE):
            continue
        if len(x) == 1 and x is batch.x:  # two zeros may lie between two rows
            x = [np.linspace(x[0].min(-1), x[0].max(-1), _POINTS_BETWEEN_ENDS, axis=-1)]
        piece = np.real(singularity.program(*x, *q.T[:, :, None], *fixed)[0])
        changes_sign = (piece.min(-1) < 0) & (piece.max(-1) > 0)
        if not changes_sign.any():
            continue
        # Whether a zero is harmless, as in sin(x)/x, lies in the formula. So one curve tells for all.
        first = np.flatnonzero(changes_sign)[:1]
        one = batch.members(first)
        theta = np.concatenate(one.theta(q[first], one.project(q[first])))
        curve = Curve(one.design, UNGROUPED, theta, [np.squeeze(value) for value in one.constants])
        outline = np.unique([values.ravel() for values in one.x], axis=1)
        findings = singularities_among_data(curve, fixed, {(): outline}, is_stuck=False)
        if any(finding.singularity is singularity for finding in findings):
            found |= changes_sign
    return found


def _minima(batch: Batch, seeds: Seeds, counts: Array) -> tuple[Array, Array]:
    """Each curve's q, and whether it is sure. Doubtful curves get a second try."""
    free = range(batch.design.nonlinear_count)
    first = descend_from_seeds(batch, seeds.first, free, counts, EVALUATION_ERROR)
    q, is_sure = first.q, first.is_sure
    if is_sure.all() or batch.parameters.has_start:
        return q, is_sure
    # The curves that came out well are good seeds for those that did not.
    doubted, found = ~is_sure, q[is_sure]
    more_seeds = np.vstack([seeds.second, found[:: 1 + len(found) // _MOST_SEEDS_FROM_CURVES]])
    second = descend_from_seeds(batch.members(doubted), more_seeds, free, counts[doubted], EVALUATION_ERROR)
    # A model that does not quite fit leaves a pattern in every curve. With one term and few parameters
    # the seeds lie densely, so it is enough that two tries agree.
    is_simple = len(free) <= 2 and batch.design.nonlinear_term_count == 1
    agree = is_simple & (np.abs(second.rss - first.rss[doubted]) <= _SAME_RSS * second.rss)
    q[doubted] = second.q
    is_sure[doubted] = second.is_firm & (agree | (second.is_white & (second.rss <= first.rss[doubted])))
    return q, is_sure


def _estimates(batch: Batch, q: Array) -> BatchEstimates:
    """The user's parameters, with errors from the Jacobian by the coefficients and q jointly."""
    parameters, constants, count = batch.parameters, batch.flat_constants, len(q)
    projection, jacobian = batch.linearise(q, range(q.shape[1]))
    mapped = parameters.from_theta(batch.theta(q, projection), constants)
    for index, derivative in enumerate(jacobian, batch.design.column_count):
        projection.qr.append(index, derivative)
    factor_rows, squared_condition = projection.qr.inverse_factor()
    rows = parameters.propagate(mapped, factor_rows, constants)
    errors = [np.broadcast_to(np.sqrt(np.vecdot(row, row)), count) for row in rows]
    values = [np.broadcast_to(value, count) for value in mapped.values]
    is_trusted = (squared_condition < _WORST_CONDITION**2) & np.isfinite(
        projection.rss + sum(errors) + sum(values)
    )
    if parameters.is_bounded:
        for value, own in zip(values, parameters.starts_and_bounds, strict=True):
            is_trusted &= (value > own.lower) & (value < own.upper)
    return BatchEstimates(values, errors, projection.rss, projection.rss, is_trusted)
