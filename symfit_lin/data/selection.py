"""What a fit reads from its table, settled once so that every chunk is read the same way."""

import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import sympy

from symfit_lin.data.binding import Binder
from symfit_lin.data.reader import Reader, earlier
from symfit_lin.data.table import Argument, Table, as_table, bare_columns, title
from symfit_lin.data.units import seconds_in
from symfit_lin.errors import DataError, FormulaError, check_choice
from symfit_lin.formula.conditions import parse_condition
from symfit_lin.formula.parser import Formula, parse
from symfit_lin.formula.program import Program
from symfit_lin.formula.quoting import backticked

UNUSED = Argument("x")
"""The array that stands in the place of a variable when the model is a constant."""

_ARGUMENTS = tuple(map(Argument, ("y", "sigma", "weights", "where")))
_SERIES_ENTRY = re.compile(r"\w+\[[-\d,]+\]")


@dataclass(frozen=True)
class Field:
    """A column, or a ``program`` of several columns."""

    title: str
    labels: tuple[Hashable, ...]
    program: Program | None = None


@dataclass(frozen=True)
class Selection:
    """``errors`` holds sigmas or, if ``are_weights``, weights. ``where`` is a condition's text, with
    ``where_labels`` for its names, or the label of a boolean column. ``offered`` are all the table's
    names."""

    variables: dict[str, Hashable]
    keys: dict[str, Hashable]
    response: Field
    errors: Field | None
    are_weights: bool
    where: str | Argument | None
    where_labels: dict[str, Hashable]
    missing: str
    time_unit: str
    notes: tuple[str, ...]
    offered: tuple[str, ...]

    @cached_property
    def numeric(self) -> list[Hashable]:
        errors = self.errors.labels if self.errors else ()
        return list(dict.fromkeys([*self.variables.values(), *self.response.labels, *errors]))

    @cached_property
    def labels(self) -> list[Hashable]:
        """Every column that is read."""
        mask = [self.where] if isinstance(self.where, Argument) else []
        return list(dict.fromkeys([*self.numeric, *self.keys.values(), *self.where_labels.values(), *mask]))


class Request(NamedTuple):
    """The options of a fit that say what to read."""

    y: Any = None
    columns: Mapping[str, Any] | None = None
    sigma: Any = None
    weights: Any = None
    where: Any = None
    missing: str = "drop"
    time_unit: str = "s"
    others: tuple[str, ...] = ()  # further names that ``columns`` may bind

    def outline(self) -> tuple[Any, ...] | None:
        """All that binding needs of these options, if it is hashable: an array counts only as being there."""
        are_text = isinstance(self.missing, str) and isinstance(self.time_unit, str)
        if self.columns is not None or not are_text:
            return None
        return tuple([value if value is None or isinstance(value, str) else ... for value in self])


def earliest(selection: Selection, table: Table) -> str | None:
    """The first date-time among the numbers that a selection reads, if there is any."""
    return earlier(*(Reader(table, [label]).earliest([label]) for label in selection.numeric))


def variable_names(variables: str | Sequence[str] | None) -> tuple[str, ...] | None:
    if isinstance(variables, str):
        return tuple(name.strip() for name in variables.split(","))
    if variables is None:
        return None
    if not isinstance(variables, Collection) or not all(isinstance(name, str) for name in variables):
        raise FormulaError('variables must be a name or a list of names, like variables=["x", "z"].')
    return tuple(dict.fromkeys(variables))


@lru_cache(maxsize=128)
def default_variables(text: str, parameters: frozenset[str]) -> tuple[str, ...]:
    """The variables of a formula that has no table to go by."""
    formula = parse(text)
    if formula.declared:
        return formula.declared
    names = [name for name in formula.names() if name not in parameters]
    found = tuple([name for name in names if name in ("x", "t")])
    plain = [name for name in names if name not in formula.groups and not _SERIES_ENTRY.fullmatch(name)]
    if len(found) == 1 or not plain or (not found and len(names) <= 1):
        return found
    if found:
        raise FormulaError(
            "Both x and t occur, so it is unclear which is the variable.\n"
            f"{formula.underline(*map(formula.span, found))}\n"
            'Pass variables="x" or variables="t", or variables=["x", "t"] for both.'
        )
    raise FormulaError(
        f"Neither x nor t occurs, so it is unclear which of {', '.join(plain[:20])} is the variable. "
        f'Pass variables="{plain[-1]}" (or the right name), or declare it on the left: y({plain[-1]}) = ...'
    )


