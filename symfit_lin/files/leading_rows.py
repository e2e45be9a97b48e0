"""The usual shape of a table's rows, and the first rows that are no data although they hold numbers."""

import re
from collections import Counter
from itertools import pairwise

from symfit_lin.files.cell_kinds import EMPTY, MISSING, WORD
from symfit_lin.files.records import FileRecord
from symfit_lin.files.scanned_table import ScannedTable


def usual_kinds(table: ScannedTable) -> str:
    """The usual kind of each column. Rows as wide as the line above them count double."""
    named = {line.width for line in table.word_lines}
    widths = Counter(row.width for row in reversed(table.sample))
    width = max(
        widths, key=lambda width: (widths[width] * (2 if width in named else 1), width in named, width)
    )
    rows = [row.kinds for row in reversed(table.sample) if row.width == width]
    filled = (
        [found for found in column if found not in EMPTY + MISSING] for column in zip(*rows, strict=True)
    )
    return "".join(Counter(column or EMPTY).most_common(1)[0][0] for column in filled)


def leading_rows(table: ScannedTable, width: int, dense: list[int], free: bool) -> list[FileRecord]:
    """The first rows, where they are names, units or settings that happen to hold a number."""
    if not dense:
        return []
    rows, first = table.sample, dense[0]
    count = 0
    for row in rows[: len(rows) // 2]:
        title = (
            row.kinds[0] == WORD and row.size < width and all(line.size < width for line in table.word_lines)
        )
        if (row.kind_at(first) != WORD and not title) or (not row.values and table.headed):
            break
        valued = not set(dense).isdisjoint(row.values)
        whole = valued and row.width >= width and not row.comment and not row.is_setting
        under_names = table.headed and table.word_lines[-1].line + 1 == row.line
        if whole and (under_names or not free or first > 0):
            break
        count += 1
    if not count and free and not table.headed and (_has_empty_corner(rows) or _tops_labelled_rows(rows)):
        return rows[:1]
    return rows[:count]


def _has_empty_corner(rows: list[FileRecord]) -> bool:
    """Whether the first row tops a matrix: a blank above the row labels, and a number above each column."""
    if len(rows) < 3 or rows[0].kinds[0] != EMPTY or any(row.kinds[0] == EMPTY for row in rows[1:]):
        return False
    return rows[0].filled == rows[1].width - 1 and (rows[0].filled > 1 or rows[1].cells[0] == "0")


def _tops_labelled_rows(rows: list[FileRecord]) -> bool:
    """Whether the first row is like ``Country,2000,2001``: rising numbers that look unlike those below."""

    def look(row: FileRecord) -> str:
        numbers = row.cells[1:]
        if all(re.fullmatch(r"(18|19|20)\d\d", cell) for cell in numbers):
            return "years"
        return "whole" if all(cell.isdecimal() and len(cell) < 10 for cell in numbers) else "other"

    top = rows[0]
    if len(rows) < 3 or top.width < 3 or top.kinds[0] != WORD or look(top) == "other":
        return False
    rising = all(int(left) < int(right) for left, right in pairwise(top.cells[1:]))
    return rising and all(look(row) != look(top) for row in rows[1:])
