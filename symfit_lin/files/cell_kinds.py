"""What one cell holds, judged by its outline: its text with every digit turned to 0.

A million cells have a few dozen outlines, so patterns are matched against outlines, never against cells.
"""

import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Texts = NDArray[np.object_]
Kinds = NDArray[np.str_]

# Each kind is one character, so that the kinds of a row are a string. A clock is a time without a date.
EMPTY, MISSING, NUMBER, DATE, CLOCK, WORD = " ", "?", "n", "d", "c", "w"
VALUES = NUMBER + DATE + CLOCK

MISSING_SPELLINGS = frozenset(
    {"na", "n/a", "n.a.", "<na>", "nan", "-nan", "+nan", "nan(ind)", "-nan(ind)", "nat", "null", "none"}
    | {"missing", "nd", "n.d.", "\\n", "#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!"}
    | {"#name?", "#null!", "#wert!", "#zahl!", "0.#ind", "-0.#ind", "0.#qnan", "-0.#qnan"}
)
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_TO_ASCII = str.maketrans("−–\xa0\u202f\u2009’０１２３４５６７８９．，－＋", "--   '0123456789.,-+") | {
    ord("∞"): "inf"
}
_TO_ZERO = str.maketrans("123456789", "0" * 9)
# Dashes, stars and the like in place of a value, and the ### of a spreadsheet's narrow column.
_FILLER = re.compile(r"[-—*?.]+|#{3,}")
# For each decimal mark, the outlines of grouped thousands. 00,00,000 is the Indian way.
_GROUPED = {
    ".": r"0{1,3}(?P<group>[, '])(?:000(?P=group))*000|00?(?:,00)+,000",
    ",": r"0{1,3}(?P<group>[. '])(?:000(?P=group))*000",
}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:0+|{grouped})(?:\{mark}0*)?|\{mark}0+)(?:[ed][-+]?0+)?|[-+]?inf(?:inity)?", re.I | re.A
    )
    for mark, grouped in _GROUPED.items()
}
_CLOCK = (
    r"(?P<hour>0{1,4}):(?P<minute>00)(?::(?P<second>00)(?:[.,:](?P<fraction>0+))?)? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>z|(?:utc|gmt)? ?(?P<sign>[-+])(?P<zone_hour>00):?(?P<zone_minute>00)?|utc|gmt)?"
)
_MONTH = (
    r"(?P<name>jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?"
    r"|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
# "first" and "next" are the day and the month, in an order that one cell may not show.
_DAYS = (
    r"(?P<year>0000)(?P<by>[-/.])(?P<month>00?)(?P=by)(?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[t ])",
    r"(?P<year>0000)-(?P<month>00)$",
    r"(?P<first>00?)(?P<by>[-/.])(?P<next>00?)(?P=by)(?P<year>0000)",
    r"(?P<first>00?)/(?P<next>00?)/(?P<year>00)",
    r"(?P<first>00)(?P<by>[-.])(?P<next>00)(?P=by)(?P<year>00)",
    rf"(?P<day>00?)[-/ ]?{_MONTH}[-/ ]?(?P<year>0000|00)",
    rf"(?P<year>0000)[-/ ]{_MONTH}[-/ ](?P<day>00?)",
    rf"{_MONTH}[- ](?:(?P<day>00?),? )?(?P<year>0000)",
)
_DATES = [
    re.compile(
        rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{day}(?:(?:t|,? +|[_:]){_CLOCK})?", re.I | re.A
    )
    for day in _DAYS
]
_CLOCKS = [
    re.compile(_CLOCK, re.I | re.A),
    re.compile(r"(?P<minute>0{1,3}):(?P<second>00)[.,](?P<fraction>0+)"),
]


class StoredNumber(str):
    """The text of a number that a workbook holds as a number, so that no decimal mark applies to it."""


def as_texts(cells: Iterable[str]) -> Texts:
    return np.fromiter(cells, dtype=object)


def joined(texts: Texts) -> str:
    """All cells in one string, so that one C call can edit them. Lines never hold a NUL."""
    text = "\0".join(texts.tolist())
    return text if text.isascii() else text.translate(_TO_ASCII)


def outlines(texts: Texts) -> tuple[NDArray[np.intp], list[str]]:
    """The distinct outlines, and which of them each cell has."""
    if not len(texts):
        return np.zeros(0, np.intp), []
    text = joined(texts).translate(_TO_ZERO) + "\0"
    first = text[: text.index("\0") + 1]
    are_all_alike = len(text) == len(first) * len(texts) and text == first * len(texts)
    if are_all_alike:
        return np.zeros(len(texts), np.intp), [first[:-1]]
    every = text.split("\0")[:-1]
    codes = {outline: code for code, outline in enumerate(dict.fromkeys(every))}
    return np.fromiter(map(codes.__getitem__, every), np.intp, len(every)), list(codes)


def kind(cell: str) -> str:
    plain = cell if cell.isascii() else cell.translate(_TO_ASCII)
    return _outline_kind(plain.translate(_TO_ZERO))


def kinds(texts: Texts, missing: frozenset[str]) -> Kinds:
    codes, distinct = outlines(texts)
    found = np.array([_outline_kind(outline) for outline in distinct], dtype="U1")[codes]
    found[among(texts, missing)] = MISSING
    return found


def among(texts: Texts, words: frozenset[str]) -> NDArray[np.bool_]:
    if not words:
        return np.zeros(len(texts), bool)
    return np.fromiter(map(words.__contains__, texts.tolist()), bool, len(texts))


def reads_with(outline: str, mark: str) -> bool:
    """Whether this is a number when ``mark`` is the decimal mark."""
    return _NUMBER[mark].fullmatch(outline) is not None


def match_time(outline: str) -> re.Match[str] | None:
    """The fields of a date, a date with a time, or a time."""
    for pattern in _DATES + _CLOCKS:
        if match := pattern.fullmatch(outline):
            return match
    return None


@lru_cache(maxsize=4096)
def _outline_kind(outline: str) -> str:
    if not outline:
        return EMPTY
    if outline.lower() in MISSING_SPELLINGS or _FILLER.fullmatch(outline):
        return MISSING
    if reads_with(outline, ".") or reads_with(outline, ","):
        return NUMBER
    if "0" in outline and (match := match_time(outline)):
        return CLOCK if match.re in _CLOCKS else DATE
    return WORD
