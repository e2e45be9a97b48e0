"""Decides which of a formula's names are which columns, once for all parts of the data."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sympy import Expr, Symbol

from symfit_lin.data.arguments import RESPONSE, UNUSED, WHERE, DataOptions, default_variables
from symfit_lin.data.names import ColumnFinder
from symfit_lin.data.table import Argument, Label, Table, title
from symfit_lin.data.times import seconds_in
from symfit_lin.errors import DataError, FormulaError, check_choice
from symfit_lin.formula.conditions import parse_condition
from symfit_lin.formula.parser import Formula, parse
from symfit_lin.formula.program import Program
from symfit_lin.formula.quoting import backticked

_MOST_NAMES_SHOWN = 20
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


@dataclass(frozen=True)
class Binding:
    """What a fit reads from its table.

    Attributes
    ----------
    variables, index_columns, tested : dict
        The column of each variable, of each name that groups a parameter, and of each name in ``where``.
    response, errors : Field
        ``errors`` holds sigmas or, if ``are_weights``, weights.
    where : str, Argument or None
        The text of a condition, or the label of a column of True and False.
    by : dict
        The column of each name that parts the rows into curves.
    inexact : tuple
        Each name that stands for a column of another name, with that column.
    warnings : tuple of str
    offered : tuple of str
        All the names of the table.
    has_unused_array : bool
        An array was passed to a model that has no variable. It must still match the response.
    """

    variables: dict[str, Label]
    index_columns: dict[str, Label]
    response: Field
    errors: Field | None
    are_weights: bool
    where: str | Argument | None
    tested: dict[str, Label]
    by: dict[str, Label]
    missing: str
    time_unit: str
    inexact: tuple[tuple[str, str], ...]
    warnings: tuple[str, ...]
    offered: tuple[str, ...]
    has_unused_array: bool

    @cached_property
    def numeric(self) -> list[Label]:
        """The columns that must hold numbers."""
        errors = self.errors.labels if self.errors else ()
        return list(dict.fromkeys([*self.variables.values(), *self.response.labels, *errors]))

    @cached_property
    def labels(self) -> list[Label]:
        """Every column that is read."""
        labels = [*self.numeric, *self.index_columns.values(), *self.tested.values(), *self.by.values()]
        labels += [WHERE] if self.where == WHERE else []
        labels += [UNUSED] if self.has_unused_array else []
        return list(dict.fromkeys(labels))


def bind(
    formula: Formula,
    table: Table,
    options: DataOptions,
    variables: tuple[str, ...] | None,
    parameters: frozenset[str],
) -> Binding:
    """``parameters`` are the names that the user has fixed, bounded or started, and so are no variables."""
    check_choice("missing", options.missing, ("drop", "raise"))
    seconds_in(options.time_unit)
    if options.sigma is not None and options.weights is not None:
        raise DataError("Both sigma and weights are given. Pass one: weights are 1/sigma^2, up to a factor.")
    return _Binder(formula, table, options, parameters).bind(variables)


class _Binder:
    """The steps of binding, which share the columns found so far and the warnings."""

    def __init__(
        self, formula: Formula, table: Table, options: DataOptions, parameters: frozenset[str]
    ) -> None:
        self.formula, self.table, self.options, self.parameters = formula, table, options, parameters
        self.finder = ColumnFinder(table, options.columns)
        self.left_names = formula.left.names(table.names) if formula.left else ("y",)
        self.error_option = "weights" if options.sigma is None else "sigma"
        self.warnings: list[str] = []
        self.last_column: Label | None = None  # the response of a table that has no names

    def bind(self, variables: tuple[str, ...] | None) -> Binding:
        finder, options = self.finder, self.options
        if self.table.is_unnamed and not finder.chosen:
            variables = self._bind_by_position(variables)
        response = self._response()
        finder.response = response.labels
        errors = self._errors(options.weights if options.sigma is None else options.sigma)
        groups = self.formula.groups.items()
        index_columns = {key: finder.require(key, f"to group {name} by") for name, key in groups}
        if variables is None:
            variables = self._find_variables(response, errors)
        bound = {name: finder.require(name, "for the variable of that name") for name in variables}
        self._refuse_response_on_both_sides(response, bound)
        where = options.where if isinstance(options.where, str | None) else WHERE
        tested = self._tested_columns(where) if isinstance(where, str) else {}
        by = {name: finder.require(name, "to part the curves by") for name in options.by}
        self._refuse_unused_choices({*bound, *index_columns, *tested, *by})
        self._warn_of_split_columns(bound)
        return Binding(
            variables=bound,
            index_columns=index_columns,
            response=response,
            errors=errors,
            are_weights=options.weights is not None,
            where=where,
            tested=tested,
            by=by,
            missing=options.missing,
            time_unit=options.time_unit,
            inexact=tuple(finder.inexact.items()),
            warnings=tuple(self.warnings),
            offered=tuple(self.table.names),
            has_unused_array=UNUSED in self.table.columns,
        )

    def _bind_by_position(self, variables: tuple[str, ...] | None) -> tuple[str, ...] | None:
        """A table with no names holds the variables in order, and then the response."""
        labels = self.table.labels
        if variables is None and len(labels) == 2:
            variables = default_variables(self.formula.text, self.parameters)
        if variables is None:
            return None
        has_response = self.options.y is None and bool(self.left_names)
        if len(labels) == len(variables) + has_response:
            self.finder.chosen |= zip(variables, labels, strict=False)
            if has_response:
                self.last_column = labels[-1]
        return variables

    def _passed_response(self) -> Label | None:
        """The column that is the response by the call, rather than by the formula."""
        if isinstance(self.options.y, str):
            return self.finder.require(self.options.y, "for the response")
        return RESPONSE if RESPONSE in self.table.columns else self.last_column

    def _response(self) -> Field:
        finder, left, passed = self.finder, self.formula.left, self._passed_response()
        if left is not None:
            self._refuse_derivative(left)
        if left is not None and passed is not None:
            unbound = [name for name in self.left_names if finder.find(name) is None]
            if unbound:
                finder.chosen[unbound[0]] = passed
            elif passed not in map(finder.find, self.left_names):
                self.warnings.append("y is not used, since the formula's left side names the response.")
        # The name y means the response only if the table has no column y of its own.
        if passed is not None and finder.find("y") is None:
            finder.chosen["y"] = passed
        if left is not None:
            return self._field(left, "for the response", self._implicit_equation_hint(left))
        if passed is None:
            passed = finder.require(
                "y", "for the response (a left side, as in 'signal = a + b*x', names another)"
            )
        return Field(title(passed), (passed,))

    def _refuse_derivative(self, left: Formula) -> None:
        written = _DERIVATIVE.match(left.source)
        if written and self.finder.closest(written["differential"]) is None:
            raise FormulaError(
                f"The left side is a derivative, and differential equations cannot be fitted.\n"
                f"{left.underline(left.extent)}\nWrite their solution instead. If the derivative was "
                "measured, put the name of its column in backticks."
            )

    def _implicit_equation_hint(self, left: Formula) -> str:
        if len(self.left_names) < 2:
            return ""
        return (
            "Every name on the left side must be a column. If it holds parameters, the equation is implicit, "
            f"which cannot be fitted as it stands. To minimise the difference of its two sides, write "
            f"0 = {left.source} - ({self.formula.source})."
        )

    def _errors(self, given: Any) -> Field | None:
        option = self.error_option
        if not isinstance(given, str):
            return None if given is None else Field(option, (Argument(option),))
        if self.finder.closest(given) is not None:
            label = self.finder.require(given, f"for {option}")
            return Field(f"{option} ({title(label)})", (label,))
        try:
            formula = parse(given)
        except FormulaError as error:
            raise DataError(
                f"{option}={given!r} is no column. {self.table.listing()} As a formula: {error}"
            ) from None
        field = self._field(formula, f"for {option}")
        return Field(f"{option} ({given})", field.labels, field.names, field.expression)

    def _field(self, formula: Formula, purpose: str, remedy: str = "") -> Field:
        names = formula.names(self.table.names)
        labels = tuple(self.finder.require(name, purpose, remedy) for name in names)
        if formula.name is not None and labels:
            return Field(formula.name if isinstance(labels[0], Argument | int) else title(labels[0]), labels)
        return Field(formula.source, labels, names, formula.expression(frozenset(names)))

    def _free_names(self) -> list[str]:
        """The names of the right side that the user has not shown to be parameters."""
        names = self.formula.names([*self.finder.chosen, *self.table.names])
        return [name for name in names if name not in self.parameters and name not in self.formula.groups]

    def _find_variables(self, response: Field, errors: Field | None) -> tuple[str, ...]:
        """The names that are columns. Near misses count only if no name is one exactly."""
        finder, names = self.finder, self._free_names()
        error_labels = errors.labels if errors else ()
        # A Gaussian's parameter sigma is not the column of errors that has the same name.
        taken = [
            label
            for label in error_labels
            if label in (self.error_option, finder.near_miss(self.error_option))
        ]
        taken += response.labels if response.expression is None else []
        found = {}
        for name in names:
            label = finder.find(name)
            is_chosen = name in (self.options.columns or {})
            if label is not None and (label not in taken or is_chosen):
                found[name] = label
        near_misses = {name: finder.near_miss(name) for name in names if name not in found}
        near_misses = {
            n: label for n, label in near_misses.items() if label not in (None, *taken, *found.values())
        }
        if not found and not near_misses:
            self._refuse_no_variable(names)
        for name, label in near_misses.items() if found else ():
            self.warnings.append(
                f"{name} is fitted as a parameter, though the column {title(label)!r} has nearly its name. "
                "If you meant the column, spell it so in the formula, or pass "
                f"columns={{{name!r}: {label!r}}}."
            )
        found = found or near_misses
        self._warn_of_doubtful_variables(names, found, errors)
        return tuple(found)

    def _refuse_no_variable(self, names: list[str]) -> None:
        """A formula of one name, such as ``c``, is a constant and needs none."""
        if len(names) > 1 or {"x", "t"}.intersection(names):
            likely = next((name for name in names if name in ("x", "t")), names[-1])
            raise DataError(
                f"None of the names {', '.join(names[:_MOST_NAMES_SHOWN])} is a column, so the model has no "
                f"variable. {self.table.listing()} {self.finder.binding_hint(likely)}"
            )

    def _warn_of_doubtful_variables(
        self, names: list[str], found: dict[str, Label], errors: Field | None
    ) -> None:
        if "x" in names and "x" not in found:
            self.warnings.append(
                f"x is fitted as a parameter, since it is no column. {self.table.listing()} If it is a "
                "variable, bind it with columns= (-c on the command line)."
            )
        if errors is None or errors.expression is not None:
            return
        for name, label in found.items():
            if label in errors.labels and name not in ("x", "t"):
                self.warnings.append(
                    f"{name} is taken as a variable, though its column also gives the {self.error_option}. "
                    "If it is a parameter, rename it or pass variables=; that also silences this warning."
                )

    def _refuse_response_on_both_sides(self, response: Field, variables: dict[str, Label]) -> None:
        """A response that stands on the right too would otherwise turn into a parameter unseen."""
        if response.expression is not None:
            return
        (label,) = response.labels
        is_by_default = self.formula.left is None and self._passed_response() is None
        for name in self._free_names():
            if name in variables and not (is_by_default and variables[name] == label):
                continue  # the user has asked for the measured values on the right side
            if not self.finder.means(name, label):
                continue
            if name in self.left_names or name == label:
                raise FormulaError(
                    f"{name} is the response, but it stands on the right side too. That makes the equation "
                    "implicit, which cannot be "
                    f"fitted.\n{self.formula.underline(self.formula.span(name))}\nSolve it for {name}. If "
                    f"{name} is a parameter here, rename it; if the response is another column, name that "
                    "on the left side."
                )
            # An amplitude A beside the response "A (AU)" is common, so a unit apart earns only a warning.
            self.warnings.append(
                f"{name} is fitted as a parameter, though the response {title(label)!r} has its name. An "
                "implicit equation cannot be fitted. If it is a parameter, rename it to silence this warning."
            )

    def _tested_columns(self, where: str) -> dict[str, Label]:
        """A name that is no column, in a condition that has one, is most often a label without its quotes."""
        names = parse_condition(where).names
        has_column = any(self.finder.closest(name) is not None for name in names)
        tested = {}
        for name in names:
            remedy = f"If it is a value and no column, put it in quotes: {name!r}." if has_column else ""
            tested[name] = self.finder.require(name, f"for the condition {where!r}", remedy)
        return tested

    def _refuse_unused_choices(self, used: set[str]) -> None:
        options = self.options
        texts = [text for text in (options.y, options.sigma, options.weights) if isinstance(text, str)]
        used |= {*self.formula.names(self.finder.chosen), *self.left_names, "y"}
        for name in options.columns or {}:
            if name not in used and not any(name in text for text in texts):
                raise DataError(
                    f"columns binds the name {name!r} (-c on the command line), which the formula and the "
                    "options do not use. Check its spelling."
                )

    def _warn_of_split_columns(self, variables: Collection[str]) -> None:
        """The bare name of a column such as ``dose-rate`` reads as arithmetic on parameters."""
        parameters = set(self.formula.names()).difference(variables)
        for label in backticked(self.formula.source, self.table.names)[1]:
            if parameters.intersection(re.findall(r"\w+", label)):
                self.warnings.append(
                    f"{label} is read as a formula of parameters, though a column has that name. If you "
                    f"meant the column, put it in backticks: `{label}`."
                )
