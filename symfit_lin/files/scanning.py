"""Cut a stream of records into tables.

A table starts at a record that holds a number or a date, and takes every later record of its shape. Whatever
comes between two such records is a gap. A gap with new column names ends the table; any other is bridged,
and each line in it is kept as a row, for the columns to complain about, or left out with a doubt.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Protocol

from symfit_lin.files.cell_kinds import EMPTY, MISSING, WORD
from symfit_lin.files.records import SUMMARY, FileRecord
from symfit_lin.files.scanned_table import ScannedTable

_LONGEST_GAP = 30
_LINES_ABOVE = 60
_FEWEST_SETTINGS = 3
_STARTS_AS_NUMBER = re.compile(r"[-+]?[.,]?\d")
_END = re.compile(r"\W*(?:end|eof)(?![a-z])", re.IGNORECASE)

_NOTE = "is not a row of the table and was left out"
_REPEAT = "repeats the column names; the rows above and below it were read as one table"
_TOTAL = "looks like a summary of the rows above it and was left out"
_BLOCK = "follows a break; the rows above and below the break were read as one table"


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
                if record.width or not above or above[-1].width:
                    above.append(record)
                continue
            early = _early_rows(above, record, self._peek(_LONGEST_GAP))
            table = ScannedTable(list(above)[: len(above) - len(early)], section)
            for row in (*early, record):
                table.add(row)
            while self._grow(table):
                yield table
            _drop_totals(table)
            table.finished = True
            yield table
            # A line of names that holds a number looks like a table of one row.
            above = deque([*table.above, record] if table.count == 1 else [], maxlen=_LINES_ABOVE)

    def _starts_table(self, record: FileRecord, above: deque[FileRecord]) -> bool:
        if not record.values:
            return False
        if record.comment:
            return _is_hash_label(record, above)
        if record.text.startswith("@"):
            # "@version 5" is a directive if it stands beside one such as "@type xy".
            neighbours = [*list(above)[-1:], *self._peek(1)]
            return not any(line.text.startswith("@") and not line.values for line in neighbours)
        return True

    def _take(self) -> FileRecord | None:
        return self._ahead.popleft() if self._ahead else self._feed.next()

    def _peek(self, count: int) -> list[FileRecord]:
        while len(self._ahead) < count and (record := self._feed.next()):
            self._ahead.append(record)
        return [self._ahead[index] for index in range(min(count, len(self._ahead)))]

    def _grow(self, table: ScannedTable) -> bool:
        if not self._ahead and self._feed.extend(table):
            return True
        gap: list[FileRecord] = []
        lines = strangers = 0
        while lines < _LONGEST_GAP and strangers < 4 and (record := self._take()):
            if table.is_ended_by(record):
                self._ahead.appendleft(record)
                break
            if self._fits(table, record, gap):
                if _ends_table(table, gap, record):
                    gap.append(record)
                    break
                _bridge(table, gap, record)
                table.add(record)
                return True
            if record.width or len(gap) < 2 or gap[-1].width or gap[-2].width:
                gap.append(record)
            lines += bool(record.width and not record.comment)
            strangers = strangers + 1 if record.values and not record.comment else 0
        self._ahead.extendleft(reversed(gap))
        _doubt_footer(table, gap)
        return False

    def _fits(self, table: ScannedTable, record: FileRecord, gap: list[FileRecord]) -> bool:
        if not record.width or record.is_rule or (record.comment and not _fits_with_hash(table, record)):
            return False
        last = table.sample[-1]
        if record.is_setting != last.is_setting and (last.is_setting == table.sample[0].is_setting):
            return False
        if record.kinds == last.kinds:
            return True
        hits, clashes = table.hits(record), table.clashes(record)
        if record.size != last.size and self._starts_other_shape(table, record, gap):
            return False
        if hits and not clashes:
            return True
        if any(line.width and not line.comment for line in gap):
            return False
        if record.size != last.size and record.values and len(record.values) == len(last.values):
            # With spaces as separator, a label of two words shifts the numbers.
            return WORD in last.kinds and (not gap or table.headed)
        if not hits and not clashes:
            # Only labels, missing values, or values in columns that were empty so far.
            labels_fit = all(last.kind_at(i) == WORD for i, found in enumerate(record.kinds) if found == WORD)
            whole = record.size >= last.size and (not gap or MISSING in record.kinds)
            return labels_fit and (whole or WORD not in record.kinds)
        if record.kind_at(min(table.value_columns, default=0)) != WORD and hits:
            return record.width <= table.width or hits > clashes
        if not gap and not record.values and record.shares_label(table.sample):
            return True
        if gap or record.width != table.width or _END.match(record.text):
            return False
        if hits:
            return not SUMMARY.fullmatch(record.lead)
        return table.labelled and table.headed and not _is_repeat(table, record) and self._goes_on()

    def _goes_on(self) -> bool:
        return all(record.kinds[:1] in (WORD, "") for record in self._peek(1))

    def _starts_other_shape(self, table: ScannedTable, record: FileRecord, gap: list[FileRecord]) -> bool:
        if record.width == table.sample[-1].width or not record.values:
            return False
        unsettled = table.count <= 3 and not any(
            line.size == table.sample[0].size for line in table.word_lines
        )
        if not gap and not unsettled:
            return False
        following = [other for other in self._peek(2) if other.width]
        if not following:
            return any(line.width and not line.comment for line in gap)
        return all(other.size == record.size for other in following)


def _early_rows(above: deque[FileRecord], first: FileRecord, following: list[FileRecord]) -> list[FileRecord]:
    """Rows just above the first value that have none, because their numbers are missing or spoiled."""
    rows: list[FileRecord] = []
    lines = list(above)
    while lines and lines[-1].line + len(rows) + 1 == first.line:
        line = lines[-1]
        if line.size != first.size or not line.width or line.values or line.comment or line.is_rule:
            break
        kinds = {line.kind_at(column) for column in first.values}
        # A dash under a name is the unit of a pure number.
        missing = MISSING in line.kinds and "-" not in line.cells and line.kinds.count(WORD) <= first.size / 2
        bare_label = first.kinds[0] == WORD and kinds == {EMPTY}
        if not (missing or bare_label or line.shares_label([first, *following])):
            break
        rows.insert(0, lines.pop())
    names_left = lines and lines[-1].filled > 1 and lines[-1].size == first.size
    while rows and not names_left and MISSING not in rows[0].kinds:
        del rows[0]
    return rows


def _is_hash_label(record: FileRecord, above: deque[FileRecord]) -> bool:
    """Whether this is a first row such as ``#1,2.5`` under a line of names."""
    named = above and not above[-1].comment and not above[-1].values and above[-1].width == record.width
    return bool(named and re.fullmatch(r"#\w+", record.cells[0]))


