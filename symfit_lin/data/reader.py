"""Reads a bound table as checked rows. Every entry point reads each part of its data through this."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sympy import Symbol

from symfit_lin.analysis.hidden import MEASURED, RESPONSE_NUMBER, ROW_NUMBER
from symfit_lin.analysis.specification import Specification
from symfit_lin.data.angles import angle_warnings
from symfit_lin.data.binding import Binding
from symfit_lin.data.checksum import Checksum, checksum
from symfit_lin.data.column import Column
from symfit_lin.data.containers import in_memory, typed_columns
from symfit_lin.data.encoding import Encoding
from symfit_lin.data.fields import Field, sigma_x_column
from symfit_lin.data.flat import FlatTable
from symfit_lin.data.interleaving import floats
from symfit_lin.data.row_errors import unlike_errors, with_errors
from symfit_lin.data.rows import Rows, Values, is_complex
from symfit_lin.data.screening import Screen, chosen_rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.stacking import stacked
from symfit_lin.data.table import Label, Table, title
from symfit_lin.data.times import Origin, elapsed, first_date
from symfit_lin.data.units import differ_in_size
from symfit_lin.errors import DataError

_LARGEST_COPY = 4_000_000  # values, which is 32 MB


@dataclass(slots=True)
class Reader:
    """A model and its binding, which together say how to read a table. It can be sent to a worker.

    ``check_response`` refuses the values that the kind of noise cannot give, and returns warnings.
    """

    specification: Specification
    binding: Binding
    check_response: Callable[[Values, Screen, str], Sequence[str]]

    def first_date(self, table: Table) -> Origin | None:
        """The earliest date-time among the numbers that are read, if there is any."""
        columns = typed_columns(table, self.binding.numeric)
        return first_date(in_memory(columns).values())

    def read(self, table: Table, origin: Origin | None = None, *, to_keep: bool = False) -> Dataset:
        """Dates count from ``origin``, or from their earliest. Rows that a result is ``to_keep`` are
        protected from later changes to the table: by a copy if they are few, and else by a checksum."""
        if self.binding.parts:
            parts = [
                replace(self, binding=part)._read_one(table, origin, to_keep=False)
                for part in self.binding.parts
            ]
            dataset = stacked(parts, self.binding.response.title)
        else:
            dataset = self._read_one(table, origin, to_keep=to_keep)
        if hidden := self.specification.analysis.model.hidden:
            dataset.rows = _with_hidden_variables(dataset.rows, hidden, len(self.binding.variables))
        return dataset

    def _read_one(self, table: Table, origin: Origin | None, *, to_keep: bool) -> Dataset:
        binding = self.binding
        flat = FlatTable(table, binding.labels, binding.response.labels)
        if not flat.shape:
            raise DataError(
                "The data are single values. Pass an array for the variable and one for the response."
            )
        origin = origin or first_date([flat.columns[label] for label in binding.numeric])
        screen = Screen(flat, chosen_rows(flat, binding))
        numbers = {label: flat.numbers(label, origin, binding.time_unit) for label in binding.numeric}
        for label in binding.optional:
            numbers[label] = _without_gaps(numbers[label])
        numbers, borrowed, finite = _protected(numbers, flat) if to_keep else (numbers, (), ())
        codes, cells = (
            flat.cells(list(binding.index_columns.values())) if binding.index_columns else (None, ((),))
        )
        clusters = None if binding.cluster is None else flat.cells([binding.cluster])[0]
        doubts = screen.drop_missing(numbers, finite, codes, clusters, binding)
        y = binding.response.values(numbers, flat.length)
        if binding.response.expression is not None:
            screen.refuse(y, _is_not_finite, binding.response.title, "Leave such rows out with where=.")
        x = _variables(binding, numbers)
        response = (
            None if binding.response.expression is not None else flat.columns[binding.response.labels[0]]
        )
        unit, axes = (None, None) if response is None else (response.unit, response.axes)
        of_response = self.check_response(y, screen, binding.response.title)
        rows = Rows(x, y, 2 if is_complex(y) else 1, None, screen.keep, codes, cells)
        if binding.errors is not None or binding.errors_in_x or clusters is not None:
            rows = with_errors(rows, binding, numbers, flat, screen, unit, clusters)
        if cautions := (*self._cautions(flat, rows), *of_response):
            doubts = replace(doubts, cautions=tuple(dict.fromkeys(cautions)))
        encoding = _encoding(binding, flat, screen, rows, origin, unit)
        places = Table({}, table.source, table.lines, table.rows)
        return Dataset(rows, flat.shape, encoding, doubts, places, borrowed, unit, axes)

    def _cautions(self, flat: FlatTable, rows: Rows) -> Iterator[str]:
        """What is doubtful about the columns that are read."""
        binding, columns = self.binding, flat.columns
        for label, caution in flat.table.cautions.items():
            if label is None or label in binding.numeric:
                yield caution
        if (
            binding.time_unit != "s"
            and rows.count
            and all(columns[k].kind not in "mM" for k in binding.numeric)
        ):
            yield "time_unit has no effect, since no column that is fitted holds date-times or durations."
        yield from angle_warnings(self.specification.analysis.expression, binding.variables, columns)
        if binding.errors is not None or binding.errors_in_x:
            yield from unlike_errors(binding)
        if binding.response.expression is not None:
            yield from _unconverted(binding.response, columns)
        for field in (binding.response, binding.errors):
            if field is not None and field.expression is not None:
                yield from angle_warnings(
                    field.expression, dict(zip(field.names, field.labels, strict=True)), columns
                )


def _unconverted(left_side: Field, columns: Mapping[Label, Column]) -> Iterator[str]:
    for first, second in combinations(left_side.labels, 2):
        if differ_in_size(columns[first].unit, columns[second].unit):
            yield (
                f"In {left_side.title}, {title(first)} is in {columns[first].unit} and {title(second)} in "
                f"{columns[second].unit}. Numbers are never converted, so give both in one unit."
            )


def _protected(
    numbers: dict[Label, Values], flat: FlatTable
) -> tuple[dict[Label, Values], tuple[tuple[NDArray[Any], Checksum], ...], Container[Label]]:
    """The numbers to keep, the arrays that stay the caller's, and the columns whose checksum is finite."""
    if flat.length * len(numbers) <= _LARGEST_COPY:
        return {label: floats(values[:]).copy() for label, values in numbers.items()}, (), ()
    arrays = [flat.columns[label].values for label in numbers]
    borrowed = tuple((array, checksum(array)) for array in arrays if array.dtype.kind in "fiubcmM")
    finite = {id(array) for array, summed in borrowed if summed.is_finite}
    return numbers, borrowed, {label for label, values in numbers.items() if id(values) in finite}


