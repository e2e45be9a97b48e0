"""Finds the columns that give a fit's response and its errors. Either may be a formula of several."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from sympy import Expr, Symbol

from symfit_lin.data.arguments import RESPONSE, DataOptions, entry_of
from symfit_lin.data.interleaving import floats
from symfit_lin.data.names import ColumnFinder
from symfit_lin.data.rows import Values, computed
from symfit_lin.data.table import Argument, Label, title
from symfit_lin.errors import DataError, FormulaError
from symfit_lin.formula.parser import Formula, parse
from symfit_lin.formula.program import Program
from symfit_lin.formula.statements import initial_value_line
from symfit_lin.linalg.arrays import Array
from symfit_lin.wording import listed

FITTED = "fitted"
"""The name of the model's value in a formula of the errors."""
CLUSTERS = "cluster"
"""The key among the rows' ``noise_columns`` of the number of each row's cluster."""

# As in dy/dt, d²y/dt² and ∂u/∂x.
_DERIVATIVE = re.compile(r"\(?[d∂](?:\^?\d|²)?\s*(?P<state>\w+)\s*\)?/\s*\(?(?P<differential>[d∂]\w+)")


@dataclass(frozen=True)
class Field:
    """What gives the response or its errors: one column, or an ``expression`` of the ``names`` of several.

    ``of_the_fit`` is the text of an expression that names ``fitted`` too, and so must wait for the fit.
    """

    title: str
    labels: tuple[Label, ...]
    names: tuple[str, ...] = ()
    expression: Expr | None = None
    of_the_fit: str | None = None

    @cached_property
    def program(self) -> Program | None:
        return None if self.expression is None else Program(list(map(Symbol, self.names)), [self.expression])

    def values(self, numbers: Mapping[Label, Values], length: int) -> Values:
        """From the columns of a table with this many rows."""
        if self.program is None:
            return numbers[self.labels[0]]
        if not self.labels:
            return np.broadcast_to(self.program()[0], length)
        return computed(partial(_evaluate, self.program), [numbers[label] for label in self.labels])


def _evaluate(program: Program, *columns: Array) -> Array:
    return np.broadcast_to(program(*map(floats, columns))[0], columns[0].shape)


def response_names(formula: Formula, finder: ColumnFinder) -> tuple[str, ...]:
    """The names on the left side. A formula without one has the response ``y``."""
    return formula.left.names(finder.table.names) if formula.left else ("y",)


def passed_response(finder: ColumnFinder, options: DataOptions, by_position: Label | None) -> Label | None:
    """The column that is the response by the call, rather than by the formula.

    ``by_position`` is the response of a table that has no names.
    """
    if isinstance(options.y, str):
        return finder.require(options.y, "for the response")
    return RESPONSE if RESPONSE in finder.table.columns else by_position


def find_response(formula: Formula, finder: ColumnFinder, passed: Label | None, warnings: list[str]) -> Field:
    """The left side, else the ``passed`` column, else the column ``y``. Adds to ``warnings``."""
    left, left_names = formula.left, response_names(formula, finder)
    if left is not None:
        _refuse_derivative(left, finder)
    if left is not None and passed is not None:
        unbound = [name for name in left_names if finder.find(name) is None]
        if unbound:
            finder.chosen[unbound[0]] = passed
        elif passed not in map(finder.find, left_names) and passed not in finder.chosen.values():
            warnings.append("y is not used, since the formula's left side names the response.")
    # The name y means the response only if the table has no column y of its own.
    if passed is not None and finder.find("y") is None:
        finder.chosen["y"] = passed
    if left is not None:
        return _formula_field(left, finder, "for the response")
    if passed is None:
        passed = finder.require(
            "y", "for the response (a left side, as in 'signal = a + b*x', names another)"
        )
    return Field(title(passed), (passed,))


def formula_column(name: str) -> str:
    """The key among the rows' ``noise_columns`` of a column that the errors name beside ``fitted``."""
    return f"column {name}"


def sigma_x_column(variable: int) -> str:
    """The key among the rows' ``noise_columns`` of the errors of the variable at this position."""
    return f"sigma_x {variable}"


