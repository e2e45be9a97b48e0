"""A table and a selection to checked rows: every row is used, counted as missing, or refused by name."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.checksum import checksum
from symfit_lin.data.correlated import correlated
from symfit_lin.data.reader import Reader
from symfit_lin.data.rows import SCAN_ROWS, Column, Derived, Rows, all_finite, floats
from symfit_lin.data.selection import UNUSED, Field, Selection
from symfit_lin.data.table import Table, title
from symfit_lin.data.units import count_time, error_factor, weight_factor
from symfit_lin.errors import DataError
from symfit_lin.formula.conditions import parse_condition
from symfit_lin.formula.program import Program

_LARGEST_COPY = 4_000_000  # values, which is 32 MB


@dataclass(slots=True)
class Encoding:
    """How a fit's inputs became numbers, so that later inputs are read the same way.

    ``reach`` is how many time units the fitted dates run from their origin, or 0 if that is unknown.
    """

    labels: Mapping[str, str | int] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    response: str = "y"
    response_unit: str | None = None
    time_unit: str = "s"
    origin: str | None = None
    dates: tuple[str, ...] = ()
    durations: tuple[str, ...] = ()
    reach: float = 0.0


@dataclass(frozen=True)
class Dropped:
    """Rows left out for missing values: how many, how many by column, and where the first one is."""

    rows: int = 0
    columns: Counter[str] = field(default_factory=Counter)
    first: str = ""
    cautions: tuple[str, ...] = ()

    def merge(self, other: "Dropped") -> "Dropped":
        cautions = self.cautions or other.cautions
        return Dropped(
            self.rows + other.rows, self.columns + other.columns, self.first or other.first, cautions
        )

    def notes(self) -> list[str]:
        if not self.rows:
            return list(self.cautions)
        counts = ", ".join(f"{count} in {name}" for name, count in self.columns.items())
        rows = "1 row" if self.rows == 1 else f"{self.rows} rows"
        return [*self.cautions, f"Dropped {rows} with missing values ({counts}); the first is {self.first}."]


@dataclass(slots=True)
class Dataset:
    """Rows that are either private copies or, when large, the caller's arrays with their checksums."""

    rows: Rows
    shape: tuple[int, ...]
    encoding: Encoding
    dropped: Dropped
    place: Callable[[int], str]
    borrowed: tuple[tuple[NDArray[Any], bytes], ...] = ()

    @property
    def source(self) -> Rows:
        return self.rows

    def inspect(self, check: Callable[["Dataset"], None]) -> None:
        check(self)

    def unchanged_rows(self) -> Rows:
        if any(checksum(array) != earlier for array, earlier in self.borrowed):
            raise DataError(
                "The input arrays were changed after the fit, and they are too large for the result to have "
                "kept a copy. Fit a copy of them, or read .fitted and .residuals before changing them."
            )
        return self.rows


def read_rows(
    table: Table, selection: Selection, origin: str | None = None, covariance: Any = None, *, own: bool = True
) -> Dataset:
    """``own`` protects the rows from later changes to the table."""
    response, errors = selection.response, selection.errors
    numeric, labels = selection.numeric, selection.labels
    reader = Reader(table, [*labels, UNUSED] if UNUSED in table.columns else labels)
    if not reader.shape:
        raise DataError(
            "The data are single values. Pass an array for the variable and one for the response."
        )
    origin = origin or reader.earliest(numeric)
    keep = selected(reader, selection)
    borrowed: tuple[tuple[NDArray[Any], bytes], ...] = ()
    is_copied, columns = own and reader.length * len(numeric) <= _LARGEST_COPY, {}
    for label in numeric:
        column = reader.numbers(label, origin, selection.time_unit)
        columns[label] = floats(column[:]).copy() if is_copied else column
    if own and not is_copied:
        borrowed = tuple(
            (a, checksum(a)) for label in numeric if (a := reader.arrays[label]).dtype.kind in "fiubcmM"
        )
    codes, cells = reader.groups(list(selection.keys.values())) if selection.keys else (None, ((),))
    checks = _Checks(reader, keep)
    dropped = checks.drop_missing(columns, codes, selection)
    y = _computed(response, columns, reader.length)
    if response.program:
        checks.refuse(y, _not_finite, response.title, "Leave such rows out with where=.")
    is_complex, x = _is_complex(y), tuple([columns[label] for label in selection.variables.values()])
    for name, column in zip(selection.variables, x, strict=True):
        if _is_complex(column):
            raise DataError(
                f"The variable {name} is complex. Pass real columns, and write 1j in the formula."
            )
    unit = None if response.program else reader.units[response.labels[0]]
    scale = _scale(selection, errors, columns, reader, checks, unit, is_complex) if errors else None
    rows = Rows(x, y, is_complex, scale, checks.keep, codes, cells)
    if covariance is not None:
        rows = correlated(rows, covariance, unit)
    is_placed = table.source or table.rows is not None
    place = replace(table, columns={}).place if is_placed else _PLACE
    encoding = _encoding(reader, selection, rows, origin, unit)
    return Dataset(rows, reader.shape, encoding, dropped, place, borrowed)


