"""Find the separator: the one under which the head of the file gives the best table.

Each separator in turn cuts the head into tables. A table scores its number of rows, times a factor for each
sign that the cut is right or wrong. For ``x;y`` above ``1,5;2``, semicolons give named rows of two numbers.
Commas give rows with the cell ``5;2``, which is two numbers joined, and so score a fraction of that.
"""

import re
from collections import Counter
from collections.abc import Iterator
from statistics import median

from symfit_lin.files.cell_kinds import NUMBER, VALUES, WORD, kind
from symfit_lin.files.decoding import LineBuffer
from symfit_lin.files.heading import Heading, find_heading
from symfit_lin.files.records import FileRecord
from symfit_lin.files.scanned_table import ScannedTable
from symfit_lin.files.scanning import ListFeed, scan
from symfit_lin.files.splitting import next_record, split

# Of equally good separators the first wins: a tab is seldom part of a cell, and a space often is.
DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_DECLARATION = re.compile(r'"?sep=([^\w"])')

# More of the file is tried only while no table reaches the sure score, as under a very long header.
_HEAD_LINES = (400, 4000, 40_000)
_SURE_SCORE = 60
# Very wide files are judged by fewer lines, to bound the time.
_CHARACTERS_PER_LINE, _FEWEST_LINES = 500, 20
# Bare labelled rows with more lines than this below them are an instrument's header.
_LONGEST_FOOTER = 10

# The factors of the score.
_HEADER_OF_FILE = 0.1
_PROSE = 0.05
_BARE_LABELS = 0.5  # mild, since labels must not tip the balance between two separators
_SHORT_ROW, _LONG_ROW = 0.6, 0.3  # a last cell is often left out, but seldom added
_NAMED = 1.3
_NAME_HOLDS_SEPARATOR = 0.1
_MOSTLY_EMPTY = 0.5
_SPACES, _SPACES_AMONG_WORDS = 0.9, 0.5  # spaces cut numbers out of titles too
# How much of a row's worth is lost if it is cut in the wrong places, or has a word among its values.
_MISCUT_LOSS, _STRAY_WORD_LOSS = 0.8, 0.9


def find_delimiter(lines: LineBuffer, missing: frozenset[str]) -> str:
    for count in _HEAD_LINES:
        head = _limited(lines.peek(count), count * _CHARACTERS_PER_LINE)
        if head and (declared := _DECLARATION.match(head[0])):
            return declared[1]
        scores: dict[str, float] = {}
        for delimiter in DELIMITER_NAMES:
            if delimiter == " ":
                # Spaces occur in every file, so they are tried only if their highest score could still win.
                is_worth_trying = max(scores.values(), default=0) <= len(head) * _NAMED * _SPACES
            else:
                is_worth_trying = any(delimiter in line for line in head)
            if is_worth_trying:
                scores[delimiter] = max(_scores(head, delimiter, missing), default=0)
        best = max(scores, key=scores.__getitem__)
        if scores[best] >= _SURE_SCORE or len(head) < count:
            break
    return best


def _limited(lines: list[str], characters: int) -> list[str]:
    for count, line in enumerate(lines):
        characters -= len(line)
        if characters < 0 and count >= _FEWEST_LINES:
            return lines[:count]
    return lines


def _records(head: list[str], delimiter: str, missing: frozenset[str]) -> Iterator[FileRecord]:
    start = 0

    def peek(count: int) -> list[str]:
        return head[start : start + count]

    while found := next_record(peek, start + 1, delimiter, missing):
        record, line_count = found
        start += line_count
        yield record


def _scores(head: list[str], delimiter: str, missing: frozenset[str]) -> Iterator[float]:
    for table in scan(ListFeed(_records(head, delimiter, missing))):
        if table.finished and (delimiter == " " or median(row.size for row in table.sample) > 1):
            is_header = _has_bare_labels(table) and table.last_line + _LONGEST_FOOTER < len(head)
            yield _score(table, delimiter) * (_HEADER_OF_FILE if is_header else 1)


def _has_bare_labels(table: ScannedTable) -> bool:
    return table.is_labelled and not table.has_header


def _score(table: ScannedTable, delimiter: str) -> float:
    heading = find_heading(table, delimiter, None)
    rows = [row for row in table.sample if row.line >= heading.start]
    usual_size = Counter(row.size for row in rows).most_common(1)[0][0]
    is_named = heading.record is not None and not heading.caution
    score = table.count - _STRAY_WORD_LOSS * sum(bool(table.stray_words(row)) for row in table.sample)
    if table.is_prose:
        score *= _PROSE
    elif _has_bare_labels(table):
        score *= _BARE_LABELS
    score *= sum(_length_factor(row, usual_size) for row in rows) / len(rows)
    score *= _cut_factor(rows, delimiter, is_named)
    score *= _names_factor(heading, delimiter, usual_size, is_named)
    if delimiter == " ":
        are_wordy = sum(row.kinds.count(WORD) > len(row.values) for row in rows) > len(rows) / 2
        score *= _SPACES_AMONG_WORDS if are_wordy else _SPACES
    return score


def _length_factor(row: FileRecord, usual_size: int) -> float:
    if row.size == usual_size:
        return 1
    return _SHORT_ROW if row.size < usual_size else _LONG_ROW


def _cut_factor(rows: list[FileRecord], delimiter: str, is_named: bool) -> float:
    miscut = sum(
        _has_joined_cell(row, delimiter) or (not is_named and _may_be_spaced(row, delimiter)) for row in rows
    )
    factor = 1 - _MISCUT_LOSS * miscut / len(rows)
    if delimiter != " " and median(row.filled for row in rows) < 2:
        factor *= _MOSTLY_EMPTY
    return factor


def _names_factor(heading: Heading, delimiter: str, usual_size: int, is_named: bool) -> float:
    first_names = heading.names[: usual_size // 2 + 1]
    # "x,y" cut at spaces is one name. A separator in brackets, as in "f(x,y)", is part of a true one.
    if delimiter == " " and any(re.search(r"^[^(\[]*[,;|]", name or "") for name in first_names):
        return _NAME_HOLDS_SEPARATOR if usual_size == 1 else 1
    return _NAMED if is_named else 1


def _may_be_spaced(row: FileRecord, delimiter: str) -> bool:
    """Whether spaces would cut as well: ``a 0,5`` may have a decimal comma, and ``1 100`` be two cells."""
    if delimiter == "\t":
        return any(" " in row.cells[column] for column in row.values if row.kinds[column] == NUMBER)
    if delimiter != ",":
        return False
    cells = split(row.text, " ")
    return len(cells) > 1 and all(kind(cell) == NUMBER and cell[-1] != "," for cell in cells if "," in cell)


def _has_joined_cell(row: FileRecord, delimiter: str) -> bool:
    """Whether a word is really another separator, or a number joined to something by one."""
    if '"' in row.text:
        return delimiter == " " and any('"' in cell for cell in row.cells)
    other_separators = {",": r"[\t;|]", " ": r"[,;|]"}.get(delimiter, r"\t")
    for cell, cell_kind in zip(row.cells, row.kinds, strict=True):
        if cell_kind != WORD or (delimiter == "\t" and " " not in cell):
            continue
        if delimiter == " " and cell in DELIMITER_NAMES:
            return True
        if " " in cell and all(kind(part) in VALUES for part in cell.split()):
            return True
        parts = re.split(other_separators, cell)
        if len(parts) > 1 and any(kind(part.strip()) in VALUES for part in parts):
            return True
    return False
