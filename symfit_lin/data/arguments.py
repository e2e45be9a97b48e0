"""The arguments of a fit that hold or choose data, gathered into one table."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.data.column import Column
from symfit_lin.data.containers import to_column, to_table
from symfit_lin.data.names import ColumnFinder
from symfit_lin.data.table import Argument, Label, Table
from symfit_lin.errors import DataError, FormulaError
from symfit_lin.formula.model_formula import ModelFormula
from symfit_lin.formula.parser import Formula

RESPONSE, WHERE, CLUSTER = map(Argument, ("y", "where", "cluster"))
UNUSED = Argument("x")
"""The array that stands in the place of a variable when the model is a constant."""

_SERIES_ENTRY = re.compile(r"\w+\[[-\d,]+\]")
_COORDINATES = ("x", "y", "z")
_BY_ROW = ("y", "sigma", "weights", "where", "trials", "cluster", "sigma_x")


class DataOptions(NamedTuple):
    """The options of a fit that say what to read. ``by`` names the columns that part curves."""

    y: Any = None
    columns: Mapping[str, Any] | None = None
    sigma: Any = None
    weights: Any = None
    where: Any = None
    missing: str = "drop"
    time_unit: str = "s"
    by: tuple[str, ...] = ()
    trials: Any = None
    sigma_x: Any = None
    cluster: Any = None

    def beside_the_table(self) -> dict[str, Any]:
        """The options that are given and may be arrays, by the name of their column."""
        given = {}
        for option in _BY_ROW:
            value = getattr(self, option)
            if value is None:
                continue
            if _is_mapping(value):
                given.update(_entries(option, value))
            else:
                given[option] = value
        return given

    def without_arrays(self) -> "DataOptions | None":
        """All that binding needs of the options, if that is hashable: of an array, only that it is there."""
        if not (isinstance(self.missing, str) and isinstance(self.time_unit, str)):
            return None
        if self.columns is not None or self.sigma_x is not None:
            return None
        outline: list[Any] = list(self)
        for option in _BY_ROW:
            value = getattr(self, option)
            if value is None or isinstance(value, str):
                continue
            if _is_mapping(value):
                return None
            outline[self._fields.index(option)] = ...
        return DataOptions(*outline)


def _is_mapping(value: Any) -> bool:
    """An array is ruled out first, since an abstract class is slow to test for."""
    return type(value) is not np.ndarray and isinstance(value, Mapping)


def _entries(option: str, by_name: Mapping[Any, Any]) -> dict[str, Any]:
    """The columns of an option that is given by variable or by response."""
    if option in ("where", "cluster"):
        raise DataError(f"{option} must be text, or an array with a value for each row, and no dict.")
    if option == "y" and not all(isinstance(name, str) for name in by_name):
        raise DataError(
            "y is of type dict, so its keys must be the names of responses. Pass one response as a list."
        )
    return {
        name if option == "y" else entry_of(option, name): value
        for name, value in by_name.items()
        if value is not None
    }


def entry_of(option: str, key: object) -> str:
    """Of an option that is given by variable or by response."""
    return f"{option}[{key}]"


def variable_names(variables: str | Sequence[str] | None) -> tuple[str, ...] | None:
    if isinstance(variables, str):
        return tuple(name.strip() for name in variables.split(","))
    if variables is None:
        return None
    if not isinstance(variables, Collection) or not all(isinstance(name, str) for name in variables):
        raise FormulaError('variables must be a name or a list of names, like variables=["x", "z"].')
    return tuple(dict.fromkeys(variables))


@lru_cache(maxsize=128)
def default_variables(formula: ModelFormula, parameters: frozenset[str]) -> tuple[str, ...]:
    """The variables of a formula that has no table to go by. ``parameters`` are known to be none."""
    if formula.declared:
        return formula.declared
    if formula.rates:
        used = {name for own in formula.rates.values() for name in own.names()}.difference(formula.rates)
        return (formula.statements.time or ("x" if "x" in used and "t" not in used else "t"),)
    on_the_left = () if formula.left is None else formula.left.names()
    if {"x", "y"} < set(on_the_left) and not {"x", "t"}.intersection(formula.names()):
        return tuple(name for name in _COORDINATES if name in on_the_left)  # as of a circle
    names = [name for name in formula.names() if name not in parameters]
    found = tuple([name for name in names if name in ("x", "t")])
    plain = [name for name in names if name not in formula.groups and not _SERIES_ENTRY.fullmatch(name)]
    is_constant = not plain or (not found and len(names) <= 1)
    if len(found) == 1 or is_constant:
        is_convolved = "conv" in formula.called - formula.statements.own_functions
        responses = formula.instrument_responses() if is_convolved else []
        return tuple(dict.fromkeys([*found, *responses]))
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


def with_its_coordinates(formula: ModelFormula, data: Any, options: DataOptions) -> tuple[Any, DataOptions]:
    """An xarray DataArray that comes alone is the response, and its coordinates are the other columns."""
    if options.y is not None or not hasattr(type(data), "get_axis_num") or not getattr(data, "coords", None):
        return data, options
    table = Table({name: data[name] for name in data.coords if isinstance(name, str)})
    finder = ColumnFinder(table, None)
    is_named = options.columns or any(finder.closest(name) is not None for name in formula.names())
    if data.ndim == 2 and not is_named:  # a matrix, whose last column is the response
        return data, options
    if isinstance(data.name, str) and data.name not in table.columns:
        return table.with_columns({**table.columns, data.name: data}), options._replace(y=data.name)
    return table, options._replace(y=data)


def gather(
    formula: ModelFormula,
    data: Any,
    options: DataOptions,
    variables: tuple[str, ...] | None,
    parameters: frozenset[str],
) -> tuple[Table, tuple[str, ...] | None]:
    """The data and the arrays passed beside them as one table, and the variables if no column decides."""
    table = to_table(data)
    if isinstance(data, tuple) and options.y is None and formula.left is not None:
        names = _COORDINATES[: len(data)]
        if len(names) == len(data) > 1 and set(names) < set(formula.left.names()):  # the points of a surface
            table = Table(dict(zip(names, data, strict=True)))
    if variables is None and formula.declared:
        variables = formula.declared
    if table is not None:
        columns = dict(table.columns)
    else:
        variables = _variables_of_arrays(formula, data, parameters) if variables is None else variables
        columns = _bare_columns(formula, data, variables, has_response=options.y is not None)
    for name, value in options.beside_the_table().items():
        if not isinstance(value, str):
            is_response = _is_mapping(options.y) and name in options.y
            columns[name if is_response else Argument(name)] = value
    return Table(columns) if table is None else table.with_columns(columns), variables


def _variables_of_arrays(formula: ModelFormula, data: Any, parameters: frozenset[str]) -> tuple[str, ...]:
    """A tuple of two or three arrays holds x and y, or x, y and z, if the formula names them all."""
    if isinstance(data, tuple) and len(data) in (2, 3):
        coordinates = _COORDINATES[: len(data)]
        are_arrays = all(hasattr(item, "__len__") for item in data)
        if are_arrays and set(coordinates) <= set(formula.names()) - parameters:
            return coordinates
    variables = default_variables(formula, parameters)
    # The y of a curve such as a circle comes as the response.
    return variables[:1] if variables == _COORDINATES[:2] and not formula.declared else variables


def _bare_columns(
    formula: Formula, data: Any, variables: tuple[str, ...], has_response: bool
) -> dict[Label, Any]:
    """With no response beside it, a matrix holds that in its last column."""
    labels: tuple[Label, ...] = variables or (UNUSED,)
    if not has_response:
        if getattr(data, "ndim", 0) != 2:
            raise DataError('There is no response. Pass it after the variable, as in fit("a + b*x", x, y).')
        labels = (*labels, RESPONSE)
    return dict(zip(labels, split_columns(data, len(labels)), strict=True))


def split_columns(data: Any, count: int) -> Sequence[Any]:
    """One array for one variable; for several, a tuple of arrays or a matrix with a column for each."""
    if count <= 1:
        return [data]
    if isinstance(data, tuple) and len(data) == count:
        return data
    matrix = to_column(data, "the data")
    shape = matrix.values.shape
    if len(shape) != 2 or count not in shape:
        raise DataError(
            f"The model has {count} variables, but the data have shape {shape}. Pass a table, such as a dict "
            "with an array for each variable."
        )
    across = 1 if shape[1] == count else 0
    return [_slice(matrix, across, position) for position in range(count)]


def _slice(matrix: Column, axis: int, position: int) -> Column:
    index = (slice(None), position) if axis else position
    return matrix.rearranged(lambda array: array[index], matrix.axes and (matrix.axes[1 - axis],))
