"""What the columns of a table say apart from their numbers: their `Encoding`, and what is doubtful."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np
from sympy import Expr

from symfit_lin.data.angles import angle_warnings
from symfit_lin.data.binding import Binding
from symfit_lin.data.column import Column
from symfit_lin.data.encoding import Encoding
from symfit_lin.data.fields import Field
from symfit_lin.data.flat import FlatTable
from symfit_lin.data.row_errors import unlike_errors
from symfit_lin.data.rows import Rows
from symfit_lin.data.screening import Screen
from symfit_lin.data.table import Label, title
from symfit_lin.data.times import Origin, elapsed
from symfit_lin.data.units import differ_in_size

_UNUSED_TIME_UNIT = "time_unit has no effect, since no column that is fitted holds date-times or durations."


def encoding_of(
    binding: Binding, flat: FlatTable, screen: Screen, rows: Rows, origin: Origin | None, unit: Any
) -> Encoding:
    """``unit`` is the response's."""
    encoding = Encoding(binding.named_columns, {}, binding.response.title, None, binding.time_unit)
    encoding.inexact = binding.inexact
    for position, name in enumerate(binding.variables):
        if (value := screen.constant_value(rows.x[position])) is not None:
            encoding.constants += ((name, value),)
    if binding.response.expression is not None:
        encoding.units_on_the_left = tuple(str(flat.columns[own].unit) for own in binding.response.labels)
    if origin is not None:
        encoding.origin, encoding.time_scale = origin
    if not flat.is_bare:
        _add_units(encoding, binding, flat, unit)
        _add_times(encoding, binding, flat, has_rows=bool(rows.count))
    return encoding


def _add_units(encoding: Encoding, binding: Binding, flat: FlatTable, unit: Any) -> None:
    labels = binding.variables | binding.index_columns
    units = {name: flat.columns[label].unit for name, label in labels.items()}
    encoding.units = {name: str(own) for name, own in units.items() if own is not None}
    encoding.response_unit = None if unit is None else str(unit)


def _add_times(encoding: Encoding, binding: Binding, flat: FlatTable, has_rows: bool) -> None:
    origin = encoding.time_origin
    for name, label in binding.variables.items():
        column = flat.columns[label]
        if column.kind == "m":
            encoding.durations += (name,)
        elif column.kind == "M" and origin is not None:
            encoding.dates += (name,)
            if has_rows:
                latest = column.take([column.filled().view(np.int64).argmax()])  # NaT is the least integer
                encoding.reach = max(encoding.reach, float(elapsed(latest, origin, binding.time_unit)[:][0]))


def cautions_about(flat: FlatTable, binding: Binding, model: Expr, rows: Rows) -> list[str]:
    """What is doubtful about the columns that are read."""
    columns, cautions = flat.columns, []
    for label, caution in flat.table.cautions.items():
        if label is None or label in binding.numeric:
            cautions.append(caution)
    if binding.time_unit != "s" and rows.count and all(columns[k].kind not in "mM" for k in binding.numeric):
        cautions.append(_UNUSED_TIME_UNIT)
    cautions += angle_warnings(model, binding.variables, columns)
    if binding.errors is not None or binding.errors_in_x:
        cautions += unlike_errors(binding)
    if binding.response.expression is not None:
        cautions += _unconverted(binding.response, columns)
    for field in (binding.response, binding.errors):
        if field is not None and field.expression is not None:
            labels = dict(zip(field.names, field.labels, strict=True))
            cautions += angle_warnings(field.expression, labels, columns)
    return cautions


def _unconverted(left_side: Field, columns: Mapping[Label, Column]) -> Iterator[str]:
    for first, second in combinations(left_side.labels, 2):
        if differ_in_size(columns[first].unit, columns[second].unit):
            yield (
                f"In {left_side.title}, {title(first)} is in {columns[first].unit} and {title(second)} in "
                f"{columns[second].unit}. Numbers are never converted, so give both in one unit."
            )
