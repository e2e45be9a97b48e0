"""Numbers with either decimal mark and any grouping of thousands, read exactly."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.files.cell_kinds import Texts, joined, outlines, reads_with

_NO_GROUP = re.compile(r"(?:^|\0)[-+]?0\d*([.,])")
_NINES = re.compile(r"-9{2,}(?:\.9*|\.0|\.25)?|9{3,}(?:\.9*|\.0)?|99\.99+|-32768\.0")


def readable(texts: Texts, mark: str) -> NDArray[np.bool_]:
    codes, distinct = outlines(texts)
    return np.array([reads_with(outline, mark) for outline in distinct], bool)[codes]


def shown_mark(texts: Texts) -> str | None:
    """The decimal mark that most of these numbers prove. ``12,5`` and ``0,125`` do; ``1,234`` does not."""
    codes, distinct = outlines(texts)
    lean = np.array([reads_with(outline, ".") - reads_with(outline, ",") for outline in distinct], int)
    if lean.any():
        return "." if lean[codes].sum() >= 0 else ","
    match = _NO_GROUP.search(joined(texts))
    return match[1] if match else None


def holding(texts: Texts, sign: str) -> NDArray[np.bool_]:
    codes, distinct = outlines(texts)
    return np.array([sign in outline for outline in distinct], bool)[codes]


def shows_grouping(texts: Texts) -> bool:
    """Whether a point certainly groups thousands, as in ``1.234,5`` or ``1.234.567``."""
    return any(re.search(r"\.000[.,]", outline) for outline in outlines(texts)[1])


def false_groups(texts: Texts, mark: str) -> NDArray[np.bool_]:
    """Cells such as ``0,125``, whose outline alone would pass for a grouped number."""
    other = "," if mark == "." else "."
    if other not in _NO_GROUP.findall(text := joined(texts)):
        return np.zeros(len(texts), bool)
    return np.array([bool(re.match(rf"[-+]?0\d*\{other}", cell)) for cell in text.split("\0")])


def parse(texts: Texts, mark: str) -> NDArray[Any]:
    """int64 if every number is written as an integer that fits, else the nearest float64."""
    if not len(texts):
        return np.zeros(0, np.int64)
    other = "," if mark == "." else "."
    cells = joined(texts).translate(str.maketrans(f"{mark}dD", ".ee", f"{other} '")).split("\0")
    try:
        return np.fromiter(map(int, cells), np.int64, len(cells))
    except (ValueError, OverflowError):
        return np.fromiter(map(float, cells), np.float64, len(cells))


def equal_to_any(values: NDArray[Any], numbers: list[float]) -> NDArray[np.bool_]:
    """Compared in the precision of the values, since no float32 equals the float64 -99.99."""
    wanted = np.array(numbers)
    if values.dtype.kind == "f":
        wanted = wanted[np.isinf(wanted) | (np.abs(wanted) <= np.finfo(values.dtype).max)].astype(
            values.dtype
        )
    return np.isin(values, wanted)


def sentinel(values: NDArray[Any]) -> float | None:
    """An extreme such as -99.99, 9999 or 9.9e37 that stands far from the other values."""
    finite = values[np.isfinite(values)]
    if not len(finite):
        return None
    for stored in (finite.min(), finite.max()):
        extreme = float(str(stored))  # -99.99 and not -99.98999786, if it is stored as float32
        overload = abs(extreme) in (9.9e37, 9.91e37, 1e30, 1e31, 1e38)
        if not overload and not _NINES.fullmatch(repr(extreme)):
            continue
        rest = finite[finite != stored].astype(float)
        if len(rest) < (2 if extreme < 0 or overload else 4):
            continue
        low, high = float(rest.min()), float(rest.max())
        gap = max(low - extreme, extreme - high)
        if gap > (high - low) * (1e6 if overload else 1) or (not overload and extreme < 0 <= low):
            return extreme
    return None
