"""Numbers that stand for a missing value, such as -99.99, and whole numbers that a gap turned into floats."""

import re
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symfit_lin.files import numbers
from symfit_lin.files.cell_kinds import NUMBER, Texts, as_texts, kind
from symfit_lin.files.layout import Layout
from symfit_lin.files.messages import option
from symfit_lin.files.numbers import LARGEST_EXACT_INTEGER, Numbers
from symfit_lin.wording import counted

if TYPE_CHECKING:
    import pandas as pd

_INTEGER = re.compile(r"[-+]?[0-9]+")
_USUAL_CODE = re.compile(r"-9{2,}(?:\.9*|\.0|\.25)?|9{3,}(?:\.9*|\.0)?|99\.99+|-32768\.0")
# What meters and loggers write on overload. It counts as a code only this many spreads from the other values.
_OVERLOADS, _OVERLOAD_DISTANCE = (9.9e37, 9.91e37, 1e30, 1e31, 1e38), 1e6
# A true 999 is likelier than a true -999, so it takes more other values to make it stand out.
_FEWEST_OTHERS, _FEWEST_OTHERS_IF_POSITIVE = 2, 4
# Python writes larger floats with an exponent.
_LONGEST_PLAIN_NUMBER = 1e15


class RowCaution(NamedTuple):
    """A warning about a column, and the first row that it concerns, from 0."""

    row: int
    text: str


def without_missing_codes(values: Numbers, layout: Layout) -> tuple[Numbers, RowCaution | None]:
    """Turn the numbers that ``na`` lists to NaN, and give a caution about one that it perhaps should."""
    listed = [_as_number(spelling) for spelling in layout.na]
    if listed and (missing := _equal_to_any(values, listed)).any():
        values = np.where(missing, np.nan, values)
    suspect = _suspected_code(values)
    if suspect is None:
        return values, None
    rows = np.flatnonzero(_equal_to_any(values, [suspect]))
    shown = int(suspect) if suspect.is_integer() and abs(suspect) < _LONGEST_PLAIN_NUMBER else suspect
    return values, RowCaution(
        int(rows[0]),
        f"{shown} ({counted(len(rows), 'row')}) looks like a code for a missing value but was read as a "
        f"number. If it is one, pass {option('na', shown)}.",
    )


def with_long_integers_kept(
    values: Numbers, texts: Callable[[], Texts], label: Hashable
) -> tuple["Numbers | pd.arrays.IntegerArray", RowCaution | None]:
    """Long integers that a gap has turned into floats, read again from their ``texts`` as nullable Int64.

    Those too long even for that stay floats, with a caution if some that differ have become equal.
    """
    import pandas as pd

    if values.dtype != np.float64 or not len(values):
        return values, None
    if not max(np.fmax.reduce(values), -np.fmin.reduce(values)) >= LARGEST_EXACT_INTEGER:
        return values, None
    long_rows = np.flatnonzero(np.abs(values) >= LARGEST_EXACT_INTEGER)
    is_missing = np.isnan(values)
    cells = texts()[~is_missing]
    if not all(map(_INTEGER.fullmatch, cells)):
        return values, None
    integers = np.zeros(len(values), np.int64)
    with suppress(OverflowError, ValueError):
        integers[~is_missing] = list(map(int, cells))
        return pd.arrays.IntegerArray(integers, is_missing), None
    if len(set(cells)) == len(np.unique(values[~is_missing])):
        return values, None
    return values, RowCaution(
        int(long_rows[0]),
        "whole numbers that differ are too long to stay apart as floats. If they are identifiers, pass "
        f"{option('text', label)}.",
    )


def _as_number(spelling: str | float) -> float:
    if not isinstance(spelling, str):
        return float(spelling)
    if kind(spelling.strip()) != NUMBER:
        return np.nan
    texts = as_texts([spelling.strip()])
    mark = numbers.shown_mark(texts) or ("," if "," in spelling else ".")
    return float(numbers.parse(texts, mark)[0])


def _equal_to_any(values: Numbers, codes: list[float]) -> NDArray[np.bool_]:
    """Compared in the precision of the values, since no float32 equals the float64 -99.99."""
    wanted = np.array(codes)
    if values.dtype.kind == "f":
        in_range = np.isinf(wanted) | (np.abs(wanted) <= np.finfo(values.dtype.name).max)
        wanted = wanted[in_range].astype(values.dtype)
    return np.isin(values, wanted)


def _suspected_code(values: Numbers) -> float | None:
    """An extreme such as -99.99, 9999 or 9.9e37 that stands far from the other values."""
    if not len(values):
        return None
    extremes = (values.min(), values.max())
    if not np.isfinite(extremes).all():
        return _suspected_code(values[np.isfinite(values)])
    for stored in extremes:
        extreme = float(str(stored))  # -99.99 and not -99.98999786, if it is stored as float32
        is_overload = abs(extreme) in _OVERLOADS
        if not is_overload and not _USUAL_CODE.fullmatch(repr(extreme)):
            continue
        if _stands_out(extreme, values[values != stored].astype(float), is_overload):
            return extreme
    return None


def _stands_out(extreme: float, others: NDArray[np.float64], is_overload: bool) -> bool:
    if len(others) < (_FEWEST_OTHERS if extreme < 0 or is_overload else _FEWEST_OTHERS_IF_POSITIVE):
        return False
    low, high = float(others.min()), float(others.max())
    distance, spread = max(low - extreme, extreme - high), high - low
    if is_overload:
        return distance > spread * _OVERLOAD_DISTANCE
    return distance > spread or extreme < 0 <= low
