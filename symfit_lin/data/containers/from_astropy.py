"""astropy's tables, quantities, masked arrays and times."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.column import Column, UnreadableError
from symfit_lin.data.containers import from_numpy
from symfit_lin.data.table import Table

# int64 nanoseconds reach 292 years either way, for date-times from 1970.
_LONGEST_IN_NANOSECONDS = 9e9  # seconds
_YEARS_IN_NANOSECONDS = (1680, 2260)


def table(data: Any) -> Table | None:
    names = getattr(data, "colnames", None)
    if names is None:
        return from_numpy.table(data) if isinstance(data, np.ndarray) else None  # the rows of a FITS file
    return Table({name: data[name] for name in names})


def column(values: Any, read: Callable[[Any], Column]) -> Column:
    from astropy.time import Time, TimeDelta

    if isinstance(values, Time | TimeDelta):
        missing = np.broadcast_to(values.mask, values.shape)
        times = getattr(values, "unmasked", values)
        return (_date_times(times) if isinstance(times, Time) else _durations(times)).with_missing(missing)
    if not isinstance(values, np.ndarray):
        raise UnreadableError.of_type(values, "Pass its values as a quantity or a masked array.")
    unit = getattr(values, "unit", None)
    numbers = np.asarray(getattr(values, "unmasked", values)).view(np.ndarray)
    typed = replace(read(numbers), unit=unit)
    return typed.with_missing(np.broadcast_to(np.asarray(getattr(values, "mask", False)), values.shape))


def _durations(durations: Any) -> Column:
    seconds = np.asarray(durations.sec)
    tick, ticks = ("ns", 1e9) if np.all(np.abs(seconds) < _LONGEST_IN_NANOSECONDS) else ("ms", 1e3)
    return Column(np.asarray(np.rint(seconds * ticks).astype(f"m8[{tick}]")))


def _date_times(times: Any) -> Column:
    """The dates as their own time scale writes them. Those of UTC come with their leap seconds."""
    written = _calendar_dates(times)
    leap_seconds = np.asarray(_calendar_dates(times.tai) - written) if times.scale == "utc" else None
    return Column(written, time_scale=times.scale, leap_seconds=leap_seconds)


def _calendar_dates(times: Any) -> NDArray[np.datetime64]:
    """numpy has no second 60, so a leap second runs on into the next day."""
    fields = times.ymdhms
    year, month, day, hour, minute, second = (np.asarray(fields[name]) for name in fields.dtype.names)
    first, last = _YEARS_IN_NANOSECONDS
    tick, ticks = ("ns", 1e9) if np.all((year >= first) & (year <= last)) else ("us", 1e6)
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    minutes = (((day - 1) * 24 + hour) * 60 + minute).astype("m8[m]")
    return np.asarray(months.astype("M8[m]") + minutes + np.rint(second * ticks).astype(f"m8[{tick}]"))


def on_time_scale(dates: Column, scale: str) -> Column:
    """The same instants on another of astropy's time scales. Dates that have none are in UTC."""
    from astropy.time import Time

    moments, own_scale = dates.filled(), dates.time_scale or "utc"
    if dates.leap_seconds is not None:
        moments, own_scale = moments + dates.leap_seconds, "tai"
    missing = np.isnat(moments)
    # astropy has no NaT, and reads no dates that are coarser than seconds.
    moments = np.where(missing, np.datetime64("2000-01-01T00:00:00"), moments)
    times = Time(moments, format="datetime64", scale=own_scale)
    return _date_times(getattr(times, scale)).with_missing(missing)
