"""From the minima of many curves to their parameters and errors, and to what is doubtful about each."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.small_systems import SmallFactor
from symfit_lin.objective.batch import Batch
from symfit_lin.objective.solution import RIVAL_EXCESS, CurveDoubts
from symfit_lin.objective.stack_deviance import StackDeviance
from symfit_lin.optimize.assessment import FAR_LARGER
from symfit_lin.optimize.levenberg_marquardt import Minima, descend, is_stationary
from symfit_lin.optimize.stack_descent import Ends
from symfit_lin.search.alternatives import BEYOND_THE_ERRORS
from symfit_lin.search.equivalent_forms import canonical, with_fewer_negatives
from symfit_lin.search.many_curves import StackSearch
from symfit_lin.search.singularities import curves_with_singularities

_LEAST_PIVOT = 1e-7  # of its diagonal entry: sums of products then still give the errors to six digits
_WORST_CONDITION = 1e10
LOOSE = 3.0  # a standard error over its parameter
_CANCELLING = 1e4  # the length of a term over that of the response
_POLISHING_STEPS, _POLISHED = 30, 1e-12
_PROBE_FACTOR, _NO_WORSE = 3.0, 1e-9


@dataclass
class CurveEstimates:
    """A column for each curve. ``values`` and the unscaled ``errors`` have a row for each parameter.

    ``is_usable`` says that no fit of its own is needed, and ``is_plain`` that there is no doubt at all. If a
    curve ``is_patterned``, the search may have missed its minimum. One that ``is_flat`` has no term at all.
    """

    values: Array
    errors: Array
    rss: Array
    deviance: Array
    is_usable: Array
    is_plain: Array
    is_patterned: Array
    is_flat: Array
    doubts: CurveDoubts


def estimates_by_qr(batch: Batch, q: Array) -> tuple[Array, Array, Array, Array]:
    """The values, the unscaled errors, the RSS and the squared condition number. ``q`` has a row a curve."""
    parameters, constants = batch.parameters, batch.flat_constants
    projection, jacobian = batch.linearise(q, range(q.shape[1]))
    mapped = parameters.from_theta(batch.theta(q, projection), constants)
    # A coefficient that is held at its bound has left the factor, but errors are those without bounds.
    qr = replace(batch, coefficient_bounds={}).project(q).qr if batch.coefficient_bounds else projection.qr
    for index, derivative in enumerate(jacobian, batch.design.column_count):
        qr.append(index, derivative)
    factor_rows, squared_condition = qr.inverse_factor()
    errors = _lengths(parameters.propagate(mapped, factor_rows, constants), len(q))
    return _rows(mapped.values, len(q)), errors, projection.rss, np.broadcast_to(squared_condition, len(q))


def _rows(values: list[Any], count: int) -> Array:
    return np.array([np.broadcast_to(own, count) for own in values]).reshape(len(values), count)


def _lengths(rows: list[Array], count: int) -> Array:
    return _rows([np.sqrt(np.einsum("...i,...i", row, row)) for row in rows], count)


def _by_sums(deviance: StackDeviance, ends: Ends) -> tuple[Array, Array, Array]:
    """The values, the unscaled errors, and whether the sums of products hold enough digits for those."""
    best, parameters, count = ends.best, deviance.parameters, len(ends.is_settled)
    factor = SmallFactor(best.curvature)
    is_exact = np.all(
        [pivot > _LEAST_PIVOT * best.curvature[i][i] for i, pivot in enumerate(factor.pivots)], axis=0
    )
    mapped = parameters.from_theta(best.theta, deviance.flat_constants)
    rows = parameters.propagate(mapped, factor.inverse_root(), deviance.flat_constants)
    return _rows(mapped.values, count), _lengths(rows, count), is_exact


def usual_q(search: StackSearch, ends: Ends) -> Array:
    """Each curve's q in the form that a fit of its own would give."""
    batch, q, deviance = search.least_squares.deviance.batch(), ends.q, search.deviance
    usual, values = (
        canonical(batch, q),
        deviance.parameters.from_theta(ends.best.theta, deviance.flat_constants).values,
    )
    may_be_negative = np.any(_rows(values, len(q)) < 0, axis=0) | np.any(usual != q, axis=1)
    if may_be_negative.any():
        usual[may_be_negative] = with_fewer_negatives(batch.members(may_be_negative), usual[may_be_negative])
    return usual


