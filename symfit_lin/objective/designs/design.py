"""The seam between a model and the solver: which columns and derivatives, at these rows and this q?"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from symfit_lin.analysis.columns import ModelColumns
from symfit_lin.analysis.hidden import RESPONSE_NUMBER
from symfit_lin.analysis.roles import Roles
from symfit_lin.data.rows import Rows
from symfit_lin.formula.expressions import is_complex, name_of, nodes, symbols_in
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tolerances import EVALUATION_ERROR

NO_ROLES = Roles()

Numbers = Sequence[Any] | Array
"""Numbers or arrays that broadcast against each other. The rows of the data lie along the last axis."""


class Design(ABC):
    """A model as ``offset + Σ c[k] * column[k]``, with no names: all is known by position.

    The terms of a model are its columns and then its offset, whose coefficient is 1. A subclass evaluates
    them. It may be sent to a worker, so it should keep nothing that cannot be pickled.

    Attributes
    ----------
    column_count, nonlinear_count : int
    column_keys, nonlinear_keys, keys : tuple
        The index column that groups each coefficient, each nonlinear parameter, and both in turn.
    dependencies : tuple of frozenset
        For each term, the nonlinear parameters that it holds.
    derivative_pairs : tuple
        Each (term, parameter) that has a derivative.
    width : int
        The number of columns and derivatives, and one for the response.
    roles : Roles
        Hints for the search: what each nonlinear parameter does, and how to draw plausible values.
    has_offset, is_complex, is_periodic : bool
    selector : int or None
        The position of the variable that numbers several responses.
    """

    accuracy: float = EVALUATION_ERROR
    """The relative error of its values."""
    cost = 1
    """About how many times as long as a formula it takes to evaluate."""
    gains_from_samples = True
    """Whether a few rows take less time than all."""
    is_integrated = False
    """Whether it steps through time, which needs a search of its own."""
    suits_many_curves = True
    """Whether a batch of it is exact, for variables that differ between the members."""

    def __init__(self, columns: ModelColumns, roles: Roles) -> None:
        terms = (*columns.basis, columns.offset)
        position = {symbol: j for j, symbol in enumerate(columns.nonlinear)}
        self.column_count, self.nonlinear_count = len(columns.basis), len(columns.nonlinear)
        self.column_keys, self.nonlinear_keys = columns.column_keys, columns.nonlinear_keys
        self.keys = columns.column_keys + columns.nonlinear_keys
        self.dependencies = tuple(
            frozenset(position[symbol] for symbol in symbols_in(term) if symbol in position) for term in terms
        )
        self.derivative_pairs = tuple((k, j) for k, own in enumerate(self.dependencies) for j in sorted(own))
        self.width = self.column_count + len(self.derivative_pairs) + 1
        self.roles = roles
        self.selector = None
        if RESPONSE_NUMBER in columns.hidden:
            self.selector = (
                len(columns.variables) - len(columns.hidden) + columns.hidden.index(RESPONSE_NUMBER)
            )
        self.has_offset = bool(columns.offset != 0)
        self.is_complex = any(map(is_complex, terms))
        self.is_periodic = any(name_of(node) in ("sin", "cos", "tan") for node in nodes(terms))

    @classmethod
    @abstractmethod
    def accepts(cls, columns: ModelColumns) -> bool:
        """Whether this kind can evaluate such columns."""

    @abstractmethod
    def terms(self, x: Numbers, q: Numbers, constants: Numbers) -> list[Any]:
        """The columns and then the offset. One that holds no variable may be a single number."""

    @abstractmethod
    def terms_and_derivatives(self, x: Numbers, q: Numbers, constants: Numbers) -> list[Any]:
        """The terms, and then a derivative for each of the ``derivative_pairs``."""

    @abstractmethod
    def terms_and_slopes(self, x: Numbers, q: Numbers, constants: Numbers) -> list[Any]:
        """The terms, and then their derivatives by each variable in turn."""

    def values(self, x: Numbers, c: Numbers, q: Numbers, constants: Numbers) -> Any:
        """The whole model, with these coefficients."""
        return combined(self.terms(x, q, constants), c)

    def values_and_slopes(self, x: Numbers, c: Numbers, q: Numbers, constants: Numbers) -> list[Any]:
        """The whole model, and then its derivative by each variable."""
        terms, count = self.terms_and_slopes(x, q, constants), self.column_count + 1
        return [combined(terms[start : start + count], c) for start in range(0, len(terms), count)]

    @property
    def is_compilable(self) -> bool:
        """Whether its terms may be given the `Lanes` of a kernel in place of arrays."""
        return False

    def rough(self) -> "Design":
        """The same, quicker and less exact if the kind can be, for a search."""
        return self

    def over(self, x: Numbers, codes: Array | None) -> "Design":
        """For the table with these variables and cells, if a row's value depends on the other rows."""
        return self

    def disturbed(self) -> "Design":
        """The same with other rounding errors, if the kind can give them, to show how large those are."""
        return self

    def precise_terms(self, x: Numbers, constants: Numbers) -> list[Any]:
        """The terms of a linear model in double-double, if the kind can do better than float64."""
        return self.terms(x, (), constants)

    @property
    def precise_cost(self) -> int:
        """The work of `precise_terms` for one row, in double-double multiplications."""
        return 0

    def check(self, rows: Rows, q: Numbers, constants: Numbers) -> None:  # noqa: B027  (most need no check)
        """Refuse the model if its values on these rows show that it cannot be fitted."""

    @property
    def nonlinear_term_count(self) -> int:
        """Terms that hold the same parameters count as one, as a sine and its cosine do."""
        return len({own for own in self.dependencies if own})

    def jacobian(
        self,
        derivatives: Numbers,
        coefficients: Mapping[int, Any],
        shape: tuple[int, ...],
        parameters: Sequence[int] | None = None,
        prepare: Callable[[Any], Any] = np.asarray,
        dtype: type = float,
    ) -> Array:
        """The chain rule: the derivative of the whole model by each of the nonlinear ``parameters``.

        ``coefficients`` has an entry for each term that takes part. ``prepare`` brings one derivative to the
        form of the result, which is an array of this ``shape`` for each parameter.
        """
        wanted = range(self.nonlinear_count) if parameters is None else parameters
        place = {j: i for i, j in enumerate(wanted)}
        pairs = zip(self.derivative_pairs, derivatives, strict=True)
        used = [
            (place[j], derivative, coefficients[k])
            for (k, j), derivative in pairs
            if j in place and k in coefficients
        ]
        jacobian: Array = np.zeros((len(place), *shape), dtype)
        for i, derivative, coefficient in used:
            jacobian[i] += prepare(derivative) * coefficient
        if not math.isfinite(abs(jacobian.sum())):
            jacobian[...] = 0.0
            for i, derivative, coefficient in used:
                jacobian[i] += finite_or_zero(prepare(derivative) * coefficient)
        return jacobian


def combined(terms: Numbers, c: Numbers) -> Any:
    """The offset, which is the last of the terms, plus the columns times their coefficients."""
    *columns, offset = terms
    # Adding an offset of zero would cost a pass over the data.
    is_zero = isinstance(offset, float) and not offset
    total = None if is_zero and columns else offset
    for coefficient, column in zip(c, columns, strict=True):
        total = coefficient * column if total is None else coefficient * column + total
    return total


def finite_or_zero(derivative: Array) -> Array:
    """x^b*log(x) at 0, or inf/inf far out on a sigmoid: where the term is finite, these tend to 0."""
    return np.where(np.isfinite(derivative), derivative, 0.0)
