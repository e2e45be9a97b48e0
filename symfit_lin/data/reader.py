"""Reads a bound table as checked rows. Every entry point reads each part of its data through this."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.analysis.specification import Specification
from symfit_lin.data.angles import angle_warnings
from symfit_lin.data.binding import Binding, Field
from symfit_lin.data.checksum import checksum
from symfit_lin.data.containers import in_memory, typed_columns
from symfit_lin.data.encoding import Encoding
from symfit_lin.data.flat import FlatTable
from symfit_lin.data.interleaving import floats
from symfit_lin.data.rows import Computed, Rows, Values
from symfit_lin.data.screening import Screen, chosen_rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.table import Label, Table
from symfit_lin.data.times import Origin, elapsed, first_date
from symfit_lin.data.units import error_factor, weight_factor
from symfit_lin.errors import DataError
from symfit_lin.formula.program import Program

_LARGEST_COPY = 4_000_000  # values, which is 32 MB
_LONGEST_COMPUTED_AT_ONCE = _LARGEST_COPY // 4


@dataclass(slots=True)
class Reader:
    """A model and its binding, which together say how to read a table. It can be sent to a worker."""

    specification: Specification
    binding: Binding

    def first_date(self, table: Table) -> Origin | None:
        """The earliest date-time among the numbers that are read, if there is any."""
        columns = typed_columns(table, self.binding.numeric)
        return first_date(in_memory(columns).values())

    def read(self, table: Table, origin: Origin | None = None, *, to_keep: bool = False) -> Dataset:
        """Dates count from ``origin``, or from their earliest. Rows that a result is ``to_keep`` are
        protected from later changes to the table: by a copy if they are few, and else by a checksum."""
        binding = self.binding
        flat = FlatTable(table, binding.labels, binding.response.labels)
        if not flat.shape:
            raise DataError(
                "The data are single values. Pass an array for the variable and one for the response."
            )
        origin = origin or first_date([flat.columns[label] for label in binding.numeric])
        screen = Screen(flat, chosen_rows(flat, binding))
        numbers = {label: flat.numbers(label, origin, binding.time_unit) for label in binding.numeric}
        borrowed: tuple[tuple[NDArray[Any], bytes], ...] = ()
        if to_keep and flat.length * len(numbers) <= _LARGEST_COPY:
            numbers = {label: floats(values[:]).copy() for label, values in numbers.items()}
        elif to_keep:
            arrays = [flat.columns[label].values for label in numbers]
            borrowed = tuple((array, checksum(array)) for array in arrays if array.dtype.kind in "fiubcmM")
        codes, cells = (
            flat.cells(list(binding.index_columns.values())) if binding.index_columns else (None, ((),))
        )
        doubts = screen.drop_missing(numbers, codes, binding)
        y = _field_values(binding.response, numbers, flat.length)
        if binding.response.expression is not None:
            screen.refuse(y, _is_not_finite, binding.response.title, "Leave such rows out with where=.")
        x = _variables(binding, numbers)
        response = (
            None if binding.response.expression is not None else flat.columns[binding.response.labels[0]]
        )
        unit, axes = (None, None) if response is None else (response.unit, response.axes)
        sqrt_weights = _sqrt_weights(binding, numbers, flat, screen, unit, _is_complex(y))
        rows = Rows(x, y, 2 if _is_complex(y) else 1, sqrt_weights, screen.keep, codes, cells)
        if cautions := tuple(self._cautions(flat, rows)):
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
        for field in (binding.response, binding.errors):
            if field is not None and field.expression is not None:
                yield from angle_warnings(
                    field.expression, dict(zip(field.names, field.labels, strict=True)), columns
                )


def _variables(binding: Binding, numbers: Mapping[Label, Values]) -> tuple[Values, ...]:
    for name, label in binding.variables.items():
        if _is_complex(numbers[label]):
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


def _is_complex(values: Values) -> bool:
    return bool((values[:0] if isinstance(values, Computed) else values).dtype.kind == "c")


def _is_not_finite(values: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(~np.isfinite(values))


def _field_values(field: Field, numbers: Mapping[Label, Values], length: int) -> Values:
    if field.program is None:
        return numbers[field.labels[0]]
    if not field.labels:
        return np.broadcast_to(field.program()[0], length)
    return _computed(partial(_evaluate, field.program), [numbers[label] for label in field.labels])


def _evaluate(program: Program, *columns: NDArray[Any]) -> NDArray[Any]:
    return np.broadcast_to(program(*map(floats, columns))[0], columns[0].shape)


def _computed(function: Callable[..., Any], sources: Iterable[Values]) -> Values:
    values = Computed(function, tuple(sources))
    return values[:] if len(values) <= _LONGEST_COMPUTED_AT_ONCE else values


def _sqrt_weights(
    binding: Binding,
    numbers: Mapping[Label, Values],
    flat: FlatTable,
    screen: Screen,
    unit: Any,
    is_complex: bool,
) -> Values | None:
    """1/σ in the response's ``unit``, from the sigmas or the weights."""
    errors = binding.errors
    if errors is None:
        return None
    values = _field_values(errors, numbers, flat.length)
    if _is_complex(values) and (binding.are_weights or not is_complex):
        raise DataError(
            f"{errors.title} is complex. Only the sigma of a complex response may be: pass abs(...)."
        )
    units = [flat.columns[label].unit for label in errors.labels]
    own_unit = units[0] if errors.expression is None else None
    if binding.are_weights:
        screen.refuse(values, _is_no_weight, errors.title, "Weights must be 0 or more.")
        screen.leave_out(screen.matching(values, np.logical_not))
        return _computed(partial(_root, weight_factor(own_unit, unit)), [values])
    remedy = "Errors must be positive. Give such rows a realistic error, or leave them out with where=."
    screen.refuse(values, _is_no_sigma, errors.title, remedy)
    foreign = sorted({str(own) for own in units if own is not None} - {str(unit)})
    if errors.expression is not None and foreign:
        raise DataError(
            f"{errors.title} is a formula of a column in {', '.join(foreign)}, which is not the unit of the "
            "response. Compute the errors as a quantity, and pass that."
        )
    return _computed(partial(_reciprocal, 1 / error_factor(own_unit, unit, errors.title)), [values])


def _is_no_weight(weights: NDArray[Any]) -> NDArray[np.bool_]:
    return ~((weights >= 0) & (weights < np.inf))


def _is_no_sigma(sigma: NDArray[Any]) -> NDArray[np.bool_]:
    is_positive = (sigma.real > 0) & (sigma.imag > 0) if sigma.dtype.kind == "c" else sigma > 0
    return np.asarray(~(is_positive & np.isfinite(sigma)))


def _root(factor: float, weights: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.sqrt(floats(weights) * factor))


def _reciprocal(factor: float, sigma: NDArray[Any]) -> NDArray[Any]:
    """A complex sigma holds the errors of the two parts."""
    sigma = np.asarray(floats(sigma))
    if sigma.dtype.kind == "c":
        return np.asarray(factor / sigma.real + 1j * (factor / sigma.imag))
    return np.asarray(factor / sigma)
