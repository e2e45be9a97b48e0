"""One limit of a profile interval: how far a parameter moves, the others following, until the RSS rises."""

import math
from collections.abc import Callable
from functools import cache

_MOST_STRIDES = 45  # they grow geometrically, so this reaches twenty decades
# Strides grow slowly near the expected limit, so as not to leap over it, and fast beyond.
_NEAR_STRIDES, _SLOW_GROWTH, _FAST_GROWTH = 4, 1.5, 3
_FAR_STRIDES, _LEVEL = 1e3, 1e-3  # a profile that changes by less than _LEVEL this far out has levelled off
_NEAR_ZERO = 1e-3  # of the last value
_HIGHEST_EXCESS = 1e4  # keeps the root finder's interpolation finite outside the model's domain
_TOLERANCE = 1e-11


def profile_limit(
    excess: Callable[[float], float], best: float, step: float, bound: float, *, is_smooth: bool
) -> float:
    """Where ``excess``, the rise of the RSS over the rise allowed, reaches 1 on the way to ``bound``.

    ``step`` is the signed distance at which a parabola would put it. The bound, which may be infinite, is
    the answer if the RSS never rises that far. Outside the model's domain ``excess`` is infinite.
    A smooth profile that has levelled off is not followed further, to where rounding alone would lift it.
    """
    from scipy.optimize import brentq

    @cache  # the root finder asks again for its ends, which rounding must not move to one side
    def height(value: float) -> float:
        """Zero at the limit. The root of the rise is nearly linear in the parameter, so easy to solve."""
        if value == best:
            return -1.0
        rise = excess(value)
        return math.sqrt(max(rise, 0.0) if rise < _HIGHEST_EXCESS else _HIGHEST_EXCESS) - 1

    inner, stride, heights = best, step / 2, [-1.0]
    for _ in range(_MOST_STRIDES):
        outer = min(best + stride, bound) if step > 0 else max(best + stride, bound)
        if inner * outer < 0 and height(_NEAR_ZERO * inner) >= 0:
            # A long stride would leap over the wall that an amplitude or a scale has at zero.
            return float(brentq(height, inner, _NEAR_ZERO * inner, xtol=_TOLERANCE * abs(inner), disp=False))
        heights.append(height(outer) if outer != inner else heights[-1])
        if heights[-1] >= 0:
            return float(brentq(height, inner, outer, xtol=_TOLERANCE * abs(step), rtol=1e-14, disp=False))
        is_level = abs(stride) > _FAR_STRIDES * abs(step) and max(heights[-3:]) - min(heights[-3:]) < _LEVEL
        if outer == bound or (is_smooth and is_level):
            break
        inner = outer
        stride *= _SLOW_GROWTH if abs(stride) < _NEAR_STRIDES * abs(step) else _FAST_GROWTH
    return bound