def tabulate(
    formula: Formula,
    data: Any,
    request: Request,
    variables: tuple[str, ...] | None,
    parameters: Collection[str],
) -> tuple[Table, tuple[str, ...] | None]:
    """The data and the arrays passed beside them as one table, and the variables if no column decides."""
    table = as_table(data)
    if variables is None and (formula.declared or table is None):
        variables = default_variables(formula.text, frozenset(parameters))
    if table is None:
        names: tuple[Hashable, ...] = variables or (UNUSED,)
        if request.y is None:
            if getattr(data, "ndim", 0) != 2:
                raise DataError(
                    'There is no response. Pass it after the variable, as in fit("a + b*x", x, y).'
                )
            names = (*names, *(formula.left.names()[:1] if formula.left else "y"))
        columns = dict(zip(names, bare_columns(data, len(names)), strict=True))
    else:
        columns = dict(table.columns)
    passed = (request.y, request.sigma, request.weights, request.where)
    for label, value in zip(_ARGUMENTS, passed, strict=True):
        if value is not None and not isinstance(value, str):
            columns[label] = value
    return Table(columns) if table is None else replace(table, columns=columns), variables


def select(
    formula: Formula,
    table: Table,
    request: Request,
    variables: tuple[str, ...] | None,
    parameters: Collection[str],
) -> Selection:
    """Bind a formula to a table. ``parameters`` are names that the options show not to be variables."""
    _check(request)
    y, left = request.y, formula.left.names(table.names) if formula.left else ("y",)
    binder = Binder(table, request.columns)
    if variables is None and table.is_unnamed and len(table.labels) == 2 and not binder.explicit:
        variables = default_variables(formula.text, frozenset(parameters))
    if variables is not None and table.is_unnamed and not binder.explicit:
        names = variables if y is not None else (*variables, *left[:1])
        if len(names) == len(table.labels):
            binder.explicit |= zip(names, table.labels, strict=True)
    response = _response(formula, left, y, binder)
    binder.response = response.labels
    which = "weights" if request.sigma is None else "sigma"
    errors = _errors(which, request.weights if request.sigma is None else request.sigma, binder)
    keys = {key: binder.require(key, f"to group {name} by") for name, key in formula.groups.items()}
    if variables is None:
        taken = [] if response.program else list(response.labels)
        # A Gaussian's parameter sigma is not the column of errors that has the same name.
        taken += [
            label for label in (errors.labels if errors else ()) if label in (which, binder.near(which))
        ]
        bound = _find_variables(formula, parameters, binder, taken)
        binder.notes += [
            f"{name} is taken as a variable, though its column also gives the {which}. If it is a parameter, "
            "rename it or pass variables=; that also silences this warning."
            for name, label in bound.items()
            if errors and not errors.program and label in errors.labels and name not in ("x", "t")
        ]
    else:
        bound = {name: binder.require(name, "for the variable of that name") for name in variables}
    where = request.where if isinstance(request.where, str | None) else Argument("where")
    tested = parse_condition(where).names if isinstance(where, str) else ()
    where_labels = _tested_columns(where, tested, binder)
    used = {*formula.names(binder.explicit), *left, *bound, *keys, *tested, "y", *request.others}
    used |= {
        name
        for text in (request.y, request.sigma, request.weights)
        if isinstance(text, str)
        for name in request.columns or ()
        if name in text
    }
    for name in (request.columns or {}).keys() - used:
        raise DataError(
            f"columns binds the name {name!r} (-c on the command line), which the formula and the options do "
            "not use. Check its spelling."
        )
    return Selection(
        bound,
        keys,
        response,
        errors,
        request.weights is not None,
        where,
        where_labels,
        request.missing,
        request.time_unit,
        (*binder.notes, *_split_columns(formula, table, bound)),
        tuple(table.names),
    )


