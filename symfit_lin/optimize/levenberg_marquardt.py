"""Levenberg-Marquardt steps for a whole batch at once, which sort the candidates into their minima.

Valleys along which a sum of parameters is constant are straight in the parameters, and those along which
a product is constant are straight in their logarithms. The two kinds of step agree to first order, so each
member simply changes to the other kind when a step disappoints.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.normal_equations import LocalModel
from symfit_lin.linalg.tolerances import EVALUATION_ERROR, ONLY_ROUNDING
from symfit_lin.objective.batch import Batch

# The damping is added to a curvature matrix whose diagonal is at most 1.
_FIRST_DAMPING = 1e-3
_LEAST_DAMPING, _LEAST_DAMPING_AFTER_FAILURE = 1e-14, 1e-11
_NEGLIGIBLE_DAMPING = 1e-8
_HOPELESS_DAMPING = 1e7  # no step, however short, has lowered the RSS
# What the damping is multiplied by after each kind of step.
_AFTER_TINY, _AFTER_GOOD, _AFTER_FAIR, _AFTER_FAILED = 1e-6, 0.1, 0.7, 6.0
_GOOD_GAIN = 0.5  # of the fall in RSS that was promised
_SCALE_MEMORY = 0.5  # how much of a parameter's largest derivative is remembered from one step to the next
_LARGEST_LOG_STEP = 3.0
LEAST_MOVE = 1e-4  # relative: a parameter that cannot move so far is at the edge of the domain
_SETTLED = 1e-9  # of the RSS
_RIDGE = 1e-10  # makes a matrix regular that is exactly singular


class Minima(NamedTuple):
    """Where each member of a batch ended, and whether that is a minimum."""

    q: Array
    rss: Array
    converged: Array

    def take(self, index: Array) -> "Minima":
        return Minima(self.q[index], self.rss[index], self.converged[index])

    def put(self, index: Array, other: "Minima") -> None:
        self.q[index], self.rss[index], self.converged[index] = other


class _Members(NamedTuple):
    """The members that are still going, each with its ``position`` in the batch and its local model.

    ``scale`` remembers each parameter's recent largest derivative, so that none leaps where it has gone flat.
    """

    position: Array
    q: Array
    rss: Array
    gradient: Array
    curvature: Array
    damping: Array
    scale: Array
    steps_in_logs: Array

    @staticmethod
    def at(model: LocalModel, damping: float) -> "_Members":
        count, scale = len(model.rss), np.zeros(model.gradient.shape)
        return _Members(np.arange(count), *model, np.full(count, damping), scale, np.zeros(count, bool))

    def take(self, index: Array) -> "_Members":
        return _Members(*(values[index] for values in self))


def descend(batch: Batch, q: Array, free: Sequence[int], steps: int, tolerance: float = _SETTLED) -> Minima:
    """A member stops once a full step would lower its RSS by less than ``tolerance`` of itself."""
    free = list(free)
    first = batch.local_model(q, free)
    going = np.isfinite(first.rss)
    minima = Minima(q.copy(), first.rss.copy(), going & (not free))
    if not free or not going.any():
        return minima
    members = _Members.at(first, _FIRST_DAMPING).take(going)
    batch = batch if going.all() else batch.members(going)
    squares = np.broadcast_to(batch.squares, len(members.q))
    for _ in range(steps):
        trial, promised = _propose(batch, members, free)
        resolution = EVALUATION_ERROR**2 * squares
        is_tiny = promised <= tolerance * members.rss + resolution
        # Damping shortens a step, so a tiny one proves nothing until the damping is gone. With one
        # parameter, a damping below 1 at most halves it.
        is_undamped = members.damping < (_NEGLIGIBLE_DAMPING if len(free) > 1 else 1)
        is_exact = members.rss <= ONLY_ROUNDING**2 * squares
        done = (is_tiny & is_undamped) | (members.damping > _HOPELESS_DAMPING) | is_exact
        if done.any():
            minima.converged[members.position[done]] = True
            if done.all():
                break
            members, batch = members.take(~done), batch.members(~done)
            trial, promised, is_tiny = trial[~done], promised[~done], is_tiny[~done]
            squares, resolution = squares[~done], resolution[~done]
        _accept_or_reject(members, batch.local_model(trial, free), promised, is_tiny, resolution)
        minima.q[members.position], minima.rss[members.position] = members.q, members.rss
    return minima


def is_stationary(batch: Batch, q: Array, free: Sequence[int]) -> Array:
    """Whether a full step promises next to nothing, though it might overshoot if it were taken."""
    members = _Members.at(batch.local_model(q, list(free)), _LEAST_DAMPING)
    _, promised = _propose(batch, members, list(free))
    return np.asarray(np.abs(promised) <= _SETTLED * members.rss)


def pressing_on_an_edge(batch: Batch, q: Array, free: Sequence[int]) -> list[int]:
    """The parameters whose least move downhill leaves the model with no finite value."""
    gradient = batch.local_model(q[None], list(free)).gradient[0]
    trials = np.tile(q, (len(free), 1))
    trials[np.arange(len(free)), free] += LEAST_MOVE * np.sign(gradient) * np.abs(q[free])
    return [j for j, rss in zip(free, batch.score(trials), strict=True) if not np.isfinite(rss)]


def _propose(batch: Batch, members: _Members, free: list[int]) -> tuple[Array, Array]:
    """Each member's next q, and the fall in its RSS that the local model promises."""
    q, gradient, lower, upper = members.q[:, free], members.gradient, batch.lower[free], batch.upper[free]
    derivative_lengths = np.sqrt(members.curvature.diagonal(0, 1, 2))
    scale = np.maximum(_SCALE_MEMORY * members.scale, derivative_lengths, out=members.scale)
    is_blocked = ((q <= lower) & (gradient < 0)) | ((q >= upper) & (gradient > 0)) | (scale == 0)
    unit = np.where(is_blocked, 0.0, 1 / scale)
    matrix = members.curvature * unit[:, :, None] * unit[:, None, :]
    step = _solve(matrix + members.damping[:, None, None] * np.eye(len(free)), gradient * unit) * unit
    promised = np.vecdot(step, gradient)
    if members.steps_in_logs.any():
        step = np.where(members.steps_in_logs[:, None], _in_logarithms(q, step), step)
    trial = members.q.copy()
    trial[:, free] = np.minimum(np.maximum(q + step, lower), upper)
    return trial, promised