def _fits_with_hash(table: ScannedTable, record: FileRecord) -> bool:
    return table.labelled and record.kinds == table.sample[-1].kinds and bool(re.match(r"#\w", record.text))


def _is_repeat(table: ScannedTable, record: FileRecord) -> bool:
    return any(record.cells == line.cells for line in table.above[-3:])


def _ends_table(table: ScannedTable, gap: list[FileRecord], row: FileRecord) -> bool:
    lines = [line for line in gap if line.width and not line.comment and not line.is_rule]
    if not lines:
        return False
    if any(not line.width for line in gap) and any(not table.hits(line) for line in lines):
        return True
    if all(_is_repeat(table, line) for line in lines):
        return False
    if table.labelled and (not table.headed or row.kinds[:1] != WORD):
        return True
    return any(
        not line.values
        and len(set(line.cells) - {""}) >= max(row.width, 2) >= line.width - 1
        and line.size == row.size
        for line in lines
    )


def _bridge(table: ScannedTable, gap: list[FileRecord], row: FileRecord) -> None:
    blanks = sum(not line.width for line in gap)
    if blanks > 1 or (blanks and any(line.comment for line in gap)):
        table.doubt(_BLOCK, row)
    for line in gap:
        if not line.width or line.is_rule or line.comment:
            continue
        if _is_repeat(table, line):
            table.doubt(_REPEAT, line)
        elif line.values and SUMMARY.fullmatch(line.lead):
            table.doubt(_TOTAL, line)
        elif line.size == row.size or _STARTS_AS_NUMBER.match(line.lead):
            table.add(line)
        else:
            table.doubt(_NOTE, line)


def _doubt_footer(table: ScannedTable, gap: list[FileRecord]) -> None:
    """Doubt a first line of the footer that could be a damaged row."""
    first = next((line for line in gap if line.width and not line.comment and not line.is_rule), None)
    if first is None or first.is_setting or (_END.match(first.text) and not first.values):
        return
    if first.values and SUMMARY.fullmatch(first.lead):
        table.doubt(_TOTAL, first)
        return
    if _starts_settings(table, gap):
        return
    numeric = _STARTS_AS_NUMBER.match(first.lead)
    adjacent = first is gap[0] and (numeric or first.values or first.width == table.width)
    lone = table.hits(first) and sum(bool(line.width) for line in gap) == 1
    if adjacent or lone or (numeric and first.size == table.sample[-1].size):
        table.doubt(_NOTE, first)


def _starts_settings(table: ScannedTable, footer: list[FileRecord]) -> bool:
    """Whether several lines follow that start with a word, as the rows do not, and have another length."""
    lines = footer[:_FEWEST_SETTINGS]
    if table.labelled or len(lines) < _FEWEST_SETTINGS:
        return False
    return all(
        line.kinds[:1] == WORD and line.lead[0].isalpha() and line.size != table.sample[-1].size
        for line in lines
    )


def _drop_totals(table: ScannedTable) -> None:
    """Take rows such as ``Total`` and ``Mean`` off the end, unless labels like them are usual above."""
    totals: list[FileRecord] = []
    for row in reversed(table.rows):
        if not isinstance(row, FileRecord) or not SUMMARY.fullmatch(row.lead):
            break
        totals.append(row)
    if not totals:
        return
    body = [row for row in table.sample if row.line < totals[-1].line]
    if len(body) < 2 or any(SUMMARY.fullmatch(row.lead) for row in body if row.kinds[:1] != EMPTY):
        return
    del table.rows[-len(totals) :]
    table.sample, table.count = body, table.count - len(totals)
    table.doubt(_TOTAL, totals[-1])
