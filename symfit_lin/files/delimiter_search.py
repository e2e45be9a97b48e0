"""Find the separator: the one under which the head of the file gives the best table."""

import re
from collections import Counter
from collections.abc import Iterable
from statistics import median

from symfit_lin.files.cell_kinds import NUMBER, VALUES, WORD, kind
from symfit_lin.files.decoding import LineBuffer
from symfit_lin.files.heading import find_heading
from symfit_lin.files.records import FileRecord
from symfit_lin.files.scanned_table import ScannedTable
from symfit_lin.files.scanning import ListFeed, scan
from symfit_lin.files.splitting import next_record, split

# Of equally good separators the first wins: a tab is seldom part of a cell, and a space often is.
DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_HEAD_LINES = (400, 4000, 40_000)
_HEAD_CHARACTERS = 500
_SURE_ROWS = 60


def find_delimiter(lines: LineBuffer, missing: frozenset[str]) -> str:
    for count in _HEAD_LINES:
        head = _limited(lines.peek(count), count * _HEAD_CHARACTERS)
        if declared := re.match(r'"?sep=([^\w"])', head[0] if head else ""):
            return declared[1]
        scores = {
            delimiter: max(_scores(head, delimiter, missing), default=0)
            for delimiter in DELIMITER_NAMES
            if delimiter == " " or any(delimiter in line for line in head)
        }
        best = max(scores, key=scores.__getitem__)
        if scores[best] >= _SURE_ROWS or len(head) < count:
            break
    return best


def _limited(lines: list[str], characters: int) -> list[str]:
    for count, line in enumerate(lines):
        characters -= len(line)
        if characters < 0 and count >= 20:
            return lines[:count]
    return lines


def _scores(head: list[str], delimiter: str, missing: frozenset[str]) -> Iterable[float]:
    records: list[FileRecord] = []
    at = 0
    while found := next_record(lambda count: head[at : at + count], at + 1, delimiter, missing):  # noqa: B023
        records.append(found[0])
        at += found[1]
    for table in scan(ListFeed(records)):
        if table.finished and (delimiter == " " or median(row.size for row in table.sample) > 1):
            # Bare labelled rows with much below them are an instrument's header.
            header = table.labelled and not table.headed and table.last_line + 10 < len(head)
            yield _score(table, delimiter) * (0.1 if header else 1)


def _score(table: ScannedTable, delimiter: str) -> float:
    heading = find_heading(table, delimiter, None)
    rows = [row for row in table.sample if row.line >= heading.start]
    size = Counter(row.size for row in rows).most_common(1)[0][0]
    regular = sum(1 if row.size == size else 0.6 if row.size < size else 0.3 for row in rows) / len(rows)
    named = 1.3 if heading.record and not heading.doubt else 1
    miscut = [
        _has_joined_cell(row, delimiter) or (named == 1 and _may_be_spaced(row, delimiter)) for row in rows
    ]
    clean = 1 - 0.8 * sum(miscut) / len(rows)
    if delimiter != " " and median(row.filled for row in rows) < 2:
        clean /= 2
    first_names = heading.names[: size // 2 + 1]
    if delimiter == " " and any(re.search(r"^[^(\[]*[,;|]", name or "") for name in first_names):
        named = 0.1 if size == 1 else 1
    # A block of settings counts for little, but labels must not tip the balance between two separators.
    worth = 0.05 if table.is_prose else 0.5 if table.labelled and not table.headed else 1
    wordy = delimiter == " " and sum(row.kinds.count(WORD) > len(row.values) for row in rows) > len(rows) / 2
    count = table.count - 0.9 * sum(bool(table.clashes(row)) for row in table.sample)
    # Spaces cut numbers out of titles too, which must not win them the table.
    return count * worth * regular * clean * named * (0.5 if wordy else 0.9 if delimiter == " " else 1)


def _may_be_spaced(row: FileRecord, delimiter: str) -> bool:
    """Whether spaces would cut as well: ``a 0,5`` may have a decimal comma, and ``1 100`` be two cells."""
    if delimiter == "\t":
        return any(" " in row.cells[column] for column in row.values if row.kinds[column] == NUMBER)
    if delimiter != ",":
        return False
    cells = split(row.text, " ")
    return len(cells) > 1 and all(kind(cell) == NUMBER and cell[-1] != "," for cell in cells if "," in cell)


def _has_joined_cell(row: FileRecord, delimiter: str) -> bool:
    """Whether a word is really a number joined to something by another separator."""
    if '"' in row.text:
        return delimiter == " " and any('"' in cell for cell in row.cells)
    for cell, found in zip(row.cells, row.kinds, strict=True):
        if found != WORD or (delimiter == "\t" and " " not in cell):
            continue
        if delimiter == " " and cell in DELIMITER_NAMES:
            return True
        if " " in cell and all(kind(part) in VALUES for part in cell.split()):
            return True
        signs = {",": r"[\t;|]", " ": r"[,;|]"}.get(delimiter, r"\t")
        parts = re.split(signs, cell)
        if len(parts) > 1 and any(kind(part.strip()) in VALUES for part in parts):
            return True
    return False
