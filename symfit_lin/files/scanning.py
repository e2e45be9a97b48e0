"""Cut a stream of records into tables.

A table starts at a record that holds a value, and takes every later record of its shape. Whatever comes
between two such records is a gap, which either ends the table or is bridged::

    x,y               above the first table
    1,2               starts it
    sensor timeout    a gap that is bridged, with a caution
    2,3
    u,v               a gap with new names, which ends it
    7,8               starts the second
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Protocol

from symfit_lin.files import gaps
from symfit_lin.files.cell_kinds import EMPTY, MISSING, WORD
from symfit_lin.files.records import SUMMARY, FileRecord
from symfit_lin.files.scanned_table import ScannedTable

# A table has ended after this many other lines, or this many rows of another shape one after another.
_LONGEST_GAP, _MOST_OTHER_ROWS = 30, 4
# So much of a header is kept. The names are near its end.
_LINES_ABOVE = 60
# So few rows without names may be the numbers of a header, and give way to the first rows of another shape.
_UNSETTLED_ROWS = 3


class RecordFeed(Protocol):
    """Records from a text file or a sheet."""

    def next(self) -> FileRecord | None: ...

    def extend(self, table: ScannedTable) -> bool:
        """Add many plain rows to the table at once, if they come next."""


class ListFeed:
    """Records that are all at hand."""

    def __init__(self, records: Iterable[FileRecord]) -> None:
        self._records = iter(records)

    def next(self) -> FileRecord | None:
        return next(self._records, None)

    def extend(self, table: ScannedTable) -> bool:
        return False


def scan(feed: RecordFeed) -> Iterator[ScannedTable]:
    """Yield each table as it grows, and a last time when it is finished."""
    return _Scanner(feed).tables()


class _Scanner:
    """Walks a feed once, with the look-ahead that it takes to tell where a table ends."""

    def __init__(self, feed: RecordFeed) -> None:
        self._feed = feed
        self._ahead: deque[FileRecord] = deque()

    def tables(self) -> Iterator[ScannedTable]:
        above: deque[FileRecord] = deque(maxlen=_LINES_ABOVE)
        section = None
        while record := self._take():
            if record.is_section:
                section = record
            if not self._starts_table(record, above):
                repeats_empty_line = not record.width and above and not above[-1].width
                if not repeats_empty_line:
                    above.append(record)
                continue
            early = _early_rows(above, record, self._peek(_LONGEST_GAP))
            table = ScannedTable(list(above)[: len(above) - len(early)], section)
            for row in (*early, record):
                table.add(row)
            while self._grow(table):
                yield table
            gaps.check_totals(table)
            table.finished = True
            yield table
            # A line of names that holds a number looks like a table of one row.
            above = deque([*table.above, record] if table.count == 1 else [], maxlen=_LINES_ABOVE)

    def _starts_table(self, record: FileRecord, above: deque[FileRecord]) -> bool:
        if not record.values:
            return False
        if record.is_comment:
            return _is_first_marked_label(record, above)
        if record.text.startswith("@"):
            # "@version 5" is a directive if it stands beside one such as "@type xy".
            neighbours = [*list(above)[-1:], *self._peek(1)]
            return not any(map(_is_command, neighbours))
        return True

    def _take(self) -> FileRecord | None:
        return self._ahead.popleft() if self._ahead else self._feed.next()

    def _peek(self, count: int) -> list[FileRecord]:
        while len(self._ahead) < count and (record := self._feed.next()):
            self._ahead.append(record)
        return [self._ahead[index] for index in range(min(count, len(self._ahead)))]

    def _grow(self, table: ScannedTable) -> bool:
        """Add the next rows to the table. False if it has no more."""
        if not self._ahead and self._feed.extend(table):
            return True
        gap: list[FileRecord] = []
        filled_lines = other_rows = 0
        while filled_lines < _LONGEST_GAP and other_rows < _MOST_OTHER_ROWS and (record := self._take()):
            if table.is_ended_by(record):
                self._ahead.appendleft(record)
                break
            if self._is_row(table, record, gap):
                if gaps.ends_table(table, gap, record):
                    gap.append(record)
                    break
                gaps.bridge(table, gap, record)
                table.add(record)
                return True
            is_third_empty_line = len(gap) >= 2 and not any(line.width for line in (*gap[-2:], record))
            if not is_third_empty_line:
                gap.append(record)
            if record.width and not record.is_comment:
                filled_lines += 1
            other_rows = other_rows + 1 if record.values and not record.is_comment else 0
        self._ahead.extendleft(reversed(gap))
        gaps.check_footer(table, gap)
        return False

    def _is_row(self, table: ScannedTable, record: FileRecord, gap: list[FileRecord]) -> bool:
        if not record.width or record.is_rule or (record.is_comment and not _is_marked_label(table, record)):
            return False
        first, last = table.sample[0], table.sample[-1]
        if first.is_setting == last.is_setting and record.is_setting != last.is_setting:
            return False
        if record.kinds == last.kinds:
            return True
        if record.size != last.size and self._starts_other_shape(table, record, gap):
            return False
        if table.matching_values(record) and not table.stray_words(record):
            return True
        if any(line.width and not line.is_comment for line in gap):
            return False
        return self._is_irregular_row(table, record, follows_gap=bool(gap))

    def _is_irregular_row(self, table: ScannedTable, record: FileRecord, follows_gap: bool) -> bool:
        """Whether a record is a row although it has no values where the table has, or has words there."""
        last = table.sample[-1]
        matches, strays = table.matching_values(record), table.stray_words(record)
        if record.size != last.size and record.values and len(record.values) == len(last.values):
            # With spaces as separator, a label of two words shifts the numbers.
            return WORD in last.kinds and (not follows_gap or table.has_header)
        if not matches and not strays:
            return _is_row_without_values(record, last, follows_gap)
        starts_with_stray = record.kind_at(min(table.value_columns, default=0)) == WORD
        if matches and not starts_with_stray:
            return record.width <= table.width or matches > strays  # "3,oops"
        if follows_gap:
            return False
        if not record.values and record.shares_label(table.sample):
            return True  # "oops,control"
        if record.width != table.width or gaps.END_OF_DATA.match(record.text):
            return False
        if matches:
            return not SUMMARY.fullmatch(record.lead)  # "oops,7", but not "Total,7"
        # "b,oops" among labelled rows, unless it names the rows of numbers that follow it.
        if not table.is_labelled or not table.has_header or gaps.repeats_names(table, record):
            return False
        return all(following.kinds[:1] in (WORD, "") for following in self._peek(1))

    def _starts_other_shape(self, table: ScannedTable, record: FileRecord, gap: list[FileRecord]) -> bool:
        """Whether a record of another length is the first of several, and so no row with a cell amiss."""
        if record.width == table.sample[-1].width or not record.values:
            return False
        has_names = any(line.size == table.sample[0].size for line in table.word_lines)
        if not gap and (has_names or table.count > _UNSETTLED_ROWS):
            return False
        following = [other for other in self._peek(2) if other.width]
        if not following:
            return any(line.width and not line.is_comment for line in gap)
        return all(other.size == record.size for other in following)


def _is_command(line: FileRecord) -> bool:
    return bool(re.match(r"@\w* +\S", line.text)) and set(line.kinds) == {WORD}


def _is_row_without_values(record: FileRecord, last: FileRecord, follows_gap: bool) -> bool:
    """For a record that has only labels, missing values, or values in columns that were empty so far."""
    word_columns = [column for column, kind in enumerate(record.kinds) if kind == WORD]
    if not word_columns:
        return True
    is_whole = record.size >= last.size and (not follows_gap or MISSING in record.kinds)
    return is_whole and all(last.kind_at(column) == WORD for column in word_columns)


def _early_rows(above: deque[FileRecord], first: FileRecord, following: list[FileRecord]) -> list[FileRecord]:
    """Rows just above the first value that have none, because their numbers are missing or spoiled."""
    rows: list[FileRecord] = []
    lines = list(above)
    while lines and lines[-1].line + len(rows) + 1 == first.line:
        if not _is_early_row(lines[-1], first, following):
            break
        rows.insert(0, lines.pop())
    # If that leaves no line for the names, the top line is more likely theirs.
    are_names_left = lines and lines[-1].filled > 1 and lines[-1].size == first.size
    while rows and not are_names_left and not _has_missing_value(rows[0]):
        del rows[0]
    return rows


def _has_missing_value(line: FileRecord) -> bool:
    """Sodium and neodymium are none."""
    return any(
        kind == MISSING and cell not in ("Na", "Nd")
        for cell, kind in zip(line.cells, line.kinds, strict=True)
    )


def _is_early_row(line: FileRecord, first: FileRecord, following: list[FileRecord]) -> bool:
    if line.size != first.size or line.values or not line.has_content:
        return False
    # A dash under a name is the unit of a pure number, and no missing value.
    has_missing = MISSING in line.kinds and "-" not in line.cells
    if has_missing and line.kinds.count(WORD) <= first.size / 2:
        return True
    is_bare_label = first.kinds[0] == WORD and all(line.kind_at(column) == EMPTY for column in first.values)
    return is_bare_label or line.shares_label([first, *following])


def _is_first_marked_label(record: FileRecord, above: deque[FileRecord]) -> bool:
    """Whether it is a first row like ``#1,2.5`` or ``@ home,2`` under a line of names, and no comment."""
    if not above or above[-1].is_comment or above[-1].values or above[-1].width != record.width:
        return False
    return bool(re.fullmatch(r"#\w+|@ .+", record.cells[0]))


def _is_marked_label(table: ScannedTable, record: FileRecord) -> bool:
    """Whether this is a later row such as ``#2,3.5`` among labelled rows, and no comment."""
    return (
        table.is_labelled
        and record.kinds == table.sample[-1].kinds
        and bool(re.match(r"#\w|@ ", record.text))
    )
