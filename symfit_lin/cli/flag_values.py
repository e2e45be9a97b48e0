"""Reads the values of flags."""

import math
import re
from argparse import ArgumentTypeError

import numpy as np

from symfit_lin.errors import FitError
from symfit_lin.formula.parser import parse
from symfit_lin.formula.program import Program


def name_or_position(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def missing_value(text: str) -> str | float:
    """A number matches however the file writes it."""
    try:
        number = float(text)
    except ValueError:
        return text
    return number if math.isfinite(number) else text


def header_line(text: str) -> int | bool:
    if text.lower() == "none":
        return False
    if not text.isdecimal():
        raise ArgumentTypeError(f"{text!r} is neither a line number nor 'none'")
    return int(text)


def row_count(text: str) -> int:
    if not text.isdecimal():
        raise ArgumentTypeError(f"{text!r} is no whole number from 0")
    return int(text)


def binding(text: str) -> tuple[str, str | int]:
    name, column = _assignment(text, "t=3 or y=Signal")
    return name, name_or_position(column)


def setting(text: str) -> tuple[str, float]:
    name, value = _assignment(text, "w=11 or w=4*pi")
    return name, _constant(value)


def bound(text: str) -> tuple[str, tuple[float | None, float | None]]:
    example = "k=0:1, k=0: or k=:1"
    name, interval = _assignment(text, example)
    if interval.count(":") != 1:
        raise ArgumentTypeError(f"{text!r} needs one colon between the limits, as in {example}")
    lower, upper = (_constant(side) if side.strip() else None for side in interval.split(":"))
    return name, (lower, upper)


def prior(text: str) -> tuple[str, tuple[float, float]]:
    example = "k=1.2:0.1"
    name, pair = _assignment(text, example)
    numbers = re.split(r":|,|±|\+/?-", pair)
    if len(numbers) != 2:
        raise ArgumentTypeError(f"{text!r} needs a mean and a standard deviation, as in {example}")
    return name, (_constant(numbers[0]), _constant(numbers[1]))


def _assignment(text: str, example: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise ArgumentTypeError(f"{text!r} needs a name, '=' and a value, as in {example}")
    return name.strip("`"), value.strip("`")


@np.errstate(all="ignore")
def _constant(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        pass
    try:
        formula = parse(text)
        if formula.left is None and not formula.names():
            (value,) = Program([], [formula.expression()])()
            if not np.iscomplexobj(value):
                return float(value)
    except FitError as error:
        raise ArgumentTypeError(f"{text!r} is no number. As a formula: {error}") from None
    raise ArgumentTypeError(f"{text!r} is neither a real number nor a constant formula such as 4*pi")
