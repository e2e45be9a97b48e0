"""Values rounded by their errors."""

import math
from decimal import Decimal
from typing import NamedTuple

from symfit_lin.wording import significant

_MOST_DIGITS = 15  # that every float64 keeps
_PLAIN_DECADES = (-3, 5)  # of values that are written without a power of ten
_DIGITS_WITHOUT_ERROR = 10


class Rounded(NamedTuple):
    """``(value ± error) * 10^exponent``. Without a shared exponent, either text may have its own."""

    value: str
    error: str
    exponent: int = 0

    def __float__(self) -> float:
        return float(Decimal(self.value).scaleb(self.exponent))


def rounded(value: float, error: float, digits: int = 2) -> Rounded:
    """The error to so many digits, and the value to the same place if a float holds that many."""
    if not (math.isfinite(value) and math.isfinite(error)):
        return Rounded(significant(value, _DIGITS_WITHOUT_ERROR), significant(error, 2))
    short, exact = Decimal(f"{error:.{digits - 1}e}"), Decimal(float(value))
    place = short.adjusted() - (digits - 1)
    if not error or (value and exact.adjusted() - place >= _MOST_DIGITS):
        return Rounded(significant(value, _MOST_DIGITS), significant(error, 2))
    near = exact.quantize(Decimal(1).scaleb(place))
    lead = max(abs(near), short).adjusted()
    exponent = lead if lead < _PLAIN_DECADES[0] or (lead > _PLAIN_DECADES[1] and place > 0) else 0
    return Rounded(f"{near.scaleb(-exponent):zf}", f"{short.scaleb(-exponent):f}", exponent)
