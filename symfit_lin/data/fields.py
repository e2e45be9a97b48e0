"""Finds the columns that give a fit's response and its errors. Either may be a formula of several."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

from sympy import Expr, Symbol

from symfit_lin.data.arguments import RESPONSE, DataOptions
from symfit_lin.data.names import ColumnFinder
from symfit_lin.data.table import Argument, Label, title
from symfit_lin.errors import DataError, FormulaError
from symfit_lin.formula.parser import Formula, parse
from symfit_lin.formula.program import Program

# As in dy/dt, d²y/dt² and ∂u/∂x.
_DERIVATIVE = re.compile(r"\(?[d∂](?:\^?\d|²)?\s*\w+\s*\)?/\s*\(?(?P<differential>[d∂]\w+)")


@dataclass(frozen=True)
class Field:
    """What gives the response or its errors: one column, or an ``expression`` of the ``names`` of several."""

    title: str
    labels: tuple[Label, ...]
    names: tuple[str, ...] = ()
    expression: Expr | None = None

    @cached_property
    def program(self) -> Program | None:
        return None if self.expression is None else Program(list(map(Symbol, self.names)), [self.expression])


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
        elif passed not in map(finder.find, left_names):
            warnings.append("y is not used, since the formula's left side names the response.")
    # The name y means the response only if the table has no column y of its own.
    if passed is not None and finder.find("y") is None:
        finder.chosen["y"] = passed
    if left is not None:
        remedy = _implicit_equation_hint(left, formula) if len(left_names) > 1 else ""
        return _formula_field(left, finder, "for the response", remedy)
    if passed is None:
        passed = finder.require(
            "y", "for the response (a left side, as in 'signal = a + b*x', names another)"
        )
    return Field(title(passed), (passed,))


def error_option(options: DataOptions) -> str:
    """The name of the option that gives the errors."""
    return "weights" if options.sigma is None else "sigma"


def find_errors(finder: ColumnFinder, options: DataOptions) -> Field | None:
    """The sigmas or weights. Text is tried as the name of a column, and then as a formula."""
    option = error_option(options)
    given = options.weights if options.sigma is None else options.sigma
    if given is None:
        return None
    if not isinstance(given, str):
        return Field(option, (Argument(option),))
    if finder.closest(given) is not None:
        label = finder.require(given, f"for {option}")
        return Field(f"{option} ({title(label)})", (label,))
    try:
        formula = parse(given)
    except FormulaError as error:
        raise DataError(
            f"{option}={given!r} is no column. {finder.table.listing()} As a formula: {error}"
        ) from None
    return replace(_formula_field(formula, finder, f"for {option}"), title=f"{option} ({given})")


def _formula_field(formula: Formula, finder: ColumnFinder, purpose: str, remedy: str = "") -> Field:
    names = formula.names(finder.table.names)
    labels = tuple(finder.require(name, purpose, remedy) for name in names)
    if formula.name is not None and labels:
        is_unnamed = isinstance(labels[0], Argument | int)
        return Field(formula.name if is_unnamed else title(labels[0]), labels)
    return Field(formula.source, labels, names, formula.expression(frozenset(names)))


def _refuse_derivative(left: Formula, finder: ColumnFinder) -> None:
    """``dy/dt`` is an ordinary quotient if the table has a column ``dt``."""
    written = _DERIVATIVE.match(left.source)
    if written and finder.closest(written["differential"]) is None:
        raise FormulaError(
            "The left side is a derivative, and differential equations cannot be fitted.\n"
            f"{left.underline(left.extent)}\nWrite their solution instead. If the derivative was "
            "measured, put the name of its column in backticks."
        )


def _implicit_equation_hint(left: Formula, right: Formula) -> str:
    return (
        "Every name on the left side must be a column. If it holds parameters, the equation is implicit, "
        "which cannot be fitted as it stands. To minimise the difference of its two sides, write "
        f"0 = {left.source} - ({right.source})."
    )
