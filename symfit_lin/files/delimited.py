"""Read delimited text, whole or in chunks."""

import re
from collections.abc import Iterator

from symfit_lin.errors import DataError

from .assembly import Assembler
from .bulk import Block, read_block
from .cells import NUMBER, as_texts
from .choosing import candidates, choose, overlooked
from .decoding import Lines
from .delimiters import NAMES, find_delimiter
from .formats import doubt_disguised_series, refuse_packed_jcamp
from .layout import Layout, option
from .loaded import Loaded, Origin
from .numbers import shown_mark
from .records import Record
from .scanning import scan
from .source import Source
from .splitting import next_record
from .table import SAMPLE_ROWS, Table

_FEWEST_LINES, _MOST_LINES, _MOST_CHARACTERS = 64, 65_536, 1 << 22
# A table this long is data, not settings, and its last rows can be held back in case they are totals.
_SURE_ROWS, _HELD_ROWS = 1000, 10
# An NMR spectrum has some thousand lines of parameters.
_JCAMP_HEAD_LINES = 10_000


class _TextFeed:
    def __init__(self, lines: Lines, delimiter: str, layout: Layout, most: int) -> None:
        self._lines, self._delimiter, self._layout, self._most = lines, delimiter, layout, most
        self._missing = layout.missing_words
        self._size = _FEWEST_LINES
        self._wait = 0
        self._patience = _FEWEST_LINES
        self._marks: dict[Table, str] = {}

    def next(self) -> Record | None:
        found = next_record(self._lines.peek, self._lines.number, self._delimiter, self._missing)
        if found is None:
            return None
        self._lines.advance(found[1])
        return found[0]

    def extend(self, table: Table) -> bool:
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

    def _mark(self, table: Table) -> str:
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
    def __init__(self, source: Source, layout: Layout) -> None:
        self._layout, self._origin = layout, Origin(source.name)
        self._lines = lines = Lines(source, layout.encoding)
        if not lines.peek(1):
            raise DataError(f"{source.name} is empty. Check that it was saved or copied whole.")
        ignored = layout.header - 1 if layout.header else layout.skip or 0
        while ignored and (count := len(lines.peek(min(ignored, _MOST_LINES)))):
            lines.advance(count)
            ignored -= count
        refuse_packed_jcamp(source.name, _jcamp_head(lines))
        self._delimiter = layout.delimiter or find_delimiter(lines, layout.missing_words)
        self._names: Record | None = None
        self._tables: list[Table] = []
        self._handed = 0

    def chunks(self, rows: int | None) -> Iterator[Loaded]:
        feed = _TextFeed(self._lines, self._delimiter, self._layout, rows or _MOST_LINES)
        if self._layout.header:
            self._names = feed.next()
            if self._names is None or not self._names.width:
                raise DataError(
                    f"{self._origin.at(self._layout.header)} holds no names. Correct "
                    f"{option('header', self._layout.header)}, which counts every line of the file from 1."
                )
        assembler = None
        for table in scan(feed):
            if table not in self._tables[-1:]:
                self._tables.append(table)
            if rows is None or table.count < _SURE_ROWS:
                continue
            if assembler is None and self._is_wanted(table):
                assembler = self._assembler(table)
            if assembler is None or assembler.table is not table:
                table.rows.clear()
                continue
            yield from self._hand_out(assembler, table, rows, _HELD_ROWS)
        table = choose(self._tables, self._layout, self._origin)
        if rows and table.count >= _SURE_ROWS and (assembler is None or assembler.table is not table):
            raise DataError(
                f"{self._origin.name} holds several tables. Go straight to the one you want with "
                f"{option('skip', max(table.first_line - 2, 0))} and {option('table', 1)}."
            )
        assembler = assembler or self._assembler(table)
        if rows:
            yield from self._hand_out(assembler, table, rows, 1)
        yield self._assemble(assembler, table.rows, last=True)

    def _hand_out(self, assembler: Assembler, table: Table, rows: int, held: int) -> Iterator[Loaded]:
        """Full chunks, for as long as ``held`` rows of the table remain after them."""
        while table.count - self._handed >= rows + held:
            chunk = _take(table, rows)
            self._handed += rows
            if _last_line(chunk) >= assembler.start:
                yield self._assemble(assembler, chunk, last=False)

    def _is_wanted(self, table: Table) -> bool:
        if self._layout.table and len(candidates(self._tables)) < self._layout.table:
            return False
        return choose(self._tables, self._layout, self._origin) is table

    def _assembler(self, table: Table) -> Assembler:
        return Assembler(table, self._names, self._layout, self._delimiter, self._origin.name, self._origin)

    def _assemble(self, assembler: Assembler, rows: list[Record | Block], last: bool) -> Loaded:
        table, layout = assembler.table, self._layout
        cautions = [self._lines.caution] if self._lines.caution else []
        cautions += overlooked(self._tables, table, layout, self._origin)
        if not assembler.named and layout.header is None:
            cautions += doubt_disguised_series(table, self._origin)
        sure_cut = assembler.named or self._delimiter != " "
        lone = next((row for row in table.sample if _has_lone_comma(row, sure_cut)), None)
        if lone and self._delimiter not in ",;" and not (layout.delimiter or layout.mark):
            cautions.append(
                f"{self._origin.at(lone.line)}: the comma in {lone.text.strip()!r} was taken for part of one "
                f"number. Confirm that with {option('decimal', ',')}, or pass {option('delimiter', ',')}."
            )
        details = f"{self._lines.encoding}, separated by {NAMES.get(self._delimiter, ascii(self._delimiter))}"
        after = self._lines.number - 1 - _last_line(rows) if last else 0
        return assembler.assemble(rows, details, after, cautions)


def read_text(source: Source, layout: Layout, rows: int | None) -> Iterator[Loaded]:
    """Chunks of at most ``rows`` rows, or for None the whole table as one."""
    return _TextFile(source, layout).chunks(rows)


def _jcamp_head(lines: Lines) -> list[str]:
    """Enough lines to reach the data, if the file starts with labels such as ``##TITLE=``."""
    has_labels = any(re.match(r"\s*##[^#=]+=", line) for line in lines.peek(_FEWEST_LINES))
    return lines.peek(_JCAMP_HEAD_LINES) if has_labels else []


def _has_lone_comma(row: Record, sure_cut: bool) -> bool:
    """Whether a row could as well be two cells with a comma between them."""
    if row.text.count(",") != 1 or (row.width > 1 and (sure_cut or '"' in row.text)):
        return False
    return any("," in row.cells[column] for column in row.values)


def _take(table: Table, count: int) -> list[Record | Block]:
    """Remove the first ``count`` rows from the table."""
    taken: list[Record | Block] = []
    for row in table.rows:
        size = len(row.lines) if isinstance(row, Block) else 1
        if isinstance(row, Block) and size > count:
            first, table.rows[len(taken)] = row.cut(count)
            del table.rows[: len(taken)]
            return [*taken, first]
        taken.append(row)
        if not (count := count - size):
            break
    del table.rows[: len(taken)]
    return taken


def _last_line(rows: list[Record | Block]) -> int:
    return int(rows[-1].lines[-1]) if isinstance(rows[-1], Block) else rows[-1].line
