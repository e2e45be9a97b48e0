"""A formula, evaluated by numpy one operation at a time, with exact derivatives."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from sympy import Expr

from symfit_lin.analysis.algebra import derivative
from symfit_lin.analysis.columns import ModelColumns
from symfit_lin.analysis.roles import Roles
from symfit_lin.data.rows import Rows
from symfit_lin.errors import DataError, FitError
from symfit_lin.formula.expressions import nodes
from symfit_lin.formula.functions import Call
from symfit_lin.formula.program import Program
from symfit_lin.objective.designs.design import Design, Numbers

_CHECKED_ROWS = 64
_COST_OF_A_GRID = 10
_SAME_VALUE = 1e-6  # relative; a function that iterates to a tolerance may differ by less between calls


class SymbolicDesign(Design):
    """Terms that are expressions, of which each row's value depends on that row alone."""

    def __init__(self, columns: ModelColumns, roles: Roles) -> None:
        super().__init__(columns, roles)
        self._columns, terms = columns, (*columns.basis, columns.offset)
        self._terms = self._program(terms)
        functions = [node.function for node in nodes(terms) if isinstance(node, Call)]
        self._calls_user_functions = any(own.user for own in functions)
        self._has_own_grid = any(own.binds for own in functions)
        if self._has_own_grid:
            self.cost = _COST_OF_A_GRID

    def _program(self, outputs: Sequence[Expr]) -> Program:
        columns = self._columns
        return Program(
            (*columns.variables, *columns.nonlinear, *columns.constants), outputs, columns.variables
        )

    @cached_property
    def _with_derivatives(self) -> Program:
        columns = self._columns
        terms = (*columns.basis, columns.offset)
        derivatives = [derivative(terms[k], columns.nonlinear[j]) for k, j in self.derivative_pairs]
        return self._program([*terms, *derivatives]) if derivatives else self._terms

    @classmethod
    def accepts(cls, columns: ModelColumns) -> bool:
        return True

    def terms(self, x: Numbers, q: Numbers, constants: Numbers) -> list[Any]:
        return self._evaluate(self._terms, x, q, constants)

    def terms_and_derivatives(self, x: Numbers, q: Numbers, constants: Numbers) -> list[Any]:
        return self._evaluate(self._with_derivatives, x, q, constants)

    def terms_and_slopes(self, x: Numbers, q: Numbers, constants: Numbers) -> list[Any]:
        return self._evaluate(self._with_slopes, x, q, constants)

    def _evaluate(self, program: Program, x: Numbers, q: Numbers, constants: Numbers) -> list[Any]:
        return program(*x, *q, *constants)

    @cached_property
    def _with_slopes(self) -> Program:
        columns = self._columns
        terms = (*columns.basis, columns.offset)
        own = columns.variables[: len(columns.variables) - len(columns.hidden)]
        slopes = [derivative(term, x) if x in own else 0 for x in columns.variables for term in terms]
        return self._program([*terms, *slopes])

    def __getstate__(self) -> dict[str, object]:
        """Workers need no slopes, and an expression that calls a user's function has no pickle."""
        state = {**vars(self), "_with_derivatives": self._with_derivatives}
        return {name: value for name, value in state.items() if name != "_columns"}

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    @property
    def is_compilable(self) -> bool:
        return not (
            self._calls_user_functions or self._has_own_grid or self.is_complex or self._terms.is_disturbed
        )

    def rough(self) -> Design:
        return (
            self._with_programs(Program.rough) if self._calls_user_functions or self._has_own_grid else self
        )

    def disturbed(self) -> Design:
        return self._with_programs(Program.disturbed)

    def _with_programs(self, change: Callable[[Program], Program]) -> Self:
        other = copy.copy(self)
        other._terms, other._with_derivatives = change(self._terms), change(self._with_derivatives)
        return other

    def precise_terms(self, x: Numbers, constants: Numbers) -> list[Any]:
        return self._terms.precise(*x, *constants)

    @property
    def precise_cost(self) -> int:
        return self._terms.cost

    def check(self, rows: Rows, q: Numbers, constants: Numbers) -> None:
        """Rows are evaluated in blocks and samples, so a user's function must treat each on its own."""
        if not self._calls_user_functions:
            return
        # Each row is taken twice, so that even a chunk of one row has others.
        x = [np.tile(values[:], 2) for values in rows.sample(_CHECKED_ROWS).x]
        some = slice(None, None, -3)
        of_all, of_some = (
            self.terms(x, q, constants),
            self.terms([values[some] for values in x], q, constants),
        )
        for term, again in zip(map(np.atleast_1d, of_all), of_some, strict=True):
            if term.dtype.kind == "c" and rows.values_per_row == 1:
                raise DataError(
                    "A function in functions= returns complex values, but the response is real. Use "
                    "real(...)."
                )
            size = float(np.abs(term).max(where=np.isfinite(term), initial=0.0))
            if not np.allclose(term[some], again, rtol=_SAME_VALUE, atol=_SAME_VALUE * size, equal_nan=True):
                raise FitError(
                    "A function in functions= gives a row a value that depends on the other rows, as a "
                    "cumulative sum or a convolution does. Compute such a column beforehand and put it in "
                    "the table, or interpolate it."
                )
