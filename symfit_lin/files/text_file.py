"""Read delimited text, whole or in chunks."""

from collections.abc import Iterator

from symfit_lin.errors import DataError
from symfit_lin.files.assembly import FrameBuilder
from symfit_lin.files.bulk_parsing import MOST_LINES, TextFeed
from symfit_lin.files.decoding import LineBuffer
from symfit_lin.files.delimiter_search import DELIMITER_NAMES, find_delimiter
from symfit_lin.files.layout import Layout
from symfit_lin.files.loaded import Loaded
from symfit_lin.files.messages import Location, option
from symfit_lin.files.opening import OpenFile
from symfit_lin.files.other_formats import check_disguised_series, refuse_packed_jcamp
from symfit_lin.files.parsed_block import ParsedBlock
from symfit_lin.files.records import FileRecord
from symfit_lin.files.scanned_table import ScannedTable
from symfit_lin.files.scanning import scan
from symfit_lin.files.table_choice import candidates, choose, overlooked_rows

# A table this long is data, not settings, so its chunks can go out before the rest of the file is seen.
_SURE_ROWS = 1000
# The last rows so far are held back, in case they turn out to be totals.
_HELD_ROWS = 10


def read_text(file: OpenFile, layout: Layout, rows: int | None) -> Iterator[Loaded]:
    """Chunks of at most ``rows`` rows, or for None the whole table as one."""
    return _TextFile(file, layout).chunks(rows)


class _TextFile:
    """One pass through a text file, from finding its separator to handing out the last chunk."""

    def __init__(self, file: OpenFile, layout: Layout) -> None:
        self._layout, self._location = layout, Location(file.name)
        self._lines, self._path = LineBuffer(file, layout.encoding), file.path
        if not self._lines.peek(1):
            raise DataError(f"{file.name} is empty. Check that it was saved or copied whole.")
        self._skip(layout.header - 1 if layout.header else layout.skip or 0)
        refuse_packed_jcamp(file.name, self._lines.peek)
        self._delimiter = layout.delimiter or find_delimiter(self._lines, layout.missing_words)
        self._tables: list[ScannedTable] = []
        self._rows_handed_out = 0

    def chunks(self, rows: int | None) -> Iterator[Loaded]:
        feed = TextFeed(
            self._lines, self._delimiter, self._layout, rows or MOST_LINES, None if rows else self._path
        )
        names = self._chosen_names(feed)
        builder = None
        for table in scan(feed):
            if not self._tables or table is not self._tables[-1]:
                self._tables.append(table)
            if rows is None or table.count < _SURE_ROWS:
                continue
            if builder is None and self._is_wanted(table):
                builder = self._new_builder(table, names)
            if builder and builder.table is table:
                yield from self._full_chunks(builder, rows, held=_HELD_ROWS)
            else:
                table.rows.clear()  # keeps the memory constant
        table = choose(self._tables, self._layout, self._location)
        if rows and table.count >= _SURE_ROWS and (builder is None or builder.table is not table):
            raise DataError(
                f"{self._location.name} holds several tables. Go straight to the one you want with "
                f"{option('skip', max(table.first_line - 2, 0))} and {option('table', 1)}."
            )
        builder = builder or self._new_builder(table, names)
        if rows:
            yield from self._full_chunks(builder, rows, held=1)
        yield self._build(builder, table.rows, lines_below=self._lines.number - 1 - _last_line(table.rows))

    def _skip(self, count: int) -> None:
        while count and (lines := self._lines.peek(min(count, MOST_LINES))):
            self._lines.advance(len(lines))
            count -= len(lines)

    def _chosen_names(self, feed: TextFeed) -> FileRecord | None:
        if not self._layout.header:
            return None
        names = feed.next()
        if names is None or not names.width:
            raise DataError(
                f"{self._location.at(self._layout.header)} holds no names. Correct "
                f"{option('header', self._layout.header)}, which counts every line of the file from 1."
            )
        return names

    def _is_wanted(self, table: ScannedTable) -> bool:
        if self._layout.table and len(candidates(self._tables)) < self._layout.table:
            return False
        return choose(self._tables, self._layout, self._location) is table

    def _new_builder(self, table: ScannedTable, names: FileRecord | None) -> FrameBuilder:
        return FrameBuilder(table, names, self._layout, self._delimiter, self._location.name, self._location)

    def _full_chunks(self, builder: FrameBuilder, rows: int, held: int) -> Iterator[Loaded]:
        """Chunks of ``rows`` rows, for as long as ``held`` rows of the table remain after them."""
        while builder.table.count - self._rows_handed_out >= rows + held:
            chunk = builder.table.take_rows(rows)
            self._rows_handed_out += rows
            if _last_line(chunk) >= builder.heading.start:
                yield self._build(builder, chunk, lines_below=0)

    def _build(self, builder: FrameBuilder, rows: list[FileRecord | ParsedBlock], lines_below: int) -> Loaded:
        table, has_names = builder.table, builder.heading.record is not None
        cautions = [self._lines.caution] if self._lines.caution else []
        cautions += overlooked_rows(self._tables, table, self._layout, self._location)
        if not has_names and self._layout.header is None:
            cautions += check_disguised_series(table, self._location)
        cautions += self._check_lone_comma(table, has_names)
        separator = DELIMITER_NAMES.get(self._delimiter, ascii(self._delimiter))
        return builder.build(rows, f"{self._lines.encoding}, separated by {separator}", lines_below, cautions)

    def _check_lone_comma(self, table: ScannedTable, has_names: bool) -> list[str]:
        """A caution if a row such as ``1,5`` could as well be two cells with a comma between them."""
        if self._delimiter in ",;" or self._layout.delimiter or self._layout.mark:
            return []
        is_separator_sure = has_names or self._delimiter != " "
        for row in table.sample:
            is_cut_sure = row.width > 1 and (is_separator_sure or '"' in row.text)
            if row.text.count(",") == 1 and not is_cut_sure and any("," in row.cells[i] for i in row.values):
                return [
                    f"{self._location.at(row.line)}: the comma in {row.text.strip()!r} was taken for part "
                    f"of one number. Confirm that with {option('decimal', ',')}, or pass "
                    f"{option('delimiter', ',')}."
                ]
        return []


def _last_line(rows: list[FileRecord | ParsedBlock]) -> int:
    return rows[-1].last_line if isinstance(rows[-1], ParsedBlock) else rows[-1].line
