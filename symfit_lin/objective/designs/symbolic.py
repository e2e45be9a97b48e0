"""A formula, evaluated by numpy one operation at a time, with exact derivatives."""

import copy
from functools import cached_property
from typing import Any

import numpy as np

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
_SAME_VALUE = 1e-6  # relative; a function that iterates to a tolerance may differ by less between calls


class SymbolicDesign(Design):
    """Terms that are expressions, of which each row's value depends on that row alone."""

    def __init__(self, columns: ModelColumns, roles: Roles) -> None:
        super().__init__(columns, roles)
        inputs = (*columns.variables, *columns.nonlinear, *columns.constants)
        terms = (*columns.basis, columns.offset)
        derivatives = [derivative(terms[k], columns.nonlinear[j]) for k, j in self.derivative_pairs]
        self._columns = columns
        self._terms = Program(inputs, terms, columns.variables)
        self._with_derivatives = self._terms
        if derivatives:
            self._with_derivatives = Program(inputs, [*terms, *derivatives], columns.variables)
        self._calls_user_functions = any(
            isinstance(node, Call) and node.function.user for node in nodes(terms)
        )

    @classmethod
    def accepts(cls, columns: ModelColumns) -> bool:
        return True

    def terms(self, x: Numbers, q: Numbers, constants: Numbers) -> list[Any]:
        return self._terms(*x, *q, *constants)

    def terms_and_derivatives(self, x: Numbers, q: Numbers, constants: Numbers) -> list[Any]:
        return self._with_derivatives(*x, *q, *constants)

    def terms_and_slopes(self, x: Numbers, q: Numbers, constants: Numbers) -> list[Any]:
        return self._with_slopes(*x, *q, *constants)

    @cached_property
    def _with_slopes(self) -> Program:
        columns = self._columns
        terms = (*columns.basis, columns.offset)
        slopes = [derivative(term, x) for x in columns.variables for term in terms]
        return Program(
            (*columns.variables, *columns.nonlinear, *columns.constants), [*terms, *slopes], columns.variables
        )

    def __getstate__(self) -> dict[str, object]:
        """Workers need no slopes, and an expression that calls a user's function has no pickle."""
        return {name: value for name, value in vars(self).items() if name != "_columns"}

    @property
    def is_compilable(self) -> bool:
        return not (self._calls_user_functions or self.is_complex or self._terms.is_disturbed)

    def disturbed(self) -> Design:
        other = copy.copy(self)
        other._terms, other._with_derivatives = self._terms.disturbed(), self._with_derivatives.disturbed()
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
