"""Numbers with either decimal mark and any grouping of thousands, read exactly."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.files.cell_kinds import Texts, joined, outlines, reads_with

Numbers = NDArray[np.integer[Any] | np.floating[Any]]

# From here on, float64 cannot tell neighbouring integers apart.
LARGEST_EXACT_INTEGER = 2**53
# No group of thousands starts with 0, so the mark after it is the decimal mark.
_MARK_AFTER_ZERO = re.compile(r"(?:^|\0)[-+]?0\d*([.,])")


def other_mark(mark: str) -> str:
    """The sign that groups thousands where ``mark`` is the decimal mark."""
    return "," if mark == "." else "."


def readable(texts: Texts, mark: str) -> NDArray[np.bool_]:
    """Which cells are numbers when ``mark`` is the decimal mark."""
    codes, distinct = outlines(texts)
    return np.array([reads_with(outline, mark) for outline in distinct], bool)[codes]


def shown_mark(texts: Texts) -> str | None:
    """The decimal mark that most of these numbers prove. ``12,5`` and ``0,125`` do; ``1,234`` does not."""
    codes, distinct = outlines(texts)
    votes_for_point = np.array(
        [reads_with(outline, ".") - reads_with(outline, ",") for outline in distinct], int
    )
    if votes_for_point.any():
        return "." if votes_for_point[codes].sum() >= 0 else ","
    match = _MARK_AFTER_ZERO.search(joined(texts))
    return match[1] if match else None


def holding(texts: Texts, sign: str) -> NDArray[np.bool_]:
    """Which cells hold this sign."""
    codes, distinct = outlines(texts)
    return np.array([sign in outline for outline in distinct], bool)[codes]


def shows_grouping(texts: Texts) -> bool:
    """Whether a point or a comma certainly groups thousands, as in ``1.234,5`` or ``1,234,567``."""
    return any(re.search(r"[.,]000[.,]", outline) for outline in outlines(texts)[1])


def false_groups(texts: Texts, mark: str) -> NDArray[np.bool_]:
    """Cells such as ``0,125``, whose outline alone would pass for a grouped number."""
    other = other_mark(mark)
    text = joined(texts)
    if other not in _MARK_AFTER_ZERO.findall(text):
        return np.zeros(len(texts), bool)
    return np.array([bool(re.match(rf"[-+]?0\d*\{other}", cell)) for cell in text.split("\0")])


def parse(texts: Texts, mark: str) -> Numbers:
    """int64 if every number is written as an integer that fits, else the nearest float64."""
    if not len(texts):
        return np.zeros(0, np.int64)
    other = other_mark(mark)
    # Fortran writes its exponents with a D. Thousands may be grouped by spaces or apostrophes too.
    to_python = str.maketrans(f"{mark}dD", ".ee", f"{other} '")
    cells = joined(texts).translate(to_python).split("\0")
    try:
        return np.fromiter(map(int, cells), np.int64, len(cells))
    except (ValueError, OverflowError):
        return np.fromiter(map(float, cells), np.float64, len(cells))