def _check(request: Request) -> None:
    check_choice("missing", request.missing, ("drop", "raise"))
    if request.sigma is not None and request.weights is not None:
        raise DataError("Both sigma and weights are given. Pass one: weights are 1/sigma^2, up to a factor.")
    seconds_in(request.time_unit)


def _find_variables(
    formula: Formula, parameters: Collection[str], binder: Binder, taken: Collection[Hashable]
) -> dict[str, Hashable]:
    columns = [*binder.explicit, *binder.table.names]
    names = [name for name in formula.names(columns) if name not in parameters and name not in formula.groups]
    bound = binder.variables(names, taken)
    if not bound and (len(names) > 1 or {"x", "t"}.intersection(names)):
        likely = next((name for name in names if name in ("x", "t")), names[-1])
        raise DataError(
            f"None of the names {', '.join(names[:20])} is a column, so the model has no variable. "
            f"{binder.table.listing()} {binder.remedy(likely)}"
        )
    if "x" in names and "x" not in bound:
        binder.notes.append(
            f"x is fitted as a parameter, since it is no column. {binder.table.listing()} If it is a "
            "variable, bind it with columns= (-c on the command line)."
        )
    return bound


def _tested_columns(where: Any, names: Sequence[str], binder: Binder) -> dict[str, Hashable]:
    """A name that is no column, in a condition that has one, is most often a label without its quotes."""
    has_column = any(binder.find(name) or binder.near(name) for name in names)
    remedy = "If it is a value and no column, put it in quotes: {!r}." * has_column
    return {n: binder.require(n, f"for the condition {where!r}", remedy=remedy.format(n)) for n in names}


def _split_columns(formula: Formula, table: Table, variables: Collection[str]) -> list[str]:
    """Warnings for a column such as ``dose-rate``, whose bare name reads as arithmetic on parameters."""
    parameters = set(formula.names()).difference(variables)
    return [
        f"{label} is read as a formula of parameters, though a column has that name. If you meant the "
        f"column, put it in backticks: `{label}`."
        for label in backticked(formula.source, table.names)[1]
        if parameters.intersection(re.findall(r"\w+", label))
    ]


def _response(formula: Formula, left: tuple[str, ...], y: Any, binder: Binder) -> Field:
    if y is not None:
        label = binder.require(y, "for the response") if isinstance(y, str) else Argument("y")
        free = [name for name in left if binder.find(name) is None] if formula.left else left
        if free:
            binder.explicit[free[0]] = label
        elif label not in map(binder.find, left):
            binder.notes.append("y is not used, since the formula's left side names the response.")
        if binder.find("y") is None:
            binder.explicit["y"] = label
    if formula.left is None:
        label = binder.require("y", "for the response (a left side, as in 'signal = a + b*x', names another)")
        return Field(title(label), (label,))
    return _field(formula.left, binder, "for the response")


def _errors(which: str, value: Any, binder: Binder) -> Field | None:
    if not isinstance(value, str):
        return None if value is None else Field(which, (Argument(which),))
    label = binder.closest(value)
    if label is not None:
        return Field(f"{which} ({title(label)})", (label,))
    try:
        formula = parse(value)
    except FormulaError as error:
        raise DataError(
            f"{which}={value!r} is no column. {binder.table.listing()} As a formula: {error}"
        ) from None
    found = _field(formula, binder, f"for {which}")
    return Field(f"{which} ({value})", found.labels, found.program)


def _field(formula: Formula, binder: Binder, purpose: str) -> Field:
    names = formula.names(binder.table.names)
    labels = tuple(binder.require(name, purpose) for name in names)
    if formula.name is not None and labels:
        return Field(formula.name if isinstance(labels[0], Argument | int) else title(labels[0]), labels)
    expression = formula.expression(frozenset(names))
    return Field(formula.source, labels, Program([sympy.Symbol(name) for name in names], [expression]))
