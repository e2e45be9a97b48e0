"""Date-times and durations as numbers: how many time units have passed since an origin."""

from collections.abc import Iterable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.column import Column
from symfit_lin.data.containers.from_astropy import on_time_scale
from symfit_lin.data.rows import Computed
from symfit_lin.errors import DataError

CIVIL = "civil"
"""The time scale of numpy's and pandas' dates: UTC, but with every day 86,400 seconds long."""

_SECONDS = {
    ("ns",): 1e-9,
    ("us", "µs"): 1e-6,
    ("ms",): 1e-3,
    ("s", "sec", "second", "seconds"): 1.0,
    ("min", "minute", "minutes"): 60.0,
    ("h", "hr", "hour", "hours"): 3600.0,
    ("d", "D", "day", "days"): 86400.0,
    ("week", "W", "weeks"): 7 * 86400.0,
    ("year", "y", "Y", "yr", "years"): 365.25 * 86400.0,
}
_SECONDS_BY_NAME = {name: seconds for names, seconds in _SECONDS.items() for name in names}
_SECOND, _NANOSECOND = np.timedelta64(1, "s"), np.timedelta64(1, "ns")


class Origin(NamedTuple):
    """The moment from which dates count, in ISO form, and the time scale on which they do.

    A saved fit may not name its scale. Dates then count as they are written, whatever scale they are on.
    """

    moment: str
    time_scale: str | None


def seconds_in(time_unit: str) -> float:
    if not isinstance(time_unit, str) or time_unit not in _SECONDS_BY_NAME:
        known = ", ".join(names[0] for names in _SECONDS)
        raise DataError(f"Unknown time_unit {time_unit!r}. Use one of {known}.")
    return _SECONDS_BY_NAME[time_unit]


def first_date(columns: Iterable[Column]) -> Origin | None:
    """The earliest date-time in these columns, if they hold any."""
    origin = None
    for column in columns:
        if column.kind == "M" and column.values.size:
            first = np.fmin.reduce(column.filled(), axis=None)
            if not np.isnat(first):
                moment = str(np.datetime_as_string(first, "auto"))
                origin = earlier(origin, Origin(moment, column.time_scale or CIVIL))
    return origin


def earlier(*origins: Origin | None) -> Origin | None:
    known = [origin for origin in origins if origin is not None]
    return min(known, key=lambda origin: np.datetime64(origin.moment), default=None)


def elapsed(column: Column, origin: Origin | None, time_unit: str) -> Computed:
    """Date-times since the origin, or durations, as numbers of the time unit."""
    if column.kind == "m":
        return Computed(partial(_count_durations, time_unit), (column.filled(),))
    if origin is None or not column.values.size:  # there is no origin only where there is no date
        return Computed(np.asarray, (np.broadcast_to(np.nan, column.values.shape),))
    column = _on_scale_of(origin, column)
    leap_seconds: Any = np.timedelta64(0, "s")
    if origin.time_scale == "utc":
        leap_seconds = column.leap_seconds - _leap_seconds_at(origin.moment)  # type: ignore[operator]
    count = partial(_count_dates, np.datetime64(origin.moment), time_unit)
    return Computed(count, (column.filled(), np.broadcast_to(leap_seconds, column.values.shape)))


def _on_scale_of(origin: Origin, dates: Column) -> Column:
    if origin.time_scale in (None, dates.time_scale or CIVIL):
        return dates
    assert origin.time_scale is not None
    return _converted(dates, "utc" if origin.time_scale == CIVIL else origin.time_scale)


@lru_cache(maxsize=16)
def _leap_seconds_at(moment: str) -> NDArray[np.timedelta64] | None:
    return _converted(Column(np.array([moment], "M8")), "utc").leap_seconds


def _converted(dates: Column, scale: str) -> Column:
    try:
        return on_time_scale(dates, scale)
    except Exception as error:  # astropy may be missing, or unable to relate the two scales
        raise DataError(
            f"The dates cannot be brought to the time scale of the fit, {scale.upper()}, which takes "
            f"astropy: {error}. Pass an astropy Time on that scale, or numbers that count from the fit's "
            "origin."
        ) from None


def _in_fixed_units(times: NDArray[Any]) -> NDArray[Any]:
    """Months and years differ in length, so numpy does not mix them with seconds."""
    if np.datetime_data(times.dtype)[0] in ("Y", "M", "generic"):
        return times.astype(f"{times.dtype.kind}8[s]")
    return times


def _count_durations(time_unit: str, durations: NDArray[np.timedelta64]) -> NDArray[np.float64]:
    return np.asarray(_in_fixed_units(durations) / _SECOND / seconds_in(time_unit))


def _count_dates(
    start: np.datetime64, time_unit: str, dates: NDArray[np.datetime64], leap_seconds: NDArray[np.timedelta64]
) -> NDArray[np.float64]:
    # Whole seconds and their fractions go apart, because int64 nanoseconds span only 292 years.
    dates = _in_fixed_units(dates)
    seconds, first = dates.astype("M8[s]"), start.astype("M8[s]")
    fraction = ((dates - seconds) - (start - first) + leap_seconds) / _NANOSECOND
    nanoseconds = (seconds - first) / _SECOND * 1e9 + fraction
    return np.asarray(nanoseconds / round(seconds_in(time_unit) * 1e9))
