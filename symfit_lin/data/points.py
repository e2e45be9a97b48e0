"""Reads the points at which a model is evaluated, the way its fit read the data."""

import datetime
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.analysis.specification import Specification
from symfit_lin.data.alignment import aligned
from symfit_lin.data.angles import angle_warnings
from symfit_lin.data.arguments import split_columns
from symfit_lin.data.column import Column
from symfit_lin.data.containers import in_memory, to_column, to_table, typed_columns
from symfit_lin.data.containers.objects import is_missing, without_zone
from symfit_lin.data.encoding import Encoding
from symfit_lin.data.flat import FlatTable
from symfit_lin.data.groups import Cell, Codes
from symfit_lin.data.interleaving import floats
from symfit_lin.data.names import ColumnFinder
from symfit_lin.data.preview import with_preview
from symfit_lin.data.table import Label, Table
from symfit_lin.data.times import first_date, seconds_in
from symfit_lin.data.unit_names import headers_differ, text_in_header
from symfit_lin.data.units import convert
from symfit_lin.errors import DataError, warn

_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ][\d:.]+(?P<zone>Z|[+-][\d:]+)?)?)?")
_CALENDAR_YEARS = (1600, 2200)
_UNIX_SECONDS = (1e8, 5e9)  # 1973 to 2128
# In spans of the fitted dates: nobody predicts this far beyond them, or only this close to their start.
_FAR_BEYOND, _FIRST_SLIVER = 5, 1e-4


@dataclass(frozen=True)
class Points:
    """Flat variables, the shape that they came in, and each point's cell if the model has groups.

    ``labelled`` is one of the columns as it was paired with the others, if any has labels. ``measured`` is
    the response of an implicit model, if the table has it.
    """

    x: list[Any]
    shape: tuple[int, ...]
    codes: Codes | None = None
    cells: tuple[Cell, ...] = ((),)
    labelled: Column | None = None
    measured: NDArray[Any] | None = None

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def beside(self, values: Any, name: str) -> Column:
        """An array that has a value for each point, flat and in the order of the points."""
        columns = in_memory({name: to_column(values, name)})
        if self.labelled is not None:
            columns = dict(aligned({"the points": self.labelled, **columns}, ["the points"]))
        return columns[name].rearranged(np.ravel)


def read_points(
    data: Any,
    specification: Specification,
    encoding: Encoding | None = None,
    columns: Mapping[str, Any] | None = None,
) -> Points:
    """With no ``encoding`` there was no fit, and dates count in seconds from their earliest."""
    variables, analysis = specification.variables, specification.resolved.analysis
    names = list(dict.fromkeys([*variables, *analysis.index_columns]))
    table = _table_of(data, names, bool(analysis.index_columns), encoding)
    labels = _labels(table, names, encoding or Encoding(), columns)
    measured = _column_of_an_implicit_response(specification, table, encoding)
    wanted = typed_columns(table, [*labels.values(), *measured] or table.labels[:1])
    paired = _paired_like_the_response(in_memory(wanted), table, encoding)
    for name in variables:
        if encoding and name in encoding.dates and paired[labels[name]].kind in "UO":
            paired[labels[name]] = _dates_from_text(name, paired[labels[name]])
    flat = FlatTable(table.with_columns({**table.columns, **paired}), paired)
    if encoding is None:
        origin = first_date(flat.columns[labels[name]] for name in variables)
        encoding = Encoding(dates=variables)
        encoding.origin, encoding.time_scale = origin or (None, None)
        if origin is not None:
            warn(
                "A model has no time axis of its own, so these date-times count in seconds from "
                f"{origin.moment}. For the origin and time_unit of a fit, use its predict."
            )
    unconverted = {name: labels[name] for name in variables if name not in encoding.units}
    for message in angle_warnings(analysis.expression, unconverted, flat.columns):
        warn(message)
    x = [_variable(name, labels[name], flat, encoding) for name in variables]
    shapes = flat.given_shapes - {()}
    shape = shapes.pop() if len(shapes) == 1 else flat.shape
    labelled = next((column for column in paired.values() if column.axes), None)
    near = next((floats(flat.numbers(label, None, "s")[:]) for label in measured), None)
    if not analysis.index_columns:
        return Points(x, shape, labelled=labelled, measured=near)
    return Points(x, shape, *flat.cells([labels[name] for name in analysis.index_columns]), labelled, near)


def _column_of_an_implicit_response(
    specification: Specification, table: Table, encoding: Encoding | None
) -> list[Label]:
    if (name := specification.formula.reading.solved_for) is None:
        return []
    labels: list[Label] = [name] if encoding is None else [encoding.response, name]
    return [label for label in labels if label in table.columns][:1]


def _table_of(data: Any, names: list[str], has_groups: bool, encoding: Encoding | None) -> Table:
    is_one_date = isinstance(data, str) and encoding and encoding.dates and _ISO_DATE.fullmatch(data)
    table = None if is_one_date else to_table(data)
    if table is not None:
        return table
    if has_groups and len(names) > 1 and not isinstance(data, tuple):
        raise DataError(f"The model needs the columns {', '.join(names)}. Pass a table, such as a dict.")
    return Table(dict(enumerate(split_columns(data, len(names)), 1)))


