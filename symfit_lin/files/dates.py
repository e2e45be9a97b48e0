"""Dates and times of day, read by slicing the digits of all cells that share an outline."""

from collections import defaultdict
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.files.cell_kinds import MONTHS, Texts, joined, match_time, outlines

_DIGIT_FIELDS = ("year", "month", "day", "first", "next", "hour", "minute", "second")
_NANOSECOND_YEARS = (1678, 2261)


@dataclass(frozen=True)
class TimeFields:
    """The fields of each cell. ``first`` and ``next`` are a day and a month in an order not yet known."""

    fields: dict[str, NDArray[np.int64]]

    @property
    def unordered(self) -> NDArray[np.bool_]:
        """The cells that mean different days in the two orders."""
        return np.not_equal(self.fields["first"], self.fields["next"])

    @property
    def short_years(self) -> NDArray[np.bool_]:
        """The cells such as 24/01/31, whose three numbers do not show which is the year."""
        return (self.fields["short"] > 0) & (self.fields["open"] > 0)

    def with_year_first(self) -> "TimeFields":
        """The same cells, with each year of two digits exchanged for the number that leads its date."""
        field, short = self.fields, self.fields["short"] > 0
        changed = {
            "year": _full_year(field["first"] + field["day"]),
            "month": field["month"] + field["next"],
            "day": field["year"] % 100,
            **dict.fromkeys(("first", "next", "open", "dotted"), np.zeros_like(field["year"])),
        }
        fields = copy(field)
        fields.update({name: np.where(short, values, field[name]) for name, values in changed.items()})
        return TimeFields(fields)

    @property
    def zoned(self) -> NDArray[np.bool_]:
        return self.fields["zoned"] > 0

    def shown_order(self) -> bool | None:
        """Whether the day comes first, if the dates tell. With points it always does."""
        lean = int((self.fields["first"] > 12).sum() - (self.fields["next"] > 12).sum())
        if lean or (self.fields["first"] > 12).any():
            return lean >= 0
        return True if self.fields["dotted"].any() else None

    def clocks(self) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """The times of day or durations, and which of them exist."""
        field = self.fields
        valid = ((field["minute"] < 60) | (field["hourless"] > 0)) & (field["second"] <= 60)
        valid &= (field["half"] == 0) | (field["hour"] <= 12)
        hour = np.where(field["half"] > 0, field["hour"] % 12 + 12 * (field["half"] - 1), field["hour"])
        seconds = (hour * 60 + field["minute"] - field["offset"]) * 60 + field["second"]
        clocks = (seconds * 10**9 + field["nanosecond"]).astype("m8[ns]")
        return (clocks if (field["nanosecond"] % 1000).any() else clocks.astype("m8[us]")), valid

    def dates(self, dayfirst: bool) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """The dates with their times in UTC, and which of them exist."""
        field = self.fields
        day = field["day"] + field["first" if dayfirst else "next"]
        month = field["month"] + field["next" if dayfirst else "first"]
        months = ((field["year"] - 1970) * 12 + month - 1).astype("M8[M]")
        days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
        clocks, valid = self.clocks()
        valid &= (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
        valid &= (field["hour"] <= 24) & (field["year"] > 0)
        return add_clocks(days, clocks), valid


def add_clocks(days: NDArray[Any], clocks: NDArray[Any]) -> NDArray[Any]:
    """Date-times in microseconds, or in nanoseconds where the times need them and the years allow."""
    years = days[~np.isnat(days)].astype("M8[Y]").astype(np.int64) + 1970
    fine = (
        clocks.dtype == "m8[ns]" and ((years >= _NANOSECOND_YEARS[0]) & (years <= _NANOSECOND_YEARS[1])).all()
    )
    unit = "ns" if fine else "us"
    return np.asarray(days.astype(f"M8[{unit}]") + clocks.astype(f"m8[{unit}]"))


def _full_year(two_digits: NDArray[np.int64]) -> NDArray[np.int64]:
    """1969 to 2068, as POSIX has it."""
    return two_digits + np.where(two_digits < 69, 2000, 1900)


def read_times(texts: Texts) -> TimeFields:
    """Every cell must be of the kind DATE or CLOCK, and so is ASCII once joined."""
    fields: dict[str, NDArray[np.int64]] = defaultdict(lambda: np.zeros(len(texts), np.int64))
    codes, distinct = outlines(texts)
    order = np.argsort(codes, kind="stable")
    for outline, rows in zip(distinct, np.split(order, np.cumsum(np.bincount(codes))[:-1]), strict=False):
        characters = np.frombuffer((joined(texts[rows]) + "\0").encode(), np.uint8).reshape(len(rows), -1)
        for name, values in _read_outline(outline, characters).items():
            fields[name][rows] = values
    return TimeFields(fields)


def _read_outline(outline: str, characters: NDArray[np.uint8]) -> dict[str, Any]:
    match = match_time(outline)
    assert match
    parts = {name: text for name, text in match.groupdict().items() if text}

    def number(name: str) -> Any:
        start, end = match.span(name)
        total: Any = 0
        for place in range(start, min(end, start + 9)):
            total = total * 10 + (characters[:, place] - ord("0")).astype(np.int32)
        return total

    fields = {name: number(name) for name in _DIGIT_FIELDS if name in parts}
    if "name" in parts:
        fields["month"] = MONTHS.index(parts["name"][:3].lower()) + 1
    if "month" in fields:
        fields.setdefault("day", 1)
    if len(parts.get("year", "")) == 2:
        fields["year"] = _full_year(fields["year"])
        fields["short"] = 1
    if "fraction" in parts:
        fields["nanosecond"] = number("fraction") * 10 ** max(9 - len(parts["fraction"]), 0)
    if "half" in parts:
        fields["half"] = 1 if parts["half"].lower() == "am" else 2
    if "sign" in parts:
        fields["offset"] = int(parts["sign"] + "1") * (number("zone_hour") * 60 + number("zone_minute"))
    flags = {
        "zoned": "zone" in parts,
        "hourless": "hour" not in parts,
        "open": "first" in parts,
        "dotted": "first" in parts and parts.get("by") == ".",
    }
    return fields | {name: 1 for name, flag in flags.items() if flag}
