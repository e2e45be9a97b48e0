"""Dates and times of day, read by slicing the digits of all cells that share an outline."""

from collections import defaultdict
from copy import copy
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from symfit_lin.files.cell_kinds import MONTHS, Texts, joined, match_time, outlines

Moments = NDArray[np.datetime64]
Clocks = NDArray[np.timedelta64]
_Integers = NDArray[np.int64]

_DIGIT_FIELDS = ("year", "month", "day", "first", "next", "hour", "minute", "second")
# The whole years that datetime64[ns] can hold.
_FIRST_NANOSECOND_YEAR, _LAST_NANOSECOND_YEAR = 1678, 2261
_FIRST_UNLIKELY_YEAR = 2050  # for one that is written with two digits
_LARGEST_OFFSET = 14 * 60  # minutes; no time zone is further from UTC
_FRACTION_DIGITS = 9
_AM, _PM = 1, 2


@dataclass(frozen=True)
class TimeFields:
    """The fields of each cell in a column of dates or times. A field that a cell lacks is 0.

    ``first`` and ``next`` are a day and a month in an order not yet known, and stand in for those.
    ``half`` is _AM or _PM, and ``offset`` the minutes east of UTC. Fields that start with ``has_`` or
    ``is_`` are 1 or 0.
    """

    fields: dict[str, _Integers]

    @property
    def have_ambiguous_day(self) -> NDArray[np.bool_]:
        """The cells that mean different days in the two orders of day and month."""
        return np.not_equal(self.fields["first"], self.fields["next"])

    @property
    def have_ambiguous_year(self) -> NDArray[np.bool_]:
        """The cells such as 24/01/31, whose three numbers do not show which is the year."""
        return (self.fields["has_short_year"] > 0) & (self.fields["is_unordered"] > 0)

    @property
    def have_doubtful_century(self) -> NDArray[np.bool_]:
        return (self.fields["has_short_year"] > 0) & (self.fields["year"] >= _FIRST_UNLIKELY_YEAR)

    @property
    def have_zone(self) -> NDArray[np.bool_]:
        return self.fields["has_zone"] > 0

    def with_year_first(self) -> "TimeFields":
        """The same cells, with each year of two digits exchanged for the number that leads its date."""
        field, is_short = self.fields, self.fields["has_short_year"] > 0
        changed = {
            "year": _full_year(field["first"] + field["day"]),
            "month": field["month"] + field["next"],
            "day": field["year"] % 100,
            **dict.fromkeys(("first", "next", "is_unordered", "is_dotted"), np.zeros_like(field["year"])),
        }
        fields = copy(field)
        fields.update({name: np.where(is_short, values, field[name]) for name, values in changed.items()})
        return TimeFields(fields)

    def shown_day_first(self) -> bool | None:
        """Whether the day comes first, if the dates tell. Where they have points between, it always does."""
        days_first, days_next = (int((self.fields[name] > 12).sum()) for name in ("first", "next"))
        if days_first or days_next:
            return days_first >= days_next
        return True if self.fields["is_dotted"].any() else None

    def clocks(self) -> tuple[Clocks, NDArray[np.bool_]]:
        """The times of day or durations, and which of them exist. A leap second does."""
        field = self.fields
        exist = ((field["minute"] < 60) | (field["has_no_hour"] > 0)) & (field["second"] <= 60)
        exist &= (field["half"] == 0) | (field["hour"] <= 12)
        exist &= np.abs(field["offset"]) <= _LARGEST_OFFSET
        hour = np.where(field["half"] > 0, field["hour"] % 12 + 12 * (field["half"] == _PM), field["hour"])
        seconds = (hour * 60 + field["minute"] - field["offset"]) * 60 + field["second"]
        clocks = (seconds * 10**9 + field["nanosecond"]).astype("m8[ns]")
        needs_nanoseconds = (field["nanosecond"] % 1000).any()
        return (clocks if needs_nanoseconds else clocks.astype("m8[us]")), exist

    def dates(self, dayfirst: bool) -> tuple[Moments, NDArray[np.bool_]]:
        """The dates with their times in UTC, and which of them exist."""
        field = self.fields
        day = field["day"] + field["first" if dayfirst else "next"]
        month = field["month"] + field["next" if dayfirst else "first"]
        months = ((field["year"] - 1970) * 12 + month - 1).astype("M8[M]")
        days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
        clocks, exist = self.clocks()
        exist &= (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
        exist &= (field["hour"] <= 24) & (field["year"] > 0)
        return add_clocks(days, clocks), exist


def add_clocks(days: Moments, clocks: Clocks) -> Moments:
    """Date-times in microseconds, or in nanoseconds where the times need them and the years allow."""
    years = days[~np.isnat(days)].astype("M8[Y]").astype(np.int64) + 1970
    in_range = ((years >= _FIRST_NANOSECOND_YEAR) & (years <= _LAST_NANOSECOND_YEAR)).all()
    unit = "ns" if clocks.dtype == "m8[ns]" and in_range else "us"
    return np.asarray(days.astype(f"M8[{unit}]") + clocks.astype(f"m8[{unit}]"))


def _full_year(two_digits: NDArray[np.int64]) -> NDArray[np.int64]:
    """1969 to 2068, as POSIX has it."""
    return two_digits + np.where(two_digits < 69, 2000, 1900)


def read_times(texts: Texts) -> TimeFields:
    """Every cell must be of the kind DATE or CLOCK, and so is ASCII once joined."""
    fields: dict[str, NDArray[np.int64]] = defaultdict(lambda: np.zeros(len(texts), np.int64))
    codes, distinct = outlines(texts)
    rows_by_outline = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for outline, rows in zip(distinct, rows_by_outline, strict=False):
        # Cells of one outline have one length, so their bytes form a matrix with each field in fixed columns.
        characters = np.frombuffer((joined(texts[rows]) + "\0").encode(), np.uint8).reshape(len(rows), -1)
        for name, values in _read_outline(outline, characters).items():
            fields[name][rows] = values
    return TimeFields(fields)


def _read_outline(outline: str, characters: NDArray[np.uint8]) -> dict[str, _Integers | int]:
    match = match_time(outline)
    assert match
    parts = {name: text for name, text in match.groupdict().items() if text}

    def number(name: str) -> _Integers:
        start, end = match.span(name)
        total = np.zeros(len(characters), np.int64)
        for place in range(start, min(end, start + _FRACTION_DIGITS)):
            total = total * 10 + (characters[:, place] - ord("0"))
        return total

    fields: dict[str, _Integers | int] = {name: number(name) for name in _DIGIT_FIELDS if name in parts}
    if "name" in parts:
        fields["month"] = MONTHS.index(parts["name"][:3].lower()) + 1
    if "month" in fields:
        fields.setdefault("day", 1)
    if len(parts.get("year", "")) == 2:
        fields["year"] = _full_year(number("year"))
        fields["has_short_year"] = 1
    if "fraction" in parts:
        fields["nanosecond"] = number("fraction") * 10 ** max(_FRACTION_DIGITS - len(parts["fraction"]), 0)
    if "half" in parts:
        fields["half"] = _AM if parts["half"].lower() == "am" else _PM
    if "sign" in parts:
        minutes = number("zone_hour") * 60 + number("zone_minute")
        fields["offset"] = -minutes if parts["sign"] == "-" else minutes
    flags = {
        "has_zone": "zone" in parts,
        "has_no_hour": "hour" not in parts,
        "has_no_second": "second" not in parts,
        "is_unordered": "first" in parts,
        "is_dotted": "first" in parts and parts.get("by") == ".",
    }
    return fields | {name: 1 for name, is_set in flags.items() if is_set}
