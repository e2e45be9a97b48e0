"""Read delimited text, whole or in chunks."""

import re
from collections.abc import Iterator

from symfit_lin.errors import DataError
from symfit_lin.files.assembly import FrameBuilder
from symfit_lin.files.bulk_parsing import ParsedBlock, read_block
from symfit_lin.files.cell_kinds import NUMBER, as_texts
from symfit_lin.files.decoding import LineBuffer
from symfit_lin.files.delimiter_search import DELIMITER_NAMES, find_delimiter
from symfit_lin.files.layout import Layout
from symfit_lin.files.loaded import Loaded
from symfit_lin.files.numbers import shown_mark
from symfit_lin.files.opening import OpenFile
from symfit_lin.files.other_formats import doubt_disguised_series, refuse_packed_jcamp
from symfit_lin.files.records import FileRecord
from symfit_lin.files.scanned_table import SAMPLE_ROWS, ScannedTable
from symfit_lin.files.scanning import scan
from symfit_lin.files.splitting import next_record
from symfit_lin.files.table_choice import candidates, choose, overlooked
from symfit_lin.files.wording import Location, option

_FEWEST_LINES, _MOST_LINES, _MOST_CHARACTERS = 64, 65_536, 1 << 22
# A table this long is data, not settings, and its last rows can be held back in case they are totals.
_SURE_ROWS, _HELD_ROWS = 1000, 10
# An NMR spectrum has some thousand lines of parameters.
_JCAMP_HEAD_LINES = 10_000


