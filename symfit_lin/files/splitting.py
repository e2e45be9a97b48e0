"""From lines to records, for a given separator. A space stands for any run of blanks."""

import csv
import re
from collections.abc import Callable

from symfit_lin.files.records import FileRecord

# A quote that is not closed within this many lines is a stray one.
_LONGEST_QUOTE = 50
# Between spaces, a cell is quoted text, a time with its AM or PM, or a run of other characters.
_TOKEN = re.compile(r'"((?:[^"]|"")*)"(?!\S)|([\d:.]+:[\d.]+ [AaPp][Mm](?!\S)|[^ \t\f\v]+)')
# "# checked" after the last number of a row. "#3" and "#N/A" are cells.
_REMARK = re.compile(r'(?<=[\d.])[ \t]+#(?: [^"\t,;]*|[A-Za-z]{2}[a-z ][^"\t,;]*)$')


def tokens(line: str) -> list[re.Match[str]]:
    """The cells of a line that is aligned with spaces, with their places."""
    return list(_TOKEN.finditer(_without_remark(line)))


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line. A quote that never closes is an ordinary character."""
    if delimiter == " ":
        return [(token[2] or token[1].replace('""', '"')).strip() for token in tokens(line)]
    line = _without_remark(line)
    cells = _quoted(line, delimiter) if '"' in line else None
    return [cell.strip() for cell in cells or line.split(delimiter)]


def next_record(
    peek: Callable[[int], list[str]], number: int, delimiter: str, missing: frozenset[str]
) -> tuple[FileRecord, int] | None:
    """The record that starts at line ``number``, and how many lines it takes."""
    if not (lines := peek(1)):
        return None
    record = FileRecord(number, lines[0], split(lines[0], delimiter), missing)
    if delimiter == " " or record.is_comment or record.text.count('"') % 2 == 0:
        return record, 1
    lines = peek(_LONGEST_QUOTE)
    count = next((count for count, line in enumerate(lines[1:], 2) if line.count('"') % 2), 1)
    text = "\n".join(lines[:count])
    cells = _quoted(text, delimiter)
    # Two whole rows that each hold one stray quote must not swallow the rows between them.
    if cells is None or len(cells) == record.size == len(lines[count - 1].split(delimiter)):
        return record, 1
    return FileRecord(number, text, [cell.strip() for cell in cells], missing), count


def _without_remark(line: str) -> str:
    return _REMARK.sub("", line) if "#" in line and not line.lstrip().startswith("#") else line


def _quoted(text: str, delimiter: str) -> list[str] | None:
    # A line whose quotes pair up may still be sloppy, as in "a"b,c. It gets a second, lenient try.
    may_be_sloppy = text.count('"') % 2 == 0 and "\n" not in text
    for strict in (True, False) if may_be_sloppy else (True,):
        try:
            return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True, strict=strict))
        except csv.Error:
            continue
    return None
