"""Turn the rows of the chosen table into a frame, with its summary, problems and cautions."""

from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import pairwise
from types import MappingProxyType

import numpy as np

from symfit_lin.errors import DataError
from symfit_lin.files.cell_kinds import CLOCK, DATE, VALUES
from symfit_lin.files.conversion import MARK_NAMES, ColumnConverter, ConvertedColumn
from symfit_lin.files.dates import add_clocks
from symfit_lin.files.grid import CellGrid
from symfit_lin.files.heading import find_heading
from symfit_lin.files.layout import Layout
from symfit_lin.files.loaded import Loaded
from symfit_lin.files.messages import Location, excerpt
from symfit_lin.files.parsed_block import ParsedBlock
from symfit_lin.files.records import FileRecord
from symfit_lin.files.scanned_table import ScannedTable
from symfit_lin.wording import counted

# Settings beside a table fill at most this many of its rows.
_MOST_SIDE_ROWS = 60
# Each column is converted on its own, so a file with all its data in one row would take minutes.
_MOST_COLUMNS = 20_000
# A time of day may pass 24:00 during a night's work. A longer time is a duration.
_LATEST_TIME_OF_DAY = np.timedelta64(36, "h")
# Rows may be a little out of order, but a step this far back is a new day.
_MIDNIGHT_STEP = np.timedelta64(-12, "h")