class _TextFeed:
    def __init__(self, lines: LineBuffer, delimiter: str, layout: Layout, most: int) -> None:
        self._lines, self._delimiter, self._layout, self._most = lines, delimiter, layout, most
        self._missing = layout.missing_words
        self._size = _FEWEST_LINES
        self._wait = 0
        self._patience = _FEWEST_LINES
        self._marks: dict[ScannedTable, str] = {}

    def next(self) -> FileRecord | None:
        found = next_record(self._lines.peek, self._lines.number, self._delimiter, self._missing)
        if found is None:
            return None
        self._lines.advance(found[1])
        return found[0]

    def extend(self, table: ScannedTable) -> bool:
        """Blocks grow while they succeed, and shrink around a line that needs a closer look."""
        self._wait -= 1
        if table.count < SAMPLE_ROWS or self._wait > 0 or not self._delimiter.isascii():
            return False
        most = max(min(self._most, _MOST_CHARACTERS // (len(table.sample[-1].text) + 1)), 1)
        while lines := self._lines.peek(min(self._size, most)):
            while len(lines) > 1 and not lines[-1]:
                lines.pop()
            block = read_block(
                lines, self._lines.number, table, self._delimiter, self._mark(table), self._missing
            )
            if block:
                table.add_block(block)
                self._lines.advance(len(lines))
                self._size, self._patience = min(self._size * 2, _MOST_LINES), _FEWEST_LINES
                return True
            if len(lines) <= _FEWEST_LINES:
                break
            self._size = max(len(lines) // 4, _FEWEST_LINES)
        self._wait, self._patience = self._patience, min(self._patience * 2, _SURE_ROWS)
        return False

    def _mark(self, table: ScannedTable) -> str:
        if table not in self._marks:
            rows = table.sample[len(table.sample) // 2 :]
            cells = [
                cell
                for row in rows
                for cell, kind in zip(row.cells, row.kinds, strict=True)
                if kind == NUMBER
            ]
            self._marks[table] = self._layout.mark or shown_mark(as_texts(cells)) or "."
        return self._marks[table]


class _TextFile:
    def __init__(self, source: OpenFile, layout: Layout) -> None:
        self._layout, self._location = layout, Location(source.name)
        self._lines = lines = LineBuffer(source, layout.encoding)
        if not lines.peek(1):
            raise DataError(f"{source.name} is empty. Check that it was saved or copied whole.")
        ignored = layout.header - 1 if layout.header else layout.skip or 0
        while ignored and (count := len(lines.peek(min(ignored, _MOST_LINES)))):
            lines.advance(count)
            ignored -= count
        refuse_packed_jcamp(source.name, _jcamp_head(lines))
        self._delimiter = layout.delimiter or find_delimiter(lines, layout.missing_words)
        self._names: FileRecord | None = None
        self._tables: list[ScannedTable] = []
        self._handed = 0

    def chunks(self, rows: int | None) -> Iterator[Loaded]:
        feed = _TextFeed(self._lines, self._delimiter, self._layout, rows or _MOST_LINES)
        if self._layout.header:
            self._names = feed.next()
            if self._names is None or not self._names.width:
                raise DataError(
                    f"{self._location.at(self._layout.header)} holds no names. Correct "
                    f"{option('header', self._layout.header)}, which counts every line of the file from 1."
                )
        builder = None
        for table in scan(feed):
            if table not in self._tables[-1:]:
                self._tables.append(table)
            if rows is None or table.count < _SURE_ROWS:
                continue
            if builder is None and self._is_wanted(table):
                builder = self._builder(table)
            if builder is None or builder.table is not table:
                table.rows.clear()
                continue
            yield from self._hand_out(builder, table, rows, _HELD_ROWS)
        table = choose(self._tables, self._layout, self._location)
        if rows and table.count >= _SURE_ROWS and (builder is None or builder.table is not table):
            raise DataError(
                f"{self._location.name} holds several tables. Go straight to the one you want with "
                f"{option('skip', max(table.first_line - 2, 0))} and {option('table', 1)}."
            )
        builder = builder or self._builder(table)
        if rows:
            yield from self._hand_out(builder, table, rows, 1)
        yield self._assemble(builder, table.rows, last=True)

    def _hand_out(self, builder: FrameBuilder, table: ScannedTable, rows: int, held: int) -> Iterator[Loaded]:
        """Full chunks, for as long as ``held`` rows of the table remain after them."""
        while table.count - self._handed >= rows + held:
            chunk = _take(table, rows)
            self._handed += rows
            if _last_line(chunk) >= builder.start:
                yield self._assemble(builder, chunk, last=False)

    def _is_wanted(self, table: ScannedTable) -> bool:
        if self._layout.table and len(candidates(self._tables)) < self._layout.table:
            return False
        return choose(self._tables, self._layout, self._location) is table

    def _builder(self, table: ScannedTable) -> FrameBuilder:
        return FrameBuilder(
            table, self._names, self._layout, self._delimiter, self._location.name, self._location
        )

    def _assemble(self, builder: FrameBuilder, rows: list[FileRecord | ParsedBlock], last: bool) -> Loaded:
        table, layout = builder.table, self._layout
        cautions = [self._lines.caution] if self._lines.caution else []
        cautions += overlooked(self._tables, table, layout, self._location)
        if not builder.named and layout.header is None:
            cautions += doubt_disguised_series(table, self._location)
        sure_cut = builder.named or self._delimiter != " "
        lone = next((row for row in table.sample if _has_lone_comma(row, sure_cut)), None)
        if lone and self._delimiter not in ",;" and not (layout.delimiter or layout.mark):
            cautions.append(
                f"{self._location.at(lone.line)}: the comma in {lone.text.strip()!r} was taken for part of one "
                f"number. Confirm that with {option('decimal', ',')}, or pass {option('delimiter', ',')}."
            )
        details = f"{self._lines.encoding}, separated by {DELIMITER_NAMES.get(self._delimiter, ascii(self._delimiter))}"
        after = self._lines.number - 1 - _last_line(rows) if last else 0
        return builder.assemble(rows, details, after, cautions)


def read_text(source: OpenFile, layout: Layout, rows: int | None) -> Iterator[Loaded]:
    """Chunks of at most ``rows`` rows, or for None the whole table as one."""
    return _TextFile(source, layout).chunks(rows)


def _jcamp_head(lines: LineBuffer) -> list[str]:
    """Enough lines to reach the data, if the file starts with labels such as ``##TITLE=``."""
    has_labels = any(re.match(r"\s*##[^#=]+=", line) for line in lines.peek(_FEWEST_LINES))
    return lines.peek(_JCAMP_HEAD_LINES) if has_labels else []


def _has_lone_comma(row: FileRecord, sure_cut: bool) -> bool:
    """Whether a row could as well be two cells with a comma between them."""
    if row.text.count(",") != 1 or (row.width > 1 and (sure_cut or '"' in row.text)):
        return False
    return any("," in row.cells[column] for column in row.values)


def _take(table: ScannedTable, count: int) -> list[FileRecord | ParsedBlock]:
    """Remove the first ``count`` rows from the table."""
    taken: list[FileRecord | ParsedBlock] = []
    for row in table.rows:
        size = len(row.lines) if isinstance(row, ParsedBlock) else 1
        if isinstance(row, ParsedBlock) and size > count:
            first, table.rows[len(taken)] = row.cut(count)
            del table.rows[: len(taken)]
            return [*taken, first]
        taken.append(row)
        if not (count := count - size):
            break
    del table.rows[: len(taken)]
    return taken


def _last_line(rows: list[FileRecord | ParsedBlock]) -> int:
    return int(rows[-1].lines[-1]) if isinstance(rows[-1], ParsedBlock) else rows[-1].line
