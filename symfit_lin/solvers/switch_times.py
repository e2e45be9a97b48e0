"""Finds the times at which the inputs of differential equations switch, or have a narrow pulse.

An integrator that takes long steps would pass over a short dose unawares. So it is made to stop at each.

A switch is a function of the time that is constant in pieces: a condition, or the whole part of a quotient.
Each is watched on its own. In ``mod(t, 12) < 0.001`` a grid misses the condition, but not the jumps of the
quotient, and once those are found their two sides join the grid.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from symfit_lin.linalg.arrays import Array

_GRID, _MOST_TIMES = 4096, 1000
_UNEVEN = np.linspace(0, 1, _GRID) ** 1.5
_ROUNDS = 3  # of switches within one another
_PARTS, _ZOOMS = 32, 9  # each zoom cuts an interval into so many parts, and together they reach rounding
_ZOOMS_ON_A_PULSE = 3
_NARROW = 0.05  # the share of the time that an input spends far from its usual value


@dataclass(frozen=True, eq=False)
class SwitchTimes:
    """``switches`` and ``inputs`` are programs of the time and the parameters, of which some are ``used``."""

    switches: Callable[..., list[Any]]
    inputs: Callable[..., list[Any]]
    used: tuple[int, ...]

    def __call__(self, start: float, end: float, cases: Array) -> Array:
        """A column for each case, filled up with NaN. Infinity stands for more jumps than can be followed."""
        _, first, which = np.unique(
            np.vstack([np.zeros(cases.shape[1]), cases[list(self.used)]]),
            axis=1,
            return_index=True,
            return_inverse=True,
        )
        grid = np.linspace(min(start, end), max(start, end), _GRID)
        each = [np.r_[self._jumps(grid, own), self._pulses(grid, own)] for own in cases.T[first]]
        table = np.full((max(map(len, each)), len(each)), np.nan)
        for column, times in zip(table.T, each, strict=True):
            column[: len(times)] = times
        return table[:, which.ravel()]

    def _jumps(self, grid: Array, case: Array) -> Array:
        # An even grid may keep in step with a fast wave, and see few of its jumps.
        if np.count_nonzero(self._changes(grid[0] + (grid[-1] - grid[0]) * _UNEVEN, case)) > _MOST_TIMES:
            return np.array([np.inf])
        found = np.zeros(0)
        for _ in range(_ROUNDS):
            changes = np.flatnonzero(self._changes(grid, case))
            if len(changes) > _MOST_TIMES:
                return np.array([np.inf])
            if len(changes) == len(found):
                break
            low, found, rows = grid[changes], grid[changes + 1], np.arange(len(changes))
            for _ in range(_ZOOMS):
                parts = np.linspace(low, found, _PARTS + 1, axis=-1)
                first = self._changes(parts, case).argmax(-1)
                low, found = parts[rows, first], parts[rows, first + 1]
            grid = np.union1d(grid, [low, found])
        return found

    def _changes(self, t: Array, case: Array) -> Array:
        values = np.nan_to_num([own * np.ones(t.shape) for own in (0.0, *self.switches(t, *case))])
        return np.asarray(np.diff(values).any(0))

    def _pulses(self, grid: Array, case: Array) -> Array:
        tops = [np.zeros(0)]
        for number, values in enumerate(self.inputs(grid, *case)):
            usual = np.median(values) if np.ndim(values) else values
            height = np.abs(values - usual) * np.ones(_GRID)
            if not 0 < np.mean(height > height.max() / 2) < _NARROW:
                continue
            is_top = (height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:])
            top, reach = grid[1:-1][is_top][:_MOST_TIMES], grid[1] - grid[0]
            for _ in range(_ZOOMS_ON_A_PULSE if len(top) else 0):
                parts = top[:, None] + np.linspace(-reach, reach, _PARTS + 1)
                highest = np.abs(self.inputs(parts, *case)[number] - usual).argmax(-1)
                top, reach = parts[np.arange(len(top)), highest], 2 * reach / _PARTS
            tops.append(top)
        return np.concatenate(tops)
