"""Reads a bound table as checked rows. Every entry point reads each part of its data through this."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sympy import Symbol

from symfit_lin.analysis.hidden import MEASURED, RESPONSE_NUMBER, ROW_NUMBER
from symfit_lin.analysis.specification import Specification
from symfit_lin.data.binding import Binding
from symfit_lin.data.checksum import Checksum, checksum
from symfit_lin.data.containers import in_memory, typed_columns
from symfit_lin.data.description import cautions_about, encoding_of
from symfit_lin.data.fields import sigma_x_column
from symfit_lin.data.flat import FlatTable
from symfit_lin.data.interleaving import floats
from symfit_lin.data.row_errors import with_errors
from symfit_lin.data.rows import Rows, Values, is_complex
from symfit_lin.data.screening import Screen, chosen_rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.stacking import stacked
from symfit_lin.data.table import Label, Table
from symfit_lin.data.times import Origin, first_date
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
        if origin is None and not flat.is_bare:
            origin = first_date([flat.columns[label] for label in binding.numeric])
        screen = Screen(flat, chosen_rows(flat, binding))
        is_copied = to_keep and flat.length * len(binding.numeric) <= _LARGEST_COPY
        numbers = _numbers(flat, binding, origin, is_copied)
        borrowed, finite = _borrowed(numbers, flat) if to_keep and not is_copied else ((), ())
        codes, cells = (
            flat.cells(list(binding.index_columns.values())) if binding.index_columns else (None, ((),))
        )
        clusters = None if binding.cluster is None else flat.cells([binding.cluster])[0]
        doubts = screen.drop_missing(numbers, finite, codes, clusters, binding)
        y = binding.response.values(numbers, flat.length)
        if binding.response.expression is None:
            response = flat.columns[binding.response.labels[0]]
            unit, axes = response.unit, response.axes
        else:
            screen.refuse(y, _is_not_finite, binding.response.title, "Leave such rows out with where=.")
            unit, axes = None, None
        x = _variables(binding, numbers)
        of_response = self.check_response(y, screen, binding.response.title)
        rows = Rows(x, y, 2 if is_complex(y) else 1, None, screen.keep, codes, cells)
        if binding.errors is not None or binding.errors_in_x or clusters is not None:
            rows = with_errors(rows, binding, numbers, flat, screen, unit, clusters)
        of_columns = cautions_about(flat, binding, self.specification.analysis.expression, rows)
        if of_columns or of_response:
            doubts = replace(doubts, cautions=tuple(dict.fromkeys([*of_columns, *of_response])))
        encoding = encoding_of(binding, flat, screen, rows, origin, unit)
        return Dataset(rows, flat.shape, encoding, doubts, table.without_columns(), borrowed, unit, axes)


def _numbers(
    flat: FlatTable, binding: Binding, origin: Origin | None, is_copied: bool
) -> dict[Label, Values]:
    numbers = {}
    for label in binding.numeric:
        values = flat.numbers(label, origin, binding.time_unit)
        if label in binding.optional:
            values = _without_gaps(values)
        numbers[label] = floats(values[:]).copy() if is_copied else values
    return numbers


def _borrowed(
    numbers: Mapping[Label, Values], flat: FlatTable
) -> tuple[tuple[tuple[NDArray[Any], Checksum], ...], Container[Label]]:
    """The arrays that stay the caller's, each with its checksum, and the columns where that is finite."""
    arrays = [flat.columns[label].values for label in numbers]
    borrowed = tuple((array, checksum(array)) for array in arrays if array.dtype.kind in "fiubcmM")
    finite = {id(array) for array, summed in borrowed if summed.is_finite}
    return borrowed, {label for label, values in numbers.items() if id(values) in finite}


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
    x = []
    for name, label in binding.variables.items():
        if is_complex(numbers[label]):
            raise DataError(
                f"The variable {name} is complex. Pass real columns, and write 1j in the formula."
            )
        x.append(numbers[label])
    return tuple(x)


def _is_not_finite(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(~np.isfinite(values))
