"""Complex values as real ones. A complex row takes two places in a vector: its real and its imaginary part.

So the solver sees only real vectors, and knows of a row only how many values it holds.
"""

from typing import Any

import numpy as np

from symfit_lin.linalg.arrays import Array

_FLOAT = np.dtype(float)


def floats(values: Array) -> Array:
    """Numbers in float64, or complex128. They are not copied if they are that already."""
    if values.dtype is _FLOAT:
        return values
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)


def row_type(values_per_row: int) -> type:
    return complex if values_per_row == 2 else float


def interleaved(values: Array) -> Array:
    """Complex numbers as their two parts in turn, along the last axis. Real ones stay as they are."""
    return np.ascontiguousarray(values).view(float) if values.dtype.kind == "c" else values


def by_row(values: Array, values_per_row: int) -> Array:
    """The reverse of `interleaved`: a view with one number for each row."""
    return values.view(complex) if values_per_row == 2 else values


def interleaved_weights(sqrt_weights: Array, values_per_row: int) -> Array:
    """A real weight holds for both parts of its row, and a complex one has a part for each."""
    if values_per_row == 1 or sqrt_weights.dtype.kind == "c":
        return interleaved(sqrt_weights)
    return sqrt_weights.repeat(2, -1)


def spread_over_rows(value: Any, length: int, values_per_row: int) -> Array:
    """A model's value, which may be one number or real, as an interleaved vector of this length."""
    if values_per_row == 1 and np.shape(value)[-1:] == (length,):
        return value  # type: ignore[no-any-return]
    shape = (*np.shape(value)[:-1], length // values_per_row)
    return interleaved(np.full(shape, value, row_type(values_per_row)))


def sums_by_row(values: Array, values_per_row: int) -> Array:
    return values if values_per_row == 1 else values.reshape(-1, values_per_row).sum(1)
