"""Checks the types of the options that give parameters values or bounds."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from symfit_lin.errors import FitError


def by_name(option: Any, what: str, example: str) -> Mapping[str, Any]:
    """An option as a dict. ``example`` is a value to show if it is no mapping."""
    if option is None:
        return {}
    if not hasattr(option, "items") or not all(isinstance(name, str) for name, _ in option.items()):
        raise FitError(f'{what} must map names to values, like {what}={{"k": {example}}}.')
    return dict(option.items())


def numbers_by_name(option: Any, what: str) -> dict[str, float]:
    numbers = {
        name: _number(value, f"{what}[{name!r}]") for name, value in by_name(option, what, "1.5").items()
    }
    for name, value in numbers.items():
        if not math.isfinite(value):
            raise FitError(f"{what}[{name!r}] is {value}. It must be a finite number.")
    return numbers


def _number(value: Any, what: str) -> float:
    try:
        if isinstance(value, str | complex) or np.ndim(value) > 0:
            raise TypeError
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise FitError(
            f"{what} is {value!r:.60}. It must be a plain real number, in the units of the data."
        ) from None


def _is_pair(value: Any) -> bool:
    has_length = isinstance(value, Collection) and getattr(value, "ndim", 1) > 0
    return has_length and not isinstance(value, str) and len(value) == 2


def prior(name: str, pair: Any) -> tuple[float, float]:
    """Its mean and its standard deviation."""
    what = f"priors[{name!r}]"
    if hasattr(pair, "std_dev"):  # a number of the package uncertainties
        pair = pair.nominal_value, pair.std_dev
    if not _is_pair(pair) or isinstance(pair, Mapping):
        raise FitError(f"{what} is {pair!r:.60}. It must be (mean, standard deviation), such as (1.2, 0.1).")
    mean, sigma = (_number(value, what) for value in pair)
    if not math.isfinite(mean) or not 0 < sigma < math.inf:
        raise FitError(
            f"{what} is {mean:g} ± {sigma:g}. Both must be finite, and the standard deviation positive. For "
            "a value that is known exactly, use fixed=."
        )
    return mean, sigma


def interval(name: str, pair: Any) -> tuple[float, float]:
    if not _is_pair(pair):
        raise FitError(
            f"bounds[{name!r}] is {pair!r:.60}. It must be (lower, upper), with None for no limit."
        )
    sides = zip(pair, (-math.inf, math.inf), strict=True)
    lower, upper = (
        default if side is None else _number(side, f"A bound of {name}") for side, default in sides
    )
    if not lower <= upper or lower == math.inf or upper == -math.inf:
        raise FitError(f"The bounds of {name}, {lower} to {upper}, leave it no value. Give (lower, upper).")
    return lower, upper
