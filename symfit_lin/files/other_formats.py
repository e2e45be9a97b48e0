"""Recognise files that hold no plain table, so that they are refused by name and not misread."""

import re
from collections.abc import Callable
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from symfit_lin.errors import DataError
from symfit_lin.files.cell_kinds import NUMBER
from symfit_lin.files.messages import Location, option
from symfit_lin.files.scanned_table import ScannedTable

_SIGNATURES = {
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "an RTF document",
    rb"\x89HDF|CDF[\x01\x02\x05]": "an HDF5 or NetCDF file",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00[\x01-\xff]|MM\x00\*": "a picture",
    rb"\x93NUMPY": "a NumPy array",
    rb"\x80[\x04\x05]\x95": "a Python pickle",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"RD[AX][23]\n|X\n\x00\x00\x00[\x02\x03]": "an R data file",
    rb"\$FL[23]@": "an SPSS file",
    rb"<stata_dta>": "a Stata file",
    rb"SIMPLE  = {20}T": "a FITS file",
    rb"TDSm[\x00-\xff]\x00": "a TDMS file",
    rb"root\x00\x00": "a ROOT file",
    rb"SQLite format 3\x00": "an SQLite database",
    rb"ARROW1\x00": "an Arrow or Feather file",
    rb"(?s)RIFF....WAVE": "a WAV recording",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|(?s:.{257})ustar[\x00 ]": "a 7z, RAR, Zstandard or tar archive",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|\w+ xmlns)": "an HTML or XML document",
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"]*"\s*:': "a JSON document",
}

# Labels such as ##TITLE= come at once, but an NMR spectrum has some thousand of them above its data.
_JCAMP_FIRST_LINES, _JCAMP_HEAD_LINES = 64, 10_000
_JCAMP_LABEL = re.compile(r"\s*##[^#=]+=")
_JCAMP_DATA = re.compile(r"\s*##\s*(?:XY ?DATA|XY ?POINTS|PEAK ?TABLE|DATA ?TABLE)\s*=.*\(", re.IGNORECASE)
_JCAMP_FACTOR = re.compile(r"\s*##\s*[XY]?FACTOR\s*=([^$]*)", re.IGNORECASE)
_ONE = re.compile(r"\+?1(?:\.0*)?(?:[Ee][-+]?0+)?")
_PLAIN_NUMBER = r"[-+]?[\d.]+(?:[Ee][-+]\d+)?"
_ONE_POINT = re.compile(rf"\s*{_PLAIN_NUMBER}[\s,]+{_PLAIN_NUMBER}[\s;]*")

# Fewer rows or columns than these can look like one series by chance.
_FEWEST_WRAPPED_ROWS, _FEWEST_WRAPPED_COLUMNS = 16, 5
# In a wrapped series, values that follow each other are this much closer than those above each other.
_WRAPPED_STEP_RATIO = 0.6


def refuse_by_signature(name: str, head: bytes) -> None:
    for signature, what in _SIGNATURES.items():
        if re.match(signature, head):
            raise DataError(f"{name} is {what}. Export the table as CSV, Excel or Parquet.")


def refuse_packed_jcamp(name: str, peek: Callable[[int], list[str]]) -> None:
    """JCAMP-DX is a table only where it has one point on each line, and no factor to scale it by."""
    if not any(map(_JCAMP_LABEL.match, peek(_JCAMP_FIRST_LINES))):
        return
    lines = peek(_JCAMP_HEAD_LINES)
    for index, line in enumerate(lines):
        if not _JCAMP_DATA.match(line):
            continue
        factors = [match[1] for match in map(_JCAMP_FACTOR.match, lines[:index]) if match]
        is_scaled = not all(_ONE.fullmatch(factor.strip()) for factor in factors)
        block = takewhile(lambda text: not text.lstrip().startswith("##"), lines[index + 1 :])
        points = (text.partition("$$")[0] for text in block)
        if is_scaled or not all(_ONE_POINT.fullmatch(text) for text in points if text.strip()):
            raise DataError(
                f"{name} is a JCAMP-DX file whose points are scaled, or packed several to a line. Export "
                "it as two columns, or read it with a JCAMP-DX library and pass the arrays to fit."
            )


def check_disguised_series(table: ScannedTable, location: Location) -> list[str]:
    """A warning if numbers without names are one series, wrapped over lines or led by its length."""
    rows = [row for row in table.sample if row.kinds == NUMBER * table.width]
    try:
        values = np.array([[float(cell) for cell in row.cells] for row in rows])
    except ValueError:  # decimal commas: not the Fortran-style output that these layouts come from
        return []
    if len(rows) < _FEWEST_WRAPPED_ROWS or not np.isfinite(values).all():
        return []
    place = location.at(rows[0].line)
    counts_down = values[1, 0] == values[0, 0] - 1
    if table.width == 1 and values[0, 0] == table.count - 1 and not counts_down:
        return [
            f"{place}: {rows[0].lead} was read as a value, but it is also the number of rows below it. Leave "
            f"it out with {option('skip', rows[0].line)}, or confirm it with {option('header', False)}."
        ]
    if table.width >= _FEWEST_WRAPPED_COLUMNS and table.first_line > 1 and _runs_on_across_lines(values):
        return [
            f"{place}: the numbers run on from each line to the next, like one series with {table.width} "
            f"values to a line. If so, save them as one column. Else confirm with {option('header', False)}."
        ]
    return []


@np.errstate(all="ignore")
def _runs_on_across_lines(values: NDArray[np.float64]) -> bool:
    downwards = np.abs(np.diff(values, axis=0)).mean()
    along_lines = np.abs(np.diff(values, axis=1)).mean()
    across_line_ends = np.abs(values[1:, 0] - values[:-1, -1]).mean()
    return bool(max(along_lines, across_line_ends) < _WRAPPED_STEP_RATIO * downwards)
