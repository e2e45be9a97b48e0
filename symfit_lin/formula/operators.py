"""The numbers behind conv, broaden and spline. The rows of the data lie along the last axis."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.formula.special import Array
from symfit_lin.solvers.cases import by_case

_FFT_ERROR = 8 * np.finfo(float).eps  # of the largest value
_REACH = 8.5  # standard deviations, beyond which a Gaussian is below rounding
_MOST_MARGIN, _LEAST_MARGIN = 1 << 13, 8  # grid points on each side of the data
_MOST_GRID_VALUES = 1 << 21  # at once
_STEPS_A_SIGMA, _ROUGH_STEPS_A_SIGMA = 32, 2.5  # at the least; a ramp of one step adds 1/12 of its square
_MOST_HALVINGS = 24


def first_value(x: Array) -> Array:
    return x[..., :1]


def convolved(values: Array, response: Array) -> Array:
    """The first part of the full convolution, as long as the instrument's ``response``."""
    from scipy import fft

    if np.iscomplexobj(values):
        return convolved(np.real(values), response) + 1j * convolved(np.imag(values), response)
    count = response.shape[-1]
    size, values = fft.next_fast_len(2 * count, real=True), values * np.ones(count)
    result = fft.irfft(fft.rfft(values, size) * fft.rfft(response, size), size)[..., :count]
    # Before the response begins, rounding would leave values of either sign, which counts cannot have.
    return np.where(np.abs(result) < _FFT_ERROR * np.abs(result).max(-1, keepdims=True), 0.0, result)


def delayed(response: Array, shift: Array, t: Array) -> Array:
    """Moved later by linear interpolation, with zeros beyond its ends, and then scaled to a sum of 1."""
    moved, _ = _moved_and_slope(response, shift, t)
    return np.asarray(moved / moved.sum(-1, keepdims=True))


def delayed_dshift(response: Array, shift: Array, t: Array) -> Array:
    moved, slope = _moved_and_slope(response, shift, t)
    total = moved.sum(-1, keepdims=True)
    return np.asarray((slope - moved * slope.sum(-1, keepdims=True) / total) / total)


def _moved_and_slope(response: Array, shift: Array, t: Array) -> tuple[Array, Array]:
    count, step = len(t), (t[-1] - t[0]) / (len(t) - 1)
    steps = np.clip(np.nan_to_num(shift / step, nan=count), -count - 1, count + 1)
    whole, padded = np.floor(steps), np.pad(response, count + 2)
    places = np.arange(count) + (count + 2 - whole.astype(int))
    here, before = padded[places], padded[places - 1]
    return here + (steps - whole) * (before - here), (before - here) / step


def ramp(u: Array) -> Array:
    """A step as the cells of a grid of spacing 1 see it."""
    return np.asarray(np.clip(u + 0.5, 0.0, 1.0))


