"""Turn the rows of the chosen table into a frame, with its summary, problems and cautions."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from types import MappingProxyType
from typing import Any

import numpy as np

from symfit_lin.errors import DataError
from symfit_lin.files.bulk_parsing import ParsedBlock
from symfit_lin.files.cell_kinds import CLOCK, DATE, VALUES
from symfit_lin.files.conversion import ColumnConverter, ConvertedColumn
from symfit_lin.files.dates import add_clocks
from symfit_lin.files.grid import CellGrid
from symfit_lin.files.heading import find_heading
from symfit_lin.files.layout import Layout
from symfit_lin.files.loaded import Loaded
from symfit_lin.files.records import FileRecord
from symfit_lin.files.scanned_table import ScannedTable
from symfit_lin.files.wording import Location, counted, excerpt, option

_MOST_SIDE_ROWS = 60
_MOST_COLUMNS = 20_000


class FrameBuilder:
    """Builds one frame, or the chunks of one. The first chunk settles which columns there are."""

    def __init__(
        self,
        table: ScannedTable,
        names: FileRecord | None,
        layout: Layout,
        delimiter: str | None,
        source: str,
        location: Location,
    ) -> None:
        self.table = table
        self._layout, self._delimiter, self._source, self._location = layout, delimiter, source, location
        if table.width > _MOST_COLUMNS:
            raise DataError(
                f"{location.at(table.first_line)}: a row has {table.width} cells, and at most {_MOST_COLUMNS} "
                "columns are read. Save the data with one row for each measurement."
            )
        self._heading = find_heading(table, delimiter, False if layout.header is False else names)
        self.start, self.named = self._heading.start, self._heading.record is not None
        self._columns: list[ColumnConverter] = []
        self._side: range = range(0)
        self._said: set[str] = set()

    def assemble(
        self, rows: Sequence[FileRecord | ParsedBlock], details: str, after: int, cautions: list[str]
    ) -> Loaded:
        """``details`` describes the format, and ``after`` counts the lines below the table."""
        import pandas as pd

        grid = CellGrid(rows, self.table, self._heading, self._delimiter, self._location)
        cautions = [*cautions, *grid.doubts, *self._doubts()]
        if self._columns:
            cautions += self._late_columns(grid)
        else:
            cautions += self._lay_out(grid)
        converted = self._convert(grid)
        # A time that only completes the date beside it has no column of its own.
        shown = {
            column.label: converted[column.index]
            for column in self._columns
            if self._name(column.index) is not None or converted[column.index].values.dtype.kind != "M"
        }
        warnings: dict[Hashable, str] = {
            label: " ".join(column.cautions) for label, column in shown.items() if column.cautions
        }
        if fresh := [caution for caution in cautions if caution not in self._said]:
            warnings[None] = " ".join(fresh)
            self._said.update(fresh)
        grid.lines.flags.writeable = False
        return Loaded(
            pd.DataFrame({label: column.values for label, column in shown.items()}, copy=False),
            self._source,
            grid.lines,
            self._summary(grid, len(shown), details, after),
            MappingProxyType({label: column.problem for label, column in shown.items() if column.problem}),
            MappingProxyType(warnings),
        )

    def _name(self, index: int) -> str | None:
        names = self._heading.names
        return names[index] if index < len(names) else ""

    def _doubts(self) -> list[str]:
        doubts = [
            f"{self._location.at(line.line)}: {excerpt(line.text)} {what}. If that is wrong, edit the file."
            for what, line in self.table.doubts.items()
            if line.line > self.start
        ]
        if self._heading.doubt:
            doubts.append(f"{self._location.at(self._heading.doubt[0])}: {self._heading.doubt[1]}")
        return doubts

    def _lay_out(self, grid: CellGrid) -> list[str]:
        named = all(map(self._name, range(grid.width)))
        extents = [len(grid.lines) if named else _extent(grid, index) for index in range(grid.width)]
        self._side = self._side_columns(extents, len(grid.lines))
        kept = [i for i in range(grid.width) if i not in self._side and (extents[i] or self._name(i))]
        if not kept:
            raise DataError(f"{self._location.name} has no values under its names. Check header (--header).")
        cautions = []
        labels: dict[Hashable, int] = {}
        copies: Counter[Hashable] = Counter()
        for index in kept:
            name = label = self._name(index) or len(labels) + 1
            while label in labels:
                copies[name] += 1
                label = f"{name}_{copies[name] + 1}"
            if copies[name] == 1:
                cautions.append(
                    f"{self._location.name}: a second column is named {name!r}; it is now {label!r}."
                )
            labels[label] = index
        text = text_columns(list(labels), self._layout, self._location.name)
        self._columns = [
            ColumnConverter(index, label, self._layout, self._location, label in text)
            for label, index in labels.items()
        ]
        return cautions

    def _side_columns(self, extents: list[int], rows: int) -> range:
        """Settings that stand beside the first rows, as oscilloscopes and spreadsheets put them."""
        long = [index for index, extent in enumerate(extents) if extent == rows or extent > _MOST_SIDE_ROWS]
        if not long:
            return range(0)
        sample = [row for row in self.table.sample if row.line >= self._heading.start]
        apart = [i for i in range(long[-1] + 1, len(extents)) if not extents[i] and not self._name(i)]
        left = range(0 if any(map(self._name, range(long[0]))) else long[0])
        for side in (left, range(apart[0], len(extents)) if apart else range(0)):
            keys = next((index for index in side if extents[index]), None)
            if keys is not None and all(row.kind_at(keys) not in VALUES for row in sample):
                return side
        return range(0)

    def _late_columns(self, grid: CellGrid) -> list[str]:
        taken = {column.index for column in self._columns}
        return [
            f"{self._location.name}: field {index + 1} has no name and is empty in the first chunk, so its "
            "later values were left out. Give it a name in the file."
            for index in range(grid.width)
            if index not in taken and _extent(grid, index)
        ]

    def _convert(self, grid: CellGrid) -> dict[int, ConvertedColumn]:
        cells = {column.index: grid.cells(column.index) for column in self._columns}
        found = {column.index: column.survey(cells[column.index]) for column in self._columns}
        marks = {column.mark for column in self._columns if column.mark}
        mark = self._layout.mark or (marks.pop() if len(marks) == 1 else None)
        pairs = [
            (left, right) if left.kind == DATE else (right, left)
            for left, right in pairwise(self._columns)
            if {left.kind, right.kind} == {DATE, CLOCK}
        ]
        converted: dict[int, ConvertedColumn] = {}
        # Dates come last, since the times beside them help to tell where their year stands.
        for column in sorted(self._columns, key=lambda column: column.kind == DATE):
            beside = [converted[clock.index].values for date, clock in pairs if date is column]
            clocks = next((values for values in beside if values.dtype.kind == "m"), None)
            converted[column.index] = column.convert(
                grid, cells.pop(column.index), found.pop(column.index), mark, clocks
            )
        for date, clock in pairs:
            undated = _join(converted[date.index], converted[clock.index], grid.texts(clock.index))
            if undated:
                converted[clock.index].cautions.append(
                    f"{self._location.at(grid.lines[undated[0]])}, column {clock.label!r}: a time has no date "
                    f"beside it ({counted(len(undated), 'row')}), and was read as missing. Fill in the dates."
                )
        for column in self._columns:
            self._doubt_midnight(column, converted[column.index], grid)
        return converted

    def _doubt_midnight(self, column: ColumnConverter, converted: ConvertedColumn, grid: CellGrid) -> None:
        if converted.values.dtype.kind == "m":
            back = np.flatnonzero(np.diff(converted.values) < np.timedelta64(-12, "h"))
            if len(back):
                converted.cautions.append(
                    f"{self._location.at(grid.lines[back[0] + 1])}, column {column.label!r}: the time of day "
                    "jumps back, as at midnight, and no date says which day it is. Add a column of dates."
                )

    def _summary(self, grid: CellGrid, width: int, details: str, after: int) -> str:
        heading, unit = self._heading, self._location.unit
        span = self._location.span(grid.lines[0], grid.lines[-1])
        parts = [f"{counted(len(grid.lines), 'row')}, {counted(width, 'column')} from {span}"]
        parts.append(f"names from {unit} {heading.record.line}" if heading.record else "no names")
        marks = sorted({column.mark for column in self._columns if column.mark} or {"."})
        numbers = f"decimal {' and '.join({'.': 'point', ',': 'comma'}[mark] for mark in marks)}"
        numbers += ", thousands grouped" * any(column.grouped for column in self._columns)
        parts += [f"{details}, {numbers}"] if details else []
        if any(column.yearfirst and column.kind == DATE for column in self._columns):
            parts.append("two-digit years first")
        above = heading.start - 1 - bool(heading.record)
        within = int(grid.lines[-1] - grid.lines[0]) + 1 - len(grid.lines)
        places = {"above": above, "within": within, "below": after}
        skipped = [f"{counted(count, unit)} {place}" for place, count in places.items() if count > 0]
        skipped += ["the notes beside the table"] * bool(self._side)
        parts += [f"skipped {', '.join(skipped)}"] if skipped else []
        return f"{self._location.name}: {'; '.join(parts)}"


def text_columns(labels: Sequence[Hashable], layout: Layout, source: str) -> set[Hashable]:
    """The columns that ``text`` names, with or without their unit, or counts from 1."""
    chosen: set[Hashable] = set()
    for wanted in layout.text:
        found: Iterable[Hashable] = [label for label in labels if label == wanted] or [
            label
            for position, label in enumerate(labels, 1)
            if str(wanted) == str(position) or str(label).startswith(f"{wanted} (")
        ]
        if not found:
            raise DataError(
                f"{source} has no column for {option('text', wanted)}. Its columns are "
                f"{', '.join(map(repr, labels))}."
            )
        chosen.update(found)
    return chosen


def _extent(grid: CellGrid, index: int) -> int:
    """How many rows there are down to the column's last filled cell."""
    cells = grid.cells(index)
    filled = cells.known.copy()
    filled[~cells.known] = cells.texts != ""
    return int(np.flatnonzero(filled)[-1]) + 1 if filled.any() else 0


def _join(date: ConvertedColumn, clock: ConvertedColumn, clock_texts: Any) -> list[int]:
    """Give both columns the full date-time. Returns the rows whose time is lost for want of a date."""
    if clock.values.dtype.kind != "m" and not clock.problem:
        return []
    if problem := date.problem or clock.problem:
        date.problem, clock.problem = date.problem or problem, clock.problem or problem
        clock.values = clock_texts
        date.values = date.values if date.values.dtype == object else date.values.astype("M8[D]").astype(str)
        return []
    days = date.values.astype("M8[D]")
    # A date that has its own time of day stands beside a duration.
    if (days < date.values).any() or (clock.values > np.timedelta64(36, "h")).any():
        return []
    has_time = ~np.isnat(clock.values)
    clock.values, clock.cautions = add_clocks(days, clock.values), date.cautions
    date.values = np.where(has_time, clock.values, days.astype(clock.values.dtype))
    return np.flatnonzero(has_time & np.isnat(days)).tolist()
