"""Moves the parameters that place steps and kinks by trial and error, since a gradient is blind to them."""

from collections.abc import Mapping

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tolerances import ONLY_ROUNDING
from symfit_lin.objective.batch import Batch

# From -1 to 1 with the centre first, so that a tie leaves a parameter where it is.
_GRID = np.linspace(-1, 1, 25)[np.argsort(np.abs(np.arange(-12, 13)), kind="stable")]
_ZOOM = 6  # the next grid spans two intervals of the last on each side
_MOST_ZOOMS = 8
_POPULATION, _GENERATIONS = 48, 16
_FIRST_DECADES = 4  # below its reach, over which a parameter's first moves are spread
_DIFFERENCE_WEIGHTS = (0.3, 1.5)
_PLATEAU_OFFSETS = np.r_[0.0, np.geomspace(1e-10, 10, 12)]  # in reaches
_PLATEAU_DIGITS = 8


def improve_steps(batch: Batch, q: Array, reaches: Mapping[int, float]) -> Array:
    """A better q nearby, if there is one. ``reaches`` says how far each parameter may move."""
    if len(reaches) > 1:
        q = _differential_evolution(batch, q, reaches)
    for j, reach in reaches.items():
        q = _best_on_finer_grids(batch, q, j, reach)
    return q


def _differential_evolution(batch: Batch, q: Array, reaches: Mapping[int, float]) -> Array:
    """Its steps learn how parameters must move together, as the period and the phase of a square wave do."""
    random, moving = np.random.default_rng(0), list(reaches)
    members = np.tile(q, (_POPULATION, 1))
    sizes = np.array(list(reaches.values())) * 10 ** random.uniform(
        -_FIRST_DECADES, 0, (_POPULATION - 1, len(moving))
    )
    members[1:, moving] += sizes * random.choice([-1, 1], sizes.shape)
    members = members.clip(batch.lower, batch.upper)
    rss = batch.score(members, moving)
    for _ in range(_GENERATIONS):
        better_half = np.argsort(rss)[: _POPULATION // 2]
        first, second, third = members[better_half[random.integers(0, len(better_half), (3, _POPULATION))]]
        trials = first + random.uniform(*_DIFFERENCE_WEIGHTS, (_POPULATION, 1)) * (second - third)
        trials = trials.clip(batch.lower, batch.upper)
        trial_rss = batch.score(trials, moving)
        members, rss = np.where((trial_rss < rss)[:, None], trials, members), np.minimum(trial_rss, rss)
    return np.asarray(members[rss.argmin()])


def _best_on_finer_grids(batch: Batch, q: Array, j: int, reach: float) -> Array:
    """The best value of one parameter, until the RSS around it is flat."""
    for _ in range(_MOST_ZOOMS):
        trials = np.tile(q, (len(_GRID), 1))
        trials[:, j] = np.clip(q[j] + reach * _GRID, batch.lower[j], batch.upper[j])
        rss = batch.score(trials, {j})
        q, reach = trials[rss.argmin()], reach / _ZOOM
        if np.sum(rss <= rss.min() * (1 + ONLY_ROUNDING)) > 2:
            break
    return q


def plateau(batch: Batch, q: Array, j: int, reach: float) -> tuple[float, float] | None:
    """The range over which a step can move with no change in the RSS. None if it has a gradient."""
    if np.any(batch.linearise(q[None], [j])[1]):
        return None
    level = batch.score(q[None])[0]
    tolerance = ONLY_ROUNDING * level + batch.rounding_rss

    def last_flat(offsets: Array) -> int:
        trials = np.tile(q, (len(offsets), 1))
        trials[:, j] += offsets
        is_flat = np.abs(batch.score(trials, {j}) - level) <= tolerance
        is_flat &= (trials[:, j] >= batch.lower[j]) & (trials[:, j] <= batch.upper[j])
        return len(offsets) - 1 if is_flat.all() else max(int(is_flat.argmin()) - 1, 0)

    def edge(side: float) -> float:
        offsets = side * reach * _PLATEAU_OFFSETS
        for _ in range(_PLATEAU_DIGITS):
            i = last_flat(offsets)
            offsets = np.linspace(offsets[i], offsets[min(i + 1, len(offsets) - 1)], 11)
        return float(q[j] + offsets[0])

    return edge(-1.0), edge(1.0)
