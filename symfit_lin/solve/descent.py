"""Levenberg-Marquardt steps for a whole batch at once, which sort the candidates into their minima."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from symfit_lin.solve.batch import Array, Batch

_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e-14, 1e7


class Descent(NamedTuple):
    q: Array
    rss: Array
    converged: Array


def descend(
    batch: Batch,
    q: Array,
    free: Sequence[int],
    steps: int,
    placed: Collection[int] | None = None,
    tolerance: float = 1e-9,
) -> Descent:
    """A member stops once a full step would lower its RSS by less than ``tolerance`` of itself."""
    free, q = list(free), q.copy()
    rss, gradient, curvature = _local(batch, q, free, placed)
    result = Descent(q.copy(), rss.copy(), np.isfinite(rss) & (not free))
    members = np.flatnonzero(np.isfinite(rss)) if free else np.zeros(0, int)
    state = [a[members] for a in (q, rss, gradient, curvature)]
    state += [np.full(len(members), _FIRST_DAMPING), np.zeros((len(members), len(free)))]
    batch = batch.members(members) if len(members) < len(q) else batch
    lower, upper, identity = batch.lower[free], batch.upper[free], np.eye(len(free))
    is_bounded = np.isfinite(lower).any() or np.isfinite(upper).any()
    floor = 1e-30 * np.vecdot(batch.y, batch.y).max(initial=0.0)
    for _ in range(steps if len(members) else 0):
        q, rss, gradient, curvature, damping, scale = state
        # The largest slope met so far sets each parameter's scale, so that none leaps where it has gone flat.
        scale = np.maximum(0.5 * scale, np.sqrt(curvature.diagonal(0, 1, 2)))
        unit = np.where(scale > 0, 1 / scale, 0.0)
        if is_bounded:
            unit[((q[:, free] <= lower) & (gradient < 0)) | ((q[:, free] >= upper) & (gradient > 0))] = 0.0
        matrix = curvature * unit[:, :, None] * unit[:, None, :] + damping[:, None, None] * identity
        step = _solve(matrix, gradient * unit) * unit
        promised = np.vecdot(step, gradient)
        small = promised <= tolerance * rss + floor
        done = small & ((damping < 1e-8) | (len(free) == 1) & (damping < 1)) | (damping > _MOST_DAMPING)
        trial = q.copy()
        trial[:, free] = np.clip(q[:, free] + step, lower, upper) if is_bounded else q[:, free] + step
        if done.any():
            result.converged[members[done]] = True
            going = ~done
            if not going.any():
                break
            members, batch = members[going], batch.members(going)
            q, rss, gradient, curvature, damping, scale, trial, promised, small = (
                a[going] for a in (q, rss, gradient, curvature, damping, scale, trial, promised, small)
            )
        new = (trial, *_local(batch, trial, free, placed))
        gain = (rss - new[1]) / promised
        better = (gain > 0) | (small & (new[1] <= rss * (1 + 1e-12) + floor))
        for old, value in zip((q, rss, gradient, curvature), new, strict=True):
            old[better] = value[better]
        change = np.where(
            better, np.where(small, 1e-6, np.where(gain > 0.5, 0.1, np.where(gain > 0.1, 0.6, 3))), 8
        )
        damping = np.maximum(damping * change, np.where(better, _LEAST_DAMPING, 1e-9))
        state = [q, rss, gradient, curvature, damping, scale]
        result.q[members], result.rss[members] = q, rss
    return result


def _local(
    batch: Batch, q: Array, free: list[int], placed: Collection[int] | None
) -> tuple[Array, Array, Array]:
    projected, slopes, jacobian = batch.linearise(q, free, placed)
    # A parameter that the coefficients can stand in for has a Jacobian of pure rounding.
    real = np.vecdot(jacobian, jacobian) > 1e-24 * np.vecdot(slopes, slopes)
    if not real.all():
        jacobian[~real] = 0.0
    jacobian = jacobian.transpose(1, 0, 2)
    gradient = np.vecdot(jacobian, projected.residual[:, None])
    curvature = np.vecdot(jacobian[:, :, None], jacobian[:, None])
    usable = np.isfinite(curvature.sum((1, 2)) + gradient.sum(1))
    return np.where(usable, projected.rss, np.inf), gradient, curvature


def _solve(matrix: Array, vector: Array) -> Array:
    if matrix.shape[-1] == 1:
        return np.asarray(vector / matrix[:, 0])
    try:
        return np.linalg.solve(matrix, vector[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return np.linalg.solve(matrix + 1e-10 * np.eye(matrix.shape[-1]), vector[..., None])[..., 0]
