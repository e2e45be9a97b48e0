"""Reads and checks what the options say of each row's errors: sigma, weights, trials and sigma_x."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.binding import Binding
from symfit_lin.data.fields import CLUSTERS, Field, formula_column, sigma_x_column
from symfit_lin.data.flat import FlatTable
from symfit_lin.data.groups import Codes
from symfit_lin.data.interleaving import floats
from symfit_lin.data.rows import Rows, Values, computed, is_complex
from symfit_lin.data.screening import Screen
from symfit_lin.data.table import Label
from symfit_lin.data.unit_names import headers_differ
from symfit_lin.data.units import error_factor, weight_factor
from symfit_lin.errors import DataError
from symfit_lin.linalg.arrays import Array

_ALL_TRIALS = 1 + 1e-9  # a product such as p*n may exceed n by rounding


def with_errors(
    rows: Rows,
    binding: Binding,
    numbers: Mapping[Label, Values],
    flat: FlatTable,
    screen: Screen,
    unit: Any,
    clusters: Codes | None,
) -> Rows:
    """The rows with their weights and noise columns. ``unit`` is the response's."""
    reader, errors = _ErrorReader(numbers, flat, screen), binding.errors
    y, sqrt_weights = rows.y, None
    columns: dict[str, Values] = {} if clusters is None else {CLUSTERS: clusters}
    if errors is not None and errors.of_the_fit is not None:
        columns |= reader.beside_fitted(errors, unit)
    elif errors is not None and binding.error_option == "sigma":
        sqrt_weights = reader.from_sigma(errors, unit, allows_complex=rows.values_per_row > 1)
    elif errors is not None and binding.error_option == "weights":
        sqrt_weights = reader.from_weights(errors, unit)
    elif errors is not None:
        y, sqrt_weights = reader.from_trials(errors, rows.y, binding.response.title)
    variables = list(binding.variables.values())
    for j, field in binding.errors_in_x.items():
        columns[sigma_x_column(j)] = reader.of_a_variable(field, flat.columns[variables[j]].unit)
    return Rows(rows.x, y, rows.values_per_row, sqrt_weights, screen.keep, rows.codes, rows.cells, columns)


def unlike_errors(binding: Binding) -> Iterator[str]:
    """A unit in a header converts nothing, so errors in another unit than their values would pass unseen."""
    variables = list(binding.variables.values())
    pairs = [(field, variables[j]) for j, field in binding.errors_in_x.items()]
    if binding.errors is not None and binding.error_option == "sigma" and binding.response.expression is None:
        pairs.append((binding.errors, binding.response.labels[0]))
    for field, owner in pairs:
        if field.expression is None and (units := headers_differ(field.labels[0], owner)):
            yield (
                f"The errors in {field.labels[0]!r} are taken to be in {units[1]}, like {owner!r}, and not "
                f"in {units[0]}. Pass a formula that converts them."
            )


