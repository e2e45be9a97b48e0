"""Judge the lines between and after a table's rows: do they end it, belong to it, or need a caution?"""

import re

from symfit_lin.files.cell_kinds import EMPTY, WORD
from symfit_lin.files.records import SUMMARY, FileRecord
from symfit_lin.files.scanned_table import ScannedTable

END_OF_DATA = re.compile(r"\W*(?:end|eof)(?![a-z])", re.IGNORECASE)
_STARTS_AS_NUMBER = re.compile(r"[-+]?[.,]?\d")
_SURELY_A_TOTAL = re.compile(r"total|sum|gesamt|mean|average|mittelwert|moyenne", re.IGNORECASE)
# One or two odd lines may be damaged rows. This many alike are a list of settings.
_FEWEST_SETTINGS = 3

_NOTE = "is not a row of the table and was left out"
_REPEAT = "repeats the column names; the rows above and below it were read as one table"
_TOTAL = "looks like a summary of the rows above it and was left out"
_KEPT_TOTAL = "looks like a summary of other rows, but was read as a row. If it is one, leave it out"
_BREAK = "follows a break; the rows above and below the break were read as one table"


def repeats_names(table: ScannedTable, record: FileRecord) -> bool:
    """Names, units and one more header line may be printed again on each page."""
    return any(record.cells == line.cells for line in table.above[-3:])


def ends_table(table: ScannedTable, gap: list[FileRecord], row: FileRecord) -> bool:
    """Whether ``row``, although it has the table's shape, starts another table after this gap."""
    lines = [line for line in gap if line.has_content]
    if not lines:
        return False
    has_empty_line = any(not line.width for line in gap)
    if has_empty_line and any(not table.matching_values(line) for line in lines):
        return True  # an empty line and a title
    if all(repeats_names(table, line) for line in lines):
        return False
    if table.is_labelled and (not table.has_header or row.kinds[:1] != WORD):
        return True  # the rows so far were settings
    return any(_could_name(line, row) for line in lines)


def _could_name(line: FileRecord, row: FileRecord) -> bool:
    distinct_words = len(set(line.cells) - {""})
    columns = max(row.width, 2)
    return not line.values and line.size == row.size and distinct_words >= columns >= line.width - 1


def bridge(table: ScannedTable, gap: list[FileRecord], row: FileRecord) -> None:
    """Keep each line of the gap as a row, for its columns to complain about, or leave it with a caution."""
    empty_lines = sum(not line.width for line in gap)
    # Plotting programs part data sets by two empty lines, or by one and a comment.
    if empty_lines > 1 or (empty_lines and any(line.is_comment for line in gap)):
        table.add_caution(_BREAK, row)
    for line in gap:
        if not line.has_content:
            continue
        if repeats_names(table, line):
            table.add_caution(_REPEAT, line)
        elif _is_total(line):
            table.add_caution(_TOTAL, line)
        elif line.size == row.size or _STARTS_AS_NUMBER.match(line.lead):
            table.add(line)
        else:
            table.add_caution(_NOTE, line)


def check_footer(table: ScannedTable, footer: list[FileRecord]) -> None:
    """Add a caution if the first line of the footer could be a damaged row."""
    first = next((line for line in footer if line.has_content), None)
    if first is None or first.is_setting or (END_OF_DATA.match(first.text) and not first.values):
        return
    if _is_total(first):
        table.add_caution(_TOTAL, first)
    elif not _starts_settings(table, footer) and _could_be_row(table, first, footer):
        table.add_caution(_NOTE, first)


def _is_total(line: FileRecord) -> bool:
    return bool(line.values and SUMMARY.fullmatch(line.lead))


def _could_be_row(table: ScannedTable, line: FileRecord, footer: list[FileRecord]) -> bool:
    starts_as_number = bool(_STARTS_AS_NUMBER.match(line.lead))
    if line is footer[0] and (starts_as_number or line.values or line.width == table.width):
        return True
    is_whole_footer = sum(bool(other.width) for other in footer) == 1
    if is_whole_footer and table.matching_values(line):
        return True
    return starts_as_number and line.size == table.sample[-1].size


def _starts_settings(table: ScannedTable, footer: list[FileRecord]) -> bool:
    """Whether several lines follow that start with a word, as the rows do not, and have another length."""
    lines = footer[:_FEWEST_SETTINGS]
    if table.is_labelled or len(lines) < _FEWEST_SETTINGS:
        return False
    return all(
        line.kinds[:1] == WORD and line.lead[0].isalpha() and line.size != table.sample[-1].size
        for line in lines
    )


def check_totals(table: ScannedTable) -> None:
    """Among labelled rows, a ``Subtotal`` has the shape of any other. ``Max`` and ``SD`` may be names."""
    _drop_last_totals(table)
    summaries = [row for row in table.sample if SUMMARY.fullmatch(row.lead)]
    totals = [row for row in summaries if row.values and _SURELY_A_TOTAL.search(row.lead)]
    if totals and 2 * len(summaries) < len(table.sample):
        table.add_caution(_KEPT_TOTAL, totals[0])


def _drop_last_totals(table: ScannedTable) -> None:
    """Take rows such as ``Total`` and ``Mean`` off the end, unless labels like them are usual above."""
    totals: list[FileRecord] = []
    for row in reversed(table.rows):
        if not isinstance(row, FileRecord) or not SUMMARY.fullmatch(row.lead):
            break
        totals.insert(0, row)
    if not totals:
        return
    body = [row for row in table.sample if row.line < totals[0].line]
    if len(body) < 2 or any(SUMMARY.fullmatch(row.lead) for row in body if row.kinds[:1] != EMPTY):
        return
    del table.rows[-len(totals) :]
    table.sample = body
    table.count -= len(totals)
    table.add_caution(_TOTAL, totals[0])