def _polished(batch: Batch, q: Array) -> Minima:
    """With large residuals the last digits come slowly. A minimum that lacks only those is still one."""
    free = range(q.shape[1])
    minima = descend(batch, q, free, _POLISHING_STEPS, _POLISHED)
    if len(slow := np.flatnonzero(~minima.converged)):
        minima.converged[slow] = is_stationary(batch.members(slow), minima.q[slow], free)
    return minima


class CurveJudge:
    """Concludes the search of one stack."""

    def __init__(self, search: StackSearch, ends: Ends) -> None:
        self.search, self.ends, self.deviance = search, ends, search.deviance
        self.parameters, self.noise = self.deviance.parameters, self.deviance.noise
        self.everyone = np.arange(len(self.deviance))
        self.searched = list(self.parameters.plan.searched)
        self.doubts = CurveDoubts.none(len(self.everyone), len(self.parameters.keys), len(self.searched))

    def estimates(self) -> CurveEstimates:
        ends, doubts = self.ends, self.doubts
        if self.searched:
            self._take_usual_forms()
        final = ends
        if self.noise.is_reweighted:
            final = self.search.optimizer.descend(self.everyone, ends.theta, 1, noise=self.noise.for_errors())
        values, errors, is_exact = _by_sums(self.deviance, final)
        evidence, rss = self.search.evidence(self.everyone, ends), final.best.squares
        deviations = np.sqrt(self.search.variances(self.everyone, final))
        is_loose = np.any(errors[self.searched] * deviations > LOOSE * np.abs(values[self.searched]), axis=0)
        is_tested = np.any(ends.best.counts, axis=0)
        is_finite = np.isfinite(ends.deviance)
        estimates = CurveEstimates(
            values,
            errors,
            rss,
            final.deviance,
            is_finite,
            evidence.is_sure,
            ~evidence.is_white,
            np.asarray(evidence.is_absent.any(0)),
            doubts,
        )
        if len(odd := np.flatnonzero(is_finite & (is_loose | ~is_exact | ~ends.is_settled))):
            self._look_closer(odd, estimates)
        if len(tested := np.flatnonzero(is_finite & is_tested)):
            self._be_cautious(tested, estimates)
        doubts.is_undetermined[self.searched] |= evidence.is_absent
        errors[doubts.is_undetermined] = np.inf
        self._find_rivals(errors[self.searched] * deviations, deviations)

        _, lower, upper = np.array(self.parameters.starts_and_bounds).T[:, :, None]
        doubts.is_at_bound[:] = (values == lower) | (values == upper)
        is_inside = np.all((lower <= values) & (values <= upper), axis=0) & np.all(lower < upper)
        estimates.is_usable &= doubts.has_failed | (is_inside & np.isfinite(values.sum(0) + errors.sum(0)))
        if self.searched and self.deviance.design.roles.singularities:
            estimates.is_usable &= doubts.has_failed | ~curves_with_singularities(
                self.search.least_squares.deviance.batch(), ends.q
            )
        estimates.is_plain &= ~doubts.has_any
        return estimates

    def _take_usual_forms(self) -> None:
        q, usual = self.ends.q, usual_q(self.search, self.ends)
        if len(changed := np.flatnonzero(np.any(usual != q, axis=1))):
            self.ends.put(changed, self.search.from_q(changed, usual[changed].T))

    def _working(self, members: Array, noise: Any = None) -> Batch:
        """The least-squares problems that give the errors of some curves."""
        own = self.deviance.members(members)
        if not self.noise.is_reweighted:
            return own.batch()
        working = (noise or self.noise).working(own.residuals(self.ends.theta[:, members]))
        return own.least_squares(working, share=0.0).batch()

    def _look_closer(self, members: Array, estimates: CurveEstimates) -> None:
        """The QR back end takes over where sums of products lose their digits, and probes for run-offs."""
        batch, q, is_settled = self._working(members), self.ends.q[members], self.ends.is_settled[members]
        if not self.noise.is_reweighted:
            q, _, is_settled = _polished(batch, q)
        values, errors, rss, squared_condition = estimates_by_qr(batch, q)
        estimates.errors[:, members] = np.nan_to_num(errors, nan=np.inf, posinf=np.inf)
        if not self.noise.is_reweighted:
            estimates.values[:, members], estimates.rss[members], estimates.deviance[members] = (
                values,
                rss,
                rss,
            )

        negligible = _NO_WORSE * estimates.rss[members] + batch.rounding_rss
        for j, i in enumerate(self.searched):
            trials = (
                np.where(np.arange(q.shape[1]) == j, q * factor, q)
                for factor in (_PROBE_FACTOR, 1 / _PROBE_FACTOR)
            )
            outward, inward = (
                (batch.project(own).rss <= rss + negligible)
                & (batch.lower[j] < own[:, j])
                & (own[:, j] < batch.upper[j])
                & (q[:, j] != 0)
                for own in trials
            )
            self.doubts.is_undetermined[i, members] = outward & inward
            self.doubts.limits[i, members] = np.where(
                outward == inward, np.nan, np.where(outward, np.sign(q[:, j]) * np.inf, 0.0)
            )
        best = self.ends.take(members).best
        terms = [
            own**2 * best.curvature[k][k] for k, own in enumerate(best.theta[: batch.design.column_count])
        ]
        cancels = np.max(terms, axis=0, initial=0.0) > _CANCELLING**2 * batch.squares
        is_singular = ~(squared_condition < _WORST_CONDITION**2)
        estimates.errors[:, members[is_singular]] = np.inf
        self.doubts.is_stalled[members] = (cancels | is_singular | ~is_settled) & ~self.doubts.has_failed[
            members
        ]

    def _be_cautious(self, members: Array, estimates: CurveEstimates) -> None:
        """As `assessment` is for one curve."""
        tally = self.noise.tally(self.deviance.members(members).residuals(self.ends.theta[:, members]))
        if (noise := self.noise.cautious(tally)) is None:
            return
        errors = estimates_by_qr(self._working(members, noise), self.ends.q[members])[1]
        is_taken = self.ends.is_last_resort[members] | np.any(
            errors > FAR_LARGER * estimates.errors[:, members], axis=0
        )
        is_taken |= self.doubts.has_failed[members]
        estimates.errors[:, members[is_taken]] = np.nan_to_num(errors[:, is_taken], nan=np.inf, posinf=np.inf)
        self.doubts.rows_at_the_edge[members[is_taken]] = tally[0, is_taken]

    def _find_rivals(self, errors: Array, deviations: Array) -> None:
        """``errors`` are those of q."""
        doubts, best_q = self.doubts, self.ends.q.T
        for members, other in self.search.runners_up:
            if not len(members):
                continue
            q, own = other.q.T, self.deviance.members(members)
            _, other_errors, is_exact = _by_sums(own, other)
            is_proper = is_exact & np.all(
                other_errors[self.searched] * deviations[members] < LOOSE * np.abs(q), axis=0
            )
            is_far = np.any(np.abs(q - best_q[:, members]) > BEYOND_THE_ERRORS * errors[:, members], axis=0)
            excess = (other.deviance - self.ends.deviance[members]) / deviations[members] ** 2
            is_rival = is_proper & is_far & (excess < np.fmin(RIVAL_EXCESS, doubts.rival_excess[members]))
            doubts.rival_q[:, members[is_rival]], doubts.rival_excess[members[is_rival]] = (
                q[:, is_rival],
                excess[is_rival],
            )
