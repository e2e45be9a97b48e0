"""Draws candidates for the nonlinear parameters from their recipes and the scales of the data.

Each draw is a mixture. Its shares and ranges say where the values of fitted models usually lie. They need
only be roughly right: a candidate must fall into the basin of the minimum, and the descent does the rest.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from symfit_lin.analysis.roles import Recipe, Roles, Target
from symfit_lin.linalg.arrays import Array
from symfit_lin.search.periodogram import Sampling

# The weights of draws that follow no recipe, beside those of recipes, which are near 1.
_WIDE_WEIGHT, _NEARBY_WEIGHT, _BOUNDED_WEIGHT = 0.1, 0.4, 1.0
_GUIDED_WEIGHT = 20.0  # a guide's values belong together, so they are seldom mixed with others
_STRONGEST_PEAKS = 8  # of a periodogram, among which to look for sums and differences
_CYCLES = (0.03, 300)  # over the data, of a wave that no periodogram has suggested

Peaks = Callable[[int], Array]
"""Gives the strongest frequencies for the wave at a position in ``Roles.waves``."""


class _Place(NamedTuple):
    """Where in the data each candidate is drawn: a row, and three values of each variable.

    They are the value at that ``row``, at a ``second`` row on any scale from it, and ``outside`` the data.
    """

    row: Array
    first: list[Array]
    second: list[Array]
    outside: list[Array]


def _no_peaks(wave: int) -> Array:
    return np.zeros(0)


class Candidates:
    """A seeded source of candidates for one curve, with variables ``x`` and response ``y``."""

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
        self.distinct_x = [np.unique(values) for values in x]
        self.random = np.random.default_rng(0)
        self.count = 0  # of the draw that is under way

    def draw(
        self,
        base: Array,
        redrawn: Collection[int],
        count: int,
        misfit: Array | None = None,
        peaks: Peaks = _no_peaks,
    ) -> Array:
        """Copies of ``base`` with some parameters drawn anew, mostly around rows of large ``misfit``."""
        self.count = count
        q = np.tile(base, (count, 1))
        places: dict[int, _Place] = {}
        guide = self.roles.guide
        guided = None if guide is None else guide.draw(self.x, self.y, self.fixed, count, self.random)
        for j in self.roles.order:
            if j not in redrawn:
                continue
            if self.roles.shared_rows[j] not in places:
                places[self.roles.shared_rows[j]] = self._place(
                    np.ones(len(self.y)) if misfit is None else misfit
                )
            place = places[self.roles.shared_rows[j]]
            options = [
                (recipe.weight, self._follow(recipe, place, q, peaks)) for recipe in self.roles.recipes[j]
            ]
            if guided is not None:
                is_a_frequency = any(j in wave.parameters for wave in self.roles.waves)
                options.append((_NEARBY_WEIGHT if is_a_frequency else _GUIDED_WEIGHT, guided[:, j]))
            q[:, j] = self._choose(j, options + self._without_recipe(j, base[j], place))
        return q

    def spread(self, q: Array, j: int) -> float:
        """The interquartile range of plausible values of one parameter, given the others."""
        drawn = self.draw(q, {j}, 64)[:, j]
        return float(np.ptp(np.nanquantile(drawn, (0.25, 0.75)))) or abs(q[j]) or 1.0

    def _choose(self, j: int, options: list[tuple[float, Array]]) -> Array:
        """For each candidate, one of the options that are within bounds, in proportion to their weights."""
        weights, values = np.array([weight for weight, _ in options]), np.array([own for _, own in options])
        is_usable = np.isfinite(values) & (values >= self.lower[j]) & (values <= self.upper[j])
        # The least of exponential waiting times falls to each option in proportion to its rate.
        waits = self.random.standard_exponential(values.shape) / weights[:, None]
        chosen = values[np.where(is_usable, waits, np.inf).argmin(0), np.arange(self.count)]
        return np.asarray(np.clip(chosen, self.lower[j], self.upper[j]))

    def _uniform(self, low: float = 0.0, high: float = 1.0) -> Array:
        """One value in each of ``count`` equal intervals, in random order: a Latin hypercube."""
        steps = self.random.permutation(self.count) + self.random.random()
        return np.asarray(low + steps * ((high - low) / self.count))

    def _log_uniform(self, low: float, high: float) -> Array:
        return np.exp(self._uniform(math.log(low), math.log(high)))

    def _sign(self, positive_share: float) -> Array:
        return np.where(self.random.random(self.count) < positive_share, 1.0, -1.0)

    def _mixture(self, *options: tuple[float, Array | float]) -> Array:
        """Each option is a share, relative to the others, and its values."""
        shares = np.cumsum([share for share, _ in options])
        choice = np.searchsorted(shares, self.random.random(self.count) * shares[-1])
        return np.asarray(np.choose(choice, [values for _, values in options]))

    def _place(self, misfit: Array) -> _Place:
        cumulative, last_row = np.cumsum(np.nan_to_num(misfit, posinf=0.0)), len(misfit) - 1
        by_misfit = np.searchsorted(cumulative, self._uniform() * cumulative[-1]).clip(0, last_row)
        anywhere = (self._uniform() * len(misfit)).astype(int)
        # Decays and onsets have their feature at the first row, and some others at the last.
        row = self._mixture((5, by_misfit), (3, anywhere), (1.5, 0), (0.5, last_row))
        second, outside = [], []
        for x, distinct in zip(self.x, self.distinct_x, strict=True):
            here, last = np.searchsorted(distinct, x[row]), len(distinct) - 1
            distance = self._mixture((3, self._log_uniform(1, last + 1)), (1, self._uniform(1, last + 1)))
            step = distance.astype(int) * self._sign(0.5).astype(int)
            step = np.where((here + step < 0) | (here + step > last), -step, step)
            second.append(distinct[(here + step).clip(0, last)])
            beyond = (distinct[-1] - distinct[0]) * self._log_uniform(2e-3, 10)
            outside.append(self._mixture((1, distinct[0] - beyond), (1, distinct[-1] + beyond)))
        return _Place(row, [x[row] for x in self.x], second, outside)

    def _follow(self, recipe: Recipe, place: _Place, q: Array, peaks: Peaks) -> Array:
        target = self._target(recipe, place.row, peaks)
        value = recipe.program(*place.first, *place.second, *place.outside, *q.T, *self.fixed, target)[0]
        if np.iscomplexobj(value):  # as from 1 + 1j*w*tau, where only the size tells
            value = np.abs(value) * self._sign(0.85)
        return np.broadcast_to(value, self.count)

    def _target(self, recipe: Recipe, row: Array, peaks: Peaks) -> Array | float:
        """What a piece of the formula should equal: mostly near 1, and at times decades away."""
        match recipe.target:
            case Target.EXPONENT:
                return self._sign(0.55) * self._mixture(
                    (2, self._uniform(0.1, 3)), (1, self._log_uniform(0.02, 30))
                )
            case Target.FREQUENCY:
                return self._sign(0.8) * self._frequency(self.samplings[recipe.wave], peaks(recipe.wave))
            case Target.CHANGE | Target.VALUE:
                return self._sign(0.5) * self._mixture(
                    (4, self._log_uniform(0.2, 5)), (1, self._log_uniform(0.01, 60))
                )
            case Target.RATIO:
                return self._sign(0.7) * self._mixture(
                    (3, self._log_uniform(0.1, 10)), (1, self._log_uniform(1e-4, 1e4))
                )
            case Target.ANGLE:
                return self._uniform(-math.pi, math.pi)
            case Target.RESPONSE:
                size = self._mixture((2, self.y[row]), (1, (self.y[row] - self.y[0]) * self._sign(0.5)))
                return size * self._mixture((1, 1.0), (1, self._log_uniform(0.2, 5)))
        return 0.0

    def _frequency(self, sampling: Sampling, peaks: Array) -> Array:
        cycle, (fewest, most) = 2 * math.pi / sampling.span, _CYCLES
        anywhere = self._log_uniform(fewest * cycle, max(min(sampling.highest, most * cycle), 2 * cycle))
        if not len(peaks):
            return anywhere
        peak = self._mostly_the_first(peaks)
        first, second = (self._mostly_the_first(peaks[:_STRONGEST_PEAKS]) for _ in range(2))
        near = peak + cycle * self._sign(0.5) * self._log_uniform(0.02, 5)
        # Powers, products and modulations of waves show as multiples, sums and differences of frequencies.
        gap = np.abs(first - second)
        related = self._mixture(
            (2, first / 2), (1, first / 3), (1, first * 2), (2, (first + second) / 2), (2, gap / 2), (3, gap)
        )
        # In a chirp, each term of the argument makes only a part of the frequencies that show.
        part = peak * self._uniform()
        return self._mixture((4, peak), (1.5, near), (2.5, related), (1.5, part), (1.5, anywhere))

    def _mostly_the_first(self, values: Array) -> Array:
        return np.asarray(values[(self._log_uniform(1, len(values) + 1) - 1).astype(int)])

    def _without_recipe(self, j: int, present: float, place: _Place) -> list[tuple[float, Array]]:
        """Values on every scale that the data suggest, near the present value, and within the bounds."""
        scales: list[tuple[float, Array | float]] = [
            (2, 1.0),
            (1, np.abs(self.y[place.row])),
            (1, self._log_uniform(1e-9, 1e9)),
        ]
        positions, count = [], len(self.x) - self.roles.hidden_count
        for first, second in list(zip(place.first, place.second, strict=True))[:count]:
            scales += [(2 / count, np.abs(second - first)), (2 / count, 1 / np.abs(second - first))]
            positions.append((0.3 / count, first))
        wide = self._sign(0.7) * self._mixture(*scales) * self._log_uniform(0.1, 10)
        wide = self._mixture((1, wide), *positions)
        options = [(_WIDE_WEIGHT, wide)]
        if math.isfinite(present):
            options.append((_NEARBY_WEIGHT, present * self._log_uniform(0.2, 5)))
        lower, upper = self.lower[j], self.upper[j]
        if math.isfinite(upper - lower) and upper > lower:
            inside = self._uniform(lower, upper)
            if lower > 0:
                inside = self._mixture((1, inside), (1, self._log_uniform(lower, upper)))
            options.append((_BOUNDED_WEIGHT, inside))
        elif math.isfinite(lower) or math.isfinite(upper):
            edge, inward = (lower, 1) if math.isfinite(lower) else (upper, -1)
            distance = self._mixture((1, np.abs(wide)), (1, abs(edge) * self._log_uniform(1e-3, 3)))
            options.append((_WIDE_WEIGHT, edge + inward * distance))
        return options
