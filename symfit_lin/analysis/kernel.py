"""The columns as the solver sees them: numpy callables and positions, with no names."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sympy import Expr, Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.formula.expressions import is_complex, name_of, nodes, symbols_in
from symfit_lin.formula.functions import Call
from symfit_lin.formula.program import Program

Shift = tuple[int, int, int]
"""(low, high, base): one step ``c[low] += distance[base] * c[high]`` of moving a polynomial's origin."""


@dataclass(frozen=True)
class Columns:
    """``offset + Σ c[k] * basis[k]`` in the basis that is solved, predicted with and saved.

    A key is the position of the index column by which a coefficient or nonlinear parameter is grouped.
    """

    variables: tuple[Symbol, ...]
    nonlinear: tuple[Symbol, ...]
    constants: tuple[Symbol, ...]
    offset: Expr
    basis: tuple[Expr, ...]
    column_keys: tuple[int | None, ...]
    nonlinear_keys: tuple[int | None, ...]


class Kernel:
    """Compiled ``Columns``. The programs take the variables, the nonlinear parameters, then the constants.

    ``values`` gives the columns and then the offset. ``slopes`` gives those and then one derivative for
    each of the ``pairs`` (column, parameter), in which the offset counts as the last column.
    """

    def __init__(self, columns: Columns) -> None:
        inputs = (*columns.variables, *columns.nonlinear, *columns.constants)
        terms = (*columns.basis, columns.offset)
        position = {symbol: j for j, symbol in enumerate(columns.nonlinear)}
        self.size, self.column_keys = len(columns.basis), columns.column_keys
        self.nonlinear_keys = columns.nonlinear_keys
        self.keys = columns.column_keys + columns.nonlinear_keys
        self.needs = tuple(frozenset(position[s] for s in symbols_in(e) if s in position) for e in terms)
        self.pairs = tuple((k, j) for k, needs in enumerate(self.needs) for j in sorted(needs))
        slopes = [derivative(terms[k], columns.nonlinear[j]) for k, j in self.pairs]
        self.values = Program(inputs, terms, columns.variables)
        self.slopes = Program(inputs, [*terms, *slopes], columns.variables) if slopes else self.values
        self.has_offset = bool(columns.offset != 0)
        self.is_complex = any(map(is_complex, terms))
        self.calls_user_functions = any(isinstance(e, Call) and e.function.user for e in nodes(terms))
        self.is_periodic = any(name_of(e) in ("sin", "cos", "tan") for e in nodes(terms))


def shift_coefficients(c: list[Any], shifts: Sequence[Shift], distances: Sequence[Any]) -> None:
    """Turn coefficients of powers of ``z + distance`` into those of powers of ``z``, in place."""
    for low, high, base in shifts:
        c[low] = c[low] + c[high] * distances[base]