class FrameBuilder:
    """Builds one frame, or the chunks of one. The first chunk settles which columns there are."""

    def __init__(
        self,
        table: ScannedTable,
        names: FileRecord | None,
        layout: Layout,
        delimiter: str | None,
        file_name: str,
        location: Location,
    ) -> None:
        """``names`` is the line that the option ``header`` chose. ``delimiter`` is None for a sheet."""
        if table.width > _MOST_COLUMNS:
            raise DataError(
                f"{location.at(table.first_line)}: a row has {table.width} cells, and at most "
                f"{_MOST_COLUMNS} columns are read. Save the data with one row for each measurement."
            )
        self.table = table
        self.heading = find_heading(table, delimiter, False if layout.header is False else names)
        self._layout, self._delimiter = layout, delimiter
        self._file_name, self._location = file_name, location
        self._columns: list[ColumnConverter] = []
        self._side_columns = range(0)
        self._cautions_given: set[str] = set()

    def build(
        self, rows: Sequence[FileRecord | ParsedBlock], details: str, lines_below: int, cautions: list[str]
    ) -> Loaded:
        """``details`` describes the format for the summary, and ``cautions`` concern the whole file."""
        import pandas as pd

        grid = CellGrid(rows, self.table, self.heading, self._delimiter, self._location)
        cautions = [*cautions, *grid.cautions, *self._line_cautions()]
        cautions += self._check_late_columns(grid) if self._columns else self._settle_columns(grid)
        converted = self._convert(grid)
        # A time that only completes the date beside it has no column of its own.
        shown = {
            column.label: converted[column.index]
            for column in self._columns
            if self._name(column.index) is not None or converted[column.index].values.dtype.kind != "M"
        }
        problems = {label: column.problem for label, column in shown.items() if column.problem}
        by_column: dict[Hashable, str] = {
            label: " ".join(column.cautions) for label, column in shown.items() if column.cautions
        }
        if new := [caution for caution in cautions if caution not in self._cautions_given]:
            by_column[None] = " ".join(new)
            self._cautions_given.update(new)
        return Loaded(
            frame=pd.DataFrame({label: column.values for label, column in shown.items()}, copy=False),
            source=self._file_name,
            lines=grid.lines,
            summary=self._summary(grid, len(shown), details, lines_below),
            problems=MappingProxyType(problems),
            cautions=MappingProxyType(by_column),
        )

    def _name(self, index: int) -> str | None:
        names = self.heading.names
        return names[index] if index < len(names) else ""

    def _line_cautions(self) -> list[str]:
        at = self._location.at
        cautions = [
            f"{at(line.line)}: {excerpt(line.text)} {what}. If that is wrong, edit the file."
            for what, line in self.table.cautions.items()
            if line.line > self.heading.start
        ]
        if self.heading.caution:
            number, text = self.heading.caution
            cautions.append(f"{at(number)}: {text}")
        return cautions

    def _settle_columns(self, grid: CellGrid) -> list[str]:
        """Choose the columns and label them. Returns the cautions about repeated names."""
        indices, row_count = range(grid.width), len(grid.lines)
        are_all_named = all(map(self._name, indices))
        extents = [row_count if are_all_named else grid.extent(index) for index in indices]
        self._side_columns = self._find_side_columns(extents, row_count)
        kept = [i for i in indices if i not in self._side_columns and (extents[i] or self._name(i))]
        if not kept:
            raise DataError(f"{self._location.name} has no values under its names. Check header (--header).")
        cautions = []
        labels: dict[Hashable, int] = {}
        copies: Counter[Hashable] = Counter()
        for position, index in enumerate(kept, 1):
            name = label = self._name(index) or position
            while label in labels:
                copies[name] += 1
                label = f"{name}_{copies[name] + 1}"
            if copies[name] == 1:
                cautions.append(
                    f"{self._location.name}: a second column is named {name!r}; it is now {label!r}."
                )
            labels[label] = index
        text = self._layout.text_columns(list(labels), self._location.name)
        self._columns = [
            ColumnConverter(index, label, self._layout, self._location, keeps_text=label in text)
            for label, index in labels.items()
        ]
        return cautions

    def _find_side_columns(self, extents: list[int], row_count: int) -> range:
        """Settings that stand beside the first rows, as oscilloscopes and spreadsheets put them."""
        long = [i for i, extent in enumerate(extents) if extent == row_count or extent > _MOST_SIDE_ROWS]
        if not long:
            return range(0)
        sides = []
        if not any(map(self._name, range(long[0]))):
            sides.append(range(long[0]))
        # On the right, an empty column must set them apart.
        empty = [i for i in range(long[-1] + 1, len(extents)) if not extents[i] and not self._name(i)]
        if empty:
            sides.append(range(empty[0], len(extents)))
        sample = [row for row in self.table.sample if row.line >= self.heading.start]
        for side in sides:
            key_column = next((index for index in side if extents[index]), None)
            if key_column is not None and all(row.kind_at(key_column) not in VALUES for row in sample):
                return side
        return range(0)

    def _check_late_columns(self, grid: CellGrid) -> list[str]:
        taken = {column.index for column in self._columns}
        return [
            f"{self._location.name}: field {index + 1} has no name and is empty in the first chunk, so its "
            "later values were left out. Give it a name in the file."
            for index in range(grid.width)
            if index not in taken and grid.extent(index)
        ]

    def _convert(self, grid: CellGrid) -> dict[int, ConvertedColumn]:
        cells = {column.index: grid.cells(column.index) for column in self._columns}
        kinds = {column.index: column.survey(cells[column.index]) for column in self._columns}
        # A column that does not show its decimal mark takes that of the others, if they agree.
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
            index = column.index
            beside = [converted[clock.index].values for date, clock in pairs if date is column]
            clocks = next((values for values in beside if values.dtype.kind == "m"), None)
            converted[index] = column.convert(grid, cells.pop(index), kinds.pop(index), mark, clocks)
        for date, clock in pairs:
            self._join(converted[date.index], converted[clock.index], clock, grid)
        for column in self._columns:
            self._check_midnight(column, converted[column.index], grid)
        return converted

    def _join(
        self, date: ConvertedColumn, clock: ConvertedColumn, column: ColumnConverter, grid: CellGrid
    ) -> None:
        """Give a date and the time in the ``column`` beside it the full date-time, or each a problem."""
        if clock.values.dtype.kind != "m" and not clock.problem:
            return  # it has been joined to the date on its other side
        if problem := date.problem or clock.problem:
            date.problem, clock.problem = date.problem or problem, clock.problem or problem
            clock.values = grid.texts(column.index)
            if date.values.dtype != object:
                date.values = date.values.astype("M8[D]").astype(str)
            return
        days = date.values.astype("M8[D]")
        # A date that has its own time of day stands beside a duration.
        if (days < date.values).any() or (clock.values > _LATEST_TIME_OF_DAY).any():
            return
        has_time = ~np.isnat(clock.values)
        clock.values, clock.cautions = add_clocks(days, clock.values), date.cautions
        date.values = np.where(has_time, clock.values, days.astype(clock.values.dtype))
        undated = np.flatnonzero(has_time & np.isnat(days))
        if len(undated):
            clock.cautions.append(
                f"{column.place(grid, undated[0])}: a time has no date beside it "
                f"({counted(len(undated), 'row')}), and was read as missing. Fill in the dates."
            )

    def _check_midnight(self, column: ColumnConverter, converted: ConvertedColumn, grid: CellGrid) -> None:
        if converted.values.dtype.kind != "m":
            return
        steps_back = np.flatnonzero(np.diff(converted.values) < _MIDNIGHT_STEP)
        if len(steps_back):
            converted.cautions.append(
                f"{column.place(grid, steps_back[0] + 1)}: the time of day jumps back, as at midnight, and "
                "no date says which day it is. Add a column of dates."
            )

    def _summary(self, grid: CellGrid, width: int, details: str, lines_below: int) -> str:
        names, location = self.heading.record, self._location
        span = location.span(grid.lines[0], grid.lines[-1])
        parts = [f"{counted(len(grid.lines), 'row')}, {counted(width, 'column')} from {span}"]
        parts.append(f"names from {location.unit} {names.line}" if names else "no names")
        if details:
            parts.append(f"{details}, {self._number_style()}")
        if any(column.yearfirst and column.kind == DATE for column in self._columns):
            parts.append("two-digit years first")
        if skipped := self._skipped(grid, lines_below):
            parts.append(f"skipped {', '.join(skipped)}")
        return f"{location.name}: {'; '.join(parts)}"

    def _number_style(self) -> str:
        marks = sorted({column.mark for column in self._columns if column.mark} or {"."})
        style = "decimal " + " and ".join(MARK_NAMES[mark] for mark in marks)
        if any(column.has_grouping for column in self._columns):
            style += ", thousands grouped"
        return style

    def _skipped(self, grid: CellGrid, lines_below: int) -> list[str]:
        counts = {
            "above": self.heading.start - (2 if self.heading.record else 1),
            "within": int(grid.lines[-1] - grid.lines[0]) + 1 - len(grid.lines),
            "below": lines_below,
        }
        unit = self._location.unit
        skipped = [f"{counted(count, unit)} {place}" for place, count in counts.items() if count > 0]
        if self._side_columns:
            skipped.append("the notes beside the table")
        return skipped