def _in_logarithms(q: Array, step: Array) -> Array:
    """The same step taken in log|q|. A parameter that must leave or cross zero keeps its plain step."""
    log_step = step / q
    return np.where(np.abs(log_step) < _LARGEST_LOG_STEP, q * np.expm1(log_step), step)


def _accept_or_reject(
    members: _Members, trial: LocalModel, promised: Array, is_tiny: Array, resolution: Array
) -> None:
    """Take the steps that helped, and set each member's damping by how well its step kept its promise."""
    gain = (members.rss - trial.rss) / promised
    is_no_worse = trial.rss <= members.rss * (1 + ONLY_ROUNDING) + resolution
    accepted = (gain > 0) | (is_tiny & is_no_worse)
    for own, new in zip((members.q, members.rss, members.gradient, members.curvature), trial, strict=True):
        own[accepted] = new[accepted]
    is_good = accepted & (is_tiny | (gain > _GOOD_GAIN))
    after_good = np.where(is_tiny, _AFTER_TINY, _AFTER_GOOD)
    change = np.where(is_good, after_good, np.where(accepted, _AFTER_FAIR, _AFTER_FAILED))
    least = np.where(accepted, _LEAST_DAMPING, _LEAST_DAMPING_AFTER_FAILURE)
    members.damping[:] = np.maximum(members.damping * change, least)
    members.steps_in_logs[:] ^= ~is_good


def _solve(matrix: Array, vector: Array) -> Array:
    if matrix.shape[-1] == 1:
        return np.asarray(vector / matrix[:, 0])
    try:
        return np.linalg.solve(matrix, vector[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return np.linalg.solve(matrix + _RIDGE * np.eye(matrix.shape[-1]), vector[..., None])[..., 0]
