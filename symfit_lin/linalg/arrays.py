"""The type of a numpy array, and lengths of vectors."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# BLAS gives a longer product to its threads, which then spin and slow all that follows.
_LONGEST_ON_ONE_THREAD = 8192


def lengths(matrix: Array, axis: int = 0) -> Array:
    """Euclidean lengths that neither overflow nor underflow."""
    return np.asarray(np.hypot.reduce(matrix, axis, initial=0.0))


def is_finite(array: Array) -> bool:
    """A sum of squares is finite only if all its terms are. It is quick, and takes no temporary array."""
    vector = array if array.ndim == 1 else array.ravel("K")
    if vector.dtype.char == "d" and math.isfinite(sum_of_squares(vector)):
        return True
    return bool(np.isfinite(array).all())


def sum_of_squares(vector: Array) -> float:
    if len(vector) <= _LONGEST_ON_ONE_THREAD:
        return float(vector.dot(vector))
    whole = len(vector) - len(vector) % _LONGEST_ON_ONE_THREAD
    pieces = vector[:whole].reshape(-1, _LONGEST_ON_ONE_THREAD)
    return float(np.vecdot(pieces, pieces).sum()) + sum_of_squares(vector[whole:])
