"""The strongest frequencies in a residual, by FFT, however it is sampled.

Each value is shared between its two neighbours on a fine even grid, which costs O(n) and leaves evenly
sampled data as they are. The peaks need only be roughly right, as each is then scored by least squares.
Frequencies are angular: in radians per unit of the times.
"""

import math
from dataclasses import dataclass

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tolerances import ONLY_ROUNDING

_MOST_CYCLES = 1 << 18  # over the data, in one FFT, which then takes some tens of milliseconds
_POINTS_PER_PEAK = 3  # enough for a parabola through its top
_PADDING = 64  # points, so that very short series still get a smooth spectrum
_MOST_PEAKS = 100
_SHARPENED_PEAKS = 4
# Times count as even if nearly all their shorter gaps are near whole multiples of one step.
_LONGEST_SINGLE_STEP = 1.25  # times the shortest gap; months differ by a tenth
_LONGEST_TELLING_GAP = 20  # steps; the error of the step adds up over longer ones
_OFF_GRID = 0.1  # steps
_SHARE_ON_GRID = 0.97
_FEWEST_TELLING_GAPS = 8
# Uneven times are searched up to a multiple of their average Nyquist frequency, as far as that is cheap.
_NYQUIST_MULTIPLES = (2.0, 20.0)
_CHEAP_CYCLES = _MOST_CYCLES / 16
_BEYOND_MEDIAN_NYQUIST = 1.4


@dataclass(frozen=True)
class Sampling:
    """What a set of times can resolve.

    Attributes
    ----------
    span, distance : float
        From the first time to the last, and from zero to the nearest.
    nyquist : float
        Infinite for uneven times, which have no exact aliases.
    highest : float
        The highest frequency that is worth a look.
    """

    span: float
    distance: float
    nyquist: float
    highest: float


def sampling_of(times: Array, thinning: float = 1.0) -> Sampling:
    """``thinning`` is how many rows of the data each of these times stands for."""
    times = np.sort(times[np.isfinite(times)])
    span = float(times[-1] - times[0]) if len(times) else 0.0
    gaps = np.diff(times)
    gaps = np.sort(gaps[gaps > ONLY_ROUNDING * span])
    if not len(gaps):
        return Sampling(1.0, 0.0, math.inf, math.pi)
    distance = abs(float(np.clip(0.0, times[0], times[-1])))
    if (step := _even_step(gaps)) is not None:
        return Sampling(span, distance, math.pi / step, math.pi / step)
    # Clusters resolve frequencies far above the average Nyquist frequency, and so does any irregularity.
    multiple = float(np.clip(_CHEAP_CYCLES / len(gaps), *_NYQUIST_MULTIPLES))
    by_average = multiple * (math.pi * len(gaps) / span)
    by_median = _BEYOND_MEDIAN_NYQUIST * math.pi / gaps[len(gaps) // 2]
    return Sampling(span, distance, math.inf, thinning * max(by_average, by_median))


def _even_step(sorted_gaps: Array) -> float | None:
    """Times that are nearly even, such as months or rounded decimal years, have aliases nearly as good."""
    # The first percentile overlooks a few stray short gaps; the least serves data with few short ones.
    for shortest in (sorted_gaps[len(sorted_gaps) // 100], sorted_gaps[0]):
        step = float(sorted_gaps[: np.searchsorted(sorted_gaps, _LONGEST_SINGLE_STEP * shortest)].mean())
        multiples = sorted_gaps[: np.searchsorted(sorted_gaps, _LONGEST_TELLING_GAP * step)] / step
        on_grid = np.mean(np.abs(multiples - np.maximum(np.rint(multiples), 1)) < _OFF_GRID)
        if on_grid > _SHARE_ON_GRID and len(multiples) >= min(len(sorted_gaps), _FEWEST_TELLING_GAPS):
            return step
    return None


def peaks(times: Array, values: Array, low: float, high: float) -> Array:
    """Frequencies between ``low`` and ``high``, the strongest first."""
    finite = np.isfinite(times) & np.isfinite(values)
    times, values = times[finite], values[finite]
    span = float(np.ptp(times)) if len(times) else 0.0
    if not span > 0 or not high > low:
        return np.zeros(0)
    longest = 2 * math.pi * max(_MOST_CYCLES, 2 * len(times)) / (high - low)
    if span <= longest:
        return _peaks_in_band(times, values, low, high)[0]
    # Too many cycles for one FFT: find rough peaks in the densest stretch, and sharpen those on all of it.
    ordered = np.sort(times)
    first = ordered[np.argmax(np.searchsorted(ordered, ordered + longest) - np.arange(len(ordered)))]
    inside = (times >= first) & (times <= first + longest)
    rough = (
        np.zeros(0) if inside.all() else peaks(times[inside], values[inside], low, high)[:_SHARPENED_PEAKS]
    )
    width = min(4 * math.pi / float(np.ptp(times[inside]) or span), math.pi * _MOST_CYCLES / span)
    bands = [(low, low + 2 * math.pi * _MOST_CYCLES / span)]
    bands += [(max(frequency - width, low), frequency + width) for frequency in rough]
    frequencies, strengths = np.hstack([_peaks_in_band(times, values, *band) for band in bands])
    return np.asarray(frequencies[np.argsort(-strengths)[:_MOST_PEAKS]])


def _peaks_in_band(times: Array, values: Array, low: float, high: float) -> tuple[Array, Array]:
    """Peaks and their strengths. The band is moved to lie around zero, where a coarse grid holds it."""
    middle, step = (low + high) / 2, math.pi / (high - low)
    position = (times - times.min()) / step
    node = position.astype(int)
    size = _fast_size(_POINTS_PER_PEAK * (int(node.max()) + 2) + _PADDING)
    shifted = values * np.exp(-1j * (middle * step) * position)
    for_next_node = shifted * (position - node)
    grid = np.zeros(size, np.complex128)
    np.add.at(grid, node, shifted - for_next_node)
    np.add.at(grid, node + 1, for_next_node)
    spectrum, half = np.fft.fft(grid, out=grid), size // 4 + 1
    height = np.abs(np.concatenate([spectrum[-half:], spectrum[: half + 1]]))
    tops = np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:])) + 1
    # Sharing between neighbours weakens the ends of the band, by as much as the points lie between nodes.
    blur = float(np.mean((position - node) * (1 - position + node)))
    strength = height[tops] / (1 - 2 * blur * np.sin(np.pi * (tops - half) / size) ** 2)
    best = (
        np.argpartition(-strength, _MOST_PEAKS)[:_MOST_PEAKS]
        if len(tops) > _MOST_PEAKS
        else np.arange(len(tops))
    )
    best = best[np.argsort(-strength[best])]
    left, centre, right = (height[tops[best] + k] for k in (-1, 0, 1))
    vertex = tops[best] - half + (left - right) / (2 * (left - 2 * centre + right))
    return np.clip(middle + 2 * math.pi * vertex / (size * step), low, high), strength[best]


def _fast_size(least: int) -> int:
    """The next length that is a power of two times a small odd number."""
    return min(odd << max(math.ceil(math.log2(least / odd)), 0) for odd in (1, 3, 5, 9, 15))
