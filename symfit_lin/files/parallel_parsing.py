"""Reads all the rest of a long file of nothing but numbers with pandas, which from 3.1 is the quickest at it.

It does so in parallel, but only if it opens the file itself. As with pyarrow, it is told each column's type
and allowed no quote, gap or empty line. So whatever needs a closer look makes it fail.
"""

import csv
import os
import re
from functools import partial
from pathlib import Path

import numpy as np

from symfit_lin.files.cell_kinds import NUMBER
from symfit_lin.files.parsed_block import ParsedBlock, pandas_reads_exactly
from symfit_lin.files.scanned_table import ScannedTable

_FEWEST_BYTES = 1 << 23  # pandas reads less on one thread
_TAIL_BYTES, _LAST_ROW = 1 << 12, re.compile(rb"\n[-+.\d][-+.\deE,;|\t]*\r?\n?\Z")
_OVERLAP = 8  # rows at least are read again, to show that pandas counts the lines as the scanner does


def rest_of_the_file(path: str, table: ScannedTable, last: ParsedBlock, encoding: str) -> ParsedBlock | None:
    """The rows after the table's ``last`` block, or None unless all are as plain as that."""
    import pandas as pd

    known = [last.numbers[column] for column in range(last.width)]
    # A failure wastes the whole reading, so it is not tried after a gap, or if there is a footer.
    is_plain = len(last) >= _OVERLAP and not np.isnan(known).any() and encoding == "utf-8"
    if not is_plain or not pandas_reads_exactly() or not _is_long_and_ends_in_a_row(path):
        return None
    # Reading the earlier rows again leaves room for them, which spares a copy of all the others.
    repeated = table.count if _is_plain_from_the_start(table) else _OVERLAP
    try:
        frame = pd.read_csv(
            path,
            sep=last.delimiter,
            header=None,
            skiprows=last.last_line - repeated,
            dtype={column: values.dtype for column, values in enumerate(known)},
            na_filter=False,
            quoting=csv.QUOTE_NONE,
            skip_blank_lines=False,
            compression=None,
        )
    except (ValueError, OverflowError, OSError):
        return None
    columns = {column: values.to_numpy() for column, values in frame.items()}
    overlap = [values[repeated - _OVERLAP : repeated] for values in columns.values()]
    if len(frame) <= repeated or not np.array_equal(overlap, [values[-_OVERLAP:] for values in known]):
        return None
    lines = range(last.last_line + 1, last.last_line + 1 + len(frame) - repeated)
    numbers = {column: values[repeated:] for column, values in columns.items()}
    text = partial(_text_after, path, last.last_line)
    return ParsedBlock(lines, text, last.delimiter, last.width, ".", numbers, {}, with_room=columns)


def _is_plain_from_the_start(table: ScannedTable) -> bool:
    is_unbroken = table.last_line - table.first_line + 1 == table.count
    return is_unbroken and all(row.kinds == NUMBER * table.width for row in table.sample)


def _is_long_and_ends_in_a_row(path: str) -> bool:
    if os.path.getsize(path) < _FEWEST_BYTES:
        return False
    with open(path, "rb") as file:
        file.seek(-_TAIL_BYTES, os.SEEK_END)
        return _LAST_ROW.search(file.read()) is not None


def _text_after(path: str, line: int) -> bytes:
    return b"\n".join(Path(path).read_bytes().splitlines()[line:])
