"""Monte Carlo arithmetic: each operation is disturbed by about its rounding error.

How far that moves a formula's value shows how many of its digits are real, for any function and with no
higher precision (Parker, 1997).
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

_ROUNDING = 2.0**-52  # relative: at least one unit in the last place, so that it is not rounded away
_LARGEST = np.finfo(float).max


class Disturbance:
    """The errors of one evaluation. They are seeded, so each evaluation gets the same."""

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)

    def of(self, function: Callable[..., Any]) -> Callable[..., Any]:
        return partial(self._evaluate, function)

    def _evaluate(self, function: Callable[..., Any], *operands: Any) -> Any:
        value = np.asarray(function(*operands))
        if value.dtype.kind not in "fc":
            return value[()]
        signs = np.sign(self._random.random(value.shape[-1:]) - 0.5)  # one for each row
        moved = value * (1 + _ROUNDING * signs)
        if signs.size == 1:
            moved = np.where(value == np.rint(value), value, moved)  # orders and exponents must stay whole
        # An overflow becomes the largest float. That changes nothing where it only saturates a quotient, as
        # in 1/(1 + exp(800)), and much where its size mattered, as in exp(705)/exp(710).
        return moved[()] if value.dtype.kind == "c" else np.clip(moved, -_LARGEST, _LARGEST)
