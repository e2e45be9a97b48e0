"""Draws candidates for the nonlinear parameters from their recipes and the scales of the data."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from symfit_lin.analysis.roles import Recipe, Roles, Target
from symfit_lin.solve.batch import Array
from symfit_lin.solve.periodogram import Sampling

_WIDE_WEIGHT, _NEARBY_WEIGHT, _BOUNDED_WEIGHT = 0.1, 0.4, 1.0


class Candidates:
    """``x`` and ``y`` are one curve's variables and response. ``samplings`` has an entry for each wave."""

    def __init__(
        self,
        roles: Roles,
        x: Sequence[Array],
        y: Array,
        fixed: Sequence[float],
        bounds: tuple[Array, Array],
        samplings: Sequence[Sampling],
    ) -> None:
        self.roles, self.x, self.y, self.fixed = roles, x, y, fixed
        self.lower, self.upper = bounds
        self.samplings = samplings
        self.levels = [np.unique(values) for values in x]
        self.random = np.random.default_rng(0)
        self.count = 0

    def draw(
        self,
        base: Array,
        redrawn: Collection[int],
        count: int,
        misfit: Array | None = None,
        peaks: Callable[[int], Array] = lambda wave: np.zeros(0),
    ) -> Array:
        """Copies of ``base`` with some parameters drawn anew, mostly around rows of large ``misfit``."""
        self.count = count
        q = np.tile(base, (count, 1))
        pivots: dict[int, tuple[Array, list[Array]]] = {}
        for j in self.roles.order:
            if j not in redrawn:
                continue
            if self.roles.pivots[j] not in pivots:
                pivots[self.roles.pivots[j]] = self._rows(np.ones(len(self.y)) if misfit is None else misfit)
            row, x = pivots[self.roles.pivots[j]]
            options = [(r.weight, self._follow(r, row, x, q, peaks)) for r in self.roles.recipes[j]]
            options += self._without_recipe(j, base[j], row, x)
            values = np.array([value for _, value in options])
            usable = np.isfinite(values) & (values >= self.lower[j]) & (values <= self.upper[j])
            # The least of exponential waiting times picks each usable option in proportion to its weight.
            wait = self.random.standard_exponential(values.shape) / np.array([[w] for w, _ in options])
            chosen = values[np.where(usable, wait, np.inf).argmin(0), np.arange(count)]
            q[:, j] = np.clip(chosen, self.lower[j], self.upper[j])
        return q

    def _even(self, low: float = 0.0, high: float = 1.0) -> Array:
        """One value in each of ``count`` equal intervals, in random order: a Latin hypercube."""
        return np.asarray(
            low + (self.random.permutation(self.count) + self.random.random()) * ((high - low) / self.count)
        )

    def _logarithmic(self, low: float, high: float) -> Array:
        return np.exp(self._even(math.log(low), math.log(high)))

    def _sign(self, positive: float) -> Array:
        return np.where(self.random.random(self.count) < positive, 1.0, -1.0)

    def _mix(self, *options: tuple[float, Any]) -> Array:
        shares = np.cumsum([share for share, _ in options])
        choice = np.searchsorted(shares, self.random.random(self.count) * shares[-1])
        return np.asarray(np.choose(choice, [value for _, value in options]))

    def _rows(self, misfit: Array) -> tuple[Array, list[Array]]:
        """A row, and the variables there, at a second point on any scale from it, and outside the data."""
        weight = np.cumsum(np.nan_to_num(misfit, posinf=0.0))
        likely = np.searchsorted(weight, self._even() * weight[-1]).clip(0, len(weight) - 1)
        row = self._mix(
            (5, likely), (3, (self._even() * len(weight)).astype(int)), (1.5, 0), (0.5, len(weight) - 1)
        )
        second, outside = [], []
        for x, levels in zip(self.x, self.levels, strict=True):
            here, last = np.searchsorted(levels, x[row]), len(levels) - 1
            distance = self._mix((3, self._logarithmic(1, last + 1)), (1, self._even(1, last + 1)))
            away = distance.astype(int) * self._sign(0.5).astype(int)
            away = np.where((here + away < 0) | (here + away > last), -away, away)
            second.append(levels[(here + away).clip(0, last)])
            beyond = (levels[-1] - levels[0]) * self._logarithmic(2e-3, 10)
            outside.append(self._mix((1, levels[0] - beyond), (1, levels[-1] + beyond)))
        return row, [*(x[row] for x in self.x), *second, *outside]

    def _follow(
        self, recipe: Recipe, row: Array, x: list[Array], q: Array, peaks: Callable[[int], Array]
    ) -> Array:
        target = self._target(recipe, row, peaks)
        value = recipe.program(*x, *q.T, *self.fixed, target)[0]
        value = np.abs(value) * self._sign(0.85) if np.iscomplexobj(value) else value
        return np.broadcast_to(value, self.count)

    def _target(self, recipe: Recipe, row: Array, peaks: Callable[[int], Array]) -> Any:
        match recipe.target:
            case Target.EXPONENT:
                return self._sign(0.55) * self._mix((2, self._even(0.1, 3)), (1, self._logarithmic(0.02, 30)))
            case Target.FREQUENCY:
                return self._sign(0.8) * self._frequency(self.samplings[recipe.wave], peaks(recipe.wave))
            case Target.SWING | Target.VALUE:
                return self._sign(0.5) * self._mix(
                    (4, self._logarithmic(0.2, 5)), (1, self._logarithmic(0.01, 60))
                )
            case Target.RATIO:
                return self._sign(0.7) * self._mix(
                    (3, self._logarithmic(0.1, 10)), (1, self._logarithmic(1e-4, 1e4))
                )
            case Target.ANGLE:
                return self._even(-math.pi, math.pi)
            case Target.RESPONSE:
                size = self._mix((2, self.y[row]), (1, (self.y[row] - self.y[0]) * self._sign(0.5)))
                return size * self._mix((1, 1.0), (1, self._logarithmic(0.2, 5)))
        return 0.0

    def _frequency(self, sampling: Sampling, peaks: Array) -> Array:
        cycle = 2 * math.pi / sampling.span
        anywhere = self._logarithmic(0.03 * cycle, max(min(sampling.highest, 300 * cycle), 2 * cycle))
        if not len(peaks):
            return anywhere
        peak, first, second = (
            peaks[(self._logarithmic(1, min(len(peaks), most) + 1) - 1).astype(int)]
            for most in (len(peaks), 8, 8)
        )
        near = peak + cycle * self._sign(0.5) * self._logarithmic(0.02, 5)
        # Powers, products and modulations of waves show as multiples, sums and differences of frequencies.
        gap = np.abs(first - second)
        related = self._mix(
            (2, first / 2), (1, first / 3), (1, first * 2), (2, (first + second) / 2), (2, gap / 2), (3, gap)
        )
        # In a chirp, each term of the argument makes only a part of the frequencies that show.
        return self._mix((4, peak), (1.5, near), (2.5, related), (1.5, peak * self._even()), (1.5, anywhere))

    def _without_recipe(
        self, j: int, present: float, row: Array, x: list[Array]
    ) -> list[tuple[float, Array]]:
        """Values on every scale that the data suggest, near the present value, and within the bounds."""
        count = len(self.x)
        scales: list[tuple[float, Any]] = [
            (2, 1.0),
            (1, np.abs(self.y[row])),
            (1, self._logarithmic(1e-9, 1e9)),
        ]
        places = []
        for first, second in zip(x[:count], x[count : 2 * count], strict=True):
            scales += [(2 / count, np.abs(second - first)), (2 / count, 1 / np.abs(second - first))]
            places.append((0.3 / count, first))
        wide = self._sign(0.7) * self._mix(*scales) * self._logarithmic(0.1, 10)
        wide = self._mix((1, wide), *places)
        options = [(_WIDE_WEIGHT, wide)]
        if math.isfinite(present):
            options.append((_NEARBY_WEIGHT, present * self._logarithmic(0.2, 5)))
        lower, upper = self.lower[j], self.upper[j]
        if math.isfinite(upper - lower) and upper > lower:
            inside = self._even(lower, upper)
            inside = self._mix((1, inside), (1, self._logarithmic(lower, upper))) if lower > 0 else inside
            options.append((_BOUNDED_WEIGHT, inside))
        elif math.isfinite(lower) or math.isfinite(upper):
            edge, inward = (lower, 1) if math.isfinite(lower) else (upper, -1)
            distance = self._mix((1, np.abs(wide)), (1, abs(edge) * self._logarithmic(1e-3, 3)))
            options.append((_WIDE_WEIGHT, edge + inward * distance))
        return options