_PLACE = Table({}).place


def _encoding(reader: Reader, selection: Selection, rows: Rows, origin: str | None, unit: Any) -> Encoding:
    labels, units = {}, {}
    for name, label in (selection.variables | selection.keys).items():
        if isinstance(label, str | int):
            labels[name] = label
        if reader.units[label] is not None:
            units[name] = str(reader.units[label])
    shown = None if unit is None else str(unit)
    encoding = Encoding(labels, units, selection.response.title, shown, selection.time_unit, origin)
    for name, label in selection.variables.items():
        array = reader.arrays[label]
        if array.dtype.kind == "m":
            encoding.durations += (name,)
        elif origin and array.dtype.kind == "M":
            encoding.dates += (name,)
            if rows.count:
                last = count_time(np.fmax.reduce(array, keepdims=True), origin, selection.time_unit)
                encoding.reach = max(encoding.reach, float(last[0]))
    return encoding


def selected(reader: Reader, selection: Selection) -> NDArray[np.bool_] | None:
    if selection.where is None:
        return None
    if isinstance(selection.where, str):
        chosen = parse_condition(selection.where).evaluate(
            lambda name: reader.arrays[selection.where_labels[name]]
        )
        return np.broadcast_to(chosen, reader.length).copy()
    mask = reader.arrays[selection.where]
    if mask.dtype.kind != "b" and not (mask.dtype.kind == "f" and np.isin(np.nan_to_num(mask), (0, 1)).all()):
        raise DataError(
            'where must be a condition, like "t > 0", or an array of True and False for each row.'
        )
    return np.asarray(mask == 1)


def _is_complex(column: Column) -> bool:
    return bool((column[:0] if isinstance(column, Derived) else column).dtype.kind == "c")


def _not_finite(values: Any) -> Any:
    return ~np.isfinite(values)


def cautions_of(table: Table, selection: Selection, reader: Reader | None = None) -> tuple[str, ...]:
    """What is doubtful about the columns that a fit reads."""
    cautions = [text for label, text in table.cautions.items() if label is None or label in selection.numeric]
    if (
        reader
        and selection.time_unit != "s"
        and all(reader.arrays[k].dtype.kind not in "mM" for k in selection.numeric)
    ):
        cautions.append(
            "time_unit has no effect, since no column that is fitted holds date-times or durations."
        )
    return tuple(dict.fromkeys(cautions)) if cautions else ()


