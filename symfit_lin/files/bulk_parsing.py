"""Feed the scanner from a text file, handing long runs of plain rows to pandas or to pyarrow."""

import re
from statistics import mode
from typing import TYPE_CHECKING

import numpy as np

from symfit_lin.files.arrow_parsing import can_parse, parse_numbers
from symfit_lin.files.cell_kinds import NUMBER, VALUES, WORD, as_texts, kinds
from symfit_lin.files.decoding import LineBuffer
from symfit_lin.files.layout import Layout
from symfit_lin.files.numbers import shown_mark
from symfit_lin.files.parallel_parsing import rest_of_the_file
from symfit_lin.files.parsed_block import ParsedBlock, parse_rows, stripped
from symfit_lin.files.records import SUMMARY, FileRecord
from symfit_lin.files.scanned_table import SAMPLE_ROWS, ScannedTable
from symfit_lin.files.splitting import next_record

if TYPE_CHECKING:
    import pandas as pd

# A smaller block is not worth a call to pandas, and a larger one only takes more memory.
_FEWEST_LINES, MOST_LINES, _MOST_CHARACTERS = 64, 65_536, 1 << 22
_FEWEST_ROWS_FOR_BYTES, _FEWEST_BYTES, _MOST_BYTES = 1000, 1 << 18, 1 << 23
# After a failure, up to this many rows are read one by one, so that an untidy file is not parsed twice.
_LONGEST_PAUSE = 1000

_COMMON_MISSING = ["", "NA", "N/A", "NaN", "nan", "-", "null", "NULL"]
_SWAP_MARKS = bytes.maketrans(b".,", b",.")
_COMMENT_SIGNS = (b"#", b"%", b"!", b"//", b"@")
_COMMENT_LINE = re.compile(rb"\n[ \t]*(?:[%!]|//|@ |#(?!N/A))|[\d.][ \t]+#")


