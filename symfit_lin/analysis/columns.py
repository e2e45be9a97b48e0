"""The columns of a model in the basis that is solved, predicted with and saved."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from symfit_lin.linalg.arrays import Array

Shift = tuple[int, int, int]
"""(low, high, base): one step ``c[low] += distance[base] * c[high]`` of moving a polynomial's origin."""


@dataclass(frozen=True)
class ModelColumns:
    """``offset + Σ c[k] * basis[k]``, in terms of the variables, the nonlinear parameters and constants.

    A key is the position of the index column by which a coefficient or nonlinear parameter is grouped.
    ``hidden`` tells what the last of the variables are, which are not the user's.
    """

    variables: tuple[Symbol, ...]
    nonlinear: tuple[Symbol, ...]
    constants: tuple[Symbol, ...]
    offset: Expr
    basis: tuple[Expr, ...]
    column_keys: tuple[int | None, ...]
    nonlinear_keys: tuple[int | None, ...]
    hidden: tuple[Symbol, ...] = ()


def shift_coefficients(c: list[Any], shifts: Sequence[Shift], distances: Sequence[Any]) -> None:
    """Turn coefficients of powers of ``z + distance`` into those of powers of ``z``, in place."""
    for low, high, base in shifts:
        c[low] = c[low] + c[high] * distances[base]


class ShiftMatrix:
    """`shift_coefficients` as one matrix, whose entries are binomial coefficients times powers of distances.

    For a parabola its rows are ``[1, d, d^2]``, ``[0, 1, 2*d]`` and ``[0, 0, 1]``, in the given ``order``.
    """

    def __init__(self, shifts: Sequence[Shift], order: Sequence[int]) -> None:
        rows, bases = list(np.eye(len(order))), sorted({base for _, _, base in shifts})
        shift_coefficients(rows, shifts, [1.0] * len(bases))
        self._binomials = np.reshape([rows[k] for k in order], (len(order), len(order)))
        self._exponents = []
        for base in bases:
            # A column is the higher one in as many steps as its degree.
            degrees = np.bincount([high for _, high, own in shifts if own == base], minlength=len(order))
            self._exponents.append(np.where(self._binomials, degrees - degrees[order, None], 0.0))

    def at(self, distances: Iterable[float]) -> Array:
        matrix = self._binomials
        for distance, exponents in zip(distances, self._exponents, strict=True):
            matrix = matrix * distance**exponents
        return matrix
