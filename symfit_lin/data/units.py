"""Units of pint and astropy quantities, and of time. Neither library is imported: quantities carry theirs."""

import re
from typing import Any

import numpy as np

from symfit_lin.errors import DataError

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


def seconds_in(time_unit: str) -> float:
    if not isinstance(time_unit, str) or time_unit not in _SECONDS_BY_NAME:
        known = ", ".join(names[0] for names in _SECONDS)
        raise DataError(f"Unknown time_unit {time_unit!r}. Use one of {known}.")
    return _SECONDS_BY_NAME[time_unit]


def count_time(times: Any, origin: str | None, time_unit: str) -> Any:
    """Date-times since ``origin``, or durations, as numbers of ``time_unit``."""
    if np.datetime_data(times.dtype)[0] in ("Y", "M", "generic"):
        times = times.astype(f"{times.dtype.kind}8[s]")
    if times.dtype.kind == "m":
        return times / np.timedelta64(1, "s") / seconds_in(time_unit)
    if origin is None:
        return np.full(times.shape, np.nan)  # There is no origin only where there is no date.
    # Whole seconds and their fractions go apart, because int64 nanoseconds span only 292 years.
    start, nanosecond = np.datetime64(origin), np.timedelta64(1, "ns")
    seconds, first = times.astype("M8[s]"), start.astype("M8[s]")
    fraction = ((times - seconds) - (start - first)) / nanosecond
    return ((seconds - first) / np.timedelta64(1, "s") * 1e9 + fraction) / round(seconds_in(time_unit) * 1e9)


def split_quantity(value: Any) -> tuple[Any, Any]:
    """A value's plain numbers and its unit, which is None if it has none."""
    library = type(value).__module__.partition(".")[0]
    if library == "pint" and hasattr(value, "magnitude"):
        return value.magnitude, value.units
    if library == "astropy" and hasattr(value, "datetime64"):
        return value.datetime64, None
    if library == "astropy" and hasattr(value, "sec"):
        tick, ticks = ("ns", 1e9) if np.all(np.abs(value.sec) < 9e9) else ("ms", 1e3)
        return np.rint(value.sec * ticks).astype(f"m8[{tick}]"), None
    if library == "astropy" and hasattr(value, "unit"):
        numbers = value.value
        if hasattr(numbers, "unmasked"):
            numbers = np.ma.array(numbers.unmasked, mask=numbers.mask)
        return numbers, value.unit
    return value, None


def convert(numbers: Any, unit: Any, target: str, what: str) -> Any:
    """Values in ``unit`` as values in the unit named ``target``."""
    try:
        if _is_pint(unit):
            return unit._REGISTRY.Quantity(numbers, unit).to(target).magnitude
        return unit.to(target, numbers)
    except Exception:
        raise DataError(
            f"{what} is in {unit}, which cannot be converted to {target}. Check its unit."
        ) from None


def error_factor(unit: Any, response: Any, what: str, power: int = 1) -> float:
    """What turns a ``power`` of an error, in ``unit``, into that power in the response's unit or its name.

    An error is a step: one of 1 K is one of 1 °C, and one of 1 mag is one of 1 mag(AB).
    """
    if unit is None:
        return 1.0
    if response is None:
        if str(unit) in ("", "dimensionless"):
            return 1.0
        raise DataError(
            f"{what} is in {unit}, but the response has no unit to convert it to. Give the response as a "
            "quantity too, or both as plain numbers in the same unit."
        )
    try:
        root, target = _step(unit if power == 1 else unit ** (1 / power)), str(response)
        if _is_pint(unit):
            target = str(_step(unit._REGISTRY.Unit(target)))
        else:
            target = re.sub(r"^(mag|dex|dB)\(.*\)$", r"\1", target)
        return float(convert(1.0, root, target, what) ** power)
    except Exception:
        wanted = response if power == 1 else f"({response})^{power}"
        raise DataError(
            f"{what} is in {unit}, which cannot be converted to {wanted}. Check its unit."
        ) from None


def weight_factor(unit: Any, response: Any) -> float:
    """Inverse variances are converted. Weights of another kind, such as exposure times, are only relative."""
    try:
        return error_factor(unit, response, "weights", -2)
    except DataError:
        return 1.0


def _is_pint(unit: Any) -> bool:
    return type(unit).__module__.startswith("pint")


def _step(unit: Any) -> Any:
    if not _is_pint(unit):
        return getattr(unit, "function_unit", unit)
    one = unit._REGISTRY.Quantity(1.0, unit)
    return (one - one).units
