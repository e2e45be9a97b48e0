"""Least squares on a reduced problem: its rank, its solution, and bounds on linear functions of that."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symfit_lin.errors import FitError
from symfit_lin.solve.reducer import Matrix, triangle

RANK_TOLERANCE = 2e-13
_NEGLIGIBLE = 1e-8  # an entry of a unit null vector that is only rounding
_ALL_NOISE = 0.1


@dataclass(slots=True)
class Answer:
    """``x`` minimises ``|A x - y|``. ``factor @ factor.T`` is the inverse of ``A.T @ A`` in the directions
    that the data determine, and the columns of ``null`` span the others. ``scale`` holds the lengths of
    A's columns; ``condition`` bounds the condition number of A with columns of length 1."""

    x: NDArray[Any]
    rss: float
    factor: Matrix
    null: Matrix
    scale: NDArray[Any]
    condition: float


class Limits(NamedTuple):
    """``lower <= matrix @ x <= upper``."""

    matrix: Matrix
    lower: NDArray[Any]
    upper: NDArray[Any]


def lengths(matrix: Matrix, axis: int = 0) -> NDArray[Any]:
    """Euclidean lengths that neither overflow nor underflow."""
    return np.asarray(np.hypot.reduce(matrix, axis, initial=0.0))


def solve(r: Matrix, noise: Any = None) -> Answer:
    """Solve the problem whose triangle of ``[A | y]`` is ``r``.

    ``noise`` is the relative rounding error of each column. A direction no longer than that is not
    determined: ``sin(2*pi*t)`` at whole ``t`` is no column at all, though its values are not quite 0.
    """
    a, y, rest = r[:-1, :-1], r[:-1, -1], float(r[-1, -1])
    scale = lengths(a)
    floor = RANK_TOLERANCE if noise is None else RANK_TOLERANCE + float(np.sum(noise))
    try:
        factor = np.linalg.inv(a)
        scaled = (factor.T * scale).ravel("K")
        condition = float(scaled.dot(scaled)) ** 0.5
        if condition * floor < 0.1:
            return Answer(factor.dot(y), rest * rest, factor, a[:, :0], scale, condition)
    except np.linalg.LinAlgError:
        pass
    noise = np.zeros(len(a)) if noise is None else noise
    real = (scale > 1e-300) & (noise < _ALL_NOISE)
    scale, noise = np.where(real, scale, 1.0), np.where(real, noise, 0.0)
    u, sizes, vt = np.linalg.svd(a / scale * real)
    kept = sizes > RANK_TOLERANCE * sizes[0] + lengths(vt * noise, 1)
    null, along = vt[~kept].T, u.T @ y
    null[lengths(null, 1) < _NEGLIGIBLE] = 0.0
    factor = vt[kept].T / sizes[kept] * (real / scale)[:, None]
    rss = rest * rest + float(along[~kept] @ along[~kept])
    return Answer(
        factor @ along[kept], rss, factor, null / scale[:, None], scale, float(lengths(1 / sizes[kept]))
    )


def solve_subject_to(r: Matrix, matrix: Matrix, values: NDArray[Any], noise: Any = None) -> Answer:
    """Solve with ``matrix @ x == values``, in the directions that those equations leave free."""
    if not len(matrix):
        return solve(r, noise)
    scale = lengths(r[:, :-1])
    scale[scale == 0] = 1.0
    size = lengths(matrix / scale, 1)
    equations, values = matrix / scale / size[:, None], values / size
    u, sizes, vt = np.linalg.svd(equations)
    rank = int(np.sum(sizes > RANK_TOLERANCE))
    particular = vt[:rank].T @ (u[:, :rank].T @ values / sizes[:rank])
    if np.abs(equations @ particular - values).max() > 1e-6 * np.abs(values).max():
        raise FitError("The bounds and constraints contradict each other. Loosen or remove one of them.")
    free, a = vt[rank:].T, r[:, :-1] / scale
    reduced = triangle(np.column_stack([a @ free, r[:, -1] - a @ particular]))
    # Mixing unit columns can leave a remainder that is nothing but their rounding.
    mixed = 1e-15 + (0.0 if noise is None else np.abs(free.T) @ noise)
    inner = solve(reduced, mixed / np.maximum(lengths(reduced[:, :-1]), 1e-300))
    null = free @ inner.null
    null[lengths(null / lengths(null), 1) < _NEGLIGIBLE] = 0.0
    x, factor = (particular + free @ inner.x) / scale, free @ inner.factor / scale[:, None]
    return Answer(x, inner.rss, factor, null / scale[:, None], scale, inner.condition)


def solve_within(r: Matrix, limits: Limits | None, noise: Any = None) -> tuple[Answer, NDArray[Any] | None]:
    """The bounded solution, and for each limit the value that it is held at, or NaN if it is free."""
    if limits is None:
        return solve(r, noise), None
    matrix, lower, upper = limits
    held = np.where(lower == upper, lower, np.nan)
    for attempt in range(len(held) + 1):
        tight = ~np.isnan(held)
        answer = solve_subject_to(r, matrix[tight], held[tight], noise)
        values = matrix @ answer.x
        beyond = ~tight & ((values < lower) | (values > upper))
        if not beyond.any():
            break
        # Later attempts mop up what rounding, or a move along an undetermined direction, left outside.
        binding = _binding(answer, limits, ~tight) if attempt == 0 else np.full(len(held), np.nan)
        found = ~np.isnan(binding)
        if found.any():
            held = np.where(found, binding, held)
        else:
            held = np.where(beyond, values.clip(lower, upper), held)
    return answer, held


def _binding(answer: Answer, limits: Limits, loose: NDArray[np.bool_]) -> NDArray[Any]:
    """Which limits hold at the optimum: the shortest move that satisfies all, found through its dual.

    This is the least-distance method of Lawson and Hanson, Solving Least Squares Problems, chapter 23.
    """
    from scipy.optimize import nnls

    null = answer.null / lengths(answer.null * answer.scale[:, None])
    moves = limits.matrix @ np.hstack([answer.factor, null * (1e3 * max(answer.condition, 1.0))])
    values = limits.matrix @ answer.x
    bounds = np.concatenate([limits.lower, limits.upper])
    rows, gaps = np.vstack([moves, -moves]), np.concatenate([limits.lower - values, values - limits.upper])
    size = lengths(rows, 1)
    used = np.flatnonzero(np.isfinite(gaps) & np.tile(loose, 2) & (size > 0))
    binding = np.full(len(values), np.nan)
    gaps = gaps[used] / size[used]
    if len(used) and gaps.max() > 0:
        dual = np.vstack([(rows[used] / size[used, None]).T, gaps / gaps.max()])
        active = used[nnls(dual, np.eye(len(dual))[-1], maxiter=30 * len(used) + 100)[0] > 0]
        binding[active % len(values)] = bounds[active]
    return binding