class _ErrorReader:
    """Reads fields of one table, and tells the screen of the rows to refuse or to leave out."""

    def __init__(self, numbers: Mapping[Label, Values], flat: FlatTable, screen: Screen) -> None:
        self.numbers, self.flat, self.screen = numbers, flat, screen

    def from_sigma(self, field: Field, unit: Any, allows_complex: bool) -> Values:
        values = self._values(field, allows_complex)
        remedy = (
            "Errors must be positive. Give such rows a realistic error, or leave them out with where=. For "
            'counts, pass noise="poisson" in place of sigma.'
        )
        self.screen.refuse(values, _is_no_sigma, field.title, remedy)
        return computed(partial(_reciprocal, 1 / self._factor(field, unit)), [values])

    def from_weights(self, field: Field, unit: Any) -> Values:
        values = self._not_negative(field, "Weights")
        self._leave_out_zeros(values)
        return computed(partial(_root, weight_factor(self._unit(field), unit)), [values])

    def from_trials(self, field: Field, successes: Values, title: str) -> tuple[Values, Values]:
        """The proportion of successes, and the root of its weight."""
        trials = self._not_negative(field, "Trials")
        excess = computed(_beyond_the_trials, [successes, trials])
        remedy = f"That is more successes than {field.title} allows. Check the two columns."
        self.screen.refuse(excess, _is_not_zero, title, remedy)
        self._leave_out_zeros(trials)
        return computed(_proportion, [successes, trials]), computed(partial(_root, 1.0), [trials])

    def of_a_variable(self, field: Field, unit: Any) -> Values:
        values = self._not_negative(field, "Errors")
        return computed(partial(_scaled, self._factor(field, unit, "its variable")), [values])

    def beside_fitted(self, field: Field, unit: Any) -> dict[str, Values]:
        self._factor(field, unit)  # which refuses a column in another unit than the response
        columns = {
            formula_column(name): self.numbers[label]
            for name, label in zip(field.names, field.labels, strict=True)
        }
        if any(map(is_complex, columns.values())):
            raise DataError(
                f"{field.title} names a complex column beside fitted. Pass its modulus as a column."
            )
        return columns

    def _values(self, field: Field, allows_complex: bool = False) -> Values:
        values = field.values(self.numbers, self.flat.length)
        if is_complex(values) and not allows_complex:
            raise DataError(
                f"{field.title} is complex. Only the sigma of a complex response may be: pass abs(...)."
            )
        return values

    def _not_negative(self, field: Field, what: str) -> Values:
        values = self._values(field)
        self.screen.refuse(values, _is_negative_or_infinite, field.title, f"{what} must be 0 or more.")
        return values

    def _leave_out_zeros(self, values: Values) -> None:
        self.screen.leave_out(self.screen.matching(values, _is_zero))

    def _unit(self, field: Field) -> Any:
        return self.flat.columns[field.labels[0]].unit if field.expression is None else None

    def _factor(self, field: Field, unit: Any, owner: str = "the response") -> float:
        """What takes an error to the ``unit`` of its owner."""
        if self.flat.is_bare:
            return 1.0
        if unit is not None and any(self.flat.columns[label].kind == "m" for label in field.labels):
            raise DataError(
                f"{field.title} holds durations, but {owner} is in {unit}. Give both as quantities."
            )
        units = [self.flat.columns[label].unit for label in field.labels]
        foreign = sorted({str(own) for own in units if own is not None} - {str(unit)})
        if field.expression is not None and foreign:
            raise DataError(
                f"{field.title} is a formula of a column in {', '.join(foreign)}, which is not the unit of "
                f"{owner}. Compute the errors as a quantity, and pass that."
            )
        return error_factor(self._unit(field), unit, field.title, owner=owner)


def _is_zero(values: Array) -> NDArray[np.bool_]:
    return np.asarray(values == 0)


def _is_not_zero(values: Array) -> NDArray[np.bool_]:
    return np.asarray(values != 0)


def _is_negative_or_infinite(values: Array) -> NDArray[np.bool_]:
    return ~((values >= 0) & (values < np.inf))


def _is_no_sigma(sigma: Array) -> NDArray[np.bool_]:
    is_positive = (sigma.real > 0) & (sigma.imag > 0) if sigma.dtype.kind == "c" else sigma > 0
    return np.asarray(~(is_positive & np.isfinite(sigma)))


def _beyond_the_trials(successes: Array, trials: Array) -> Array:
    """The successes where they are too many, and else 0."""
    return np.where(successes > trials * _ALL_TRIALS, successes, 0)


def _proportion(successes: Array, trials: Array) -> Array:
    return np.asarray(np.minimum(floats(successes) / floats(trials), 1.0))


def _scaled(factor: float, values: Array) -> Array:
    return np.asarray(floats(values) * factor)


def _root(factor: float, weights: Array) -> Array:
    return np.asarray(np.sqrt(floats(weights) * factor))


def _reciprocal(factor: float, sigma: Array) -> Array:
    """A complex sigma holds the errors of the two parts."""
    sigma = np.asarray(floats(sigma))
    if sigma.dtype.kind == "c":
        return np.asarray(factor / sigma.real + 1j * (factor / sigma.imag))
    return np.asarray(factor / sigma)
