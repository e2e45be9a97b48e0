"""Profile intervals: how far a parameter can move, the others following, before the RSS rises too much."""

import math
from collections.abc import Callable

_MOST_DOUBLINGS = 45


def profile_limit(excess: Callable[[float], float], best: float, step: float, bound: float) -> float:
    """Where ``excess``, the rise of the RSS over the rise allowed, reaches 1 on the way to ``bound``.

    ``step`` is the signed distance at which a parabola would put it. The bound, which may be infinite, is
    the answer if the RSS never rises that far. Outside the model's domain ``excess`` is infinite.
    """
    from scipy.optimize import brentq

    def signed_root(value: float) -> float:
        # The root of the rise is nearly linear in the parameter, which the solver likes.
        return math.sqrt(min(max(excess(value), 0.0), 1e4)) - 1 if value != best else -1.0

    inner, stride = best, step / 2
    for _ in range(_MOST_DOUBLINGS):
        outer = min(best + stride, bound) if step > 0 else max(best + stride, bound)
        if outer != inner and signed_root(outer) >= 0:
            return float(brentq(signed_root, inner, outer, xtol=1e-11 * abs(step), rtol=1e-14, disp=False))
        if outer == bound:
            break
        inner, stride = outer, stride * (1.5 if abs(stride) < 4 * abs(step) else 3)
    return bound
