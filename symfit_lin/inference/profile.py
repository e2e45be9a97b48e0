"""Profile intervals: how far a parameter can move, the others following, before the RSS rises too much."""

import math
from collections.abc import Callable

_MOST_STRIDES = 45
_LEVEL = 1e-3


def profile_limit(
    excess: Callable[[float], float], best: float, step: float, bound: float, *, is_smooth: bool
) -> float:
    """Where ``excess``, the rise of the RSS over the rise allowed, reaches 1 on the way to ``bound``.

    ``step`` is the signed distance at which a parabola would put it. The bound, which may be infinite, is
    the answer if the RSS never rises that far. Outside the model's domain ``excess`` is infinite.
    A smooth profile that has levelled off is not followed further, to where rounding alone would lift it.
    """
    from scipy.optimize import brentq

    def signed_root(value: float) -> float:
        # The root of the rise is nearly linear in the parameter, which the solver likes.
        return math.sqrt(min(max(excess(value), 0.0), 1e4)) - 1 if value != best else -1.0

    inner, stride, heights = best, step / 2, [-1.0]
    for _ in range(_MOST_STRIDES):
        outer = min(best + stride, bound) if step > 0 else max(best + stride, bound)
        if inner * outer < 0 and signed_root(1e-3 * inner) >= 0:
            # A long stride would leap over the wall that an amplitude or a scale has at zero.
            return float(brentq(signed_root, inner, 1e-3 * inner, xtol=1e-11 * abs(inner), disp=False))
        heights.append(signed_root(outer) if outer != inner else heights[-1])
        if heights[-1] >= 0:
            return float(brentq(signed_root, inner, outer, xtol=1e-11 * abs(step), rtol=1e-14, disp=False))
        is_level = abs(stride) > 1e3 * abs(step) and max(heights[-3:]) - min(heights[-3:]) < _LEVEL
        if outer == bound or (is_smooth and is_level):
            break
        inner, stride = outer, stride * (1.5 if abs(stride) < 4 * abs(step) else 3)
    return bound