class TextFeed:
    """The records of a text file: one by one, or in blocks of at most ``most_lines`` where they are plain."""

    def __init__(
        self, lines: LineBuffer, delimiter: str, layout: Layout, most_lines: int, path: str | None
    ) -> None:
        """With the file's ``path``, all the rest of it may come as one block."""
        self._path = path
        self._lines, self._delimiter, self._layout, self._most_lines = lines, delimiter, layout, most_lines
        self._missing = layout.missing_words
        self._block_lines = _FEWEST_ROWS_FOR_BYTES
        self._pause, self._next_pause = 0, _FEWEST_LINES
        self._block_bytes, self._most_bytes = _FEWEST_BYTES * 2, _MOST_BYTES
        self._marks: dict[ScannedTable, str | None] = {}

    def next(self) -> FileRecord | None:
        found = next_record(self._lines.peek, self._lines.number, self._delimiter, self._missing)
        if found is None:
            return None
        record, line_count = found
        self._lines.advance(line_count)
        return record

    def extend(self, table: ScannedTable) -> bool:
        """Blocks grow while they succeed, and shrink around a line that needs a closer look."""
        self._pause -= 1
        if table.count < SAMPLE_ROWS or self._pause > 0 or not self._delimiter.isascii():
            return False
        if self._extend_from_bytes(table):
            return True
        line_length = len(table.sample[-1].text) + 1
        most = max(min(self._most_lines, _MOST_CHARACTERS // line_length), 1)
        while lines := self._lines.peek(min(self._block_lines, most)):
            while len(lines) > 1 and not lines[-1]:
                lines.pop()
            if block := self._parse_block(lines, table):
                table.add_block(block)
                self._lines.advance(len(lines))
                self._block_lines = min(self._block_lines * 2, MOST_LINES)
                self._next_pause = _FEWEST_LINES
                return True
            if len(lines) <= _FEWEST_LINES:
                break
            self._block_lines = max(len(lines) // 4, _FEWEST_LINES)
        self._pause = self._next_pause
        self._next_pause = min(self._next_pause * 2, _LONGEST_PAUSE)
        return False

    def _extend_from_bytes(self, table: ScannedTable) -> bool:
        """After a long block of nothing but numbers, the next are likely to be the same."""
        last = table.rows[-1] if table.rows else None
        if not isinstance(last, ParsedBlock) or table.count < _FEWEST_ROWS_FOR_BYTES or last.words:
            return False
        if last.mark != "." or self._delimiter == " ":
            return False
        path, self._path = self._path, None  # it is tried once
        is_next = self._lines.number == last.last_line + 1
        if (
            path
            and is_next
            and self._mark(table)
            and (rest := rest_of_the_file(path, table, last, self._lines.encoding))
        ):
            table.add_block(rest)
            self._lines.advance_to_the_end(len(rest))
            return True
        return can_parse() and self._extend_by_pyarrow(table, last)

    def _extend_by_pyarrow(self, table: ScannedTable, last: ParsedBlock) -> bool:
        types = [last.numbers[column].dtype for column in range(last.width)]
        while self._block_bytes >= _FEWEST_BYTES and (data := self._lines.peek_bytes(self._block_bytes)):
            blocks, text, offset = [], self._lines.recall(data), 0
            for numbers in parse_numbers(data, self._delimiter, types, _COMMON_MISSING):
                first = self._lines.number + offset
                lines = range(first, first + len(numbers[0]))
                blocks.append(ParsedBlock(lines, text, self._delimiter, last.width, ".", numbers, {}, offset))
                offset += len(lines)
            if blocks and all(self._has_plain_rows(block, table) for block in blocks):
                for block in blocks:
                    table.add_block(block)
                self._lines.advance_bytes(len(data), offset)
                self._block_bytes = self._most_bytes
                return True
            # The blocks close in on what needs a closer look, and stay that small.
            self._block_bytes = self._most_bytes = len(data) // 4
        return False

    def _mark(self, table: ScannedTable) -> str | None:
        """The decimal mark, if an option, the numbers or the delimiter have shown it."""
        if table not in self._marks:
            rows = table.sample[len(table.sample) // 2 :]  # the first rows may yet turn out to be a header
            cells = [
                row.cells[column] for row in rows for column in row.values if row.kinds[column] == NUMBER
            ]
            self._marks[table] = self._layout.mark or shown_mark(as_texts(cells))
            if self._marks[table] is None and self._delimiter == ",":
                self._marks[table] = "."
        return self._marks[table]

    def _parse_block(self, lines: list[str], table: ScannedTable) -> ParsedBlock | None:
        """These lines as rows of the table, or None unless the scanner would take each without a caution."""
        delimiter, mark = self._delimiter, self._mark(table) or "."
        filled = np.flatnonzero(np.fromiter(map(bool, lines), bool, len(lines)))
        data = "\n".join(lines).encode("utf-8", "replace")
        if not lines[-1] or _has_comment(data) or SUMMARY.match(lines[-1].lstrip(f'" {delimiter}')):
            return None
        has_two_empty_lines = np.diff(filled, prepend=-1).max() > 2
        width = mode(row.size for row in table.sample)
        if has_two_empty_lines or (delimiter == " " and max(table.value_columns, default=0) >= width):
            return None
        numeric = [i for i in table.value_columns if any(row.kind_at(i) == NUMBER for row in table.sample)]
        frame = _parse_frame(data, delimiter, mark, width, numeric)
        if frame is None or frame.shape != (len(filled), width) or _has_short_rows(frame, data, delimiter):
            return None
        block = ParsedBlock(
            self._lines.number + filled.astype(np.int64), lambda: data, delimiter, width, mark, {}, {}
        )
        for column in range(width):
            if frame[column].dtype in (np.int64, np.float64):
                block.numbers[column] = frame[column].to_numpy()
            elif mark == "," or column in numeric:
                block.words[column] = block.texts(column)  # the frame's text has been altered
            else:
                block.words[column] = stripped(frame[column])
        if self._mark(table) is None and b"." in data:
            self._reread_fractions(block, table)
        return block if self._has_plain_rows(block, table) else None

    def _reread_fractions(self, block: ParsedBlock, table: ScannedTable) -> None:
        """The point in 1.250 may group thousands, so such cells stay text until one shows the mark."""
        for column in [column for column, values in block.numbers.items() if values.dtype.kind == "f"]:
            del block.numbers[column]
            block.words[column] = block.texts(column)
            if shown_mark(block.words[column]) == ".":
                self._marks[table] = "."

    def _has_plain_rows(self, block: ParsedBlock, table: ScannedTable) -> bool:
        """Whether each row has a value, and none a stray word."""
        has_value = np.zeros(len(block), bool)
        for values in block.numbers.values():
            has_value |= ~np.isnan(values)
        for column in table.value_columns.intersection(block.words):
            cell_kinds = kinds(block.words[column], self._missing)
            if (cell_kinds == WORD).any():
                return False
            has_value |= np.isin(cell_kinds, list(VALUES))
        return bool(has_value.all())


def _parse_frame(
    data: bytes, delimiter: str, mark: str, width: int, numeric: list[int]
) -> "pd.DataFrame | None":
    if mark == ",":
        # pandas takes "1.234" for a decimal fraction even when it is told that the mark is a comma.
        data = data.translate(_SWAP_MARKS)
        delimiter = delimiter.encode().translate(_SWAP_MARKS).decode()
    try:
        return parse_rows(
            data,
            delimiter,
            dtype={column: object for column in range(width) if column not in numeric},
            na_values=dict.fromkeys(numeric, _COMMON_MISSING),
            keep_default_na=False,
        )
    except (ValueError, OverflowError):
        return None


def _has_comment(data: bytes) -> bool:
    has_sign = any(sign in data for sign in _COMMENT_SIGNS)  # far quicker than the pattern
    return has_sign and bool(_COMMENT_LINE.search(b"\n" + data))


def _has_short_rows(frame: "pd.DataFrame", data: bytes, delimiter: str) -> bool:
    """pandas fills up a short row in silence, so the cells are counted if the last column has gaps."""
    last = frame.iloc[:, -1]
    if not (last.isna() | (last == "")).any():
        return False
    if delimiter == " ":
        return len(data.split()) != frame.size or b'"' in data
    unquoted = b"".join(data.split(b'"')[::2])
    return bool(unquoted.count(delimiter.encode()) != frame.size - len(frame))
