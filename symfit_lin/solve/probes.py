"""Probes around a minimum for what its gradient cannot tell: a limit at infinity or zero, or a plateau."""

import math

import numpy as np

from symfit_lin.solve.batch import Array, Batch
from symfit_lin.solve.descent import descend
from symfit_lin.solve.explorer import Explorer
from symfit_lin.solve.terrain import freedom

_FACTORS = np.array([1.0, 3.0, 1 / 3, 0.0])


def _looseness(batch: Batch, q: Array) -> tuple[Array, float]:
    """Each parameter's standard error for residuals of unit variance (huge if it has none), and the RSS."""
    projected, slopes, jacobian = batch.linearise(q[None], range(len(q)))
    size = np.sqrt(np.vecdot(slopes, slopes))
    unit = np.nan_to_num(jacobian / size[..., None], posinf=0.0, neginf=0.0)[:, 0]
    vectors, sizes, _ = np.linalg.svd(unit, full_matrices=False)
    relative = np.hypot.reduce(vectors / np.maximum(sizes, 1e-16), 1)
    return np.where((relative < 1e11) & (size[:, 0] > 0), relative / size[:, 0], np.inf), float(
        projected.rss[0]
    )


def runaways(explorer: Explorer, q: Array) -> tuple[Array, dict[int, float]]:
    """The parameters whose RSS keeps falling towards infinity or zero, each with that limit.

    A parameter that is best at zero itself is moved there in the q that is returned.
    """
    batch, found = explorer.batch, {}
    looseness, rss = _looseness(batch, q)
    errors = looseness * math.sqrt(rss / max(freedom(batch, batch.length), 1))
    suspects = [j for j in range(len(q)) if not errors[j] < 0.3 * abs(q[j]) and q[j] != 0]
    suspects = [
        j
        for j in suspects
        if j not in explorer.landscape.roles.rough and batch.lower[j] < q[j] < batch.upper[j]
    ]
    if not suspects:
        return q, {}
    blank = np.full(len(q), np.nan)
    typical = explorer.candidates.draw(
        blank, range(len(q)), 64, np.ones(len(explorer.candidates.y)), lambda _: np.zeros(0)
    )
    typical = typical[np.argsort(batch.score(typical))[:32]]
    # A parameter that others can stand in for everywhere is undetermined, not running.
    determined = np.any([np.isfinite(_looseness(batch, row)[0]) for row in typical[::4]], axis=0)
    for j in (j for j in suspects if determined[j]):
        trials = np.tile(q, (len(_FACTORS), 1))
        trials[:, j] *= _FACTORS
        tried = descend(batch, trials, [k for k in range(len(q)) if k != j], 30, tolerance=1e-12)
        inside = (trials[:, j] >= batch.lower[j]) & (trials[:, j] <= batch.upper[j])
        _, outward, inward, zero = inside & (
            tried.rss <= tried.rss[0] * (1 + 1e-9) + 1e-28 * (batch.y @ batch.y)
        )
        is_far = abs(q[j]) > 30 * np.quantile(np.abs(typical[:, j]), 0.75)
        if outward and (is_far or not inward):
            found[j] = math.copysign(math.inf, q[j])
        elif inward and zero and not outward:
            q = tried.q[-1]
        elif inward and not zero and not outward:
            found[j] = 0.0
    return q, found


def plateau(batch: Batch, q: Array, j: int, reach: float) -> tuple[float, float] | None:
    """The range over which a step can move with no change in the RSS, if it is not a mere point."""
    level = batch.score(q[None])[0]
    tolerance = 1e-12 * level + 1e-28 * (batch.y @ batch.y)

    def last_flat(offsets: Array) -> int:
        trials = np.tile(q, (len(offsets), 1))
        trials[:, j] += offsets
        flat = np.abs(batch.score(trials, None, {j}) - level) <= tolerance
        flat &= (trials[:, j] >= batch.lower[j]) & (trials[:, j] <= batch.upper[j])
        return len(offsets) - 1 if flat.all() else max(int(flat.argmin()) - 1, 0)

    if np.any(batch.linearise(q[None], [j])[1]):
        return None
    edges = []
    for side in (-1.0, 1.0):
        offsets = side * reach * np.r_[0.0, np.geomspace(1e-10, 10, 12)]
        for _ in range(8):
            i = last_flat(offsets)
            offsets = np.linspace(offsets[i], offsets[min(i + 1, len(offsets) - 1)], 11)
        edges.append(float(q[j] + offsets[0]))
    return edges[0], edges[1]