@dataclass(frozen=True)
class Broadening:
    """A convolution with a Gaussian, or its derivative by sigma, as a function of each row alone.

    The ``program`` takes the variable and the step of its grid. That is the given one, halved until it is
    well below sigma. The grid reaches well beyond each row on both sides. So the data need not be even, and
    their ends are as right as their middle.
    """

    by_sigma: bool
    program: Callable[..., list[Any]]
    steps_a_sigma: float = _STEPS_A_SIGMA

    @property
    def rough(self) -> "Broadening":
        return replace(self, steps_a_sigma=_ROUGH_STEPS_A_SIGMA)

    def __call__(self, x: Array, sigma: Array, step: Array, *others: Array) -> Array:
        return np.asarray(by_case(partial(self._of_cases, float(step)), x, [sigma, *others])[0])

    def _of_cases(self, longest_step: float, x: Array, cases: Sequence[Array]) -> Array:
        sigma = np.nan_to_num(np.abs(cases[0]), nan=longest_step, posinf=longest_step)
        halvings = np.ceil(np.log2(longest_step * self.steps_a_sigma / sigma)).clip(0, _MOST_HALVINGS)
        order, pieces = np.argsort(halvings, kind="stable"), []
        for alike in np.split(order, 1 + np.flatnonzero(np.diff(halvings[order]))):
            step = longest_step / 2 ** halvings[alike[0]]
            tiles = _Tiles.around(x / step, sigma[alike].max() / step)
            for chosen in np.array_split(
                alike, min(len(alike), 1 + len(alike) * tiles.grid.size // _MOST_GRID_VALUES)
            ):
                pieces.append(self._on_tiles(tiles, step, *(own[chosen, None] for own in cases)))
        return np.vstack(pieces)[None, np.argsort(order)]

    def _on_tiles(self, tiles: "_Tiles", step: float, sigma: Array, *others: Array) -> Array:
        flat = self.program(tiles.grid.ravel() * step, step, *others)[0] * np.ones(
            (len(sigma), tiles.grid.size)
        )
        values, smooth = (
            flat.reshape(len(sigma), *tiles.grid.shape),
            partial(self._smoothed, sigma / step, tiles),
        )
        result = smooth(values.real) + 1j * smooth(values.imag) if np.iscomplexobj(values) else smooth(values)
        return np.asarray(result / step if self.by_sigma else result)

    def _smoothed(self, sigma: Array, tiles: "_Tiles", values: Array) -> Array:
        """``sigma`` is in grid steps. The cosine transform mirrors the ends, and so makes no jump there."""
        from scipy import fft

        count = values.shape[-1]
        squares = (np.pi * np.arange(count) / count) ** 2
        gain = np.exp(-squares * sigma**2 / 2) * (-sigma * squares if self.by_sigma else 1.0)
        # Where a formula has no value, beyond the data, it counts as zero.
        is_known = np.isfinite(values)
        on_grid = fft.idct(fft.dct(np.where(is_known, values, 0.0)) * gain[:, None])
        left = tiles.places.astype(int).clip(2, count - 4)
        result = sum(
            on_grid[:, tiles.of_row, left + k] * _lagrange_weight(k, tiles.places - left) for k in _STENCIL
        )
        return np.where(is_known[:, tiles.of_row, left], result, np.nan)


class _Tiles(NamedTuple):
    """Stretches of a grid of spacing 1, one in each row of ``grid``; and each row's tile and place in it."""

    grid: Array
    of_row: Array
    places: Array

    @staticmethod
    def around(x: Array, sigma: float) -> "_Tiles":
        """One for all the rising ``x``, unless they lie so far apart that several short ones take less."""
        from scipy import fft

        margin = math.ceil(min(_REACH * sigma, _MOST_MARGIN)) + _LEAST_MARGIN
        core, first = 2 * margin, np.floor(x[0])
        numbers, of_row = np.unique((x - first) // core, return_inverse=True)
        if x[-1] - first + 2 * margin < len(numbers) * (core + 2 * margin):
            core, numbers, of_row = math.ceil(x[-1] - first), np.zeros(1), np.zeros(len(x), int)
        starts = first + numbers * core - margin
        grid = starts[:, None] + np.arange(fft.next_fast_len(core + 2 * margin, real=True))
        return _Tiles(grid, of_row, x - starts[of_row])


_STENCIL = range(-2, 4)


def _lagrange_weight(k: int, u: Array) -> Any:
    return math.prod((u - other) / (k - other) for other in _STENCIL if other != k)


def b_spline(u: Array, number: Array, count: Array, order: Array) -> Array:
    """A derivative of one of ``count`` cubic B-splines on even knots from 0 to 1, numbered from 1."""
    return np.asarray(_b_spline(int(number), int(count))(u, int(order)))


@lru_cache(maxsize=1024)
def _b_spline(number: int, count: int) -> Any:
    from scipy.interpolate import BSpline

    knots = np.pad(np.linspace(0, 1, count - 2), 3, mode="edge")
    return BSpline(knots, 1.0 * (np.arange(count) == number - 1), 3)
