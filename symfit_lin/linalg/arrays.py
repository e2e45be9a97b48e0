"""The type of a numpy array, and lengths of vectors."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# BLAS gives a longer product to its threads, which then spin and slow all that follows.
_LONGEST_ON_ONE_THREAD = 8192


def lengths(matrix: Array, axis: int = 0) -> Array:
    """Euclidean lengths that neither overflow nor underflow."""
    return np.asarray(np.hypot.reduce(matrix, axis, initial=0.0))


def sum_of_squares(vector: Array) -> float:
    if len(vector) <= _LONGEST_ON_ONE_THREAD:
        return float(vector.dot(vector))
    whole = len(vector) - len(vector) % _LONGEST_ON_ONE_THREAD
    pieces = vector[:whole].reshape(-1, _LONGEST_ON_ONE_THREAD)
    return float(np.vecdot(pieces, pieces).sum()) + sum_of_squares(vector[whole:])
