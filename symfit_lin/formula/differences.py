"""Derivatives by central differences, for functions that have no known derivative.

The step starts relative to the argument. But an argument's size can mislead about the scale on which the
function changes: a phase may be 1e-12, and the centre of a narrow peak 6563. So in each row the step grows
while rounding dominates, and shrinks while that makes the estimate better.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symfit_lin.formula.special import Array

# About the fourth root of the machine epsilon. Steps are powers of two, so that adding them is exact.
_RELATIVE_STEP = 2.0**-13
# The relative error of one value of the function: a few units in the last place.
_ROUNDING = 1e-15
# These two are relative to the largest derivative of all rows. A step grows while its rounding error is
# above the first, and shrinks while its whole error is above the second.
_ROUNDING_TOLERANCE, _ERROR_TOLERANCE = 1e-9, 1e-6
# Growing reaches from an argument of 1e-24 to a step fit for 1, and shrinking a peak 1e7 times narrower.
_GROWTH, _GROWTH_ROUNDS = 256, 10
_SHRINKAGE, _SHRINKAGE_ROUNDS = 32, 5


class _Difference(NamedTuple):
    """A derivative in each row, its estimated error, and the part of that error that is rounding."""

    derivative: Array
    error: Array
    rounding: Array


def central_difference(function: Callable[..., Array], position: int, *args: Array) -> Array:
    """The derivative of a function by its argument at ``position``, to fourth order."""
    at = np.asarray(args[position]) + np.float64(0)
    largest = _largest(at) or 1.0
    size = np.where(at == 0, largest, np.abs(at))
    step = np.exp2(np.floor(np.log2(size))) * _RELATIVE_STEP

    def moved(distance: Array) -> Array:
        return function(*args[:position], at + distance, *args[position + 1 :])

    def difference(step: Array) -> _Difference:
        far_below, below, above, far_above = (moved(steps * step) for steps in (-2, -1, 1, 2))
        near = (above - below) / (2 * step)
        far = (far_above - far_below) / (4 * step)
        # The fourth difference shows up a peak that lies wholly between the steps.
        roughness = np.abs(far_below + far_above - 4 * (below + above) + 6 * centre) / step
        rounding = _ROUNDING * np.abs(centre) / step
        return _Difference((4 * near - far) / 3, np.abs(near - far) + roughness + rounding, rounding)

    with np.errstate(all="ignore"):
        centre = function(*args)
        grown = _grow(difference, step, longest=max(largest, 1.0) / _GROWTH)
        return _shrink(difference, step, grown)


def _grow(difference: Callable[[Array], _Difference], step: Array, longest: float) -> _Difference:
    """Take longer steps in the rows where they reduce the error and agree with the shorter ones."""
    derivative, error, rounding = difference(step)
    longer = step
    for _ in range(_GROWTH_ROUNDS):
        longer = longer * _GROWTH
        unsure = (rounding > _ROUNDING_TOLERANCE * _largest(derivative)) & (longer <= longest)
        if not unsure.any():
            break
        trial = difference(np.where(unsure, longer, step))
        better = unsure & (trial.error < error) & (np.abs(trial.derivative - derivative) <= error)
        derivative = np.where(better, trial.derivative, derivative)
        error = np.where(better, trial.error, error)
        # A row that did not gain stops growing.
        rounding = np.where(better, trial.rounding, 0.0)
    return _Difference(derivative, error, rounding)


def _shrink(difference: Callable[[Array], _Difference], step: Array, best: _Difference) -> Array:
    """Take shorter steps in the rows where the error is large, or where a step left the function's domain."""
    derivative, error = best.derivative, best.error
    for _ in range(_SHRINKAGE_ROUNDS):
        unsure = ~(error < _ERROR_TOLERANCE * _largest(derivative))
        if not unsure.any():
            break
        step = step / _SHRINKAGE
        trial = difference(step)
        better = unsure & ((trial.error < error) | np.isnan(error))
        derivative = np.where(better, trial.derivative, derivative)
        error = np.where(better, trial.error, error)
    return derivative


def _largest(values: Array) -> float:
    return float(np.max(np.abs(values), where=np.isfinite(values), initial=0.0))