def error_option(options: DataOptions) -> str:
    """The name of the option that gives the errors."""
    given = [name for name in ("sigma", "weights", "trials") if getattr(options, name) is not None]
    if given == ["sigma", "weights"]:
        raise DataError("Both sigma and weights are given. Pass one: weights are 1/sigma^2, up to a factor.")
    if len(given) > 1:
        raise DataError(f"Both {given[0]} and trials are given. Pass one: the trials decide the errors.")
    return given[0] if given else "weights"


def find_errors(finder: ColumnFinder, option: str, given: Any, response: str | None = None) -> Field | None:
    """What an option gives for each row. Text is tried as the name of a column, and then as a formula.

    A mapping has an entry for each ``response``.
    """
    argument = option
    if isinstance(given, Mapping) and response is not None:
        argument, given = entry_of(option, response), given[response]
    if given is None:
        return None
    if not isinstance(given, str):
        return Field(argument, (Argument(argument),))
    if finder.closest(given) is not None:
        label = finder.require(given, f"for {option}")
        return Field(f"{option} ({title(label)})", (label,))
    try:
        formula = parse(given)
    except FormulaError as error:
        raise DataError(
            f"{option}={given!r} is no column. {finder.table.listing()} As a formula: {error}"
        ) from None
    names = formula.names(finder.table.names)
    if option in ("sigma", "weights") and FITTED in names and finder.find(FITTED) is None:
        names = tuple(name for name in names if name != FITTED)
        labels = tuple(finder.require(name, f"for {option}") for name in names)
        return Field(
            f"{option} ({given})", labels, names, formula.expression(frozenset([FITTED, *names])), given
        )
    return replace(_formula_field(formula, finder, f"for {option}"), title=f"{option} ({given})")


def find_errors_in_x(
    finder: ColumnFinder, given: Any, variables: Sequence[str], may_serve_all: bool
) -> dict[int, Field]:
    """By the position of each variable that has any."""
    if given is None:
        return {}
    wanted = dict.fromkeys(range(len(variables)), ("sigma_x", given))
    if isinstance(given, Mapping):
        for name in given:
            if name not in variables:
                raise DataError(
                    f"sigma_x names {name!r}, which is no variable. Those are {listed(variables)}."
                )
        wanted = {variables.index(name): (entry_of("sigma_x", name), value) for name, value in given.items()}
    elif not variables:
        raise DataError("sigma_x gives the errors of a variable, but the model has none. Leave it out.")
    elif len(variables) > 1 and not may_serve_all:
        raise DataError(
            f"The model has the variables {listed(variables)}, so sigma_x must say whose errors it gives, as "
            f"in sigma_x={{{variables[0]!r}: 0.1}} (--sigma-x {variables[0]}=0.1)."
        )
    found = {j: find_errors(finder, option, value) for j, (option, value) in wanted.items()}
    return {j: field for j, field in found.items() if field is not None}


def _formula_field(formula: Formula, finder: ColumnFinder, purpose: str) -> Field:
    names = formula.names(finder.table.names)
    labels = tuple(finder.require(name, purpose) for name in names)
    if formula.name is not None and labels:
        is_unnamed = isinstance(labels[0], Argument | int)
        return Field(formula.name if is_unnamed else title(labels[0]), labels)
    return Field(formula.source, labels, names, formula.expression(frozenset(names)))


def is_written_as_derivative(left: Formula) -> bool:
    return _DERIVATIVE.match(left.source) is not None


def _refuse_derivative(left: Formula, finder: ColumnFinder) -> None:
    """``dy/dt`` is an ordinary quotient if the table has a column ``dt``."""
    written = _DERIVATIVE.match(left.source)
    if written and left.name is None and finder.closest(written["differential"]) is None:
        raise FormulaError(
            f"The left side is a derivative, but {written['state']} has no initial value.\n"
            f"{left.underline(left.extent)}\nAdd, with a number or a parameter on the right:\n"
            f"    {initial_value_line(written['state'])}\nIf the derivative was measured, put the name of "
            "its column in backticks."
        )
