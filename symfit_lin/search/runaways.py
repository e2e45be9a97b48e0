"""Probes around a minimum for what its gradient cannot tell: a limit at infinity or zero."""

import math

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tolerances import ONLY_ROUNDING, UNIT_ROUNDOFF
from symfit_lin.objective.batch import Batch
from symfit_lin.optimize.levenberg_marquardt import descend
from symfit_lin.search.candidates import Candidates
from symfit_lin.search.evidence import degrees_of_freedom, is_exact

_FACTORS = np.array([1.0, 3.0, 1 / 3, 0.0])  # a parameter as it is, outward, inward and at zero
# A parameter whose relative error is less than this is pinned down. Exact data should pin it to its last
# digits.
_WELL_DETERMINED, _WELL_DETERMINED_IF_EXACT = 0.3, 1e-7
_UNDETERMINED = 1e11  # times the error that a parameter would have if all others were known
_TYPICAL_DRAWS = 64
_FAR_OUT = 30  # times a typical value
_HUGE, _RETURNS = 1e6, np.array([1, 1e2, 1e4, -1, -1e2, -1e4])  # likewise
_PROBE_STEPS = 30
SAME_START, _SAMPLING_ERRORS = 0.02, 3.0  # relative, and in standard errors of a sample's minimum
_NO_WORSE = 1e-9  # relative, in the RSS


def typical_values(batch: Batch, candidates: Candidates) -> Array:
    """The better half of some candidates."""
    count = batch.design.nonlinear_count
    drawn = candidates.draw(np.full(count, np.nan), range(count), _TYPICAL_DRAWS)
    return np.asarray(drawn[np.argsort(batch.score(drawn))[: _TYPICAL_DRAWS // 2]])


def back_from_infinity(typical: Array, q: Array) -> Array:
    """Starts of both signs for each parameter that is huge.

    A shunt resistance may run to minus infinity while its minimum lies beyond, at a small positive
    conductance.
    """
    size, starts = np.nanmedian(np.abs(typical), axis=0), [np.zeros((0, len(q)))]
    for j in np.flatnonzero(np.abs(q) > _HUGE * size):
        starts.append(np.where(np.arange(len(q)) == j, size[j] * _RETURNS[:, None], q))
    return np.vstack(starts)


def runaways(batch: Batch, typical: Array, q: Array) -> tuple[Array, dict[int, float]]:
    """The parameters whose RSS keeps falling towards infinity or zero, each with that limit.

    A parameter that is best at zero itself is moved there in the q that is returned.
    """
    suspects, limits = _suspects(batch, q), {}
    if not suspects:
        return q, {}
    # A parameter that others can stand in for everywhere is undetermined, not running.
    is_determined = np.any([np.isfinite(_unscaled_errors(batch, row)[0]) for row in typical[::4]], axis=0)
    for j in suspects:
        if not is_determined[j]:
            continue
        trials = np.tile(q, (len(_FACTORS), 1))
        trials[:, j] *= _FACTORS
        others = [k for k in range(len(q)) if k != j]
        tried = descend(batch, trials, others, _PROBE_STEPS, tolerance=ONLY_ROUNDING)
        is_inside = (trials[:, j] >= batch.lower[j]) & (trials[:, j] <= batch.upper[j])
        _, outward, inward, at_zero = is_inside & (
            tried.rss <= tried.rss[0] * (1 + _NO_WORSE) + batch.rounding_rss
        )
        is_far = abs(q[j]) > _FAR_OUT * np.quantile(np.abs(typical[:, j]), 0.75)
        if outward and (is_far or not inward):
            limits[j] = math.copysign(math.inf, q[j])
        elif inward and not outward and at_zero:
            q = tried.q[-1]
        elif inward and not outward:
            limits[j] = 0.0
    return q, limits


def is_near_minimum(batch: Batch, start: Array, q: Array, is_sample: bool) -> bool:
    """Whether a start points at this very minimum, as one that was copied from a report does."""
    allowed = SAME_START * np.abs(q)
    if is_sample:
        unscaled, rss = _unscaled_errors(batch, q)
        allowed += _SAMPLING_ERRORS * unscaled * math.sqrt(rss / max(degrees_of_freedom(batch), 1))
    return not np.any(np.abs(start - q) > allowed)


def _suspects(batch: Batch, q: Array) -> list[int]:
    """The parameters that the data do not pin down, and that no bound or step holds."""
    unscaled, rss = _unscaled_errors(batch, q)
    errors = unscaled * math.sqrt(rss / max(degrees_of_freedom(batch), 1))
    is_pinned = errors < np.abs(q) * (_WELL_DETERMINED_IF_EXACT if is_exact(batch, rss) else _WELL_DETERMINED)
    is_loose = ~is_pinned & (q != 0) & (batch.lower < q) & (q < batch.upper)
    return [j for j in np.flatnonzero(is_loose).tolist() if j not in batch.design.roles.nonsmooth]


def _unscaled_errors(batch: Batch, q: Array) -> tuple[Array, float]:
    """Each parameter's standard error at unit variance, infinite if it has none; and the RSS."""
    projection, jacobian = batch.linearise(q[None], range(len(q)))
    sizes = np.sqrt(np.vecdot(jacobian, jacobian))
    scaled = np.nan_to_num(projection.orthogonal_part(jacobian) / sizes[..., None], posinf=0.0, neginf=0.0)[
        :, 0
    ]
    vectors, singular_values, _ = np.linalg.svd(scaled, full_matrices=False)
    inflation = np.hypot.reduce(vectors / np.maximum(singular_values, UNIT_ROUNDOFF), 1)
    errors = np.where((inflation < _UNDETERMINED) & (sizes[:, 0] > 0), inflation / sizes[:, 0], np.inf)
    return errors, float(projection.rss[0])
