"""Columns of the package uncertainties: their values are fitted, and their errors become options."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.data.arguments import RESPONSE, DataOptions
from symfit_lin.data.binding import Binding
from symfit_lin.data.column import Column
from symfit_lin.data.containers import typed_columns
from symfit_lin.data.table import Argument, Label, Table, title
from symfit_lin.errors import DataError
from symfit_lin.linalg.arrays import Array


class StatedErrors(NamedTuple):
    """The same data with plain numbers, and with the errors as options."""

    table: Table
    reading: DataOptions
    y_covariance: Array | None


def stated_errors(
    table: Table, binding: Binding, reading: DataOptions, wants_sigma: bool
) -> StatedErrors | None:
    """None if no column has any. An option that the user has given stands."""
    columns = {
        label: own for label, own in typed_columns(table, binding.numeric).items() if _is_uncertain(own)
    }
    if not columns:
        return None
    values = {label: _part(own, "nominal_value") for label, own in columns.items()}
    errors = {label: _part(own, "std_dev") for label, own in columns.items()}
    if RESPONSE in values:
        reading = reading._replace(y=values[RESPONSE])
    elif isinstance(reading.y, Mapping):
        reading = reading._replace(y={name: values.get(name, own) for name, own in reading.y.items()})
    of_variables = {name: label for name, label in binding.variables.items() if label in columns}
    fields = [part.response for part in binding.parts or [binding]]
    covariance = None
    if reading.sigma_x is None and of_variables:
        _refuse_correlation([columns[label] for label in columns if label in of_variables.values()])
        reading = reading._replace(sigma_x={name: errors[label] for name, label in of_variables.items()})
    if wants_sigma and binding.errors is None and set(binding.response.labels) & columns.keys():
        measured = [_plain_column(field.title, field.labels, field.expression, columns) for field in fields]
        everything = [columns[label] for label in (*measured, *of_variables.values())]
        if (
            len(everything) == 1
            and everything[0].values.ndim == 1
            and not binding.by
            and _are_correlated(everything)
        ):
            covariance = _covariance(everything[0])
        else:
            _refuse_correlation(everything)
            titles = binding.reading.responses if binding.parts and binding.reading else ()
            by_response = dict(zip(titles, map(errors.get, measured), strict=False))
            reading = reading._replace(sigma=by_response or errors[measured[0]])
    beside: dict[Label, Column] = {
        Argument(name): own for name, own in reading.beside_the_table().items() if isinstance(own, Column)
    }
    return StatedErrors(table.with_columns({**table.columns, **beside, **values}), reading, covariance)


def _plain_column(
    name: str, labels: tuple[Label, ...], expression: Any, columns: Mapping[Label, Column]
) -> Label:
    if expression is not None:
        raise DataError(
            f"The errors of {title(labels[0])} are not those of {name}. Compute that column with "
            "uncertainties.unumpy, and name it on the left side."
        )
    if labels[0] not in columns:
        raise DataError(
            f"{name} has no errors, but another response has. Give all of them errors, or pass sigma=."
        )
    return labels[0]


def _is_uncertain(column: Column) -> bool:
    return (
        not column.is_lazy
        and column.kind == "O"
        and any(hasattr(own, "std_dev") for own in column.values.flat)
    )


def _part(column: Column, name: str) -> Column:
    """A plain number among them is exact."""

    def of(item: Any) -> Any:
        return getattr(item, name, item if name == "nominal_value" or item is None else 0.0)

    try:
        numbers = np.array(list(map(of, column.values.flat)), float)
    except (TypeError, ValueError):
        raise DataError("A column holds both uncertain numbers and text. Remove the text.") from None
    return replace(column, values=numbers.reshape(column.values.shape))


def _sources(item: Any) -> Mapping[Any, float]:
    """By how much each independent number moves it."""
    components = item.error_components() if hasattr(item, "error_components") else {}
    return {source: item.derivatives[source] * source.std_dev for source, size in components.items() if size}


def _are_correlated(columns: list[Column]) -> bool:
    sources = [id(source) for own in columns for item in own.values.flat for source in _sources(item)]
    return len(set(sources)) < len(sources)


def _refuse_correlation(columns: list[Column]) -> None:
    if _are_correlated(columns):
        raise DataError(
            "The uncertain numbers are correlated, which is allowed for only in the one response of a single "
            "curve with exact variables. To ignore the correlation, pass their errors as sigma= and sigma_x=."
        )


def _covariance(column: Column) -> Array:
    rows = list(map(_sources, column.values))
    position = {source: j for j, source in enumerate(dict.fromkeys(own for row in rows for own in row))}
    factor = np.zeros((len(rows), len(position)))
    for i, row in enumerate(rows):
        factor[i, list(map(position.__getitem__, row))] = list(row.values())
    return np.asarray(factor @ factor.T)
