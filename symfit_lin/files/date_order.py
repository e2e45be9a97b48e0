"""Tell from the steps between dates such as 21.04.08 whether their year comes first or last.

A logger writes ``21.04.08 23:30``, ``21.04.08 23:45``, ``21.04.09 00:00``. With the year first both steps are
15 minutes. With the year last the second is a year. Only one reading keeps the steps even, so it is taken.
"""

import numpy as np
from numpy.typing import NDArray

from symfit_lin.files.dates import Clocks, TimeFields

# Months of 28 and of 31 days count as equal steps.
_STEP_TOLERANCE = 0.15
# A record may have gaps, but dates that follow no schedule say nothing about their order.
_FEWEST_EVEN_STEPS = 0.8


def shown_year_first(times: TimeFields, clocks: Clocks | None) -> bool | None:
    """Whether the year comes first, if the steps tell. ``clocks`` are the times of day beside the dates."""
    turned = times.with_year_first()
    if (turned.fields["month"] > 12).any() or (turned.fields["day"] > 31).any():
        return False
    first = _steps(turned, True, clocks)
    last = [steps for dayfirst in (True, False) if (steps := _steps(times, dayfirst, clocks)) is not None]
    if first is None or not last:
        return None  # a slip of the pen, such as 32.01.24, must not decide for the whole column
    if all(_is_more_even(first, steps) for steps in last):
        return True
    if any(_is_more_even(steps, first) for steps in last):
        return False
    return None


def _steps(times: TimeFields, dayfirst: bool, clocks: Clocks | None) -> NDArray[np.float64] | None:
    """The seconds from each moment to the next different one, or None if some date does not exist."""
    moments, exist = times.dates(dayfirst)
    if not exist.all():
        return None
    if clocks is not None:
        moments = moments + clocks
    steps = np.diff(moments[~np.isnat(moments)]) / np.timedelta64(1, "s")
    return np.asarray(steps[steps != 0])


def _is_more_even(steps: NDArray[np.float64], others: NDArray[np.float64]) -> bool:
    if not len(steps) or not len(others):
        return False
    # Taking days for years stretches time, and a few long steps can be even by chance.
    if np.median(np.abs(steps)) > np.median(np.abs(others)) * (1 + _STEP_TOLERANCE):
        return False
    share = _even_share(steps)
    return share >= _FEWEST_EVEN_STEPS and share > _even_share(others)


def _even_share(steps: NDArray[np.float64]) -> float:
    usual = np.median(steps)
    return float(np.mean(np.abs(steps - usual) <= _STEP_TOLERANCE * abs(usual)))
