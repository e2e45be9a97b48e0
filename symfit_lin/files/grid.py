"""The cells of a run of rows, column by column, with rows of the wrong length put right or refused."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from symfit_lin.errors import DataError
from symfit_lin.files.cell_kinds import VALUES, WORD, StoredNumber, Texts, as_texts
from symfit_lin.files.heading import Heading
from symfit_lin.files.line_numbers import LineNumbers, joined
from symfit_lin.files.messages import Location, excerpt
from symfit_lin.files.numbers import LARGEST_EXACT_INTEGER, Numbers
from symfit_lin.files.parsed_block import ParsedBlock
from symfit_lin.files.records import FileRecord
from symfit_lin.files.scanned_table import ScannedTable
from symfit_lin.files.splitting import tokens
from symfit_lin.wording import counted

_SCANNED_AT_ONCE = 1 << 14

# Consecutive rows that were parsed in bulk, or the cells of each of those that were read one by one.
_Stretch = ParsedBlock | list[list[str]]


@dataclass(frozen=True, eq=False)
class ColumnCells:
    """One column: the ``runs`` of numbers that are parsed already, and the ``texts`` of all others.

    ``mark`` is the decimal mark that the parsed numbers were written with, if any has a fraction.
    ``with_room`` is that of the last run, as in a `ParsedBlock`.
    """

    is_parsed: NDArray[np.bool_]
    runs: list[Numbers]
    texts: Texts
    mark: str | None
    with_room: Numbers | None

    @cached_property
    def numbers(self) -> Numbers:
        return np.concatenate(self.runs)

    def after(self, first: Numbers) -> Numbers:
        """The ``first`` numbers and then the runs, in one array."""
        *earlier, last = first, *self.runs
        head, whole = np.concatenate(earlier), self.with_room
        if whole is None or len(whole) != len(head) + len(last) or not np.can_cast(head.dtype, whole.dtype):
            return np.concatenate([head, last])
        whole.flags.writeable = True  # pandas lends its columns read-only
        whole[: len(head)] = head
        return whole


class CellGrid:
    """The rows of a table or of one chunk, lined up so that each cell is in its column."""

    def __init__(
        self,
        rows: Sequence[FileRecord | ParsedBlock],
        table: ScannedTable,
        heading: Heading,
        delimiter: str | None,
        location: Location,
    ) -> None:
        self.delimiter = delimiter
        self.cautions: list[str] = []
        self._table, self._location, self._usual_width = table, location, heading.width
        body = [row for row in table.sample if row.line >= heading.start]
        self._size = max(len(heading.names), heading.width)
        if delimiter != " ":
            self._size = max(self._size, body[0].size, heading.record.size if heading.record else 0)
        self._full_row = next((row for row in body if row.width == self._size), None)
        self._short_rows: list[FileRecord] = []
        self._stretches: list[_Stretch] = []
        self.lines = self._line_up(rows, heading.start)
        self.width = max(len(heading.names), *map(_width, self._stretches))
        self._constants: dict[int, str] = {}
        for column, constant in heading.constants.items():
            self._take_constant(column, constant)

    def texts(self, column: int) -> Texts:
        return np.concatenate([self._texts(stretch, column) for stretch in self._stretches])

    def cells(self, column: int) -> ColumnCells:
        is_parsed, texts = [], [as_texts([])]
        numbers: list[Numbers] = [np.zeros(0, np.int64)]
        mark = None
        for stretch in self._stretches:
            if (
                isinstance(stretch, ParsedBlock)
                and column in stretch.numbers
                and column not in self._constants
            ):
                is_parsed.append(np.ones(len(stretch), bool))
                numbers.append(stretch.numbers[column])
                if mark is None and _has_fraction(stretch.numbers[column]):
                    mark = stretch.mark
                continue
            cells = self._texts(stretch, column)
            is_stored = np.zeros(len(cells), bool)
            if self.delimiter is None:
                is_stored = np.array([isinstance(cell, StoredNumber) for cell in cells], bool)
                numbers.append(_integers_if_whole(cells[is_stored].astype(float)))
            is_parsed.append(is_stored)
            texts.append(cells[~is_stored])
        last = self._stretches[-1]
        with_room = last.with_room.get(column) if isinstance(last, ParsedBlock) else None
        return ColumnCells(np.concatenate(is_parsed), numbers, np.concatenate(texts), mark, with_room)

    def extent(self, column: int) -> int:
        """How many rows there are down to the column's last filled cell."""
        cells = self.cells(column)
        is_filled = cells.is_parsed.copy()
        is_filled[~cells.is_parsed] = cells.texts != ""
        return int(np.flatnonzero(is_filled)[-1]) + 1 if is_filled.any() else 0

    def _line_up(self, rows: Sequence[FileRecord | ParsedBlock], start: int) -> LineNumbers:
        """Gather the rows from line ``start`` on into stretches. Returns their line numbers."""
        lines: list[LineNumbers] = []
        for is_block, run in groupby(rows, key=lambda row: isinstance(row, ParsedBlock)):
            if is_block:
                blocks = [row for row in run if isinstance(row, ParsedBlock)]
                self._check_length(blocks[0].width)
                self._stretches += blocks
                lines += [block.lines for block in blocks]
            else:
                records = [row for row in run if isinstance(row, FileRecord) and row.line >= start]
                self._stretches.append([self._placed_cells(record) for record in records])
                lines.append(np.array([record.line for record in records], np.int64))
        if len(self._short_rows) == 1:  # more likely cut off than the end of a shorter column
            self._report_short_row(self._short_rows[0])
        return joined(lines)

    def _take_constant(self, column: int, constant: str) -> None:
        filled = np.flatnonzero(self.texts(column) != "")
        if not len(filled):
            self._constants[column] = constant
            return
        self.cautions.append(
            f"{self._location.at(self.lines[filled[0]])}: field {column + 1} has a value, so the "
            f"{excerpt(constant)} under its name does not hold for every row. Write it into its rows."
        )

    def _texts(self, stretch: _Stretch, column: int) -> Texts:
        if column in self._constants:
            return as_texts([self._constants[column]] * len(stretch))
        if isinstance(stretch, ParsedBlock):
            return stretch.texts(column)
        return as_texts([row[column] if column < len(row) else "" for row in stretch])

    def _placed_cells(self, row: FileRecord) -> list[str]:
        self._check_length(row.size)
        if self.delimiter is None or row.width == self._size:
            return row.cells
        if self.delimiter == " ":
            return self._with_words_joined(row) if row.width > self._size else self._with_gaps_placed(row)
        if row.kind_at(self._size) in VALUES:
            raise self._length_error(row, "Look for a decimal comma or an unquoted separator in it")
        lacks_value = max(self._table.value_columns, default=0) >= row.size
        if row.size < self._usual_width and lacks_value:
            self._short_rows.append(row)
        return row.cells

    def _with_words_joined(self, row: FileRecord) -> list[str]:
        """Between spaces, a label such as ``St Gallen`` or a remark at the end makes a row too long."""
        if full := self._full_row:
            for column in range(self._size):
                end = column + 1 + row.width - self._size
                is_label = full.kind_at(column) == row.kind_at(column) == WORD
                if is_label and row.kinds[end:] == full.kinds[column + 1 :]:
                    return [*row.cells[:column], " ".join(row.cells[column:end]), *row.cells[end:]]
        if row.kind_at(self._size) == WORD:
            return [*row.cells[: self._size], " ".join(row.cells[self._size :])]
        raise self._length_error(row, "Put quotes around text that holds spaces")

    def _with_gaps_placed(self, row: FileRecord) -> list[str]:
        """Between spaces an empty cell leaves no trace, so each cell goes to the column above it."""
        full = self._full_row
        if full is None:
            return row.cells
        lacks_only_words = full.kinds.startswith(row.kinds) and max(full.values, default=0) < row.width
        if lacks_only_words:
            return row.cells
        columns = _columns_under(row.text, full.text)
        if len(set(columns)) != row.width or "\t" in row.text:
            if row.line != self._table.last_line:
                raise self._length_error(
                    row, "The spacing does not show which is missing: write NA in its place"
                )
            columns = list(range(row.width))  # the file was cut off
        if columns[-1] == row.width - 1:
            self._short_rows.append(row)
        placed = dict(zip(columns, row.cells, strict=True))
        return [placed.get(column, "") for column in range(self._size)]

    def _check_length(self, size: int) -> None:
        """Columns of unequal length end one after another; a short row before a longer one has a hole."""
        if self._short_rows and size > self._short_rows[-1].size:
            self._report_short_row(self._short_rows[-1])

    def _report_short_row(self, row: FileRecord) -> None:
        if not self.cautions:
            self.cautions.append(
                f"{self._location.at(row.line)}: {excerpt(row.text)} has {counted(row.size, 'cell')} where "
                f"other rows have {self._size}. The last ones were read as missing; write NA where one is."
            )

    def _length_error(self, row: FileRecord, remedy: str) -> DataError:
        return DataError(
            f"{self._location.at(row.line)}: {excerpt(row.text)} has {counted(row.width, 'cell')} where the "
            f"table has {counted(self._size, 'column')}. {remedy}, or name the separator with delimiter "
            "(--delimiter)."
        )


def _columns_under(text: str, full_text: str) -> list[int]:
    """The column of each cell that overlaps exactly one cell of a full row."""
    spans = [token.span() for token in tokens(full_text)]
    columns = []
    for token in tokens(text):
        overlapped = [
            i for i, (start, end) in enumerate(spans) if token.start() < end and start < token.end()
        ]
        if len(overlapped) == 1:
            columns += overlapped
    return columns


def _width(stretch: _Stretch) -> int:
    return stretch.width if isinstance(stretch, ParsedBlock) else max(map(len, stretch), default=0)


def _has_fraction(values: Numbers) -> bool:
    pieces = np.array_split(values, len(values) // _SCANNED_AT_ONCE + 1)  # the first nearly always tells
    return values.dtype.kind == "f" and any((np.floor(own) < own).any() for own in pieces)


def _integers_if_whole(values: NDArray[np.float64]) -> Numbers:
    """A workbook stores every number as a float."""
    are_whole = (np.trunc(values) == values) & (np.abs(values) < LARGEST_EXACT_INTEGER)
    return values.astype(np.int64) if are_whole.all() else values
