"""The numbers behind conv, broaden and spline. The rows of the data lie along the last axis."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from symfit_lin.formula.special import Array
from symfit_lin.solvers.cases import by_case

_FFT_ERROR = 8 * np.finfo(float).eps  # of the largest value
_REACH = 8.5  # standard deviations, beyond which a Gaussian is below rounding
_MOST_MARGIN, _LEAST_MARGIN = 1 << 13, 16  # grid points on each side of the data
_MOST_GRID_VALUES = 1 << 23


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

    The ``program`` is evaluated at whole multiples of ``step``, to well beyond the rows on both sides. So
    the data need no even grid, and their ends are as right as their middle.
    """

    by_sigma: bool
    program: Callable[..., list[Any]]

    def __call__(self, x: Array, sigma: Array, step: Array, *others: Array) -> Array:
        return np.asarray(by_case(partial(self._of_cases, float(step)), x, [sigma, *others])[0])

    def _of_cases(self, step: float, x: Array, cases: Sequence[Array]) -> Array:
        from scipy import fft

        sigma, *others = (own[:, None] for own in cases)
        reach = _REACH * np.max(np.abs(sigma), where=np.isfinite(sigma), initial=0.0) / step
        margin = math.ceil(min(reach, _MOST_MARGIN)) + _LEAST_MARGIN
        first = math.floor(x[0] / step) - margin
        count = fft.next_fast_len(min(math.ceil(x[-1] / step) - first + margin, _MOST_GRID_VALUES), real=True)
        values = self.program((first + np.arange(count)) * step, *others)[0] * np.ones((len(sigma), count))
        smooth = partial(self._smoothed, sigma / step, x / step - first)
        result = smooth(values.real) + 1j * smooth(values.imag) if np.iscomplexobj(values) else smooth(values)
        return np.asarray(result / step if self.by_sigma else result)[None]

    def _smoothed(self, sigma: Array, places: Array, values: Array) -> Array:
        """Both are in grid steps. The cosine transform mirrors the ends, and so makes no jump there."""
        from scipy import fft

        count = values.shape[-1]
        squares = (np.pi * np.arange(count) / count) ** 2
        gain = np.exp(-squares * sigma**2 / 2) * (-sigma * squares if self.by_sigma else 1.0)
        # Where a formula has no value, beyond the data, it counts as zero.
        is_known = np.isfinite(values)
        on_grid = fft.idct(fft.dct(np.where(is_known, values, 0.0)) * gain)
        left = places.astype(int).clip(2, count - 4)
        result = sum(on_grid[:, left + k] * _lagrange_weight(k, places - left) for k in _STENCIL)
        return np.where(is_known[:, left] & (places < count - 3), result, np.nan)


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
