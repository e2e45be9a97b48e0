"""Chooses the points that a picture needs: enough of a curve, and no more data than can be seen."""

from collections.abc import Callable

import numpy as np

from symfit_lin.linalg.arrays import Array

_FIRST_POINTS = 400
_MOST_POINTS = 60_000
_MOST_HALVINGS = 16
_TOLERANCE = 1e-3  # of the height of the picture
_OFF_CENTRE = 0.45  # a midpoint could fall a whole number of periods from both ends
_MOST_UNTHINNED = 20_000
_GRID = (700, 400)
_LEAST_POWER = 0.6  # of the response, that errors grow with; those of counts have 0.5


def sample_curve(
    function: Callable[[Array], Array], grid: Array, seeds: Array, height: float
) -> tuple[Array, Array]:
    """Split each stretch in which a straight line would be seen to miss the curve.

    A peak that is narrower than the ``grid`` is found only if one of the ``seeds`` lies on it.
    """
    x = np.unique(np.concatenate([grid, seeds[(seeds > grid[0]) & (seeds < grid[-1])]]))
    y = function(x)
    rough = np.arange(len(x) - 1)
    for _ in range(_MOST_HALVINGS):
        if not len(rough) or len(x) > _MOST_POINTS:
            break
        inside = x[rough] + _OFF_CENTRE * (x[rough + 1] - x[rough])
        values = function(inside)
        straight = y[rough] + _OFF_CENTRE * (y[rough + 1] - y[rough])
        ends = np.isnan(y[rough]) != np.isnan(y[rough + 1])
        missed = (np.abs(values - straight) > _TOLERANCE * height) | ends
        x, y = np.insert(x, rough + 1, inside), np.insert(y, rough + 1, values)
        left = (rough + np.arange(len(rough)))[missed]
        rough = np.column_stack([left, left + 1]).ravel()
    return x, y


def first_grid(low: float, high: float, is_log: bool) -> Array:
    return (np.geomspace if is_log else np.linspace)(low, high, _FIRST_POINTS)


def count_cycles(y: Array, height: float) -> int:
    """Half the number of turning points, leaving out the flicker of rounding."""
    steps = np.diff(y)
    rising = steps[np.abs(steps) > 1e-9 * height] > 0
    return int(np.count_nonzero(rising[1:] != rising[:-1])) // 2


def envelope(x: Array, y: Array, bins: int) -> tuple[Array, Array, Array]:
    """The least and the greatest of a sampled curve in stretches that each hold equally many samples."""
    starts = np.linspace(0, len(x), bins, endpoint=False).astype(int)
    centres = (x[starts] + np.append(x[starts[1:]], x[-1])) / 2
    lower, upper = (np.pad(pick.reduceat(y, starts), 1, "edge") for pick in (np.fmin, np.fmax))
    return np.concatenate([x[:1], centres, x[-1:]]), lower, upper


def busiest_stretch(x: Array, width: float) -> tuple[float, float]:
    """The stretch of this width that covers the most of itself with data."""
    slots = np.unique((x - x.min()) // (width / 100))
    start = slots[np.argmax(np.searchsorted(slots, slots + 100) - np.arange(len(slots)))]
    low = float(min(x.min() + start * width / 100, x.max() - width))
    return low, low + width


def visible(x: Array, y: Array) -> Array:
    """An index of one point in each spot of the picture that has any, so that outliers stay."""
    if len(x) <= _MOST_UNTHINNED:
        return np.arange(len(x))
    column, row = (
        np.nan_to_num((v - np.nanmin(v)) / (np.nanmax(v) - np.nanmin(v)) * (size - 1)).astype(np.intp)
        for v, size in zip((x, y), _GRID, strict=True)
    )
    owner = np.full(_GRID, -1)
    owner[column, row] = np.arange(len(x))
    return owner[owner >= 0]


def spans_decades(x: Array) -> bool:
    """Whether the values are spaced so that a linear axis would crowd most of them at one end."""
    low, high = x.min(), x.max()
    return bool(low > 0 and high > 100 * low and np.median(x[:: len(x) // 10_000 + 1]) < high / 8)


def grows_in_proportion(errors: Array, y: Array) -> bool:
    """Whether errors follow a positive response. Those of mere rounding always do, and do not count."""
    real = errors > 1e-9 * y
    if np.count_nonzero(real) < max(3, len(y) / 2):
        return False
    covariance = np.cov(np.log(y[real]), np.log(errors[real]))
    return bool(covariance[0, 1] > _LEAST_POWER * covariance[0, 0])
