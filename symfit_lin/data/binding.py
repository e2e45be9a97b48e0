"""Decides which of a formula's names are which columns, once for all parts of the data.

`fields` finds the response and its errors, and `variables` the variables. This module puts them together with
the columns that group and select the rows.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from symfit_lin.data.arguments import CLUSTER, UNUSED, WHERE, DataOptions, default_variables
from symfit_lin.data.fields import (
    Field,
    error_option,
    find_errors,
    find_errors_in_x,
    find_response,
    passed_response,
    response_names,
)
from symfit_lin.data.names import ColumnFinder
from symfit_lin.data.responses import TableReading
from symfit_lin.data.table import Argument, Label, Table
from symfit_lin.data.times import seconds_in
from symfit_lin.data.variables import VariableFinder
from symfit_lin.errors import DataError, check_choice
from symfit_lin.formula.conditions import parse_condition
from symfit_lin.formula.model_formula import ModelFormula, Reading
from symfit_lin.wording import listed

__all__ = ["Binding", "Field", "bind"]


@dataclass(frozen=True)
class Binding:
    """What a fit reads from its table.

    Attributes
    ----------
    variables, index_columns, tested : dict
        The column of each variable, of each name that groups a parameter, and of each name in ``where``.
    response, errors : Field
    error_option : str
        Whether ``errors`` holds sigma, weights or trials.
    errors_in_x : dict
        By the position of each variable that has any.
    cluster : Label or None
    where : str, Argument or None
        The text of a condition, or the label of a column of True and False.
    by : dict
        The column of each name that splits the rows into curves.
    missing, time_unit : str
        The options of those names.
    inexact : tuple
        Each name that stands for a column of another name, with that column.
    warnings : tuple of str
    offered : tuple of str
        All the names of the table.
    has_unused_array : bool
        An array was passed to a model that has no variable. It must still match the response.
    reading : Reading or None
        None for a single explicit formula, which needs no interpretation.
    parts : tuple of Binding
        One for each of several responses.
    optional : frozenset
        The variables that this response does not use, and so may lack.
    """

    variables: dict[str, Label]
    index_columns: dict[str, Label]
    response: Field
    errors: Field | None
    error_option: str
    errors_in_x: dict[int, Field]
    cluster: Label | None
    where: str | Argument | None
    tested: dict[str, Label]
    by: dict[str, Label]
    missing: str
    time_unit: str
    inexact: tuple[tuple[str, str], ...]
    warnings: tuple[str, ...]
    offered: tuple[str, ...]
    has_unused_array: bool
    reading: Reading | None = None
    parts: tuple["Binding", ...] = ()
    optional: frozenset[Label] = frozenset()

    @cached_property
    def numeric(self) -> list[Label]:
        """The columns that must hold numbers."""
        fields = (self.errors, *self.errors_in_x.values(), *(part.errors for part in self.parts))
        errors = [label for field in fields if field is not None for label in field.labels]
        return list(dict.fromkeys([*self.variables.values(), *self.response.labels, *errors]))

    @cached_property
    def named_columns(self) -> Mapping[str, str | int]:
        """Of the variables and the index columns, those that a later table could have too."""
        labels = self.variables | self.index_columns
        return {name: label for name, label in labels.items() if isinstance(label, str | int)}

    @cached_property
    def labels(self) -> list[Label]:
        """Every column that is read."""
        labels = [*self.numeric, *self.index_columns.values(), *self.tested.values(), *self.by.values()]
        if self.where == WHERE:
            labels.append(WHERE)
        if self.cluster is not None:
            labels.append(self.cluster)
        if self.has_unused_array:
            labels.append(UNUSED)
        return list(dict.fromkeys(labels))


def bind(
    formula: ModelFormula,
    table: Table,
    options: DataOptions,
    variables: tuple[str, ...] | None,
    parameters: frozenset[str],
) -> Binding:
    """``parameters`` are the names that the user has fixed, bounded or started, and so are no variables."""
    check_choice("missing", options.missing, ("drop", "raise"))
    seconds_in(options.time_unit)  # refuses an unknown unit
    return _Binder(formula, table, options, parameters).bind(variables)


class _Binder:
    """The steps of binding, which share the columns found so far and the warnings."""

    def __init__(
        self, formula: ModelFormula, table: Table, options: DataOptions, parameters: frozenset[str]
    ) -> None:
        self.formula, self.table, self.options, self.parameters = formula, table, options, parameters
        self.finder = ColumnFinder(table, options.columns)
        self.left_names = response_names(formula, self.finder)
        self.warnings: list[str] = []
        self.last_column: Label | None = None  # the response of a table that has no names

    def bind(self, variables: tuple[str, ...] | None) -> Binding:
        finder, options = self.finder, self.options
        if self.table.is_unnamed and not finder.chosen:
            variables = self._bind_by_position(variables)
        passed = passed_response(finder, options, self.last_column)
        reading, variables = self._read_model(passed, variables)
        measured = self._responses(passed)
        response, *others = measured.values()
        if others:
            labels = tuple(label for own in measured.values() for label in own.labels)
            response = Field(listed([own.title for own in measured.values()]), labels)
        finder.response = response.labels
        option = error_option(options)
        by_response = self._errors(option)
        errors = next(iter(by_response.values()))
        groups = self.formula.groups.items()
        index_columns = {key: finder.require(key, f"to group {name} by") for name, key in groups}
        variable_finder = VariableFinder(self.formula, finder, options, self.parameters, self.warnings)
        if variables is None:
            variables = variable_finder.find(response, errors)
        if (time := self.formula.reading.time) is not None:
            variables = tuple(dict.fromkeys([time, *variables]))
        bound = {name: finder.require(name, "for the variable of that name") for name in variables}
        self._refuse_responses_on_the_right(measured, bound, passed)
        where = options.where if isinstance(options.where, str | None) else WHERE
        tested = self._tested_columns(where) if isinstance(where, str) else {}
        by = {name: finder.require(name, "to part the curves by") for name in options.by}
        errors_in_x = self._errors_in_x(bound, response)
        cluster = self._cluster_column()
        self._refuse_unused_choices({*bound, *index_columns, *tested, *by})
        variable_finder.warn_of_split_columns(bound)
        binding = Binding(
            variables=bound,
            index_columns=index_columns,
            response=response,
            errors=errors,
            error_option=option,
            errors_in_x=errors_in_x,
            cluster=cluster,
            where=where,
            tested=tested,
            by=by,
            missing=options.missing,
            time_unit=options.time_unit,
            inexact=tuple(finder.inexact.items()),
            warnings=tuple(self.warnings),
            offered=tuple(self.table.names),
            has_unused_array=UNUSED in self.table.columns,
            reading=reading,
        )
        if not others:
            return binding
        parts = []
        for name, own in measured.items():
            errors = by_response[name]
            optional = self._unused_by(name, bound).difference(own.labels, errors.labels if errors else ())
            parts.append(replace(binding, response=own, errors=errors, optional=optional))
        return replace(binding, parts=tuple(parts))

    def _refuse_responses_on_the_right(
        self, measured: Mapping[str, Field], variables: dict[str, Label], passed: Label | None
    ) -> None:
        """Unless the equation is solved for them."""
        for name, own in self.formula.responses.items():
            if name not in self.formula.rates and self.formula.reading.form == "explicit":
                checker = VariableFinder(own, self.finder, self.options, self.parameters, self.warnings)
                checker.refuse_response_on_both_sides(
                    measured[name], variables, own.left is None and passed is None
                )

    def _errors_in_x(self, variables: dict[str, Label], response: Field) -> dict[int, Field]:
        names, is_surface = list(variables), self.formula.reading.form == "surface"
        found = find_errors_in_x(self.finder, self.options.sigma_x, names, may_serve_all=is_surface)
        for name in (names[j] for j in found):
            if variables[name] in response.labels:
                raise DataError(
                    f"{name} stands on the left side too, where its errors could not be allowed for. "
                    "Solve the formula for the measured response, or leave out sigma_x."
                )
        return found

    def _read_model(
        self, passed: Label | None, variables: tuple[str, ...] | None
    ) -> tuple[Reading | None, tuple[str, ...] | None]:
        """The reading, and the variables, which for a surface are all of its columns."""
        reader = TableReading(self.formula, self.finder, passed, variables, self.parameters)
        reading = reader.reading()
        self.formula = self.formula.read_as(reading)
        each = self.formula.responses.values()
        self.left_names = tuple(name for own in each for name in response_names(own, self.finder))
        if reading is not None and variables is not None and reading.solved_for in variables:
            variables = tuple(name for name in variables if name != reading.solved_for)
        return reading, reader.coordinates or variables

    def _responses(self, passed: Label | None) -> dict[str, Field]:
        responses = self.formula.responses
        if passed is not None and len(responses) > 1:
            raise DataError(
                f"The model has the responses {listed(list(responses))}, but y gives only one. Put them in "
                "the table, or pass y as a dict."
            )
        return {
            name: find_response(own, self.finder, passed, self.warnings) for name, own in responses.items()
        }

    def _errors(self, option: str) -> dict[str, Field | None]:
        given, names = getattr(self.options, option), list(self.formula.responses)
        if isinstance(given, Mapping) and (
            set(given) != set(names) or any(own is None for own in given.values())
        ):
            raise DataError(
                f"{option} has entries for {listed(list(map(str, given))) or 'nothing'}, but the responses "
                f"are {listed(names)}. Give one for each."
            )
        found = {name: find_errors(self.finder, option, given, name) for name in names}
        if len({own and own.of_the_fit for own in found.values()}) > 1:
            raise DataError(
                f"A {option} that names fitted must be the same for all responses. Pass one formula."
            )
        return found

    def _unused_by(self, response: str, variables: Mapping[str, Label]) -> frozenset[Label]:
        if self.formula.rates:
            return frozenset()
        used = self.formula.responses[response].names(variables)
        return frozenset(variables.values()).difference(variables[name] for name in used if name in variables)

    def _bind_by_position(self, variables: tuple[str, ...] | None) -> tuple[str, ...] | None:
        """A table with no names holds the variables in order, and then the response."""
        labels = self.table.labels
        if variables is None and len(labels) == 2:
            variables = default_variables(self.formula, self.parameters)[:1]
        if variables is None:
            return None
        has_response = self.options.y is None and bool(self.left_names)
        if len(labels) == len(variables) + has_response:
            self.finder.chosen |= zip(variables, labels, strict=False)
            if has_response:
                self.last_column = labels[-1]
        return variables

    def _cluster_column(self) -> Label | None:
        given = self.options.cluster
        if isinstance(given, str):
            return self.finder.require(given, "for the clusters")
        return None if given is None else CLUSTER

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
        """A name in ``columns`` that nothing uses is most often misspelt."""
        options = self.options
        texts = [
            text
            for name, text in options.beside_the_table().items()
            if isinstance(text, str) and name != "where"
        ]
        used |= {*self.formula.names(self.finder.chosen), *self.left_names, "y"}
        for name in options.columns or {}:
            if name not in used and not any(str(name) in text for text in texts):
                raise DataError(
                    f"columns binds the name {name!r} (-c on the command line), which the formula and the "
                    "options do not use. Check its spelling."
                )
