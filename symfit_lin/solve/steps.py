"""Moves the parameters that place steps and kinks by trial and error, since a gradient is blind to them."""

from collections.abc import Collection, Mapping

import numpy as np

from symfit_lin.solve.batch import Array, Batch

_GRID = np.linspace(-1, 1, 25)[np.argsort(np.abs(np.arange(-12, 13)), kind="stable")]  # the centre first
_POPULATION, _GENERATIONS = 48, 16


def shake(
    batch: Batch, q: Array, reaches: Mapping[int, float], placed: Collection[int] | None = None
) -> Array:
    """A better q nearby, if there is one. ``reaches`` says how far each parameter may move."""
    if len(reaches) > 1:
        q = _evolve(batch, q, reaches, placed)
    for j, reach in reaches.items():
        q = _zoom(batch, q, j, reach, placed)
    return q


def _evolve(batch: Batch, q: Array, reaches: Mapping[int, float], placed: Collection[int] | None) -> Array:
    """Differential evolution, whose steps learn how the parameters must move together."""
    random, own = np.random.default_rng(0), list(reaches)
    members = np.tile(q, (_POPULATION, 1))
    sizes = np.array(list(reaches.values())) * 10 ** random.uniform(-4, 0, (_POPULATION - 1, len(own)))
    members[1:, own] += sizes * random.choice([-1, 1], sizes.shape)
    members = members.clip(batch.lower, batch.upper)
    rss = batch.score(members, placed, own)
    for _ in range(_GENERATIONS):
        parents = np.argsort(rss)[random.integers(0, _POPULATION // 2, (3, _POPULATION))]
        first, second, third = members[parents]
        trials = first + random.uniform(0.3, 1.5, (_POPULATION, 1)) * (second - third)
        trials = trials.clip(batch.lower, batch.upper)
        new = batch.score(trials, placed, own)
        members, rss = np.where((new < rss)[:, None], trials, members), np.minimum(new, rss)
    return np.asarray(members[rss.argmin()])


def _zoom(batch: Batch, q: Array, j: int, reach: float, placed: Collection[int] | None) -> Array:
    """The best value of one parameter on ever finer grids, until the RSS around it is flat."""
    for _ in range(8):
        trials = np.tile(q, (len(_GRID), 1))
        trials[:, j] = np.clip(q[j] + reach * _GRID, batch.lower[j], batch.upper[j])
        rss = batch.score(trials, placed, {j})
        q, reach = trials[rss.argmin()], reach / 6
        if np.sum(rss <= rss.min() * (1 + 1e-12)) > 2:
            break
    return q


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