def _labels(
    table: Table, names: list[str], encoding: Encoding, columns: Mapping[str, Any] | None
) -> dict[str, Label]:
    """Each name's column: the user's choice, its position, the one it had in the fit, or its own name."""
    try:
        finder = ColumnFinder(table, columns)
        finder.response = (encoding.response,)
        if table.is_unnamed and len(table.labels) == len(names):
            finder.chosen = dict(zip(names, table.labels, strict=True)) | finder.chosen
        for name, label in encoding.labels.items():
            if label in table.columns:
                finder.chosen.setdefault(name, label)
        if table.is_unnamed and len(table.labels) == 2 and len(names) == 1:
            finder.chosen.setdefault(names[0], table.labels[0])  # the other column is a response
        return {name: finder.require(name, "to evaluate the model at") for name in names}
    except DataError as error:
        raise DataError(with_preview(str(error), table)) from None


def _paired_like_the_response(
    columns: dict[Label, Column], table: Table, encoding: Encoding | None
) -> dict[Label, Column]:
    """The values on a grid of named dimensions come in the order of its response, if the table holds that."""
    used = {name for column in columns.values() for name in column.dimensions or ()}
    if used and encoding and encoding.response in table.columns and encoding.response not in columns:
        response = to_column(table.columns[encoding.response], encoding.response)
        if used == set(response.dimensions or ()):
            paired = aligned({**columns, encoding.response: response}, [encoding.response])
            return {label: paired[label] for label in columns}
    return dict(aligned(columns))


def _dates_from_text(name: str, column: Column) -> Column:
    try:
        dates = np.array([_moment(value) for value in column.filled().ravel().tolist()], "M8")
    except (ValueError, TypeError, OverflowError):
        raise DataError(f"{name} must hold date-times, such as '2024-05-31T12:00', or numbers.") from None
    return Column(dates.reshape(column.values.shape), axes=column.axes)


def _moment(value: Any) -> np.datetime64:
    if is_missing(value):
        return np.datetime64("NaT", "s")
    if isinstance(value, datetime.date):
        return np.datetime64(without_zone(value))
    match = _ISO_DATE.fullmatch(value)
    if not match:
        raise ValueError(value)
    return np.datetime64(without_zone(datetime.datetime.fromisoformat(value)) if match["zone"] else value)


def _variable(name: str, label: Label, flat: FlatTable, encoding: Encoding) -> NDArray[Any]:
    """A variable's values in the units of the fit."""
    column = flat.columns[label]
    if column.kind == "M" and name not in encoding.dates:
        raise DataError(f"{name} holds date-times, but the model was fitted to numbers. Pass numbers.")
    if column.kind == "m" and name in encoding.units:
        raise DataError(
            f"{name} holds durations, but the model was fitted in {encoding.units[name]}. "
            "Pass a quantity, or numbers in that unit."
        )
    values: NDArray[Any] = floats(flat.numbers(label, encoding.time_origin, encoding.time_unit)[:])
    if values.dtype.kind == "c":
        raise DataError(f"The variable {name} is complex. Pass real values, and write 1j in the formula.")
    fitted_header = encoding.labels.get(name)
    if column.unit is not None and (unit := encoding.units.get(name) or text_in_header(str(fitted_header))):
        return convert(values, column.unit, unit, name)
    if name in encoding.units:
        fitted_header = f"{name} ({encoding.units[name]})"
    if units := headers_differ(label, fitted_header):
        warn(
            f"{label!r} is taken to be in {units[1]}, as {name} was in the fit, and not in {units[0]}. "
            "Convert it."
        )
    is_dated = name in encoding.dates and encoding.origin is not None
    if column.unit is not None and (is_dated or name in encoding.durations):
        return np.asarray(convert(values, column.unit, "s", name) / seconds_in(encoding.time_unit))
    if is_dated and column.kind not in "mM" and (meant := _mistaken_for(values, encoding.reach)):
        warn(
            f"{name} = {np.nanmin(values):.10g} looks like {meant}, but plain numbers count from "
            f"{encoding.origin} in units of 1 {encoding.time_unit}, and the fitted dates run from 0 to "
            f"{encoding.reach:.4g}. To mean a date, pass one, such as '2024-05-31'."
        )
    return values


def _mistaken_for(values: NDArray[Any], reach: float) -> str | None:
    """What numbers seem to be, if they make no sense as counts beside dates that run from 0 to ``reach``."""
    if not reach or np.isnan(values).all():
        return None
    low, high = np.nanmin(values), np.nanmax(values)
    is_far = low > _FAR_BEYOND * reach
    # Counted in seconds, a year's number falls within the first hour of data that may run for decades.
    if _CALENDAR_YEARS[0] <= low and high <= _CALENDAR_YEARS[1] and (is_far or high < _FIRST_SLIVER * reach):
        return "a calendar year"
    for ticks_a_second in (1, 1e3, 1e6, 1e9):
        if is_far and _UNIX_SECONDS[0] <= low / ticks_a_second and high / ticks_a_second <= _UNIX_SECONDS[1]:
            return "a Unix time"
    return None
