"""The columns of a model in the basis that is solved, predicted with and saved."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sympy import Expr, Symbol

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
