"""Levenberg-Marquardt steps for a whole batch at once, which sort the candidates into their minima.

Valleys along which a sum of parameters is constant are straight in the parameters, and those along which
a product is constant are straight in their logarithms. The two kinds of step agree to first order, so each
member simply changes to the other kind when a step disappoints.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from symfit_lin.solve.batch import Array, Batch

_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e-14, 1e7
_LARGEST_LOG_STEP = 3.0
_EXACT = 1e4  # times the rounding of the response, squared


class Descent(NamedTuple):
    q: Array
    rss: Array
    converged: Array


class _Members(NamedTuple):
    """Those that are still going. ``scale`` remembers each parameter's recent largest slope, so that none
    leaps where it has gone flat."""

    places: Array
    q: Array
    rss: Array
    gradient: Array
    curvature: Array
    damping: Array
    scale: Array
    in_logs: Array

    def take(self, index: Array) -> "_Members":
        return _Members(*(values[index] for values in self))


def descend(
    batch: Batch,
    q: Array,
    free: Sequence[int],
    steps: int,
    placed: Collection[int] | None = None,
    tolerance: float = 1e-9,
) -> Descent:
    """A member stops once a full step would lower its RSS by less than ``tolerance`` of itself."""
    free, count = list(free), len(q)
    rss, gradient, curvature = _local(batch, q, free, placed)
    going = np.isfinite(rss)
    result = Descent(q.copy(), rss.copy(), going & (not free))
    if not free or not going.any():
        return result
    damping, scale = np.full(count, _FIRST_DAMPING), np.zeros((count, len(free)))
    members = _Members(np.arange(count), q, rss, gradient, curvature, damping, scale, np.zeros(count, bool))
    members, batch = members.take(going), batch if going.all() else batch.members(going)
    floor = 1e-30 * np.vecdot(batch.y, batch.y)
    for _ in range(steps):
        trial, promised = _proposal(batch, members, free)
        small = promised <= tolerance * members.rss + floor
        # Damping shortens a step, so a small one proves nothing until the damping is gone.
        is_undamped = members.damping < (1e-8 if len(free) > 1 else 1)
        done = (small & is_undamped) | (members.damping > _MOST_DAMPING)
        done |= members.rss <= _EXACT * floor
        if done.any():
            result.converged[members.places[done]] = True
            if done.all():
                break
            members, batch, trial = members.take(~done), batch.members(~done), trial[~done]
            promised, small, floor = promised[~done], small[~done], floor[~done] if floor.ndim else floor
        _judge(members, (trial, *_local(batch, trial, free, placed)), promised, small, floor)
        result.q[members.places], result.rss[members.places] = members.q, members.rss
    return result


def _proposal(batch: Batch, members: _Members, free: list[int]) -> tuple[Array, Array]:
    """Each member's next q, and the fall in its RSS that the local model promises."""
    q, gradient, lower, upper = members.q[:, free], members.gradient, batch.lower[free], batch.upper[free]
    scale = np.maximum(0.5 * members.scale, np.sqrt(members.curvature.diagonal(0, 1, 2)), out=members.scale)
    blocked = ((q <= lower) & (gradient < 0)) | ((q >= upper) & (gradient > 0)) | (scale == 0)
    unit = np.where(blocked, 0.0, 1 / scale)
    matrix = members.curvature * unit[:, :, None] * unit[:, None, :]
    step = _solve(matrix + members.damping[:, None, None] * np.eye(len(free)), gradient * unit) * unit
    promised = np.vecdot(step, gradient)
    if members.in_logs.any():
        ratio = step / q
        step = np.where(
            members.in_logs[:, None] & (np.abs(ratio) < _LARGEST_LOG_STEP), q * np.expm1(ratio), step
        )
    trial = members.q.copy()
    trial[:, free] = np.minimum(np.maximum(q + step, lower), upper)
    return trial, promised


def _judge(members: _Members, new: tuple[Array, ...], promised: Array, small: Array, floor: Array) -> None:
    """Take the steps that helped, and set each member's damping by how well its step kept its promise."""
    gain = (members.rss - new[1]) / promised
    better = (gain > 0) | (small & (new[1] <= members.rss * (1 + 1e-12) + floor))
    for old, value in zip((members.q, members.rss, members.gradient, members.curvature), new, strict=True):
        old[better] = value[better]
    is_good = better & (small | (gain > 0.5))
    change = np.where(is_good, np.where(small, 1e-6, 0.1), np.where(better, 0.7, 6.0))
    members.damping[:] = np.maximum(members.damping * change, np.where(better, _LEAST_DAMPING, 1e-11))
    members.in_logs[:] ^= ~is_good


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
    curvature = (
        np.vecdot(jacobian[:, :, None], jacobian[:, None]) if len(free) < 6 else jacobian @ jacobian.mT
    )
    usable = np.isfinite(curvature.sum((1, 2)) + gradient.sum(1))
    return np.where(usable, projected.rss, np.inf), gradient, curvature


def _solve(matrix: Array, vector: Array) -> Array:
    if matrix.shape[-1] == 1:
        return np.asarray(vector / matrix[:, 0])
    try:
        return np.linalg.solve(matrix, vector[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return np.linalg.solve(matrix + 1e-10 * np.eye(matrix.shape[-1]), vector[..., None])[..., 0]
