"""The strongest frequencies in a residual, by FFT, however it is sampled.

Each value is shared between its two neighbours on a fine even grid, which costs O(n) and leaves evenly
sampled data as they are. The peaks need only be roughly right, as each is then scored by least squares.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from symfit_lin.solve.batch import Array

_MOST_CYCLES = 1 << 18
_POINTS_PER_PEAK = 3
_PEAKS = 100


@dataclass(frozen=True)
class Sampling:
    """What a set of times can resolve, in radians per unit. ``nyquist`` is infinite for uneven times."""

    span: float
    distance: float  # from zero to the nearest of the times
    nyquist: float
    highest: float


def sampling_of(times: Array, thinning: float = 1.0) -> Sampling:
    """``thinning`` is how many rows of the data each of these times stands for."""
    times = np.sort(times[np.isfinite(times)])
    span = float(times[-1] - times[0]) if len(times) else 0.0
    gaps = np.diff(times)
    gaps = np.sort(gaps[gaps > 1e-13 * span])
    if not len(gaps):
        return Sampling(1.0, 0.0, math.inf, math.pi)
    distance = abs(float(np.clip(0.0, times[0], times[-1])))
    # Times that are nearly even, such as months or rounded decimal years, have aliases nearly as good.
    for shortest in (gaps[len(gaps) // 100], gaps[0]):
        step = float(gaps[: np.searchsorted(gaps, 1.25 * shortest)].mean())
        near = gaps[: np.searchsorted(gaps, 20 * step)] / step
        on_grid = np.mean(np.abs(near - np.maximum(np.rint(near), 1)) < 0.1)
        if on_grid > 0.97 and len(near) >= min(len(gaps), 8):
            return Sampling(span, distance, math.pi / step, math.pi / step)
    # Clusters resolve frequencies far above the average Nyquist rate, and so does any irregularity.
    average = math.pi * len(gaps) / span
    multiple = min(20.0, max(2.0, _MOST_CYCLES / 16 / len(gaps)))
    return Sampling(
        span, distance, math.inf, thinning * max(multiple * average, 1.4 * math.pi / gaps[len(gaps) // 2])
    )


def peaks(times: Array, values: Array, low: float, high: float) -> Array:
    """Angular frequencies between ``low`` and ``high``, the strongest first."""
    finite = np.isfinite(times) & np.isfinite(values)
    times, values = times[finite], values[finite]
    span = float(np.ptp(times)) if len(times) else 0.0
    if not span > 0 or not high > low:
        return np.zeros(0)
    longest = 2 * math.pi * max(_MOST_CYCLES, 2 * len(times)) / (high - low)
    if span <= longest:
        return np.asarray(_band(times, values, low, high)[0])
    # Too many cycles for one FFT: find rough peaks in the densest stretch, and sharpen those on all of it.
    ordered = np.sort(times)
    first = ordered[np.argmax(np.searchsorted(ordered, ordered + longest) - np.arange(len(ordered)))]
    inside = (times >= first) & (times <= first + longest)
    rough = peaks(times[inside], values[inside], low, high)[:4] if not inside.all() else np.zeros(0)
    width = min(4 * math.pi / float(np.ptp(times[inside]) or span), math.pi * _MOST_CYCLES / span)
    bands = [
        (low, low + 2 * math.pi * _MOST_CYCLES / span),
        *((max(w - width, low), w + width) for w in rough),
    ]
    found = np.hstack([_band(times, values, *band) for band in bands])
    return np.asarray(found[0, np.argsort(-found[1])[:_PEAKS]])


def _band(times: Array, values: Array, low: float, high: float) -> Array:
    """Peaks and their heights. The band is moved to lie around zero, where a coarse grid holds it."""
    middle, step = (low + high) / 2, math.pi / (high - low)
    position = (times - times.min()) / step
    index = position.astype(int)
    size = _fast_size(_POINTS_PER_PEAK * (int(index.max()) + 2) + 64)
    shifted = values * np.exp(-1j * (middle * step) * position)
    above = shifted * (position - index)
    grid = np.zeros(size, np.complex128)
    np.add.at(grid, index, shifted - above)
    np.add.at(grid, index + 1, above)
    spectrum, half = np.fft.fft(grid, out=grid), size // 4 + 1
    height = np.abs(np.concatenate([spectrum[-half:], spectrum[: half + 1]]))
    tops = np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:])) + 1
    # Sharing between neighbours weakens the ends of the band, by as much as the points lie between nodes.
    blur = float(np.mean((position - index) * (1 - position + index)))
    strength = height[tops] / (1 - 2 * blur * np.sin(np.pi * (tops - half) / size) ** 2)
    best = np.argpartition(-strength, _PEAKS)[:_PEAKS] if len(tops) > _PEAKS else np.arange(len(tops))
    best = best[np.argsort(-strength[best])]
    left, centre, right = (height[tops[best] + k] for k in (-1, 0, 1))
    place = tops[best] - half + (left - right) / (2 * (left - 2 * centre + right))
    return np.array([np.clip(middle + 2 * math.pi * place / (size * step), low, high), strength[best]])


def _fast_size(least: int) -> Any:
    return min(odd << max(math.ceil(math.log2(least / odd)), 0) for odd in (1, 3, 5, 9, 15))
