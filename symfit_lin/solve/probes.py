"""Probes around a minimum for what its gradient cannot tell: a limit at infinity or zero."""

import math

import numpy as np

from symfit_lin.solve.batch import Array, Batch
from symfit_lin.solve.descent import descend
from symfit_lin.solve.explorer import Explorer
from symfit_lin.solve.terrain import freedom, is_exact

_FACTORS = np.array([1.0, 3.0, 1 / 3, 0.0])


def _looseness(batch: Batch, q: Array) -> tuple[Array, float]:
    """Each parameter's standard error for residuals of unit variance (huge if it has none), and the RSS."""
    projected, slopes, jacobian = batch.linearise(q[None], range(len(q)))
    size = np.sqrt(np.vecdot(slopes, slopes))
    unit = np.nan_to_num(jacobian / size[..., None], posinf=0.0, neginf=0.0)[:, 0]
    vectors, sizes, _ = np.linalg.svd(unit, full_matrices=False)
    relative = np.hypot.reduce(vectors / np.maximum(sizes, 1e-16), 1)
    looseness = np.where((relative < 1e11) & (size[:, 0] > 0), relative / size[:, 0], np.inf)
    return looseness, float(projected.rss[0])


def runaways(explorer: Explorer, q: Array) -> tuple[Array, dict[int, float]]:
    """The parameters whose RSS keeps falling towards infinity or zero, each with that limit.

    A parameter that is best at zero itself is moved there in the q that is returned.
    """
    batch, found = explorer.batch, {}
    looseness, rss = _looseness(batch, q)
    errors = looseness * math.sqrt(rss / max(freedom(batch, batch.length), 1))
    # Data that are fitted exactly should pin a parameter to its last digits.
    limits = np.abs(q) * (1e-7 if is_exact(batch, rss) else 0.3)
    suspects = [j for j in range(len(q)) if not errors[j] < limits[j] and q[j] != 0]
    suspects = [
        j
        for j in suspects
        if j not in explorer.landscape.roles.rough and batch.lower[j] < q[j] < batch.upper[j]
    ]
    if not suspects:
        return q, {}
    blank = np.full(len(q), np.nan)
    typical = explorer.candidates.draw(blank, range(len(q)), 64)
    typical = typical[np.argsort(batch.score(typical))[:32]]
    # A parameter that others can stand in for everywhere is undetermined, not running.
    determined = np.any([np.isfinite(_looseness(batch, row)[0]) for row in typical[::4]], axis=0)
    for j in (j for j in suspects if determined[j]):
        trials = np.tile(q, (len(_FACTORS), 1))
        trials[:, j] *= _FACTORS
        tried = descend(batch, trials, [k for k in range(len(q)) if k != j], 30, tolerance=1e-12)
        inside = (trials[:, j] >= batch.lower[j]) & (trials[:, j] <= batch.upper[j])
        is_no_worse = tried.rss <= tried.rss[0] * (1 + 1e-9) + 1e-28 * (batch.y @ batch.y)
        _, outward, inward, zero = inside & is_no_worse
        is_far = abs(q[j]) > 30 * np.quantile(np.abs(typical[:, j]), 0.75)
        if outward and (is_far or not inward):
            found[j] = math.copysign(math.inf, q[j])
        elif inward and zero and not outward:
            q = tried.q[-1]
        elif inward and not zero and not outward:
            found[j] = 0.0
    return q, found
