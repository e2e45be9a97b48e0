"""The cells of a run of rows, column by column, with rows of the wrong length put right or refused."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.errors import DataError
from symfit_lin.files.bulk_parsing import ParsedBlock
from symfit_lin.files.cell_kinds import VALUES, WORD, StoredNumber, Texts, as_texts
from symfit_lin.files.heading import Heading
from symfit_lin.files.records import FileRecord
from symfit_lin.files.scanned_table import ScannedTable
from symfit_lin.files.splitting import tokens
from symfit_lin.files.wording import Location, counted, excerpt


@dataclass(frozen=True, eq=False)
class ColumnCells:
    """One column: the ``numbers`` that are ``known`` already, and the ``texts`` of all other cells."""

    known: NDArray[np.bool_]
    numbers: NDArray[Any]
    texts: Texts
    mark: str | None


class CellGrid:
    def __init__(
        self,
        rows: Sequence[FileRecord | ParsedBlock],
        table: ScannedTable,
        heading: Heading,
        delimiter: str | None,
        location: Location,
    ) -> None:
        self.doubts: list[str] = []
        self._table, self.delimiter, self._location = table, delimiter, location
        body = [row for row in table.sample if row.line >= heading.start]
        self._size = max(len(heading.names), heading.width)
        if delimiter != " ":
            self._size = max(self._size, body[0].size, heading.record.size if heading.record else 0)
        self._model = next((row for row in body if row.width == self._size), None)
        self._usual = heading.width
        self._short: list[FileRecord] = []
        self._parts: list[ParsedBlock | list[list[str]]] = []
        lines: list[NDArray[np.int64]] = []
        for is_block, run in groupby(rows, key=lambda row: isinstance(row, ParsedBlock)):
            if is_block:
                blocks = [row for row in run if isinstance(row, ParsedBlock)]
                self._check_length(blocks[0].width)
                self._parts += blocks
                lines += [block.lines for block in blocks]
            else:
                records = [row for row in run if isinstance(row, FileRecord) and row.line >= heading.start]
                self._parts.append([self._cells(record) for record in records])
                lines.append(np.array([record.line for record in records], np.int64))
        if len(self._short) == 1:
            self._doubt_short(self._short[0])
        self.lines = np.concatenate(lines)
        widths = [p.width if isinstance(p, ParsedBlock) else max(map(len, p), default=0) for p in self._parts]
        self.width = max(*widths, len(heading.names))
        self._constants: dict[int, str] = {}
        for column, constant in heading.constants.items():
            self._take_constant(column, constant)

    def texts(self, column: int) -> Texts:
        return np.concatenate([self._texts(part, column) for part in self._parts])

    def cells(self, column: int) -> ColumnCells:
        known, numbers, texts = [], [np.zeros(0, np.int64)], [as_texts([])]
        mark = None
        for part in self._parts:
            if isinstance(part, ParsedBlock) and column in part.numbers and column not in self._constants:
                known.append(np.ones(len(part.lines), bool))
                numbers.append(values := part.numbers[column])
                if (
                    mark is None
                    and values.dtype.kind == "f"
                    and (np.trunc(values) != values)[values == values].any()
                ):
                    mark = part.mark
                continue
            cells = self._texts(part, column)
            stored = np.zeros(len(cells), bool)
            if self.delimiter is None:
                stored = np.array([isinstance(cell, StoredNumber) for cell in cells], bool)
                values = cells[stored].astype(float)
                whole = ((np.trunc(values) == values) & (np.abs(values) < 2**53)).all()
                numbers.append(values.astype(np.int64) if whole else values)
            known.append(stored)
            texts.append(cells[~stored])
        return ColumnCells(np.concatenate(known), np.concatenate(numbers), np.concatenate(texts), mark)

    def _take_constant(self, column: int, constant: str) -> None:
        filled = np.flatnonzero(self.texts(column) != "")
        if not len(filled):
            self._constants[column] = constant
            return
        self.doubts.append(
            f"{self._location.at(self.lines[filled[0]])}: field {column + 1} has a value, so the "
            f"{excerpt(constant)} under its name does not hold for every row. Write it into its rows."
        )

    def _texts(self, part: ParsedBlock | list[list[str]], column: int) -> Texts:
        if column in self._constants:
            return as_texts(
                [self._constants[column]] * len(part.lines if isinstance(part, ParsedBlock) else part)
            )
        if isinstance(part, ParsedBlock):
            return part.texts(column)
        return as_texts([row[column] if column < len(row) else "" for row in part])

    def _cells(self, row: FileRecord) -> list[str]:
        self._check_length(row.size)
        if self.delimiter is None or row.width == self._size:
            return row.cells
        if self.delimiter == " ":
            return self._aligned(row)
        if row.kind_at(self._size) in VALUES:
            raise self._misfit(row, "Look for a decimal comma or an unquoted separator in it")
        if row.size < self._usual and max(self._table.value_columns, default=0) >= row.size:
            self._short.append(row)
        return row.cells

    def _aligned(self, row: FileRecord) -> list[str]:
        """With spaces as separator an empty cell leaves no trace, and a label of two words leaves two."""
        model = self._model
        if row.width > self._size:
            extra = row.width - self._size
            for column in range(self._size):
                in_words = model and model.kind_at(column) == WORD and row.kind_at(column) == WORD
                if in_words and model and row.kinds[column + extra + 1 :] == model.kinds[column + 1 :]:
                    label = " ".join(row.cells[column : column + extra + 1])
                    return [*row.cells[:column], label, *row.cells[column + extra + 1 :]]
            if row.kind_at(self._size) == WORD:
                return [*row.cells[: self._size], " ".join(row.cells[self._size :])]
            raise self._misfit(row, "Put quotes around text that holds spaces")
        if model is None or (model.kinds.startswith(row.kinds) and max(model.values, default=0) < row.width):
            return row.cells
        spans = [token.span() for token in tokens(model.text)]
        places = [
            [
                column
                for column, (start, end) in enumerate(spans)
                if token.start() < end and start < token.end()
            ]
            for token in tokens(row.text)
        ]
        columns = [place[0] for place in places if len(place) == 1]
        if len(set(columns)) != row.width or "\t" in row.text:
            if row.line != self._table.last_line:
                raise self._misfit(row, "The spacing does not show which is missing: write NA in its place")
            columns = list(range(row.width))
        if columns[-1] == row.width - 1:
            self._short.append(row)
        placed = dict(zip(columns, row.cells, strict=True))
        return [placed.get(column, "") for column in range(self._size)]

    def _check_length(self, size: int) -> None:
        """Columns of unequal length end one after another; a short row before a longer one has a hole."""
        if self._short and size > self._short[-1].size:
            self._doubt_short(self._short[-1])

    def _doubt_short(self, row: FileRecord) -> None:
        self.doubts = self.doubts or [
            f"{self._location.at(row.line)}: {excerpt(row.text)} has {counted(row.size, 'cell')} where other "
            f"rows have {self._size}. The last ones were read as missing; write NA where one is."
        ]

    def _misfit(self, row: FileRecord, remedy: str) -> DataError:
        return DataError(
            f"{self._location.at(row.line)}: {excerpt(row.text)} has {counted(row.width, 'cell')} where the "
            f"table has {counted(self._size, 'column')}. {remedy}, or name the separator with delimiter "
            "(--delimiter)."
        )
