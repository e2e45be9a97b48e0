"""Values rounded by their errors."""

import math
from decimal import Decimal
from typing import NamedTuple

_MOST_DIGITS = 15
_DIGITS_WITHOUT_ERROR = 10


class Rounded(NamedTuple):
    """``(value ± error) * 10^exponent``. Without a shared exponent, either text may have its own."""

    value: str
    error: str
    exponent: int = 0

    def __float__(self) -> float:
        return float(Decimal(self.value).scaleb(self.exponent))


def significant(number: float, digits: int = 6) -> str:
    """At most so many digits, and no padding in the exponent."""
    mantissa, _, exponent = f"{number + 0.0:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def rounded(value: float, error: float) -> Rounded:
    """The error to two digits, and the value to the same place if a float holds that many."""
    if not (math.isfinite(value) and math.isfinite(error)):
        return Rounded(significant(value, _DIGITS_WITHOUT_ERROR), significant(error, 2))
    short, exact = Decimal(f"{error:.1e}"), Decimal(float(value))
    place = short.adjusted() - 1
    if not error or (value and exact.adjusted() - place >= _MOST_DIGITS):
        return Rounded(significant(value, _MOST_DIGITS), significant(error, 2))
    near = exact.quantize(Decimal(1).scaleb(place))
    lead = max(abs(near), short).adjusted()
    exponent = lead if lead < -3 or (lead > 5 and place > 0) else 0
    return Rounded(f"{near.scaleb(-exponent):zf}", f"{short.scaleb(-exponent):f}", exponent)
