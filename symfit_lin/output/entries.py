"""What a cell of a report's table may hold."""

from typing import NamedTuple

from symfit_lin.output.rounding import Rounded
from symfit_lin.wording import significant

GIVEN_DIGITS = 12  # of a number that the user gave


class Name(NamedTuple):
    """A parameter's name, which may be typeset as it is in the formula."""

    text: str


class Number(NamedTuple):
    """A number that has no error."""

    text: str


class WithUnit(NamedTuple):
    """A value and the unit that follows it."""

    value: Number | Rounded
    unit: str


Entry = Name | Number | Rounded | WithUnit | str


def given(value: float) -> Number:
    return Number(significant(value, GIVEN_DIGITS))
