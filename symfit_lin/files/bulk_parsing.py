"""Hand long runs of plain rows to pandas' C parser. Anything unusual is left to the scanner."""

import io
import re
from dataclasses import dataclass, replace
from statistics import mode
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.files.cell_kinds import NUMBER, VALUES, WORD, Texts, as_texts, kinds
from symfit_lin.files.records import SUMMARY
from symfit_lin.files.scanned_table import ScannedTable

_COMMON_MISSING = ["", "NA", "N/A", "NaN", "nan", "-", "null", "NULL"]
_SWAP_MARKS = bytes.maketrans(b".,", b",.")
_COMMENT_LINE = re.compile(rb"\n[ \t]*(?:[%!]|//|@ |#(?!N/A))|[\d.][ \t]+#")


@dataclass(frozen=True, eq=False)
class ParsedBlock:
    """Rows that were parsed together. The text is kept, in case a number column must stay text after all."""

    lines: NDArray[np.int64]
    data: bytes
    delimiter: str
    width: int
    mark: str
    numbers: dict[int, NDArray[Any]]
    words: dict[int, Texts]
    offset: int = 0

    def texts(self, column: int) -> Texts:
        if column >= self.width:
            return np.full(len(self.lines), "", dtype=object)
        if column in self.words:
            return self.words[column]
        frame = _parse(self.data, self.delimiter, usecols=[column], dtype=object, na_filter=False)
        return _stripped(frame[column])[self.offset : self.offset + len(self.lines)]

    def cut(self, count: int) -> tuple["ParsedBlock", "ParsedBlock"]:
        return self._part(0, count), self._part(count, len(self.lines))

    def _part(self, start: int, end: int) -> "ParsedBlock":
        return replace(
            self,
            lines=self.lines[start:end],
            numbers={column: values[start:end] for column, values in self.numbers.items()},
            words={column: texts[start:end] for column, texts in self.words.items()},
            offset=self.offset + start,
        )


def read_block(
    lines: list[str], first: int, table: ScannedTable, delimiter: str, mark: str, missing: frozenset[str]
) -> ParsedBlock | None:
    """These lines as rows of the table, or None unless the scanner would take every one without a doubt."""
    filled = np.flatnonzero(np.fromiter(map(bool, lines), bool, len(lines)))
    data = "\n".join(lines).encode("utf-8", "replace")
    if not lines[-1] or np.diff(filled, prepend=-1).max() > 2 or _has_comment(data):
        return None
    if SUMMARY.match(lines[-1].lstrip(f'" {delimiter}')):
        return None
    width = mode(row.size for row in table.sample)
    if delimiter == " " and max(table.value_columns, default=0) >= width:
        return None
    numeric = [
        column for column in table.value_columns if any(row.kind_at(column) == NUMBER for row in table.sample)
    ]
    # pandas takes "1.234" for a decimal fraction even when it is told that the mark is a comma.
    swap = _SWAP_MARKS if mark == "," else None
    try:
        frame = _parse(
            data.translate(swap) if swap else data,
            delimiter.encode().translate(swap).decode(),
            dtype={column: object for column in range(width) if column not in numeric},
            na_values=dict.fromkeys(numeric, _COMMON_MISSING),
            keep_default_na=False,
        )
    except (ValueError, OverflowError):
        return None
    if frame.shape != (len(filled), width) or _has_short_rows(frame, data, delimiter):
        return None
    block = ParsedBlock(first + filled.astype(np.int64), data, delimiter, width, mark, {}, {})
    valued = np.zeros(len(filled), bool)
    for column in range(width):
        if frame[column].dtype in (np.int64, np.float64):
            block.numbers[column] = frame[column].to_numpy()
            valued |= ~np.isnan(block.numbers[column])
            continue
        block.words[column] = block.texts(column) if swap or column in numeric else _stripped(frame[column])
        if column in table.value_columns:
            found = kinds(block.words[column], missing)
            if (found == WORD).any():
                return None
            valued |= np.isin(found, list(VALUES))
    return block if valued.all() else None


def _has_comment(data: bytes) -> bool:
    has_sign = any(sign in data for sign in (b"#", b"%", b"!", b"//", b"@"))
    return has_sign and bool(_COMMENT_LINE.search(b"\n" + data))


def _has_short_rows(frame: Any, data: bytes, delimiter: str) -> bool:
    last = frame.iloc[:, -1]
    if not (last.isna() | (last == "")).any():
        return False
    if delimiter == " ":
        return len(data.split()) != frame.size or b'"' in data
    unquoted = b"".join(data.split(b'"')[::2])
    return bool(unquoted.count(delimiter.encode()) != frame.size - len(frame))


def _stripped(column: Any) -> Texts:
    return as_texts(map(str.strip, column.to_numpy(dtype=object, na_value="").tolist()))


def _parse(data: bytes, delimiter: str, **options: Any) -> Any:
    import pandas as pd

    # From 3.1 pandas always reads floats exactly, and warns if it is asked to.
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
        options["float_precision"] = "round_trip"
    return pd.read_csv(
        io.BytesIO(data),
        sep=r"\s+" if delimiter == " " else delimiter,
        header=None,
        engine="c",
        skipinitialspace=True,
        low_memory=False,
        **options,
    )