def _without_gaps(values: Values) -> Values:
    """A variable that this response does not use must not cost it any row."""
    whole = floats(values[:])
    is_known = np.isfinite(whole)
    return np.where(is_known, whole, whole[is_known.argmax()] if is_known.any() else 0.0)


def _with_hidden_variables(rows: Rows, hidden: Sequence[Symbol], count: int) -> Rows:
    """The number of the response is there already. A surface takes the errors in x for its own."""
    if MEASURED in hidden:
        if rows.values_per_row > 1:
            raise DataError("The response is complex, which that of an implicit equation cannot be.")
        return replace(rows, x=(*rows.x, rows.y))
    if ROW_NUMBER in hidden:
        return replace(rows, x=(*rows.x, np.arange(float(len(rows.y)))))
    if RESPONSE_NUMBER in hidden:
        return rows
    columns, ones = dict(rows.noise_columns), np.ones(len(rows.y))
    given = [columns.pop(sigma_x_column(j), None) for j in range(count)]
    if all(own is None for own in given):
        return replace(rows, x=(*rows.x, *[ones] * count))
    sigmas = [0 * ones if own is None else own for own in given]
    return replace(rows, x=(*rows.x, *sigmas), sqrt_weights=ones, noise_columns=columns)


def _variables(binding: Binding, numbers: Mapping[Label, Values]) -> tuple[Values, ...]:
    for name, label in binding.variables.items():
        if is_complex(numbers[label]):
            raise DataError(
                f"The variable {name} is complex. Pass real columns, and write 1j in the formula."
            )
    return tuple([numbers[label] for label in binding.variables.values()])


def _encoding(
    binding: Binding, flat: FlatTable, screen: Screen, rows: Rows, origin: Origin | None, unit: Any
) -> Encoding:
    labels, units = {}, {}
    for name, label in (binding.variables | binding.index_columns).items():
        if isinstance(label, str | int):
            labels[name] = label
        if flat.columns[label].unit is not None:
            units[name] = str(flat.columns[label].unit)
    response_unit = None if unit is None else str(unit)
    encoding = Encoding(labels, units, binding.response.title, response_unit, binding.time_unit)
    encoding.inexact = binding.inexact
    if binding.response.expression is not None:
        encoding.units_on_the_left = tuple(str(flat.columns[own].unit) for own in binding.response.labels)
    if origin is not None:
        encoding.origin, encoding.time_scale = origin
    for (name, label), values in zip(binding.variables.items(), rows.x, strict=True):
        column = flat.columns[label]
        kind = column.values.dtype.kind
        if kind == "m":
            encoding.durations += (name,)
        elif kind == "M" and origin is not None:
            encoding.dates += (name,)
            if rows.count:
                latest = column.take([column.filled().view(np.int64).argmax()])  # NaT is the least integer
                encoding.reach = max(encoding.reach, float(elapsed(latest, origin, binding.time_unit)[:][0]))
        if (value := screen.constant_value(values)) is not None:
            encoding.constants += ((name, value),)
    return encoding


def _is_not_finite(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(~np.isfinite(values))