class _Checks:
    """Tests on the rows that are still kept."""

    def __init__(self, reader: Reader, keep: NDArray[np.bool_] | None) -> None:
        self.reader, self.keep = reader, keep

    def matching(self, column: Column, test: Callable[[Any], Any]) -> NDArray[np.bool_]:
        found = np.empty(len(column), bool)
        for start in range(0, len(column), SCAN_ROWS):
            found[start : start + SCAN_ROWS] = test(column[start : start + SCAN_ROWS])
        return found if self.keep is None else np.logical_and(found, self.keep, out=found)

    def refuse(self, column: Column, test: Callable[[Any], Any], what: str, remedy: str) -> None:
        found = self.matching(column, test)
        if count := np.count_nonzero(found):
            row = int(found.argmax())
            value = column[row : row + 1][0]
            more = f" and {count - 1} more" if count > 1 else ""
            shown = "zero" if value == 0 else f"{value:g}"
            raise DataError(f"{what} is {shown} at {self.reader.table.place(row)}{more}. {remedy}")

    def leave_out(self, rows: NDArray[np.bool_]) -> None:
        if rows.any():
            self.keep = ~rows if self.keep is None else self.keep & ~rows

    def drop_missing(self, columns: Mapping[Hashable, Column], codes: Any, selection: Selection) -> Dropped:
        table = self.reader.table
        cautions = cautions_of(table, selection, self.reader)
        suspects: dict[str, tuple[Column, Callable[[Any], Any]]] = {
            title(label): (c, np.isnan) for label, c in columns.items() if not all_finite(c)
        }
        if codes is not None:
            suspects[" or ".join(map(title, selection.keys.values()))] = (codes, np.signbit)
        if not suspects:
            return Dropped(cautions=cautions) if cautions else _NOTHING_DROPPED
        missing, counts = np.zeros(self.reader.length, bool), Counter[str]()
        for name, (column, test) in suspects.items():
            found = self.matching(column, test)
            if found.any() and selection.missing == "raise":
                raise DataError(
                    f"{name} is missing at {table.place(int(found.argmax()))}. Fill it in, or pass "
                    'missing="drop" to leave such rows out.'
                )
            counts[name] = int(np.count_nonzero(found))
            missing |= found
        self.leave_out(missing)
        for name, (column, _) in suspects.items():
            self.refuse(column, np.isinf, name, "Replace it by NaN, or leave the row out with where=.")
        count = int(np.count_nonzero(missing))
        return Dropped(count, +counts, table.place(int(missing.argmax())) if count else "", cautions)


_NOTHING_DROPPED = Dropped()


def _computed(wanted: Field, columns: Mapping[Hashable, Column], length: int) -> Column:
    if wanted.program is None:
        return columns[wanted.labels[0]]
    if not wanted.labels:
        return np.broadcast_to(wanted.program()[0], length)
    return _derived(partial(_run, wanted.program), [columns[label] for label in wanted.labels])


def _run(program: Program, *columns: Any) -> Any:
    return np.broadcast_to(program(*map(floats, columns))[0], columns[0].shape)


def _derived(function: Callable[..., Any], sources: Iterable[Column]) -> Column:
    column = Derived(function, tuple(sources))
    return column[:] if len(column) <= _LARGEST_COPY // 4 else column


def _scale(
    selection: Selection,
    errors: Field,
    columns: Mapping[Hashable, Column],
    reader: Reader,
    checks: _Checks,
    unit: Any,
    is_complex: bool,
) -> Column:
    values = _computed(errors, columns, reader.length)
    if _is_complex(values) and (selection.are_weights or not is_complex):
        raise DataError(
            f"{errors.title} is complex. Only the sigma of a complex response may be: pass abs(...)."
        )
    if selection.are_weights:
        checks.refuse(
            values, lambda w: ~((w >= 0) & (w < np.inf)), errors.title, "Weights must be 0 or more."
        )
        checks.leave_out(checks.matching(values, lambda w: w == 0))
        factor = 1.0 if errors.program else weight_factor(reader.units[errors.labels[0]], unit)
        return _derived(partial(_root, factor), [values])
    remedy = "Errors must be positive. Give such rows a realistic error, or leave them out with where=."
    checks.refuse(values, _not_an_error, errors.title, remedy)
    units = {str(u): u for label in errors.labels if (u := reader.units[label]) is not None}
    if errors.program and units.keys() - {str(unit)}:
        raise DataError(
            f"{errors.title} is a formula of a column in {', '.join(units)}, which is not the unit of the "
            "response. Compute the errors as a quantity, and pass that."
        )
    factor = 1.0 if errors.program else error_factor(reader.units[errors.labels[0]], unit, errors.title)
    return _derived(partial(_reciprocal, 1 / factor), [values])


def _not_an_error(sigma: Any) -> Any:
    positive = (sigma.real > 0) & (sigma.imag > 0) if sigma.dtype.kind == "c" else sigma > 0
    return ~(positive & np.isfinite(sigma))


def _root(factor: float, weights: Any) -> Any:
    return np.sqrt(floats(weights) * factor)


def _reciprocal(factor: float, sigma: Any) -> Any:
    sigma = floats(sigma)
    return factor / sigma.real + 1j * (factor / sigma.imag) if sigma.dtype.kind == "c" else factor / sigma
