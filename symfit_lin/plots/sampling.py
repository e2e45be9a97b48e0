"""Chooses the points that a picture needs: enough of a curve, and no more data than can be seen."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array

# Sampling a curve.
_INITIAL_POINTS = 400  # about one for each pixel across
_MOST_POINTS = 60_000  # ends the refinement of a curve with thousands of cycles
_MOST_REFINEMENTS = 16  # ends it at a step, which no straight line ever follows
_TOLERANCE = 1e-3  # of the height of the picture, which is less than a pixel
_SPLIT_FRACTION = 0.45  # a midpoint could fall a whole number of periods from both ends

# Choosing the data to draw.
_MOST_UNTHINNED = 20_000  # more points are slow to draw, and mostly hide each other
_PIXELS = (700, 400)  # a little more than the axes of a default figure have
_SLOTS_PER_WINDOW = 100  # fine enough to see the gaps between runs of measurements

# Choosing a logarithmic axis.
_LEAST_LOG_RATIO = 100  # two decades; less is read well enough on a linear axis
_CROWDED_SHARE = 1 / 8  # of a linear axis: too little room for half of the values
_MEDIAN_SAMPLE = 10_000  # values, which are plenty for a rough median
_LEAST_ERROR_EXPONENT = 0.6  # p in error ∝ y^p; counts have 0.5, and stay on a linear axis
_FEWEST_FOR_SLOPE = 3  # any two points lie on a line

_FOOT_OF_A_PEAK, _MOST_HUMPS = 0.5, 2  # a doublet has two

_NEGLIGIBLE = 1e-9  # relative: far above the rounding error of a curve, and far below what can be seen


def sample_curve(
    function: Callable[[Array], Array], grid: Array, seeds: Array, height: float
) -> tuple[Array, Array]:
    """Sample adaptively: split each interval in which a straight line would be seen to miss the curve.

    A peak that is narrower than the ``grid`` is found only if one of the ``seeds`` lies on it.
    """
    x = np.unique(np.concatenate([grid, seeds[(seeds > grid[0]) & (seeds < grid[-1])]]))
    y = function(x)
    pending = np.arange(len(x) - 1)  # the left end of each interval that is still to be tested
    for _ in range(_MOST_REFINEMENTS):
        if not len(pending) or len(x) > _MOST_POINTS:
            break
        left, right = pending, pending + 1
        new_x = x[left] + _SPLIT_FRACTION * (x[right] - x[left])
        new_y = function(new_x)
        interpolated = y[left] + _SPLIT_FRACTION * (y[right] - y[left])
        curve_ends_here = np.isnan(y[left]) != np.isnan(y[right])
        is_too_coarse = (np.abs(new_y - interpolated) > _TOLERANCE * height) | curve_ends_here
        x, y = np.insert(x, right, new_x), np.insert(y, right, new_y)
        # Each interval has moved up by the number of points that were inserted before it.
        first_parts = (left + np.arange(len(left)))[is_too_coarse]
        pending = np.column_stack([first_parts, first_parts + 1]).ravel()
    return x, y


class Scale(NamedTuple):
    """Of a horizontal axis. A logarithmic one that has a zero is linear up to ``linear_below``."""

    is_log: bool = False
    linear_below: float = 0.0

    @staticmethod
    def suiting(x: Array) -> "Scale":
        if x.min() < 0 or x.max() == 0 or not spans_decades(x[x > 0]):
            return Scale()
        return Scale(True, 0.0 if x.min() > 0 else 10.0 ** np.floor(np.log10(x[x > 0].min())))

    def grid(self, low: float, high: float) -> Array:
        if not self.is_log or high <= self.linear_below:
            return np.linspace(low, high, _INITIAL_POINTS)
        spaced = np.geomspace(max(low, self.linear_below), high, _INITIAL_POINTS)
        return np.union1d(np.linspace(low, spaced[0], _INITIAL_POINTS // 10), spaced)

    def on_screen(self, x: Array) -> Array:
        return np.log(x + self.linear_below) if self.is_log else x


def path_through(x: Array, y: Array) -> tuple[Array, Array]:
    """Many points along a curve of which these are a few, in the order of x or of y, whichever is shorter."""
    scaled = np.array([own / (np.ptp(own) or 1.0) for own in (x, y)])
    order = min(map(np.argsort, scaled), key=lambda own: np.hypot(*np.diff(scaled[:, own])).sum())
    places = np.linspace(0, len(x) - 1, 2 * _INITIAL_POINTS)
    return np.interp(places, np.arange(len(x)), x[order]), np.interp(places, np.arange(len(x)), y[order])


def is_a_peak(y: Array) -> bool:
    """Whether a sampled curve has one sign and few humps, and falls well off to both sides."""
    size = np.abs(y)
    is_one_hump = y.min() * y.max() >= 0 and count_cycles(size, size.max()) <= _MOST_HUMPS
    return bool(is_one_hump and max(size[0], size[-1]) < _FOOT_OF_A_PEAK * size.max())


def count_cycles(y: Array, height: float) -> int:
    """Half the number of turning points, leaving out those of rounding error."""
    steps = np.diff(y)
    rising = steps[np.abs(steps) > _NEGLIGIBLE * height] > 0
    return int(np.count_nonzero(rising[1:] != rising[:-1])) // 2


def envelope(x: Array, y: Array, bins: int) -> tuple[Array, Array, Array]:
    """x, the minimum and the maximum of a sampled curve, in bins that hold equally many samples."""
    starts = np.linspace(0, len(x), bins, endpoint=False).astype(int)
    centres = (x[starts] + np.append(x[starts[1:]], x[-1])) / 2
    # The outer bins are repeated, so that the envelope reaches both ends of the curve.
    lower = np.pad(np.fmin.reduceat(y, starts), 1, mode="edge")
    upper = np.pad(np.fmax.reduceat(y, starts), 1, mode="edge")
    return np.concatenate([x[:1], centres, x[-1:]]), lower, upper


def densest_window(x: Array, width: float) -> tuple[float, float]:
    """The interval of this width that has the fewest gaps in its data."""
    occupied = np.unique((x - x.min()) // (width / _SLOTS_PER_WINDOW))
    occupied_in_window = np.searchsorted(occupied, occupied + _SLOTS_PER_WINDOW) - np.arange(len(occupied))
    first_slot = occupied[np.argmax(occupied_in_window)]
    low = float(min(x.min() + first_slot * width / _SLOTS_PER_WINDOW, x.max() - width))
    return low, low + width


def thinned_rows(x: Array, y: Array) -> Array:
    """The index of one point in each pixel that has any. Unlike a random sample, this keeps the outliers."""
    if len(x) <= _MOST_UNTHINNED:
        return np.arange(len(x))
    width, height = _PIXELS
    row_at_pixel = np.full(_PIXELS, -1)
    row_at_pixel[_to_pixels(x, width), _to_pixels(y, height)] = np.arange(len(x))
    return row_at_pixel[row_at_pixel >= 0]


def _to_pixels(values: Array, count: int) -> Array:
    low, high = np.nanmin(values), np.nanmax(values)
    return np.asarray(np.nan_to_num((values - low) / (high - low) * (count - 1)), dtype=np.intp)


def spans_decades(x: Array) -> bool:
    """Whether the values are spaced so that a linear axis would crowd most of them at one end."""
    low, high = x.min(), x.max()
    if not (low > 0 and high > _LEAST_LOG_RATIO * low):
        return False
    stride = len(x) // _MEDIAN_SAMPLE + 1
    return bool(np.median(x[::stride]) < _CROWDED_SHARE * high)


def grows_in_proportion(errors: Array, y: Array) -> bool:
    """Whether errors grow with a positive response. Rounding errors always do, and do not count."""
    is_noise = errors > _NEGLIGIBLE * y
    if np.count_nonzero(is_noise) < max(_FEWEST_FOR_SLOPE, len(y) / 2):
        return False
    # The slope of log(error) against log(y) is the covariance over the variance.
    covariance = np.cov(np.log(y[is_noise]), np.log(errors[is_noise]))
    return bool(covariance[0, 1] > _LEAST_ERROR_EXPONENT * covariance[0, 0])
