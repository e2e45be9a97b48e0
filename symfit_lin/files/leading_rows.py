"""The usual shape of a table's rows, and the first rows that are no data although they hold numbers."""

import re
from collections import Counter
from itertools import pairwise

from symfit_lin.files.cell_kinds import EMPTY, MISSING, WORD
from symfit_lin.files.records import FileRecord
from symfit_lin.files.scanned_table import ScannedTable

# A first row stands out only against at least two others.
_FEWEST_ROWS = 3
_YEAR = re.compile(r"(18|19|20)\d\d")
# Longer whole numbers are time stamps or identifiers, which name no column.
_MOST_DIGITS_IN_NAME = 9


def usual_kinds(table: ScannedTable) -> str:
    """The usual kind of each column. Of equally frequent ones, that of the later rows wins."""
    header_widths = {line.width for line in table.word_lines}
    counts = Counter(row.width for row in reversed(table.sample))

    def support(width: int) -> tuple[int, bool, int]:
        """Rows as wide as the line above them count double."""
        has_names = width in header_widths
        return counts[width] * (2 if has_names else 1), has_names, width

    width = max(counts, key=support)
    rows = [row.kinds for row in reversed(table.sample) if row.width == width]
    usual = []
    for column in zip(*rows, strict=True):
        filled = Counter(kind for kind in column if kind not in EMPTY + MISSING)
        usual.append(filled.most_common(1)[0][0] if filled else EMPTY)
    return "".join(usual)


def leading_rows(table: ScannedTable, width: int, dense: list[int], seeks_names: bool) -> list[FileRecord]:
    """The first rows, where they are names, units or settings that happen to hold a number.

    ``dense`` lists the columns that mostly hold values. ``seeks_names`` is False if the user has said
    where the names are.
    """
    if not dense:
        return []
    rows = table.sample
    count = 0
    while count < len(rows) // 2 and _is_leading(rows[count], table, width, dense, seeks_names):
        count += 1
    lacks_names = not count and seeks_names and not table.has_header
    if lacks_names and (_has_empty_corner(rows) or _tops_labelled_rows(rows)):
        return rows[:1]
    return rows[:count]


def _is_leading(
    row: FileRecord, table: ScannedTable, width: int, dense: list[int], seeks_names: bool
) -> bool:
    is_title = row.kinds[0] == WORD and all(line.size < width for line in (row, *table.word_lines))
    if row.kind_at(dense[0]) != WORD and not is_title:
        return False
    if not row.values and table.has_header:
        return False
    has_values = not set(dense).isdisjoint(row.values)
    if not has_values or row.width < width or row.is_comment or row.is_setting:
        return True
    # A whole row that starts with a word is either names such as "nm,400,500", or has a stray word.
    is_under_names = table.has_header and table.word_lines[-1].line + 1 == row.line
    return seeks_names and dense[0] == 0 and not is_under_names


def _has_empty_corner(rows: list[FileRecord]) -> bool:
    """Whether the first row tops a matrix: a blank above the row labels, and a number above each column."""
    if (
        len(rows) < _FEWEST_ROWS
        or rows[0].kinds[0] != EMPTY
        or any(row.kinds[0] == EMPTY for row in rows[1:])
    ):
        return False
    # One number alone names a column only above an index from 0, as pandas writes a Series.
    return rows[0].filled == rows[1].width - 1 and (rows[0].filled > 1 or rows[1].cells[0] == "0")


def _tops_labelled_rows(rows: list[FileRecord]) -> bool:
    """Whether the first row is like ``Country,2000,2001``: rising numbers that look unlike those below."""
    top = rows[0]
    if len(rows) < _FEWEST_ROWS or top.width < 3 or top.kinds[0] != WORD or _number_style(top) == "other":
        return False
    are_rising = all(int(left) < int(right) for left, right in pairwise(top.cells[1:]))
    return are_rising and all(_number_style(row) != _number_style(top) for row in rows[1:])


def _number_style(row: FileRecord) -> str:
    cells = row.cells[1:]
    if all(map(_YEAR.fullmatch, cells)):
        return "years"
    if all(cell.isdecimal() and len(cell) <= _MOST_DIGITS_IN_NAME for cell in cells):
        return "whole"
    return "other"
